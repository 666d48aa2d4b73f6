//! `describe` and `show functions`, with units and explanations.

use std::sync::{Arc, LazyLock};

use anyhow::Result;
use datafusion::arrow::array::{AsArray, RecordBatch, StringArray};
use datafusion::arrow::datatypes::{DataType, FieldRef, Fields};
use datafusion::common::exec_datafusion_err;
use datafusion::logical_expr::{ColumnarValue, Documentation, ScalarUDF, Volatility, create_udf};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{ShowStatementFilter, Statement as Sql};
use ecglake_tables::Columns;

use super::Session;
use crate::Key;

static DICTIONARY: LazyLock<Columns<FieldRef>> = LazyLock::new(|| {
    Columns::<FieldRef>::default()
        .with("name", "", "", |field| field.name().clone())
        .with("type", "", "", |field| type_name(field.data_type()))
        .with("unit", "", "", |field| {
            field.metadata().get("unit").cloned()
        })
        .with("description", "", "", |field| {
            field.metadata().get("description").cloned()
        })
});

static FUNCTIONS: LazyLock<Columns<(String, Documentation)>> = LazyLock::new(|| {
    Columns::<(String, Documentation)>::default()
        .with("name", "", "", |(name, _)| name.clone())
        .with("syntax", "", "", |(_, manual)| {
            manual.syntax_example.clone()
        })
        .with("description", "", "", |(_, manual)| {
            manual.description.clone()
        })
});

static PAIRS: LazyLock<Columns<(String, String)>> = LazyLock::new(|| {
    Columns::<(String, String)>::default()
        .with("item", "", "", |(item, _)| item.clone())
        .with("description", "", "", |(_, text)| text.clone())
});

fn type_name(data_type: &DataType) -> String {
    match data_type {
        DataType::Utf8 | DataType::Utf8View | DataType::LargeUtf8 => "text".into(),
        DataType::Timestamp(..) => "timestamp".into(),
        DataType::List(item) => format!("list of {}", type_name(item.data_type())),
        DataType::Struct(_) => "struct".into(),
        other => other.to_string().to_lowercase(),
    }
}

/// Each column's name, type, unit and description.
pub(crate) fn dictionary(fields: &Fields) -> RecordBatch {
    DICTIONARY.batch(fields)
}

/// Whether a statement asks about tables, functions or a plan, and not for data.
pub(super) fn is_listing(statement: &Statement) -> bool {
    match statement {
        Statement::Statement(sql) => !matches!(**sql, Sql::Query(_) | Sql::Execute { .. }),
        _ => true,
    }
}

/// The answer, if the statement asks for help.
pub(super) fn answer(session: &Session, statement: &Statement) -> Result<Option<RecordBatch>> {
    let Statement::Statement(statement) = statement else {
        return Ok(None);
    };
    Ok(match &**statement {
        Sql::ExplainTable { table_name, .. } => Some(
            match session.plan_one(&format!("select * from {table_name}")) {
                Ok(plan) => dictionary(plan.schema().fields()),
                Err(no_table) => {
                    let name = table_name.to_string().to_lowercase();
                    describe_function(
                        manuals(session)
                            .into_iter()
                            .find(|(known, _)| *known == name)
                            .ok_or(no_table)?
                            .1,
                    )
                }
            },
        ),
        Sql::ShowFunctions { filter } => {
            let functions = FUNCTIONS.batch(&manuals(session));
            Some(match filter {
                Some(ShowStatementFilter::Like(pattern) | ShowStatementFilter::ILike(pattern)) => {
                    let matches = datafusion::arrow::compute::ilike(
                        functions.column(0),
                        &StringArray::new_scalar(pattern),
                    )?;
                    datafusion::arrow::compute::filter_record_batch(&functions, &matches)?
                }
                _ => functions,
            })
        }
        _ => None,
    })
}

/// Ours first, then DataFusion's.
fn manuals(session: &Session) -> Vec<(String, Documentation)> {
    let state = session.context.state();
    let scalars = state
        .scalar_functions()
        .iter()
        .map(|(name, function)| (name, function.documentation()));
    let aggregates = state
        .aggregate_functions()
        .iter()
        .map(|(name, function)| (name, function.documentation()));
    let windows = state
        .window_functions()
        .iter()
        .map(|(name, function)| (name, function.documentation()));
    let mut manuals: Vec<_> = scalars
        .chain(aggregates)
        .chain(windows)
        .filter_map(|(name, manual)| Some((name.clone(), manual?.clone())))
        .collect();
    manuals
        .sort_by_key(|(name, manual)| (!manual.doc_section.label.starts_with("ECG"), name.clone()));
    manuals
}

fn describe_function(manual: Documentation) -> RecordBatch {
    let mut pairs = vec![(manual.syntax_example, manual.description)];
    pairs.extend(manual.arguments.unwrap_or_default());
    pairs.extend(
        manual
            .sql_example
            .map(|example| ("example".into(), example)),
    );
    PAIRS.batch(&pairs)
}

/// `pseudonym(patient_id)` and `path_pseudonym(path)`, by which the holder of the key
/// finds a patient or a file.
pub(crate) fn pseudonyms(key: Option<Key>) -> Vec<Arc<ScalarUDF>> {
    vec![
        keyed("pseudonym", key.clone(), Key::pseudonym).into(),
        keyed("path_pseudonym", key, Key::path).into(),
    ]
}

fn keyed(name: &'static str, key: Option<Key>, hash: fn(&Key, &str) -> String) -> ScalarUDF {
    let body = move |arguments: &[ColumnarValue]| {
        let key = key.as_ref().ok_or_else(|| {
            exec_datafusion_err!("{name}() needs the lake's key: give --key-file")
        })?;
        let ids = ColumnarValue::values_to_arrays(arguments)?;
        let pseudonyms: StringArray = ids[0]
            .as_string::<i32>()
            .iter()
            .map(|id| id.map(|id| hash(key, id)))
            .collect();
        Ok(ColumnarValue::Array(Arc::new(pseudonyms)))
    };
    create_udf(
        name,
        vec![DataType::Utf8],
        DataType::Utf8,
        Volatility::Immutable,
        Arc::new(body),
    )
}
