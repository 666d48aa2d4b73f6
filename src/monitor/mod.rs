//! `signals` to `rhythm` and `rhythm_beats`.
//!
//! Features are measured once, and kept in a table of their own. A call also
//! depends on thresholds and on a baseline, so whenever anything changes all of
//! `rhythm` is made again from those features, in one commit.

mod baselines;
mod calls;
mod removal;
mod settings;
mod upgrade;

use std::collections::HashSet;
use std::num::NonZeroUsize;

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;

use crate::analyze::{Job, Method, Pending};
use crate::error::usage;
pub use crate::lake::monitoring::Baseline;
use crate::lake::parquet::texts;
use crate::lake::runs::MONITOR_UPGRADE;
use crate::lake::table::Table;
use crate::lake::writer::{BATCH_SIZE, Writer};
use crate::observer::carry_on;
use crate::{Lake, Observer, Session};
use baselines::{Baselines, Recordings};
pub(crate) use removal::remove_monitoring;
use settings::Settings;
pub(crate) use upgrade::keep_old_calls;

/// A shorter recording is taken for a resting ECG.
const MONITORED: &str = "duration_s >= 30";

/// What to monitor, and what to change in the settings that the lake remembers.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MonitorOptions {
    /// An SQL condition on `ecgs`. Without one, recordings of 30 s or more are
    /// monitored, or all if the lake has none so long.
    pub condition: Option<String>,
    /// Parameters to change, each as `name=value`.
    pub settings: Vec<String>,
    /// Baselines to name. Each replaces an earlier one for the same patient or recording.
    pub baselines: Vec<Baseline>,
    /// First return to the default parameters, and forget the named baselines.
    pub reset: bool,
    /// The most segments in one commit, if not 4,096.
    pub batch_size: Option<NonZeroUsize>,
}

/// What monitoring did, and what `rhythm` then holds.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct MonitorSummary {
    /// Segments that this job measured.
    pub measured: u64,
    /// Rows of `rhythm` called `sinus`.
    pub sinus: u64,
    /// Those called `jet`.
    pub jet: u64,
    /// Those called `unreadable`.
    pub unreadable: u64,
    /// Those judged against a baseline that nobody named.
    pub baseline_assumed: u64,
    /// Recordings of the lake that have no row there.
    pub not_monitored: u64,
    /// The parameters that differ from the defaults, as `name=value;name=value`.
    pub params: String,
    /// If an older method had made the calls, the run that keeps them.
    pub kept_as: Option<String>,
}

impl std::fmt::Display for MonitorSummary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let all = self.sinus + self.jet + self.unreadable;
        writeln!(
            f,
            "{all} fragments in `rhythm`, {} of them measured now",
            self.measured
        )?;
        writeln!(
            f,
            "{:>9} sinus\n{:>9} jet\n{:>9} unreadable",
            self.sinus, self.jet, self.unreadable
        )?;
        if self.baseline_assumed > 0 {
            writeln!(
                f,
                "{} have an assumed baseline; --baseline names one",
                self.baseline_assumed
            )?;
        }
        if self.not_monitored > 0 {
            writeln!(
                f,
                "{} recordings are not monitored; --where chooses others",
                self.not_monitored
            )?;
        }
        if !self.params.is_empty() {
            writeln!(f, "Parameters: {}", self.params)?;
        }
        if let Some(kept) = &self.kept_as {
            writeln!(f, "The calls of the older method are kept: --run {kept}")?;
        }
        Ok(())
    }
}

impl Lake {
    /// Measures the fragments that have not been measured yet, and brings every call up to date.
    pub fn monitor(
        &self,
        options: &MonitorOptions,
        observer: &dyn Observer,
    ) -> crate::Result<MonitorSummary> {
        Ok(monitor(
            &mut Writer::open(self, observer)?,
            options,
            observer,
        )?)
    }
}

