//! Leaves out two rules of the physical optimiser that mix up the columns of a join.
//!
//! One moves a filter on an outer join's optional side to the other side's column of the
//! same name. It only serves to skip row groups by their statistics, which say little where
//! rows are in no order. The other narrows the inputs of a merge join, and leaves the join's
//! filter pointing at the old places.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::TreeNode;
use datafusion::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::SortMergeJoinExec;

type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

pub(super) fn safe(rule: &Rule) -> Option<Rule> {
    match rule.name() {
        "FilterPushdown" | "FilterPushdown(Post)" => None,
        "ProjectionPushdown" => Some(Arc::new(UnlessFilteredMerge(Arc::clone(rule)))),
        _ => Some(Arc::clone(rule)),
    }
}

#[derive(Debug)]
struct UnlessFilteredMerge(Rule);

impl PhysicalOptimizerRule for UnlessFilteredMerge {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }

    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        config: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        match plan.exists(|node| Ok(is_filtered_merge(node)))? {
            true => Ok(plan),
            false => self.0.optimize(plan, config),
        }
    }
}

pub(crate) fn is_filtered_merge(node: &Arc<dyn ExecutionPlan>) -> bool {
    (node.downcast_ref::<SortMergeJoinExec>()).is_some_and(|join| join.filter().is_some())
}
