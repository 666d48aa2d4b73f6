//! Finds swapped electrodes. The model card is `swaps.md`.
//!
//! The features belong to the nine electrodes and to pairs of them, so undoing a swap only
//! reorders them. A network scores how much each order looks like a heart.

use std::array::from_fn;
use std::sync::LazyLock;

use ecglake_analysis::{Fiducials, Lead, MedianBeat, Swap};

use super::trace::Trace;
use crate::compact::Compact;

pub(super) static ONNX: &[u8] = include_bytes!("../../swaps.onnx");
static MODEL: LazyLock<Compact> = LazyLock::new(|| Compact::embedded(ONNX));

/// The potentials of the right arm, the left arm, the left leg and the chest electrodes.
const ELECTRODES: [Lead; 9] = {
    use Lead::*;
    [AVR, AVL, AVF, V1, V2, V3, V4, V5, V6]
};
const COUNT: usize = ELECTRODES.len();
/// The P wave, the QRS and the T wave are each cut into so many slices.
const SLICES: [usize; 3] = [6, 18, 6];
/// Slices are scaled to one size, so that P and T count beside the QRS. Smaller ones stay small.
const FLOORS_MV: [f64; 3] = [0.02, 0.02, 0.05];
/// What is added to the covariance of the electrodes, whose rank is low.
const RIDGE: f64 = 0.01;

type Potentials = [f64; COUNT];
type Matrix = [Potentials; COUNT];
/// For each electrode, the input that holds its signal.
type Order = [usize; COUNT];

/// Each swap, the order that undoes it, and the share of ECGs that is assumed to have it.
static SWAPS: LazyLock<Vec<(Swap, Order, f64)>> = LazyLock::new(|| {
    let limbs = |[a, b, c]: [usize; 3]| [a, b, c, 3, 4, 5, 6, 7, 8];
    let mut swaps = vec![
        (Swap::Arms, limbs([1, 0, 2]), 0.004),
        (Swap::RightArmLeftLeg, limbs([2, 1, 0]), 0.002),
        (Swap::LeftArmLeftLeg, limbs([0, 2, 1]), 0.002),
        (Swap::LimbsRotated, limbs([1, 2, 0]), 0.0003),
        (Swap::LimbsRotated, limbs([2, 0, 1]), 0.0003),
        (Swap::ChestReversed, [0, 1, 2, 8, 7, 6, 5, 4, 3], 0.001),
    ];
    for (first, &one) in ELECTRODES.iter().enumerate().skip(3) {
        for (second, &other) in ELECTRODES.iter().enumerate().skip(first + 1) {
            let mut order = from_fn(|k| k);
            order.swap(first, second);
            let share = if second - first <= 2 { 0.001 } else { 0.0002 };
            let swap = Swap::Chest(one, other);
            swaps.push((swap, order, share));
        }
    }
    swaps
});

/// The likeliest swap, and the probability that there is any. It takes the 12 leads.
pub(super) fn likeliest(median: &MedianBeat, fiducials: &Fiducials) -> Option<(Swap, f64)> {
    let electrodes = Electrodes::new(median, fiducials)?;
    let score = |order: &Order| f64::from(MODEL.run(&electrodes.features(order))[0]);
    let as_recorded = score(&from_fn(|k| k));
    let odds: Vec<_> = (SWAPS.iter())
        .map(|(swap, order, share)| (*swap, share * (score(order) - as_recorded).min(50.0).exp()))
        .collect();
    let total: f64 = odds.iter().map(|(_, odds)| odds).sum();
    let (swap, _) = odds.into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    Some((swap, total / (1.0 + total)))
}

/// The features of the electrodes in the order of the recording.
pub(super) fn features(median: &MedianBeat, fiducials: &Fiducials) -> Option<Vec<f32>> {
    Some(Electrodes::new(median, fiducials)?.features(&from_fn(|k| k)))
}

struct Electrodes {
    /// The course of each wave, the heights of R and S, the size of the QRS, and how
    /// little of the electrode the others explain.
    own: Vec<Potentials>,
    /// Correlations, distances and partial correlations.
    pairs: [Matrix; 3],
}

impl Electrodes {
    fn new(median: &MedianBeat, fiducials: &Fiducials) -> Option<Self> {
        let waves = slices(median, fiducials)?;
        let qrs = &waves[1];
        let qrs_mv = rms(qrs.as_flattened());
        let scaled = [0, 1, 2].map(|wave| {
            let floor = FLOORS_MV[wave] + if wave == 1 { 0.3 * qrs_mv } else { 0.0 };
            let scale = |slice: &Potentials| {
                let size = rms(slice) + floor;
                slice.map(|mv| mv / size)
            };
            waves[wave].iter().map(scale).collect::<Vec<_>>()
        });

        let mut own = Vec::new();
        for (slices, together) in scaled.iter().zip([2, 3, 3]) {
            own.extend(slices.chunks(together).map(|slices| -> Potentials {
                from_fn(|k| slices.iter().map(|slice| slice[k]).sum::<f64>() / together as f64)
            }));
        }
        let of_qrs = |k: usize| {
            qrs.iter()
                .map(move |slice| slice[k] / (qrs_mv + FLOORS_MV[1]))
        };
        own.push(from_fn(|k| (of_qrs(k).fold(0.0, f64::max) + 0.2).ln()));
        own.push(from_fn(|k| (0.2 - of_qrs(k).fold(0.0, f64::min)).ln()));
        own.push(from_fn(|k| {
            (rms(&of_qrs(k).collect::<Vec<_>>()) + 0.1).ln()
        }));

        let all = scaled.concat();
        let covariance: Matrix = matrix(|a, b| {
            let product: f64 = all.iter().map(|slice| slice[a] * slice[b]).sum();
            product / all.len() as f64 + if a == b { RIDGE } else { 0.0 }
        });
        let precision = inverse(covariance);
        own.push(from_fn(|k| 0.5 * precision[k][k].ln()));
        let distances =
            matrix(|a, b| (covariance[a][a] + covariance[b][b] - 2.0 * covariance[a][b]).ln());
        Some(Self {
            own,
            pairs: [normalised(&covariance), distances, normalised(&precision)],
        })
    }

