//! Short windows of up to three leads, and how they are compared.

use std::array::from_fn;

/// Shapes are compared in so many leads. A lead that is absent is all zeros.
pub(super) const LEADS: usize = 3;
/// The samples in a wave, which for a QRS are 192 ms.
pub(super) const LEN: usize = 24;
/// A QRS may slide by less than this many samples.
const ROOM: usize = 8;

pub(super) type PerLead = [f32; LEADS];
pub(super) type Wave = [[f32; LEN]; LEADS];
/// A QRS with room to slide.
pub(super) type Surround = [[f32; LEN + 2 * ROOM]; LEADS];

/// The leads whose shapes are compared.
pub(super) struct Traces(Vec<Vec<f32>>);

impl Traces {
    /// More samples than any window reaches from its beat.
    const PADDING: usize = 80;

    pub fn new(leads: impl Iterator<Item = Vec<f32>>) -> Self {
        let padded = |lead: Vec<f32>| {
            let [first, last] =
                [lead.first(), lead.last()].map(|x| [*x.unwrap_or(&0.0); Self::PADDING]);
            [&first[..], &lead, &last].concat()
        };
        Self(leads.take(LEADS).map(padded).collect())
    }

    /// `N` samples of each lead, `step` apart from the position `first`.
    fn window<const N: usize>(&self, first: f64, step: f32) -> [[f32; N]; LEADS] {
        let first = first + Self::PADDING as f64;
        let (start, mut window) = (first as usize, [[0.0; N]; LEADS]);
        let offset = (first - start as f64) as f32;
        for (window, lead) in window.iter_mut().zip(&self.0) {
            let lead = &lead[start..];
            *window = match step == 1.0 {
                true => between(lead, offset),
                false => from_fn(|k| {
                    let at = offset + step * k as i32 as f32;
                    between::<1>(&lead[at as i32 as usize..], at - at as i32 as f32)[0]
                }),
            };
        }
        window
    }

    pub fn surround(&self, center: f64) -> Surround {
        self.window(center - (LEN / 2 + ROOM) as f64, 1.0)
    }

    /// The slopes from 344 to 104 ms before the middle of the QRS. Slopes show a P wave
    /// better than levels do, on which the end of the last T wave weighs.
    pub fn p_wave(&self, center: f64) -> Wave {
        self.window::<{ LEN + 2 }>(center - 43.0, 1.2).map(|x| {
            let mean = (x[LEN + 1] + x[LEN] - x[1] - x[0]) / LEN as f32;
            from_fn(|k| x[k + 2] - x[k] - mean)
        })
    }

    /// From 80 to 360 ms after the middle of the QRS, against the level before it.
    pub fn t_wave(&self, center: f64) -> Wave {
        let (levels, wave) = (
            self.window::<2>(center - 13.0, 1.0),
            self.window::<LEN>(center + 10.0, 1.5),
        );
        from_fn(|lead| wave[lead].map(|x| x - 0.5 * (levels[lead][0] + levels[lead][1])))
    }
}

/// The first `N` samples of `x`, moved on by `share` of a sample.
#[inline(always)]
fn between<const N: usize>(x: &[f32], share: f32) -> [f32; N] {
    let (these, next) = (&x[..N], &x[1..=N]);
    from_fn(|k| these[k] + share * (next[k] - these[k]))
}

