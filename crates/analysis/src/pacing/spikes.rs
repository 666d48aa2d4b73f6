//! Whether a pacemaker is at work: its spikes start abruptly and keep step with the beats,
//! which artefacts do not.

use crate::kernels::Isa;
use crate::series::samples;
use crate::{Beat, Signals};

/// Under this sampling rate a spike is as blunt as a QRS, or falls between the samples.
const LEAST_RATE_HZ: f64 = 200.0;
/// A spike stands out from the samples this far on either side.
const FLANK_MS: f64 = 2.0;
/// The leads are calm between these times before a spike.
const CALM_MS: [f64; 2] = [24.0, 8.0];
/// What follows a spike within this time is its own tail.
const TAIL_MS: f64 = 20.0;
/// The least height in mV, and the least multiple of the calm, of any spike and of a clear one.
const FAINT: (f64, f64) = (0.02, 3.0);
const CLEAR: (f64, f64) = (0.08, 10.0);
/// A faint spike is this many times as sharp as what follows it, which the start of a QRS is not.
const NARROW: f64 = 3.0;
/// The R peak follows an atrial spike within this time, and a ventricular one within that.
const ATRIAL_MS: f64 = 400.0;
const VENTRICULAR_MS: f64 = 190.0;
/// The R peak may have been put on the spike, or on a beat that the spike fuses with.
const LATEST_MS: f64 = 40.0;
/// Spikes keep step if their times before the R peak differ by no more than this.
const STEP_MS: f64 = 30.0;

/// The pacemaker spikes of a strip.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pacing {
    /// Whether the sampling rate can show spikes.
    pub is_visible: bool,
    /// The share of beats that a spike leads to, or 0 if no spikes keep step.
    pub share: f64,
    /// The numbers of the beats that have a spike just before their QRS.
    pub ventricular_beats: Vec<usize>,
}

struct Spike {
    at: usize,
    is_clear: bool,
}

pub(crate) fn find_pacing(signals: &Signals, beats: &[Beat]) -> Pacing {
    let rate_hz = signals.sample_rate_hz;
    if rate_hz < LEAST_RATE_HZ {
        return Pacing::default();
    }
    let peaks: Vec<_> = beats.iter().map(|beat| beat.r_peak).collect();
    let spikes = spikes(&signals.leads.independent(), rate_hz);
    let mut leading = Vec::new();
    for spike in &spikes {
        let next = peaks.partition_point(|&peak| peak + samples(LATEST_MS, rate_hz) < spike.at);
        let delay_ms = peaks
            .get(next)
            .map(|&peak| (peak as f64 - spike.at as f64) * 1000.0 / rate_hz);
        leading.extend(
            delay_ms
                .filter(|&ms| ms <= ATRIAL_MS)
                .map(|ms| (ms, spike.is_clear, next)),
        );
    }
    leading.sort_by(|a, b| a.0.total_cmp(&b.0));
    let all_clear = spikes.iter().filter(|spike| spike.is_clear).count();
    let mut pacing = Pacing {
        is_visible: true,
        ..Pacing::default()
    };
    for (first, &(delay_ms, ..)) in leading.iter().enumerate() {
        let in_step =
            &leading[first..leading.partition_point(|other| other.0 <= delay_ms + STEP_MS)];
        let clear = in_step.iter().filter(|(_, is_clear, _)| *is_clear).count();
        let share = in_step.len() as f64 / peaks.len() as f64;
        // Two chambers may be paced, and each spike of one is a stray for the other.
        let few_strays = |found: usize, all: usize| 3 * found > all;
        // Among many artefacts, two keep step by chance.
        let clear_ones = clear >= 2 + peaks.len() / 30 && few_strays(clear, all_clear);
        let faint_ones =
            in_step.len() >= 4 && share >= 0.6 && few_strays(in_step.len(), spikes.len());
        if clear_ones || faint_ones {
            pacing.share = pacing.share.max(share.min(1.0));
        }
    }
    let ventricular = leading.iter().filter(|(ms, ..)| *ms <= VENTRICULAR_MS);
    // A pacemaker on demand fires seldom, and at any point of a QRS that fuses with its own.
    let on_demand = ventricular
        .clone()
        .filter(|(_, is_clear, _)| *is_clear)
        .count();
    if on_demand >= 3 && 4 * on_demand >= 3 * all_clear {
        pacing.share = pacing
            .share
            .max((on_demand as f64 / peaks.len() as f64).min(1.0));
    }
    if pacing.share > 0.0 {
        pacing
            .ventricular_beats
            .extend(ventricular.map(|(.., beat)| beat));
        // A beat may follow an atrial and a ventricular spike closely.
        pacing.ventricular_beats.sort_unstable();
        pacing.ventricular_beats.dedup();
    }
    pacing
}

fn spikes(leads: &[&[f64]], rate_hz: f64) -> Vec<Spike> {
    let [flank, tail, from, to] =
        [FLANK_MS, TAIL_MS, CALM_MS[0], CALM_MS[1]].map(|ms| samples(ms, rate_hz).max(1));
    let (to, count) = (to.max(2 * flank), leads.len() as f64);
    let bends = squared_bends(leads, flank);
    let greatest = |bends: &[f64]| bends.iter().copied().fold(0.0, f64::max);
    let steepness = |k: usize| {
        leads
            .iter()
            .map(|mv| (mv[k + flank] - mv[k]).powi(2))
            .sum::<f64>()
            / count
    };
    let mut found: Vec<Spike> = Vec::new();
    for at in from..bends.len().saturating_sub(2 * tail) {
        let power = bends[at];
        let stands_out =
            |calm: f64, (mv, ratio): (f64, f64)| power >= mv * mv && power >= ratio * ratio * calm;
        if !stands_out(bends[at - to], FAINT) || power < greatest(&bends[at - to..at + to]) {
            continue;
        }
        let calm = (at - from..at - to)
            .map(steepness)
            .fold(greatest(&bends[at - from..=at - to]), f64::max);
        let is_narrow = power >= NARROW * NARROW * greatest(&bends[at + to + flank..at + 2 * tail]);
        let is_clear = stands_out(calm, CLEAR);
        let is_new = found.last().is_none_or(|last| at > last.at + 2 * tail);
        if is_new && (is_clear || is_narrow && stands_out(calm, FAINT)) {
            found.push(Spike { at, is_clear });
        }
    }
    found
}

/// The mean square over the leads of how far each sample lies from the line between its flanks.
fn squared_bends(leads: &[&[f64]], flank: usize) -> Vec<f64> {
    let mut bends = vec![0.0; leads[0].len().max(2 * flank)];
    let share = 1.0 / leads.len() as f64;
    Isa::chosen().run(
        #[inline(always)]
        |_| {
            for mv in leads.iter().filter(|mv| mv.len() > 2 * flank) {
                let threes = mv.iter().zip(&mv[flank..]).zip(&mv[2 * flank..]);
                for (sum, ((before, own), after)) in bends[flank..].iter_mut().zip(threes) {
                    let bend = own - 0.5 * (before + after);
                    *sum += share * bend * bend;
                }
            }
        },
    );
    bends
}
