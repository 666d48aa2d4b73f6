//! Philips XML, versions 1.03 and 1.04.

use super::{Document, Element, has_root, xli};
use crate::binary::words;
use crate::dates::Order;
use crate::draft::Draft;
use crate::error::Result;
use crate::source::Source;
use crate::{Channel, Lead, Recording, Samples, limits};

const CHARACTERISTICS: &str = "dataacquisition/signalcharacteristics";

pub fn detect(source: &Source) -> bool {
    has_root(source, "restingecgdata")
}

pub fn read(source: &Source) -> Result<Recording> {
    let document = Document::parse(source, &["restingecgdata"])?;
    let root = document.root();
    let Some(waveforms) = root.find("waveforms/parsedwaveforms") else {
        bail!(
            NoEcg,
            "the Philips file has no waveforms; export it with waveforms included"
        );
    };
    // Version 1.04 repeats beside the samples what 1.03 states only once.
    let stated = |attribute: &str, elements: &[&str]| {
        let older = |name| root.number(&format!("{CHARACTERISTICS}/{name}"));
        waveforms
            .number(attribute)
            .or_else(|| elements.iter().find_map(older))
    };
    let rate_hz = stated("@samplespersecond", &["samplingrate"]);
    let rate_hz = rate_hz.map_or_else(|| source.options.required_rate_hz(), Ok)?;
    let microvolts = match stated("@resolution", &["resolution", "signalresolution"]) {
        Some(microvolts) => microvolts,
        None => 1000.0 / source.options.required_per_mv()?,
    };
    if stated("@signaloffset", &["signaloffset"]).is_some_and(|offset| offset != 0.0) {
        bail!(
            Unsupported,
            "Philips files with a signal offset are not read"
        );
    }
    let labels = labels(root, waveforms, source)?;
    let duration_ms = waveforms.number("@durationperchannel");
    let declared = duration_ms.map(|ms| (ms * rate_hz / 1000.0).round() as usize);
    let mut leads = decode(waveforms, &labels, declared)?;

    let mut draft = Draft {
        rederive_limb_leads: true,
        ..Draft::default()
    };
    for counts in &mut leads {
        if let Some(declared) = declared {
            draft.expect_samples(declared as u64, counts.len() as u64);
        }
        // The eleventh second holds a calibration pulse.
        if duration_ms == Some(11_000.0) || counts.len() as f64 == 11.0 * rate_hz {
            counts.truncate((10.0 * rate_hz) as usize);
        }
    }
    read_metadata(root, &mut draft);
    let channels = labels
        .iter()
        .map(|label| Channel::new(label, "uV", microvolts, 0.0));
    draft.finish(
        rate_hz,
        channels
            .zip(leads.into_iter().map(Samples::Counts))
            .collect(),
    )
}

fn labels(root: Element, waveforms: Element, source: &Source) -> Result<Vec<String>> {
    let mut labels: Vec<String> = waveforms
        .get("@leadlabels")
        .split_whitespace()
        .map(String::from)
        .collect();
    limits::check("leads", labels.len(), 64)?;
    if labels.is_empty() {
        let kind = root.get(&format!("{CHARACTERISTICS}/acquisitiontype"));
        labels = match (&kind[..], &source.options.lead_order) {
            ("STD-12" | "10-WIRE", _) => Lead::STANDARD.map(|l| l.name().into()).into(),
            (_, Some(order)) => order.clone(),
            _ => bail!(
                Ambiguous,
                "the Philips file does not name its leads: give --lead-order"
            ),
        };
    }
    Ok(labels)
}

fn decode(waveforms: Element, labels: &[String], declared: Option<usize>) -> Result<Vec<Vec<i32>>> {
    let mut method = waveforms.get("@compression");
    if method.is_empty() {
        method = waveforms.get("@compressmethod");
    }
    if method.is_empty() && waveforms.get("@compressflag").eq_ignore_ascii_case("true") {
        method = "XLI".into();
    }
    let is_flagged_plain = waveforms.get("@compressflag").eq_ignore_ascii_case("false");
    let encoding = waveforms.get("@dataencoding").to_ascii_lowercase();
    let all: Vec<i32> = match (&encoding[..], &method.to_ascii_lowercase()[..]) {
        ("base64", "xli") if !is_flagged_plain => {
            let mut leads = xli::decode(&waveforms.base64(".")?, labels.len())?;
            if leads.len() < labels.len() {
                bail!(
                    Truncated,
                    "the waveform holds {} of {} leads",
                    leads.len(),
                    labels.len()
                );
            }
            let starts_with_limbs = labels
                .iter()
                .zip(Lead::LIMB)
                .all(|(l, lead)| Lead::from_name(l) == Some(lead));
            if let Some(limbs) = leads.first_chunk_mut().filter(|_| starts_with_limbs) {
                xli::restore_limb_leads(limbs);
            } else if labels
                .iter()
                .filter_map(|l| Lead::from_name(l))
                .any(|l| Lead::LIMB[2..].contains(&l))
            {
                bail!(
                    Unsupported,
                    "compressed Philips limb leads are read only in standard order"
                );
            }
            return Ok(leads);
        }
        ("base64", "" | "uncompressed" | "none" | "xli") => {
            words(&waveforms.base64(".")?).collect()
        }
        ("plain", _) => match waveforms.numbers()? {
            (Samples::Counts(counts), 1.0) => counts,
            _ => bail!(Malformed, "the Philips samples are not integers"),
        },
        _ => bail!(
            Unsupported,
            "Philips waveforms in `{encoding:.20}` with compression `{method:.20}` are not read"
        ),
    };
    let length = declared.unwrap_or(all.len() / labels.len().max(1));
    if length == 0 || !all.len().is_multiple_of(length) || all.len() / length < labels.len() {
        bail!(
            Malformed,
            "the {} Philips samples are not {} leads of {length}",
            all.len(),
            labels.len()
        );
    }
    Ok(all
        .chunks(length)
        .take(labels.len())
        .map(<[i32]>::to_vec)
        .collect())
}

fn read_metadata(root: Element, draft: &mut Draft) {
    if let Some(patient) = root.find("patient/generalpatientdata") {
        let id = patient.get("patientid");
        draft.patient_id(&if id.is_empty() {
            patient.get("MRN")
        } else {
            id
        });
        for unit in ["hours", "days", "weeks", "months", "years"] {
            draft.age(&patient.get(&format!("age/{unit}")), unit);
        }
        draft.born(&patient.get("age/dateofbirth"), Order::MonthFirst);
        draft.name(&patient.get("name"));
        draft.sex(&patient.get("sex"));
        draft.race(&patient.get("race"));
    }
    let (date, time) = (
        root.get("dataacquisition/@date"),
        root.get("dataacquisition/@time"),
    );
    draft.acquired(&date, &time, Order::MonthFirst);
    draft.device(&[&root.get("dataacquisition/machine")]);
    let Some(interpretation) = root.find("interpretations/interpretation") else {
        return;
    };
    let measured = interpretation.find("globalmeasurements");
    if let Some(measured) = measured.or(interpretation.find("interpretationmeasurements")) {
        let names = [
            "heartrate",
            "print meanprint",
            "qrsdur meanqrsdur",
            "qtint meanqtint",
            "qtcb meanqtc",
            "pfrontaxis",
            "qrsfrontaxis",
            "tfrontaxis",
        ];
        draft.measurements(
            names.map(|names| names.split(' ').find_map(|name| measured.number(name))),
        );
    }
    for statement in interpretation.children("statement") {
        draft.statement(&statement.get("leftstatement"));
    }
    draft.statement(interpretation.get("severity").trim_matches(['-', ' ']));
}
