//! Plans a query over only the columns that it could mean.
//!
//! DataFusion finds a column by going through all of them, so the time to plan `cohort`
//! grows with the square of its 500 columns. Here the stored tables keep only the columns
//! whose names occur in the query or in its views, and the views are planned over those.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::catalog::view::ViewTable;
use datafusion::catalog::{
    CatalogProvider, MemoryCatalogProvider, MemoryCatalogProviderList, MemorySchemaProvider,
};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    self, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, GroupByExpr, OrderByKind, Query,
    SelectItem, SetExpr, TableFactor, Visit, Visitor,
};

use super::scan::Stored;
use super::short_cohort::{self, COHORT};
use super::{Session, words};
use crate::runtime::wait;

/// A context with the statement's tables, unless leaving columns out could change its rows.
pub(super) fn tables_for(session: &Session, statement: &Statement) -> Option<SessionContext> {
    if gives_star(&query_of(statement)?.body) || session.views.is_any_displaced() {
        return None;
    }
    let mut state = session.context.state();
    let defaults = state.config_options().catalog.clone();
    let (mut pending, mut text) = (vec![(statement.clone(), false)], String::new());
    let (mut seen, mut tables) = (HashSet::new(), Vec::new());
    let mut of_cohort = None;
    while let Some((statement, is_cohort)) = pending.pop() {
        let query = query_of(&statement)?;
        query.visit(&mut UsesEveryColumn).continue_value()?;
        let words = format!("{query} ").to_lowercase();
        match is_cohort {
            true => of_cohort = Some(words),
            false => text += &words,
        }
        for table in state.resolve_table_references(&statement).ok()? {
            let name = table.resolve(&defaults.default_catalog, &defaults.default_schema);
            if *name.catalog != defaults.default_catalog || &*name.schema == "information_schema" {
                return None;
            }
            if !seen.insert(name.clone()) || state.table_functions().contains_key(&*name.table) {
                continue;
            }
            let schema = state.schema_for_ref(name.clone()).ok()?;
            let provider = wait(schema.table(&name.table)).ok()?;
            let is_plain = *name.schema == defaults.default_schema;
            let view = match &provider {
                _ if !is_plain => None,
                Some(provider) => (session.views.query(&name.table))
                    .filter(|query| provider.get_table_definition() == Some(query)),
                None => session.view_query(&name.table).ok()?,
            };
            match view {
                Some(query) => pending.push((
                    Session::only_statement(&query).ok()?,
                    &*name.table == COHORT,
                )),
                None => tables.push((name, provider?)),
            }
        }
    }
    let mut named: HashSet<_> = words(&text).collect();
    if named.contains("natural") {
        return None;
    }

    let cohort = of_cohort
        .as_ref()
        .and_then(|_| short_cohort::query(session, &named));
    named.extend(of_cohort.iter().flat_map(|text| words(text)));

    let catalog = Arc::new(MemoryCatalogProvider::new());
    let schemas = tables.iter().map(|(name, _)| &*name.schema);
    for name in schemas.chain([defaults.default_schema.as_str()]) {
        let schema = Arc::new(MemorySchemaProvider::new());
        catalog.register_schema(name, schema).ok()?;
    }
    for (name, mut table) in tables {
        if let Some(stored) = table.downcast_ref::<Stored>() {
            table = Arc::new(stored.with_columns(|column| named.contains(column)));
        }
        let schema = catalog.schema(&name.schema)?;
        schema.register_table(name.table.to_string(), table).ok()?;
    }
    state.register_catalog_list(Arc::new(MemoryCatalogProviderList::new()));
    let context = SessionContext::new_with_state(state);
    context.register_catalog(defaults.default_catalog, catalog);
    if let Some(query) = cohort {
        let plan = session
            .plan_in(&context, Session::only_statement(&query).ok()?, &[])
            .ok()?;
        context
            .register_table(COHORT, Arc::new(ViewTable::new(plan, None)))
            .ok()?;
    }
    Some(context)
}

fn query_of(statement: &Statement) -> Option<&Query> {
    match statement {
        Statement::Explain(explain) => query_of(&explain.statement),
        Statement::Statement(sql) => match &**sql {
            ast::Statement::Query(query) => Some(query),
            _ => None,
        },
        _ => None,
    }
}

/// Whether some of its columns may come from a `*`.
fn gives_star(body: &SetExpr) -> bool {
    let is_named = |item: &SelectItem| {
        matches!(
            item,
            SelectItem::UnnamedExpr(_) | SelectItem::ExprWithAlias { .. }
        )
    };
    match body {
        SetExpr::Select(select) => {
            select.projection.is_empty() || !select.projection.iter().all(is_named)
        }
        SetExpr::Query(query) => gives_star(&query.body),
        SetExpr::SetOperation { left, right, .. } => gives_star(left) || gives_star(right),
        SetExpr::Values(_) => false,
        _ => true,
    }
}

/// Stops at whatever depends on columns that it does not name: on their values or their places.
struct UsesEveryColumn;

fn stop_if(is_there: bool) -> ControlFlow<()> {
    match is_there {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    }
}

impl Visitor for UsesEveryColumn {
    type Break = ();

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        let mut ctes = query.with.iter().flat_map(|with| &with.cte_tables);
        stop_if(ctes.any(|cte| !cte.alias.columns.is_empty()) || !query.pipe_operators.is_empty())?;
        let only_passes_on = query.body.as_select().is_some_and(|select| {
            let is_by_name = |expr: &Expr| !matches!(expr, Expr::Value(_));
            select.distinct.is_none()
                && select.into.is_none()
                && matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.is_empty())
                && query
                    .order_by
                    .as_ref()
                    .is_none_or(|order| match &order.kind {
                        OrderByKind::Expressions(keys) => {
                            keys.iter().all(|key| is_by_name(&key.expr))
                        }
                        OrderByKind::All(_) => false,
                    })
        });
        stop_if(gives_star(&query.body) && !only_passes_on)
    }

    fn pre_visit_table_factor(&mut self, table: &TableFactor) -> ControlFlow<()> {
        match table {
            TableFactor::Table { alias, .. }
            | TableFactor::Derived { alias, .. }
            | TableFactor::NestedJoin { alias, .. } => stop_if(
                alias
                    .as_ref()
                    .is_some_and(|alias| !alias.columns.is_empty()),
            ),
            other => stop_if(!matches!(other, TableFactor::UNNEST { .. })),
        }
    }

    fn pre_visit_expr(&mut self, expr: &Expr) -> ControlFlow<()> {
        stop_if(match expr {
            Expr::Wildcard(_) | Expr::QualifiedWildcard(..) => true,
            // `ORDER BY ALL` is read as a name.
            Expr::Identifier(name) => name.value.eq_ignore_ascii_case("all"),
            Expr::Function(call) => match &call.args {
                FunctionArguments::List(list) => list.args.iter().any(|argument| match argument {
                    FunctionArg::Unnamed(FunctionArgExpr::Wildcard) => {
                        !call.name.to_string().eq_ignore_ascii_case("count")
                            || list.duplicate_treatment.is_some()
                    }
                    FunctionArg::Unnamed(other) => !matches!(other, FunctionArgExpr::Expr(_)),
                    _ => false,
                }),
                _ => false,
            },
            _ => false,
        })
    }
}
