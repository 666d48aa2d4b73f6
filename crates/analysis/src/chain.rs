//! The stages in order.

use crate::peaks::Picker;
use crate::stages::*;
use crate::stored::StoredCells;
use crate::{
    AngleEstimate, AngleEstimator, Beat, Delineator, Ecg, Error, Fiducials, MarkedBeat,
    Measurements, MedianBeat, Params, Quality, Subject,
};

/// Inputs that belong to one ECG or to the program, and so are not parameters.
#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// Beats to use as they stand, in place of those found. An empty list is no list.
    pub beats: Option<&'a [MarkedBeat]>,
    /// Places the median beat's fiducials when `median_reanno_method` is `NNet`.
    pub delineator: Option<&'a dyn Delineator>,
    /// Estimates the QRS-T angle. Without one there is no estimate.
    pub angle_estimator: Option<&'a dyn AngleEstimator>,
    /// Whose ECG it is. The estimate of the angle uses the age and the sex.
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
    let beats = find_beats(&signals, &detection, options.beats, params)?;
    let mut median = median_beat(&signals, &detection, &beats, params)?;
    let fiducials = find_fiducials(&mut median, params, options.delineator)?;
    let measurements = measure(&median, &fiducials, params);
    let estimator = options.angle_estimator.filter(|_| params.estimate_angle);
    let angle_estimate = estimator.map_or(Ok(None), |estimator| {
        estimator.estimate(&median, &fiducials, &measurements, &options.subject)
    });
    Ok(Analysis {
        angle_estimate: angle_estimate.map_err(Error::AngleEstimator)?,
        measurements,
        quality: assess(&signals, &detection, &beats, &median, &fiducials, params)?,
        num_samples: signals.vm.len(),
        picker: Picker::is_used(&signals, params).then(|| Picker::new(params)),
        beats,
        median,
        fiducials,
        detection,
        stored: None,
    })
}
