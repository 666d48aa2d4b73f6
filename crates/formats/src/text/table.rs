//! Parses the rows of a table into columns, and names the first row that is broken.

use std::sync::Arc;

use super::cells::{Cell, Separators, split, split_row};
use super::layout::Layout;
use super::series::{Rows, Series};
use super::stretches::{Rest, Text};
use crate::draft::Draft;
use crate::encoding::lines;
use crate::error::Result;
use crate::{corrections, limits};

/// A table, by columns.
pub struct Table<'a> {
    /// The lines above the numbers that are not blank.
    pub heading: Vec<&'a str>,
    pub delimiter: u8,
    pub columns: Vec<Column>,
}

#[derive(Default)]
pub struct Column {
    pub series: Series,
    pub holds_times: bool,
    pub holds_text: bool,
    /// The line of its first text.
    text_line: usize,
    separators: Separators,
}

impl Column {
    pub fn is_empty(&self) -> bool {
        !self.series.holds_values
    }

    fn is_unused(&self) -> bool {
        self.is_empty() && !self.holds_text
    }

    /// Adds a cell, unless it is text among numbers or a number among text.
    fn push(&mut self, text: &str, line: usize, is_held: bool) -> bool {
        let cell = Cell::parse(text);
        if !self.holds_text {
            self.text_line = line;
        }
        self.holds_times |= matches!(cell, Cell::Time(_));
        self.holds_text |= cell == Cell::Text;
        self.series.holds_values |= cell.is_value();
        if let Cell::Number(_) = cell {
            self.separators.observe(text);
        }
        self.series.decimals.observe(cell.value());
        if is_held {
            self.series.start.push(cell.value());
        }
        !(self.holds_text && self.series.holds_values)
    }
}

/// What the lines so far have shown.
struct Parser {
    layout: Layout,
    /// How many columns the heading names. Rows may leave out those that most rows lack.
    named: usize,
    columns: Vec<Column>,
    /// The number of the last line, and how many lines were rows.
    line: usize,
    num_rows: u64,
    num_held: usize,
    /// A faulty line is an error only if rows of numbers follow it.
    fault: Option<(usize, String)>,
    after_empty_row: bool,
    skips_rows: bool,
}

impl Parser {
    /// Takes the lines of the start or, with `later`, of a stretch whose numbers are not held.
    fn take<'a>(
        &mut self,
        lines: impl Iterator<Item = &'a str>,
        later: Option<&Rest>,
    ) -> Result<()> {
        let Layout {
            delimiter, width, ..
        } = self.layout;
        let skipped = later.map_or(0, |rest| rest.skipped_columns);
        let mut cells = Vec::new();
        for line in lines {
            self.line += 1;
            let filled = split_row(line, delimiter, skipped, &mut cells);
            if filled == 0 {
                self.after_empty_row |= cells.len() >= width.max(1);
                continue;
            }
            if self.columns.is_empty() {
                self.columns
                    .resize_with(cells.len().max(width), Column::default);
            }
            let is_row = cells.iter().any(|cell| Cell::parse(cell).is_value())
                || cells.iter().all(|cell| Cell::parse(cell) == Cell::Missing);
            // Trailing delimiters may come and go, but a column with cells is in every row.
            let is_ragged = filled > self.columns.len()
                || !self.columns.iter().skip(cells.len()).all(Column::is_unused);
            let may_be_ragged =
                || filled.max(self.columns.len()) <= self.named && corrections::apply();
            match &self.fault {
                Some((line, cause)) if is_row => bail!(Malformed, "line {line} {cause}"),
                Some(_) => {}
                None if !is_row => {
                    self.fault = Some((self.line, "is text amid the samples".into()))
                }
                None if cells.len() < width || is_ragged && !may_be_ragged() => {
                    let cause = format!("has {filled} values, unlike the rows before it");
                    self.fault = Some((self.line, cause));
                }
                None => self.push(&cells, filled, later.is_none())?,
            }
        }
        Ok(())
    }

    fn push(&mut self, cells: &[&str], filled: usize, is_held: bool) -> Result<()> {
        self.skips_rows |= std::mem::take(&mut self.after_empty_row);
        while self.columns.len() > cells.len() && self.columns.pop_if(|c| c.is_unused()).is_some() {
        }
        while self.columns.len() < filled {
            let mut column = Column::default();
            column.series.start = vec![f64::NAN; self.num_held];
            self.columns.push(column);
        }
        for (k, column) in self.columns.iter_mut().enumerate() {
            if !column.push(cells.get(k).unwrap_or(&""), self.line, is_held) {
                let line = column.text_line;
                bail!(
                    Malformed,
                    "line {line} has no plain number in column {}",
                    k + 1
                );
            }
        }
        self.num_rows += 1;
        self.num_held += usize::from(is_held);
        Ok(())
    }
}

impl<'a> Table<'a> {
    pub fn parse(text: &'a Text, draft: &mut Draft) -> Result<Self> {
        Self::parse_below(text, &text.start, 0, draft)
    }

    /// Parses a text from `start` on, which is the end of its start after `lines_above` lines.
    pub fn parse_below(
        text: &Text,
        start: &'a str,
        lines_above: usize,
        draft: &mut Draft,
    ) -> Result<Self> {
        let Some(layout) = Layout::find(start) else {
            bail!(Malformed, "the file holds no rows of samples");
        };
        Self::with_layout(start, text.rest.as_ref(), layout, lines_above, draft)
    }

    pub fn with_layout(
        start: &'a str,
        rest: Option<&Rest>,
        layout: Layout,
        lines_above: usize,
        draft: &mut Draft,
    ) -> Result<Self> {
        let delimiter = layout.delimiter;
        limits::check("columns", layout.width, limits::CHANNELS)?;
        let is_blank = |line: &str| split(line, delimiter).all(str::is_empty);
        let heading: Vec<&str> = lines(start)
            .take(layout.first_line)
            .filter(|line| !is_blank(line))
            .collect();
        // Between spaces nothing tells which cell is absent.
        let labels = heading.last().filter(|_| delimiter != b' ');
        let mut parser = Parser {
            layout,
            named: labels.map_or(0, |line| split_row(line, delimiter, 0, &mut Vec::new())),
            columns: Vec::new(),
            line: lines_above + layout.first_line,
            num_rows: 0,
            num_held: 0,
            fault: None,
            after_empty_row: false,
            skips_rows: false,
        };
        parser.take(lines(start).skip(layout.first_line), None)?;
        if let Some(rest) = rest {
            let mut stretches = Vec::new();
            rest.for_each(|bytes, text| {
                let first = parser.num_rows;
                parser.take(lines(text), Some(rest))?;
                if parser.num_rows > first {
                    stretches.push((bytes, first..parser.num_rows));
                }
                Ok(())
            })?;
            let rows = Arc::new(Rows {
                text: rest.clone(),
                delimiter,
                stretches,
            });
            for (k, column) in parser.columns.iter_mut().enumerate() {
                column.series.later = Some((rows.clone(), k));
            }
        }
        if parser.skips_rows {
            draft.warn("empty rows amid the samples are skipped");
        }
        if let Some((line, _)) = parser.fault {
            draft.warn(format!(
                "the table ends at line {line}, which is not a whole row of samples"
            ));
        }
        let columns = parser.columns;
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
    pub fn into_numbers(mut self) -> Result<Vec<Series>> {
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
            .map(|column| column.series)
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(text: &str) -> Result<Vec<Vec<f64>>> {
        let columns = Table::parse(&text.into(), &mut Draft::default())?.into_numbers()?;
        Ok(columns.into_iter().map(|series| series.start).collect())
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
