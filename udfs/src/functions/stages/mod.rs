//! The stages of the method, each as a function that takes what the one before gives.

mod read;
#[cfg(test)]
mod tests;
mod write;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, StringArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::arrow::error::ArrowError;
use datafusion::common::{DataFusionError, Result};
use datafusion::logical_expr::ScalarUDF;
use ecglake_analysis::stages::{self, Detection, Signals};
use ecglake_analysis::{Beat, Fiducials, MedianBeat, Params};

use super::ECG;
use crate::Models;
use crate::function::{Argument, Declaration, Takes, argument, each_row};
use crate::settings::ParamsColumn;
use ecglake_tables::fields::{Record, at, text_at};
use ecglake_tables::signals::Segments;
use ecglake_tables::{Columns, list};
use read::Row;

/// An ECG on its way to its beats. What no stage has found yet is empty.
struct Progress {
    params: String,
    /// Where the segment begins in its recording.
    start: i64,
    signals: Signals,
    detection: Detection,
    beats: Vec<Beat>,
}

struct Median {
    params: String,
    beat: MedianBeat,
    fiducials: Fiducials,
}

/// Why a row has no value.
enum Stop {
    /// The stage cannot handle this ECG, which gives NULL.
    Ecg,
    /// The query is wrong, and fails.
    Query(DataFusionError),
}

impl From<ecglake_analysis::Error> for Stop {
    fn from(_: ecglake_analysis::Error) -> Self {
        Self::Ecg
    }
}

impl From<ArrowError> for Stop {
    fn from(error: ArrowError) -> Self {
        Self::Query(error.into())
    }
}

impl From<DataFusionError> for Stop {
    fn from(error: DataFusionError) -> Self {
        Self::Query(error)
    }
}

/// One row of a call.
struct Call<'a> {
    arguments: &'a [ArrayRef],
    row: usize,
    params: &'a Params,
    params_text: &'a str,
}

impl Call<'_> {
    fn record(&self, argument: usize) -> Result<Row, Stop> {
        Row::of(&self.arguments[argument], self.row)?.ok_or(Stop::Ecg)
    }

    fn progress(&self, needed: &[&str]) -> Result<Progress, Stop> {
        read::progress(&self.record(0)?, needed, self.params_text)
    }

    fn median(&self, argument: usize) -> Result<Median, Stop> {
        read::median(&self.record(argument)?, self.params_text)
    }
}

const PARAMS: Argument = argument(
    "params",
    Takes::Text,
    "Parameters as `name=value;name=value`. They hold for the later stages too",
);
const SIGNALS: Argument = argument(
    "signals",
    Takes::Record,
    "What the stage before gives, or a struct of `sample_rate_hz` and lists of mV: `i`, `ii`, `v1`…",
);
const PEAKS: Argument = argument(
    "peaks",
    Takes::Record,
    "What `ecg_r_peaks` gives, or a struct of its `signals` and your own `r_peaks`",
);
const BEATS: Argument = argument(
    "beats",
    Takes::Record,
    "What `ecg_beats` gives, or a struct of its `signals` and your own `beats`",
);
const MEDIAN: Argument = argument(
    "median",
    Takes::Record,
    "What the stage before gives, or a struct of the columns of `medians`",
);
const REACH: Argument = argument(
    "ms",
    Takes::Number,
    "How far each point moves either way, up to 100",
);

