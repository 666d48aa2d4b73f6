//! The `.hea` file.

use super::packing::Packing;
use crate::dates::Order;
use crate::draft::Draft;
use crate::encoding::{lines, number};
use crate::error::Result;
use crate::{Channel, Options, corrections, limits};

const DEFAULT_RATE_HZ: f64 = 250.0;
const DEFAULT_GAIN: f64 = 200.0;

pub struct Header<'a> {
    frame_rate_hz: Option<f64>,
    pub num_frames: Option<u64>,
    /// The time and the date, in either order.
    start: Vec<&'a str>,
    pub signals: Vec<Signal<'a>>,
    /// The record name and the length in frames of each segment.
    pub segments: Vec<(&'a str, u64)>,
    text: &'a str,
}

pub struct Signal<'a> {
    pub file: &'a str,
    pub packing: Packing,
    pub per_frame: usize,
    pub skew: u64,
    pub byte_offset: u64,
    gain: Option<f64>,
    baseline: f64,
    unit: &'a str,
    pub first_count: i32,
    pub checksum: Option<u16>,
    label: &'a str,
}

/// The lines that are neither blank nor comments.
pub fn field_lines(text: &str) -> impl Iterator<Item = &str> {
    let trimmed = lines(text).map(|line| line.trim_matches(|c: char| c <= ' '));
    trimmed.filter(|line| !line.is_empty() && !line.starts_with('#'))
}

/// A name without its directories, so that no header reaches outside its folder.
pub fn base_name(name: &str) -> &str {
    name.rsplit(['/', '\\']).next().unwrap_or(name)
}

fn parse<T: std::str::FromStr>(field: &str, what: &str) -> Result<T> {
    field.parse().map_err(|_| {
        let field: String = field.chars().take(20).collect();
        error!(
            Malformed,
            "the WFDB header has `{field}` where the {what} belongs"
        )
    })
}

impl<'a> Header<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let mut lines = field_lines(text);
        let mut fields = lines.next().unwrap_or("").split_ascii_whitespace();
        let (Some(name), Some(num_signals)) = (fields.next(), fields.next()) else {
            bail!(Malformed, "the WFDB header has no record line");
        };
        let Ok(num_signals) = num_signals.parse::<usize>() else {
            bail!(
                Malformed,
                "the first line of the WFDB header has no number of signals"
            );
        };
        limits::check("signals", num_signals, limits::CHANNELS)?;
        let rate = fields
            .next()
            .and_then(|field| field.split(['/', '(']).next());
        let frame_rate_hz = rate.map(|rate| parse(rate, "sampling rate")).transpose()?;
        let num_frames = fields
            .next()
            .map(|n| parse(n, "number of samples"))
            .transpose()?;
        limits::check(
            "samples per signal",
            num_frames.unwrap_or(0),
            limits::SAMPLES,
        )?;
        let mut header = Self {
            frame_rate_hz,
            num_frames: num_frames.filter(|&frames| frames > 0),
            start: fields.take(2).collect(),
            signals: Vec::new(),
            segments: Vec::new(),
            text,
        };
        let num_segments = name.rsplit_once('/').and_then(|(_, n)| n.parse().ok());
        let (declared, found, what) = if let Some(declared) = num_segments {
            header.segments = lines
                .take(declared)
                .map(parse_segment)
                .collect::<Result<_>>()?;
            (declared, header.segments.len(), "segments")
        } else {
            header.signals = lines
                .take(num_signals)
                .map(Signal::parse)
                .collect::<Result<_>>()?;
            (num_signals, header.signals.len(), "signals")
        };
        if found < declared {
            bail!(
                Malformed,
                "the WFDB header declares {declared} {what} but describes {found}"
            );
        }
        Ok(header)
    }

    pub fn frame_rate_hz(&self, options: &Options, draft: &mut Draft) -> f64 {
        self.frame_rate_hz.or(options.sample_rate_hz).unwrap_or_else(|| {
            draft.warn("the header states no rate: WFDB's 250 Hz applies unless --sample-rate is given");
            DEFAULT_RATE_HZ
        })
    }

    pub fn channels(&self, options: &Options, draft: &mut Draft) -> Vec<Channel> {
        let channel = |(k, signal): (usize, &Signal)| {
            let label = match signal.label {
                "" => options.label(k),
                label => label,
            };
            let (unit, gain) = match (signal.gain, options.units) {
                (Some(gain), _) => (signal.unit, gain),
                (None, Some(units)) if signal.unit == "mV" => ("mV", units.per_mv()),
                (None, _) => {
                    draft.warn("a signal states no gain: WFDB's 200 per mV applies unless --units is given");
                    (signal.unit, DEFAULT_GAIN)
                }
            };
            Channel::new(label, unit, 1.0 / gain, signal.baseline)
        };
        self.signals.iter().enumerate().map(channel).collect()
    }

    /// Reads the start time, and the comments that by convention describe the patient.
    pub fn read_metadata(&self, draft: &mut Draft) {
        if let Some(date) = self.start.iter().find(|field| field.contains(['/', '-'])) {
            let time = self.start.iter().find(|field| field.contains(':'));
            let time = time.copied().unwrap_or("");
            // WFDB leaves out the hours when they are 0, and never the seconds.
            let lacks_hours = time.matches(':').count() == 1 && corrections::apply();
            let hours = if lacks_hours { "0:" } else { "" };
            draft.acquired(date, &format!("{hours}{time}"), Order::DayFirst);
        }
        let mut in_diagnoses = false;
        let comments = lines(self.text).filter_map(|line| line.trim().strip_prefix('#'));
        for (k, comment) in comments.map(str::trim).enumerate() {
            if comment.starts_with('<') {
                for (key, value) in comment.split('<').filter_map(|pair| pair.split_once(">:")) {
                    in_diagnoses = key == "diagnoses";
                    read_comment(key, value, draft);
                }
            } else if in_diagnoses {
                draft.statement(comment);
            } else if let Some((key, value)) = comment.split_once(':') {
                read_comment(key, value, draft);
            } else if k == 0 {
                // The MIT-BIH databases open with the age and the sex: `69 M 1085`.
                let mut words = comment.split(' ');
                if let (Some(age), Some(sex @ ("M" | "F"))) = (words.next(), words.next()) {
                    draft.age(age, "");
                    draft.sex(sex);
                }
            }
        }
    }
}

