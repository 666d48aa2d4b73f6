//! The SQL functions.

pub(crate) mod analyze;
mod angle;
pub(crate) mod formulas;
mod hrv;
mod rhythm;
mod similarity;
mod stages;

use std::sync::Arc;

use datafusion::logical_expr::ScalarUDF;

use crate::Models;
use crate::function::{Argument, Takes, argument};

const ECG: Argument = argument("ecg", Takes::Record, "The column `ecg` of `waveforms`");
const PARAMS: Argument = argument(
    "params",
    Takes::Text,
    "Parameters that differ from the defaults, as `name=value;name=value`",
);

/// Every function, ready for `SessionContext::register_udf`.
pub fn functions(models: &Models) -> Vec<Arc<ScalarUDF>> {
    [
        vec![analyze::function(models), similarity::function()],
        stages::functions(models),
        vec![angle::function(models)],
        formulas::functions(),
        vec![hrv::function()],
        rhythm::functions(),
    ]
    .concat()
}
