//! The Savitzky–Golay first derivative, at a cost that does not grow with its width.
//!
//! Its weights are a cubic in the lag, so the result is a combination of four
//! nested running sums. Each vector lane takes an eighth of the lead.

use std::ops::Range;

use super::band::{Band, keep_band};
use super::vector::{Kernel, Vector, blocks};
use super::{Fused, Isa, peak_magnitude};

const LANES: usize = 8;
type Lanes = [f64; LANES];

/// The running sums start afresh after this many widths, before their rounding
/// errors reach a billionth of the slope.
const WIDTHS_PER_RUN: usize = 8;

/// The ratio r in the weights k − r·k³ of a fit of degree 3 or 4.
fn cubic_ratio(half: usize) -> f64 {
    let moment = |power| (1..=half).map(|k| (k as f64).powi(power)).sum::<f64>();
    moment(4) / moment(6)
}

/// The slopes of one lead at a time, with their buffers.
#[derive(Default)]
pub(crate) struct Slopes {
    /// Sample t is in row t % rows and lane t / rows.
    slopes: Vec<Lanes>,
    /// Likewise, after the `lead_in` rows that the first slope of each lane reads.
    samples: Vec<Lanes>,
    lead_in: usize,
}

impl Slopes {
    /// Takes the absolute slopes of a lead, up to a factor, over an odd `width` of at
    /// least 5. Samples beyond the ends are zero. Returns the greatest.
    pub fn measure(&mut self, isa: Isa, lead: &[f64], width: usize) -> f64 {
        let rows = lead.len().div_ceil(LANES);
        self.lead_in = width / 2 + 1;
        self.slopes.resize(rows, [0.0; LANES]);
        self.samples.resize(rows + width, [0.0; LANES]);
        isa.run_kernel(Fold {
            lead,
            rows,
            lead_in: self.lead_in,
            out: &mut self.samples,
        });
        running_sums(isa, &self.samples, width, &mut self.slopes);
        self.ignore(lead.len()..rows * LANES);
        peak_magnitude(isa, self.slopes.as_flattened())
    }

    /// Leaves these samples without a slope.
    pub fn ignore(&mut self, samples: Range<usize>) {
        let rows = self.slopes.len();
        samples.for_each(|t| self.slopes[t % rows][t / rows] = f64::NAN);
    }

    /// Sets `out` to the samples whose slope is under the limit, in no useful order.
    pub fn flatter_than(&self, isa: Isa, limit: f64, out: &mut Vec<f64>) {
        let band = Band {
            low: 0.0,
            high: limit.next_down(),
            magnitude: false,
        };
        let samples = self.samples[self.lead_in..][..self.slopes.len()].as_flattened();
        keep_band(isa, self.slopes.as_flattened(), samples, band, out);
    }
}

/// `out[t][lane] = lead[lane·rows + t − lead_in]`, or 0 where there is no such sample.
struct Fold<'a> {
    lead: &'a [f64],
    rows: usize,
    lead_in: usize,
    out: &'a mut [Lanes],
}

impl Kernel for Fold<'_> {
    #[inline(always)]
    unsafe fn run<V: Vector>(self) {
        let Self {
            lead,
            rows,
            lead_in,
            out,
        } = self;
        // The rows in which every lane has a sample, if they fill a vector.
        let whole = lead.len().saturating_sub((LANES - 1) * rows);
        let whole = if whole < V::WIDTH { 0 } else { whole };
        for t in (0..lead_in).chain(lead_in + whole..out.len()) {
            let at = |lane: usize| lead.get((lane * rows + t).wrapping_sub(lead_in));
            out[t] = std::array::from_fn(|lane| at(lane).copied().unwrap_or(0.0));
        }
        let out = out[lead_in..][..whole].as_flattened_mut();
        // SAFETY: the caller vouches for `V`, and a block lies within the whole rows.
        unsafe {
            for t in blocks(whole, V::WIDTH) {
                let mut x = [V::splat(0.0); LANES];
                for (lane, x) in x.iter_mut().enumerate() {
                    *x = V::load(lead.as_ptr().add(lane * rows + t));
                }
                // Three perfect shuffles interleave eight series.
                for _ in 0..LANES.ilog2() {
                    let before = x;
                    for k in 0..LANES / 2 {
                        [x[2 * k], x[2 * k + 1]] = before[k].interleave(before[k + LANES / 2]);
                    }
                }
                for (k, x) in x.into_iter().enumerate() {
                    x.store(out.as_mut_ptr().add(t * LANES + k * V::WIDTH));
                }
            }
        }
    }
}

