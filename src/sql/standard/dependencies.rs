//! Keeps DataFusion from concluding that one column determines others.
//!
//! If a `GROUP BY` reads a join of which one side is grouped by `k`, DataFusion takes `k` for
//! a key of the new groups too. It then drops the other keys of an `ORDER BY`, or a `DISTINCT`.

use std::cell::Cell;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{FunctionalDependencies, Result};
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{Distinct, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::sql::sqlparser::ast::TableFactor;

type Rule = Arc<dyn OptimizerRule + Send + Sync>;

/// The rules that act on dependencies.
const READERS: [&str; 4] = [
    "replace_distinct_aggregate",
    "eliminate_join",
    "eliminate_duplicated_expr",
    "optimize_projections",
];

pub(super) fn safe(rule: Rule) -> Rule {
    match READERS.contains(&rule.name()) {
        true => Arc::new(Forgetful(rule)),
        false => rule,
    }
}

/// A rule that is shown no dependencies. They are derived anew whenever a step changes.
#[derive(Debug)]
struct Forgetful(Rule);

impl OptimizerRule for Forgetful {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let sees_any = self.apply_order().is_none() || plan.inputs().into_iter().any(has_any);
        self.0
            .rewrite(if sees_any { forget(plan)? } else { plan }, config)
    }
}

#[derive(Debug)]
pub(super) struct Forget;

/// A `GROUP BY` also gains the columns that its keys seem to determine, while it is planned.
impl RelationPlanner for Forget {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        thread_local! {
            /// `plan` offers the relation to this planner again.
            static IS_HANDED_ON: Cell<bool> = const { Cell::new(false) };
        }
        if IS_HANDED_ON.take() {
            return Ok(RelationPlanning::Original(Box::new(relation)));
        }
        IS_HANDED_ON.set(true);
        let plan = context.plan(relation);
        IS_HANDED_ON.set(false);
        let mut plan = plan?;
        if plan
            .exists(|node| Ok(matches!(node, LogicalPlan::Aggregate(it) if has_any(&it.input))))?
        {
            plan = forget(plan)?;
        }
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(
            plan, None,
        ))))
    }
}

fn has_any(plan: &LogicalPlan) -> bool {
    !plan.schema().functional_dependencies().is_empty()
}

fn forget(plan: LogicalPlan) -> Result<LogicalPlan> {
    use LogicalPlan as Plan;
    let forgotten = plan.transform_up_with_subqueries(|mut node| {
        let schema = match &mut node {
            Plan::Aggregate(step) => &mut step.schema,
            Plan::Distinct(Distinct::On(step)) => &mut step.schema,
            Plan::Join(step) => &mut step.schema,
            Plan::Projection(step) => &mut step.schema,
            Plan::SubqueryAlias(step) => &mut step.schema,
            Plan::Union(step) => &mut step.schema,
            Plan::Unnest(step) => &mut step.schema,
            Plan::Window(step) => &mut step.schema,
            _ => return Ok(Transformed::no(node)),
        };
        if schema.functional_dependencies().is_empty() {
            return Ok(Transformed::no(node));
        }
        let none = FunctionalDependencies::empty();
        *schema = Arc::new((**schema).clone().with_functional_dependencies(none)?);
        Ok(Transformed::yes(node))
    });
    Ok(forgotten?.data)
}
