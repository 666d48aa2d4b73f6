//! How irregular the beats are, and whether the irregularity has a pattern.

use super::strip::{STEP_MS, Strip};
use crate::classifier::Features;
use crate::series::{median, quantiles};

/// Intervals are compared with so many on either side, which makes the figures alike
/// for ten seconds and for a minute.
const REACH: usize = 8;
/// Intervals that differ by less than this share are the same.
const SAME: f64 = 0.03;

/// The logarithms of the intervals between two beats of the usual shape, or of all if those are few.
fn usual_intervals(strip: &Strip) -> Vec<f64> {
    let pairs = strip
        .marks
        .windows(2)
        .filter(|pair| pair[0].is_usual && pair[1].is_usual);
    let usual: Vec<_> = pairs.filter_map(|pair| Some(pair[1].rr_ms?.ln())).collect();
    if usual.len() >= 4 {
        usual
    } else {
        all_intervals(strip)
    }
}

fn all_intervals(strip: &Strip) -> Vec<f64> {
    strip
        .marks
        .iter()
        .filter_map(|mark| Some(mark.rr_ms?.ln()))
        .collect()
}

fn changes(logs: &[f64], lag: usize) -> Vec<f64> {
    logs.iter()
        .zip(logs.iter().skip(lag))
        .map(|(a, b)| (a - b).abs())
        .collect()
}

/// The median change from one interval to the next, as a share.
pub(super) fn irregularity(strip: &Strip) -> f64 {
    median(changes(&usual_intervals(strip), 1))
}

pub(super) fn describe(strip: &Strip, features: &mut Features) {
    let (logs, all, marks) = (usual_intervals(strip), all_intervals(strip), &strip.marks);
    let count = logs.len() as f64;
    let share = |count: usize| count as f64 / marks.len() as f64;
    features.group("beats");
    features.add("leads", strip.leads.len() as f64);
    features.add("intervals", count.min(24.0));
    features.add(
        "pvc_share",
        share(marks.iter().filter(|mark| mark.is_pvc).count()),
    );
    features.add(
        "odd_share",
        share(
            marks
                .iter()
                .filter(|mark| !mark.is_usual && !mark.is_pvc)
                .count(),
        ),
    );
    features.add("oddness", median(marks.iter().map(|mark| mark.oddness)));
    features.add("qrs_ms", (strip.qrs[0] + strip.qrs[1]) as f64 * STEP_MS);

    features.group("rr");
    let [least, low, middle, high, most] = quantiles(&logs, [0.0, 0.25, 0.5, 0.75, 1.0]);
    let steps = changes(&logs, 1);
    let [calm, step, jump] = quantiles(&steps, [0.25, 0.5, 0.75]);
    let mean = logs.iter().sum::<f64>() / count;
    let variance = logs.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count;
    let covariance = logs
        .windows(2)
        .map(|pair| (pair[0] - mean) * (pair[1] - mean))
        .sum::<f64>()
        / count;
    features.add("ms", middle.exp());
    features.add_all(
        ["shortest", "longest", "iqr"],
        [middle - least, most - middle, high - low],
    );
    features.add("deviation", median(logs.iter().map(|x| (x - middle).abs())));
    features.add("sd", variance.sqrt());
    features.add("skew", (mean - middle) / (variance.sqrt() + 0.01));
    features.add("memory", covariance / (variance + 1e-4));
    features.add_all(["step_q1", "step_median", "step_q3"], [calm, step, jump]);
    features.add("step_over_rr", step / middle.exp() * 1000.0);
    features.add(
        "steady_share",
        steps.iter().filter(|&&step| step < SAME).count() as f64 / steps.len() as f64,
    );
    features.add(
        "bend",
        median(logs.windows(3).map(|x| (x[0] - 2.0 * x[1] + x[2]).abs())) / (high - low + 0.01),
    );

    // Bigeminy, trigeminy and Wenckebach periods repeat, and fibrillation does not.
    let repeats = [1, 2, 3, 4].map(|lag| {
        Some(changes(&all, lag))
            .filter(|all| all.len() > 2)
            .map_or(f64::NAN, median)
    });
    features.add_all(["all_step", "all_second_step"], [repeats[0], repeats[1]]);
    features.add("best_repeat", repeats.into_iter().fold(f64::NAN, f64::min));
    let (mut same, mut compared) = (0, 0);
    let mut nearest = vec![[f64::MAX; 2]; logs.len()];
    for i in 0..logs.len() {
        for j in i.saturating_sub(REACH)..i {
            let apart = (logs[i] - logs[j]).abs();
            let pair_apart = if j > 0 {
                apart.max((logs[i - 1] - logs[j - 1]).abs())
            } else {
                f64::MAX
            };
            (same, compared) = (same + usize::from(apart < SAME), compared + 1);
            for k in [i, j] {
                nearest[k] = [nearest[k][0].min(apart), nearest[k][1].min(pair_apart)];
            }
        }
    }
    features.add("same_share", same as f64 / f64::from(compared));
    features.add("nearest", median(nearest.iter().map(|apart| apart[0])));
    features.add(
        "nearest_pair",
        median(nearest.iter().skip(1).map(|apart| apart[1])),
    );
}
