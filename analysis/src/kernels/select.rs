//! Exact medians and quantiles without sorting.
//!
//! A small sample brackets the wanted rank, one vector pass keeps the values
//! in the bracket, and this repeats until few are left (Floyd and Rivest, 1975).

use super::Isa;
use super::band::{Band, SLACK, keep_band};

const SAMPLE: usize = 32;
/// Ranks of the sample on either side of the expected one.
const MARGIN: usize = 4;
/// At this size a scalar selection is faster than another pass.
const FEW: usize = 64;

/// Selects from values that hold no NaN, reusing its buffers.
pub(crate) struct Selector {
    isa: Isa,
    buffers: [Vec<f64>; 2],
    keys: Vec<i64>,
}

impl Default for Selector {
    fn default() -> Self {
        Self {
            isa: Isa::chosen(),
            buffers: Default::default(),
            keys: Vec::new(),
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
        let mask = band.mask();

        let [current, spare] = &mut self.buffers;
        let mut narrowed = None;
        loop {
            let source = narrowed.map_or(values, |len| &current[..len]);
            let len = source.len();
            if len <= FEW {
                break;
            }
            if spare.len() < len + SLACK {
                spare.resize(len + SLACK, 0.0);
            }
            let mut sample: [i64; SAMPLE] =
                std::array::from_fn(|k| key(source[(2 * k + 1) * len / (2 * SAMPLE)], mask));
            sample.sort_unstable();
            let expected = rank * SAMPLE / len;
            band.low = expected
                .checked_sub(MARGIN)
                .map_or(f64::NEG_INFINITY, |k| value(sample[k]));
            band.high = sample
                .get(expected + MARGIN)
                .map_or(f64::INFINITY, |&k| value(k));
            let (mut below, mut kept) = keep_band(self.isa, source, band, spare);
            if rank < below || rank + extra >= below + kept {
                (band.low, band.high) = match (rank + extra < below, rank >= below + kept) {
                    (true, _) => (f64::NEG_INFINITY, band.low),
                    (_, true) => (band.high, f64::INFINITY),
                    _ => break,
                };
                (below, kept) = keep_band(self.isa, source, band, spare);
            }
            // Equal values can stop the band from narrowing.
            if kept > len - len / 8 || rank < below || rank + extra >= below + kept {
                break;
            }
            rank -= below;
            narrowed = Some(kept);
            std::mem::swap(current, spare);
        }

        let source = narrowed.map_or(values, |len| &current[..len]);
        self.keys.clear();
        self.keys.extend(source.iter().map(|&x| key(x, mask)));
        let (_, &mut lower, above) = self.keys.select_nth_unstable(rank);
        match above.iter().min() {
            Some(&upper) if extra == 1 => value(lower) + fraction * (value(upper) - value(lower)),
            _ => value(lower),
        }
    }
}

/// Makes the bits of floats order as integers, and undoes itself.
fn flip(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

fn key(x: f64, mask: u64) -> i64 {
    flip((x.to_bits() & mask) as i64)
}

fn value(key: i64) -> f64 {
    f64::from_bits(flip(key) as u64)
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
        #![proptest_config(crate::kernels::seeded(300))]
        #[test]
        fn selection_equals_sorting(
            values in vec(-1.0..1.0f64, 1..3000),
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
