//! Boosted trees and small dense networks over named features, read from the ONNX
//! files that `training/compact.py` writes and evaluated in microseconds.
//!
//! ```text
//! static MODEL: LazyLock<Compact> = LazyLock::new(|| Compact::embedded(include_bytes!("m.onnx")));
//! let outputs = MODEL.run(&features);
//! ```

mod read;
mod trees;

use std::borrow::Cow;

use trees::Trees;

/// A graph whose values are all vectors. Value 0 is the input, and step `k` gives value `k + 1`.
pub(crate) struct Compact {
    inputs: Vec<String>,
    outputs: Vec<String>,
    steps: Vec<Step>,
    result: usize,
}

/// An operator, with the numbers of the values that it reads.
enum Step {
    Constant(Vec<f32>),
    Trees(usize, Trees),
    /// The vector, the matrix with one row for each of its elements, and the bias.
    Gemm([usize; 3]),
    Unary(usize, fn(f32) -> f32),
    /// An operand of one element stands for all.
    Binary([usize; 2], fn(f32, f32) -> f32),
    Where([usize; 3]),
}

impl Compact {
    /// The model in a file that ships with the crate, and which a test has therefore read.
    pub fn embedded(onnx: &'static [u8]) -> Self {
        read::model(onnx).expect("an embedded model is one that `compact.py` wrote")
    }

    /// The names of the features, in the order that [`run`](Self::run) takes them.
    pub fn inputs(&self) -> &[String] {
        &self.inputs
    }

    /// The names of the outputs, in order.
    pub fn outputs(&self) -> &[String] {
        &self.outputs
    }

    /// The outputs for one value of each of [`inputs`](Self::inputs). NaN is a missing value.
    pub fn run(&self, features: &[f32]) -> Vec<f32> {
        assert_eq!(
            features.len(),
            self.inputs.len(),
            "one value for each input"
        );
        let mut values = Vec::with_capacity(self.steps.len() + 1);
        values.push(Cow::Borrowed(features));
        for step in &self.steps {
            values.push(step.apply(&values));
        }
        values.swap_remove(self.result).into_owned()
    }

    /// Holds the model to the trainer's outputs in the `.check` file written with it.
    #[cfg(test)]
    pub fn assert_matches(&self, check: &[u8]) {
        let numbers = crate::weights::floats(check);
        let width = self.inputs.len() + self.outputs.len();
        assert!(!numbers.is_empty() && numbers.len().is_multiple_of(width));
        for case in numbers.chunks_exact(width) {
            let (features, expected) = case.split_at(self.inputs.len());
            for ((found, expected), name) in
                self.run(features).iter().zip(expected).zip(&self.outputs)
            {
                let tolerance = 1e-4 * expected.abs().max(1.0);
                assert!(
                    (found - expected).abs() <= tolerance,
                    "{name} is {found}, not {expected}"
                );
            }
        }
    }
}

impl Step {
    fn apply<'a>(&'a self, values: &[Cow<'a, [f32]>]) -> Cow<'a, [f32]> {
        match self {
            Self::Constant(numbers) => numbers.into(),
            Self::Trees(x, trees) => trees.sums(&values[*x]).into(),
            Self::Gemm([x, matrix, bias]) => {
                let mut sums = values[*bias].to_vec();
                for (x, row) in values[*x]
                    .iter()
                    .zip(values[*matrix].chunks_exact(sums.len()))
                {
                    for (sum, weight) in sums.iter_mut().zip(row) {
                        *sum += x * weight;
                    }
                }
                sums.into()
            }
            Self::Unary(x, f) => values[*x].iter().map(|&x| f(x)).collect(),
            Self::Binary([a, b], f) => (values[*a].iter().zip(values[*b].iter().cycle()))
                .map(|(&a, &b)| f(a, b))
                .collect(),
            Self::Where([condition, then, otherwise]) => (values[*condition].iter())
                .zip(
                    values[*then]
                        .iter()
                        .cycle()
                        .zip(values[*otherwise].iter().cycle()),
                )
                .map(|(&is, (&then, &otherwise))| if is == 0.0 { otherwise } else { then })
                .collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Written by `python training/compact_fixture.py`. It has every operator.
    const ONNX: &[u8] = include_bytes!("../../tests/fixtures/compact.onnx");

    #[test]
    fn outputs_equal_those_of_lightgbm_and_scikit_learn() {
        let model = Compact::embedded(ONNX);
        assert_eq!(model.inputs(), ["a", "b", "c", "d"]);
        assert_eq!(model.outputs(), ["first", "second"]);
        model.assert_matches(include_bytes!("../../tests/fixtures/compact.check"));
    }

    #[test]
    fn a_cut_file_is_refused() {
        let names_start = ONNX
            .windows(7)
            .rposition(|bytes| bytes == b"outputs")
            .unwrap();
        for len in (0..names_start).step_by(7) {
            assert!(read::model(&ONNX[..len]).is_none(), "{len} bytes");
        }
    }
}
