//! Which leads cannot be measured, and why.

use super::words::Trouble;
use crate::faults::LeadFault;
use crate::{Lead, LeadNoise, Quality};

const FLAT_PCT: f64 = 50.0;
const CLIPPED_PCT: f64 = 2.0;

// `models/training/usable_limits.py` holds the same rules for noise, and chooses these three.
/// The share of a lead that artefact must swamp. Any share is enough if the kept beats
/// correlate less than this, since the artefact has then reached the median beat.
const SWAMPED_PCT: f64 = 40.0;
const SPOILED_CORRELATION: f64 = 0.5;
/// The noise that may be left in one lead's median beat.
const LEFT_IN_ONE_MV: f64 = 0.15;

/// Fast noise hides a lead's small waves from this SD on.
const MUSCLE_MV: f64 = 0.2;
/// Intervals rest on all leads, and go wrong when most have this much left in their median
/// beat, or have noise of this share of their beat.
const LEFT_IN_MOST_MV: f64 = 0.04;
const SHARE_IN_MOST: f64 = 0.1;
/// More beats than these gain little, as noise then also shifts and mimics beats.
const MOST_BEATS: usize = 16;

/// Each bad lead with its gravest trouble, the standard leads first and in order.
pub(super) fn troubles<'a>(
    quality: &Quality,
    leads: &'a [LeadNoise],
    faults: &'a [LeadFault],
) -> Vec<(&'a str, Trouble)> {
    let root_beats = (quality.noise.beats_kept.clamp(1, MOST_BEATS) as f64).sqrt();
    let is_noisy = |lead: &LeadNoise| {
        lead.motion_mv > (LEFT_IN_MOST_MV * root_beats).min(SHARE_IN_MOST * lead.beat_mv)
    };
    let most_are_noisy = 2 * leads.iter().filter(|lead| is_noisy(lead)).count() > leads.len();
    let is_spoiled = (quality.least_correlation).is_some_and(|corr| corr < SPOILED_CORRELATION);

    let raw = faults.iter().filter_map(|fault| {
        let flat = (fault.flat_pct >= FLAT_PCT).then_some(Trouble::Flat);
        let clipped = (fault.clipped_pct >= CLIPPED_PCT).then_some(Trouble::Clipped);
        Some((&fault.lead[..], flat.or(clipped)?))
    });
    let mut troubles: Vec<_> = raw.collect();
    for lead in leads {
        if troubles.iter().any(|(name, _)| *name == lead.name) {
            continue;
        }
        if lead.swamped_pct >= SWAMPED_PCT || (lead.swamped_pct > 0.0 && is_spoiled) {
            troubles.push((&lead.name, Trouble::Swamped));
        } else if lead.motion_mv > LEFT_IN_ONE_MV * root_beats
            || lead.muscle_mv > MUSCLE_MV
            || (most_are_noisy && is_noisy(lead))
        {
            troubles.push((&lead.name, kind_of_noise(lead, quality.filtering.mains_mv)));
        }
    }
    troubles
        .sort_by_key(|(name, _)| Lead::from_name(name).map_or(usize::MAX, |lead| lead as usize));
    troubles
}

/// Names the noise by its speed. `mains_mv` is the amplitude of the hum in the worst lead.
fn kind_of_noise(lead: &LeadNoise, mains_mv: Option<f64>) -> Trouble {
    if lead.muscle_mv < 0.3 * lead.motion_mv {
        Trouble::Motion
    } else if mains_mv.is_some_and(|mv| mv > 0.7 * lead.motion_mv) {
        Trouble::Hum
    } else {
        Trouble::Muscle
    }
}
