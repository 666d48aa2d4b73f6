//! Keeps `IN (…)` right where NULL is involved.
//!
//! DataFusion merges the lists of one operand as if they were sets of distinct
//! constants and the operand were never NULL. It makes `x not in (1, 2) or x not
//! in (3, 4)` true, and `x in (1, 2) and x not in (3, null)` into `x in (1, 2)`.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::expr::{InList, InSubquery};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, Operator, lit, when};
use datafusion::optimizer::AnalyzerRule;

#[derive(Debug)]
pub(super) struct Lists;

impl AnalyzerRule for Lists {
    fn name(&self) -> &str {
        "in_lists"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let plan = plan.transform_up_with_subqueries(|node| {
            let names = NamePreserver::new(&node);
            let is_filter = matches!(node, LogicalPlan::Filter(_));
            node.map_expressions(|expr| {
                if !expr.exists(|part| Ok(operand(part).is_some()))? {
                    return Ok(Transformed::no(expr));
                }
                let name = names.save(&expr);
                let expr = expr.transform_up(only_constants)?;
                let expr = expr.transform_data(|expr| keep_apart(expr, is_filter))?;
                Ok(expr.update_data(|expr| name.restore(expr)))
            })
        });
        Ok(plan?.data)
    }
}

/// Takes whatever is not a known value out of a list.
fn only_constants(expr: Expr) -> Result<Transformed<Expr>> {
    let Expr::InList(InList {
        expr: value,
        list,
        negated,
    }) = &expr
    else {
        return Ok(Transformed::no(expr));
    };
    if let [Expr::ScalarSubquery(subquery)] = &list[..] {
        let test = InSubquery::new(value.clone(), subquery.clone(), *negated);
        return Ok(Transformed::yes(Expr::InSubquery(test)));
    }
    if list.iter().all(is_known) {
        return Ok(Transformed::no(expr));
    }
    let (known, others): (Vec<_>, Vec<_>) = list.iter().cloned().partition(is_known);
    let listed = match known.is_empty() {
        true => lit(false),
        false => value.clone().in_list(known, false),
    };
    let equal = others
        .into_iter()
        .map(|other| Expr::eq(*value.clone(), other));
    let any = equal.fold(listed, Expr::or);
    Ok(Transformed::yes(if *negated { !any } else { any }))
}

fn is_known(item: &Expr) -> bool {
    match item {
        Expr::Literal(value, _) => !value.is_null(),
        Expr::Cast(cast) => is_known(&cast.expr),
        Expr::Negative(value) => is_known(value),
        Expr::ScalarFunction(call) => {
            call.name() != "nullif" && !call.args.is_empty() && call.args.iter().all(is_known)
        }
        _ => false,
    }
}

/// The operand of a list, or of `x = 1 or x = 2`, which becomes one.
fn operand(expr: &Expr) -> Option<&Expr> {
    match expr {
        Expr::InList(list) => Some(uncast(&list.expr)),
        Expr::BinaryExpr(or) if or.op == Operator::Or => {
            let column = listed_column(&or.left)?;
            (listed_column(&or.right)? == column).then_some(column)
        }
        _ => None,
    }
}

/// The column of `x = 1` or `x in (1, 2)`.
fn listed_column(expr: &Expr) -> Option<&Expr> {
    let value = match expr {
        Expr::BinaryExpr(test) if test.op == Operator::Eq && is_known(&test.right) => &test.left,
        Expr::BinaryExpr(test) if test.op == Operator::Eq && is_known(&test.left) => &test.right,
        Expr::InList(list) => &list.expr,
        _ => return None,
    };
    Some(uncast(value)).filter(|value| value.try_as_col().is_some())
}

/// The optimiser moves a cast to the constants.
fn uncast(expr: &Expr) -> &Expr {
    match expr {
        Expr::Cast(cast) => uncast(&cast.expr),
        _ => expr,
    }
}

/// Guards the lists that share an operand, unless merging them is harmless. It is
/// in a filter's conjunction, where false does for NULL, and in a plain disjunction.
fn keep_apart(expr: Expr, is_filter: bool) -> Result<Transformed<Expr>> {
    if is_filter && matches!(&expr, Expr::BinaryExpr(and) if and.op == Operator::And) {
        return expr.map_children(|side| keep_apart(side, true));
    }
    let (mut operands, mut is_disjunction) = (Vec::new(), true);
    expr.apply(|part| {
        operands.extend(operand(part).cloned());
        is_disjunction &= match part {
            Expr::Not(_) => false,
            Expr::InList(list) => !list.negated,
            Expr::BinaryExpr(binary) => binary.op != Operator::And,
            _ => true,
        };
        Ok(TreeNodeRecursion::Continue)
    })?;
    if is_disjunction {
        return Ok(Transformed::no(expr));
    }
    expr.transform_up(|part| {
        let is_shared = |value: &&Expr| operands.iter().filter(|o| o == value).count() > 1;
        let Some(value) = operand(&part).filter(is_shared).cloned() else {
            return Ok(Transformed::no(part));
        };
        let guarded = when(value.is_not_null(), part).otherwise(lit(ScalarValue::Boolean(None)))?;
        Ok(Transformed::yes(guarded))
    })
}
