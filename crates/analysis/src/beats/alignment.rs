//! The sample of each beat on which the beats are laid over one another.

use super::MarkedBeat;
use crate::extent::Gauge;
use crate::kernels::{Isa, dot};
use crate::params::Alignment;
use crate::series::{argmax, samples};
use crate::{Params, Signals};

/// The stretch on either side of the R peak that is matched, and how far it may slide.
const MATCHED_MS: f64 = 100.0;
const SLIDE_MS: f64 = 130.0;
/// A beat that correlates this well with a model has its shape.
const SAME_SHAPE: f64 = 0.9;
const MOST_SHAPES: usize = 3;

pub(crate) fn anchors(signals: &Signals, beats: &[MarkedBeat], params: &Params) -> Vec<usize> {
    let peaks = beats.iter().map(|beat| beat.r_peak);
    match params.alignment {
        Alignment::RPeak => peaks.collect(),
        // With few leads, the R peaks are already matched to one another.
        Alignment::CenterOfVoltage if !signals.is_twelve_lead() => peaks.collect(),
        Alignment::CenterOfVoltage => peaks
            .map(|peak| center_of_voltage(signals, peak, params).unwrap_or(peak))
            .collect(),
    }
}

fn center_of_voltage(signals: &Signals, peak: usize, params: &Params) -> Option<usize> {
    let gauge = Gauge::new(
        params.anchor_smoothing_ms,
        params.anchor_extent_pct,
        signals.sample_rate_hz,
    );
    let (start, end) = gauge.extent(&signals.vm, peak)?;
    let core = &signals.vm[start..=end];
    let moment: f64 = core.iter().enumerate().map(|(k, mv)| k as f64 * mv).sum();
    Some(start + (moment / core.iter().sum::<f64>()).round() as usize)
}

/// Moves the R peaks of beats of one shape to the same point of it. The magnitude of few
/// leads has a lobe for each wave of the QRS, and the tallest changes from beat to beat.
pub(crate) fn match_peaks(signals: &Signals, peaks: &mut Vec<usize>) {
    let (vm, leads, isa) = (&signals.vm, signals.leads.independent(), Isa::chosen());
    let [half, slide, step] =
        [MATCHED_MS, SLIDE_MS, 1.0].map(|ms| samples(ms, signals.sample_rate_hz).max(1));
    let fits = |k: &usize| *k >= half && k + half < vm.len();
    let centred = |k: usize| -> Vec<f64> {
        let parts = leads.iter().map(|mv| &mv[k - half..=k + half]);
        let means = parts.map(|part| (part, part.iter().sum::<f64>() / part.len() as f64));
        means
            .flat_map(|(part, mean)| part.iter().map(move |x| x - mean))
            .collect()
    };
    let mut waiting: Vec<_> = (0..peaks.len()).filter(|&k| fits(&peaks[k])).collect();
    waiting.sort_by(|&a, &b| vm[peaks[a]].total_cmp(&vm[peaks[b]]));
    let found = peaks.clone();
    for _ in 0..MOST_SHAPES {
        let Some(&middle) = waiting.get(waiting.len() / 2) else {
            break;
        };
        let model = centred(found[middle]);
        let likeness = |k: usize| {
            let pairs = leads.iter().zip(model.chunks(2 * half + 1));
            pairs
                .map(|(mv, model)| dot(isa, &mv[k - half..=k + half], model))
                .sum()
        };
        waiting.retain(|&beat| {
            // A peak goes at most half way to its neighbours.
            let room = |other: Option<&usize>| {
                other.map_or(slide, |k| slide.min(k.abs_diff(found[beat]) / 2))
            };
            let [before, after] = [beat.wrapping_sub(1), beat + 1].map(|k| room(found.get(k)));
            let places = (found[beat].saturating_sub(before)..=found[beat] + after).step_by(step);
            let best = argmax(places.filter(fits), likeness).filter(|&k| {
                let own = centred(k);
                likeness(k) > SAME_SHAPE * (dot(isa, &own, &own) * dot(isa, &model, &model)).sqrt()
            });
            peaks[beat] = best.unwrap_or(found[beat]);
            best.is_none() && beat != middle
        });
    }
    peaks.dedup();
}
