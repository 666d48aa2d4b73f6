//! Whether an analysis can be trusted: figures, their limits, and a probability.

use crate::beats::kept;
use crate::faults;
use crate::measure::timing::Timing;
use crate::median::beat_correlations;
use crate::params::{Limits, MedianMethod};
use crate::usable::{self, Verdict};
use crate::{
    Appraisal, Beat, Delineator, Detection, Error, Fiducials, FilterReport, MedianBeat, Noise,
    Params, Signals,
};

/// The quality of one analysis. [`quality_columns`](crate::quality_columns) read it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Quality {
    pub(crate) qrs_ms: Option<f64>,
    pub(crate) qt_ms: Option<f64>,
    pub(crate) t_peak_share: Option<f64>,
    pub(crate) t_height_mv: Option<f64>,
    pub(crate) hr_bpm: Option<f64>,
    pub(crate) beats_kept: usize,
    pub(crate) removed_pct: Option<f64>,
    pub(crate) correlation: [Option<f64>; 3],
    pub(crate) least_correlation: Option<f64>,
    pub(crate) baseline_mv: Option<f64>,
    pub(crate) filtering: FilterReport,
    pub(crate) lead_i_correlation: Option<f64>,
    pub(crate) amplitude_mv: Option<f64>,
    pub(crate) missing_pct: f64,
    pub(crate) probability: Option<f64>,
    pub(crate) noise: Noise,
    pub(crate) appraisal: Appraisal,
    pub(crate) verdict: Verdict,
    /// Whether Qon, Qoff and Toff were all found.
    marked: bool,
    uncertain: bool,
    /// Whether the rules that are set for VM apply.
    has_vcg: bool,
    /// In the order of [`FLAGS`].
    pub(crate) raised: [bool; FLAGS.len()],
}

impl Quality {
    /// Whether the recording can be measured, whatever the heart is doing.
    pub fn usable(&self) -> bool {
        self.verdict.reason.is_none()
    }

    /// Why it cannot, in a clinician's words.
    pub fn unusable_reason(&self) -> Option<&str> {
        self.verdict.reason.as_deref()
    }

    /// Whether it is unusable whatever the limits of noise are, for the script that tunes them.
    #[doc(hidden)]
    pub fn is_faulty(&self) -> bool {
        self.verdict.is_faulty
    }

    /// Whether no flag is raised.
    pub fn passed(&self) -> bool {
        !self.raised.contains(&true)
    }

    /// The names of the raised flags: their columns' names without `flag_`.
    pub fn reasons(&self) -> impl Iterator<Item = String> {
        FLAGS
            .iter()
            .zip(self.raised)
            .filter(|(_, raised)| *raised)
            .map(|(flag, _)| flag.name.to_lowercase())
    }

    /// Judges a figure that needs the fiducials. Without them, their own flags speak.
    fn rejects(&self, limits: Limits, figure: Option<f64>) -> bool {
        self.marked && limits.reject(figure)
    }
}

pub(crate) struct Flag {
    pub name: &'static str,
    pub description: &'static str,
    pub in_braveheart: bool,
    test: fn(&Quality, &Params) -> bool,
}

const fn flag(
    name: &'static str,
    description: &'static str,
    test: fn(&Quality, &Params) -> bool,
) -> Flag {
    Flag {
        name,
        description,
        in_braveheart: true,
        test,
    }
}

impl Flag {
    /// Marks a flag that BRAVEHEART lacks.
    const fn ours(mut self) -> Self {
        self.in_braveheart = false;
        self
    }
}

#[rustfmt::skip]
pub(crate) const FLAGS: [Flag; 21] = [
    flag("qt_error", "qt_ms is outside quality.qt", |q, p| q.rejects(p.qt_limits, q.qt_ms)),
    flag("qrs_error", "qrs_ms is outside quality.qrs", |q, p| q.rejects(p.qrs_limits, q.qrs_ms)),
    flag("tpeakqt_error", "tpqt is outside quality.tpqt", |q, p| q.rejects(p.tpqt_limits, q.t_peak_share)),
    flag("tmag_error", "t_mag is outside quality.t_mag", |q, p| q.has_vcg && q.rejects(p.t_mag_limits, q.t_height_mv)),
    flag("HR_error", "hr_bpm is undefined or outside quality.hr", |q, p| p.hr_limits.reject(q.hr_bpm)),
    flag("num_beats_error", "beats_kept is outside quality.num_beats",
        |q, p| p.num_beats_limits.reject(Some(q.beats_kept as f64))),
    flag("num_removed_beats_error", "pct_beats_removed is outside quality.pct_beats_removed",
        |q, p| p.removed_limits.reject(q.removed_pct)),
    flag("median_sig_corr_error", "corr is undefined or outside quality.corr",
        |q, p| q.rejects(p.corr_limits, q.least_correlation)),
    flag("baseline", "There is a VCG, and baseline_mv is undefined or outside quality.baseline",
        |q, p| q.has_vcg && q.rejects(p.baseline_limits, q.baseline_mv)),
    flag("missing_lead", "A lead is dead: it has no samples, or a variance under 0.00001 mV^2", |q, _| q.filtering.dead_lead),
    flag("hf_noise", "hf_noise is undefined or outside quality.hf_noise",
        |q, p| p.hf_noise_limits.reject(q.filtering.snr_db)),
    flag("lf_noise", "lf_noise is undefined or outside quality.lf_noise",
        |q, p| p.lf_noise_limits.reject(q.filtering.wander_mv2)),
    flag("probability", "There is a VCG, and quality_prob is undefined or outside quality.prob", |q, p| q.has_vcg && p.prob_limits.reject(q.probability)),
    flag("NNet_prob_flag", "A fiducial of the median beat is in doubt or missing", |q, _| q.uncertain || !q.marked),
    flag("NNet_NaN", "A fiducial of the median beat was not found, by whichever method", |q, _| !q.marked),
    flag("missing_samples", "A lead lacks samples; beats near a gap of over 10 ms are left out",
        |q, _| q.missing_pct > 0.0).ours(),
    flag("limb_leads", "III is not II - I: limb_error_pct is outside quality.limb_error_pct",
        |q, p| p.limb_error_limits.exclude(q.filtering.limb_error_pct)).ours(),
    flag("arm_reversal", "The arm electrodes may be swapped: lead_i_corr is outside quality.lead_i_corr",
        |q, p| p.lead_i_limits.exclude(q.lead_i_correlation)).ours(),
    flag("clipping", "pct_clipped is outside quality.pct_clipped",
        |q, p| p.clipped_limits.exclude(q.filtering.clipped_pct)).ours(),
    flag("mains_hum", "mains_mv is outside quality.mains_mv", |q, p| p.mains_limits.exclude(q.filtering.mains_mv)).ours(),
    flag("scale", "The units may be wrong: amplitude_mv is outside quality.amplitude_mv",
        |q, p| p.amplitude_limits.exclude(q.amplitude_mv)).ours(),
];

