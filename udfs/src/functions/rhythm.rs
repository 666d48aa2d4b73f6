//! `ecg_rhythm` and `jet_call`: the two halves of `monitor`.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::logical_expr::ScalarUDF;
use ecglake_rhythm::{Params, Reason, call};
use ecglake_tables::monitor_segment;

use super::ECG;
use crate::function::{Argument, Declaration, Takes, argument, each_row};
use ecglake_tables::Columns;
use ecglake_tables::fields::at;
use ecglake_tables::rhythm::{FEATURES, Monitored, beat_lists, calls, read_features};
use ecglake_tables::signals::Segments;

static FOUND: LazyLock<Columns<Monitored>> = LazyLock::new(|| {
    Columns::<Monitored>::default()
        .with_array("features", "", "", |rows| Arc::new(FEATURES.structs(rows)))
        .with_array("beats", "", "", beat_lists)
});
static CALLED: LazyLock<Columns<Reason>> = LazyLock::new(|| calls(|reason| *reason));

const PARAMS: Argument = argument(
    "params",
    Takes::Text,
    "Parameters of `monitor` that differ from the defaults, as `name=value;name=value`",
);
const FROM: Argument = argument(
    "from_s",
    Takes::Number,
    "Leave out what comes before this time in the recording",
);
const TO: Argument = argument(
    "to_s",
    Takes::Number,
    "Leave out what comes after this time",
);
const OWN: Argument = argument(
    "features",
    Takes::Record,
    "The field `features` of `ecg_rhythm`, or a struct of columns of `rhythm`",
);
const BASELINE: Argument = argument(
    "baseline",
    Takes::Record,
    "The same for the patient's sinus rhythm",
);

pub(super) fn functions() -> Vec<Arc<ScalarUDF>> {
    let ecg_rhythm = Declaration {
        name: "ecg_rhythm",
        description: "Finds waves and features as the `monitor` job does. The field `features` has those of `rhythm`, \
                      and `beats` the columns of `rhythm_beats`.",
        required: &[ECG],
        optional: &[PARAMS, FROM, TO],
        example: "select ecg_id, ecg_rhythm(ecg)['features']['p_fraction'] from waveforms",
        returns: DataType::Struct(FOUND.fields()),
    };
    let jet_call = Declaration {
        name: "jet_call",
        description: "Tells junctional ectopic tachycardia from sinus rhythm as the `monitor` job does. \
                      The fields `call` and `reason` are those of `rhythm`.",
        required: &[OWN],
        optional: &[BASELINE, PARAMS],
        example: "select ecg_id, jet_call(ecg_rhythm(ecg, '', 5)['features'], ecg_rhythm(ecg, '', 0, 5)['features'])['reason'] from waveforms",
        returns: DataType::Struct(CALLED.fields()),
    };
    vec![ecg_rhythm.with_body(find), jet_call.with_body(decide)]
}

fn parse(texts: &ArrayRef) -> Result<Vec<Params>> {
    let parse = |text: Option<&str>| {
        let mut params = Params::default();
        params
            .apply(text.unwrap_or_default())
            .map_err(|error| exec_datafusion_err!("{error}"))?;
        Ok(params)
    };
    texts.as_string::<i32>().iter().map(parse).collect()
}

fn find(arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let (segments, params) = (Segments::try_new(&arguments[0])?, parse(&arguments[1])?);
    let found = each_row(params.len(), |row| {
        let window_s = [2, 3].map(|k| at(arguments[k].as_primitive::<Float64Type>(), row));
        Some(monitor_segment(&segments.get(row)?, window_s, &params[row]))
    });
    Ok(Arc::new(FOUND.structs(
        &found.iter().map(Option::as_ref).collect::<Vec<_>>(),
    )))
}

fn decide(arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let (features, baselines) = (read_features(&arguments[0])?, read_features(&arguments[1])?);
    let params = parse(&arguments[2])?;
    let reasons: Vec<_> = (0..params.len())
        .map(|row| {
            Some(call(
                features[row].as_ref()?,
                baselines[row].as_ref(),
                &params[row],
            ))
        })
        .collect();
    Ok(Arc::new(CALLED.structs(
        &reasons.iter().map(Option::as_ref).collect::<Vec<_>>(),
    )))
}
