//! The beats at a low rate, and how far the shape of one is from that of another.

use std::ops::Range;

use crate::Signals;
use crate::kernels::{Isa, dot};

const STEP_MS: f64 = 8.0;
/// Steps of a beat, whose R peak lies at step 36.
const STEPS: usize = 88;
pub(super) const P_WAVE: Range<usize> = 6..26;
pub(super) const QRS: Range<usize> = 25..49;
pub(super) const T_WAVE: Range<usize> = 49..81;
const R_PEAK: usize = 36;
/// Steps by which a beat may slide to match another.
const SLIDE: usize = 6;

type Lead = [f64; STEPS];

/// One beat in each lead.
pub(super) struct Shape(Vec<Lead>);

impl Shape {
    /// Past an end of the ECG, a lead keeps its last value.
    pub fn at(signals: &Signals, leads: &[&[f64]], peak: usize) -> Self {
        let step = STEP_MS * signals.sample_rate_hz / 1000.0;
        let (width, len) = (step.round().max(1.0) as usize, signals.vm.len());
        let width = width.min(len);
        let starts: [usize; STEPS] = std::array::from_fn(|k| {
            let start = peak as f64 + (k as f64 - R_PEAK as f64 - 0.5) * step + 1.0;
            (start as usize).min(len - width)
        });
        let share = 1.0 / width as f64;
        let coarse = |mv: &&[f64]| {
            let mean = |k: usize, width: usize| share * mv[k..][..width].iter().sum::<f64>();
            // A width known to the compiler lets it unroll the sums at 500 Hz.
            match width {
                4 => starts.map(|k| mean(k, 4)),
                _ => starts.map(|k| mean(k, width)),
            }
        };
        Self(leads.iter().map(coarse).collect())
    }

    /// The mean of some beats, each moved by its slide.
    pub fn mean(num_leads: usize, beats: &[(&Shape, isize)]) -> Self {
        let mut sums = vec![[0.0; STEPS]; num_leads];
        for (shape, slide) in beats {
            for (sums, mv) in sums.iter_mut().zip(&shape.0) {
                let inner = sums[SLIDE..STEPS - SLIDE].iter_mut();
                for (sum, x) in inner.zip(&mv[SLIDE.saturating_add_signed(*slide)..]) {
                    *sum += x / beats.len() as f64;
                }
            }
        }
        Self(sums)
    }

    /// A part of each lead without its mean, one lead after another.
    pub fn part(&self, steps: Range<usize>, slide: isize) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.0.len() * steps.len());
        for mv in &self.0 {
            let part = &mv[steps.start.saturating_add_signed(slide)..][..steps.len()];
            let mean = part.iter().sum::<f64>() / part.len() as f64;
            values.extend(part.iter().map(|x| x - mean));
        }
        values
    }

    /// From -1 where the T wave points as the QRS does, to 1 where it points away.
    pub fn discordance(&self) -> f64 {
        let area = |steps: Range<usize>| -> Vec<f64> {
            let level = |mv: &Lead| 0.5 * (mv[QRS.start] + mv[STEPS - 1]);
            let of_lead = |mv: &Lead| mv[steps.clone()].iter().map(|x| x - level(mv)).sum();
            self.0.iter().map(of_lead).collect()
        };
        -correlation(
            &area(QRS.start..QRS.end - 3),
            &area(T_WAVE.start + 3..T_WAVE.end - 4),
        )
    }

    /// The slide at which this beat best matches a QRS that [`part`](Self::part) gave,
    /// and their [`distance`] there.
    pub fn best_match(&self, qrs: &[f64]) -> (isize, f64) {
        // More slides than are needed, to fill whole vectors.
        const SLIDES: usize = (2 * SLIDE + 1).next_power_of_two();
        let products = Isa::chosen().run(
            #[inline(always)]
            |_| {
                let mut products = [0.0; SLIDES];
                for (mv, qrs) in self.0.iter().zip(qrs.chunks(QRS.len())) {
                    for (window, x) in mv[QRS.start - SLIDE..].array_windows::<SLIDES>().zip(qrs) {
                        products = std::array::from_fn(|k| products[k] + window[k] * x);
                    }
                }
                products
            },
        );
        let best = crate::series::argmax(0..=2 * SLIDE, |k| products[k]);
        let slide = best.unwrap_or(SLIDE) as isize - SLIDE as isize;
        (slide, distance(&self.part(QRS, slide), qrs))
    }
}

pub(super) fn energy(x: &[f64]) -> f64 {
    // The floor keeps ratios finite in a lead that is flat for a while.
    dot(Isa::chosen(), x, x) + 1e-6
}

/// From 0 for equal waves, over 1 for unrelated ones, to 2 for opposite ones.
pub(super) fn distance(a: &[f64], b: &[f64]) -> f64 {
    1.0 - 2.0 * dot(Isa::chosen(), a, b) / (energy(a) + energy(b))
}

pub(super) fn correlation(a: &[f64], b: &[f64]) -> f64 {
    dot(Isa::chosen(), a, b) / (energy(a) * energy(b)).sqrt()
}

/// The logarithm of a wave's size over the size of its slope. It has `len` steps a lead.
pub(super) fn log_breadth(wave: &[f64], len: usize) -> f64 {
    let changes = wave.chunks(len).flat_map(|lead| lead.windows(2));
    let slope_energy: f64 = changes.map(|pair| (pair[1] - pair[0]).powi(2)).sum();
    0.5 * (energy(wave) / (slope_energy + 1e-6)).ln()
}
