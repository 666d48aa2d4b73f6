//! The exponential and the logarithm in single precision. Unlike the library's they have
//! no branch or call, so the compiler can apply them to a vector at a time.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

const FRACTION_BITS: u32 = f32::MANTISSA_DIGITS - 1;

/// eˣ, with x held to ±80.
#[inline(always)]
pub(super) fn exp(x: f32) -> f32 {
    /// Adding this rounds to a whole number, and leaves that in the lowest bits.
    const ROUNDER: f32 = (3 << (FRACTION_BITS - 1)) as f32;
    /// ln 2 in two parts, the first so short that its multiples are exact.
    const LN_2_PARTS: [f32; 2] = [355.0 / 512.0, -2.121_944_4e-4];
    let x = x.clamp(-80.0, 80.0);
    let shifted = x * LOG2_E + ROUNDER;
    let twos = shifted - ROUNDER;
    let rest = x - twos * LN_2_PARTS[0] - twos * LN_2_PARTS[1];
    let mut series = 1.0 / 5040.0;
    for factorial in [720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0] {
        series = series * rest + 1.0 / factorial;
    }
    f32::from_bits(f32::to_bits(series).wrapping_add(shifted.to_bits() << FRACTION_BITS))
}

/// The natural logarithm of a positive, normal number. Infinity and NaN give NaN.
#[inline(always)]
pub(super) fn ln(x: f32) -> f32 {
    // x = 2^twos · m with m within a factor of √2 of 1, and ln m = 2 artanh s.
    let twos = x.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32 >> FRACTION_BITS;
    let m = f32::from_bits(x.to_bits().wrapping_sub((twos << FRACTION_BITS) as u32));
    let s = (m - 1.0) / (m + 1.0);
    let mut series = 2.0 / 9.0;
    for odd in [7.0, 5.0, 3.0, 1.0] {
        series = series * (s * s) + 2.0 / odd;
    }
    twos as f32 * LN_2 + s * series + 0.0 * x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_equal_the_library_to_a_few_roundings() {
        for x in (-80_000..=80_000).map(|k| k as f32 / 1000.0) {
            let power = f64::from(x).exp();
            assert!((f64::from(exp(x)) / power - 1.0).abs() < 2e-7, "exp {x}");
            let (y, log) = (power as f32, f64::from(power as f32).ln());
            assert!((f64::from(ln(y)) - log).abs() <= 3e-7 * log.abs(), "ln {y}");
        }
        assert_eq!([exp(-1e30), exp(1e30)], [exp(-80.0), exp(80.0)]);
        assert!(ln(f32::INFINITY).is_nan() && ln(f32::NAN).is_nan());
    }
}
