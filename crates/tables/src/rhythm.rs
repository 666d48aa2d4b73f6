//! The columns of what `monitor` finds.

use std::sync::{Arc, LazyLock};

use crate::Result;
use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{Fields, Float64Type};
use ecglake_rhythm::{Beat, Features, Fragment, Reason};

use crate::fields::{Record, at, text_at};
use crate::{Columns, list};

/// A fragment, and its place in its recording.
pub struct Monitored {
    /// The first sample in the recording.
    pub start_sample: i64,
    /// The length of the fragment.
    pub num_samples: usize,
    /// Samples per second.
    pub sample_rate_hz: f64,
    /// Its waves and features.
    pub fragment: Fragment,
}

/// The features of a fragment, without its key.
pub static FEATURES: LazyLock<Columns<Monitored>> = LazyLock::new(|| {
    let place = Columns::<Monitored>::default()
        .with(
            "start_s",
            "s",
            "The fragment's start, from that of the recording",
            |row| row.start_sample as f64 / row.sample_rate_hz,
        )
        .with("duration_s", "s", "The fragment's length", |row| {
            row.num_samples as f64 / row.sample_rate_hz
        })
        .with("leads", "", "The one or two leads that were used", |row| {
            row.fragment.features.leads.clone()
        });
    ecglake_rhythm::features()
        .iter()
        .fold(place, |columns, feature| {
            columns.with(
                feature.name,
                feature.unit,
                feature.description,
                move |row| (feature.get)(&row.fragment.features),
            )
        })
});

struct BeatRow {
    start: i64,
    number: i32,
    beat: Beat,
}

static BEATS: LazyLock<Columns<BeatRow>> = LazyLock::new(|| {
    type Getter = fn(&Beat) -> Option<usize>;
    let positions: [(&str, &str, Getter); 8] = [
        ("p_peak", "Peak of a P wave before the QRS", |beat| {
            beat.p_peak
        }),
        ("q_start", "QRS onset", |beat| beat.q_start),
        ("q_peak", "Q peak", |beat| beat.q_peak),
        ("r_peak", "R peak", |beat| Some(beat.r_peak)),
        ("s_peak", "S peak", |beat| beat.s_peak),
        ("st_p_peak", "Peak of a P wave inside ST or T", |beat| {
            beat.st_p_peak
        }),
        ("t_peak", "T peak", |beat| beat.t_peak),
        ("t_end", "End of the T wave", |beat| beat.t_end),
    ];
    let columns = Columns::<BeatRow>::default()
        .with(
            "beat",
            "",
            "The beat's number in its segment, from 0",
            |row| row.number,
        )
        .with(
            "status",
            "",
            "`usual`, `ectopic`, `artefact` or `incomplete`",
            |row| row.beat.status.as_str().to_owned(),
        );
    positions
        .into_iter()
        .fold(columns, |columns, (name, what, get)| {
            let description = format!("{what}, from the start of the recording");
            columns.with(name, "sample", &description, move |row| {
                get(&row.beat).map(|at| row.start + at as i64)
            })
        })
});

/// The columns of a fragment's features.
pub fn features() -> Fields {
    FEATURES.fields()
}

/// The columns of `rhythm_beats`, without its key.
pub fn beats() -> Fields {
    BEATS.fields()
}

/// The columns `call` and `reason`.
pub fn calls<R: 'static>(reason: fn(&R) -> Reason) -> Columns<R> {
    Columns::default()
        .with("call", "", "`sinus`, `jet` or `unreadable`", move |row| {
            reason(row).call().as_str().to_owned()
        })
        .with(
            "reason",
            "",
            "The leaf of the tree that gave the call",
            move |row| reason(row).as_str().to_owned(),
        )
}

/// One list of beats for each fragment.
pub fn beat_lists(rows: &[Option<&Monitored>]) -> ArrayRef {
    let lengths: Vec<_> = rows
        .iter()
        .map(|row| row.map(|row| row.fragment.beats.len()))
        .collect();
    let mut beats = Vec::new();
    for row in rows.iter().flatten() {
        let start = row.start_sample;
        beats.extend(
            row.fragment
                .beats
                .iter()
                .zip(0..)
                .map(|(&beat, number)| BeatRow {
                    start,
                    number,
                    beat,
                }),
        );
    }
    list(
        Arc::new(BEATS.structs(&beats.iter().map(Some).collect::<Vec<_>>())),
        &lengths,
    )
}

/// Reads structs with the columns of [`features`]. One that they lack is undefined.
pub fn read_features(array: &dyn Array) -> Result<Vec<Option<Features>>> {
    if array.data_type().is_null() {
        return Ok(vec![None; array.len()]);
    }
    let record = Record::of(
        array,
        "the `features` of `ecg_rhythm`, or a row of `rhythm` as a struct",
    )?;
    record.require(&["hr_bpm"])?;
    let mut rows = vec![Features::default(); array.len()];
    let leads = record.texts("leads")?;
    for (row, features) in rows.iter_mut().enumerate() {
        features.leads = text_at(&leads, row).map(str::to_owned);
    }
    for feature in ecglake_rhythm::features() {
        let values = record.numbers::<Float64Type>(feature.name)?;
        for (row, features) in rows.iter_mut().enumerate() {
            (feature.set)(features, at(&values, row).filter(|value| value.is_finite()));
        }
    }
    let rows = rows.into_iter().enumerate();
    Ok(rows
        .map(|(row, features)| array.is_valid(row).then_some(features))
        .collect())
}
