//! New leads whose every sample is a function of the same sample of others, in one pass.

use std::array::from_fn;

use super::{Fused, Isa};

/// Samples that are read before any is written, which tells the compiler that it may
/// use vectors without proving that the leads do not overlap.
const BLOCK: usize = 8;

/// The leads that `function`, which must be `#[inline(always)]`, makes of equally long `inputs`.
#[inline(always)]
pub(crate) fn pointwise<const I: usize, const O: usize>(
    isa: Isa,
    inputs: [&[f64]; I],
    function: impl Fn(Fused, [f64; I]) -> [f64; O],
) -> [Vec<f64>; O] {
    let len = inputs[0].len();
    assert!(inputs.iter().all(|input| input.len() == len));
    let mut outputs: [Vec<f64>; O] = from_fn(|_| Vec::with_capacity(len));
    let (from, to) = (
        inputs.map(<[f64]>::as_ptr),
        outputs.each_mut().map(Vec::as_mut_ptr),
    );
    let whole = len - len % BLOCK;
    isa.run(
        #[inline(always)]
        move |fused| {
            for start in (0..whole).step_by(BLOCK) {
                // SAFETY: every input has `len` samples, and every output room for them.
                unsafe { block::<I, O, BLOCK>(fused, from, to, start, &function) };
            }
            for start in whole..len {
                // SAFETY: as above.
                unsafe { block::<I, O, 1>(fused, from, to, start, &function) };
            }
        },
    );
    for output in &mut outputs {
        // SAFETY: the blocks covered `0..len`.
        unsafe { output.set_len(len) };
    }
    outputs
}

/// # Safety
///
/// Each pointer must be valid for `start + N` numbers.
#[inline(always)]
unsafe fn block<const I: usize, const O: usize, const N: usize>(
    fused: Fused,
    from: [*const f64; I],
    to: [*mut f64; O],
    start: usize,
    function: &impl Fn(Fused, [f64; I]) -> [f64; O],
) {
    let mut results = [[0.0; N]; O];
    for t in 0..N {
        let mut samples = [0.0; I];
        for (sample, from) in samples.iter_mut().zip(from) {
            // SAFETY: the caller vouches for the pointer.
            *sample = unsafe { *from.add(start + t) };
        }
        for (results, result) in results.iter_mut().zip(function(fused, samples)) {
            results[t] = result;
        }
    }
    for (to, results) in to.into_iter().zip(results) {
        // SAFETY: the caller vouches for the pointer.
        unsafe { to.add(start).cast::<[f64; N]>().write(results) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(100))]
        #[test]
        fn blocks_equal_a_plain_loop(pairs in vec((-5.0..5.0f64, -5.0..5.0f64), 0..50)) {
            let (a, b): (Vec<f64>, Vec<f64>) = pairs.iter().copied().unzip();
            let plain: (Vec<f64>, Vec<f64>) = pairs.iter().map(|(a, b)| (a - b, a * b)).unzip();
            for isa in Isa::available() {
                let found = pointwise(isa, [&a, &b], |_, [a, b]| [a - b, a * b]);
                prop_assert_eq!(&<(_, _)>::from(found), &plain);
            }
        }
    }
}
