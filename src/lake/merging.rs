//! Merges the small files that increments leave, a little in each job.
//!
//! A job does so before its own work, so one large job never rewrites what it has just written.

use std::collections::BTreeMap;

use anyhow::Result;
use ecglake_storage::Error as StorageError;

use super::manifest::Part;
use super::table::Table;
use super::writer::Writer;
use crate::Observer;
use crate::error::describe;
use crate::observer::carry_on;

/// Fewer files than this cost a query less than merging them costs the job.
const FEWEST_FILES: usize = 8;
const SMALL_BYTES: u64 = 8 << 20;
/// The most that a job rewrites in one folder.
const MOST_BYTES: u64 = FEWEST_FILES as u64 * SMALL_BYTES;

/// The files of a folder that are worth merging, or none.
///
/// No file has over half of their rows. So the file that holds a row at least doubles each
/// time the row is rewritten, which bounds the work on a row by a logarithm.
fn worth_merging(mut parts: Vec<&Part>) -> Vec<&Part> {
    parts.sort_by_key(|part| part.rows);
    let (mut rows, mut bytes, mut count) = (0, 0, 0);
    for (part, so_far) in parts.iter().zip(1..) {
        (rows, bytes) = (rows + part.rows, bytes + part.bytes);
        if so_far >= FEWEST_FILES && bytes <= MOST_BYTES && 2 * part.rows <= rows {
            count = so_far;
        }
    }
    parts.truncate(count);
    parts.sort_by_key(|part| &part.path);
    parts
}

impl Writer {
    /// Replaces parts that share a folder and a schema by one. No row changes.
    pub fn merge(&mut self, parts: &[Part], observer: &dyn Observer) -> Result<()> {
        let keep = |batch| carry_on(observer).map(|()| batch);
        match parts.first().is_some_and(|part| part.is_of(Table::Signals)) {
            true => self.rewrite_signals(parts, keep),
            false => self.rewrite(parts, keep),
        }
    }

    /// Merges small files of these tables in `run`, or in no run, and commits if it does.
    pub fn merge_increments(
        &mut self,
        tables: impl IntoIterator<Item = Table>,
        run: Option<&str>,
        observer: &dyn Observer,
    ) -> Result<()> {
        let mut has_merged = false;
        for table in tables {
            let merged = self.increments(table, run).and_then(|parts| {
                self.merge(&parts, observer)?;
                Ok(!parts.is_empty())
            });
            match merged {
                Ok(merged) => has_merged |= merged,
                // The job itself may not need that file.
                Err(error) if StorageError::is_damage(&error) => observer.notice(&describe(&error)),
                Err(error) => return Err(error),
            }
        }
        if has_merged {
            self.keep_replaced_for_readers()?;
            self.commit()?;
        }
        Ok(())
    }

    fn increments(&self, table: Table, run: Option<&str>) -> Result<Vec<Part>> {
        let is_small = |part: &&Part| part.run(table) == run && part.bytes <= SMALL_BYTES;
        let small = self.snapshot.manifest.all_parts_of(table).filter(is_small);
        let mut alike: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for part in worth_merging(small.collect()) {
            let schema = self.snapshot.open_unchecked(part)?.schema();
            alike
                .entry(schema.fields().clone())
                .or_default()
                .push(part.clone());
        }
        let most = alike.into_values().max_by_key(Vec::len);
        Ok(most.filter(|parts| parts.len() > 1).unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn years_of_increments_leave_few_files_for_little_rewriting() {
        let (mut parts, mut written, mut rewritten) = (Vec::<Part>::new(), 0, 0);
        let part = |name: u64, rows: u64| Part {
            path: name.to_string(),
            rows,
            bytes: 200_000 + 3000 * rows,
            ..Part::default()
        };
        for night in 0..1000 {
            let small = parts.iter().filter(|part| part.bytes <= SMALL_BYTES);
            let merged = Vec::from_iter(worth_merging(small.collect()).into_iter().cloned());
            let rows = merged.iter().map(|part| part.rows).sum();
            parts.retain(|part| !merged.contains(part));
            parts.extend((rows > 0).then(|| part(2 * night, rows)));
            let new = 1 + night * 7919 % 20;
            parts.push(part(2 * night + 1, new));
            (written, rewritten) = (written + new, rewritten + rows);
            assert!(parts.len() <= 20, "{} files in night {night}", parts.len());
        }
        assert!(rewritten <= 6 * written, "{rewritten} for {written}");
    }
}
