//! Makes `rhythm` from the stored features.

use std::sync::{Arc, LazyLock};

use anyhow::Result;
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Fields, Schema, SchemaRef};
use ecglake_rhythm::{Call, Reason, call};
use ecglake_udfs::tables::{self, Columns, rhythm};

use super::baselines::{Baselines, fragments};
use super::settings::Settings;
use super::{MonitorSummary, scan};
use crate::lake::parquet::{column, texts};
use crate::lake::table::Table;
use crate::lake::writer::Writer;

struct Called {
    reason: Reason,
    baseline_ecg_id: Option<String>,
    baseline_segment: Option<i32>,
    baseline_assumed: Option<bool>,
    params: String,
}

static CALLED: LazyLock<Columns<Called>> = LazyLock::new(|| {
    rhythm::calls(|row: &Called| row.reason)
        .with(
            "baseline_ecg_id",
            "",
            "The recording that it was compared with",
            |row| row.baseline_ecg_id.clone(),
        )
        .with(
            "baseline_segment",
            "",
            "That recording's segment, or NULL for the median of all",
            |row| row.baseline_segment,
        )
        .with(
            "baseline_assumed",
            "",
            "Whether that is the patient's first clean fragment, and not one that the user named",
            |row| row.baseline_assumed,
        )
        .with(
            "params",
            "",
            "The parameters that differ from the defaults, as the SQL functions take them",
            |row| row.params.clone(),
        )
});

/// `ecg_id`, `segment` and these columns.
pub(crate) fn keyed_schema(fields: &[Fields]) -> SchemaRef {
    let all = tables::key()
        .into_iter()
        .chain(fields.iter().flatten().cloned());
    Arc::new(Schema::new(all.collect::<Fields>()))
}

pub(crate) fn rhythm_schema() -> SchemaRef {
    keyed_schema(&[rhythm::features(), CALLED.fields()])
}

/// Replaces all of `rhythm`.
pub(super) fn rewrite(lake: &mut Writer, settings: &Settings, baselines: &Baselines) -> Result<()> {
    let (schema, params) = (rhythm_schema(), settings.params.to_string());
    let mut part = lake.begin_in(Table::Rhythm.name(), Arc::clone(&schema))?;
    scan(lake, Table::Fragments, |batch| {
        let rows = fragments(&batch)?.map(|(ecg_id, _, features)| {
            let baseline = baselines.of(ecg_id, &features);
            Called {
                reason: call(
                    &features,
                    baseline.map(|chosen| &chosen.features),
                    &settings.params,
                ),
                baseline_ecg_id: baseline.map(|chosen| chosen.ecg_id.clone()),
                baseline_segment: baseline.and_then(|chosen| chosen.segment),
                baseline_assumed: baseline.map(|chosen| chosen.is_assumed),
                params: params.clone(),
            }
        });
        let called = CALLED.batch(&rows.collect::<Vec<_>>());
        part.write(&RecordBatch::try_new(
            Arc::clone(&schema),
            [batch.columns(), called.columns()].concat(),
        )?)
    })?;
    lake.remove(|part| part.is_of(Table::Rhythm));
    lake.add(part)
}

/// The part of the summary that `rhythm` tells.
pub(super) fn count(lake: &Writer) -> Result<MonitorSummary> {
    let mut summary = MonitorSummary::default();
    scan(lake, Table::Rhythm, |batch| {
        let calls = texts(&batch, "call")?;
        let count = |call: Call| {
            calls
                .iter()
                .filter(|own| *own == Some(call.as_str()))
                .count() as u64
        };
        summary.sinus += count(Call::Sinus);
        summary.jet += count(Call::Jet);
        summary.unreadable += count(Call::Unreadable);
        summary.baseline_assumed += column(&batch, "baseline_assumed")?
            .as_boolean()
            .true_count() as u64;
        Ok(())
    })?;
    Ok(summary)
}
