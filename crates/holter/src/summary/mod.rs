//! What follows from the classed beats of a whole recording.

mod events;
mod hrv;
mod spectrum;

use ecglake_analysis::BeatClass;

use crate::statistics::mean;
pub use events::{Event, EventKind};
pub use hrv::Hrv;
use hrv::{Interval, WINDOW_S};

/// The lowest and the highest rate are means over at least this long.
const RATE_WINDOW_MS: f64 = 10_000.0;
/// An interval this many times as long as those on both sides has lost a beat, to a block or to the detector.
const DROPPED_BEAT: f64 = 1.7;
/// A last window that is shorter has no HRV of its own.
const SHORTEST_WINDOW_S: f64 = 30.0;

/// A beat of a recording.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimedBeat {
    /// The time of its R peak.
    pub time_s: f64,
    /// The time since the beat before, unless that is in doubt.
    pub rr_ms: Option<f64>,
    /// Where it came from.
    pub class: BeatClass,
    /// Whether it lies in atrial fibrillation or flutter.
    pub in_af: bool,
}

/// Five minutes of a recording, or what is left of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    /// Its start.
    pub start_s: f64,
    /// Its end.
    pub end_s: f64,
    /// Of the normal intervals that end in it.
    pub hrv: Hrv,
}

/// A recording in a few numbers, with its events and its windows.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "the columns of `holter` describe them")]
pub struct Summary {
    pub duration_s: f64,
    pub usable_s: f64,
    pub hr_min_bpm: Option<f64>,
    pub hr_mean_bpm: Option<f64>,
    pub hr_max_bpm: Option<f64>,
    pub num_beats: usize,
    pub num_v: usize,
    pub num_s: usize,
    pub af_s: f64,
    pub qtc_mean_ms: Option<f64>,
    pub qtc_max_ms: Option<f64>,
    pub hrv: Hrv,
    pub events: Vec<Event>,
    pub windows: Vec<Window>,
}

/// Sums up a recording from its beats, in any order, and the QTc of its usable segments, in order.
pub fn summarize(mut beats: Vec<TimedBeat>, qtc_ms: &[f64], duration_s: f64) -> Summary {
    put_in_order(&mut beats);
    let events = events::find(&beats, duration_s);
    let intervals = normal_intervals(&beats);
    let window = |start_s: f64| {
        let end_s = duration_s.min(start_s + WINDOW_S);
        let [from, to] = [start_s, end_s].map(|s| intervals.partition_point(|own| own.end_s < s));
        let hrv = Hrv::of(&intervals[from..to]);
        Window {
            start_s,
            end_s,
            hrv,
        }
    };
    let starts = (0..).map(|k| f64::from(k) * WINDOW_S);
    let starts = starts.take_while(|start_s| start_s + SHORTEST_WINDOW_S <= duration_s);
    let unusable = events
        .iter()
        .filter(|event| event.kind == EventKind::Unusable);
    let count = |class| beats.iter().filter(|beat| beat.class == class).count();
    let in_af = beats
        .array_windows()
        .filter(|[_, beat]| beat.in_af && beat.rr_ms.is_some());
    let rates = running_rates(&beats);
    Summary {
        duration_s,
        usable_s: unusable
            .fold(duration_s, |left, event| {
                left - (event.end_s - event.start_s)
            })
            .max(0.0),
        hr_min_bpm: rates.iter().copied().reduce(f64::min),
        hr_mean_bpm: rate_bpm(&beats),
        hr_max_bpm: rates.iter().copied().reduce(f64::max),
        num_beats: beats.len(),
        num_v: count(BeatClass::Ventricular),
        num_s: count(BeatClass::Supraventricular),
        af_s: in_af.fold(0.0, |sum, [last, beat]| sum + beat.time_s - last.time_s),
        qtc_mean_ms: mean(qtc_ms.iter().copied()),
        qtc_max_ms: longest_lasting(qtc_ms),
        hrv: Hrv::of(&intervals),
        windows: starts.map(window).collect(),
        events,
    }
}

/// Sorts the beats, and forgets each interval whose earlier beat is not among them.
fn put_in_order(beats: &mut Vec<TimedBeat>) {
    // An edit may move an R peak by this much, and leaves the next segment as it was.
    const SLACK_MS: f64 = 150.0;
    beats.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
    beats.dedup_by_key(|beat| beat.time_s);
    let mut last_s = f64::NEG_INFINITY;
    for beat in beats {
        let apart_ms = 1000.0 * (beat.time_s - std::mem::replace(&mut last_s, beat.time_s));
        beat.rr_ms = (beat.rr_ms.filter(|&ms| apart_ms < ms + SLACK_MS)).map(|ms| {
            if ms < apart_ms + SLACK_MS {
                ms
            } else {
                apart_ms
            }
        });
    }
}

fn normal_intervals(beats: &[TimedBeat]) -> Vec<Interval> {
    let is_normal = |beat: &TimedBeat| beat.class == BeatClass::Normal;
    let (mut intervals, mut follows) = (Vec::new(), false);
    for k in 1..beats.len() {
        let beat = &beats[k];
        let beside = [k - 1, k + 1].map(|j| beats.get(j).and_then(|beat| beat.rr_ms));
        let longer = beside.into_iter().flatten().reduce(f64::max);
        let ms = (beat.rr_ms)
            .filter(|_| is_normal(beat) && is_normal(&beats[k - 1]) && !beat.in_af)
            .filter(|&ms| longer.is_none_or(|other| ms < DROPPED_BEAT * other));
        let end_s = beat.time_s;
        intervals.extend(ms.map(|ms| Interval { end_s, ms, follows }));
        follows = ms.is_some();
    }
    intervals
}

/// The mean rate over the intervals that end at these beats.
fn rate_bpm(beats: &[TimedBeat]) -> Option<f64> {
    mean(beats.iter().filter_map(|beat| beat.rr_ms)).map(|ms| 60_000.0 / ms)
}

/// The rate over the last ten seconds at each beat that has so many usable ones before it.
fn running_rates(beats: &[TimedBeat]) -> Vec<f64> {
    let (mut rates, mut first, mut sum_ms) = (Vec::new(), 0, 0.0);
    for (k, beat) in beats.iter().enumerate() {
        let Some(ms) = beat.rr_ms else {
            (first, sum_ms) = (k + 1, 0.0);
            continue;
        };
        sum_ms += ms;
        while let Some(ms) = beats[first]
            .rr_ms
            .filter(|ms| sum_ms - ms >= RATE_WINDOW_MS)
        {
            (first, sum_ms) = (first + 1, sum_ms - ms);
        }
        rates
            .extend((sum_ms >= RATE_WINDOW_MS).then(|| 60_000.0 * (k + 1 - first) as f64 / sum_ms));
    }
    rates
}

/// The greatest median of three values in a row, so that one wrong value is not the answer.
fn longest_lasting(values: &[f64]) -> Option<f64> {
    let medians = values
        .array_windows()
        .map(|&[a, b, c]: &[f64; 3]| a.max(b).min(a.min(b).max(c)));
    let mean = mean(values.iter().copied())?;
    Some(medians.fold(mean, f64::max))
}
