//! The atrial activity of a strip: what is left once the QRST is subtracted, and how
//! much of that is a P wave before each beat.

use super::strip::{Mark, STEP_MS, Strip, span, window};
use crate::classifier::Features;
use crate::kernels::{Isa, dot};
use crate::series::{argmax, argmin, median, quantiles};

/// Steps before the QRS in which its P wave is sought, and the last of them, where it mostly is.
const P_STEPS: usize = 36;
pub(super) const NEAR_STEPS: usize = 22;
/// The T wave and the filter's answer to it last this long after the mark at 60 bpm.
const T_END_MS: f64 = 500.0;
/// Keeps a lead without noise from taking all the weight.
const LEAST_NOISE_MV: f64 = 0.003;

pub(super) struct Atria {
    /// Each lead without its mean T wave, and 0 where the atria cannot be seen.
    pub activity: Vec<Vec<f64>>,
    /// The mean of that before a QRS.
    pub p_waves: Vec<Vec<f64>>,
    /// The activity without those P waves.
    pub rest: Vec<Vec<f64>>,
    /// The usual size of the rest in each lead.
    pub noise_mv: Vec<f64>,
    /// The steps that can be seen.
    pub seen: f64,
}

impl Atria {
    pub fn new(strip: &Strip) -> Self {
        let t_end = T_END_MS * (strip.usual_rr_ms / 1000.0).clamp(0.2, 1.2).sqrt() / STEP_MS;
        let t_steps = (t_end as usize).saturating_sub(strip.qrs[1]).max(8);
        let mut activity: Vec<Vec<f64>> = (strip.leads.iter())
            .map(|mv| {
                mv.iter()
                    .zip(&strip.visible)
                    .map(|(mv, is)| mv * is)
                    .collect()
            })
            .collect();
        subtract_mean(strip, &mut activity, strip.qrs[1] as f64 - 1.0, t_steps);
        let mut rest = activity.clone();
        let p_waves = subtract_mean(
            strip,
            &mut rest,
            -((strip.qrs[0] + P_STEPS - 2) as f64),
            P_STEPS,
        );
        let seen = strip.visible.iter().sum::<f64>().max(1.0);
        let size = |mv: &Vec<f64>| (sum_of(mv, f64::abs) / seen).hypot(LEAST_NOISE_MV);
        Self {
            noise_mv: rest.iter().map(size).collect(),
            activity,
            p_waves,
            rest,
            seen,
        }
    }

    /// The stretch before a beat's QRS in one lead after another, each in units of its noise.
    pub fn before(&self, strip: &Strip, leads: &[Vec<f64>], mark: &Mark, steps: usize) -> Vec<f64> {
        let mut values = Vec::with_capacity(leads.len() * steps);
        for (mv, noise_mv) in leads.iter().zip(&self.noise_mv) {
            let (from, gain) = (mark.at - (strip.qrs[0] + steps) as f64, noise_mv.recip());
            values.extend(window(mv, from, steps).map(|mv| mv * gain));
        }
        values
    }

    pub fn describe(&self, strip: &Strip, features: &mut Features) {
        features.group("p");
        self.describe_p_waves(strip, &self.activity, P_STEPS - 6, features);
        // At a fast, steady rate the P wave is part of the mean T wave.
        features.group("tp");
        self.describe_p_waves(strip, &strip.leads, NEAR_STEPS, features);

        features.group("atria");
        let leads = 0..self.rest.len();
        let least_noise_mv = self.noise_mv.iter().copied().fold(f64::MAX, f64::min);
        let sharpness =
            |mv: &[f64]| (dot(Isa::chosen(), mv, mv) * self.seen).sqrt() / sum_of(mv, f64::abs);
        let clarity = |k: usize| span(&self.p_waves[k]) / self.noise_mv[k];
        let clearest = argmax(leads.clone(), clarity).unwrap_or(0);
        let mean = |figure: &dyn Fn(usize) -> f64| {
            leads.clone().map(figure).sum::<f64>() / leads.len() as f64
        };
        features.add("seen_share", self.seen * STEP_MS / strip.duration_ms());
        features.add("noise_mv", mean(&|k| self.noise_mv[k]));
        features.add("noise_share", least_noise_mv / strip.qrs_mv);
        features.add("best_clarity", clarity(clearest));
        features.add("mean_clarity", mean(&clarity));
        features.add("sharpness", mean(&|k| sharpness(&self.activity[k])));
        features.add("rest_sharpness", mean(&|k| sharpness(&self.rest[k])));
        features.add("p_lead_ms", self.p_lead_ms());
        for (k, group) in ["II", "V1", "III"].into_iter().enumerate() {
            features.group(group);
            let figures = strip.is_standard.then(|| self.of_lead(strip, k));
            features.add_all(
                [
                    "noise_mv",
                    "p_high_mv",
                    "p_low_mv",
                    "p_high_at",
                    "p_low_at",
                    "p_rise",
                    "p_fall",
                ],
                figures.unwrap_or([f64::NAN; 7]),
            );
        }
    }

    /// The time from the peak of the mean P wave to the QRS.
    pub fn p_lead_ms(&self) -> f64 {
        let leads = || self.p_waves.iter().zip(&self.noise_mv);
        let power = |k: usize| {
            leads()
                .map(|(mv, noise_mv)| (mv[k] / noise_mv).powi(2))
                .sum()
        };
        argmax(0..P_STEPS, power).map_or(f64::NAN, |k| (P_STEPS - k) as f64 * STEP_MS)
    }

