//! The spatial QRS-T angle as a model estimates it from whichever leads there are.

use crate::{Fiducials, Lead, Measurements, MedianBeat, Subject, Vector};

/// An estimate of `qrst_angle_70`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AngleEstimate {
    /// The leads that it rests on.
    pub leads: &'static [Lead],
    /// The unit vectors of the QRS and of the T wave.
    pub directions: [Vector; 2],
    /// The range that holds the 12-lead angle in nine ECGs of ten.
    pub interval_deg: [f64; 2],
}

impl AngleEstimate {
    /// The angle between the two directions.
    pub fn angle_deg(&self) -> f64 {
        self.directions[0].angle_deg(self.directions[1])
    }
}

/// Estimates the spatial QRS-T angle.
pub trait AngleEstimator: Sync {
    /// The estimate, none if the leads do not allow one, or why the model could not run.
    fn estimate(
        &self,
        median: &MedianBeat,
        fiducials: &Fiducials,
        measurements: &Measurements,
        subject: &Subject,
    ) -> Result<Option<AngleEstimate>, String>;
}
