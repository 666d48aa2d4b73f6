//! Prints what ECG files hold: `cargo run -p ecglake-formats --example describe -- FILE...`

use std::path::PathBuf;
use std::process::ExitCode;

use ecglake_formats::{Error, Recording, read_path};

fn main() -> ExitCode {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let mut status = ExitCode::SUCCESS;
    for path in &paths {
        if paths.len() > 1 {
            println!("== {}", path.display());
        }
        if let Err(error) = read_path(path).and_then(describe) {
            let skipped = matches!(error, Error::Unrecognized(_));
            eprintln!("{}: {error}", if skipped { "skipped" } else { "error" });
            status = ExitCode::FAILURE;
        }
    }
    status
}

fn describe(mut recording: Recording) -> Result<(), Error> {
    let Recording {
        format,
        sample_rate_hz,
        num_samples,
        ..
    } = recording;
    println!("{format}: {num_samples} samples at {sample_rate_hz} Hz");
    let first_minute = 0..num_samples.min(60 * sample_rate_hz as u64);
    let samples = recording.samples.read(first_minute)?;
    for (channel, samples) in recording.channels.iter().zip(&samples) {
        let values = channel.values(samples);
        let low = values.iter().copied().fold(f64::NAN, f64::min);
        let high = values.iter().copied().fold(f64::NAN, f64::max);
        println!(
            "  {}: {low:.4} to {high:.4} {}",
            channel.label, channel.unit
        );
    }
    println!("{:?}", recording.metadata);
    for warning in &recording.warnings {
        println!("warning: {warning}");
    }
    Ok(())
}
