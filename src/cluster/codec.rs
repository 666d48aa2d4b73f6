//! Our plan nodes and functions as bytes, beside Ballista's own.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use anyhow::Context;
use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use serde::{Deserialize, Serialize};

use super::work::WorkExec;
use super::{Held, Host, Place};
use crate::error::describe;
use crate::lake::manifest::{Manifest, Part};
use crate::lake::snapshot::Snapshot;
use crate::sql::help::pseudonyms;
use crate::sql::subjects::Subjects;
use crate::sql::unfold::UnfoldExec;

/// The first byte of a node.
const BALLISTA: u8 = 0;
const WORK: u8 = 1;
const UNFOLD: u8 = 2;

/// What a function needs besides its name.
#[derive(Serialize, Deserialize)]
pub(super) enum Needs {
    /// The user's own network for fiducials.
    Network(Vec<u8>),
    /// The parts of `ecgs`.
    Subjects(Place, Vec<Part>),
    /// The key with this check.
    Key(Option<String>),
}

#[derive(Default)]
pub(super) struct Codec {
    ballista: BallistaPhysicalExtensionCodec,
    /// On a client, the [`Needs`] of functions by name.
    needs: HashMap<String, Arc<[u8]>>,
    /// On an executor. A scheduler only passes things on, and opens no store.
    host: Option<Arc<Host>>,
}

impl Codec {
    pub fn of_executor(host: Arc<Host>) -> Self {
        Self {
            host: Some(host),
            ..Self::default()
        }
    }

    pub fn declare(&mut self, functions: &[Arc<ScalarUDF>], needs: &Needs) -> anyhow::Result<()> {
        let bytes: Arc<[u8]> = postcard::to_stdvec(needs)?.into();
        let names = functions.iter().map(|function| function.name().to_owned());
        self.needs
            .extend(names.map(|name| (name, Arc::clone(&bytes))));
        Ok(())
    }

    fn function(&self, name: &str, bytes: &[u8]) -> anyhow::Result<Received> {
        let mut subjects = None;
        let functions = match (postcard::from_bytes(bytes)?, &self.host) {
            (Needs::Network(_), None) => ecglake_udfs::functions(&Default::default()),
            (Needs::Network(onnx), Some(host)) => {
                ecglake_udfs::functions(&host.models(Some(&onnx))?)
            }
            (Needs::Key(_), None) => pseudonyms(None),
            (Needs::Key(check), Some(host)) => pseudonyms(host.key(check.as_deref())?),
            (Needs::Subjects(..), None) => Arc::new(Subjects::new(&Snapshot::empty()))
                .functions()
                .into(),
            (Needs::Subjects(lake, parts), Some(host)) => {
                let open = || {
                    let manifest = Manifest {
                        parts,
                        ..Manifest::default()
                    };
                    Ok(Subjects::new(&Snapshot::of(&host.lake(&lake)?, manifest)))
                };
                let held = subjects.insert(host.subjects.get(blake3::hash(bytes), open)?);
                held.value.functions().into()
            }
        };
        let function = functions
            .into_iter()
            .find(|function| function.name() == name);
        Ok(Received {
            function: function.with_context(|| format!("there is no function {name}"))?,
            needs: bytes.into(),
            _subjects: subjects,
        })
    }
}

pub(super) fn failure(error: impl Into<anyhow::Error>) -> DataFusionError {
    DataFusionError::Execution(describe(&error.into()))
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        if let Some(work) = node.downcast_ref::<WorkExec>() {
            bytes.push(WORK);
            bytes.extend_from_slice(&work.request);
        } else if let Some(unfold) = node.downcast_ref::<UnfoldExec>() {
            bytes.push(UNFOLD);
            postcard::to_io(&*unfold.unfolding, bytes).map_err(failure)?;
        } else {
            bytes.push(BALLISTA);
            self.ballista.try_encode(node, bytes, converter)?;
        }
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        match (bytes, inputs) {
            ([WORK, request @ ..], []) => {
                Ok(Arc::new(WorkExec::new(request.into(), self.host.clone())))
            }
            ([UNFOLD, unfolding @ ..], [input]) => {
                let unfolding = Arc::new(postcard::from_bytes(unfolding).map_err(failure)?);
                Ok(Arc::new(UnfoldExec::try_new(unfolding, Arc::clone(input))?))
            }
            ([BALLISTA, node @ ..], _) => {
                self.ballista.try_decode(node, inputs, context, converter)
            }
            _ => Err(failure(anyhow::anyhow!("the plan is not ecglake's"))),
        }
    }

    fn try_encode_udf(&self, function: &ScalarUDF, bytes: &mut Vec<u8>) -> Result<()> {
        let received = function.inner().downcast_ref::<Received>();
        let needs = received.map(|received| &received.needs);
        if let Some(needs) = needs.or(self.needs.get(function.name())) {
            bytes.extend_from_slice(needs);
        }
        Ok(())
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        let function = tokio::task::block_in_place(|| self.function(name, bytes));
        Ok(Arc::new(function.map_err(failure)?.into()))
    }
}

impl std::fmt::Debug for Codec {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Codec")
    }
}

/// A function that came with [`Needs`], and can be sent on with them.
struct Received {
    function: Arc<ScalarUDF>,
    needs: Arc<[u8]>,
    _subjects: Option<Held<Subjects>>,
}

impl ScalarUDFImpl for Received {
    fn name(&self) -> &str {
        self.function.name()
    }

    fn signature(&self) -> &Signature {
        self.function.signature()
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        self.function.coerce_types(given)
    }

    fn return_type(&self, given: &[DataType]) -> Result<DataType> {
        self.function.return_type(given)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        self.function.invoke_with_args(call)
    }
}

impl std::fmt::Debug for Received {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl PartialEq for Received {
    fn eq(&self, other: &Self) -> bool {
        (self.name(), &self.needs) == (other.name(), &other.needs)
    }
}

impl Eq for Received {}

impl Hash for Received {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}
