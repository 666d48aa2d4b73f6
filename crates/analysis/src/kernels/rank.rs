//! Order statistics of a few values, by comparing all pairs. That is more work than
//! sorting, but it is done in vectors and has no branch to mispredict.

use super::Isa;
use super::vector::{Kernel, Vector, WIDEST};

/// Beyond so many values, a selection is faster.
pub(crate) const FEW: usize = 48;

/// The values or magnitudes at two ranks, counted from 0, of at most [`FEW`] that hold
/// no NaN. Past the last rank lies infinity.
pub(crate) fn ranked(isa: Isa, values: &[f64], magnitude: bool, ranks: [usize; 2]) -> [f64; 2] {
    let mut padded = [f64::INFINITY; FEW];
    let mask = u64::MAX >> u32::from(magnitude);
    for (padded, x) in padded[..values.len()].iter_mut().zip(values) {
        *padded = f64::from_bits(x.to_bits() & mask);
    }
    let (values, len) = (&padded, values.len());
    let found = match len {
        ..=16 => isa.run_kernel(Ranked::<16> { values, len, ranks }),
        17..=32 => isa.run_kernel(Ranked::<32> { values, len, ranks }),
        _ => isa.run_kernel(Ranked::<FEW> { values, len, ranks }),
    };
    [0, 1].map(|k| {
        if ranks[k] < len {
            found[k]
        } else {
            f64::INFINITY
        }
    })
}

/// For `len` values up to `N`, a multiple of any vector's width.
struct Ranked<'a, const N: usize> {
    values: &'a [f64; FEW],
    len: usize,
    ranks: [usize; 2],
}

impl<const N: usize> Kernel<[f64; 2]> for Ranked<'_, N> {
    /// The value at a rank is the greatest of those that have at most so many below them.
    #[inline(always)]
    unsafe fn run<V: Vector>(self) -> [f64; 2] {
        // SAFETY: the caller vouches for `V`, the loads lie within `N`, and `lanes`
        // has room for any vector.
        unsafe {
            let (zero, one) = (V::splat(0.0), V::splat(1.0));
            let mut found = [V::splat(f64::NEG_INFINITY); 2];
            for start in (0..N).step_by(2 * V::WIDTH) {
                let own = self.values[start..][..2 * V::WIDTH].as_ptr();
                let (own, mut below) = ([V::load(own), V::load(own.add(V::WIDTH))], [zero; 2]);
                for &other in &self.values[..self.len] {
                    for (below, own) in below.iter_mut().zip(own) {
                        *below = below.add(V::splat(other).if_below(own, one, zero));
                    }
                }
                for (found, rank) in found.iter_mut().zip(self.ranks) {
                    for (below, own) in below.into_iter().zip(own) {
                        *found =
                            below.if_below(V::splat(rank as f64 + 0.5), own.max(*found), *found);
                    }
                }
            }
            let (mut lanes, mut greatest) = ([0.0; WIDEST], [f64::NEG_INFINITY; 2]);
            for (greatest, found) in greatest.iter_mut().zip(found) {
                found.store(lanes.as_mut_ptr());
                for &x in &lanes[..V::WIDTH] {
                    *greatest = if x > *greatest { x } else { *greatest };
                }
            }
            greatest
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(400))]
        #[test]
        fn counting_equals_sorting(
            values in vec((-20..20).prop_map(f64::from), 1..=FEW),
            magnitude: bool,
            ranks in [0..8usize, 0..FEW],
        ) {
            let mut sorted: Vec<f64> = values.iter().map(|&x| if magnitude { x.abs() } else { x }).collect();
            sorted.sort_by(f64::total_cmp);
            let plain = ranks.map(|rank| sorted.get(rank).copied().unwrap_or(f64::INFINITY));
            for isa in Isa::available() {
                prop_assert_eq!(ranked(isa, &values, magnitude, ranks), plain);
            }
        }
    }
}
