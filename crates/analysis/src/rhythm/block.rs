//! Second- and third-degree AV block: a steady train of P waves, some of which lead to no beat.

use super::atria::Atria;
use super::strip::{MARGIN, STEP_MS, Strip};
use crate::kernels::{Isa, dot};
use crate::series::{argmax, local_maxima, median};

/// Steps on either side of its peak over which a P wave is compared.
const REACH: usize = 6;
/// Waves nearer in shape than this are the same.
const SAME_SHAPE: f64 = 0.2;
/// The sinus node fires at 45 to 140 a minute.
const PP_MS: std::ops::Range<f64> = 430.0..1330.0;
/// The share by which one of its intervals may differ from the usual one.
const STEADY: f64 = 0.12;
/// A smaller wave is not trusted to be a P wave.
const LEAST_MV: f64 = 0.025;
const MOST_SEEDS: usize = 8;

/// Whether two P waves of a steady train fall between two beats.
pub(super) fn has_blocked_p_waves(strip: &Strip, atria: &Atria) -> bool {
    let intervals = || strip.marks.iter().filter_map(|mark| mark.rr_ms);
    let longest_ms = intervals().fold(0.0, f64::max);
    if longest_ms < 800.0 || longest_ms < 1.35 * intervals().fold(800.0, f64::min) {
        return false;
    }
    let p_waves = p_waves(strip, atria);
    let pp = |pair: &[usize]| (pair[1] - pair[0]) as f64 * STEP_MS;
    let mut gaps: Vec<_> = p_waves.windows(2).map(pp).collect();
    gaps.sort_by(f64::total_cmp);
    // A P wave that a QRS or a T wave hides leaves a gap of two or three cycles.
    let Some(&short_ms) = gaps.get(gaps.len() / 4).filter(|_| gaps.len() >= 4) else {
        return false;
    };
    let pp_ms = median(gaps.iter().copied().filter(|&ms| ms < 1.3 * short_ms));
    let cycles = |ms: f64| {
        Some((ms / pp_ms).round())
            .filter(|n| *n >= 1.0 && (ms / pp_ms - n).abs() < STEADY * n.sqrt())
    };
    let steady = gaps.iter().filter(|&&ms| cycles(ms).is_some()).count();
    if !PP_MS.contains(&pp_ms) || 10 * steady < 8 * gaps.len() {
        return false;
    }
    // The pause after a premature beat may hold two P waves as well.
    let pauses = strip.marks.windows(2).filter(|pair| {
        let [opening, closing] = [pair[0].rr_ms, pair[1].rr_ms];
        pair[0].is_usual
            && opening.is_none_or(|ms| ms > 0.9 * pp_ms)
            && closing.is_some_and(|ms| ms > 1.35 * pp_ms)
    });
    let holds_two = |pair: &&[super::strip::Mark]| {
        let within = |k: usize| (pair[0].at..pair[1].at).contains(&(k as f64));
        (p_waves.windows(2))
            .any(|two| within(two[0]) && within(two[1]) && cycles(pp(two)) == Some(1.0))
    };
    let (count, blocked) = (pauses.clone().count(), pauses.filter(holds_two).count());
    blocked > 0 && 3 * blocked >= count
}

/// The steps at which the commonest large wave of the atrial activity lies.
fn p_waves(strip: &Strip, atria: &Atria) -> Vec<usize> {
    let (isa, len) = (Isa::chosen(), strip.visible.len());
    // The bend of a lead stresses a P wave beside what is left of a T wave.
    let bend = |mv: &Vec<f64>| -> Vec<f64> {
        let mut bend = vec![0.0; len];
        (bend[4..].iter_mut().zip(mv.windows(9)))
            .for_each(|(out, mv)| *out = mv[4] - 0.5 * (mv[0] + mv[8]));
        bend
    };
    let [cancelled, whole] =
        [&atria.activity, &strip.leads].map(|leads| leads.iter().map(bend).collect::<Vec<_>>());
    let shape = |leads: &[Vec<f64>], k: usize| -> Vec<f64> {
        leads
            .iter()
            .flat_map(|mv| &mv[k - REACH..=k + REACH])
            .copied()
            .collect()
    };
    let power = |k: usize| cancelled.iter().map(|mv| mv[k] * mv[k]).sum::<f64>();
    let is_clear = |&k: &usize| strip.visible[k - 3..=k + 3].iter().all(|&is| is > 0.0);
    let mut seeds: Vec<_> = local_maxima(MARGIN..=len - MARGIN, power)
        .filter(is_clear)
        .collect();
    seeds.retain(|&k| power(k) > LEAST_MV * LEAST_MV);
    seeds.sort_by(|&a, &b| power(b).total_cmp(&power(a)));
    seeds.truncate(3 * MOST_SEEDS);
    let shapes: Vec<_> = seeds.iter().map(|&k| shape(&cancelled, k)).collect();
    let distance =
        |a: &[f64], b: &[f64]| 1.0 - 2.0 * dot(isa, a, b) / (dot(isa, a, a) + dot(isa, b, b));
    let alike = |k: usize| -> Vec<_> {
        shapes
            .iter()
            .filter(|other| distance(&shapes[k], other) < SAME_SHAPE)
            .collect()
    };
    let Some(best) = argmax(0..seeds.len().min(MOST_SEEDS), |k| alike(k).len() as f64) else {
        return Vec::new();
    };
    let (mut usual, count) = (vec![0.0; shapes[best].len()], alike(best).len() as f64);
    for shape in alike(best) {
        usual
            .iter_mut()
            .zip(shape)
            .for_each(|(mean, x)| *mean += x / count);
    }

    // A blocked P wave that keeps step with the beats is cancelled with the T wave.
    let mut found = Vec::new();
    for leads in [&cancelled, &whole] {
        let mut products = vec![0.0; len];
        for (mv, usual) in leads.iter().zip(usual.chunks(2 * REACH + 1)) {
            for (offset, x) in usual.iter().enumerate() {
                (products[REACH..].iter_mut().zip(&mv[offset..]))
                    .for_each(|(sum, mv)| *sum += x * mv);
            }
        }
        let least = 0.4 * dot(isa, &usual, &usual);
        let peaks =
            local_maxima(MARGIN..=len - MARGIN, |k| products[k]).filter(|&k| products[k] > least);
        found.extend(
            peaks
                .filter(is_clear)
                .filter(|&k| distance(&shape(leads, k), &usual) < SAME_SHAPE),
        );
    }
    found.sort_unstable();
    found.dedup_by(|later, earlier| *later - *earlier <= 2 * REACH);
    found
}
