//! Merges small files.

use std::collections::BTreeMap;

use anyhow::Result;

use crate::lake::manifest::Part;
use crate::lake::signals::PART_BYTES;
use crate::lake::table::Table;
use crate::lake::writer::Writer;
use crate::{Lake, Observer};

/// How many files the tables had before and after [`Lake::compact`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Compaction {
    pub files_before: usize,
    pub files_after: usize,
}

impl Lake {
    /// Merges each table's small files. No row changes.
    pub fn compact(&self, observer: &dyn Observer) -> crate::Result<Compaction> {
        let mut lake = Writer::open(self, observer)?;
        let count = |lake: &Writer| {
            Table::public()
                .map(|table| lake.next().all_parts_of(table).count())
                .sum()
        };
        let files_before = count(&lake);
        let groups = groups(&lake)?;
        observer.begin(
            "Merging files",
            Some(groups.iter().map(|group| group.len() as u64).sum()),
        );
        for group in groups {
            lake.merge(&group, observer)?;
            lake.commit()?;
            observer.advance(group.len() as u64);
        }
        Ok(Compaction {
            files_before,
            files_after: count(&lake),
        })
    }
}

/// Small parts that share a folder and a schema, and together make one large part.
fn groups(lake: &Writer) -> Result<Vec<Vec<Part>>> {
    let mut folders: BTreeMap<_, Vec<_>> = BTreeMap::new();
    // The index is rewritten with its signals.
    for part in lake
        .next()
        .parts
        .iter()
        .filter(|part| part.bytes < PART_BYTES / 2 && !part.is_of(Table::Index))
    {
        folders.entry(part.folder()).or_default().push(part);
    }
    let mut groups: Vec<Vec<Part>> = Vec::new();
    for parts in folders.into_values().filter(|parts| parts.len() > 1) {
        let (mut open_schema, mut bytes) = (None, 0);
        for part in parts {
            let schema = Some(lake.snapshot.open_unchecked(part)?.schema());
            match groups.last_mut() {
                Some(group) if schema == open_schema && bytes + part.bytes <= PART_BYTES => {
                    group.push(part.clone())
                }
                _ => {
                    (open_schema, bytes) = (schema, 0);
                    groups.push(vec![part.clone()]);
                }
            }
            bytes += part.bytes;
        }
    }
    groups.retain(|group| group.len() > 1);
    Ok(groups)
}
