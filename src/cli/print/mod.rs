//! Rows as a table, as CSV or as JSON.

mod screen;

use std::io::{IsTerminal, Write};
use std::time::Duration;

use anyhow::Result;
use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Float64Type, Schema};
use datafusion::arrow::json::writer::{JsonArray, WriterBuilder};
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};

use super::Console;
use super::args::Output;
use crate::Rows;
use crate::observer::carry_on;
use crate::sql::diagnoses;
use screen::{Ends, Room};

/// A long result is printed as several tables of this many rows.
const PAGE_ROWS: usize = 1000;
const LIST_ITEMS: usize = 12;
/// The widest table when no terminal says how wide it is.
const DEFAULT_WIDTH: usize = 400;

/// The lines of a screen that a table leaves to its head, its foot and the prompts.
const FRAME_LINES: usize = 7;

/// How rows are printed.
#[derive(Clone, Copy)]
pub(super) struct Style {
    pub output: Output,
    /// Whether a table has a line for each value.
    pub is_by_line: bool,
    /// The most rows of a table on a terminal, if not as many as fit.
    pub most_rows: Option<usize>,
    /// What the user can do to see all of a table that was cut.
    pub remedy: &'static str,
}

impl Style {
    pub fn of(output: Output) -> Self {
        Self {
            output,
            is_by_line: false,
            most_rows: None,
            remedy: "A pipe, a file or --output csv gets everything.",
        }
    }

    /// None unless the rows go to a terminal.
    fn room(&self) -> Option<Room> {
        std::io::stdout().is_terminal().then(|| {
            let (lines, width) = console::Term::stdout().size();
            let fitting = usize::from(lines).saturating_sub(FRAME_LINES).max(4);
            Room {
                width: width.into(),
                rows: self.most_rows.unwrap_or(fitting),
            }
        })
    }
}

pub(super) fn rows(
    mut rows: Rows,
    style: Style,
    console: &Console,
    to: &mut dyn Write,
) -> Result<()> {
    let schema = rows.schema();
    let room = style.room().filter(|_| !rows.is_listing);
    let batches = std::iter::from_fn(|| {
        loop {
            if let Err(stop) = carry_on(console) {
                return Some(Err(stop));
            }
            if let Some(next) = rows.next_within(Duration::from_millis(100)) {
                return next.map(|batch| Ok(batch?));
            }
        }
    });
    let mut to = Faithful { to, error: None };
    let printed = match style.output {
        _ if schema.fields().is_empty() => {
            batches.into_iter().try_for_each(|batch| batch.map(drop))
        }
        Output::Table => match room {
            Some(room) => on_screen(&schema, batches, style, room, &mut to),
            None => table(&schema, batches, &mut to),
        },
        Output::Csv => crate::export::csv::write(&schema, batches, &mut to),
        Output::Json => json(batches, &mut to),
    };
    to.error.map_or(printed, |error| Err(error.into()))
}

fn on_screen(
    schema: &Schema,
    batches: impl Iterator<Item = Result<RecordBatch>>,
    style: Style,
    room: Room,
    to: &mut dyn Write,
) -> Result<()> {
    let ends = Ends::of(batches, room.rows)?;
    let is_cut = if style.is_by_line {
        let rows = ends.first.iter().map(|row| cells(row, 0));
        let rows = rows.collect::<Result<Vec<_>>>()?;
        print_page(schema, rows, 0, true, to)?;
        if ends.is_cut() {
            writeln!(to, "{}", ends.tally(ends.first.len()))?;
        }
        ends.is_cut()
    } else {
        screen::table(schema, &ends, room, to)?
    };
    if is_cut {
        writeln!(
            to,
            "{}",
            console::truncate_str(style.remedy, room.width, "…")
        )?;
    }
    Ok(())
}

/// Keeps a write's error as it was, so that a closed pipe can be told from others.
struct Faithful<'a> {
    to: &'a mut dyn Write,
    error: Option<std::io::Error>,
}

impl Write for Faithful<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.to
            .write(bytes)
            .map_err(|error| self.error.insert(error).kind().into())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.to.flush()
    }
}

fn json(mut batches: impl Iterator<Item = Result<RecordBatch>>, to: &mut dyn Write) -> Result<()> {
    let mut writer = WriterBuilder::new()
        .with_explicit_nulls(true)
        .build::<_, JsonArray>(&mut *to);
    batches.try_for_each(|batch| anyhow::Ok(writer.write(&batch?)?))?;
    writer.finish()?;
    Ok(writeln!(to)?)
}

/// Text from files must not steer the terminal.
pub(super) fn harmless(text: &str, keep_lines: bool) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() && !(keep_lines && c == '\n') {
            shown.extend(c.escape_default())
        } else {
            shown.push(c)
        }
    }
    shown
}

fn cells(batch: &RecordBatch, row: usize) -> Result<Vec<String>> {
    (0..batch.num_columns())
        .map(|column| shown(batch, column, row))
        .collect()
}

