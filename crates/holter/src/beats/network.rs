//! The four small networks, which `models/training/train_holter.py` fits.

use std::sync::LazyLock;

/// The units in a network's hidden layer.
const HIDDEN: usize = 32;

/// A question that a network answers. They are asked in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Whether a wave is noise.
    Noise,
    /// Whether a beat is ventricular, and whether it is a fusion.
    Ventricular,
    /// Whether the atria fibrillate or flutter.
    Fibrillation,
    /// Whether a beat is a supraventricular ectopic one.
    Atrial,
}

impl Stage {
    /// Every stage.
    pub const ALL: [Self; 4] = [
        Self::Noise,
        Self::Ventricular,
        Self::Fibrillation,
        Self::Atrial,
    ];

    /// The name of its network's file, without `.txt`.
    pub fn name(self) -> &'static str {
        ["noise", "ventricular", "fibrillation", "atrial"][self as usize]
    }
}

/// Is shown what each network is asked, for training: the beat's time in seconds, and its features.
pub type Recorder<'a> = dyn FnMut(Stage, f64, &[f32]) + 'a;

/// A network for each [`Stage`].
pub struct Networks([Network; 4]);

struct Network {
    /// The biases of the hidden layer, then its weights for each feature.
    hidden: Vec<[f32; HIDDEN]>,
    /// The bias and the weights of each output.
    outputs: Vec<(f32, [f32; HIDDEN])>,
}

impl Networks {
    /// Those that ship with ecglake.
    pub fn embedded() -> &'static Self {
        static NETWORKS: LazyLock<Networks> = LazyLock::new(|| {
            let texts = [
                include_str!("../../networks/noise.txt"),
                include_str!("../../networks/ventricular.txt"),
                include_str!("../../networks/fibrillation.txt"),
                include_str!("../../networks/atrial.txt"),
            ];
            Networks::parse(texts).expect("the training script wrote the embedded networks")
        });
        &NETWORKS
    }

    /// Reads a line of numbers for the hidden biases, one for each feature, and one for
    /// each output, which begins with its bias. An empty text gives a network that says no.
    pub fn parse(texts: [&str; 4]) -> Option<Self> {
        let [a, b, c, d] = texts.map(|text| {
            let (mut hidden, mut outputs) = (Vec::new(), Vec::new());
            for line in text.lines() {
                let numbers = line.split(' ').map(|number| number.parse().ok());
                let numbers: Vec<f32> = numbers.collect::<Option<_>>()?;
                match numbers[..].try_into() {
                    Ok(weights) => hidden.push(weights),
                    Err(_) => outputs.push((numbers[0], numbers[1..].try_into().ok()?)),
                }
            }
            Some(Network { hidden, outputs })
        });
        Some(Self([a?, b?, c?, d?]))
    }

    /// The log odds of each answer against "no".
    pub(super) fn log_odds<const N: usize>(&self, stage: Stage, features: &[f32]) -> [f32; N] {
        let network = &self.0[stage as usize];
        let Some((&(mut units), rows)) = network.hidden.split_first() else {
            return [-20.0; N];
        };
        assert_eq!(
            rows.len(),
            features.len(),
            "the network {} is stale",
            stage.name()
        );
        for (x, row) in features.iter().zip(rows) {
            units
                .iter_mut()
                .zip(row)
                .for_each(|(unit, weight)| *unit += x * weight);
        }
        std::array::from_fn(|k| {
            let (bias, weights) = &network.outputs[k];
            let terms = units
                .iter()
                .zip(weights)
                .map(|(unit, weight)| unit.max(0.0) * weight);
            (bias + terms.sum::<f32>()).clamp(-20.0, 20.0)
        })
    }
}

/// Asks the networks, and shows the recorder each question.
pub(super) struct Judge<'a, 'b> {
    pub networks: &'a Networks,
    pub recorder: &'a mut Recorder<'b>,
}

impl Judge<'_, '_> {
    pub fn log_odds<const N: usize>(
        &mut self,
        stage: Stage,
        center: usize,
        features: &[f32],
    ) -> [f32; N] {
        (self.recorder)(stage, center as f64 / super::strip::RATE_HZ, features);
        self.networks.log_odds(stage, features)
    }

    /// The probability of each answer. "No" has the rest.
    pub fn probabilities<const N: usize>(
        &mut self,
        stage: Stage,
        center: usize,
        features: &[f32],
    ) -> [f32; N] {
        let odds = self.log_odds::<N>(stage, center, features).map(f32::exp);
        odds.map(|own| own / (1.0 + odds.iter().sum::<f32>()))
    }
}
