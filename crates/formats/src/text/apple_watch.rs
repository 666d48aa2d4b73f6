//! The CSV that Apple's Health app exports for each ECG of a watch.
//!
//! Its keys are in the phone's language and its numbers in the phone's notation, so the
//! fields are told by their values and their order: the name, the birth date, the time,
//! the classification, the symptoms, the software, the device, the rate, the lead, the unit.

use chrono::NaiveDate;

use super::cells::split;
use super::series::{Series, finish};
use crate::channel::units_per_mv;
use crate::dates::{self, Order};
use crate::draft::Draft;
use crate::encoding::{lines, quantity};
use crate::error::Result;
use crate::source::{Source, small_text};
use crate::{Channel, Recording, corrections};

const MOST_FIELDS: usize = 16;
const MICROVOLTS: f64 = 1000.0;

struct Heading {
    /// The value of each line that is not blank.
    values: Vec<String>,
    device: usize,
    delimiter: u8,
    num_lines: usize,
}

/// Digits, signs and separators as ASCII, without the marks that some scripts put between them.
fn westernised(text: &str) -> String {
    let plain = |c: char| match c {
        '٠'..='٩' => char::from_digit(c as u32 - '٠' as u32, 10),
        '۰'..='۹' => char::from_digit(c as u32 - '۰' as u32, 10),
        '−' | '–' => Some('-'),
        '٫' => Some('.'),
        '\u{200E}' | '\u{200F}' | '\u{61C}' | '٬' | '’' | '\u{A0}' | '\u{202F}' => None,
        c => Some(c),
    };
    text.chars().filter_map(plain).collect()
}

/// A line without its quotes, and without the delimiters that a spreadsheet appends.
fn bare(line: &str) -> String {
    westernised(
        line.trim_end_matches([',', ';', '\t', ' '])
            .trim_matches(['"', ' ']),
    )
}

fn is_sample(line: &str) -> bool {
    let line = bare(line);
    line.contains(|c: char| c.is_ascii_digit())
        && line.chars().all(|c| "0123456789-.,' eE".contains(c))
}

impl Heading {
    fn parse(text: &str) -> Option<Self> {
        let start = || lines(text).take(2 * MOST_FIELDS);
        let num_lines = start().position(is_sample)?;
        let is_device = |value: &str| {
            let model = value.strip_prefix("Watch");
            model.is_some_and(|model| model.starts_with(|c: char| c.is_ascii_digit()))
        };
        b",;\t".iter().find_map(|&delimiter| {
            // A value with a comma is not always in quotes.
            let value = |line: &str| {
                let cells: Vec<&str> = split(line, delimiter).skip(1).collect();
                cells.join(",").trim_end_matches(',').to_owned()
            };
            let fields = start()
                .take(num_lines)
                .filter(|line| !bare(line).is_empty());
            let values: Vec<String> = fields.map(value).collect();
            let device = values.iter().position(|value| is_device(value))?;
            Some(Self {
                values,
                device,
                delimiter,
                num_lines,
            })
        })
    }
}

pub fn detect(source: &Source) -> bool {
    let text = source.head_lines();
    lines(text)
        .take(MOST_FIELDS)
        .any(|line| line.contains("Watch"))
        && Heading::parse(text).is_some()
        && corrections::apply()
}

pub fn read(source: &Source) -> Result<Recording> {
    let text = small_text(&*source.file)?;
    let Some(heading) = Heading::parse(&text) else {
        bail!(
            Malformed,
            "the file does not name an Apple Watch above a column of samples"
        );
    };
    let mut draft = Draft::default();
    read_metadata(&heading, &mut draft);
    let below = &heading.values[heading.device + 1..];
    let rate_hz = match below
        .iter()
        .find_map(|v| Some(quantity(&westernised(v))?.0))
    {
        Some(rate_hz) => rate_hz,
        None => source.options.required_rate_hz()?,
    };
    let per_mv = match below.last().map(String::as_str) {
        Some("мкВ" | "微伏") => MICROVOLTS,
        unit => (unit.and_then(units_per_mv))
            .unwrap_or_else(|| draft.customary_per_mv(source.options, MICROVOLTS)),
    };
    let series = Series::from(read_samples(&text, &heading)?);
    let channel = Channel::new("I", "mV", series.scale() / per_mv, 0.0);
    finish(draft, rate_hz, vec![(channel, series)], Vec::new())
}

/// Whole numbers have no decimal separator, so it is the one that comes last in most lines.
fn read_samples(text: &str, heading: &Heading) -> Result<Vec<f64>> {
    let rows = (1..).zip(lines(text)).skip(heading.num_lines);
    let rows: Vec<(usize, String)> = (rows.map(|(number, line)| (number, bare(line))))
        .filter(|(_, row)| !row.is_empty())
        .collect();
    let last_separators = (rows.iter()).filter_map(|(_, row)| row.matches(['.', ',']).next_back());
    let lead_of_commas: i64 = last_separators.map(|s| if s == "," { 1 } else { -1 }).sum();
    let (decimal, grouping) = if lead_of_commas > 0 {
        (',', '.')
    } else {
        ('.', ',')
    };
    let sample = |(number, row): &(usize, String)| {
        let plain = row.replace([grouping, ' ', '\''], "").replace(decimal, ".");
        match plain.parse::<f64>() {
            Ok(value) if !value.is_infinite() => Ok(value),
            _ if row.contains(char::from(heading.delimiter)) => bail!(
                Malformed,
                "line {number} has several cells, as if a spreadsheet had split its number: \
                 use the file as it was exported"
            ),
            _ => bail!(Malformed, "line {number} is not a number"),
        }
    };
    rows.iter().map(sample).collect()
}

fn read_metadata(heading: &Heading, draft: &mut Draft) {
    let above = &heading.values[..heading.device];
    draft.device(&[&heading.values[heading.device]]);
    let is_time = |value: &String| value.contains(':') && value.starts_with(char::is_numeric);
    let Some(at) = above.iter().position(is_time) else {
        draft.warn("the acquisition date is masked or malformed");
        return;
    };
    let stamp = westernised(&above[at]);
    let (date, time) = stamp.split_once([' ', 'T']).unwrap_or((&stamp, ""));
    let date = draft.readable("acquisition date", unambiguous_date(date));
    if date.is_some() {
        draft.acquired_at(date, dates::time(time));
    }
    if let Some(classification) = above.get(at + 1) {
        draft.statement(classification);
    }
    if let [.., name, _] = &above[..at] {
        draft.name(name);
    }
    draft.birth_date = above[..at].last().and_then(|born| unambiguous_date(born));
}

/// The date, unless it depends on the phone's language. With points, the day comes first.
fn unambiguous_date(text: &str) -> Option<NaiveDate> {
    let text = westernised(text).replace(['年', '月', '日'], "-");
    let read = |order| dates::date(&text, order);
    match (read(Order::DayFirst), read(Order::MonthFirst)) {
        (Some(a), Some(b)) if a != b && !text.contains('.') => None,
        (day_first, month_first) => day_first.or(month_first),
    }
}
