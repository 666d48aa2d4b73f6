//! MFER (ISO 22077-1): definitions that persist, and frames of waveform data.

mod attributes;
mod tags;

use std::ops::Range;

use bytes::Bytes;

use self::attributes::Attributes;
use self::tags::{Field, next_field};
use crate::binary::{Cursor, Number, c_string, clock, unsigned};
use crate::draft::Draft;
use crate::error::Result;
use crate::rates::{Rates, whole_if_near};
use crate::source::Source;
use crate::timeline::MOST_BLANK;
use crate::{Channel, Options, OtherRate, Recording, SampleReader, Samples};
use crate::{corrections, dates, limits};

const DOMINANT_BEAT: u32 = 9;
/// Waveform types for sound, EEG and the like, whose lead codes mean other things.
const OTHER_SIGNALS: std::ops::RangeInclusive<u32> = 30..=100;

/// The preamble, or else a chain of short definitions that leads to waveform data.
pub fn detect(source: &Source) -> bool {
    if let [0x40, 0x20, text @ ..] = &source.head[..] {
        return [&b"MFR"[..], b"MFER"]
            .iter()
            .any(|word| text.trim_ascii_start().starts_with(word));
    }
    let mut cursor = Cursor::new(&source.head, "");
    let mut states_sampling = source.has_extension(&["mwf", "mfer"]);
    for _ in 0..500 {
        match next_field(&mut cursor, false) {
            Ok(Some(Field {
                tag: tags::WAVEFORM,
                ..
            })) => return states_sampling,
            Ok(Some(Field {
                tag: tags::SAMPLING,
                value: [0 | 1, _, _, ..],
                ..
            })) => states_sampling = true,
            Ok(Some(Field {
                tag: 1 | 4..=7 | 0x0A..=0x0D,
                value,
                ..
            })) if value.len() > 8 => break,
            Ok(Some(Field {
                tag: ..=0x18 | 0x3F..=0x47 | tags::GROUP | 0x81..=0x88,
                ..
            })) => {}
            _ => break,
        }
    }
    false
}

pub fn read(source: &Source) -> Result<Recording> {
    let bytes = source.bytes()?;
    let mut cursor = Cursor::new(&bytes, "an MFER tag");
    let mut parser = Parser {
        big_endian: true,
        ..Parser::default()
    };
    loop {
        match next_field(&mut cursor, false) {
            Ok(Some(field)) if field.tag == tags::WAVEFORM => {
                parser.take_frame(bytes.slice_ref(field.value), source.options)?;
            }
            Ok(Some(field)) => parser.take(&field)?,
            Ok(None) => break,
            Err(error) if parser.tracks.is_empty() => return Err(error),
            Err(_) => {
                parser
                    .draft
                    .warn("what follows the waveform data is malformed");
                break;
            }
        }
    }
    parser.draft.rederive_limb_leads = true;
    let Parser {
        mut draft, tracks, ..
    } = parser;
    let channels: Vec<Channel> = tracks.iter().map(|track| track.channel.clone()).collect();
    let rates: Vec<f64> = tracks.iter().map(|track| track.rate_hz).collect();
    let Some(rates) = Rates::choose(channels, rates, &mut draft) else {
        bail!(NoEcg, "the MFER file holds no rhythm waveform");
    };
    let rate_hz = rates.common;
    let lengths = || {
        tracks
            .iter()
            .filter(|track| track.rate_hz == rate_hz)
            .map(|track| track.length)
    };
    let num_samples = lengths().max().unwrap_or(0);
    if lengths().any(|length| length < num_samples) {
        draft.warn("the leads differ in length, so the shorter ones end in missing samples");
    }
    let channels = rates.kept_channels();
    draft.stream(
        rate_hz,
        channels,
        num_samples,
        Tracks {
            tracks,
            rates,
            num_samples,
        },
    )
}

#[derive(Default)]
struct Parser<'a> {
    draft: Draft,
    big_endian: bool,
    encoding: Option<&'static encoding_rs::Encoding>,
    root: Attributes<'a>,
    channels: Vec<Attributes<'a>>,
    /// The waveform type of the first frame that was taken.
    waveform_type: Option<u32>,
    /// Where the first track starts on the device's clock.
    first_pointer: Option<u64>,
    tracks: Vec<Track>,
    num_pieces: usize,
}

