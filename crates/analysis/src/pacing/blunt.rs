//! Spikes that a Holter's narrow band has made too wide for the width filter.

use crate::series::{argmax, samples};
use crate::{Delineation, MedianBeat};

/// A QRS that is found shorter than this may be a spike alone.
const SHORTEST_QRS_MS: f64 = 60.0;
/// Such a spike is no wider than this at half its height, and ends this near its top.
const SPIKE_MS: f64 = 16.0;
/// A paced QRS is at least this long.
const PACED_QRS_MS: f64 = 120.0;

/// If a doubted QRS is no more than a spike, and `delineate` finds a paced QRS once that
/// is bridged, those points. They stay in doubt.
pub(crate) fn behind_blunt_spike(
    median: &MedianBeat,
    found: Delineation,
    delineate: impl Fn(&MedianBeat) -> Option<Delineation>,
) -> Option<Delineation> {
    let (vm, rate_hz) = (median.vm(), median.sample_rate_hz);
    let [shortest, spike, paced] =
        [SHORTEST_QRS_MS, SPIKE_MS, PACED_QRS_MS].map(|ms| samples(ms, rate_hz).max(1));
    let qrs = found.q_on?..found.q_off?.min(vm.len());
    let top = argmax(qrs.clone(), |k| vm[k])?;
    let width = qrs.clone().filter(|&k| vm[k] > 0.5 * vm[top]).count();
    if !found.uncertain || qrs.len() >= shortest || width > spike {
        return None;
    }
    let (first, last) = (top.checked_sub(spike)?, (top + spike).min(vm.len() - 1));
    let leads = median.leads.map(|mv| {
        let (mut mv, slope) = (mv.to_vec(), (mv[last] - mv[first]) / (last - first) as f64);
        (first..last).for_each(|k| mv[k] = mv[first] + slope * (k - first) as f64);
        mv
    });
    let mut bridged = MedianBeat::try_from_set(rate_hz, leads).ok()?;
    bridged.anchor = median.anchor;
    let mut again = delineate(&bridged)?;
    (again.q_on, again.uncertain) = (Some(again.q_on?.max(last)), true);
    (again.q_off? >= again.q_on?.saturating_add(paced)).then_some(again)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Lead, Leads};

    #[test]
    fn only_a_doubted_spike_before_a_wide_wave_is_passed_over() {
        let mut mv = vec![0.0; 200];
        mv[49..52].fill(1.0);
        let median = MedianBeat::try_new(250.0, Leads::from_iter([(Lead::II, mv)])).unwrap();
        let qrs = |q_off, uncertain| Delineation {
            q_on: Some(46),
            q_off: Some(q_off),
            uncertain,
            ..Delineation::default()
        };
        let behind = |first, second| {
            let flat = |beat: &MedianBeat| beat.vm().iter().all(|&mv| mv == 0.0);
            behind_blunt_spike(&median, first, |beat| flat(beat).then_some(second))
                .map(|found| found.q_on)
        };
        assert_eq!(behind(qrs(56, true), qrs(95, false)), Some(Some(53)));
        assert_eq!(behind(qrs(56, false), qrs(95, false)), None);
        assert_eq!(behind(qrs(56, true), qrs(70, false)), None);
    }
}
