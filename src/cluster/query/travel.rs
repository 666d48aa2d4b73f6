//! Which plans are known to give the same rows on a cluster.
//!
//! A plan is sent as a message that leaves out some of what it means, such as a
//! window's `FILTER`, and the scheduler optimises it again. So a plan goes only if
//! each step is of a kind that is compared with DuckDB on a cluster, and if the
//! message reads back as the same plan.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::SessionState;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr, displayable};
use datafusion_proto::physical_plan::AsExecutionPlan;
use datafusion_proto::protobuf::PhysicalPlanNode;

use crate::cluster::codec::Codec;
use crate::sql::scan::LAKE_URL;
use crate::sql::standard::is_filtered_merge;

const STEPS: [&str; 22] = [
    "AggregateExec",
    "BoundedWindowAggExec",
    "CoalescePartitionsExec",
    "CooperativeExec",
    "CrossJoinExec",
    "EmptyExec",
    "FilterExec",
    "GlobalLimitExec",
    "HashJoinExec",
    "InterleaveExec",
    "LocalLimitExec",
    "NestedLoopJoinExec",
    "PlaceholderRowExec",
    "ProjectionExec",
    "RepartitionExec",
    "SortExec",
    "SortMergeJoinExec",
    "SortPreservingMergeExec",
    "UnfoldExec",
    "UnionExec",
    "UnnestExec",
    "WindowAggExec",
];

/// An optimiser may run a window backwards to save a sort, and the message does not
/// say so. These functions are never reversed, or do not depend on the direction.
const WINDOW_FUNCTIONS: [&str; 16] = [
    "row_number",
    "rank",
    "dense_rank",
    "percent_rank",
    "cume_dist",
    "ntile",
    "count",
    "sum",
    "avg",
    "min",
    "max",
    "median",
    "stddev",
    "var",
    "bool_and",
    "bool_or",
];

/// Whether a plan reads the lake, and does nothing that has to stay on the client.
pub(super) fn is_known(logical: &LogicalPlan, plan: &Arc<dyn ExecutionPlan>) -> Result<bool> {
    let windows = logical.apply_with_subqueries(|node| {
        node.apply_expressions(|expr| {
            let is_unknown = |part: &Expr| {
                Ok(matches!(part, Expr::WindowFunction(call) if !is_known_window(call)))
            };
            Ok(match expr.exists(is_unknown)? {
                true => TreeNodeRecursion::Stop,
                false => TreeNodeRecursion::Continue,
            })
        })
    })?;
    Ok(windows != TreeNodeRecursion::Stop
        && plan.exists(|node| Ok(reads_lake(node)))?
        && !plan.exists(|node| Ok(!is_known_step(node)))?)
}

fn is_known_window(call: &WindowFunction) -> bool {
    let how = &call.params;
    WINDOW_FUNCTIONS.contains(&call.fun.name())
        && how.filter.is_none()
        && how.null_treatment.is_none()
        && !how.distinct
}

fn is_known_step(node: &Arc<dyn ExecutionPlan>) -> bool {
    if let Some(source) = node.downcast_ref::<DataSourceExec>() {
        return reads_lake(node) || source.data_source().is::<MemorySourceConfig>();
    }
    let hash_join = node.downcast_ref::<HashJoinExec>();
    // A sort with a limit is called `SortExec(TopK)`.
    STEPS.contains(&node.name().trim_end_matches("(TopK)"))
        && !counts_on_equal_columns(node)
        // The scheduler has the rules that `sql::standard::pushdown` leaves out.
        && !is_filtered_merge(node)
        && !hash_join.is_some_and(|join| join.null_aware || join.contains_projection())
}

/// Whether a window's partitions are in order only because columns are known to be equal
/// or constant. An executor does not know that of the rows that it fetches.
fn counts_on_equal_columns(node: &Arc<dyn ExecutionPlan>) -> bool {
    let bounded = node.downcast_ref::<BoundedWindowAggExec>();
    let functions = (bounded.map(BoundedWindowAggExec::window_expr))
        .or_else(|| Some(node.downcast_ref::<WindowAggExec>()?.window_expr()));
    functions.unwrap_or_default().iter().any(|function| {
        let sort = node.children()[0].downcast_ref::<SortExec>();
        let is_sorted = |key: &Arc<dyn PhysicalExpr>| {
            sort.is_some_and(|sort| sort.expr().iter().any(|by| by.expr.eq(key)))
        };
        let order = function.order_by().iter().map(|key| &key.expr);
        let mut keys = function.partition_by().iter().chain(order);
        !function.partition_by().is_empty() && !keys.all(is_sorted)
    })
}

fn reads_lake(node: &Arc<dyn ExecutionPlan>) -> bool {
    let source = node.downcast_ref::<DataSourceExec>();
    source
        .and_then(|source| source.data_source().downcast_ref::<FileScanConfig>())
        .is_some_and(|scan| scan.object_store_url.as_str().starts_with(LAKE_URL))
}

/// Whether a plan can be encoded, and is decoded as the same steps.
pub(super) fn reads_back(
    plan: &Arc<dyn ExecutionPlan>,
    codec: &Codec,
    state: &SessionState,
) -> bool {
    PhysicalPlanNode::try_from_physical_plan(Arc::clone(plan), codec)
        .and_then(|message| message.try_into_physical_plan(&state.task_ctx(), codec))
        .is_ok_and(|decoded| is_same(plan.as_ref(), decoded.as_ref()))
}

fn is_same(sent: &dyn ExecutionPlan, decoded: &dyn ExecutionPlan) -> bool {
    let (ours, theirs) = (sent.children(), decoded.children());
    let shown = |step| displayable(step).one_line().to_string();
    // A scan loses hints on the order in which to read, which change no row.
    (ours.is_empty() || shown(sent) == shown(decoded))
        && sent.schema().fields().len() == decoded.schema().fields().len()
        && sent.fetch() == decoded.fetch()
        && ours.len() == theirs.len()
        && (ours.iter().zip(theirs)).all(|(ours, theirs)| is_same(ours.as_ref(), theirs.as_ref()))
}
