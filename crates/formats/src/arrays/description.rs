//! The rate, the unit, the leads and the patients of a stack: from the file, or else from flags.

use std::collections::HashSet;

use super::search::{names_lead, specimens};
use super::stack::Stack;
use super::store::Store;
use crate::binary::Number;
use crate::channel::units_per_mv;
use crate::draft::Draft;
use crate::encoding::quantity;
use crate::error::Result;
use crate::limb_order::LimbOrder;
use crate::{Options, Units};

const RATE: &str = "sampling_rate sample_rate samplerate sampling_frequency sample_frequency \
    sample_rate_hz sampling_freq sfreq fs";
const UNIT: &str = "units unit";
const LEADS: &str = "leads lead_names lead_order channels channel_names sig_name";
const IDS: &str = "exam_id ecg_id record_id record_name study_id id ids";
const PATIENT: &str = "patient_id subject_id";
/// This many channels may stay unnamed, as those of a Holter do.
const MOST_UNNAMED: usize = 3;

pub struct Description {
    pub rate_hz: f64,
    pub per_mv: f64,
    pub labels: Vec<String>,
    /// Why the labels are not certain.
    pub warning: Option<String>,
    /// The name of each ECG, unless they go by number.
    pub ids: Option<Vec<String>>,
    /// The patient's id, age and sex, for each ECG or once for all.
    patients: [Vec<String>; 3],
}

impl Description {
    /// `order` is that of the file's unnamed limb leads, once some stack has shown it.
    pub fn of(
        stack: &Stack,
        store: &Store,
        options: &Options,
        order: &mut Option<LimbOrder>,
    ) -> Result<Self> {
        let path = &stack.arrays[0].path;
        let count = stack.num_leads();
        let uniform = |names, lengths: &[u64]| -> Result<Option<String>> {
            let values = store.fact(path, names, lengths)?.unwrap_or_default();
            if values.iter().any(|value| *value != values[0]) {
                bail!(
                    Unsupported,
                    "the rates or units within one array differ; save them apart"
                );
            }
            Ok(values.into_iter().next())
        };
        let rate_hz = uniform(RATE, &[1, stack.num_ecgs()])?.and_then(|rate| {
            let (rate, unit) = quantity(&rate)?;
            Some(if unit.eq_ignore_ascii_case("khz") {
                1000.0 * rate
            } else {
                rate
            })
        });
        // Whole millivolts cannot hold an ECG, so such integers are counts of an unstated gain.
        let is_float = matches!(stack.arrays[0].number(), Some(Number::Float(_)));
        let per_mv = (uniform(UNIT, &[1, count as u64])?
            .as_deref()
            .and_then(units_per_mv))
        .filter(|&per_mv| is_float || per_mv > 1.0);
        let (labels, warning) = labels(stack, store, options, order)?.unzip();

        let rate_hz = rate_hz.or(options.sample_rate_hz);
        let per_mv = per_mv.or(options.units.map(Units::per_mv));
        let lacks = [
            (rate_hz.is_none(), "sampling rate", "--sample-rate"),
            (per_mv.is_none(), "unit", "--units"),
            (labels.is_none(), "lead order", "--lead-order"),
        ];
        let (Some(rate_hz), Some(per_mv), Some(labels)) = (rate_hz, per_mv, labels) else {
            let (what, flags): (Vec<_>, Vec<_>) =
                lacks.iter().filter(|l| l.0).map(|l| (l.1, l.2)).unzip();
            let (what, flags) = (what.join(" or "), flags.join(" and "));
            bail!(
                Ambiguous,
                "the array does not state its {what}: give {flags}"
            );
        };
        let of_each = |names| store.fact(path, names, &[stack.num_ecgs(), 1]);
        let ids = match stack.axes.has_ecgs {
            true => store.fact(path, IDS, &[stack.num_ecgs()])?.map(distinct),
            false => None,
        };
        let patients = [
            of_each(PATIENT)?,
            of_each("age age_years")?,
            of_each("sex gender")?,
        ];
        Ok(Self {
            rate_hz,
            per_mv,
            labels,
            warning: warning.flatten(),
            ids,
            patients: patients.map(Option::unwrap_or_default),
        })
    }

    pub fn read_patient(&self, ecg: u64, draft: &mut Draft) {
        let [id, age, sex] = self.patients.each_ref().map(|values| {
            let value = values.get(ecg as usize).or(values.first());
            value.map_or("", String::as_str)
        });
        draft.patient_id(id);
        draft.age(age, "");
        if sex.parse::<f64>().is_ok_and(f64::is_finite) {
            draft.warn("the sex is a number, whose meaning the file does not state");
        } else {
            draft.sex(sex);
        }
    }
}

/// The labels of the leads, with a warning if they are inferred.
fn labels(
    stack: &Stack,
    store: &Store,
    options: &Options,
    order: &mut Option<LimbOrder>,
) -> Result<Option<(Vec<String>, Option<String>)>> {
    let (first, count) = (&stack.arrays[0], stack.num_leads());
    if names_lead(first) && count == stack.arrays.len() {
        let names = stack.arrays.iter().map(|array| array.name().into());
        return Ok(Some((names.collect(), None)));
    }
    let mut stated = (store.fact(&first.path, LEADS, &[count as u64, 1])?).unwrap_or_default();
    if let [list] = &stated[..] {
        let labels = list.split(if list.contains(',') || count == 1 {
            ','
        } else {
            ' '
        });
        let bare = |label: &str| label.trim_matches([' ', '[', ']', '\'', '"']).into();
        stated = labels.map(bare).collect();
    }
    if stated.len() == count
        && stated
            .iter()
            .all(|label| label.contains(char::is_alphabetic))
    {
        return Ok(Some((stated, None)));
    }
    match &options.lead_order {
        Some(given) if given.len() == count => return Ok(Some((given.clone(), None))),
        Some(given) => bail!(
            Ambiguous,
            "the lead order names {} leads, but the array has {count}: give another --lead-order",
            given.len()
        ),
        // The rows of a matrix might as well be leads, so the user must say that they are not.
        None if stack.axes.has_ecgs && stack.axes.leads.is_none() => return Ok(None),
        None if count <= MOST_UNNAMED => return Ok(Some((vec![String::new(); count], None))),
        None if count != 6 && count != 12 => return Ok(None),
        None => {}
    }
    let mut specimens = specimens(stack);
    while order.is_none()
        && let Some(leads) = specimens.next()
    {
        *order = LimbOrder::of(&leads?);
    }
    Ok(order.map(|order| {
        let names: Vec<String> = order.leads()[..count]
            .iter()
            .map(|l| l.name().into())
            .collect();
        let warning = format!(
            "the array names no leads, and they are taken as {}, unless --lead-order is given",
            names.join(" ")
        );
        (names, Some(warning))
    }))
}

/// The ids as names of files: without slashes, and with its number after a repeated one.
fn distinct(ids: Vec<String>) -> Vec<String> {
    let mut seen = HashSet::new();
    let name = |(k, id): (usize, String)| {
        let mut name = id
            .trim()
            .replace(|c: char| c.is_control() || "/\\".contains(c), "_");
        while name.is_empty() || !seen.insert(name.clone()) {
            name += &format!("#{k}");
        }
        name
    };
    ids.into_iter().enumerate().map(name).collect()
}
