//! Makes a query give the rows that the SQL standard defines, or refuses it.
//!
//! Each module corrects one kind of fault in DataFusion. `tests/sql_standard.rs`
//! has queries of each kind, and fails once DataFusion answers them rightly by
//! itself, so that the correction can go.

mod correlation;
mod distinct_from;
mod ignored;
mod labels;
mod lists;
mod names;
mod scope;
mod set_operations;
mod subqueries;
mod using;

use std::sync::Arc;

use datafusion::common::{DataFusionError, Result};
use datafusion::logical_expr::{self, LogicalPlan};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{VisitMut, VisitorMut};

use crate::runtime::wait;

/// Adds the corrections that DataFusion calls while it plans.
pub(super) fn install(context: &SessionContext) -> Result<()> {
    context.add_analyzer_rule(Arc::new(lists::Lists));
    context.add_analyzer_rule(Arc::new(subqueries::Subqueries));
    context.add_analyzer_rule(Arc::new(distinct_from::AsEqualities));
    context.register_relation_planner(Arc::new(using::FullJoins))
}

/// Plans a statement whose tables and views are registered.
pub(super) fn plan(context: &SessionContext, mut statement: Statement) -> Result<LogicalPlan> {
    let state = context.state();
    visit(&mut statement, &mut ignored::Clauses)?;
    visit(&mut statement, &mut distinct_from::Precedence)?;
    visit(&mut statement, &mut labels::Labels::default())?;
    names::resolve(&state, &mut statement)?;
    let mut plan = set_operations::count_duplicates(wait(state.statement_to_plan(statement))?)?;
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

/// `docs/sql.md` lists every form that is refused.
fn refusal(form: &str, instead: &str) -> DataFusionError {
    DataFusionError::Plan(format!("{form} is not supported; {instead}"))
}
