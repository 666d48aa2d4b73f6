//! The EDF header, whose fields are space-padded text.

use std::ops::Range;

use bytes::Bytes;

use crate::binary::c_string;
use crate::channel::units_per_mv;
use crate::dates::{self, Order};
use crate::draft::Draft;
use crate::encoding::number;
use crate::error::Result;
use crate::source::Source;
use crate::{Channel, limits};

pub struct Header {
    bytes: Bytes,
    pub num_signals: usize,
}

/// A field that each signal has: the widths of the fields before it, and its own.
#[derive(Clone, Copy)]
struct Field(usize, usize, &'static str);

const LABEL: Field = Field(0, 16, "label");
const UNIT: Field = Field(96, 8, "unit");
const PHYSICAL_MIN: Field = Field(104, 8, "physical minimum");
const PHYSICAL_MAX: Field = Field(112, 8, "physical maximum");
const DIGITAL_MIN: Field = Field(120, 8, "digital minimum");
const DIGITAL_MAX: Field = Field(128, 8, "digital maximum");
const PER_RECORD: Field = Field(216, 8, "number of samples per record");

impl Header {
    pub fn read(source: &Source) -> Result<Self> {
        let incomplete = || error!(Truncated, "the EDF header is incomplete");
        let count = source.head.get(252..256).ok_or_else(incomplete)?;
        let Ok(num_signals) = c_string(count).parse() else {
            bail!(Malformed, "the EDF header has no number of signals");
        };
        limits::check("signals", num_signals, limits::CHANNELS)?;
        let size = 256 * (num_signals + 1);
        let bytes = match size {
            _ if size <= source.head.len() => source.head.slice(..size),
            _ if size as u64 <= source.size() => source.file.read(0..size as u64)?,
            _ => return Err(incomplete()),
        };
        let header = Self { bytes, num_signals };
        if number(&header.text(184..192)).is_some_and(|stated| stated != size as f64) {
            bail!(
                Malformed,
                "the size of the EDF header does not fit its {num_signals} signals"
            );
        }
        Ok(header)
    }

    pub fn size(&self) -> u64 {
        self.bytes.len() as u64
    }

    fn text(&self, range: Range<usize>) -> String {
        c_string(&self.bytes[range])
    }

    fn field(&self, Field(before, width, _): Field, signal: usize) -> String {
        let start = 256 + before * self.num_signals + width * signal;
        self.text(start..start + width)
    }

    fn number(&self, field: Field, signal: usize) -> Result<f64> {
        number(&self.field(field, signal))
            .ok_or_else(|| error!(Malformed, "EDF signal {} has no {}", signal + 1, field.2))
    }

    pub fn has_gaps(&self) -> bool {
        matches!(&self.bytes[192..197], b"EDF+D" | b"BDF+D")
    }

    pub fn num_records(&self) -> Option<u64> {
        self.text(236..244)
            .parse()
            .ok()
            .filter(|&records| records > 0)
    }

    pub fn record_seconds(&self) -> Result<f64> {
        let seconds = number(&self.text(244..252)).filter(|&seconds| seconds > 0.0);
        seconds.ok_or_else(|| error!(Malformed, "the EDF header has no duration of a record"))
    }

    pub fn per_record(&self, signal: usize) -> Result<usize> {
        Ok(self.number(PER_RECORD, signal)?.min(1e8) as usize)
    }

    pub fn is_annotation(&self, signal: usize) -> bool {
        ["EDF Annotations", "BDF Annotations"].contains(&&self.field(LABEL, signal)[..])
    }

    /// The signal as a channel, unless it is unused.
    pub fn channel(&self, signal: usize, source: &Source) -> Result<Option<Channel>> {
        let low = self.number(PHYSICAL_MIN, signal)?;
        let low_count = self.number(DIGITAL_MIN, signal)?;
        let range = self.number(PHYSICAL_MAX, signal)? - low;
        let scale = range / (self.number(DIGITAL_MAX, signal)? - low_count);
        if !scale.is_normal() {
            return Ok(None);
        }
        let baseline = low_count - low / scale;
        let is_whole = (baseline - baseline.round()).abs() < 1e-9;
        let baseline = if is_whole {
            baseline.round() + 0.0
        } else {
            baseline
        };
        let (label, unit) = (self.field(LABEL, signal), self.field(UNIT, signal));
        let label = if label.is_empty() {
            source.options.label(signal)
        } else {
            &label
        };
        // An ECG channel whose unit is blank needs --units; another signal does not.
        let as_voltage = Channel::new(label, "mV", scale, baseline);
        let is_ecg = as_voltage.is_called_ecg() && as_voltage.lead < Some(crate::Lead::X);
        if is_ecg
            && units_per_mv(&unit).is_none()
            && (unit.is_empty() || source.options.units.is_some())
        {
            let scale = as_voltage.scale / source.options.required_per_mv()?;
            return Ok(Some(Channel {
                scale,
                ..as_voltage
            }));
        }
        Ok(Some(Channel::new(label, &unit, scale, baseline)))
    }

    /// In plain EDF the patient field is free text that may be a name, so only EDF+'s layout is read.
    pub fn read_metadata(&self, draft: &mut Draft) {
        let subfields = |range| -> Vec<String> {
            let known = |field: &str| if field == "X" { "" } else { field }.to_owned();
            let text = self.text(range);
            text.split_whitespace().map(known).collect()
        };
        if let [code, sex, born, ..] = &subfields(8..88)[..]
            && (matches!(&self.bytes[192..196], b"EDF+" | b"BDF+")
                || ["M", "F"].contains(&&sex[..]))
            && sex.len() <= 1
            && (born.is_empty() || born.contains('-'))
        {
            draft.patient_id(code);
            draft.sex(sex);
            draft.born(born, Order::DayFirst);
        }
        let short_date = self.text(168..176);
        let mut date = short_date
            .rsplit_once('.')
            .map_or(short_date.clone(), |(day_month, year)| {
                format!("{day_month}.{}{year}", if year >= "85" { 19 } else { 20 })
            });
        if let [word, full_date, rest @ ..] = &subfields(88..168)[..]
            && word == "Startdate"
        {
            // `Startdate X` says that the short date is a placeholder.
            if full_date.is_empty() || dates::date(full_date, Order::DayFirst).is_some() {
                date.clone_from(full_date);
            }
            draft.device(&[&rest
                .get(2)
                .map_or(String::new(), |name| name.replace('_', " "))]);
        }
        draft.acquired(
            &date,
            &self.text(176..184).replace('.', ":"),
            Order::DayFirst,
        );
    }
}
