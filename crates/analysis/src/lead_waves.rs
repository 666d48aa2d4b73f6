//! The matrix that carts print: each lead's waves, from the level at QRS onset.

use crate::measure::geometry::direction_deg;
use crate::series::{argmax, local_maxima, samples};
use crate::{Fiducials, Lead, MedianBeat};

/// The CSE Working Party (1985) accepts a wave of 20 µV that lasts 6 ms.
const LEAST_MV: f64 = 0.02;
const LEAST_MS: f64 = 6.0;
/// The smaller phase of a P wave counts from this share of the larger.
const LEAST_PHASE_SHARE: f64 = 0.25;
/// The T wave is sought after this share of the time from the J point to its end.
const ST_SHARE: f64 = 0.3;

/// One deflection to one side of the level at QRS onset. An absent one is all zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Deflection {
    /// Its extreme, with its sign.
    pub mv: f64,
    /// The time from leaving the level to crossing it again, or to the end of the P or QRS.
    pub duration_ms: f64,
}

/// The waves of one lead of the median beat.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LeadWaves {
    /// The lead's name or label. A label that an earlier lead has gets a number, as in `ECG #2`.
    pub lead: String,
    /// The first and the second phase of the P wave, if one precedes the QRS.
    pub p: Option<[Deflection; 2]>,
    /// A first deflection that is negative: a Q wave, or the whole of a QS complex.
    pub q: Deflection,
    /// The first positive deflection.
    pub r: Deflection,
    /// The negative deflection after R.
    pub s: Deflection,
    /// The tallest positive deflection after S.
    pub r_prime: Deflection,
    /// The deepest negative deflection after a second R.
    pub s_prime: Deflection,
    /// The level at the J point.
    pub st_j_mv: f64,
    /// The level 60 ms later, if the median beat reaches so far.
    pub st_j60_mv: Option<f64>,
    /// The larger extreme of the T wave, with its sign, if its end was found.
    pub t_mv: Option<f64>,
}

impl LeadWaves {
    pub(crate) fn tallest_mv(&self) -> f64 {
        self.r.mv.max(self.r_prime.mv)
    }

    /// Of Q, S and S′, as a positive number.
    pub(crate) fn deepest_mv(&self) -> f64 {
        -self.q.mv.min(self.s.mv).min(self.s_prime.mv)
    }
}

/// The waves of a standard lead among `all`.
pub(crate) fn of_lead(all: &[LeadWaves], lead: Lead) -> Option<&LeadWaves> {
    all.iter().find(|waves| waves.lead == lead.name())
}

/// Measures each lead, but not the X, Y and Z of a 12-lead ECG. There are none without a QRS.
pub fn lead_waves(median: &MedianBeat, fiducials: &Fiducials) -> Vec<LeadWaves> {
    let is_twelve_lead = median.leads.standard().is_some();
    let is_frank = |name: &str| Lead::FRANK.iter().any(|lead| lead.name() == name);
    let mut found: Vec<LeadWaves> = Vec::new();
    for (name, mv) in (median.leads.iter()).filter(|(name, _)| !(is_twelve_lead && is_frank(name)))
    {
        // Channels may share a label, but the label is the key of their rows.
        let (mut label, mut number) = (name.to_owned(), 1);
        while found.iter().any(|other| other.lead == label) {
            number += 1;
            label = format!("{name} #{number}");
        }
        found.extend(measure(&label, mv, median.sample_rate_hz, fiducials));
    }
    found
}

