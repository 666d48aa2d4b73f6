//! The tables about whole recordings: `holter`, `events` and `hrv`.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::Fields;
pub use ecglake_holter::{Event, EventKind, Hrv, Summary, TimedBeat, Window, summarize};

use crate::{Columns, list};

/// A recording has rows in these tables if it is longer than this.
pub const SHORTEST_S: f64 = 30.0;

/// Every table that a run makes from a whole recording's `beats`, `quality` and `results`.
pub static OF_RECORDINGS: [&OfRecording; 3] = [&HOLTER, &EVENTS, &HRV];

/// A table with a folder for each run. Its rows begin with `ecg_id`, and have no segment.
#[derive(Debug)]
pub struct OfRecording {
    /// Its name in SQL, and its folder.
    pub name: &'static str,
    /// The columns that tell the rows of one recording apart.
    pub key: &'static [&'static str],
    /// Gives a list of structs for each recording.
    pub fill: fn(&[Summary]) -> ArrayRef,
}

/// One row for each recording.
pub static HOLTER: OfRecording = OfRecording {
    name: "holter",
    key: &[],
    fill: |all| lists(&SUMMARIES, all, std::slice::from_ref),
};

/// Its episodes.
pub static EVENTS: OfRecording = OfRecording {
    name: "events",
    key: &["kind", "start_s"],
    fill: |all| lists(&EPISODES, all, |own| &own.events),
};

/// The heart-rate variability of each five minutes.
pub static HRV: OfRecording = OfRecording {
    name: "hrv",
    key: &["start_s"],
    fill: |all| lists(&WINDOWS, all, |own| &own.windows),
};

impl OfRecording {
    /// Its columns, without `ecg_id`.
    pub fn fields(&self) -> Fields {
        let empty = (self.fill)(&[]);
        empty.as_list::<i32>().values().as_struct().fields().clone()
    }
}

