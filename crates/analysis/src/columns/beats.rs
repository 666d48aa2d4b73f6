//! Columns over single beats: intervals, heart rate variability and positions.

use super::Table;
use crate::beats::kept;
use crate::measure::rhythm::{Intervals, interval_quantile};
use crate::{Analysis, Beat, BeatStatus, MarkedBeat};

const FIRST_PASS: &str = "by BRAVEHEART's first-pass rules, quirks included";

type OfBeat = fn(MarkedBeat) -> usize;
type Series = fn(&[Beat]) -> Intervals;

pub(super) fn declare(table: &mut Table) {
    intervals(table);
    variability(table);
    positions(table);
}

fn intervals(table: &mut Table) {
    let intervals: [(&str, &str, OfBeat); 3] = [
        ("qrs", "QRS duration", |beat| beat.q_off - beat.q_on),
        ("jt", "JT interval", |beat| beat.t_off - beat.q_off),
        ("qt", "QT interval", |beat| beat.t_off - beat.q_on),
    ];
    for (prefix, what, interval) in intervals {
        for (suffix, statistic, upper, lower) in [
            ("median", "Median", 0.5, None),
            ("min", "Shortest", 0.0, None),
            ("max", "Longest", 1.0, None),
            ("iqr", "Interquartile range of the", 0.75, Some(0.25)),
        ] {
            let description = format!("{statistic} {what} of the kept beats, {FIRST_PASS}");
            table.add(
                &format!("{prefix}_{suffix}"),
                "ms",
                &description,
                move |a: &Analysis| {
                    let quantile = |probability| interval_quantile(&a.beats, interval, probability);
                    Some(
                        (quantile(upper) - lower.map_or(0.0, quantile)) * 1000.0
                            / a.median.sample_rate_hz,
                    )
                },
            );
        }
    }
}

#[rustfmt::skip]
fn variability(table: &mut Table) {
    let both: [(Series, &str); 2] = [
        (Intervals::normal, "RR intervals between neighbouring kept beats"),
        (Intervals::all, "RR intervals between all beats"),
    ];
    for (suffix, (series, what)) in ["_n", ""].into_iter().zip(both) {
        table.add(&format!("RR{suffix}"), "ms", what, move |a: &Analysis| series(&a.beats).ms());
        table.add(&format!("RR_pct{suffix}"), "%", &format!("A zero, then the successive changes of the {what}"),
            move |a: &Analysis| series(&a.beats).differences_pct());
        table.add(&format!("RR_sd{suffix}"), "ms", &format!("A zero, then the successive differences of the {what}"),
            move |a: &Analysis| series(&a.beats).differences_ms());
    }
    let both: [(Series, &str); 2] = [
        (Intervals::normal, "RR intervals between neighbouring kept beats. These include premature atrial beats and AF, \
            as in BRAVEHEART; `holter` and `hrv` leave both out"),
        both[1],
    ];
    for (name, (series, what)) in ["SDNN", "SDRR"].into_iter().zip(both) {
        table.add(name, "ms", &format!("Standard deviation of the {what}"), move |a: &Analysis| series(&a.beats).sd_ms());
    }
    for (name, (series, what)) in ["RMSSD_n", "RMSSD_all"].into_iter().zip(both) {
        table.add(name, "ms", &format!("Root mean square of the successive differences of the {what}"),
            move |a: &Analysis| series(&a.beats).rmssd_ms());
    }
}

fn positions(table: &mut Table) {
    let points: [(&str, String, OfBeat); 4] = [
        (
            "Q",
            format!("QRS onsets of the kept beats, {FIRST_PASS}"),
            |beat| beat.q_on,
        ),
        ("QRS", "R peaks of the kept beats".into(), |beat| {
            beat.r_peak
        }),
        (
            "S",
            format!("QRS offsets of the kept beats, {FIRST_PASS}"),
            |beat| beat.q_off,
        ),
        (
            "Tend",
            format!("T-wave ends of the kept beats, {FIRST_PASS}"),
            |beat| beat.t_off,
        ),
    ];
    for (name, description, point) in points {
        table.add(name, "sample", &description, move |a: &Analysis| {
            Some(kept(&a.beats).map(point).collect::<Vec<_>>())
        });
    }
    for (name, description, status) in [
        (
            "QRS_rem_pvc",
            "R peaks of the beats left out for their shape",
            BeatStatus::Pvc,
        ),
        (
            "QRS_rem_outlier",
            "R peaks of the beats left out as outliers",
            BeatStatus::Outlier,
        ),
        (
            "QRS_rem_manual",
            "R peaks that a supplied beat list leaves out",
            BeatStatus::Manual,
        ),
        (
            "QRS_rem_bad",
            "R peaks of the incomplete beats",
            BeatStatus::Incomplete,
        ),
    ] {
        table.add(name, "sample", description, move |a: &Analysis| {
            let beats = a.beats.iter().filter(|beat| beat.status == status);
            Some(beats.map(|beat| beat.r_peak).collect::<Vec<_>>())
        });
    }
}
