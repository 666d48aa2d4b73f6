//! The names of ECG leads and the identities between limb leads.
//!
//! ```
//! use ecglake_leads::{Lead, Leads};
//!
//! let mut leads = Leads::default();
//! leads.insert(Lead::I, vec![1.0]);
//! leads.insert(Lead::II, vec![3.0]);
//! leads.complete_limb_leads();
//! assert_eq!(leads.get(Lead::III), Some(&[2.0][..]));
//! ```

mod limb;

/// One of the twelve standard leads or of Frank's three.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs, clippy::upper_case_acronyms)]
pub enum Lead {
    I,
    II,
    III,
    AVR,
    AVL,
    AVF,
    V1,
    V2,
    V3,
    V4,
    V5,
    V6,
    X,
    Y,
    Z,
}

impl Lead {
    /// The standard leads, then X, Y and Z.
    pub const ALL: [Lead; 15] = {
        use Lead::*;
        [I, II, III, AVR, AVL, AVF, V1, V2, V3, V4, V5, V6, X, Y, Z]
    };
    /// The twelve standard leads in standard order.
    pub const STANDARD: [Lead; 12] = *Self::ALL.first_chunk().unwrap();
    /// The six limb leads in standard order.
    pub const LIMB: [Lead; 6] = *Self::ALL.first_chunk().unwrap();
    /// The eight standard leads from which the other four follow.
    pub const INDEPENDENT: [Lead; 8] = {
        use Lead::*;
        [I, II, V1, V2, V3, V4, V5, V6]
    };
    /// The orthogonal leads.
    pub const FRANK: [Lead; 3] = *Self::ALL.last_chunk().unwrap();

    /// The usual spelling: `I`, `aVR`, `V1`, `X`.
    pub const fn name(self) -> &'static str {
        [
            "I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6", "X", "Y",
            "Z",
        ][self as usize]
    }

    /// The lead of this [name](Self::name), in any case.
    pub fn from_name(name: &str) -> Option<Lead> {
        Self::ALL
            .into_iter()
            .find(|lead| lead.name().eq_ignore_ascii_case(name))
    }
}

impl std::fmt::Display for Lead {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

/// The samples of some leads, in mV. A missing sample is NaN.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Leads([Option<Vec<f64>>; 15]);

impl Leads {
    /// The samples of `lead`, if it is present.
    pub fn get(&self, lead: Lead) -> Option<&[f64]> {
        self.0[lead as usize].as_deref()
    }

    /// Adds or replaces a lead.
    pub fn insert(&mut self, lead: Lead, mv: Vec<f64>) {
        self.0[lead as usize] = Some(mv);
    }

    /// Takes a lead out.
    pub fn remove(&mut self, lead: Lead) -> Option<Vec<f64>> {
        self.0[lead as usize].take()
    }

    /// The leads that are present, in the order of [`Lead::ALL`].
    pub fn iter(&self) -> impl Iterator<Item = (Lead, &[f64])> {
        Lead::ALL
            .into_iter()
            .filter_map(|lead| Some((lead, self.get(lead)?)))
    }
}

impl FromIterator<(Lead, Vec<f64>)> for Leads {
    fn from_iter<T: IntoIterator<Item = (Lead, Vec<f64>)>>(pairs: T) -> Self {
        let mut leads = Self::default();
        for (lead, mv) in pairs {
            leads.insert(lead, mv);
        }
        leads
    }
}
