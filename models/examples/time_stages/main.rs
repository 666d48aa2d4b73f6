//! Times the analysis on one core: as a whole, by stage, and beside this machine's limits.
//!
//! `cargo run --release --workspace --example time_stages -- [--json] [--set NAME=VALUE]... [FILE|FOLDER]...`
//!
//! Folders are searched for WFDB records. With no path it uses simulated ECGs. Each ECG
//! is decoded outside the clock and then analysed once, as a job would.

mod clock;
mod limits;
mod work;

use std::error::Error;
use std::hint::black_box;
use std::path::{Path, PathBuf};

use ecglake_analysis::stages::*;
use ecglake_analysis::{
    Analysis, AngleEstimator, Delineation, Delineator, Ecg, Leads, MedianBeat, Options, Params,
    analyze, finding_columns, kernels, quality_columns, result_columns,
};
use ecglake_models::{AngleNetwork, FiducialNetwork};
use ecglake_simulator::Simulation;
use serde_json::json;

use clock::{Stages, Stopwatch};
use limits::Limits;

/// The allocator of the `ecglake` command.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const USAGE: &str = "usage: time_stages [--json] [--set NAME=VALUE]... [FILE|FOLDER]...";
const SIMULATED_ECGS: u64 = 200;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

enum Source {
    File(PathBuf),
    Simulated(u64),
}

impl Source {
    /// The sampling rate and the leads.
    fn decode(&self) -> Result<(f64, Leads)> {
        let mut recording = match self {
            Self::File(path) => ecglake_formats::read_path(path)?,
            Self::Simulated(seed) => Simulation::varied(*seed).recording()?,
        };
        let leads = recording.leads(0..recording.num_samples)?;
        Ok((recording.sample_rate_hz, leads))
    }
}

fn find_records(folder: &Path, sources: &mut Vec<Source>) -> Result<()> {
    let paths = folder.read_dir()?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<Result<Vec<_>>>()?;
    paths.sort();
    for path in paths {
        if path.is_dir() {
            find_records(&path, sources)?;
        } else if path.extension().is_some_and(|extension| extension == "hea") {
            sources.push(Source::File(path));
        }
    }
    Ok(())
}

/// Whether to print JSON, the parameters and the ECGs.
fn arguments() -> Result<(bool, Params, Vec<Source>)> {
    let (mut json, mut params, mut sources) = (false, Params::default(), None);
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        let path = Path::new(&argument);
        match &argument[..] {
            "--json" => json = true,
            "--set" => {
                let setting = arguments.next().ok_or(USAGE)?;
                let (name, value) = setting.split_once('=').ok_or(USAGE)?;
                params.set(name, value)?;
            }
            _ if path.is_dir() => find_records(path, sources.get_or_insert_default())?,
            _ if path.is_file() => sources
                .get_or_insert_default()
                .push(Source::File(path.into())),
            _ => return Err(format!("there is no file or folder `{argument}`\n{USAGE}").into()),
        }
    }
    let simulated = || (0..SIMULATED_ECGS).map(Source::Simulated).collect();
    Ok((json, params, sources.unwrap_or_else(simulated)))
}

fn read_columns(analysis: &Analysis) {
    for column in result_columns()
        .iter()
        .chain(quality_columns())
        .chain(finding_columns())
    {
        black_box(column.value(analysis));
    }
}

/// From leads in mV to the value of every column.
fn whole(rate_hz: f64, leads: Leads, params: &Params, options: &Options) -> Result<()> {
    read_columns(&analyze(&Ecg::try_new(rate_hz, leads)?, params, options)?);
    Ok(())
}

/// The network, as a stage within `find_fiducials`.
struct Timed<'a>(&'a dyn Delineator, &'a Stages);

impl Delineator for Timed<'_> {
    fn delineate(&self, median: &MedianBeat) -> std::result::Result<Delineation, String> {
        self.1.time("fiducial_network", || self.0.delineate(median))
    }
}

