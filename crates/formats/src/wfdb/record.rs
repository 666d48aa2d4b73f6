//! One header's signals, read from their files.

use std::ops::Range;

use super::header::Header;
use super::packing::Packing;
use super::signal_file::SignalFile;
use crate::draft::Draft;
use crate::error::Result;
use crate::rates::Frames;
use crate::{Folder, Samples};

/// A single-segment record.
pub struct Record {
    /// Each file with the indices of its signals. Null signals have no file.
    files: Vec<(SignalFile, Range<usize>)>,
    /// The samples per frame and the skew of each signal.
    timing: Vec<(usize, u64)>,
    pub num_frames: u64,
}

impl Record {
    pub fn open(folder: &dyn Folder, header: &Header, draft: &mut Draft) -> Result<Self> {
        let mut files = Vec::new();
        let mut start = 0;
        for signals in header.signals.chunk_by(|a, b| a.file == b.file) {
            let name = signals[0].file;
            if header.signals[..start]
                .iter()
                .any(|s| s.file == name && name != "~")
            {
                bail!(
                    Malformed,
                    "the header does not list the signals of {name} together"
                );
            }
            let indices = start..start + signals.len();
            start = indices.end;
            if name == "~" || signals[0].packing == Packing::Null {
                continue;
            }
            let Some(found) = folder.find(name) else {
                bail!(
                    Malformed,
                    "the signal file {name} is missing from the header's folder"
                );
            };
            let file = SignalFile::new(folder.open(found)?, signals)?;
            if file.num_frames == Some(0) {
                bail!(Truncated, "the signal file {name} holds no samples");
            }
            files.push((file, indices));
        }
        let held = files.iter().filter_map(|(file, _)| file.num_frames).min();
        let num_frames = match (header.num_frames, held) {
            _ if files.is_empty() => 0,
            (Some(declared), Some(held)) if held < declared => {
                draft.expect_samples(declared, held);
                held
            }
            (declared, held) => declared.or(held).unwrap_or(0),
        };
        let timing = header
            .signals
            .iter()
            .map(|s| (s.per_frame, s.skew))
            .collect();
        Ok(Self {
            files,
            timing,
            num_frames,
        })
    }

    /// The counts of each signal at `samples`, on a clock of `per_frame` ticks a frame.
    ///
    /// A signal that is not `wanted` is empty.
    pub fn counts(
        &mut self,
        samples: Range<u64>,
        per_frame: usize,
        wanted: impl Fn(usize) -> bool,
    ) -> Result<Vec<Vec<i32>>> {
        let ticks = per_frame as u64;
        let frames = samples.start / ticks..samples.end.div_ceil(ticks);
        let length = (samples.end - samples.start) as usize;
        let mut signals = vec![Vec::new(); self.timing.len()];
        for (file, indices) in &mut self.files {
            let mut skews: Vec<u64> = indices
                .clone()
                .filter(|&k| wanted(k))
                .map(|k| self.timing[k].1)
                .collect();
            skews.sort_unstable();
            skews.dedup();
            let held = file.num_frames.unwrap_or(self.num_frames);
            for skew in skews {
                let stored =
                    file.read((frames.start + skew).min(held)..(frames.end + skew).min(held))?;
                for (k, counts) in indices.clone().zip(stored) {
                    if wanted(k) && self.timing[k].1 == skew {
                        signals[k] = counts;
                    }
                }
            }
        }
        let lead_in = (samples.start % ticks) as usize;
        for (k, counts) in signals.iter_mut().enumerate().filter(|&(k, _)| wanted(k)) {
            let own = self.timing[k].0;
            if own == per_frame && lead_in == 0 {
                counts.resize(length, Samples::MISSING);
            } else {
                let at = |tick: usize| counts.get(tick * own / per_frame).copied();
                let ticks = lead_in..lead_in + length;
                *counts = ticks
                    .map(|tick| at(tick).unwrap_or(Samples::MISSING))
                    .collect();
            }
        }
        Ok(signals)
    }

    /// Lets go of what was decoded ahead.
    pub fn rest(&mut self) {
        self.files.iter_mut().for_each(|(file, _)| file.rest());
    }
}

impl Frames for Record {
    fn read(
        &mut self,
        range: Range<u64>,
        per_frame: usize,
        wanted: &[usize],
    ) -> Result<Vec<Samples>> {
        let mut signals = self.counts(range, per_frame, |k| wanted.binary_search(&k).is_ok())?;
        let take = |&k: &usize| Samples::Counts(std::mem::take(&mut signals[k]));
        Ok(wanted.iter().map(take).collect())
    }
}
