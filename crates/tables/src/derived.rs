//! The tables that an analysis fills, each declared once.
//!
//! Commits, `delete`, `verify`, `compact`, upgrades, the catalogue of SQL, the function
//! `ecg_analyze` and the reference pages all work from [`DERIVED`].

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, Fields};

use crate::analysis::{self, Analyzed};
use crate::findings;

/// Every table that a run makes from `signals`, the patient's age and sex, and the edits.
pub static DERIVED: &[&Derived] = &[&RESULTS, &BEATS, &MEDIANS, &QUALITY, &FINDINGS, &LEAD_WAVES];

/// A table with a folder for each run. Its rows begin with `ecg_id` and `segment`.
#[derive(Debug)]
pub struct Derived {
    /// Its name in SQL, and its folder.
    pub name: &'static str,
    /// The columns that tell the rows of one segment apart. Without any, a segment has one row.
    pub key: &'static [&'static str],
    /// Whether every segment with results has at least one row.
    pub is_complete: bool,
    /// The first [`METHOD_VERSION`](crate::METHOD_VERSION) whose runs have it.
    pub since_method: u32,
    /// Gives a struct for each analysis or, if there is a `key`, a list of structs. `None` gives NULL.
    pub fill: fn(&[Option<&Analyzed>]) -> ArrayRef,
}

/// The measurements of each median beat.
pub static RESULTS: Derived = Derived {
    name: "results",
    key: &[],
    is_complete: true,
    since_method: 1,
    fill: |rows| Arc::new(analysis::RESULTS.structs(rows)),
};

/// Every detected beat.
pub static BEATS: Derived = Derived {
    name: "beats",
    key: &["beat"],
    is_complete: true,
    since_method: 1,
    fill: analysis::classed_beat_lists,
};

/// The median beats and their points.
pub static MEDIANS: Derived = Derived {
    name: "medians",
    key: &[],
    is_complete: true,
    since_method: 1,
    fill: analysis::stored_medians,
};

/// Whether the measurements can be trusted.
pub static QUALITY: Derived = Derived {
    name: "quality",
    key: &[],
    is_complete: true,
    since_method: 1,
    fill: |rows| Arc::new(analysis::QUALITY.structs(rows)),
};

/// The rhythm and the morphology by name.
pub static FINDINGS: Derived = Derived {
    name: "findings",
    key: &[],
    is_complete: true,
    since_method: 2,
    fill: |rows| Arc::new(findings::FINDINGS.structs(rows)),
};

/// The waves of each lead of the median beat. One without a QRS has no rows.
pub static LEAD_WAVES: Derived = Derived {
    name: "lead_waves",
    key: &["lead"],
    is_complete: false,
    since_method: 2,
    fill: findings::lead_wave_lists,
};

impl Derived {
    /// Its columns, without `ecg_id` and `segment`.
    pub fn fields(&self) -> Fields {
        let empty = (self.fill)(&[]);
        let row = match empty.data_type() {
            DataType::List(item) => item.data_type(),
            other => other,
        };
        match row {
            DataType::Struct(fields) => fields.clone(),
            other => unreachable!("the rows of {} are {other}, not structs", self.name),
        }
    }
}

impl PartialEq for Derived {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Derived {}
