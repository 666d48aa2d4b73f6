//! Baseline wander: the coarse approximation of the decimated wavelet transform
//! of a mirrored lead (reversed copy, lead, reversed copy).

use std::ops::Range;

use crate::kernels::{Isa, decimate, interpolate};
use crate::wavelets::Wavelet;

/// The approximation coefficients of one lead at a time.
pub(super) struct Pyramid {
    isa: Isa,
    taps: Wavelet,
    reversed_taps: Vec<f64>,
    /// The length at each level, from the mirrored lead's.
    lengths: Vec<usize>,
    /// The coefficients of levels 1 and up.
    levels: Vec<Vec<f64>>,
    buffers: [Vec<f64>; 2],
}

/// The position in `0..len` that half-sample symmetry gives to `index`.
fn reflect(mut index: isize, len: usize) -> usize {
    let len = len as isize;
    while !(0..len).contains(&index) {
        index = if index < 0 {
            -1 - index
        } else {
            2 * len - 1 - index
        };
    }
    index as usize
}

/// The coefficients whose taps all fall on the `samples`.
fn interior(samples: Range<usize>, taps: usize) -> Range<usize> {
    let end = samples.end / 2;
    (samples.start + taps - 2).div_ceil(2).min(end)..end
}

/// Computes `out[range]` one tap at a time, for the coefficients near an end.
fn edge(out: &mut [f64], range: Range<usize>, taps: &[f64], sample: impl Fn(isize) -> f64) {
    for k in range {
        let first = 2 * k as isize + 2 - taps.len() as isize;
        out[k] = taps
            .iter()
            .zip(first..)
            .map(|(tap, index)| tap * sample(index))
            .sum();
    }
}

impl Pyramid {
    pub fn new(taps: Wavelet, num_samples: usize, depth: usize) -> Self {
        let halve = |len: &usize| Some((len + taps.len() - 1) / 2);
        let lengths: Vec<_> = std::iter::successors(Some(3 * num_samples), halve)
            .take(depth + 1)
            .collect();
        Self {
            isa: Isa::chosen(),
            taps,
            reversed_taps: taps.iter().rev().copied().collect(),
            levels: lengths[1..].iter().map(|&len| vec![0.0; len]).collect(),
            lengths,
            buffers: Default::default(),
        }
    }

    /// The deepest level at which some coefficient is free of the ends.
    pub fn highest_level(taps: Wavelet, num_samples: usize) -> usize {
        (3 * num_samples / (taps.len() - 1))
            .checked_ilog2()
            .unwrap_or(0) as usize
    }

    pub fn decompose(&mut self, lead: &[f64]) {
        let (taps, n, reach) = (self.taps, lead.len(), self.taps.len() - 2);
        let Some(out) = self.levels.first_mut() else {
            return;
        };
        // A reversed third is the lead under the reversed taps, read backwards.
        let mirrored = |index: isize| lead[reflect(index - n as isize, n)];
        let mut done = 0;
        for third in 0..3 {
            let inner = interior(third * n..(third + 1) * n, taps.len());
            if inner.is_empty() {
                continue;
            }
            edge(out, done..inner.start, taps, mirrored);
            done = inner.end;
            if third == 1 {
                decimate(
                    self.isa,
                    &mut out[inner.clone()],
                    taps,
                    &lead[2 * inner.start - reach - n..],
                );
            } else if third == 2 {
                // The last third repeats the first.
                out.copy_within(inner.start - n..inner.end - n, inner.start);
            } else {
                let unused = n - 2 * inner.end;
                decimate(
                    self.isa,
                    &mut out[inner.clone()],
                    &self.reversed_taps,
                    &lead[unused..],
                );
                self.isa.run(
                    #[inline(always)]
                    |_| out[inner].reverse(),
                );
            }
        }
        edge(out, done..self.lengths[1], taps, mirrored);

        for level in 1..self.levels.len() {
            let (finer, coarser) = self.levels.split_at_mut(level);
            let (input, out) = (&finer[level - 1], &mut coarser[0]);
            let inner = interior(0..input.len(), taps.len());
            for range in [0..inner.start, inner.end..out.len()] {
                edge(out, range, taps, |index| input[reflect(index, input.len())]);
            }
            decimate(self.isa, &mut out[inner], taps, input);
        }
    }

    /// The middle third of the approximation at `level`. Each step computes only
    /// the coefficients that reach it.
    pub fn approximation(&mut self, level: usize) -> &[f64] {
        let n = self.lengths[0] / 3;
        let reach = self.taps.len() / 2 - 1;
        let support = |range: &Range<usize>| Some(range.start / 2..range.end.div_ceil(2) + reach);
        let mut ranges = Vec::with_capacity(level + 1);
        ranges.extend(std::iter::successors(Some(n..2 * n), support).take(level + 1));
        let [current, next] = &mut self.buffers;
        let room = ranges
            .iter()
            .map(|range| range.len() + 2)
            .max()
            .unwrap_or(0);
        current.resize(room, 0.0);
        next.resize(room, 0.0);
        current[..ranges[level].len()]
            .copy_from_slice(&self.levels[level - 1][ranges[level].clone()]);
        let mut skip = 0;
        for range in ranges[..level].iter().rev() {
            let pairs = range.end.div_ceil(2) - range.start / 2;
            interpolate(
                self.isa,
                &mut next[..2 * pairs],
                self.taps,
                &current[skip..],
            );
            skip = range.start % 2;
            std::mem::swap(current, next);
        }
        &current[skip..skip + n]
    }

