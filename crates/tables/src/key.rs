//! `ecg_id` and `segment`, with which most tables begin.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use arrow::compute::{filter, is_not_null, take};
use arrow::datatypes::{DataType, FieldRef, Fields, Schema, SchemaRef};

use crate::{Result, field};

/// The description of every `ecg_id` column.
pub const ECG_ID: &str = "The ECG: a hash of its samples, patient and time";
/// The description of every `segment` column.
pub const SEGMENT: &str = "0, or the minute of a recording longer than two";

/// `ecg_id` and `segment`.
pub fn key() -> [FieldRef; 2] {
    [
        field("ecg_id", DataType::Utf8, "", ECG_ID),
        field("segment", DataType::Int32, "", SEGMENT),
    ]
}

/// `ecg_id`, `segment` and these columns.
pub fn keyed_schema(fields: &[Fields]) -> SchemaRef {
    let all = key().into_iter().chain(fields.iter().flatten().cloned());
    Arc::new(Schema::new(all.collect::<Fields>()))
}

/// The columns of a table, from the key of each segment and what was found in it.
/// A struct gives one row, a list of structs a row for each item, and NULL gives none.
pub fn keyed_columns(key: &[ArrayRef; 2], found: &ArrayRef) -> Result<Vec<ArrayRef>> {
    let Some(lists) = found.as_list_opt::<i32>() else {
        let columns = [key, found.as_struct().columns()].concat();
        if found.null_count() == 0 {
            return Ok(columns);
        }
        let is_found = is_not_null(found)?;
        let kept = columns.iter().map(|column| filter(column, &is_found));
        return kept.collect();
    };
    let lengths = lists.offsets().lengths().zip(0..);
    let owners = UInt32Array::from_iter_values(
        lengths.flat_map(|(length, row)| std::iter::repeat_n(row, length)),
    );
    let items = lists
        .values()
        .slice(lists.value_offsets()[0] as usize, owners.len());
    let key = [take(&key[0], &owners, None)?, take(&key[1], &owners, None)?];
    Ok([&key[..], items.as_struct().columns()].concat())
}
