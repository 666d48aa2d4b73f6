//! Which beats lie in atrial fibrillation or flutter: their intervals have no pattern, and
//! no P wave keeps step with them.

use super::network::{Judge, Stage};
use super::states::likeliest_states;
use super::waves::{LEADS, LEN, Mean, dots, energy};
use super::{Beat, conducted_intervals};
use crate::statistics::{Sorted, around, within};

/// The rhythm is judged at every third interval, from so many on either side.
const STRIDE: usize = 3;
const REACH: usize = 10;
const LEAST_INTERVALS: usize = 5;
/// The log odds of one judgement count for this much at most, and a change of rhythm costs that.
const STRONGEST: f32 = 3.0;
const CHANGE: f32 = 8.0;

pub(super) fn mark(beats: &mut [Beat], judge: &mut Judge) {
    let intervals = conducted_intervals(beats);
    if intervals.len() < LEAST_INTERVALS {
        return;
    }
    let middle = |first: usize| (first + STRIDE / 2).min(intervals.len() - 1);
    let evidence = (0..intervals.len()).step_by(STRIDE).map(|first| {
        let features = describe(
            beats,
            &intervals[around(middle(first), REACH, intervals.len())],
        );
        let center = beats[intervals[middle(first)].0].center;
        let [log_odds] = judge.log_odds(Stage::Fibrillation, center, &features);
        (within(log_odds, STRONGEST), CHANGE)
    });
    let states = likeliest_states(&Vec::from_iter(evidence));
    let mut next = 0;
    for (k, beat) in beats.iter_mut().enumerate() {
        beat.in_af = states[next.min(intervals.len() - 1) / STRIDE];
        next += usize::from(intervals.get(next).is_some_and(|&(own, _)| own == k));
    }
}

/// From each interval's later beat and its logarithm.
fn describe(beats: &[Beat], intervals: &[(usize, f32)]) -> [f32; 16] {
    let changes = |lag: usize| {
        let pairs = intervals.iter().zip(&intervals[lag..]);
        Sorted::new(pairs.map(|(a, b)| (a.1 - b.1).abs()))
    };
    let log = |change: f32| (change.min(1.0) + 0.01).ln();
    let (steps, logs) = (changes(1), Sorted::new(intervals.iter().map(|own| own.1)));
    // Ectopic beats and blocks leave a few distinct intervals, and fibrillation a spread.
    let values = logs.values();
    let half = values.len() / 2;
    let narrowest = |count: usize| {
        let spans = values
            .iter()
            .zip(&values[count..])
            .map(|(low, high)| high - low);
        spans.fold(f32::MAX, f32::min)
    };

    let mut mean = Mean::<LEN>::default();
    let waves = || intervals.iter().map(|&(k, _)| &beats[k]);
    waves().for_each(|beat| mean.add(&beat.p, &beat.weights, 1.0));
    let (coherent, middle) = (dots(&mean.value, &mean.value), &beats[intervals[half].0]);
    let (mut likenesses, mut powers) = ([[0.0; 2 * REACH + 1]; LEADS], [0.0; LEADS]);
    for (k, beat) in waves().enumerate() {
        let (products, own) = (dots(&beat.p, &mean.value), dots(&beat.p, &beat.p));
        for lead in 0..LEADS {
            likenesses[lead][k] = 2.0 * products[lead] / (own[lead] + coherent[lead] + 1e-9);
            powers[lead] += own[lead] / intervals.len() as f32;
        }
    }
    let likenesses = likenesses.map(|own| Sorted::new(own.into_iter().take(intervals.len())));
    let best = (0..LEADS).filter(|&lead| powers[lead] > 0.0);
    let best = best.max_by(|&a, &b| likenesses[a].median().total_cmp(&likenesses[b].median()));
    let best = best.unwrap_or(0);
    let size = |power: f32| within(0.5 * (power / LEN as f32 + 1e-6).ln(), 8.0);
    // A P wave is one bump, where flutter and the end of a T wave fill the whole window.
    let early: f32 = mean.value[best][..LEN / 3].iter().map(|x| x * x).sum();
    [
        within(logs.median(), 1.2),
        log(steps.quantile(0.25)),
        log(steps.median()),
        log(steps.quantile(0.75)),
        log(changes(2).median()),
        log(changes(3).median()),
        log(logs.quantile(0.75) - logs.quantile(0.25)),
        log(narrowest(half)),
        log(narrowest(half.div_ceil(2))),
        log(1.0 - likenesses[best].median()),
        log(1.0 - likenesses[best].quantile(0.25)),
        size(coherent[best]),
        size((powers[best] - coherent[best]).max(0.0)),
        within(
            0.5 * (energy(&mean.value, &middle.weights) / energy(&middle.qrs, &middle.weights))
                .ln(),
            6.0,
        ),
        early / (coherent[best] + 1e-9),
        middle.noisiness.ln(),
    ]
}
