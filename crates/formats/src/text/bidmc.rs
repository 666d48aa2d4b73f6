//! BIDMC text: a sample number and twelve leads of integers.

use super::columns::unlabelled;
use super::series::finish;
use super::stretches::Text;
use super::table::Table;
use crate::Recording;
use crate::draft::Draft;
use crate::encoding::lines;
use crate::error::Result;
use crate::limb_order::LimbOrder;
use crate::source::Source;

const RATE_HZ: f64 = 500.0;
const COUNTS_PER_MV: f64 = 200.0;

pub fn detect(source: &Source) -> bool {
    let rows = lines(source.head_lines()).filter(|line| !line.trim().is_empty());
    let is_row = |(line, number): (&str, i32)| {
        let row: Option<Vec<i32>> = line
            .split_whitespace()
            .take(14)
            .map(|n| n.parse().ok())
            .collect();
        row.is_some_and(|row| row.len() == 13 && row[0] == number)
    };
    rows.zip(1..=10).filter(|&row| is_row(row)).count() == 10
}

pub fn read(source: &Source) -> Result<Recording> {
    let text = Text::open(&source.file)?;
    let mut draft = Draft::default();
    let mut columns = Table::parse(&text, &mut draft)?.into_numbers()?;
    if columns.len() != 13 {
        bail!(
            Malformed,
            "a BIDMC file has 13 columns, and this one has {}",
            columns.len()
        );
    }
    let (mut previous, mut skips) = (None, false);
    columns.remove(0).for_each(|number| {
        skips |= previous
            .replace(number)
            .is_some_and(|last| number != last + 1.0);
    })?;
    if skips {
        draft.warn("the sample numbers skip, so rows may be missing");
    }
    let rate_hz = draft.customary_rate_hz(source.options, RATE_HZ);
    let per_mv = draft.customary_per_mv(source.options, COUNTS_PER_MV);
    let signals = unlabelled(
        columns,
        LimbOrder::FFirst,
        per_mv,
        source.options,
        &mut draft,
    )?;
    finish(draft, rate_hz, signals, Vec::new())
}
