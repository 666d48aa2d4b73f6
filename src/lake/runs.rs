//! What the manifest's runs mean to this release.
//!
//! A run's rows lie in the tables' folders. While it is made again by a newer method, the
//! new rows gather aside, under [`upgrade_of`] its name. One commit then swaps the two, and
//! the old rows stay aside as a *kept* run.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use anyhow::Result;
use ecglake_analysis::Params;
use ecglake_tables::{METHOD_VERSION, Models};

use super::manifest::{Manifest, Part, Run};
use super::table::Table;
use super::writer::Writer;

/// The role of the one network that a user can replace.
pub(crate) const FIDUCIALS: &str = "fiducials";
/// The hash of the embedded one in the release that wrote format 1.
const FIDUCIALS_OF_FORMAT_1: &str = "d449e913e59abb65";

static EMBEDDED: LazyLock<BTreeMap<String, String>> =
    LazyLock::new(|| Models::default().versions());

pub(crate) trait RunExt {
    /// A run of this release that begins now.
    fn begin(parameters: BTreeMap<String, String>, models: Option<&Models>) -> Self;

    fn params(&self) -> Result<Params>;

    /// Whether the user gave its network for fiducials.
    fn has_own_network(&self) -> bool;

    /// Whether this release cannot make its rows again, whichever network it is given.
    /// Only `delete` and the removal of the run take such rows away.
    fn is_frozen(&self) -> bool;

    /// Whether this release, with these models, gives its numbers.
    fn is_repeatable(&self, models: &Models) -> bool;

    /// Whether it holds the tables of `monitor`, which has no models, and not those of `analyze`.
    fn is_of_monitor(&self) -> bool;
}

impl RunExt for Run {
    fn begin(parameters: BTreeMap<String, String>, models: Option<&Models>) -> Self {
        let now = chrono::Utc::now();
        Self {
            parameters,
            method_version: METHOD_VERSION,
            models: models.map(Models::versions).unwrap_or_default(),
            has_own_network: Some(models.is_some_and(|models| models.versions() != *EMBEDDED)),
            is_kept: false,
            has_gaps: false,
            program_version: env!("CARGO_PKG_VERSION").into(),
            created_at: now,
            updated_at: now,
        }
    }

    fn params(&self) -> Result<Params> {
        let mut params = Params::default();
        self.parameters
            .iter()
            .try_for_each(|(name, value)| params.set(name, value))?;
        Ok(params)
    }

    fn has_own_network(&self) -> bool {
        let is_foreign = |hash: &String| hash != FIDUCIALS_OF_FORMAT_1;
        (self.has_own_network).unwrap_or_else(|| self.models.get(FIDUCIALS).is_some_and(is_foreign))
    }

    fn is_frozen(&self) -> bool {
        let mut embedded = EMBEDDED.iter();
        self.is_kept
            || self.method_version != METHOD_VERSION
            || embedded.any(|(role, hash)| {
                self.models.get(role) != Some(hash)
                    && !(role == FIDUCIALS && self.has_own_network())
            })
    }

    fn is_repeatable(&self, models: &Models) -> bool {
        !self.is_frozen() && self.models == models.versions()
    }

    fn is_of_monitor(&self) -> bool {
        self.models.is_empty()
    }
}

/// The name under which a run's new rows gather. No user's run begins like it.
pub(crate) fn upgrade_of(run: &str) -> String {
    format!("_{run}")
}

/// The same for the tables of `monitor`.
pub(crate) const MONITOR_UPGRADE: &str = "__monitor";

/// The run, or the upgrade, whose rows of a table of `analyze` the part holds.
pub(crate) fn run_of<'a>(manifest: &'a Manifest, part: &Part, table: Table) -> Option<&'a Run> {
    let name = part.run(table)?;
    manifest.runs.get(name).or(manifest.upgrades.get(name))
}

/// The parts that SQL shows as `table` for a run.
///
/// `monitor` has no runs, so its tables are the same for all, but a kept run goes with
/// the calls that were kept from its method.
pub(crate) fn shown<'a>(manifest: &'a Manifest, table: Table, run: &'a str) -> Vec<&'a Part> {
    if !Table::MONITORING.contains(&table) {
        return manifest.parts_in(table, run).collect();
    }
    let kept = manifest.runs.get(run).filter(|run| run.is_kept);
    let calls = kept.and_then(|kept| {
        let alike = manifest.runs.iter().filter(|(_, other)| {
            other.is_of_monitor() && other.method_version == kept.method_version
        });
        alike.min_by_key(|(name, _)| *name != run)
    });
    let parts = manifest.all_parts_of(table);
    (parts.filter(|part| part.run(table) == calls.map(|(name, _)| name.as_str()))).collect()
}

impl Writer {
    /// Drops every row of a run or of an upgrade, and its entry.
    pub fn discard_run(&mut self, name: &str) {
        self.remove(|part| {
            (Table::per_run().chain(Table::MONITORING)).any(|table| part.run(table) == Some(name))
        });
        self.runs().remove(name);
        self.upgrades().remove(name);
    }

    /// Goes on with the upgrade `name` if it was begun in the same way, and else begins it.
    pub fn resume_upgrade(&mut self, name: &str, run: Run) {
        let is_alike = |begun: &Run| {
            (begun.method_version, &begun.models, &begun.parameters)
                == (run.method_version, &run.models, &run.parameters)
        };
        if !self.next().upgrades.get(name).is_some_and(is_alike) {
            self.discard_run(name);
            self.upgrades().insert(name.into(), run);
        }
    }

    /// `NAME.v1` for the run `NAME` of method 1, unless that name is taken.
    pub fn name_to_keep(&self, name: &str, method_version: u32) -> String {
        let runs = &self.next().runs;
        let mut kept = format!("{name}.v{method_version}");
        for count in 2.. {
            if !runs.keys().any(|taken| taken.eq_ignore_ascii_case(&kept)) {
                break;
            }
            kept = format!("{name}.v{method_version}-{count}");
        }
        kept
    }
}
