//! EP Tracer's export: semicolons, a `TimeOfDay` column and labels such as `V1[mV]`.

use super::columns::Columns;
use super::table::Table;
use crate::Recording;
use crate::draft::Draft;
use crate::encoding::lines;
use crate::error::Result;
use crate::source::Source;

pub fn detect(source: &Source) -> bool {
    let mut start = lines(source.head_lines()).take(50);
    start.any(|line| line.contains("TimeOfDay") && line.contains("[mV]"))
}

pub fn read(source: &Source) -> Result<Recording> {
    let text = source.text()?;
    let mut draft = Draft::default();
    let mut columns = Columns::of(Table::parse(&text, &mut draft)?)?;
    let rate_hz = columns.rate_hz(source.options, &mut draft)?;
    let rate_hz = rate_hz.map_or_else(|| source.options.required_rate_hz(), Ok)?;
    // Every voltage states its unit, so a column without one is something else.
    for signal in &mut columns.signals {
        signal.unit.get_or_insert_default();
    }
    draft.finish(rate_hz, columns.finish(1.0))
}
