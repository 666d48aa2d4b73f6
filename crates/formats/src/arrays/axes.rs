//! Which axis of an array counts its ECGs, its leads and its samples.

use std::ops::Range;

use super::store::Array;

/// An axis up to this long may be the leads.
pub const MOST_LEADS: u64 = 16;
/// A shorter axis is no waveform.
const FEWEST_SAMPLES: u64 = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axes {
    /// Whether the first axis counts ECGs.
    pub has_ecgs: bool,
    pub leads: Option<usize>,
    pub samples: usize,
}

impl Axes {
    /// The axes of an array that has the shape of one ECG or many.
    ///
    /// `num_leads` is how many the user has named. A matrix with two long sides counts as
    /// an ECG of one lead in each row.
    pub fn of(shape: &[u64], num_leads: Option<u64>) -> Option<Self> {
        let mut axes: Vec<usize> = (0..shape.len()).collect();
        // Networks take arrays with a further axis of length 1.
        while axes.len() > 3 {
            axes.remove(
                axes.iter()
                    .rposition(|&axis| axis > 0 && shape[axis] == 1)?,
            );
        }
        let one_ecg = |a: usize, b: usize| {
            let (leads, samples) = if shape[a] < shape[b] { (a, b) } else { (b, a) };
            let fits = shape[leads] <= MOST_LEADS || Some(shape[leads]) == num_leads;
            fits.then_some((Some(leads), samples))
        };
        let (has_ecgs, (leads, samples)) = match axes[..] {
            [samples] => (false, (None, samples)),
            [a, b] if num_leads == Some(1) && shape[a] > 1 && shape[b] >= FEWEST_SAMPLES => {
                (true, (None, b))
            }
            [a, b] => one_ecg(a, b).map_or((true, (None, b)), |axes| (false, axes)),
            [_, a, b] => (true, one_ecg(a, b)?),
            _ => return None,
        };
        (shape[samples] >= FEWEST_SAMPLES && !shape.contains(&0)).then_some(Self {
            has_ecgs,
            leads,
            samples,
        })
    }

    pub fn num_ecgs(self, array: &Array) -> u64 {
        if self.has_ecgs { array.shape[0] } else { 1 }
    }

    pub fn num_leads(self, array: &Array) -> usize {
        self.leads.map_or(1, |axis| array.shape[axis] as usize)
    }

    /// The range of each axis that holds these samples of these ECGs.
    pub fn ranges(self, array: &Array, ecgs: Range<u64>, samples: Range<u64>) -> Vec<Range<u64>> {
        let mut ranges: Vec<_> = array.shape.iter().map(|&length| 0..length).collect();
        ranges[self.samples] = samples;
        if self.has_ecgs {
            ranges[0] = ecgs;
        }
        ranges
    }

    /// The leads among the values of one ECG.
    pub fn split(self, array: &Array, values: &[f64]) -> Vec<Vec<f64>> {
        let count = self.num_leads(array);
        let length = values.len() / count;
        let lead = |k: usize| match self.leads.is_some_and(|axis| axis > self.samples) {
            true => values.iter().skip(k).step_by(count).copied().collect(),
            false => values[k * length..][..length].to_vec(),
        };
        (0..count).map(lead).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_leads_are_on_the_short_axis() {
        let of =
            |shape: &[u64], named| Axes::of(shape, named).map(|a| (a.has_ecgs, a.leads, a.samples));
        assert_eq!(of(&[5000, 12], None), Some((false, Some(1), 0)));
        assert_eq!(of(&[12, 5000], None), Some((false, Some(0), 1)));
        assert_eq!(of(&[7, 4096, 12, 1], None), Some((true, Some(2), 1)));
        assert_eq!(of(&[7, 1, 4096], None), Some((true, Some(1), 2)));
        assert_eq!(of(&[12, 5000], Some(1)), Some((true, None, 1)));
        assert_eq!(of(&[5000, 1], Some(1)), Some((false, Some(1), 0)));
        assert_eq!(of(&[24, 5000], Some(24)), Some((false, Some(0), 1)));
        for shape in [&[50, 6][..], &[9, 224, 224], &[0, 4096, 12], &[]] {
            assert_eq!(of(shape, None), None);
        }
    }
}
