//! Faults of the recording itself: wiring, saturation, mains hum and wrong units.

use std::f64::consts::TAU;

use crate::kernels::{Isa, Selector, dot, extremes, mean_and_variance, pointwise};
use crate::series::{median, samples};
use crate::{Lead, LeadSet, MedianBeat};

const MAINS_HZ: [f64; 2] = [50.0, 60.0];
/// Limb leads that vary less than this are compared with it, since rounding is all they hold.
const LEAST_LIMB_MV: f64 = 0.05;
/// An amplifier's limit lies at least this far from a lead's mean.
const NEAREST_RAIL_MV: f64 = 0.2;
/// A rounded crest is flat too, but is neither reached at this slope nor so long.
const CLIPPING_MV_PER_MS: f64 = 0.005;
const LONGEST_CREST_MS: f64 = 100.0;
/// Lead I from V1 to V6 and aVF, none of which a swap of the arms changes. The weights are a
/// least-squares fit to the median beats of LUDB, PTB-XL and Chapman-Shaoxing.
const LEAD_I_WEIGHTS: [(Lead, f64); 7] = [
    (Lead::V1, -0.35),
    (Lead::V2, 0.14),
    (Lead::V3, 0.03),
    (Lead::V4, -0.02),
    (Lead::V5, 0.14),
    (Lead::V6, 0.31),
    (Lead::AVF, -0.13),
];
/// Larger waves are scaled down to about this, so that P and T count beside the QRS.
const LEVELLING_MV: f64 = 0.1;

/// A lead is flat where it moves by less than this for longer than a slow heart rests.
const FLAT_MV: f64 = 0.008;
const FLAT_MS: f64 = 2000.0;

/// How much of one raw lead holds no signal.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LeadFault {
    /// The lead's name or label.
    pub lead: String,
    /// The share of it that stays level for seconds.
    pub flat_pct: f64,
    /// The share of it that lies at the amplifier's limit.
    pub clipped_pct: f64,
}

impl LeadFault {
    /// A fault from its parts.
    pub fn new(lead: String, flat_pct: f64, clipped_pct: f64) -> Self {
        Self {
            lead,
            flat_pct,
            clipped_pct,
        }
    }
}

/// The leads that can have faults of their own. The augmented leads are sums of these.
fn recorded(raw: &LeadSet) -> Vec<&[f64]> {
    let mut leads = raw.independent();
    leads.extend(raw.get(Lead::III));
    leads
}

/// The clipped share of the worst lead, and the faults of each lead that has any.
/// The `dead` leads are no longer among the `raw` ones.
pub(crate) fn of_leads(
    raw: &LeadSet,
    dead: &[String],
    sample_rate_hz: f64,
) -> (Option<f64>, Vec<LeadFault>) {
    let recorded = recorded(raw);
    let is_recorded = |mv: &[f64]| recorded.iter().any(|&own| std::ptr::eq(own, mv));
    let mut faults: Vec<_> = (raw.iter().filter(|(_, mv)| is_recorded(mv)))
        .map(|(name, mv)| {
            let [flat, clipped] = [flat_pct, clipped_pct].map(|share| share(mv, sample_rate_hz));
            LeadFault::new(name.into(), flat, clipped)
        })
        .collect();
    let worst_pct = (faults.iter().map(|lead| lead.clipped_pct)).reduce(f64::max);
    faults.retain(|lead| lead.flat_pct > 0.0 || lead.clipped_pct > 0.0);
    faults.extend((dead.iter()).map(|name| LeadFault::new(name.clone(), 100.0, 0.0)));
    (worst_pct, faults)
}

fn flat_pct(mv: &[f64], sample_rate_hz: f64) -> f64 {
    let is_flat = |part: &&[f64]| {
        // The ends differ in nearly every live stretch, which then need not be read.
        (part[0] - part[part.len() - 1]).abs() < FLAT_MV && {
            let [low, high] = extremes(Isa::chosen(), part);
            high - low < FLAT_MV
        }
    };
    let parts = mv.chunks_exact(samples(FLAT_MS, sample_rate_hz).clamp(1, mv.len().max(1)));
    100.0 * parts.clone().filter(is_flat).count() as f64 / parts.len().max(1) as f64
}

pub(crate) fn mains_mv(raw: &LeadSet, sample_rate_hz: f64) -> Option<f64> {
    (MAINS_HZ.into_iter())
        .filter(|hz| 2.1 * hz < sample_rate_hz)
        .map(|hz| hum_mv(&recorded(raw), hz, sample_rate_hz))
        .reduce(f64::max)
}

pub(crate) fn limb_error_pct(raw: &LeadSet) -> Option<f64> {
    let limbs = [raw.get(Lead::I)?, raw.get(Lead::II)?, raw.get(Lead::III)?];
    let variance = |mv: &[f64]| mean_and_variance(Isa::chosen(), mv).1;
    let [error] = pointwise(
        Isa::chosen(),
        limbs,
        #[inline(always)]
        |_, [i, ii, iii]| [ii - i - iii],
    );
    let size_mv = (limbs.map(variance).iter().sum::<f64>() / 3.0).sqrt();
    Some(100.0 * variance(&error).sqrt() / size_mv.max(LEAST_LIMB_MV))
}

