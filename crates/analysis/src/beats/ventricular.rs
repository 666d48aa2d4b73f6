//! Which beats are PVCs: a logistic model of how each differs, in shape and in timing,
//! from the ECG's normal beat.

use super::shapes::{P_WAVE, QRS, Shape, T_WAVE, correlation, distance, energy, log_breadth};
use crate::series::{argmax, median};
use crate::{Beat, Signals};

/// Beats nearer than this have the same shape.
const SAME_SHAPE: f64 = 0.12;
/// The normal beats are at least this share of those of the commonest shape.
const LEAST_NORMAL_SHARE: f64 = 0.2;
/// Normal beats on either side that give the usual interval.
const RHYTHM_BEATS: usize = 4;

/// What is known of a beat's shape.
#[derive(Clone, Copy, Debug)]
pub(super) struct Verdict {
    pub is_pvc: bool,
    pub is_normal: bool,
}

pub(super) fn classify(signals: &Signals, beats: &[Beat]) -> Vec<Verdict> {
    let leads = signals.spatial_leads();
    let at = |beat: &Beat| Shape::at(signals, &leads, beat.r_peak);
    let shapes: Vec<_> = beats.iter().map(at).collect();
    let mut group = normal_beats(&shapes, beats);
    group.sort_unstable();
    let members: Vec<_> = group
        .iter()
        .map(|&(k, slide)| (&shapes[k], slide))
        .collect();
    let normal = Shape::mean(leads.len(), &members);
    let normal = [P_WAVE, QRS, T_WAVE].map(|steps| normal.part(steps, 0));
    let intervals: Vec<_> = (group.iter())
        .filter_map(|&(k, _)| Some((k, beats[k].rr_ms?)))
        .collect();
    let judge = |(k, shape): (usize, &Shape)| {
        let place = intervals.partition_point(|&(other, _)| other < k);
        let near = place.saturating_sub(RHYTHM_BEATS)..intervals.len().min(place + RHYTHM_BEATS);
        let usual_ms = median(intervals[near].iter().map(|(_, ms)| *ms));
        let rr_share = beats[k]
            .rr_ms
            .map(|ms| ms / usual_ms)
            .filter(|share| share.is_finite());
        let (slide, apart) = shape.best_match(&normal[1]);
        Verdict {
            is_pvc: log_odds(shape, slide, &normal, rr_share.unwrap_or(1.0)) > 0.0,
            is_normal: apart < SAME_SHAPE,
        }
    };
    shapes.iter().enumerate().map(judge).collect()
}

/// The weights are a ridge logistic regression on MIT-BIH, PTB-XL and Chapman-Shaoxing;
/// docs/accuracy.md names the records. `normal` is the normal P wave, QRS and T wave.
fn log_odds(shape: &Shape, slide: isize, normal: &[Vec<f64>; 3], rr_share: f64) -> f64 {
    let [p, qrs, t] = [P_WAVE, QRS, T_WAVE].map(|steps| shape.part(steps, slide));
    let [normal_p, normal_qrs, normal_t] = normal;
    let log = |apart: f64| (apart + 0.01).ln();
    // An artefact seldom changes every lead.
    let leads = qrs.chunks(QRS.len()).zip(normal_qrs.chunks(QRS.len()));
    let likest_lead = leads
        .map(|(own, normal)| distance(own, normal))
        .fold(2.0, f64::min);
    let lateness = rr_share.ln();
    -9.84
        + 1.57 * log(1.0 - correlation(&qrs, normal_qrs))
        + 0.37 * log(likest_lead)
        + 2.58 * log_breadth(&shape.part(QRS, 0), QRS.len())
        - 9.13 * lateness.clamp(-0.2, 0.0)
        - 2.06 * lateness.clamp(-0.8, 0.5)
        + 2.95 * distance(&p, normal_p)
        + 1.70 * distance(&t, normal_t)
        + 1.42 * (0.5 * (energy(&t) / energy(normal_t)).ln()).clamp(-1.0, 1.5)
        + 2.13 * log_breadth(&t, T_WAVE.len())
}

/// The beats of the normal shape, each with its slide: those that are many, narrow and not early.
fn normal_beats(shapes: &[Shape], beats: &[Beat]) -> Vec<(usize, isize)> {
    let qrs: Vec<_> = shapes.iter().map(|shape| shape.part(QRS, 0)).collect();
    // Beats within a quarter of the limit of one beat are within it of each other.
    let near_middle = |(k, shape): (usize, &Shape)| {
        let (slide, apart) = shape.best_match(&qrs[qrs.len() / 2]);
        (apart < SAME_SHAPE / 4.0).then_some((k, slide))
    };
    if let Some(all) = shapes.iter().enumerate().map(near_middle).collect() {
        return all;
    }
    let mut groups: Vec<_> = (0..shapes.len()).map(|k| vec![(k, 0)]).collect();
    for i in 0..shapes.len() {
        for j in 0..i {
            let (slide, apart) = shapes[j].best_match(&qrs[i]);
            if apart < SAME_SHAPE {
                groups[i].push((j, slide));
                groups[j].push((i, -slide));
            }
        }
    }
    // Groups of the same beats then tie exactly, and not by a rounding that differs between machines.
    groups.iter_mut().for_each(|group| group.sort_unstable());
    let breadths: Vec<_> = qrs.iter().map(|qrs| log_breadth(qrs, QRS.len())).collect();
    let lateness = |k: usize| Some((beats[k].rr_ms? / beats.get(k + 1)?.rr_ms?).ln());
    let lateness: Vec<_> = (0..beats.len())
        .map(|k| lateness(k).unwrap_or(0.0))
        .collect();
    let most = groups.iter().map(Vec::len).max().unwrap_or(0) as f64;
    let many = (0..groups.len())
        .filter(|&k| groups[k].len() as f64 >= (LEAST_NORMAL_SHARE * most).max(most.min(2.0)));
    let best = argmax(many, |k| {
        let count = groups[k].len() as f64;
        let mean = |of: &[f64]| groups[k].iter().map(|&(k, _)| of[k]).sum::<f64>() / count;
        count.ln() + 4.0 * mean(&lateness).min(0.0) - 2.5 * mean(&breadths)
    });
    best.map(|k| groups.swap_remove(k)).unwrap_or_default()
}
