//! Walks a statement with the columns that each clause can see, and qualifies
//! the names that DataFusion would take for another column:
//!
//! - the shared columns of [`using`];
//! - `strict.results.hr` beside `results.hr`, of which it takes whichever comes first;
//! - a name that is ambiguous in a subquery, which it looks up in the outer query.

use std::collections::HashSet;
use std::mem::take;
use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result, TableReference, plan_err};
use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    self, Cte, Distinct, Expr, JoinConstraint, ObjectName, OrderBy, OrderByKind, Query, Select,
    SelectItem, SelectItemQualifiedWildcardKind, SetExpr, SetQuantifier, TableAlias, TableFactor,
    TableWithJoins, VisitMut, VisitorMut,
};
use datafusion::sql::sqlparser::{dialect::GenericDialect, parser::Parser};

use super::scope::{Column, Found, Name, Scope, Table, alias, folded, path_of, quoted};
use super::using::{self, Kind};
use crate::runtime::wait;

pub(super) fn resolve(state: &SessionState, statement: &mut Statement) -> Result<()> {
    let tables = state.resolve_table_references(statement)?;
    let mut resolver = Resolver {
        state,
        bare_tables: (tables.iter().filter(|table| table.schema().is_none()))
            .map(|table| table.table().to_owned())
            .collect(),
        scopes: Vec::new(),
        ctes: Vec::new(),
        names_given: 0,
    };
    super::visit(statement, &mut Clause::of(&mut resolver))
}

struct Resolver<'a> {
    state: &'a SessionState,
    /// The statement's tables that are named without a run.
    bare_tables: HashSet<String>,
    /// From the outermost query inwards.
    scopes: Vec<Scope>,
    ctes: Vec<(Cte, Vec<Name>)>,
    names_given: usize,
}

/// What a `FROM` clause needs of its tables.
#[derive(Default)]
struct Needs {
    /// A name for each table, and those of its columns.
    qualifiers: bool,
    /// Even the names that DataFusion makes up.
    every_name: bool,
    /// The table names that are in use.
    taken: HashSet<String>,
}

