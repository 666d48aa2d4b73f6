//! The R, S and T waves and the J point of each lead.

use std::ops::RangeInclusive;

use super::areas;
use crate::series::{argmax, argmin, local_maxima, samples};
use crate::{Fiducials, MedianBeat, Params};

/// A lower bump is not a T wave.
const MIN_PROMINENCE_MV: f64 = 0.01;
/// A smaller deflection is no wave of the QRS. The CSE Working Party (1985) accepts 20 µV.
const MIN_WAVE_MV: f64 = 0.02;

/// One lead's median beat in figures. Amplitudes are from 0 mV and times from QRS onset.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Waves {
    /// The depth of the Q wave below the level at QRS onset: negative, or 0 if there is none.
    pub q_mv: Option<f64>,
    /// Its duration, or 0 if there is none.
    pub q_duration_ms: Option<f64>,
    /// The highest point of the QRS, or 0 if it is all negative.
    pub r_mv: Option<f64>,
    /// Its time.
    pub r_ms: Option<f64>,
    /// The lowest point of the QRS, or 0 if none is negative.
    pub s_mv: Option<f64>,
    /// Its time.
    pub s_ms: Option<f64>,
    /// The extreme of the T wave, with its sign.
    pub t_mv: Option<f64>,
    /// Its time.
    pub t_ms: Option<f64>,
    /// The level at QRS offset.
    pub j_mv: Option<f64>,
    /// The level 60 ms later.
    pub j60_mv: Option<f64>,
    /// The areas of the QRS and of the T wave, in mV·ms.
    pub areas: Option<[f64; 2]>,
}

impl Waves {
    /// R + |S|.
    pub fn rs_mv(&self) -> Option<f64> {
        Some(self.r_mv? - self.s_mv?)
    }

    /// R over R + |S|.
    pub fn r_share(&self) -> Option<f64> {
        Some(self.r_mv? / self.rs_mv().filter(|&mv| mv > 0.0)?)
    }

    /// |S| over R + |S|.
    pub fn s_share(&self) -> Option<f64> {
        Some(self.s_mv?.abs() / self.rs_mv().filter(|&mv| mv > 0.0)?)
    }
}

/// A function that measures any lead of this median beat.
pub(super) fn meter(
    median: &MedianBeat,
    fiducials: &Fiducials,
    params: &Params,
) -> impl Fn(&[f64]) -> Waves {
    let (vm, rate_hz) = (median.vm(), median.sample_rate_hz);
    let (period_ms, bounds) = (1000.0 / rate_hz, fiducials.bounds(vm.len()));
    // Each lead's T wave is sought near that of VM.
    let t_search = bounds.and_then(|[_, q_off, t_off]| {
        let late = q_off + (0.3 * (t_off - q_off) as f64).round() as usize;
        let (center, reach) = (
            t_extreme(vm, late..=t_off, vm[q_off])?,
            samples(100.0, rate_hz),
        );
        let first = if center < q_off + reach {
            q_off + 1
        } else {
            center - reach
        };
        Some(first..=t_off.min(center + reach))
    });
    let end = median.span(fiducials).end;
    move |lead| {
        let Some([q_on, q_off]) = fiducials.qrs(vm.len()) else {
            return Waves::default();
        };
        let time_ms = |k: usize| (k - q_on) as f64 * period_ms;
        let qrs = fiducials
            .spike_end
            .map_or(q_on, |end| q_on.max(end.saturating_add(1)))..q_off + 1;
        let q = q_wave(lead.get(qrs.clone()).unwrap_or_default());
        let (top, bottom) = (argmax(qrs.clone(), |k| lead[k]), argmin(qrs, |k| lead[k]));
        let t = t_search
            .clone()
            .and_then(|range| t_extreme(lead, range, lead[q_off]));
        Waves {
            q_mv: q.map(|(mv, _)| mv),
            q_duration_ms: q.map(|(_, length)| length * period_ms),
            r_mv: top.map(|k| lead[k].max(0.0)),
            r_ms: top.filter(|&k| lead[k] >= 0.0).map(time_ms),
            s_mv: bottom.map(|k| lead[k].min(0.0)),
            s_ms: bottom.filter(|&k| lead[k] < 0.0).map(time_ms),
            t_mv: t.map(|k| lead[k]),
            t_ms: t.map(time_ms),
            j_mv: Some(lead[q_off]),
            j60_mv: lead[..end].get(q_off + samples(60.0, rate_hz)).copied(),
            areas: bounds.map(|bounds| areas(lead, bounds, period_ms, params)),
        }
    }
}

