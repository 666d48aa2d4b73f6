//! Spikes found by the finest scales of a continuous wavelet transform, and cut out.

use std::f64::consts::TAU;
use std::ops::Range;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

use crate::gaps::merged;
use crate::series::{local_maxima, mirrored, modified_z, samples};
use crate::{LeadSet, Params};

/// The scale at which the wavelet has half its peak gain at the Nyquist frequency.
const FINEST_SCALE: f64 = 0.689989;
const SCALES_PER_OCTAVE: f64 = 10.0;
/// How far a spike may reach to either side of its top.
const REACH_MS: f64 = 50.0;

/// If `cwt_spike_removal` is on, the number of raw leads with a spike and, if they are
/// enough, the leads with their spikes cut out.
pub(crate) fn repair_spikes(
    leads: &LeadSet,
    sample_rate_hz: f64,
    params: &Params,
) -> (Option<usize>, Option<LeadSet>) {
    let (true, Some((_, first))) = (params.cwt_spikes, leads.iter().next()) else {
        return (None, None);
    };
    let (n, reach) = (first.len(), samples(REACH_MS, sample_rate_hz));
    let (mut spans, mut paced_leads) = (Vec::new(), 0);
    for power in fine_scale_moduli(leads, n, params.cwt_scales) {
        let z = modified_z(&power);
        let before = spans.len();
        for top in local_maxima(0..=n - 1, |k| z[k]).filter(|&k| z[k] > params.cwt_z_cutoff) {
            let level = z[top] * params.cwt_span_pct / 100.0;
            let first = (top.saturating_sub(reach)..top)
                .find(|&k| z[k] > level)
                .unwrap_or(top);
            let last = (top..n.min(top + reach + 1))
                .rfind(|&k| z[k] > level)
                .unwrap_or(top);
            spans.push(first.saturating_sub(1)..n.min(last + 2));
        }
        paced_leads += usize::from(spans.len() > before);
    }
    let repaired = (paced_leads >= params.cwt_min_leads.min(leads.iter().count())).then(|| {
        let spans = merged(spans);
        leads.map(|mv| bridged(mv, &spans))
    });
    (Some(paced_leads), repaired)
}

/// The gain of the analytic Morse wavelet with γ = 3 and β = 20, which peaks at 1.
fn morse(u: f64) -> f64 {
    let peak_cubed: f64 = 20.0 / 3.0;
    (20.0 * (u / peak_cubed.cbrt()).ln() + peak_cubed - u.powi(3)).exp()
}

/// For each lead, the moduli of its transform summed over the finest scales.
fn fine_scale_moduli(leads: &LeadSet, n: usize, scales: usize) -> Vec<Vec<f64>> {
    let mut planner = FftPlanner::new();
    let (forward, inverse) = (
        planner.plan_fft_forward(3 * n),
        planner.plan_fft_inverse(3 * n),
    );
    let spectra: Vec<Vec<Complex64>> = (leads.iter())
        .map(|(_, mv)| {
            // Without its first sample a flat lead is exactly zero, and has no spikes of rounding.
            let mut spectrum: Vec<Complex64> =
                mirrored(mv).iter().map(|x| (x - mv[0]).into()).collect();
            forward.process(&mut spectrum);
            spectrum.truncate(3 * n / 2 + 1);
            spectrum
        })
        .collect();
    let mut moduli = vec![vec![0.0; n]; spectra.len()];
    let mut filtered = Vec::new();
    for scale in 0..scales {
        let step = FINEST_SCALE * (scale as f64 / SCALES_PER_OCTAVE).exp2() * TAU / (3 * n) as f64;
        let gains: Vec<f64> = (0..=3 * n / 2)
            .map(|bin| morse(step * bin as f64))
            .collect();
        for (spectrum, sums) in spectra.iter().zip(&mut moduli) {
            filtered.clear();
            filtered.extend(spectrum.iter().zip(&gains).map(|(x, gain)| x * gain));
            filtered.resize(3 * n, Complex64::ZERO);
            inverse.process(&mut filtered);
            sums.iter_mut()
                .zip(&filtered[n..])
                .for_each(|(sum, x)| *sum += x.norm_sqr().sqrt());
        }
    }
    moduli
}

/// The lead with each span replaced by a hyperbolic cosine between its ends, which
/// stays near the level before the spike and then joins the QRS.
fn bridged(lead: &[f64], spans: &[Range<usize>]) -> Vec<f64> {
    let mut lead = lead.to_vec();
    for span in spans {
        let span = &mut lead[span.clone()];
        let (first, last, end) = (span[0], span[span.len() - 1], 0.1 * span.len() as f64);
        // cosh(x) over exp(end), which cannot overflow.
        let cosh = |x: f64| (x - end).exp() + (-x - end).exp();
        for (k, y) in span.iter_mut().enumerate() {
            let share = (cosh(0.1 * (k + 1) as f64) - cosh(0.1)) / (cosh(end) - cosh(0.1));
            *y = first + (last - first) * share;
        }
    }
    lead
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_span_becomes_a_hyperbolic_cosine() {
        let lead = bridged(&[7.0, 1.0, 50.0, 3.0, 7.0], std::slice::from_ref(&(1..4)));
        let middle = 1.0 + 2.0 * (0.2f64.cosh() - 0.1f64.cosh()) / (0.3f64.cosh() - 0.1f64.cosh());
        for (found, expected) in lead.iter().zip([7.0, 1.0, middle, 3.0, 7.0]) {
            assert!((found - expected).abs() < 1e-12);
        }
    }

    #[test]
    fn the_finest_scale_has_half_gain_at_nyquist() {
        assert!((morse(FINEST_SCALE * TAU / 2.0) - 0.5).abs() < 1e-4);
    }
}
