//! P waves: before the QRS, after it, or at a pace of their own.

use std::ops::Range;

use crate::filter::{smooth, without_trend};
use crate::plane::{Vector, samples};
use crate::prominence::{Wave, apart, peaks, upper_mode, waves};
use crate::statistics::{highest, median};
use crate::template::R;
use crate::waves::Points;

/// A P wave falls to its feet within this of its peak.
const P_REACH: usize = samples(80);
/// From a conducted P peak to the Q start.
const LEAD_TIME: Range<usize> = samples(15)..samples(340);
/// A P peak is told from a T peak when they are this far apart.
const CLEAR_OF_T: usize = samples(40);
/// A P wave's height is taken over the mean of this time.
const P_SPAN: usize = samples(130);
/// The share by which a wave gains if it points as a sinus P wave does, or loses if it points away.
const SINUS_BIAS: f32 = 0.6;
const KERNEL_REACH: usize = samples(45);
/// A beat's P wave has at least this share of the usual size.
const BEAT_SHARE: f32 = 0.4;
const RETROGRADE_REACH: usize = samples(35);
const ATRIAL_REFRACTORY: usize = samples(200);
/// A regular PP interval is within this share of the usual one.
const PP_TOLERANCE: f64 = 0.08;
/// Regular intervals fill at least this share of the time. QRS complexes hide many P waves.
const LEAST_REGULAR_SHARE: f64 = 0.25;

/// Where in a beat's shape a P wave that leads to it can peak.
pub(crate) fn p_window(points: &Points, rr: usize) -> Range<usize> {
    let t_peak = points.t_wave.map_or(points.qrs_end, |wave| wave.peak.at);
    let first = (t_peak + CLEAR_OF_T).saturating_sub(rr);
    first.max(points.q_start - LEAD_TIME.end)..points.q_start - LEAD_TIME.start + 1
}

/// The P wave of the median beat. One that keeps no time with the QRS is not in it.
pub(crate) struct UsualP {
    at: usize,
    /// Its peak, over the trend around it.
    pub height: Vector,
    window: Range<usize>,
    /// Its shape without level or slope, scaled so that it matches itself by 1.
    kernel: Vec<Vector>,
}

impl UsualP {
    /// `sinus` is the direction in which a sinus P wave is expected.
    pub fn find(points: &Points, rr: usize, least_mv: f32, sinus: Vector) -> Option<Self> {
        let window = p_window(points, rr);
        let all = waves(
            &points.slow[..=points.q_start],
            window.clone(),
            P_REACH,
            samples(20),
        );
        // Between a T wave and the QRS, the troughs at a P wave's feet are as prominent as the wave.
        let band = without_trend(&points.slow, P_SPAN);
        let merit = |wave: &Wave| {
            band[wave.peak.at].dot(wave.direction) * (1.0 + SINUS_BIAS * wave.direction.dot(sinus))
        };
        let wave = highest(
            all.into_iter()
                .filter(|wave| wave.peak.prominence >= least_mv),
            merit,
        )?;
        let height = band[wave.peak.at];

        let own = &points.slow[wave.peak.at - KERNEL_REACH..=wave.peak.at + KERNEL_REACH];
        let times = || (0..own.len()).map(|k| k as f32 - KERNEL_REACH as f32);
        let level = own.iter().copied().sum::<Vector>() * (1.0 / own.len() as f32);
        let slope = own
            .iter()
            .zip(times())
            .map(|(vector, time)| *vector * time)
            .sum::<Vector>()
            * (1.0 / times().map(|time| time * time).sum::<f32>());
        let bare = || {
            own.iter()
                .zip(times())
                .map(|(vector, time)| *vector - level - slope * time)
        };
        let power: f32 = bare().map(|vector| vector.dot(vector)).sum();
        let kernel = bare().map(|vector| vector * (1.0 / power)).collect();
        Some(Self {
            at: wave.peak.at,
            height,
            window,
            kernel,
        })
    }