/// The depth and the length in samples of the first wave of a QRS, or zeros if that wave
/// is positive. It lasts from leaving the first level to crossing it again, or to the end of a QS.
fn q_wave(qrs: &[f64]) -> Option<(f64, f64)> {
    let (x, last) = (|k: usize| qrs[k] - qrs[0], qrs.len().checked_sub(1)?);
    let first = (0..=last).find(|&k| x(k).abs() >= MIN_WAVE_MV);
    let Some(first) = first.filter(|&k| x(k) < 0.0) else {
        return Some((0.0, 0.0));
    };
    let crossing = |k: usize| k as f64 + x(k) / (x(k) - x(k + 1));
    let start = (0..first).rfind(|&k| x(k) >= 0.0).map_or(0.0, crossing);
    let back = (first..=last).find(|&k| x(k) >= 0.0);
    let depth = (first..=back.unwrap_or(last)).map(x).fold(0.0, f64::min);
    Some((depth, back.map_or(last as f64, |k| crossing(k - 1)) - start))
}

/// The crest or the trough that is the larger in two of width, prominence and
/// distance from the J point's level.
fn t_extreme(lead: &[f64], range: RangeInclusive<usize>, j_mv: f64) -> Option<usize> {
    let (first, part) = (*range.start(), &lead[range]);
    let position = match (highest_bump(part, 1.0), highest_bump(part, -1.0)) {
        (Some(crest), Some(trough)) => {
            let [up, down] = [&crest, &trough]
                .map(|bump| [bump.width, bump.prominence, (part[bump.top] - j_mv).abs()]);
            let wins = up
                .into_iter()
                .zip(down)
                .filter(|(up, down)| up >= down)
                .count();
            if wins >= 2 { crest.top } else { trough.top }
        }
        (crest, trough) => crest.or(trough)?.top,
    };
    Some(first + position)
}

struct Bump {
    top: usize,
    prominence: f64,
    /// In samples, at half the prominence.
    width: f64,
}

/// The highest prominent local maximum of `sign` times the samples.
fn highest_bump(samples: &[f64], sign: f64) -> Option<Bump> {
    let (x, last) = (|k: usize| sign * samples[k], samples.len().checked_sub(1)?);
    // The samples on each side, up to the first that is higher.
    let left = |top: usize| (0..top).rev().map(x).take_while(move |&y| y <= x(top));
    let right = |top: usize| (top..last + 1).map(x).take_while(move |&y| y <= x(top));
    let mut best = None;
    for top in local_maxima(0..=last, x) {
        let is_deep = |y: f64| x(top) - y >= MIN_PROMINENCE_MV;
        if best.is_none_or(|best| x(top) > x(best))
            && left(top).any(is_deep)
            && right(top).any(is_deep)
        {
            best = Some(top);
        }
    }
    let (top, lower) = (best?, |a: f64, b: f64| if b < a { b } else { a });
    let prominence = x(top)
        - left(top)
            .fold(x(top), lower)
            .max(right(top).fold(x(top), lower));
    let level = x(top) - prominence / 2.0;
    let (before, after) = (
        (0..top).rfind(|&k| x(k) <= level)?,
        (top + 1..=last).find(|&k| x(k) <= level)?,
    );
    let inward = |outer: usize, inner: usize| (level - x(outer)) / (x(inner) - x(outer));
    let width = (after - before) as f64 - inward(before, before + 1) - inward(after, after - 1);
    Some(Bump {
        top,
        prominence,
        width,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_q_wave_is_a_first_deflection_that_is_negative() {
        let q = |qrs: &[f64]| q_wave(&qrs.iter().map(|mv| mv + 0.125).collect::<Vec<_>>());
        let (qr, qs) = (
            [0.0, 0.0, -0.5, -0.25, 0.25, -1.0],
            [0.0, -0.5, -1.0, -0.25],
        );
        assert_eq!(q(&qr), Some((-0.5, 2.5)));
        assert_eq!(q(&qs), Some((-1.0, 3.0)));
        let (rs, ripple) = ([0.0, 0.03, -1.0, 0.0], [0.0, -0.01, 1.0, -0.5]);
        assert_eq!([q(&rs), q(&ripple)], [Some((0.0, 0.0)); 2]);
        assert_eq!(q(&[]), None);
    }
}
