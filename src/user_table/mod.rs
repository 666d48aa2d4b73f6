//! The one reader of users' own tables: CSV in any dialect, workbooks and Parquet.

mod dates;
mod delimited;
mod numbers;
mod typed;
mod workbook;

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::compute::{cast, concat_batches};
use datafusion::arrow::datatypes::DataType;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

pub(crate) use self::dates::doubt;
use self::numbers::Notation;
use crate::store::{Location, Store};

/// Read as NULL in a column of numbers, dates or truth values.
const MISSING: [&str; 7] = ["na", "n/a", "nan", "null", "none", "#n/a", "."];

pub(crate) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// An id of digits without its leading zeros, which spreadsheets drop.
pub(crate) fn without_zeros(id: &str) -> Option<&str> {
    let is_number = !id.is_empty() && id.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| id.trim_start_matches('0'))
}

/// A table whose cells are text.
pub(crate) struct UserTable {
    pub columns: Vec<Column>,
    /// The line of the file that each row starts on.
    pub lines: Vec<u64>,
    /// What the user should know about how the file was read.
    pub notices: Vec<String>,
}

pub(crate) struct Column {
    /// In lower case.
    pub name: String,
    pub cells: Vec<Option<String>>,
    notation: Notation,
}

/// The content of a file on disk or at an `s3://` URL.
pub(crate) fn fetch(location: &str) -> Result<Bytes> {
    let (folder, name) = Location::parse(location)?.split()?;
    let bytes = Store::open(&folder)?.read(&name)?;
    bytes.context("there is no such file")
}

/// The rows of a Parquet file with their own types, or `None` for another file.
pub(crate) fn read_parquet(bytes: &Bytes) -> Result<Option<Vec<RecordBatch>>> {
    if !bytes.starts_with(b"PAR1") {
        return Ok(None);
    }
    let reader = ParquetRecordBatchReaderBuilder::try_new(bytes.clone())?.with_batch_size(8192);
    let empty = RecordBatch::new_empty(reader.schema().clone());
    let batches: Vec<_> = reader.build()?.collect::<Result<_, _>>()?;
    Ok(Some(if batches.is_empty() {
        vec![empty]
    } else {
        batches
    }))
}

impl UserTable {
    pub fn open(location: &str) -> Result<Self> {
        Self::parse(&fetch(location)?)
    }

    pub fn parse(bytes: &Bytes) -> Result<Self> {
        if let Some(batches) = read_parquet(bytes)? {
            Self::of_batch(&concat_batches(&batches[0].schema(), &batches)?)
        } else if workbook::is_workbook(bytes) {
            workbook::read(bytes)
        } else {
            delimited::read(&ecglake_formats::decode_text(bytes))
        }
    }

    /// The column of that name in any case, or else with spaces or hyphens between its words.
    pub fn column(&self, name: &str) -> Option<&Column> {
        let name = name.to_lowercase();
        let exact = self.columns.iter().find(|column| column.name == name);
        let is_alike = |column: &&Column| column.name.replace([' ', '-'], "_") == name;
        exact.or_else(|| self.columns.iter().find(is_alike))
    }

    /// The names of the columns, for a message.
    pub fn names(&self) -> String {
        let names: Vec<_> = self.columns.iter().map(|column| &column.name[..]).collect();
        names.join(", ")
    }

    fn of_batch(batch: &RecordBatch) -> Result<Self> {
        let mut columns = Vec::new();
        for (field, array) in batch.schema().fields().iter().zip(batch.columns()) {
            if let Ok(texts) = cast(array, &DataType::Utf8) {
                let cells = texts.as_string::<i32>().iter();
                let mut column = Column {
                    name: field.name().to_lowercase(),
                    cells: cells.map(|cell| cell.map(str::to_owned)).collect(),
                    notation: Notation::Point,
                };
                column.restore_whole_ids();
                columns.push(column);
            }
        }
        Ok(Self {
            columns,
            lines: (1..=batch.num_rows() as u64).collect(),
            notices: Vec::new(),
        })
    }

    /// The table of these rows, each with its line. The first that is not blank names the columns.
    fn of_rows(
        rows: impl Iterator<Item = Result<(u64, Vec<String>)>>,
        notation: Notation,
    ) -> Result<Self> {
        let is_blank = |cells: &[String]| cells.iter().all(String::is_empty);
        let mut rows = rows.filter(|row| !row.as_ref().is_ok_and(|(_, cells)| is_blank(cells)));
        let (_, names) = rows.next().context("it is empty")??;
        let mut columns: Vec<Column> = Vec::new();
        for (name, number) in names.iter().zip(1..) {
            let name = match name.is_empty() {
                true => format!("column_{number}"),
                false => name.to_lowercase(),
            };
            if columns.iter().any(|other| other.name == name) {
                bail!("two columns are called '{name}'");
            }
            columns.push(Column {
                name,
                cells: Vec::new(),
                notation,
            });
        }
        let mut lines = Vec::new();
        for row in rows {
            let (line, cells) = row?;
            if cells.len() < names.len() || !is_blank(&cells[names.len()..]) {
                bail!(
                    "line {line} has {} fields, but the first line, which should name the columns, has {}",
                    cells.len(),
                    names.len()
                );
            }
            lines.push(line);
            for (column, cell) in columns.iter_mut().zip(cells) {
                column.cells.push((!cell.is_empty()).then_some(cell));
            }
        }
        // A spreadsheet saves empty columns that were once used.
        let is_used = |(name, column): &(&String, &Column)| {
            !name.is_empty() || column.cells.iter().any(Option::is_some)
        };
        let used = || names.iter().zip(&columns).filter(is_used);
        let unnamed = used().filter(|(name, _)| name.is_empty()).count();
        if used().count() > 2 && 2 * unnamed >= used().count() {
            bail!(
                "the first line must name the columns, and half or more of its cells are empty; remove any title above the names"
            );
        }
        columns.iter_mut().for_each(Column::restore_whole_ids);
        Ok(Self {
            columns,
            lines,
            notices: Vec::new(),
        })
    }
}

impl Column {
    /// The cell, unless it is empty or a word such as `NA`.
    pub fn value(&self, row: usize) -> Option<&str> {
        self.cells[row].as_deref().filter(|cell| !is_missing(cell))
    }

    /// Each [`value`](Self::value) with its row.
    pub fn values(&self) -> impl Iterator<Item = (usize, &str)> {
        (0..self.cells.len()).filter_map(|row| Some((row, self.value(row)?)))
    }

    fn is_identifier(&self) -> bool {
        (self.name.split(|c: char| !c.is_alphanumeric()))
            .any(|word| matches!(word, "id" | "mrn" | "patientid"))
    }

    /// pandas writes the ids of a column with blanks as `15709.0`.
    fn restore_whole_ids(&mut self) {
        if self.is_identifier() {
            self.cells = self.as_ids();
        }
    }

    /// The cells, without the `.0` if every one is a whole number that has it.
    pub fn as_ids(&self) -> Vec<Option<String>> {
        fn whole(cell: &str) -> Option<&str> {
            let digits = cell.strip_suffix(".0").or(cell.strip_suffix(",0"))?;
            without_zeros(digits).map(|_| digits)
        }
        let are_floats = self.values().all(|(_, cell)| whole(cell).is_some());
        let id = |cell: &String| {
            whole(cell)
                .filter(|_| are_floats)
                .unwrap_or(cell)
                .to_owned()
        };
        self.cells
            .iter()
            .map(|cell| cell.as_ref().map(id))
            .collect()
    }
}

#[cfg(test)]
mod tests;
