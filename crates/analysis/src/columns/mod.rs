//! Every measurement, declared once: name, unit, description and value.

mod angle_estimate;
mod atrial;
mod beats;
mod findings;
mod global;
mod leads;
mod loops;
mod quality;
mod record;
mod vectors;

use std::sync::LazyLock;

use crate::{Analysis, Measurements, Quality};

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

/// One column of the table `results`, `quality` or `findings`.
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
    read: Read,
}

type Reader<T> = Box<dyn Fn(&T) -> Value + Send + Sync>;

/// The least that a column needs for its value.
enum Read {
    Analysis(Reader<Analysis>),
    Measurements(Reader<Measurements>),
    Quality(Reader<Quality>),
}

impl Column {
    /// This column's cell for one ECG.
    pub fn value(&self, analysis: &Analysis) -> Value {
        if let Some(stored) = &analysis.stored {
            return stored.value(self);
        }
        match &self.read {
            Read::Analysis(read) => read(analysis),
            Read::Measurements(read) => read(&analysis.measurements),
            Read::Quality(read) => read(&analysis.quality),
        }
    }

    /// The function that gives this column from the measuring stage alone, if that is enough.
    pub fn of_measurements(&self) -> Option<impl Fn(&Measurements) -> Value + Send + Sync> {
        match &self.read {
            Read::Measurements(read) => Some(read),
            _ => None,
        }
    }

    /// The function that gives this column from the quality stage alone, if that is enough.
    pub fn of_quality(&self) -> Option<impl Fn(&Quality) -> Value + Send + Sync> {
        match &self.read {
            Read::Quality(read) => Some(read),
            _ => None,
        }
    }
}

impl std::fmt::Debug for Column {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Column")
            .field("name", &self.name)
            .field("kind", &self.kind)
            .finish_non_exhaustive()
    }
}

/// The columns of `results`: BRAVEHEART's in its order, then ours.
pub fn result_columns() -> &'static [Column] {
    static COLUMNS: LazyLock<Vec<Column>> = LazyLock::new(|| {
        let mut table = Table::default();
        for declare in [
            record::declare,
            vectors::declare,
            beats::declare,
            leads::declare,
            loops::declare,
            atrial::declare,
            angle_estimate::declare,
            leads::declare_t_axis,
            global::declare,
        ] {
            declare(&mut table);
        }
        table
            .0
            .sort_by_key(|column| column.braveheart_name.is_none());
        table.0
    });
    &COLUMNS
}

/// The columns of `quality`: the verdict, the figures and the flags.
pub fn quality_columns() -> &'static [Column] {
    static COLUMNS: LazyLock<Vec<Column>> = LazyLock::new(|| {
        let mut table = Table::default();
        quality::declare(&mut table);
        table.0
    });
    &COLUMNS
}

/// The columns of `findings`: the rhythm, the flags and their probabilities.
pub fn finding_columns() -> &'static [Column] {
    static COLUMNS: LazyLock<Vec<Column>> = LazyLock::new(|| {
        let mut table = Table::default();
        findings::declare(&mut table);
        table.0
    });
    &COLUMNS
}

/// Columns as they are declared.
#[derive(Default)]
struct Table(Vec<Column>);

impl Table {
    /// Adds a column that BRAVEHEART has, under its spelling of the name.
    fn add<S: Source, T: Cell>(
        &mut self,
        name: &str,
        unit: &'static str,
        description: &str,
        read: impl Fn(&S) -> Option<T> + Send + Sync + 'static,
    ) -> &mut Column {
        self.0.push_mut(Column {
            name: name.to_lowercase().leak(),
            braveheart_name: Some(name.to_owned().leak()),
            unit,
            description: description.to_owned().leak(),
            kind: T::KIND,
            read: S::reader(Box::new(move |source| T::value(read(source)))),
        })
    }
}

impl Column {
    /// Marks a column that BRAVEHEART lacks.
    fn ours(&mut self) {
        self.braveheart_name = None;
    }
}

/// What a column is read from.
trait Source: 'static {
    fn reader(read: Reader<Self>) -> Read;
}

macro_rules! sources {
    ($($source:ident),*) => {$(
        impl Source for $source {
            fn reader(read: Reader<Self>) -> Read {
                Read::$source(read)
            }
        }
    )*};
}
sources!(Analysis, Measurements, Quality);

/// A type that a column can hold.
trait Cell: Sized + 'static {
    const KIND: Kind;
    fn value(cell: Option<Self>) -> Value;
}

macro_rules! cells {
    ($($type:ty => $kind:ident, $defined:expr;)*) => {$(
        impl Cell for $type {
            const KIND: Kind = Kind::$kind;
            fn value(cell: Option<Self>) -> Value {
                Value::$kind(cell.and_then($defined))
            }
        }
    )*};
}
cells! {
    f64 => Float, |x| x.is_finite().then_some(x);
    usize => Int, |count| i64::try_from(count).ok();
    bool => Bool, Some;
    String => Text, Some;
    Vec<f64> => FloatList, |list| list.iter().all(|x| x.is_finite()).then_some(list);
    Vec<usize> => Positions, Some;
    Vec<String> => TextList, Some;
}
