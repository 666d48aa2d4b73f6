//! Calls against labels.

use crate::Call;

/// A confusion matrix with JET as the positive. An unreadable fragment raises no
/// alarm, but is no right answer either: it counts against every figure but the PPV.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Score([[u64; 3]; 2]);

impl Score {
    /// Counts one labelled fragment.
    pub fn add(&mut self, is_jet: bool, call: Call) {
        self.0[usize::from(is_jet)][call as usize] += 1;
    }

    /// How many fragments with this label had this call.
    pub fn count(&self, is_jet: bool, call: Call) -> u64 {
        self.0[usize::from(is_jet)][call as usize]
    }

    fn labelled(&self, is_jet: bool) -> u64 {
        self.0[usize::from(is_jet)].iter().sum()
    }

    /// The share of JET that was called JET.
    pub fn sensitivity(&self) -> Option<f64> {
        share(self.count(true, Call::Jet), self.labelled(true))
    }

    /// The share of sinus rhythm that was called sinus.
    pub fn specificity(&self) -> Option<f64> {
        share(self.count(false, Call::Sinus), self.labelled(false))
    }

    /// The share of JET calls that were right.
    pub fn ppv(&self) -> Option<f64> {
        let right = self.count(true, Call::Jet);
        share(right, right + self.count(false, Call::Jet))
    }

    /// The share of all calls that were right.
    pub fn accuracy(&self) -> Option<f64> {
        let right = self.count(true, Call::Jet) + self.count(false, Call::Sinus);
        share(right, self.labelled(true) + self.labelled(false))
    }
}

fn share(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_figures_of_the_thesis_from_its_counts() {
        let mut score = Score::default();
        assert_eq!(score.ppv(), None);
        for (is_jet, call, count) in [
            (true, Call::Jet, 26),
            (true, Call::Unreadable, 1),
            (false, Call::Jet, 4),
            (false, Call::Sinus, 10),
        ] {
            (0..count).for_each(|_| score.add(is_jet, call));
        }
        let figures = [
            score.sensitivity(),
            score.specificity(),
            score.ppv(),
            score.accuracy(),
        ];
        assert_eq!(
            figures.map(|share| (1000.0 * share.unwrap()).round()),
            [963.0, 714.0, 867.0, 878.0]
        );
    }
}