/// The correlation of lead I with what the leads off the arms predict.
pub(crate) fn lead_i_correlation(median: &MedianBeat) -> Option<f64> {
    let window = median.window();
    let (mut predicted, mut power) = (vec![0.0; window.len()], vec![0.0; window.len()]);
    for (lead, weight) in LEAD_I_WEIGHTS {
        let mv = &median.lead(lead)?[window.clone()];
        for ((predicted, power), mv) in predicted.iter_mut().zip(&mut power).zip(mv) {
            *predicted += weight * mv;
            *power += mv * mv / LEAD_I_WEIGHTS.len() as f64;
        }
    }
    let (mut xy, mut xx, mut yy) = (0.0, 0.0, 0.0);
    for ((x, y), power) in median.lead(Lead::I)?[window]
        .iter()
        .zip(predicted)
        .zip(power)
    {
        let weight = ((power + x * x).sqrt() + LEVELLING_MV).powi(-2);
        xy += weight * x * y;
        xx += weight * x * x;
        yy += weight * y * y;
    }
    Some(xy / (xx * yy).sqrt()).filter(|correlation| correlation.is_finite())
}

fn clipped_pct(mv: &[f64], sample_rate_hz: f64) -> f64 {
    let mean = || mean_and_variance(Isa::chosen(), mv).0;
    let [step, shortest, longest] =
        [4.0, 6.0, LONGEST_CREST_MS].map(|ms| samples(ms, sample_rate_hz).max(1));
    let steep_mv = CLIPPING_MV_PER_MS * step as f64 * 1000.0 / sample_rate_hz;
    let mut clipped = 0;
    for rail in extremes(Isa::chosen(), mv) {
        let count = Isa::chosen().run(
            #[inline(always)]
            |_| mv.iter().filter(|&&x| x == rail).count(),
        );
        if count < 3 || (rail - mean()).abs() < NEAREST_RAIL_MV {
            continue;
        }
        let mut end = 0;
        while let Some(skipped) = mv[end..].iter().position(|&x| x == rail) {
            let start = end + skipped;
            end = start + mv[start..].iter().take_while(|&&x| x == rail).count();
            let falls = |k: usize| mv.get(k).is_some_and(|x| (x - rail).abs() > steep_mv);
            let steep = falls(start.wrapping_sub(step)) && falls(end - 1 + step);
            // Some devices pad a recording by repeating its first or last sample.
            let padding = (start == 0 || end == mv.len()) && end - start < 5 * longest;
            if (end - start > longest && !padding) || (steep && end - start >= shortest.max(3)) {
                clipped += end - start;
            }
        }
    }
    100.0 * clipped as f64 / mv.len() as f64
}

/// The worst lead's amplitude at one frequency. A QRS has some at any frequency, so
/// this is the lower quartile over the seconds of the ECG.
fn hum_mv(leads: &[&[f64]], hz: f64, sample_rate_hz: f64) -> f64 {
    let (isa, second) = (Isa::chosen(), sample_rate_hz as usize);
    let (sin, cos) = (TAU * hz / sample_rate_hz).sin_cos();
    let turn = |&(x, y): &(f64, f64)| Some((x * cos - y * sin, x * sin + y * cos));
    let mut waves = [(); 2].map(|()| vec![0.0; second]);
    for (k, (x, y)) in std::iter::successors(Some((1.0, 0.0)), turn)
        .take(second)
        .enumerate()
    {
        (waves[0][k], waves[1][k]) = (x, y);
    }
    // At a rate that is not whole, the waves have a mean, which an offset would pass through.
    for wave in &mut waves {
        let (mean, _) = mean_and_variance(isa, wave);
        wave.iter_mut().for_each(|x| *x -= mean);
    }
    let mut selector = Selector::default();
    let steady = |mv: &&[f64]| {
        let power = |block| {
            waves
                .iter()
                .map(|wave| dot(isa, block, wave).powi(2))
                .sum::<f64>()
        };
        let powers: Vec<_> = mv.chunks_exact(second).map(power).collect();
        2.0 * selector.quantile(&powers, 0.25).sqrt() / second as f64
    };
    leads.iter().map(steady).fold(0.0, f64::max)
}

/// The median over the leads of the median beat's range.
pub(crate) fn amplitude_mv(beat: &MedianBeat) -> Option<f64> {
    let count = beat
        .leads
        .standard()
        .map_or(usize::MAX, |_| Lead::STANDARD.len());
    let ranges = (beat.leads.iter().take(count))
        .map(|(_, mv)| extremes(Isa::chosen(), &mv[beat.window()]))
        .map(|[low, high]| high - low);
    Some(median(ranges)).filter(|mv| mv.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_held_last_sample_is_padding_but_a_long_plateau_is_clipping() {
        let ramp =
            |top: f64| -> Vec<f64> { (0..5000).map(|k| f64::from(k).min(top) / 1000.0).collect() };
        assert_eq!(clipped_pct(&ramp(4900.0), 500.0), 0.0);
        assert_eq!(clipped_pct(&ramp(4000.0), 500.0), 20.0);
    }
}
