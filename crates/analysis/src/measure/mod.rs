//! Measurements of the median beat. Inside this module an undefined figure may be NaN.

pub(crate) mod atrial;
pub(crate) mod geometry;
pub(crate) mod loops;
mod polygon;
pub(crate) mod rhythm;
mod sensitivity;
pub(crate) mod timing;
pub(crate) mod vectors;
mod waves;

pub use geometry::Vector;
pub use sensitivity::{Shifted, sensitivity};
pub use waves::Waves;

use crate::lead_waves::t_frontal_axis_deg;
use crate::params::Reference;
use crate::series::trapezoid;
use crate::{Fiducials, Lead, MedianBeat, Params};

/// What was measured on a median beat. [`Column`](crate::Column)s read it.
#[derive(Clone, Debug)]
pub struct Measurements {
    pub(crate) p_wave: Option<atrial::PWave>,
    /// In no group, since the estimate of the angle needs it too.
    pub(crate) dominant: Option<vectors::Pair>,
    pub(crate) timing: Option<timing::Timing>,
    pub(crate) vectors: Option<vectors::Vectors>,
    pub(crate) loops: Option<loops::Loops>,
    pub(crate) t_frontal_axis_deg: Option<f64>,
    waves: [Waves; Lead::ALL.len()],
    vm_waves: Waves,
    other_waves: Vec<(String, Waves)>,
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

    /// The unit vectors of the QRS and of the T wave between which `qrst_angle_70` lies.
    pub fn directions_70(&self) -> Option<[Vector; 2]> {
        let pair = self.dominant?;
        let unit = |v: Vector| (v.length() > 0.0).then(|| v * (1.0 / v.length()));
        Some([unit(pair.qrs)?, unit(pair.t)?])
    }

    /// A figure of each lead without a standard name, if there are any and all have it.
    pub(crate) fn of_other_leads<T>(
        &self,
        figure: impl Fn(&str, &Waves) -> Option<T>,
    ) -> Option<Vec<T>> {
        let figures = self
            .other_waves
            .iter()
            .map(|(label, waves)| figure(label, waves));
        figures
            .collect::<Option<Vec<T>>>()
            .filter(|all| !all.is_empty())
    }
}

/// Measures a median beat. Whatever needs a missing lead, or a missing or misplaced
/// fiducial, is undefined. So is a group that the parameters switch off.
pub fn measure(median: &MedianBeat, fiducials: &Fiducials, params: &Params) -> Measurements {
    let mut found = Measurements {
        p_wave: atrial::PWave::new(median, fiducials),
        dominant: vectors::dominant_pair(median, fiducials),
        timing: None,
        vectors: None,
        loops: None,
        t_frontal_axis_deg: None,
        waves: Default::default(),
        vm_waves: Waves::default(),
        other_waves: Vec::new(),
    };
    if params.vcg_calc {
        found.timing = timing::Timing::new(median, fiducials);
        found.vectors = vectors::Vectors::new(median, fiducials, params);
    }
    if params.lead_morphology {
        found.t_frontal_axis_deg = t_frontal_axis_deg(median, fiducials);
        let waves = waves::meter(median, fiducials, params);
        found.waves = Lead::ALL.map(|lead| median.lead(lead).map(&waves).unwrap_or_default());
        found.vm_waves = (median.leads.xyz().map(|_| waves(median.vm()))).unwrap_or_default();
        found.other_waves = (median.leads().others.iter())
            .map(|(label, mv)| (label.clone(), waves(mv)))
            .collect();
    }
    if let (true, Some(bounds)) = (params.vcg_morphology, fiducials.bounds(median.vm().len())) {
        found.loops = loops::Loops::new(median, bounds, median.span(fiducials));
    }
    found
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
