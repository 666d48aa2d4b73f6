//! Means, medians and neighbourhoods.

use std::ops::Range;

/// The positions within `reach` of `k`, among `len`.
pub(crate) fn around(k: usize, reach: usize, len: usize) -> Range<usize> {
    k.saturating_sub(reach).min(len)..len.min(k + reach + 1)
}

/// A few values in rising order.
pub(crate) struct Sorted {
    values: [f32; Self::MOST],
    len: usize,
}

impl Sorted {
    const MOST: usize = 48;

    /// Takes the first 48 values that are not NaN.
    pub fn new(values: impl IntoIterator<Item = f32>) -> Self {
        let (mut sorted, mut len) = ([0.0; Self::MOST], 0);
        for value in values.into_iter().filter(|x| !x.is_nan()).take(Self::MOST) {
            let mut place = len;
            while place > 0 && sorted[place - 1] > value {
                sorted[place] = sorted[place - 1];
                place -= 1;
            }
            (sorted[place], len) = (value, len + 1);
        }
        Self {
            values: sorted,
            len,
        }
    }

    pub fn values(&self) -> &[f32] {
        &self.values[..self.len]
    }

    /// NaN if there are no values.
    pub fn quantile(&self, share: f32) -> f32 {
        match self.len {
            0 => f32::NAN,
            len => self.values[((share * len as f32) as usize).min(len - 1)],
        }
    }

    pub fn median(&self) -> f32 {
        self.quantile(0.5)
    }
}

/// The upper median of any number of values, or NaN.
pub(crate) fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    let mut values = Vec::from_iter(values);
    match values.len() {
        0 => f32::NAN,
        len => *values.select_nth_unstable_by(len / 2, f32::total_cmp).1,
    }
}

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = (values.into_iter()).fold((0.0, 0.0), |(sum, n), x| (sum + x, n + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// The SD of a sample.
pub(crate) fn sd(values: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let (middle, count) = (mean(values.clone())?, values.clone().count());
    let squares: f64 = values.map(|x| (x - middle).powi(2)).sum();
    (count > 1).then(|| (squares / (count - 1) as f64).sqrt())
}

/// `x` within ± `limit`, and 0 if it is NaN.
pub(crate) fn within(x: f32, limit: f32) -> f32 {
    if x.is_nan() {
        0.0
    } else {
        x.clamp(-limit, limit)
    }
}
