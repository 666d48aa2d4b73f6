//! The stages in order.

use crate::correction::suited;
use crate::offset::level_leads;
use crate::stages::*;
use crate::{
    Beat, Delineator, Ecg, Error, Fiducials, MarkedBeat, Measurements, MedianBeat, Params, Quality,
};

/// Inputs that belong to one ECG or to the program, and so are not parameters.
#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// Beats to use as they stand, in place of those found. An empty list is no list.
    pub beats: Option<&'a [MarkedBeat]>,
    /// Places the median beat's fiducials when `median_reanno_method` is `NNet`.
    pub delineator: Option<&'a dyn Delineator>,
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
    pub(crate) num_samples: usize,
    pub(crate) detection: Detection,
    pub(crate) picker: crate::peaks::Picker,
    pub(crate) cwt_paced_leads: Option<usize>,
    pub(crate) cwt_repaired: bool,
}

/// Analyses one ECG. The result depends on nothing but the arguments.
pub fn analyze(ecg: &Ecg, params: &Params, options: &Options) -> Result<Analysis, Error> {
    let spikes = repair_spikes(ecg, params);
    let (signals, detection, filtering) = prepare(ecg, spikes.repaired.as_ref(), params)?;
    let params = &*suited(params, &signals, &detection);
    let beats = match options.beats {
        Some(supplied @ [_, ..]) => adopt_beats(&signals, &detection.peaks, supplied, params)?,
        _ => find_beats(&signals, &detection.peaks, params)?,
    };
    let mut median = median_beat(&signals, &beats, params)?;
    let mut fiducials = find_fiducials(&median, &beats, params, options.delineator)?;
    let measurements = measure(&median, &fiducials, params);
    let evidence = Evidence {
        filtering: &filtering,
        detection: &detection,
        beats: &beats,
        fiducials: &fiducials,
        measurements: &measurements,
        correlation: beat_correlation(&signals, &beats, &fiducials, params)?,
        faults: find_faults(ecg, &median),
        missing_pct: 100.0 * ecg.gaps().most_missing() as f64 / ecg.num_samples() as f64,
    };
    let quality = assess(&evidence, params);
    median.trim(&mut fiducials);
    Ok(Analysis {
        quality,
        beats,
        median,
        fiducials,
        measurements,
        num_samples: ecg.num_samples(),
        detection,
        picker: crate::peaks::Picker::new(params),
        cwt_paced_leads: spikes.paced_leads,
        cwt_repaired: spikes.repaired.is_some(),
    })
}

/// The signals to measure, and their R peaks. Peaks come from the ECG without its
/// CWT spikes where there is one; the signals do so only with `interpolate`.
fn prepare(
    ecg: &Ecg,
    repaired: Option<&Ecg>,
    params: &Params,
) -> Result<(Signals, Detection, FilterReport), Error> {
    let source = repaired.unwrap_or(ecg);
    let (filtered, mut report) = filter(source, params)?;
    let mut signals = vectorcardiogram(filtered, params);
    let first_peaks = r_peaks(&signals, params);
    remove_offsets(&mut signals, &first_peaks, source, params)?;
    let detection = skip_spikes(&signals, &first_peaks, params)?;
    let detection = correct_peaks(&signals, &first_peaks, detection, params)?;
    if repaired.is_some() {
        let with_spikes;
        (with_spikes, report) = filter(ecg, params)?;
        if !params.interpolate {
            signals = vectorcardiogram(with_spikes, params);
            remove_offsets(&mut signals, &first_peaks, ecg, params)?;
        }
    }
    if detection.correction.is_some() && params.remove_offsets {
        level_leads(&mut signals, &detection.peaks, &detection.peaks);
    }
    Ok((signals, detection, report))
}
