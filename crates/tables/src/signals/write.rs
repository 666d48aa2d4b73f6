//! Turns segments into rows of `signals`.

use std::sync::{Arc, LazyLock};

use arrow::array::{Array, ArrayRef, AsArray, Int32Array, RecordBatch, StructArray};
use ecglake_formats::{Channel, OtherRate, Samples};
use ecglake_leads::Lead;

use super::Segment;
use crate::{Cell, Columns, list, nulls_unless};

/// The columns of these segments, one at a time. A lead of a row group fits the processor's cache.
pub fn columns(segments: &[Segment]) -> impl Iterator<Item = ArrayRef> {
    SIGNALS.arrays(segments)
}

/// How many samples, in all channels together, the rows of a batch of `signals` hold.
pub fn count_samples(batch: &RecordBatch) -> u64 {
    fn items(array: &dyn Array) -> usize {
        if let Some(fields) = array.as_struct_opt() {
            return fields.columns().iter().map(|column| items(column)).sum();
        }
        array.as_list_opt::<i32>().map_or(0, |lists| {
            lists
                .iter()
                .flatten()
                .map(|list| {
                    if list.data_type().is_nested() {
                        items(&list)
                    } else {
                        list.len()
                    }
                })
                .sum()
        })
    }
    batch
        .columns()
        .iter()
        .map(|column| items(column) as u64)
        .sum()
}

pub(super) type Stored<'a> = (&'a Channel, &'a Samples);

fn counts<'a>(channels: impl Iterator<Item = Option<Stored<'a>>>) -> ArrayRef {
    let lists: Vec<_> = channels
        .map(|stored| match stored? {
            (_, Samples::Counts(counts)) => Some(&counts[..]),
            _ => None,
        })
        .collect();
    let items = lists.iter().flatten().copied().collect::<Vec<_>>().concat();
    let nulls = nulls_unless(&items, |count| *count != Samples::MISSING);
    let lengths: Vec<_> = lists.iter().map(|list| list.map(<[i32]>::len)).collect();
    list(Arc::new(Int32Array::new(items.into(), nulls)), &lengths)
}

fn floats<'a>(channels: impl Iterator<Item = Option<Stored<'a>>>) -> ArrayRef {
    let values = |stored: Option<Stored>| {
        stored
            .filter(|(_, samples)| matches!(samples, Samples::Floats(_)))
            .map(|(channel, samples)| channel.values(samples))
    };
    Vec::<f64>::array(channels.map(values).collect())
}

fn of_counts(stored: Option<Stored<'_>>) -> Option<&Channel> {
    stored
        .filter(|(_, samples)| matches!(samples, Samples::Counts(_)))
        .map(|(channel, _)| channel)
}

/// The list of each row's unnamed channels, and of those at another rate.
fn other_leads(rows: &[Option<&Segment>]) -> ArrayRef {
    let mut items: Vec<(Stored, Option<&OtherRate>)> = Vec::new();
    let mut lengths = Vec::new();
    for row in rows.iter().flatten() {
        let before = items.len();
        items.extend(
            row.channels
                .iter()
                .filter(|(channel, _)| channel.lead.is_none())
                .map(|(channel, samples)| ((channel, samples), None)),
        );
        items.extend(
            row.other_rates
                .iter()
                .map(|other| ((&other.channel, &other.samples), Some(other))),
        );
        lengths.push(Some(items.len() - before));
    }
    let stored = || items.iter().map(|(stored, _)| Some(*stored));
    let own = || items.iter().map(|(_, other)| *other);
    let columns = [
        (
            "label",
            String::dense(
                items
                    .iter()
                    .map(|((channel, _), _)| channel.label.clone())
                    .collect(),
            ),
        ),
        (
            "unit",
            String::dense(
                items
                    .iter()
                    .map(|((channel, _), _)| channel.unit.clone())
                    .collect(),
            ),
        ),
        (
            "scale",
            f64::array(
                stored()
                    .map(|stored| Some(of_counts(stored)?.scale))
                    .collect(),
            ),
        ),
        (
            "baseline",
            f64::array(
                stored()
                    .map(|stored| Some(of_counts(stored)?.baseline))
                    .collect(),
            ),
        ),
        ("counts", counts(stored())),
        ("floats", floats(stored())),
        (
            "sample_rate_hz",
            f64::array(own().map(|other| Some(other?.sample_rate_hz)).collect()),
        ),
        (
            "start_sample",
            i64::array(
                own()
                    .map(|other| Some(other?.start_sample as i64))
                    .collect(),
            ),
        ),
    ];
    let fields =
        columns.map(|(name, array)| (crate::field(name, array.data_type().clone(), "", ""), array));
    list(Arc::new(StructArray::from(Vec::from(fields))), &lengths)
}

