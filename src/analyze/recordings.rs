//! Fills `holter`, `events` and `hrv` from what a run has stored about the segments of a recording.
//!
//! A recording is pending while it has no row in `holter`, so a job that was killed before
//! this step, or in it, is finished by the next.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use datafusion::arrow::array::{Array, AsArray, BooleanArray, RecordBatch, StringArray};
use datafusion::arrow::datatypes::{Float64Type, Int32Type, Int64Type};
use ecglake_analysis::BeatClass;
use ecglake_tables::fields::at;
use ecglake_tables::holter::{OF_RECORDINGS, SHORTEST_S, Summary, TimedBeat, summarize};
use ecglake_tables::signals::cut_into_segments;

use super::output::OpenParts;
use super::plan::Method;
use crate::Observer;
use crate::lake::edit::Among;
use crate::lake::parquet::{column, numbers, texts};
use crate::lake::table::Table;
use crate::lake::writer::{COMMIT_INTERVAL, Writer};
use crate::observer::carry_on;

/// Recordings of about this length in all are held in memory together.
const GROUP_S: f64 = 7.0 * 86_400.0;

struct Recording {
    ecg_id: String,
    sample_rate_hz: f64,
    duration_s: f64,
    is_one_segment: bool,
}

/// What is stored about one recording.
#[derive(Default)]
struct Found {
    beats: Vec<TimedBeat>,
    usable_segments: HashSet<i32>,
    qtc_ms: BTreeMap<i32, f64>,
}

/// Sums up the recordings that lack it, of the chosen ones or of all. `method` must have
/// analysed all their segments.
pub(super) fn add_missing(
    lake: &mut Writer,
    method: &Method,
    chosen: Option<&HashSet<String>>,
    observer: &dyn Observer,
) -> Result<()> {
    let (folder, mut done) = (method.folder(Table::HOLTER), HashSet::new());
    for part in lake
        .next()
        .parts
        .iter()
        .filter(|part| part.folder() == folder)
    {
        lake.snapshot
            .open(part)?
            .select(&["ecg_id"])?
            .for_each(|batch| {
                done.extend(texts(&batch, "ecg_id")?.iter().flatten().map(str::to_owned));
                Ok(())
            })?;
    }
    let pending = recordings(lake, |id| {
        !done.contains(id) && chosen.is_none_or(|ids| ids.contains(id))
    })?;
    let folders = Table::of_recordings().map(|table| method.folder(table));
    let (mut parts, mut began) = (OpenParts::new(folders.collect()), Instant::now());
    let mut rest = &pending[..];
    while !rest.is_empty() {
        let mut total_s = 0.0;
        let fitting = rest.iter().take_while(|recording| {
            total_s += recording.duration_s;
            total_s <= GROUP_S
        });
        let group;
        (group, rest) = rest.split_at(fitting.count().max(1));
        parts.write(&tables(lake, method, group)?, lake)?;
        if rest.is_empty() || began.elapsed() >= COMMIT_INTERVAL {
            parts.close(lake)?;
            lake.commit()?;
            began = Instant::now();
        }
        carry_on(observer)?;
    }
    Ok(())
}

/// Sums up one recording again, whose rows have been removed, in the commit that is being prepared.
pub(super) fn add_again(lake: &mut Writer, method: &Method, ecg_id: &str) -> Result<()> {
    let tables = tables(lake, method, &recordings(lake, |id| id == ecg_id)?)?;
    let mut tables = Table::of_recordings().zip(tables);
    tables.try_for_each(|(table, rows)| lake.append_few(&method.folder(table), &rows))
}

/// The wanted ECGs that are long enough.
fn recordings(lake: &Writer, is_wanted: impl Fn(&str) -> bool) -> Result<Vec<Recording>> {
    let mut found = Vec::new();
    for part in lake.next().parts_of(Table::Ecgs) {
        let rows = lake.snapshot.open(part)?;
        rows.select(&["ecg_id", "sample_rate_hz", "num_samples"])?
            .for_each(|batch| {
                let (ids, rates) = (
                    texts(&batch, "ecg_id")?,
                    numbers::<Float64Type>(&batch, "sample_rate_hz")?,
                );
                let lengths = numbers::<Int64Type>(&batch, "num_samples")?;
                for (row, (&length, &sample_rate_hz)) in
                    lengths.values().iter().zip(rates.values()).enumerate()
                {
                    let duration_s = length as f64 / sample_rate_hz;
                    if duration_s > SHORTEST_S
                        && duration_s.is_finite()
                        && is_wanted(ids.value(row))
                    {
                        found.push(Recording {
                            ecg_id: ids.value(row).into(),
                            sample_rate_hz,
                            duration_s,
                            is_one_segment: cut_into_segments(length as u64, sample_rate_hz).len()
                                == 1,
                        });
                    }
                }
                Ok(())
            })?;
    }
    Ok(found)
}