/// Sets `out[t]` to the absolute slope over the `width` rows after `padded[t]`.
fn running_sums(isa: Isa, padded: &[Lanes], width: usize, out: &mut [Lanes]) {
    let half = width / 2;
    let (r, c, w) = (cubic_ratio(half), half as f64 + 1.0, width as f64);
    // The weights in the basis 1, u, u(u+1)/2, u(u+1)(u+2)/6, where u = c − k.
    let mix = [
        c - r * c.powi(3),
        r * (3.0 * c * c + 3.0 * c + 1.0) - 1.0,
        -6.0 * r * (c + 1.0),
        6.0 * r,
    ];
    let leaving = [1.0, w, w * (w + 1.0) / 2.0, w * (w + 1.0) * (w + 2.0) / 6.0];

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
            // Local copies, which the compiler can keep in registers.
            let (mix, leaving) = (mix, leaving);
            for (run, out) in out.chunks_mut(WIDTHS_PER_RUN * width).enumerate() {
                let samples = &padded[run * WIDTHS_PER_RUN * width..];
                let mut sums = [[0.0; LANES]; 4];
                for &entering in &samples[..width] {
                    let mut carry = entering;
                    for sum in &mut sums {
                        *sum = add(*sum, carry);
                        carry = *sum;
                    }
                }
                for ((out, &old), &entering) in out.iter_mut().zip(samples).zip(&samples[width..]) {
                    let (mut carry, mut slope) = (entering, [0.0; LANES]);
                    for order in 0..4 {
                        sums[order] =
                            add(sums[order], add_scaled(fused, carry, -leaving[order], old));
                        carry = sums[order];
                        slope = add_scaled(fused, slope, mix[order], carry);
                    }
                    *out = std::array::from_fn(|k| slope[k].abs());
                }
            }
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(128))]
        #[test]
        fn running_sums_equal_the_convolution(
            lead in prop_oneof![vec(-2.0..2.0f64, 1..100), vec(-2.0..2.0f64, 1..2400)],
            half in prop_oneof![2..6usize, 2..60usize],
        ) {
            let (len, r) = (lead.len(), cubic_ratio(half));
            let plain = |t: usize| {
                let terms = (t.saturating_sub(half)..len.min(t + half + 1)).map(|i| {
                    let k = i as f64 - t as f64;
                    (k - r * k.powi(3)) * lead[i]
                });
                terms.sum::<f64>().abs()
            };
            let (mut found, mut flat) = (Slopes::default(), Vec::new());
            found.measure(Isa::chosen(), &[7.0; 90], 9);
            for isa in Isa::available() {
                let steepest = found.measure(isa, &lead, 2 * half + 1);
                let rows = found.slopes.len();
                let slopes: Vec<f64> = (0..len).map(|t| found.slopes[t % rows][t / rows]).collect();
                prop_assert_eq!(steepest, slopes.iter().fold(0.0, |m, x| x.max(m)));
                for (t, slope) in slopes.iter().enumerate() {
                    prop_assert!((slope - plain(t)).abs() < 1e-9 * (1.0 + steepest));
                }
                found.ignore(0..len / 3);
                found.flatter_than(isa, slopes[len / 2], &mut flat);
                let is_flat = |&t: &usize| slopes[t] < slopes[len / 2];
                let mut expected: Vec<f64> = (len / 3..len).filter(is_flat).map(|t| lead[t]).collect();
                expected.sort_by(f64::total_cmp);
                flat.sort_by(f64::total_cmp);
                prop_assert_eq!(&flat, &expected);
            }
        }
    }

    #[test]
    fn five_points_give_the_five_point_stencil() {
        let weight = |k: f64| k - cubic_ratio(2) * k.powi(3);
        assert!((weight(1.0) / weight(2.0) + 8.0).abs() < 1e-12);
    }
}
