//! Values as other programs can take them.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{Array, AsArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};

/// Field metadata: what a text file has in place of NULL.
pub(super) const NULL_TEXT: &str = "null_text";
/// Field metadata: the text is a list of numbers, and needs no guard against formulas.
pub(super) const NUMBERS: &str = "numbers";

/// Without string views, which many Arrow readers lack.
pub(super) fn portable_schema(schema: &Schema) -> SchemaRef {
    let plain = |field: &Arc<Field>| match field.data_type() {
        DataType::Utf8View => Field::clone(field).with_data_type(DataType::Utf8),
        _ => Field::clone(field),
    };
    Arc::new(Schema::new(
        schema.fields().iter().map(plain).collect::<Vec<_>>(),
    ))
}

pub(super) fn portable(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = batch
        .columns()
        .iter()
        .zip(schema.fields())
        .map(|(column, field)| cast(column, field.data_type()));
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(
        Arc::clone(schema),
        columns.collect::<Result<_, _>>()?,
        &options,
    )?)
}

/// A column as text. Lists are JSON arrays.
pub(super) struct TextColumn<'a> {
    array: &'a dyn Array,
    formatter: ArrayFormatter<'a>,
    nulls: Option<datafusion::arrow::buffer::NullBuffer>,
}

impl<'a> TextColumn<'a> {
    pub fn new(array: &'a dyn Array) -> Result<Self> {
        const OPTIONS: FormatOptions = FormatOptions::new().with_null("null");
        Ok(Self {
            array,
            formatter: ArrayFormatter::try_new(array, &OPTIONS)?,
            nulls: array.logical_nulls(),
        })
    }

    /// Puts the text of `row` in `text`, unless it is NULL.
    pub fn get<'t>(&self, row: usize, text: &'t mut String) -> Result<Option<&'t str>> {
        if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return Ok(None);
        }
        text.clear();
        let list = self
            .array
            .as_list_opt::<i32>()
            .map(|lists| lists.value(row));
        match list.as_ref().and_then(|list| list.as_string_opt::<i32>()) {
            Some(texts) => {
                text.push_str(&serde_json::to_string(&texts.iter().collect::<Vec<_>>())?)
            }
            None => self.formatter.value(row).write(text)?,
        }
        Ok(Some(text))
    }
}
