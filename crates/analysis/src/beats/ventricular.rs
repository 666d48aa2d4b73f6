//! Which beats are PVCs: a model of how each differs, in shape and in timing,
//! from the ECG's normal beat.

use super::class::{Origin, Origins};
use super::shapes::{P_WAVE, QRS, Shape, T_WAVE, correlation, distance, energy, log_breadth};
use super::ventricular_weights::{INTERCEPT, TREES, Tree, WEIGHTS};
use crate::classifier::Features;
use crate::pacing::{Pacing, find_pacing};
use crate::series::{argmax, median, quantiles};
use crate::{Beat, Signals};

/// Beats nearer than this have the same shape.
const SAME_SHAPE: f64 = 0.12;
/// The normal beats are at least this share of those of the commonest shape.
const LEAST_NORMAL_SHARE: f64 = 0.2;
/// Normal beats on either side that give the usual interval.
const RHYTHM_BEATS: usize = 4;
/// A beat nearer than this to the normal one is no PVC, however early.
const LEAST_CHANGE: f64 = 0.02;

pub(super) fn classify(signals: &Signals, beats: &[Beat]) -> Origins {
    let pacing = find_pacing(signals, beats);
    let judge = |(k, (apart, terms)): (usize, (f64, Option<Features>))| {
        let log_odds = terms.map_or(f64::NEG_INFINITY, |terms| log_odds(&terms));
        Origin {
            is_paced: pacing.ventricular_beats.contains(&k),
            has_usual_shape: apart < SAME_SHAPE,
            // An undefined term gives 0.
            pvc_probability: (1.0 + (-log_odds).exp()).recip().max(0.0),
            pac_probability: 0.0,
        }
    };
    let terms = describe_beats(signals, beats, &pacing);
    Origins {
        beats: terms.into_iter().enumerate().map(judge).collect(),
        pacing,
    }
}

/// A weighted sum of the terms, and what each tree adds. It serves [`find_beats`](super::find_beats),
/// which takes no models, so it stands in the source.
fn log_odds(terms: &Features) -> f64 {
    debug_assert_eq!(terms.names(), WEIGHTS.map(|(name, _)| name));
    let x = terms.values();
    let leaf = |(numbers, limits, leaves): &Tree| {
        let mut node = 0;
        while node < limits.len() {
            node = 2 * node + 1 + usize::from(x[numbers[node]] > limits[node]);
        }
        f64::from(leaves[node - limits.len()])
    };
    let products = (x.iter().zip(WEIGHTS)).map(|(&x, (_, weight))| f64::from(x) * weight);
    INTERCEPT + products.chain(TREES.iter().map(leaf)).sum::<f64>()
}

/// The terms of the model for each beat that may be a PVC, for the script that fits it.
pub fn pvc_terms(signals: &Signals, beats: &[Beat]) -> Vec<Option<Features>> {
    let all = describe_beats(signals, beats, &find_pacing(signals, beats));
    all.into_iter().map(|(_, terms)| terms).collect()
}

/// For each beat, how far its QRS is from the normal one and, if it may be a PVC, the terms of the model.
fn describe_beats(
    signals: &Signals,
    beats: &[Beat],
    pacing: &Pacing,
) -> Vec<(f64, Option<Features>)> {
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
    let matches: Vec<_> = shapes
        .iter()
        .map(|shape| shape.best_match(&normal[1]))
        .collect();
    let describe = |k: usize| {
        let place = intervals.partition_point(|&(other, _)| other < k);
        let near = place.saturating_sub(RHYTHM_BEATS)..intervals.len().min(place + RHYTHM_BEATS);
        let others = intervals[near].iter().filter(|(other, _)| *other != k);
        let usual_ms = median(others.clone().map(|(_, ms)| *ms));
        let share = |k: usize| {
            beats
                .get(k)?
                .rr_ms
                .map(|ms| (ms / usual_ms).ln())
                .filter(|x| x.is_finite())
        };
        let edge_ms = beats[k].r_peak.min(signals.vm.len() - 1 - beats[k].r_peak) as f64 * 1000.0
            / signals.sample_rate_hz;
        let around = k.saturating_sub(RHYTHM_BEATS)..beats.len().min(k + RHYTHM_BEATS + 1);
        let mut terms = Features::with_capacity(WEIGHTS.len());
        describe_shape(&shapes[k], matches[k].0, &normal, &mut terms);
        describe_timing([share(k), share(k + 1)], &mut terms);
        terms.group("strip");
        terms.add(
            "unsteady",
            median(others.map(|(_, ms)| (ms / usual_ms).ln().abs())).min(0.3),
        );
        // In noise every beat differs from the normal one.
        let calm = around
            .filter(|&other| other != k)
            .map(|other| matches[other].1);
        terms.add(
            "noise",
            (quantiles(&calm.collect::<Vec<_>>(), [0.25])[0].min(1.0) + 0.01).ln(),
        );
        terms.add("cut", (1.0 - edge_ms / 150.0).max(0.0));
        terms.add("one_lead", f64::from(leads.len() == 1));
        terms.add("three_leads", f64::from(leads.len() >= 3));
        terms
    };
    let terms = |(k, &(_, apart)): (usize, &(isize, f64))| {
        let may_be = apart >= LEAST_CHANGE && !pacing.ventricular_beats.contains(&k);
        (apart, may_be.then(|| describe(k)))
    };
    matches.iter().enumerate().map(terms).collect()
}

