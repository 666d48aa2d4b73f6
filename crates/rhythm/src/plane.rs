//! The plane in which a fragment is seen: I and aVF, or the two leads that there are.

use std::ops::{Add, Mul, Sub};

use ecglake_leads::{Lead, Leads};

/// Every fragment is brought to the thesis's sampling rate.
pub(crate) const RATE_HZ: f64 = 200.0;
pub(crate) const SAMPLE_MS: f64 = 1000.0 / RATE_HZ;
/// No electrode on the skin reads more.
const MAX_MV: f64 = 1000.0;
/// A lead that holds one value for this long is off or saturated.
const STUCK_S: f64 = 2.0;

/// A time at [`RATE_HZ`].
pub(crate) const fn samples(ms: usize) -> usize {
    ms / SAMPLE_MS as usize
}

/// One recorded voltage.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    /// A standard lead's name, or any other label.
    pub label: String,
    /// NaN where a sample is missing.
    pub mv: Vec<f64>,
}

/// The heart's vector, in mV.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Vector {
    pub x: f32,
    pub y: f32,
}

impl Vector {
    pub fn at_angle(radians: f32) -> Self {
        let (y, x) = radians.sin_cos();
        Self { x, y }
    }

    pub fn dot(self, other: Self) -> f32 {
        self.x * other.x + self.y * other.y
    }

    pub fn length(self) -> f32 {
        self.dot(self).sqrt()
    }

    /// The thesis's fictive lead: each vector's component along this one.
    pub fn lead(self, vectors: &[Vector]) -> Vec<f32> {
        let unit = self * (1.0 / self.length().max(f32::MIN_POSITIVE));
        vectors.iter().map(|vector| vector.dot(unit)).collect()
    }
}

impl Add for Vector {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self {
            x: self.x + other.x,
            y: self.y + other.y,
        }
    }
}

impl std::iter::Sum for Vector {
    fn sum<I: Iterator<Item = Self>>(vectors: I) -> Self {
        vectors.fold(Self::default(), Add::add)
    }
}

impl Sub for Vector {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self {
            x: self.x - other.x,
            y: self.y - other.y,
        }
    }
}

impl Mul<f32> for Vector {
    type Output = Self;
    fn mul(self, factor: f32) -> Self {
        Self {
            x: self.x * factor,
            y: self.y * factor,
        }
    }
}

/// A fragment at [`RATE_HZ`].
pub(crate) struct Plane {
    /// The labels of the axes, with a comma between.
    pub leads: String,
    /// Whether they are I and aVF.
    pub is_frontal: bool,
    /// Straight lines bridge what is missing.
    pub vectors: Vec<Vector>,
    pub missing: Vec<bool>,
}

impl Plane {
    /// The usual direction of a sinus P wave. A monitor's first lead is most often II, or like it.
    pub fn sinus_p(&self) -> Vector {
        Vector::at_angle(if self.is_frontal {
            55f32.to_radians()
        } else {
            0.0
        })
    }

    /// Nothing if no channel has a signal for half of the time.
    pub fn new(mut channels: Vec<Channel>, sample_rate_hz: f64) -> Option<Self> {
        let len = channels.iter().map(|channel| channel.mv.len()).min()?;
        channels.retain_mut(|channel| {
            channel.mv.truncate(len);
            blank_faults(&mut channel.mv, (STUCK_S * sample_rate_hz) as usize);
            2 * channel.mv.iter().filter(|mv| mv.is_nan()).count() < len
        });
        channels.sort_by_key(|channel| Lead::from_name(&channel.label) > Some(Lead::AVF));
        let frontal = frontal(&channels);
        let is_frontal = frontal.is_some();
        let axes = frontal.unwrap_or(channels);
        let x = resample(&axes.first()?.mv, sample_rate_hz);
        let y = axes
            .get(1)
            .map_or_else(|| vec![0.0; x.len()], |y| resample(&y.mv, sample_rate_hz));
        let missing: Vec<_> = x.iter().zip(&y).map(|(x, y)| (x + y).is_nan()).collect();
        let labels: Vec<_> = axes
            .iter()
            .take(2)
            .map(|axis| axis.label.as_str())
            .collect();
        let pairs = bridge(x).into_iter().zip(bridge(y));
        Some(Self {
            leads: labels.join(","),
            is_frontal,
            vectors: pairs.map(|(x, y)| Vector { x, y }).collect(),
            missing,
        })
    }
}

