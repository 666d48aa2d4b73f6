//! Finds the ECGs among the arrays of a file, which also holds labels, ids and times.

use std::collections::{BTreeMap, HashSet};

use super::axes::Axes;
use super::stack::Stack;
use super::store::{Array, Kind, Store};
use crate::channel::{is_derived_from_ecg, lead_named};
use crate::encoding::words;
use crate::error::Result;
use crate::selection::listed;
use crate::text::runs_as_signal;
use crate::{Error, Lead, Options, limits};

/// How many samples and ECGs of an array are looked at.
const JUDGED_SAMPLES: u64 = 4096;
const JUDGED_ECGS: u64 = 8;
/// Among more arrays of one kind than this, the largest is judged for all.
const JUDGED_ARRAYS: usize = 64;
/// Labels take few values, and a waveform many.
const FEWEST_LEVELS: usize = 16;

/// The stacks of ECGs: those that `dataset` names, or else the largest and those like it.
pub fn find(
    store: &Store,
    dataset: Option<&str>,
    options: &Options,
    file_bytes: u64,
) -> Result<Vec<Stack>> {
    let dataset = dataset.map(|name| name.trim_matches('/'));
    let is_named = |array: &&Array| {
        let names = [&array.path[..], array.name(), array.group()];
        array.path.is_empty() || dataset.is_none_or(|dataset| names.contains(&dataset))
    };
    let arrays: Vec<&Array> = store.arrays.iter().filter(is_named).collect();
    if let (Some(dataset), []) = (dataset, &arrays[..]) {
        let held = describe(store.arrays.iter());
        bail!(
            Ambiguous,
            "the file has no dataset `{dataset}`, only {held}: give another --dataset"
        );
    }
    let mut stacks = stacks(&arrays, options);
    if stacks.iter().any(is_called_ecg) {
        stacks.retain(is_called_ecg);
    }
    let size = |stack: &Stack| stack.ecg_bytes().saturating_mul(stack.num_ecgs());
    let Some(largest) = stacks.iter().rev().max_by_key(|stack| size(stack)).cloned() else {
        return Err(none_found(&arrays, dataset.is_some()));
    };
    let kind = |s: &Stack| {
        (
            s.axes.has_ecgs,
            s.num_leads(),
            s.arrays[0].number(),
            s.arrays.len(),
        )
    };
    stacks.retain(|stack| kind(stack) == kind(&largest));
    let total = stacks.iter().map(size).fold(0, u64::saturating_add);
    limits::check("decompressed bytes", total, limits::array_bytes(file_bytes))?;
    limits::check("channels", largest.num_leads(), limits::CHANNELS)?;

    let is_asked_for = dataset.is_some() && !largest.path.is_empty() || options.format.is_some();
    let has_ecg_shape = largest.axes.has_ecgs && [8, 12, 15].contains(&largest.num_leads());
    if !(is_asked_for || has_ecg_shape || is_called_ecg(&largest)) {
        if stacks.len() <= JUDGED_ARRAYS {
            let verdicts: Vec<bool> = stacks.iter().map(holds_waveforms).collect::<Result<_>>()?;
            let mut verdicts = verdicts.into_iter();
            stacks.retain(|_| verdicts.next() == Some(true));
        } else if !holds_waveforms(&largest)? {
            stacks.clear();
        }
    }
    match stacks.is_empty() {
        true => Err(none_found(&arrays, false)),
        false => Ok(stacks),
    }
}

/// Every array that has the shape of ECGs. Arrays that are named after leads go together.
fn stacks(arrays: &[&Array], options: &Options) -> Vec<Stack> {
    let num_leads = options.lead_order.as_ref().map(|order| order.len() as u64);
    let mut stacks: Vec<Stack> = Vec::new();
    let mut by_lead: BTreeMap<(&str, &[u64]), usize> = BTreeMap::new();
    for &array in arrays.iter().filter(|array| array.number().is_some()) {
        let is_lead = names_lead(array);
        let Some(axes) = Axes::of(&array.shape, if is_lead { Some(1) } else { num_leads }) else {
            continue;
        };
        let is_lead = is_lead && axes.num_leads(array) == 1;
        let key = (array.group(), &array.shape[..]);
        if let Some(&k) = by_lead.get(&key).filter(|_| is_lead) {
            stacks[k].arrays.push(array.clone());
            (stacks[k].arrays).sort_by_key(|array| lead_named(array.name()));
            continue;
        } else if is_lead {
            by_lead.insert(key, stacks.len());
        }
        stacks.push(Stack {
            path: if is_lead { array.group() } else { &array.path }.into(),
            arrays: vec![array.clone()],
            axes,
        });
    }
    stacks
}

/// X and Y are more often a network's inputs and labels.
pub fn names_lead(array: &Array) -> bool {
    lead_named(array.name()).is_some_and(|lead| Lead::STANDARD.contains(&lead))
}

fn is_called_ecg(stack: &Stack) -> bool {
    let array = &stack.arrays[0];
    let words = words(array.name());
    let has = |list: &[&str]| words.iter().any(|word| list.contains(&&word[..]));
    names_lead(array)
        || has(&["ecg", "ecgs", "ekg", "tracing", "tracings"])
            && !has(&[
                "id", "ids", "labels", "time", "times", "date", "features", "median",
            ])
            && !is_derived_from_ecg(array.name())
}

/// The start of a few ECGs that are spread over the stack.
pub fn specimens(stack: &Stack) -> impl Iterator<Item = Result<Vec<Vec<f64>>>> {
    let step = stack.num_ecgs().div_ceil(JUDGED_ECGS) as usize;
    let samples = 0..stack.num_samples().min(JUDGED_SAMPLES);
    ((0..stack.num_ecgs()).step_by(step)).map(move |ecg| stack.read(ecg, samples.clone()))
}

fn holds_waveforms(stack: &Stack) -> Result<bool> {
    for leads in specimens(stack) {
        let leads = leads?;
        let is_waveform = |lead: &Vec<f64>| {
            let levels: HashSet<u64> = lead.iter().map(|value| value.to_bits()).collect();
            levels.len() >= FEWEST_LEVELS && (leads.len() == 12 || runs_as_signal(lead))
        };
        if leads.iter().any(is_waveform) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn describe<'a>(arrays: impl Iterator<Item = &'a Array>) -> String {
    let described = arrays.map(|array| {
        let shape: Vec<String> = array.shape.iter().map(u64::to_string).collect();
        format!("{} ({})", array.path, shape.join(" × "))
            .trim_start()
            .to_owned()
    });
    listed(&described.collect::<Vec<_>>())
}

fn none_found(arrays: &[&Array], is_asked_for: bool) -> Error {
    if arrays.iter().any(|array| array.kind == Kind::Pickle) {
        return error!(
            Unsupported,
            "the array holds pickled Python objects, which are never loaded; save it as numbers"
        );
    }
    let held = describe(arrays.iter().copied());
    let suggests_ecg = |array: &&Array| {
        array.shape.len() >= 3 && array.shape.contains(&12) && array.len() >= 10_000
            || array.kind == Kind::Other
                && ["ecg", "tracings"].contains(&&array.name().to_lowercase()[..])
    };
    if is_asked_for || arrays.iter().any(suggests_ecg) {
        return error!(
            Unsupported,
            "no array is plain numbers in the shape samples × leads or leads × samples, with any \
             ECGs on a first axis: {held}"
        );
    }
    error!(Unrecognized, "arrays that hold no ECG: {held}")
}
