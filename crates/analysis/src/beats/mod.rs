//! The beats of an ECG: their fiducial points, and which of them make the median beat.

mod alignment;
mod bell;
mod class;
mod first_pass;
mod non_dominant;
mod qrs;
mod shapes;
mod t_wave;
mod ventricular;
mod ventricular_weights;

pub(crate) use alignment::{anchors, match_peaks};
pub use class::{BeatClass, Origins};
pub(crate) use first_pass::ASSUMED_RR_MS;
pub(crate) use qrs::QrsWindow;
pub(crate) use t_wave::TWindow;
pub use ventricular::pvc_terms;

use class::Origin;

use crate::long::{Context, KnownBeat};
use crate::peaks::check_peaks;
use crate::series::{modified_z, samples};
use crate::{Detection, Error, Params, Signals};

/// A detected peak this near a supplied R peak is the same beat.
const SAME_BEAT_MS: f64 = 100.0;
const LONGEST_SUPPLIED_BEAT_MS: f64 = 5000.0;

/// Whether a beat is in the median beat, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BeatStatus {
    /// It is in the median beat.
    Kept,
    /// With 12 leads it lacks the dominant shape, and with fewer it is a PVC.
    /// `keep_pvc` turns this round.
    Pvc,
    /// Its QR or RT interval is unusual or, with fewer than 12 leads, its shape.
    Outlier,
    /// It is cut by an end of the ECG or by a gap, or could not be marked.
    Incomplete,
    /// A supplied beat list leaves it out.
    Manual,
}

impl BeatStatus {
    /// The name in lower case.
    pub fn as_str(self) -> &'static str {
        ["kept", "pvc", "outlier", "incomplete", "manual"][self as usize]
    }
}

/// A detected beat. Positions count from 0 at the start of the ECG.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Beat {
    /// Whether it is in the median beat.
    pub status: BeatStatus,
    /// QRS onset; an incomplete beat has none.
    pub q_on: Option<usize>,
    /// The peak of VM. With fewer than 12 leads, the same point in beats of the same shape.
    pub r_peak: usize,
    /// QRS offset.
    pub q_off: Option<usize>,
    /// The end of the T wave.
    pub t_off: Option<usize>,
    /// The time since the previous R peak, unless a gap lies between or, in a long recording, noise.
    pub rr_ms: Option<f64>,
    /// Whether it is classed as a PVC, whatever its status.
    pub is_pvc: bool,
}

/// A beat with all four points, counted from 0 at the start of the ECG.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MarkedBeat {
    /// QRS onset.
    pub q_on: usize,
    /// The R peak.
    pub r_peak: usize,
    /// QRS offset.
    pub q_off: usize,
    /// The end of the T wave.
    pub t_off: usize,
}

impl Beat {
    fn unmarked(r_peak: usize) -> Self {
        Self {
            status: BeatStatus::Incomplete,
            q_on: None,
            r_peak,
            q_off: None,
            t_off: None,
            rr_ms: None,
            is_pvc: false,
        }
    }

    /// The four points, if the beat has them all.
    pub fn marked(&self) -> Option<MarkedBeat> {
        Some(MarkedBeat {
            q_on: self.q_on?,
            r_peak: self.r_peak,
            q_off: self.q_off?,
            t_off: self.t_off?,
        })
    }
}

impl MarkedBeat {
    pub(crate) fn fits(&self, num_samples: usize) -> bool {
        [self.q_on, self.r_peak, self.q_off, self.t_off].is_sorted() && self.t_off < num_samples
    }
}

/// The beats that make the median beat.
pub(crate) fn kept(beats: &[Beat]) -> impl Iterator<Item = MarkedBeat> {
    beats
        .iter()
        .filter(|beat| beat.status == BeatStatus::Kept)
        .filter_map(Beat::marked)
}

/// Marks the beat at each R peak, then sets aside PVCs and outliers. `supplied` beats
/// are kept as they are instead, and the other peaks are listed as left out.
pub fn find_beats(
    signals: &Signals,
    detection: &Detection,
    supplied: Option<&[MarkedBeat]>,
    params: &Params,
) -> Result<Vec<Beat>, Error> {
    Ok(beats_and_origins(signals, detection, supplied, params)?.0)
}

/// What [`find_beats`] gives, and what their shapes and any pacemaker spikes say of their classes.
pub fn beats_and_origins(
    signals: &Signals,
    detection: &Detection,
    supplied: Option<&[MarkedBeat]>,
    params: &Params,
) -> Result<(Vec<Beat>, Origins), Error> {
    let (beats, origins, _) = beats_in_context(signals, detection, supplied, params, None)?;
    Ok((beats, origins))
}