fn read_comment(key: &str, value: &str, draft: &mut Draft) {
    match key.trim().to_ascii_lowercase().as_str() {
        "age" => draft.age(value, ""),
        "sex" | "gender" => draft.sex(value),
        "race" => draft.race(value),
        "device" => draft.device(&[value]),
        "patient id" | "patient_id" | "subject_id" => draft.patient_id(value),
        "ecg date" if draft.metadata.acquired_at.is_none() => {
            draft.acquired(value, "", Order::DayFirst);
        }
        "dx" => value.split(',').for_each(|code| draft.statement(code)),
        "aha" | "icd10" => value.split(';').for_each(|code| draft.statement(code)),
        "diagnoses" | "diagnosis" | "reason for admission" | "additional diagnoses"
            if value.trim() != "no" =>
        {
            draft.statement(value);
        }
        _ => {}
    }
}

fn parse_segment(line: &str) -> Result<(&str, u64)> {
    let mut fields = line.split_ascii_whitespace();
    let name = base_name(fields.next().unwrap_or(""));
    let frames = parse(fields.next().unwrap_or(""), "length of a segment")?;
    limits::check("samples in a segment", frames, limits::SAMPLES)?;
    Ok((name, frames))
}

impl<'a> Signal<'a> {
    fn parse(line: &'a str) -> Result<Self> {
        let mut rest = line;
        let mut next = || {
            let (field, after) = rest.split_once([' ', '\t']).unwrap_or((rest, ""));
            rest = after.trim_ascii_start();
            field
        };
        let (file, format, gain) = (next(), next(), next());
        let [_bits, zero, first, checksum, _block_size] = [(); 5].map(|()| next());
        let integer = |field: &str, what| match field {
            "" => Ok(None),
            _ => parse::<f64>(field, what).map(Some),
        };
        // The format reads `16x2:3+24`, and each modifier is optional.
        let digits = |text: &'a str| text.split(['x', ':', '+']).next().unwrap_or("");
        let modifier = |mark: char, what| match format.split_once(mark) {
            Some((_, after)) => parse::<u32>(digits(after), what),
            None => Ok(0),
        };
        let per_frame = modifier('x', "number of samples per frame")?.max(1) as usize;
        limits::check("samples per frame", per_frame, 4096)?;
        let (gain, unit) = gain.split_once('/').unwrap_or((gain, "mV"));
        let (gain, baseline) = gain.split_once('(').unwrap_or((gain, ""));
        let zero = integer(zero, "ADC zero")?.unwrap_or(0.0);
        let gain = match number(gain) {
            None => integer(gain, "gain")?,
            gain => gain,
        };
        Ok(Self {
            file: base_name(file),
            packing: Packing::numbered(parse(digits(format), "sample format")?)?,
            per_frame,
            skew: modifier(':', "skew")?.into(),
            byte_offset: modifier('+', "byte offset")?.into(),
            gain: gain.filter(|&gain| gain != 0.0),
            baseline: integer(baseline.trim_end_matches(')'), "baseline")?.unwrap_or(zero),
            unit,
            first_count: integer(first, "first sample")?.unwrap_or(zero) as i32,
            // Writers that compute no checksum put 0.
            checksum: checksum
                .parse::<i64>()
                .ok()
                .filter(|&sum| sum != 0)
                .map(|sum| sum as u16),
            label: rest,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn channel(line: &str) -> Channel {
        let text = format!("a 1 500\n{line}");
        let header = Header::parse(&text).unwrap();
        header
            .channels(&Options::default(), &mut Draft::default())
            .remove(0)
    }

    #[test]
    fn gain_baseline_and_unit() {
        let plain = channel("a.dat 212 1000.0/mV 11 1024 0 0 0 ECG 1");
        assert_eq!(
            (plain.scale, plain.baseline, &plain.label[..]),
            (0.001, 1024.0, "ECG 1")
        );
        let micro = channel("a.dat 16x1+24 2(-5)/uV 16 7 0 0 0 avr");
        assert_eq!(
            (micro.scale, micro.baseline, &micro.label[..]),
            (0.0005, -5.0, "aVR")
        );
        assert_eq!(channel("a.dat 16").scale, 0.005);
    }

    #[test]
    fn merged_lines_are_refused() {
        let error = Header::parse("a 2 500 500000/mV 16 0 I\na.mat 16")
            .err()
            .unwrap();
        assert!(error.to_string().contains("number of samples"), "{error}");
    }

    #[test]
    fn comments_give_the_patient() {
        let text =
            "a 0 500 1 05-May-2020 10:00:00\n# <age>: 25 <sex>: M\n#<diagnoses>:\n#Rhythm: Sinus.";
        let mut draft = Draft::default();
        Header::parse(text).unwrap().read_metadata(&mut draft);
        assert_eq!(draft.metadata.age_years, Some(25.0));
        assert_eq!(draft.metadata.statements, ["Rhythm: Sinus."]);
        assert_eq!(
            draft.metadata.acquired_at.unwrap().to_string(),
            "2020-05-05 10:00:00"
        );
    }
}
