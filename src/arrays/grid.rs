//! The leads and the times of an array, from the options and the ECGs.

use std::collections::HashMap;

use anyhow::Result;
use ecglake_leads::Lead;
use ecglake_tables::arrays::{Grid, VM};

use super::ArrayOptions;
use super::rows::Ecg;
use crate::error::usage;

const RATES_HZ: std::ops::RangeInclusive<f64> = 10.0..=32_000.0;
/// Those of an array without rows.
const USUAL_RATE_HZ: f64 = 500.0;
const USUAL_DURATION_MS: f64 = 10_000.0;
const MEDIAN_WINDOW_MS: [f64; 2] = [-300.0, 600.0];
/// How far from its QRS onset a median beat can be made to reach.
const MEDIAN_LIMITS_MS: [f64; 2] = [-1500.0, 2000.0];
/// Five days at 1,000 Hz.
const MOST_SAMPLES: f64 = 432e6;

/// `labels` are those of the leads without a standard name that may be asked for.
pub(super) fn of_signals(options: &ArrayOptions, ecgs: &[Ecg], labels: &[String]) -> Result<Grid> {
    let durations = ecgs
        .iter()
        .map(|ecg| 1000.0 * ecg.num_samples as f64 / ecg.sample_rate_hz);
    let end_ms = commonest(durations).unwrap_or(USUAL_DURATION_MS);
    let rates = ecgs.iter().map(|ecg| ecg.sample_rate_hz);
    grid(options, rates, [0.0, end_ms], labels)
}

pub(super) fn of_medians(
    options: &ArrayOptions,
    rates_hz: impl Iterator<Item = f64>,
    labels: &[String],
) -> Result<Grid> {
    let labels = [&[VM.to_owned()], labels].concat();
    let grid = grid(options, rates_hz, MEDIAN_WINDOW_MS, &labels)?;
    let [first, last] = MEDIAN_LIMITS_MS;
    if grid.start_ms < first || grid.end_ms() - 1000.0 / grid.sample_rate_hz > last {
        return Err(usage(format!(
            "a median beat reaches from {first} to {last} ms at most, not from {} to {:.0} ms",
            grid.start_ms,
            grid.end_ms()
        )));
    }
    Ok(grid)
}

fn grid(
    options: &ArrayOptions,
    rates_hz: impl Iterator<Item = f64>,
    [start_ms, end_ms]: [f64; 2],
    labels: &[String],
) -> Result<Grid> {
    let sample_rate_hz = (options.sample_rate_hz)
        .or_else(|| commonest(rates_hz))
        .unwrap_or(USUAL_RATE_HZ);
    if !RATES_HZ.contains(&sample_rate_hz) {
        return Err(usage(format!(
            "the sampling rate must be from 10 to 32,000 Hz, not {sample_rate_hz}"
        )));
    }
    let start_ms = options.start_ms.unwrap_or(start_ms);
    if !(start_ms * sample_rate_hz / 1000.0).abs().le(&MOST_SAMPLES) {
        return Err(usage(format!("no ECG has a sample at {start_ms} ms")));
    }
    let samples = match (options.samples, options.end_ms) {
        (Some(_), Some(_)) => return Err(usage("give the samples or the end, not both")),
        (Some(samples), None) => samples as f64,
        (None, end) => ((end.unwrap_or(end_ms) - start_ms) * sample_rate_hz / 1000.0).round(),
    };
    if !(1.0..=MOST_SAMPLES).contains(&samples) {
        return Err(usage(format!(
            "the window from {start_ms} ms has {samples} samples, and must have 1 to {MOST_SAMPLES}"
        )));
    }
    Ok(Grid {
        leads: leads(options.leads.as_deref(), labels)?,
        sample_rate_hz,
        start_ms,
        samples: samples as usize,
    })
}

fn leads(asked: Option<&[String]>, labels: &[String]) -> Result<Vec<String>> {
    let Some(asked) = asked else {
        return Ok(Lead::STANDARD.map(|lead| lead.name().into()).into());
    };
    if asked.is_empty() {
        return Err(usage("name at least one lead"));
    }
    let known = || {
        let standard = Lead::ALL.into_iter().map(|lead| lead.name());
        standard.chain(labels.iter().map(String::as_str))
    };
    let spelled = |name: &String| {
        let found = known().find(|known| known.eq_ignore_ascii_case(name.trim()));
        found.map(str::to_owned).ok_or_else(|| {
            let known = Vec::from_iter(known().take(40)).join(", ");
            usage(format!("there is no lead '{name}'; the leads are {known}"))
        })
    };
    asked.iter().map(spelled).collect()
}

/// The value that occurs most often, and of several the greatest.
fn commonest(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut counts = HashMap::<u64, usize>::new();
    values.for_each(|value| *counts.entry(value.to_bits()).or_default() += 1);
    let counts = counts.into_iter().map(|(bits, count)| (count, bits));
    counts.max().map(|(_, bits)| f64::from_bits(bits))
}
