//! `ecg_analyze`: the whole method in one call.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{Result, exec_err};
use datafusion::logical_expr::ScalarUDF;
use ecglake_analysis::Subject;
use ecglake_tables::fields::{Record, at, text_at};
use ecglake_tables::signals::Segments;
use ecglake_tables::{Columns, DERIVED, Input, Outcome, analyze_batch};

use super::{ECG, PARAMS};
use crate::Models;
use crate::function::{Argument, Declaration, Takes, argument};
use crate::settings::ParamsColumn;

/// A field for each derived table, and `error`.
static OUTCOME: LazyLock<Columns<Outcome>> = LazyLock::new(|| {
    let tables = DERIVED
        .iter()
        .fold(Columns::<Outcome>::default(), |columns, table| {
            columns.with_array(table.name, "", "", |rows| {
                (table.fill)(&Vec::from_iter(
                    rows.iter().map(|row| (*row)?.as_ref().ok()),
                ))
            })
        });
    tables.with("error", "", "", |row| row.as_ref().err().cloned())
});

const ANNO: Argument = argument(
    "anno",
    Takes::Text,
    "The text of a `.anno` file, whose beats and parameters prevail",
);

pub(super) fn function(models: &Models) -> Arc<ScalarUDF> {
    let models = models.clone();
    Declaration {
        name: "ecg_analyze",
        description: "Analyses an ECG as the `analyze` job does. The fields `results`, `beats`, `medians`, `quality`, \
                      `findings` and `lead_waves` have the columns of those tables. If the analysis fails they are NULL, and `error` says why. \
                      The ECG's fields `age_years` and `sex`, where known, serve the findings and the estimate of the QRS-T angle. \
                      A segment of a long recording is analysed alone, so its beats and their classes can differ from the job's.",
        required: &[ECG],
        optional: &[PARAMS, ANNO],
        example: "select ecg_id, ecg_analyze(ecg, 'transform_matrix_str=Dower')['results']['svg_area_mag'] from waveforms",
        returns: DataType::Struct(OUTCOME.fields()),
    }
    .with_body(move |arguments| invoke(arguments, &models))
}

pub(super) fn invoke(arguments: &[ArrayRef], models: &Models) -> Result<ArrayRef> {
    let segments = Segments::try_new(&arguments[0])?;
    let params = ParamsColumn::try_new(&arguments[1])?;
    let record = Record(arguments[0].as_struct());
    let (ages, sexes) = (
        record.numbers::<Float64Type>("age_years")?,
        record.texts("sex")?,
    );
    if let Some(other) = sexes
        .iter()
        .flatten()
        .find(|sex| !["female", "male"].contains(sex))
    {
        return exec_err!("the field sex must be 'female', 'male' or NULL, not '{other}'");
    }
    let input = |row| {
        Some(Input {
            segment: segments.get(row)?,
            subject: Subject {
                age_years: at(&ages, row),
                male: text_at(&sexes, row).map(|sex| sex == "male"),
                ..Subject::default()
            },
            params: params.get(row),
            anno: text_at(arguments[2].as_string(), row),
            block: None,
        })
    };
    let outcomes = analyze_batch(arguments[0].len(), input, models);
    Ok(Arc::new(OUTCOME.structs(
        &outcomes.iter().map(Option::as_ref).collect::<Vec<_>>(),
    )))
}
