//! Reads any stretch of frames from one signal file.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use bytes::{Buf, Bytes};
use claxon::{FlacReader, FlacReaderOptions};

use super::header::Signal;
use super::packing::Packing;
use crate::error::{Error, Result};
use crate::{File, Samples};

/// How much is fetched at a time from a file that must be decoded from its start.
const BLOCK_BYTES: u64 = 1 << 20;

pub struct SignalFile {
    file: Arc<dyn File>,
    packing: Packing,
    /// Bytes before the first sample; in FLAC, samples.
    offset: u64,
    /// The samples per frame of each signal.
    per_frame: Vec<usize>,
    first_counts: Vec<i32>,
    /// The frames that the file holds, if that can be told without decoding it.
    pub num_frames: Option<u64>,
    cursor: Option<Cursor>,
}

/// A position in a file whose samples depend on those before them.
struct Cursor {
    decoder: Decoder,
    /// The decoded samples of each signal that were not passed yet.
    window: Vec<Vec<i32>>,
    /// The frame at which the window starts.
    frame: u64,
}

enum Decoder {
    Differences {
        frame: u64,
        sums: Vec<i32>,
    },
    Flac {
        reader: Box<FlacReader<Stream>>,
        skip: u64,
    },
}

impl SignalFile {
    /// `signals` are those that share the file, of which there is at least one.
    pub fn new(file: Arc<dyn File>, signals: &[Signal]) -> Result<Self> {
        let Signal {
            packing,
            byte_offset: offset,
            file: name,
            ..
        } = signals[0];
        if signals.iter().any(|signal| signal.packing != packing) {
            bail!(
                Malformed,
                "the signals in {name} differ in their sample format"
            );
        }
        let per_frame: Vec<usize> = signals.iter().map(|signal| signal.per_frame).collect();
        let num_frames = if let Packing::Flac { .. } = packing {
            let info = open_flac(&file)?.streaminfo();
            let uneven = per_frame.iter().any(|&n| n != per_frame[0]);
            if info.channels as usize != signals.len() || uneven {
                bail!(
                    Malformed,
                    "the FLAC channels in {name} are not the header's signals"
                );
            }
            info.samples
                .map(|n| n.saturating_sub(offset) / per_frame[0] as u64)
        } else {
            let samples = packing.samples_in(file.size().saturating_sub(offset));
            Some(samples / per_frame.iter().sum::<usize>() as u64)
        };
        let first_counts = signals.iter().map(|signal| signal.first_count).collect();
        Ok(Self {
            file,
            packing,
            offset,
            per_frame,
            first_counts,
            num_frames,
            cursor: None,
        })
    }

    /// The counts of each signal in `frames`, which lie within the file.
    pub fn read(&mut self, frames: Range<u64>) -> Result<Vec<Vec<i32>>> {
        if frames.is_empty() {
            return Ok(vec![Vec::new(); self.per_frame.len()]);
        }
        match self.packing {
            Packing::Differences | Packing::Flac { .. } => self.read_in_sequence(frames),
            _ => self.read_directly(frames),
        }
    }

    /// Lets go of what was decoded ahead.
    pub fn rest(&mut self) {
        self.cursor = None;
    }

    fn read_directly(&self, frames: Range<u64>) -> Result<Vec<Vec<i32>>> {
        let width: usize = self.per_frame.iter().sum();
        let (first, end) = (frames.start * width as u64, frames.end * width as u64);
        let (group_samples, group_bytes) = self.packing.group();
        let from = self.offset + first / group_samples * group_bytes;
        let to = self.offset + end.div_ceil(group_samples) * group_bytes;
        let bytes = self.file.read(from..to.min(self.file.size()))?;
        if self.packing == Packing::Little16 && width == self.per_frame.len() && width > 1 {
            return Ok(super::words::split(&bytes, width));
        } else if self.packing == Packing::Little16 {
            let count = |word: [u8; 2]| i16::from_le_bytes(word).into();
            return Ok(self.deinterleave(bytes.as_chunks().0, count));
        }
        let counts = self.packing.unpack(&bytes);
        let counts = &counts[(first % group_samples) as usize..][..(end - first) as usize];
        Ok(self.deinterleave(counts, |count| count))
    }

    fn deinterleave<T: Copy>(&self, stored: &[T], count: impl Fn(T) -> i32) -> Vec<Vec<i32>> {
        let width = self.per_frame.iter().sum();
        let mut start = 0;
        let signal = |&per_frame: &usize| {
            let frames = stored.chunks_exact(width);
            let at = start;
            start += per_frame;
            let mut counts: Vec<i32> = match per_frame {
                1 => frames.map(|frame| count(frame[at])).collect(),
                _ => frames
                    .flat_map(|f| &f[at..at + per_frame])
                    .map(|&n| count(n))
                    .collect(),
            };
            mark_missing(&mut counts, self.packing);
            counts
        };
        self.per_frame.iter().map(signal).collect()
    }

