//! Keeps each run to one set of parameters and models.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use ecglake_analysis::Params;
use ecglake_tables::METHOD_VERSION;

use super::AnalyzeOptions;
use crate::Error;
use crate::error::usage;
use crate::lake::manifest::{Manifest, Run};
use crate::lake::runs::{FIDUCIALS, RunExt};

/// What a job does with the run that it names.
pub(super) enum Course {
    /// It adds to the stored run.
    Continue,
    /// It begins this run, in place of any stored one.
    Begin(Run),
    /// It makes the stored run again as this one, and keeps the old.
    Upgrade(Run),
}

/// The parameters to use, and what becomes of the run.
pub(super) fn settle(manifest: &Manifest, options: &AnalyzeOptions) -> Result<(Params, Course)> {
    let name = options.run();
    let stored = manifest.runs.get(name);
    if stored.is_some_and(|run| run.is_kept) {
        bail!(Error::Incompatible(format!(
            "the run '{name}' is kept as an earlier method left it, and takes no more ECGs; give --run another name"
        )));
    }
    check_name(name, manifest)?;
    let params = match (&options.params, stored) {
        (Some(params), _) => params.clone(),
        (None, Some(stored)) if !options.replace => stored.params()?,
        (None, _) => Params::default(),
    };
    let run = Run::begin(by_name(&params), Some(&options.models));
    let Some(stored) = stored else {
        return Ok((params, Course::Begin(run)));
    };
    let differences = differences(stored, &run);
    let course = match (differences.is_empty(), options.replace) {
        (true, _) if stored.is_frozen() => Course::Upgrade(run),
        (true, _) => Course::Continue,
        (false, true) => Course::Begin(run),
        (false, false) => bail!(Error::Incompatible(format!(
            "the run '{name}' was made in another way ({}); give --run with a new name, or --replace to discard its results",
            differences.join("; ")
        ))),
    };
    Ok((params, course))
}

/// What the user asks for differently. A newer method and its embedded networks are no such thing.
fn differences(stored: &Run, wanted: &Run) -> Vec<String> {
    if stored.method_version > METHOD_VERSION {
        let release = &stored.program_version;
        return vec![format!(
            "it was made by ecglake {release}, whose method is newer"
        )];
    }
    // A parameter that is newer than the run had its default.
    let mut parameters = by_name(&Params::default());
    parameters.extend(stored.parameters.clone());
    let mut differences = compare("", &parameters, &wanted.parameters);
    if stored.has_own_network() || wanted.has_own_network() {
        let own = |run: &Run| {
            let mut models = run.models.clone();
            models.retain(|role, _| role == FIDUCIALS);
            models
        };
        differences.extend(compare("the model for ", &own(stored), &own(wanted)));
    }
    differences
}

fn by_name(params: &Params) -> BTreeMap<String, String> {
    let entries = params.entries().into_iter();
    entries.map(|(name, value)| (name.into(), value)).collect()
}

fn compare(
    prefix: &str,
    stored: &BTreeMap<String, String>,
    wanted: &BTreeMap<String, String>,
) -> Vec<String> {
    let value = |values: &BTreeMap<String, String>, name| {
        values.get(name).cloned().unwrap_or_else(|| "unset".into())
    };
    let names: BTreeSet<_> = stored
        .keys()
        .chain(wanted.keys())
        .filter(|name| stored.get(*name) != wanted.get(*name))
        .collect();
    names
        .into_iter()
        .map(|name| {
            format!(
                "{prefix}{name} is {}, not {}",
                value(stored, name),
                value(wanted, name)
            )
        })
        .collect()
}

/// A run's name is also a folder's, on any file system.
fn check_name(name: &str, manifest: &Manifest) -> Result<()> {
    let is_edge = |c: char| c.is_ascii_alphanumeric();
    let is_valid = name.len() <= 64
        && name.starts_with(is_edge)
        && name.ends_with(is_edge)
        && name.chars().all(|c| is_edge(c) || "_-.".contains(c));
    if !is_valid || name.ends_with(".parquet") {
        return Err(usage(format!(
            "'{name}' cannot name a run; use up to 64 letters and digits, with '_', '-' or '.' between them"
        )));
    }
    match manifest
        .runs
        .keys()
        .find(|other| *other != name && other.eq_ignore_ascii_case(name))
    {
        Some(other) => Err(usage(format!(
            "the run '{other}' differs from '{name}' only in case"
        ))),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What a plain job does after `change` is made to the stored run.
    fn course(change: impl FnOnce(&mut Run)) -> Result<Course> {
        let (mut manifest, options) = (Manifest::default(), AnalyzeOptions::default());
        let mut run = Run::begin(by_name(&Params::default()), Some(&options.models));
        change(&mut run);
        manifest.runs.insert(options.run().into(), run);
        Ok(settle(&manifest, &options)?.1)
    }

    #[test]
    fn a_run_goes_on_although_a_parameter_is_newer_than_it() {
        let course = course(|run| drop(run.parameters.remove("vcg_calc_flag").unwrap()));
        assert!(matches!(course, Ok(Course::Continue)));
    }

    #[test]
    fn an_older_method_or_embedded_network_is_upgraded() {
        assert!(matches!(
            course(|run| run.method_version -= 1),
            Ok(Course::Upgrade(_))
        ));
        for role in ["angle", FIDUCIALS] {
            let course = course(|run| drop(run.models.insert(role.into(), "older".into())));
            assert!(matches!(course, Ok(Course::Upgrade(_))));
        }
    }

    #[test]
    fn an_upgrade_never_drops_the_users_network_or_a_newer_method() {
        for has_own_network in [None, Some(true)] {
            let course = course(|run| {
                (run.method_version, run.has_own_network) = (1, has_own_network);
                run.models.insert(FIDUCIALS.into(), "own".into());
            });
            assert!(course.is_err_and(|error| error.to_string().contains("fiducials is own")));
        }
        assert!(course(|run| run.method_version += 1).is_err());
    }
}
