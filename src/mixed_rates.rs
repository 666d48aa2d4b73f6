//! Warns when ECGs that were sampled too slowly to be compared with the others lie among them.

use std::collections::HashSet;

use anyhow::Result;
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int64Type, Schema};
use ecglake_analysis::result_columns;

use crate::Session;
use crate::lake::parquet::numbers;

/// Below this rate the peaks of the QRS are cut, and the waves seem longer.
const LEAST_HZ: u32 = 250;

/// So many under [`LEAST_HZ`], and so many at that rate or above.
type Counts = [u64; 2];

fn warning([slow, fast]: Counts, what: &str) -> Option<String> {
    (slow > 0 && fast > 0).then(|| {
        format!(
            "warning: sampling rates are mixed: {slow} of {} {what} were sampled under {LEAST_HZ} Hz, \
             where amplitudes come out lower and P waves longer. Select or adjust by `sample_rate_hz`.",
            slow + fast
        )
    })
}

impl Session {
    /// The warning for the ECGs that meet a condition, if their rates are mixed.
    pub(crate) fn mixed_rates(&self, condition: Option<&str>) -> Result<Option<String>> {
        let what = condition.map_or("ECGs of the lake", |_| "ECGs of the cohort");
        Ok(warning(self.count_by_rate(condition)?, what))
    }

    fn count_by_rate(&self, condition: Option<&str>) -> Result<Counts> {
        let ecgs = self.ecgs_where("sample_rate_hz", condition.unwrap_or("true"))?;
        let query = format!(
            "select count(*) filter (where sample_rate_hz < {LEAST_HZ}) as slow, \
             count(*) filter (where sample_rate_hz >= {LEAST_HZ}) as fast from ({ecgs})"
        );
        let mut counts = [0; 2];
        for batch in self.sql(&query)? {
            let batch = batch?;
            for (count, name) in counts.iter_mut().zip(["slow", "fast"]) {
                *count += numbers::<Int64Type>(&batch, name)?
                    .values()
                    .iter()
                    .sum::<i64>() as u64;
            }
        }
        Ok(counts)
    }
}

/// Follows the rows of an export, to warn if they mix rates.
#[derive(Default)]
pub(crate) struct RateWatch {
    /// The lake's slow ECGs, if it has others too and the rows name their ECG.
    slow_ids: HashSet<String>,
    rows: Counts,
    /// Stands for the rows' warning where they do not name their ECG.
    of_lake: Option<String>,
}

impl RateWatch {
    /// Only rows with measurements are followed.
    pub fn new(session: &Session, rows: &Schema) -> Result<Self> {
        let has = |name| rows.column_with_name(name).is_some();
        let mut watch = Self::default();
        let mut measurements = (result_columns().iter())
            .filter(|column| matches!(column.unit, "ms" | "deg") || column.unit.starts_with("mV"));
        if measurements.any(|column| has(column.name)) {
            watch.of_lake = session.mixed_rates(None)?;
        }
        if has("ecg_id") && watch.of_lake.take().is_some() {
            watch.slow_ids = session.ids_where(&format!("sample_rate_hz < {LEAST_HZ}"))?;
        }
        Ok(watch)
    }

    pub fn see(&mut self, batch: &RecordBatch) {
        let ids = (batch.column_by_name("ecg_id")).filter(|_| !self.slow_ids.is_empty());
        if let Some(Ok(ids)) = ids.map(|ids| cast(ids, &DataType::Utf8)) {
            for id in ids.as_string::<i32>().iter().flatten() {
                self.rows[usize::from(!self.slow_ids.contains(id))] += 1;
            }
        }
    }

    pub fn warning(self) -> Option<String> {
        self.of_lake.or(warning(self.rows, "exported rows"))
    }
}
