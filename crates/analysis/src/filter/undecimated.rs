//! The undecimated wavelet transform with circular ends.
//!
//! The transform inverts exactly, so a denoised lead is the lead minus the
//! inverse of what shrinking takes from its details. That spares the coarsest
//! smooth level in both directions.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::kernels::{Isa, Selector, fir};
use crate::wavelets::Wavelet;

/// A periodic signal with room to repeat its ends.
struct Ring {
    samples: Vec<f64>,
    /// Where the signal starts, on a cache line so that vector stores do not straddle two.
    start: usize,
    len: usize,
}

impl Ring {
    fn new(len: usize, margin: usize) -> Self {
        let samples = vec![0.0; len + 2 * margin + 8];
        let start = margin + samples[margin..].as_ptr().align_offset(64).min(8);
        Self {
            samples,
            start,
            len,
        }
    }

    fn signal(&mut self) -> &mut [f64] {
        &mut self.samples[self.start..self.start + self.len]
    }

    /// The signal from `reach` samples before its start.
    fn with_past(&mut self, reach: usize) -> &[f64] {
        for k in (self.start - reach..self.start).rev() {
            self.samples[k] = self.samples[k + self.len];
        }
        &self.samples[self.start - reach..]
    }

    /// The signal, continued for `reach` samples.
    fn with_future(&mut self, reach: usize) -> &[f64] {
        for k in self.start..self.start + reach {
            self.samples[k + self.len] = self.samples[k];
        }
        &self.samples[self.start..]
    }
}

/// The universal threshold of Donoho and Johnstone for one level of `len` details, over
/// their median magnitude.
pub(super) fn threshold_factor(level: usize, len: usize) -> f64 {
    FRAC_1_SQRT_2.powi(level as i32 - 1) * (2.0 * (len as f64).ln()).sqrt() / 0.6745
}

/// The transform of signals of one length, with its buffers.
pub(crate) struct Undecimated {
    isa: Isa,
    /// The scaling and the wavelet filter, as the inverse applies them.
    inverse: [Vec<f64>; 2],
    pub(super) forward: [Vec<f64>; 2],
    smooth: [Ring; 2],
    details: Vec<Ring>,
}

impl Undecimated {
    pub fn new(wavelet: Wavelet, len: usize, depth: usize) -> Self {
        let h: Vec<f64> = wavelet.iter().map(|tap| tap * FRAC_1_SQRT_2).collect();
        let g = h
            .iter()
            .rev()
            .zip([1.0, -1.0].iter().cycle())
            .map(|(tap, sign)| tap * sign)
            .collect();
        let inverse = [h, g];
        let ring = || Ring::new(len, (wavelet.len() - 1) << depth.saturating_sub(1));
        Self {
            isa: Isa::chosen(),
            forward: inverse
                .each_ref()
                .map(|taps| taps.iter().rev().copied().collect()),
            inverse,
            smooth: [ring(), ring()],
            details: (0..depth).map(|_| ring()).collect(),
        }
    }

    /// The inverse of the details of levels 1 to `depth` alone, after `edit` has changed each.
    pub fn edited_details(
        &mut self,
        signal: &[f64],
        depth: usize,
        mut edit: impl FnMut(usize, &mut [f64]),
    ) -> &[f64] {
        let [current, next] = &mut self.smooth;
        let (mut current, mut next) = (current, next);
        let span = self.forward[0].len() - 1;
        current.signal().copy_from_slice(signal);
        for (j, detail) in self.details[..depth].iter_mut().enumerate() {
            let input = current.with_past(span << j);
            fir(
                self.isa,
                detail.signal(),
                &[(&self.forward[1], input)],
                1 << j,
            );
            edit(j + 1, detail.signal());
            if j + 1 < depth {
                fir(
                    self.isa,
                    next.signal(),
                    &[(&self.forward[0], input)],
                    1 << j,
                );
                std::mem::swap(&mut current, &mut next);
            }
        }
        for (j, detail) in self.details[..depth].iter_mut().enumerate().rev() {
            let terms = [
                (&self.inverse[1][..], detail.with_future(span << j)),
                (&self.inverse[0][..], current.with_future(span << j)),
            ];
            let used = if j + 1 < depth { 2 } else { 1 };
            fir(self.isa, next.signal(), &terms[..used], 1 << j);
            std::mem::swap(&mut current, &mut next);
        }
        current.signal()
    }

    /// What soft thresholding of levels 1 to `depth` removes from the lead.
    pub fn noise(&mut self, lead: &[f64], depth: usize, selector: &mut Selector) -> &[f64] {
        let isa = self.isa;
        self.edited_details(lead, depth, |level, detail| {
            let limit = threshold_factor(level, lead.len()) * selector.median_magnitude(detail);
            isa.run(
                #[inline(always)]
                |_| {
                    for w in detail {
                        let capped = if *w < limit { *w } else { limit };
                        *w = if capped > -limit { capped } else { -limit };
                    }
                },
            );
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wavelets::WAVELETS;
    use proptest::{collection::vec, prelude::*};

    fn plain_denoised(v: &[f64], wavelet: &[f64], level: usize, depth: usize) -> Vec<f64> {
        if level > depth {
            return v.to_vec();
        }
        let (n, f) = (v.len(), wavelet.len());
        let h = |i: usize| wavelet[i] * FRAC_1_SQRT_2;
        let g = |i: usize| h(f - 1 - i) * (-1f64).powi(i as i32);
        let apply = |taps: &dyn Fn(usize) -> f64, x: &[f64], sign: isize| -> Vec<f64> {
            let at = |t: usize, i: usize| {
                (t as isize + sign * (i << (level - 1)) as isize).rem_euclid(n as isize)
            };
            (0..n)
                .map(|t| (0..f).map(|i| taps(i) * x[at(t, i) as usize]).sum())
                .collect()
        };
        let w = apply(&g, v, -1);
        let sigma = Selector::default().median_magnitude(&w) / 0.6745;
        let limit = 2f64.powf((1.0 - level as f64) / 2.0) * sigma * (2.0 * (n as f64).ln()).sqrt();
        let shrunk: Vec<f64> = w
            .iter()
            .map(|w| w.signum() * (w.abs() - limit).max(0.0))
            .collect();
        let smooth = plain_denoised(&apply(&h, v, -1), wavelet, level + 1, depth);
        apply(&h, &smooth, 1)
            .iter()
            .zip(apply(&g, &shrunk, 1))
            .map(|(a, b)| a + b)
            .collect()
    }

    proptest! {
        #![proptest_config(crate::kernels::seeded(100))]
        #[test]
        fn lead_minus_noise_equals_the_whole_transform(
            x in vec(-1.0..1.0f64, 20..200),
            wavelet in 0..WAVELETS.len(),
            depth in 1..5usize,
        ) {
            let lead: Vec<f64> = x.iter().map(|x| x.powi(15)).collect();
            let wavelet = WAVELETS[wavelet].1;
            let mut transform = Undecimated::new(wavelet, lead.len(), 4);
            let noise = transform.noise(&lead, depth, &mut Selector::default());
            for (t, expected) in plain_denoised(&lead, wavelet, 1, depth).iter().enumerate() {
                prop_assert!((lead[t] - noise[t] - expected).abs() < 1e-9);
            }
        }
    }
}
