//! The estimator of the spatial QRS-T angle. Its model card is `angle.md`.

mod input;

use std::borrow::Cow;

use ecglake_analysis::Lead::{self, I, II, V2, V6};
use ecglake_analysis::{
    AngleEstimate, AngleEstimator, Fiducials, Measurements, MedianBeat, Params, Subject, Vector,
    stages,
};

use crate::Error;
use crate::runtime::Model;
use input::Bounds;

/// The leads that the network reads. A set gives it the first two, three or four.
const READ: [Lead; 4] = [I, II, V2, V6];
const INPUTS: usize = input::len(READ.len());
/// The unit vectors of the QRS and the T wave, and the two ends of the interval in degrees.
const OUTPUTS: usize = 8;

const ANY_ANGLE: [f64; 2] = [0.0, 180.0];
/// The network is surer than this only of a beat far from those it learned on.
const LEAST_REACH_DEG: f64 = 1.0;

/// Half the 90% interval from X, Y and Z for loops of 1 mV, fitted on the training patients.
const FRANK_REACH_DEG: f64 = 1.7;
/// Below this sampling rate that interval grows with the sampling period.
const COARSE_HZ: f64 = 200.0;

/// Estimates `qrst_angle_70` from the best of [`LEAD_SETS`](Self::LEAD_SETS) that an ECG has.
///
/// One value serves any number of threads, and they do not wait for each other.
pub struct AngleNetwork(Model);

impl AngleNetwork {
    /// The lead sets of Santos Rodrigues and others (2022), the best first.
    pub const LEAD_SETS: [&[Lead]; 4] = [
        &Lead::FRANK,
        &[I, Lead::AVF, V2, V6],
        &[I, II, Lead::AVF, V2],
        &[I, II, Lead::AVL, Lead::AVF],
    ];

    /// The network that ships with ecglake. It is loaded when it is first used.
    pub fn embedded() -> Self {
        Self::new(Cow::Borrowed(include_bytes!("../../angle.onnx")))
    }

    /// A network from an ONNX file with the input and the output of the model card.
    pub fn from_bytes(onnx: Vec<u8>) -> Result<Self, Error> {
        let network = Self::new(Cow::Owned(onnx));
        network.0.check()?;
        Ok(network)
    }

    fn new(onnx: Cow<'static, [u8]>) -> Self {
        Self(Model::new(onnx, &[1, INPUTS], &[1, OUTPUTS]))
    }

    /// A hash of the ONNX file.
    pub fn version(&self) -> String {
        self.0.version()
    }

    /// What a network is given of these leads, as the model card lays it out.
    /// There is none if the points are out of order.
    pub fn input(
        median: &MedianBeat,
        fiducials: &Fiducials,
        leads: &[Lead],
        subject: &Subject,
    ) -> Option<Vec<f32>> {
        let bounds = Bounds::new(median, fiducials)?;
        let spike_end = fiducials.spike_end;
        Some(input::values(median, bounds, spike_end, leads, subject))
    }

    fn infer(&self, mut input: Vec<f32>) -> Result<([Vector; 2], [f64; 2]), String> {
        input.resize(INPUTS, 0.0);
        let output = self.0.run(input).map_err(|error| error.to_string())?;
        let at = |k: usize| f64::from(output[k]);
        let directions = [0, 3].map(|k| {
            let length = at(k).hypot(at(k + 1)).hypot(at(k + 2));
            Vector([at(k), at(k + 1), at(k + 2)]) * length.recip()
        });
        let [low, angle, high] = [at(6), directions[0].angle_deg(directions[1]), at(7)];
        if ![low, angle, high].iter().all(|x| x.is_finite()) {
            return Err("its output is not finite".into());
        }
        let credible = (angle - low).min(high - angle) >= LEAST_REACH_DEG;
        Ok((directions, if credible { [low, high] } else { ANY_ANGLE }))
    }
}

impl AngleEstimator for AngleNetwork {
    fn estimate(
        &self,
        median: &MedianBeat,
        fiducials: &Fiducials,
        measurements: &Measurements,
        subject: &Subject,
    ) -> Result<Option<AngleEstimate>, String> {
        let has = |leads: &&[Lead]| leads.iter().all(|&lead| median.lead(lead).is_some());
        let leads = Self::LEAD_SETS.into_iter().find(has);
        let Some((leads, bounds)) = leads.zip(Bounds::new(median, fiducials)) else {
            return Ok(None);
        };
        let input = |leads| input::values(median, bounds, fiducials.spike_end, leads, subject);
        let found = if median.has_vcg() {
            let directions = measurements.directions_70();
            let directions = directions.or_else(|| directions_within(median, bounds));
            let peaks_mv = input::peaks_mv(&input(&Lead::FRANK));
            let interval = |found| measured_interval(found, peaks_mv, median.sample_rate_hz);
            directions.map(|found| (found, interval(found)))
        } else {
            let chest = READ[2..].iter().filter(|lead| leads.contains(lead));
            Some(self.infer(input(&READ[..2 + chest.count()]))?)
        };
        Ok(found.map(|(directions, interval_deg)| AngleEstimate {
            leads,
            directions,
            // How wrong an assumed point is cannot be told.
            interval_deg: match bounds.assumed {
                true => ANY_ANGLE,
                false => interval_deg.map(|deg| deg.clamp(0.0, 180.0)),
            },
        }))
    }
}

fn directions_within(median: &MedianBeat, bounds: Bounds) -> Option<[Vector; 2]> {
    let [q_on, q_off, t_off] = bounds.samples.map(Some);
    let assumed = Fiducials {
        q_on,
        q_off,
        t_off,
        ..Fiducials::default()
    };
    stages::measure(median, &assumed, &Params::default()).directions_70()
}

/// Fewer leads mark the beats a little differently, which turns a small loop the most.
fn measured_interval([qrs, t]: [Vector; 2], peaks_mv: [f64; 2], rate_hz: f64) -> [f64; 2] {
    let coarseness = (COARSE_HZ / rate_hz).max(1.0);
    let reach_deg = coarseness * FRANK_REACH_DEG / (peaks_mv[0] * peaks_mv[1]);
    [-reach_deg, reach_deg].map(|offset| qrs.angle_deg(t) + offset)
}

impl std::fmt::Debug for AngleNetwork {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("AngleNetwork")
            .field(&self.version())
            .finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outputs_equal_those_of_the_training_framework() {
        // Little-endian f32: three lead sets of three simulated ECGs, each with JAX's output.
        let (words, _) = include_bytes!("../../angle.check").as_chunks();
        let numbers: Vec<f32> = words.iter().map(|word| f32::from_le_bytes(*word)).collect();
        let cases = numbers.chunks_exact(INPUTS + OUTPUTS);
        assert_eq!(cases.len(), 9);
        let network = AngleNetwork::embedded();
        for case in cases {
            let (input, expected) = case.split_at(INPUTS);
            let found = network.0.run(input.into()).unwrap();
            for (found, expected) in found.iter().zip(expected) {
                let tolerance = 1e-4 * expected.abs().max(1.0);
                assert!(
                    (found - expected).abs() <= tolerance,
                    "{found}, not {expected}"
                );
            }
        }
    }
}
