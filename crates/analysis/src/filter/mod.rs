//! The wavelet high-pass and low-pass, and the noise that they reveal.

mod snr;
mod undecimated;
mod wander;

pub(crate) use undecimated::Undecimated;
use wander::Pyramid;

use crate::faults;
use crate::kernels::{Isa, Selector, pointwise};
use crate::pacing::repair_spikes;
use crate::peaks::Picker;
use crate::selection::select;
use crate::{Ecg, Error, Gaps, LeadSet, Params, Signals};

/// What the filters did, and what they found in the raw leads.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FilterReport {
    /// The level of the low-pass, if it ran.
    pub lowpass_level: Option<usize>,
    /// The level of the high-pass, if it ran.
    pub highpass_level: Option<usize>,
    /// The lowest signal-to-noise ratio of any lead.
    pub snr_db: Option<f64>,
    /// The greatest variance of any lead's wander, if the ECG is long enough to tell.
    pub wander_mv2: Option<f64>,
    /// The names of the leads that are analysed.
    pub leads_used: Vec<String>,
    /// Whether a lead recorded nothing.
    pub dead_lead: bool,
    /// The number of leads in which the CWT method found a spike, if it ran.
    pub paced_leads: Option<usize>,
    /// Whether they were enough for it to act.
    pub spikes_cut: bool,
    /// The SD of II − I − III, as a share of that of the three leads.
    pub limb_error_pct: Option<f64>,
    /// The greatest share of one lead that lies flat at its highest or lowest value.
    pub clipped_pct: Option<f64>,
    /// The greatest steady amplitude at 50 or 60 Hz, if the sampling rate can show it.
    pub mains_mv: Option<f64>,
}

/// Chooses the leads, fills their missing samples, and removes wander and then noise.
pub fn filter(ecg: &Ecg, params: &Params) -> Result<Signals, Error> {
    let (raw, rate_hz) = (select(ecg, params)?, ecg.sample_rate_hz);
    // What reads the raw leads alone comes first, while the cache still holds them.
    let limb_error_pct = faults::limb_error_pct(&raw.leads);
    let (clipped_pct, faults) = faults::of_leads(&raw.leads, &raw.flat, rate_hz);
    let mains_mv = faults::mains_mv(&raw.leads, rate_hz);
    let mut signals = filter_leads(&raw.leads, rate_hz, &raw.gaps, params)?;
    let (paced_leads, repaired) = repair_spikes(&raw.leads, rate_hz, params);
    let report = FilterReport {
        leads_used: raw.names,
        dead_lead: raw.dead_lead,
        paced_leads,
        spikes_cut: repaired.is_some(),
        limb_error_pct,
        clipped_pct,
        mains_mv,
        ..signals.report.clone()
    };
    if let Some(repaired) = repaired {
        let despiked = filter_leads(&repaired, rate_hz, &raw.gaps, params)?;
        match params.interpolate {
            true => signals = despiked,
            false => signals.despiked = Some(Box::new(despiked)),
        }
    }
    Ok(Signals {
        report,
        faults,
        ..signals
    })
}

/// The R peaks of a 12-lead ECG before filtering.
fn raw_peaks(raw: &LeadSet, rate_hz: f64, params: &Params) -> Option<Vec<usize>> {
    let vm = params.transform.magnitude(raw.standard()?);
    Some(Picker::new(params).pick(&vm, rate_hz))
}

fn filter_leads(
    raw: &LeadSet,
    rate_hz: f64,
    gaps: &Gaps,
    params: &Params,
) -> Result<Signals, Error> {
    let (n, isa) = (raw.common_length(rate_hz)?, Isa::chosen());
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

    let raw_peaks = raw_peaks(raw, rate_hz, params);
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
    let all: Vec<_> = raw.iter().map(|(_, mv)| mv).collect();
    report.snr_db = snr::lowest_db(&all, &mut transform, noise_level, &mut selector);
    let leads = raw.map(|raw| {
        pyramid.decompose(raw);
        if let Some(level) = wander_level {
            report.wander_mv2 = Some(pyramid.variance(level, report.wander_mv2.unwrap_or(0.0)));
        }
        let [mut mv] = match report.highpass_level {
            Some(level) => pointwise(
                isa,
                [raw, pyramid.approximation(level)],
                #[inline(always)]
                |_, [raw, wander]| [raw - wander],
            ),
            None => [raw.to_vec()],
        };
        if let Some(level) = report.lowpass_level {
            let noise = transform.noise(&mv, level, &mut selector);
            subtract(isa, &mut mv, noise);
        }
        mv
    });
    let vm = leads.magnitude();
    Ok(Signals {
        gaps: gaps.clone(),
        report,
        raw_peaks,
        ..Signals::new(rate_hz, leads, vm)
    })
}

fn subtract(isa: Isa, lead: &mut [f64], part: &[f64]) {
    isa.run(
        #[inline(always)]
        |_| lead.iter_mut().zip(part).for_each(|(x, part)| *x -= part),
    )
}