fn monitor(
    lake: &mut Writer,
    options: &MonitorOptions,
    observer: &dyn Observer,
) -> Result<MonitorSummary> {
    let stored = Settings::load(lake)?;
    let mut settings = stored.changed_by(options)?;
    let mut chosen = chosen(lake, options)?;
    chosen.extend(settings.named.iter().flat_map(Baseline::ecg_ids));
    let recordings = Recordings::load(lake, &chosen)?;
    if let Some(id) = options
        .baselines
        .iter()
        .flat_map(Baseline::ecg_ids)
        .find(|id| !recordings.has(id))
    {
        return Err(usage(format!(
            "a baseline names the ecg_id '{id}', which the lake does not have"
        )));
    }
    settings.keep_last_named(&recordings);

    let is_upgrade = stored.is_of_other_method() && lake.next().parts_of(Table::Rhythm).count() > 0;
    if is_upgrade {
        chosen.extend(monitored_ids(lake)?);
        upgrade::begin(lake, &stored, &settings, observer)?;
    } else if !stored.measures_as(&settings) {
        chosen.extend(monitored_ids(lake)?);
        lake.discard_run(MONITOR_UPGRADE);
        lake.remove(|part| Table::MONITORING.iter().any(|table| part.is_of(*table)));
        settings.store_params(lake)?;
        lake.commit()?;
    }
    if !is_upgrade {
        lake.merge_increments([Table::Fragments, Table::RhythmBeats], None, observer)?;
    }
    let measured = measure(lake, &settings, is_upgrade, chosen, options, observer)?;
    let kept_as = is_upgrade
        .then(|| upgrade::swap(lake, &stored))
        .transpose()?;

    let rows = |table| {
        lake.next()
            .parts_of(table)
            .map(|part| part.rows)
            .sum::<u64>()
    };
    if settings != stored || rows(Table::Rhythm) != rows(Table::Fragments) {
        observer.begin("Calling", None);
        let baselines = Baselines::choose(lake, &settings)?;
        if let Some(unfit) = options
            .baselines
            .iter()
            .find(|named| baselines.unfit.contains(named))
        {
            return Err(usage(format!(
                "the baseline {unfit} has no readable fragment; name another"
            )));
        }
        calls::rewrite(lake, &settings, &baselines)?;
        settings.store_params(lake)?;
        settings.store_named(lake)?;
        carry_on(observer)?;
        lake.commit()?;
    }
    let recordings: u64 = lake
        .next()
        .parts_of(Table::Ecgs)
        .map(|part| part.rows)
        .sum();
    Ok(MonitorSummary {
        measured,
        kept_as,
        not_monitored: recordings.saturating_sub(monitored_ids(lake)?.len() as u64),
        params: settings.params.to_string(),
        ..calls::count(lake)?
    })
}

fn chosen(lake: &Writer, options: &MonitorOptions) -> Result<HashSet<String>> {
    let session = Session::over(lake.snapshot.clone(), &Default::default())?;
    let ids = session.ids_where(options.condition.as_deref().unwrap_or(MONITORED))?;
    if ids.is_empty() && options.condition.is_none() {
        return session.ids_where("true");
    }
    Ok(ids)
}

/// Shows `visit` the rows of a table as the next commit will leave it.
fn scan(
    lake: &Writer,
    table: Table,
    mut visit: impl FnMut(RecordBatch) -> Result<()>,
) -> Result<()> {
    lake.next()
        .parts_of(table)
        .try_for_each(|part| lake.snapshot.open(part)?.for_each(&mut visit))
}

fn monitored_ids(lake: &Writer) -> Result<HashSet<String>> {
    let mut ids = HashSet::new();
    scan(lake, Table::Fragments, |batch| {
        ids.extend(texts(&batch, "ecg_id")?.iter().flatten().map(str::to_owned));
        Ok(())
    })?;
    Ok(ids)
}

/// Measures the chosen segments that lack features, and counts them.
fn measure(
    lake: &mut Writer,
    settings: &Settings,
    is_upgrade: bool,
    chosen: HashSet<String>,
    options: &MonitorOptions,
    observer: &dyn Observer,
) -> Result<u64> {
    let pending = Pending::load(
        &lake.snapshot,
        |part| {
            part.has_rows_of(Table::Fragments)
                && part.run(Table::Fragments) == is_upgrade.then_some(MONITOR_UPGRADE)
        },
        Some(chosen),
    )?;
    observer.begin("Monitoring", pending.count());
    let job = Job {
        method: Method::Monitoring {
            params: settings.params.to_string(),
            is_upgrade,
        },
        models: &Default::default(),
        batch_size: options.batch_size.map_or(BATCH_SIZE, Into::into),
        observer,
    };
    Ok(job.run(&pending, lake)?.analyzed)
}
