//! `ecg_hrv`: the heart-rate variability of any list of intervals.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::exec_err;
use datafusion::logical_expr::ScalarUDF;
use ecglake_tables::Columns;
use ecglake_tables::fields::floats_at;
use ecglake_tables::holter::{Hrv, with_hrv};

use crate::function::{Argument, Declaration, Takes, argument};

static HRV: LazyLock<Columns<Hrv>> =
    LazyLock::new(|| with_hrv(Columns::default(), |hrv| hrv, true));

const INTERVALS: Argument = argument(
    "intervals",
    Takes::Numbers,
    "Intervals in ms, in the order of time. A NULL stands for one that is left out, and no difference is taken across it",
);

pub(super) fn function() -> Arc<ScalarUDF> {
    Declaration {
        name: "ecg_hrv",
        description: "The heart-rate variability of a list of intervals, as a struct with the columns of `holter` from \
                      `num_nn` to `sd2_ms`. It takes every interval as it is, so leave out those of ectopic beats first.",
        required: &[INTERVALS],
        optional: &[],
        example: "select ecg_id, ecg_hrv(array_agg(rr_ms order by r_peak))['rmssd_ms'] from beats group by ecg_id",
        returns: DataType::Struct(HRV.fields()),
    }
    .with_body(|arguments| {
        let (lists, mut rows) = (arguments[0].as_list::<i32>(), Vec::new());
        for row in 0..lists.len() {
            let ms = floats_at(lists, row);
            let is_wrong = |ms: &&f64| !ms.is_nan() && !Hrv::INTERVALS_MS.contains(ms);
            if let Some(wrong) = ms.iter().flatten().find(is_wrong) {
                let (least, most) = Hrv::INTERVALS_MS.into_inner();
                return exec_err!("the intervals must be in ms, from {least} to {most}, and one is {wrong}");
            }
            rows.push(ms.map(|ms| Hrv::of_list(&ms)));
        }
        Ok(Arc::new(HRV.structs(&Vec::from_iter(rows.iter().map(Option::as_ref)))))
    })
}
