//! Runs an ONNX model of one input and one output, on any number of threads.

use std::borrow::Cow;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use ort::environment::Environment;
use ort::session::Session;
use ort::session::builder::GraphOptimizationLevel;
use ort::value::{Outlet, Tensor, TensorElementType, ValueType};

/// Every thread holds a copy of the weights, so a file far beyond any need is refused.
const MAX_BYTES: usize = 64 << 20;

/// `ort` allows one environment in a process.
static ENVIRONMENT: LazyLock<Result<Environment, Error>> = LazyLock::new(|| {
    ort::set_api(ort_tract::api());
    ort::init().with_telemetry(false).build().map_err(runtime)
});

/// Why a model cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file has this many bytes, which is over the limit.
    #[error("the model has {0} bytes, and the limit is {MAX_BYTES}")]
    TooLarge(usize),
    /// The file is not ONNX, or uses an operator that the runtime lacks.
    #[error("the file is not an ONNX model that can be run: {0}")]
    Runtime(String),
    /// The model does not take or give what this network does.
    #[error("the model must have one float32 {side} of shape {expected:?}, but it has {found}")]
    Shape {
        /// `input` or `output`.
        side: &'static str,
        /// The shape that is needed.
        expected: Vec<usize>,
        /// What the model has, in words.
        found: String,
    },
}

fn runtime(error: impl ToString) -> Error {
    Error::Runtime(error.to_string())
}

pub(crate) struct Model {
    bytes: Cow<'static, [u8]>,
    input_shape: &'static [usize],
    output_shape: &'static [usize],
    /// A session runs one call at a time, so each caller takes its own from here.
    idle: Mutex<Vec<Session>>,
}

impl Model {
    /// Loads nothing until the first run.
    pub fn new(
        bytes: Cow<'static, [u8]>,
        input_shape: &'static [usize],
        output_shape: &'static [usize],
    ) -> Self {
        Self {
            bytes,
            input_shape,
            output_shape,
            idle: Mutex::default(),
        }
    }

    /// The first 16 hex digits of the file's BLAKE3 hash.
    pub fn version(&self) -> String {
        blake3::hash(&self.bytes).to_hex()[..16].into()
    }

    /// Loads the model and runs it once, which finds any fault that does not depend on the input.
    pub fn check(&self) -> Result<(), Error> {
        let zeros = vec![0.0; self.input_shape.iter().product()];
        self.run(zeros).map(drop)
    }

    pub fn run(&self, input: Vec<f32>) -> Result<Vec<f32>, Error> {
        let idle = self.idle().pop();
        let mut session = idle.map_or_else(|| self.load(), Ok)?;
        let output = {
            let input = Tensor::from_array((self.input_shape.to_vec(), input)).map_err(runtime)?;
            let outputs = session.run(ort::inputs![input]).map_err(runtime)?;
            let (shape, values) = outputs[0].try_extract_tensor::<f32>().map_err(runtime)?;
            if !fits(shape, self.output_shape) {
                return Err(mismatch(
                    "output",
                    self.output_shape,
                    format!("{:?}", &shape[..]),
                ));
            }
            values.to_vec()
        };
        self.idle().push(session);
        Ok(output)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Session>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn load(&self) -> Result<Session, Error> {
        if self.bytes.len() > MAX_BYTES {
            return Err(Error::TooLarge(self.bytes.len()));
        }
        let session = Session::builder(ENVIRONMENT.as_ref().map_err(Error::clone)?)
            .map_err(runtime)?
            .with_optimization_level(GraphOptimizationLevel::Level3)
            .map_err(runtime)?
            .commit_from_memory(&self.bytes)
            .map_err(runtime)?;
        check_outlets("input", session.inputs(), self.input_shape)?;
        check_outlets("output", session.outputs(), self.output_shape)?;
        Ok(session)
    }
}

/// Whether a shape is the expected one. A negative length is left open by the model.
fn fits(shape: &[i64], expected: &[usize]) -> bool {
    let agree = |(&found, &expected): (&i64, &usize)| found < 0 || found == expected as i64;
    shape.len() == expected.len() && shape.iter().zip(expected).all(agree)
}

fn mismatch(side: &'static str, expected: &[usize], found: String) -> Error {
    Error::Shape {
        side,
        expected: expected.into(),
        found,
    }
}

fn check_outlets(side: &'static str, outlets: &[Outlet], expected: &[usize]) -> Result<(), Error> {
    let found = match outlets {
        [only] => match only.dtype() {
            ValueType::Tensor {
                ty: TensorElementType::Float32,
                shape,
                ..
            } if fits(shape, expected) => {
                return Ok(());
            }
            other => other.to_string(),
        },
        _ => format!("{} {side}s", outlets.len()),
    };
    Err(mismatch(side, expected, found))
}
