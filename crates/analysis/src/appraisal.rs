//! What learned models add to the quality stage: the intervals that a cart would
//! report, how far off they may be, and swapped electrodes.

use crate::{Fiducials, Lead, MedianBeat};

/// How much longer than a reader's own the global QRS and QT may be.
const BEYOND_READER_MS: [[f64; 2]; 2] = [[-10.0, 10.0], [-10.0, 25.0]];

/// The answer of [`Delineator::appraise`](crate::Delineator::appraise). By default nothing is known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Appraisal {
    /// The P wave from its earliest onset to its latest end in any lead.
    pub p_ms: Option<f64>,
    /// The QRS, likewise.
    pub qrs_ms: Option<f64>,
    /// From the earliest QRS onset to the latest end of the T wave.
    pub qt_ms: Option<f64>,
    /// The distance from `qrs_ms` within which a cart's value lies nine times in ten.
    pub qrs_margin_ms: Option<f64>,
    /// The same for `qt_ms`.
    pub qt_margin_ms: Option<f64>,
    /// The likeliest swap of electrodes, and its probability.
    pub swap: Option<(Swap, f64)>,
}

impl Appraisal {
    /// Keeps the intervals near those of a reader's points, which a model would move back to its own.
    pub(crate) fn defer_to(&mut self, median: &MedianBeat, points: &Fiducials) {
        let intervals = [
            (&mut self.qrs_ms, points.q_off),
            (&mut self.qt_ms, points.t_off),
        ];
        for ((ms, end), [least, most]) in intervals.into_iter().zip(BEYOND_READER_MS) {
            if let (Some(ms), Some(q_on), Some(end)) = (ms, points.q_on, end) {
                let own_ms = (end as f64 - q_on as f64) * 1000.0 / median.sample_rate_hz;
                *ms = ms.max(own_ms + least).min(own_ms + most).round();
            }
        }
    }
}

/// Electrodes that are in one another's places.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Swap {
    /// The two arms, which inverts lead I.
    Arms,
    /// The right arm and the left leg, which inverts lead II.
    RightArmLeftLeg,
    /// The left arm and the left leg, which inverts lead III.
    LeftArmLeftLeg,
    /// Both arms and the left leg, each moved on by one place in either direction.
    LimbsRotated,
    /// The right arm and the right leg, which leaves lead II between the legs.
    RightArmRightLeg,
    /// The left arm and the right leg, which leaves lead III between the legs.
    LeftArmRightLeg,
    /// Each arm and a leg, which leaves lead I between the legs.
    ArmsAndLegs,
    /// Two chest electrodes.
    Chest(Lead, Lead),
    /// V1 to V6 in the opposite order.
    ChestReversed,
}

impl std::fmt::Display for Swap {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Arms => "arms",
            Self::RightArmLeftLeg => "right arm and left leg",
            Self::LeftArmLeftLeg => "left arm and left leg",
            Self::LimbsRotated => "both arms and left leg",
            Self::RightArmRightLeg => "right arm and right leg",
            Self::LeftArmRightLeg => "left arm and right leg",
            Self::ArmsAndLegs => "both arms and both legs",
            Self::Chest(first, second) => return write!(f, "{first} and {second}"),
            Self::ChestReversed => "chest leads reversed",
        })
    }
}
