//! An Excel workbook: the data on one sheet and its dictionary on another.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{
    DataType, Float64Type, Schema, TimeUnit, TimestampMillisecondType,
};
use rust_xlsxwriter::{Format, Workbook, Worksheet};

use super::cells::TextColumn;
use crate::sql::help::dictionary;

const MAX_ROWS: usize = 1_048_575;
const MAX_COLUMNS: usize = 16_384;
/// Excel counts days from the end of 1899, and has no earlier dates.
const UNIX_EPOCH_DAY: f64 = 25_569.0;
const FIRST_SOUND_DAY: f64 = 61.0;
/// Excel keeps 15 digits.
const LARGEST_EXACT: f64 = 1e15;

pub(super) fn write(
    schema: &Schema,
    batches: impl Iterator<Item = Result<RecordBatch>>,
    to: impl Write + Send,
) -> Result<()> {
    let mut workbook = Workbook::new();
    fill(
        workbook
            .add_worksheet_with_constant_memory()?
            .set_name("data")?,
        schema,
        batches,
    )?;
    let dictionary = dictionary(schema.fields());
    fill(
        workbook.add_worksheet().set_name("dictionary")?,
        &dictionary.schema(),
        [Ok(dictionary)].into_iter(),
    )?;
    Ok(workbook.save_to_writer(to)?)
}

fn fill(
    sheet: &mut Worksheet,
    schema: &Schema,
    batches: impl Iterator<Item = Result<RecordBatch>>,
) -> Result<()> {
    ensure!(
        schema.fields().len() <= MAX_COLUMNS,
        "Excel holds at most {MAX_COLUMNS} columns"
    );
    let (bold, time) = (
        Format::new().set_bold(),
        Format::new().set_num_format("yyyy-mm-dd hh:mm:ss"),
    );
    sheet.set_freeze_panes(1, 0)?;
    for (field, column) in schema.fields().iter().zip(0..) {
        let width = if field.data_type().is_temporal() {
            19
        } else {
            field.name().len().clamp(10, 40)
        };
        sheet
            .set_column_width(column, width as f64 + 1.0)?
            .write_string_with_format(0, column, field.name(), &bold)?;
    }

    let (mut written, mut text) = (0, String::new());
    for batch in batches {
        let batch = batch?;
        ensure!(
            written + batch.num_rows() <= MAX_ROWS,
            "there are more rows than the 1,048,575 that Excel holds under a header; select fewer, or export to .csv or .parquet"
        );
        let typed = batch
            .columns()
            .iter()
            .map(|column| match column.data_type() {
                numeric if numeric.is_numeric() => cast(column, &DataType::Float64),
                DataType::Timestamp(_, None) | DataType::Date32 => {
                    cast(column, &DataType::Timestamp(TimeUnit::Millisecond, None))
                }
                _ => Ok(column.clone()),
            });
        let typed = typed.collect::<Result<Vec<_>, _>>()?;
        let texts = batch
            .columns()
            .iter()
            .map(|column| TextColumn::new(column))
            .collect::<Result<Vec<_>>>()?;
        for row in 0..batch.num_rows() {
            written += 1;
            let line = written as u32;
            for (k, array) in typed
                .iter()
                .enumerate()
                .filter(|(_, array)| array.is_valid(row))
            {
                let field = schema.field(k);
                let is_exact = |number: &f64| {
                    number.is_finite()
                        && (field.data_type().is_floating() || number.abs() < LARGEST_EXACT)
                };
                let number = array
                    .as_primitive_opt::<Float64Type>()
                    .map(|numbers| numbers.value(row))
                    .filter(is_exact);
                let day = array
                    .as_primitive_opt::<TimestampMillisecondType>()
                    .map(|times| times.value(row) as f64 / 86_400_000.0 + UNIX_EPOCH_DAY);
                match (
                    number,
                    day.filter(|day| *day >= FIRST_SOUND_DAY),
                    array.as_boolean_opt(),
                ) {
                    (Some(number), ..) => sheet.write_number(line, k as u16, number),
                    (_, Some(day), _) => sheet.write_number_with_format(line, k as u16, day, &time),
                    (.., Some(truths)) => sheet.write_boolean(line, k as u16, truths.value(row)),
                    _ => sheet.write_string(
                        line,
                        k as u16,
                        texts[k].get(row, &mut text)?.unwrap_or_default(),
                    ),
                }
                .with_context(|| {
                    format!("row {written} of {} does not fit in a cell", field.name())
                })?;
            }
        }
    }
    Ok(())
}
