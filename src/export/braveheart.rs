//! The results file, the check list and the error list of BRAVEHEART's batch.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
use datafusion::arrow::datatypes::{
    DataType, Field, FieldRef, Float64Type, Int64Type, Schema, SchemaRef,
};
use ecglake_analysis::{Column, Kind, Params, parameters, quality_columns, result_columns};
use ecglake_tables::Anno;
use ecglake_tables::{Cell, field};

use super::Batches;
use super::cells::{NULL_TEXT, NUMBERS};
use crate::Session;
use crate::error::usage;
use crate::lake::manifest::Run;
use crate::lake::parquet::{column, numbers, texts};
use crate::lake::runs::RunExt;

/// BRAVEHEART's parameters come first among ours, and stand after this column.
pub(super) const NUM_PARAMETERS: usize = 47;
const BEFORE_PARAMETERS: &str = "baseline";
/// Parameters that may be `auto`, and the columns that say what they came to.
pub(super) const RESOLVED: [(&str, &str); 2] = [
    ("wavelet_level_lowpass", "lowpass_level_used"),
    ("wavelet_level_highpass", "highpass_level_used"),
];
/// What `auto` begins with.
const STARTING_VALUES: [(&str, &str); 2] = [("maxBPM", "150"), ("pkthresh", "95")];

/// The `.anno` text with which a row of `results r` was made, and the joins that it needs.
pub(super) const ANNO: &str = "case when edited_id is null then filed else edited end as anno";
pub(super) const ANNO_JOINS: &str = "left join (select ecg_id, anno as filed from annotations) a using (ecg_id) \
    left join (select ecg_id as edited_id, segment as edited_segment, anno as edited from edits) e \
    on edited_id = r.ecg_id and edited_segment = r.segment";

const FILENAME: &str = "regexp_replace(source_path, '^.*/', '') as filename";
/// The columns of the check list.
const CHECKS: [&str; 15] = [
    "qt_error",
    "qrs_error",
    "tpeakqt_error",
    "tmag_error",
    "HR_error",
    "num_beats_error",
    "num_removed_beats_error",
    "median_sig_corr_error",
    "baseline",
    "missing_lead",
    "hf_noise",
    "lf_noise",
    "probability",
    "NNet_prob_flag",
    "NNet_NaN",
];

pub(super) fn rows(
    session: &Session,
    table: &str,
    condition: Option<&str>,
) -> Result<(SchemaRef, Batches<'static>)> {
    let chosen = session.chosen(condition)?;
    match table {
        "results" => results(session, &chosen),
        "quality" => {
            let flag = |name: &&str| format!("cast(flag_{} as int) as \"{name}\"", name.to_lowercase());
            let ours = quality_columns().iter().filter_map(|column| column.name.strip_prefix("flag_"));
            let flags: Vec<_> = CHECKS.iter().map(flag).collect();
            // Flags that BRAVEHEART lacks follow its own, so that every row shows its cause.
            let more: Vec<_> = ours.filter(|name| !CHECKS.iter().any(|check| check.eq_ignore_ascii_case(name))).map(|name| flag(&name)).collect();
            session.batches(&format!(
                "select {FILENAME}, {} from quality join ecgs using (ecg_id) where not passed and {chosen} order by source_path, segment",
                [flags, more].concat().join(", ")
            ))
        }
        "errors" => session.batches(&format!("select {FILENAME}, reason as error from errors where {chosen} order by source_path, segment")),
        _ => Err(usage("BRAVEHEART has a layout for results, quality and errors; `export anno` writes its annotation files")),
    }
}

impl Session {
    pub(super) fn stored_run(&self) -> Result<Run> {
        self.snapshot
            .manifest
            .runs
            .get(&self.run)
            .cloned()
            .with_context(|| {
                format!(
                    "the run '{}' has no results; `ecglake analyze` makes them",
                    self.run
                )
            })
    }
}

fn results(session: &Session, chosen: &str) -> Result<(SchemaRef, Batches<'static>)> {
    let run = session.stored_run()?;
    let params = run.params()?;
    let (schema, batches) = session.batches(&format!(
        "select {FILENAME}, format, {ANNO}, r.* from results r join ecgs using (ecg_id) \
         {ANNO_JOINS} where {chosen}"
    ))?;
    let arrange = move |batch: &RecordBatch| arrange(batch, &run, &params);
    let schema = arrange(&RecordBatch::new_empty(schema))?.schema();
    Ok((schema, Box::new(batches.map(move |batch| arrange(&batch?)))))
}

