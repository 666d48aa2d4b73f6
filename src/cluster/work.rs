//! A task of a job, as a Ballista plan of one partition.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use datafusion::arrow::array::{AsArray, BinaryArray, RecordBatch};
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
use futures::future::BoxFuture;
use futures::{TryStreamExt, stream};

use super::{Cluster, logging};
use crate::error::describe;
use crate::lake::remote::Remote;
use crate::tasks::{Answer, Host, Request, Staged, Task, Trim};
use crate::workers::spawn_alone;
use crate::{analyze, ingest};

/// An answer travels in rows of this size.
const ROW_BYTES: usize = 1 << 20;

impl Remote for Cluster {
    fn threads(&self) -> usize {
        self.threads()
    }

    fn job(&self) -> &str {
        self.session()
    }

    fn submit(&self, request: Vec<u8>) -> BoxFuture<'static, Result<Vec<u8>>> {
        let cluster = self.clone();
        Box::pin(async move {
            let plan = Arc::new(WorkExec::new(request.into(), None));
            let mut answer = Vec::new();
            for batch in cluster.collect(plan).await? {
                let pieces = batch.column(0).as_binary::<i32>().iter().flatten();
                pieces.for_each(|piece| answer.extend_from_slice(piece));
            }
            Ok(answer)
        })
    }
}

fn perform(request: &Request, host: &Host) -> Result<Staged> {
    let (staged, did) = match request.kind.as_str() {
        ingest::remote::Partition::KIND => request.perform::<ingest::remote::Partition>(host),
        analyze::Partition::KIND => request.perform::<analyze::Partition>(host),
        Trim::KIND => request.perform::<Trim>(host),
        other => Err(anyhow!("there is no task '{other}'")),
    }?;
    logging::tell(&did);
    Ok(staged)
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
            perform(&postcard::from_bytes(&self.request)?, host)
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
