//! The wavelet high-pass and low-pass, and the noise that they reveal.

mod undecimated;
mod wander;

pub(crate) use undecimated::Undecimated;
use wander::Pyramid;

use crate::kernels::{Isa, Selector, dot, mean_and_variance};
use crate::{Ecg, Error, Leads, Params};

/// A lead that varies less than this recorded nothing.
const FLAT_VARIANCE_MV2: f64 = 1e-5;

/// What the filters did, and what they found in the raw leads.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FilterReport {
    /// The level of the low-pass, if it ran.
    pub lowpass_level: Option<usize>,
    /// The level of the high-pass, if it ran.
    pub highpass_level: Option<usize>,
    /// The lowest signal-to-noise ratio of any lead.
    pub snr_db: Option<f64>,
    /// The greatest variance of any lead's wander, if the ECG is long enough to tell.
    pub wander_mv2: Option<f64>,
    /// Whether any lead is flat.
    pub flat_lead: bool,
}

/// Removes wander and then noise from each lead.
pub fn filter(ecg: &Ecg, params: &Params) -> Result<(Ecg, FilterReport), Error> {
    let (rate_hz, n, isa) = (ecg.sample_rate_hz(), ecg.num_samples(), Isa::chosen());
    let deepest = Pyramid::highest_level(params.highpass_wavelet, n);
    let level = |on: bool, parameter, set: Option<usize>, highest, auto: f64| match set {
        _ if !on => Ok(None),
        Some(level) if level > highest => Err(Error::FilterLevel {
            parameter,
            level,
            highest,
        }),
        _ => Ok(Some(set.unwrap_or(auto.max(1.0) as usize))),
    };
    // Left alone, the cut-offs stay near 125 Hz and just under 0.25 Hz.
    let (auto_low, auto_high) = (
        (rate_hz / 250.0).log2().round(),
        (4.0 * rate_hz).log2().floor(),
    );
    let mut report = FilterReport {
        lowpass_level: level(
            params.lowpass,
            "wavelet_level_lowpass",
            params.lowpass_level,
            n.ilog2() as usize,
            auto_low,
        )?,
        highpass_level: level(
            params.highpass,
            "wavelet_level_highpass",
            params.highpass_level,
            deepest,
            auto_high,
        )?,
        ..Default::default()
    };
    // Noise is what lies above 40 Hz, and wander what lies below 0.5 Hz.
    let noise_level = (rate_hz / 80.0).log2().ceil().max(1.0) as usize;
    let wander_level = Some(rate_hz.log2().ceil() as usize).filter(|&level| level <= deepest);

    let mut pyramid = Pyramid::new(
        params.highpass_wavelet,
        n,
        wander_level.max(report.highpass_level).unwrap_or(0),
    );
    let mut transform = Undecimated::new(
        params.lowpass_wavelet,
        n,
        noise_level.max(report.lowpass_level.unwrap_or(0)),
    );
    let mut selector = Selector::default();
    let mut leads = Leads::default();
    for (lead, raw) in ecg.leads().iter() {
        let (mean, variance) = mean_and_variance(isa, raw);
        report.flat_lead |= variance < FLAT_VARIANCE_MV2;
        let energy = variance * (n - 1) as f64 + mean * mean * n as f64;
        let noise = transform.noise(raw, noise_level, &mut selector);
        let snr_db = 10.0 * (energy / dot(isa, noise, noise)).log10();
        if !snr_db.is_nan() {
            // A lead with no noise at all gets the range of a 64-bit float.
            report.snr_db = Some(snr_db.min(report.snr_db.unwrap_or(320.0)));
        }

        pyramid.decompose(raw);
        if let Some(level) = wander_level {
            report.wander_mv2 = Some(
                pyramid
                    .variance(level)
                    .max(report.wander_mv2.unwrap_or(0.0)),
            );
        }
        let mut mv = raw.to_vec();
        if let Some(level) = report.highpass_level {
            subtract(isa, &mut mv, pyramid.approximation(level));
        }
        if let Some(level) = report.lowpass_level {
            let noise = transform.noise(&mv, level, &mut selector);
            subtract(isa, &mut mv, noise);
        }
        leads.insert(lead, mv);
    }
    Ok((ecg.with_leads(leads), report))
}

fn subtract(isa: Isa, lead: &mut [f64], part: &[f64]) {
    isa.run(
        #[inline(always)]
        |_| lead.iter_mut().zip(part).for_each(|(x, part)| *x -= part),
    )
}