/// The same, with the classes and the intervals of any beats that are `known` from a long recording.
pub(crate) fn beats_in_context(
    signals: &Signals,
    detection: &Detection,
    supplied: Option<&[MarkedBeat]>,
    params: &Params,
    known: Option<&[KnownBeat]>,
) -> Result<(Vec<Beat>, Origins, Option<Context>), Error> {
    let (peaks, params) = (&detection.peaks, &*detection.adjustment.apply(params));
    check_peaks(peaks, signals)?;
    let supplied = supplied.filter(|beats| !beats.is_empty());
    let mut beats = match supplied {
        Some(supplied) => adopt_beats(signals, peaks, supplied, params)?,
        None => with_intervals(first_pass::mark(signals, peaks, params), signals),
    };
    let context = known.map(|known| Context::new(&beats, known, signals.sample_rate_hz));
    let origins = match &context {
        Some(context) => {
            context.mend_intervals(&mut beats, signals.sample_rate_hz);
            Origins::of_known(signals, &beats, context.beats())
        }
        None => ventricular::classify(signals, &beats),
    };
    for (beat, origin) in beats.iter_mut().zip(&origins.beats) {
        beat.is_pvc = origin.is_pvc();
    }
    if supplied.is_some() {
        return Ok((beats, origins, context));
    }
    if params.pvc_removal && signals.is_twelve_lead() {
        set_aside(&mut beats, BeatStatus::Pvc, |kept| {
            non_dominant::non_dominant(signals, kept, params)
                .into_iter()
                .map(|is| is != params.keep_pvc)
                .collect()
        });
    } else if params.pvc_removal {
        set_aside_by_class(&mut beats, &origins.beats, params);
    }
    if params.outlier_removal {
        set_aside(&mut beats, BeatStatus::Outlier, |kept| {
            outliers(kept, params.outlier_z_cutoff)
        });
    }
    Ok((beats, origins, context))
}

/// Sets aside the PVCs, and as outliers the other beats of unusual shape, unless none would be left.
fn set_aside_by_class(beats: &mut [Beat], origins: &[Origin], params: &Params) {
    let status = |(beat, origin): (&Beat, &Origin)| match beat.status {
        // A PVC is one even if its T wave is cut.
        _ if origin.is_pvc() && !params.keep_pvc => BeatStatus::Pvc,
        BeatStatus::Kept if params.keep_pvc && !origin.is_pvc() => BeatStatus::Pvc,
        BeatStatus::Kept if !params.keep_pvc && !origin.has_usual_shape => BeatStatus::Outlier,
        status => status,
    };
    let statuses: Vec<_> = beats.iter().zip(origins).map(status).collect();
    if statuses.contains(&BeatStatus::Kept) {
        (beats.iter_mut().zip(statuses)).for_each(|(beat, status)| beat.status = status);
    }
}

/// Keeps the `supplied` beats as they are. The other `peaks` are listed as left
/// out, so that the pause where a beat was deleted is not taken for one interval.
fn adopt_beats(
    signals: &Signals,
    peaks: &[usize],
    supplied: &[MarkedBeat],
    params: &Params,
) -> Result<Vec<Beat>, Error> {
    let num_samples = signals.vm.len();
    let [near, longest] =
        [SAME_BEAT_MS, LONGEST_SUPPLIED_BEAT_MS].map(|ms| samples(ms, signals.sample_rate_hz));
    let mut beats = first_pass::mark(signals, peaks, params);
    for beat in beats
        .iter_mut()
        .filter(|beat| beat.status == BeatStatus::Kept)
    {
        beat.status = BeatStatus::Manual;
    }
    let mut seen = std::collections::BTreeSet::new();
    for (k, given) in supplied.iter().enumerate() {
        if !given.fits(num_samples)
            || given.t_off - given.q_on > longest
            || !seen.insert(given.r_peak)
        {
            return Err(Error::SuppliedBeat {
                number: k + 1,
                num_samples,
            });
        }
        beats.retain(|beat| {
            beat.r_peak.abs_diff(given.r_peak) > near
                && !(given.q_on..=given.q_off).contains(&beat.r_peak)
        });
    }
    beats.extend(
        supplied
            .iter()
            .map(|given| match signals.gaps.touch(given.q_on, given.t_off) {
                true => Beat::unmarked(given.r_peak),
                false => Beat {
                    status: BeatStatus::Kept,
                    q_on: Some(given.q_on),
                    q_off: Some(given.q_off),
                    t_off: Some(given.t_off),
                    ..Beat::unmarked(given.r_peak)
                },
            }),
    );
    beats.sort_by_key(|beat| beat.r_peak);
    Ok(with_intervals(beats, signals))
}

/// Gives `status` to the kept beats that `judge` picks, unless it picks them all.
fn set_aside(beats: &mut [Beat], status: BeatStatus, judge: impl Fn(&[MarkedBeat]) -> Vec<bool>) {
    let verdicts = judge(&kept(beats).collect::<Vec<_>>());
    if verdicts.contains(&false) {
        let judged = beats
            .iter_mut()
            .filter(|beat| beat.status == BeatStatus::Kept)
            .zip(verdicts);
        judged
            .filter(|(_, picked)| *picked)
            .for_each(|(beat, _)| beat.status = status);
    }
}

fn outliers(beats: &[MarkedBeat], cutoff: f64) -> Vec<bool> {
    let scores = |interval: fn(&MarkedBeat) -> usize| {
        modified_z(
            &beats
                .iter()
                .map(|beat| interval(beat) as f64)
                .collect::<Vec<_>>(),
        )
    };
    let (qr, rt) = (
        scores(|beat| beat.r_peak - beat.q_on),
        scores(|beat| beat.t_off - beat.r_peak),
    );
    qr.into_iter()
        .zip(rt)
        .map(|(qr, rt)| qr > cutoff || rt > cutoff)
        .collect()
}

fn with_intervals(mut beats: Vec<Beat>, signals: &Signals) -> Vec<Beat> {
    for k in 1..beats.len() {
        let (previous, peak) = (beats[k - 1].r_peak, beats[k].r_peak);
        let ms = (peak - previous) as f64 * 1000.0 / signals.sample_rate_hz;
        beats[k].rr_ms = (!signals.gaps.touch(previous, peak)).then_some(ms);
    }
    beats
}
