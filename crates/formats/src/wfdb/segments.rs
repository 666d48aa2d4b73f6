//! Multi-segment records, whose header lists other records end to end.

use std::ops::Range;

use super::header::Header;
use super::record::Record;
use crate::draft::Draft;
use crate::error::Result;
use crate::rates::{Frames, Rates};
use crate::source::{Source, sidecar_text};
use crate::{Channel, Recording, Samples, limits};

struct Segment {
    record: Record,
    first_frame: u64,
    num_frames: u64,
    /// For each signal of the record, its place in the recording and its own scale.
    signals: Vec<(usize, Channel)>,
}

struct Segments {
    segments: Vec<Segment>,
    /// For each place, whether the segments differ in scale, so that counts cannot be kept.
    rescaled: Vec<bool>,
}

pub fn read(source: &Source, master: &Header, mut draft: Draft) -> Result<Recording> {
    let frame_rate_hz = master.frame_rate_hz(source.options, &mut draft);
    let (mut channels, mut per_frame, mut rescaled) = (Vec::<Channel>::new(), vec![], vec![]);
    let mut segments = Vec::new();
    let mut end = 0;
    for &(name, num_frames) in &master.segments {
        let first_frame = end;
        end += num_frames;
        limits::check("samples per signal", end, limits::SAMPLES)?;
        // A gap is called `~`, and a layout header has no length.
        if name == "~" || num_frames == 0 {
            continue;
        }
        let Some(found) = source.folder.find(&format!("{name}.hea")) else {
            bail!(
                Malformed,
                "the segment {name}.hea is missing from the header's folder"
            );
        };
        let text = sidecar_text(source.folder, found)?;
        let header = Header::parse(&text)?;
        if !header.segments.is_empty() {
            bail!(Malformed, "the segment {name} has segments of its own");
        }
        if (header.frame_rate_hz(source.options, &mut draft) / frame_rate_hz - 1.0).abs() > 1e-6 {
            bail!(
                Malformed,
                "the segment {name} has another sampling rate than its record"
            );
        }
        let mut signals: Vec<(usize, Channel)> = Vec::new();
        for (own, signal) in header
            .channels(source.options, &mut draft)
            .into_iter()
            .zip(&header.signals)
        {
            let same = |&k: &usize| {
                (&channels[k].label, &channels[k].unit) == (&own.label, &own.unit)
                    && signals.iter().all(|(taken, _)| *taken != k)
            };
            let place = (0..channels.len()).find(same).unwrap_or(channels.len());
            if place == channels.len() {
                channels.push(own.clone());
                per_frame.push(signal.per_frame);
                rescaled.push(false);
                limits::check("signals", channels.len(), limits::CHANNELS)?;
            }
            per_frame[place] = signal.per_frame.max(per_frame[place]);
            rescaled[place] |= channels[place] != own;
            signals.push((place, own));
        }
        let record = Record::open(source.folder, &header, &mut draft)?;
        if record.num_frames < num_frames {
            draft.warn(format!("the segment {name} is shorter than declared"));
        }
        let num_frames = num_frames.min(record.num_frames);
        segments.push(Segment {
            record,
            first_frame,
            num_frames,
            signals,
        });
    }
    for (channel, _) in channels.iter_mut().zip(&rescaled).filter(|c| *c.1) {
        (channel.scale, channel.baseline) = (1.0, 0.0);
    }
    let Some(rates) = Rates::choose(channels, per_frame, &mut draft) else {
        bail!(NoEcg, "no segment of the record holds a signal");
    };
    let (rate_hz, num_samples) = (
        frame_rate_hz * rates.common as f64,
        end * rates.common as u64,
    );
    rates.stream(draft, rate_hz, num_samples, Segments { segments, rescaled })
}

impl Frames for Segments {
    fn read(
        &mut self,
        range: Range<u64>,
        per_frame: usize,
        wanted: &[usize],
    ) -> Result<Vec<Samples>> {
        let length = (range.end - range.start) as usize;
        let blank = |&place: &usize| match self.rescaled[place] {
            true => Samples::Floats(vec![f64::NAN; length]),
            false => Samples::Counts(vec![Samples::MISSING; length]),
        };
        let mut channels: Vec<Samples> = wanted.iter().map(blank).collect();
        for Segment {
            record,
            first_frame,
            num_frames,
            signals,
        } in &mut self.segments
        {
            let start = *first_frame * per_frame as u64;
            let from = range.start.max(start);
            let to = range.end.min(start + *num_frames * per_frame as u64);
            if from >= to {
                record.rest();
                continue;
            }
            let slot = |k: usize| wanted.binary_search(&signals[k].0).ok();
            let stored =
                record.counts(from - start..to - start, per_frame, |k| slot(k).is_some())?;
            let within = (from - range.start) as usize..(to - range.start) as usize;
            for (k, counts) in stored.into_iter().enumerate() {
                match slot(k).map(|slot| &mut channels[slot]) {
                    Some(Samples::Counts(all)) => all[within.clone()].copy_from_slice(&counts),
                    Some(Samples::Floats(all)) => {
                        let values = signals[k].1.values(&Samples::Counts(counts));
                        all[within.clone()].copy_from_slice(&values);
                    }
                    None => {}
                }
            }
        }
        Ok(channels)
    }
}
