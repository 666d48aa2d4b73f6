//! Analyses one segment again after an edit, in the commit that stores the edit.

use std::collections::{BTreeSet, HashSet};

use anyhow::{Context, Result};
use datafusion::arrow::array::{BooleanArray, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::Int32Type;
use ecglake_tables::{Models, params_text};

use super::output::add_paths;
use super::plan::{Method, Plan};
use super::run::RunExt;
use super::task::{Inputs, Task};
use crate::lake::edit::Among;
use crate::lake::parquet::{numbers, texts};
use crate::lake::reviews::History;
use crate::lake::rows::ERRORS;
use crate::lake::signals::{index_rows, signals_named};
use crate::lake::table::Table;
use crate::lake::writer::Writer;

/// Replaces the segment's rows in every run that has the ECG, by those that
/// `history` gives. A run that these models cannot repeat only loses its rows,
/// and is named in the result.
pub(crate) fn reanalyze(
    lake: &mut Writer,
    ecg_id: &str,
    segment: i32,
    history: &History,
    models: &Models,
) -> Result<Vec<String>> {
    let ids = HashSet::from([ecg_id.to_owned()]);
    let mut places = Vec::new();
    lake.find(Table::Index, Among::ids(&ids), |batch| {
        places.extend(index_rows(&batch)?);
        Ok(())
    })?;
    let place = places.into_iter().find(|row| row.segment == segment);
    let place = place.with_context(|| format!("{ecg_id} has no segment {segment}"))?;
    let mut task = Task::new(
        signals_named(&lake.snapshot.manifest, &place.part)?,
        &[place],
    );
    let mut inputs = Inputs::load(&lake.snapshot)?;
    inputs.follow((ecg_id.into(), segment), history);
    inputs.fill(&mut task)?;

    let mut runs = BTreeSet::new();
    for table in Table::per_run() {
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
        let method = Method::Analysis {
            run: name.clone(),
            params: params_text(&run.params()?),
        };
        let (tables, mut tally) = Plan::new(&lake.snapshot, method, models)?.execute(&task)?;
        for (table, batch) in Table::derived().zip(&tables) {
            lake.append_few(&table.folder(&name), batch)?;
        }
        add_paths(&mut tally.errors, lake)?;
        lake.append_few(&Table::Errors.folder(&name), &ERRORS.batch(&tally.errors))?;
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
