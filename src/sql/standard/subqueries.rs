//! Turns subqueries into plain joins, wherever they stand.
//!
//! DataFusion's own rules forget that `IN` can be NULL unless it is a whole
//! condition, cannot plan it outside `WHERE`, and lift a correlated condition
//! past limits, windows and aggregates that it changes. None is left for them.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema, Result, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::functions_aggregate::expr_fn::{count, first_value};
use datafusion::logical_expr::expr::SetQuantifier;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{
    Aggregate, Distinct, Expr, ExprSchemable, Filter, Join, JoinType, LogicalPlan,
    LogicalPlanBuilder, Operator, Sort, binary_expr, cast, ident, lit, when,
};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::{TypeCoercion, TypeCoercionRewriter};

use super::correlation::{Lifted, Names, bounds, columns, is_correlated, misplaced};
use super::refusal;

/// What a query fails with, as the text of a cast that cannot be made.
const SEVERAL_ROWS: &str = "a subquery that stands for one value gave several rows";

#[derive(Debug)]
pub(super) struct Subqueries;

impl AnalyzerRule for Subqueries {
    fn name(&self) -> &str {
        "subqueries"
    }

    fn analyze(&self, plan: LogicalPlan, config: &ConfigOptions) -> Result<LogicalPlan> {
        if !any_node(&plan, |node| matches!(node, LogicalPlan::Subquery(_)))? {
            return Ok(plan);
        }
        let planner = Planner {
            names: Names::default(),
            joins_constants: !(config.optimizer).enable_physical_uncorrelated_scalar_subquery,
        };
        let plan = plan.transform_up_with_subqueries(|node| {
            // A column below may have become nullable.
            let node = match node {
                LogicalPlan::Union(union) => TypeCoercionRewriter::coerce_union(union)?,
                other => other.recompute_schema()?,
            };
            planner.node(node).map(Transformed::yes)
        })?;
        if any_node(&plan.data, LogicalPlan::contains_outer_reference)? {
            return Err(misplaced());
        }
        TypeCoercion::new().analyze(plan.data, config)
    }
}

fn any_node(plan: &LogicalPlan, test: impl Fn(&LogicalPlan) -> bool) -> Result<bool> {
    let walk = plan.apply_with_subqueries(|node| {
        Ok(match test(node) {
            true => TreeNodeRecursion::Stop,
            false => TreeNodeRecursion::Continue,
        })
    });
    Ok(walk? == TreeNodeRecursion::Stop)
}

struct Planner {
    names: Names,
    /// On a cluster, even a scalar subquery that is not correlated must be a join.
    joins_constants: bool,
}

impl Planner {
    /// Whether an expression is a subquery that cannot be left to DataFusion, which
    /// takes a scalar one for never NULL if its column is, even when it has no row.
    fn is_ours(&self, expr: &Expr) -> bool {
        let Expr::ScalarSubquery(scalar) = expr else {
            return Test::of(expr).is_some();
        };
        let plan = &scalar.subquery;
        let is_total = || Total::of(plan).is_some_and(|total| total.exists == lit(true));
        self.joins_constants
            || is_correlated(plan)
            || !plan.schema().field(0).is_nullable() && !is_total()
    }

    fn has_ours(&self, expr: &Expr) -> bool {
        expr.exists(|part| Ok(self.is_ours(part))).unwrap_or(true)
    }

