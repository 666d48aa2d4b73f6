//! Reads the fields of a struct argument by name, whatever numeric types SQL gave them.

use crate::{Result, invalid};
use arrow::array::{Array, ArrayRef, AsArray, ListArray, PrimitiveArray, StringArray, StructArray};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{ArrowPrimitiveType, DataType, Float64Type};

/// A struct column. A field that it lacks reads as NULL.
#[derive(Clone, Copy)]
pub struct Record<'a>(pub &'a StructArray);

/// The array as another type, or an error if a value does not fit.
pub fn cast(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    cast_with_options(
        array,
        to,
        &CastOptions {
            safe: false,
            ..Default::default()
        },
    )
}

impl<'a> Record<'a> {
    /// `what` names the struct that was expected.
    pub fn of(array: &'a dyn Array, what: &str) -> Result<Self> {
        array
            .as_struct_opt()
            .map(Self)
            .ok_or_else(|| invalid(format!("expected {what}, found {}", array.data_type())))
    }

    /// Fails unless it has these fields.
    pub fn require(self, names: &[&str]) -> Result<()> {
        match names
            .iter()
            .find(|name| self.0.column_by_name(name).is_none())
        {
            Some(name) => Err(invalid(format!("the struct lacks the field {name}"))),
            None => Ok(()),
        }
    }

    /// A field as the type `to`.
    pub fn get(self, name: &str, to: &DataType) -> Result<ArrayRef> {
        match self.0.column_by_name(name) {
            Some(array) => cast(array, to)
                .map_err(|error| invalid(format!("cannot read the field {name}: {error}"))),
            None => Ok(arrow::array::new_null_array(to, self.0.len())),
        }
    }

    /// A field of numbers.
    pub fn numbers<T: ArrowPrimitiveType>(self, name: &str) -> Result<PrimitiveArray<T>> {
        Ok(self.get(name, &T::DATA_TYPE)?.as_primitive().clone())
    }

    /// A field of text.
    pub fn texts(self, name: &str) -> Result<StringArray> {
        Ok(self.get(name, &DataType::Utf8)?.as_string().clone())
    }

    /// A field of lists.
    pub fn lists(self, name: &str, item: DataType) -> Result<ListArray> {
        Ok(self
            .get(name, &DataType::new_list(item, true))?
            .as_list()
            .clone())
    }
}

/// The number in `row`, unless it is NULL.
pub fn at<T: ArrowPrimitiveType>(array: &PrimitiveArray<T>, row: usize) -> Option<T::Native> {
    array.is_valid(row).then(|| array.value(row))
}

/// The text in `row`, unless it is NULL.
pub fn text_at(array: &StringArray, row: usize) -> Option<&str> {
    array.is_valid(row).then(|| array.value(row))
}

/// One list of `T`, with `missing` for its NULL items.
pub fn list_at<T: ArrowPrimitiveType>(
    lists: &ListArray,
    row: usize,
    missing: T::Native,
) -> Option<Vec<T::Native>> {
    let list = lists.is_valid(row).then(|| lists.value(row))?;
    let items = list.as_primitive::<T>();
    Some(match items.null_count() {
        0 => items.values().to_vec(),
        _ => items.iter().map(|item| item.unwrap_or(missing)).collect(),
    })
}

/// One list of numbers, with NaN for its NULL items.
pub fn floats_at(lists: &ListArray, row: usize) -> Option<Vec<f64>> {
    list_at::<Float64Type>(lists, row, f64::NAN)
}
