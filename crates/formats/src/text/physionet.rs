//! The CSV of PhysioNet's `rdsamp`: a row of names, a row of units, and a time column.

use super::cells::{DELIMITERS, split};
use super::columns::{Columns, Signal};
use super::series::finish;
use super::stretches::Text;
use super::table::Table;
use crate::Recording;
use crate::draft::Draft;
use crate::encoding::lines;
use crate::error::Result;
use crate::source::Source;

/// A heading is one of `rdsamp`'s, in quotes or, once saved again, without.
pub fn detect(source: &Source) -> bool {
    let is_time = |cell: &str| {
        ["elapsed time", "time and date"]
            .iter()
            .any(|t| t.eq_ignore_ascii_case(cell))
    };
    let is_heading = |line: &str| {
        let mut cells = DELIMITERS
            .iter()
            .flat_map(|&delimiter| split(line, delimiter).take(100));
        ["'Time'", "'sample interval'"]
            .iter()
            .any(|start| line.starts_with(start))
            || cells.any(is_time)
    };
    // Other tables have such a column too, but not rdsamp's quoted times.
    lines(source.head_lines()).take(10).any(is_heading)
        && lines(source.head_lines())
            .take(10)
            .any(|line| line.contains('\''))
}

pub fn read(source: &Source) -> Result<Recording> {
    let text = Text::open(&source.file)?;
    let mut draft = Draft {
        rederive_limb_leads: true,
        ..Draft::default()
    };
    let columns = Columns::of(Table::parse(&text, &mut draft)?)?;
    let (rate_hz, gaps) = match columns.axis(source.options, &mut draft)? {
        Some(axis) => (axis.rate_hz, axis.gaps),
        None => (source.options.required_rate_hz()?, Vec::new()),
    };
    let per_mv = match columns.signals.iter().any(Signal::lacks_unit) {
        true => draft.customary_per_mv(source.options, 1.0),
        false => 1.0,
    };
    finish(draft, rate_hz, columns.finish(per_mv), gaps)
}
