//! Makes `rhythm` from the stored features.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{AsArray, RecordBatch};
use ecglake_rhythm::{Call, call};

use super::baselines::{Baselines, fragments};
use super::settings::Settings;
use super::{MonitorSummary, scan};
use crate::lake::monitoring::{CALLED, Called, rhythm_schema};
use crate::lake::parquet::{column, texts};
use crate::lake::table::Table;
use crate::lake::writer::Writer;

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
