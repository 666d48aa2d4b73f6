//! The patient, the device and the annotations of a DICOM file.

use super::dataset::{Dataset, Tag};
use crate::dates::Order;
use crate::draft::Draft;
use crate::error::Result;

const ANNOTATIONS: Tag = 0x0040_B020;
const TEXT_VALUE: Tag = 0x0070_0006;
const CONCEPT_NAME: Tag = 0x0040_A043;
const NUMERIC_VALUE: Tag = 0x0040_A30A;
const MEASUREMENT_UNIT: Tag = 0x0040_08EA;

/// The SCPECG and MDC codes of the device's measurements, and then of RR.
const CONCEPTS: [[&str; 2]; 9] = [
    ["5.10.2.5-1", "2:16770"],
    ["5.13.5-7", "2:15872"],
    ["5.13.5-9", "2:16156"],
    ["5.13.5-11", "2:16160"],
    ["5.10.2.5-5", "2:16164"],
    ["5.10.3-11", "2:16128"],
    ["5.10.3-13", "2:16132"],
    ["5.10.3-15", "2:16136"],
    ["5.10.2.1-3", "2:16168"],
];

pub fn read(file: &Dataset, draft: &mut Draft) {
    draft.patient_id(&file.text(0x0010_0020));
    draft.name(&file.text(0x0010_0010));
    draft.born(&file.text(0x0010_0030), Order::DayFirst);
    draft.sex(&file.text(0x0010_0040));
    draft.age(&file.text(0x0010_1010), "");
    draft.race(&file.text(0x0010_2160));
    draft.device(&[&file.text(0x0008_0070), &file.text(0x0008_1090)]);
    match file.text(0x0008_002A).split_at_checked(8) {
        Some((date, time)) => draft.acquired(date, time, Order::DayFirst),
        None => draft.acquired(
            &file.text(0x0008_0020),
            &file.text(0x0008_0030),
            Order::DayFirst,
        ),
    }
    if read_annotations(file, draft).is_err() {
        draft.warn("the annotations are malformed, so the device's findings are missing");
    }
}

fn read_annotations(file: &Dataset, draft: &mut Draft) -> Result<()> {
    let mut values = [None; 9];
    for annotation in file.items(ANNOTATIONS)? {
        annotation
            .text(TEXT_VALUE)
            .lines()
            .for_each(|line| draft.statement(line));
        let (code, _) = annotation.code(CONCEPT_NAME)?;
        if let Some(k) = CONCEPTS
            .iter()
            .position(|codes| codes.contains(&code.as_str()))
        {
            let per_unit = if annotation.code(MEASUREMENT_UNIT)?.0 == "s" {
                1000.0
            } else {
                1.0
            };
            let value = annotation.decimal(NUMERIC_VALUE).ok().flatten();
            values[k] = values[k].or(value.map(|value| value * per_unit));
        }
    }
    let [mut measurements @ .., rr_ms] = values;
    measurements[0] = measurements[0].or(rr_ms.map(|rr_ms| (60_000.0 / rr_ms).round()));
    draft.measurements(measurements);
    Ok(())
}
