//! The one class of each beat. `is_pvc`, `num_pvcs` and the findings `pvc` and `pac` all follow from it.

use crate::findings::LIKELY;
use crate::pacing::Pacing;
use crate::rhythm::RhythmEvidence;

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