impl<'a> Parser<'a> {
    fn take(&mut self, field: &Field<'a>) -> Result<()> {
        self.root.define(field, self.big_endian);
        let word = |bytes: [u8; 2]| unsigned(&bytes, self.big_endian) as u16;
        let text = || match self.encoding {
            Some(encoding) => c_string(encoding.decode(field.value).0.as_bytes()),
            None => c_string(field.value),
        };
        let date = |year, month: u8, day: u8| {
            dates::from_parts(word(year).into(), month.into(), day.into())
        };
        match (field.tag, field.value) {
            (tags::BYTE_ORDER, order) => self.big_endian = order != [1],
            (tags::CHARACTER_SET, name) => {
                self.encoding = encoding_rs::Encoding::for_label(c_string(name).as_bytes());
            }
            (tags::NUM_CHANNELS, _) if !self.tracks.is_empty() => self.channels.clear(),
            (tags::CHANNEL, nested) => {
                limits::check("channels", field.channel + 1, limits::CHANNELS)?;
                if self.channels.len() <= field.channel {
                    self.channels
                        .resize(field.channel + 1, Attributes::default());
                }
                let mut cursor = Cursor::new(nested, "an MFER channel definition");
                while let Some(inner) = next_field(&mut cursor, true)? {
                    self.channels[field.channel].define(&inner, self.big_endian);
                }
            }
            (tags::DEVICE, _) => self
                .draft
                .device(&text().split('^').take(2).collect::<Vec<_>>()),
            (tags::PATIENT_ID, _) => self.draft.patient_id(text().trim_matches('^')),
            (tags::SEX, &[code, ..]) => self.draft.coded_sex_and_race(code.into(), 0),
            (tags::AGE, &[years, ref rest @ ..]) => {
                match (years, rest.first_chunk().map(|&days| word(days))) {
                    (1..=254, _) => self.draft.age(&years.to_string(), "years"),
                    (_, Some(days @ 1..=65534)) => self.draft.age(&days.to_string(), "days"),
                    _ => {}
                }
                if let &[_, _, a, b, month, day, ..] = rest {
                    self.draft.birth_date = date([a, b], month, day);
                }
            }
            (tags::TIME, &[a, b, month, day, hour, minute, second, ..])
                if self.tracks.is_empty() =>
            {
                self.draft
                    .acquired_at(date([a, b], month, day), clock([hour, minute, second]));
            }
            _ => {}
        }
        Ok(())
    }

    /// Adds a frame's channels, each to the track that it continues or to a new one.
    fn take_frame(&mut self, data: Bytes, options: &Options) -> Result<()> {
        let kind = self
            .root
            .code(tags::WAVEFORM_TYPE)
            .map_or(0, |(kind, _)| kind);
        if kind == DOMINANT_BEAT || OTHER_SIGNALS.contains(&kind) {
            return Ok(());
        } else if kind != *self.waveform_type.get_or_insert(kind) {
            self.draft
                .warn("frames of another waveform type are left out");
            return Ok(());
        }
        let num_channels = self.root.count(tags::NUM_CHANNELS).unwrap_or(1) as usize;
        limits::check("channels", num_channels, limits::CHANNELS)?;
        self.num_pieces += num_channels;
        limits::check("blocks of MFER data", self.num_pieces, limits::ELEMENTS)?;
        let mut layout = Vec::new();
        let mut stride = 0;
        for k in 0..num_channels {
            let own = self
                .channels
                .get(k)
                .copied()
                .unwrap_or_default()
                .or(&self.root);
            let block = own.count(tags::BLOCK_LENGTH).unwrap_or(1).max(1);
            layout.push((own, stride, block));
            stride += block * own.number()?.width() as u64;
        }
        let size = data.len() as u64;
        let mut continued = Vec::new();
        for (k, (own, start, block)) in layout
            .into_iter()
            .enumerate()
            .filter(|(_, c)| !c.0.is_status())
        {
            let number = own.number()?;
            let in_last = (size % stride).saturating_sub(start) / number.width() as u64;
            let mut length = size / stride * block + in_last.min(block);
            if let Some(sequences) = self.root.count(tags::NUM_SEQUENCES).filter(|&n| n > 0) {
                self.draft.expect_samples(sequences * block, length);
                length = length.min(sequences * block);
            }
            if length == 0 {
                bail!(Truncated, "the MFER waveform data lacks channel {}", k + 1);
            }
            let channel = own.channel(k, options, &mut self.draft)?;
            let rate_hz = whole_if_near(own.rate_hz(options, &mut self.draft)?);
            let continues = |&index: &usize| {
                let track = &self.tracks[index];
                (&track.channel, track.rate_hz, track.number) == (&channel, rate_hz, number)
                    && !continued.contains(&index)
            };
            let index = (0..self.tracks.len())
                .find(continues)
                .unwrap_or(self.tracks.len());
            if index == self.tracks.len() {
                let pointer = own.count(tags::POINTER).unwrap_or(0);
                let first = *self.first_pointer.get_or_insert(pointer);
                let mut delay = 0;
                if pointer != first {
                    // A pointer counts the sampling intervals of the root definition.
                    let root_hz = self.root.rate_hz(options, &mut Draft::default());
                    let ticks =
                        (pointer as f64 - first as f64) * rate_hz / root_hz.unwrap_or(rate_hz);
                    let reach = MOST_BLANK as f64 * length as f64;
                    let how = if (0.0..=reach).contains(&ticks) && corrections::apply() {
                        delay = ticks.round() as u64;
                        "and each is missing while it was not"
                    } else {
                        "but are stored as if they were"
                    };
                    self.draft.warn(format!(
                        "the leads were not all recorded at the same time, {how}"
                    ));
                }
                self.tracks.push(Track {
                    channel,
                    rate_hz,
                    number,
                    length: delay,
                    pieces: Vec::new(),
                });
                limits::check("channels", self.tracks.len(), limits::CHANNELS)?;
            } else {
                self.draft
                    .warn("the file holds several frames, which are joined end to end");
            }
            continued.push(index);
            let track = &mut self.tracks[index];
            track.pieces.push(Piece {
                first_sample: track.length,
                data: data.slice(start as usize..),
                block,
                stride,
                big_endian: self.big_endian,
                missing: own.sample(tags::NULL_VALUE, number),
            });
            track.length += length;
        }
        Ok(())
    }
}

