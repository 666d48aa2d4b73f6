//! The sampling rate that a column of times implies, and the gaps that it shows.

use super::series::Series;
use crate::corrections;
use crate::error::Result;
use crate::timeline::MOST_BLANK;

const DAY_S: f64 = 86_400.0;
/// The usual step is the median of this many.
const JUDGED_STEPS: usize = 10_000;
/// Times with more gaps than one in this many steps are uneven.
const STEPS_PER_GAP: u64 = 60;

/// Samples that were lost between two rows.
#[derive(Debug, PartialEq)]
pub struct Gap {
    /// The row after it.
    pub row: u64,
    pub lost: u64,
}

#[derive(Debug)]
pub struct Axis {
    pub rate_hz: f64,
    pub gaps: Vec<Gap>,
}

/// Whether the values never fall and mostly rise, as a clock or a counter with gaps does.
pub fn rises(values: &[f64]) -> bool {
    let steps = || values.windows(2).map(|pair| pair[1] - pair[0]);
    values.len() > 9
        && steps().all(|step| step >= 0.0)
        && 2 * steps().filter(|&step| step > 0.0).count() > values.len()
}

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

/// The mean step from the first time that is given to the last.
pub fn mean_step_over_blanks(times: &[f64]) -> f64 {
    let mut given = times.iter().enumerate().filter(|(_, time)| !time.is_nan());
    match (given.next(), given.next_back()) {
        (Some((from_row, from)), Some((to_row, to))) => (to - from) / (to_row - from_row) as f64,
        _ => f64::NAN,
    }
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

/// A column of times, each of which is `seconds_each` long.
pub struct Clock<'a> {
    pub times: &'a Series,
    pub seconds_each: f64,
}

/// The sums of the steps that are no gaps.
struct Steps {
    count: u64,
    elapsed: f64,
    low: f64,
    high: f64,
}

