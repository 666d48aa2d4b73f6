//! The signal-to-noise ratio of the noisiest lead.
//!
//! Only that lead's figure is wanted. So each lead's noise is first bounded from above,
//! cheaply and in single precision, and is computed only if it could be the worst.

use super::undecimated::{Undecimated, threshold_factor};
use crate::kernels::{Fused, Isa, Selector, dot, peak_magnitude};

/// A lead with no noise at all gets the range of a 64-bit float.
const NOISELESS_DB: f64 = 320.0;

const LANES: usize = 64;
/// Far more than single precision can shift a detail, as a share of the lead's peak.
const ROUNDING: f32 = 2e-5;
/// Likewise for a sum of up to four million terms, as a factor.
const SUM_ROUNDING: f32 = 1.01;
/// A median is sought this far below its first bound, and the range is halved so often.
const OCTAVES: u32 = 6;
const HALVINGS: usize = 6;

/// The lowest ratio of the energy of a lead to that of its noise in levels 1 to `depth`.
/// Leads that are all zero have none.
pub(super) fn lowest_db(
    leads: &[&[f64]],
    transform: &mut Undecimated,
    depth: usize,
    selector: &mut Selector,
) -> Option<f64> {
    let isa = Isa::chosen();
    let mut ceiling = Ceiling::new(transform, depth);
    let mut suspects = Vec::new();
    for &lead in leads {
        let energy = dot(isa, lead, lead);
        if energy > 0.0 {
            // Of one or two leads, a bound would seldom spare any.
            let most_noise = match leads.len() {
                ..=2 => f64::INFINITY,
                _ => ceiling.noise_energy(isa, lead),
            };
            suspects.push((energy / most_noise, energy, lead));
        }
    }
    suspects.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut lowest: Option<f64> = None;
    for (least_ratio, energy, lead) in suspects {
        if lowest.is_some_and(|lowest| lowest < least_ratio) {
            break;
        }
        let noise = transform.noise(lead, depth, selector);
        let ratio = energy / dot(isa, noise, noise);
        lowest = Some(lowest.map_or(ratio, |lowest| lowest.min(ratio)));
    }
    lowest.map(|ratio| (10.0 * ratio.log10()).min(NOISELESS_DB))
}

/// Bounds the energy of [`Undecimated::noise`]. The transform is a tight frame, so its
/// inverse has at most the energy of the clipped details, which grows with the threshold.
struct Ceiling {
    /// The scaling and the wavelet filter, tap by tap.
    taps: Vec<[f32; 2]>,
    depth: usize,
    smooth: Vec<f32>,
    magnitudes: Vec<[f32; LANES]>,
}

impl Ceiling {
    fn new(transform: &Undecimated, depth: usize) -> Self {
        let [scaling, wavelet] = &transform.forward;
        let pairs = scaling.iter().zip(wavelet);
        Self {
            taps: pairs.map(|(&h, &g)| [h as f32, g as f32]).collect(),
            depth,
            smooth: Vec::new(),
            magnitudes: Vec::new(),
        }
    }

    fn noise_energy(&mut self, isa: Isa, lead: &[f64]) -> f64 {
        let (n, peak, span) = (lead.len(), peak_magnitude(isa, lead), self.taps.len() - 1);
        // The lead repeats as far as all levels together reach, in place of circular ends.
        let blocks = (n + (span << self.depth)).div_ceil(LANES);
        self.magnitudes.resize(blocks, [0.0; LANES]);
        self.smooth
            .resize(blocks * LANES + (span << self.depth), 0.0);
        let energy = isa.run(
            #[inline(always)]
            |fused| {
                let scale = peak.recip();
                for part in self.smooth.chunks_mut(n) {
                    part.iter_mut()
                        .zip(lead)
                        .for_each(|(x, mv)| *x = (scale * mv) as f32);
                }
                let mut energy = 0.0;
                for level in 1..=self.depth {
                    self.split(fused, 1 << (level - 1));
                    self.magnitudes.as_flattened_mut()[n..].fill(0.0);
                    let median = median_ceiling(&self.magnitudes, n) + ROUNDING;
                    let limit = threshold_factor(level, n) as f32 * median;
                    energy += sum(
                        &self.magnitudes,
                        #[inline(always)]
                        |w| {
                            let clipped = if w + ROUNDING < limit {
                                w + ROUNDING
                            } else {
                                limit
                            };
                            clipped * clipped
                        },
                    );
                }
                energy
            },
        );
        f64::from(SUM_ROUNDING * energy) * peak * peak
    }

