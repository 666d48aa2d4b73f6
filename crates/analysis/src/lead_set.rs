//! Leads with a standard name, together with those that have only a label.

use crate::kernels::{Isa, dot, peak_magnitude, pointwise};
use crate::{Error, Lead, Leads};

/// Far above any unit mistake, and far below where squares overflow.
pub(crate) const MAX_MV: f64 = 1e9;

/// The samples of any leads, in mV.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LeadSet {
    /// The standard leads, and X, Y and Z.
    pub named: Leads,
    /// The other leads with their labels, such as `MLII` or `CM5`.
    pub others: Vec<(String, Vec<f64>)>,
}

impl From<Leads> for LeadSet {
    fn from(named: Leads) -> Self {
        Self {
            named,
            others: Vec::new(),
        }
    }
}

impl LeadSet {
    pub(crate) fn get(&self, lead: Lead) -> Option<&[f64]> {
        self.named.get(lead)
    }

    /// Each lead's name or label, and its samples.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &[f64])> {
        let named = self.named.iter().map(|(lead, mv)| (lead.name(), mv));
        named.chain(self.others.iter().map(|(label, mv)| (&label[..], &mv[..])))
    }

    /// The same leads with other samples, made in the order of [`iter`](Self::iter).
    pub(crate) fn map(&self, mut change: impl FnMut(&[f64]) -> Vec<f64>) -> Self {
        let named = self.named.iter().map(|(lead, mv)| (lead, change(mv)));
        Self {
            named: named.collect(),
            others: (self.others.iter())
                .map(|(label, mv)| (label.clone(), change(mv)))
                .collect(),
        }
    }

    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&str, &[f64]) -> bool) {
        for lead in Lead::ALL {
            if self.get(lead).is_some_and(|mv| !keep(lead.name(), mv)) {
                self.named.remove(lead);
            }
        }
        self.others.retain(|(label, mv)| keep(label, mv));
    }

    /// Leads I, II and V1 to V6, if all are there.
    pub(crate) fn standard(&self) -> Option<[&[f64]; 8]> {
        self.all_of(Lead::INDEPENDENT)
    }

    pub(crate) fn xyz(&self) -> Option<[&[f64]; 3]> {
        self.all_of(Lead::FRANK)
    }

    fn all_of<const N: usize>(&self, leads: [Lead; N]) -> Option<[&[f64]; N]> {
        let found = leads.map(|lead| self.get(lead));
        (!found.contains(&None)).then(|| found.map(Option::unwrap_or_default))
    }

    /// The leads that do not follow from one another.
    pub(crate) fn independent(&self) -> Vec<&[f64]> {
        let present = |leads: &'static [Lead]| leads.iter().filter_map(|&lead| self.get(lead));
        let frank = present(&Lead::FRANK).filter(|_| self.standard().is_none());
        (present(&Lead::LIMB).take(2))
            .chain(present(&Lead::INDEPENDENT[2..]))
            .chain(frank)
            .chain(self.others.iter().map(|(_, mv)| &mv[..]))
            .collect()
    }

    /// VM or, without X, Y and Z, the root sum of squares of the independent leads.
    pub(crate) fn magnitude(&self) -> Vec<f64> {
        if let Some(xyz) = self.xyz() {
            return magnitude(xyz);
        }
        let leads = self.independent();
        if let Ok(eight) = <[_; 8]>::try_from(&leads[..]) {
            return magnitude(eight);
        }
        let mut sums = vec![0.0; leads.first().map_or(0, |mv| mv.len())];
        Isa::chosen().run(
            #[inline(always)]
            |_| {
                for mv in &leads {
                    sums.iter_mut().zip(*mv).for_each(|(sum, x)| *sum += x * x);
                }
                sums.iter_mut().for_each(|sum| *sum = sum.sqrt());
            },
        );
        sums
    }

    /// Checks the rate, and that there are leads and that they are equally long.
    pub(crate) fn common_length(&self, sample_rate_hz: f64) -> Result<usize, Error> {
        if !(50.0..=32_000.0).contains(&sample_rate_hz) {
            return Err(Error::SampleRate(sample_rate_hz));
        }
        let longest = self.iter().map(|(_, mv)| mv.len()).max();
        let expected = longest.ok_or(Error::NoLeads)?;
        match self.iter().find(|(_, mv)| mv.len() != expected) {
            Some((lead, mv)) => Err(Error::UnequalLeads {
                lead: lead.into(),
                found: mv.len(),
                expected,
            }),
            None => Ok(expected),
        }
    }

    /// The magnitude of processed leads from outside the crate.
    pub(crate) fn checked_magnitude(&self, sample_rate_hz: f64) -> Result<Vec<f64>, Error> {
        self.common_length(sample_rate_hz)?;
        for (lead, mv) in self.iter() {
            if mv.is_empty() || !is_complete(lead, mv)? {
                return Err(Error::Mismatch(
                    "a processed lead is empty or has missing samples",
                ));
            }
        }
        Ok(self.magnitude())
    }
}

#[inline(always)]
pub(crate) fn length<const N: usize>(vector: [f64; N]) -> f64 {
    vector.into_iter().fold(0.0, |sum, x| sum + x * x).sqrt()
}

fn magnitude<const N: usize>(leads: [&[f64]; N]) -> Vec<f64> {
    let [lengths] = pointwise(
        Isa::chosen(),
        leads,
        #[inline(always)]
        |_, vector| [length(vector)],
    );
    lengths
}

/// Whether the lead has no NaN. An impossible amplitude is an error.
pub(crate) fn is_complete(lead: &str, mv: &[f64]) -> Result<bool, Error> {
    let energy = dot(Isa::chosen(), mv, mv);
    if energy <= MAX_MV * MAX_MV {
        return Ok(true);
    }
    match peak_magnitude(Isa::chosen(), mv) {
        mv if mv > MAX_MV => Err(Error::Amplitude {
            lead: lead.into(),
            mv,
        }),
        _ => Ok(!energy.is_nan()),
    }
}
