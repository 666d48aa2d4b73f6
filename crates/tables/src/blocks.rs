//! The half hours in which the beats of a long recording are found and classed.
//!
//! A block depends on nothing but the recording's length, so the beats do not depend on how a
//! job is dealt out. Half an hour has enough beats to learn the shapes from, and is short
//! enough that the shapes, which change with the posture, stay the same.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use ecglake_analysis::Params;
use ecglake_analysis::long::{KnownBeat, rhythm_leads};
use ecglake_holter::{Networks, Strip};

use crate::analyze::OWN_FAULT;
use crate::signals::Segment;

/// The segments in a block. Fewer than half as many stay with the block before them.
const LENGTH: i32 = 30;

/// Some segments of a recording that has more than one.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    /// The segments whose beats it gives.
    pub own: Range<i32>,
    /// The segments that it reads, which are one more on either side.
    pub seen: Range<i32>,
}

/// The beats of a block, with positions from the start of the recording, or why there are none.
#[derive(Clone, Debug)]
pub struct BlockBeats(Result<Arc<[KnownBeat]>, String>);

impl Block {
    /// Segments this far from a segment, or further, have no say in its block.
    pub const REACH: i32 = 2 * LENGTH;

    /// The block that holds a segment of a recording of `num_segments`, if that is over 1.
    pub fn of(segment: i32, num_segments: i32) -> Option<Self> {
        let last = ((num_segments + LENGTH / 2) / LENGTH - 1).max(0);
        let number = (segment / LENGTH).min(last);
        let end = if number == last {
            num_segments
        } else {
            (number + 1) * LENGTH
        };
        (num_segments > 1).then(|| Self {
            own: number * LENGTH..end,
            seen: (number * LENGTH - 1).max(0)..(end + 1).min(num_segments),
        })
    }

    /// Finds and classes its beats. `load` is asked for each segment that it sees, in order.
    pub fn beats<E>(
        &self,
        params: &Params,
        mut load: impl FnMut(i32) -> Result<Segment, E>,
    ) -> Result<BlockBeats, E> {
        let found = catch_unwind(AssertUnwindSafe(|| self.find(params, &mut load)));
        Ok(BlockBeats(match found {
            Ok(beats) => Ok(beats?.into()),
            Err(_) => Err(OWN_FAULT.into()),
        }))
    }

    fn find<E>(
        &self,
        params: &Params,
        mut load: impl FnMut(i32) -> Result<Segment, E>,
    ) -> Result<Vec<KnownBeat>, E> {
        // The strip begins with the first segment that can be analysed. The others say why they cannot.
        let (mut begun, mut wanted) = (None, 0..0);
        for number in self.seen.clone() {
            let segment = load(number)?;
            let (start, len) = (segment.start_sample as usize, segment.num_samples());
            if number == self.own.start {
                wanted.start = start;
            }
            if self.own.contains(&number) {
                wanted.end = start + len;
            }
            let ecg = segment.ecg_for_rhythm(params).ok();
            let leads = ecg
                .as_ref()
                .map_or(Vec::new(), |ecg| rhythm_leads(ecg, params));
            if begun.is_none() && !leads.is_empty() {
                begun = Some((
                    Strip::new(segment.sample_rate_hz, leads.len()),
                    start,
                    leads.len(),
                ));
            }
            if let Some((strip, _, count)) = &mut begun {
                let fits = leads.len() == *count;
                let recorded = if fits { leads[0].len() } else { 0 };
                if fits {
                    strip.push(&leads);
                }
                strip.push(&vec![
                    &vec![f64::NAN; len.saturating_sub(recorded)][..];
                    *count
                ]);
            }
        }
        let Some((strip, start, _)) = begun else {
            return Ok(Vec::new());
        };
        let wanted = wanted.start.saturating_sub(start)..wanted.end.saturating_sub(start);
        let mut beats = strip.beats(wanted, Networks::embedded(), &mut |_, _, _| ());
        beats.iter_mut().for_each(|beat| beat.r_peak += start);
        Ok(beats)
    }
}

impl BlockBeats {
    /// Those of one segment, with positions from its start.
    pub(crate) fn of(&self, segment: &Segment) -> Result<Vec<KnownBeat>, String> {
        let (beats, start) = (self.0.as_ref()?, segment.start_sample as usize);
        let [first, end] = [start, start + segment.num_samples()]
            .map(|at| beats.partition_point(|beat| beat.r_peak < at));
        let from_start = |beat: &KnownBeat| KnownBeat {
            r_peak: beat.r_peak - start,
            ..*beat
        };
        Ok(beats[first..end].iter().map(from_start).collect())
    }
}

#[test]
fn blocks_cover_a_recording_and_do_not_depend_on_its_far_end() {
    assert_eq!(Block::of(0, 1), None);
    for count in 2..200 {
        for segment in 0..count {
            let block = Block::of(segment, count).unwrap();
            assert!(block.own.contains(&segment) && block.seen.end <= count);
            assert!((15.min(count as usize)..45).contains(&block.own.len()));
            assert_eq!(Block::of(block.own.start, count).as_ref(), Some(&block));
            assert!(segment - block.seen.start < Block::REACH);
            assert_eq!(
                Block::of(segment, count.min(segment + Block::REACH)),
                Some(block)
            );
        }
    }
}
