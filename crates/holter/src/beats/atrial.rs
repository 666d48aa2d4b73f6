//! Which beats are supraventricular ectopic ones. Such a beat is early, or belongs to a
//! run that began and ended abruptly, and its P wave is not that of the timely beats.

use super::network::{Judge, Stage};
use super::states::likeliest_states;
use super::waves::{LEADS, LEN, Mean, Wave, correlation, difference, dots, energy};
use super::{Beat, conducted_intervals};
use crate::statistics::{Sorted, around, within};

/// A beat is judged if the logarithm of its interval is this much under one that it is held against.
const EARLY: f32 = 0.08;
/// An interval that is this much longer than a beat's own bounds its run.
const LONGER: f32 = 0.2;
const LONGEST_RUN: usize = 200;
/// The intervals on one side that give the sinus node's, and the share of their time that lies below that.
const SINUS_REACH: usize = 24;
const SINUS_SHARE: f32 = 0.7;
/// The timely beats on either side that give the sinus node's P wave.
const P_BEATS: usize = 6;
/// F1 is greatest from a probability of half its own best value, so the log odds gain this much.
const BONUS: f32 = 0.4;
/// The log odds of one beat count for this much at most, and one that is not judged has the least.
const STRONGEST: f32 = 4.0;
/// A run begins and ends with a step in the intervals. Without any, a change of class costs
/// this much, and from that step on it is free.
const CHANGE: f32 = 4.0;
const FREE_STEP: f32 = 0.16;

/// The interval of the sinus node among some, each as its logarithm. They count by their
/// length, since ectopic beats may well be the greater number.
fn sinus_interval(logs: &[f32]) -> f32 {
    let sorted = Sorted::new(logs.iter().copied());
    // Near enough the interval itself, and a single long pause does not prevail.
    let shortest = sorted.quantile(0.25);
    let length = |log: &f32| (1.0 + 1.5 * (log - shortest)).clamp(0.5, 3.0);
    let mut left = SINUS_SHARE * sorted.values().iter().map(length).sum::<f32>();
    let found = sorted.values().iter().find(|log| {
        left -= length(log);
        left <= 0.0
    });
    found.copied().unwrap_or(f32::NAN)
}

/// One end of a run.
#[derive(Default)]
struct Bound {
    /// How much longer the interval beyond it is than the beat's own, and than the run's last.
    depth: f32,
    step: f32,
    /// The beats between.
    count: usize,
}

impl Bound {
    fn find(own: f32, onward: impl Iterator<Item = f32>) -> Self {
        let mut last = own;
        for (count, log) in onward.take(LONGEST_RUN).enumerate() {
            if log > own + LONGER {
                let [depth, step] = [log - own, log - last].map(|x| x.min(1.5));
                return Self { depth, step, count };
            }
            last = log;
        }
        Self {
            count: LONGEST_RUN,
            ..Self::default()
        }
    }
}

