//! A share of a job, as a plan of one task.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use datafusion::arrow::array::{BinaryArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::exec_datafusion_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties,
};
use futures::{TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{Host, Place, logging};
use crate::error::describe;
use crate::lake::edit::Among;
use crate::lake::manifest::{Part, staged};
use crate::lake::writer::Writer;
use crate::workers::spawn_alone;
use crate::{analyze, ingest};

/// An answer travels in rows of this size.
const ROW_BYTES: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
pub(crate) enum Work {
    Read(ingest::remote::Share),
    Measure(analyze::share::Share),
    /// Write a part of `signals` and its index again, without these ECGs.
    Trim(Part, HashSet<String>),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    pub lake: Place,
    /// The lake's last commit, after which the parts are named.
    pub commit: u64,
    pub work: Work,
}

/// The staged parts and what the work found, or why it failed.
pub(super) type Answer = Result<(Vec<Part>, Vec<u8>), String>;

impl Request {
    fn perform(self, host: &Host) -> Result<(Vec<Part>, Vec<u8>)> {
        let mut lake = Writer::for_staging(&host.lake(&self.lake)?, self.commit);
        let (found, did) = match self.work {
            Work::Read(share) => {
                let did = format!("read {} files", share.files());
                (postcard::to_stdvec(&share.read(&mut lake, host)?)?, did)
            }
            Work::Measure(share) => {
                let tally = share.measure(&mut lake, host)?;
                let did = format!("measured {} segments", tally.segments());
                (postcard::to_stdvec(&tally)?, did)
            }
            Work::Trim(part, ids) => {
                lake.rewrite_signals(&[part], |batch| Among::ids(&ids).drop(&batch))?;
                (Vec::new(), format!("left out {} ECGs", ids.len()))
            }
        };
        for part in &lake.next().parts {
            lake.store.sync(&staged(&part.path))?;
        }
        logging::tell(&did);
        Ok((lake.into_staged(), found))
    }
}

/// Its rows are the pieces of an [`Answer`].
#[derive(Clone)]
pub(super) struct WorkExec {
    /// A [`Request`], which only an executor looks into.
    pub request: Arc<[u8]>,
    host: Option<Arc<Host>>,
    properties: Arc<PlanProperties>,
}

impl WorkExec {
    pub fn new(request: Arc<[u8]>, host: Option<Arc<Host>>) -> Self {
        let schema = Schema::new(vec![Field::new("answer", DataType::Binary, false)]);
        let properties = PlanProperties::new(
            EquivalenceProperties::new(Arc::new(schema)),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Final,
            Boundedness::Bounded,
        );
        Self {
            request,
            host,
            properties: Arc::new(properties),
        }
    }

    fn answer(&self) -> Answer {
        let perform = || {
            let host = self
                .host
                .as_ref()
                .ok_or(anyhow!("only an executor can work"))?;
            postcard::from_bytes::<Request>(&self.request)?.perform(host)
        };
        perform().map_err(|error| describe(&error))
    }
}

impl ExecutionPlan for WorkExec {
    fn name(&self) -> &str {
        "WorkExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> datafusion::common::Result<TreeNodeRecursion>,
    ) -> datafusion::common::Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(
        &self,
        _: usize,
        _: Arc<TaskContext>,
    ) -> datafusion::common::Result<SendableRecordBatchStream> {
        // Work blocks, so it gets a thread of its own.
        let (sender, receiver) = tokio::sync::oneshot::channel();
        let (this, schema) = (self.clone(), self.schema());
        spawn_alone(move || drop(sender.send(postcard::to_stdvec(&this.answer()))))?;
        let batches = async move {
            let answer = receiver.await.ok().and_then(Result::ok).ok_or_else(|| {
                exec_datafusion_err!("ecglake failed through a fault of its own; please report it")
            })?;
            let batches = answer.chunks(ROW_BYTES).map(|piece| {
                let row = Arc::new(BinaryArray::from_vec(vec![piece]));
                Ok(RecordBatch::try_new(Arc::clone(&schema), vec![row])?)
            });
            datafusion::common::Result::<_>::Ok(stream::iter(batches.collect::<Vec<_>>()))
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            stream::once(batches).try_flatten(),
        )))
    }
}

/// A request holds paths, which stay out of logs.
impl std::fmt::Debug for WorkExec {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "WorkExec: {} bytes", self.request.len())
    }
}

impl DisplayAs for WorkExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{self:?}")
    }
}
