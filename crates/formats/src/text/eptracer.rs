//! EP Tracer's export: semicolons, a `TimeOfDay` column and labels such as `V1[mV]`.

use super::columns::Columns;
use super::series::finish;
use super::stretches::Text;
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
    let text = Text::open(&source.file)?;
    let mut draft = Draft::default();
    let mut columns = Columns::of(Table::parse(&text, &mut draft)?)?;
    let (rate_hz, gaps) = match columns.axis(source.options, &mut draft)? {
        Some(axis) => (axis.rate_hz, axis.gaps),
        None => (source.options.required_rate_hz()?, Vec::new()),
    };
    // Every voltage states its unit, so a column without one is something else.
    for signal in &mut columns.signals {
        signal.unit.get_or_insert_default();
    }
    finish(draft, rate_hz, columns.finish(1.0), gaps)
}
