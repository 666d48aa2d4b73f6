//! Two faults around `IS [NOT] DISTINCT FROM`.

use std::mem::replace;
use std::ops::ControlFlow;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, DataFusionError, Result, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, Operator, lit, when};
use datafusion::optimizer::AnalyzerRule;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr as Sql, UnaryOperator, Value, VisitorMut,
};

/// The parser reads `a is distinct from b and c` as `a is distinct from (b and c)`.
pub(super) struct Precedence;

impl VisitorMut for Precedence {
    type Break = DataFusionError;

    fn post_visit_expr(&mut self, expr: &mut Sql) -> ControlFlow<Self::Break> {
        raise(expr);
        ControlFlow::Continue(())
    }
}

/// Moves an `AND` or an `OR` that has no parentheses above an operator that binds more tightly.
fn raise(expr: &mut Sql) {
    use BinaryOperator::{And, Or};
    let (last, raises_and) = match expr {
        Sql::IsDistinctFrom(_, last) | Sql::IsNotDistinctFrom(_, last) => (last, true),
        Sql::UnaryOp {
            op: UnaryOperator::Not,
            expr: last,
        } => (last, true),
        Sql::BinaryOp { op: And, right, .. } => (right, false),
        _ => return,
    };
    let nothing = || Sql::value(Value::Null);
    match replace(&mut **last, nothing()) {
        Sql::BinaryOp { left, op, right } if op == Or || op == And && raises_and => {
            *last = left;
            raise(expr);
            let left = Box::new(replace(expr, nothing()));
            *expr = Sql::BinaryOp { left, op, right };
        }
        other => **last = other,
    }
}

/// Once NULL equals NULL in one key of a join, DataFusion lets it in all keys that
/// it moves there, and in the joins beside it. So it is only given plain equalities.
#[derive(Debug)]
pub(super) struct AsEqualities;

impl AnalyzerRule for AsEqualities {
    fn name(&self) -> &str {
        "distinct_from"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let plan = plan.transform_up_with_subqueries(|node| {
            let (names, inputs) = (NamePreserver::new(&node), node.clone());
            node.map_expressions(|expr| {
                if !expr.exists(|part| Ok(sides(part).is_some()))? {
                    return Ok(Transformed::no(expr));
                }
                let (name, schema) = (names.save(&expr), merge_schema(&inputs.inputs()));
                let expr = expr.transform_up(|part| as_equalities(part, &schema))?;
                Ok(expr.update_data(|expr| name.restore(expr)))
            })
        });
        Ok(plan?.data)
    }
}

/// The sides of a comparison that could become a join's key, and whether they are to differ.
fn sides(expr: &Expr) -> Option<(&Expr, &Expr, bool)> {
    let Expr::BinaryExpr(test) = expr else {
        return None;
    };
    let is_distinct = test.op == Operator::IsDistinctFrom;
    ((is_distinct || test.op == Operator::IsNotDistinctFrom)
        && test.left.any_column_refs()
        && test.right.any_column_refs())
    .then_some((&test.left, &test.right, is_distinct))
}

fn as_equalities(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let Some((left, right, is_distinct)) = sides(&expr) else {
        return Ok(Transformed::no(expr));
    };
    let data_type = left.get_type(schema)?;
    let filler = ScalarValue::new_default(&data_type).ok();
    let Some(filler) = filler.filter(|filler| !filler.is_null() && !data_type.is_nested()) else {
        return Ok(Transformed::no(expr));
    };
    let filled =
        |side: &Expr| when(side.clone().is_not_null(), side.clone()).otherwise(lit(filler.clone()));
    let are_both_null = left.clone().is_null().eq(right.clone().is_null());
    let is_same = filled(left)?.eq(filled(right)?).and(are_both_null);
    Ok(Transformed::yes(if is_distinct {
        !is_same
    } else {
        is_same
    }))
}
