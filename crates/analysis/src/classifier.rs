//! What passes between the analysis and the learned models of the findings.

/// One of the learned models. Each has a card in `models/`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    /// The rhythm, from the strip.
    Rhythm,
    /// Whether one beat is a premature atrial complex.
    AtrialBeat,
    /// First-degree AV block, from the PR interval.
    AvDelay,
    /// The findings of the median beat in twelve leads.
    Contour,
}

impl Model {
    /// Every model.
    pub const ALL: [Self; 4] = [Self::Rhythm, Self::AtrialBeat, Self::AvDelay, Self::Contour];

    /// The name of its file, without `.onnx`.
    pub fn name(self) -> &'static str {
        ["rhythm", "atrial_beat", "av_delay", "contour"][self as usize]
    }

    /// What it gives the probabilities of, in order.
    pub fn outputs(self) -> &'static [&'static str] {
        match self {
            Self::Rhythm => &["af_or_flutter", "flutter_if_either", "sinus_if_neither"],
            Self::AtrialBeat => &["pac"],
            Self::AvDelay => &["av_block_1"],
            Self::Contour => &[
                "lbbb",
                "rbbb",
                "irbbb",
                "lafb",
                "lvh_female",
                "lvh_male",
                "infarct",
                "anterior",
                "inferior",
                "lateral",
                "t_abnormal",
                "normal",
            ],
        }
    }
}

/// Runs the learned models.
pub trait Classifier: Sync {
    /// One probability for each of the model's [outputs](Model::outputs).
    fn probabilities(&self, model: Model, features: &Features) -> Vec<f32>;
}

/// The probabilities of a model with `N` outputs, if the classifier gives as many.
pub(crate) fn classify<const N: usize>(
    classifier: &dyn Classifier,
    model: Model,
    features: &Features,
) -> Option<[f64; N]> {
    let found: [f32; N] = classifier.probabilities(model, features).try_into().ok()?;
    found
        .iter()
        .all(|p| (0.0..=1.0).contains(p))
        .then(|| found.map(f64::from))
}

/// Named numbers. One that is undefined is NaN.
#[derive(Clone, Debug, Default)]
pub struct Features {
    group: &'static str,
    names: Vec<[&'static str; 2]>,
    values: Vec<f32>,
}

impl Features {
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self {
            group: "",
            names: Vec::with_capacity(capacity),
            values: Vec::with_capacity(capacity),
        }
    }

    /// Sets the word with which the next names begin.
    pub(crate) fn group(&mut self, group: &'static str) {
        self.group = group;
    }

    pub(crate) fn add(&mut self, name: &'static str, value: f64) {
        let value = value as f32;
        self.names.push([self.group, name]);
        self.values
            .push(if value.is_finite() { value } else { f32::NAN });
    }

    pub(crate) fn add_all<const N: usize>(&mut self, names: [&'static str; N], values: [f64; N]) {
        for (name, value) in names.into_iter().zip(values) {
            self.add(name, value);
        }
    }

    /// The names, in lower case.
    pub fn names(&self) -> Vec<String> {
        let join = |[group, name]: &[&str; 2]| format!("{group}_{name}").to_lowercase();
        self.names.iter().map(join).collect()
    }

    /// The numbers.
    pub fn values(&self) -> &[f32] {
        &self.values
    }
}