    /// Where one beat's shape, smoothed and without QRS complexes, has this wave.
    pub fn peak_in(&self, slow: &[Vector]) -> Option<usize> {
        let first = self.window.start - 1;
        let matches: Vec<f32> = slow[first - KERNEL_REACH..=self.window.end + KERNEL_REACH]
            .windows(self.kernel.len())
            .map(|window| {
                window
                    .iter()
                    .zip(&self.kernel)
                    .map(|(a, b)| a.dot(*b))
                    .sum()
            })
            .collect();
        peaks(&matches, 0..matches.len(), 1)
            .filter(|peak| matches[peak.at] >= BEAT_SHARE)
            .map(|peak| first + peak.at)
            .min_by_key(|at| at.abs_diff(self.at))
    }
}

/// Waves as narrow as a P wave.
pub(crate) fn p_band(vectors: &[Vector]) -> Vec<Vector> {
    without_trend(&smooth(vectors), samples(100))
}

/// A narrow wave in the median beat's ST segment or T wave that points to the head,
/// as the atria do when the AV junction activates them. It needs the frontal plane.
pub(crate) fn retrograde_p_wave(points: &Points, least_mv: f32) -> Option<Wave> {
    let end = points.t_wave?.peak.at.min(R + samples(200));
    let narrow = without_trend(&points.slow, 2 * RETROGRADE_REACH);
    let upward = Vector { x: 0.0, y: -1.0 };
    let lead = upward.lead(&narrow[points.qrs_end..]);
    let window = samples(10)..end.saturating_sub(points.qrs_end + samples(15));
    let mut peak = highest(peaks(&lead, window, RETROGRADE_REACH), |peak| {
        peak.prominence
    })?;
    peak.at += points.qrs_end;
    (peak.prominence >= least_mv).then_some(Wave {
        peak,
        direction: upward,
    })
}

/// P waves that keep a pace of their own.
pub(crate) struct Dissociated {
    pub peaks: Vec<usize>,
    /// The usual interval.
    pub pp: usize,
}

/// Searches the [`p_band`] of what is left once the median beat is taken from each beat, and so
/// sees inside ST and T. `readable` counts the samples of the beats in it.
pub(crate) fn dissociated(
    band: &[Vector],
    readable: usize,
    rr: usize,
    least_mv: f32,
) -> Option<Dissociated> {
    let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
    for Vector { x, y } in band {
        (xx, xy, yy) = (xx + x * x, xy + x * y, yy + y * y);
    }
    let mut lead = Vector::at_angle(0.5 * f32::atan2(2.0 * xy, xx - yy)).lead(band);
    if lead.iter().map(|mv| mv.powi(3)).sum::<f32>() < 0.0 {
        lead.iter_mut().for_each(|mv| *mv = -*mv);
    }
    let mut found = upper_mode(peaks(&lead, 0..lead.len(), P_REACH).collect());
    found.retain(|peak| peak.prominence >= least_mv);
    let peaks: Vec<_> = apart(found, ATRIAL_REFRACTORY, |peak| *peak)
        .iter()
        .map(|peak| peak.at)
        .collect();

    let intervals: Vec<_> = peaks.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let is_near = |a: usize, b: usize| a.abs_diff(b) as f64 <= PP_TOLERANCE * b as f64;
    let near = |pp: usize| {
        intervals
            .iter()
            .copied()
            .filter(move |other| is_near(*other, pp))
    };
    let pp = median(near(*intervals.iter().max_by_key(|pp| near(**pp).count())?))?;
    let is_regular = near(pp).count() >= 4
        && near(pp).sum::<usize>() as f64 >= LEAST_REGULAR_SHARE * readable as f64;
    // What is left of the beats themselves comes with each of them, or every second or third.
    let is_locked = pp.abs_diff(rr) <= rr / 25 || pp > rr * 19 / 10;
    (is_regular && !is_locked).then_some(Dissociated { peaks, pp })
}
