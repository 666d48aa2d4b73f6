//! Finds the beats of an ECG, builds its median beat and measures it.
#![allow(dead_code, missing_docs)]

mod columns;
mod error;
mod params;
mod vcg;
mod wavelets;

pub use columns::{Column, Kind, Value, quality_columns, result_columns};
pub use ecglake_leads::{Lead, Leads};
pub use error::Error;
pub use params::{ParamError, Parameter, Params, parameters};

#[derive(Clone, Debug)]
pub struct Ecg {
    sample_rate_hz: f64,
    leads: Leads,
}
impl Ecg {
    pub fn try_new(sample_rate_hz: f64, mut leads: Leads) -> Result<Self, Error> {
        leads.complete_limb_leads();
        Ok(Self {
            sample_rate_hz,
            leads,
        })
    }
}
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BeatStatus {
    Kept,
    Pvc,
    Outlier,
    Incomplete,
    Manual,
}
impl BeatStatus {
    pub fn as_str(self) -> &'static str {
        ["kept", "pvc", "outlier", "incomplete", "manual"][self as usize]
    }
}
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Beat {
    pub status: BeatStatus,
    pub q_on: Option<usize>,
    pub r_peak: usize,
    pub q_off: Option<usize>,
    pub t_off: Option<usize>,
    pub rr_ms: Option<f64>,
}
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MarkedBeat {
    pub q_on: usize,
    pub r_peak: usize,
    pub q_off: usize,
    pub t_off: usize,
}
#[derive(Clone, Debug, PartialEq)]
pub struct MedianBeat {
    pub sample_rate_hz: f64,
    leads: Leads,
    vm: Vec<f64>,
}
impl MedianBeat {
    pub fn lead(&self, lead: Lead) -> Option<&[f64]> {
        self.leads.get(lead)
    }
    pub fn vm(&self) -> &[f64] {
        &self.vm
    }
}
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fiducials {
    pub q_on: Option<usize>,
    pub r_peak: Option<usize>,
    pub q_off: Option<usize>,
    pub t_peak: Option<usize>,
    pub t_off: Option<usize>,
}
pub trait Delineator: Sync {}
#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    pub beats: Option<&'a [MarkedBeat]>,
    pub delineator: Option<&'a dyn Delineator>,
}
#[derive(Clone, Debug, PartialEq)]
pub struct Analysis {
    pub beats: Vec<Beat>,
    pub median: MedianBeat,
    pub fiducials: Fiducials,
}
pub fn analyze(_ecg: &Ecg, _params: &Params, _options: &Options) -> Result<Analysis, Error> {
    Err(Error::Mismatch("this build has no analysis stages"))
}