/// A batch for each of [`OF_RECORDINGS`].
fn tables(lake: &mut Writer, method: &Method, group: &[Recording]) -> Result<Vec<RecordBatch>> {
    let found = read(lake, method, group)?.into_iter();
    let summaries = Vec::from_iter(found.zip(group).map(|(found, own)| summary(found, own)));
    let batches = OF_RECORDINGS.map(|table| {
        let lists = (table.fill)(&summaries);
        let lists = lists.as_list::<i32>();
        let owners = lists.offsets().lengths().zip(group);
        let ids = owners.flat_map(|(count, own)| std::iter::repeat_n(&own.ecg_id, count));
        let runs = std::iter::repeat_n(method.run(), lists.values().len());
        let mut columns = lists.values().as_struct().columns().to_vec();
        columns.insert(
            0,
            Arc::new(StringArray::from(Vec::from_iter(ids.map(String::as_str)))),
        );
        columns.push(Arc::new(StringArray::from_iter(runs)));
        Ok(RecordBatch::try_new(
            Table::OfRecording(table).schema(),
            columns,
        )?)
    });
    batches.into_iter().collect()
}

fn summary(mut found: Found, recording: &Recording) -> Summary {
    // Only in a longer recording is each interval judged for noise.
    if recording.is_one_segment && found.usable_segments.is_empty() {
        found.beats.iter_mut().for_each(|beat| beat.rr_ms = None);
    }
    found
        .qtc_ms
        .retain(|segment, _| found.usable_segments.contains(segment));
    summarize(
        found.beats,
        &Vec::from_iter(found.qtc_ms.into_values()),
        recording.duration_s,
    )
}

fn read(lake: &mut Writer, method: &Method, group: &[Recording]) -> Result<Vec<Found>> {
    let places: HashMap<&str, usize> = group.iter().map(|own| &own.ecg_id[..]).zip(0..).collect();
    let ids: HashSet<String> = group.iter().map(|own| own.ecg_id.clone()).collect();
    // Shows each batch with the group's rows in it, and the place of each one's recording.
    type Visit<'a> = dyn FnMut(&RecordBatch, Vec<(usize, usize)>) -> Result<()> + 'a;
    let mut scan = |table: Table, columns: &[&str], visit: &mut Visit| {
        let (folder, parts) = (
            method.folder(table),
            lake.parts_with(table, Among::ids(&ids))?,
        );
        for part in parts.iter().filter(|part| part.folder() == folder) {
            lake.snapshot
                .open(part)?
                .select(columns)?
                .for_each(|batch| {
                    let mut last = (None, None);
                    let place = |(row, id): (usize, Option<_>)| {
                        if id != last.0 {
                            last = (id, id.and_then(|id: &str| places.get(id).copied()));
                        }
                        Some((row, last.1?))
                    };
                    let rows = texts(&batch, "ecg_id")?
                        .iter()
                        .enumerate()
                        .filter_map(place);
                    visit(&batch, rows.collect())
                })?;
        }
        anyhow::Ok(())
    };

    let mut found = Vec::from_iter(group.iter().map(|_| Found::default()));
    scan(
        Table::BEATS,
        &["ecg_id", "r_peak", "rr_ms", "beat_class", "in_af"],
        &mut |batch, rows| {
            let (peaks, rr_ms) = (
                numbers::<Int64Type>(batch, "r_peak")?,
                numbers::<Float64Type>(batch, "rr_ms")?,
            );
            let (classes, in_af) = (texts(batch, "beat_class")?, flags(batch, "in_af")?);
            for (row, place) in rows {
                found[place].beats.push(TimedBeat {
                    time_s: peaks.value(row) as f64 / group[place].sample_rate_hz,
                    rr_ms: at(rr_ms, row),
                    class: BeatClass::of_letter(classes.value(row)),
                    in_af: in_af.value(row),
                });
            }
            Ok(())
        },
    )?;
    scan(
        Table::QUALITY,
        &["ecg_id", "segment", "usable"],
        &mut |batch, rows| {
            let (segments, usable) = (
                numbers::<Int32Type>(batch, "segment")?,
                flags(batch, "usable")?,
            );
            for (row, place) in rows
                .into_iter()
                .filter(|&(row, _)| usable.is_valid(row) && usable.value(row))
            {
                found[place].usable_segments.insert(segments.value(row));
            }
            Ok(())
        },
    )?;
    scan(
        Table::RESULTS,
        &["ecg_id", "segment", "qtc_global", "qtc_fridericia"],
        &mut |batch, rows| {
            let segments = numbers::<Int32Type>(batch, "segment")?;
            let (global, own) = (
                numbers::<Float64Type>(batch, "qtc_global")?,
                numbers::<Float64Type>(batch, "qtc_fridericia")?,
            );
            for (row, place) in rows {
                let ms = at(global, row).or(at(own, row));
                found[place]
                    .qtc_ms
                    .extend(ms.map(|ms| (segments.value(row), ms)));
            }
            Ok(())
        },
    )?;
    Ok(found)
}

fn flags<'a>(batch: &'a RecordBatch, name: &str) -> Result<&'a BooleanArray> {
    (column(batch, name)?.as_boolean_opt())
        .with_context(|| format!("the column {name} is not boolean"))
}
