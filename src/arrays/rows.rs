//! The rows of an array: whose they are, where their samples lie, and their order.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use datafusion::arrow::datatypes::{Float64Type, Int32Type, Int64Type};
use ecglake_leads::Lead;
use ecglake_tables::Block;
use ecglake_tables::arrays::Grid;
use ecglake_tables::fields::at;
use ecglake_tables::signals::cut_into_segments;

use super::ArrayOptions;
use crate::error::usage;
use crate::lake::parquet::{numbers, texts};
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::{Error, Session};

pub(super) const DISAGREE: &str =
    "the index and `signals` disagree; `ecglake verify` lists the damage";
/// After the row groups, so many neighbouring rows are shuffled. Four row groups or so
/// then fill them, which is about as much as batches read ahead.
const SHUFFLED_ROWS: usize = 128;

#[derive(Clone)]
pub(super) struct Ecg {
    pub id: String,
    pub sample_rate_hz: f64,
    pub num_samples: u64,
}

pub(super) struct Row {
    pub ecg_id: String,
    /// That of a median beat, and 0 for a signal.
    pub segment: i32,
    /// The segments of `signals` that it is made from.
    pub sources: Range<i32>,
    /// For a median beat of a long recording, the block that sees those segments.
    pub block: Option<Block>,
    /// The row group of each source.
    pub places: Vec<Place>,
    /// The samples from a median beat's anchor to its QRS onset.
    pub onset: Option<i32>,
}

/// A row group of `signals`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    /// Its part's position among the manifest's.
    pub part: usize,
    pub offset: u64,
}

/// The ECGs that the options pick, in the order of any `ids`.
pub(super) fn ecgs(session: &Session, options: &ArrayOptions) -> Result<Vec<Ecg>> {
    if options.ids.is_some() && options.condition.is_some() {
        return Err(usage("give ids or a condition, not both"));
    }
    let condition = options.condition.as_deref().unwrap_or("true");
    let query = session.ecgs_where("ecg_id, sample_rate_hz, num_samples", condition)?;
    let mut ecgs = Vec::new();
    for batch in session.sql(&query)? {
        let batch = batch?;
        let ids = texts(&batch, "ecg_id")?;
        let rates = numbers::<Float64Type>(&batch, "sample_rate_hz")?;
        let lengths = numbers::<Int64Type>(&batch, "num_samples")?;
        ecgs.extend((0..batch.num_rows()).map(|row| Ecg {
            id: ids.value(row).into(),
            sample_rate_hz: rates.value(row),
            num_samples: lengths.value(row) as u64,
        }));
    }
    let Some(ids) = &options.ids else {
        return Ok(ecgs);
    };
    let by_id: HashMap<_, _> = ecgs.iter().map(|ecg| (&ecg.id, ecg)).collect();
    let is_known = ids.iter().all(|id| by_id.contains_key(id));
    let ids = if is_known {
        ids
    } else {
        &session.find_ecgs(ids)?
    };
    let named = |id: &String| match by_id.get(id) {
        Some(&ecg) => Ok(ecg.clone()),
        None => Err(Error::NotFound(format!("the lake no longer has the ECG {id}")).into()),
    };
    ids.iter().map(named).collect()
}

/// The labels of the lake's other leads, if the options name any such lead.
pub(super) fn labels(session: &Session, options: &ArrayOptions) -> Result<Vec<String>> {
    let is_other = |label: &&str| Lead::from_name(label).is_none();
    let mut labels = Vec::new();
    if (options.leads.iter().flatten()).any(|lead| is_other(&lead.as_str())) {
        let query = "select distinct lead from (select unnest(leads) as lead from ecgs) order by 1";
        for batch in session.sql(query)? {
            let batch = batch?;
            let others = texts(&batch, "lead")?.iter().flatten().filter(is_other);
            labels.extend(others.map(str::to_owned));
        }
    }
    Ok(labels)
}

pub(super) fn of_signals(ecgs: Vec<Ecg>, grid: &Grid) -> Vec<Row> {
    let row = |ecg: Ecg| {
        let span = grid.span(ecg.sample_rate_hz);
        let segments = || cut_into_segments(ecg.num_samples, ecg.sample_rate_hz);
        let before = segments().take_while(|range| range.end as i64 <= span.start);
        let begun = segments().take_while(|range| (range.start as i64) < span.end);
        Row {
            ecg_id: ecg.id,
            segment: 0,
            sources: before.count() as i32..begun.count() as i32,
            block: None,
            places: Vec::new(),
            onset: None,
        }
    };
    ecgs.into_iter().map(row).collect()
}