    /// Takes the magnitudes of the next level's details, and smooths in place.
    #[inline(always)]
    fn split(&mut self, fused: Fused, step: usize) {
        // Two sums for each of half the lanes fit the registers of any processor.
        const HALF: usize = LANES / 2;
        let (halves, _) = self.magnitudes.as_flattened_mut().as_chunks_mut::<HALF>();
        for (half, magnitudes) in halves.iter_mut().enumerate() {
            let rest = &mut self.smooth[half * HALF..];
            let (mut smooth, mut detail) = ([0.0; HALF], [0.0; HALF]);
            for (i, &[h, g]) in self.taps.iter().enumerate() {
                let x = &rest[i * step..][..HALF];
                for k in 0..HALF {
                    smooth[k] = fused.mul_add_f32(h, x[k], smooth[k]);
                    detail[k] = fused.mul_add_f32(g, x[k], detail[k]);
                }
            }
            rest[..HALF].copy_from_slice(&smooth);
            *magnitudes = std::array::from_fn(|k| detail[k].abs());
        }
    }
}

#[inline(always)]
fn sum(blocks: &[[f32; LANES]], term: impl Fn(f32) -> f32) -> f32 {
    let mut sums = [0.0; LANES];
    for block in blocks {
        for k in 0..LANES {
            sums[k] += term(block[k]);
        }
    }
    sums.iter().sum()
}

/// A number that fewer than half of `n` magnitudes exceed. Zeros pad them.
#[inline(always)]
fn median_ceiling(magnitudes: &[[f32; LANES]], n: usize) -> f32 {
    // By Markov's inequality twice the mean is one. The bits of floats are near their logarithms.
    let mut high = (2.0 * SUM_ROUNDING * sum(magnitudes, |w| w) / n as f32).to_bits();
    let mut low = high.saturating_sub(OCTAVES << (f32::MANTISSA_DIGITS - 1));
    for _ in 0..HALVINGS {
        let middle = low.midpoint(high);
        let is_above = |w: &f32| u32::from(*w > f32::from_bits(middle));
        let above: u32 = magnitudes.as_flattened().iter().map(is_above).sum();
        (low, high) = if 2 * (above as usize) < n {
            (low, middle)
        } else {
            (middle, high)
        };
    }
    f32::from_bits(high)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wavelets::WAVELETS;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(300))]
        #[test]
        fn bounds_hold_and_so_the_worst_lead_is_found(
            x in vec(-1.0..1.0f64, 300..1800),
            shapes in vec((0..16, prop_oneof![Just(0.0), 0.0..3.0, 0.0..1e6], -30..9), 6),
            wavelet in 0..WAVELETS.len(),
            depth in 1..10usize,
        ) {
            let n = x.len() / 6;
            let shaped = |(x, &(power, swell, exponent)): (&[f64], &(i32, f64, i32))| -> Vec<f64> {
                let wave = |k: usize| swell * (k as f64 * std::f64::consts::TAU / n as f64).sin();
                (0..n).map(|k| (x[k].powi(power) + wave(k)) * 10f64.powi(exponent)).collect()
            };
            let leads: Vec<_> = x.chunks(n).zip(&shapes).map(shaped).collect();
            let leads: Vec<_> = leads.iter().map(Vec::as_slice).collect();
            let mut transform = Undecimated::new(WAVELETS[wavelet].1, n, depth);
            let (mut ceiling, mut selector) = (Ceiling::new(&transform, depth), Selector::default());
            let (energy, mut plain) = (|x: &[f64]| dot(Isa::chosen(), x, x), NOISELESS_DB);
            for lead in &leads {
                let noise = energy(transform.noise(lead, depth, &mut selector));
                for isa in Isa::available() {
                    prop_assert!(ceiling.noise_energy(isa, lead) >= noise);
                }
                plain = plain.min(10.0 * (energy(lead) / noise).log10());
            }
            prop_assert_eq!(lowest_db(&leads, &mut transform, depth, &mut selector), Some(plain));
        }
    }
}