impl Resolver<'_> {
    /// Resolves a query, and gives the names of its columns.
    fn query(&mut self, query: &mut Query) -> Result<Vec<Name>> {
        let outer_ctes = self.ctes.len();
        if let Some(with) = &mut query.with {
            for cte in &mut with.cte_tables {
                self.cte(cte, with.recursive)?;
            }
        }
        let mut names = match &mut *query.body {
            SetExpr::Select(select) => self.select(select, query.order_by.as_mut())?,
            body => self.body(body)?,
        };
        if !query.pipe_operators.is_empty() {
            self.clause(&mut query.pipe_operators)?;
            names = vec![None];
        }
        self.ctes.truncate(outer_ctes);
        // DataFusion renames a repeat.
        let mut seen = HashSet::new();
        let once = |name: Name| name.filter(|name| seen.insert(name.clone()));
        Ok(names.into_iter().map(once).collect())
    }

    fn cte(&mut self, cte: &mut Cte, is_recursive: bool) -> Result<()> {
        let known = self.ctes.len();
        if is_recursive && let SetExpr::SetOperation { left, .. } = &*cte.query.body {
            let mut start = cte.clone();
            start.query.body = left.clone();
            self.cte(&mut start, false)?;
        }
        let names = self.query(&mut cte.query)?;
        self.ctes.truncate(known);
        let names = renamed(names, Some(&cte.alias));
        self.ctes.push((cte.clone(), names));
        Ok(())
    }

    fn body(&mut self, body: &mut SetExpr) -> Result<Vec<Name>> {
        use SetQuantifier::{AllByName, ByName, DistinctByName};
        match body {
            SetExpr::Select(select) => self.select(select, None),
            SetExpr::Query(query) => self.query(query),
            SetExpr::SetOperation {
                left,
                right,
                set_quantifier,
                ..
            } => {
                let (mut names, mut others) = (self.body(left)?, self.body(right)?);
                if matches!(set_quantifier, ByName | AllByName | DistinctByName) {
                    others.retain(|name| name.is_none() || !names.contains(name));
                    names.extend(others);
                }
                Ok(names)
            }
            other => self.clause(other).map(|()| vec![None]),
        }
    }

    fn select(&mut self, select: &mut Select, order: Option<&mut OrderBy>) -> Result<Vec<Name>> {
        let mut needs = Needs::default();
        select.from.iter_mut().for_each(|from| needs.note(from));
        let is_star = |item: &SelectItem| matches!(item, SelectItem::Wildcard(_));
        needs.every_name |= needs.qualifiers && select.projection.iter().any(is_star);
        let mut scope = Scope::default();
        for from in &mut select.from {
            let joined = self.joins(from, &scope, &mut needs)?;
            scope.extend(joined);
        }

        let depth = self.scopes.len();
        self.scopes.push(scope);
        self.clause(&mut select.selection)?;
        self.clause(&mut select.projection)?;
        self.clause(&mut select.named_window)?;
        let scope = &mut self.scopes[depth];
        if scope.has_shared() {
            select.projection = using::spell_out(take(&mut select.projection), scope)?;
        }
        let items = select.projection.iter_mut();
        scope.outputs = items.flat_map(|item| outputs(item, scope)).collect();
        self.clause(&mut select.group_by)?;
        self.clause(&mut select.having)?;
        self.clause(&mut select.qualify)?;
        self.clause(&mut select.distribute_by)?;
        if let Some(Distinct::On(keys)) = &mut select.distinct {
            keys.iter_mut().try_for_each(|key| self.sort_key(key))?;
        }
        if let Some(OrderByKind::Expressions(keys)) = order.map(|order| &mut order.kind) {
            (keys.iter_mut()).try_for_each(|key| self.sort_key(&mut key.expr))?;
        }
        let outputs = self.scopes.remove(depth).outputs;
        Ok(outputs.into_iter().map(|column| column.name).collect())
    }

    /// Here the name of an output column prevails over that of an input column.
    fn sort_key(&mut self, key: &mut Expr) -> Result<()> {
        if let (Expr::Identifier(name), Some(scope)) = (&*key, self.scopes.last()) {
            let name = folded(name);
            if let Some(output) = scope.outputs.iter().find(|c| c.is_called(&name)) {
                if scope.has_shared() && !output.table.is_empty() {
                    *key = output.expr();
                }
                return Ok(());
            }
        }
        self.clause(key)
    }

    /// Resolves one item of `FROM`. A lateral table in it sees those `before`.
    fn joins(
        &mut self,
        from: &mut TableWithJoins,
        before: &Scope,
        needs: &mut Needs,
    ) -> Result<Scope> {
        let mut left = self.factor(&mut from.relation, before, needs)?;
        for mut join in take(&mut from.joins) {
            let mut visible = before.clone();
            visible.extend(left.clone());
            let mut right = self.factor(&mut join.relation, &visible, needs)?;
            let (mut kind, mut full_join) = (Kind::Left, None);
            if let Some((its_kind, how)) = using::parts(&mut join.join_operator) {
                kind = its_kind;
                if using::is_by_name(how) {
                    let name = self.new_name(using::FULL_JOIN);
                    using::share((kind, how), &mut left, &mut right, &name)?;
                    full_join = (kind == Kind::Full).then_some(name);
                } else if let JoinConstraint::On(condition) = how {
                    let mut both = left.clone();
                    both.extend(right.clone());
                    self.within(both, |this| this.clause(condition))?;
                }
            }
            from.joins.push(join);
            match kind {
                Kind::OnlyLeft => {}
                Kind::OnlyRight => left = right,
                _ => left.extend(right),
            }
            if let Some(name) = full_join {
                let relation = TableFactor::NestedJoin {
                    table_with_joins: Box::new(from.clone()),
                    alias: Some(alias(&name)),
                };
                let joins = Vec::new();
                *from = TableWithJoins { relation, joins };
            }
        }
        Ok(left)
    }

    fn factor(
        &mut self,
        factor: &mut TableFactor,
        before: &Scope,
        needs: &mut Needs,
    ) -> Result<Scope> {
        let mut written = own_path(factor);
        let names = match factor {
            TableFactor::NestedJoin {
                table_with_joins,
                alias,
            } => match alias.take() {
                None => return self.joins(table_with_joins, before, needs),
                alias => {
                    *factor = TableFactor::Derived {
                        lateral: false,
                        subquery: star_from((**table_with_joins).clone())?,
                        alias,
                        sample: None,
                    };
                    return self.factor(factor, before, needs);
                }
            },
            TableFactor::Derived {
                lateral, subquery, ..
            } => {
                let visible = lateral.then(|| before.clone()).unwrap_or_default();
                self.within(visible, |this| this.query(subquery))?
            }
            TableFactor::Table { args: None, .. } => self.columns_of(&written),
            _ => self.clause(factor).map(|()| vec![None])?,
        };
        let inner_table = only_table(factor).filter(|name| !needs.taken.contains(name));
        let (mut path, mut names) = (written.clone(), names);
        if let Some(its_alias) = alias_of(factor) {
            names = renamed(names, its_alias.as_ref());
            if let Some(given) = its_alias {
                written = vec![folded(&given.name)];
                path = written.clone();
            } else if path.is_empty() && needs.qualifiers {
                // DataFusion lets a subquery without a name go by that of its table.
                written = vec![inner_table.unwrap_or_else(|| self.new_name("__subquery"))];
                path = written.clone();
                needs.taken.extend(path.clone());
                *its_alias = Some(alias(&path[0]));
            } else if matches!(&path[..], [_, .., last] if self.bare_tables.contains(last)) {
                path = vec![path.join(".")];
                *its_alias = Some(alias(&path[0]));
            }
        }
        let may_hide_shared = self.scopes.iter().any(Scope::has_shared);
        if names.contains(&None) && (needs.qualifiers || may_hide_shared) {
            let is_needed = needs.every_name || needs.qualifiers && names == [None];
            match self.planned_names(factor) {
                Ok(planned) => names = planned,
                Err(error) if is_needed => return Err(error),
                Err(_) => {}
            }
        }
        Ok(Scope::of(Table {
            written,
            path: path.into(),
            names,
        }))
    }

    fn columns_of(&self, path: &[String]) -> Vec<Name> {
        let is_meant = |cte: &Cte| path == [folded(&cte.alias.name)];
        if let Some((_, names)) = self.ctes.iter().rfind(|(cte, _)| is_meant(cte)) {
            return names.clone();
        }
        let parts = Vec::from_iter(path.iter().map(|part| quoted(part).to_string()));
        let table = TableReference::parse_str(&parts.join("."));
        let schema = self.state.schema_for_ref(table.clone()).ok();
        match schema.and_then(|schema| wait(schema.table(table.table())).ok()?) {
            Some(table) => (table.schema().fields().iter())
                .map(|field| Some(field.name().clone()))
                .collect(),
            None => vec![None],
        }
    }

    /// Has DataFusion name the columns of a table that sees no other.
    fn planned_names(&self, factor: &TableFactor) -> Result<Vec<Name>> {
        let (relation, joins) = (factor.clone(), Vec::new());
        let mut query = star_from(TableWithJoins { relation, joins })?;
        if !self.ctes.is_empty() {
            query.with = parsed("with recursive t as (select 1) select 1")?.with;
            if let Some(with) = &mut query.with {
                with.cte_tables = self.ctes.iter().map(|(cte, _)| cte.clone()).collect();
            }
        }
        let statement = Statement::Statement(Box::new(ast::Statement::Query(query)));
        let plan = wait(self.state.statement_to_plan(statement))?;
        let fields = plan.schema().fields().iter();
        Ok(fields.map(|field| Some(field.name().clone())).collect())
    }

    fn new_name(&mut self, stem: &str) -> String {
        self.names_given += 1;
        format!("{stem}{}", self.names_given)
    }

    fn within<T>(&mut self, scope: Scope, resolve: impl FnOnce(&mut Self) -> T) -> T {
        self.scopes.push(scope);
        let outcome = resolve(self);
        self.scopes.pop();
        outcome
    }

    fn clause(&mut self, clause: &mut impl VisitMut) -> Result<()> {
        let flow = clause.visit(&mut Clause::of(self));
        flow.break_value().map_or(Ok(()), Err)
    }

    fn qualify(&self, expr: &mut Expr) -> Result<()> {
        if !matches!(expr, Expr::Identifier(_) | Expr::CompoundIdentifier(_)) {
            return Ok(());
        }
        let mut column = Column::of(expr);
        let name = column.name.clone().unwrap_or_default();
        for (depth, scope) in self.scopes.iter().enumerate().rev() {
            if !column.table.is_empty() {
                let Some(table) = scope.table(&column.table) else {
                    continue;
                };
                if *table.path != table.written {
                    column.table = table.path.clone();
                    *expr = column.expr();
                }
                break;
            }
            let is_output = scope.outputs.iter().any(|output| output.is_called(&name));
            let is_outside = |outer: &Scope| !matches!(outer.find(&name), Found::Nothing);
            match scope.find(&name) {
                Found::One(found) if found.is_shared => *expr = found.expr(),
                Found::Nothing if !is_output => continue,
                Found::Several if !is_output && self.scopes[..depth].iter().any(is_outside) => {
                    return plan_err!(
                        "several tables of the subquery have a column '{name}'; write TABLE.{name}"
                    );
                }
                _ => {}
            }
            break;
        }
        Ok(())
    }
}

