//! Lifts a subquery's conditions on the outer row to its top, where a join can apply them.
//!
//! A condition passes a step only where that cannot change the rows. A step that
//! looks at several rows, such as an aggregate or a limit, is passed by equalities
//! alone, and then works within each value of their inner sides.

use std::cell::Cell;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DataFusionError, Result};
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{
    Aggregate, Distinct, Expr, ExprFunctionExt, FetchType, Filter, JoinType, Limit, LogicalPlan,
    LogicalPlanBuilder, Operator, Projection, SkipType, SortExpr, Window, WindowFrame, ident, lit,
};

use super::refusal;

/// Gives names that are unique in one plan.
#[derive(Default)]
pub(super) struct Names(Cell<usize>);

impl Names {
    pub fn next(&self, stem: &str) -> String {
        format!("__{stem}{}", self.0.replace(self.0.get() + 1))
    }
}

/// A subquery that no longer refers to the outer row.
#[derive(Clone)]
pub(super) struct Lifted {
    /// The subquery's columns, and the keys.
    pub plan: LogicalPlan,
    /// The columns that were added for the conditions.
    pub keys: Vec<String>,
    /// Conditions on the keys and the outer row.
    pub conditions: Vec<Expr>,
    /// Whether an outer row matches only one value of the keys.
    is_equality: bool,
}

pub(super) fn is_correlated(plan: &LogicalPlan) -> bool {
    plan.contains_outer_reference() || plan.inputs().into_iter().any(is_correlated)
}

pub(super) fn columns(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema().iter().map(Expr::from).collect()
}

pub(super) fn misplaced() -> DataFusionError {
    refusal(
        "an outer query's column two levels down, in the subquery's select list or aggregate, or on the optional side of its outer join",
        "use it only in the WHERE of a subquery one level down, or write a join",
    )
}

/// The rows with a column `name` that counts them within each partition.
pub(super) fn numbered(
    plan: LogicalPlan,
    partition: Vec<Expr>,
    order: Vec<SortExpr>,
    name: &str,
) -> Result<LogicalPlan> {
    let number = (row_number().partition_by(partition).order_by(order))
        .window_frame(WindowFrame::new(Some(true)))
        .build()?;
    let window = Window::try_new(vec![number.alias(name)], Arc::new(plan))?;
    Ok(LogicalPlan::Window(window))
}

/// The rows that a limit skips, and the most that it gives.
pub(super) fn bounds(limit: &Limit) -> Result<Option<(usize, Option<usize>)>> {
    Ok(match (limit.get_skip_type()?, limit.get_fetch_type()?) {
        (SkipType::Literal(skip), FetchType::Literal(fetch)) => Some((skip, fetch)),
        _ => None,
    })
}

impl Lifted {
    /// `is_set` says that it does not matter how often a row occurs.
    pub fn of(plan: &LogicalPlan, is_set: bool, names: &Names) -> Result<Self> {
        use LogicalPlan as Plan;
        if !is_correlated(plan) {
            return Ok(Self {
                plan: plan.clone(),
                keys: Vec::new(),
                conditions: Vec::new(),
                is_equality: true,
            });
        }
        let below = |input: &LogicalPlan| Self::of(input, is_set, names);
        match plan {
            Plan::Filter(filter) => below(&filter.input)?.filter(&filter.predicate, names),
            Plan::Join(join) => {
                let (left, right) = (below(&join.left)?, below(&join.right)?);
                let (mut join, mut above) = (join.clone(), None);
                let (may_left, may_right) = match join.join_type {
                    JoinType::Inner => {
                        above = join.filter.take();
                        (true, true)
                    }
                    JoinType::Full => (false, false),
                    JoinType::Right | JoinType::RightSemi | JoinType::RightAnti => (false, true),
                    _ => (true, false),
                };
                let is_stuck = |side: &Self, may: bool| !may && !side.conditions.is_empty();
                (join.left, join.right) = (left.plan.clone().into(), right.plan.clone().into());
                let plan = Plan::Join(join).recompute_schema()?;
                if is_stuck(&left, may_left)
                    || is_stuck(&right, may_right)
                    || plan.contains_outer_reference()
                {
                    return Err(misplaced());
                }
                let both = Self {
                    plan,
                    keys: [left.keys, right.keys].concat(),
                    conditions: [left.conditions, right.conditions].concat(),
                    is_equality: left.is_equality && right.is_equality,
                };
                both.filter(&above.unwrap_or(lit(true)), names)
            }
            _ if plan.contains_outer_reference() => Err(misplaced()),
            Plan::Projection(projection) => below(&projection.input)?
                .then(|rows, keys| rows.project([projection.expr.clone(), keys].concat())),
            Plan::SubqueryAlias(alias) => {
                below(&alias.input)?.then(|rows, _| rows.alias(alias.alias.clone()))
            }
            Plan::Sort(sort) if sort.fetch.is_none() => below(&sort.input),
            Plan::Unnest(unnest) => below(&unnest.input)?.then(|rows, _| {
                rows.unnest_columns_with_options(
                    unnest.exec_columns.clone(),
                    unnest.options.clone(),
                )
            }),
            Plan::Distinct(Distinct::All(input)) if is_set => below(input),
            Plan::Distinct(Distinct::All(input)) => {
                Self::by_key(input, names)?.then(|rows, _| rows.distinct())
            }
            Plan::Aggregate(groups)
                if is_set && groups.aggr_expr.is_empty() && is_plain(groups) =>
            {
                below(&groups.input)?.group(groups)
            }
            Plan::Aggregate(groups) if is_plain(groups) => {
                Self::by_key(&groups.input, names)?.group(groups)
            }
            Plan::Window(window) => Self::by_key(&window.input, names)?.then(|rows, keys| {
                let functions = window.window_expr.iter().map(|f| partitioned(f, &keys));
                rows.window(functions.collect::<Result<Vec<_>>>()?)
            }),
            Plan::Limit(limit) => Self::limit(limit, names),
            _ => Err(refusal(
                "a correlated subquery with a set operation, DISTINCT ON, grouping sets or a nested total",
                "compute that in a WITH clause without the outer column, and select from it",
            )),
        }
    }

