//! The stages in order.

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
    let mut signals = filter(ecg, params)?;
    vectorcardiogram(&mut signals, params);
    let detection = find_r_peaks(&mut signals, params)?;
    let (beats, mut origins) = beats_and_origins(&signals, &detection, options.beats, params)?;
    let rhythm = read_rhythm(&signals, &beats, options.delineator);
    origins.add_atrial(&rhythm);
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
    Ok(Analysis {
        beat_classes: origins.classes(),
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
    })
}
