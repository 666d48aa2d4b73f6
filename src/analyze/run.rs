//! Keeps each run to one set of parameters and models.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use ecglake_analysis::Params;
use ecglake_tables::{METHOD_VERSION, Models};

use super::AnalyzeOptions;
use crate::error::usage;
use crate::lake::manifest::{Manifest, Run};

/// The parameters to use, and the run to begin unless a stored one goes on.
pub(super) fn settle(
    manifest: &Manifest,
    options: &AnalyzeOptions,
) -> Result<(Params, Option<Run>)> {
    let name = options.run();
    check_name(name, manifest)?;
    let stored = manifest.runs.get(name);
    let params = match (&options.params, stored) {
        (Some(params), _) => params.clone(),
        (None, Some(stored)) if !options.replace => stored.params()?,
        (None, _) => Params::default(),
    };
    let now = chrono::Utc::now();
    let run = Run {
        parameters: by_name(&params),
        method_version: METHOD_VERSION,
        models: options.models.versions(),
        program_version: env!("CARGO_PKG_VERSION").into(),
        created_at: now,
        updated_at: now,
    };
    let Some(stored) = stored else {
        return Ok((params, Some(run)));
    };

    // A parameter that is newer than the run had its default.
    let mut parameters = by_name(&Params::default());
    parameters.extend(stored.parameters.clone());
    let mut differences = compare("", &parameters, &run.parameters);
    differences.extend(compare("the model for ", &stored.models, &run.models));
    if stored.method_version != run.method_version {
        differences = vec![format!(
            "it was made by ecglake {}, whose method differs",
            stored.program_version
        )];
    }
    if !differences.is_empty() && !options.replace {
        bail!(
            "the run '{name}' was made in another way ({}); give --run with a new name, or --replace to discard its results",
            differences.join("; ")
        );
    }
    Ok((params, (!differences.is_empty()).then_some(run)))
}

fn by_name(params: &Params) -> BTreeMap<String, String> {
    let entries = params.entries().into_iter();
    entries.map(|(name, value)| (name.into(), value)).collect()
}

/// What a run's entry in the manifest means to this release.
pub(crate) trait RunExt {
    fn params(&self) -> Result<Params>;

    /// Whether this release, with these models, gives the run's numbers.
    fn is_repeatable(&self, models: &Models) -> bool;
}

impl RunExt for Run {
    fn is_repeatable(&self, models: &Models) -> bool {
        self.method_version == METHOD_VERSION && self.models == models.versions()
    }

    fn params(&self) -> Result<Params> {
        let mut params = Params::default();
        self.parameters
            .iter()
            .try_for_each(|(name, value)| params.set(name, value))?;
        Ok(params)
    }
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

    #[test]
    fn a_run_goes_on_although_a_parameter_is_newer_than_it() {
        let (mut manifest, options) = (Manifest::default(), AnalyzeOptions::default());
        let mut run = settle(&manifest, &options).unwrap().1.unwrap();
        run.parameters.remove("vcg_calc_flag").unwrap();
        manifest.runs.insert(options.run().into(), run);
        assert!(settle(&manifest, &options).unwrap().1.is_none());
    }
}
