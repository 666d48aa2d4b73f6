//! The leads between stages.

use crate::ecg::length_in_seconds;
use crate::faults::LeadFault;
use crate::{Error, FilterReport, Gaps, LeadSet};

/// Filtered leads, and what later stages need to know of the raw ones.
#[derive(Clone, Debug, PartialEq)]
pub struct Signals {
    pub(crate) sample_rate_hz: f64,
    pub(crate) leads: LeadSet,
    /// VM, or what stands in for it without X, Y and Z.
    pub(crate) vm: Vec<f64>,
    /// Where samples were missing.
    pub gaps: Gaps,
    /// What the filters did and found.
    pub report: FilterReport,
    /// The raw leads that are flat or clipped, in whole or in part.
    pub faults: Vec<LeadFault>,
    /// The R peaks of a 12-lead ECG before filtering, which bound its leads' offsets.
    pub raw_peaks: Option<Vec<usize>>,
    /// The same leads without the spikes that the CWT method found, in which R peaks
    /// are sought. With `interpolate` the leads themselves lack the spikes.
    pub despiked: Option<Box<Signals>>,
}

impl Signals {
    /// Signals from finite, equally long leads.
    pub fn try_new(sample_rate_hz: f64, leads: LeadSet) -> Result<Self, Error> {
        length_in_seconds(sample_rate_hz, &leads)?;
        let vm = leads.checked_magnitude(sample_rate_hz)?;
        Ok(Self::new(sample_rate_hz, leads, vm))
    }

    pub(crate) fn new(sample_rate_hz: f64, leads: LeadSet, vm: Vec<f64>) -> Self {
        Self {
            sample_rate_hz,
            leads,
            vm,
            gaps: Gaps::default(),
            report: FilterReport::default(),
            faults: Vec::new(),
            raw_peaks: None,
            despiked: None,
        }
    }

    /// Samples per second.
    pub fn sample_rate_hz(&self) -> f64 {
        self.sample_rate_hz
    }

    /// The leads, in mV.
    pub fn leads(&self) -> &LeadSet {
        &self.leads
    }

    /// The magnitude of X, Y and Z, if they are there.
    pub fn vm(&self) -> Option<&[f64]> {
        self.leads.xyz().map(|_| &self.vm[..])
    }

    /// X, Y and Z, or else the independent leads.
    pub(crate) fn spatial_leads(&self) -> Vec<&[f64]> {
        (self.leads.xyz()).map_or_else(|| self.leads.independent(), Vec::from)
    }

    /// Whether BRAVEHEART's rules for beats apply, as they need the 12 leads.
    pub(crate) fn is_twelve_lead(&self) -> bool {
        self.leads.standard().is_some()
    }
}
