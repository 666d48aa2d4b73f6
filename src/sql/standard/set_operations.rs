//! Makes `INTERSECT ALL` and `EXCEPT ALL` count duplicates.
//!
//! DataFusion plans them as a semi and an anti join, which keep or drop all
//! copies of a row. With the copies numbered, the same joins are right.

use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, NullEquality, Result};
use datafusion::logical_expr::{Distinct, Expr, JoinType, LogicalPlan, LogicalPlanBuilder};

use super::correlation::{columns, numbered};

/// For a plan that is not yet optimised, in which only a set operation takes NULL to equal NULL.
pub(super) fn count_duplicates(plan: LogicalPlan) -> Result<LogicalPlan> {
    let counted = plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Join(join)
            if join.null_equality == NullEquality::NullEqualsNull
                && matches!(join.join_type, JoinType::LeftSemi | JoinType::LeftAnti)
                && !matches!(*join.left, LogicalPlan::Distinct(Distinct::All(_))) =>
        {
            let (left, left_keys) = copies(&join.left, "__left")?;
            let (right, right_keys) = copies(&join.right, "__right")?;
            let outputs = (left_keys.iter().zip(join.schema.columns())).map(|(key, column)| {
                Expr::Column(key.clone()).alias_qualified(column.relation, column.name)
            });
            let outputs: Vec<_> = outputs.collect();
            let keys = (left_keys, right_keys);
            let plan = LogicalPlanBuilder::from(left)
                .join_detailed(right, join.join_type, keys, None, join.null_equality)?
                .project(outputs)?;
            Ok(Transformed::yes(plan.build()?))
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(counted?.data)
}

/// The rows with a number for each copy, and all their columns.
fn copies(rows: &LogicalPlan, name: &str) -> Result<(LogicalPlan, Vec<Column>)> {
    let rows = numbered(rows.clone(), columns(rows), Vec::new(), "__copy")?;
    let by_place = (columns(&rows).into_iter().zip(1..)).map(|(c, n)| c.alias(format!("c{n}")));
    let rows = LogicalPlanBuilder::from(rows).project(by_place)?;
    let rows = rows.alias(name)?.build()?;
    let keys = rows.schema().columns();
    Ok((rows, keys))
}
