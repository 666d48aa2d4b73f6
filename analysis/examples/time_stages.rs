//! Prints the time that each stage takes on one core.
//!
//! `cargo run --release -p ecglake-analysis --example time_stages -- [FILE]...`
//!
//! With no file it uses simulated ECGs. A stage's time on an ECG is the least of
//! several runs, which leaves out the time given to other programs.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use ecglake_analysis::stages::*;
use ecglake_analysis::{Ecg, Options, Params, analyze, kernels, quality_columns, result_columns};
use ecglake_formats::Recording;
use ecglake_simulator::Simulation;

/// The allocator of the `ecglake` command.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RUNS: usize = 7;

/// The least time of each stage, in µs.
#[derive(Default)]
struct Times(Vec<(&'static str, f64)>);

impl Times {
    fn of<T>(&mut self, name: &'static str, stage: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let output = black_box(stage());
        let micros = start.elapsed().as_secs_f64() * 1e6;
        match self.0.iter_mut().find(|(known, _)| *known == name) {
            Some((_, least)) => *least = least.min(micros),
            None => self.0.push((name, micros)),
        }
        output
    }
}

fn time_stages(mut recording: Recording) -> Result<Times, Box<dyn Error>> {
    let (mut times, mut params) = (Times::default(), Params::default());
    params.set("median_reanno_method", "Std")?;
    let params = &params;
    for _ in 0..RUNS {
        let leads = recording.leads(0..recording.num_samples)?;
        let ecg = times.of("Ecg::try_new", || {
            Ecg::try_new(recording.sample_rate_hz, leads)
        })?;
        let mut signals = times.of("filter", || filter(&ecg, params))?;
        times.of("vectorcardiogram", || {
            vectorcardiogram(&mut signals, params)
        });
        let peaks = times.of("find_r_peaks", || find_r_peaks(&mut signals, params))?;
        let beats = times.of("find_beats", || find_beats(&signals, &peaks, None, params))?;
        let mut median = times.of("median_beat", || {
            median_beat(&signals, &peaks, &beats, params)
        })?;
        let points = times.of("find_fiducials", || {
            find_fiducials(&mut median, params, None)
        })?;
        times.of("measure", || measure(&median, &points, params));
        times.of("assess", || {
            assess(&signals, &peaks, &beats, &median, &points, params)
        })?;
        drop(signals);
        let analysis = times.of("analyze, as a whole", || {
            analyze(&ecg, params, &Options::default())
        })?;
        let columns = result_columns().iter().chain(quality_columns());
        times.of("every column", || {
            columns.for_each(|column| drop(black_box(column.value(&analysis))))
        });
    }
    Ok(times)
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut all = Vec::new();
    for path in std::env::args_os().skip(1) {
        all.push(time_stages(ecglake_formats::read_path(path.as_ref())?)?);
    }
    if all.is_empty() {
        for hr_bpm in (50..100).map(f64::from) {
            all.push(time_stages(
                Simulation {
                    hr_bpm,
                    ..Simulation::default()
                }
                .recording()?,
            )?);
        }
    }
    println!(
        "Mean µs per ECG, over {} ECGs, on the {} kernels",
        all.len(),
        kernels()
    );
    for (k, (name, _)) in all[0].0.iter().enumerate() {
        let mean = all.iter().map(|times| times.0[k].1).sum::<f64>() / all.len() as f64;
        println!("{name:<20}{mean:>8.1}");
    }
    Ok(())
}
