//! The user's own CSV and Parquet files as tables.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use chrono::{NaiveDate, NaiveDateTime};
use datafusion::arrow::array::{ArrayRef, Date32Array, RecordBatch};
use datafusion::arrow::datatypes::Date32Type;
use datafusion::catalog::{MemTable, TableProvider};
use datafusion::common::TableReference;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use ecglake_tables::Cell;

use super::Session;
use crate::error::usage;
use crate::store::{Location, Store};

/// Read as NULL in a column of numbers, dates or truth values.
const MISSING: [&str; 7] = ["na", "n/a", "nan", "null", "none", "#n/a", "."];

impl Session {
    /// Loads a CSV or Parquet file, from a path or an `s3://` URL, as the table `name`.
    ///
    /// A CSV column stays text if it is named like an identifier or has leading
    /// zeros, and its name is put in lower case.
    pub fn register_table(&self, name: &str, location: &str) -> crate::Result<()> {
        let name = name.to_lowercase();
        let reference = TableReference::bare(name.as_str());
        if !self.make_room_for(&name)? {
            return Err(usage(format!(
                "there is a table '{name}' already; choose another name"
            ))
            .into());
        }
        let table = load(location).with_context(|| format!("cannot read {location}"))?;
        self.context
            .register_table(reference, table)
            .map_err(anyhow::Error::from)?;
        Ok(())
    }
}

fn load(location: &str) -> Result<Arc<dyn TableProvider>> {
    let (folder, name) = Location::parse(location)?.split()?;
    let bytes = Store::open(&folder)?
        .read(&name)?
        .context("there is no such file")?;
    if bytes.starts_with(b"PAR1") {
        let reader = ParquetRecordBatchReaderBuilder::try_new(bytes)?.with_batch_size(8192);
        let schema = Arc::clone(reader.schema());
        return Ok(Arc::new(MemTable::try_new(
            schema,
            vec![reader.build()?.collect::<Result<_, _>>()?],
        )?));
    }
    if bytes.starts_with(b"PK\x03\x04") {
        bail!("it is a workbook or a zip file; save it as CSV");
    }
    let batch = read_csv(&crate::text::decode(&bytes))?;
    Ok(Arc::new(MemTable::try_new(
        batch.schema(),
        vec![vec![batch]],
    )?))
}

fn read_csv(text: &str) -> Result<RecordBatch> {
    let header = text
        .lines()
        .find(|line| !line.trim().is_empty())
        .context("it is empty")?;
    let delimiter = [b'\t', b';', b',']
        .into_iter()
        .max_by_key(|delimiter| header.matches(char::from(*delimiter)).count())
        .unwrap_or(b',');
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .trim(csv::Trim::All)
        .flexible(true)
        .from_reader(text.as_bytes());
    let names: Vec<_> = reader.headers()?.iter().map(str::to_lowercase).collect();
    if names.len() > 2 && 2 * names.iter().filter(|name| name.is_empty()).count() >= names.len() {
        bail!(
            "the first line must name the columns, and half or more of its cells are empty; remove any title above the names"
        );
    }
    let mut columns = vec![Vec::new(); names.len()];
    for record in reader.records() {
        let record = record?;
        if record.iter().all(str::is_empty) {
            continue;
        }
        if record.len() < names.len()
            || record.iter().skip(names.len()).any(|cell| !cell.is_empty())
        {
            let line = record.position().map_or(0, csv::Position::line);
            bail!(
                "line {line} has {} fields, but the first line, which should name the columns, has {}",
                record.len(),
                names.len()
            );
        }
        for (column, cell) in columns.iter_mut().zip(&record) {
            column.push((!cell.is_empty()).then(|| cell.to_owned()));
        }
    }
    let mut named = Vec::new();
    for ((name, cells), number) in names.into_iter().zip(columns).zip(1..) {
        let name = if name.is_empty() {
            format!("column_{number}")
        } else {
            name
        };
        if named.iter().any(|(other, _, _)| *other == name) {
            bail!("two columns are called '{name}'");
        }
        let array = typed(&name, cells, delimiter == b';');
        named.push((name, array, true));
    }
    Ok(RecordBatch::try_from_iter_with_nullable(named)?)
}

/// The narrowest type that loses nothing.
fn typed(name: &str, cells: Vec<Option<String>>, has_decimal_commas: bool) -> ArrayRef {
    fn parse_all<T>(
        cells: &[Option<String>],
        parse: impl Fn(&str) -> Option<T>,
    ) -> Option<Vec<Option<T>>> {
        let values: Option<Vec<_>> = (cells.iter())
            .map(|cell| {
                match cell
                    .as_deref()
                    .filter(|cell| !MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell)))
                {
                    Some(cell) => parse(cell).map(Some),
                    None => Some(None),
                }
            })
            .collect();
        values.filter(|values| values.iter().any(Option::is_some))
    }
    let is_identifier = name
        .split(|c: char| !c.is_alphanumeric())
        .any(|word| matches!(word, "id" | "mrn" | "patientid"));
    let is_code = |cell: &str| {
        let is_digits = cell.bytes().all(|byte| byte.is_ascii_digit());
        is_digits && cell.len() > 15
            || cell.starts_with('0')
                && cell.as_bytes().get(1).is_some_and(u8::is_ascii_digit)
                && !cell.contains('-')
    };
    // Beside semicolons, 1.825 may well be 1825.
    let dotted: Vec<_> = cells
        .iter()
        .flatten()
        .filter_map(|cell| cell.rsplit_once('.'))
        .collect();
    let is_ambiguous = has_decimal_commas
        && !dotted.is_empty()
        && dotted.iter().all(|(before, after)| {
            after.len() == 3 && !matches!(*before, "0" | "-0") && !before.contains(':')
        });
    if is_identifier || is_ambiguous || cells.iter().flatten().any(|cell| is_code(cell)) {
        return String::array(cells);
    }
    let number = |cell: &str| {
        if has_decimal_commas {
            cell.replacen(',', ".", 1).parse()
        } else {
            cell.parse::<f64>()
        }
        .ok()
    };
    let time = |cell: &str| {
        ["%F %T%.f", "%FT%T%.f", "%F %R"]
            .iter()
            .find_map(|layout| NaiveDateTime::parse_from_str(cell, layout).ok())
    };
    let date = |cell: &str| {
        NaiveDate::parse_from_str(cell, "%F")
            .ok()
            .filter(|_| cell.len() == 10)
            .map(Date32Type::from_naive_date)
    };
    None.or_else(|| parse_all(&cells, |cell| cell.parse().ok()).map(i64::array))
        .or_else(|| parse_all(&cells, number).map(f64::array))
        .or_else(|| parse_all(&cells, |cell| cell.to_lowercase().parse().ok()).map(bool::array))
        .or_else(|| parse_all(&cells, date).map(|days| Arc::new(Date32Array::from(days)) as _))
        .or_else(|| parse_all(&cells, time).map(NaiveDateTime::array))
        .unwrap_or_else(|| String::array(cells))
}