pub(super) fn functions(models: &Models) -> Vec<Arc<ScalarUDF>> {
    let (models, appraising) = (models.clone(), models.clone());
    let for_rhythm = models.clone();
    vec![
        stage(
            "ecg_filter",
            "Stage 1. Chooses the leads and removes their wander and noise. It gives each lead as a list of mV, and a `report`. \
             Like every stage it gives NULL for an ECG that it cannot handle; `ecg_analyze(ecg)['error']` says why.",
            "select ecg_filter(ecg, 'leads=I,II,V2')['ii'] from waveforms",
            (&[ECG], &write::SIGNALS),
            |call| {
                let segment = Segments::try_new(&call.arguments[0].slice(call.row, 1))?
                    .get(0)
                    .ok_or(Stop::Ecg)?;
                Ok(Progress {
                    params: call.params_text.into(),
                    start: segment.start_sample,
                    signals: stages::filter(&segment.ecg_to_analyze(call.params)?, call.params)?,
                    detection: Detection::default(),
                    beats: Vec::new(),
                })
            },
        ),
        stage(
            "ecg_vcg",
            "Stage 2. Adds `x`, `y`, `z` and `vm` to a 12-lead ECG. Other ECGs pass unchanged.",
            "select ecg_vcg(ecg_filter(ecg), 'transform_matrix_str=Dower')['vm'] from waveforms",
            (&[SIGNALS], &write::SIGNALS),
            |call| {
                let mut ecg = read::signals(&call.record(0)?, call.params_text)?;
                stages::vectorcardiogram(&mut ecg.signals, call.params);
                Ok(ecg)
            },
        ),
        stage(
            "ecg_r_peaks",
            "Stage 3. Gives the `r_peaks`, their `detection` with the heart rate, and the `signals` with their baseline at 0 mV.",
            "select ecg_r_peaks(ecg_vcg(ecg_filter(ecg)))['r_peaks'] from waveforms",
            (&[SIGNALS], &write::PEAKS),
            |call| {
                let mut ecg = read::signals(&call.record(0)?, call.params_text)?;
                ecg.detection = stages::find_r_peaks(&mut ecg.signals, call.params)?;
                Ok(ecg)
            },
        ),
        stage(
            "ecg_beats",
            "Stage 4. Adds `beats`: a list with the columns of that table.",
            "select unnest(ecg_beats(ecg_r_peaks(ecg_vcg(ecg_filter(ecg))))['beats']) from waveforms",
            (&[PEAKS], &write::BEATS),
            |call| {
                let mut ecg = call.progress(&["signals", "r_peaks"])?;
                ecg.beats = stages::find_beats(&ecg.signals, &ecg.detection, None, call.params)?;
                Ok(ecg)
            },
        ),
        stage(
            "ecg_median_beat",
            "Stage 5. Gives the median of the kept beats in each lead, and `lacks_p_wave` in atrial fibrillation or flutter.",
            "select ecg_median_beat(ecg_beats(ecg_r_peaks(ecg_vcg(ecg_filter(ecg)))))['v1'] from waveforms",
            (&[BEATS], &write::MEDIAN),
            move |call| {
                let ecg = call.progress(&["signals", "beats"])?;
                let mut beat =
                    stages::median_beat(&ecg.signals, &ecg.detection, &ecg.beats, call.params)?;
                let rhythm =
                    stages::read_rhythm(&ecg.signals, &ecg.beats, for_rhythm.options().delineator);
                beat.lacks_p_wave = rhythm.fibrillates();
                Ok(Median {
                    beat,
                    params: ecg.params,
                    fiducials: Fiducials::default(),
                })
            },
        ),
        stage(
            "ecg_fiducials",
            "Stage 6. Marks the median beat and cuts it down to its waves. It gives the columns of `medians`.",
            "select ecg_fiducials(ecg_median_beat(ecg_beats(ecg_r_peaks(ecg_vcg(ecg_filter(ecg))))))['t_off'] from waveforms",
            (&[MEDIAN], &write::MARKED),
            move |call| {
                let mut median = call.median(0)?;
                median.fiducials = stages::find_fiducials(
                    &mut median.beat,
                    call.params,
                    models.options().delineator,
                )?;
                Ok(median)
            },
        ),
        stage(
            "ecg_measure",
            "Stage 7. Gives the columns of `results` that need only the median beat and its points.",
            "select ecg_id, ecg_measure(median, 'baseline_flag=Qon')['svg_area_mag'] from median_beats",
            (&[MEDIAN], &write::MEASUREMENTS),
            |call| {
                let median = call.median(0)?;
                Ok(stages::measure(
                    &median.beat,
                    &median.fiducials,
                    call.params,
                ))
            },
        ),
        stage(
            "ecg_quality",
            "Stage 8. Gives the columns of `quality`, and the global intervals of `results` with their margins, from what `ecg_beats` and `ecg_fiducials` give.",
            "select ecg_quality(b, ecg_fiducials(ecg_median_beat(b)), 'quality.hr=40,120')['reasons'] \
             from (select ecg_beats(ecg_r_peaks(ecg_vcg(ecg_filter(ecg)))) as b from waveforms)",
            (&[BEATS, MEDIAN], &write::QUALITY),
            move |call| {
                let (ecg, median) = (call.progress(&["signals", "beats"])?, call.median(1)?);
                Ok(stages::assess_with(
                    &ecg.signals,
                    &ecg.detection,
                    &ecg.beats,
                    (&median.beat, &median.fiducials),
                    call.params,
                    appraising.options().delineator,
                )?)
            },
        ),
        sensitivity(),
    ]
}

