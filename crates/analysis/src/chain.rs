//! The stages in order.

use crate::beats::beats_in_context;
use crate::detection::find_known_peaks;
use crate::long::KnownBeat;
use crate::peaks::Picker;
use crate::stages::*;
use crate::stored::StoredCells;
use crate::{
    AngleEstimate, AngleEstimator, Beat, BeatClass, Delineator, Ecg, Error, Fiducials, Findings,
    LeadWaves, MarkedBeat, Measurements, MedianBeat, Params, Quality, Subject,
};

/// Inputs that belong to one ECG or to the program, and so are not parameters.
#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// Beats to use as they stand, in place of those found. An empty list is no list.
    pub beats: Option<&'a [MarkedBeat]>,
    /// Places the median beat's fiducials when `median_reanno_method` is `NNet`.
    /// With any method it also gives the global intervals and finds swapped electrodes.
    pub delineator: Option<&'a dyn Delineator>,
    /// Estimates the QRS-T angle. Without one there is no estimate.
    pub angle_estimator: Option<&'a dyn AngleEstimator>,
    /// Whose ECG it is. The findings and the estimate of the angle use the age and the sex.
    pub subject: Subject,
}

/// Everything found in one ECG. [`result_columns`](crate::result_columns) and
/// [`quality_columns`](crate::quality_columns) read it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// All detected beats, in time order.
    pub beats: Vec<Beat>,
    /// The median of the kept beats.
    pub median: MedianBeat,
    /// The points of the median beat.
    pub fiducials: Fiducials,
    /// The measurements of the median beat.
    pub measurements: Measurements,
    /// Whether they can be trusted.
    pub quality: Quality,
    /// The estimated QRS-T angle.
    pub angle_estimate: Option<AngleEstimate>,
    /// The class of each of `beats`. It is empty where `findings` is `None`.
    pub beat_classes: Vec<BeatClass>,
    /// Whether each lies in atrial fibrillation or flutter.
    pub beats_in_af: Vec<bool>,
    /// The rhythm and the morphology by name, which [`finding_columns`](crate::finding_columns)
    /// read. [`analyze`] always gives them, but a run stored by an earlier method has none.
    pub findings: Option<Findings>,
    /// The waves of each lead, which such a run lacks too.
    pub lead_waves: Option<Vec<LeadWaves>>,
    pub(crate) num_samples: usize,
    pub(crate) detection: Detection,
    pub(crate) picker: Option<Picker>,
    /// What the columns give, if the analysis was read from a lake.
    pub(crate) stored: Option<StoredCells>,
}

/// Analyses one ECG. The result depends on nothing but the arguments.
pub fn analyze(ecg: &Ecg, params: &Params, options: &Options) -> Result<Analysis, Error> {
    analyze_with_known_beats(ecg, params, options, None)
}

/// The same for a segment of a long recording, if its beats are `known` from that recording.
pub fn analyze_with_known_beats(
    ecg: &Ecg,
    params: &Params,
    options: &Options,
    known: Option<&[KnownBeat]>,
) -> Result<Analysis, Error> {
    let mut signals = filter(ecg, params)?;
    vectorcardiogram(&mut signals, params);
    let detection = find_known_peaks(&mut signals, params, known)?;
    let (beats, mut origins, context) =
        beats_in_context(&signals, &detection, options.beats, params, known)?;
    let mut rhythm = read_rhythm(&signals, &beats, options.delineator);
    match &context {
        Some(context) => context.settle_rhythm(&mut rhythm),
        None => origins.add_atrial(&rhythm),
    }
    let mut median = median_beat(&signals, &detection, &beats, params)?;
    median.lacks_p_wave = rhythm.fibrillates();
    let fiducials = find_fiducials(&mut median, params, options.delineator)?;
    let measurements = measure(&median, &fiducials, params);
    let estimator = options.angle_estimator.filter(|_| params.estimate_angle);
    let angle_estimate = estimator.map_or(Ok(None), |estimator| {
        estimator.estimate(&median, &fiducials, &measurements, &options.subject)
    });
    let marked = (&median, &fiducials);
    let quality = assess_with(
        &signals,
        &detection,
        &beats,
        marked,
        params,
        options.delineator,
    )?;
    let waves = lead_waves(&median, &fiducials);
    let findings = name_findings(&Evidence {
        strip: &rhythm,
        origins: &origins,
        median: &median,
        fiducials: &fiducials,
        waves: &waves,
        quality: &quality,
        subject: &options.subject,
        classifier: options.delineator.and_then(Delineator::classifier),
    });
    let fibrillates = [findings.af, findings.flutter]
        .iter()
        .any(|own| own.holds == Some(true));
    let mut analysis = Analysis {
        beat_classes: origins.classes(),
        beats_in_af: vec![fibrillates; beats.len()],
        findings: Some(findings),
        lead_waves: Some(waves),
        angle_estimate: angle_estimate.map_err(Error::AngleEstimator)?,
        measurements,
        quality,
        num_samples: signals.vm.len(),
        picker: Picker::is_used(&signals, params).then(|| Picker::new(params)),
        beats,
        median,
        fiducials,
        detection,
        stored: None,
    };
    if let Some(context) = context {
        context.complete(&mut analysis, &rhythm);
    }
    Ok(analysis)
}
