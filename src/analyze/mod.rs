//! `signals` to `results` and the other derived tables.

mod blocks;
mod job;
mod output;
mod partition;
mod pending;
mod plan;
mod reanalyze;
mod recordings;
mod run;
mod task;
mod upgrade;

use std::collections::HashSet;
use std::num::NonZeroUsize;

use anyhow::Result;
use ecglake_analysis::Params;
use ecglake_tables::{Models, params_text};

use crate::lake::edit::Among;
use crate::lake::manifest::{Manifest, Part};
use crate::lake::parquet::texts;
use crate::lake::runs::upgrade_of;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::lake::writer::{BATCH_SIZE, Writer};
use crate::{DEFAULT_RUN, Lake, Observer};
pub(crate) use job::Job;
#[allow(unused_imports, reason = "only an executor names it")]
pub(crate) use partition::Partition;
pub(crate) use pending::Pending;
pub(crate) use plan::Method;
pub(crate) use reanalyze::reanalyze;
use run::Course;
pub(crate) use task::Inputs;

/// A job checks the lake's sampling rates if it added more than one segment in so many.
/// For fewer, reading all of `ecgs` would cost more than the job.
const RATES_CHECKED_WITHIN: u64 = 1000;

/// What to analyse, and how.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct AnalyzeOptions {
    /// The run, if not [`DEFAULT_RUN`].
    pub run: Option<String>,
    /// The parameters. Without them a run keeps its own, and a new one has the defaults.
    pub params: Option<Params>,
    /// The networks.
    pub models: Models,
    /// An SQL condition on `ecgs`, to analyse only some.
    pub condition: Option<String>,
    /// Discard the run's results if they were made in another way.
    pub replace: bool,
    /// Analyse again what failed before.
    pub retry_errors: bool,
    /// The most segments in one commit, if not 4,096. The half hour of a long recording is never split.
    pub batch_size: Option<NonZeroUsize>,
}

impl AnalyzeOptions {
    fn run(&self) -> &str {
        self.run.as_deref().unwrap_or(DEFAULT_RUN)
    }
}

/// What an analysis did, in segments. A resting ECG is one segment.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct AnalyzeSummary {
    /// The run.
    pub run: String,
    /// Gained a row in `results`.
    pub analyzed: u64,
    /// How many of those are `usable`.
    pub usable: u64,
    /// How many passed every quality rule.
    pub passed: u64,
    /// Gained a row in `errors`.
    pub failed: u64,
    /// Had one or the other already.
    pub done_before: u64,
    /// The path and the reason of the first failures.
    pub first_failures: Vec<(String, String)>,
    /// If the run was upgraded from an older method, the run that keeps its old results.
    pub kept_as: Option<String>,
}

impl std::fmt::Display for AnalyzeSummary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(
            f,
            "{} segments in run '{}'",
            self.analyzed + self.failed + self.done_before,
            self.run
        )?;
        writeln!(
            f,
            "{:>9} analysed, of which {} usable and {} passed quality",
            self.analyzed, self.usable, self.passed
        )?;
        let others = [
            (self.done_before, "done by an earlier job"),
            (self.failed, "failed"),
        ];
        others
            .iter()
            .filter(|(count, _)| *count > 0)
            .try_for_each(|(count, what)| writeln!(f, "{count:>9} {what}"))?;
        (self.kept_as.iter()).try_for_each(|kept| {
            writeln!(f, "The results of the older method are kept: --run {kept}")
        })
    }
}

impl Lake {
    /// Analyses what the run has not analysed yet. A run of an older method is made
    /// again whole, and its old results are kept under another name.
    pub fn analyze(
        &self,
        options: &AnalyzeOptions,
        observer: &dyn Observer,
    ) -> crate::Result<AnalyzeSummary> {
        let summary = analyze(&mut Writer::open(self, observer)?, options, observer)?;
        if summary.analyzed > summary.done_before / RATES_CHECKED_WITHIN {
            // The job is done, whatever becomes of this.
            let session = self.session(&Default::default());
            if let Ok(Ok(Some(warning))) = session.map(|session| session.mixed_rates(None)) {
                observer.notice(&warning);
            }
        }
        Ok(summary)
    }