/// `normal` is the normal P wave, QRS and T wave.
fn describe_shape(shape: &Shape, slide: isize, normal: &[Vec<f64>; 3], terms: &mut Features) {
    let [p, qrs, t] = [P_WAVE, QRS, T_WAVE].map(|steps| shape.part(steps, slide));
    let [normal_p, normal_qrs, normal_t] = normal;
    let log = |apart: f64| (apart + 0.01).ln();
    let gain = |own: &[f64], normal: &[f64]| 0.5 * (energy(own) / energy(normal)).ln();
    // An artefact seldom changes every lead.
    let leads = qrs.chunks(QRS.len()).zip(normal_qrs.chunks(QRS.len()));
    let likest_lead = leads
        .map(|(own, normal)| distance(own, normal))
        .fold(2.0, f64::min);
    let breadth = log_breadth(&shape.part(QRS, 0), QRS.len());
    terms.group("qrs");
    terms.add("unlike", log(1.0 - correlation(&qrs, normal_qrs)));
    terms.add("apart", log(distance(&qrs, normal_qrs)));
    terms.add("likest_lead", log(likest_lead));
    terms.add("breadth", breadth.min(1.5));
    terms.add("too_broad", (breadth - 1.5).clamp(0.0, 1.0));
    terms.add(
        "broader",
        (breadth - log_breadth(normal_qrs, QRS.len())).clamp(-0.5, 0.4),
    );
    terms.add("larger", gain(&qrs, normal_qrs).clamp(0.0, 1.0));
    terms.add("smaller", gain(&qrs, normal_qrs).clamp(-1.5, 0.0));
    terms.group("p");
    terms.add("apart", distance(&p, normal_p));
    terms.add("restless", gain(&p, &qrs).clamp(-1.5, 0.5));
    terms.group("t");
    terms.add("apart", distance(&t, normal_t));
    terms.add("larger", gain(&t, normal_t).clamp(-1.0, 1.5));
    terms.add("breadth", log_breadth(&t, T_WAVE.len()).min(2.2));
    // The T wave of a ventricular beat points away from its QRS.
    terms.add("discordance", shape.discordance());
}

/// From the logarithms of the intervals before and after the beat, as shares of the usual one.
fn describe_timing([before, after]: [Option<f64>; 2], terms: &mut Features) {
    let span = before
        .zip(after)
        .map(|(before, after)| before.exp() + after.exp());
    terms.group("rr");
    terms.add("unknown", f64::from(before.is_none()));
    terms.add("early", before.unwrap_or(0.0).clamp(-0.2, 0.0));
    terms.add("late", before.unwrap_or(0.0).clamp(-0.8, 0.5));
    terms.add("too_early", (before.unwrap_or(0.0) + 0.8).clamp(-1.0, 0.0));
    terms.add("pause", after.unwrap_or(0.0).clamp(-0.1, 0.3));
    // An artefact leaves the rhythm as it was, as only an interpolated PVC does.
    terms.add(
        "interpolated",
        span.map_or(0.0, |span| (1.4 - span).clamp(0.0, 0.4)),
    );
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
