//! Tests of the public interface. The ignored ones read real ECGs from the
//! folder that `ECGLAKE_DATA` names.

mod accuracy;
mod archives;
mod columns;
mod faults;
mod few_leads;
mod rate;
mod reference;
mod robustness;
mod simulated;
mod window;

use std::path::{Path, PathBuf};

use ecglake_analysis::{Analysis, Ecg, Params, Value, quality_columns, result_columns};

fn data(name: &str) -> PathBuf {
    Path::new(&std::env::var("ECGLAKE_DATA").expect("ECGLAKE_DATA names the data folder"))
        .join(name)
}

fn read(path: &Path) -> Result<Ecg, Box<dyn std::error::Error>> {
    let mut recording = ecglake_formats::read_path(path)?;
    let leads = recording.leads(0..recording.num_samples)?;
    Ok(Ecg::try_new(recording.sample_rate_hz, leads)?)
}

/// Parameters from `name=value;name=value`. The method is `Std`, as this crate has no network.
fn params(settings: &str) -> Params {
    let mut params = Params::default();
    params.set("median_reanno_method", "Std").unwrap();
    for (name, value) in settings
        .split(';')
        .filter_map(|setting| setting.split_once('='))
    {
        params.set(name, value).unwrap();
    }
    params
}

fn value(analysis: &Analysis, name: &str) -> Value {
    let mut columns = result_columns().iter().chain(quality_columns());
    let column = columns.find(|column| column.name.eq_ignore_ascii_case(name));
    column
        .unwrap_or_else(|| panic!("no column {name}"))
        .value(analysis)
}

/// A numeric cell, or NaN if it is undefined.
fn number(analysis: &Analysis, name: &str) -> f64 {
    match value(analysis, name) {
        Value::Float(x) => x.unwrap_or(f64::NAN),
        Value::Int(x) => x.map_or(f64::NAN, |x| x as f64),
        Value::Bool(x) => x.map_or(f64::NAN, f64::from),
        other => panic!("{name} is {other:?}"),
    }
}

fn is_null(value: &Value) -> bool {
    use Value::*;
    matches!(
        value,
        Float(None)
            | Int(None)
            | Bool(None)
            | Text(None)
            | FloatList(None)
            | Positions(None)
            | TextList(None)
    )
}

fn all_values(analysis: &Analysis) -> Vec<Value> {
    result_columns()
        .iter()
        .chain(quality_columns())
        .map(|column| column.value(analysis))
        .collect()
}
