//! Refuses a condition that compares text with a number.
//!
//! DataFusion converts one side, so `patient_id = 7` also picks the patients
//! `007` and `7.0`. That is too loose for a command that destroys.

use anyhow::Result;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, Operator, Subquery};

use crate::error::usage;

/// For a plan whose types are not yet coerced.
pub(super) fn refuse_text_against_numbers(plan: &LogicalPlan) -> Result<()> {
    let mut found = None;
    plan.apply_with_subqueries(|node| {
        let schema = merge_schema(&node.inputs());
        if let LogicalPlan::Join(join) = node {
            for (left, right) in &join.on {
                let sides = [left, right].map(|key| Side::of(key, &schema));
                found = found.take().or_else(|| text_among_numbers(&sides));
            }
        }
        node.apply_expressions(|expr| {
            expr.apply(|part| {
                found = (found.take()).or_else(|| text_among_numbers(&compared(part, &schema)));
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    found.map_or(Ok(()), |name| {
        Err(usage(format!(
            "the condition compares the text {name} with a number, by which '007' would equal 7; \
             put the value in quotes, or cast one side"
        )))
    })
}

/// One of the values that are compared.
enum Side {
    /// Text that is not written out in the condition, by its name.
    Text(String),
    Number,
    Other,
}

impl Side {
    fn of(expr: &Expr, schema: &DFSchema) -> Self {
        let data_type = expr.get_type(schema).unwrap_or(DataType::Null);
        let name = match expr {
            Expr::Literal(..) if data_type.is_string() => return Self::Other,
            Expr::Column(column) | Expr::OuterReferenceColumn(_, column) => column.name.clone(),
            other => other.human_display().to_string(),
        };
        Self::typed(&data_type, name)
    }

    fn typed(data_type: &DataType, name: String) -> Self {
        match data_type {
            DataType::List(item) => Self::typed(item.data_type(), name),
            DataType::Dictionary(_, values) => Self::typed(values, name),
            text if text.is_string() => Self::Text(name),
            number if number.is_numeric() => Self::Number,
            _ => Self::Other,
        }
    }

    fn selected(subquery: &Subquery) -> Self {
        let field = subquery.subquery.schema().field(0);
        Self::typed(field.data_type(), field.name().clone())
    }
}

/// The values that an expression compares with each other.
fn compared(expr: &Expr, schema: &DFSchema) -> Vec<Side> {
    use Operator::{Eq, Gt, GtEq, IsDistinctFrom, IsNotDistinctFrom, Lt, LtEq, NotEq};
    let side = |expr: &Expr| Side::of(expr, schema);
    match expr {
        Expr::BinaryExpr(binary) => match binary.op {
            Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom => {
                vec![side(&binary.left), side(&binary.right)]
            }
            _ => Vec::new(),
        },
        Expr::Between(range) => vec![side(&range.expr), side(&range.low), side(&range.high)],
        Expr::InList(test) => test.list.iter().chain([&*test.expr]).map(side).collect(),
        Expr::InSubquery(test) => vec![side(&test.expr), Side::selected(&test.subquery)],
        Expr::SetComparison(test) => vec![side(&test.expr), Side::selected(&test.subquery)],
        Expr::Case(case) if case.expr.is_some() => {
            let whens = case.when_then_expr.iter().map(|(when, _)| when);
            whens.chain(&case.expr).map(|value| side(value)).collect()
        }
        Expr::ScalarFunction(call)
            if call.name() == "nullif" || call.name().starts_with("array_has") =>
        {
            call.args.iter().map(side).collect()
        }
        _ => Vec::new(),
    }
}

fn text_among_numbers(sides: &[Side]) -> Option<String> {
    let has_number = sides.iter().any(|side| matches!(side, Side::Number));
    sides.iter().find_map(|side| match side {
        Side::Text(name) if has_number => Some(name.clone()),
        _ => None,
    })
}
