//! Any two limb leads determine the other four.

use crate::{Lead, Leads};

/// Each limb lead as a combination of I and II.
const FROM_I_AND_II: [[f64; 2]; 6] = [
    [1.0, 0.0],
    [0.0, 1.0],
    [-1.0, 1.0],
    [-0.5, -0.5],
    [1.0, -0.5],
    [-0.5, 1.0],
];

impl Leads {
    /// Derives the absent limb leads, if two or more are present.
    ///
    /// Leads are filled in standard order, each from the earliest pair present
    /// by then. The choice matters where stored leads disagree by rounding, and
    /// this one is BRAVEHEART's.
    pub fn complete_limb_leads(&mut self) {
        for wanted in Lead::LIMB {
            if self.get(wanted).is_some() {
                continue;
            }
            let pair: Vec<_> = self
                .iter()
                .take_while(|(lead, _)| *lead <= Lead::AVF)
                .take(2)
                .collect();
            let [(first, a), (second, b)] = pair[..] else {
                return;
            };
            let [p, q, w] = [first, second, wanted].map(|lead| FROM_I_AND_II[lead as usize]);
            let cross = |u: [f64; 2], v: [f64; 2]| u[0] * v[1] - u[1] * v[0];
            let (of_a, of_b) = (cross(w, q) / cross(p, q), cross(p, w) / cross(p, q));
            let derived = a.iter().zip(b).map(|(a, b)| of_a * a + of_b * b).collect();
            self.insert(wanted, derived);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pair_gives_the_same_six_leads() {
        let truth = [0.4, 1.0, 0.6, -0.7, -0.1, 0.8];
        for a in 0..6 {
            for b in a + 1..6 {
                let mut leads: Leads = [a, b]
                    .map(|k| (Lead::LIMB[k], vec![truth[k]]))
                    .into_iter()
                    .collect();
                leads.complete_limb_leads();
                for (lead, expected) in Lead::LIMB.into_iter().zip(truth) {
                    assert!(
                        (leads.get(lead).unwrap()[0] - expected).abs() < 1e-12,
                        "{lead} from {a}, {b}"
                    );
                }
            }
        }
    }

    #[test]
    fn one_limb_lead_gives_no_other() {
        let mut leads: Leads = [(Lead::II, vec![1.0]), (Lead::V1, vec![2.0])]
            .into_iter()
            .collect();
        leads.complete_limb_leads();
        assert_eq!(leads.iter().count(), 2);
    }
}
