//! Gives the columns of `JOIN … USING` their standard meaning.
//!
//! All tables join by `ecg_id`, so nearly every query has such a join.
//! DataFusion finds the bare column ambiguous in `WHERE` and after a second
//! join, and takes it from the left table even in a right or full join, where
//! that is NULL. So the bare names are resolved here first.

use std::collections::HashMap;
use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    Expr, Ident, JoinConstraint, JoinOperator, Query, Select, SelectItem, SetExpr, TableFactor,
    VisitMut, VisitorMut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

pub(super) fn resolve(statement: &mut Statement) {
    match statement {
        Statement::Statement(statement) => _ = statement.visit(&mut EverySelect),
        Statement::Explain(explain) => resolve(&mut explain.statement),
        _ => {}
    }
}

struct EverySelect;

impl VisitorMut for EverySelect {
    type Break = Infallible;

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Infallible> {
        let mut columns = Merged::of(select);
        for item in &mut select.projection {
            if let SelectItem::UnnamedExpr(Expr::Identifier(name)) = item
                && let Some(expr @ Expr::Function(_)) = columns.get(name)
            {
                *item = SelectItem::ExprWithAlias {
                    expr: expr.clone(),
                    alias: name.clone(),
                };
            }
        }
        select.visit(&mut columns)
    }

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Infallible> {
        let SetExpr::Select(select) = &*query.body else {
            return ControlFlow::Continue(());
        };
        // In ORDER BY, an output column comes before an input column.
        let mut columns = Merged::of(&mut select.clone());
        for item in &select.projection {
            match item {
                SelectItem::ExprWithAlias { alias, .. } => {
                    drop(columns.meanings.remove(&folded(alias)))
                }
                SelectItem::Wildcard(_) => columns.meanings.clear(),
                _ => {}
            }
        }
        query.order_by.visit(&mut columns)
    }
}

/// What each `USING` column of one `SELECT` stands for.
struct Merged {
    meanings: HashMap<String, Expr>,
    /// Subqueries have columns of their own.
    depth: usize,
}

fn folded(name: &Ident) -> String {
    if name.quote_style.is_some() {
        name.value.clone()
    } else {
        name.value.to_lowercase()
    }
}

fn column_of(table: &TableFactor, column: &Ident) -> Option<Expr> {
    let mut path = match table {
        TableFactor::Table {
            alias: Some(alias), ..
        }
        | TableFactor::Derived {
            alias: Some(alias), ..
        } => vec![alias.name.clone()],
        TableFactor::Table {
            name, args: None, ..
        } => name
            .0
            .iter()
            .filter_map(|part| part.as_ident().cloned())
            .collect(),
        _ => return None,
    };
    path.push(column.clone());
    Some(Expr::CompoundIdentifier(path))
}

fn parsed(text: &str) -> Option<Expr> {
    Parser::new(&GenericDialect)
        .try_with_sql(text)
        .ok()?
        .parse_expr()
        .ok()
}

impl Merged {
    /// DataFusion also fails to find the left column of a later join. Unless `*`
    /// needs `USING` to show the column once, that join gets an `ON` instead.
    fn of(select: &mut Select) -> Self {
        use JoinOperator::{FullOuter, Inner, Join, Left, LeftOuter, Right, RightOuter};
        let has_star = select
            .projection
            .iter()
            .any(|item| matches!(item, SelectItem::Wildcard(_)));
        let mut meanings = HashMap::new();
        for from in &mut select.from {
            for (join, position) in from.joins.iter_mut().zip(0..) {
                let (how, keeps_left, keeps_right) = match &mut join.join_operator {
                    Join(how) | Inner(how) => (how, false, false),
                    Left(how) | LeftOuter(how) => (how, true, false),
                    Right(how) | RightOuter(how) => (how, false, true),
                    FullOuter(how) => (how, true, true),
                    _ => continue,
                };
                let JoinConstraint::Using(columns) = how else {
                    continue;
                };
                let mut equalities = Vec::new();
                for column in columns
                    .iter()
                    .filter_map(|column| column.0.first()?.as_ident())
                {
                    // Among several tables on the left, the text does not tell which has the column.
                    let left = meanings
                        .remove(&folded(column))
                        .or_else(|| column_of(&from.relation, column).filter(|_| position == 0));
                    let right = column_of(&join.relation, column);
                    equalities.push(
                        left.as_ref()
                            .zip(right.as_ref())
                            .map(|(left, right)| format!("{left} = {right}")),
                    );
                    let meaning = match (keeps_left, keeps_right) {
                        (false, false) => left.or(right),
                        (true, false) => left,
                        (false, true) => right,
                        (true, true) => right.and_then(|right| {
                            parsed(&format!(
                                "coalesce({}, {right})",
                                left.unwrap_or_else(|| Expr::Identifier(column.clone()))
                            ))
                        }),
                    };
                    meanings.extend(meaning.map(|meaning| (folded(column), meaning)));
                }
                let equalities = equalities
                    .into_iter()
                    .collect::<Option<Vec<_>>>()
                    .filter(|_| position > 0 && !has_star);
                if let Some(condition) =
                    equalities.and_then(|equalities| parsed(&equalities.join(" and ")))
                {
                    *how = JoinConstraint::On(condition);
                }
            }
        }
        Self { meanings, depth: 0 }
    }

    fn get(&self, name: &Ident) -> Option<&Expr> {
        self.meanings.get(&folded(name))
    }
}

impl VisitorMut for Merged {
    type Break = Infallible;

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<Infallible> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Infallible> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    // The arguments of a table function see no other table.
    fn pre_visit_table_factor(&mut self, _: &mut TableFactor) -> ControlFlow<Infallible> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_table_factor(&mut self, _: &mut TableFactor) -> ControlFlow<Infallible> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Infallible> {
        if let Expr::Identifier(name) = expr
            && let Some(meaning) = self.get(name).filter(|_| self.depth == 0)
        {
            *expr = meaning.clone();
        }
        ControlFlow::Continue(())
    }
}
