//! EDF, EDF+ and BDF: records of fixed duration, each with every signal in turn.

pub mod bdf;
mod header;

use std::ops::Range;
use std::sync::Arc;

use self::header::Header;
use crate::binary::{Number, words};
use crate::draft::Draft;
use crate::encoding::{decode, number};
use crate::error::Result;
use crate::rates::{Frames, Rates, convert_tick};
use crate::source::Source;
use crate::{File, Recording, Samples, corrections, limits};

const SHORTEST_PADDING_S: f64 = 0.05;
/// A longer recording is analysed in segments, and longer padding could fill the last of them.
const LONGEST_WHOLE_S: f64 = 120.0;
const LONGEST_KEPT_PADDING_S: f64 = 2.0;
/// How much is fetched at a time when every record's onset is needed.
const SCAN_BYTES: u64 = 8 << 20;

pub fn detect(source: &Source) -> bool {
    // A table of numbers can start the same way, but has no date and time here.
    let is_dated = |stamp: &[u8]| [2, 5, 10, 13].iter().all(|&k| b".:/-".contains(&stamp[k]));
    source.head.starts_with(b"0       ")
        && (source.has_extension(&["edf"]) || source.head.get(168..184).is_some_and(is_dated))
}

pub fn read(source: &Source) -> Result<Recording> {
    if !source.head.starts_with(b"0 ") {
        bail!(Malformed, "the file does not start as EDF does");
    }
    read_records(source, 2)
}

/// Reads a file whose samples have `width` bytes.
fn read_records(source: &Source, width: usize) -> Result<Recording> {
    let header = Header::read(source)?;
    let mut draft = Draft::default();
    header.read_metadata(&mut draft);
    let (mut channels, mut places, mut annotations) = (Vec::new(), Vec::new(), None);
    let mut record_bytes = 0;
    for signal in 0..header.num_signals {
        let place = record_bytes..record_bytes + width * header.per_record(signal)?;
        record_bytes = place.end;
        if header.is_annotation(signal) {
            annotations.get_or_insert(place);
        } else if let Some(channel) = header
            .channel(signal, source)?
            .filter(|_| !place.is_empty())
        {
            channels.push(channel);
            places.push(place);
        } else {
            draft.warn(format!(
                "signal {} has no range or no samples and is left out",
                signal + 1
            ));
        }
    }
    let rates: Vec<usize> = places.iter().map(|place| place.len() / width).collect();
    let Some(rates) = Rates::choose(channels, rates, &mut draft) else {
        bail!(NoEcg, "the EDF file holds no signals");
    };
    let held = (source.size() - header.size()) / record_bytes as u64;
    if held == 0 {
        bail!(Truncated, "the EDF file holds no whole record");
    }
    let num_records = header.num_records().unwrap_or(held).min(held);
    let per_record = rates.common as u64;
    draft.expect_samples(
        header.num_records().unwrap_or(held) * per_record,
        held * per_record,
    );
    let rate_hz = per_record as f64 / header.record_seconds()?;
    let mut reader = Records {
        file: source.file.clone(),
        offset: header.size(),
        record_bytes,
        width,
        per_record,
        places,
        runs: vec![Run {
            first_sample: 0,
            records: 0..num_records,
        }],
    };
    if header.has_gaps() {
        let Some(annotations) = annotations else {
            bail!(
                Malformed,
                "the EDF+D file has no annotations to date its records"
            );
        };
        reader.runs = reader.find_runs(num_records, annotations, rate_hz)?;
        if reader.runs.len() > 1 {
            draft.warn("the recording has gaps, which are filled with missing samples");
        }
    }
    let num_samples = reader
        .runs
        .last()
        .map_or(0, |run| run.samples(per_record).end);
    limits::check(
        "times more gap than signal",
        num_samples / (num_records * per_record),
        1000,
    )?;
    let mut recording = rates.stream(draft, rate_hz, num_samples, reader)?;
    exclude_padding(&mut recording, per_record)?;
    Ok(recording)
}

/// Converters fill the last record with a constant, which must not be analysed.
/// Every lead must show it, since one that came off is no reason to cut the rest.
fn exclude_padding(recording: &mut Recording, per_record: u64) -> Result<()> {
    let end = recording.num_samples;
    let shortest = SHORTEST_PADDING_S * recording.sample_rate_hz;
    if per_record as f64 <= shortest || per_record > 1 << 20 {
        return Ok(());
    }
    let tail = recording
        .samples
        .read(end.saturating_sub(per_record + 2)..end)?;
    let final_run = |samples: &Samples| {
        let Samples::Counts(counts) = samples else {
            return None;
        };
        counts
            .iter()
            .rev()
            .position(|count| Some(count) != counts.last())
    };
    let ecg = recording
        .channels
        .iter()
        .zip(&tail)
        .filter(|(channel, _)| channel.may_be_ecg());
    let runs: Vec<usize> = ecg.filter_map(|(_, samples)| final_run(samples)).collect();
    if let Some(&least) = runs
        .iter()
        .min()
        .filter(|&&least| (least - 1) as f64 >= shortest)
    {
        let near = runs
            .iter()
            .filter(|&&run| ((run - least) as f64) < shortest);
        let padding = *near.max().unwrap_or(&least) as u64;
        let seconds = |samples: u64| samples as f64 / recording.sample_rate_hz;
        let is_long = seconds(end) > LONGEST_WHOLE_S && seconds(padding) > LONGEST_KEPT_PADDING_S;
        let fate = if is_long && corrections::apply() {
            recording.num_samples = end - padding;
            "left out"
        } else {
            recording.ecg_samples = Some(end - padding);
            "not analysed"
        };
        recording.warnings.push(format!(
            "the last {padding} samples are padding and are {fate}"
        ));
    }
    Ok(())
}

