//! Whether a recording can be measured. Only the recording is judged, never the heart:
//! no rule here looks at the rate, the rhythm, an interval or the T wave's height.

mod leads;
mod swaps;
mod words;

use crate::faults::LeadFault;
use crate::params::Params;
use crate::{Fiducials, LeadNoise, MedianBeat, Quality, Swap};

/// The median lead's beat spans this much in any heart.
const BEAT_MV: [f64; 2] = [0.15, 8.0];
/// Chance finds a few like beats among many false ones.
const LEAST_KEPT_SHARE: f64 = 0.15;
/// Just above that of noise.
const LEAST_KURTOSIS: f64 = 3.5;
/// A wide and fast QRS that is steep need only be unlike a sine.
const LEAST_KURTOSIS_IF_STEEP: f64 = 2.2;
/// A QRS that the delineator doubts must move by so many SDs of the noise in 10 ms, as a
/// moving electrode seldom does.
const LEAST_STEEPNESS: f64 = 6.0;

/// What was found against a recording.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Verdict {
    pub reason: Option<String>,
    pub bad_leads: Vec<String>,
    pub swap: Option<Swap>,
    /// Whether there is a reason that rests neither on a limit of noise nor on a model.
    pub is_faulty: bool,
}

pub(crate) fn judge(
    quality: &Quality,
    faults: &[LeadFault],
    (median, fiducials): (&MedianBeat, &Fiducials),
    params: &Params,
) -> Verdict {
    let troubles = leads::troubles(quality, &quality.noise.leads, faults);
    let has_qrs = fiducials.qrs(median.vm().len()).is_some();
    let general = general_fault(quality, has_qrs, fiducials.uncertain, params);
    let between_legs = swaps::with_right_leg(&quality.noise, faults);
    // A bad lead can look like a swap, and a model cannot tell one in what is no ECG.
    let is_sound = general.is_none() && troubles.is_empty();
    let by_model = quality.appraisal.swap.filter(|_| is_sound);
    let swap = between_legs.map(|swap| (swap, 1.0)).or(by_model);
    let confident = swap.filter(|&(swap, chance)| chance >= swaps::confident(swap));
    let suspected = swap.filter(|&(_, chance)| chance >= swaps::SUSPECTED);

    // Beats that are out of step spoil the median beat as noise does, but no lead is at fault.
    let at_peaks = (quality.noise.at_peaks.as_ref())
        .map(|leads| leads::troubles(quality, leads, faults))
        .filter(|fewer| fewer.len() < troubles.len());
    let misaligned = (at_peaks.as_ref()).map(|_| "the beats could not be aligned");
    let troubles = at_peaks.unwrap_or(troubles);

    let mut clauses = words::clauses(&troubles, quality.noise.leads.len());
    clauses.extend(general.into_iter().chain(misaligned).map(String::from));
    clauses.extend(confident.map(|(swap, _)| format!("swapped electrodes: {swap}")));
    Verdict {
        reason: (!clauses.is_empty()).then(|| clauses.join("; ")),
        is_faulty: general.is_some()
            || between_legs.is_some()
            || troubles.iter().any(|(_, trouble)| !trouble.is_noise()),
        bad_leads: troubles.iter().map(|&(name, _)| name.into()).collect(),
        swap: suspected.map(|(swap, _)| swap),
    }
}

/// The first fault that belongs to no lead in particular.
fn general_fault(
    quality: &Quality,
    has_qrs: bool,
    uncertain: bool,
    params: &Params,
) -> Option<&'static str> {
    let noise = &quality.noise;
    let beat_mv = noise.in_median_lead(|lead| lead.beat_mv);
    let is_steep = |lead: &LeadNoise| lead.steepest_mv >= LEAST_STEEPNESS * lead.motion_mv;
    let stands_out = has_qrs
        && match noise.leads.iter().any(is_steep) {
            true => noise.slope_kurtosis >= LEAST_KURTOSIS_IF_STEEP,
            false => noise.slope_kurtosis >= LEAST_KURTOSIS && !uncertain,
        };
    let are_alike = noise.beats_kept as f64 >= LEAST_KEPT_SHARE * noise.beats_found as f64;
    let limbs_disagree = (params.limb_error_limits).exclude(quality.filtering.limb_error_pct);
    [
        (
            beat_mv < BEAT_MV[0],
            "the waves are too small for an ECG, so the units may be wrong",
        ),
        (
            beat_mv > BEAT_MV[1],
            "the waves are too large for an ECG, so the units may be wrong",
        ),
        (!stands_out, "no clear QRS complexes"),
        (noise.beats_kept < 2 || !are_alike, "too few clean beats"),
        (
            limbs_disagree,
            "the limb leads do not fit together, as III is not II - I",
        ),
    ]
    .into_iter()
    .find_map(|(holds, words)| holds.then_some(words))
}
