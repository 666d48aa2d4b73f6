//! Filters that do not shift a wave in time.

use crate::plane::Vector;

/// Zero at 50 and 60 Hz, and a gain of 1/√2 at 19 Hz.
const HUM: [f32; 5] = [0.191, 0.118, 0.382, 0.118, 0.191];
/// A bell with an SD of 6 ms.
const BELL: [f32; 7] = [0.016, 0.094, 0.234, 0.312, 0.234, 0.094, 0.016];

pub(crate) fn without_hum(vectors: &[Vector]) -> Vec<Vector> {
    convolve(vectors, HUM)
}

pub(crate) fn smooth(vectors: &[Vector]) -> Vec<Vector> {
    convolve(vectors, BELL)
}

fn convolve<const N: usize>(vectors: &[Vector], taps: [f32; N]) -> Vec<Vector> {
    let ends = [vectors[0], vectors[vectors.len() - 1]].map(|end| vec![end; N / 2]);
    let padded = [&ends[0], vectors, &ends[1]].concat();
    let weigh = |window: &[Vector]| {
        let terms = window.iter().zip(taps);
        terms.fold(Vector::default(), |sum, (vector, tap)| sum + *vector * tap)
    };
    padded.windows(N).map(weigh).collect()
}

/// Takes away the running mean over `span` samples. Over one RR interval that
/// mean holds wander, and nothing of the beats.
pub(crate) fn without_trend(vectors: &[Vector], span: usize) -> Vec<Vector> {
    let trend = running_mean(&running_mean(vectors, span), span);
    vectors
        .iter()
        .zip(trend)
        .map(|(vector, trend)| *vector - trend)
        .collect()
}

/// Near an end the window stays whole.
fn running_mean(vectors: &[Vector], span: usize) -> Vec<Vector> {
    let span = (span | 1).min(vectors.len());
    let mut sums = vec![[0.0; 2]; vectors.len() + 1];
    for (k, vector) in vectors.iter().enumerate() {
        sums[k + 1] = [
            sums[k][0] + f64::from(vector.x),
            sums[k][1] + f64::from(vector.y),
        ];
    }
    let mean = |k: usize| {
        let first = k.saturating_sub(span / 2).min(vectors.len() - span);
        let [x, y] = [0, 1].map(|axis| (sums[first + span][axis] - sums[first][axis]) as f32);
        Vector { x, y } * (1.0 / span as f32)
    };
    (0..vectors.len()).map(mean).collect()
}

/// Replaces what lies between two samples with a straight line.
pub(crate) fn cut_out(vectors: &mut [Vector], first: usize, last: usize) {
    let last = last.min(vectors.len() - 1);
    for k in first + 1..last {
        let share = (k - first) as f32 / (last - first) as f32;
        vectors[k] = vectors[first] + (vectors[last] - vectors[first]) * share;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hum_of_either_mains_is_removed() {
        for hz in [50.0, 60.0] {
            let turn = std::f32::consts::TAU * hz / 200.0;
            let hum: Vec<_> = (0..50).map(|k| Vector::at_angle(turn * k as f32)).collect();
            assert!(
                without_hum(&hum)[2..48]
                    .iter()
                    .all(|left| left.length() < 1e-3)
            );
        }
    }
}