    /// The variance of the approximation at `level` over the whole mirrored lead,
    /// or `floor` if that is more.
    ///
    /// A synthesis step keeps the energy and multiplies the sum by √2, but for
    /// the few samples that it cuts off at each end. So only the ends are computed.
    pub fn variance(&self, level: usize, floor: f64) -> f64 {
        let (taps, coefficients) = (self.taps, &self.levels[level - 1]);
        let reach = taps.len() - 2;
        let mean = coefficients.iter().sum::<f64>() / coefficients.len() as f64;
        let mut head: Vec<f64> = coefficients.iter().map(|c| c - mean).collect();
        let (mut sum, mut energy) = (0.0, head.iter().map(|c| c * c).sum::<f64>());
        let count = self.lengths[0] as f64;
        // The ends can only lower it.
        if energy / (count - 1.0) <= floor {
            return floor;
        }
        let mut tail = head[head.len().saturating_sub(taps.len())..].to_vec();
        head.truncate(taps.len());
        let mut full = Vec::with_capacity(2 * taps.len() + reach);
        for finer in (0..level).rev() {
            let cut_at_end = 2 * self.lengths[finer + 1] - self.lengths[finer];
            sum *= std::f64::consts::SQRT_2;
            for (end, is_head) in [(&mut head, true), (&mut tail, false)] {
                full.clear();
                full.resize(2 * end.len() + reach, 0.0);
                for (k, c) in end.iter().enumerate() {
                    full[2 * k..]
                        .iter_mut()
                        .zip(taps)
                        .for_each(|(x, tap)| *x += c * tap);
                }
                let (keep, stop) = (taps.len().min(self.lengths[finer]), full.len() - cut_at_end);
                let (cut, kept) = match is_head {
                    true => (&full[..reach], &full[reach..reach + keep]),
                    false => (&full[stop..], &full[stop - keep..stop]),
                };
                sum -= cut.iter().sum::<f64>();
                energy -= cut.iter().map(|x| x * x).sum::<f64>();
                end.clear();
                end.extend_from_slice(kept);
            }
        }
        ((energy - sum * sum / count) / (count - 1.0)).max(floor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wavelets::WAVELETS;
    use proptest::{collection::vec, prelude::*};

    fn plain_approximation(x: &[f64], h: &[f64], level: usize) -> Vec<f64> {
        if level == 0 {
            return x.to_vec();
        }
        let at = |k: usize, i: usize| (2 * k + i + 2) as isize - h.len() as isize;
        let coarse: Vec<f64> = (0..(x.len() + h.len() - 1) / 2)
            .map(|k| {
                (0..h.len())
                    .map(|i| h[i] * x[reflect(at(k, i), x.len())])
                    .sum()
            })
            .collect();
        let mut out = vec![0.0; x.len()];
        for (k, c) in plain_approximation(&coarse, h, level - 1)
            .iter()
            .enumerate()
        {
            for (i, tap) in h.iter().enumerate() {
                if let Some(y) = out.get_mut(at(k, i) as usize) {
                    *y += c * tap;
                }
            }
        }
        out
    }

    proptest! {
        #![proptest_config(crate::kernels::seeded(200))]
        #[test]
        fn shortcuts_equal_the_whole_transform(
            steps in vec(-1.0..1.0f64, 20..400),
            wavelet in 0..WAVELETS.len(),
            level in 1..11usize,
        ) {
            let lead: Vec<f64> = steps.iter().scan(3.0, |x, step| { *x += step; Some(*x) }).collect();
            let (taps, n) = (WAVELETS[wavelet].1, lead.len());
            let plain = plain_approximation(&crate::series::mirrored(&lead), taps, level);
            let mut pyramid = Pyramid::new(taps, n, level + 1);
            pyramid.decompose(&lead);
            for (found, expected) in pyramid.approximation(level).iter().zip(&plain[n..]) {
                prop_assert!((found - expected).abs() < 1e-10);
            }
            if level <= Pyramid::highest_level(taps, n) {
                let variance = crate::kernels::mean_and_variance(Isa::chosen(), &plain).1;
                for floor in [0.0, 0.99, 1.01, 9.0].map(|share| share * variance) {
                    prop_assert!((pyramid.variance(level, floor) - variance.max(floor)).abs() < 1e-8 * (1.0 + variance));
                }
            }
        }
    }
}
