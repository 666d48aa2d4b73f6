//! Refuses the clauses that DataFusion parses and then passes over.

use std::ops::ControlFlow;

use datafusion::common::DataFusionError;
use datafusion::sql::sqlparser::ast::{
    Expr, GroupByExpr, NamedWindowDefinition, NamedWindowExpr, Select, SelectItem, TableFactor,
    VisitorMut, WindowSpec, WindowType,
};

use super::refusal;

pub(super) struct Clauses;

fn refuse_if(is_there: bool, form: &str, instead: &str) -> ControlFlow<DataFusionError> {
    match is_there {
        true => ControlFlow::Break(refusal(form, instead)),
        false => ControlFlow::Continue(()),
    }
}

fn refuse_extension(window: &WindowSpec) -> ControlFlow<DataFusionError> {
    refuse_if(
        window.window_name.is_some(),
        "a window that extends a named one",
        "write OVER NAME without parentheses, or spell the window out",
    )
}

impl VisitorMut for Clauses {
    type Break = DataFusionError;

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Self::Break> {
        let (GroupByExpr::All(modifiers) | GroupByExpr::Expressions(_, modifiers)) =
            &select.group_by;
        refuse_if(
            !modifiers.is_empty(),
            "GROUP BY … WITH",
            "write GROUP BY ROLLUP (…) or CUBE (…)",
        )?;
        for NamedWindowDefinition(_, window) in &select.named_window {
            if let NamedWindowExpr::WindowSpec(window) = window {
                refuse_extension(window)?;
            }
        }
        refuse_if(select.prewhere.is_some(), "PREWHERE", "write WHERE")?;
        refuse_if(
            !select.connect_by.is_empty(),
            "CONNECT BY",
            "write WITH RECURSIVE",
        )?;
        let by_pattern = select.projection.iter().any(|item| match item {
            SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options) => {
                options.opt_ilike.is_some()
            }
            _ => false,
        });
        refuse_if(by_pattern, "* ILIKE", "name the columns")
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        if let Expr::Function(call) = expr
            && let Some(WindowType::WindowSpec(window)) = &call.over
        {
            refuse_extension(window)?;
        }
        // DataFusion refuses this too, but without saying what to do.
        refuse_if(
            matches!(expr, Expr::InSubquery { expr, subquery, .. } if matches!(**expr, Expr::Tuple(_))
                && subquery.body.as_select().is_some_and(|select| select.projection.len() > 1)),
            "(a, b) IN (SELECT …)",
            "write EXISTS or NOT EXISTS with both equalities",
        )
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Self::Break> {
        let (is_sampled, is_numbered) = match table {
            TableFactor::Table {
                sample,
                with_ordinality,
                ..
            } => (sample.is_some(), *with_ordinality),
            TableFactor::Derived { sample, .. } => (sample.is_some(), false),
            _ => (false, false),
        };
        refuse_if(
            is_sampled,
            "TABLESAMPLE",
            "write WHERE random() < 0.1, or ORDER BY random() LIMIT 100",
        )?;
        refuse_if(is_numbered, "WITH ORDINALITY", "use row_number()")
    }
}
