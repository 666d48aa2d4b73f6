//! What the lake remembers between two jobs: the parameters and the named baselines.

use std::collections::HashSet;

use anyhow::Result;
use datafusion::arrow::datatypes::Int32Type;
use ecglake_rhythm::Params;

use super::baselines::Recordings;
use super::{MonitorOptions, scan};
use crate::error::usage;
use crate::lake::monitoring::{Baseline, NAMED, SETTINGS};
use crate::lake::parquet::{numbers, texts};
use crate::lake::table::Table;
use crate::lake::writer::Writer;

const METHOD: &str = "method_version";

/// The beats come from the detector of `analyze`, so its version counts too.
fn method() -> String {
    format!(
        "{}.{}",
        ecglake_rhythm::METHOD_VERSION,
        ecglake_tables::METHOD_VERSION
    )
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct Settings {
    /// Empty before the first job.
    pub method: String,
    pub params: Params,
    pub named: Vec<Baseline>,
}

impl Settings {
    pub fn load(lake: &Writer) -> Result<Self> {
        let mut settings = Self::default();
        scan(lake, Table::MonitorSettings, |batch| {
            let names = texts(&batch, "name")?.iter().flatten();
            for (name, value) in names.zip(texts(&batch, "value")?.iter().flatten()) {
                if name == METHOD {
                    settings.method = value.into();
                } else if let Err(error) = settings.params.set(name, value) {
                    // Another release may have had other parameters. The version is the first row.
                    anyhow::ensure!(
                        !settings.is_current(),
                        "the lake's settings are damaged: {error}"
                    );
                }
            }
            Ok(())
        })?;
        scan(lake, Table::Baselines, |batch| {
            let places = texts(&batch, "ecg_id")?
                .iter()
                .flatten()
                .zip(numbers::<Int32Type>(&batch, "segment")?);
            for ((ecg_id, segment), target) in places.zip(texts(&batch, "for_ecg_id")?) {
                settings.named.push(Baseline {
                    ecg_id: ecg_id.into(),
                    segment,
                    for_ecg_id: target.map(str::to_owned),
                });
            }
            Ok(())
        })?;
        Ok(settings)
    }

    pub fn changed_by(&self, options: &MonitorOptions) -> Result<Self> {
        let mut changed = if options.reset {
            Self::default()
        } else {
            self.clone()
        };
        changed.method = method();
        for setting in &options.settings {
            changed
                .params
                .apply(setting)
                .map_err(|error| usage(error.to_string()))?;
        }
        changed.named.extend(options.baselines.iter().cloned());
        Ok(changed)
    }

    /// Keeps one baseline for each patient or recording.
    pub fn keep_last_named(&mut self, recordings: &Recordings) {
        let mut owners = HashSet::new();
        self.named.reverse();
        self.named
            .retain(|named| owners.insert(recordings.served_by(named)));
        self.named.sort();
    }

    pub fn is_current(&self) -> bool {
        self.method == method()
    }

    /// Whether another release has monitored the lake.
    pub fn is_of_other_method(&self) -> bool {
        !self.method.is_empty() && !self.is_current()
    }

    /// The part of the method that `analyze` shares.
    pub fn analysis_version(&self) -> u32 {
        let version = self.method.rsplit('.').next();
        version
            .and_then(|text| text.parse().ok())
            .unwrap_or_default()
    }

    /// Whether both give the same features.
    pub fn measures_as(&self, other: &Self) -> bool {
        let mut pairs = self.params.entries().zip(other.params.entries());
        self.method == other.method
            && pairs.all(|((parameter, a), (_, b))| a == b || !parameter.changes_features)
    }

    pub fn store_params(&self, lake: &mut Writer) -> Result<()> {
        let mut rows = vec![(METHOD, self.method.clone())];
        rows.extend(
            self.params
                .entries()
                .map(|(parameter, value)| (parameter.name, value)),
        );
        lake.remove(|part| part.is_of(Table::MonitorSettings));
        lake.append(Table::MonitorSettings.name(), &SETTINGS.batch(&rows))
    }

    pub fn store_named(&self, lake: &mut Writer) -> Result<()> {
        lake.remove(|part| part.is_of(Table::Baselines));
        lake.append(Table::Baselines.name(), &NAMED.batch(&self.named))
    }
}
