//! Finds the table of numbers in a text, however it is delimited and headed.

use super::cells::{Cell, DELIMITERS, Separators, split};
use crate::draft::Draft;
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
    num_rows: usize,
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
        if numbers_the_columns(start[first_line], delimiter) {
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

/// A table, by columns.
pub struct Table<'a> {
    /// The lines above the numbers that are not blank.
    pub heading: Vec<&'a str>,
    pub delimiter: u8,
    pub columns: Vec<Column>,
}

#[derive(Default)]
pub struct Column {
    /// NaN where a cell is empty or text.
    pub values: Vec<f64>,
    pub holds_times: bool,
    pub holds_text: bool,
    holds_values: bool,
    /// The line of its first text.
    text_line: usize,
    separators: Separators,
}

impl Column {
    pub fn is_empty(&self) -> bool {
        !self.holds_values
    }

    /// Adds a cell, unless it is text among numbers or a number among text.
    fn push(&mut self, text: &str, line: usize) -> bool {
        let cell = Cell::parse(text);
        if !self.holds_text {
            self.text_line = line;
        }
        self.holds_times |= matches!(cell, Cell::Time(_));
        self.holds_text |= cell == Cell::Text;
        self.holds_values |= cell.is_value();
        if let Cell::Number(_) = cell {
            self.separators.observe(text);
        }
        self.values.push(match cell {
            Cell::Number(value) | Cell::Time(value) => value,
            Cell::Missing | Cell::Text => f64::NAN,
        });
        !(self.holds_text && self.holds_values)
    }
}

impl<'a> Table<'a> {
    pub fn parse(text: &'a str, draft: &mut Draft) -> Result<Self> {
        Self::parse_below(text, 0, draft)
    }

    /// Parses a text that starts `lines_above` lines into its file.
    pub fn parse_below(text: &'a str, lines_above: usize, draft: &mut Draft) -> Result<Self> {
        let Some(layout) = Layout::find(text) else {
            bail!(Malformed, "the file holds no rows of samples");
        };
        Self::with_layout(text, layout, lines_above, draft)
    }

    pub fn with_layout(
        text: &'a str,
        layout: Layout,
        lines_above: usize,
        draft: &mut Draft,
    ) -> Result<Self> {
        let Layout {
            delimiter,
            first_line,
            width,
            ..
        } = layout;
        limits::check("columns", width, limits::CHANNELS)?;
        let is_blank = |line: &str| split(line, delimiter).all(str::is_empty);
        let heading = lines(text)
            .take(first_line)
            .filter(|line| !is_blank(line))
            .collect();
        let mut columns: Vec<Column> = Vec::new();
        let mut cells = Vec::new();
        // A faulty line is an error only if rows of numbers follow it.
        let (mut fault, mut after_empty_row) = (None, false);
        for (number, line) in (lines_above + 1..).zip(lines(text)).skip(first_line) {
            cells.clear();
            cells.extend(split(line, delimiter).take(2 * limits::CHANNELS));
            let filled = cells
                .iter()
                .rposition(|cell| !cell.is_empty())
                .map_or(0, |k| k + 1);
            if filled == 0 {
                after_empty_row |= cells.len() >= width;
                continue;
            } else if line.starts_with('#') && Cell::parse(cells[0]) == Cell::Text {
                continue;
            }
            if columns.is_empty() {
                columns.resize_with(cells.len().max(width), Column::default);
            }
            let is_row = cells.iter().any(|cell| Cell::parse(cell).is_value())
                || cells.iter().all(|cell| Cell::parse(cell) == Cell::Missing);
            // Trailing delimiters may come and go, but a column with cells is in every row.
            let is_unused = |column: &Column| column.is_empty() && !column.holds_text;
            let is_short = cells.len() < width || !columns.iter().skip(cells.len()).all(is_unused);
            match fault {
                Some((number, cause)) if is_row => bail!(Malformed, "line {number} {cause}"),
                Some(_) => {}
                None if !is_row => fault = Some((number, "is text amid the samples".into())),
                None if is_short || filled > columns.len() => {
                    fault = Some((
                        number,
                        format!("has {filled} values, unlike the rows before it"),
                    ));
                }
                None => {
                    if std::mem::take(&mut after_empty_row) {
                        draft.warn("empty rows amid the samples are skipped");
                    }
                    columns.truncate(cells.len());
                    for (k, column) in columns.iter_mut().enumerate() {
                        if !column.push(cells[k], number) {
                            let number = column.text_line;
                            bail!(
                                Malformed,
                                "line {number} has no plain number in column {}",
                                k + 1
                            );
                        }
                    }
                }
            }
        }
        if let Some((number, _)) = fault {
            draft.warn(format!(
                "the table ends at line {number}, which is not a whole row of samples"
            ));
        }
        if let Some(k) = columns
            .iter()
            .position(|column| column.separators.are_ambiguous())
        {
            bail!(
                Malformed,
                "a point or comma in column {} may group thousands: save the numbers without grouping",
                k + 1
            );
        }
        Ok(Self {
            heading,
            delimiter,
            columns,
        })
    }

    /// The numbers of each column up to the last that has any, for formats without labels or times.
    pub fn into_numbers(mut self) -> Result<Vec<Vec<f64>>> {
        if let Some(k) = self
            .columns
            .iter()
            .position(|column| column.holds_text || column.holds_times)
        {
            bail!(Malformed, "column {} does not hold numbers", k + 1);
        }
        while self.columns.pop_if(|column| column.is_empty()).is_some() {}
        Ok(self
            .columns
            .into_iter()
            .map(|column| column.values)
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(text: &str) -> Result<Vec<Vec<f64>>> {
        Table::parse(text, &mut Draft::default())?.into_numbers()
    }

    #[test]
    fn every_delimiter_gives_the_same_table() {
        for text in [
            "1.5,2\n-0.5,4\n",
            "Title\r\n\r\na;b;\r\n1,5;2;\r\n;;\r\n-0,5;4;\r\n",
            "1,5\t2\r-0,5\t4",
            "  1,5   2 \n -0,5   4\nEnd of data\n",
            "\"1,5\",\"2\"\n\"-0,5\",\"4\"\n",
        ] {
            assert_eq!(
                numbers(text).unwrap(),
                [[1.5, -0.5], [2.0, 4.0]],
                "{text:?}"
            );
        }
        assert_eq!(numbers("II\n0,5\n1,25\n").unwrap(), [[0.5, 1.25]]);
    }

    #[test]
    fn rows_with_missing_samples_keep_their_place() {
        let columns = numbers("0,,\n#DIV/0!,5,6\n2,7,8\n3,9,9").unwrap();
        assert_eq!((columns[0][0], columns[1][1]), (0.0, 5.0));
        assert!(columns[1][0].is_nan() && columns[0][1].is_nan());
    }

    #[test]
    fn a_broken_row_is_named() {
        let error = |text| numbers(text).unwrap_err().to_string();
        assert!(error("1 2 3\n4 5\n6 7 8\n9 9 9").starts_with("line 2 has 2 values"));
        assert!(error("1,2,3\n4,x,6\n7,8,9").contains("line 2 has no plain number in column 2"));
    }
}
