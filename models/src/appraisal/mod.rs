//! The small networks of the quality stage: global intervals, their margins and swapped electrodes.

mod intervals;
mod swaps;
mod trace;

use ecglake_analysis::{Appraisal, Fiducials, MedianBeat, Noise};

pub(crate) fn appraise(median: &MedianBeat, fiducials: &Fiducials, noise: &Noise) -> Appraisal {
    let mut found = intervals::estimate(median, fiducials, noise);
    found.swap = swaps::likeliest(median, fiducials);
    found
}

/// A hash of the ONNX files behind the global intervals, their margins and `electrode_swap`.
pub fn appraisal_version() -> String {
    let [intervals, margins] = intervals::ONNX;
    blake3::hash(&[intervals, margins, swaps::ONNX].concat()).to_hex()[..16].into()
}

/// The inputs of the networks for the intervals and of that for swaps, for their training.
#[doc(hidden)]
pub fn appraisal_inputs(
    median: &MedianBeat,
    fiducials: &Fiducials,
    noise: &Noise,
) -> [Option<Vec<f32>>; 2] {
    [
        intervals::features(median, fiducials, noise),
        swaps::features(median, fiducials),
    ]
}
