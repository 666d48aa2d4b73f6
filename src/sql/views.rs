//! Our views and the saved ones, each planned when a statement first names it.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, bail};
use datafusion::catalog::view::ViewTable;
use datafusion::common::TableReference;
use datafusion::logical_expr::{DdlStatement, LogicalPlan};
use datafusion::prelude::{SQLOptions, SessionContext};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast;

use super::catalog::{self, VIEWS};
use super::mistakes::{NoTable, Source};
use super::{Session, standard};
use crate::Error;
use crate::lake::views as stored;

/// How many views may rest on each other.
const DEEPEST: usize = 32;

/// What a session has learnt about views.
#[derive(Default)]
pub(super) struct Known {
    /// The query of each saved view that it has read.
    saved: Mutex<HashMap<String, String>>,
    is_any_displaced: AtomicBool,
}

impl Known {
    pub fn saved(&self) -> MutexGuard<'_, HashMap<String, String>> {
        self.saved.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The query of one of our views, or of a saved one that has been read.
    pub fn query(&self, name: &str) -> Option<String> {
        let ours = VIEWS.iter().find(|(view, _)| *view == name);
        (ours.map(|(_, query)| (*query).to_owned())).or_else(|| self.saved().get(name).cloned())
    }

    /// Whether this is the query of such a view.
    pub fn is_any(&self, query: &str) -> bool {
        VIEWS.iter().any(|(_, ours)| *ours == query) || self.saved().values().any(|it| it == query)
    }

    /// A name no longer means what it did when views were planned, so they must not be planned again.
    pub fn note_displacement(&self) {
        self.is_any_displaced.store(true, Relaxed);
    }

    pub fn is_any_displaced(&self) -> bool {
        self.is_any_displaced.load(Relaxed)
    }
}

impl Session {
    /// Plans a statement after the views that it names. `within` are the views that wait for it.
    pub(super) fn plan_in(
        &self,
        context: &SessionContext,
        mut statement: Statement,
        within: &[&str],
    ) -> Result<LogicalPlan> {
        let state = context.state();
        let (created, mut missing) = (created_name(&statement), None);
        for table in state.resolve_table_references(&statement)? {
            let name = table.table();
            if table.schema() == Some("information_schema") {
                self.register_all_views()?;
            } else if state.table_functions().contains_key(name) || created.as_deref() == Some(name)
            {
                continue;
            } else if table.schema().is_none_or(|schema| schema == "public") {
                self.register_view(context, name, within)?;
            }
            if table.schema() != Some("information_schema")
                && !context.table_exist(table.clone()).unwrap_or(false)
            {
                missing.get_or_insert(table);
            }
        }
        self.resolve_ecg_names(&mut statement)?;
        standard::plan(context, statement)
            .map_err(|error| missing.map_or_else(|| error.into(), |table| NoTable(table).into()))
    }

    /// The query of the view `name`, be it ours or saved.
    pub(super) fn view_query(&self, name: &str) -> Result<Option<String>> {
        match self.views.query(name) {
            Some(query) => Ok(Some(query)),
            None => self.saved_query(name),
        }
    }

    pub(super) fn saved_query(&self, name: &str) -> Result<Option<String>> {
        if let Some(query) = self.views.saved().get(name) {
            return Ok(Some(query.clone()));
        }
        let Some(store) = &self.snapshot.store else {
            return Ok(None);
        };
        let query = stored::read(store, name)?;
        (self.views.saved()).extend(query.clone().map(|query| (name.to_owned(), query)));
        Ok(query)
    }

    pub(super) fn register_own_views(&self) -> Result<()> {
        (VIEWS.iter()).try_for_each(|(name, _)| self.register_view(&self.context, name, &[]))
    }

    /// A saved view that cannot be planned is left out, and says why when a query names it.
    pub(super) fn register_all_views(&self) -> Result<()> {
        self.register_own_views()?;
        if let Some(store) = &self.snapshot.store {
            for name in stored::names(store)? {
                let _ = self.register_view(&self.context, &name, &[]);
            }
        }
        Ok(())
    }

