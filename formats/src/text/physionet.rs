//! The CSV of PhysioNet's `rdsamp`: a row of names, a row of units, and a time column.

use super::cells::{DELIMITERS, split};
use super::columns::Columns;
use super::table::Table;
use crate::Recording;
use crate::draft::Draft;
use crate::encoding::lines;
use crate::error::Result;
use crate::source::Source;

/// The first heading is one of `rdsamp`'s, in quotes or, once saved again, without.
pub fn detect(source: &Source) -> bool {
    let is_heading = |line: &str| {
        let mut first_cells = DELIMITERS
            .iter()
            .filter_map(|&delimiter| split(line, delimiter).next());
        ["'Time'", "'sample interval'"]
            .iter()
            .any(|start| line.starts_with(start))
            || first_cells
                .any(|cell| ["Elapsed time", "Time and date"].contains(&cell) && cell != line)
    };
    lines(source.head_lines()).take(10).any(is_heading)
}

pub fn read(source: &Source) -> Result<Recording> {
    let text = source.text()?;
    let mut draft = Draft {
        rederive_limb_leads: true,
        ..Draft::default()
    };
    let columns = Columns::of(Table::parse(&text, &mut draft)?)?;
    let rate_hz = columns.rate_hz(source.options, &mut draft)?;
    let rate_hz = rate_hz.map_or_else(|| source.options.required_rate_hz(), Ok)?;
    let per_mv = match columns.signals.iter().all(|signal| signal.unit.is_some()) {
        true => 1.0,
        false => draft.customary_per_mv(source.options, 1.0),
    };
    draft.finish(rate_hz, columns.finish(per_mv))
}
