//! Gives each column the narrowest type that loses nothing.

use std::sync::Arc;

use anyhow::Result;
use chrono::NaiveDateTime;
use datafusion::arrow::array::{ArrayRef, Date32Array, RecordBatch};
use datafusion::arrow::datatypes::Date32Type;
use ecglake_tables::Cell;

use super::dates::doubt;
use super::numbers::looks_like_number;
use super::{Column, UserTable};

/// The first cell of a spreadsheet's row of sums.
const TOTALS: [&str; 5] = ["total", "totals", "grand total", "sum", "summe"];
/// The years 1927 to 2064, in days since 1899-12-30.
const SERIAL_DAYS: std::ops::Range<f64> = 10_000.0..60_000.0;

impl UserTable {
    /// The typed rows. A column that stays text although it looks like numbers or dates gets a notice.
    pub fn typed(&mut self) -> Result<RecordBatch> {
        let mut named = Vec::new();
        for column in &self.columns {
            let array = column.parsed().unwrap_or_else(|| {
                self.notices.extend(column.why_text(&self.lines));
                String::array(column.cells.clone())
            });
            self.notices.extend(column.serial_dates());
            named.push((&column.name, array, true));
        }
        let last = self
            .columns
            .first()
            .and_then(|column| column.cells.last()?.as_deref());
        let is_total =
            |cell: &&str| TOTALS.contains(&cell.trim_end_matches(':').to_lowercase().as_str());
        if let Some((cell, line)) = last.filter(is_total).zip(self.lines.last()) {
            self.notices.push(format!(
                "line {line} begins with '{cell}', but is read as a row like the others"
            ));
        }
        Ok(RecordBatch::try_from_iter_with_nullable(named)?)
    }
}

/// Whether a number would lose a leading zero or a digit of the cell.
fn is_code(cell: &str) -> bool {
    let is_digits = cell.bytes().all(|byte| byte.is_ascii_digit());
    is_digits && cell.len() > 15
        || cell.starts_with('0') && cell.as_bytes().get(1).is_some_and(u8::is_ascii_digit)
}

impl Column {
    fn parse_all<T>(&self, parse: impl Fn(&str) -> Option<T>) -> Option<Vec<Option<T>>> {
        self.values().next()?;
        let cell = |row| {
            self.value(row)
                .map_or(Some(None), |cell| parse(cell).map(Some))
        };
        (0..self.cells.len()).map(cell).collect()
    }

    fn parsed(&self) -> Option<ArrayRef> {
        if self.is_identifier() {
            return None;
        }
        let numbers = || {
            let whole = self.parse_all(|cell| cell.parse().ok()).map(i64::array);
            whole.or_else(|| self.parse_all(self.number_parser()).map(f64::array))
        };
        let dates = || {
            let format = self.date_format();
            let day = |cell: &str| match format.parse(cell)? {
                (date, None) => Some(Date32Type::from_naive_date(date)),
                _ => None,
            };
            let days = self
                .parse_all(day)
                .map(|days| Arc::new(Date32Array::from(days)) as _);
            days.or_else(|| {
                self.parse_all(|cell| format.parse_time(cell))
                    .map(NaiveDateTime::array)
            })
        };
        let has_codes = self.values().any(|(_, cell)| is_code(cell));
        (if has_codes { None } else { numbers() })
            .or_else(|| {
                self.parse_all(|cell| cell.to_lowercase().parse().ok())
                    .map(bool::array)
            })
            .or_else(dates)
    }

    /// A notice if it is named like dates, and holds the numbers by which spreadsheets count days.
    fn serial_dates(&self) -> Option<String> {
        let words = Vec::from_iter(self.name.split(|c: char| !c.is_alphanumeric()));
        let is_named = self.name.contains("date")
            || matches!(
                words[..],
                [.., "dob" | "dod" | "datum"] | [_, .., "on" | "at"]
            );
        self.values().next().filter(|_| is_named)?;
        let number = self.number_parser();
        let is_serial = |(_, cell)| number(cell).is_some_and(|days| SERIAL_DAYS.contains(&days));
        self.values().all(is_serial).then(|| {
            format!(
                "the column `{}` is read as numbers, which look like a spreadsheet's dates; format it \
                 as dates and save the file again",
                self.name
            )
        })
    }

    fn why_text(&self, lines: &[u64]) -> Option<String> {
        let total = self.values().count();
        let mostly = |looks: &dyn Fn(&str) -> bool| {
            2 * self.values().filter(|(_, cell)| looks(cell)).count() >= total.max(1)
        };
        let (kind, (row, cell), cause) = if self.is_identifier() {
            return None;
        } else if mostly(&|cell| doubt(cell).is_some()) {
            let format = self.date_format();
            let odd = self
                .values()
                .find(|(_, cell)| format.parse(cell).is_none())?;
            ("dates", odd, doubt(odd.1).unwrap_or("it is no date"))
        } else if !mostly(&looks_like_number) {
            return None;
        } else if let Some(odd) = self.ambiguous_number() {
            ("numbers", odd, "its separator may group thousands")
        } else {
            let number = self.number_parser();
            let odd = self.values().find(|(_, cell)| number(cell).is_none());
            let code = self.values().find(|(_, cell)| is_code(cell));
            match odd {
                Some(odd) => ("numbers", odd, "it is no plain number"),
                None => (
                    "numbers",
                    code?,
                    "a number would lose its zeros or its last digits",
                ),
            }
        };
        Some(format!(
            "the column `{}` looks like {kind} but stays text, and so compares as text, because \
             of '{:.40}' in line {}: {cause}",
            self.name,
            cell.escape_debug().to_string(),
            lines[row]
        ))
    }
}
