//! The leads of a median beat as functions of time, whatever its sampling rate.

use std::array::from_fn;

/// `N` leads. Absent ones are zero, and beyond its ends each keeps its last value.
pub(super) struct Trace<const N: usize> {
    /// For each sample, the sum of those before it.
    sums: Vec<[f64; N]>,
    period_ms: f64,
}

impl<const N: usize> Trace<N> {
    /// From equally long leads that are not empty.
    pub fn new(leads: &[&[f64]], sample_rate_hz: f64) -> Self {
        let mut sums = vec![[0.0; N]; leads[0].len() + 1];
        let mut total = [0.0; N];
        for (sample, sums) in sums[1..].iter_mut().enumerate() {
            for (total, mv) in total.iter_mut().zip(leads) {
                *total += mv[sample];
            }
            *sums = total;
        }
        Self {
            sums,
            period_ms: 1000.0 / sample_rate_hz,
        }
    }

    /// The time of a sample.
    pub fn ms(&self, sample: usize) -> f64 {
        sample as f64 * self.period_ms
    }

    /// Each lead's mean in mV over `width_ms` around a time, or over one sample if that is longer.
    pub fn level(&self, at_ms: f64, width_ms: f64) -> [f64; N] {
        let (centre, width) = (at_ms / self.period_ms, (width_ms / self.period_ms).max(1.0));
        let [before, after] = [-0.5, 0.5].map(|side| self.sum_to(centre + 0.5 + side * width));
        let share = width.recip();
        from_fn(|k| (after[k] - before[k]) * share)
    }

    fn sum_to(&self, position: f64) -> [f64; N] {
        let left = (position as usize).min(self.sums.len() - 2);
        let (a, b, share) = (self.sums[left], self.sums[left + 1], position - left as f64);
        from_fn(|k| a[k] + share * (b[k] - a[k]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_level_is_interpolated_averaged_and_held_beyond_the_ends() {
        let trace = Trace::<2>::new(&[&[1.0, 3.0, 8.0]], 100.0);
        assert_eq!(trace.level(5.0, 2.0), [2.0, 0.0]);
        assert_eq!(trace.level(10.0, 30.0), [4.0, 0.0]);
        assert_eq!(trace.level(-50.0, 20.0), [1.0, 0.0]);
        assert_eq!(trace.level(90.0, 20.0), [8.0, 0.0]);
    }
}
