//! Views that are kept in the lake.

use anyhow::{Context, Result, bail};
use datafusion::common::TableReference;
use datafusion::sql::sqlparser::keywords::RESERVED_FOR_TABLE_ALIAS;

use super::{Session, catalog};
use crate::Error;
use crate::error::usage;
use crate::lake::views::{self as stored, LONGEST_NAME};
use crate::store::Store;

/// A query that the lake keeps under a name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SavedView {
    /// Its name in SQL.
    pub name: String,
    /// The query, as it was given.
    pub query: String,
}

impl Session {
    /// Keeps a query in the lake as the view `name`, for this session and all later ones.
    /// Gives the query that it replaces, if any.
    pub fn save_view(&self, name: &str, query: &str) -> crate::Result<Option<String>> {
        Ok(self.save(&name.to_lowercase(), query.trim())?)
    }

    /// Removes a saved view, unless another rests on it.
    pub fn drop_view(&self, name: &str) -> crate::Result<()> {
        Ok(self.remove(&name.to_lowercase())?)
    }

    /// The lake's saved views, by name.
    pub fn saved_views(&self) -> crate::Result<Vec<SavedView>> {
        let (store, mut views) = (self.store()?, Vec::new());
        for name in stored::names(store)? {
            views.extend(stored::read(store, &name)?.map(|query| SavedView { name, query }));
        }
        Ok(views)
    }

    fn store(&self) -> Result<&Store> {
        (self.snapshot.store.as_ref()).context("the session has no lake")
    }

    fn save(&self, name: &str, query: &str) -> Result<Option<String>> {
        if !stored::is_name(name) {
            return Err(usage(format!(
                "a view's name is a letter and then letters, digits or _, {LONGEST_NAME} in all at most, unlike '{name}'"
            )));
        }
        self.forget_saved_views()?;
        let is_keyword = |word| format!("{word:?}").eq_ignore_ascii_case(name);
        if catalog::is_ours(name)
            || self.context.table_exist(TableReference::bare(name))?
            || self.context.table_function(name).is_ok()
            || RESERVED_FOR_TABLE_ALIAS.iter().any(is_keyword)
        {
            return Err(usage(format!(
                "'{name}' already has a meaning in SQL here; choose another name"
            )));
        }
        self.plan_view(&self.context, query, &[name])?;
        let store = self.store()?;
        // A damaged view is mended by saving it again.
        let replaced = stored::read(store, name).ok().flatten();
        stored::write(store, name, query)?;
        for table in self.tables_of(query)? {
            if !catalog::is_ours(&table)
                && self.context.table_function(&table).is_err()
                && self.saved_query(&table)?.is_none()
            {
                self.tell(&format!(
                    "The view {name} reads {table}, which is not in the lake, so whoever uses it must give that table too."
                ));
            }
        }
        Ok(replaced)
    }

    fn remove(&self, name: &str) -> Result<()> {
        let store = self.store()?;
        let names = stored::names(store)?;
        if !names.iter().any(|known| known == name) {
            bail!(Error::NotFound(format!(
                "the lake has no saved view {name}; `ecglake view list` names those that it has"
            )));
        }
        for other in names.iter().filter(|other| *other != name) {
            if let Ok(Some(query)) = stored::read(store, other)
                && self.tables_of(&query)?.iter().any(|table| table == name)
            {
                bail!(Error::Incompatible(format!(
                    "the view {other} reads {name}; drop or change it first"
                )));
            }
        }
        stored::delete(store, name)?;
        self.forget_saved_views()
    }

    /// The tables that a query names without a run.
    fn tables_of(&self, query: &str) -> Result<Vec<String>> {
        let statement = Self::only_statement(query)?;
        let tables = self.context.state().resolve_table_references(&statement)?;
        let plain = (tables.iter()).filter(|table| table.schema().is_none_or(|it| it == "public"));
        Ok(plain.map(|table| table.table().to_owned()).collect())
    }

    /// One view may rest on another, so after a change all are read again.
    fn forget_saved_views(&self) -> Result<()> {
        let known = std::mem::take(&mut *self.views.saved());
        for (name, query) in known {
            let table = TableReference::bare(name);
            let provider = crate::runtime::wait(self.context.table_provider(table.clone()));
            if provider.is_ok_and(|view| view.get_table_definition() == Some(&query)) {
                self.context.deregister_table(table)?;
            }
        }
        Ok(())
    }
}
