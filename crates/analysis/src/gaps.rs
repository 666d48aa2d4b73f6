//! Missing samples: filled so that filters can run, and remembered so that
//! nothing is measured on the filling.

use std::ops::Range;

use crate::series::{median, samples};

/// A straight line may stand in for this much of a lead.
const SHORT_GAP_MS: f64 = 10.0;
/// The stretch beside a long gap whose median gives the level of the filling.
const CONTEXT_MS: f64 = 1000.0;

/// Where an ECG lacks samples.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Gaps {
    /// The stretches over 10 ms that some lead lacks, in order and apart.
    pub(crate) long: Vec<Range<usize>>,
    /// The most samples that one lead lacks, in gaps of any length.
    pub(crate) most_missing: usize,
}

impl Gaps {
    /// Gaps from their parts, as [`long`](Self::long) and [`most_missing`](Self::most_missing) give them.
    pub fn new(long: Vec<Range<usize>>, most_missing: usize) -> Self {
        Self {
            long: merged(long),
            most_missing,
        }
    }

    /// The stretches over 10 ms that some lead lacks, in order and apart.
    pub fn long(&self) -> &[Range<usize>] {
        &self.long
    }

    /// The most samples that one lead lacks, in gaps of any length.
    pub fn most_missing(&self) -> usize {
        self.most_missing
    }

    /// Whether a long gap holds or adjoins any sample from `first` to `last`.
    pub(crate) fn touch(&self, first: usize, last: usize) -> bool {
        let next = self.long.partition_point(|gap| gap.end < first);
        self.long.get(next).is_some_and(|gap| gap.start <= last + 1)
    }

    /// Fills the NaNs of a lead that has some samples.
    pub(crate) fn fill(&mut self, lead: &mut [f64], sample_rate_hz: f64) {
        let (short, context) = (
            samples(SHORT_GAP_MS, sample_rate_hz),
            samples(CONTEXT_MS, sample_rate_hz),
        );
        let (mut start, mut missing) = (0, 0);
        let recorded = lead.to_vec();
        for run in recorded.chunk_by(|a, b| a.is_nan() == b.is_nan()) {
            let gap = start..start + run.len();
            start = gap.end;
            if !run[0].is_nan() {
                continue;
            }
            missing += gap.len();
            // A long gap may begin on a QRS, and a line from there would be a false wave.
            let reach = if gap.len() > short { context } else { 1 };
            let level = |side: &[f64]| median(side.iter().copied().filter(|x| !x.is_nan()));
            let before = level(&recorded[gap.start.saturating_sub(reach)..gap.start]);
            let after = level(&recorded[gap.end..recorded.len().min(gap.end + reach)]);
            let [from, to] =
                [(before, after), (after, before)].map(|(a, b)| if a.is_nan() { b } else { a });
            for (k, x) in lead[gap.clone()].iter_mut().enumerate() {
                *x = from + (to - from) * (k + 1) as f64 / (run.len() + 1) as f64;
            }
            if gap.len() > short {
                self.long.push(gap);
            }
        }
        *self = Self::new(
            std::mem::take(&mut self.long),
            self.most_missing.max(missing),
        );
    }
}

/// The ranges in order, with those that overlap or adjoin made one.
pub(crate) fn merged(mut ranges: Vec<Range<usize>>) -> Vec<Range<usize>> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let joined = next.start <= kept.end;
        if joined {
            kept.end = kept.end.max(next.end);
        }
        joined
    });
    ranges
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_gaps_are_bridged_and_long_ones_remembered() {
        let nan = f64::NAN;
        let mut lead = [nan, 1.0, nan, 3.0, 1.0, 9.0, nan, nan, 2.0];
        let mut gaps = Gaps::default();
        gaps.fill(&mut lead, 100.0);
        assert_eq!(lead[..4], [1.0, 1.0, 2.0, 3.0]);
        assert_eq!(lead[6..], [2.0; 3]);
        assert_eq!(
            (gaps.long(), gaps.most_missing()),
            (std::slice::from_ref(&(6..8)), 4)
        );
        assert!(gaps.touch(0, 5) && gaps.touch(8, 9) && !gaps.touch(0, 4) && !gaps.touch(9, 9));
    }
}
