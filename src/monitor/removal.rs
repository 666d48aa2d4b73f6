//! Takes ECGs out of the tables of `monitor`.

use std::collections::HashSet;

use anyhow::Result;
use datafusion::arrow::array::{BooleanArray, RecordBatch};
use datafusion::arrow::compute::nullif;

use super::baselines::Baselines;
use super::calls;
use super::settings::Settings;
use crate::lake::edit::Among;
use crate::lake::manifest::Part;
use crate::lake::parquet::texts;
use crate::lake::table::Table;
use crate::lake::writer::Writer;

const BASELINE: &str = "baseline_ecg_id";

/// Removes what monitoring found in these ECGs, and makes the other calls again without them.
///
/// Calls whose features another release computed cannot be made again, so those stay,
/// and only lose the name of a removed baseline.
pub(crate) fn remove_monitoring(lake: &mut Writer, ids: &HashSet<String>) -> Result<()> {
    let among = |column| Among {
        column,
        values: ids,
    };
    let rows = Among::ids(ids);
    lake.remove_rows(Table::Baselines, rows)?;
    lake.remove_rows(Table::Baselines, among("for_ecg_id"))?;
    let measured = lake.parts_with(Table::Fragments, rows)?;
    lake.remove_rows(Table::Fragments, rows)?;
    lake.remove_rows(Table::RhythmBeats, rows)?;
    if !measured.iter().all(Part::is_aside) {
        let settings = Settings::load(lake)?;
        if settings.is_current() {
            let baselines = Baselines::choose(lake, &settings)?;
            calls::rewrite(lake, &settings, &baselines)?;
        }
    }
    lake.remove_rows(Table::Rhythm, rows)?;
    for part in lake.parts_with(Table::Rhythm, among(BASELINE))? {
        lake.rewrite(&[part], |batch| without_baselines(&batch, ids))?;
    }
    Ok(())
}

fn without_baselines(batch: &RecordBatch, ids: &HashSet<String>) -> Result<RecordBatch> {
    let named = texts(batch, BASELINE)?;
    let is_gone = BooleanArray::from_iter(named.iter().map(|id| id.map(|id| ids.contains(id))));
    let mut columns = batch.columns().to_vec();
    columns[batch.schema().index_of(BASELINE)?] = nullif(named, &is_gone)?;
    Ok(RecordBatch::try_new(batch.schema(), columns)?)
}
