//! EDF+: records of 16-bit counts under a header of fixed-width text.

use chrono::{Datelike, NaiveDateTime, Timelike};

use super::coding::{Baseline, Coding, Room, bytes_16};
use super::{Error, Sink, Stretch, ascii};
use crate::{Channel, Sex};

const ROOM: Room = Room {
    bits: 16,
    marks_missing: false,
    baseline: Baseline::Any,
};
/// The width of a number in the header.
const NUMBER_WIDTH: usize = 8;
const MAX_RECORDS: u64 = 99_999_999;
const MAX_RECORD_SAMPLES: u64 = 1 << 16;
const MAX_SIGNALS: usize = 9999;
/// Room in each record for the annotation that times it.
const ANNOTATION_BYTES: usize = 24;
/// The widths of a signal's fields, in the order of [`describe`].
const SIGNAL_WIDTHS: [usize; 10] = [16, 80, 8, 8, 8, 8, 8, 80, 8, 32];

#[derive(Clone, Copy)]
struct Record {
    samples: u64,
    duration_us: u64,
}

pub(super) fn write(stretch: &mut Stretch, stem: &str, sink: &mut dyn Sink) -> Result<(), Error> {
    let record = choose_record(stretch)?;
    let codings = Coding::choose(stretch, &ROOM)?;
    let header = header(stretch, &codings, record)?;
    let mut onset_us = stretch
        .starts_at()
        .map_or(0, |at| u64::from(at.nanosecond() / 1000));

    let mut file = sink.create(&format!("{stem}.edf"))?;
    file.write_all(header.as_bytes())?;
    let width = 2 * record.samples as usize;
    stretch.for_each_block_of(record.samples, |block| {
        let signals: Vec<_> = std::iter::zip(&codings, block)
            .map(|(coding, samples)| bytes_16(&coding.counts(samples)))
            .collect();
        let mut bytes = Vec::new();
        for start in (0..signals[0].len()).step_by(width) {
            for signal in &signals {
                bytes.extend(&signal[start..start + width]);
            }
            let annotation = format!("+{}\x14\x14", seconds(onset_us));
            bytes.extend(format!("{annotation:\0<ANNOTATION_BYTES$}").as_bytes());
            onset_us += record.duration_us;
        }
        Ok(file.write_all(&bytes)?)
    })?;
    Ok(file.flush()?)
}

fn seconds(microseconds: u64) -> String {
    (microseconds as f64 / 1e6).to_string()
}

/// The record nearest to a second that divides the stretch and whose duration
/// can be stated exactly. Padding would add samples that were never recorded.
fn choose_record(stretch: &Stretch) -> Result<Record, Error> {
    let (total, hz) = (stretch.num_samples(), stretch.sample_rate_hz);
    (1..=total.min(MAX_RECORD_SAMPLES))
        .filter(|&samples| total.is_multiple_of(samples) && total / samples <= MAX_RECORDS)
        .filter_map(|samples| {
            let exact_us = samples as f64 * 1e6 / hz;
            let duration_us = exact_us.round() as u64;
            let is_exact = (exact_us - duration_us as f64).abs() < 1e-12 * exact_us;
            (is_exact && seconds(duration_us).len() <= NUMBER_WIDTH).then_some(Record {
                samples,
                duration_us,
            })
        })
        .min_by_key(|record| record.duration_us.abs_diff(1_000_000))
        .ok_or_else(|| {
            stretch.refuse(format!(
                "{total} samples at {hz} Hz do not divide into records of an exact duration; \
                 write whole seconds, or use wfdb"
            ))
        })
}

