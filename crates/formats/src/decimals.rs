//! Stores decimals as integers where that loses nothing.

use crate::Samples;

const MOST_PLACES: i32 = 9;

/// Finds the power of ten that makes a whole number of every number it is shown.
#[derive(Clone, Copy)]
pub struct Decimals {
    places: i32,
    per_unit: f64,
    /// The number that is furthest from zero, and so the first to overflow.
    peak: f64,
}

impl Default for Decimals {
    fn default() -> Self {
        Self {
            places: 0,
            per_unit: 1.0,
            peak: 0.0,
        }
    }
}

fn count(number: f64, per_unit: f64) -> i32 {
    (number * per_unit + 0.5f64.copysign(number)) as i32
}

impl Decimals {
    fn is_exact(&self, number: f64) -> bool {
        let count = count(number, self.per_unit);
        count != Samples::MISSING && f64::from(count) / self.per_unit == number
    }

    pub fn observe(&mut self, number: f64) {
        if number.abs() > self.peak.abs() {
            self.peak = number;
        }
        while self.places <= MOST_PLACES && !number.is_nan() && !self.is_exact(number) {
            self.places += 1;
            self.per_unit *= 10.0;
        }
    }

    fn are_counts(&self) -> bool {
        self.places <= MOST_PLACES && self.is_exact(self.peak)
    }

    /// What one stored number stands for.
    pub fn scale(&self) -> f64 {
        if self.are_counts() {
            1.0 / self.per_unit
        } else {
            1.0
        }
    }

    /// Some of the observed numbers, as they are stored.
    pub fn samples(&self, numbers: Vec<f64>) -> Samples {
        if !self.are_counts() {
            return Samples::Floats(numbers);
        }
        let stored = |&number: &f64| match number.is_nan() {
            true => Samples::MISSING,
            false => count(number, self.per_unit),
        };
        Samples::Counts(numbers.iter().map(stored).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_exact_or_not_made() {
        let stored = |numbers: &[f64]| Samples::from_decimals(numbers.into());
        let counts = Samples::Counts(vec![2000, Samples::MISSING, -125]);
        assert_eq!(stored(&[2.0, f64::NAN, -0.125]), (counts, 0.001));
        for numbers in [[3e6, 0.125], [1.0, 1.0 / 3.0]] {
            assert_eq!(stored(&numbers), (Samples::Floats(numbers.into()), 1.0));
        }
    }
}
