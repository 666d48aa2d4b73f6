//! The noise of a bedside monitor that comes and goes.

use crate::dipole::Voltages;
use crate::random::{Purpose, Random};
use crate::{Simulation, trig};

/// Each slot of this length holds a burst or none.
const SLOT_S: f64 = 3.0;
const MUSCLE_SHARE: f64 = 0.3;
const MOTION_SHARE: f64 = 0.08;
/// A moving electrode takes a new voltage this often.
const MOTION_HZ: f64 = 6.0;

/// The strength of the burst at a time, from 0 to 1.
fn strength(random: Random, share: f64, time_s: f64) -> f64 {
    let slots = time_s / SLOT_S;
    // Negative indices keep these draws apart from those of the samples.
    let draw = random.unit_at(-1 - slots as i64) / share;
    if draw >= 1.0 {
        return 0.0;
    }
    (0.4 + 0.6 * draw) * trig::sin(slots.fract() / 2.0)
}

pub(crate) fn add_muscle(settings: &Simulation, first: i64, frames: &mut [Voltages]) {
    if settings.muscle_mv == 0.0 {
        return;
    }
    let random = Random::new(settings.seed, Purpose::Muscle);
    for (sample, frame) in (first..).zip(frames) {
        let time_s = sample as f64 / settings.sample_rate_hz;
        let sd_mv = (settings.muscle_mv * strength(random, MUSCLE_SHARE, time_s)) as f32;
        for (index, mv) in (8 * sample..).zip(frame) {
            *mv += sd_mv * random.normal_at(index);
        }
    }
}

pub(crate) fn add_motion(settings: &Simulation, first: i64, frames: &mut [Voltages]) {
    if settings.motion_mv == 0.0 {
        return;
    }
    let random = Random::new(settings.seed, Purpose::Motion);
    for (sample, frame) in (first..).zip(frames) {
        let time_s = sample as f64 / settings.sample_rate_hz;
        let swing_mv = settings.motion_mv * strength(random, MOTION_SHARE, time_s);
        let knots = time_s * MOTION_HZ;
        let step = knots.fract() * knots.fract() * (3.0 - 2.0 * knots.fract());
        for (index, mv) in (8 * knots as i64..).zip(frame) {
            let [from, to] = [index, index + 8].map(|index| random.signed_at(index));
            *mv += (swing_mv * (from + (to - from) * step)) as f32;
        }
    }
}
