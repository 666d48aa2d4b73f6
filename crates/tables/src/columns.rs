//! Declares a table's columns once, for its schema and for its batches.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, Float64Array, Int32Array, Int64Array, ListArray, RecordBatch,
    StringArray, StructArray, TimestampMicrosecondArray,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};
use chrono::NaiveDateTime;

/// A nullable field with its unit and description in its metadata.
pub fn field(name: &str, data_type: DataType, unit: &str, description: &str) -> FieldRef {
    let entries = [("unit", unit), ("description", description)];
    let metadata = entries.into_iter().filter(|(_, text)| !text.is_empty());
    let metadata: HashMap<_, _> = metadata
        .map(|(key, text)| (key.to_owned(), text.to_owned()))
        .collect();
    Arc::new(Field::new(name, data_type, true).with_metadata(metadata))
}

/// A value that a column can hold.
pub trait Cell: Sized {
    /// The column of these values.
    fn array(cells: Vec<Option<Self>>) -> ArrayRef;

    /// The column of these values, none of them NULL.
    fn dense(cells: Vec<Self>) -> ArrayRef {
        Self::array(cells.into_iter().map(Some).collect())
    }
}

macro_rules! cells {
    ($($cell:ty => $array:ty),*) => {$(
        impl Cell for $cell {
            fn array(cells: Vec<Option<Self>>) -> ArrayRef {
                Arc::new(<$array>::from(cells))
            }
        }
    )*};
}
cells!(bool => BooleanArray, i32 => Int32Array, i64 => Int64Array, String => StringArray);

/// NaN and the infinities become NULL.
impl Cell for f64 {
    fn array(cells: Vec<Option<Self>>) -> ArrayRef {
        Arc::new(Float64Array::from_iter(
            cells
                .into_iter()
                .map(|cell| cell.filter(|value| value.is_finite())),
        ))
    }

    fn dense(cells: Vec<Self>) -> ArrayRef {
        let nulls = nulls_unless(&cells, |value| value.is_finite());
        Arc::new(Float64Array::new(cells.into(), nulls))
    }
}

impl Cell for NaiveDateTime {
    fn array(cells: Vec<Option<Self>>) -> ArrayRef {
        let micros = cells
            .into_iter()
            .map(|time| Some(time?.and_utc().timestamp_micros()));
        Arc::new(TimestampMicrosecondArray::from_iter(micros))
    }
}

impl<T: Cell> Cell for Option<T> {
    fn array(cells: Vec<Option<Self>>) -> ArrayRef {
        T::array(cells.into_iter().map(Option::flatten).collect())
    }
}

impl<T: Cell> Cell for Vec<T> {
    fn array(cells: Vec<Option<Self>>) -> ArrayRef {
        let lengths: Vec<_> = cells
            .iter()
            .map(|cell| cell.as_ref().map(Vec::len))
            .collect();
        let mut items = Vec::with_capacity(lengths.iter().flatten().sum());
        for mut cell in cells.into_iter().flatten() {
            items.append(&mut cell);
        }
        list(T::dense(items), &lengths)
    }
}

/// The mask of the values that are not `valid`, if there are any.
pub fn nulls_unless<T>(values: &[T], valid: impl Fn(&T) -> bool) -> Option<NullBuffer> {
    // No early exit, so that the usual case vectorises.
    let all_valid = values.iter().fold(true, |all, value| all & valid(value));
    (!all_valid).then(|| values.iter().map(valid).collect())
}

/// Cuts `items` into lists of these lengths. `None` is a NULL list.
pub fn list(items: ArrayRef, lengths: &[Option<usize>]) -> ArrayRef {
    let item = Arc::new(Field::new_list_field(items.data_type().clone(), true));
    let offsets = OffsetBuffer::from_lengths(lengths.iter().map(|length| length.unwrap_or(0)));
    Arc::new(ListArray::new(
        item,
        offsets,
        items,
        nulls_unless(lengths, Option::is_some),
    ))
}

type Build<R> = Box<dyn Fn(&[Option<&R>]) -> ArrayRef + Send + Sync>;

/// The columns of a table whose rows are of type `R`.
pub struct Columns<R> {
    fields: Vec<FieldRef>,
    builders: Vec<Build<R>>,
}

impl<R> Default for Columns<R> {
    fn default() -> Self {
        Self {
            fields: Vec::new(),
            builders: Vec::new(),
        }
    }
}

impl<R> Columns<R> {
    /// Adds a column. Its type follows from what `get` returns.
    pub fn with<C: Cell>(
        self,
        name: &str,
        unit: &str,
        description: &str,
        get: impl Fn(&R) -> C + Send + Sync + 'static,
    ) -> Self {
        self.with_array(name, unit, description, move |rows| {
            C::array(rows.iter().map(|row| row.map(&get)).collect())
        })
    }

    /// Adds a column that is built all at once.
    pub fn with_array(
        mut self,
        name: &str,
        unit: &str,
        description: &str,
        build: impl Fn(&[Option<&R>]) -> ArrayRef + Send + Sync + 'static,
    ) -> Self {
        self.fields.push(field(
            name,
            build(&[]).data_type().clone(),
            unit,
            description,
        ));
        self.builders.push(Box::new(build));
        self
    }

    /// The columns' names, types, units and descriptions.
    pub fn fields(&self) -> Fields {
        self.fields.clone().into()
    }

    /// The schema of [`Columns::batch`].
    pub fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(self.fields()))
    }

    /// One struct per row, NULL for `None`.
    pub fn structs(&self, rows: &[Option<&R>]) -> StructArray {
        let arrays = self.builders.iter().map(|build| build(rows)).collect();
        StructArray::new(self.fields(), arrays, nulls_unless(rows, Option::is_some))
    }

    /// The columns of these rows, each built when the iterator reaches it.
    pub fn arrays<'a>(&'a self, rows: &'a [R]) -> impl Iterator<Item = ArrayRef> + 'a {
        let rows: Vec<_> = rows.iter().map(Some).collect();
        self.builders.iter().map(move |build| build(&rows))
    }

    /// The table of these rows.
    pub fn batch(&self, rows: &[R]) -> RecordBatch {
        self.structs(&rows.iter().map(Some).collect::<Vec<_>>())
            .into()
    }
}
