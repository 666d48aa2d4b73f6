//! The definitions under which MFER waveform data is read.

use super::tags::{self, Field};
use crate::binary::{Number, c_string, unsigned};
use crate::channel::coded_label;
use crate::draft::Draft;
use crate::error::Result;
use crate::{Channel, Options, corrections};

const STATUS_WORD: u64 = 4;

/// The value of each tag that describes samples, with the byte order in force at the time.
#[derive(Clone, Copy, Default)]
pub struct Attributes<'a>([Option<(&'a [u8], bool)>; tags::NULL_VALUE as usize + 1]);

impl<'a> Attributes<'a> {
    /// Takes a definition. An empty value restores the default.
    pub fn define(&mut self, field: &Field<'a>, big_endian: bool) {
        if let Some(slot) = self.0.get_mut(usize::from(field.tag)) {
            *slot = (!field.value.is_empty()).then_some((field.value, big_endian));
        }
    }

    /// These definitions, and those of `root` where there are none.
    pub fn or(self, root: &Self) -> Self {
        Self(std::array::from_fn(|tag| self.0[tag].or(root.0[tag])))
    }

    pub fn count(&self, tag: u8) -> Option<u64> {
        let (value, big_endian) = self.0[usize::from(tag)]?;
        Some(unsigned(&value[..value.len().min(4)], big_endian))
    }

    /// A code of one or two bytes, and the text that may follow it.
    pub fn code(&self, tag: u8) -> Option<(u32, String)> {
        let (value, big_endian) = self.0[usize::from(tag)]?;
        let (code, text) = value.split_at(value.len().min(2));
        Some((unsigned(code, big_endian) as u32, c_string(text)))
    }

    /// A unit's code and mantissa × 10^exponent.
    fn quantity(&self, tag: u8) -> Result<Option<(u8, f64)>> {
        let Some((value, big_endian)) = self.0[usize::from(tag)] else {
            return Ok(None);
        };
        let (3..=6, [unit, exponent, mantissa @ ..]) = (value.len(), value) else {
            bail!(Malformed, "MFER tag {tag:#04X} does not hold a quantity");
        };
        let (mantissa, exponent) = (unsigned(mantissa, big_endian) as f64, *exponent as i8);
        let power = 10f64.powi(exponent.unsigned_abs().into());
        Ok(Some((
            *unit,
            if exponent < 0 {
                mantissa / power
            } else {
                mantissa * power
            },
        )))
    }

    /// A value that is stored as a sample is.
    pub fn sample(&self, tag: u8, number: Number) -> Option<f64> {
        let (value, big_endian) = self.0[usize::from(tag)]?;
        let number = match number {
            _ if value.len() == number.width() => number,
            Number::Signed(_) if value.len() <= 4 => Number::Signed(value.len()),
            Number::Unsigned(_) if value.len() <= 4 => Number::Unsigned(value.len()),
            _ => return None,
        };
        Some(number.value(value, big_endian))
    }

    pub fn is_status(&self) -> bool {
        self.count(tags::SAMPLE_TYPE) == Some(STATUS_WORD)
    }

    pub fn number(&self) -> Result<Number> {
        let is_compressed = self
            .code(tags::COMPRESSION)
            .is_some_and(|(method, _)| method != 0);
        Ok(match self.count(tags::SAMPLE_TYPE).unwrap_or(0) {
            kind if kind == 9 || is_compressed => bail!(Unsupported, "compressed MFER is not read"),
            0 => Number::Signed(2),
            1 | STATUS_WORD => Number::Unsigned(2),
            2 => Number::Signed(4),
            3 => Number::Unsigned(1),
            5 => Number::Signed(1),
            6 => Number::Unsigned(4),
            7 => Number::Float(4),
            8 => Number::Float(8),
            kind => bail!(Malformed, "MFER has no sample type {kind}"),
        })
    }

    pub fn rate_hz(&self, options: &Options, draft: &mut Draft) -> Result<f64> {
        match self.quantity(tags::SAMPLING)? {
            None => Ok(draft.customary_rate_hz(options, 1000.0)),
            Some((0, hz)) if hz > 0.0 => Ok(hz),
            Some((1, seconds)) if seconds > 0.0 => Ok(1.0 / seconds),
            Some(_) => bail!(
                Malformed,
                "the MFER sampling is neither a rate nor an interval"
            ),
        }
    }

    pub fn channel(&self, index: usize, options: &Options, draft: &mut Draft) -> Result<Channel> {
        let (code, text) = self.code(tags::LEAD).unwrap_or_default();
        let label = match coded_label(code) {
            Some(label) => label,
            None if !text.is_empty() => &text,
            None if code == 0 => options.label(index),
            None => &format!("lead code {code}"),
        };
        let (unit, scale) = match self.quantity(tags::RESOLUTION)? {
            None => ("mV", 1.0 / draft.customary_per_mv(options, 1000.0)),
            Some((0, volts)) => ("V", volts),
            Some((1, pressure)) => ("mmHg", pressure),
            Some((unit, scale)) => (&format!("MFER unit {unit}")[..], scale),
        };
        let number = self.number()?;
        let offset = self.sample(tags::OFFSET, number).unwrap_or(0.0);
        // Added to unsigned counts, an offset would leave no voltage below zero.
        if offset != 0.0 && matches!(number, Number::Unsigned(_)) && corrections::apply() {
            return Ok(Channel::new(label, unit, scale, offset));
        } else if offset != 0.0 {
            draft.warn("a lead has an offset, whose sign is uncertain; it is added to the counts");
        }
        Ok(Channel::new(label, unit, scale, 0.0 - offset))
    }
}
