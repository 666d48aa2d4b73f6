//! What the binary formats share.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use chrono::NaiveTime;

use crate::encoding::decode;
use crate::error::Result;
use crate::{File, SampleReader, Samples, limits};

/// Reads fields one after another, and fails at the end of its bytes.
#[derive(Clone)]
pub struct Cursor<'a> {
    pub rest: &'a [u8],
    pub big_endian: bool,
    /// What the bytes are, for the error.
    what: &'static str,
}

impl<'a> Cursor<'a> {
    /// A little-endian cursor.
    pub fn new(bytes: &'a [u8], what: &'static str) -> Self {
        Self {
            rest: bytes,
            big_endian: false,
            what,
        }
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let taken = self.rest.split_off(..length);
        taken.ok_or_else(|| error!(Truncated, "{} is incomplete", self.what))
    }

    /// Takes `length` bytes, or as many as are left.
    pub fn take_up_to(&mut self, length: usize) -> &'a [u8] {
        self.take(length.min(self.rest.len())).unwrap_or_default()
    }

    pub fn u8(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    pub fn u16(&mut self) -> Result<u16> {
        Ok(unsigned(self.take(2)?, self.big_endian) as u16)
    }

    pub fn u32(&mut self) -> Result<u32> {
        Ok(unsigned(self.take(4)?, self.big_endian) as u32)
    }
}

/// The unsigned integer of up to eight bytes.
pub fn unsigned(bytes: &[u8], big_endian: bool) -> u64 {
    let push = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    match big_endian {
        true => bytes.iter().fold(0, push),
        false => bytes.iter().rev().fold(0, push),
    }
}

/// How one number is stored, with its width in bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Signed(usize),
    Unsigned(usize),
    Float(usize),
}

impl Number {
    pub fn width(self) -> usize {
        let (Self::Signed(width) | Self::Unsigned(width) | Self::Float(width)) = self;
        width
    }

    /// The value of `bytes`, which are as many as its width.
    pub fn value(self, bytes: &[u8], big_endian: bool) -> f64 {
        let bits = unsigned(bytes, big_endian);
        let value = match self {
            Self::Signed(width) => ((bits << (64 - 8 * width)) as i64 >> (64 - 8 * width)) as f64,
            Self::Unsigned(_) => bits as f64,
            Self::Float(2) => half_precision(bits as u16),
            Self::Float(4) => f32::from_bits(bits as u32).into(),
            Self::Float(_) => f64::from_bits(bits),
        };
        if value.is_finite() { value } else { f64::NAN }
    }

    /// Values of this type as samples, of which those equal to `missing` are missing.
    pub fn samples(self, values: impl Iterator<Item = f64>, missing: Option<f64>) -> Samples {
        let values = values.map(|value| Some(value).filter(|_| Some(value) != missing));
        match self {
            Self::Signed(..=4) | Self::Unsigned(..4) => Samples::Counts(
                values
                    .map(|v| v.map_or(Samples::MISSING, |v| v as i32))
                    .collect(),
            ),
            _ => Samples::Floats(values.map(|value| value.unwrap_or(f64::NAN)).collect()),
        }
    }
}

/// An IEEE 754 number of 16 bits.
fn half_precision(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let magnitude = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 {
        -magnitude
    } else {
        magnitude
    }
}

/// Little-endian 16-bit counts.
pub fn words(bytes: &[u8]) -> impl Iterator<Item = i32> + Clone {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|&word| i16::from_le_bytes(word).into())
}

/// The text before the first NUL, trimmed.
pub fn c_string(bytes: &[u8]) -> String {
    let end = memchr::memchr(0, bytes).unwrap_or(bytes.len());
    decode(&bytes[..end]).trim().into()
}

/// The time of day in an hour, a minute and a second.
pub fn clock(parts: [impl Into<i32>; 3]) -> Option<NaiveTime> {
    let [hour, minute, second] = parts.map(|part| part.into() as u32);
    NaiveTime::from_hms_opt(hour, minute, second)
}

/// The CRC of SCP-ECG and ISHNE: polynomial 0x1021 from 0xFFFF, not reflected.
pub fn crc_ccitt(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0xFFFF, |crc: u16, &byte| {
        let top = (crc >> 8) ^ u16::from(byte);
        let top = top ^ (top >> 4);
        (crc << 8) ^ (top << 12) ^ (top << 5) ^ top
    })
}

/// Decompresses a stream, up to the limit on a file's size.
pub fn inflate(decoder: impl Read, compressed_bytes: usize) -> Result<Vec<u8>> {
    let limit = limits::inflated_bytes(compressed_bytes as u64);
    let mut bytes = Vec::new();
    if decoder.take(limit + 1).read_to_end(&mut bytes).is_err() {
        bail!(Malformed, "the compressed data is damaged or cut short");
    }
    if bytes.len() as u64 > limit {
        bail!(
            TooLarge,
            "the compressed data expands past the limit of {limit} bytes"
        );
    }
    Ok(bytes)
}

/// Samples stored an instant at a time, every channel in turn.
pub struct Interleaved {
    pub file: Arc<dyn File>,
    pub offset: u64,
    pub channels: usize,
    pub number: Number,
    pub big_endian: bool,
    /// The stored value that marks a missing sample.
    pub missing: Option<f64>,
}

impl Interleaved {
    /// Little-endian 16-bit counts of at least one channel, from `offset` to the file's end.
    pub fn words(file: Arc<dyn File>, offset: u64, channels: usize) -> Self {
        let number = Number::Signed(2);
        Self {
            file,
            offset,
            channels,
            number,
            big_endian: false,
            missing: None,
        }
    }

    /// How many whole instants the file holds.
    pub fn num_samples(&self) -> u64 {
        self.file.size().saturating_sub(self.offset) / (self.channels * self.number.width()) as u64
    }
}

impl SampleReader for Interleaved {
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>> {
        let width = self.number.width();
        let stride = self.channels * width;
        let position = |sample: u64| self.offset + sample * stride as u64;
        let bytes = self.file.read(position(range.start)..position(range.end))?;
        let channel = |k: usize| {
            let stored = bytes
                .chunks_exact(stride)
                .map(|instant| &instant[k * width..][..width]);
            if self.number == Number::Signed(2) && !self.big_endian {
                let missing = self.missing.map(|missing| missing as i32);
                let counts = stored.map(|word| i32::from(i16::from_le_bytes([word[0], word[1]])));
                let marked = counts.map(|n| {
                    if Some(n) == missing {
                        Samples::MISSING
                    } else {
                        n
                    }
                });
                return Samples::Counts(marked.collect());
            }
            let values = stored.map(|bytes| self.number.value(bytes, self.big_endian));
            self.number.samples(values, self.missing)
        };
        Ok((0..self.channels).map(channel).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crc_has_the_published_check_value() {
        assert_eq!(crc_ccitt(b"123456789"), 0x29B1);
    }

    #[test]
    fn numbers_keep_their_sign_and_order() {
        assert_eq!(Number::Signed(2).value(&[0xFF, 0xFE], true), -2.0);
        assert_eq!(Number::Unsigned(2).value(&[0xFF, 0xFE], false), 65279.0);
        assert_eq!(Number::Float(2).value(&[0xBE, 0], true), -1.5);
        assert_eq!(Number::Float(4).value(&1.5f32.to_le_bytes(), false), 1.5);
    }
}