    fn read_in_sequence(&mut self, frames: Range<u64>) -> Result<Vec<Vec<i32>>> {
        let mut cursor = match self.cursor.take() {
            Some(cursor) if cursor.frame <= frames.start => cursor,
            _ => self.rewind()?,
        };
        loop {
            let held = (cursor.window[0].len() / self.per_frame[0]) as u64;
            let passed = held.min(frames.start - cursor.frame);
            for (counts, per_frame) in cursor.window.iter_mut().zip(&self.per_frame) {
                counts.drain(..passed as usize * per_frame);
            }
            cursor.frame += passed;
            if cursor.frame + held - passed >= frames.end {
                break;
            }
            self.decode_block(&mut cursor)?;
        }
        let wanted = (frames.end - frames.start) as usize;
        let signals = cursor.window.iter().zip(&self.per_frame);
        let counts = signals
            .map(|(counts, n)| counts[..wanted * n].to_vec())
            .collect();
        self.cursor = Some(cursor);
        Ok(counts)
    }

    fn rewind(&self) -> Result<Cursor> {
        let decoder = match self.packing {
            Packing::Differences => Decoder::Differences {
                frame: 0,
                sums: self.first_counts.clone(),
            },
            _ => Decoder::Flac {
                reader: Box::new(open_flac(&self.file)?),
                skip: self.offset,
            },
        };
        Ok(Cursor {
            decoder,
            window: vec![Vec::new(); self.per_frame.len()],
            frame: 0,
        })
    }

    fn decode_block(&self, cursor: &mut Cursor) -> Result<()> {
        let ended = || error!(Truncated, "a signal file holds fewer samples than declared");
        match &mut cursor.decoder {
            Decoder::Differences { frame, sums } => {
                let step = BLOCK_BYTES.div_ceil(self.per_frame.iter().sum::<usize>() as u64);
                let end = (*frame + step).min(self.num_frames.unwrap_or(0));
                if end <= *frame {
                    return Err(ended());
                }
                let steps = self.read_directly(std::mem::replace(frame, end)..end)?;
                for ((counts, steps), sum) in cursor.window.iter_mut().zip(steps).zip(sums) {
                    counts.extend(steps.into_iter().map(|step| {
                        *sum = sum.wrapping_add(step);
                        *sum
                    }));
                }
            }
            Decoder::Flac { reader, skip } => {
                let block = reader.blocks().read_next_or_eof(Vec::new());
                let block = block.map_err(flac_error)?.ok_or_else(ended)?;
                if block.channels() as usize != cursor.window.len() {
                    bail!(Malformed, "the FLAC data changes its number of channels");
                }
                let skipped = (*skip).min(block.duration().into());
                *skip -= skipped;
                for (channel, counts) in (0..).zip(&mut cursor.window) {
                    let start = counts.len();
                    counts.extend_from_slice(&block.channel(channel)[skipped as usize..]);
                    mark_missing(&mut counts[start..], self.packing);
                }
            }
        }
        Ok(())
    }
}

fn mark_missing(counts: &mut [i32], packing: Packing) {
    let missing = packing.missing();
    for count in counts {
        *count = if *count == missing {
            Samples::MISSING
        } else {
            *count
        };
    }
}

fn open_flac(file: &Arc<dyn File>) -> Result<FlacReader<Stream>> {
    let stream = Stream {
        file: file.clone(),
        position: 0,
        block: Bytes::new(),
    };
    let options = FlacReaderOptions {
        metadata_only: false,
        read_vorbis_comment: false,
    };
    FlacReader::new_ext(stream, options).map_err(flac_error)
}

fn flac_error(error: claxon::Error) -> Error {
    match error {
        claxon::Error::IoError(e) if e.kind() == io::ErrorKind::Other => Error::Io(e),
        claxon::Error::IoError(_) => error!(Truncated, "the FLAC data ends within a block"),
        other => error!(Malformed, "the FLAC data is damaged ({other})"),
    }
}

/// A file read from its start. A failed fetch has the kind `Other`.
struct Stream {
    file: Arc<dyn File>,
    position: u64,
    block: Bytes,
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.block.is_empty() && self.position < self.file.size() {
            // The first block is small, because opening needs only the stream's header.
            let step = if self.position == 0 {
                16 << 10
            } else {
                BLOCK_BYTES
            };
            let end = self.file.size().min(self.position + step);
            self.block = self
                .file
                .read(self.position..end)
                .map_err(io::Error::other)?;
            self.position = end;
        }
        let length = buffer.len().min(self.block.len());
        self.block.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }
}
