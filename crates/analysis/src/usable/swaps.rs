//! When a swap of electrodes is reported, and the swaps that need no model.

use crate::faults::LeadFault;
use crate::{Lead, Noise, Swap};

/// The probability from which a swap is named.
pub(super) const SUSPECTED: f64 = 0.2;

/// The probability from which it makes an ECG unusable. An infarct or a misplaced electrode
/// can look like two swapped chest leads, and hardly like any other swap.
pub(super) fn confident(swap: Swap) -> f64 {
    match swap {
        Swap::Chest(..) => 0.9999,
        _ => 0.99,
    }
}

/// A lead between the legs spans less than this, and less than this share of the other two.
const BETWEEN_LEGS_MV: f64 = 0.07;
const BETWEEN_LEGS_SHARE: f64 = 0.15;

/// The legs have one potential. With the right leg's electrode on an arm, one of I, II and
/// III therefore shows next to nothing, while a loose electrode would spoil two.
pub(super) fn with_right_leg(noise: &Noise, faults: &[LeadFault]) -> Option<Swap> {
    let beat_mv = |lead: Lead| {
        let own = noise.leads.iter().find(|own| own.name == lead.name());
        own.map(|own| own.beat_mv)
    };
    let is_dead = |lead: Lead| {
        beat_mv(lead).is_none() && faults.iter().any(|fault| fault.lead == lead.name())
    };
    let live = Lead::LIMB.into_iter().filter_map(beat_mv).count();
    let dead = Lead::LIMB.into_iter().filter(|&lead| is_dead(lead)).count();
    let is_between_legs = |lead: Lead| match beat_mv(lead) {
        Some(mv) => {
            let mut others = Lead::LIMB[..3].iter().filter(|&&other| other != lead);
            let dwarfs = |other: f64| mv < BETWEEN_LEGS_SHARE * other;
            mv < BETWEEN_LEGS_MV && others.all(|&other| beat_mv(other).is_some_and(dwarfs))
        }
        // Beside a dead lead, limb leads that are copies of one another are analysed as one.
        None => is_dead(lead) && (live, dead) == (1, 1) && beat_mv(Lead::V1).is_some(),
    };
    [
        (Lead::I, Swap::ArmsAndLegs),
        (Lead::II, Swap::RightArmRightLeg),
        (Lead::III, Swap::LeftArmRightLeg),
    ]
    .into_iter()
    .find_map(|(lead, swap)| is_between_legs(lead).then_some(swap))
}
