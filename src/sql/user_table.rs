//! The user's own files as tables of a session.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::catalog::MemTable;
use datafusion::common::TableReference;

use super::Session;
use crate::error::usage;
use crate::lake::parquet::texts;
use crate::lake::table::Table;
use crate::user_table::{UserTable, fetch, read_parquet, without_zeros};

impl Session {
    /// Loads a CSV file, a workbook or a Parquet file, from a path or an `s3://` URL, as the table `name`.
    ///
    /// Outside Parquet, a column stays text if it is named like an identifier or has leading
    /// zeros, and its name is put in lower case. `SessionOptions::on_notice` is told of
    /// columns that would not compare or join as they seem to.
    pub fn register_table(&self, name: &str, location: &str) -> crate::Result<()> {
        let name = name.to_lowercase();
        let reference = TableReference::bare(name.as_str());
        if !self.make_room_for(&name)? {
            return Err(usage(format!(
                "there is a table '{name}' already; choose another name"
            ))
            .into());
        }
        let loaded = load(location).with_context(|| format!("cannot read {location}"));
        let (batches, mut notices) = loaded?;
        if let Some(listener) = &self.on_notice {
            notices.extend(self.ids_that_lost_zeros(&batches)?);
            (notices.iter()).for_each(|notice| listener(&format!("{location}: {notice}")));
        }
        let table = MemTable::try_new(batches[0].schema(), vec![batches]);
        let registered =
            table.and_then(|table| self.context.register_table(reference, Arc::new(table)));
        registered.map_err(anyhow::Error::from)?;
        Ok(())
    }

    /// A notice for each column of patient ids that has some which a join would miss by their zeros.
    pub(super) fn ids_that_lost_zeros(&self, batches: &[RecordBatch]) -> Result<Vec<String>> {
        let mut notices = Vec::new();
        for (k, field) in batches[0].schema().fields().iter().enumerate() {
            let name = field.name().to_lowercase();
            if !(name == "id"
                || ["patient", "mrn", "subject"]
                    .iter()
                    .any(|word| name.contains(word)))
            {
                continue;
            }
            let columns = batches
                .iter()
                .filter_map(|batch| batch.column(k).as_string_opt::<i32>());
            let mut unmatched: HashSet<&str> = columns.flatten().flatten().collect();
            let numbers: HashSet<&str> = unmatched
                .iter()
                .filter_map(|id| without_zeros(id))
                .collect();
            let mut stored = HashSet::new();
            for part in
                (self.snapshot.manifest.parts_of(Table::Ecgs)).filter(|_| !numbers.is_empty())
            {
                let rows = self.snapshot.open(part)?.select(&["patient_id"])?;
                rows.for_each(|batch| {
                    for id in texts(&batch, "patient_id")?.iter().flatten() {
                        if let Some(&number) = without_zeros(id).and_then(|own| numbers.get(own)) {
                            unmatched.remove(id);
                            stored.insert(number);
                        }
                    }
                    Ok(())
                })?;
            }
            unmatched.retain(|id| without_zeros(id).is_some_and(|number| stored.contains(number)));
            if let Some(example) = unmatched.iter().min() {
                notices.push(format!(
                    "ids in `{name}` that match the lake's only without their leading zeros: {}, \
                     such as '{example}'; a join misses them unless it compares ltrim(id, '0') on both sides",
                    unmatched.len()
                ));
            }
        }
        Ok(notices)
    }
}

/// At least one batch, and the notices.
fn load(location: &str) -> Result<(Vec<RecordBatch>, Vec<String>)> {
    let bytes = fetch(location)?;
    if let Some(batches) = read_parquet(&bytes)? {
        return Ok((batches, Vec::new()));
    }
    let mut table = UserTable::parse(&bytes)?;
    Ok((vec![table.typed()?], table.notices))
}