    /// Fails if [`Lake::analyze`] would refuse these options, so that a caller
    /// can know before a long ingestion.
    pub fn check_run(&self, options: &AnalyzeOptions) -> crate::Result<()> {
        run::settle(&Manifest::load(&self.store)?, options)?;
        if let Some(condition) = &options.condition {
            pending::session(&Snapshot::load(&self.store)?, options)?.ecgs_to_analyze(condition)?;
        }
        Ok(())
    }
}

fn analyze(
    lake: &mut Writer,
    options: &AnalyzeOptions,
    observer: &dyn Observer,
) -> Result<AnalyzeSummary> {
    let name = options.run();
    let (params, course) = run::settle(lake.next(), options)?;
    // Before anything is discarded, since the condition may refer to it, or be wrong.
    let mut chosen = pending::chosen(&lake.snapshot, options)?;
    let is_upgrade = matches!(course, Course::Upgrade(_));
    match course {
        Course::Continue => {}
        Course::Begin(run) => {
            lake.discard_run(name);
            lake.discard_run(&upgrade_of(name));
            lake.runs().insert(name.into(), run);
        }
        Course::Upgrade(run) => {
            if let Some(chosen) = &mut chosen {
                chosen.extend(upgrade::ecgs_of(lake, name)?);
            }
            upgrade::begin(lake, name, run, observer);
        }
    }
    let place = if is_upgrade {
        upgrade_of(name)
    } else {
        name.into()
    };
    if options.retry_errors {
        forget_errors(lake, &place, chosen.as_ref())?;
    }
    lake.commit()?;
    lake.merge_increments(Table::per_run(), Some(&place), observer)?;

    let is_outcome = |part: &Part| {
        [Table::QUALITY, Table::Errors]
            .iter()
            .any(|table| part.run(*table) == Some(&place))
    };
    let pending = Pending::load(&lake.snapshot, is_outcome, chosen)?;
    observer.begin("Analysing", pending.count());
    let job = Job {
        method: Method::Analysis {
            run: name.into(),
            params: params_text(&params),
            is_upgrade,
        },
        models: &options.models,
        batch_size: options.batch_size.map_or(BATCH_SIZE, Into::into),
        observer,
    };
    let summary = job.run(&pending, lake)?;
    recordings::add_missing(lake, &job.method, pending.chosen(), observer)?;
    Ok(AnalyzeSummary {
        run: name.into(),
        done_before: pending.done_before,
        kept_as: is_upgrade
            .then(|| upgrade::finish(lake, name))
            .transpose()?,
        ..summary
    })
}

/// Removes a run's errors, or those of the chosen ECGs, so that they are tried again and
/// their recordings summed up again.
fn forget_errors(lake: &mut Writer, run: &str, chosen: Option<&HashSet<String>>) -> Result<()> {
    let mut failed = HashSet::new();
    for part in (lake.next().parts.iter()).filter(|part| part.run(Table::Errors) == Some(run)) {
        lake.snapshot
            .open(part)?
            .select(&["ecg_id"])?
            .for_each(|batch| {
                let ids = texts(&batch, "ecg_id")?.iter().flatten();
                failed.extend(
                    ids.filter(|id| chosen.is_none_or(|ids| ids.contains(*id)))
                        .map(str::to_owned),
                );
                Ok(())
            })?;
    }
    let rows = Among::ids(&failed);
    for table in Table::of_recordings().chain([Table::Errors]) {
        for part in lake.parts_with(table, rows)? {
            if part.run(table) == Some(run) {
                lake.rewrite(&[part], |batch| rows.drop(&batch))?;
            }
        }
    }
    Ok(())
}
