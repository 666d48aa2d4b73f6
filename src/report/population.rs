//! Every measured segment, and which parts of the condition it meets.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::compute::{cast, concat_batches};
use datafusion::arrow::datatypes::{DataType, Float64Type, Int32Type};
use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

use super::groups::Groups;
use super::variables;
use crate::Session;
use crate::lake::parquet::{column, numbers, texts};
use crate::sql::parse_expression;

const COLUMNS: &str = "ecg_id, segment, patient_id, sex, sample_rate_hz, rhythm, usable, passed";
/// A part of a condition that names one of these, or a flag or a margin, is about quality.
const OF_QUALITY: [&str; 11] = [
    "usable",
    "unusable_reason",
    "bad_leads",
    "electrode_swap",
    "passed",
    "reasons",
    "quality_prob",
    "corr",
    "hf_noise",
    "lf_noise",
    "verdict",
];

/// One of the conditions that `and` joins.
pub(super) struct Step {
    pub text: String,
    pub is_of_quality: bool,
    /// For each row.
    is_met: Vec<bool>,
}

pub(super) struct Population {
    rows: RecordBatch,
    /// The rows by ECG and segment, whatever order the query gave them.
    order: Vec<usize>,
    pub steps: Vec<Step>,
    pub groups: Option<Groups>,
}

impl Population {
    pub fn select(session: &Session, condition: Option<&str>, by: Option<&str>) -> Result<Self> {
        // A mistake is shown in the condition as it was written.
        session.segments_where("ecg_id", condition.unwrap_or("true"))?;
        let columns = format!("{COLUMNS}, {}", variables::columns());
        let rows = collect(session, &session.segments_where(&columns, "error is null")?)?;
        let (ids, segments) = (
            texts(&rows, "ecg_id")?,
            numbers::<Int32Type>(&rows, "segment")?,
        );
        let key = |row: &usize| (ids.value(*row), segments.value(*row));
        let mut order = Vec::from_iter(0..rows.num_rows());
        order.sort_unstable_by_key(key);
        let places = HashMap::from_iter(order.iter().map(|row| (key(row), *row)));

        let mut steps = Vec::new();
        for text in condition.map(conjuncts).transpose()?.unwrap_or_default() {
            let met = collect(session, &session.segments_where("ecg_id, segment", &text)?)?;
            let mut is_met = vec![false; rows.num_rows()];
            for row in places_of(&met, &places)?.into_iter().flatten() {
                is_met[row] = true;
            }
            steps.push(Step {
                is_of_quality: is_of_quality(&text),
                text,
                is_met,
            });
        }
        let groups = by.map(|by| Groups::find(session, by, &rows, &places));
        let groups = groups.transpose()?;
        let mut population = Self {
            rows,
            order,
            steps,
            groups: None,
        };
        let shown = [population.cohort(), population.before_quality()];
        population.groups = groups
            .map(|groups| groups.among(&shown[0], &shown[1]))
            .transpose()?;
        Ok(population)
    }

    /// For each ECG, the row of its first segment that meets the chosen steps.
    pub fn meeting(&self, is_chosen: impl Fn(usize, &Step) -> bool) -> Vec<usize> {
        let steps = self.steps.iter().enumerate();
        let steps = Vec::from_iter(steps.filter(|(k, step)| is_chosen(*k, step)));
        let meets = |row: &usize| steps.iter().all(|(_, step)| step.is_met[*row]);
        let mut rows = Vec::from_iter(self.order.iter().copied().filter(meets));
        rows.dedup_by_key(|row| self.key(*row).0);
        rows
    }

    pub fn cohort(&self) -> Vec<usize> {
        self.meeting(|_, _| true)
    }

    /// The cohort as it would be without its conditions on quality.
    pub fn before_quality(&self) -> Vec<usize> {
        self.meeting(|_, step| !step.is_of_quality)
    }

    /// The ECG and the segment.
    pub fn key(&self, row: usize) -> (&str, i32) {
        let ids = self.rows.column(0).as_string::<i32>();
        let segments = self.rows.column(1).as_primitive::<Int32Type>();
        (ids.value(row), segments.value(row))
    }

