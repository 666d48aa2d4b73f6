//! From the network's scores to points.

use std::ops::Range;

use ecglake_analysis::{Delineation, Isa};

use super::STEPS;
use super::elementary::exp;

/// Scores for Pon, Poff, Qon, Qoff and Toff, then the evidence for a P wave.
pub(super) const ROWS: usize = 6;

/// The steps on either side of a point's best step over which it is averaged.
/// Toff's are few, since at a high rate the end of the next P wave is near.
const REACH: [usize; 5] = [30, 30, 15, 18, 20];
/// The average is of a softened softmax, as a network is too sure of ECGs that it has not seen.
const TEMPERATURE: f32 = 1.5;
/// The steps on either side that count as the same answer.
const NEAR: [usize; 5] = [10, 10, 5, 6, 10];
/// A point with less of its probability that near is in doubt, or is not found.
const SURE: f64 = 0.7;
const FOUND: f64 = 0.25;

#[derive(Clone, Copy)]
struct Point {
    step: f64,
    probability: f64,
}

/// The points, as the samples that `sample_at` gives for their steps.
pub(super) fn points(scores: &[f32], sample_at: impl Fn(f64) -> Option<usize>) -> Delineation {
    let (rows, _) = scores.as_chunks::<STEPS>();
    let find = |row: usize, within| locate(&rows[row], within, REACH[row], NEAR[row]);
    let before = |point: Option<Point>| 0..point.map_or(0, |point| point.step as usize + 1);
    let after = |point: Option<Point>| point.map_or(0, |point| point.step as usize + 1)..STEPS;
    let q_on = find(2, 0..STEPS);
    let q_off = find(3, after(q_on));
    let t_off = find(4, after(q_off));
    // The log-odds of a P wave are the log-sum-exp of its row.
    let p_odds: f32 = exponentials(&rows[5], 0.0, 1.0).iter().sum();
    let p_off = find(1, before(q_on)).filter(|_| p_odds > 1.0);
    let p_on = find(0, before(p_off));
    let sure = |point: Option<Point>| point.is_some_and(|point| point.probability >= SURE);
    let uncertain = ![q_on, q_off, t_off].into_iter().all(sure);
    let [p_on, p_off, q_on, q_off, t_off] =
        [p_on, p_off, q_on, q_off, t_off].map(|point| sample_at(point?.step));
    Delineation {
        p_on,
        p_off,
        q_on,
        q_off,
        t_off,
        uncertain,
    }
}

fn exponentials(scores: &[f32; STEPS], zero: f32, temperature: f32) -> [f32; STEPS] {
    let mut values = *scores;
    Isa::chosen().run(
        #[inline(always)]
        |_| {
            for x in &mut values {
                *x = exp((*x - zero) / temperature);
            }
        },
    );
    values
}

/// The mean of the softmax of `scores` around its best step `within` a range.
fn locate(scores: &[f32; STEPS], within: Range<usize>, reach: usize, near: usize) -> Option<Point> {
    let best = within
        .clone()
        .max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
    let weights = exponentials(scores, scores[best], 1.0);
    let softened = exponentials(scores, scores[best], TEMPERATURE);
    let around = |reach: usize| {
        best.saturating_sub(reach).max(within.start)..within.end.min(best + reach + 1)
    };
    let mass = |steps: Range<usize>| weights[steps].iter().map(|&x| f64::from(x)).sum::<f64>();
    let (mut moment, mut total) = (0.0, 0.0);
    for step in around(reach) {
        let weight = f64::from(softened[step]);
        moment += step as f64 * weight;
        total += weight;
    }
    let point = Point {
        step: moment / total,
        probability: mass(around(near)) / mass(0..STEPS),
    };
    (point.probability >= FOUND).then_some(point)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Decodes scores that peak at these steps, at two samples a step.
    fn decoded(peaks: [&[usize]; ROWS]) -> Delineation {
        let mut scores = vec![-30.0; ROWS * STEPS];
        for (row, steps) in peaks.into_iter().enumerate() {
            steps
                .iter()
                .for_each(|step| scores[row * STEPS + step] = 2.0);
        }
        points(&scores, |step| Some((2.0 * step).round() as usize))
    }

    #[test]
    fn a_point_falls_between_steps() {
        let found = decoded([&[80], &[105], &[118, 119], &[140], &[220], &[90]]);
        let points = [
            found.p_on,
            found.p_off,
            found.q_on,
            found.q_off,
            found.t_off,
        ];
        assert_eq!(
            (points, found.uncertain),
            ([160, 210, 237, 280, 440].map(Some), false)
        );
    }

    #[test]
    fn a_p_wave_needs_its_evidence() {
        let found = decoded([&[80], &[105], &[118], &[140], &[220], &[]]);
        assert_eq!(
            (found.p_on, found.p_off, found.uncertain),
            (None, None, false)
        );
    }

    #[test]
    fn two_answers_are_doubted_and_none_or_a_misplaced_one_is_missing() {
        let with_t_off = |steps| decoded([&[], &[], &[118], &[140], steps, &[]]);
        let doubted = with_t_off(&[220, 260]);
        assert!(doubted.uncertain && doubted.t_off.is_some());
        assert_eq!([with_t_off(&[]).t_off, with_t_off(&[100]).t_off], [None; 2]);
    }
}
