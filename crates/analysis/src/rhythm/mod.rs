//! What the strip says of the rhythm, which the median beat loses.

mod atria;
mod block;
mod intervals;
mod periodicity;
mod premature;
mod strip;

use crate::classifier::{Classifier, Features, Model, classify};
use crate::findings::LIKELY;
use crate::peaks::check_peaks;
use crate::{Beat, Delineator, Signals};
use atria::Atria;
use strip::Strip;

/// Fewer intervals tell no rhythm.
const LEAST_INTERVALS: usize = 3;

/// What was found in the strip, for the findings.
#[derive(Clone, Debug, Default)]
pub struct RhythmEvidence {
    /// There is none without a classifier, or with too few beats.
    pub(crate) atria: Option<AtrialEvidence>,
}

#[derive(Clone, Debug)]
pub(crate) struct AtrialEvidence {
    /// The probability of fibrillation or flutter.
    pub af_or_flutter: f64,
    /// The probability of flutter, if it is either.
    pub flutter_if_either: f64,
    /// The probability that the sinus node leads, if it is neither.
    pub sinus_if_neither: f64,
    /// For each beat, the probability that it is a premature atrial complex.
    pub pacs: Vec<f64>,
    pub has_blocked_p_waves: bool,
    /// The median change from one interval to the next, as a share.
    pub irregularity: f64,
    /// The time from the peak of the P wave to the QRS.
    pub p_lead_ms: f64,
}

impl RhythmEvidence {
    /// The probability of atrial fibrillation or flutter. There is none with under four beats,
    /// or without the models.
    pub fn af_or_flutter_probability(&self) -> Option<f64> {
        Some(self.atria.as_ref()?.af_or_flutter)
    }

    /// Whether either is likely, so that the median beat [has no P wave](crate::MedianBeat::lacks_p_wave).
    pub fn fibrillates(&self) -> bool {
        self.af_or_flutter_probability() >= Some(LIKELY)
    }
}

/// Reads the rhythm from the strip, with the models that the delineator brings.
/// Beats that do not rise, or lie outside the signals, tell nothing.
pub fn read_rhythm(
    signals: &Signals,
    beats: &[Beat],
    delineator: Option<&dyn Delineator>,
) -> RhythmEvidence {
    let classifier = delineator.and_then(Delineator::classifier);
    let peaks: Vec<_> = beats.iter().map(|beat| beat.r_peak).collect();
    let is_long_enough = beats
        .iter()
        .skip(1)
        .filter(|beat| beat.rr_ms.is_some())
        .count()
        >= LEAST_INTERVALS;
    let atria = (classifier.filter(|_| is_long_enough && check_peaks(&peaks, signals).is_ok()))
        .and_then(|classifier| read_atria(&Strip::new(signals, beats), classifier));
    RhythmEvidence { atria }
}

fn read_atria(strip: &Strip, classifier: &dyn Classifier) -> Option<AtrialEvidence> {
    let atria = Atria::new(strip);
    let mut features = Features::with_capacity(128);
    intervals::describe(strip, &mut features);
    atria.describe(strip, &mut features);
    periodicity::describe(strip, &atria, &mut features);
    let [af_or_flutter, flutter_if_either, sinus_if_neither] =
        classify(classifier, Model::Rhythm, &features)?;
    let mut pacs = vec![0.0; strip.marks.len()];
    let fibrillates = af_or_flutter >= LIKELY;
    let has_blocked_p_waves = !fibrillates && block::has_blocked_p_waves(strip, &atria);
    // In fibrillation no beat is due, and the beat before a dropped one only seems early.
    if !fibrillates && !has_blocked_p_waves {
        for (k, features) in premature::candidates(strip, &atria) {
            let [pac] = classify(classifier, Model::AtrialBeat, &features)?;
            pacs[k] = pac * (1.0 - af_or_flutter);
        }
    }
    Some(AtrialEvidence {
        af_or_flutter,
        flutter_if_either,
        sinus_if_neither,
        pacs,
        has_blocked_p_waves,
        irregularity: intervals::irregularity(strip),
        p_lead_ms: atria.p_lead_ms(),
    })
}
