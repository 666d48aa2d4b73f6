//! The tables and columns that one `SELECT` can name.

use std::rc::Rc;

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, Ident, ObjectName, TableAlias};

/// A column's name, unless DataFusion makes it up from an expression.
pub(super) type Name = Option<String>;

#[derive(Clone, PartialEq)]
pub(super) struct Column {
    pub name: Name,
    /// The path that qualifies it, which is empty if there is none.
    pub table: Rc<[String]>,
    /// Whether it stands for the columns that `USING` joins.
    pub is_shared: bool,
}

#[derive(Clone)]
pub(super) struct Table {
    /// Its name in the query.
    pub written: Vec<String>,
    /// Its name for DataFusion.
    pub path: Rc<[String]>,
    pub names: Vec<Name>,
}

#[derive(Clone, Default)]
pub(super) struct Scope {
    pub tables: Vec<Table>,
    /// The columns of `*`.
    pub columns: Vec<Column>,
    /// The output columns, in the clauses that see them.
    pub outputs: Vec<Column>,
}

pub(super) enum Found<'a> {
    Nothing,
    One(&'a Column),
    Several,
}

impl Column {
    pub fn unqualified(name: Name) -> Self {
        Self {
            name,
            table: Rc::new([]),
            is_shared: false,
        }
    }

    /// The column that an expression is, or else one without a name.
    pub fn of(expr: &Expr) -> Self {
        match expr {
            Expr::Nested(inner) => Self::of(inner),
            Expr::Identifier(name) => Self::unqualified(Some(folded(name))),
            Expr::CompoundIdentifier(parts) => {
                let mut path: Vec<_> = parts.iter().map(folded).collect();
                Self {
                    name: path.pop(),
                    table: path.into(),
                    is_shared: false,
                }
            }
            _ => Self::unqualified(None),
        }
    }

    pub fn is_called(&self, name: &str) -> bool {
        self.name.as_deref() == Some(name)
    }

    pub fn expr(&self) -> Expr {
        let parts = self.table.iter().chain(&self.name);
        Expr::CompoundIdentifier(parts.map(|part| quoted(part)).collect())
    }
}

impl Table {
    pub fn columns(&self) -> impl Iterator<Item = Column> {
        self.names.iter().map(|name| Column {
            name: name.clone(),
            table: Rc::clone(&self.path),
            is_shared: false,
        })
    }
}

impl Scope {
    pub fn of(table: Table) -> Self {
        Self {
            columns: table.columns().collect(),
            tables: vec![table],
            outputs: Vec::new(),
        }
    }

    pub fn extend(&mut self, other: Self) {
        self.tables.extend(other.tables);
        self.columns.extend(other.columns);
    }

    pub fn has_shared(&self) -> bool {
        self.columns.iter().any(|column| column.is_shared)
    }

    /// What a bare name means. A shared column prevails over others of its name.
    pub fn find(&self, name: &str) -> Found<'_> {
        let mut called: Vec<_> = self.columns.iter().filter(|c| c.is_called(name)).collect();
        if called.iter().any(|column| column.is_shared) {
            called.retain(|column| column.is_shared);
        }
        match called[..] {
            [] => Found::Nothing,
            [column] => Found::One(column),
            _ => Found::Several,
        }
    }

    /// The table that a qualifier means: `results` is `strict.results` only if there is no other.
    pub fn table(&self, path: &[String]) -> Option<&Table> {
        let mut tables = self.tables.iter();
        (tables.clone().find(|table| table.written == path))
            .or_else(|| tables.find(|table| table.written.ends_with(path)))
    }
}

pub(super) fn folded(name: &Ident) -> String {
    match name.quote_style {
        Some(_) => name.value.clone(),
        None => name.value.to_ascii_lowercase(),
    }
}

pub(super) fn path_of(name: &ObjectName) -> Vec<String> {
    let parts = name.0.iter().filter_map(|part| part.as_ident());
    parts.map(folded).collect()
}

pub(super) fn quoted(name: &str) -> Ident {
    Ident::with_quote('"', name)
}

pub(super) fn binary(left: Expr, op: BinaryOperator, right: Expr) -> Expr {
    let (left, right) = (Box::new(left), Box::new(right));
    Expr::BinaryOp { left, op, right }
}

pub(super) fn alias(name: &str) -> TableAlias {
    TableAlias {
        explicit: true,
        name: quoted(name),
        columns: Vec::new(),
        at: None,
    }
}
