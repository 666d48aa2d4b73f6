//! The input of an analysis.

use crate::{Error, Lead, LeadSet, Leads};

const MIN_SECONDS: f64 = 1.0;
/// Beats are compared in pairs, so the work grows with the square of the length.
const MAX_SECONDS: f64 = 300.0;
const MAX_SAMPLES: f64 = 4e6;

/// The leads of one ECG: equally long and in mV. A missing sample is NaN.
#[derive(Clone, Debug, PartialEq)]
pub struct Ecg {
    pub(crate) sample_rate_hz: f64,
    pub(crate) leads: LeadSet,
    /// The limb leads that were not given.
    pub(crate) derived: Vec<Lead>,
}

impl Ecg {
    /// An ECG of one lead or more. Two limb leads give the other four.
    ///
    /// It must last from 1 to 300 s, at 50 to 32,000 Hz, with at most four
    /// million samples a lead.
    pub fn try_new(sample_rate_hz: f64, leads: Leads) -> Result<Self, Error> {
        Self::try_from_set(sample_rate_hz, leads.into())
    }

    /// The same, with leads that have no standard name. `vx`, `vy` and `vz` are Frank's.
    pub fn try_from_set(sample_rate_hz: f64, mut leads: LeadSet) -> Result<Self, Error> {
        let seconds = length_in_seconds(sample_rate_hz, &leads)?;
        if seconds < MIN_SECONDS {
            return Err(Error::TooShort {
                seconds,
                needed: MIN_SECONDS,
            });
        }
        for (label, mv) in std::mem::take(&mut leads.others) {
            match lead_labelled(&label).filter(|&lead| leads.get(lead).is_none()) {
                Some(lead) => leads.named.insert(lead, mv),
                None => leads.others.push((label, mv)),
            }
        }
        let absent = |&lead: &Lead| leads.get(lead).is_none();
        let derived = Lead::LIMB.into_iter().filter(absent).collect();
        leads.named.complete_limb_leads();
        Ok(Self {
            sample_rate_hz,
            leads,
            derived,
        })
    }

    /// Samples per second.
    pub fn sample_rate_hz(&self) -> f64 {
        self.sample_rate_hz
    }

    /// The leads that have only a label.
    pub fn other_leads(&self) -> &[(String, Vec<f64>)] {
        &self.leads.others
    }

    /// The leads with a standard name.
    pub fn leads(&self) -> &Leads {
        &self.leads.named
    }
}

pub(crate) fn lead_labelled(label: &str) -> Option<Lead> {
    let frank = label.strip_prefix(['v', 'V']).and_then(Lead::from_name);
    Lead::from_name(label).or(frank.filter(|lead| Lead::FRANK.contains(lead)))
}

/// The length of leads that belong together and are not too long.
pub(crate) fn length_in_seconds(sample_rate_hz: f64, leads: &LeadSet) -> Result<f64, Error> {
    let seconds = leads.common_length(sample_rate_hz)? as f64 / sample_rate_hz;
    let limit = MAX_SECONDS.min(MAX_SAMPLES / sample_rate_hz);
    if seconds > limit {
        return Err(Error::TooLong { seconds, limit });
    }
    Ok(seconds)
}
