//! Reads the fields of a struct argument by name, whatever numeric types SQL gave them.

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, ListArray, PrimitiveArray, StringArray, StructArray,
};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{ArrowPrimitiveType, DataType, Float64Type};
use datafusion::common::{Result, exec_datafusion_err};

/// A struct column. A field that it lacks reads as NULL.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a>(pub &'a StructArray);

pub(crate) fn cast(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(
        array,
        to,
        &CastOptions {
            safe: false,
            ..Default::default()
        },
    )?)
}

impl<'a> Record<'a> {
    pub fn of(array: &'a dyn Array, what: &str) -> Result<Self> {
        array
            .as_struct_opt()
            .map(Self)
            .ok_or_else(|| exec_datafusion_err!("expected {what}, found {}", array.data_type()))
    }

    pub fn require(self, names: &[&str]) -> Result<()> {
        match names
            .iter()
            .find(|name| self.0.column_by_name(name).is_none())
        {
            Some(name) => Err(exec_datafusion_err!("the struct lacks the field {name}")),
            None => Ok(()),
        }
    }

    pub fn get(self, name: &str, to: &DataType) -> Result<ArrayRef> {
        match self.0.column_by_name(name) {
            Some(array) => cast(array, to)
                .map_err(|error| exec_datafusion_err!("cannot read the field {name}: {error}")),
            None => Ok(datafusion::arrow::array::new_null_array(to, self.0.len())),
        }
    }

    pub fn numbers<T: ArrowPrimitiveType>(self, name: &str) -> Result<PrimitiveArray<T>> {
        Ok(self.get(name, &T::DATA_TYPE)?.as_primitive().clone())
    }

    pub fn texts(self, name: &str) -> Result<StringArray> {
        Ok(self.get(name, &DataType::Utf8)?.as_string().clone())
    }

    pub fn lists(self, name: &str, item: DataType) -> Result<ListArray> {
        Ok(self
            .get(name, &DataType::new_list(item, true))?
            .as_list()
            .clone())
    }
}

pub(crate) fn at<T: ArrowPrimitiveType>(
    array: &PrimitiveArray<T>,
    row: usize,
) -> Option<T::Native> {
    array.is_valid(row).then(|| array.value(row))
}

pub(crate) fn text_at(array: &StringArray, row: usize) -> Option<&str> {
    array.is_valid(row).then(|| array.value(row))
}

/// One list of `T`, with `missing` for its NULL items.
pub(crate) fn list_at<T: ArrowPrimitiveType>(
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

pub(crate) fn floats_at(lists: &ListArray, row: usize) -> Option<Vec<f64>> {
    list_at::<Float64Type>(lists, row, f64::NAN)
}
