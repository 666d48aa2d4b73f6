//! Schiller XML.

use super::{Document, Element, mentions};
use crate::channel::units_per_mv;
use crate::dates::Order;
use crate::draft::Draft;
use crate::error::Result;
use crate::findings::Findings;
use crate::source::Source;
use crate::{Channel, Recording};

pub fn detect(source: &Source) -> bool {
    mentions(source, "eventdata>") && mentions(source, "wavedata>")
}

pub fn read(source: &Source) -> Result<Recording> {
    let document = Document::parse(source, &[])?;
    let root = document.root();
    let is_rhythm = |block: &Element| block.get("type").eq_ignore_ascii_case("ECG_RHYTHMS");
    let blocks: Vec<Element> = root.descendants("wavedata").filter(is_rhythm).collect();
    let Some(&block) = blocks.last() else {
        bail!(
            NoEcg,
            "the Schiller file has no wavedata of type ECG_RHYTHMS"
        );
    };
    let mut draft = Draft::default();
    if blocks.len() > 1 {
        draft.warn("the file holds several rhythm blocks, and the last is read");
    }
    let rate_hz = match block.optional("resolution/samplerate/exponent")? {
        None | Some(0.0 | 1.0) => block.required("resolution/samplerate/value")?,
        Some(exponent) => source.options.sample_rate_hz.ok_or_else(|| {
            error!(
                Ambiguous,
                "the rate's exponent {exponent} has no known meaning: give --sample-rate"
            )
        })?,
    };
    let per_mv = units_per_mv(&block.get("resolution/yres/units"));
    let per_mv = per_mv.map_or_else(|| source.options.required_per_mv(), Ok)?;
    let mv_per_count = block.required("resolution/yres/unitperbit")? / per_mv;
    let mut signals = Vec::new();
    for channel in block.descendants("channel") {
        let (label, kind) = (channel.get("name"), channel.get("datastype"));
        if !kind.is_empty() && !kind.eq_ignore_ascii_case("COMMASEPARATE") {
            bail!(
                Unsupported,
                "Schiller samples of type `{kind:.20}` are not read"
            );
        }
        let Some(data) = channel.find("data") else {
            bail!(Malformed, "lead {label} has no data");
        };
        let (samples, scale) = data.numbers()?;
        signals.push((
            Channel::new(&label, "mV", scale * mv_per_count, 0.0),
            samples,
        ));
    }
    read_metadata(root, &mut draft);
    draft.finish(rate_hz, signals)
}

fn read_metadata(root: Element, draft: &mut Draft) {
    draft.patient_id(&root.get("patdata/id"));
    draft.name(&root.get("patdata/lastname"));
    draft.name(&root.get("patdata/firstname"));
    draft.born(&root.get("patdata/birthdate"), Order::DayFirst);
    draft.sex(&root.get("patdata/gender"));
    draft.race(&root.get("patdata/ethnic"));
    if let Some(start) = root.find("examdescript/startdatetime") {
        draft.acquired(&start.get("date"), &start.get("time"), Order::DayFirst);
    }
    // So spelt.
    if let Some(device) = root.find("examdescript/aquiringdevice/hardware") {
        draft.device(&[&device.get("vendor"), &device.get("model")]);
    }
    let mut findings = Findings::default();
    for annotation in root.descendants("annotation_global") {
        findings.add(&annotation.get("name"), annotation.number("value"), "");
    }
    draft.measurements(findings.values());
}
