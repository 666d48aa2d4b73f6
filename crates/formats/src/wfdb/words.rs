//! Splits frames of 16-bit samples into their signals. Nearly all WFDB records have this layout.

use crate::Samples;

/// So many frames of twelve signals stay in the first-level cache.
const BLOCK_FRAMES: usize = 512;

/// The counts of each of the `width` signals, of which there are at least two.
///
/// Only the strided loads are scalar, so each of them fetches two signals.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn split(bytes: &[u8], width: usize) -> Vec<Vec<i32>> {
    let count = |word: i32| match word == i32::from(i16::MIN) {
        true => Samples::MISSING,
        false => word,
    };
    let num_frames = bytes.len() / (2 * width);
    let mut signals = Vec::from_iter((0..width).map(|_| Vec::with_capacity(num_frames)));
    let mut pairs = [0; BLOCK_FRAMES];
    for block in bytes.chunks(2 * width * BLOCK_FRAMES) {
        let pairs = &mut pairs[..block.len() / (2 * width)];
        for signal in (0..width).step_by(2) {
            // An odd signal out pairs with the one before it.
            let first = signal.min(width - 2);
            for (pair, frame) in pairs.iter_mut().zip(block.chunks_exact(2 * width)) {
                let stored = frame[2 * first..].first_chunk().copied();
                *pair = i32::from_le_bytes(stored.unwrap_or_default());
            }
            if first == signal {
                signals[first].extend(pairs.iter().map(|pair| count(pair << 16 >> 16)));
            }
            signals[first + 1].extend(pairs.iter().map(|pair| count(pair >> 16)));
        }
    }
    signals
}

/// WFDB's checksum of counts in which `missing` stood for a missing sample.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn checksum(counts: &[i32], missing: i32) -> u16 {
    let mut sum = 0i32;
    for &count in counts {
        sum = sum.wrapping_add(if count == Samples::MISSING {
            missing
        } else {
            count
        });
    }
    sum as u16
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 64,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]
        #[test]
        fn splitting_equals_the_plain_version(
            words in prop::collection::vec(prop_oneof![any::<i16>(), Just(i16::MIN)], 0..5000),
            width in 2..16usize,
        ) {
            let count = |word: i16| if word == i16::MIN { Samples::MISSING } else { word.into() };
            let signal = |k| Vec::from_iter(words.chunks_exact(width).map(|frame| count(frame[k])));
            let bytes = Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes()));
            prop_assert_eq!(split(&bytes, width), Vec::from_iter((0..width).map(signal)));
        }
    }
}