fn blank_faults(mv: &mut [f64], stuck: usize) {
    let stuck = stuck.min(mv.len());
    for run in mv.chunk_by_mut(|a, b| a == b) {
        if run.len() >= stuck || run[0].abs() > MAX_MV {
            run.fill(f64::NAN);
        }
    }
}

/// I and aVF, from the two limb leads that lack the fewest samples.
fn frontal(channels: &[Channel]) -> Option<Vec<Channel>> {
    let limb = |lead: Lead| {
        let is_it = |channel: &&Channel| Lead::from_name(&channel.label) == Some(lead);
        Some((lead, &channels.iter().find(is_it)?.mv))
    };
    let mut limbs: Vec<_> = Lead::LIMB.into_iter().filter_map(limb).collect();
    limbs.sort_by_cached_key(|(_, mv)| mv.iter().filter(|mv| mv.is_nan()).count());
    let pair = limbs.get(..2)?.iter();
    let mut leads: Leads = pair.map(|(lead, mv)| (*lead, (*mv).clone())).collect();
    leads.complete_limb_leads();
    let axis = |lead: Lead| {
        Some(Channel {
            label: lead.name().into(),
            mv: leads.remove(lead)?,
        })
    };
    [Lead::I, Lead::AVF].into_iter().map(axis).collect()
}

/// Each new sample is a mean under a triangle that spans two samples of the slower rate.
fn resample(mv: &[f64], sample_rate_hz: f64) -> Vec<f32> {
    let step = sample_rate_hz / RATE_HZ;
    let reach = step.max(1.0);
    let at = |k: usize| {
        let center = k as f64 * step;
        let first = (center - reach + 1.0).max(0.0) as usize;
        let end = ((center + reach).ceil() as usize).min(mv.len());
        let (mut sum, mut weights) = (0.0, 0.0);
        for (index, mv) in (first..).zip(&mv[first..end]) {
            let weight = reach - (index as f64 - center).abs();
            sum += weight * mv;
            weights += weight;
        }
        (sum / weights) as f32
    };
    (0..=((mv.len() - 1) as f64 / step) as usize)
        .map(at)
        .collect()
}

fn bridge(mut mv: Vec<f32>) -> Vec<f32> {
    let mut start = 0;
    while let Some(offset) = mv[start..].iter().position(|mv| mv.is_nan()) {
        start += offset;
        let len = mv[start..].iter().take_while(|mv| mv.is_nan()).count();
        let (before, after) = (mv[..start].last().copied(), mv.get(start + len).copied());
        let from = before.or(after).unwrap_or(0.0);
        let slope = (after.unwrap_or(from) - from) / (len + 1) as f32;
        for (k, mv) in mv[start..start + len].iter_mut().enumerate() {
            *mv = from + slope * (k + 1) as f32;
        }
    }
    mv
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ramp(label: &str, slope: f64) -> Channel {
        Channel {
            label: label.into(),
            mv: (0..400).map(|k| slope * f64::from(k)).collect(),
        }
    }

    #[test]
    fn avf_is_the_mean_of_ii_and_iii() {
        let plane = Plane::new(
            vec![ramp("V1", 1.0), ramp("II", 0.5), ramp("III", 0.25)],
            200.0,
        )
        .unwrap();
        assert_eq!(
            (plane.leads.as_str(), plane.vectors[8]),
            ("I,aVF", Vector { x: 2.0, y: 3.0 })
        );
    }

    #[test]
    fn a_flat_lead_is_passed_over() {
        let plane = Plane::new(
            vec![ramp("I", 0.0), ramp("II", 1.0), ramp("ECG", 2.0)],
            200.0,
        )
        .unwrap();
        assert_eq!(plane.leads, "II,ECG");
        assert!(Plane::new(vec![ramp("I", 0.0)], 200.0).is_none());
    }

    #[test]
    fn resampling_keeps_time() {
        for rate in [100.0, 128.0, 360.0, 500.0] {
            let found = resample(&ramp("", 1.0 / rate).mv, rate)[100];
            assert!((found - 0.5).abs() < 2e-4, "{found} at {rate} Hz");
        }
    }

    #[test]
    fn gaps_become_straight_lines() {
        let nan = f32::NAN;
        assert_eq!(
            bridge(vec![nan, 1.0, nan, nan, 4.0, nan]),
            [1.0, 1.0, 2.0, 3.0, 4.0, 4.0]
        );
    }
}