    fn outer(&self, plan: &LogicalPlan) -> Outer<'_> {
        Outer {
            planner: self,
            plan: plan.clone(),
            done: Vec::new(),
        }
    }

    fn node(&self, node: LogicalPlan) -> Result<LogicalPlan> {
        use LogicalPlan as Plan;
        if let Plan::Join(join) = &node
            && let Some(subquery) = lateral(&join.right)
        {
            return self.lateral(join, subquery);
        }
        let mut has_ours = false;
        node.apply_expressions(|expr| {
            has_ours |= self.has_ours(expr);
            Ok(TreeNodeRecursion::Continue)
        })?;
        if !has_ours {
            return Ok(node);
        }
        let outputs = columns(&node);
        let plan = match node {
            Plan::Filter(filter) => self.filter(&filter.input, filter.predicate)?,
            Plan::Join(join) => self.join(join)?,
            Plan::Projection(_)
            | Plan::Aggregate(_)
            | Plan::Window(_)
            | Plan::Sort(_)
            | Plan::Distinct(_) => {
                let (mut outer, names) = (self.outer(&input_of(&node)?), NamePreserver::new(&node));
                let node = node.map_expressions(|expr| {
                    let name = names.save(&expr);
                    Ok(Transformed::yes(name.restore(outer.rewrite(expr)?)))
                })?;
                let node =
                    (node.data).map_children(|_| Ok(Transformed::yes(outer.plan.clone())))?;
                match node.data.recompute_schema()? {
                    Plan::Sort(sort) => self.by_columns(sort)?,
                    other => other,
                }
            }
            other => return Ok(other),
        };
        match plan.schema().fields().len() == outputs.len() {
            true => Ok(plan),
            false => LogicalPlanBuilder::from(plan).project(outputs)?.build(),
        }
    }

    /// Computes a sort's keys before it. DataFusion fails to see that partitions are sorted by long ones.
    fn by_columns(&self, mut sort: Sort) -> Result<LogicalPlan> {
        let mut outputs = columns(&sort.input);
        for key in sort
            .expr
            .iter_mut()
            .filter(|key| key.expr.try_as_col().is_none())
        {
            let name = self.names.next("order");
            outputs.push(std::mem::replace(&mut key.expr, ident(&name)).alias(name));
        }
        sort.input = LogicalPlanBuilder::from(sort.input)
            .project(outputs)?
            .build()?
            .into();
        Ok(LogicalPlan::Sort(sort))
    }

    fn filter(&self, input: &LogicalPlan, predicate: Expr) -> Result<LogicalPlan> {
        let (ours, plain): (Vec<_>, Vec<_>) =
            (split_conjunction_owned(predicate).into_iter()).partition(|part| self.has_ours(part));
        let mut outer = self.outer(input);
        outer.keep(plain)?;
        for condition in ours {
            // A whole condition need not tell false from NULL, and can be a semi or an anti join.
            match Test::of(&condition).filter(|test| test.total().is_none()) {
                Some(test) => {
                    let (found, unknown) = outer.matches(&test)?;
                    if test.is_negated {
                        outer.join(found, JoinType::LeftAnti)?;
                        unknown.map_or(Ok(()), |side| outer.join(side, JoinType::LeftAnti))?;
                    } else {
                        outer.join(found, JoinType::LeftSemi)?;
                    }
                }
                None => {
                    let condition = outer.rewrite(condition)?;
                    outer.keep(vec![condition])?;
                }
            }
        }
        Ok(outer.plan)
    }

    /// A subquery in `ON` is computed on the side whose columns it uses.
    fn join(&self, mut join: Join) -> Result<LogicalPlan> {
        let Some(condition) = join.filter.take() else {
            return Ok(LogicalPlan::Join(join));
        };
        if join.join_type == JoinType::Inner {
            return self.filter(&LogicalPlan::Join(join), condition);
        }
        let mut sides = [self.outer(&join.left), self.outer(&join.right)];
        let condition = condition.transform_up(|part| {
            if !self.is_ours(&part) {
                return Ok(Transformed::no(part));
            }
            let used = columns_used(&part);
            let has_all = |side: &&mut Outer| used.iter().all(|c| side.plan.schema().has_column(c));
            let side = sides.iter_mut().find(has_all).ok_or_else(|| {
                refusal(
                    "a subquery that uses both sides in the ON of an outer join",
                    "make an inner join of the matches first, and left join that",
                )
            })?;
            side.rewrite(part).map(Transformed::yes)
        });
        join.filter = Some(condition?.data);
        [join.left, join.right] = sides.map(|side| Arc::new(side.plan));
        LogicalPlan::Join(join).recompute_schema()
    }

    fn lateral(&self, join: &Join, subquery: &LogicalPlan) -> Result<LogicalPlan> {
        let condition = join.filter.clone().unwrap_or(lit(true));
        if !matches!(join.join_type, JoinType::Inner | JoinType::Left) || self.has_ours(&condition)
        {
            return Err(misplaced());
        }
        let (mut outer, schema) = (self.outer(&join.left), join.right.schema());
        let values = if let Some(total) = Total::of(subquery) {
            let (values, exists) = outer.total(total)?;
            let matches = exists.and(substituted(condition, schema, &values)?);
            if join.join_type == JoinType::Inner {
                outer.keep(vec![matches])?;
                values
            } else {
                let if_matched = |value| when(matches.clone(), value).end();
                values.into_iter().map(if_matched).collect::<Result<_>>()?
            }
        } else {
            let lifted = Lifted::of(subquery, false, &self.names)?;
            let mut side = outer.side(lifted, columns(subquery))?;
            let values = side.values.clone();
            side.on.push(substituted(condition, schema, &values)?);
            outer.join(side, join.join_type)?;
            values
        };
        let named = (values.into_iter().zip(schema.columns()))
            .map(|(value, column)| value.alias_qualified(column.relation, column.name));
        let outputs = columns(&join.left).into_iter().chain(named);
        LogicalPlanBuilder::from(outer.plan)
            .project(outputs)?
            .build()
    }
}