fn measure(name: &str, lead: &[f64], rate_hz: f64, fiducials: &Fiducials) -> Option<LeadWaves> {
    let [q_on, q_off] = fiducials.qrs(lead.len())?;
    let (level, period_ms) = (lead[q_on], 1000.0 / rate_hz);
    let first = (fiducials.spike_end).map_or(q_on, |end| end.saturating_add(1).clamp(q_on, q_off));
    let mut waves = LeadWaves {
        lead: name.into(),
        p: (fiducials.p_wave(lead.len()))
            .map(|[on, off]| phases(deflections(&lead[on..=off], level, period_ms))),
        st_j_mv: lead[q_off] - level,
        st_j60_mv: lead
            .get(q_off + samples(60.0, rate_hz))
            .map(|mv| mv - level),
        t_mv: t_amplitude(lead, fiducials),
        ..LeadWaves::default()
    };
    let qrs = deflections(&lead[first..=q_off], level, period_ms);
    let mut rest = qrs.into_iter().peekable();
    waves.q = rest.next_if(|wave| wave.mv < 0.0).unwrap_or_default();
    waves.r = rest.next().unwrap_or_default();
    waves.s = rest.next().unwrap_or_default();
    for wave in rest {
        if wave.mv > waves.r_prime.mv {
            waves.r_prime = wave;
        } else if wave.mv < waves.s_prime.mv {
            waves.s_prime = wave;
        }
    }
    Some(waves)
}

/// The deflections from `level`, which alternate in sign. What only drifts to the last
/// sample, as a QS complex does to a raised J point, is none.
fn deflections(mv: &[f64], level: f64, period_ms: f64) -> Vec<Deflection> {
    let (x, last) = (|k: usize| mv[k] - level, mv.len() - 1);
    let crossing = |k: usize| k as f64 + x(k) / (x(k) - x(k + 1));
    let side = |mv: &f64| i8::from(*mv > level) - i8::from(*mv < level);
    let (mut found, mut next, mut previous_end) = (Vec::<Deflection>::new(), 0, 0.0);
    for run in mv.chunk_by(|a, b| side(a) == side(b)) {
        let (from, to) = (next, next + run.len() - 1);
        next = to + 1;
        let extreme = (from..=to)
            .map(x)
            .fold(0.0, |a: f64, b| if b.abs() > a.abs() { b } else { a });
        let floor = if to == last { x(last).abs() } else { 0.0 };
        if extreme.abs() - floor < LEAST_MV {
            continue;
        }
        let start = from.checked_sub(1).map_or(0.0, crossing);
        let end = if to == last {
            last as f64
        } else {
            crossing(to)
        };
        if (end - start) * period_ms < LEAST_MS {
            continue;
        }
        match found.last_mut().filter(|wave| wave.mv * extreme > 0.0) {
            // A ripple across the level does not end a wave.
            Some(wave) => {
                wave.mv = extreme.abs().max(wave.mv.abs()).copysign(extreme);
                wave.duration_ms += (end - previous_end) * period_ms;
            }
            None => found.push(Deflection {
                mv: extreme,
                duration_ms: (end - start) * period_ms,
            }),
        }
        previous_end = end;
    }
    found
}

/// The largest deflection of a P wave and its larger neighbour, in the order of time.
fn phases(waves: Vec<Deflection>) -> [Deflection; 2] {
    let size = |k: usize| waves[k].mv.abs();
    let Some(major) = argmax(0..waves.len(), size) else {
        return Default::default();
    };
    let neighbours = [major.wrapping_sub(1), major + 1].into_iter();
    let counts = |&k: &usize| k < waves.len() && size(k) >= LEAST_PHASE_SHARE * size(major);
    match argmax(neighbours.filter(counts), size) {
        Some(minor) => [waves[major.min(minor)], waves[major.max(minor)]],
        None => [waves[major], Deflection::default()],
    }
}

/// The crest or trough of the T wave that lies furthest from the level at QRS onset. Where
/// the lead only slopes, its level at the peak of the T wave in all leads together.
fn t_amplitude(lead: &[f64], fiducials: &Fiducials) -> Option<f64> {
    let [q_on, q_off, t_off] = fiducials.bounds(lead.len())?;
    let first = q_off + (ST_SHARE * (t_off - q_off) as f64) as usize;
    let size = |k: usize| (lead[k] - lead[q_on]).abs();
    let common = fiducials.t_peak.filter(|k| (first..=t_off).contains(k));
    let peak = argmax(local_maxima(first..=t_off, size).chain(common), size);
    Some(lead[peak.unwrap_or(first.midpoint(t_off))] - lead[q_on])
}

