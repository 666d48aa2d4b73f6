//! Prints what the networks cost on one core.
//!
//! `cargo run --release --workspace --example time_network`
//!
//! A time is the least of several runs, which leaves out the time given to other programs.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use ecglake_analysis::{
    Analysis, AngleEstimator, Delineator, Ecg, Lead, Options, Params, Subject, analyze,
};
use ecglake_models::{AngleNetwork, FiducialNetwork};
use ecglake_simulator::Simulation;

const ECGS: u64 = 30;

fn micros<T>(work: impl Fn() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64() * 1e6
    };
    (0..15).map(once).fold(f64::INFINITY, f64::min)
}

fn main() -> Result<(), Box<dyn Error>> {
    let network = FiducialNetwork::embedded();
    let options = Options {
        delineator: Some(&network),
        ..Options::default()
    };
    let (by_network, mut by_rules) = (Params::default(), Params::default());
    by_rules.set("median_reanno_method", "Std")?;
    let mut three_leads = Params::default();
    three_leads.set("leads", "I,II,V2")?;
    let (angle, subject) = (AngleNetwork::embedded(), Subject::default());
    let estimate = |found: &Analysis| {
        angle.estimate(
            &found.median,
            &found.fiducials,
            &found.measurements,
            &subject,
        )
    };
    let mut totals = [0.0; 6];
    for seed in 0..ECGS {
        let mut recording = Simulation::varied(seed).recording()?;
        let ecg = Ecg::try_new(
            recording.sample_rate_hz,
            recording.leads(0..recording.num_samples)?,
        )?;
        let full = analyze(&ecg, &by_network, &options)?;
        let reduced = analyze(&ecg, &three_leads, &options)?;
        let median = &full.median;
        let leads = Lead::STANDARD.map(|lead| median.lead(lead).unwrap_or_default());
        let times = [
            micros(|| FiducialNetwork::input(median.sample_rate_hz, &leads, median.anchor)),
            micros(|| network.delineate(median)),
            micros(|| analyze(&ecg, &by_network, &options)),
            micros(|| analyze(&ecg, &by_rules, &options)),
            micros(|| estimate(&full)),
            micros(|| estimate(&reduced)),
        ];
        totals = std::array::from_fn(|k| totals[k] + times[k]);
    }
    println!("Mean µs per ECG, over {ECGS} simulated ECGs");
    let names = [
        "input",
        "input, network and points",
        "analyze with NNet",
        "analyze with Std",
        "angle from 12 leads",
        "angle from I, II and V2",
    ];
    for (name, total) in names.into_iter().zip(totals) {
        println!("{name:<28}{:>8.1}", total / ECGS as f64);
    }
    Ok(())
}
