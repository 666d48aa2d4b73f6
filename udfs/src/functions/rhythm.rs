//! `ecg_rhythm` and `jet_call`: the two halves of `monitor`.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::logical_expr::ScalarUDF;
use ecglake_leads::Lead;
use ecglake_rhythm::{Channel, Params, Reason, call, measure};

use super::ECG;
use crate::fields::at;
use crate::function::{Argument, Declaration, Takes, argument, each_row};
use crate::signals::{Segment, Segments};
use crate::tables::Columns;
use crate::tables::rhythm::{FEATURES, Monitored, beat_lists, calls, read_features};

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
        Some(monitor(&segments.get(row)?, window_s, &params[row]))
    });
    Ok(Arc::new(FOUND.structs(
        &found.iter().map(Option::as_ref).collect::<Vec<_>>(),
    )))
}

fn monitor(segment: &Segment, [from_s, to_s]: [Option<f64>; 2], params: &Params) -> Monitored {
    let len = segment
        .channels
        .iter()
        .map(|(_, samples)| samples.len())
        .min()
        .unwrap_or(0);
    let len = segment
        .ecg_samples
        .map_or(len, |count| len.min(count.max(0) as usize));
    let sample = |time_s: f64| {
        (((time_s * segment.sample_rate_hz).round() - segment.start_sample as f64) as usize)
            .min(len)
    };
    let first = from_s.map_or(0, sample);
    let window = first..to_s.map_or(len, sample).max(first);

    let is_wanted = |channel: &ecglake_formats::Channel| match channel.lead {
        Some(lead) => !(segment.rederive_limb_leads && Lead::LIMB[2..].contains(&lead)),
        None => channel.may_be_ecg(),
    };
    let wanted = segment
        .channels
        .iter()
        .filter(|(channel, _)| is_wanted(channel));
    let channels = wanted.map(|(channel, samples)| Channel {
        label: channel.label.clone(),
        mv: channel.values(samples)[window.clone()].to_vec(),
    });
    // One fragment that meets a bug must not end a job of days. It comes out unreadable.
    let fragment = catch_unwind(AssertUnwindSafe(|| {
        measure(channels.collect(), segment.sample_rate_hz, params)
    }));
    Monitored {
        start_sample: segment.start_sample + first as i64,
        num_samples: window.len(),
        sample_rate_hz: segment.sample_rate_hz,
        fragment: fragment.unwrap_or_default(),
    }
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
