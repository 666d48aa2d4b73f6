//! Waves that pass for a QRS by their energy, but are an electrode's movement or a T wave.

use super::envelope::Envelope;
use super::{median, near};

/// A complex's slopes are taken over this time, this far on either side of its middle.
const SLOPE_MS: f32 = 16.0;
const REACH_MS: f32 = 64.0;
/// Beats on either side that give the usual steepness and interval.
const USUAL_BEATS: usize = 4;
/// A wave under this share of the usual steepness is no beat if the rhythm ignores it,
/// that is, if its neighbours are no further apart than so many usual intervals.
const WEAK: f32 = 0.3;
const UNDISTURBED: f32 = 1.2;
/// So soon after a beat that share is a half, as in Pan and Tompkins's test for a T wave (1985).
const T_WAVE_MS: f32 = 360.0;
const WEAK_AS_T_WAVE: f32 = 0.5;
/// A wave is one electrode's if this share of its energy fits that electrode, and what is
/// left is under that share of the usual steepness.
const ELECTRODE_SHARE: f32 = 0.8;
const LEFT_OVER: f32 = 0.25;

/// How the right arm, the left arm and the left leg show in I, II and each chest lead.
const LIMBS: [[f32; 3]; 3] = [
    [-1.0, -1.0, -1.0 / 3.0],
    [1.0, 0.0, -1.0 / 3.0],
    [0.0, 1.0, -1.0 / 3.0],
];

/// The beats without the impostors. `is_twelve_lead` says that the leads are I, II and V1 to V6.
pub(super) fn without_impostors(
    envelope: &Envelope,
    beats: Vec<usize>,
    is_twelve_lead: bool,
) -> Vec<usize> {
    if beats.len() <= USUAL_BEATS {
        return beats;
    }
    let slopes: Vec<_> = beats
        .iter()
        .map(|&center| slopes(envelope, center))
        .collect();
    let energies: Vec<f32> = slopes
        .iter()
        .map(|slopes| slopes.iter().map(|x| x * x).sum())
        .collect();
    let intervals: Vec<_> = beats
        .windows(2)
        .map(|pair| (pair[1] - pair[0]) as f32)
        .collect();
    let is_impostor = |k: usize| {
        let (energy, usual) = (energies[k], median(near(&energies, k, USUAL_BEATS)));
        let span = (k > 0 && k < intervals.len()).then(|| intervals[k - 1] + intervals[k]);
        let is_ignored = |span| span < UNDISTURBED * median(near(&intervals, k, USUAL_BEATS));
        let is_electrode = || {
            let explained = of_one_electrode(&slopes[k]);
            explained > ELECTRODE_SHARE * energy
                && energy - explained < LEFT_OVER * LEFT_OVER * usual
        };
        let may_be_t_wave = k > 0 && intervals[k - 1] < T_WAVE_MS * envelope.per_ms;
        let weak = if may_be_t_wave { WEAK_AS_T_WAVE } else { WEAK };
        energy < weak * weak * usual && span.is_some_and(is_ignored)
            || is_twelve_lead && is_electrode()
    };
    let kept: Vec<_> = (0..beats.len())
        .filter(|&k| !is_impostor(k))
        .map(|k| beats[k])
        .collect();
    // Where one lead dwarfs the others, every beat looks like that electrode's.
    if 4 * kept.len() >= 3 * beats.len() {
        kept
    } else {
        beats
    }
}

/// The slopes around a complex, one lead after another.
fn slopes(envelope: &Envelope, center: usize) -> Vec<f32> {
    let [step, reach] =
        [SLOPE_MS, REACH_MS].map(|ms| ((ms * envelope.per_ms).round() as usize).max(1));
    let pairs = envelope.leads.iter().flat_map(|lead| {
        let around = near(lead, center, reach);
        around.iter().zip(around.iter().skip(step))
    });
    pairs.map(|(earlier, later)| later - earlier).collect()
}

/// The most energy of the slopes in eight leads that a single electrode explains.
fn of_one_electrode(slopes: &[f32]) -> f32 {
    let len = slopes.len() / 8;
    let lead = |number: usize| &slopes[number * len..][..len];
    let of_limb = |[i, ii, chest]: [f32; 3]| {
        let along = |k: usize| {
            i * lead(0)[k] + ii * lead(1)[k] + chest * (2..8).map(|v| lead(v)[k]).sum::<f32>()
        };
        (0..len).map(|k| along(k).powi(2)).sum::<f32>() / (i * i + ii * ii + 6.0 * chest * chest)
    };
    let of_chest = (2..8).map(|v| lead(v).iter().map(|x| x * x).sum());
    LIMBS
        .map(of_limb)
        .into_iter()
        .chain(of_chest)
        .fold(0.0, f32::max)
}