fn header(stretch: &Stretch, codings: &[Coding], record: Record) -> Result<String, Error> {
    if codings.len() >= MAX_SIGNALS {
        return Err(stretch.refuse(format!("it has {} channels", codings.len())));
    }
    let mut signals = Vec::new();
    for (channel, coding) in stretch.channels.iter().zip(codings) {
        signals.push(describe(channel, coding, record).map_err(|reason| stretch.refuse(reason))?);
    }
    let samples = (ANNOTATION_BYTES / 2).to_string();
    let annotations = [
        "EDF Annotations",
        "",
        "",
        "-1",
        "1",
        "-32768",
        "32767",
        "",
        &samples,
        "",
    ];
    signals.push(annotations.map(str::to_owned));

    let metadata = stretch.metadata;
    let sex = metadata.sex.map_or("X", |sex| match sex {
        Sex::Female => "F",
        Sex::Male => "M",
    });
    let patient = format!("{} {sex} X X", subfield(metadata.patient_id.as_deref()));
    if patient.len() > 80 {
        return Err(stretch.refuse("the patient's id is longer than 74 characters"));
    }
    let [long_date, date, time] = dates(stretch.starts_at());
    let device = subfield(metadata.device.as_deref());
    let fields = [
        ("0".to_owned(), 8),
        (patient, 80),
        (format!("Startdate {long_date} X X {device}"), 80),
        (date, 8),
        (time, 8),
        ((256 * (signals.len() + 1)).to_string(), 8),
        ("EDF+C".to_owned(), 44),
        ((stretch.num_samples() / record.samples).to_string(), 8),
        (seconds(record.duration_us), 8),
        (signals.len().to_string(), 4),
    ];
    let pad = |text: &str, width: usize| format!("{text:width$.width$}");
    let mut header: String = fields
        .iter()
        .map(|(text, width)| pad(text, *width))
        .collect();
    for (field, width) in SIGNAL_WIDTHS.into_iter().enumerate() {
        header.extend(signals.iter().map(|signal| pad(&signal[field], width)));
    }
    Ok(header)
}

/// Subfields are parted by spaces, and X means unknown.
fn subfield(text: Option<&str>) -> String {
    let text = text.map(|text| ascii(text).replace(' ', "_"));
    text.filter(|text| !text.is_empty())
        .unwrap_or_else(|| "X".to_owned())
}

/// The date in full, the date with two digits for the year, and the time.
fn dates(at: Option<NaiveDateTime>) -> [String; 3] {
    let Some(at) = at else {
        return ["X", "01.01.85", "00.00.00"].map(str::to_owned);
    };
    let short = if at.year() > 2084 {
        "%d.%m.yy"
    } else {
        "%d.%m.%y"
    };
    [
        at.format("%d-%b-%Y").to_string().to_uppercase(),
        at.format(short).to_string(),
        at.format("%H.%M.%S").to_string(),
    ]
}

/// Label, transducer, unit, physical and digital limits, filter, samples, spare.
fn describe(channel: &Channel, coding: &Coding, record: Record) -> Result<[String; 10], String> {
    let (label, unit) = (ascii(&channel.label), ascii(&channel.unit));
    if label.len() > SIGNAL_WIDTHS[0] || unit.len() > SIGNAL_WIDTHS[2] {
        return Err(format!(
            "the label or unit of {label:?} is too long; use wfdb or csv"
        ));
    }
    let [least, most] = coding.extent;
    let (min, max) = (i32::from(i16::MIN), i32::from(i16::MAX));
    let low = limit(coding, min..=least.min(-1));
    let high = limit(coding, (most.max(0)..=max).rev());
    let Some(((digital_min, physical_min), (digital_max, physical_max))) = low.zip(high) else {
        return Err(format!(
            "the scale of {label:?} needs more than 8 digits; use wfdb or csv"
        ));
    };
    Ok([
        label,
        String::new(),
        unit,
        physical_min.to_string(),
        physical_max.to_string(),
        digital_min.to_string(),
        digital_max.to_string(),
        String::new(),
        record.samples.to_string(),
        String::new(),
    ])
}

/// A count and its value in eight characters. Two of these state the scale, so
/// this takes the first that is exact, or else the nearest within 0.1 count.
fn limit(coding: &Coding, counts: impl Iterator<Item = i32>) -> Option<(i32, f64)> {
    let (mut best, mut least_error) = (None, 0.1);
    for count in counts {
        let value = (f64::from(count) - coding.baseline) * coding.scale;
        let digits = (value.abs() as u64).checked_ilog10().unwrap_or(0) + 1;
        let Some(spare) = (NUMBER_WIDTH as u32).checked_sub(digits + u32::from(value < 0.0)) else {
            continue;
        };
        let shift = f64::from(10u32.pow(spare.saturating_sub(1)));
        let stated = (value * shift).round() / shift + 0.0;
        let error = ((stated - value) / coding.scale).abs();
        if error < least_error && stated.to_string().len() <= NUMBER_WIDTH {
            (best, least_error) = (Some((count, stated)), error);
            if error < 1e-9 {
                break;
            }
        }
    }
    best
}
