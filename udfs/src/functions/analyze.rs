//! `ecg_analyze`: the whole method in one call.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{Result, exec_err};
use datafusion::logical_expr::ScalarUDF;
use ecglake_analysis::{Analysis, MarkedBeat, Options, Params, Subject, analyze};

use super::{ECG, PARAMS};
use crate::Models;
use crate::fields::{Record, at, text_at};
use crate::function::{Argument, Declaration, Takes, argument, each_row};
use crate::settings::{Anno, ParamsColumn};
use crate::signals::{Segment, Segments};
use crate::tables::{Analyzed, Columns, MEDIANS, QUALITY, RESULTS, beat_lists};

type Outcome = std::result::Result<Analyzed, String>;

static OUTCOME: LazyLock<Columns<Outcome>> = LazyLock::new(|| {
    fn successes<'a>(rows: &[Option<&'a Outcome>]) -> Vec<Option<&'a Analyzed>> {
        rows.iter().map(|row| (*row)?.as_ref().ok()).collect()
    }
    Columns::<Outcome>::default()
        .with_array("results", "", "", |rows| {
            Arc::new(RESULTS.structs(&successes(rows)))
        })
        .with_array("beats", "", "", |rows| {
            let beats = successes(rows)
                .into_iter()
                .map(|row| row.map(|row| (row.start, &row.analysis.beats[..])));
            beat_lists(&beats.collect::<Vec<_>>())
        })
        .with_array("medians", "", "", |rows| {
            Arc::new(MEDIANS.structs(&successes(rows)))
        })
        .with_array("quality", "", "", |rows| {
            Arc::new(QUALITY.structs(&successes(rows)))
        })
        .with("error", "", "", |row| row.as_ref().err().cloned())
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
        description: "Analyses an ECG as the `analyze` job does. The fields `results`, `beats`, `medians` and `quality` \
                      have the columns of those tables. If the analysis fails they are NULL, and `error` says why. \
                      The ECG's fields `age_years` and `sex`, where known, help the estimate of the QRS-T angle.",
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
    let outcomes = each_row(arguments[0].len(), |row| {
        let segment = segments.get(row)?;
        let anno = text_at(arguments[2].as_string(), row);
        let subject = Subject {
            age_years: at(&ages, row),
            male: text_at(&sexes, row).map(|sex| sex == "male"),
            ..Subject::default()
        };
        let start = segment.start_sample;
        let analysis = analyze_segment(&segment, subject, params.get(row), anno, models);
        Some(analysis.map(|analysis| Analyzed { start, analysis }))
    });
    Ok(Arc::new(OUTCOME.structs(
        &outcomes.iter().map(Option::as_ref).collect::<Vec<_>>(),
    )))
}

/// What `ecg_analyze` finds in one segment, or why it fails.
pub fn analyze_segment(
    segment: &Segment,
    subject: Subject,
    params: &Params,
    anno: Option<&str>,
    models: &Models,
) -> Result<Analysis, String> {
    // One ECG that meets a bug must not end a job of millions.
    catch_unwind(AssertUnwindSafe(|| {
        analyze_with_anno(segment, subject, params, anno, models)
    }))
    .unwrap_or_else(|_| {
        Err("ecglake failed on this ECG through a fault of its own; please report it".into())
    })
}

fn analyze_with_anno(
    segment: &Segment,
    subject: Subject,
    params: &Params,
    anno: Option<&str>,
    models: &Models,
) -> Result<Analysis, String> {
    let anno = anno
        .map(Anno::parse)
        .transpose()
        .map_err(|cause| format!("its .anno file is unusable: {cause}"))?;
    let own_params = anno.as_ref().map(|anno| anno.apply(params)).transpose()?;
    let beats = anno
        .as_ref()
        .map(|anno| beats_within(segment, &anno.beats))
        .unwrap_or_default();
    let options = Options {
        beats: Some(&beats[..]).filter(|beats| !beats.is_empty()),
        subject,
        ..models.options()
    };
    let analysis = segment
        .ecg()
        .and_then(|ecg| analyze(&ecg, own_params.as_ref().unwrap_or(params), &options));
    analysis.map_err(|error| error.to_string())
}

/// The beats that lie within the segment, counted from its start.
fn beats_within(segment: &Segment, beats: &[MarkedBeat]) -> Vec<MarkedBeat> {
    let start = segment.start_sample as usize;
    let within = beats
        .iter()
        .filter(|beat| beat.q_on >= start && beat.t_off < start + segment.num_samples());
    within
        .map(|beat| MarkedBeat {
            q_on: beat.q_on - start,
            r_peak: beat.r_peak - start,
            q_off: beat.q_off - start,
            t_off: beat.t_off - start,
        })
        .collect()
}