/// The direction of the area from the J point to the end of the T wave.
pub(crate) fn t_frontal_axis_deg(median: &MedianBeat, fiducials: &Fiducials) -> Option<f64> {
    let [q_on, q_off, t_off] = fiducials.bounds(median.vm().len())?;
    let area = |lead| {
        median
            .lead(lead)
            .map(|mv| mv[q_off..=t_off].iter().map(|x| x - mv[q_on]).sum::<f64>())
    };
    Some(direction_deg(
        2.0 * area(Lead::AVF)?,
        3f64.sqrt() * area(Lead::I)?,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    fn qrs(mv: &[f64]) -> LeadWaves {
        let fiducials = Fiducials {
            q_on: Some(0),
            q_off: Some(mv.len() - 1),
            ..Fiducials::default()
        };
        let shifted: Vec<_> = mv.iter().map(|mv| mv + 0.25).collect();
        measure("II", &shifted, 100.0, &fiducials).unwrap()
    }

    fn amplitudes(waves: &LeadWaves) -> [f64; 5] {
        [waves.q, waves.r, waves.s, waves.r_prime, waves.s_prime].map(|wave| wave.mv)
    }

    #[test]
    fn waves_are_named_by_their_order() {
        let waves = qrs(&[0.0, -0.25, 0.75, 1.0, -1.0, 1.0, 1.5, -0.5, 0.0]);
        assert_eq!(amplitudes(&waves), [-0.25, 1.0, -1.0, 1.5, -0.5]);
        let durations = [waves.q, waves.r, waves.s, waves.r_prime].map(|wave| wave.duration_ms);
        assert_eq!(durations, [12.5, 22.5, 10.0, 22.5]);
    }

    #[test]
    fn a_shifted_j_point_is_no_wave() {
        let qs = qrs(&[0.0, -1.0, -0.5, 0.125, 0.25]);
        assert_eq!(
            (amplitudes(&qs), qs.st_j_mv),
            ([-1.0, 0.0, 0.0, 0.0, 0.0], 0.25)
        );
        assert_eq!(
            amplitudes(&qrs(&[0.0, 1.0, -0.125, -0.25])),
            [0.0, 1.0, 0.0, 0.0, 0.0]
        );
        assert_eq!(
            amplitudes(&qrs(&[0.0, -1.0, 0.5, 0.25])),
            [-1.0, 0.5, 0.0, 0.0, 0.0]
        );
    }

    #[test]
    fn leads_of_one_label_are_told_apart() {
        let others = ["ECG", "ECG #2", "ECG"]
            .map(|label| (label.into(), vec![0.0, 1.0, 0.0]))
            .into();
        let median = MedianBeat::try_from_set(
            100.0,
            crate::LeadSet {
                others,
                ..Default::default()
            },
        )
        .unwrap();
        let fiducials = Fiducials {
            q_on: Some(0),
            q_off: Some(2),
            ..Fiducials::default()
        };
        let labels: Vec<_> = lead_waves(&median, &fiducials)
            .into_iter()
            .map(|waves| waves.lead)
            .collect();
        assert_eq!(labels, ["ECG", "ECG #2", "ECG #3"]);
    }

    proptest! {
        #![proptest_config(crate::kernels::seeded(200))]
        #[test]
        fn deflections_alternate_and_fit_their_complex(mv in vec(-0.1..0.1f64, 1..60)) {
            let found = deflections(&mv, 0.01, 2.0);
            prop_assert!(found.windows(2).all(|pair| pair[0].mv * pair[1].mv < 0.0));
            let total_ms: f64 = found.iter().map(|wave| wave.duration_ms).sum();
            prop_assert!(total_ms <= 2.0 * (mv.len() - 1) as f64 + 1e-9);
        }
    }
}
