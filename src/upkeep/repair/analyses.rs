//! Mends the tables that are computed from `signals`.

use std::collections::{HashMap, HashSet};

use anyhow::Result;

use super::Mending;
use super::census::{Id, parts, segments};
use crate::lake::edit::Among;
use crate::lake::manifest::{Part, Run};
use crate::lake::parquet::texts;
use crate::lake::runs::{MONITOR_UPGRADE, RunExt};
use crate::lake::table::Table;
use crate::monitor::keep_old_calls;
use crate::sql::DEFAULT_RUN;

/// A table that one job fills together with others, and whether it has rows for every segment.
type Filled = (Table, bool);

const MEASURED: [Filled; 2] = [(Table::Fragments, true), (Table::RhythmBeats, false)];

impl Mending {
    /// The ECGs whose rows must go, because the ECG has or because only some of the tables have them.
    fn incomplete(
        &self,
        tables: &[Filled],
        run: Option<&str>,
        whole: &HashSet<Id>,
    ) -> Result<HashSet<Id>> {
        let first = segments(&self.lake, tables[0].0, run)?;
        let mut ids = HashSet::from_iter(first.keys().filter(|id| !whole.contains(id)).copied());
        for &(table, is_complete) in &tables[1..] {
            let own = segments(&self.lake, table, run)?;
            let exceeding = |a: &HashMap<Id, u32>, b: &HashMap<Id, u32>| {
                let more = a.iter().filter(|(id, count)| b.get(id) < Some(count));
                Vec::from_iter(more.map(|(id, _)| *id))
            };
            ids.extend(exceeding(&own, &first));
            // After a loss, a segment without rows may have had some.
            if is_complete || self.has_lost_files(table, run) {
                ids.extend(exceeding(&first, &own));
            }
        }
        Ok(ids)
    }

    fn remove_from(
        &mut self,
        table: Table,
        run: Option<&str>,
        ids: &HashSet<String>,
    ) -> Result<()> {
        let rows = Among::ids(ids);
        for part in self.lake.parts_with(table, rows)? {
            if part.run(table) == run {
                self.lake.rewrite(&[part], |batch| rows.drop(&batch))?;
            }
        }
        Ok(())
    }

    pub(super) fn mend_runs(&mut self, whole: &HashSet<Id>) -> Result<()> {
        let manifest = self.lake.next().clone();
        for (name, run) in &manifest.runs {
            if run.is_frozen() {
                self.note_gaps(name, run);
            } else if self.mend_run(name, whole)? {
                let flag = if name == DEFAULT_RUN {
                    String::new()
                } else {
                    format!(" --run {name}")
                };
                let command = if flag.is_empty() {
                    "`ecglake run` or "
                } else {
                    ""
                };
                self.summary.to_do.push(format!(
                    "{command}`ecglake analyze{flag}` makes the missing results of the run '{name}' again"
                ));
            }
        }
        // The job that resumes an upgrade does what it lacks.
        for (name, run) in &manifest.upgrades {
            if name == MONITOR_UPGRADE || run.is_frozen() {
                if !self.salvage.lost.is_empty() {
                    self.lake.discard_run(name);
                }
            } else {
                self.mend_run(name, whole)?;
            }
        }
        Ok(())
    }

    /// Says whether the run has lost rows.
    fn mend_run(&mut self, name: &str, whole: &HashSet<Id>) -> Result<bool> {
        let run = Some(name);
        let filled = |table| (table, matches!(table, Table::OfRun(own) if own.is_complete));
        let others = Table::derived().filter(|table| *table != Table::QUALITY);
        let tables = Vec::from_iter([Table::QUALITY].into_iter().chain(others).map(filled));
        let mut ids = self.incomplete(&tables, run, whole)?;
        let failed = segments(&self.lake, Table::Errors, run)?.into_keys();
        ids.extend(failed.filter(|id| !whole.contains(id)));
        let ids = Id::texts(ids);
        Table::per_run().try_for_each(|table| self.remove_from(table, run, &ids))?;
        let has_lost_files = Table::per_run().any(|table| self.has_lost_files(table, run));
        // Nothing says whose rows a lost file held, and the next job sums all recordings up in moments.
        let is_summary = |part: &Part| Table::of_recordings().any(|table| part.run(table) == run);
        if Table::of_recordings().any(|table| self.has_lost_files(table, run)) {
            self.lake.remove(is_summary);
        }
        for part in parts(&self.lake, Table::HOLTER, run) {
            let mut gone = HashSet::new();
            self.lake
                .snapshot
                .open(&part)?
                .select(&["ecg_id"])?
                .for_each(|batch| {
                    for id in texts(&batch, "ecg_id")?.iter().flatten() {
                        gone.extend((!whole.contains(&Id::parse(id)?)).then(|| id.to_owned()));
                    }
                    Ok(())
                })?;
            Table::of_recordings().try_for_each(|table| self.remove_from(table, run, &gone))?;
        }
        Ok(!ids.is_empty() || has_lost_files)
    }

    /// Every row that is left of such a run stays, since this release cannot make it again.
    fn note_gaps(&mut self, name: &str, run: &Run) {
        for table in Table::per_run().chain(Table::MONITORING) {
            let rows = self.lost_rows(table, Some(name));
            if rows > 0 {
                let marked = Run {
                    has_gaps: true,
                    ..run.clone()
                };
                self.lake.runs().insert(name.into(), marked);
                self.summary.lost.push(format!(
                    "{rows} rows of `{}` in the run '{name}', which an older method made",
                    table.name()
                ));
            }
        }
    }

    pub(super) fn mend_monitoring(&mut self, whole: &HashSet<Id>) -> Result<()> {
        let ids = self.incomplete(&MEASURED, None, whole)?;
        let has_lost = |table: &Table| self.has_lost_files(*table, None);
        let rows = |table| {
            parts(&self.lake, table, None)
                .iter()
                .map(|part| part.rows)
                .sum::<u64>()
        };
        let has_more_calls = rows(Table::Rhythm) > rows(Table::Fragments);
        if ids.is_empty() && !has_more_calls && !Table::MONITORING.iter().any(has_lost) {
            return Ok(());
        }
        if let Some(kept) = keep_old_calls(&mut self.lake)? {
            let lost = [Table::Rhythm, Table::RhythmBeats].map(|table| self.lost_rows(table, None));
            if lost != [0, 0] {
                self.lake
                    .runs()
                    .entry(kept.clone())
                    .and_modify(|run| run.has_gaps = true);
                self.summary.lost.push(format!(
                    "{} rows of `rhythm` and {} of `rhythm_beats`, which an older method made",
                    lost[0], lost[1]
                ));
            }
            (self.summary.notes).push(format!(
                "The calls of the older method are kept as the run '{kept}'"
            ));
        } else {
            let ids = Id::texts(ids);
            for (table, _) in MEASURED {
                self.remove_from(table, None, &ids)?;
            }
            // Any call may rest on a baseline that has gone.
            self.lake.remove(|part| part.is_of(Table::Rhythm));
        }
        (self.summary.to_do)
            .push("`ecglake monitor` fills `rhythm` again, which is empty until then".into());
        Ok(())
    }
}
