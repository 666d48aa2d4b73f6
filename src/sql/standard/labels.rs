//! Tells apart the aggregates that differ only in a subquery.
//!
//! DataFusion knows an aggregate by a name in which every `IN (SELECT …)` is just
//! `IN`, and refuses two of one name. So `AND 1 = 1` is added to the second
//! subquery within a function, `AND 2 = 2` to the third, and so on.

use std::ops::ControlFlow;

use datafusion::common::DataFusionError;
use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, Value, VisitorMut};

use super::scope::binary;

#[derive(Default)]
pub(super) struct Labels {
    /// How many calls the visit is in.
    calls: usize,
    seen: Vec<Expr>,
}

impl VisitorMut for Labels {
    type Break = DataFusionError;

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        self.calls += usize::from(matches!(expr, Expr::Function(_)));
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        self.calls -= usize::from(matches!(expr, Expr::Function(_)));
        let is_test = match expr {
            Expr::AnyOp { right, .. } | Expr::AllOp { right, .. } => {
                matches!(**right, Expr::Subquery(_))
            }
            _ => matches!(expr, Expr::InSubquery { .. } | Expr::Exists { .. }),
        };
        if is_test && self.calls > 0 {
            let number = self.seen.iter().take_while(|seen| *seen != expr).count();
            if number == self.seen.len() {
                self.seen.push(expr.clone());
            }
            if number > 0 {
                let number = Expr::value(Value::Number(number.to_string(), false));
                let label = binary(number.clone(), BinaryOperator::Eq, number);
                *expr = Expr::Nested(binary(expr.clone(), BinaryOperator::And, label).into());
            }
        }
        ControlFlow::Continue(())
    }
}
