//! Gives `JOIN … USING` and `NATURAL JOIN` their standard meaning.
//!
//! All tables join by `ecg_id`, so nearly every query has such a join.
//! DataFusion takes the shared column from whichever table's name sorts first,
//! even where an outer join makes that NULL, and loses track of it after a few
//! joins. So it is given `ON`, and qualified columns in place of `*`.

use std::collections::HashSet;
use std::rc::Rc;

use datafusion::common::{Result, plan_err};
use datafusion::functions::core::expr_fn::coalesce;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{self as logical, LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, ExcludeSelectItem, Expr, JoinConstraint, JoinOperator, SelectItem, TableFactor,
    Value, WildcardAdditionalOptions,
};

use super::scope::{Column, Found, Scope, binary, folded, path_of, quoted};

/// Starts the name of the table that holds the shared columns of a full join.
pub(super) const FULL_JOIN: &str = "__using";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// An inner or a left join, whose shared columns are the left table's.
    Left,
    Right,
    Full,
    /// A semi or an anti join, which gives the columns of one side.
    OnlyLeft,
    OnlyRight,
}

/// `None` for the joins that DataFusion refuses.
pub(super) fn parts(join: &mut JoinOperator) -> Option<(Kind, &mut JoinConstraint)> {
    use JoinOperator as J;
    Some(match join {
        J::Join(how) | J::Inner(how) | J::Left(how) | J::LeftOuter(how) => (Kind::Left, how),
        J::Right(how) | J::RightOuter(how) => (Kind::Right, how),
        J::FullOuter(how) => (Kind::Full, how),
        J::LeftSemi(how) | J::LeftAnti(how) => (Kind::OnlyLeft, how),
        J::RightSemi(how) | J::RightAnti(how) => (Kind::OnlyRight, how),
        _ => return None,
    })
}

pub(super) fn is_by_name(how: &JoinConstraint) -> bool {
    matches!(how, JoinConstraint::Using(_) | JoinConstraint::Natural)
}

/// Turns a join by name into one with `ON`, and leaves each shared column once,
/// in its place on the left. `full_join` names the table of a full join's shared columns.
pub(super) fn share(
    (kind, how): (Kind, &mut JoinConstraint),
    left: &mut Scope,
    right: &mut Scope,
    full_join: &str,
) -> Result<()> {
    let names: Vec<String> = match how {
        JoinConstraint::Using(names) => names.iter().map(|n| path_of(n).join(".")).collect(),
        _ => (right.columns.iter().filter_map(|c| c.name.clone()))
            .filter(|name| !matches!(left.find(name), Found::Nothing))
            .collect(),
    };
    let (mut seen, mut equalities) = (HashSet::new(), Vec::new());
    for name in names.iter().filter(|name| seen.insert(*name)) {
        let (ours, theirs) = (place(left, name, "left")?, place(right, name, "right")?);
        let (column, other) = (&mut left.columns[ours], &right.columns[theirs]);
        equalities.push(binary(column.expr(), BinaryOperator::Eq, other.expr()));
        match kind {
            Kind::OnlyLeft | Kind::OnlyRight => continue,
            Kind::Left => {}
            Kind::Right => column.table = Rc::clone(&other.table),
            Kind::Full => column.table = Rc::new([full_join.to_owned()]),
        }
        column.is_shared = true;
        right.columns.remove(theirs);
    }
    let all = (equalities.into_iter()).reduce(|a, b| binary(a, BinaryOperator::And, b));
    *how = JoinConstraint::On(all.unwrap_or(Expr::value(Value::Boolean(true))));
    Ok(())
}

fn place(scope: &Scope, name: &str, side: &str) -> Result<usize> {
    match scope.find(name) {
        Found::One(found) => Ok(scope.columns.iter().take_while(|c| *c != found).count()),
        Found::Nothing => plan_err!("the {side} side of the join has no column '{name}'"),
        Found::Several => {
            plan_err!("the {side} side of the join has several columns '{name}'; join with ON")
        }
    }
}

