//! An analysis as a lake stored it, for showing a run whose method cannot be repeated.

use std::collections::HashMap;
use std::sync::Arc;

use crate::quality::FLAGS;
use crate::stages::{Detection, measure};
use crate::{
    Analysis, Beat, Column, Fiducials, Kind, MedianBeat, Params, Quality, Value, quality_columns,
    result_columns,
};

/// The stored value of each column that the run has.
#[derive(Clone, Debug)]
pub(crate) struct StoredCells(Arc<HashMap<&'static str, Value>>);

impl StoredCells {
    /// NULL for a column that the run lacks.
    pub fn value(&self, column: &Column) -> Value {
        self.0
            .get(column.name)
            .cloned()
            .unwrap_or(match column.kind {
                Kind::Float => Value::Float(None),
                Kind::Int => Value::Int(None),
                Kind::Bool => Value::Bool(None),
                Kind::Text => Value::Text(None),
                Kind::FloatList => Value::FloatList(None),
                Kind::Positions => Value::Positions(None),
                Kind::TextList => Value::TextList(None),
            })
    }
}

impl Analysis {
    /// The analysis whose columns give what `cell` gives, and NULL where that is `None`.
    #[doc(hidden)]
    pub fn stored(
        beats: Vec<Beat>,
        (median, fiducials): (MedianBeat, Fiducials),
        params: &Params,
        cell: impl Fn(&Column) -> Option<Value>,
    ) -> Self {
        let columns = result_columns().iter().chain(quality_columns());
        let cells: HashMap<_, _> = columns
            .filter_map(|column| Some((column.name, cell(column)?)))
            .collect();
        let mut quality = Quality::default();
        for (raised, flag) in quality.raised.iter_mut().zip(&FLAGS) {
            let name = format!("flag_{}", flag.name.to_lowercase());
            *raised = cells.get(name.as_str()) == Some(&Value::Bool(Some(true)));
        }
        Self {
            beat_classes: Vec::new(),
            beats_in_af: Vec::new(),
            findings: None,
            lead_waves: None,
            measurements: measure(&median, &fiducials, params),
            quality,
            angle_estimate: None,
            num_samples: 0,
            detection: Detection::default(),
            picker: None,
            stored: Some(StoredCells(Arc::new(cells))),
            beats,
            median,
            fiducials,
        }
    }
}