    /// The mean stretch before the QRS in one lead, T wave and all.
    fn of_lead(&self, strip: &Strip, lead: usize) -> [f64; 7] {
        let (mut mv, count) = ([0.0; NEAR_STEPS], strip.usual_marks().count() as f64);
        for mark in strip.usual_marks() {
            let own = window(
                &strip.leads[lead],
                mark.at - (strip.qrs[0] + NEAR_STEPS) as f64,
                NEAR_STEPS,
            );
            mv.iter_mut()
                .zip(own)
                .for_each(|(mean, x)| *mean += x / count);
        }
        let high = argmax(0..NEAR_STEPS, |k| mv[k]).unwrap_or(0);
        let low = argmin(0..NEAR_STEPS, |k| mv[k]).unwrap_or(0);
        let slopes = || mv.windows(3).map(|three| three[2] - three[0]);
        let [rise, fall] = [slopes().fold(0.0, f64::max), slopes().fold(0.0, f64::min)];
        [
            self.noise_mv[lead],
            mv[high],
            mv[low],
            high as f64,
            low as f64,
            rise,
            fall,
        ]
    }

    /// How alike the stretches before the QRS complexes are. Each is held against the mean of the others.
    fn describe_p_waves(
        &self,
        strip: &Strip,
        leads: &[Vec<f64>],
        steps: usize,
        features: &mut Features,
    ) {
        let isa = Isa::chosen();
        let marks = strip.usual_marks().filter(|mark| mark.rr_ms.is_some());
        let rows: Vec<_> = marks
            .map(|mark| self.before(strip, leads, mark, steps))
            .collect();
        let mut sum = vec![0.0; leads.len() * steps];
        for row in &rows {
            sum.iter_mut().zip(row).for_each(|(sum, x)| *sum += x);
        }
        let correlations = |part: std::ops::Range<usize>| -> Vec<f64> {
            let sum = &sum[part.clone()];
            let total = dot(isa, sum, sum);
            let correlation = |row: &Vec<f64>| {
                let row = &row[part.clone()];
                let (own, shared) = (dot(isa, row, row), dot(isa, row, sum));
                (shared - own) / (own * (total - 2.0 * shared + own)).max(1e-12).sqrt()
            };
            rows.iter().map(correlation).collect()
        };
        let together = correlations(0..sum.len());
        let by_lead = (0..leads.len()).map(|k| median(correlations(k * steps..(k + 1) * steps)));
        let count = rows.len() as f64;
        let heights = sum
            .chunks(steps)
            .zip(&self.noise_mv)
            .map(|(mv, noise_mv)| span(mv) * noise_mv / count);
        let height_mv = heights.fold(0.0, f64::max);
        let slope_power: f64 = sum
            .chunks(steps)
            .flat_map(|mv| mv.windows(2))
            .map(|pair| (pair[1] - pair[0]).powi(2))
            .sum();
        features.add_all(
            ["like_q1", "like_median", "like_q3"],
            quantiles(&together, [0.25, 0.5, 0.75]),
        );
        features.add("like_best_lead", by_lead.fold(f64::NAN, f64::max));
        features.add(
            "like_share",
            together.iter().filter(|&&r| r > 0.75).count() as f64 / count,
        );
        features.add("mv", height_mv);
        features.add("share_of_qrs", height_mv / strip.qrs_mv);
        features.add("steepness", (slope_power / dot(isa, &sum, &sum)).sqrt());
        features.add(
            "slope_over_noise",
            (slope_power / sum.len() as f64).sqrt() / count,
        );
    }
}

/// Takes from each usual beat the mean over those beats of `len` steps, which start
/// `offset` after the mark. Gives the mean in each lead.
fn subtract_mean(strip: &Strip, leads: &mut [Vec<f64>], offset: f64, len: usize) -> Vec<Vec<f64>> {
    let sum = |mv: &[f64]| {
        let mut sums = vec![0.0; len];
        for mark in strip.usual_marks() {
            (sums.iter_mut().zip(window(mv, mark.at + offset, len))).for_each(|(sum, x)| *sum += x);
        }
        sums
    };
    let counts = sum(&strip.visible);
    let of_lead = |mv: &mut Vec<f64>| {
        let mut mean = sum(mv);
        // What only a beat or two show is no mean, and would cancel itself.
        (mean.iter_mut().zip(&counts)).for_each(|(sum, count)| *sum /= count.max(3.0));
        for mark in strip.usual_marks() {
            let first = (mark.at + offset) as usize + 1;
            let wave = window(&mean, first as f64 - (mark.at + offset), len - 2);
            for ((mv, is), x) in mv[first..]
                .iter_mut()
                .zip(&strip.visible[first..])
                .zip(wave)
            {
                *mv -= is * x;
            }
        }
        mean
    };
    leads.iter_mut().map(of_lead).collect()
}

/// A sum in independent lanes, which the compiler can vectorise.
pub(super) fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for chunk in chunks {
        sums.iter_mut()
            .zip(chunk)
            .for_each(|(sum, &x)| *sum += term(x));
    }
    sums.into_iter().chain(rest.iter().map(|&x| term(x))).sum()
}
