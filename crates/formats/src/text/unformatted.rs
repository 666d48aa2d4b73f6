//! BRAVEHEART's `unformatted`: twelve columns in mV, under a row that repeats the rate.

use super::columns::unlabelled;
use super::table::Table;
use crate::Recording;
use crate::draft::Draft;
use crate::encoding::{lines, number};
use crate::error::Result;
use crate::limb_order::LimbOrder;
use crate::source::Source;

/// The rate that a row repeats. No voltage in mV is as large as the lowest rate.
fn repeated_rate_hz(row: &[f64]) -> Option<f64> {
    let first = *row.first()?;
    (row.len() == 12 && first >= 50.0 && row.iter().all(|&rate| rate == first)).then_some(first)
}

pub fn detect(source: &Source) -> bool {
    let mut rows = lines(source.head_lines())
        .filter(|line| !line.trim().is_empty())
        .map(|line| {
            let row: Option<Vec<f64>> = line.split_whitespace().take(13).map(number).collect();
            repeated_rate_hz(&row?)
        });
    // Raw counts can start with every lead at mid-scale, but then they stay there.
    matches!((rows.next(), rows.next()), (Some(Some(_)), Some(None)))
}

pub fn read(source: &Source) -> Result<Recording> {
    let text = source.text()?;
    let mut draft = Draft::default();
    let mut columns = Table::parse(&text, &mut draft)?.into_numbers()?;
    let first_row: Vec<f64> = columns.iter_mut().map(|column| column.remove(0)).collect();
    let Some(rate_hz) = repeated_rate_hz(&first_row) else {
        bail!(
            Malformed,
            "the first row does not give the sampling rate in each of 12 columns"
        );
    };
    let signals = unlabelled(columns, LimbOrder::FFirst, 1.0, source.options, &mut draft)?;
    draft.finish(rate_hz, signals)
}
