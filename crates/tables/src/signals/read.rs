//! Turns rows of `signals` back into segments.

use crate::{Result, invalid};
use arrow::array::{
    Array, AsArray, BooleanArray, Float64Array, Int32Array, Int64Array, ListArray, StringArray,
};
use arrow::datatypes::{DataType, Int32Type};
use ecglake_formats::{Channel, OtherRate, Samples};
use ecglake_leads::Lead;

use super::Segment;
use crate::fields::{Record, at, floats_at, list_at, text_at};

/// Rows with the columns of `signals`. Only the rate and some lead are needed,
/// so a program can pass its own ECGs as `sample_rate_hz`, `i_mv`, `ii_mv`, ….
pub struct Segments {
    rows: Option<arrow::buffer::NullBuffer>,
    ecg_id: StringArray,
    number: Int32Array,
    start_sample: Int64Array,
    sample_rate_hz: Float64Array,
    ecg_samples: Int32Array,
    rederive_limb_leads: BooleanArray,
    leads: Vec<(Lead, Numbers)>,
    others: Option<Others>,
}

struct Numbers {
    counts: ListArray,
    scale: Float64Array,
    baseline: Float64Array,
    floats: ListArray,
}

struct Others {
    lists: ListArray,
    label: StringArray,
    unit: StringArray,
    sample_rate_hz: Float64Array,
    start_sample: Int64Array,
    numbers: Numbers,
}

impl Numbers {
    fn try_new(record: Record, [counts, scale, baseline, floats]: [&str; 4]) -> Result<Self> {
        let numbers = Self {
            counts: record.lists(counts, DataType::Int32)?,
            scale: record.numbers(scale)?,
            baseline: record.numbers(baseline)?,
            floats: record.lists(floats, DataType::Float64)?,
        };
        if (0..record.0.len()).any(|row| numbers.counts.is_valid(row) && numbers.scale.is_null(row))
        {
            return Err(invalid(format!(
                "{counts} holds counts and needs {scale}; millivolts go in {floats}"
            )));
        }
        Ok(numbers)
    }

    fn get(
        &self,
        row: usize,
        lead: Option<Lead>,
        label: &str,
        unit: &str,
    ) -> Option<(Channel, Samples)> {
        let (samples, scale, baseline) =
            match list_at::<Int32Type>(&self.counts, row, Samples::MISSING) {
                Some(counts) => (
                    Samples::Counts(counts),
                    at(&self.scale, row)?,
                    at(&self.baseline, row).unwrap_or(0.0),
                ),
                None => (Samples::Floats(floats_at(&self.floats, row)?), 1.0, 0.0),
            };
        Some((
            Channel {
                lead,
                label: label.into(),
                unit: unit.into(),
                scale,
                baseline,
            },
            samples,
        ))
    }
}

impl Segments {
    /// Checks the fields of a struct column.
    pub fn try_new(array: &dyn Array) -> Result<Self> {
        let record = Record::of(array, "an ECG, such as the column `ecg` of `waveforms`")?;
        record.require(&["sample_rate_hz"])?;
        let leads = Lead::ALL.into_iter().map(|lead| {
            let names = ["", "_scale", "_baseline", "_mv"]
                .map(|suffix| lead.name().to_lowercase() + suffix);
            Ok((
                lead,
                Numbers::try_new(record, names.each_ref().map(String::as_str))?,
            ))
        });
        let others = record
            .0
            .column_by_name("other_leads")
            .and_then(|column| column.as_list_opt::<i32>())
            .map(|lists| {
                let items = Record::of(lists.values(), "structs in other_leads")?;
                Result::<_>::Ok(Others {
                    lists: lists.clone(),
                    label: items.texts("label")?,
                    unit: items.texts("unit")?,
                    sample_rate_hz: items.numbers("sample_rate_hz")?,
                    start_sample: items.numbers("start_sample")?,
                    numbers: Numbers::try_new(items, ["counts", "scale", "baseline", "floats"])?,
                })
            });
        Ok(Self {
            rows: array.nulls().cloned(),
            ecg_id: record.texts("ecg_id")?,
            number: record.numbers("segment")?,
            start_sample: record.numbers("start_sample")?,
            sample_rate_hz: record.numbers("sample_rate_hz")?,
            ecg_samples: record.numbers("ecg_samples")?,
            rederive_limb_leads: record
                .get("rederive_limb_leads", &DataType::Boolean)?
                .as_boolean()
                .clone(),
            leads: leads.collect::<Result<_>>()?,
            others: others.transpose()?,
        })
    }

    /// The segment in `row`, unless it is NULL.
    pub fn get(&self, row: usize) -> Option<Segment> {
        if self.rows.as_ref().is_some_and(|rows| rows.is_null(row)) {
            return None;
        }
        let mut channels: Vec<_> = self
            .leads
            .iter()
            .filter_map(|(lead, numbers)| numbers.get(row, Some(*lead), lead.name(), "mV"))
            .collect();
        let mut other_rates = Vec::new();
        if let Some(others) = &self.others {
            let offsets = others.lists.value_offsets();
            for item in offsets[row] as usize..offsets[row + 1] as usize {
                let [label, unit] = [&others.label, &others.unit]
                    .map(|texts| text_at(texts, item).unwrap_or_default());
                let Some((channel, samples)) = others.numbers.get(item, None, label, unit) else {
                    continue;
                };
                match at(&others.sample_rate_hz, item) {
                    None => channels.push((channel, samples)),
                    Some(sample_rate_hz) => other_rates.push(OtherRate {
                        channel: Channel {
                            lead: Lead::from_name(label),
                            ..channel
                        },
                        sample_rate_hz,
                        start_sample: at(&others.start_sample, item).unwrap_or(0) as u64,
                        samples,
                    }),
                }
            }
        }
        Some(Segment {
            ecg_id: text_at(&self.ecg_id, row).unwrap_or_default().into(),
            number: at(&self.number, row).unwrap_or(0),
            start_sample: at(&self.start_sample, row).unwrap_or(0),
            sample_rate_hz: at(&self.sample_rate_hz, row)?,
            ecg_samples: at(&self.ecg_samples, row),
            rederive_limb_leads: self.rederive_limb_leads.is_valid(row)
                && self.rederive_limb_leads.value(row),
            channels,
            other_rates,
        })
    }
}
