//! Keeps a calibration pulse out of the analysis.
//!
//! Philips appends a second with a rectangular pulse to ten seconds of ECG, and
//! converters carry it into other formats.

use crate::Recording;
use crate::error::Result;

/// Sets `ecg_samples` if the recording lasts eleven seconds and ends in a pulse.
pub fn exclude_pulse(recording: &mut Recording) -> Result<()> {
    let rate_hz = recording.sample_rate_hz;
    let end = recording.ecg_samples.unwrap_or(recording.num_samples);
    let ten_seconds = (10.0 * rate_hz).round() as u64;
    if !(10.85..11.05).contains(&(end as f64 / rate_hz)) {
        return Ok(());
    }
    let last_second = recording.samples.read(ten_seconds..end)?;
    let channels = recording.channels.iter().zip(&last_second);
    let pulses = channels.filter(|(channel, samples)| is_pulse(&channel.values(samples), rate_hz));
    if 2 * pulses.count() >= recording.channels.len() {
        recording.ecg_samples = Some(ten_seconds);
        let warning = "the last second holds a calibration pulse and is not analysed";
        recording.warnings.push(warning.into());
    }
    Ok(())
}

/// Whether the signal steps by 0.4 mV or more, holds for 100 to 300 ms, and steps back.
fn is_pulse(mv: &[f64], rate_hz: f64) -> bool {
    let is_step = |&k: &usize| (mv[k] - mv[k - 1]).abs() >= 0.4;
    let edges: Vec<usize> = (1..mv.len()).filter(is_step).collect();
    edges.windows(2).any(|edge| {
        let top = &mv[edge[0]..edge[1]];
        (0.1..=0.3).contains(&(top.len() as f64 / rate_hz))
            && top.iter().all(|level| (level - top[0]).abs() < 0.02)
            && (top[0] - mv[edge[0] - 1]) * (mv[edge[1]] - top[0]) < 0.0
    })
}
