//! Analyses one segment again after an edit, in the commit that stores the edit.

use std::collections::{BTreeSet, HashSet};

use anyhow::Result;
use datafusion::arrow::array::{BooleanArray, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::Int32Type;
use ecglake_udfs::{METHOD_VERSION, Models};

use super::pending::Task;
use super::plan::Plan;
use crate::lake::edit::Among;
use crate::lake::manifest::Run;
use crate::lake::parquet::{numbers, texts};
use crate::lake::reviews::History;
use crate::lake::rows::ERRORS;
use crate::lake::signals::index_rows;
use crate::lake::table::Table;
use crate::lake::writer::Writer;

impl Run {
    /// Whether this release, with these models, gives the run's numbers.
    pub fn is_repeatable(&self, models: &Models) -> bool {
        self.method_version == METHOD_VERSION && self.models == models.versions()
    }
}

/// Replaces the segment's rows in every run that has the ECG, by those that
/// `history` gives. A run that these models cannot repeat only loses its rows,
/// and is named in the result.
pub(crate) fn again(
    lake: &mut Writer,
    ecg_id: &str,
    segment: i32,
    history: &History,
    models: &Models,
) -> Result<Vec<String>> {
    let ids = HashSet::from([ecg_id.to_owned()]);
    let mut task = Task {
        is_partial: true,
        ..Task::default()
    };
    lake.find(Table::Index, Among::ids(&ids), |batch| {
        task.segments.extend(index_rows(&batch)?);
        Ok(())
    })?;
    task.segments.retain(|row| row.segment == segment);

    let mut runs = BTreeSet::new();
    for table in Table::PER_RUN {
        for part in lake.parts_with(table, Among::ids(&ids))? {
            if let Some(run) = part.run(table) {
                runs.insert(run.to_owned());
                lake.rewrite(&[part], |batch| without(&batch, ecg_id, segment))?;
            }
        }
    }

    let mut left_out = Vec::new();
    for name in runs {
        let Some(run) = (lake.runs().get_mut(&name)).filter(|run| run.is_repeatable(models)) else {
            left_out.push(name);
            continue;
        };
        run.updated_at = chrono::Utc::now();
        let params = run.params()?;
        let mut plan = Plan::new(&lake.snapshot, &name, &params, models)?;
        plan.follow((ecg_id.into(), segment), history);
        for mut measured in plan.execute(&task)? {
            for (table, batch) in Table::ANALYSIS.into_iter().zip(&measured.tables) {
                lake.append_few(&table.folder(&name), batch)?;
            }
            for error in &mut measured.errors {
                lake.find(Table::Ecgs, Among::ids(&ids), |batch| {
                    for path in texts(&batch, "source_path")?.iter().flatten() {
                        error.source_path = Some(path.into());
                    }
                    Ok(())
                })?;
            }
            let errors = ERRORS.batch(&measured.errors);
            lake.append_few(&Table::Errors.folder(&name), &errors)?;
        }
    }
    Ok(left_out)
}

fn without(batch: &RecordBatch, ecg_id: &str, segment: i32) -> Result<RecordBatch> {
    let keys = texts(batch, "ecg_id")?
        .iter()
        .zip(numbers::<Int32Type>(batch, "segment")?);
    let stays: BooleanArray = keys
        .map(|key| Some(key != (Some(ecg_id), Some(segment))))
        .collect();
    Ok(filter_record_batch(batch, &stays)?)
}