    fn features(&self, order: &Order) -> Vec<f32> {
        let mut features = Vec::with_capacity(COUNT * (self.own.len() + 2 * COUNT));
        for own in &self.own {
            features.extend(order.iter().map(|&k| own[k] as f32));
        }
        for pairs in &self.pairs {
            for (place, &first) in order.iter().enumerate() {
                let later = order[place + 1..].iter();
                features.extend(later.map(|&second| pairs[first][second] as f32));
            }
        }
        features
    }
}

/// The slices of the P wave, the QRS and the T wave. A wave that is not marked is zero.
fn slices(median: &MedianBeat, fiducials: &Fiducials) -> Option<[Vec<Potentials>; 3]> {
    let leads: Option<Vec<_>> = Lead::INDEPENDENT.iter().map(|&k| median.lead(k)).collect();
    let trace = Trace::<8>::new(&leads?, median.sample_rate_hz);
    // The augmented leads are computed, since some archives store them in another order.
    let level = |at_ms: f64, width_ms: f64| -> Potentials {
        let [i, ii, v1, v2, v3, v4, v5, v6] = trace.level(at_ms, width_ms);
        let [avr, avl, avf] = [-0.5 * (i + ii), i - 0.5 * ii, ii - 0.5 * i];
        [avr, avl, avf, v1, v2, v3, v4, v5, v6]
    };
    // The baseline of a wave is the line through the levels at two points.
    let cut = |wave: usize, points: [Option<usize>; 4]| {
        let [Some(from), Some(to), Some(first), Some(last)] = points.map(|k| Some(trace.ms(k?)))
        else {
            return vec![[0.0; COUNT]; SLICES[wave]];
        };
        let [start, end] = [first, last].map(|ms| level(ms, 8.0));
        let width = (to - from) / SLICES[wave] as f64;
        let slice = |k: usize| {
            let ms = from + (k as f64 + 0.5) * width;
            let (mv, share) = (level(ms, width), (ms - first) / (last - first).max(1.0));
            from_fn(|k| mv[k] - start[k] - share * (end[k] - start[k]))
        };
        (0..SLICES[wave]).map(slice).collect()
    };
    let Fiducials {
        p_on,
        p_off,
        q_on,
        q_off,
        t_off,
        ..
    } = *fiducials;
    q_on.and(q_off)?;
    Some([
        cut(0, [p_on, p_off, p_on, p_off]),
        cut(1, [q_on, q_off, q_on, q_on]),
        cut(2, [q_off, t_off, q_on, t_off]),
    ])
}

fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|x| x * x).sum::<f64>() / values.len() as f64).sqrt()
}

fn matrix(entry: impl Fn(usize, usize) -> f64) -> Matrix {
    from_fn(|a| from_fn(|b| entry(a, b)))
}

fn normalised(products: &Matrix) -> Matrix {
    matrix(|a, b| products[a][b] / (products[a][a] * products[b][b]).sqrt())
}

/// By Gauss-Jordan elimination, which needs no pivoting for a positive definite matrix.
fn inverse(mut rows: Matrix) -> Matrix {
    for pivot in 0..COUNT {
        let scale = std::mem::replace(&mut rows[pivot][pivot], 1.0).recip();
        let pivot_row = rows[pivot].map(|x| x * scale);
        for row in &mut rows {
            let factor = std::mem::take(&mut row[pivot]);
            *row = from_fn(|k| row[k] - factor * pivot_row[k]);
        }
        rows[pivot] = pivot_row;
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_equal_those_of_the_training_framework() {
        MODEL.assert_matches(include_bytes!("../../swaps.check"));
    }

    #[test]
    fn a_matrix_times_its_inverse_is_the_identity() {
        let rows = matrix(|a, b| 0.7f64.powi(a.abs_diff(b) as i32) * ((a + 1) * (b + 1)) as f64);
        let inverse = inverse(rows);
        let product = matrix(|a, b| (0..COUNT).map(|k| rows[a][k] * inverse[k][b]).sum());
        let identity = matrix(|a, b| f64::from(a == b));
        let mut pairs = product.as_flattened().iter().zip(identity.as_flattened());
        assert!(pairs.all(|(found, wanted)| (found - wanted).abs() < 1e-9));
    }
}
