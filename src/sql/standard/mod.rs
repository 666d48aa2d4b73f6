//! Makes a query give the rows that the SQL standard defines, or refuses it.
//!
//! Each module corrects one kind of fault in DataFusion. `tests/sql_standard.rs`
//! has queries of each kind, and fails once DataFusion answers them rightly by
//! itself, so that the correction can go.

mod correlation;
mod dependencies;
mod distinct_from;
mod ignored;
mod labels;
mod lists;
mod names;
mod pushdown;
mod scope;
mod set_operations;
mod subqueries;
mod using;

use std::sync::Arc;

use datafusion::common::{DataFusionError, Result, SchemaError};
use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::{self, LogicalPlan};
use datafusion::optimizer::Optimizer;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{VisitMut, VisitorMut};

use super::grouped_window::GroupedWindows;
use crate::runtime::wait;
#[cfg(feature = "cluster")]
pub(crate) use pushdown::is_filtered_merge;

/// Gives a state its optimisers, with their corrections.
pub(super) fn with_optimizers(state: SessionStateBuilder) -> SessionStateBuilder {
    let logical = Vec::from_iter(Optimizer::new().rules.into_iter().map(dependencies::safe));
    let mut physical = Vec::from_iter(
        PhysicalOptimizer::new()
            .rules
            .iter()
            .filter_map(pushdown::safe),
    );
    physical.insert(0, Arc::new(GroupedWindows));
    state
        .with_optimizer_rules(logical)
        .with_physical_optimizer_rules(physical)
}

/// Adds the corrections that DataFusion calls while it plans.
pub(super) fn install(context: &SessionContext) -> Result<()> {
    context.add_analyzer_rule(Arc::new(lists::Lists));
    context.add_analyzer_rule(Arc::new(subqueries::Subqueries));
    context.add_analyzer_rule(Arc::new(distinct_from::AsEqualities));
    context.register_relation_planner(Arc::new(using::FullJoins))?;
    // The last to be registered is asked first.
    context.register_relation_planner(Arc::new(dependencies::Forget))
}

/// Plans a statement whose tables and views are registered.
pub(super) fn plan(context: &SessionContext, mut statement: Statement) -> Result<LogicalPlan> {
    let state = context.state();
    visit(&mut statement, &mut ignored::Clauses)?;
    visit(&mut statement, &mut distinct_from::Precedence)?;
    visit(&mut statement, &mut labels::Labels::default())?;
    names::resolve(&state, &mut statement)?;
    let mut plan = set_operations::count_duplicates(
        wait(state.statement_to_plan(statement)).map_err(of_casts)?,
    )?;
    // DataFusion optimises a prepared statement without calling the analyser first.
    if let LogicalPlan::Statement(logical_expr::Statement::Prepare(prepared)) = &mut plan {
        let (query, options) = ((*prepared.input).clone(), state.config_options());
        prepared.input = Arc::new(
            state
                .analyzer()
                .execute_and_check(query, options, |_, _| {})?,
        );
    }
    Ok(plan)
}

/// Visits the queries of any statement.
pub(super) fn visit(
    statement: &mut Statement,
    visitor: &mut impl VisitorMut<Break = DataFusionError>,
) -> Result<()> {
    let flow = match statement {
        Statement::Statement(statement) => statement.visit(visitor),
        Statement::Explain(explain) => return visit(&mut explain.statement, visitor),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => query.visit(visitor),
            CopyToSource::Relation(_) => return Ok(()),
        },
        Statement::CreateExternalTable(_) | Statement::Reset(_) => return Ok(()),
    };
    flow.break_value().map_or(Ok(()), Err)
}

/// DataFusion knows an aggregate by a name that leaves out its casts.
fn of_casts(error: DataFusionError) -> DataFusionError {
    match error.find_root() {
        DataFusionError::SchemaError(fault, _) if matches!(&**fault, SchemaError::DuplicateUnqualifiedField { name } if name.contains('(')) => {
            refusal(
                "a pair of aggregates or windows that differ only in a cast",
                "make the cast in a subquery, under a name of its own",
            )
        }
        _ => error,
    }
}

/// `docs/sql.md` lists every form that is refused.
fn refusal(form: &str, instead: &str) -> DataFusionError {
    DataFusionError::Plan(format!("{form} is not supported; {instead}"))
}
