//! Measurements of the median beat. Inside this module an undefined figure may be NaN.

pub(crate) mod atrial;
pub(crate) mod geometry;
pub(crate) mod loops;
mod polygon;
pub(crate) mod rhythm;
pub(crate) mod vectors;
mod waves;

pub use geometry::Vector;
pub use waves::Waves;

use crate::params::Reference;
use crate::series::trapezoid;
use crate::{Fiducials, Lead, MedianBeat, Params};

/// What was measured on a median beat. [`Column`](crate::Column)s read it.
#[derive(Clone, Debug)]
pub struct Measurements {
    pub(crate) p_wave: Option<atrial::PWave>,
    pub(crate) vectors: Option<vectors::Vectors>,
    pub(crate) loops: Option<loops::Loops>,
    waves: [Waves; Lead::ALL.len()],
    vm_waves: Waves,
}

impl Measurements {
    /// The waves of one lead.
    pub fn waves(&self, lead: Lead) -> &Waves {
        &self.waves[lead as usize]
    }

    /// The waves of the vector magnitude.
    pub fn vm_waves(&self) -> &Waves {
        &self.vm_waves
    }
}

/// Measures a median beat. Whatever needs a missing or misplaced fiducial is undefined.
pub fn measure(median: &MedianBeat, fiducials: &Fiducials, params: &Params) -> Measurements {
    let bounds = fiducials.bounds(median.vm().len());
    let waves = waves::meter(median, fiducials, params);
    Measurements {
        p_wave: atrial::PWave::new(median, fiducials),
        vectors: bounds.map(|bounds| vectors::Vectors::new(median, bounds, fiducials, params)),
        loops: bounds.map(|bounds| loops::Loops::new(median, bounds, median.span(fiducials))),
        waves: Lead::ALL.map(|lead| median.lead(lead).map(&waves).unwrap_or_default()),
        vm_waves: waves(median.vm()),
    }
}

fn reference_level(lead: &[f64], [q_on, _, t_off]: [usize; 3], reference: Reference) -> f64 {
    match reference {
        Reference::Zero => 0.0,
        Reference::QOn => lead[q_on],
        Reference::TOff => lead[t_off],
        Reference::Mean => 0.5 * (lead[q_on] + lead[t_off]),
    }
}

/// The areas of the QRS and of the T wave, in mV·ms.
fn areas(lead: &[f64], bounds: [usize; 3], period_ms: f64, params: &Params) -> [f64; 2] {
    let level = reference_level(lead, bounds, params.area_reference);
    [bounds[0]..=bounds[1], bounds[1]..=bounds[2]]
        .map(|range| period_ms * trapezoid(range, |k| lead[k] - level))
}
