//! The input of an analysis.

use crate::kernels::{Isa, dot, peak_magnitude};
use crate::{Error, Gaps, Lead, Leads};

const MIN_SECONDS: f64 = 1.0;
/// Beats are compared in pairs, so the work grows with the square of the length.
const MAX_SECONDS: f64 = 300.0;
const MAX_SAMPLES: f64 = 4e6;
/// Far above any unit mistake, and far below where squares overflow.
pub(crate) const MAX_MV: f64 = 1e9;

/// The leads of one ECG: equally long, finite and in mV.
#[derive(Clone, Debug, PartialEq)]
pub struct Ecg {
    sample_rate_hz: f64,
    num_samples: usize,
    leads: Leads,
    gaps: Gaps,
}

impl Ecg {
    /// Checks the leads, fills their missing (NaN) samples and derives absent limb leads.
    ///
    /// The ECG must last from 1 to 300 s, at 50 to 32,000 Hz, with at most four
    /// million samples a lead. Recorded X, Y and Z leads are not used.
    pub fn try_new(sample_rate_hz: f64, mut leads: Leads) -> Result<Self, Error> {
        Lead::FRANK
            .into_iter()
            .for_each(|lead| drop(leads.remove(lead)));
        let num_samples = common_length(sample_rate_hz, &leads)?;
        let seconds = num_samples as f64 / sample_rate_hz;
        let limit = MAX_SECONDS.min(MAX_SAMPLES / sample_rate_hz);
        if seconds < MIN_SECONDS {
            return Err(Error::TooShort {
                seconds,
                needed: MIN_SECONDS,
            });
        }
        if seconds > limit {
            return Err(Error::TooLong { seconds, limit });
        }

        let (mut gaps, mut empty) = (Gaps::default(), Vec::new());
        for lead in Lead::STANDARD {
            let Some(mut mv) = leads.remove(lead) else {
                continue;
            };
            if !is_complete(lead, &mv)? {
                if mv.iter().all(|x| x.is_nan()) {
                    empty.push(lead);
                    continue;
                }
                gaps.fill(&mut mv, sample_rate_hz);
            }
            leads.insert(lead, mv);
        }
        leads.complete_limb_leads();
        empty.retain(|&lead| leads.get(lead).is_none());
        if !empty.is_empty() {
            return Err(Error::EmptyLeads(empty));
        }
        require(&leads, &Lead::STANDARD)?;
        Ok(Self {
            sample_rate_hz,
            num_samples,
            leads,
            gaps,
        })
    }

    /// Samples per second.
    pub fn sample_rate_hz(&self) -> f64 {
        self.sample_rate_hz
    }

    /// Samples in each lead.
    pub fn num_samples(&self) -> usize {
        self.num_samples
    }

    /// The leads, with missing samples filled.
    pub fn leads(&self) -> &Leads {
        &self.leads
    }

    /// Where samples were missing.
    pub fn gaps(&self) -> &Gaps {
        &self.gaps
    }

    /// Declares the gaps of leads that an earlier stage has already filled.
    pub fn with_gaps(self, gaps: Gaps) -> Self {
        Self { gaps, ..self }
    }

    /// The same recording after a stage has changed its leads.
    pub(crate) fn with_leads(&self, leads: Leads) -> Self {
        Self {
            leads,
            gaps: self.gaps.clone(),
            ..*self
        }
    }

    pub(crate) fn into_parts(self) -> (Leads, Gaps) {
        (self.leads, self.gaps)
    }
}

pub(crate) fn check_rate(sample_rate_hz: f64) -> Result<(), Error> {
    let usable = (50.0..=32_000.0).contains(&sample_rate_hz);
    usable
        .then_some(())
        .ok_or(Error::SampleRate(sample_rate_hz))
}

/// Checks the rate, and that there are leads and that they are equally long.
pub(crate) fn common_length(sample_rate_hz: f64, leads: &Leads) -> Result<usize, Error> {
    check_rate(sample_rate_hz)?;
    let longest = leads.iter().map(|(_, mv)| mv.len()).max();
    let expected = longest.ok_or_else(|| Error::MissingLeads(Lead::STANDARD.into()))?;
    match leads.iter().find(|(_, mv)| mv.len() != expected) {
        Some((lead, mv)) => Err(Error::UnequalLeads {
            lead,
            found: mv.len(),
            expected,
        }),
        None => Ok(expected),
    }
}

/// Whether the lead has no NaN. An impossible amplitude is an error.
pub(crate) fn is_complete(lead: Lead, mv: &[f64]) -> Result<bool, Error> {
    let energy = dot(Isa::chosen(), mv, mv);
    if energy <= MAX_MV * MAX_MV {
        return Ok(true);
    }
    match peak_magnitude(Isa::chosen(), mv) {
        mv if mv > MAX_MV => Err(Error::Amplitude { lead, mv }),
        _ => Ok(!energy.is_nan()),
    }
}

pub(crate) fn require(leads: &Leads, wanted: &[Lead]) -> Result<(), Error> {
    let missing: Vec<_> = wanted
        .iter()
        .copied()
        .filter(|&lead| leads.get(lead).is_none())
        .collect();
    if missing.is_empty() {
        Ok(())
    } else {
        Err(Error::MissingLeads(missing))
    }
}
