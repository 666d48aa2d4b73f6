//! The episodes of a recording, each from one beat to another.

use std::ops::Range;

use ecglake_analysis::BeatClass::{self, Supraventricular, Ventricular};

use super::{TimedBeat, rate_bpm};

/// An interval is a pause from this length.
pub(super) const PAUSE_MS: f64 = 2000.0;
/// A run has so many beats at least, and bigeminy so many ventricular ones.
const LEAST_BEATS: usize = 3;
/// Fibrillation on both sides of a shorter unusable stretch is one episode.
const BRIDGED_S: f64 = 60.0;
/// The wait for the first beat of a recording, and after the last, is usable up to this length.
const USUAL_WAIT_S: f64 = 2.0;

/// What happens in an [`Event`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum EventKind {
    /// Atrial fibrillation or flutter.
    Af,
    /// Three or more ventricular beats in a row.
    VentricularRun,
    /// Three or more supraventricular ectopic beats in a row.
    SupraventricularRun,
    /// Three or more ventricular beats, with one other beat between each two.
    Bigeminy,
    /// Two seconds or more without a beat.
    Pause,
    /// Noise, a gap, or a segment whose analysis failed.
    Unusable,
}

impl EventKind {
    /// The name in snake case.
    pub fn as_str(self) -> &'static str {
        [
            "af",
            "ventricular_run",
            "supraventricular_run",
            "bigeminy",
            "pause",
            "unusable",
        ][self as usize]
    }
}

/// An episode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    /// What happens.
    pub kind: EventKind,
    /// The time of its first beat.
    pub start_s: f64,
    /// The time of its last.
    pub end_s: f64,
    /// Its beats, those two included.
    pub num_beats: usize,
    /// The mean rate between them.
    pub hr_bpm: Option<f64>,
}

/// The events in order of their starts.
pub(super) fn find(beats: &[TimedBeat], duration_s: f64) -> Vec<Event> {
    let event = |kind, own: Range<usize>| Event {
        kind,
        start_s: beats[own.start].time_s,
        end_s: beats[own.end - 1].time_s,
        num_beats: own.len(),
        hr_bpm: rate_bpm(&beats[own.start + 1..own.end]),
    };
    let is = |k: usize, class: BeatClass| beats[k].class == class;
    let is_joined = |k: usize| beats[k].rr_ms.is_some();
    let runs = |class| {
        chains(beats.len(), 1, move |j, k| {
            is(j, class) && is(k, class) && is_joined(k)
        })
    };
    let alternations = chains(beats.len(), 2, |j, k| {
        let are_joined = is_joined(j + 1) && is_joined(k);
        is(j, Ventricular) && !is(j + 1, Ventricular) && is(k, Ventricular) && are_joined
    });

    let mut events = Vec::from_iter(
        fibrillation(beats)
            .into_iter()
            .map(|own| event(EventKind::Af, own)),
    );
    for (kind, found, least) in [
        (EventKind::VentricularRun, runs(Ventricular), LEAST_BEATS),
        (
            EventKind::SupraventricularRun,
            runs(Supraventricular),
            LEAST_BEATS,
        ),
        (EventKind::Bigeminy, alternations, 2 * LEAST_BEATS - 1),
    ] {
        events.extend(
            found
                .into_iter()
                .filter(|own| own.len() >= least)
                .map(|own| event(kind, own)),
        );
    }
    let pauses = (1..beats.len()).filter(|&k| beats[k].rr_ms >= Some(PAUSE_MS));
    events.extend(pauses.map(|k| event(EventKind::Pause, k - 1..k + 1)));
    events.extend(unusable(beats, duration_s));
    events.sort_by(|a, b| a.start_s.total_cmp(&b.start_s).then(a.kind.cmp(&b.kind)));
    events
}

/// The longest stretches, among `len` beats, in which every `step`th beat is linked to the next such.
fn chains(len: usize, step: usize, are_linked: impl Fn(usize, usize) -> bool) -> Vec<Range<usize>> {
    let (mut found, mut first) = (Vec::new(), 0);
    while first < len {
        let mut last = first;
        while last + step < len && are_linked(last, last + step) {
            last += step;
        }
        found.extend((last > first).then_some(first..last + 1));
        first = last + 1;
    }
    found
}

fn fibrillation(beats: &[TimedBeat]) -> Vec<Range<usize>> {
    let mut episodes: Vec<Range<usize>> = Vec::new();
    for own in chains(beats.len(), 1, |_, k| {
        beats[k].in_af && beats[k].rr_ms.is_some()
    }) {
        let goes_on = |last: &&mut Range<usize>| {
            beats[own.start].time_s - beats[last.end - 1].time_s < BRIDGED_S
                && beats[last.end..=own.start]
                    .iter()
                    .all(|beat| beat.rr_ms.is_none())
        };
        match episodes.last_mut().filter(goes_on) {
            Some(last) => last.end = own.end,
            None => episodes.push(own),
        }
    }
    episodes
}

/// What lies outside the stretches of known intervals.
fn unusable(beats: &[TimedBeat], duration_s: f64) -> Vec<Event> {
    let usable = chains(beats.len(), 1, |_, k| beats[k].rr_ms.is_some());
    let (mut events, mut start_s, mut first) = (Vec::new(), 0.0, 0);
    let mut add = |[start_s, end_s]: [f64; 2], num_beats: usize, is_at_an_end: bool| {
        if end_s > start_s && !(is_at_an_end && num_beats == 1 && end_s - start_s <= USUAL_WAIT_S) {
            events.push(Event {
                kind: EventKind::Unusable,
                start_s,
                end_s,
                num_beats,
                hr_bpm: None,
            });
        }
    };
    for (number, own) in usable.into_iter().enumerate() {
        add(
            [start_s, beats[own.start].time_s],
            own.start + 1 - first,
            number == 0,
        );
        (start_s, first) = (beats[own.end - 1].time_s, own.end - 1);
    }
    add([start_s, duration_s], beats.len() - first, true);
    events
}
