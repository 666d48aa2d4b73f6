//! The Savitzky–Golay first derivative, at a cost that does not grow with its width.
//!
//! Its weights are a cubic in the lag, so the result is a combination of four
//! nested running sums. Four leads share the vector lanes.

use super::{Fused, Isa};

type Lanes = [f64; 4];

/// The running sums start afresh after this many widths, before their rounding
/// errors reach a billionth of the slope.
const WIDTHS_PER_RUN: usize = 8;

/// The ratio r in the weights k − r·k³ of a fit of degree 3 or 4.
fn cubic_ratio(half: usize) -> f64 {
    let moment = |power| (1..=half).map(|k| (k as f64).powi(power)).sum::<f64>();
    moment(4) / moment(6)
}

/// Sets `out` to the absolute slopes of four leads of one length, up to a common
/// factor, over an odd `width` of at least 5. Samples beyond the ends are zero.
/// Returns each lead's greatest. `padded` is working space.
pub(crate) fn smooth_slopes(
    isa: Isa,
    leads: [&[f64]; 4],
    width: usize,
    padded: &mut Vec<Lanes>,
    out: &mut Vec<Lanes>,
) -> Lanes {
    let (len, half) = (leads[0].len(), width / 2);
    let (r, c, w) = (cubic_ratio(half), half as f64 + 1.0, width as f64);
    // The weights in the basis 1, u, u(u+1)/2, u(u+1)(u+2)/6, where u = c − k.
    let mix = [
        c - r * c.powi(3),
        r * (3.0 * c * c + 3.0 * c + 1.0) - 1.0,
        -6.0 * r * (c + 1.0),
        6.0 * r,
    ];
    let leaving = [1.0, w, w * (w + 1.0) / 2.0, w * (w + 1.0) * (w + 2.0) / 6.0];
    padded.resize(len + width, [0.0; 4]);
    padded[..=half].fill([0.0; 4]);
    padded[half + 1 + len..].fill([0.0; 4]);
    out.resize(len, [0.0; 4]);

    #[inline(always)]
    fn add_scaled(fused: Fused, sum: Lanes, factor: f64, x: Lanes) -> Lanes {
        std::array::from_fn(|k| fused.mul_add(factor, x[k], sum[k]))
    }
    #[inline(always)]
    fn add(a: Lanes, b: Lanes) -> Lanes {
        std::array::from_fn(|k| a[k] + b[k])
    }
    isa.run(
        #[inline(always)]
        |fused| {
            let [a, b, c, d] = leads;
            let (a, b, c, d) = (&a[..len], &b[..len], &c[..len], &d[..len]);
            for (t, lanes) in padded[half + 1..][..len].iter_mut().enumerate() {
                *lanes = [a[t], b[t], c[t], d[t]];
            }
            // Local copies, which the compiler can keep in registers.
            let (mix, leaving, mut steepest) = (mix, leaving, [0.0; 4]);
            for (run, out) in out.chunks_mut(WIDTHS_PER_RUN * width).enumerate() {
                let samples = &padded[run * WIDTHS_PER_RUN * width..];
                let mut sums = [[0.0; 4]; 4];
                for &entering in &samples[..width] {
                    let mut carry = entering;
                    for sum in &mut sums {
                        *sum = add(*sum, carry);
                        carry = *sum;
                    }
                }
                for ((out, &old), &entering) in out.iter_mut().zip(samples).zip(&samples[width..]) {
                    let (mut carry, mut slope) = (entering, [0.0; 4]);
                    for order in 0..4 {
                        sums[order] =
                            add(sums[order], add_scaled(fused, carry, -leaving[order], old));
                        carry = sums[order];
                        slope = add_scaled(fused, slope, mix[order], carry);
                    }
                    for k in 0..4 {
                        out[k] = slope[k].abs();
                        steepest[k] = if out[k] > steepest[k] {
                            out[k]
                        } else {
                            steepest[k]
                        };
                    }
                }
            }
            steepest
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(48))]
        #[test]
        fn running_sums_equal_the_convolution(x in vec(-2.0..2.0f64, 4..2400), half in 2..60usize) {
            let len = x.len() / 4;
            let leads: [&[f64]; 4] = std::array::from_fn(|k| &x[k * len..][..len]);
            let r = cubic_ratio(half);
            let plain = |lead: &[f64], t: usize| {
                let terms = (t.saturating_sub(half)..len.min(t + half + 1)).map(|i| {
                    let k = i as f64 - t as f64;
                    (k - r * k.powi(3)) * lead[i]
                });
                terms.sum::<f64>().abs()
            };
            let (mut padded, mut out) = (vec![[7.0; 4]; 90], Vec::new());
            for isa in Isa::available() {
                let steepest = smooth_slopes(isa, leads, 2 * half + 1, &mut padded, &mut out);
                for (k, lead) in leads.into_iter().enumerate() {
                    prop_assert_eq!(steepest[k], out.iter().fold(0.0, |m, lanes| lanes[k].max(m)));
                    for (t, lanes) in out.iter().enumerate() {
                        prop_assert!((lanes[k] - plain(lead, t)).abs() < 1e-9 * (1.0 + steepest[k]));
                    }
                }
            }
        }
    }

    #[test]
    fn five_points_give_the_five_point_stencil() {
        let weight = |k: f64| k - cubic_ratio(2) * k.powi(3);
        assert!((weight(1.0) / weight(2.0) + 8.0).abs() < 1e-12);
    }
}
