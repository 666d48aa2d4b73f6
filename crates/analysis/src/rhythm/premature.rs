//! What tells a premature atrial beat: it is early, its P wave differs, and a pause follows.

use super::atria::{Atria, NEAR_STEPS};
use super::strip::Strip;
use crate::classifier::Features;
use crate::kernels::{Isa, dot};
use crate::series::{median, quantiles};

/// Beats on either side that give the usual interval.
const REACH: usize = 6;
/// A beat is judged if its interval is under this share of the usual one, or of a neighbour.
const EARLY: f64 = 0.93;

/// The number and the features of each beat that is early and no PVC.
pub(super) fn candidates(strip: &Strip, atria: &Atria) -> Vec<(usize, Features)> {
    let (marks, isa) = (&strip.marks, Isa::chosen());
    let log_rr = |k: usize| {
        marks
            .get(k)
            .and_then(|mark| mark.rr_ms)
            .map_or(f64::NAN, f64::ln)
    };
    let is_plain =
        |k: usize| k > 0 && marks[k].is_usual && marks[k - 1].is_usual && marks[k].rr_ms.is_some();
    let mut rows = Vec::new();
    let mut found = Vec::new();
    for (k, mark) in marks.iter().enumerate().filter(|(_, mark)| !mark.is_pvc) {
        let (own, before, after) = (log_rr(k), log_rr(k.wrapping_sub(1)), log_rr(k + 1));
        let around = k.saturating_sub(REACH)..marks.len().min(k + REACH + 1);
        let others: Vec<_> = around
            .filter(|&j| j != k && j != k + 1 && is_plain(j))
            .collect();
        let logs: Vec<_> = others.iter().map(|&j| log_rr(j)).collect();
        let [shortest, low, usual, high] = quantiles(&logs, [0.0, 0.25, 0.5, 0.75]);
        let is_early = own < usual.max(before).max(after) + EARLY.ln();
        if !is_early {
            continue;
        }
        if rows.is_empty() {
            rows.extend(
                marks
                    .iter()
                    .map(|mark| atria.before(strip, &atria.activity, mark, NEAR_STEPS)),
            );
        }
        // The P wave of the beats that are not early is the sinus node's.
        let timely: Vec<_> = others
            .iter()
            .filter(|&&j| log_rr(j) >= usual - 0.05)
            .map(|&j| &rows[j])
            .collect();
        let mut sinus = vec![0.0; rows[k].len()];
        for row in &timely {
            sinus
                .iter_mut()
                .zip(*row)
                .for_each(|(mean, x)| *mean += x / timely.len() as f64);
        }
        let power = dot(isa, &sinus, &sinus);
        let misfit =
            |row: &[f64]| (dot(isa, row, row) - 2.0 * dot(isa, row, &sinus) + power).max(1e-6);
        let likeness = |row: &[f64]| dot(isa, row, &sinus) / (dot(isa, row, row) * power).sqrt();
        let steps = others.windows(2).filter(|pair| pair[1] == pair[0] + 1);
        let step = median(steps.map(|pair| (log_rr(pair[1]) - log_rr(pair[0])).abs()));
        let scatter = median(logs.iter().map(|x| (x - usual).abs()));

        let mut features = Features::with_capacity(32);
        features.group("rr");
        features.add("usual_ms", usual.exp());
        features.add_all(
            ["early", "under_q3", "under_shortest"],
            [usual - own, high - own, shortest - own],
        );
        features.add_all(
            ["drop", "rebound", "pause"],
            [before - own, after - own, after - usual],
        );
        features.add("notch", (before - own).min(after - own));
        features.add("late_before", before - usual);
        features.add("own_ms", own.exp());
        // Breathing slows and speeds the beats by degrees.
        features.add("slope_before", log_rr(k.wrapping_sub(2)) - before);
        features.add("slope_after", log_rr(k + 2) - after);
        features.add("pair", (0.5 * (own.exp() + after.exp())).ln() - usual);
        features.add_all(["step", "scatter", "iqr"], [step, scatter, high - low]);
        features.add("early_over_scatter", (usual - own) / (scatter + 0.01));
        features.add(
            "notch_over_step",
            (before - own).min(after - own) / (step + 0.01),
        );
        features.group("p");
        features.add("likeness", likeness(&rows[k]));
        features.add(
            "usual_likeness",
            median(timely.iter().map(|row| likeness(row))),
        );
        features.add(
            "misfit",
            (misfit(&rows[k]) / median(timely.iter().map(|row| misfit(row)))).ln(),
        );
        features.add("change", (misfit(&rows[k]) / power).ln());
        // In bigeminy there is no usual interval, but the beats on either side are the sinus node's.
        let apart = |a: usize, b: usize| {
            let (a, b) = rows.get(a).zip(rows.get(b))?;
            Some(1.0 - 2.0 * dot(isa, a, b) / (dot(isa, a, a) + dot(isa, b, b)))
        };
        let [from_before, from_after, between] =
            [(k, k - 1), (k, k + 1), (k - 1, k + 1)].map(|(a, b)| apart(a, b).unwrap_or(f64::NAN));
        features.add("from_neighbours", from_before.min(from_after));
        features.add(
            "stands_out",
            ((from_before.min(from_after) + 0.02) / (between + 0.02)).ln(),
        );
        features.group("qrs");
        features.add("oddness", mark.oddness);
        features.add("oddness_before", marks[k - 1].oddness);
        features.add(
            "oddness_after",
            marks.get(k + 1).map_or(f64::NAN, |next| next.oddness),
        );
        features.add("leads", strip.leads.len() as f64);
        found.push((k, features));
    }
    found
}
