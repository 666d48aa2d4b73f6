//! Analyses one segment again after an edit, in the commit that stores the edit.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use anyhow::{Context, Result};
use datafusion::arrow::array::{BooleanArray, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::Int32Type;
use ecglake_tables::{Models, params_text};

use super::output::add_paths;
use super::plan::{Method, Plan};
use super::task::Inputs;
use super::{blocks, recordings};
use crate::lake::edit::Among;
use crate::lake::parquet::{numbers, texts};
use crate::lake::reviews::History;
use crate::lake::rows::ERRORS;
use crate::lake::runs::{RunExt, run_of};
use crate::lake::signals::index_rows;
use crate::lake::table::Table;
use crate::lake::writer::Writer;

/// The runs that have the ECG and were not brought up to date with its edit.
#[derive(Default)]
pub(crate) struct Skipped {
    /// Made with another network. They lose the segment until they are analysed with it.
    pub left_out: Vec<String>,
    /// Made by an older method. They keep their rows, and their upgrade follows the edit.
    pub unchanged: BTreeSet<String>,
}

/// Replaces the segment's rows in every run that has the ECG, by those that `history` gives,
/// and sums the recording up again.
pub(crate) fn reanalyze(
    lake: &mut Writer,
    ecg_id: &str,
    segment: i32,
    history: &History,
    models: &Models,
) -> Result<Skipped> {
    let ids = HashSet::from([ecg_id.to_owned()]);
    let mut places = Vec::new();
    lake.find(Table::Index, Among::ids(&ids), |batch| {
        places.extend(index_rows(&batch)?);
        Ok(())
    })?;
    let tasks = blocks::tasks(&lake.snapshot.manifest, places, |row| {
        Ok(row.segment == segment)
    })?;
    let mut task = tasks
        .into_iter()
        .next()
        .with_context(|| format!("{ecg_id} has no segment {segment}"))?;
    let mut inputs = Inputs::load(&lake.snapshot)?;
    inputs.follow((ecg_id.into(), segment), history);
    inputs.fill(&mut task)?;

    let (mut runs, mut skipped) = (BTreeMap::new(), Skipped::default());
    let mut summed_up = HashSet::new();
    for table in Table::per_run() {
        for part in lake.parts_with(table, Among::ids(&ids))? {
            let Some((place, run)) = part.run(table).zip(run_of(lake.next(), &part, table)) else {
                continue;
            };
            if !run.is_frozen() {
                runs.insert((place.to_owned(), part.is_aside()), run.clone());
                summed_up.extend((table == Table::HOLTER).then(|| part.folder().to_owned()));
                lake.rewrite(&[part], |batch| match table {
                    Table::OfRecording(_) => Among::ids(&ids).drop(&batch),
                    _ => without(&batch, ecg_id, segment),
                })?;
            } else if !part.is_aside() {
                skipped.unchanged.insert(place.into());
            }
        }
    }

    for ((place, is_upgrade), run) in runs {
        let name = place.trim_start_matches('_');
        if !run.is_repeatable(models) {
            skipped.left_out.extend((!is_upgrade).then(|| name.into()));
            continue;
        }
        if let Some(run) = lake.runs().get_mut(&place) {
            run.updated_at = chrono::Utc::now();
        }
        let method = Method::Analysis {
            run: name.into(),
            params: params_text(&run.params()?),
            is_upgrade,
        };
        let plan = Plan::new(&lake.snapshot, method.clone(), models)?;
        let (tables, mut tally) = plan.execute(&task)?;
        for (folder, batch) in method.folders().iter().zip(&tables) {
            lake.append_few(folder, batch)?;
        }
        add_paths(&mut tally.errors, lake)?;
        lake.append_few(&method.folder(Table::Errors), &ERRORS.batch(&tally.errors))?;
        if summed_up.contains(&method.folder(Table::HOLTER)) {
            recordings::add_again(lake, &method, ecg_id)?;
        }
    }
    Ok(skipped)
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
