//! A table that fits a terminal: the first and the last rows of the columns that there is room for.

use std::collections::VecDeque;
use std::io::Write;

use anyhow::Result;
use console::{measure_text_width, truncate_str};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use indicatif::HumanCount;

use super::{harmless, padded, shown};

/// Rows are counted up to here, so that a look at `samples` does not read the whole lake.
const MOST_COUNTED: usize = 10_000_000;
/// Text is not cut shorter. That leaves enough of an id to name its ECG.
const LEAST_TEXT: usize = 13;
const GAP: usize = 2;

/// Room in characters, and for rows.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub width: usize,
    pub rows: usize,
}

/// The rows at both ends of a result, each a batch of its own.
pub(super) struct Ends {
    pub first: Vec<RecordBatch>,
    last: VecDeque<RecordBatch>,
    count: usize,
    is_whole: bool,
}

impl Ends {
    pub fn of(batches: impl Iterator<Item = Result<RecordBatch>>, most: usize) -> Result<Self> {
        let (mut first, mut last, mut count) = (Vec::new(), VecDeque::new(), 0);
        let mut is_whole = true;
        for batch in batches {
            let batch = batch?;
            let rows = batch.num_rows();
            let taken = rows.min(most - first.len());
            first.extend((0..taken).map(|row| batch.slice(row, 1)));
            last.extend((rows.saturating_sub(most / 2)..rows).map(|row| batch.slice(row, 1)));
            last.drain(..last.len().saturating_sub(most / 2));
            count += rows;
            if count > MOST_COUNTED.max(most) {
                is_whole = false;
                break;
            }
        }
        if count <= most || !is_whole {
            last.clear();
        }
        first.truncate(most - last.len());
        Ok(Self {
            first,
            last,
            count,
            is_whole,
        })
    }

    pub fn is_cut(&self) -> bool {
        self.count > self.first.len()
    }

    /// Such as `1,600 rows (19 shown)`.
    pub fn tally(&self, shown: usize) -> String {
        match self.is_whole {
            true => tally(self.count, shown, "row"),
            false => format!(
                "over {} rows ({shown} shown)",
                HumanCount(MOST_COUNTED as u64)
            ),
        }
    }
}

fn tally(count: usize, shown: usize, noun: &str) -> String {
    let all = format!(
        "{} {noun}{}",
        HumanCount(count as u64),
        if count == 1 { "" } else { "s" }
    );
    if shown < count {
        format!("{all} ({shown} shown)")
    } else {
        all
    }
}

struct Column {
    /// The name, and then the values.
    cells: Vec<String>,
    width: usize,
    /// The width to which it may be cut.
    least: usize,
    is_number: bool,
    /// What tells paths apart is their end.
    is_path: bool,
}

impl Column {
    fn of(schema: &Schema, index: usize, ends: &Ends) -> Result<Self> {
        let field = schema.field(index);
        let mut cells = vec![harmless(field.name(), false)];
        for row in ends.first.iter().chain(&ends.last) {
            cells.push(harmless(&shown(row, index, 0)?, false));
        }
        let widest = |cells: &[String]| cells.iter().map(|cell| measure_text_width(cell)).max();
        let width = widest(&cells).unwrap_or_default();
        let kind = field.data_type();
        // Half a number or half a date would be misread.
        let least = match kind.is_numeric() || kind.is_temporal() {
            true => widest(&cells[1..]).unwrap_or_default(),
            false => LEAST_TEXT,
        };
        Ok(Self {
            least: least
                .max(measure_text_width(&cells[0]).min(2 * LEAST_TEXT))
                .min(width),
            cells,
            width,
            is_number: kind.is_numeric(),
            is_path: field.name().ends_with("path"),
        })
    }

    fn cell(&self, line: usize) -> String {
        let text = &self.cells[line];
        let cut = if measure_text_width(text) <= self.width {
            text.clone()
        } else if self.is_path {
            let reversed = String::from_iter(text.chars().rev());
            truncate_str(&reversed, self.width, "…")
                .chars()
                .rev()
                .collect()
        } else {
            truncate_str(text, self.width, "…").into_owned()
        };
        padded(&cut, self.width, self.is_number)
    }
}

/// Says whether anything was left out.
pub(super) fn table(schema: &Schema, ends: &Ends, room: Room, to: &mut dyn Write) -> Result<bool> {
    let total = schema.fields().len();
    let (mut columns, mut used) = (Vec::new(), 0);
    for index in 0..total {
        let column = Column::of(schema, index, ends)?;
        // Unless this is the last, the dots that stand for the others need room too.
        let dots = if index + 1 < total { GAP + 1 } else { 0 };
        if used + column.least + dots > room.width && !columns.is_empty() {
            break;
        }
        used += column.least + GAP;
        columns.push(column);
    }
    let has_more = columns.len() < total;
    let gaps = GAP * (columns.len() - 1) + if has_more { GAP + 1 } else { 0 };
    let width_with = |cap: usize| {
        let widths = columns.iter().map(|it| it.width.min(cap.max(it.least)));
        gaps + widths.sum::<usize>()
    };
    let cap = (0..=room.width)
        .rfind(|cap| width_with(*cap) <= room.width)
        .unwrap_or(0);
    let mut is_text_cut = false;
    for column in &mut columns {
        is_text_cut |= column.width > cap.max(column.least);
        column.width = column.width.min(cap.max(column.least));
    }

    let mut print = |cell: &dyn Fn(&Column) -> String| {
        let cells = columns.iter().map(cell).chain(has_more.then(|| "…".into()));
        writeln!(
            to,
            "{}",
            Vec::from_iter(cells).join(&" ".repeat(GAP)).trim_end()
        )
    };
    print(&|column| column.cell(0))?;
    print(&|column| "-".repeat(column.width))?;
    let (first, last) = (ends.first.len(), ends.last.len());
    (1..=first).try_for_each(|line| print(&|column| column.cell(line)))?;
    if ends.is_cut() {
        print(&|column| padded("⋮", column.width, column.is_number))?;
    }
    (first + 1..=first + last).try_for_each(|line| print(&|column| column.cell(line)))?;
    if ends.is_cut() || has_more {
        let columns = tally(total, columns.len(), "column");
        writeln!(to, "{}, {columns}", ends.tally(first + last))?;
    }
    Ok(ends.is_cut() || has_more || is_text_cut)
}