/// Visits the expressions of one clause, and hands its subqueries to the resolver.
struct Clause<'r, 'a> {
    resolver: &'r mut Resolver<'a>,
    /// How many subqueries the visit is in.
    depth: usize,
}

impl<'r, 'a> Clause<'r, 'a> {
    fn of(resolver: &'r mut Resolver<'a>) -> Self {
        Self { resolver, depth: 0 }
    }
}

fn flow<T>(outcome: Result<T>) -> ControlFlow<DataFusionError> {
    outcome.map_or_else(ControlFlow::Break, |_| ControlFlow::Continue(()))
}

impl VisitorMut for Clause<'_, '_> {
    type Break = DataFusionError;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Self::Break> {
        self.depth += 1;
        match self.depth {
            1 => flow(self.resolver.query(query)),
            _ => ControlFlow::Continue(()),
        }
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Self::Break> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        match self.depth {
            0 => flow(self.resolver.qualify(expr)),
            _ => ControlFlow::Continue(()),
        }
    }
}

impl Needs {
    fn note(&mut self, from: &mut TableWithJoins) {
        for join in &mut from.joins {
            if let Some((_, how)) = using::parts(&mut join.join_operator) {
                self.qualifiers |= using::is_by_name(how);
                self.every_name |= *how == JoinConstraint::Natural;
            }
        }
        let joined = from.joins.iter_mut().map(|join| &mut join.relation);
        for factor in joined.chain([&mut from.relation]) {
            let own_name = own_path(factor).pop();
            let given = alias_of(factor).and_then(|alias| Some(folded(&alias.as_ref()?.name)));
            self.taken.extend(given.or(own_name));
            if let TableFactor::NestedJoin {
                table_with_joins, ..
            } = factor
            {
                self.note(table_with_joins);
            }
        }
    }
}

