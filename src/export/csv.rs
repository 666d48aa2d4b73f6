//! CSV in which text stays text.

use std::io::Write;

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;

use super::cells::{NULL_TEXT, NUMBERS, TextColumn};

/// A spreadsheet takes a cell that begins with one of these for a formula.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

fn guarded(text: &str) -> std::borrow::Cow<'_, str> {
    if text.trim_start_matches(' ').starts_with(FORMULA_STARTS) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

pub(crate) fn write(
    schema: &Schema,
    batches: impl Iterator<Item = Result<RecordBatch>>,
    to: impl Write,
) -> Result<()> {
    let mut file = ::csv::WriterBuilder::new()
        .buffer_capacity(1 << 16)
        .from_writer(to);
    file.write_record(
        schema
            .fields()
            .iter()
            .map(|field| guarded(field.name()).into_owned()),
    )?;
    let rules: Vec<_> = (schema.fields().iter())
        .map(|field| {
            let is_text =
                !field.data_type().is_numeric() && !field.metadata().contains_key(NUMBERS);
            (
                is_text,
                field.metadata().get(NULL_TEXT).map_or("", String::as_str),
            )
        })
        .collect();
    let mut text = String::new();
    for batch in batches {
        let batch = batch?;
        let columns = batch
            .columns()
            .iter()
            .map(|column| TextColumn::new(column))
            .collect::<Result<Vec<_>>>()?;
        for row in 0..batch.num_rows() {
            for (column, &(is_text, null)) in columns.iter().zip(&rules) {
                match column.get(row, &mut text)? {
                    Some(text) if is_text => file.write_field(guarded(text).as_bytes())?,
                    text => file.write_field(text.unwrap_or(null))?,
                }
            }
            file.write_record(None::<&[u8]>)?;
        }
    }
    Ok(file.flush()?)
}
