//! Finds the table of numbers in a text, however it is delimited and headed.

use super::cells::{Cell, DELIMITERS, split};
use crate::encoding::lines;
use crate::error::Result;
use crate::limits;

/// How many lines are searched for the start of the table.
const SEARCHED_LINES: usize = 300;
/// A table with more columns than this, and few rows, has a lead in each row.
const MOST_LEAD_ROWS: usize = 64;

/// Where a table starts, and how it is delimited.
#[derive(Clone, Copy)]
pub struct Layout {
    pub delimiter: u8,
    /// The index of its first line of numbers.
    pub first_line: usize,
    /// The number of cells in a row, without empty ones at its end.
    pub width: usize,
    /// How many of the searched lines are rows of numbers.
    pub num_rows: usize,
}

/// The width of a line that is mostly numbers.
fn row_width(line: &str, delimiter: u8) -> Option<usize> {
    let (mut values, mut texts, mut width) = (0, 0, 0);
    for (k, text) in split(line, delimiter)
        .take(4 * limits::CHANNELS)
        .enumerate()
    {
        let cell = Cell::parse(text);
        values += usize::from(cell.is_value());
        texts += usize::from(cell == Cell::Text);
        width = if text.is_empty() { width } else { k + 1 };
    }
    (values > texts || values + texts == 0 && width > 0 && line.contains(char::is_alphabetic))
        .then_some(width)
}

/// Whether the line only numbers the columns, as data frames do when they have no names.
fn numbers_the_columns(line: &str, delimiter: u8) -> bool {
    let numbers = split(line, delimiter)
        .filter(|cell| !cell.is_empty())
        .map(|cell| cell.parse().ok());
    let numbers: Option<Vec<usize>> = numbers.collect();
    numbers.is_some_and(|n| n.len() >= 6 && n[0] <= 1 && n.iter().zip(n[0]..).all(|(&a, b)| a == b))
}

/// Whether the line names its first columns and numbers the others, as `Time,1,2` does.
fn is_numbered_heading(line: &str, below: &str, delimiter: u8) -> bool {
    let names_numbers = |(own, below): (&str, &str)| {
        Cell::parse(own) == Cell::Text && Cell::parse(below).is_value()
    };
    let pairs = split(line, delimiter).zip(split(below, delimiter));
    let named = pairs.take_while(|&pair| names_numbers(pair)).count();
    let numbers = split(line, delimiter)
        .skip(named)
        .filter(|cell| !cell.is_empty());
    let numbers: Option<Vec<u16>> = numbers.map(|cell| cell.parse().ok()).collect();
    named > 0 && numbers.is_some_and(|numbers| numbers.is_sorted_by(|a, b| a < b))
}

impl Layout {
    /// The delimiter that makes the most lines rows of numbers, and then the widest rows.
    pub fn find(text: &str) -> Option<Self> {
        let start: Vec<&str> = lines(text).take(SEARCHED_LINES).collect();
        let is_used = |&delimiter: &u8| {
            delimiter == b' '
                || start
                    .iter()
                    .any(|line| line.as_bytes().contains(&delimiter))
        };
        let layouts: Vec<Self> = DELIMITERS
            .into_iter()
            .filter(is_used)
            .filter_map(|d| Self::with(&start, d))
            .collect();
        let most_rows = layouts.iter().map(|layout| layout.num_rows).max()?;
        let fitting = layouts
            .iter()
            .filter(|layout| 10 * layout.num_rows >= 9 * most_rows);
        let best = *fitting.rev().max_by_key(|layout| layout.width)?;
        // One column with decimal commas looks like two, unless its heading has a single cell.
        let single = layouts
            .iter()
            .find(|layout| layout.width == 1 && layout.num_rows >= best.num_rows);
        let heading = start[..best.first_line]
            .iter()
            .rfind(|line| !line.trim().is_empty());
        match (single, heading) {
            (Some(single), Some(heading)) if best.delimiter == b',' && !heading.contains(',') => {
                Some(*single)
            }
            _ => Some(best),
        }
    }

    fn with(start: &[&str], delimiter: u8) -> Option<Self> {
        let widths: Vec<Option<usize>> = start
            .iter()
            .map(|line| row_width(line, delimiter))
            .collect();
        let mut sorted: Vec<usize> = widths.iter().flatten().copied().collect();
        sorted.sort_unstable();
        let width = *sorted.get(sorted.len() / 2)?;
        let mut first_line = widths
            .iter()
            .position(|w| w.is_some_and(|w| 2 * w > width))?;
        // Rows whose last samples are missing look narrow, but have all their delimiters.
        let is_sparse_row =
            |k: usize| widths[k].is_some() && split(start[k], delimiter).nth(width - 1).is_some();
        while first_line > 0 && is_sparse_row(first_line - 1) {
            first_line -= 1;
        }
        let below = start.get(first_line + 1).copied().unwrap_or("");
        if numbers_the_columns(start[first_line], delimiter)
            || is_numbered_heading(start[first_line], below, delimiter)
        {
            first_line += 1;
        }
        Some(Self {
            delimiter,
            first_line,
            width,
            num_rows: sorted.len(),
        })
    }

    pub fn has_leads_in_rows(self) -> bool {
        self.width > MOST_LEAD_ROWS && self.num_rows <= MOST_LEAD_ROWS
    }

    /// The same text with its table transposed. The lines above the table stay as they are.
    pub fn transpose(self, text: &str) -> Result<String> {
        let mut output: String = lines(text)
            .take(self.first_line)
            .flat_map(|line| [line, "\n"])
            .collect();
        let rows = lines(text).skip(self.first_line);
        let rows = rows.filter(|line| split(line, self.delimiter).any(|cell| !cell.is_empty()));
        let mut rows: Vec<_> = rows
            .take(limits::CHANNELS + 1)
            .map(|line| split(line, self.delimiter))
            .collect();
        limits::check("rows of leads", rows.len(), limits::CHANNELS)?;
        loop {
            let cells: Vec<Option<&str>> = rows.iter_mut().map(Iterator::next).collect();
            if cells.iter().all(Option::is_none) {
                return Ok(output);
            } else if cells.contains(&None) && cells.iter().flatten().any(|cell| !cell.is_empty()) {
                bail!(Malformed, "the rows of leads differ in length");
            }
            cells
                .iter()
                .flatten()
                .for_each(|cell| output.extend([cell, "\t"]));
            output.push('\n');
        }
    }
}