#[inline(always)]
pub(super) fn dot(a: &[f32], b: &[f32]) -> f32 {
    let (a, b, mut sums) = (&a[..LEN], &b[..LEN], [0.0; 4]);
    for k in (0..LEN).step_by(4) {
        sums = from_fn(|lane| sums[lane] + a[k + lane] * b[k + lane]);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

#[inline(always)]
pub(super) fn dots(a: &Wave, b: &Wave) -> PerLead {
    from_fn(|lead| dot(&a[lead], &b[lead]))
}

#[inline(always)]
pub(super) fn weighted(values: PerLead, weights: &PerLead) -> f32 {
    (0..LEADS).map(|lead| values[lead] * weights[lead]).sum()
}

#[inline(always)]
pub(super) fn energy(wave: &Wave, weights: &PerLead) -> f32 {
    weighted(dots(wave, wave), weights) + 1e-9
}

pub(super) fn difference(a: &Wave, b: &Wave) -> Wave {
    from_fn(|lead| from_fn(|k| a[lead][k] - b[lead][k]))
}

/// 0 for equal waves, 1 for unrelated ones and 2 for opposite ones.
pub(super) fn distance(a: &Wave, b: &Wave, weights: &PerLead) -> f32 {
    energy(&difference(a, b), weights) / (energy(a, weights) + energy(b, weights))
}

pub(super) fn correlation(a: &Wave, b: &Wave, weights: &PerLead) -> f32 {
    weighted(dots(a, b), weights) / (energy(a, weights).sqrt() * energy(b, weights).sqrt())
}

/// The logarithm of a wave's size over that of its slopes.
pub(super) fn breadth(wave: &Wave, weights: &PerLead) -> f32 {
    let slopes = wave.map(|x| from_fn(|k| x[(k + 1).min(LEN - 1)] - x[k]));
    0.5 * (energy(wave, weights) / energy(&slopes, weights)).ln()
}

/// The QRS that lies `shift` samples after the middle, less the straight line that fits it best.
pub(super) fn qrs(surround: &Surround, shift: f32) -> Wave {
    let ramp: [f32; LEN] = from_fn(|k| k as f32 - 0.5 * (LEN - 1) as f32);
    let first = ROOM as f32 + shift;
    let start = first as usize;
    surround.each_ref().map(|lead| {
        let x: [f32; LEN] = between(&lead[start..], first - start as f32);
        let (mean, slope) = (
            dot(&x, &[1.0 / LEN as f32; LEN]),
            dot(&x, &ramp) / dot(&ramp, &ramp),
        );
        from_fn(|k| x[k] - mean - slope * ramp[k])
    })
}

/// The shift, of about `reach` samples at most, at which the QRS is most like the model.
pub(super) fn best_shift(
    surround: &Surround,
    model: &Wave,
    weights: &PerLead,
    reach: usize,
) -> f32 {
    let (mut scores, shifts) = ([0.0; 2 * ROOM + 1], ROOM - reach..ROOM + reach + 1);
    for lead in (0..LEADS).filter(|&lead| weights[lead] > 0.0) {
        for start in shifts.start - 1..=shifts.end {
            scores[start] += weights[lead] * dot(&surround[lead][start..], &model[lead]);
        }
    }
    let best = shifts.fold(
        ROOM,
        |best, k| if scores[k] > scores[best] { k } else { best },
    );
    best as f32 - ROOM as f32 + vertex([scores[best - 1], scores[best], scores[best + 1]])
}

/// Where the parabola through three values peaks, from the middle one.
pub(super) fn vertex([before, top, after]: [f32; 3]) -> f32 {
    match 2.0 * top - before - after {
        bend if bend > 0.0 => (0.5 * (after - before) / bend).clamp(-0.5, 0.5),
        _ => 0.0,
    }
}

/// A mean of windows, in which each lead of each has its own weight.
#[derive(Clone)]
pub(super) struct Mean<const N: usize> {
    pub value: [[f32; N]; LEADS],
    totals: PerLead,
}

impl<const N: usize> Default for Mean<N> {
    fn default() -> Self {
        Self {
            value: [[0.0; N]; LEADS],
            totals: [0.0; LEADS],
        }
    }
}

impl<const N: usize> Mean<N> {
    /// Adds a window, after the earlier ones have lost all but `memory` of their weight.
    pub fn add(&mut self, window: &[[f32; N]; LEADS], weights: &PerLead, memory: f32) {
        for lead in (0..LEADS).filter(|&lead| weights[lead] > 0.0) {
            self.totals[lead] = memory * self.totals[lead] + weights[lead];
            let share = weights[lead] / self.totals[lead];
            for (mean, x) in self.value[lead].iter_mut().zip(&window[lead]) {
                *mean += share * (x - *mean);
            }
        }
    }
}
