//! The vectorcardiogram (VCG): leads X, Y and Z, and their vector magnitude VM.

use crate::kernels::{Fused, Isa, pointwise};
use crate::lead_set::length;
use crate::{Lead, Params, Signals};

/// Adds X, Y and Z to a 12-lead ECG that has no recorded ones. Other ECGs stay as they are.
pub fn vectorcardiogram(signals: &mut Signals, params: &Params) {
    if let (None, Some(standard)) = (signals.leads.xyz(), signals.leads.standard()) {
        let xyz = Lead::FRANK
            .into_iter()
            .zip(params.transform.apply(standard));
        xyz.for_each(|(lead, mv)| signals.leads.named.insert(lead, mv));
        signals.vm = signals.leads.magnitude();
    }
    if let Some(despiked) = &mut signals.despiked {
        vectorcardiogram(despiked, params);
    }
}

/// Rows X, Y and Z over leads I, II and V1 to V6.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Transform(pub [[f64; 8]; 3]);

impl Transform {
    /// The regression matrix of Kors and others (1990).
    pub const KORS: Self = Self([
        [0.38, -0.07, -0.13, 0.05, -0.01, 0.14, 0.06, 0.54],
        [-0.07, 0.93, 0.06, -0.02, -0.05, 0.06, -0.17, 0.13],
        [0.11, -0.23, -0.43, -0.06, -0.14, -0.20, -0.11, 0.31],
    ]);
    /// The inverse Dower matrix.
    pub const DOWER: Self = Self([
        [0.156, -0.010, -0.172, -0.074, 0.122, 0.231, 0.239, 0.194],
        [-0.227, 0.887, 0.057, -0.019, -0.106, -0.022, 0.041, 0.048],
        [0.022, 0.102, -0.229, -0.310, -0.246, -0.063, 0.055, 0.108],
    ]);

    pub fn apply(&self, leads: [&[f64]; 8]) -> [Vec<f64>; 3] {
        pointwise(
            Isa::chosen(),
            leads,
            #[inline(always)]
            |fused, mv| self.at(fused, mv),
        )
    }

    /// VM alone.
    pub fn magnitude(&self, leads: [&[f64]; 8]) -> Vec<f64> {
        let [vm] = pointwise(
            Isa::chosen(),
            leads,
            #[inline(always)]
            |fused, mv| [length(self.at(fused, mv))],
        );
        vm
    }

    #[inline(always)]
    fn at(&self, fused: Fused, mv: [f64; 8]) -> [f64; 3] {
        let mut xyz = [0.0; 3];
        for (sum, weights) in xyz.iter_mut().zip(&self.0) {
            for (&weight, mv) in weights.iter().zip(mv) {
                *sum = fused.mul_add(weight, mv, *sum);
            }
        }
        xyz
    }
}
