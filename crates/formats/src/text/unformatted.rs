//! BRAVEHEART's `unformatted`: twelve columns in mV, under a row that repeats the rate.

use super::columns::unlabelled;
use super::series::finish;
use super::split_at_line;
use super::stretches::Text;
use super::table::Table;
use crate::Recording;
use crate::draft::Draft;
use crate::encoding::{lines, number};
use crate::error::Result;
use crate::limb_order::LimbOrder;
use crate::source::Source;

/// The rate that a row repeats. No voltage in mV is as large as the lowest rate.
fn repeated_rate_hz(line: &str) -> Option<f64> {
    let row: Vec<f64> = line
        .split_whitespace()
        .take(13)
        .map(number)
        .collect::<Option<_>>()?;
    let first = *row.first()?;
    (row.len() == 12 && first >= 50.0 && row.iter().all(|&rate| rate == first)).then_some(first)
}

pub fn detect(source: &Source) -> bool {
    let mut rows = lines(source.head_lines())
        .filter(|line| !line.trim().is_empty())
        .map(repeated_rate_hz);
    // Raw counts can start with every lead at mid-scale, but then they stay there.
    matches!((rows.next(), rows.next()), (Some(Some(_)), Some(None)))
}

pub fn read(source: &Source) -> Result<Recording> {
    let text = Text::open(&source.file)?;
    let mut draft = Draft::default();
    let mut rows = (1..)
        .zip(lines(&text.start))
        .filter(|(_, line)| !line.trim().is_empty());
    let (lines_above, first) = rows.next().unwrap_or_default();
    let Some(rate_hz) = repeated_rate_hz(first) else {
        bail!(
            Malformed,
            "the first row does not give the sampling rate in each of 12 columns"
        );
    };
    let (_, below) = split_at_line(&text.start, |line| !line.is_empty()).unwrap_or_default();
    let columns = Table::parse_below(&text, below, lines_above - 1, &mut draft)?.into_numbers()?;
    let signals = unlabelled(columns, LimbOrder::FFirst, 1.0, source.options, &mut draft)?;
    finish(draft, rate_hz, signals, Vec::new())
}
