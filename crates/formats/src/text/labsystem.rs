//! Boston Scientific LabSystem Pro: a `[Header]` of settings and a `[Data]` table of counts.

use super::series::{Series, finish};
use super::stretches::Text;
use super::table::Table;
use super::{settings, split_at_line};
use crate::draft::Draft;
use crate::encoding::{lines, quantity};
use crate::error::Result;
use crate::source::Source;
use crate::{Channel, Recording};

/// The count at the top of a channel's range.
const FULL_SCALE: f64 = 32_768.0;

pub fn detect(source: &Source) -> bool {
    let text = source.head_lines();
    lines(text).take(10).any(|line| line.trim() == "[Header]")
        && (text.contains("Channels exported") || text.contains("[Data]") && text.contains("Range"))
}

pub fn read(source: &Source) -> Result<Recording> {
    let text = Text::open(&source.file)?;
    let Some((header, data)) = split_at_line(&text.start, |line| line == "[Data]") else {
        bail!(Truncated, "the LabSystem export has no [Data]");
    };
    let mut draft = Draft::default();
    let columns =
        Table::parse_below(&text, data, lines(header).count(), &mut draft)?.into_numbers()?;
    let (mut labels, mut ranges, mut rate_hz) = (Vec::new(), Vec::new(), None);
    for (key, value) in settings(header, ':') {
        match (&key[..], quantity(value)) {
            ("label", _) => labels.push(value),
            ("range", Some(range)) => ranges.push(range),
            ("sample rate", Some((rate, _))) if rate != *rate_hz.get_or_insert(rate) => {
                draft.warn("a channel states another rate than the export's, which applies");
            }
            ("samples per channel", Some((declared, _))) => {
                draft.expect_samples(declared as u64, columns.first().map_or(0, Series::len));
            }
            _ => {}
        }
    }
    if labels.len() != columns.len() || ranges.len() != columns.len() {
        let (labels, ranges, columns) = (labels.len(), ranges.len(), columns.len());
        bail!(
            Malformed,
            "the header has {labels} labels and {ranges} ranges for {columns} columns"
        );
    }
    let rate_hz = rate_hz.map_or_else(|| source.options.required_rate_hz(), Ok)?;
    let signal = |(k, series): (usize, Series)| {
        let (range, unit) = ranges[k];
        let scale = series.scale() * range / FULL_SCALE;
        (Channel::new(labels[k], unit, scale, 0.0), series)
    };
    let signals = columns.into_iter().enumerate().map(signal).collect();
    finish(draft, rate_hz, signals, Vec::new())
}
