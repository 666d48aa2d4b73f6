//! GE CardioSoft XML.

use super::{Document, Element, has_root};
use crate::dates::Order;
use crate::draft::Draft;
use crate::error::Result;
use crate::source::Source;
use crate::{Channel, Recording};

pub fn detect(source: &Source) -> bool {
    has_root(source, "CardiologyXML")
}

pub fn read(source: &Source) -> Result<Recording> {
    let document = Document::parse(source, &["CardiologyXML"])?;
    let root = document.root();
    let mut strips = root
        .descendants("StripData")
        .filter(|s| s.descendants("WaveformData").next().is_some());
    let Some(strip) = strips.next() else {
        if root.descendants("FullDisclosure").next().is_some() {
            bail!(
                Unsupported,
                "CardioSoft's FullDisclosure is not read; export the ECG with strip data"
            );
        }
        bail!(
            NoEcg,
            "the CardioSoft file has no StripData; export it with waveforms included"
        );
    };
    let mut draft = Draft::default();
    // An exercise test holds a <Strip> for each of its stages.
    let first = strip.find("Strip").unwrap_or(strip);
    if strips.next().is_some() || strip.children("Strip").count() > 1 {
        draft.warn("the file holds several strips, and the first is read");
    }
    let stated_unit = strip.get("Resolution/@units");
    let unit = stated_unit.strip_suffix("perLsb").unwrap_or(&stated_unit);
    let unit = if unit.is_empty() { "uV" } else { unit };
    let resolution = strip.required("Resolution")?;
    let mut signals = Vec::new();
    for lead in first.children("WaveformData") {
        let (samples, scale) = lead.numbers()?;
        if let Some(declared) = strip.number("ChannelSampleCountTotal") {
            draft.expect_samples(declared as u64, samples.len() as u64);
        }
        signals.push((
            Channel::new(&lead.get("@lead"), unit, scale * resolution, 0.0),
            samples,
        ));
    }
    read_metadata(root, &mut draft);
    draft.finish(strip.required("SampleRate")?, signals)
}

fn read_metadata(root: Element, draft: &mut Draft) {
    let joined = |parent: &str, names: [&str; 3], separator: &str| {
        let parts = names.map(|name| root.get(&format!("{parent}/{name}")));
        if parts[0].is_empty() {
            String::new()
        } else {
            parts.join(separator)
        }
    };
    let date = |parent| joined(parent, ["Year", "Month", "Day"], "-");
    let time = joined("ObservationDateTime", ["Hour", "Minute", "Second"], ":");
    draft.acquired(&date("ObservationDateTime"), &time, Order::DayFirst);
    draft.born(&date("PatientInfo/BirthDateTime"), Order::DayFirst);
    draft.patient_id(&root.get("PatientInfo/PID"));
    draft.age(
        &root.get("PatientInfo/Age"),
        &root.get("PatientInfo/Age/@units"),
    );
    draft.name(&root.get("PatientInfo/Name"));
    draft.sex(&root.get("PatientInfo/Gender"));
    draft.race(&root.get("PatientInfo/Race"));
    if let Some(device) = root.descendants("DeviceInfo").next() {
        draft.device(&[&device.get("Desc")]);
    }
    if let Some(measured) = root.find("RestingECGMeasurements") {
        let names = [
            "VentricularRate",
            "PQInterval",
            "QRSDuration",
            "QTInterval",
            "QTCInterval",
            "PAxis",
            "RAxis",
            "TAxis",
        ];
        draft.measurements(names.map(|name| measured.number(name)));
    }
    for line in root.children("Interpretation").flat_map(Element::leaves) {
        draft.statement(&line.text());
    }
}
