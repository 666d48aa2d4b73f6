//! The groups into which `--by` divides the segments.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;
use datafusion::arrow::array::{Array, RecordBatch};
use datafusion::sql::sqlparser::ast::Expr;

use super::population::{Places, collect, places_of};
use crate::Session;
use crate::error::usage;
use crate::lake::parquet::texts;
use crate::sql::parse_expression;

/// More columns do not fit a page.
const MOST_GROUPS: usize = 8;

pub(super) struct Groups {
    /// What `--by` said.
    pub name: String,
    /// Each row's value.
    values: Vec<Option<String>>,
    /// The values that are shown, in order, each with its heading.
    shown: Vec<(Option<String>, String)>,
}

impl Groups {
    pub fn find(session: &Session, by: &str, rows: &RecordBatch, places: &Places) -> Result<Self> {
        let parsed = parse_expression(by).map_err(|error| {
            usage(format!(
                "--by takes a column or one SQL expression: {error}"
            ))
        })?;
        let values = match &parsed {
            Expr::CompoundIdentifier(names) if names.len() == 2 => {
                joined(session, &names[0].to_string(), &names[1].to_string(), rows)?
            }
            _ => {
                session.segments_where("ecg_id", &format!("({parsed}) is null"))?;
                let columns = format!("ecg_id, segment, cast({parsed} as varchar) as group_value");
                let found = collect(session, &session.segments_where(&columns, "error is null")?)?;
                let mut values = vec![None; rows.num_rows()];
                for (row, value) in places_of(&found, places)?
                    .into_iter()
                    .zip(texts(&found, "group_value")?)
                {
                    if let Some(row) = row {
                        values[row] = value.map(String::from);
                    }
                }
                values
            }
        };
        Ok(Self {
            name: by.trim().into(),
            values,
            shown: Vec::new(),
        })
    }

    /// Keeps the groups of the cohort and, if there is room, those that quality removed whole.
    pub fn among(mut self, cohort: &[usize], before_quality: &[usize]) -> Result<Self> {
        let distinct =
            |rows: &[usize]| BTreeSet::from_iter(rows.iter().map(|row| self.values[*row].clone()));
        let mut values = distinct(cohort);
        if values.len() > MOST_GROUPS {
            return Err(usage(format!(
                "--by {} gives {} groups, and a page has room for {MOST_GROUPS}; group the values, as in --by \"age_years >= 65\"",
                self.name,
                values.len()
            )));
        }
        let wider = &values | &distinct(before_quality);
        if wider.len() <= MOST_GROUPS {
            values = wider;
        }
        let mut values = Vec::from_iter(values);
        let number = |value: &Option<String>| value.as_ref()?.parse::<f64>().ok();
        if values
            .iter()
            .all(|value| value.is_none() || number(value).is_some())
        {
            values.sort_by(|a, b| {
                number(a)
                    .unwrap_or_default()
                    .total_cmp(&number(b).unwrap_or_default())
            });
        }
        values.sort_by_key(Option::is_none);
        let heading = |value: &Option<String>| match value.as_deref() {
            None => "Unknown".into(),
            Some("true") => "Yes".into(),
            Some("false") => "No".into(),
            Some(other) => other.to_owned(),
        };
        self.shown = values
            .into_iter()
            .map(|value| (value.clone(), heading(&value)))
            .collect();
        Ok(self)
    }

    /// Each group that has any of `rows`, with its heading.
    pub fn divide(&self, rows: &[usize]) -> Vec<(&str, Vec<usize>)> {
        let groups = self.shown.iter().map(|(value, heading)| {
            let own = rows
                .iter()
                .copied()
                .filter(|row| self.values[*row] == *value);
            (heading.as_str(), Vec::from_iter(own))
        });
        groups.filter(|(_, rows)| !rows.is_empty()).collect()
    }
}

/// A column of another table, such as the user's outcomes, by ECG or else by patient.
fn joined(
    session: &Session,
    table: &str,
    column: &str,
    rows: &RecordBatch,
) -> Result<Vec<Option<String>>> {
    let frame = session.frame(&format!("select * from {table}"))?;
    let has = |name: &&str| frame.schema().has_column_with_unqualified_name(name);
    let key = ["ecg_id", "patient_id"]
        .into_iter()
        .find(has)
        .ok_or_else(|| {
            usage(format!(
                "--by {table}.{column} needs a column ecg_id or patient_id in {table}"
            ))
        })?;
    let found = collect(
        session,
        &format!(
            "select distinct cast({key} as varchar) as id, cast({column} as varchar) as group_value from {table}"
        ),
    )?;
    let mut values = HashMap::new();
    for (id, value) in texts(&found, "id")?
        .iter()
        .zip(texts(&found, "group_value")?)
    {
        if let Some(id) = id
            && values.insert(id, value).is_some()
        {
            return Err(usage(format!(
                "--by {table}.{column} is ambiguous: the {key} {id} has more than one value"
            )));
        }
    }
    let ids = texts(rows, key)?;
    let value = |row| (*values.get(ids.is_valid(row).then(|| ids.value(row))?)?).map(String::from);
    Ok((0..rows.num_rows()).map(value).collect())
}