/// An ECG that is named has a row even without a median beat.
pub(super) fn of_medians(
    session: &Session,
    ecgs: Vec<Ecg>,
    options: &ArrayOptions,
) -> Result<Vec<Row>> {
    let mut found: HashMap<&str, Vec<_>> = ecgs.iter().map(|ecg| (&*ecg.id, Vec::new())).collect();
    let mut is_analyzed = false;
    let chosen = session.in_chosen_segments("medians", "m", options.condition.as_deref())?;
    let query =
        format!("select ecg_id, segment, q_on - anchor as onset from medians m where {chosen}");
    for batch in session.sql(&query)? {
        let batch = batch?;
        let segments = numbers::<Int32Type>(&batch, "segment")?;
        let onsets = numbers::<Int32Type>(&batch, "onset")?;
        for (row, id) in texts(&batch, "ecg_id")?.iter().enumerate() {
            is_analyzed = true;
            if let Some(medians) = found.get_mut(id.unwrap_or_default()) {
                medians.push((segments.value(row), at(onsets, row)));
            }
        }
    }
    if !is_analyzed && !ecgs.is_empty() {
        let message = format!(
            "the run '{}' has no median beats; analyse the lake first",
            session.run
        );
        return Err(Error::NotFound(message).into());
    }
    let mut rows = Vec::new();
    for ecg in &ecgs {
        let mut medians = found[&*ecg.id].clone();
        medians.sort_unstable();
        if medians.is_empty() && options.ids.is_some() {
            medians.push((0, None));
        }
        let count = cut_into_segments(ecg.num_samples, ecg.sample_rate_hz).len() as i32;
        rows.extend(medians.into_iter().map(|(segment, onset)| {
            let block = Block::of(segment, count);
            Row {
                ecg_id: ecg.id.clone(),
                segment,
                sources: (block.as_ref()).map_or(segment..segment + 1, |block| block.seen.clone()),
                block,
                places: Vec::new(),
                onset,
            }
        }));
    }
    Ok(rows)
}

/// Looks the rows' segments up in the index.
pub(super) fn locate(snapshot: &Snapshot, rows: &mut [Row]) -> Result<()> {
    let mut found: HashMap<String, Vec<(i32, Place)>> = (rows.iter())
        .map(|row| (row.ecg_id.clone(), Vec::new()))
        .collect();
    let parts = snapshot.manifest.parts.iter().enumerate();
    let signals: HashMap<_, _> = (parts.filter(|(_, part)| part.is_of(Table::Signals)))
        .map(|(number, part)| (part.name(), number))
        .collect();
    for index in snapshot.manifest.parts_of(Table::Index) {
        let part = *signals.get(index.name()).context(DISAGREE)?;
        snapshot.open(index)?.for_each(|batch| {
            let segments = numbers::<Int32Type>(&batch, "segment")?;
            let offsets = numbers::<Int64Type>(&batch, "offset")?;
            for (row, id) in texts(&batch, "ecg_id")?.iter().enumerate() {
                if let Some(places) = found.get_mut(id.unwrap_or_default()) {
                    let offset = offsets.value(row) as u64;
                    places.push((segments.value(row), Place { part, offset }));
                }
            }
            Ok(())
        })?;
    }
    found.values_mut().for_each(|places| places.sort_unstable());
    for row in rows {
        let places = &found[&row.ecg_id];
        let [start, end] = [row.sources.start, row.sources.end]
            .map(|bound| places.partition_point(|(segment, _)| *segment < bound));
        ensure!(end - start == row.sources.len(), DISAGREE);
        row.places = places[start..end].iter().map(|(_, place)| *place).collect();
    }
    Ok(())
}

/// Puts the rows in the order of storage unless `ids` gave one, and shuffles them if asked.
pub(super) fn arrange(rows: &mut [Row], options: &ArrayOptions) {
    if options.ids.is_none() {
        rows.sort_unstable_by(|a, b| {
            (a.places.first(), &a.ecg_id, a.segment).cmp(&(b.places.first(), &b.ecg_id, b.segment))
        });
    }
    let Some(seed) = options.shuffle else { return };
    let lot = |numbers: [u64; 2]| {
        let bytes = [seed, numbers[0], numbers[1]].map(u64::to_le_bytes);
        *blake3::hash(bytes.as_flattened()).as_bytes()
    };
    rows.sort_by_cached_key(|row| {
        (row.places.first()).map(|place| lot([place.part as u64, place.offset]))
    });
    let mut count = 0;
    for neighbours in rows.chunks_mut(SHUFFLED_ROWS) {
        neighbours.sort_by_cached_key(|_| {
            count += 1;
            lot([u64::MAX, count])
        });
    }
}
