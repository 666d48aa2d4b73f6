//! The vectorcardiogram (VCG): leads X, Y and Z, and their vector magnitude VM.

use crate::ecg::{common_length, is_complete, require};
use crate::kernels::{Isa, fir};
use crate::{Ecg, Error, Gaps, Lead, Leads, Params};

/// The leads of an ECG together with its X, Y, Z and VM.
#[derive(Clone, Debug, PartialEq)]
pub struct Signals {
    pub(crate) sample_rate_hz: f64,
    pub(crate) leads: Leads,
    pub(crate) vm: Vec<f64>,
    pub(crate) gaps: Gaps,
}

impl Signals {
    /// Signals from finite, equally long leads that include X, Y and Z.
    pub fn try_new(sample_rate_hz: f64, leads: Leads, gaps: Gaps) -> Result<Self, Error> {
        let vm = checked_magnitude(sample_rate_hz, &leads)?;
        Ok(Self {
            sample_rate_hz,
            leads,
            vm,
            gaps,
        })
    }

    /// Samples per second.
    pub fn sample_rate_hz(&self) -> f64 {
        self.sample_rate_hz
    }

    /// The standard leads and X, Y and Z, in mV.
    pub fn leads(&self) -> &Leads {
        &self.leads
    }

    /// The vector magnitude, in mV.
    pub fn vm(&self) -> &[f64] {
        &self.vm
    }

    /// Where samples were missing.
    pub fn gaps(&self) -> &Gaps {
        &self.gaps
    }
}

/// Adds X, Y, Z and VM to the leads.
pub fn vectorcardiogram(ecg: Ecg, params: &Params) -> Signals {
    let (sample_rate_hz, xyz) = (ecg.sample_rate_hz(), params.transform.apply(&ecg));
    let (mut leads, gaps) = ecg.into_parts();
    let vm = magnitude(xyz.each_ref().map(Vec::as_slice));
    Lead::FRANK
        .into_iter()
        .zip(xyz)
        .for_each(|(lead, mv)| leads.insert(lead, mv));
    Signals {
        sample_rate_hz,
        leads,
        vm,
        gaps,
    }
}

/// X, Y and Z of leads that are known to include them.
pub(crate) fn xyz(leads: &Leads) -> [&[f64]; 3] {
    Lead::FRANK.map(|lead| {
        leads
            .get(lead)
            .expect("the constructors require X, Y and Z")
    })
}

pub(crate) fn magnitude([x, y, z]: [&[f64]; 3]) -> Vec<f64> {
    let mut vm = vec![0.0; x.len()];
    Isa::chosen().run(
        #[inline(always)]
        |_| {
            for (((vm, x), y), z) in vm.iter_mut().zip(x).zip(y).zip(z) {
                *vm = (x * x + y * y + z * z).sqrt();
            }
        },
    );
    vm
}

/// VM of leads from outside the crate.
pub(crate) fn checked_magnitude(sample_rate_hz: f64, leads: &Leads) -> Result<Vec<f64>, Error> {
    require(leads, &Lead::FRANK)?;
    common_length(sample_rate_hz, leads)?;
    for (lead, mv) in leads.iter() {
        if mv.is_empty() || !is_complete(lead, mv)? {
            return Err(Error::Mismatch(
                "a processed lead is empty or has missing samples",
            ));
        }
    }
    Ok(magnitude(xyz(leads)))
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

    pub fn apply(&self, ecg: &Ecg) -> [Vec<f64>; 3] {
        let leads =
            Lead::INDEPENDENT.map(|lead| ecg.leads().get(lead).expect("an ECG has 12 leads"));
        self.0.each_ref().map(|weights| {
            let terms: [_; 8] = std::array::from_fn(|k| (&weights[k..=k], leads[k]));
            let mut mv = vec![0.0; ecg.num_samples()];
            fir(Isa::chosen(), &mut mv, &terms, 0);
            mv
        })
    }
}
