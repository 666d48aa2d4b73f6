//! The patient, the device and the annotations of a DICOM file.

use super::charset::Charset;
use super::dataset::{Dataset, Tag};
use crate::corrections;
use crate::dates::Order;
use crate::draft::Draft;
use crate::error::Result;
use crate::findings::Findings;

const CHARACTER_SET: Tag = 0x0008_0005;
const PATIENT_ID: Tag = 0x0010_0020;
const ANNOTATIONS: Tag = 0x0040_B020;
const TEXT_VALUE: Tag = 0x0070_0006;
const CONCEPT_NAME: Tag = 0x0040_A043;
const REFERENCED_CHANNELS: Tag = 0x0040_A0B0;
const NUMERIC_VALUE: Tag = 0x0040_A30A;
const MEASUREMENT_UNIT: Tag = 0x0040_08EA;

pub fn read(file: &Dataset, draft: &mut Draft) {
    let charset = Charset::named(&file.text(CHARACTER_SET));
    let text = |tag| charset.decode(file.bytes(tag).unwrap_or_default());
    let (id, undeclared) = (text(PATIENT_ID), file.text(PATIENT_ID));
    draft.patient_id(match id != undeclared && corrections::apply() {
        true => &id,
        false => &undeclared,
    });
    draft.name(&text(0x0010_0010));
    draft.born(&file.text(0x0010_0030), Order::DayFirst);
    draft.sex(&file.text(0x0010_0040));
    draft.age(&file.text(0x0010_1010), "");
    draft.race(&text(0x0010_2160));
    draft.device(&[&text(0x0008_0070), &text(0x0008_1090)]);
    match file.text(0x0008_002A).split_at_checked(8) {
        Some((date, time)) => draft.acquired(date, time, Order::DayFirst),
        None => draft.acquired(
            &file.text(0x0008_0020),
            &file.text(0x0008_0030),
            Order::DayFirst,
        ),
    }
    if read_annotations(file, charset, draft).is_err() {
        draft.warn("the annotations are malformed, so the device's findings are missing");
    }
}

fn read_annotations(file: &Dataset, charset: Charset, draft: &mut Draft) -> Result<()> {
    let mut findings = Findings::default();
    for annotation in file.items(ANNOTATIONS)? {
        let text = charset.decode(annotation.bytes(TEXT_VALUE).unwrap_or_default());
        text.lines().for_each(|line| draft.statement(line));
        // The pairs are a group and a channel, and channel 0 stands for all of them.
        let pairs = annotation.bytes(REFERENCED_CHANNELS).unwrap_or_default();
        let is_of_one_lead = matches!(pairs, [_, _, a, b] if [*a, *b] != [0, 0]);
        if !is_of_one_lead {
            findings.add(
                &annotation.code(CONCEPT_NAME)?.0,
                annotation.decimal(NUMERIC_VALUE).ok().flatten(),
                &annotation.code(MEASUREMENT_UNIT)?.0,
            );
        }
    }
    draft.measurements(findings.values());
    Ok(())
}