fn arrange(batch: &RecordBatch, run: &Run, params: &Params) -> Result<RecordBatch> {
    let annos = texts(batch, "anno")?.iter().map(|text| {
        text.map(Anno::parse)
            .transpose()
            .map_err(anyhow::Error::msg)
    });
    let annos = annos.collect::<Result<Vec<_>>>()?;
    let constant = |text: String| {
        Arc::new(StringArray::from_iter_values(std::iter::repeat_n(
            text,
            batch.num_rows(),
        ))) as ArrayRef
    };
    let notes = annos.iter().map(|anno| {
        anno.as_ref()
            .filter(|anno| !anno.beats.is_empty())
            .map(|_| "manual".to_owned())
    });
    let record = [
        (
            "filename",
            "The source file",
            Arc::clone(column(batch, "filename")?),
        ),
        (
            "version",
            "The program",
            constant(format!("ecglake {}", run.program_version)),
        ),
        (
            "note",
            "`manual` if a `.anno` file or an edit gave the beats",
            String::array(notes.collect()),
        ),
        (
            "proc_date",
            "When the run last gained rows, in UTC",
            constant(run.updated_at.format("%m/%d/%Y").to_string()),
        ),
        (
            "proc_time",
            "The time of that day",
            constant(run.updated_at.format("%H:%M").to_string()),
        ),
        (
            "source",
            "The file's format",
            Arc::clone(column(batch, "format")?),
        ),
    ];
    let mut columns: Vec<_> = record
        .into_iter()
        .map(|(name, description, array)| {
            (
                field(name, array.data_type().clone(), "", description),
                array,
            )
        })
        .collect();
    for declared in result_columns() {
        if let Some(name) = declared.braveheart_name {
            columns.push(measurement(name, declared, column(batch, declared.name)?));
        }
        if declared.name == BEFORE_PARAMETERS {
            columns.extend(parameter_columns(batch, params, &annos)?);
        }
    }
    let (fields, arrays): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
    Ok(RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays)?)
}

fn marked(field: FieldRef, key: &str, value: &str) -> FieldRef {
    let mut metadata = field.metadata().clone();
    metadata.insert(key.into(), value.into());
    Arc::new(Field::clone(&field).with_metadata(metadata))
}

/// A list becomes one cell, and positions count from 1.
fn measurement(name: &str, declared: &Column, array: &ArrayRef) -> (FieldRef, ArrayRef) {
    let Some(lists) = array.as_list_opt::<i32>() else {
        let field = field(
            name,
            array.data_type().clone(),
            declared.unit,
            declared.description,
        );
        return (
            if declared.kind == Kind::Float {
                marked(field, NULL_TEXT, "NaN")
            } else {
                field
            },
            Arc::clone(array),
        );
    };
    let items = |list: ArrayRef| -> Vec<String> {
        match list.as_primitive_opt::<Int64Type>() {
            Some(positions) => positions
                .values()
                .iter()
                .map(|position| (position + 1).to_string())
                .collect(),
            None => list
                .as_primitive::<Float64Type>()
                .iter()
                .map(|value| value.unwrap_or(f64::NAN).to_string())
                .collect(),
        }
    };
    let cells = lists
        .iter()
        .map(|list| list.map(|list| items(list).join(" ")));
    let unit = if declared.kind == Kind::Positions {
        "sample, from 1"
    } else {
        declared.unit
    };
    (
        marked(
            field(name, DataType::Utf8, unit, declared.description),
            NUMBERS,
            "true",
        ),
        String::array(cells.collect()),
    )
}

/// The parameters with which a row was analysed, `auto` replaced by its value.
pub(super) fn effective(
    batch: &RecordBatch,
    row: usize,
    params: &Params,
    anno: Option<&Anno>,
) -> Result<Vec<(&'static str, String)>> {
    let own = anno
        .map(|anno| anno.apply(params))
        .transpose()
        .map_err(anyhow::Error::msg)?;
    let mut entries = own.as_ref().unwrap_or(params).entries();
    for (name, value) in entries.iter_mut().filter(|(_, value)| value == "auto") {
        if let Some((_, resolved)) = RESOLVED.iter().find(|(parameter, _)| parameter == name) {
            let level = numbers::<Int64Type>(batch, resolved)?
                .slice(row, 1)
                .iter()
                .flatten()
                .next();
            *value = level.map_or("auto".into(), |level| level.to_string());
        }
    }
    Ok(entries)
}

fn parameter_columns(
    batch: &RecordBatch,
    params: &Params,
    annos: &[Option<Anno>],
) -> Result<Vec<(FieldRef, ArrayRef)>> {
    let rows = annos
        .iter()
        .enumerate()
        .map(|(row, anno)| effective(batch, row, params, anno.as_ref()))
        .collect::<Result<Vec<_>>>()?;
    let starting = HashMap::from(STARTING_VALUES);
    let columns = parameters()[..NUM_PARAMETERS]
        .iter()
        .enumerate()
        .map(|(k, parameter)| {
            let cells = rows.iter().map(|row| match row[k].1.as_str() {
                "auto" => starting
                    .get(parameter.name)
                    .map(|value| (*value).to_owned()),
                value => Some(value.to_owned()),
            });
            let array = String::array(cells.collect());
            (
                marked(
                    field(
                        parameter.name,
                        DataType::Utf8,
                        parameter.unit,
                        parameter.description,
                    ),
                    NUMBERS,
                    "true",
                ),
                array,
            )
        });
    Ok(columns.collect())
}
