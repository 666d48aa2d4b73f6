//! The sample of each beat on which the beats are laid over one another.

use super::MarkedBeat;
use crate::extent::Gauge;
use crate::kernels::{Isa, dot};
use crate::params::Alignment;
use crate::series::{argmax, samples};
use crate::{Params, Signals};

/// The stretch on either side of the R peak that is matched, and how far it may slide.
const MATCHED_MS: f64 = 80.0;
const SLIDE_MS: f64 = 60.0;

pub(crate) fn anchors(signals: &Signals, beats: &[MarkedBeat], params: &Params) -> Vec<usize> {
    let peaks = beats.iter().map(|beat| beat.r_peak);
    match params.alignment {
        Alignment::RPeak => peaks.collect(),
        Alignment::CenterOfVoltage if signals.is_twelve_lead() => peaks
            .map(|peak| center_of_voltage(signals, peak, params).unwrap_or(peak))
            .collect(),
        Alignment::CenterOfVoltage => best_matches(signals, peaks.collect()),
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

/// Where each beat best matches the beat of middle height. The magnitude of few leads
/// dips between R and S, so its peak and its centre both jump from beat to beat.
fn best_matches(signals: &Signals, peaks: Vec<usize>) -> Vec<usize> {
    let (vm, leads) = (&signals.vm, signals.leads.independent());
    let [half, slide, step] =
        [MATCHED_MS, SLIDE_MS, 1.0].map(|ms| samples(ms, signals.sample_rate_hz).max(1));
    let fits = |k: &usize| *k >= half && k + half < vm.len();
    let mut by_height: Vec<_> = peaks.iter().copied().filter(fits).collect();
    by_height.sort_by(|&a, &b| vm[a].total_cmp(&vm[b]));
    let Some(&model) = by_height.get(by_height.len() / 2) else {
        return peaks;
    };
    let centred = |mv: &&[f64]| {
        let part = &mv[model - half..=model + half];
        let mean = part.iter().sum::<f64>() / part.len() as f64;
        part.iter().map(|x| x - mean).collect()
    };
    let templates: Vec<Vec<f64>> = leads.iter().map(centred).collect();
    let likeness = |k: usize| {
        let pairs = leads.iter().zip(&templates);
        pairs
            .map(|(mv, template)| dot(Isa::chosen(), &mv[k - half..=k + half], template))
            .sum()
    };
    let best = |peak: usize| {
        let places = (peak.saturating_sub(slide)..=peak + slide).step_by(step);
        argmax(places.filter(fits), likeness).filter(|_| fits(&peak))
    };
    peaks.iter().map(|&k| best(k).unwrap_or(k)).collect()
}