/// A step's input. A sort also gets the columns that its subqueries use and `SELECT` leaves out.
fn input_of(node: &LogicalPlan) -> Result<LogicalPlan> {
    let input = node.inputs()[0];
    let (LogicalPlan::Sort(sort), LogicalPlan::Projection(select)) = (node, input) else {
        return Ok(input.clone());
    };
    let mut outputs = select.expr.clone();
    for key in &sort.expr {
        key.expr.apply(|part| {
            for column in columns_used(part) {
                let is_left_out =
                    !select.schema.has_column(&column) && select.input.schema().has_column(&column);
                if is_left_out && !outputs.contains(&column.clone().into()) {
                    outputs.push(column.into());
                }
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    LogicalPlanBuilder::from(Arc::clone(&select.input))
        .project(outputs)?
        .build()
}

fn lateral(table: &LogicalPlan) -> Option<&LogicalPlan> {
    match table {
        LogicalPlan::Subquery(subquery) => Some(&subquery.subquery),
        LogicalPlan::SubqueryAlias(alias) => lateral(&alias.input),
        _ => None,
    }
}

/// The columns of the outer query that a subquery and its operand use.
fn columns_used(expr: &Expr) -> Vec<Column> {
    let references = match expr {
        Expr::ScalarSubquery(scalar) => scalar.subquery.all_out_ref_exprs(),
        _ => Test::of(expr).map_or(Vec::new(), |test| test.plan.all_out_ref_exprs()),
    };
    let outer = references.into_iter().filter_map(|part| match part {
        Expr::OuterReferenceColumn(_, column) => Some(column),
        _ => None,
    });
    outer
        .chain(expr.column_refs().into_iter().cloned())
        .collect()
}

/// An expression with `values` in place of the columns of `schema`.
fn substituted(expr: Expr, schema: &DFSchema, values: &[Expr]) -> Result<Expr> {
    let replaced = expr.transform_up(|part| {
        let place = (part.try_as_col()).and_then(|column| schema.maybe_index_of_column(column));
        Ok(place.map_or(Transformed::no(part), |k| {
            Transformed::yes(values[k].clone())
        }))
    });
    Ok(replaced?.data)
}

/// `EXISTS`, or `operand operator ANY`, to which `IN` and `ALL` come down.
struct Test<'a> {
    plan: &'a LogicalPlan,
    comparison: Option<(&'a Expr, Operator)>,
    is_negated: bool,
}

impl<'a> Test<'a> {
    fn of(expr: &'a Expr) -> Option<Self> {
        let (subquery, comparison, is_negated) = match expr {
            Expr::Not(inner) => {
                let test = Self::of(inner)?;
                let is_negated = !test.is_negated;
                return Some(Self { is_negated, ..test });
            }
            Expr::Exists(test) => (&test.subquery, None, test.negated),
            Expr::InSubquery(test) => (
                &test.subquery,
                Some((&*test.expr, Operator::Eq)),
                test.negated,
            ),
            Expr::SetComparison(test) => {
                let is_all = test.quantifier == SetQuantifier::All;
                let operator = if is_all { test.op.negate()? } else { test.op };
                (&test.subquery, Some((&*test.expr, operator)), is_all)
            }
            _ => return None,
        };
        Some(Self {
            plan: &subquery.subquery,
            comparison,
            is_negated,
        })
    }

    fn total(&self) -> Option<Total<'a>> {
        Total::of(self.plan).filter(|_| is_correlated(self.plan))
    }
}

/// A subquery that aggregates without groups, and so has a row even if nothing matches.
struct Total<'a> {
    aggregate: &'a Aggregate,
    /// Its columns, from those of the aggregate.
    values: Vec<Expr>,
    /// Whether `HAVING` and `LIMIT` leave the row.
    exists: Expr,
}

impl<'a> Total<'a> {
    fn of(plan: &'a LogicalPlan) -> Option<Self> {
        use LogicalPlan as Plan;
        if let Plan::Aggregate(aggregate) = plan {
            return aggregate.group_expr.is_empty().then(|| Self {
                aggregate,
                values: columns(plan),
                exists: lit(true),
            });
        }
        let [input] = plan.inputs()[..] else {
            return None;
        };
        let mut total = Self::of(input)?;
        let inlined = |expr: &Expr| {
            substituted(
                expr.clone().unalias_nested().data,
                input.schema(),
                &total.values,
            )
            .ok()
        };
        match plan {
            Plan::Projection(projection) => {
                total.values = projection.expr.iter().map(inlined).collect::<Option<_>>()?;
            }
            Plan::Filter(filter) => total.exists = inlined(&filter.predicate)?.and(total.exists),
            Plan::Limit(limit) if !keeps_first(plan) => {
                bounds(limit).ok()??;
                total.exists = lit(false);
            }
            Plan::Limit(_) | Plan::Sort(_) | Plan::SubqueryAlias(_) => {}
            Plan::Distinct(Distinct::All(_)) => {}
            _ => return None,
        }
        Some(total)
    }
}

/// Whether a step gives a row whenever its input has one.
fn keeps_first(plan: &LogicalPlan) -> bool {
    use LogicalPlan as Plan;
    match plan {
        Plan::Limit(limit) => matches!(bounds(limit), Ok(Some((0, None | Some(1..))))),
        Plan::Projection(_) | Plan::Sort(_) | Plan::SubqueryAlias(_) | Plan::Distinct(_) => true,
        _ => false,
    }
}

/// A subquery that is ready to be joined.
struct Side {
    plan: LogicalPlan,
    name: String,
    on: Vec<Expr>,
    values: Vec<Expr>,
}

/// The rows of the outer query, to which each subquery adds its answer.
struct Outer<'a> {
    planner: &'a Planner,
    plan: LogicalPlan,
    /// The subqueries so far, and their answers.
    done: Vec<(Expr, Expr)>,
}

impl Outer<'_> {
    fn keep(&mut self, conditions: Vec<Expr>) -> Result<()> {
        if let Some(all) = conjunction(conditions) {
            self.plan = LogicalPlan::Filter(Filter::try_new(all, self.plan.clone().into())?);
        }
        Ok(())
    }

    fn join(&mut self, side: Side, kind: JoinType) -> Result<()> {
        let on = conjunction(side.on).unwrap_or(lit(true));
        let rows = LogicalPlanBuilder::from(self.plan.clone());
        self.plan = rows.join_on(side.plan, kind, [on])?.build()?;
        Ok(())
    }

    /// A column that says whether a side has a match.
    fn mark(&mut self, side: Side) -> Result<Expr> {
        let mark = Column::new(Some(side.name.as_str()), "mark");
        self.join(side, JoinType::LeftMark)?;
        Ok(mark.into())
    }

    /// An expression with these rows' columns in place of references to them.
    fn bound(&self, expr: Expr) -> Result<Expr> {
        let bound = expr.transform_up(|part| match part {
            Expr::OuterReferenceColumn(_, column) if self.plan.schema().has_column(&column) => {
                Ok(Transformed::yes(column.into()))
            }
            other => Ok(Transformed::no(other)),
        });
        Ok(bound?.data)
    }

    fn side(&self, lifted: Lifted, values: Vec<Expr>) -> Result<Side> {
        let (names, count) = (&self.planner.names, values.len());
        let name = names.next("side");
        let values = values.into_iter().map(|v| v.alias(names.next("value")));
        let lifted = lifted.then(|rows, keys| rows.project(values.chain(keys))?.alias(&*name))?;
        let mut values = columns(&lifted.plan);
        let conditions = lifted.conditions.into_iter();
        let on = conditions
            .map(|condition| self.bound(substituted(condition, lifted.plan.schema(), &values)?))
            .collect::<Result<_>>()?;
        values.truncate(count);
        Ok(Side {
            plan: lifted.plan,
            name,
            on,
            values,
        })
    }

    /// The rows that make a test true, and if there can be any, those that make it NULL.
    fn matches(&mut self, test: &Test) -> Result<(Side, Option<Side>)> {
        let (names, mut plan) = (&self.planner.names, test.plan);
        let Some((operand, operator)) = test.comparison else {
            while keeps_first(plan) {
                plan = plan.inputs()[0];
            }
            let mut lifted = Lifted::of(plan, true, names)?;
            if lifted.keys.is_empty() {
                lifted = lifted.then(|rows, _| rows.limit(0, Some(1)))?;
            }
            return Ok((self.side(lifted, vec![lit(true)])?, None));
        };
        let operand = self.rewrite(operand.clone())?;
        let (lifted, value) = (Lifted::of(plan, true, names)?, columns(plan).remove(0));
        let mut found = self.side(lifted.clone(), vec![value.clone()])?;
        let comparison = binary_expr(operand.clone(), operator, found.values[0].clone());
        found.on.push(comparison);
        if !operand.nullable(self.plan.schema())? && !plan.schema().field(0).is_nullable() {
            return Ok((found, None));
        }
        // Two rows for each key are enough, which keeps this join small.
        let is_null = names.next("null");
        let nulls = lifted.then(|rows, keys| {
            let outputs = [vec![value.is_null().alias(&is_null)], keys].concat();
            rows.project(outputs)?.distinct()
        })?;
        let mut unknown = self.side(nulls, vec![ident(is_null)])?;
        let is_either_null = operand.is_null().or(unknown.values[0].clone());
        unknown.on.push(is_either_null);
        Ok((found, Some(unknown)))
    }

    /// Joins a total, and gives its columns and whether its row exists.
    fn total(&mut self, total: Total) -> Result<(Vec<Expr>, Expr)> {
        let aggregate = total.aggregate;
        if aggregate.aggr_expr.iter().any(Expr::contains_outer) {
            return Err(misplaced());
        }
        let lifted = Lifted::by_key(&aggregate.input, &self.planner.names)?.group(aggregate)?;
        let side = self.side(lifted, aggregate.schema.iter().map(Expr::from).collect())?;
        let mut results = side.values.clone();
        self.join(side, JoinType::Left)?;
        for (result, call) in results.iter_mut().zip(&aggregate.aggr_expr) {
            if let Expr::AggregateFunction(call) = call.clone().unalias_nested().data {
                let of_nothing =
                    (call.func).default_value(&result.get_type(self.plan.schema())?)?;
                if !of_nothing.is_null() {
                    *result = when(result.clone().is_null(), lit(of_nothing))
                        .otherwise(result.clone())?;
                }
            }
        }
        let outside = |expr| self.bound(substituted(expr, &aggregate.schema, &results)?);
        let values = total.values.into_iter().map(outside);
        Ok((values.collect::<Result<_>>()?, outside(total.exists)?))
    }

    fn test(&mut self, test: &Test) -> Result<Expr> {
        let answer = if let Some(total) = test.total() {
            let (mut values, exists) = self.total(total)?;
            match test.comparison {
                Some((operand, operator)) => {
                    (exists.is_true()).and(binary_expr(operand.clone(), operator, values.remove(0)))
                }
                None => exists.is_true(),
            }
        } else {
            let (found, unknown) = self.matches(test)?;
            let found = self.mark(found)?;
            match unknown {
                Some(unknown) => found.or(self.mark(unknown)?.and(lit(ScalarValue::Boolean(None)))),
                None => found,
            }
        };
        Ok(if test.is_negated { !answer } else { answer })
    }

    fn scalar(&mut self, plan: &LogicalPlan) -> Result<Expr> {
        if let Some(total) = Total::of(plan) {
            let (mut values, exists) = self.total(total)?;
            return when(exists, values.remove(0)).end();
        }
        let value = columns(plan).remove(0);
        let both = [first_value(value, Vec::new()), count(lit(1))];
        let rows = LogicalPlanBuilder::from(plan.clone()).aggregate(Vec::<Expr>::new(), both)?;
        let (both, _) = self.total(Total::of(rows.plan()).ok_or_else(misplaced)?)?;
        let verdict =
            when(both[1].clone().gt(lit(1_i64)), lit(SEVERAL_ROWS)).otherwise(lit("true"))?;
        when(cast(verdict, DataType::Boolean), both[0].clone()).end()
    }

    /// An expression with answers in place of its subqueries.
    fn rewrite(&mut self, expr: Expr) -> Result<Expr> {
        let rewritten = expr.transform_up(|part| {
            if !self.planner.is_ours(&part) {
                return Ok(Transformed::no(part));
            }
            if let Some((_, answer)) = self.done.iter().find(|(known, _)| *known == part) {
                return Ok(Transformed::yes(answer.clone()));
            }
            let answer = match (&part, Test::of(&part)) {
                (_, Some(test)) => self.test(&test)?,
                (Expr::ScalarSubquery(scalar), _) => self.scalar(&scalar.subquery)?,
                _ => return Ok(Transformed::no(part)),
            };
            self.done.push((part, answer.clone()));
            Ok(Transformed::yes(answer))
        });
        Ok(rewritten?.data)
    }
}
