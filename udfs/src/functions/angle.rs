//! `ecg_qrst_angle`: the estimate of the spatial QRS-T angle from chosen leads.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, StringArray, StructArray, new_null_array};
use datafusion::arrow::datatypes::{DataType, Fields};
use datafusion::common::Result;
use datafusion::logical_expr::ScalarUDF;

use super::{ECG, PARAMS, analyze};
use crate::Models;
use crate::function::{Argument, Declaration, Takes, argument};
use ecglake_tables::analysis::RESULTS;
use ecglake_tables::field;
use ecglake_tables::fields::Record;

const LEADS: Argument = argument(
    "leads",
    Takes::Text,
    "The only leads to use, such as `I,II,V2`; by default the best that the ECG has",
);

fn fields() -> Fields {
    let results = RESULTS.fields();
    let own = results
        .iter()
        .filter(|field| field.name().contains("_estimated"));
    own.cloned()
        .chain([field("error", DataType::Utf8, "", "")])
        .collect()
}

pub(super) fn function(models: &Models) -> Arc<ScalarUDF> {
    let models = models.clone();
    Declaration {
        name: "ecg_qrst_angle",
        description: "Estimates the spatial QRS-T angle. The fields are `qrst_angle_estimated`, its interval, its lead set \
                      and its unit vectors, as in `results`. If the analysis fails they are NULL, and `error` says why.",
        required: &[ECG],
        optional: &[LEADS, PARAMS],
        example: "select ecg_id, ecg_qrst_angle(ecg, 'I,II,V2')['qrst_angle_estimated'] from waveforms",
        returns: DataType::Struct(fields()),
    }
    .with_body(move |arguments| invoke(arguments, &models))
}

fn invoke(arguments: &[ArrayRef], models: &Models) -> Result<ArrayRef> {
    let [leads, params] = [1, 2].map(|k| arguments[k].as_string::<i32>());
    let settings = leads.iter().zip(params).map(|(leads, params)| {
        let leads = leads.map(|leads| format!(";leads={leads}"));
        params.unwrap_or_default().to_owned() + &leads.unwrap_or_default()
    });
    let arguments = [
        Arc::clone(&arguments[0]),
        Arc::new(StringArray::from_iter_values(settings)),
        new_null_array(&DataType::Utf8, arguments[0].len()),
    ];
    let outcomes = analyze::invoke(&arguments, models)?;
    let results =
        Record(outcomes.as_struct()).get("results", &DataType::Struct(RESULTS.fields()))?;
    let fields = fields();
    let columns = fields.iter().map(|field| {
        let source = if field.name() == "error" {
            &outcomes
        } else {
            &results
        };
        Record(source.as_struct()).get(field.name(), field.data_type())
    });
    let columns = columns.collect::<ecglake_tables::Result<_>>()?;
    Ok(Arc::new(StructArray::try_new(
        fields,
        columns,
        outcomes.logical_nulls(),
    )?))
}