/// A value as people read it, with the names of diagnosis codes.
fn shown(batch: &RecordBatch, column: usize, row: usize) -> Result<String> {
    let array = batch.column(column);
    if batch.schema_ref().field(column).name() == "statements"
        && let Some(lists) = array
            .as_list_opt::<i32>()
            .filter(|lists| lists.is_valid(row))
        && let Some(statements) = lists.value(row).as_string_opt::<i32>()
    {
        let named = statements
            .iter()
            .map(|text| text.map_or("NULL".into(), diagnoses::named));
        return Ok(format!("[{}]", Vec::from_iter(named).join(", ")));
    }
    cell(array, row)
}

fn padded(text: &str, width: usize, is_number: bool) -> String {
    let padding = " ".repeat(width.saturating_sub(console::measure_text_width(text)));
    if is_number {
        padding + text
    } else {
        format!("{text}{padding}")
    }
}

/// Floats have six digits, and long lists of numbers are cut short.
fn cell(array: &dyn Array, row: usize) -> Result<String> {
    if array
        .logical_nulls()
        .is_some_and(|nulls| nulls.is_null(row))
    {
        return Ok("NULL".into());
    }
    if let Some(floats) = array.as_primitive_opt::<Float64Type>() {
        let value = floats.value(row);
        let rounded = if value.abs() < 1e6 {
            format!("{value:.5e}").parse().unwrap_or(value)
        } else {
            value.round()
        };
        return Ok(if rounded != 0.0 && rounded.abs() < 1e-5 {
            format!("{rounded:e}")
        } else {
            rounded.to_string()
        });
    }
    if let Some(list) = array.as_list_opt::<i32>().map(|lists| lists.value(row)) {
        let shown = if list.data_type().is_string() {
            list.len()
        } else {
            list.len().min(LIST_ITEMS)
        };
        let mut items = (0..shown)
            .map(|item| cell(&list, item))
            .collect::<Result<Vec<_>>>()?;
        items.extend((shown < list.len()).then(|| format!("… {} in all", list.len())));
        return Ok(format!("[{}]", items.join(", ")));
    }
    if let Some(record) = array.as_struct_opt() {
        let fields = record
            .fields()
            .iter()
            .zip(record.columns())
            .filter(|(_, column)| column.is_valid(row));
        let fields =
            fields.map(|(field, column)| Ok(format!("{}: {}", field.name(), cell(column, row)?)));
        return Ok(format!(
            "{{{}}}",
            fields.collect::<Result<Vec<_>>>()?.join(", ")
        ));
    }
    Ok(ArrayFormatter::try_new(array, &FormatOptions::new())?
        .value(row)
        .to_string())
}

fn table(
    schema: &Schema,
    batches: impl Iterator<Item = Result<RecordBatch>>,
    to: &mut dyn Write,
) -> Result<()> {
    let (mut page, mut printed) = (Vec::new(), 0);
    for batch in batches {
        let batch = batch?;
        for row in 0..batch.num_rows() {
            page.push(cells(&batch, row)?);
            if page.len() == PAGE_ROWS {
                printed += print_page(schema, std::mem::take(&mut page), printed, false, to)?;
            }
        }
    }
    if printed == 0 || !page.is_empty() {
        print_page(schema, page, printed, false, to)?;
    }
    Ok(())
}

/// A table that is too wide is printed a record at a time.
fn print_page(
    schema: &Schema,
    rows: Vec<Vec<String>>,
    before: usize,
    is_by_line: bool,
    to: &mut dyn Write,
) -> Result<usize> {
    let names: Vec<_> = schema
        .fields()
        .iter()
        .map(|field| harmless(field.name(), false))
        .collect();
    let is_plan = names == ["plan_type", "plan"];
    let rows: Vec<Vec<_>> = rows
        .iter()
        .map(|row| row.iter().map(|text| harmless(text, is_plan)).collect())
        .collect();
    let width = |text: &String| console::measure_text_width(text);
    let widths: Vec<_> = (0..names.len())
        .map(|k| {
            rows.iter()
                .map(|row| width(&row[k]))
                .fold(width(&names[k]), usize::max)
        })
        .collect();
    let room = console::Term::stdout()
        .size_checked()
        .map_or(DEFAULT_WIDTH, |(_, columns)| columns.into());

    // Only the last column may run over, since that spoils no other.
    let fixed: usize = widths.iter().rev().skip(1).map(|width| width + 2).sum();
    if is_by_line
        || is_plan
        || fixed + widths.last().map_or(0, |last| *last.min(&20)) > room && !rows.is_empty()
    {
        let label = names.iter().map(width).max().unwrap_or(0);
        for (row, number) in rows.iter().zip(before + 1..) {
            writeln!(to, "-- row {number}")?;
            names
                .iter()
                .zip(row)
                .try_for_each(|(name, text)| writeln!(to, "{name:label$}  {text}"))?;
        }
        return Ok(rows.len());
    }
    let rule: Vec<_> = widths
        .iter()
        .map(|width| "-".repeat((*width).min(room.saturating_sub(fixed).max(20))))
        .collect();
    for row in [&names, &rule].into_iter().chain(&rows) {
        let cells = row
            .iter()
            .zip(&widths)
            .zip(schema.fields())
            .map(|((text, full), field)| padded(text, *full, field.data_type().is_numeric()));
        writeln!(to, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
    }
    Ok(rows.len())
}
