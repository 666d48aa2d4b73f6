//! The models of the findings. Their card is `findings.md`.

use std::sync::LazyLock;

use ecglake_analysis::learning::{Classifier, Features, Model};

use crate::compact::Compact;

/// In the order of [`Model::ALL`].
const FILES: [&[u8]; 4] = [
    include_bytes!("../rhythm.onnx"),
    include_bytes!("../atrial_beat.onnx"),
    include_bytes!("../av_delay.onnx"),
    include_bytes!("../contour.onnx"),
];

pub(crate) static EMBEDDED: LazyLock<FindingModels> = LazyLock::new(|| FindingModels::new(FILES));

/// The learned models behind the table `findings`. A [`FiducialNetwork`](crate::FiducialNetwork)
/// brings the embedded ones to the analysis.
#[doc(hidden)]
pub struct FindingModels([Compact; 4]);

impl FindingModels {
    /// From the files that `training/train_findings.py` writes, in the order of [`Model::ALL`].
    /// It panics on any other.
    pub fn new(files: [&'static [u8]; 4]) -> Self {
        Self(files.map(Compact::embedded))
    }

    /// A hash of the embedded files.
    pub fn embedded_version() -> String {
        static VERSION: LazyLock<String> =
            LazyLock::new(|| blake3::hash(&FILES.concat()).to_hex()[..16].into());
        VERSION.clone()
    }
}

impl Classifier for FindingModels {
    fn probabilities(&self, model: Model, features: &Features) -> Vec<f32> {
        self.0[model as usize].run(features.values())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use ecglake_analysis::{Delineation, Delineator, Ecg, MedianBeat, Options, Params, analyze};
    use ecglake_simulator::{Rhythm, Simulation};

    use super::*;
    use crate::FiducialNetwork;

    #[test]
    fn outputs_equal_those_of_the_trainer() {
        let checks: [&[u8]; 4] = [
            include_bytes!("../rhythm.check"),
            include_bytes!("../atrial_beat.check"),
            include_bytes!("../av_delay.check"),
            include_bytes!("../contour.check"),
        ];
        for (model, check) in EMBEDDED.0.iter().zip(checks) {
            model.assert_matches(check);
        }
    }

    /// Holds each call to the names in the model's file, and notes the model.
    struct Inspector(Mutex<Vec<Model>>);

    impl Delineator for Inspector {
        fn delineate(&self, median: &MedianBeat) -> Result<Delineation, String> {
            FiducialNetwork::embedded().delineate(median)
        }

        fn classifier(&self) -> Option<&dyn Classifier> {
            Some(self)
        }
    }

    impl Classifier for Inspector {
        fn probabilities(&self, model: Model, features: &Features) -> Vec<f32> {
            assert_eq!(features.names(), EMBEDDED.0[model as usize].inputs());
            assert_eq!(model.outputs(), EMBEDDED.0[model as usize].outputs());
            self.0.lock().unwrap().push(model);
            EMBEDDED.probabilities(model, features)
        }
    }

    #[test]
    fn the_analysis_gives_each_model_the_features_that_it_was_trained_on() {
        let simulation = Simulation {
            rhythm: Rhythm::SinusWithPacs,
            ..Simulation::default()
        };
        let leads = simulation.recording().unwrap().leads(0..5000).unwrap();
        let inspector = Inspector(Mutex::default());
        let options = Options {
            delineator: Some(&inspector),
            ..Options::default()
        };
        analyze(
            &Ecg::try_new(500.0, leads).unwrap(),
            &Params::default(),
            &options,
        )
        .unwrap();
        let called = inspector.0.into_inner().unwrap();
        assert!(
            Model::ALL.iter().all(|model| called.contains(model)),
            "{called:?}"
        );
    }
}
