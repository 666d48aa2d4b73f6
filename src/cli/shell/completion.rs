//! Completes the names of tables, columns and functions, and the common keywords.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::FunctionRegistry;
use rustyline::completion::Completer;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::validate::Validator;
use rustyline::{Context, Helper};

use crate::Session;

const KEYWORDS: &str = "select from where group having order limit join left using distinct \
    between describe explain functions tables show with union qualify partition exists help";
/// After these comes a table.
const BEFORE_TABLE: [&str; 4] = ["from", "join", "describe", "table"];

pub(super) struct Names<'a> {
    session: &'a Session,
    /// The statement's earlier lines.
    pub earlier: String,
    /// Read at the first Tab, since every view has to be planned for it.
    tables: OnceCell<Vec<(String, SchemaRef)>>,
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

impl<'a> Names<'a> {
    pub fn of(session: &'a Session) -> Self {
        Self {
            session,
            earlier: String::new(),
            tables: OnceCell::new(),
        }
    }

    fn candidates(&self, before: &str, start: &str, after: &str) -> Vec<String> {
        let tables = self.tables.get_or_init(|| self.session.catalogue());
        let fitting = |names: &mut dyn Iterator<Item = String>| {
            let names = names.filter(|name| name.starts_with(start));
            Vec::from_iter(BTreeSet::from_iter(names))
        };
        let mut table_names = tables.iter().map(|(name, _)| name.clone());
        let previous = before.trim_end().rsplit(|c| !is_in_name(c)).next();
        if previous.is_some_and(|word| BEFORE_TABLE.contains(&word)) {
            return fitting(&mut table_names);
        }
        let text = format!("{before} {after}");
        let is_named = |table: &str| text.split(|c| !is_in_name(c)).any(|word| word == table);
        let has_tables = tables.iter().any(|(name, _)| is_named(name));
        let used = tables
            .iter()
            .filter(|(name, _)| !has_tables || is_named(name));
        let mut columns =
            used.flat_map(|(_, schema)| schema.fields().iter().map(|it| it.name().clone()));
        if before.ends_with('.') {
            return fitting(&mut columns);
        }
        let context = &self.session.context;
        let functions = [context.udfs(), context.udafs(), context.udwfs()]
            .into_iter()
            .flatten();
        let keywords = KEYWORDS.split_whitespace().map(str::to_owned);
        fitting(&mut columns.chain(table_names).chain(functions).chain(keywords))
    }
}

impl Completer for Names<'_> {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let begin = line[..cursor].trim_end_matches(is_in_name).len();
        let [before, start, after] = [
            &format!("{}{}", self.earlier, &line[..begin]),
            &line[begin..cursor],
            &line[cursor..],
        ]
        .map(str::to_lowercase);
        Ok((begin, self.candidates(&before, &start, &after)))
    }
}

impl Hinter for Names<'_> {
    type Hint = String;
}

impl Highlighter for Names<'_> {}

impl Validator for Names<'_> {}

impl Helper for Names<'_> {}