/// Records that follow each other without a gap.
struct Run {
    first_sample: u64,
    records: Range<u64>,
}

impl Run {
    fn samples(&self, per_record: u64) -> Range<u64> {
        self.first_sample..self.first_sample + (self.records.end - self.records.start) * per_record
    }
}

struct Records {
    file: Arc<dyn File>,
    offset: u64,
    record_bytes: usize,
    /// The bytes of one sample.
    width: usize,
    per_record: u64,
    /// The bytes of each channel within a record.
    places: Vec<Range<usize>>,
    runs: Vec<Run>,
}

impl Records {
    fn fetch(&self, records: Range<u64>) -> Result<bytes::Bytes> {
        let position = |record: u64| self.offset + record * self.record_bytes as u64;
        Ok(self
            .file
            .read(position(records.start)..position(records.end))?)
    }

    /// Dates each record by the onset that opens its annotations.
    fn find_runs(
        &self,
        num_records: u64,
        annotations: Range<usize>,
        rate_hz: f64,
    ) -> Result<Vec<Run>> {
        let mut runs: Vec<Run> = Vec::new();
        let mut origin_s = None;
        let step = SCAN_BYTES.div_ceil(self.record_bytes as u64);
        for first in (0..num_records).step_by(step as usize) {
            let block = self.fetch(first..num_records.min(first + step))?;
            for (index, record) in (first..).zip(block.chunks_exact(self.record_bytes)) {
                let onset = record[annotations.clone()]
                    .split(|&byte| byte < b' ')
                    .next();
                let Some(onset_s) = number(&decode(onset.unwrap_or_default())) else {
                    bail!(
                        Malformed,
                        "record {} of the EDF+D file has no onset",
                        index + 1
                    );
                };
                let sample =
                    ((onset_s - *origin_s.get_or_insert(onset_s)) * rate_hz).round() as u64;
                limits::check("samples per lead", sample, limits::SAMPLES)?;
                let end = runs
                    .last()
                    .map_or(0, |run| run.samples(self.per_record).end);
                match runs.last_mut() {
                    Some(run) if sample.abs_diff(end) <= 1 => run.records.end += 1,
                    _ if sample < end => bail!(Malformed, "the records of the EDF+D file overlap"),
                    _ => runs.push(Run {
                        first_sample: sample,
                        records: index..index + 1,
                    }),
                }
            }
        }
        Ok(runs)
    }
}

impl Frames for Records {
    fn read(
        &mut self,
        range: Range<u64>,
        per_record: usize,
        wanted: &[usize],
    ) -> Result<Vec<Samples>> {
        let length = (range.end - range.start) as usize;
        let mut channels = vec![vec![Samples::MISSING; length]; wanted.len()];
        let ticks = per_record as u64;
        for run in &self.runs {
            let start = convert_tick(run.first_sample, self.per_record as usize, per_record);
            let held = start..start + (run.records.end - run.records.start) * ticks;
            let (from, to) = (range.start.max(held.start), range.end.min(held.end));
            if from >= to {
                continue;
            }
            let first = (from - held.start) / ticks;
            let end = (to - held.start).div_ceil(ticks);
            let bytes = self.fetch(run.records.start + first..run.records.start + end)?;
            let mut skip = ((from - held.start) % ticks) as usize;
            let (mut at, stop) = ((from - range.start) as usize, (to - range.start) as usize);
            for record in bytes.chunks_exact(self.record_bytes) {
                let count = (per_record - skip).min(stop - at);
                for (counts, &k) in channels.iter_mut().zip(wanted) {
                    let stored = &record[self.places[k].clone()];
                    let counts = &mut counts[at..at + count];
                    if self.width == 2 && stored.len() == 2 * per_record {
                        counts
                            .iter_mut()
                            .zip(words(&stored[2 * skip..]))
                            .for_each(|(to, n)| *to = n);
                    } else {
                        for (tick, count) in (skip..).zip(counts) {
                            let nearest = tick * (stored.len() / self.width) / per_record;
                            let bytes = &stored[self.width * nearest..][..self.width];
                            *count = Number::Signed(self.width).value(bytes, false) as i32;
                        }
                    }
                }
                (at, skip) = (at + count, 0);
            }
        }
        Ok(channels.into_iter().map(Samples::Counts).collect())
    }
}