fn sensitivity() -> Arc<ScalarUDF> {
    Declaration {
        name: "ecg_sensitivity",
        description: "Measures a median beat with Qon, Qoff and Toff each moved in turn to every sample within `ms`. It gives a \
                      list of `point`, `shift_ms` and the fields of `ecg_measure`. A move off the beat or past another point is \
                      left out.",
        required: &[MEDIAN, REACH],
        optional: &[PARAMS],
        example: "select ecg_id, s['point'] as point, max(s['svg_area_mag']) - min(s['svg_area_mag']) as spread \
                  from (select ecg_id, unnest(ecg_sensitivity(median, 20)) as s from median_beats) group by 1, 2",
        returns: DataType::new_list(DataType::Struct(write::SHIFTED.fields()), true),
    }
    .with_body(|arguments| {
        let rows = each_call(arguments, |call| {
            let reach_ms = at(call.arguments[1].as_primitive::<Float64Type>(), call.row).ok_or(Stop::Ecg)?;
            if !(0.0..=100.0).contains(&reach_ms) {
                return Err(DataFusionError::Execution(format!("ms must be from 0 to 100, not {reach_ms}")).into());
            }
            let median = call.median(0)?;
            Ok(stages::sensitivity(&median.beat, &median.fiducials, reach_ms, call.params))
        })?;
        let items: Vec<_> = rows.iter().flatten().flatten().map(Some).collect();
        let lengths: Vec<_> = rows.iter().map(|row| row.as_ref().map(Vec::len)).collect();
        Ok(list(Arc::new(write::SHIFTED.structs(&items)), &lengths))
    })
}

fn stage<T: Send + 'static>(
    name: &'static str,
    description: &'static str,
    example: &'static str,
    (required, output): (&'static [Argument], &'static Columns<T>),
    work: impl Fn(&Call) -> Result<T, Stop> + Send + Sync + 'static,
) -> Arc<ScalarUDF> {
    let (optional, returns) = (&[PARAMS], DataType::Struct(output.fields()));
    Declaration {
        name,
        description,
        required,
        optional,
        example,
        returns,
    }
    .with_body(move |arguments| {
        let rows = each_call(arguments, &work)?;
        Ok(Arc::new(output.structs(
            &rows.iter().map(Option::as_ref).collect::<Vec<_>>(),
        )))
    })
}

fn each_call<T: Send>(
    arguments: &[ArrayRef],
    work: impl Fn(&Call) -> Result<T, Stop> + Send + Sync,
) -> Result<Vec<Option<T>>> {
    let texts = params_in_force(arguments)?;
    let params = ParamsColumn::try_new(&texts)?;
    let outcomes = each_row(texts.len(), |row| {
        let params_text = texts.as_string::<i32>().value(row);
        let call = Call {
            arguments,
            row,
            params: params.get(row),
            params_text,
        };
        // One ECG that meets a bug must not end a query over millions.
        match catch_unwind(AssertUnwindSafe(|| work(&call))) {
            Ok(Ok(value)) => Ok(Some(value)),
            Ok(Err(Stop::Query(error))) => Err(error),
            Ok(Err(Stop::Ecg)) | Err(_) => Ok(None),
        }
    });
    outcomes.into_iter().collect()
}

/// The parameters that the arguments carry from earlier stages, then the call's own.
fn params_in_force(arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let mut sources = Vec::new();
    for argument in arguments {
        if let Some(record) = argument.as_struct_opt() {
            let signals = record
                .column_by_name("signals")
                .and_then(|signals| signals.as_struct_opt());
            sources.push(Record(signals.unwrap_or(record)).texts("params")?);
        }
        sources.extend(argument.as_string_opt().cloned());
    }
    let joined = (0..arguments[0].len()).map(|row| {
        let mut texts: Vec<_> = sources
            .iter()
            .filter_map(|texts| text_at(texts, row))
            .collect();
        texts.retain(|text| !text.is_empty());
        texts.dedup();
        texts.join(";")
    });
    Ok(Arc::new(StringArray::from_iter_values(joined)))
}