    /// For a step that looks at several rows.
    pub fn by_key(plan: &LogicalPlan, names: &Names) -> Result<Self> {
        let lifted = Self::of(plan, false, names)?;
        if !lifted.is_equality {
            return Err(refusal(
                "an aggregate, a window or a limit in a subquery that is correlated other than by =",
                "write a LEFT JOIN with that condition, and GROUP BY or QUALIFY row_number() after it",
            ));
        }
        Ok(lifted)
    }

    pub fn group(self, groups: &Aggregate) -> Result<Self> {
        self.then(|rows, keys| {
            let by = [groups.group_expr.clone(), keys].concat();
            let groups = Aggregate::try_new(rows.build()?.into(), by, groups.aggr_expr.clone())?;
            Ok(LogicalPlan::Aggregate(groups).into())
        })
    }

    /// Adds a step, which is given the keys.
    pub fn then(
        mut self,
        step: impl FnOnce(LogicalPlanBuilder, Vec<Expr>) -> Result<LogicalPlanBuilder>,
    ) -> Result<Self> {
        let schema = self.plan.schema();
        let keys = (self.keys.iter())
            .map(|key| {
                Ok(Expr::from(
                    schema.qualified_field_with_unqualified_name(key)?,
                ))
            })
            .collect::<Result<_>>()?;
        self.plan = step(self.plan.into(), keys)?.build()?;
        Ok(self)
    }

    fn filter(mut self, predicate: &Expr, names: &Names) -> Result<Self> {
        let (outer, inner): (Vec<_>, Vec<_>) = (split_conjunction(predicate).into_iter().cloned())
            .partition(|part| part.contains_outer());
        if let Some(inner) = conjunction(inner) {
            self.plan = LogicalPlan::Filter(Filter::try_new(inner, self.plan.into())?);
        }
        let mut outputs = columns(&self.plan);
        for condition in outer {
            self.is_equality &= is_equality(&condition);
            let keyed = condition.transform_down(|part| {
                if part.contains_outer() || !part.any_column_refs() {
                    return Ok(Transformed::no(part));
                }
                // Parts of other conditions may be guarded, as a division is by CASE.
                if !self.is_equality && part.try_as_col().is_none() {
                    return Ok(Transformed::no(part));
                }
                let key = names.next("key");
                outputs.push(part.alias(&key));
                self.keys.push(key.clone());
                Ok(Transformed::yes(ident(key)))
            });
            self.conditions.push(keyed?.data);
        }
        self.plan = LogicalPlanBuilder::from(self.plan)
            .project(outputs)?
            .build()?;
        Ok(self)
    }

    fn limit(limit: &Limit, names: &Names) -> Result<Self> {
        let (skip, fetch) = bounds(limit)?.ok_or_else(misplaced)?;
        let (input, order) = match &*limit.input {
            LogicalPlan::Projection(projection) => {
                let mut limit = limit.clone();
                limit.input = Arc::clone(&projection.input);
                let limit = Arc::new(LogicalPlan::Limit(limit));
                let above = Projection::try_new(projection.expr.clone(), limit)?;
                return Self::of(&LogicalPlan::Projection(above), false, names);
            }
            LogicalPlan::Sort(sort) => (&sort.input, sort.expr.clone()),
            _ => (&limit.input, Vec::new()),
        };
        if order.iter().any(|key| key.expr.contains_outer()) {
            return Err(misplaced());
        }
        Self::by_key(input, names)?.then(|rows, keys| {
            let (outputs, number) = (columns(rows.plan()), names.next("number"));
            let last = fetch.map_or(u64::MAX, |fetch| fetch.saturating_add(skip) as u64);
            LogicalPlanBuilder::from(numbered(rows.build()?, keys, order, &number)?)
                .filter(ident(number).between(lit(skip as u64 + 1), lit(last)))?
                .project(outputs)
        })
    }
}

/// Without groups there is a row even for no input, and so there is for a rollup.
fn is_plain(groups: &Aggregate) -> bool {
    !matches!(groups.group_expr[..], [] | [Expr::GroupingSet(_), ..])
}

/// Whether a condition picks one value of an inner expression, or is on the outer row alone.
fn is_equality(condition: &Expr) -> bool {
    let is_oriented =
        |inner: &Expr, outer: &Expr| !inner.contains_outer() && !outer.any_column_refs();
    match condition {
        Expr::BinaryExpr(sides)
            if matches!(sides.op, Operator::Eq | Operator::IsNotDistinctFrom) =>
        {
            is_oriented(&sides.left, &sides.right)
                || is_oriented(&sides.right, &sides.left)
                || !condition.any_column_refs()
        }
        _ => !condition.any_column_refs(),
    }
}

fn partitioned(function: &Expr, keys: &[Expr]) -> Result<Expr> {
    let name = NamePreserver::new_for_projection().save(function);
    let function = function.clone().transform_down(|part| match part {
        Expr::WindowFunction(mut call) => {
            call.params.partition_by.extend_from_slice(keys);
            Ok(Transformed::yes(Expr::WindowFunction(call)))
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(name.restore(function?.data))
}
