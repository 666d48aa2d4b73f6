//! The network that marks the median beat. Its model card is `fiducials.md`.

mod decode;
mod elementary;
mod input;
mod layers;

use std::borrow::Cow;
use std::sync::LazyLock;

use ecglake_analysis::learning::Classifier;
use ecglake_analysis::{
    Appraisal, Delineation, Delineator, Fiducials, Isa, Lead, MedianBeat, Noise,
};

use crate::Error;
use crate::runtime::Model;
use layers::Layers;

/// The network's time axis: `STEPS` steps of `STEP_MS`, with the beat's anchor at `ANCHOR`.
const STEPS: usize = 320;
const STEP_MS: f64 = 4.0;
const ANCHOR: usize = 128;

static EMBEDDED: &[u8] = include_bytes!("../../fiducials.onnx");
static LAYERS: LazyLock<Option<Layers>> = LazyLock::new(|| Layers::read(EMBEDDED));

/// Places P onset and offset, Qon, Qoff and Toff on a median beat.
///
/// One value serves any number of threads, and they do not wait for each other.
pub struct FiducialNetwork {
    model: Model,
    is_embedded: bool,
}

impl FiducialNetwork {
    /// The network that ships with ecglake. It is loaded when it is first used.
    pub fn embedded() -> Self {
        Self::new(Cow::Borrowed(EMBEDDED))
    }

    /// A network from an ONNX file with the input and the output of the model card.
    pub fn from_bytes(onnx: Vec<u8>) -> Result<Self, Error> {
        let network = Self::new(Cow::Owned(onnx));
        network.model.check()?;
        Ok(network)
    }

    fn new(onnx: Cow<'static, [u8]>) -> Self {
        Self {
            is_embedded: *onnx == *EMBEDDED,
            model: Model::new(
                onnx,
                &[1, input::CHANNELS, STEPS],
                &[1, decode::ROWS, STEPS],
            ),
        }
    }

    fn scores(&self, input: Vec<f32>) -> Result<Vec<f32>, Error> {
        match self.is_embedded.then(|| LAYERS.as_ref()).flatten() {
            Some(layers) => Ok(layers.scores(Isa::chosen(), &input)),
            None => self.model.run(input),
        }
    }

    /// A hash of the ONNX file.
    pub fn version(&self) -> String {
        self.model.version()
    }

    /// What a network is given, channel after channel, for a median beat whose QRS holds
    /// the sample `anchor`. The leads are in mV, and their order and signs do not matter.
    ///
    /// There is none unless there are 1 to 12 equally long leads that hold the anchor, at
    /// 10 Hz to 100 kHz.
    pub fn input(sample_rate_hz: f64, leads: &[&[f64]], anchor: usize) -> Option<Vec<f32>> {
        let len = leads.first()?.len();
        let usable = leads.len() <= input::MAX_LEADS
            && leads.iter().all(|lead| lead.len() == len)
            && anchor < len
            && (10.0..=1e5).contains(&sample_rate_hz);
        usable.then(|| input::channels(Isa::chosen(), sample_rate_hz, leads, anchor))
    }
}

/// The standard leads, with the others if any of those is missing.
pub(crate) fn leads_to_mark(median: &MedianBeat) -> Vec<&[f64]> {
    let present = |leads: &[Lead]| -> Vec<&[f64]> {
        leads.iter().filter_map(|&lead| median.lead(lead)).collect()
    };
    let mut leads = present(&Lead::STANDARD);
    if present(&Lead::INDEPENDENT).len() < Lead::INDEPENDENT.len() {
        leads.extend(present(&Lead::FRANK));
        leads.extend(median.leads().others.iter().map(|(_, mv)| &mv[..]));
        leads.truncate(input::MAX_LEADS);
    }
    leads
}

impl Delineator for FiducialNetwork {
    fn classifier(&self) -> Option<&dyn Classifier> {
        Some(&*crate::findings::EMBEDDED)
    }

    fn delineate(&self, median: &MedianBeat) -> Result<Delineation, String> {
        let leads = leads_to_mark(median);
        let input = Self::input(median.sample_rate_hz, &leads, median.anchor)
            .ok_or("the median beat's anchor or sampling rate is out of range")?;
        let scores = self.scores(input).map_err(|error| error.to_string())?;
        if scores
            .iter()
            .fold(false, |any, score| any | !score.is_finite())
        {
            return Err("its output is not finite".into());
        }
        let samples_per_step = STEP_MS * median.sample_rate_hz / 1000.0;
        Ok(decode::points(&scores, |step| {
            let sample = median.anchor as f64 + (step - ANCHOR as f64) * samples_per_step;
            let inside = (0.0..leads[0].len() as f64).contains(&sample.round());
            inside.then_some(sample.round() as usize)
        }))
    }

    fn appraise(&self, median: &MedianBeat, fiducials: &Fiducials, noise: &Noise) -> Appraisal {
        crate::appraisal::appraise(median, fiducials, noise)
    }
}

impl std::fmt::Debug for FiducialNetwork {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("FiducialNetwork")
            .field(&self.version())
            .finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    #[test]
    fn scores_equal_those_of_the_training_framework() {
        // Little-endian f32: for each of three simulated ECGs, the input and then JAX's scores.
        let (words, _) = include_bytes!("../../fiducials.check").as_chunks();
        let numbers: Vec<f32> = words.iter().map(|word| f32::from_le_bytes(*word)).collect();
        let cases = numbers.chunks_exact((input::CHANNELS + decode::ROWS) * STEPS);
        assert_eq!(cases.len(), 3);
        for case in cases {
            let (input, expected) = case.split_at(input::CHANNELS * STEPS);
            let network = FiducialNetwork::embedded();
            assert_near(&network.model.run(input.into()).unwrap(), expected);
            assert_near(&network.scores(input.into()).unwrap(), expected);
        }
    }

    fn assert_near(found: &[f32], expected: &[f32]) {
        assert_eq!(found.len(), expected.len());
        for (found, expected) in found.iter().zip(expected) {
            assert!((found - expected).abs() <= 1e-4, "{found}, not {expected}");
        }
    }

    pub(super) fn seeded(cases: u32) -> ProptestConfig {
        ProptestConfig {
            cases,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        }
    }

    proptest! {
        #![proptest_config(seeded(12))]
        #[test]
        fn the_layers_equal_the_runtime(input in vec(-2.0..2.0f32, input::CHANNELS * STEPS)) {
            let expected = FiducialNetwork::embedded().model.run(input.clone()).unwrap();
            for isa in Isa::available() {
                assert_near(&LAYERS.as_ref().unwrap().scores(isa, &input), &expected);
            }
        }
    }
}