/// The names after `EXCLUDE` or `EXCEPT`.
pub(super) fn excluded(options: &WildcardAdditionalOptions) -> Vec<String> {
    let exclude = match &options.opt_exclude {
        Some(ExcludeSelectItem::Single(name)) => std::slice::from_ref(name),
        Some(ExcludeSelectItem::Multiple(names)) => names,
        None => &[],
    };
    let except = (options.opt_except.iter())
        .flat_map(|list| std::iter::once(&list.first_element).chain(&list.additional_elements));
    let exclude = exclude.iter().map(|name| path_of(name).join("."));
    exclude.chain(except.map(folded)).collect()
}

/// A select list with `*` spelled out. DataFusion refuses a column that is listed
/// twice, as `k` and `a.k` may be, so a repeat is called `k_1`.
pub(super) fn spell_out(items: Vec<SelectItem>, scope: &Scope) -> Result<Vec<SelectItem>> {
    let mut spelled = Vec::new();
    for item in items {
        match item {
            SelectItem::Wildcard(options)
                if options.opt_rename.is_none() && options.opt_alias.is_none() =>
            {
                spelled.extend(star(&options, scope)?);
            }
            other => spelled.push(other),
        }
    }
    let mut listed = Vec::new();
    for item in &mut spelled {
        let SelectItem::UnnamedExpr(expr @ Expr::CompoundIdentifier(_)) = item else {
            continue;
        };
        let column = Column::of(expr);
        let repeats = listed.iter().filter(|other| **other == column).count();
        if let (1.., Some(name)) = (repeats, &column.name) {
            let (expr, alias) = (expr.clone(), quoted(&format!("{name}_{repeats}")));
            *item = SelectItem::ExprWithAlias { expr, alias };
        }
        listed.push(column);
    }
    Ok(spelled)
}

fn star(options: &WildcardAdditionalOptions, scope: &Scope) -> Result<Vec<SelectItem>> {
    let excluded = excluded(options);
    if let Some(name) = (excluded.iter()).find(|name| matches!(scope.find(name), Found::Nothing)) {
        return plan_err!("there is no column '{name}' to leave out of *");
    }
    let replaced = options.opt_replace.iter().flat_map(|list| &list.items);
    let kept = (scope.columns.iter()).filter(|c| !excluded.iter().any(|name| c.is_called(name)));
    let item = |column: &Column| match (replaced.clone())
        .find(|new| column.is_called(&folded(&new.column_name)))
    {
        Some(new) => SelectItem::ExprWithAlias {
            expr: new.expr.clone(),
            alias: new.column_name.clone(),
        },
        None => SelectItem::UnnamedExpr(column.expr()),
    };
    Ok(kept.map(item).collect())
}

/// Adds the shared columns to a full join that is in parentheses and called [`FULL_JOIN`].
#[derive(Debug)]
pub(super) struct FullJoins;

impl RelationPlanner for FullJoins {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let ours = match &mut relation {
            TableFactor::NestedJoin { alias, .. } => {
                alias.take_if(|alias| alias.name.value.starts_with(FULL_JOIN))
            }
            _ => None,
        };
        let Some(table) = ours else {
            return Ok(RelationPlanning::Original(Box::new(relation)));
        };
        let plan = context.plan(relation)?;
        let mut columns: Vec<_> = plan.schema().iter().map(logical::Expr::from).collect();
        if let LogicalPlan::Join(join) = &plan {
            for equality in join.filter.iter().flat_map(split_conjunction) {
                if let logical::Expr::BinaryExpr(sides) = equality {
                    let either = coalesce(vec![(*sides.left).clone(), (*sides.right).clone()]);
                    let name = sides.left.qualified_name().1;
                    columns.push(either.alias_qualified(Some(table.name.value.as_str()), name));
                }
            }
        }
        let plan = LogicalPlanBuilder::from(plan).project(columns)?.build()?;
        let planned = PlannedRelation::new(plan, None);
        Ok(RelationPlanning::Planned(Box::new(planned)))
    }
}
