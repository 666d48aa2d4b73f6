//! Median beats that cover a window.
//!
//! `medians` holds each beat only from its P wave to its T wave. So the same kept beats
//! are aligned again, over the whole window, and the stored QRS onset places the result.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use datafusion::arrow::array::{Array, AsArray, StructArray};
use datafusion::arrow::datatypes::{DataType, Float64Type, Int32Type};
use datafusion::prelude::{ident, lit};
use ecglake_analysis::Params;
use ecglake_leads::Lead;
use ecglake_tables::BlockBeats;
use ecglake_tables::arrays::{Grid, Sampler, VM, wide_median};
use ecglake_tables::fields::{Record, at, floats_at};
use ecglake_tables::signals::Segment;

use super::rows::Row;
use crate::analyze::Inputs;
use crate::lake::runs::RunExt;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::observer::carry_on;
use crate::sql::{bare_context, catalog};
use crate::{Observer, Session};

/// Up to so many ECGs are named in a filter; for more, the table is read whole.
const FEW_ECGS: usize = 64;

pub(super) enum Medians {
    Remade(Box<Remade>),
    /// An older method's beats cannot be found again, so its stored medians serve.
    Stored(Stored),
}

impl Medians {
    pub fn of(session: &Session) -> Result<Self> {
        let snapshot = &session.snapshot;
        Ok(match snapshot.manifest.runs.get(&session.run) {
            Some(run) if !run.is_frozen() => Self::Remade(Box::new(Remade {
                params: run.params()?,
                inputs: Inputs::load(snapshot)?,
            })),
            _ => Self::Stored(Stored {
                snapshot: snapshot.clone(),
                run: session.run.clone(),
            }),
        })
    }
}

pub(super) struct Remade {
    pub params: Params,
    inputs: Inputs,
}

impl Remade {
    pub fn fill(
        &self,
        row: &Row,
        segment: &Segment,
        block: Option<&BlockBeats>,
        sampler: &mut Sampler,
        out: &mut [f32],
    ) -> Result<()> {
        let anno = self.inputs.anno(&row.ecg_id, row.segment);
        fill(segment, &self.params, anno, block, row.onset, sampler, out).map_err(|reason| {
            anyhow!(
                "the median beat of {} cannot be made again: {reason}",
                row.ecg_id
            )
        })
    }
}

/// Fills a row with the median beat whose QRS begins `onset` samples after its anchor.
pub(super) fn fill(
    segment: &Segment,
    params: &Params,
    anno: Option<&str>,
    block: Option<&BlockBeats>,
    onset: Option<i32>,
    sampler: &mut Sampler,
    out: &mut [f32],
) -> Result<(), String> {
    let Some(onset) = onset else {
        out.fill(f32::NAN);
        return Ok(());
    };
    let span = sampler.grid().span(segment.sample_rate_hz);
    let reach_ms = [-span.start - i64::from(onset), span.end + i64::from(onset)]
        .map(|samples| 1000.0 * samples as f64 / segment.sample_rate_hz);
    let beat = wide_median(segment, params, anno, block, reach_ms)?;
    sampler.median(&beat, beat.anchor as i64 + i64::from(onset), out);
    Ok(())
}

pub(super) struct Stored {
    snapshot: Snapshot,
    run: String,
}

impl Stored {
    pub fn fill(
        &self,
        grid: &Grid,
        rows: &[Row],
        out: &mut [f32],
        observer: &dyn Observer,
    ) -> Result<()> {
        out.fill(f32::NAN);
        let mut wanted = HashMap::<String, Vec<_>>::new();
        for (row, out) in rows.iter().zip(out.chunks_mut(grid.row_len())) {
            (wanted.entry(row.ecg_id.clone()).or_default()).push((row.segment, out));
        }
        let table = catalog::stored(Table::MEDIANS, &self.snapshot.manifest, &self.run);
        let mut frame = bare_context(&self.snapshot, 1, None)?.read_table(Arc::new(table))?;
        if (1..=FEW_ECGS).contains(&wanted.len()) {
            frame =
                frame.filter(ident("ecg_id").in_list(wanted.keys().map(lit).collect(), false))?;
        }
        let mut sampler = Sampler::new(grid);
        for batch in Session::stream(frame)? {
            let batch = StructArray::from(batch?);
            let medians = Record(&batch);
            let (ids, segments) = (
                medians.texts("ecg_id")?,
                medians.numbers::<Int32Type>("segment")?,
            );
            let rates = medians.numbers::<Float64Type>("sample_rate_hz")?;
            let onsets = medians.numbers::<Float64Type>("q_on")?;
            for row in 0..batch.len() {
                let outs = wanted.get_mut(ids.value(row)).into_iter().flatten();
                for (_, out) in outs.filter(|(segment, _)| *segment == segments.value(row)) {
                    if let Some(q_on) = at(&onsets, row) {
                        let leads = grid.leads.iter().map(|label| lead(medians, row, label));
                        let mut leads = leads.collect::<Result<Vec<_>>>()?.into_iter();
                        sampler.each_lead(rates.value(row), q_on, out, |_, mv| {
                            mv.extend(leads.next().into_iter().flatten().map(|value| value as f32));
                        });
                    }
                    observer.advance(1);
                }
            }
            carry_on(observer)?;
        }
        Ok(())
    }
}

/// One lead of a row of `medians`, which is empty if the row lacks it.
fn lead(medians: Record, row: usize, label: &str) -> Result<Vec<f64>> {
    if label == VM || Lead::from_name(label).is_some() {
        let lists = medians.lists(&label.to_lowercase(), DataType::Float64)?;
        return Ok(floats_at(&lists, row).unwrap_or_default());
    }
    let Some(others) = medians.0.column_by_name("other_leads") else {
        return Ok(Vec::new());
    };
    let others = others.as_list::<i32>().value(row);
    let others = Record::of(&others, "structs in other_leads")?;
    let (labels, lists) = (
        others.texts("label")?,
        others.lists("mv", DataType::Float64)?,
    );
    let item =
        (labels.iter()).position(|own| own.is_some_and(|own| own.eq_ignore_ascii_case(label)));
    Ok((item.and_then(|item| floats_at(&lists, item))).unwrap_or_default())
}