pub(super) fn mark(beats: &mut [Beat], judge: &mut Judge) {
    let (numbers, logs): (Vec<usize>, Vec<f32>) = conducted_intervals(beats).into_iter().unzip();
    let len = logs.len();
    // Of the intervals before every fourth one.
    let sinus = (0..len + SINUS_REACH + 4).step_by(4).map(|end| {
        let end = end.clamp(len.min(8), len);
        sinus_interval(&logs[end.saturating_sub(SINUS_REACH)..end])
    });
    let sinus = Vec::from_iter(sinus);
    let cost = |j: usize| match j > 0 && numbers[j - 1] + 1 == numbers[j] {
        true => CHANGE * (1.0 - (logs[j] - logs[j - 1]).abs() / FREE_STEP).max(0.0),
        false => 0.0,
    };
    let mut evidence = Vec::from_iter((0..len).map(|j| (-STRONGEST, cost(j))));
    for (j, (&k, &own)) in numbers.iter().zip(&logs).enumerate() {
        if beats[k].in_af {
            continue;
        }
        let sides = [sinus[j / 4], sinus[(j + SINUS_REACH + 4) / 4]];
        let [faster, slower] = [sides[0].min(sides[1]), sides[0].max(sides[1])];
        let before = j.checked_sub(1).map_or(f32::NAN, |j| logs[j]);
        let start = Bound::find(own, logs[..j].iter().rev().copied());
        // A run is bounded by an abrupt change, and not by a rate that drifts.
        let is_in_run = start.step > LONGER && own < -0.4;
        if own > slower.max(before) - EARLY && !is_in_run {
            continue;
        }
        let end = Bound::find(own, logs[j + 1..].iter().copied());
        let next = beats.get(k + 1);
        let after = next
            .and_then(|next| next.interval_s)
            .map_or(f32::NAN, f32::ln);
        let near = Sorted::new(around(j, 8, len).filter(|&i| i != j).map(|i| logs[i]));
        let steps = around(j, 16, len).filter(|&i| i > 0 && i.abs_diff(j + 1) > 1);
        let steps = Sorted::new(steps.map(|i| (logs[i] - logs[i - 1]).abs()));
        let early = near.median().min(before) - own;
        let timely = (own + start.depth.min(end.depth))
            .max(faster)
            .min(slower.max(own + LONGER));
        let run = j - start.count.min(2).min(j)..len.min(j + 1 + end.count.min(2));
        let run = run
            .filter(|&i| (logs[i] - own).abs() < 0.1)
            .map(|i| &beats[numbers[i]]);
        let is_timely = |&i: &usize| logs[i] > timely - 0.15 && logs[i] > own + 0.03;
        let sinus_beats = ((0..j)
            .rev()
            .take(LONGEST_RUN)
            .filter(is_timely)
            .take(P_BEATS))
        .chain(
            (j + 1..len)
                .take(LONGEST_RUN)
                .filter(is_timely)
                .take(P_BEATS),
        );
        let sinus_beats = Vec::from_iter(sinus_beats.map(|i| &beats[numbers[i]]));

        let timing = [
            own,
            near.median() - own,
            near.quantile(0.25) - own,
            before - own,
            before - near.median(),
            after - own,
            after - near.median(),
            faster - own,
            slower - own,
            start.depth,
            start.step,
            end.depth,
            end.step,
            // A blocked P wave doubles an interval.
            (start.depth - 2f32.ln()).abs().min(0.25),
            (end.depth - 2f32.ln()).abs().min(0.25),
            0.25 * (1.0 + start.count as f32).ln(),
            0.25 * (1.0 + end.count as f32).ln(),
            0.25 * (steps.median() + 0.01).ln(),
            0.25 * (steps.quantile(0.8) + 0.01).ln(),
            0.1 * early / (steps.median() + 0.01),
            next.is_some_and(Beat::is_ventricular).into(),
            0.25 * (beats[k].likeness.from_local + 0.005).ln(),
            0.25 * (beats[k - 1].likeness.from_local + 0.005).ln(),
            0.25 * beats[k].noisiness.ln(),
        ];
        let p_waves = compare_p_waves(&beats[k], run, &sinus_beats);
        let features = [&timing.map(|x| within(x, 1.5))[..], &p_waves].concat();
        let [log_odds] = judge.log_odds(Stage::Atrial, beats[k].center, &features);
        beats[k].atrial = 1.0 / (1.0 + (-log_odds).exp());
        evidence[j].0 = within(log_odds + BONUS, STRONGEST);
    }
    for (&k, is_atrial) in numbers.iter().zip(likeliest_states(&evidence)) {
        beats[k].is_atrial = is_atrial && !beats[k].in_af;
    }
}

/// How the P wave of a beat, and the mean one of its run, differ from that of the sinus beats.
fn compare_p_waves<'a>(
    beat: &Beat,
    run: impl Iterator<Item = &'a Beat>,
    sinus_beats: &[&Beat],
) -> [f32; 6] {
    if sinus_beats.len() < 3 {
        return [0.0; 6];
    }
    let (mut sinus, mut of_run) = (Mean::<LEN>::default(), Mean::<LEN>::default());
    sinus_beats
        .iter()
        .for_each(|own| sinus.add(&own.p, &own.weights, 1.0));
    run.for_each(|own| of_run.add(&own.p, &own.weights, 1.0));
    let change = |p: &Wave| difference(p, &sinus.value);
    let misfits = Vec::from_iter(
        sinus_beats
            .iter()
            .map(|own| change(&own.p))
            .map(|x| dots(&x, &x)),
    );
    // Each lead counts by how steady its sinus P wave is.
    let scatter = |lead: usize| Sorted::new(misfits.iter().map(|own| own[lead])).median();
    let present = beat.weights.iter().filter(|&&weight| weight > 0.0).count() as f32;
    let weights: [f32; LEADS] =
        std::array::from_fn(|lead| 1.0 / (present * (scatter(lead) + 2e-4)));
    let size = |wave: &Wave| within(0.5 * (energy(wave, &weights) + 0.3).ln(), 3.0);
    [
        size(&sinus.value),
        size(&beat.p),
        size(&change(&beat.p)),
        size(&change(&of_run.value)),
        correlation(&beat.p, &sinus.value, &weights),
        correlation(&of_run.value, &sinus.value, &weights),
    ]
}