/// One channel through all frames.
struct Track {
    channel: Channel,
    rate_hz: f64,
    number: Number,
    length: u64,
    pieces: Vec<Piece>,
}

/// One channel in one frame: `block` samples in every `stride` bytes.
struct Piece {
    first_sample: u64,
    data: Bytes,
    block: u64,
    stride: u64,
    big_endian: bool,
    missing: Option<f64>,
}

impl Track {
    /// The stored value at `sample`, which is infinite if it is missing.
    fn value(&self, sample: u64) -> f64 {
        if sample >= self.length || sample < self.pieces[0].first_sample {
            return f64::INFINITY;
        }
        let piece = &self.pieces[self
            .pieces
            .partition_point(|piece| piece.first_sample <= sample)
            - 1];
        let (within, width) = (sample - piece.first_sample, self.number.width());
        let at = within / piece.block * piece.stride + within % piece.block * width as u64;
        let value = self
            .number
            .value(&piece.data[at as usize..][..width], piece.big_endian);
        if Some(value) == piece.missing {
            f64::INFINITY
        } else {
            value
        }
    }
}

struct Tracks {
    tracks: Vec<Track>,
    rates: Rates<f64>,
    num_samples: u64,
}

impl SampleReader for Tracks {
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>> {
        let read = |&k: &usize| {
            let track = &self.tracks[k];
            let step = track.rate_hz / self.rates.common;
            let values = range
                .clone()
                .map(|sample| track.value((sample as f64 * step) as u64));
            track.number.samples(values, Some(f64::INFINITY))
        };
        Ok(self.rates.kept.iter().map(read).collect())
    }

    fn read_other_rates(&mut self, range: Range<u64>) -> Result<Vec<OtherRate>> {
        let read = |&k: &usize| {
            let track = &self.tracks[k];
            // What outlasts the recording comes with its last sample.
            let [start, end] = [range.start, range.end].map(|sample| {
                let own = (sample as f64 * track.rate_hz / self.rates.common).ceil() as u64;
                if sample == self.num_samples {
                    track.length
                } else {
                    own.min(track.length)
                }
            });
            let values = (start..end).map(|sample| track.value(sample));
            OtherRate {
                channel: self.rates.channel(k).clone(),
                sample_rate_hz: track.rate_hz,
                start_sample: start,
                samples: track.number.samples(values, Some(f64::INFINITY)),
            }
        };
        Ok(self.rates.others.iter().map(read).collect())
    }
}