impl PartialEq for OfRecording {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for OfRecording {}

fn lists<R>(columns: &Columns<R>, all: &[Summary], rows: fn(&Summary) -> &[R]) -> ArrayRef {
    let items = Vec::from_iter(all.iter().flat_map(rows).map(Some));
    let lengths = Vec::from_iter(all.iter().map(|own| Some(rows(own).len())));
    list(Arc::new(columns.structs(&items)), &lengths)
}

/// Adds the columns of heart-rate variability. SDANN needs more than five minutes.
#[rustfmt::skip]
pub fn with_hrv<R: 'static>(columns: Columns<R>, hrv: fn(&R) -> &Hrv, has_sdann: bool) -> Columns<R> {
    type Measure = (&'static str, &'static str, &'static str, fn(&Hrv) -> Option<f64>);
    const MEASURES: [Measure; 11] = [
        ("mean_nn_ms", "ms", "The mean of those intervals", |own| own.mean_nn_ms),
        ("sdnn_ms", "ms", "Their standard deviation", |own| own.sdnn_ms),
        ("sdann_ms", "ms", "The standard deviation of their means over five minutes; NULL with fewer than three such means", |own| own.sdann_ms),
        ("rmssd_ms", "ms", "The root mean square of the differences between intervals that share a beat", |own| own.rmssd_ms),
        ("pnn50", "%", "The share of those differences that are over 50 ms", |own| own.pnn50),
        ("triangular_index", "", "The number of intervals over that in their fullest bin of 1/128 s", |own| own.triangular_index),
        ("vlf_ms2", "ms²", "The power from 0.003 to 0.04 Hz; NULL with under 270 s, or if the intervals fill under 80% of every five minutes", |own| own.vlf_ms2),
        ("lf_ms2", "ms²", "The power from 0.04 to 0.15 Hz; it needs 120 s", |own| own.lf_ms2),
        ("hf_ms2", "ms²", "The power from 0.15 to 0.4 Hz; it needs 55 s", |own| own.hf_ms2),
        ("sd1_ms", "ms", "The standard deviation of the Poincaré plot across its diagonal", |own| own.sd1_ms),
        ("sd2_ms", "ms", "The same along its diagonal", |own| own.sd2_ms),
    ];
    let columns = columns.with("num_nn", "count", "Intervals between two normal beats, outside AF and noise",
        move |row| hrv(row).num_nn as i64);
    let wanted = MEASURES.into_iter().filter(|(name, ..)| has_sdann || *name != "sdann_ms");
    wanted.fold(columns, |columns, (name, unit, what, get)| columns.with(name, unit, what, move |row| get(hrv(row))))
}

fn of_kind(summary: &Summary, kind: EventKind) -> impl Iterator<Item = &Event> {
    summary
        .events
        .iter()
        .filter(move |event| event.kind == kind)
}

#[rustfmt::skip]
static SUMMARIES: LazyLock<Columns<Summary>> = LazyLock::new(|| {
    use EventKind::*;
    let count = |kind| move |own: &Summary| of_kind(own, kind).count() as i64;
    let most_beats = |kind| move |own: &Summary| of_kind(own, kind).map(|run| run.num_beats as i64).max().unwrap_or(0);
    let longest_s = |kind| move |own: &Summary| of_kind(own, kind).map(|event| event.end_s - event.start_s).reduce(f64::max);
    // A share of nothing is NaN, which is stored as NULL.
    let columns = Columns::<Summary>::default()
        .with("duration_s", "s", "The length of the recording", |own| own.duration_s)
        .with("usable_s", "s", "The time outside the events of the kind `unusable`", |own| own.usable_s)
        .with("hr_min_bpm", "bpm", "The lowest rate over ten usable seconds", |own| own.hr_min_bpm)
        .with("hr_mean_bpm", "bpm", "The mean rate over the usable time, with beats of every class", |own| own.hr_mean_bpm)
        .with("hr_max_bpm", "bpm", "The highest rate over ten usable seconds", |own| own.hr_max_bpm)
        .with("num_beats", "count", "Its rows in `beats`", |own| own.num_beats as i64)
        .with("num_v", "count", "Ventricular ectopic beats, of the class `V`", |own| own.num_v as i64)
        .with("v_burden_pct", "%", "Their share of the beats", |own| 100.0 * own.num_v as f64 / own.num_beats as f64)
        .with("num_s", "count", "Supraventricular ectopic beats, of the class `S`", |own| own.num_s as i64)
        .with("s_burden_pct", "%", "Their share of the beats", |own| 100.0 * own.num_s as f64 / own.num_beats as f64)
        .with("num_af_episodes", "count", "Events of the kind `af`", count(Af))
        .with("af_s", "s", "The usable time in atrial fibrillation or flutter", |own| own.af_s)
        .with("af_burden_pct", "%", "Its share of the usable time", |own| 100.0 * own.af_s / own.usable_s)
        .with("num_pauses", "count", "Usable intervals of 2 s or more", count(Pause))
        .with("longest_pause_s", "s", "The longest of them; NULL if there is none", longest_s(Pause))
        .with("num_v_runs", "count", "Runs of three or more `V` beats", count(VentricularRun))
        .with("longest_v_run_beats", "count", "The beats in the longest of them, or 0", most_beats(VentricularRun))
        .with("num_s_runs", "count", "Runs of three or more `S` beats", count(SupraventricularRun))
        .with("longest_s_run_beats", "count", "The beats in the longest of them, or 0", most_beats(SupraventricularRun))
        .with("qtc_mean_ms", "ms", "The mean `qtc_global` of the `usable` segments; with Std, their mean `qtc_fridericia`", |own| own.qtc_mean_ms)
        .with("qtc_max_ms", "ms", "Its greatest median over three such segments in a row, and at least the mean", |own| own.qtc_max_ms);
    with_hrv(columns, |own| &own.hrv, true)
});

#[rustfmt::skip]
static EPISODES: LazyLock<Columns<Event>> = LazyLock::new(|| {
    Columns::<Event>::default()
        .with("kind", "", "`af` (flutter included), `ventricular_run`, `supraventricular_run`, `bigeminy`, `pause` or `unusable`",
            |event| event.kind.as_str().to_owned())
        .with("start_s", "s", "The time of its first beat, from the start of the recording", |event| event.start_s)
        .with("end_s", "s", "The time of its last beat", |event| event.end_s)
        .with("hr_bpm", "bpm", "The mean rate between them; NULL if it is `unusable`", |event| event.hr_bpm)
        .with("num_beats", "count", "Its beats, the first and the last included", |event| event.num_beats as i64)
});

#[rustfmt::skip]
static WINDOWS: LazyLock<Columns<Window>> = LazyLock::new(|| {
    let columns = Columns::<Window>::default()
        .with("start_s", "s", "The start of the five minutes, from that of the recording", |window| window.start_s)
        .with("end_s", "s", "Their end. The last window may be as short as 30 s", |window| window.end_s);
    with_hrv(columns, |window| &window.hrv, false)
});
