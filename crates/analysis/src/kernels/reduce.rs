//! Sums and maxima in independent lanes, which the compiler may not invent
//! because it changes the rounding.

use super::Isa;
use super::vector::{Kernel, Vector, WIDEST};

/// Independent vectors: enough to hide the latency of a multiply-add.
const CHAINS: usize = 4;

/// Two figures that gather over one or two series.
trait Reduction: Copy {
    const START: [f64; 2] = [0.0; 2];

    unsafe fn step<V: Vector>(self, figures: [V; 2], a: V, b: V) -> [V; 2];

    #[inline(always)]
    unsafe fn merge<V: Vector>(a: [V; 2], b: [V; 2]) -> [V; 2] {
        // SAFETY: the caller vouches for `V`.
        unsafe { [a[0].add(b[0]), a[1].add(b[1])] }
    }
}

#[derive(Clone, Copy)]
struct Products;

impl Reduction for Products {
    #[inline(always)]
    unsafe fn step<V: Vector>(self, [sum, unused]: [V; 2], a: V, b: V) -> [V; 2] {
        // SAFETY: the caller vouches for `V`.
        unsafe { [a.mul_add(b, sum), unused] }
    }
}

/// The sum of the distances from an origin, and of their squares.
#[derive(Clone, Copy)]
struct Moments(f64);

impl Reduction for Moments {
    #[inline(always)]
    unsafe fn step<V: Vector>(self, [sum, squares]: [V; 2], x: V, _: V) -> [V; 2] {
        // SAFETY: the caller vouches for `V`.
        unsafe {
            let x = x.add(V::splat(-self.0));
            [sum.add(x), x.mul_add(x, squares)]
        }
    }
}

#[derive(Clone, Copy)]
struct Extremes;

impl Reduction for Extremes {
    const START: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

    #[inline(always)]
    unsafe fn step<V: Vector>(self, figures: [V; 2], x: V, _: V) -> [V; 2] {
        // SAFETY: the caller vouches for `V`.
        unsafe { Self::merge([x, x], figures) }
    }

    #[inline(always)]
    unsafe fn merge<V: Vector>(a: [V; 2], b: [V; 2]) -> [V; 2] {
        // SAFETY: the caller vouches for `V`.
        unsafe { [a[0].min(b[0]), a[1].max(b[1])] }
    }
}

struct Reduce<'a, R>(R, &'a [f64], &'a [f64]);

impl<R: Reduction> Kernel<[f64; 2]> for Reduce<'_, R> {
    #[inline(always)]
    unsafe fn run<V: Vector>(self) -> [f64; 2] {
        let Self(reduction, a, b) = self;
        let (b, mut done) = (&b[..a.len()], 0);
        // SAFETY: the caller vouches for `V`, each load follows a check of the
        // length, and `lanes` has room for any vector.
        unsafe {
            let start = [V::splat(R::START[0]), V::splat(R::START[1])];
            let mut chains = [start; CHAINS];
            while done + CHAINS * V::WIDTH <= a.len() {
                for chain in &mut chains {
                    let (a, b) = (V::load(a.as_ptr().add(done)), V::load(b.as_ptr().add(done)));
                    (*chain, done) = (reduction.step(*chain, a, b), done + V::WIDTH);
                }
            }
            let mut all = R::merge(
                R::merge(chains[0], chains[1]),
                R::merge(chains[2], chains[3]),
            );
            while done + V::WIDTH <= a.len() {
                let (a, b) = (V::load(a.as_ptr().add(done)), V::load(b.as_ptr().add(done)));
                (all, done) = (reduction.step(all, a, b), done + V::WIDTH);
            }
            // From here on, every lane of `total` holds the same.
            let (mut total, mut lanes) = (start, [[0.0; WIDEST]; 2]);
            for (&a, &b) in a[done..].iter().zip(&b[done..]) {
                total = reduction.step(total, V::splat(a), V::splat(b));
            }
            all[0].store(lanes[0].as_mut_ptr());
            all[1].store(lanes[1].as_mut_ptr());
            for (&first, &second) in lanes[0].iter().zip(&lanes[1]).take(V::WIDTH) {
                total = R::merge(total, [V::splat(first), V::splat(second)]);
            }
            total[0].store(lanes[0].as_mut_ptr());
            total[1].store(lanes[1].as_mut_ptr());
            [lanes[0][0], lanes[1][0]]
        }
    }
}

/// Σab over the length of `a`.
pub(crate) fn dot(isa: Isa, a: &[f64], b: &[f64]) -> f64 {
    isa.run_kernel(Reduce(Products, a, b))[0]
}

/// The mean, and the variance with divisor n − 1.
pub(crate) fn mean_and_variance(isa: Isa, x: &[f64]) -> (f64, f64) {
    // Any sample lies within √n SDs of the mean, which bounds the cancellation.
    let (origin, n) = (x.first().copied().unwrap_or(0.0), x.len() as f64);
    let [sum, squares] = isa.run_kernel(Reduce(Moments(origin), x, x));
    (
        origin + sum / n,
        (squares - sum * sum / n).abs() / (n - 1.0),
    )
}

/// The least and the greatest value, skipping NaN.
pub(crate) fn extremes(isa: Isa, x: &[f64]) -> [f64; 2] {
    isa.run_kernel(Reduce(Extremes, x, x))
}

/// The greatest absolute value, skipping NaN.
pub(crate) fn peak_magnitude(isa: Isa, x: &[f64]) -> f64 {
    let [low, high] = extremes(isa, x);
    high.max(-low).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(64))]
        #[test]
        fn reductions_equal_plain_loops(pairs in vec((-5.0..5.0f64, -5.0..5.0f64), 2..200)) {
            let (a, b): (Vec<f64>, Vec<f64>) = pairs.iter().copied().unzip();
            let n = a.len() as f64;
            let mean = a.iter().sum::<f64>() / n;
            let variance = a.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n - 1.0);
            let product: f64 = pairs.iter().map(|(a, b)| a * b).sum();
            for isa in Isa::available() {
                let found = mean_and_variance(isa, &a);
                prop_assert!((found.0 - mean).abs() < 1e-12 && (found.1 - variance).abs() < 1e-12);
                prop_assert!((dot(isa, &a, &b) - product).abs() < 1e-10);
                prop_assert_eq!(peak_magnitude(isa, &a), a.iter().fold(0.0, |m, x| x.abs().max(m)));
                let holed: Vec<f64> = pairs.iter().map(|&(a, b)| if b > 3.0 { f64::NAN } else { a }).collect();
                let plain = holed.iter().fold(Extremes::START, |[low, high], x| [x.min(low), x.max(high)]);
                prop_assert_eq!(extremes(isa, &holed), plain);
            }
        }
    }
}
