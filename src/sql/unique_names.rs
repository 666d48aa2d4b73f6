//! Gives each column of a result a name of its own.
//!
//! A join may bring two columns of one name, which a Parquet file, a data frame or a JSON
//! object cannot hold. The second `segment` becomes `segment_1`.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};

pub(super) fn give(plan: LogicalPlan) -> Result<LogicalPlan> {
    if let LogicalPlan::Copy(mut copy) = plan {
        copy.input = Arc::new(give(Arc::unwrap_or_clone(copy.input))?);
        return Ok(LogicalPlan::Copy(copy));
    }
    let schema = Arc::clone(plan.schema());
    let names = schema.fields().iter().map(|field| field.name().clone());
    let mut taken: HashSet<_> = names.collect();
    if taken.len() == schema.fields().len() {
        return Ok(plan);
    }
    let mut seen = HashSet::new();
    let outputs = schema.columns().into_iter().map(|column| {
        let name = column.name.clone();
        if seen.insert(name.clone()) {
            return Expr::Column(column);
        }
        let mut numbered = (1..).map(|number| format!("{name}_{number}"));
        let free = numbered.find(|candidate| taken.insert(candidate.clone()));
        Expr::Column(column).alias(free.unwrap_or(name))
    });
    LogicalPlanBuilder::from(plan).project(outputs)?.build()
}
