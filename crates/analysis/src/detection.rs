//! The stage that finds the R peaks, and with them each lead's baseline.

use crate::correction::{Adjustment, Correction, correct_peaks, detector_peaks};
use crate::long::KnownBeat;
use crate::offset::{level_leads, raise_sunken_peaks};
use crate::pacing::skip_spikes;
use crate::peaks::{Picker, check_peaks, mean_interval};
use crate::{Error, Params, Signals};

/// The R peaks of an ECG, and the rate that they give.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Detection {
    /// The positions of the R peaks, rising.
    pub peaks: Vec<usize>,
    /// Whether the width filter moved a peak off a spike, if it ran.
    pub skipped_spikes: Option<bool>,
    /// The number of beats that the rate is counted on.
    pub initial_num_beats: usize,
    /// The mean heart rate, if there is an RR interval without a gap.
    pub hr_bpm: Option<f64>,
    /// Why the peaks were corrected, if they were.
    pub correction: Option<Correction>,
    /// How the rules that mark beats are suited to these peaks.
    pub adjustment: Adjustment,
}

impl Detection {
    /// The detection of just these peaks, which must rise and lie within the signals.
    pub fn of_peaks(peaks: Vec<usize>, signals: &Signals) -> Result<Self, Error> {
        check_peaks(&peaks, signals)?;
        let interval = mean_interval(&peaks, signals);
        Ok(Self {
            hr_bpm: interval.map(|interval| 60.0 * signals.sample_rate_hz / interval),
            initial_num_beats: peaks.len(),
            peaks,
            ..Self::default()
        })
    }

    /// The detection of the known beats that lie within the signals. Noise may hide beats,
    /// so the rate is that of the known intervals.
    fn of_known(known: &[KnownBeat], signals: &Signals) -> Result<Self, Error> {
        let known = &known[..known.partition_point(|beat| beat.r_peak < signals.vm.len())];
        let mut detection =
            Self::of_peaks(known.iter().map(|beat| beat.r_peak).collect(), signals)?;
        let intervals = known.iter().skip(1).filter_map(|beat| beat.rr_ms);
        let count = intervals.clone().count();
        if count > 0 {
            detection.hr_bpm = Some(60_000.0 * count as f64 / intervals.sum::<f64>());
        }
        Ok(detection)
    }
}

/// Finds the R peaks, and shifts each lead so that its flat stretches lie at 0 mV.
pub fn find_r_peaks(signals: &mut Signals, params: &Params) -> Result<Detection, Error> {
    find_known_peaks(signals, params, None)
}

/// The same with the peaks of any `known` beats, unless `maxBPM` or `pkthresh` is set.
pub(crate) fn find_known_peaks(
    signals: &mut Signals,
    params: &Params,
    known: Option<&[KnownBeat]>,
) -> Result<Detection, Error> {
    let known = known.filter(|_| params.max_bpm.is_none() && params.peak_threshold.is_none());
    let mut despiked = signals.despiked.take();
    let len = signals.vm.len();
    if despiked.as_ref().is_some_and(|other| other.vm.len() != len) {
        return Err(Error::Mismatch("the despiked leads differ in length"));
    }
    let picked = Picker::is_used(signals, params);
    let source = despiked.as_deref_mut().unwrap_or(signals);
    let mut detection;
    if picked {
        let first_peaks = Picker::new(params).pick(&source.vm, source.sample_rate_hz);
        remove_offsets(source, &first_peaks, params)?;
        detection = skip_spikes(source, &first_peaks, params);
        detection = match known {
            Some(known) => Detection {
                skipped_spikes: detection.skipped_spikes,
                ..Detection::of_known(known, source)?
            },
            None => correct_peaks(source, &first_peaks, detection, params)?,
        };
        if despiked.is_some() {
            remove_offsets(signals, &first_peaks, params)?;
        }
    } else if let Some(known) = known {
        detection = Detection::of_known(known, source)?;
        if params.remove_offsets {
            level_leads(source, &detection.peaks, &detection.peaks);
        }
    } else {
        detection = Detection::of_peaks(detector_peaks(source, params), source)?;
    }
    if !picked || known.is_some() || detection.correction.is_some() {
        if params.remove_offsets {
            if picked || despiked.is_some() {
                level_leads(signals, &detection.peaks, &detection.peaks);
            }
            raise_sunken_peaks(signals, &detection.peaks);
        }
        detection.adjustment = Adjustment::new(signals, &detection, params);
    }
    Ok(detection)
}

/// X, Y and Z are cut at `peaks`, and the standard leads at the peaks of the raw ECG.
fn remove_offsets(signals: &mut Signals, peaks: &[usize], params: &Params) -> Result<(), Error> {
    let raw_peaks = signals.raw_peaks.take().unwrap_or_else(|| peaks.into());
    check_peaks(&raw_peaks, signals)?;
    if params.remove_offsets {
        level_leads(signals, &raw_peaks, peaks);
    }
    Ok(())
}
