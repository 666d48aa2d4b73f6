//! The hook by which other processes run a session's queries.

use std::sync::Arc;

use anyhow::Result;
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;

type Send = fn(
    &SessionState,
    &LogicalPlan,
    &Arc<dyn ExecutionPlan>,
) -> Result<Option<SendableRecordBatchStream>>;

/// In a session's configuration, it is offered each plan. One for which it gives no rows runs here.
pub(crate) struct Elsewhere(pub Send);