/// The same work as [`whole`], with a clock on each stage.
fn by_stage(ecg: &Ecg, params: &Params, options: &Options, stages: &Stages) -> Result<()> {
    let mut signals = stages.time("filter", || filter(ecg, params))?;
    stages.time("vectorcardiogram", || {
        vectorcardiogram(&mut signals, params)
    });
    let peaks = stages.time("find_r_peaks", || find_r_peaks(&mut signals, params))?;
    let (beats, origins) = stages.time("find_beats", || {
        beats_and_origins(&signals, &peaks, None, params)
    })?;
    let rhythm = stages.time("read_rhythm", || {
        read_rhythm(&signals, &beats, options.delineator)
    });
    let mut median = stages.time("median_beat", || {
        median_beat(&signals, &peaks, &beats, params)
    })?;
    let network = options.delineator.map(|network| Timed(network, stages));
    let points = stages.time("find_fiducials", || {
        find_fiducials(
            &mut median,
            params,
            network.as_ref().map(|timed| timed as _),
        )
    })?;
    let wanted = params
        .entries()
        .contains(&("angle_estimate_flag", "1".into()));
    let measurements = stages.time("measure", || measure(&median, &points, params));
    stages.time("estimate_angle", || {
        let estimate = |network: &dyn AngleEstimator| {
            network.estimate(&median, &points, &measurements, &options.subject)
        };
        options.angle_estimator.filter(|_| wanted).map(estimate)
    });
    let quality = stages.time("assess", || {
        let marked = (&median, &points);
        assess_with(&signals, &peaks, &beats, marked, params, options.delineator)
    })?;
    stages.time("findings", || {
        name_findings(&Evidence {
            strip: &rhythm,
            origins: &origins,
            median: &median,
            fiducials: &points,
            waves: &lead_waves(&median, &points),
            quality: &quality,
            subject: &options.subject,
            classifier: options.delineator.and_then(Delineator::classifier),
        })
    });
    let analysis = analyze(ecg, params, options)?;
    stages.time("columns", || read_columns(&analysis));
    Ok(())
}

fn run() -> Result<()> {
    let (json, params, sources) = arguments()?;
    let (fiducial_network, angle_network) = (FiducialNetwork::embedded(), AngleNetwork::embedded());
    let options = Options {
        delineator: Some(&fiducial_network),
        angle_estimator: Some(&angle_network),
        ..Options::default()
    };

    // The first ECG also loads the networks, and that is on the clock.
    let (mut analysed, mut wall_s, mut cpu_s, mut first_ecg_s) = (Vec::new(), 0.0, 0.0, None);
    let (mut unreadable, mut failed) = (0, 0);
    for source in &sources {
        let Ok((rate_hz, leads)) = source.decode() else {
            unreadable += 1;
            continue;
        };
        let watch = Stopwatch::start();
        let outcome = whole(rate_hz, leads, &params, &options);
        let (cpu, wall) = (watch.cpu_s(), watch.wall_s());
        if outcome.is_err() {
            failed += 1;
            continue;
        }
        (wall_s, cpu_s) = (wall_s + wall, cpu_s + cpu);
        first_ecg_s.get_or_insert(cpu);
        analysed.push(source);
    }
    let first_ecg_s = first_ecg_s.ok_or("no record could be analysed")?;

    let stages = Stages::default();
    for source in &analysed {
        let (rate_hz, leads) = source.decode()?;
        by_stage(&Ecg::try_new(rate_hz, leads)?, &params, &options, &stages)?;
    }
    let ecgs = analysed.len();
    let micros = |seconds: f64| 1e6 * seconds / ecgs as f64;
    let stages_us = stages
        .seconds()
        .into_iter()
        .map(|(name, seconds)| (name, micros(seconds)));
    let limits = Limits::measure();

    if json {
        let report = json!({
            "ecgs": ecgs,
            "unreadable": unreadable,
            "failed": failed,
            "wall_s": wall_s,
            "cpu_s": cpu_s,
            "first_ecg_s": first_ecg_s,
            "kernels": kernels(),
            "stages_us": stages_us.collect::<serde_json::Value>(),
            "limits": limits.to_json(),
        });
        println!("{report}");
    } else {
        println!(
            "{ecgs} ECGs on the {} kernels; skipped: {unreadable} unreadable, {failed} not analysable.",
            kernels()
        );
        println!(
            "The whole analysis: {:.0} µs of CPU time per ECG, {:.0} µs by the wall clock. The first took {:.1} ms.",
            micros(cpu_s),
            micros(wall_s),
            1e3 * first_ecg_s
        );
        println!("{limits}\n");
        work::print_table(stages_us, &limits);
    }
    Ok(())
}

fn main() -> std::process::ExitCode {
    run().map_or_else(
        |error| {
            eprintln!("{error}");
            std::process::ExitCode::FAILURE
        },
        |()| std::process::ExitCode::SUCCESS,
    )
}
