//! The embedded network, layer by layer, with the weights of its ONNX file.
//!
//! It runs on every ECG, and is so small that the general runtime spends most of its time
//! on moving data between layers. A test holds these scores to the runtime's.

use std::array::from_fn;

use ecglake_analysis::{Fused, Isa};

use super::STEPS;
use super::decode::ROWS;
use super::input::CHANNELS;
use crate::weights::tensor;

/// The channels and the steps between the stem and the head.
const WIDTH: usize = 32;
const LENGTH: usize = STEPS / STRIDE;
const STRIDE: usize = 4;
const STEM_TAPS: usize = 8;
const STEM_PAD: usize = 2;
const DILATIONS: [usize; 8] = [1, 2, 4, 8, 16, 5, 2, 1];
const BLOCK_PAD: usize = 16;

/// All channels at one step.
type Step = [f32; WIDTH];

/// Starts on a cache line, so that no vector straddles two.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Aligned<T>(T);

struct Convolution {
    bias: Step,
    /// For each input channel and tap, its weights, and where it is in the input of step 0.
    weights: Vec<Aligned<Step>>,
    places: Vec<usize>,
}

pub(super) struct Layers {
    stem: Convolution,
    /// What tells each step how far it is from the anchor.
    place: [Step; LENGTH],
    blocks: Vec<Convolution>,
    head: Convolution,
}

impl Layers {
    /// None if a layer's weights are missing or of another size.
    pub fn read(onnx: &[u8]) -> Option<Self> {
        let block = |(k, gap): (usize, usize)| {
            let place = |channel, tap| (BLOCK_PAD + tap * gap - gap) * WIDTH + channel;
            Convolution::read(onnx, &format!("block{k}"), [WIDTH, WIDTH, 3], place)
        };
        let in_stem = |channel, tap| channel * (STEPS + 2 * STEM_PAD) + tap;
        let place = tensor(onnx, "place", WIDTH * LENGTH)?;
        Some(Self {
            stem: Convolution::read(onnx, "stem", [WIDTH, CHANNELS, STEM_TAPS], in_stem)?,
            place: from_fn(|step| from_fn(|channel| place[channel * LENGTH + step])),
            blocks: DILATIONS
                .into_iter()
                .enumerate()
                .map(block)
                .collect::<Option<_>>()?,
            head: Convolution::read(onnx, "head", [STRIDE * ROWS, WIDTH, 1], |channel, _| {
                channel
            })?,
        })
    }

    pub fn scores(&self, isa: Isa, input: &[f32]) -> Vec<f32> {
        // As many steps at a time as the registers hold sums for. The scores are the same.
        match isa.is_roomy() {
            true => isa.run(
                #[inline(always)]
                |fused| self.run::<5>(fused, input),
            ),
            false => isa.run(
                #[inline(always)]
                |fused| self.run::<2>(fused, input),
            ),
        }
    }

    #[inline(always)]
    fn run<const TILE: usize>(&self, fused: Fused, input: &[f32]) -> Vec<f32> {
        let mut padded = [[0.0; STEPS + 2 * STEM_PAD]; CHANNELS];
        for (padded, channel) in padded.iter_mut().zip(input.as_chunks::<STEPS>().0) {
            padded[STEM_PAD..][..STEPS].copy_from_slice(channel);
        }
        let Aligned(x) = &mut Aligned(self.place);
        self.stem
            .add::<TILE, STRIDE>(fused, padded.as_flattened(), x);

        let Aligned(active) = &mut Aligned([[0.0; WIDTH]; LENGTH + 2 * BLOCK_PAD]);
        for block in &self.blocks {
            let inner = active[BLOCK_PAD..].as_flattened_mut();
            for (active, &x) in inner.iter_mut().zip(x.as_flattened()) {
                *active = if x < 0.0 { 0.0 } else { x };
            }
            block.add::<TILE, WIDTH>(fused, active.as_flattened(), x);
        }

        let Aligned(head) = &mut Aligned([[0.0; WIDTH]; LENGTH]);
        self.head.add::<TILE, WIDTH>(fused, x.as_flattened(), head);
        // Each step of the head holds the scores of several steps of the time axis.
        let mut scores = vec![[0.0; STEPS]; ROWS];
        for (row, scores) in scores.iter_mut().enumerate() {
            for (scores, x) in scores.as_chunks_mut::<STRIDE>().0.iter_mut().zip(&*head) {
                *scores = from_fn(|phase| x[phase * ROWS + row]);
            }
        }
        scores.into_flattened()
    }
}

impl Convolution {
    fn read(
        onnx: &[u8],
        name: &str,
        [outputs, inputs, taps]: [usize; 3],
        place: impl Fn(usize, usize) -> usize,
    ) -> Option<Self> {
        let terms = inputs * taps;
        let kernel = tensor(onnx, name, outputs * terms)?;
        let bias = tensor(onnx, &format!("{name}_bias"), outputs)?;
        let or_zero = |x: Option<&f32>| x.copied().unwrap_or(0.0);
        let weights = |term: usize| Aligned(from_fn(|k| or_zero(kernel.get(k * terms + term))));
        Some(Self {
            bias: from_fn(|k| or_zero(bias.get(k))),
            weights: (0..terms).map(weights).collect(),
            places: (0..terms).map(|k| place(k / taps, k % taps)).collect(),
        })
    }

    /// Adds its output to `out`. The inputs of neighbouring steps lie `SPACING` apart.
    #[inline(always)]
    fn add<const TILE: usize, const SPACING: usize>(
        &self,
        fused: Fused,
        input: &[f32],
        out: &mut [Step; LENGTH],
    ) {
        const { assert!(LENGTH.is_multiple_of(TILE)) };
        for (tile, out) in out.as_chunks_mut::<TILE>().0.iter_mut().enumerate() {
            let mut sums = [self.bias; TILE];
            for (weights, place) in self.weights.iter().zip(&self.places) {
                let x = &input[tile * TILE * SPACING + place..][..(TILE - 1) * SPACING + 1];
                for (step, sums) in sums.iter_mut().enumerate() {
                    add_scaled(fused, sums, &weights.0, x[step * SPACING]);
                }
            }
            for (out, sums) in out.iter_mut().zip(&sums) {
                add_scaled(fused, out, sums, 1.0);
            }
        }
    }
}

#[inline(always)]
fn add_scaled(fused: Fused, sums: &mut [f32; WIDTH], terms: &[f32; WIDTH], factor: f32) {
    for k in 0..WIDTH {
        sums[k] = fused.mul_add_f32(terms[k], factor, sums[k]);
    }
}