    pub fn has_long_recordings(&self) -> bool {
        self.order.iter().any(|row| self.key(*row).1 > 0)
    }

    /// The number of patients, and of the ECGs that have none.
    pub fn patients(&self, rows: &[usize]) -> Result<(usize, usize)> {
        let patient = self.words("patient_id")?;
        let known = Vec::from_iter(rows.iter().filter_map(|row| patient(*row)));
        Ok((
            HashSet::<_>::from_iter(&known).len(),
            rows.len() - known.len(),
        ))
    }

    pub fn words<'a>(&'a self, name: &str) -> Result<impl Fn(usize) -> Option<&'a str> + use<'a>> {
        let values = texts(&self.rows, name)?;
        Ok(move |row| values.is_valid(row).then(|| values.value(row)))
    }

    pub fn flags<'a>(&'a self, name: &str) -> Result<impl Fn(usize) -> Option<bool> + use<'a>> {
        let values = column(&self.rows, name)?.as_boolean();
        Ok(move |row| values.is_valid(row).then(|| values.value(row)))
    }

    pub fn numbers(&self, name: &str) -> Result<impl Fn(usize) -> Option<f64> + use<>> {
        let values = cast(column(&self.rows, name)?, &DataType::Float64)?;
        let values = values.as_primitive::<Float64Type>().clone();
        Ok(move |row| values.is_valid(row).then(|| values.value(row)))
    }

    /// All of `rows`, and then those of each group, each with its heading.
    pub fn divide<'a>(&'a self, rows: &[usize]) -> Vec<(&'a str, Vec<usize>)> {
        let groups = self.groups.iter().flat_map(|groups| groups.divide(rows));
        std::iter::once(("All", rows.to_vec()))
            .chain(groups)
            .collect()
    }
}

/// The row of the population that has each key.
pub(super) type Places<'a> = HashMap<(&'a str, i32), usize>;

/// Where the population has each of the rows of `found`.
pub(super) fn places_of(found: &RecordBatch, places: &Places) -> Result<Vec<Option<usize>>> {
    let keys = (texts(found, "ecg_id")?.iter()).zip(numbers::<Int32Type>(found, "segment")?);
    Ok(Vec::from_iter(keys.map(|(id, segment)| {
        places.get(&(id?, segment?)).copied()
    })))
}

pub(super) fn collect(session: &Session, query: &str) -> Result<RecordBatch> {
    let rows = Session::stream(session.frame(query)?)?;
    let schema = rows.schema();
    Ok(concat_batches(
        &schema,
        &rows.collect::<crate::Result<Vec<_>>>()?,
    )?)
}

/// The conditions that `and` joins at the top.
fn conjuncts(condition: &str) -> Result<Vec<String>> {
    let mut left = vec![parse_expression(condition)?];
    let mut found = Vec::new();
    while let Some(next) = left.pop() {
        match next {
            Expr::Nested(inner) => left.push(*inner),
            Expr::BinaryOp {
                left: first,
                op: BinaryOperator::And,
                right: second,
            } => left.extend([*second, *first]),
            other => found.push(other.to_string()),
        }
    }
    Ok(found)
}

fn is_of_quality(condition: &str) -> bool {
    let tokens = Tokenizer::new(&GenericDialect, condition).tokenize();
    tokens.unwrap_or_default().iter().any(|token| {
        let Token::Word(word) = token else {
            return false;
        };
        let name = word.value.to_lowercase();
        OF_QUALITY.contains(&name.as_str())
            || name.starts_with("flag_")
            || name.ends_with("_margin")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_outermost_ands_divide_a_condition() {
        let parts = conjuncts("(a and (b or c and d)) and e between 1 and 2 and not (f and g)");
        assert_eq!(
            parts.unwrap(),
            ["a", "b OR c AND d", "e BETWEEN 1 AND 2", "NOT (f AND g)"]
        );
        assert!(is_of_quality("QT_MARGIN < 20") && !is_of_quality("device = 'usable'"));
    }
}
