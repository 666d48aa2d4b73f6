//! Patients from outside the file: from a table, or from the path.
//!
//! A job notes each ECG's partner while it meets the files, read or not, and writes the values
//! to `ecgs` at its end. So new and stored ECGs are treated alike, no `ecg_id` depends on the
//! values, and executors need not know of them.

mod partners;
mod placeholders;
mod values;

use anyhow::Result;
use regex::Regex;

use super::IngestOptions;
use crate::error::usage;
pub(super) use partners::Partners;
use placeholders::is_placeholder;
pub(super) use placeholders::is_placeholder_in_file;
use values::Values;
pub(super) use values::keep_supplied;

/// What the user has given.
pub(super) struct Supply {
    pattern: Option<Regex>,
}

/// What the supply has for one path.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Partner {
    /// What the pattern found.
    id: Option<Box<str>>,
}

impl Supply {
    pub fn new(options: &IngestOptions) -> Result<Option<Self>> {
        let pattern = compile(
            options.patient_id_pattern.as_deref(),
            "--patient-id-pattern",
        )?;
        Ok(pattern.is_some().then_some(Self { pattern }))
    }

    fn partner(&self, path: &str) -> Partner {
        let id = self
            .pattern
            .as_ref()
            .and_then(|pattern| find_in_path(pattern, path));
        Partner {
            id: id.map(Into::into),
        }
    }

    fn values(&self, partner: &Partner) -> Values {
        let id = partner.id.as_deref().filter(|id| !is_placeholder(id));
        Values {
            patient_id: id.map(Into::into),
            ..Values::default()
        }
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
