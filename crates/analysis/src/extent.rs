//! The extent of a peak: how far the running median of VM stays above a share
//! of its value at the peak.
//!
//! A median exceeds a level when most of its window does, so a running count
//! stands in for the running median.

use crate::series::{median, samples};

/// How an extent is measured.
#[derive(Clone, Copy)]
pub(crate) struct Gauge {
    width: usize,
    share: f64,
}

impl Gauge {
    pub fn new(smoothing_ms: f64, percent: f64, sample_rate_hz: f64) -> Self {
        Self {
            width: samples(smoothing_ms, sample_rate_hz).max(1),
            share: percent / 100.0,
        }
    }

    /// The last low sample before the peak and the last high sample after it.
    pub fn extent(self, vm: &[f64], peak: usize) -> Option<(usize, usize)> {
        let width = self.width;
        // The i-th sample of the window at k. An even window reaches further back.
        let at = |k: usize, i: usize| {
            vm.get((k + i).wrapping_sub(width / 2))
                .copied()
                .unwrap_or(0.0)
        };
        let window = |k: usize| (0..width).map(move |i| at(k, i));
        let level = self.share * median(window(peak));
        let above = |x: f64| usize::from(x > level);
        let is_high = |k: usize, count: usize| {
            if 2 * count != width {
                return 2 * count > width;
            }
            let lower = window(k).filter(|&x| x <= level).fold(f64::MIN, f64::max);
            let upper = window(k).filter(|&x| x > level).fold(f64::MAX, f64::min);
            0.5 * (lower + upper) > level
        };
        let at_peak: usize = window(peak).map(above).sum();

        let (mut count, mut neighbour) = (at_peak, is_high(peak, at_peak));
        let start = (0..peak).rev().find(|&k| {
            count = count + above(at(k, 0)) - above(at(k, width));
            let high = is_high(k, count);
            std::mem::replace(&mut neighbour, high) && !high
        })?;
        (count, neighbour) = (at_peak, false);
        let past_end = (peak + 1..vm.len()).find(|&k| {
            count = count + above(at(k - 1, width)) - above(at(k - 1, 0));
            let high = is_high(k, count);
            std::mem::replace(&mut neighbour, high) && !high
        })?;
        Some((start, past_end - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(500))]
        #[test]
        fn counting_equals_the_running_median(
            vm in vec((0..8u8).prop_map(f64::from), 60),
            peak in 0..60usize,
            width in 1..12usize,
            share in 0.0..1.0f64,
        ) {
            let padded = [vec![0.0; width / 2], vm.clone(), vec![0.0; width]].concat();
            let smooth = |k: usize| median(padded[k..k + width].iter().copied());
            let high = |k: usize| smooth(k) > share * smooth(peak);
            let start = (0..peak).rev().find(|&k| !high(k) && high(k + 1));
            let end = (peak + 1..59).find(|&k| high(k) && !high(k + 1));
            prop_assert_eq!(Gauge { width, share }.extent(&vm, peak), start.zip(end));
        }
    }
}