    fn register_view(&self, context: &SessionContext, name: &str, within: &[&str]) -> Result<()> {
        let table = TableReference::bare(name);
        if within.contains(&name) || within.len() > DEEPEST {
            bail!(Error::Query(format!(
                "the view {name} rests on itself, or on more than {DEEPEST} others in a row"
            )));
        }
        if context.table_exist(table.clone())? {
            return Ok(());
        }
        let Some(query) = self.view_query(name)? else {
            return Ok(());
        };
        let plan = (self.plan_view(context, &query, &[within, &[name]].concat()))
            .with_context(|| format!("the view {name}"))?;
        // Another thread may have been quicker.
        if let Err(error) =
            context.register_table(table.clone(), Arc::new(ViewTable::new(plan, Some(query))))
            && !context.table_exist(table)?
        {
            return Err(error.into());
        }
        Ok(())
    }

    /// A mistake is explained at once, since its place is in this text and not in the user's statement.
    pub(super) fn plan_view(
        &self,
        context: &SessionContext,
        query: &str,
        within: &[&str],
    ) -> Result<LogicalPlan> {
        let plan = || {
            let statement = Self::only_statement(query)?;
            let state = context.state();
            let tables = state.resolve_table_references(&statement)?;
            if !matches!(&statement, Statement::Statement(sql) if matches!(**sql, ast::Statement::Query(_)))
                || tables
                    .iter()
                    .any(|table| table.schema() == Some("information_schema"))
            {
                bail!(Error::Usage(
                    "a view is one SELECT over the lake's tables".into()
                ));
            }
            let plan = self.plan_in(context, statement, within)?;
            let only_reads = SQLOptions::new()
                .with_allow_ddl(false)
                .with_allow_dml(false);
            only_reads.verify_plan(&plan)?;
            // Types are settled now, so that the view's columns have the types that its rows will.
            let (analyzer, options) = (state.analyzer(), state.config_options());
            Ok(analyzer.execute_and_check(plan, options, |_, _| {})?)
        };
        plan().map_err(|error| self.explain(error, &Source::View(query)))
    }

    /// Makes way for a statement that creates or drops a table, and gives what the user should know.
    pub(super) fn prepare_definition(&self, plan: &LogicalPlan) -> Result<Option<String>> {
        use DdlStatement::{CreateMemoryTable, CreateView, DropTable, DropView};
        let LogicalPlan::Ddl(definition) = plan else {
            return Ok(None);
        };
        let (table, is_created) = match definition {
            CreateView(view) => (&view.name, true),
            CreateMemoryTable(table) => (&table.name, true),
            DropView(view) => (&view.name, false),
            DropTable(table) => (&table.name, false),
            _ => return Ok(None),
        };
        let name = table.table();
        if matches!(definition, DropView(_)) {
            self.register_view(&self.context, name, &[])?;
        }
        let is_saved = self.views.saved().contains_key(name);
        if table.schema().is_none() && (is_saved || catalog::is_ours(name)) {
            if is_created {
                self.make_room_for(name)?;
            }
            self.views.note_displacement();
        }
        Ok(match definition {
            CreateView(_) => Some(format!(
                "The view {name} lasts until this session ends. `ecglake view save {name} QUERY` keeps it in the lake."
            )),
            DropView(_) if is_saved => Some(format!(
                "The view {name} stays in the lake. `ecglake view drop {name}` removes it."
            )),
            _ => None,
        })
    }
}

fn created_name(statement: &Statement) -> Option<String> {
    let Statement::Statement(sql) = statement else {
        return None;
    };
    let name = match &**sql {
        ast::Statement::CreateTable(table) => &table.name,
        ast::Statement::CreateView(view) => &view.name,
        _ => return None,
    };
    let name = TableReference::parse_str(&name.to_string());
    // `create table cohort as select … from cohort` still needs our view.
    Some(name.table().to_owned()).filter(|name| !catalog::is_ours(name))
}
