//! The usual beat of a fragment, and which beats have its QRS.

use crate::plane::{Vector, samples};
use crate::statistics::{highest, median};

/// The position of the QRS's largest vector, most often the R peak, in a beat's shape.
pub(crate) const R: usize = samples(600);
const SHAPE: usize = R + samples(800);
/// A QRS is compared over this time on each side of its peak.
pub(crate) const QRS_REACH: usize = samples(70);
/// The detector may mark the R wave of one beat and the S wave of the next.
const MOST_SHIFT: usize = samples(60);
/// The beats that are tried as the usual one.
const CANDIDATES: usize = 12;
/// Like complexes differ in size by less than this factor.
const SIZE_RATIO: f32 = 1.6;

/// A QRS complex, and whether it has the usual shape.
#[derive(Clone, Copy)]
pub(crate) struct Complex {
    pub r_peak: usize,
    pub is_usual: bool,
}

/// The samples around a beat, with its R peak at [`R`]. The ends of the fragment are held.
pub(crate) fn shape(vectors: &[Vector], r_peak: usize) -> Vec<Vector> {
    let at = |k: usize| vectors[(r_peak + k).saturating_sub(R).min(vectors.len() - 1)];
    (0..SHAPE).map(at).collect()
}

/// The median of the beats' shapes.
pub(crate) fn median_beat(vectors: &[Vector], r_peaks: &[usize]) -> Vec<Vector> {
    let at = |k: usize| {
        let column = || {
            r_peaks
                .iter()
                .filter_map(|r_peak| vectors.get((r_peak + k).checked_sub(R)?))
        };
        Vector {
            x: median(column().map(|vector| vector.x)).unwrap_or(0.0),
            y: median(column().map(|vector| vector.y)).unwrap_or(0.0),
        }
    };
    (0..SHAPE).map(at).collect()
}

/// A QRS without its mean.
struct Qrs {
    vectors: [Vector; 2 * QRS_REACH + 1],
    size: f32,
}

impl Qrs {
    fn at(all: &[Vector], center: usize) -> Self {
        let mut vectors: [Vector; 2 * QRS_REACH + 1] =
            std::array::from_fn(|k| all[(center + k).saturating_sub(QRS_REACH).min(all.len() - 1)]);
        let sum = vectors.iter().copied().sum::<Vector>();
        let mean = sum * (1.0 / vectors.len() as f32);
        vectors
            .iter_mut()
            .for_each(|vector| *vector = *vector - mean);
        let size = vectors
            .iter()
            .map(|vector| vector.dot(*vector))
            .sum::<f32>()
            .sqrt();
        Self {
            vectors,
            size: size.max(1e-6),
        }
    }

    fn correlation(&self, other: &Self) -> f32 {
        let pairs = self.vectors.iter().zip(other.vectors);
        pairs.map(|(a, b)| a.dot(b)).sum::<f32>() / (self.size * other.size)
    }

    fn is_like(&self, other: &Self, least_correlation: f32) -> bool {
        self.correlation(other) >= least_correlation
            && (1.0 / SIZE_RATIO..SIZE_RATIO).contains(&(self.size / other.size))
    }

    /// Higher for a narrower complex.
    fn sharpness(&self) -> f32 {
        let steps = self
            .vectors
            .windows(2)
            .map(|pair| (pair[1] - pair[0]).length().powi(2));
        steps.sum::<f32>().sqrt() / self.size
    }

    /// Where the vector is largest, near the middle.
    fn peak(&self) -> usize {
        let near = QRS_REACH - samples(20)..=QRS_REACH + samples(20);
        highest(near, |k| self.vectors[*k].length()).unwrap_or(QRS_REACH)
    }
}

/// Aligns the beats that have the usual QRS. `r_peaks` must not be empty.
pub(crate) fn sort_complexes(
    vectors: &[Vector],
    r_peaks: &[usize],
    least_correlation: f32,
) -> Vec<Complex> {
    let last = vectors.len() - 1;
    let on_peak = |at: &usize| {
        (at + Qrs::at(vectors, *at).peak())
            .saturating_sub(QRS_REACH)
            .min(last)
    };
    let r_peaks: Vec<_> = r_peaks.iter().map(on_peak).collect();
    let all: Vec<_> = r_peaks.iter().map(|at| Qrs::at(vectors, *at)).collect();
    let like = |qrs: &Qrs| -> Vec<usize> {
        let pairs = all.iter().zip(&r_peaks);
        pairs
            .filter(|(other, _)| qrs.is_like(other, least_correlation))
            .map(|(_, at)| *at)
            .collect()
    };
    // An odd step meets both kinds of beat in bigeminy, where the narrower is the usual one.
    let tried = all.iter().step_by((all.len() / CANDIDATES) | 1);
    let best = highest(tried, |qrs| like(qrs).len() as f32 * qrs.sharpness());
    let usual = Qrs::at(
        &median_beat(vectors, &best.map(like).unwrap_or_default()),
        R,
    );

    let align = |&r_peak: &usize| {
        let shifts = r_peak.saturating_sub(MOST_SHIFT)..=(r_peak + MOST_SHIFT).min(last);
        let at = highest(shifts, |at| usual.correlation(&Qrs::at(vectors, *at))).unwrap_or(r_peak);
        let is_usual = usual.is_like(&Qrs::at(vectors, at), least_correlation);
        Complex {
            r_peak: if is_usual { at } else { r_peak },
            is_usual,
        }
    };
    let mut complexes: Vec<_> = r_peaks.iter().map(align).collect();
    complexes.dedup_by(|next, kept| next.r_peak <= kept.r_peak + QRS_REACH);
    complexes
}