/// The columns that an item of a select list gives.
fn outputs(item: &mut SelectItem, scope: &Scope) -> Vec<Column> {
    let (mut columns, options) = match item {
        SelectItem::UnnamedExpr(expr) => return vec![Column::of(expr)],
        SelectItem::ExprWithAlias { expr, alias } => {
            let (column, name) = (Column::of(expr), folded(alias));
            return vec![match column.is_called(&name) {
                true => column,
                false => Column::unqualified(Some(name)),
            }];
        }
        SelectItem::Wildcard(options) => (scope.columns.clone(), options),
        SelectItem::QualifiedWildcard(
            SelectItemQualifiedWildcardKind::ObjectName(name),
            options,
        ) => {
            let Some(table) = scope.table(&path_of(name)) else {
                return vec![Column::unqualified(None)];
            };
            if *table.path != table.written {
                *name = ObjectName::from(Vec::from_iter(table.path.iter().map(|p| quoted(p))));
            }
            (table.columns().collect(), options)
        }
        _ => return vec![Column::unqualified(None)],
    };
    let excluded = using::excluded(options);
    columns.retain(|column| !excluded.iter().any(|name| column.is_called(name)));
    columns
}

fn renamed(names: Vec<Name>, alias: Option<&TableAlias>) -> Vec<Name> {
    match alias.map(|alias| &alias.columns[..]) {
        None | Some([]) => names,
        Some(columns) => columns.iter().map(|c| Some(folded(&c.name))).collect(),
    }
}

/// The name that DataFusion gives a table without an alias.
fn own_path(factor: &TableFactor) -> Vec<String> {
    match factor {
        TableFactor::Table {
            name, args: None, ..
        } => path_of(name),
        TableFactor::Table { name, .. } => vec![format!("{name}()")],
        _ => Vec::new(),
    }
}

fn alias_of(factor: &mut TableFactor) -> Option<&mut Option<TableAlias>> {
    match factor {
        TableFactor::Table { alias, .. }
        | TableFactor::Derived { alias, .. }
        | TableFactor::Function { alias, .. }
        | TableFactor::UNNEST { alias, .. }
        | TableFactor::NestedJoin { alias, .. } => Some(alias),
        _ => None,
    }
}

/// The name of the one table that a subquery reads.
fn only_table(factor: &TableFactor) -> Option<String> {
    let TableFactor::Derived { subquery, .. } = factor else {
        return None;
    };
    match &subquery.body.as_select()?.from[..] {
        [from] if from.joins.is_empty() => match &from.relation {
            TableFactor::Table {
                alias: Some(alias), ..
            } => Some(folded(&alias.name)),
            other => own_path(other).pop(),
        },
        _ => None,
    }
}

fn parsed(query: &str) -> Result<Box<Query>> {
    let mut parser = Parser::new(&GenericDialect).try_with_sql(query)?;
    Ok(parser.parse_query()?)
}

fn star_from(from: TableWithJoins) -> Result<Box<Query>> {
    let mut query = parsed("select * from t")?;
    if let SetExpr::Select(select) = &mut *query.body {
        select.from = vec![from];
    }
    Ok(query)
}
