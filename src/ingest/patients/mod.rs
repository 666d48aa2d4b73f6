//! Patients from outside the file: from a table, or from the path.
//!
//! A job notes each ECG's partner while it meets the files, read or not, and writes the values
//! to `ecgs` at its end. So new and stored ECGs are treated alike, no `ecg_id` depends on the
//! values, and executors need not know of them.

mod columns;
mod partners;
mod placeholders;
mod table;
mod values;

use anyhow::Result;
use regex::Regex;

use super::IngestOptions;
use crate::error::usage;
pub(super) use partners::Partners;
use placeholders::is_placeholder;
pub(super) use placeholders::is_placeholder_in_file;
use table::MetadataTable;
use values::Values;
pub(super) use values::keep_supplied;

/// What the user has given.
pub(super) struct Supply {
    table: Option<MetadataTable>,
    pattern: Option<Regex>,
}

/// What the supply has for one path.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Partner {
    row: Option<u32>,
    /// What the pattern found.
    id: Option<Box<str>>,
}

impl Supply {
    pub fn new(options: &IngestOptions) -> Result<Option<Self>> {
        let pattern = compile(
            options.patient_id_pattern.as_deref(),
            "--patient-id-pattern",
        )?;
        let of_files = compile(options.metadata_pattern.as_deref(), "--metadata-pattern")?;
        let table = match &options.metadata {
            Some(location) => Some(MetadataTable::open(
                location,
                &options.metadata_map,
                of_files,
            )?),
            None if of_files.is_some() || !options.metadata_map.is_empty() => {
                return Err(usage(
                    "--metadata-map and --metadata-pattern need --metadata",
                ));
            }
            None => None,
        };
        Ok((table.is_some() || pattern.is_some()).then_some(Self { table, pattern }))
    }

    fn partner(&self, path: &str) -> Partner {
        let id = (self.pattern.as_ref()).and_then(|pattern| find_in_path(pattern, path));
        Partner {
            row: self.table.as_ref().and_then(|table| table.row_of(path)),
            id: id.map(Into::into),
        }
    }

    /// The table prevails over the pattern.
    fn values(&self, partner: &Partner) -> Values {
        let row = self.table.as_ref().zip(partner.row);
        let mut values = row.map_or_else(Values::default, |(table, row)| {
            table.rows[row as usize].clone()
        });
        let id = partner.id.as_deref().filter(|id| !is_placeholder(id));
        values.patient_id = values.patient_id.or(id.map(Into::into));
        values
    }
}

fn compile(pattern: Option<&str>, flag: &str) -> Result<Option<Regex>> {
    let compiled = pattern.map(Regex::new).transpose();
    compiled.map_err(|error| usage(format!("{flag} is no regular expression: {error}")))
}

/// The name, then the name with its folder, and so on up to the whole path.
fn ends(path: &str) -> impl DoubleEndedIterator<Item = &str> {
    let after_slashes = path
        .rmatch_indices('/')
        .map(|(slash, _)| &path[slash + 1..]);
    after_slashes.chain([path])
}

/// The first group, or else the whole match, in the shortest end of the path that matches.
fn find_in_path<'a>(pattern: &Regex, path: &'a str) -> Option<&'a str> {
    ends(path).find_map(|end| {
        let groups = pattern.captures(end)?;
        let first = groups
            .iter()
            .skip(usize::from(groups.len() > 1))
            .flatten()
            .next()?;
        Some(first.as_str()).filter(|found| !found.is_empty())
    })
}
