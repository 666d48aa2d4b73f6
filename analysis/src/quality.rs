//! Whether an analysis can be trusted: figures, their limits, and a probability.

use crate::beats::kept;
use crate::faults::Faults;
use crate::params::Limits;
use crate::{Beat, Detection, Fiducials, FilterReport, Measurements, Params};

/// What the stages found that bears on quality.
#[derive(Clone, Copy, Debug)]
pub struct Evidence<'a> {
    /// From [`filter`](crate::stages::filter) on the raw ECG.
    pub filtering: &'a FilterReport,
    /// From [`skip_spikes`](crate::stages::skip_spikes).
    pub detection: &'a Detection,
    /// All beats, kept or not.
    pub beats: &'a [Beat],
    /// The median beat's points.
    pub fiducials: &'a Fiducials,
    /// The median beat's measurements.
    pub measurements: &'a Measurements,
    /// From [`beat_correlation`](crate::stages::beat_correlation).
    pub correlation: [Option<f64>; 3],
    /// From [`find_faults`](crate::stages::find_faults).
    pub faults: Faults,
    /// The greatest share of samples that one lead lacks.
    pub missing_pct: f64,
}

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
    pub(crate) faults: Faults,
    pub(crate) missing_pct: f64,
    pub(crate) probability: Option<f64>,
    /// Whether Qon, Qoff and Toff were all found.
    marked: bool,
    uncertain: bool,
    /// In the order of [`FLAGS`].
    pub(crate) raised: [bool; FLAGS.len()],
}

impl Quality {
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
    flag("tmag_error", "t_mag is outside quality.t_mag", |q, p| q.rejects(p.t_mag_limits, q.t_height_mv)),
    flag("HR_error", "hr_bpm is undefined or outside quality.hr", |q, p| p.hr_limits.reject(q.hr_bpm)),
    flag("num_beats_error", "beats_kept is outside quality.num_beats",
        |q, p| p.num_beats_limits.reject(Some(q.beats_kept as f64))),
    flag("num_removed_beats_error", "pct_beats_removed is outside quality.pct_beats_removed",
        |q, p| p.removed_limits.reject(q.removed_pct)),
    flag("median_sig_corr_error", "corr is undefined or outside quality.corr",
        |q, p| q.rejects(p.corr_limits, q.least_correlation)),
    flag("baseline", "baseline_mv is undefined or outside quality.baseline",
        |q, p| q.rejects(p.baseline_limits, q.baseline_mv)),
    flag("missing_lead", "A lead is flat: its variance is under 0.00001 mV^2", |q, _| q.filtering.flat_lead),
    flag("hf_noise", "hf_noise is undefined or outside quality.hf_noise",
        |q, p| p.hf_noise_limits.reject(q.filtering.snr_db)),
    flag("lf_noise", "lf_noise is undefined or outside quality.lf_noise",
        |q, p| p.lf_noise_limits.reject(q.filtering.wander_mv2)),
    flag("probability", "quality_prob is undefined or outside quality.prob", |q, p| p.prob_limits.reject(q.probability)),
    flag("NNet_prob_flag", "A fiducial of the median beat is in doubt or missing", |q, _| q.uncertain || !q.marked),
    flag("NNet_NaN", "A fiducial of the median beat was not found, by whichever method", |q, _| !q.marked),
    flag("missing_samples", "A lead lacks samples; beats near a gap of over 10 ms are left out",
        |q, _| q.missing_pct > 0.0).ours(),
    flag("limb_leads", "III is not II - I: limb_error_pct is outside quality.limb_error_pct",
        |q, p| p.limb_error_limits.reject(Some(q.faults.limb_error_pct))).ours(),
    flag("arm_reversal", "The arm electrodes may be swapped: lead_i_corr is outside quality.lead_i_corr",
        |q, p| p.lead_i_limits.exclude(q.faults.lead_i_correlation)).ours(),
    flag("clipping", "pct_clipped is outside quality.pct_clipped",
        |q, p| p.clipped_limits.reject(Some(q.faults.clipped_pct))).ours(),
    flag("mains_hum", "mains_mv is outside quality.mains_mv", |q, p| p.mains_limits.exclude(q.faults.mains_mv)).ours(),
    flag("scale", "The units may be wrong: amplitude_mv is outside quality.amplitude_mv",
        |q, p| p.amplitude_limits.exclude(q.faults.amplitude_mv)).ours(),
];

/// Computes the quality figures and holds them to their limits.
pub fn assess(evidence: &Evidence, params: &Params) -> Quality {
    let vectors = evidence.measurements.vectors.as_ref();
    let finite = |x: &f64| x.is_finite();
    let beats_kept = kept(evidence.beats).count();
    let kept_share = beats_kept as f64 / evidence.detection.initial_num_beats as f64;
    let [x, y, z] = evidence.correlation;
    let mut quality = Quality {
        qrs_ms: vectors.map(|v| v.qrs_ms),
        qt_ms: vectors.map(|v| v.qt_ms),
        t_peak_share: vectors.map(|v| v.t_peak_ms / v.qt_ms).filter(finite),
        t_height_mv: vectors.map(|v| v.t_height_mv),
        hr_bpm: evidence.detection.hr_bpm,
        beats_kept,
        removed_pct: Some(100.0 * (1.0 - kept_share)).filter(finite),
        correlation: evidence.correlation,
        least_correlation: x.zip(y).zip(z).map(|((x, y), z)| x.min(y).min(z)),
        baseline_mv: vectors.map(|v| v.baseline_mv).filter(finite),
        filtering: *evidence.filtering,
        faults: evidence.faults,
        missing_pct: evidence.missing_pct,
        marked: vectors.is_some(),
        uncertain: evidence.fiducials.uncertain,
        ..Default::default()
    };
    quality.probability =
        probability(&quality).filter(|_| !quality.uncertain && !quality.filtering.flat_lead);
    quality.raised = FLAGS.each_ref().map(|flag| (flag.test)(&quality, params));
    quality
}

/// BRAVEHEART's logistic model of good quality.
fn probability(quality: &Quality) -> Option<f64> {
    let log_odds = -22.56276 + 18.21152 * quality.least_correlation?
        - 87.59086 * quality.baseline_mv?
        + 9.061254 * quality.t_height_mv?
        + 11.1939 * quality.t_peak_share?;
    Some(1.0 / (1.0 + (-log_odds).exp()))
}