impl Clock<'_> {
    /// Shows `visit` the step before each row, in seconds. Steps across blank cells are even.
    fn for_each_step(&self, mut visit: impl FnMut(u64, f64)) -> Result<()> {
        let (mut row, mut previous) = (0, None);
        self.times.for_each(|time| {
            if !time.is_nan()
                && let Some((from_row, from)) = previous.replace((row, time))
            {
                let (count, mut before) = (row - from_row, from * self.seconds_each);
                for k in 1..=count {
                    let between = from + (time - from) / count as f64 * k as f64;
                    let seconds = if k == count { time } else { between } * self.seconds_each;
                    let step = seconds - std::mem::replace(&mut before, seconds);
                    let is_past_midnight = step < -DAY_S / 2.0;
                    visit(
                        from_row + k,
                        if is_past_midnight { step + DAY_S } else { step },
                    );
                }
            }
            row += 1;
        })
    }

    /// The rate, and where samples were lost.
    pub fn axis(&self) -> Result<Axis> {
        let uneven = match self.without_gaps_over(f64::INFINITY) {
            Err(uneven @ crate::Error::Ambiguous(_)) => uneven,
            axis => return axis,
        };
        let start = &self.times.start[..self.times.start.len().min(JUDGED_STEPS)];
        let mut steps: Vec<f64> = (start.windows(2))
            .map(|pair| (pair[1] - pair[0]) * self.seconds_each)
            .filter(|&step| step > 0.0)
            .collect();
        steps.sort_by(f64::total_cmp);
        let Some(usual) = steps.get(steps.len() / 2) else {
            return Err(uneven);
        };
        // A double step is rounding if that explains it, and else one lost sample.
        for longest in [2.6 * usual, 1.55 * usual] {
            match self.without_gaps_over(longest) {
                Ok(axis) if corrections::apply() => return Ok(axis),
                Ok(_) | Err(crate::Error::Ambiguous(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Err(uneven)
    }

    /// The rate over the steps up to `longest`, made whole if the times' rounding allows that.
    fn without_gaps_over(&self, longest: f64) -> Result<Axis> {
        let mut steps = Steps {
            count: 0,
            elapsed: 0.0,
            low: f64::INFINITY,
            high: f64::NEG_INFINITY,
        };
        let most_gaps = (self.times.len() / STEPS_PER_GAP) as usize;
        let mut pauses = Vec::new();
        self.for_each_step(|row, step| {
            if step <= longest {
                steps.count += 1;
                steps.elapsed += step;
                (steps.low, steps.high) = (steps.low.min(step), steps.high.max(step));
            } else if pauses.len() <= most_gaps {
                pauses.push((row, step));
            }
        })?;
        let mean = steps.elapsed / steps.count as f64;
        if !mean.is_normal() || mean < 0.0 {
            bail!(
                Ambiguous,
                "the time column does not rise: give --sample-rate"
            );
        }
        let (low, high) = (steps.low.min(mean), steps.high.max(mean));
        let paused: f64 = pauses.iter().map(|(_, seconds)| seconds).sum();
        let is_sparse = pauses.len() > most_gaps || paused > MOST_BLANK as f64 * steps.elapsed;
        let odd = match pauses.first() {
            Some(&(row, _)) if is_sparse => Some(row),
            _ => self.first_odd_step(&steps, longest)?,
        };
        if let Some(row) = odd {
            bail!(
                Ambiguous,
                "the times are uneven at sample {}: give --sample-rate to ignore them",
                row + 1
            );
        }
        let runs = (pauses.len() + 1) as f64;
        let (rate_hz, doubt) = (1.0 / mean, runs * (high - low) / steps.elapsed + 1e-7);
        // A clock that drifts by this little would only spoil the rate of a file with gaps.
        let doubt = if pauses.is_empty() {
            doubt
        } else {
            doubt.clamp(1e-5, 5e-3)
        };
        let rate_hz = ([10.0, 1.0]
            .map(|step| (rate_hz / step).round() * step)
            .into_iter())
        .find(|round| (round / rate_hz - 1.0).abs() <= doubt)
        .unwrap_or(rate_hz);
        let gap = |(row, seconds): (u64, f64)| Gap {
            row,
            lost: ((seconds * rate_hz).round() as u64).saturating_sub(1),
        };
        let gaps = pauses.into_iter().map(gap).collect();
        Ok(Axis { rate_hz, gaps })
    }

    /// Rounded times take steps of two neighbouring sizes. One step alone of its size is odd.
    fn first_odd_step(&self, steps: &Steps, longest: f64) -> Result<Option<u64>> {
        let Steps { low, high, .. } = *steps;
        let mean = steps.elapsed / steps.count as f64;
        let is_odd = |step: f64| (step - mean).abs() > 0.55 * mean;
        if !is_odd(low) && !is_odd(high) {
            return Ok(None);
        }
        let (mut first, mut extremes) = (None, 0);
        self.for_each_step(|row, step| {
            if step <= longest {
                first = first.or(is_odd(step).then_some(row));
                extremes += u64::from(step > high - 0.1 * mean);
            }
        })?;
        let is_rounding = low >= 0.0
            && (high <= 2.1 * low || low == 0.0)
            && STEPS_PER_GAP * extremes > steps.count;
        Ok(first.filter(|_| !is_rounding))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_milliseconds(rate_hz: f64, start_s: f64) -> Vec<f64> {
        let time = |n| ((start_s + f64::from(n) / rate_hz) % DAY_S * 1000.0).round() / 1000.0;
        (0..3000).map(time).collect()
    }

    fn axis(seconds: Vec<f64>) -> Result<Axis> {
        let clock = Clock {
            times: &seconds.into(),
            seconds_each: 1.0,
        };
        clock.axis()
    }

    #[test]
    fn rounded_times_give_the_whole_rate() {
        for expected in [62.5, 128.0, 360.0, 500.0, 977.0, 2000.0] {
            let found = axis(in_milliseconds(expected, DAY_S - 1.0)).unwrap();
            assert!((found.rate_hz - expected).abs() < 1e-6 && found.gaps.is_empty());
        }
    }

    #[test]
    fn dropped_rows_are_a_gap() {
        for (rate_hz, lost) in [(1000.0, 1), (130.0, 73), (977.0, 40), (360.0, 2)] {
            let mut seconds = in_milliseconds(rate_hz, 0.0);
            seconds.drain(700..700 + lost as usize);
            let found = axis(seconds).unwrap();
            assert_eq!(
                (found.rate_hz, found.gaps),
                (rate_hz, vec![Gap { row: 700, lost }])
            );
        }
    }

    #[test]
    fn a_clock_that_jumps_back_is_no_gap() {
        let mut seconds = in_milliseconds(1000.0, 0.0);
        seconds[700..].iter_mut().for_each(|time| *time -= 0.1);
        assert!(
            axis(seconds)
                .unwrap_err()
                .to_string()
                .contains("sample 701")
        );
    }
}
