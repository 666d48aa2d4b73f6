//! Keeps pacing spikes from being taken for beats.

use std::ops::RangeInclusive;

use crate::filter::{cut_out, without_trend};
use crate::plane::{Vector, samples};
use crate::statistics::median;

/// A smaller spike is no match for a QRS.
const LEAST_MV: f32 = 0.2;
/// A spike is this many times as high as any step in the 10 ms on either side of it.
const OVER_FLANKS: f32 = 5.0;
/// A spike is cut once it is this many times as high as the complexes. A lower one does not
/// outlast the filters, and may be a newborn's R wave.
const OVER_COMPLEXES: f32 = 1.25;
/// What a spike's samples may add up to, as a share of the height of the complexes.
const STUB_SHARE: f32 = 0.6;
const WANDER: usize = samples(600);
/// Holds a beat at any rate.
const BLOCK: usize = samples(2000);

/// Cuts each tall spike down to a stub, which still shows where a paced complex starts.
pub(crate) fn shorten_spikes(vectors: &mut [Vector]) {
    let spikes = spikes(vectors);
    if spikes.is_empty() {
        return;
    }
    let mut bridged = vectors.to_vec();
    for spike in &spikes {
        cut_out(&mut bridged, *spike.start(), *spike.end());
    }
    let level = without_trend(&bridged, WANDER);
    let heights = level.chunks(BLOCK).map(|block| {
        let lengths = block.iter().map(|vector| vector.length());
        lengths.fold(0.0, f32::max)
    });
    let qrs_mv = median(heights).unwrap_or(0.0);
    for spike in spikes {
        let (own, bridge) = (&mut vectors[spike.clone()], &bridged[spike]);
        let rises = own
            .iter()
            .zip(bridge)
            .map(|(own, bridge)| (*own - *bridge).length());
        if rises.clone().any(|mv| mv > OVER_COMPLEXES * qrs_mv) {
            let scale = STUB_SHARE * qrs_mv / rises.sum::<f32>();
            for (own, bridge) in own.iter_mut().zip(bridge) {
                *own = *bridge + (*own - *bridge) * scale;
            }
        }
    }
}

/// From foot to foot. A stimulus lasts 2 ms at most, so nearly all of it falls in two samples.
fn spikes(vectors: &[Vector]) -> Vec<RangeInclusive<usize>> {
    let mut spikes: Vec<RangeInclusive<usize>> = Vec::new();
    for (k, window) in vectors.windows(8).enumerate() {
        let distance = |a: usize, b: usize| (window[a] - window[b]).length();
        let rise = |top: usize| distance(top, 2).min(distance(top, 5));
        let height = rise(3).max(rise(4));
        let is_level = |step: usize| OVER_FLANKS * distance(step, step + 1) < height;
        // The fall from an R wave to an S wave is as steep, but does not come back.
        let comes_back = 2.0 * distance(2, 5) < height;
        if height >= LEAST_MV
            && comes_back
            && [0, 1, 5, 6].into_iter().all(is_level)
            && spikes.last().is_none_or(|last| *last.end() <= k + 1)
        {
            spikes.push(k + 1..=k + 6);
        }
    }
    spikes
}

#[cfg(test)]
mod tests {
    use ecglake_leads::Lead;
    use ecglake_simulator::{Conduction, Simulation};

    use super::*;
    use crate::plane::{Channel, Plane};

    #[test]
    fn the_narrowest_qrs_is_not_a_spike() {
        let leads = [Lead::I, Lead::II, Lead::III, Lead::V1, Lead::V5];
        for (seed, lead) in (0..60).zip(leads.into_iter().cycle()) {
            let simulation = Simulation {
                sample_rate_hz: [200.0, 250.0, 500.0][seed as usize % 3],
                leads: vec![lead],
                conduction: Conduction::Normal,
                qrs_ms: Some(40.0),
                ..Simulation::infant(seed)
            };
            let mut recording = simulation.recording().unwrap();
            let samples = recording.samples.read(0..6000).unwrap();
            let channel = Channel {
                label: lead.name().into(),
                mv: recording.channels[0].values(&samples[0]),
            };
            let plane = Plane::new(vec![channel], simulation.sample_rate_hz).unwrap();
            let mut vectors = plane.vectors.clone();
            shorten_spikes(&mut vectors);
            assert!(vectors == plane.vectors, "{seed}");
        }
    }
}
