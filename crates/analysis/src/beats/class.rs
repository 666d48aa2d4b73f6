//! The one class of each beat. `is_pvc`, `num_pvcs` and the findings `pvc` and `pac` all follow from it.

use crate::findings::LIKELY;
use crate::long::KnownBeat;
use crate::pacing::{Pacing, find_pacing};
use crate::rhythm::RhythmEvidence;
use crate::{Beat, Signals};

/// Where a beat came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BeatClass {
    /// It has the ECG's usual shape, which may be that of a bundle branch block, and is no PAC.
    Normal,
    /// A premature beat from the atria or the junction.
    Supraventricular,
    /// A premature ventricular complex.
    Ventricular,
    /// A pacemaker spike lies just before its QRS.
    Paced,
    /// It has another shape, and none of these causes.
    Unknown,
    /// A ventricular beat met a normal one. Only a long recording has beats enough to tell.
    Fusion,
}

impl BeatClass {
    /// Its letter in AAMI EC57, where a paced beat is unclassified.
    pub fn letter(self) -> &'static str {
        match self {
            Self::Normal => "N",
            Self::Supraventricular => "S",
            Self::Ventricular => "V",
            Self::Fusion => "F",
            Self::Paced | Self::Unknown => "Q",
        }
    }

    /// The class with this letter, or else [`Unknown`](Self::Unknown).
    pub fn of_letter(letter: &str) -> Self {
        let classes = [
            Self::Normal,
            Self::Supraventricular,
            Self::Ventricular,
            Self::Fusion,
        ];
        (classes.into_iter().find(|class| class.letter() == letter)).unwrap_or(Self::Unknown)
    }
}

/// What speaks for each class of one beat. At most one of the probabilities is likely.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Origin {
    pub is_paced: bool,
    pub has_usual_shape: bool,
    pub pvc_probability: f64,
    /// It is 0 until the rhythm has been read.
    pub pac_probability: f64,
}

impl Origin {
    pub fn class(&self) -> BeatClass {
        if self.is_paced {
            BeatClass::Paced
        } else if self.pvc_probability >= LIKELY {
            BeatClass::Ventricular
        } else if self.pac_probability >= LIKELY {
            BeatClass::Supraventricular
        } else if self.has_usual_shape {
            BeatClass::Normal
        } else {
            BeatClass::Unknown
        }
    }

    pub fn is_pvc(&self) -> bool {
        self.class() == BeatClass::Ventricular
    }
}

/// The origin of each beat of a strip.
#[derive(Clone, Debug)]
pub struct Origins {
    pub(crate) beats: Vec<Origin>,
    pub(crate) pacing: Pacing,
}

impl Origins {
    /// Those that agree with the classes of `known`, which has one for each beat.
    pub(crate) fn of_known(signals: &Signals, beats: &[Beat], known: &[KnownBeat]) -> Self {
        let pacing = find_pacing(signals, beats);
        let origin = |(k, own): (usize, &KnownBeat)| {
            let is_paced = pacing.ventricular_beats.contains(&k);
            let agreeing = |class, probability: f64| match own.class == class {
                _ if is_paced => 0.0,
                true => probability.max(LIKELY),
                false => probability.min(LIKELY.next_down()),
            };
            Origin {
                is_paced,
                has_usual_shape: own.has_usual_shape && own.class != BeatClass::Fusion,
                pvc_probability: agreeing(BeatClass::Ventricular, own.pvc_probability),
                pac_probability: agreeing(BeatClass::Supraventricular, own.pac_probability),
            }
        };
        Self {
            beats: known.iter().enumerate().map(origin).collect(),
            pacing,
        }
    }

    /// Adds what the atria show of the beats that are neither paced nor ventricular.
    pub fn add_atrial(&mut self, rhythm: &RhythmEvidence) {
        let pacs = rhythm.atria.iter().flat_map(|atria| &atria.pacs);
        for (origin, &probability) in self.beats.iter_mut().zip(pacs) {
            if !origin.is_paced && !origin.is_pvc() {
                origin.pac_probability = probability;
            }
        }
    }

    /// The class of each beat.
    pub fn classes(&self) -> Vec<BeatClass> {
        self.beats.iter().map(Origin::class).collect()
    }
}
