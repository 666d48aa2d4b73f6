//! One segment of a long recording, whose beats were found and classed in the recording.

use crate::beats::beats_in_context;
pub use crate::chain::analyze_with_known_beats;
use crate::detection::find_known_peaks;
use crate::detector::complexes;
use crate::findings::LIKELY;
use crate::rhythm::RhythmEvidence;
use crate::stages::{filter, median_beat, vectorcardiogram};
use crate::{Analysis, Beat, BeatClass, Ecg, Error, MarkedBeat, MedianBeat, Params};

/// A beat that lies this near a known one is that beat.
const SAME_BEAT_MS: f64 = 120.0;
const MOST_LEADS: usize = 12;
/// Flutter with regular conduction shows only between the beats, so the strip's own model
/// prevails if it is this sure, and the intervals change by less than that share.
const SURE_FLUTTER: f64 = 0.8;
const REGULAR: f64 = 0.04;

/// A beat as the recording around it shows it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct KnownBeat {
    /// Its R peak.
    pub r_peak: usize,
    /// The time since the beat before, in this segment or the last, unless noise or a gap lies between.
    pub rr_ms: Option<f64>,
    /// Its class, unless it turns out to be paced.
    pub class: BeatClass,
    /// The probability that it is ventricular.
    pub pvc_probability: f64,
    /// The probability that it is a supraventricular ectopic beat.
    pub pac_probability: f64,
    /// Whether it has the shape of the normal beats around it.
    pub has_usual_shape: bool,
    /// Whether it lies in atrial fibrillation or flutter.
    pub in_af: bool,
}

/// The middle of each QRS complex in finite, equally long leads of at least 1 s.
/// `is_twelve_lead` says that they are I, II and V1 to V6.
pub fn complex_centers(leads: &[&[f64]], sample_rate_hz: f64, is_twelve_lead: bool) -> Vec<usize> {
    let found = complexes(leads, sample_rate_hz, is_twelve_lead);
    found.into_iter().map(|complex| complex.center).collect()
}

/// The leads in which beats are sought: the recorded ones that the parameters name, or else
/// the independent ones. Dead ones are among them, so all segments have the same.
pub fn rhythm_leads<'a>(ecg: &'a Ecg, params: &Params) -> Vec<&'a [f64]> {
    let named = |name: &String| {
        ecg.leads
            .iter()
            .find(|(own, _)| own.eq_ignore_ascii_case(name))
    };
    let mut leads = Vec::from_iter(
        params
            .leads
            .iter()
            .flatten()
            .filter_map(named)
            .map(|(_, mv)| mv),
    );
    if leads.is_empty() {
        leads = ecg.leads.independent();
    }
    leads.truncate(MOST_LEADS);
    leads
}

/// The median beat of [`analyze_with_known_beats`] under `params`, cut as `window` says.
pub fn median_with_known_beats(
    ecg: &Ecg,
    [params, window]: [&Params; 2],
    supplied: Option<&[MarkedBeat]>,
    known: Option<&[KnownBeat]>,
) -> Result<MedianBeat, Error> {
    let mut signals = filter(ecg, params)?;
    vectorcardiogram(&mut signals, params);
    let detection = find_known_peaks(&mut signals, params, known)?;
    let (beats, ..) = beats_in_context(&signals, &detection, supplied, params, known)?;
    median_beat(&signals, &detection, &beats, window)
}

/// What the recording says of each of a segment's beats.
pub(crate) struct Context(Vec<KnownBeat>);

impl Context {
    /// A beat that is not among the known ones, such as one added by hand, is normal.
    pub fn new(beats: &[Beat], known: &[KnownBeat], sample_rate_hz: f64) -> Self {
        let ms = |samples: f64| samples * 1000.0 / sample_rate_hz;
        let adopt = |beat: &Beat| {
            let next = known.partition_point(|own| own.r_peak < beat.r_peak);
            let later_ms = |own: &KnownBeat| ms(beat.r_peak as f64 - own.r_peak as f64);
            let beside = known[next.saturating_sub(1)..known.len().min(next + 1)].iter();
            match beside.min_by_key(|own| own.r_peak.abs_diff(beat.r_peak)) {
                Some(own) if later_ms(own).abs() <= SAME_BEAT_MS => KnownBeat {
                    rr_ms: (own.rr_ms.map(|rr_ms| rr_ms + later_ms(own))).filter(|&ms| ms > 0.0),
                    ..*own
                },
                nearest => KnownBeat {
                    r_peak: beat.r_peak,
                    rr_ms: beat.rr_ms,
                    class: BeatClass::Normal,
                    pvc_probability: 0.0,
                    pac_probability: 0.0,
                    has_usual_shape: true,
                    in_af: nearest.is_some_and(|own| own.in_af),
                },
            }
        };
        Self(beats.iter().map(adopt).collect())
    }

    pub fn beats(&self) -> &[KnownBeat] {
        &self.0
    }

    /// Forgets the intervals that noise spoils, and restores those that cross a gap in only some leads.
    pub fn mend_intervals(&self, beats: &mut [Beat], sample_rate_hz: f64) {
        for k in 1..beats.len() {
            let ms = (beats[k].r_peak - beats[k - 1].r_peak) as f64 * 1000.0 / sample_rate_hz;
            beats[k].rr_ms = self.0[k].rr_ms.map(|_| ms);
        }
    }

    /// Has the rhythm of the strip agree with that of its beats, unless it is flutter that they do not show.
    pub fn settle_rhythm(&self, rhythm: &mut RhythmEvidence) {
        let is_flutter = is_regular_flutter(rhythm);
        if let Some(atria) = rhythm.atria.as_mut().filter(|_| !is_flutter) {
            let share =
                self.0.iter().filter(|beat| beat.in_af).count() as f64 / self.0.len() as f64;
            let own = atria.af_or_flutter;
            atria.af_or_flutter = if share >= LIKELY {
                own.max(share)
            } else {
                own.min(share)
            };
        }
    }

    /// Adds what the stages must not see or cannot tell: the interval that reaches into the
    /// segment before, fusion beats, and where in the segment the atria fibrillate.
    pub fn complete(&self, analysis: &mut Analysis, rhythm: &RhythmEvidence) {
        if let Some((beat, own)) = analysis.beats.first_mut().zip(self.0.first()) {
            beat.rr_ms = own.rr_ms;
        }
        let is_unseen = is_regular_flutter(rhythm) && !self.0.iter().any(|beat| beat.in_af);
        let found = analysis
            .beat_classes
            .iter_mut()
            .zip(&mut analysis.beats_in_af);
        for ((class, in_af), own) in found.zip(&self.0) {
            if *class != BeatClass::Paced {
                *class = own.class;
            }
            *in_af = own.in_af || is_unseen && *in_af;
        }
    }
}

fn is_regular_flutter(rhythm: &RhythmEvidence) -> bool {
    (rhythm.atria.as_ref()).is_some_and(|atria| {
        atria.af_or_flutter * atria.flutter_if_either >= SURE_FLUTTER
            && atria.irregularity < REGULAR
    })
}
