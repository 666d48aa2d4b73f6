//! How the atrial activity repeats: fibrillation loosely at 4 to 9 Hz, and flutter
//! exactly at 240 to 340 a minute, often in step with the beats.

use std::f64::consts::{PI, TAU};
use std::ops::Range;
use std::sync::LazyLock;

use super::atria::{Atria, sum_of};
use super::strip::{MARGIN, STEP_MS, Strip};
use crate::classifier::Features;
use crate::kernels::{Isa, dot};
use crate::series::{argmax, argmin};

const LAGS: usize = 52;
/// The lags of one cycle of flutter, and of flutter or fibrillation.
const FLUTTER_LAGS: Range<usize> = 16..30;
const ATRIAL_LAGS: Range<usize> = 11..32;
/// The spectrum has a value for each half Hz up to 16 Hz.
const BINS: usize = 32;

type Correlogram = [f64; LAGS];

/// From a correlogram to its spectrum, through a Hann window.
static COSINES: LazyLock<[Correlogram; BINS]> = LazyLock::new(|| {
    std::array::from_fn(|bin| {
        std::array::from_fn(|lag| {
            let taper = if lag == 0 {
                0.5
            } else {
                0.5 + 0.5 * (PI * lag as f64 / LAGS as f64).cos()
            };
            taper * (TAU * 0.5 * bin as f64 * lag as f64 * STEP_MS / 1000.0).cos() * 2.0 * STEP_MS
                / 1000.0
        })
    })
});

pub(super) fn describe(strip: &Strip, atria: &Atria, features: &mut Features) {
    let pairs = products(&strip.visible, 0..LAGS);
    let correlogram = |mv: &[f64], lags: Range<usize>| -> Correlogram {
        let (sums, power) = (products(mv, lags), dot(Isa::chosen(), mv, mv) / pairs[0]);
        // A lag that few pairs of steps span is drawn towards 0.
        std::array::from_fn(|lag| sums[lag] / (pairs[lag].max(0.25 * pairs[0]) * power + 1e-12))
    };

    let rest: Vec<_> = atria
        .rest
        .iter()
        .map(|mv| correlogram(mv, 0..LAGS))
        .collect();
    let swing =
        |r: &Correlogram| peak(r, ATRIAL_LAGS).1 - r[argmin(4..16, |lag| r[lag]).unwrap_or(4)];
    let best = argmax(0..rest.len(), |k| swing(&rest[k])).unwrap_or(0);
    features.group("f_best");
    describe_spectrum(&rest[best], features);
    features.add("mv", atria.noise_mv[best]);
    features.group("f_mean");
    describe_spectrum(&mean(&rest), features);

    // Flutter in step with the beats is cancelled with the T wave, so it is sought in the
    // whole lead, whose slope stresses it.
    let slope = |mv: &Vec<f64>| -> Vec<f64> {
        let steps = mv[3..]
            .iter()
            .zip(mv)
            .zip(strip.visible[3..].iter().zip(&strip.visible));
        steps
            .map(|((later, earlier), (is, was))| (later - earlier) * is * was)
            .collect()
    };
    let slopes: Vec<_> = strip.leads.iter().map(slope).collect();
    let whole: Vec<_> = slopes.iter().map(|mv| correlogram(mv, 6..LAGS)).collect();
    let best = argmax(0..whole.len(), |k| peak(&whole[k], FLUTTER_LAGS).1).unwrap_or(0);
    for (group, r) in [
        ("flutter_best", &whole[best]),
        ("flutter_mean", &mean(&whole)),
    ] {
        features.group(group);
        let (lag, height) = peak(r, FLUTTER_LAGS);
        let at = |lag: f64| match lag as usize {
            first @ 6.. if first + 1 < LAGS => {
                r[first] + (lag - first as f64) * (r[first + 1] - r[first])
            }
            _ => f64::NAN,
        };
        let rr = strip.usual_rr_ms / STEP_MS;
        let cycles = |mark: &super::strip::Mark| Some((TAU * mark.rr_ms? / (lag * STEP_MS)).cos());
        let in_step: Vec<_> = strip.marks.iter().filter_map(cycles).collect();
        features.add_all(
            ["lag", "height", "at_half", "at_double"],
            [lag, height, at(0.5 * lag), at(2.0 * lag)],
        );
        features.add("at_half_rr", at(0.5 * rr));
        features.add("at_part_of_rr", at(rr / (rr / 21.0).round().max(2.0)));
        features.add(
            "in_step",
            in_step.iter().sum::<f64>() / in_step.len() as f64,
        );
    }
    // Flutter leaves no flat stretch.
    let evenness = |mv: &Vec<f64>| {
        sum_of(mv, |x| x.abs().sqrt()).powi(2) / (atria.seen * sum_of(mv, f64::abs))
    };
    let evenness: Vec<_> = slopes.iter().map(evenness).collect();
    features.group("flutter");
    features.add("slope_mv", sum_of(&slopes[best], f64::abs) / atria.seen);
    features.add("best_evenness", evenness[best]);
    features.add(
        "mean_evenness",
        evenness.iter().sum::<f64>() / evenness.len() as f64,
    );
    features.add(
        "most_evenness",
        evenness.iter().copied().fold(0.0, f64::max),
    );
}

fn describe_spectrum(r: &Correlogram, features: &mut Features) {
    let spectrum = COSINES
        .each_ref()
        .map(|cosines| dot(Isa::chosen(), cosines, r));
    let band = |from_hz: usize, to_hz: usize| spectrum[2 * from_hz..2 * to_hz].iter().sum();
    let top = argmax(6..BINS, |bin| spectrum[bin]).unwrap_or(0);
    let (lag, height) = peak(r, ATRIAL_LAGS);
    features.add_all(
        ["under_4_hz", "to_6_hz", "to_9_hz", "to_16_hz"],
        [band(0, 4), band(4, 6), band(6, 9), band(9, 16)],
    );
    features.add_all(
        ["top_hz", "top_power", "lag", "height"],
        [0.5 * top as f64, spectrum[top], lag, height],
    );
    features.add("smoothness", r[2]);
    features.add("trough", r[4..16].iter().copied().fold(1.0, f64::min));
    features.add(
        "persistence",
        (r[30..].iter().map(|r| r * r).sum::<f64>() / (LAGS - 30) as f64).sqrt(),
    );
}

/// The sum of the products of the values so many steps apart. The margins are 0.
fn products(mv: &[f64], lags: Range<usize>) -> Correlogram {
    let (isa, inner) = (Isa::chosen(), &mv[MARGIN..mv.len() - MARGIN + 3]);
    std::array::from_fn(|lag| match lags.contains(&lag) {
        true => dot(isa, inner, &mv[MARGIN + lag..][..inner.len()]),
        false => 0.0,
    })
}

/// The lag, between steps, and the height of the greatest value.
fn peak(r: &Correlogram, lags: Range<usize>) -> (f64, f64) {
    let top = argmax(lags.clone(), |lag| r[lag]).unwrap_or(lags.start);
    let vertex =
        0.5 * (r[top + 1] - r[top - 1]) / (2.0 * r[top] - r[top - 1] - r[top + 1]).max(1e-9);
    (top as f64 + vertex.clamp(-0.5, 0.5), r[top])
}

fn mean(all: &[Correlogram]) -> Correlogram {
    std::array::from_fn(|lag| all.iter().map(|r| r[lag]).sum::<f64>() / all.len() as f64)
}
