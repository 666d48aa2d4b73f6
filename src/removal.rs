//! Takes ECGs, or what was found in them, out of every table that has them.

use std::collections::{HashMap, HashSet};

use anyhow::Result;

use crate::lake::edit::Among;
use crate::lake::files::StoredFile;
use crate::lake::runs::{RunExt, run_of};
use crate::lake::signals::signals_named;
use crate::lake::table::Table;
use crate::lake::writer::Writer;
use crate::monitor::remove_monitoring;
use crate::tasks::{Running, Trim};

/// Removes every trace of these ECGs: also their reviews, the rows of their files, and those
/// of archives that hold no other ECG.
pub(crate) fn remove_ecgs(lake: &mut Writer, ids: &HashSet<String>) -> Result<()> {
    let files = lake.files_among(Among::ids(ids))?;
    let around = files.iter().flat_map(StoredFile::enclosing);
    let around = around.map(str::to_owned).collect();
    retire_ecgs(lake, ids)?;
    for table in [Table::Reviews, Table::Replaced] {
        lake.remove_rows(table, Among::ids(ids))?;
    }
    remove_emptied_archives(lake, &around)
}

/// Removes those of the `paths` that are archives without an ECG, and their other members,
/// from `files` and `errors`. An archive is often named for its patient.
pub(crate) fn remove_emptied_archives(lake: &mut Writer, paths: &HashSet<String>) -> Result<()> {
    let archives = lake.files_among(Among::paths(paths))?.into_iter();
    let mut emptied: HashMap<_, _> = archives
        .filter(|archive| archive.ecg_id.is_none())
        .map(|archive| (archive.path.clone(), vec![archive.path]))
        .collect();
    if emptied.is_empty() {
        return Ok(());
    }
    lake.for_each_file(|file| {
        for archive in file.enclosing() {
            if file.ecg_id.is_some() {
                emptied.remove(archive);
            } else if let Some(members) = emptied.get_mut(archive) {
                members.push(file.path.clone());
            }
        }
    })?;
    lake.remove_files(&emptied.into_values().flatten().collect())
}

/// Removes these ECGs from every table but `reviews`, whose rows apply again if an ECG returns.
pub(crate) fn retire_ecgs(lake: &mut Writer, ids: &HashSet<String>) -> Result<()> {
    remove_signals(lake, ids)?;
    for table in [Table::Ecgs, Table::Annotations, Table::Files] {
        lake.remove_rows(table, Among::ids(ids))?;
    }
    remove_monitoring(lake, ids)?;
    Table::per_run().try_for_each(|table| lake.remove_rows(table, Among::ids(ids)))
}

/// Has these ECGs analysed again, by removing their rows from the runs that can make them again.
pub(crate) fn remove_analyses(lake: &mut Writer, ids: &HashSet<String>) -> Result<()> {
    let rows = Among::ids(ids);
    for table in Table::per_run() {
        for part in lake.parts_with(table, rows)? {
            if !run_of(lake.next(), &part, table).is_some_and(RunExt::is_frozen) {
                lake.rewrite(&[part], |batch| rows.drop(&batch))?;
            }
        }
    }
    Ok(())
}

fn remove_signals(lake: &mut Writer, ids: &HashSet<String>) -> Result<()> {
    let mut parts = Vec::new();
    for index in lake.parts_with(Table::Index, Among::ids(ids))? {
        parts.push(signals_named(lake.next(), index.name())?.clone());
    }
    let Some(remote) = lake.remote.clone() else {
        let drop = |batch| Among::ids(ids).drop(&batch);
        return (parts.into_iter()).try_for_each(|part| lake.rewrite_signals(&[part], drop));
    };
    let mut running = Vec::new();
    for part in parts {
        lake.remove_with_index(&part);
        let ids = ids.clone();
        running.push(Running::start(&*remote, &Trim { part, ids }, lake)?);
    }
    for task in running {
        lake.adopt(task.wait(&())?.0);
    }
    Ok(())
}