/// The columns of `signals`.
pub static SIGNALS: LazyLock<Columns<Segment>> = LazyLock::new(|| {
    let mut columns = Columns::<Segment>::default()
        .with("ecg_id", "", crate::ECG_ID, |row| row.ecg_id.clone())
        .with("segment", "", crate::SEGMENT, |row| row.number)
        .with(
            "start_sample",
            "sample",
            "Where the segment begins in its recording",
            |row| row.start_sample,
        )
        .with(
            "num_samples",
            "count",
            "Samples per lead in the segment",
            |row| row.num_samples() as i32,
        )
        .with("sample_rate_hz", "Hz", "Sampling rate", |row| {
            row.sample_rate_hz
        })
        .with(
            "ecg_samples",
            "count",
            "How many samples are analysed, if a calibration pulse follows them",
            |row| row.ecg_samples,
        )
        .with(
            "rederive_limb_leads",
            "",
            "Whether analysis derives III, aVR, aVL and aVF even if they are stored",
            |row| row.rederive_limb_leads,
        );
    for lead in Lead::ALL {
        let name = lead.name().to_lowercase();
        let formula = format!(
            "Lead {lead} as the device counted it: mV = (count - {name}_baseline) * {name}_scale"
        );
        columns = columns
            .with_array(&name, "count", &formula, move |rows| {
                counts(rows.iter().map(|row| (*row)?.channel(lead)))
            })
            .with(
                &format!("{name}_scale"),
                "mV",
                &format!("One count of lead {lead}"),
                move |row| of_counts(row.channel(lead)).map(|channel| channel.scale),
            )
            .with(
                &format!("{name}_baseline"),
                "count",
                &format!("0 mV in lead {lead}"),
                move |row| of_counts(row.channel(lead)).map(|channel| channel.baseline),
            )
            .with_array(
                &format!("{name}_mv"),
                "mV",
                &format!("Lead {lead}, if the file has no integer counts"),
                move |rows| floats(rows.iter().map(|row| (*row)?.channel(lead))),
            );
    }
    let description = "Every other channel: `label`, `unit`, and either `counts` with `scale` and `baseline` or `floats` in that unit. \
                       One recorded at another rate has its own `sample_rate_hz` and `start_sample`";
    columns.with_array("other_leads", "", description, other_leads)
});

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::signals::Segments;

    fn stored() -> impl Strategy<Value = (f64, f64, Samples)> {
        let count = prop_oneof![9 => any::<i32>(), 1 => Just(Samples::MISSING)];
        prop_oneof![
            (
                1e-6..1.0,
                -2048.0..2048.0,
                prop::collection::vec(count, 5).prop_map(Samples::Counts)
            ),
            (
                Just(1.0),
                Just(0.0),
                prop::collection::vec(-9.0..9.0, 5).prop_map(Samples::Floats)
            ),
        ]
    }

    fn segment() -> impl Strategy<Value = Segment> {
        (
            prop::collection::vec(prop::option::of(stored()), 17),
            any::<bool>(),
        )
            .prop_map(|(slots, rederive)| {
                let channels = slots.into_iter().enumerate().filter_map(|(k, slot)| {
                    let (scale, baseline, samples) = slot?;
                    let lead = Lead::ALL.get(k).copied();
                    let label = lead.map_or(format!("extra {k}"), |lead| lead.name().into());
                    Some((
                        Channel {
                            lead,
                            label,
                            unit: "mV".into(),
                            scale,
                            baseline,
                        },
                        samples,
                    ))
                });
                Segment {
                    ecg_id: "id".into(),
                    number: 3,
                    start_sample: 90_000,
                    sample_rate_hz: 500.0,
                    ecg_samples: rederive.then_some(4),
                    rederive_limb_leads: rederive,
                    channels: channels.collect(),
                    other_rates: Vec::from_iter(rederive.then(|| OtherRate {
                        channel: Channel {
                            lead: Some(Lead::II),
                            label: "II".into(),
                            unit: "mV".into(),
                            scale: 0.5,
                            baseline: 1.0,
                        },
                        sample_rate_hz: 1000.0,
                        start_sample: 180_000,
                        samples: Samples::Counts(vec![7; 10]),
                    })),
                }
            })
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn segments_come_back_as_they_were(segments in prop::collection::vec(segment(), 2..5)) {
            let rows = SIGNALS.batch(&segments).slice(1, segments.len() - 1);
            let samples: usize = segments[1..].iter().map(|segment| 5 * segment.channels.len() + 10 * segment.other_rates.len()).sum();
            prop_assert_eq!(count_samples(&rows), samples as u64);
            let read = Segments::try_new(&StructArray::from(rows)).unwrap();
            for (row, segment) in segments[1..].iter().enumerate() {
                prop_assert_eq!(&read.get(row).unwrap(), segment);
            }
        }
    }
}
