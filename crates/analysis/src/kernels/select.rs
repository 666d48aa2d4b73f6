//! Exact medians and quantiles without sorting.
//!
//! A small sample brackets the wanted rank, one vector pass keeps the values
//! in the bracket, and this repeats until few are left (Floyd and Rivest, 1975).

use super::band::{Band, keep_band};
use super::rank::{FEW, ranked};
use super::{Isa, extremes};

const SAMPLE: usize = 32;
/// Ranks of the sample on either side of the expected one.
const MARGIN: usize = 4;

/// Selects from values that hold no NaN, reusing its buffers.
pub(crate) struct Selector {
    isa: Isa,
    buffers: [Vec<f64>; 2],
}

impl Default for Selector {
    fn default() -> Self {
        Self {
            isa: Isa::chosen(),
            buffers: Default::default(),
        }
    }
}

impl Selector {
    /// The median, or NaN of nothing.
    pub fn median(&mut self, values: &[f64]) -> f64 {
        self.select(values, 0.5, false)
    }

    /// The median of the absolute values.
    pub fn median_magnitude(&mut self, values: &[f64]) -> f64 {
        self.select(values, 0.5, true)
    }

    /// The quantile, where the i-th smallest of n sits at probability (i − ½)/n.
    pub fn quantile(&mut self, values: &[f64], probability: f64) -> f64 {
        self.select(values, probability, false)
    }

    fn select(&mut self, values: &[f64], probability: f64, magnitude: bool) -> f64 {
        if values.is_empty() {
            return f64::NAN;
        }
        let count = values.len() as f64;
        let position = (probability * count - 0.5).clamp(0.0, count - 1.0);
        let (mut rank, fraction) = (position as usize, position.fract());
        let extra = usize::from(fraction > 0.0);
        let mut band = Band {
            low: 0.0,
            high: 0.0,
            magnitude,
        };

        let [current, spare] = &mut self.buffers;
        let mut narrowed = false;
        loop {
            let source = if narrowed { &current[..] } else { values };
            let len = source.len();
            if len <= FEW {
                break;
            }
            let sample: [f64; SAMPLE] =
                std::array::from_fn(|k| source[(2 * k + 1) * len / (2 * SAMPLE)]);
            let expected = rank * SAMPLE / len;
            let ranks = [expected.saturating_sub(MARGIN), expected + MARGIN];
            [band.low, band.high] = ranked(self.isa, &sample, magnitude, ranks);
            if expected < MARGIN {
                band.low = f64::NEG_INFINITY;
            }
            let mut below = keep_band(self.isa, source, source, band, spare);
            if rank < below || rank + extra >= below + spare.len() {
                (band.low, band.high) = match (rank + extra < below, rank >= below + spare.len()) {
                    (true, _) => (f64::NEG_INFINITY, band.low),
                    (_, true) => (band.high, f64::INFINITY),
                    _ => break,
                };
                below = keep_band(self.isa, source, source, band, spare);
            }
            // Equal values can stop the band from narrowing.
            if spare.len() > len - len / 8 || rank < below || rank + extra >= below + spare.len() {
                break;
            }
            (rank, narrowed) = (rank - below, true);
            std::mem::swap(current, spare);
        }

        let source = if narrowed { &current[..] } else { values };
        let [lower, upper] = if source.len() <= FEW {
            ranked(self.isa, source, magnitude, [rank, rank + extra])
        } else {
            spare.clear();
            spare.extend(source.iter().map(|&x| band.counted(x)));
            let (_, &mut lower, above) = spare.select_nth_unstable_by(rank, f64::total_cmp);
            [lower, extremes(self.isa, above)[0]]
        };
        if extra == 1 {
            lower + fraction * (upper - lower)
        } else {
            lower
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    fn by_sorting(mut values: Vec<f64>, probability: f64) -> f64 {
        values.sort_by(f64::total_cmp);
        let last = values.len() as f64 - 1.0;
        let position = (probability * values.len() as f64 - 0.5).clamp(0.0, last);
        let (lower, upper) = (values[position as usize], values[position.ceil() as usize]);
        lower + position.fract() * (upper - lower)
    }

    proptest! {
        #![proptest_config(crate::kernels::seeded(600))]
        #[test]
        fn selection_equals_sorting(
            values in prop_oneof![vec(-1.0..1.0f64, 1..80), vec(-1.0..1.0f64, 1..3000)],
            steps in prop_oneof![Just(1.0), Just(20.0), Just(1e12)],
            probability in -0.1..1.1f64,
        ) {
            let values: Vec<f64> = values.iter().map(|x| (x * steps).round()).collect();
            let magnitudes = values.iter().map(|x| x.abs()).collect();
            let (quantile, median) = (by_sorting(values.clone(), probability), by_sorting(magnitudes, 0.5));
            for isa in Isa::available() {
                let mut selector = Selector { isa, ..Default::default() };
                prop_assert_eq!(selector.quantile(&values, probability), quantile);
                prop_assert_eq!(selector.median_magnitude(&values), median);
            }
        }
    }
}
