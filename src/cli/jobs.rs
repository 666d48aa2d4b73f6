//! The commands that ingest and analyse.

use std::path::Path;

use anyhow::{Context, Result};

use super::args::{AnalyzeArgs, IngestArgs, JobArgs, LakeArg, Output};
use super::{Console, Done, print};
use crate::error::usage;
use crate::{AnalyzeOptions, IngestOptions, Key, Lake, Models, Params, SessionOptions};

const KEY_VARIABLE: &str = "ECGLAKE_KEY";
const PREVIEW: &str = "select regexp_replace(source_path, '^.*/', '') as file, round(hr) as hr, qrs_int, qt_int, \
    round(svg_area_mag, 1) as svg_area_mag, round(qrst_angle_area) as qrst_angle_area, usable, passed \
    from (select ecg_id, segment, hr, qrs_int, qt_int, svg_area_mag, qrst_angle_area from results limit 5) r \
    join quality using (ecg_id, segment) join ecgs using (ecg_id) order by file, segment";
/// In a larger lake the preview would cost more than a small increment.
const PREVIEW_UP_TO: u64 = 100_000;

pub(super) fn run(
    lake: &LakeArg,
    ingest: Option<IngestArgs>,
    analyze: Option<AnalyzeArgs>,
    job: &JobArgs,
    console: &Console,
) -> Result<Done> {
    let analysis = analyze.map(|args| args.options(job)).transpose()?;
    let ingestion = ingest
        .map(|args| anyhow::Ok((args.options(job)?, args.sources)))
        .transpose()?;
    let cluster = job.cluster.connect(console)?;
    let lake = match &ingestion {
        Some((options, sources)) => {
            crate::ingest::check(sources, options)?;
            Lake::create(&lake.lake)?
        }
        None => Lake::open(&lake.lake)?,
    };
    let working = lake.clone().on(cluster);
    let quote = |failures: &[(String, String)], count: u64| {
        failures
            .iter()
            .for_each(|(path, reason)| console.tell(&format!("{path}: {reason}")));
        if count > failures.len() as u64 {
            console.tell(&format!(
                "and {} more; `select * from errors` lists them all",
                count - failures.len() as u64
            ));
        }
        count
    };

    let mut failures = 0;
    if let Some((options, sources)) = &ingestion {
        analysis
            .as_ref()
            .map(|analysis| lake.check_run(analysis))
            .transpose()?;
        let summary = working.ingest(sources, options, console)?;
        failures += quote(&summary.first_failures, summary.failed) + summary.bad_annotations;
        console.record("ingest", &summary);
        console.report(summary);
    }
    if let Some(options) = &analysis {
        let summary = working.analyze(options, console)?;
        failures += quote(&summary.first_failures, summary.failed);
        console.record("analyze", &summary);
        console.report(&summary);
        if summary.analyzed > 0 && summary.done_before < PREVIEW_UP_TO && !console.is_hosted() {
            // The job is done, whatever becomes of this.
            let _ = preview(&lake, summary.run, console);
        }
    }
    Ok(if failures > 0 {
        Done::WithFailures
    } else {
        Done::Fully
    })
}

pub(super) fn coarsen_ages(lake: &LakeArg, console: &Console) -> Result<Done> {
    let lake = Lake::open(&lake.lake)?;
    if !console.confirm("Exact ages cannot be brought back. Round them down?")? {
        anyhow::bail!("nothing was changed");
    }
    let count = lake.coarsen_ages(console)?;
    console.report(format!("{count} ages rounded down\n"));
    if count > 0 {
        console.report("`ecglake analyze` analyses those ECGs again, for each run that you name\n");
    }
    Ok(Done::Fully)
}

fn preview(lake: &Lake, run: String, console: &Console) -> Result<()> {
    let rows = lake
        .session(&SessionOptions {
            run: Some(run),
            ..Default::default()
        })?
        .sql(PREVIEW)?;
    console.report("\n");
    print::rows(
        rows,
        print::Style::of(Output::Table),
        console,
        &mut std::io::stdout(),
    )
}

impl IngestArgs {
    fn options(&self, job: &JobArgs) -> Result<IngestOptions> {
        let no_key = || {
            usage(format!(
                "--deidentify needs a secret key: give --key-file, or set {KEY_VARIABLE}"
            ))
        };
        let leads = |order: &String| {
            let separator = if order.contains(',') { ',' } else { ' ' };
            order
                .split(separator)
                .map(str::trim)
                .filter(|lead| !lead.is_empty())
                .map(str::to_owned)
                .collect()
        };
        Ok(IngestOptions {
            format: self.format.clone(),
            sample_rate_hz: self.sample_rate,
            units: self.units.clone(),
            lead_order: self.lead_order.as_ref().map(leads),
            retry_errors: job.retry_errors,
            reread: self.reread,
            reinstate: self.reinstate,
            dataset: self.dataset.clone(),
            metadata: self.metadata.clone(),
            metadata_map: self.metadata_map.clone(),
            metadata_pattern: self.metadata_pattern.clone(),
            patient_id_pattern: self.patient_id_pattern.clone(),
            deidentify: self
                .deidentify
                .then(|| key(self.key_file.as_deref())?.ok_or_else(no_key))
                .transpose()?,
            batch_size: job.batch_size,
        })
    }
}

/// The key in the file, or else in the environment.
pub(super) fn key(file: Option<&Path>) -> Result<Option<Key>> {
    let secret = match file {
        Some(file) => Some(
            std::fs::read(file)
                .with_context(|| format!("cannot read the key in {}", file.display()))?,
        ),
        None => std::env::var_os(KEY_VARIABLE).map(std::ffi::OsString::into_encoded_bytes),
    };
    Ok(secret.map(|secret| Key::new(&secret)).transpose()?)
}

pub(super) fn models(fiducials: Option<&Path>) -> Result<Models> {
    let load =
        |file: &Path| anyhow::Ok(Models::default().with_fiducial_network(std::fs::read(file)?)?);
    fiducials.map_or(Ok(Models::default()), |file| {
        load(file).with_context(|| format!("cannot use the model {}", file.display()))
    })
}

impl AnalyzeArgs {
    fn options(self, job: &JobArgs) -> Result<AnalyzeOptions> {
        let mut params = Params::default();
        self.params
            .iter()
            .try_for_each(|file| crate::apply_params_file(&mut params, file))?;
        self.preset
            .iter()
            .try_for_each(|preset| crate::apply_preset(&mut params, preset))?;
        self.set
            .iter()
            .try_for_each(|setting| crate::apply_setting(&mut params, setting))?;
        let is_given = !self.params.is_empty() || self.preset.is_some() || !self.set.is_empty();
        Ok(AnalyzeOptions {
            run: self.run,
            params: is_given.then_some(params),
            models: models(self.model.as_deref())?,
            condition: self.condition,
            replace: self.replace,
            retry_errors: job.retry_errors,
            batch_size: job.batch_size,
        })
    }
}
