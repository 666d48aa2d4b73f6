//! Statistics over single beats: their intervals, and heart rate variability.

use crate::beats::kept;
use crate::kernels::{Isa, Selector, mean_and_variance};
use crate::series::three_decimals;
use crate::{Beat, BeatStatus, MarkedBeat};

/// A quantile, over the kept beats, of an interval in samples; NaN if there are none.
pub(crate) fn interval_quantile(
    beats: &[Beat],
    interval: fn(MarkedBeat) -> usize,
    probability: f64,
) -> f64 {
    let mut intervals = Vec::with_capacity(beats.len());
    intervals.extend(kept(beats).map(|beat| interval(beat) as f64));
    Selector::default().quantile(&intervals, probability)
}

/// A series of RR intervals in ms.
pub(crate) struct Intervals(Vec<f64>);

impl Intervals {
    /// Between all neighbouring beats. The first beat's interval reaches out of the segment.
    pub fn all(beats: &[Beat]) -> Self {
        Self(beats.iter().skip(1).filter_map(|beat| beat.rr_ms).collect())
    }

    /// Between neighbours that are both kept.
    pub fn normal(beats: &[Beat]) -> Self {
        let pairs = beats
            .windows(2)
            .filter(|pair| pair.iter().all(|beat| beat.status == BeatStatus::Kept));
        Self(pairs.filter_map(|pair| pair[1].rr_ms).collect())
    }

    pub fn ms(self) -> Option<Vec<f64>> {
        Some(self.0).filter(|ms| !ms.is_empty())
    }

    /// A zero, then a function of each interval and the next.
    fn changes(&self, change: fn(f64, f64) -> f64) -> Option<Vec<f64>> {
        let changes = self.0.windows(2).map(|pair| change(pair[0], pair[1]));
        (self.0.len() > 1).then(|| std::iter::once(0.0).chain(changes).collect())
    }

    pub fn differences_ms(&self) -> Option<Vec<f64>> {
        self.changes(|earlier, later| later - earlier)
    }

    pub fn differences_pct(&self) -> Option<Vec<f64>> {
        self.changes(|earlier, later| three_decimals(100.0 * (later - earlier) / earlier))
    }

    pub fn sd_ms(&self) -> Option<f64> {
        (self.0.len() > 1).then(|| mean_and_variance(Isa::chosen(), &self.0).1.sqrt())
    }

    pub fn rmssd_ms(&self) -> Option<f64> {
        let squares: f64 = self.differences_ms()?.iter().map(|ms| ms * ms).sum();
        Some((squares / (self.0.len() - 1) as f64).sqrt())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normal_intervals_skip_a_pvc_and_differences_run_across_it() {
        let beat = |status, rr_ms| Beat {
            status,
            q_on: None,
            r_peak: 0,
            q_off: None,
            t_off: None,
            rr_ms,
            is_pvc: false,
        };
        let [first, pvc] = [
            beat(BeatStatus::Kept, None),
            beat(BeatStatus::Pvc, Some(500.0)),
        ];
        let kept = |ms| beat(BeatStatus::Kept, Some(ms));
        let beats = [
            first,
            kept(900.0),
            pvc,
            kept(1300.0),
            kept(930.0),
            kept(890.0),
        ];
        let normal = Intervals::normal(&beats);
        assert_eq!(normal.differences_ms().unwrap(), [0.0, 30.0, -40.0]);
        assert_eq!(normal.differences_pct().unwrap(), [0.0, 3.333, -4.301]);
        assert_eq!(normal.rmssd_ms(), Some(1250f64.sqrt()));
        assert!((normal.sd_ms().unwrap() - 20.81666).abs() < 1e-5);
        assert_eq!(Intervals::all(&beats).ms().unwrap().len(), 5);
        assert_eq!(Intervals::all(&beats[..2]).sd_ms(), None);
    }
}