/// [`assess_with`] no delineator, and so without the global intervals and most swaps.
pub fn assess(
    signals: &Signals,
    detection: &Detection,
    beats: &[Beat],
    median: &MedianBeat,
    fiducials: &Fiducials,
    params: &Params,
) -> Result<Quality, Error> {
    assess_with(signals, detection, beats, (median, fiducials), params, None)
}

/// Computes the quality figures, holds them to their limits, and judges whether the
/// recording is usable. The delineator adds its [`Appraisal`].
pub fn assess_with(
    signals: &Signals,
    detection: &Detection,
    beats: &[Beat],
    (median, fiducials): (&MedianBeat, &Fiducials),
    params: &Params,
    delineator: Option<&dyn Delineator>,
) -> Result<Quality, Error> {
    let (timing, params) = (
        Timing::new(median, fiducials),
        &*detection.adjustment.apply(params),
    );
    let finite = |x: &f64| x.is_finite();
    let beats_kept = kept(beats).count();
    let kept_share = beats_kept as f64 / detection.initial_num_beats as f64;
    let correlations = |groups: &[&[&[f64]]]| {
        beat_correlations(groups, signals, beats, (median, fiducials), params)
    };
    let all = match signals.leads.xyz() {
        Some([x, y, z]) => correlations(&[&[x], &[y], &[z]])?,
        None => correlations(&[&signals.leads.independent()])?,
    };
    let mut quality = Quality {
        qrs_ms: timing.map(|t| t.qrs_ms),
        qt_ms: timing.map(|t| t.qt_ms),
        t_peak_share: timing.map(|t| t.t_peak_ms / t.qt_ms).filter(finite),
        t_height_mv: timing.and_then(|t| t.t_height_mv),
        hr_bpm: detection.hr_bpm,
        beats_kept,
        removed_pct: Some(100.0 * (1.0 - kept_share)).filter(finite),
        correlation: all[..].try_into().unwrap_or_default(),
        least_correlation: all
            .iter()
            .try_fold(f64::MAX, |least, x| Some(least.min((*x)?))),
        baseline_mv: timing.and_then(|t| t.baseline_mv),
        filtering: signals.report.clone(),
        lead_i_correlation: faults::lead_i_correlation(median),
        amplitude_mv: faults::amplitude_mv(median),
        missing_pct: 100.0 * signals.gaps.most_missing() as f64 / signals.vm.len() as f64,
        marked: timing.is_some(),
        uncertain: fiducials.uncertain,
        has_vcg: median.has_vcg(),
        ..Default::default()
    };
    quality.probability =
        probability(&quality).filter(|_| !quality.uncertain && !quality.filtering.dead_lead);
    quality.raised = FLAGS.each_ref().map(|flag| (flag.test)(&quality, params));
    quality.noise = Noise::new(signals, beats, (median, fiducials), params);
    if let Some(delineator) = delineator {
        quality.appraisal = delineator.appraise(median, fiducials, &quality.noise);
        // The global intervals build on a network's or a reader's points. `Std`'s lie elsewhere.
        if params.median_method == MedianMethod::Standard && params.median_fiducials.is_none() {
            quality.appraisal = Appraisal {
                swap: quality.appraisal.swap,
                ..Appraisal::default()
            };
        } else if params.median_fiducials.is_some() {
            quality.appraisal.defer_to(median, fiducials);
        }
    }
    quality.verdict = usable::judge(&quality, &signals.faults, (median, fiducials), params);
    Ok(quality)
}

/// BRAVEHEART's logistic model of good quality.
fn probability(quality: &Quality) -> Option<f64> {
    let log_odds = -22.56276 + 18.21152 * quality.least_correlation?
        - 87.59086 * quality.baseline_mv?
        + 9.061254 * quality.t_height_mv?
        + 11.1939 * quality.t_peak_share?;
    Some(1.0 / (1.0 + (-log_odds).exp()))
}
