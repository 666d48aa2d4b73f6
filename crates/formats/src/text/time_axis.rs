//! The sampling rate that a column of times implies.

use crate::error::Result;

const DAY_S: f64 = 86_400.0;

/// Whether the values rise in near-equal steps, as times and sample numbers do and no lead does.
pub fn is_ramp(values: &[f64]) -> bool {
    let step = mean_step(values);
    step > 0.0
        && values
            .windows(2)
            .all(|pair| (pair[1] - pair[0] - step).abs() <= step)
        && values.len() > 9
}

pub fn mean_step(values: &[f64]) -> f64 {
    match values {
        [first, .., last] => (last - first) / (values.len() - 1) as f64,
        _ => f64::NAN,
    }
}

/// The times from the first to the last that is given, with even steps across blank cells.
pub fn without_blanks(times: &[f64]) -> Vec<f64> {
    let (mut filled, mut previous) = (Vec::new(), None);
    for (row, &time) in times.iter().enumerate().filter(|(_, time)| !time.is_nan()) {
        if let Some((from_row, from)) = previous.replace((row, time)) {
            let step = (time - from) / (row - from_row) as f64;
            filled.extend((1..row - from_row).map(|k| from + step * k as f64));
        }
        filled.push(time);
    }
    filled
}

/// The interval of a whole rate, if this is one rounded to four digits or more: 0.002778 s.
pub fn unrounded(interval_s: f64) -> f64 {
    let (exact, text) = (1.0 / (1.0 / interval_s).round(), interval_s.to_string());
    let decimals = text.len().saturating_sub(2);
    let is_rounded = text.trim_start_matches(['0', '.']).len() >= 4
        && (exact / interval_s - 1.0).abs() < 2e-4
        && format!("{exact:.decimals$}") == text;
    if is_rounded { exact } else { interval_s }
}

/// The rate over the whole elapsed time, made whole if the times' rounding allows that.
pub fn rate_hz(seconds: &[f64]) -> Result<f64> {
    let past_midnight = |step: f64| {
        if step < -DAY_S / 2.0 {
            step + DAY_S
        } else {
            step
        }
    };
    let steps: Vec<f64> = seconds
        .windows(2)
        .map(|pair| past_midnight(pair[1] - pair[0]))
        .collect();
    let elapsed: f64 = steps.iter().sum();
    let mean = elapsed / steps.len() as f64;
    if !mean.is_normal() || mean < 0.0 {
        bail!(
            Ambiguous,
            "the time column does not rise: give --sample-rate"
        );
    }
    // Rounded times take steps of two neighbouring sizes. One step alone of its size is a gap.
    let is_odd = |step: &f64| (step - mean).abs() > 0.55 * mean;
    let (low, high) = steps
        .iter()
        .fold((mean, mean), |(low, high), &s| (s.min(low), s.max(high)));
    let is_extreme = |step: &&f64| **step > high - 0.1 * mean;
    let is_rounding = low >= 0.0
        && (high <= 2.1 * low || low == 0.0)
        && 60 * steps.iter().filter(is_extreme).count() > steps.len();
    if let Some(row) = steps.iter().position(is_odd).filter(|_| !is_rounding) {
        bail!(
            Ambiguous,
            "the times are uneven at sample {}: give --sample-rate to ignore them",
            row + 2
        );
    }
    let (rate_hz, doubt) = (1.0 / mean, (high - low) / elapsed + 1e-7);
    let rounded = [10.0, 1.0].map(|step| (rate_hz / step).round() * step);
    Ok(rounded
        .into_iter()
        .find(|round| (round / rate_hz - 1.0).abs() <= doubt)
        .unwrap_or(rate_hz))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_milliseconds(rate_hz: f64, start_s: f64) -> Vec<f64> {
        let time = |n| ((start_s + f64::from(n) / rate_hz) % DAY_S * 1000.0).round() / 1000.0;
        (0..3000).map(time).collect()
    }

    #[test]
    fn rounded_times_give_the_whole_rate() {
        for expected in [128.0, 360.0, 500.0, 977.0, 2000.0] {
            assert_eq!(
                rate_hz(&in_milliseconds(expected, DAY_S - 1.0)).unwrap(),
                expected
            );
        }
        assert!((rate_hz(&in_milliseconds(62.5, 0.0)).unwrap() - 62.5).abs() < 1e-9);
    }

    #[test]
    fn a_dropped_row_is_noticed() {
        let mut seconds = in_milliseconds(1000.0, 0.0);
        seconds.remove(700);
        assert!(
            rate_hz(&seconds)
                .unwrap_err()
                .to_string()
                .contains("sample 701")
        );
    }
}
