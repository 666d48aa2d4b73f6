//! Mortara ELI XML.

use super::{Document, Element, has_root, mentions};
use crate::dates::Order;
use crate::draft::Draft;
use crate::error::Result;
use crate::source::Source;
use crate::{Channel, Recording, Samples, corrections};

pub fn detect(source: &Source) -> bool {
    has_root(source, "ECG") && mentions(source, "<CHANNEL")
}

pub fn read(source: &Source) -> Result<Recording> {
    let document = Document::parse(source, &["ECG"])?;
    let root = document.root();
    let Some(first) = root.find("CHANNEL") else {
        bail!(NoEcg, "the ELI file has no rhythm CHANNEL");
    };
    let rate_hz = first.required("@SAMPLE_FREQ")?;
    let mut draft = Draft::default();
    let mut signals = Vec::new();
    for channel in root.children("CHANNEL") {
        let label = channel.get("@NAME");
        for (name, expected) in [
            ("@BITS", "16"),
            ("@FORMAT", "SIGNED"),
            ("@ENCODING", "BASE64"),
        ] {
            let stated = channel.get(name);
            if !stated.is_empty() && !stated.eq_ignore_ascii_case(expected) {
                bail!(
                    Unsupported,
                    "lead {label} has {name} `{stated:.20}`, and only {expected} is read"
                );
            }
        }
        if channel.required("@SAMPLE_FREQ")? != rate_hz {
            draft.warn(format!(
                "channels of another sampling rate are left out: {label}"
            ));
            continue;
        }
        let samples = Samples::from_words(&channel.base64("@DATA")?);
        if let Some(declared) = channel.number("@DURATION") {
            draft.expect_samples(declared as u64, samples.len() as u64);
        }
        let offset = channel.optional("@OFFSET")?.unwrap_or(0.0);
        if offset != 0.0 {
            draft.warn(
                "a lead has an OFFSET, whose meaning is uncertain; it is added to the counts",
            );
        }
        let scale = 1.0 / channel.required("@UNITS_PER_MV")?;
        signals.push((Channel::new(&label, "mV", scale, 0.0 - offset), samples));
    }
    read_metadata(root, &mut draft);
    draft.finish(rate_hz, signals)
}

fn read_metadata(root: Element, draft: &mut Draft) {
    if let Some((date, time)) = root.get("@ACQUISITION_TIME").split_at_checked(8) {
        draft.acquired(date, time, Order::MonthFirst);
    }
    draft.device(&[&root.get("SOURCE/@MODEL")]);
    for field in root.descendants("DEMOGRAPHIC_FIELD") {
        let value = field.get("@VALUE");
        match field.get("@LABEL").trim_end_matches(':') {
            "ID" => draft.patient_id(&value),
            "Sex" | "Gender" => draft.sex(&value),
            "Last" | "First" | "Name" => draft.name(&value),
            "Race" => draft.race(&value),
            "Age" => draft.age(&value, &field.get("@UNITS")),
            "DOB" => draft.born(&value, Order::MonthFirst),
            _ => {}
        }
    }
    // The labels above are in the cart's language, and these attributes are not.
    if let Some(subject) = root.find("SUBJECT") {
        let id = subject.get("@ID");
        if draft.metadata.patient_id.is_none() && !id.is_empty() && corrections::apply() {
            draft.patient_id(&id);
        }
        draft.name(&subject.get("@LAST_NAME"));
        draft.name(&subject.get("@FIRST_NAME"));
        if draft.metadata.sex.is_none() {
            draft.sex(&subject.get("@GENDER"));
        }
        let born = ["@DOB_XML", "@DOB"].map(|name| subject.get(name));
        if let Some(born) = born.iter().find(|born| !born.is_empty()) {
            let labelled = draft.birth_date;
            draft.born(born, Order::MonthFirst);
            draft.birth_date = draft.birth_date.or(labelled);
        }
    }
    if draft.metadata.age_years.is_none() {
        draft.age(&root.get("@AGE"), &root.get("@AGE_UNITS"));
    }
    let names = [
        "PR_DURATION",
        "QRS_DURATION",
        "QT",
        "QTC",
        "P_AXIS",
        "QRS_AXIS",
        "T_AXIS",
    ];
    let cycle = |name| root.number(&format!("TYPICAL_CYCLE/@{name}"));
    let [pr, qrs, qt, qtc, p_axis, qrs_axis, t_axis] = names.map(cycle);
    draft.measurements([
        root.number("@VENT_RATE"),
        pr,
        qrs,
        qt,
        qtc,
        p_axis,
        qrs_axis,
        t_axis,
    ]);
    for statement in root
        .children("AUTOMATIC_INTERPRETATION")
        .flat_map(|i| i.children("STATEMENT"))
    {
        draft.statement(&statement.get("@TEXT"));
    }
}
