//! Every measurement, declared once: name, unit, description and value.

use std::sync::LazyLock;

use crate::Analysis;

/// The type of a column's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "see the variants of `Value`")]
pub enum Kind {
    Float,
    Int,
    Bool,
    Text,
    FloatList,
    Positions,
    TextList,
}

/// One cell. An undefined value is `None`, never NaN or infinite.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A measurement.
    Float(Option<f64>),
    /// A count, or one of BRAVEHEART's 0/1 columns.
    Int(Option<i64>),
    /// A flag.
    Bool(Option<bool>),
    /// A word.
    Text(Option<String>),
    /// A series of measurements.
    FloatList(Option<Vec<f64>>),
    /// Samples counted from 0 at the start of the ECG.
    Positions(Option<Vec<usize>>),
    /// A series of words.
    TextList(Option<Vec<String>>),
}

/// One column of the `results` or the `quality` table.
pub struct Column {
    /// The name, in lower case.
    pub name: &'static str,
    /// The header in BRAVEHEART's files, if it has this column.
    pub braveheart_name: Option<&'static str>,
    /// The unit, or an empty string.
    pub unit: &'static str,
    /// What the column holds.
    pub description: &'static str,
    /// The variant of [`Value`] that [`value`](Self::value) returns.
    pub kind: Kind,
    read: Box<dyn Fn(&Analysis) -> Value + Send + Sync>,
}

impl Column {
    /// This column's cell for one ECG.
    pub fn value(&self, analysis: &Analysis) -> Value {
        (self.read)(analysis)
    }
}

/// The columns of `results`: BRAVEHEART's in its order, then ours.
pub fn result_columns() -> &'static [Column] {
    static COLUMNS: LazyLock<Vec<Column>> = LazyLock::new(Vec::new);
    &COLUMNS
}

/// The columns of `quality`: figures, flags and the verdict.
pub fn quality_columns() -> &'static [Column] {
    static COLUMNS: LazyLock<Vec<Column>> = LazyLock::new(Vec::new);
    &COLUMNS
}
