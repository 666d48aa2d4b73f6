//! Gives the training code of the findings the product's own features and answers.
//!
//! `findings_pipe COMMAND FOLDER` reads one request a line, as `requests.rs` describes, and
//! writes tables into the folder. `NAME.f32` has the rows of a table as little-endian f32,
//! and `NAME.names` its columns. The first column is the number of the request.
//!
//! | Command | Tables |
//! |---|---|
//! | `pvc` | `pvc`: the second of each beat that may be a PVC, and its terms |
//! | `features` | One for each model: its inputs, with a row for each call |
//! | `findings` | `findings`: the answers with the models in the folder, and some measurements. A word is its place in `WORDS` |

mod requests;

use std::collections::BTreeMap;
use std::error::Error;
use std::path::Path;
use std::sync::Mutex;

use ecglake_analysis::learning::{Classifier, Features, Model, pvc_terms};
use ecglake_analysis::{
    Appraisal, Delineation, Delineator, Ecg, Fiducials, MedianBeat, Noise, Options, Params, Value,
    analyze, finding_columns, result_columns, stages,
};
use ecglake_models::{FiducialNetwork, FindingModels};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const USAGE: &str = "usage: findings_pipe (pvc | features | findings) FOLDER";
const MEASUREMENTS: [&str; 7] = [
    "hr",
    "pr_int",
    "qrs_int",
    "initial_num_beats",
    "num_pvcs",
    "t_frontal_axis",
    "qtc_global",
];
const WORDS: [&str; 14] = [
    "sinus",
    "af",
    "flutter",
    "svt",
    "paced",
    "ventricular",
    "other",
    "anterior",
    "inferior",
    "lateral",
    "anterior, inferior",
    "anterior, lateral",
    "inferior, lateral",
    "anterior, inferior, lateral",
];

#[derive(Default)]
struct Tables {
    request: usize,
    all: BTreeMap<&'static str, (Vec<String>, Vec<f32>)>,
}

impl Tables {
    fn add(&mut self, name: &'static str, columns: impl FnOnce() -> Vec<String>, row: &[f32]) {
        let (_, rows) = self
            .all
            .entry(name)
            .or_insert_with(|| (columns(), Vec::new()));
        rows.push(self.request as f32);
        rows.extend(row);
    }

    fn write(&self, folder: &Path) -> std::io::Result<()> {
        for (name, (columns, rows)) in &self.all {
            let bytes: Vec<u8> = rows.iter().flat_map(|x| x.to_le_bytes()).collect();
            std::fs::write(folder.join(format!("{name}.f32")), bytes)?;
            std::fs::write(
                folder.join(format!("{name}.names")),
                format!("request,{}", columns.join(",")),
            )?;
        }
        Ok(())
    }
}

/// The embedded network for fiducials, with other models for the findings or with none.
struct Pipe {
    network: FiducialNetwork,
    models: Option<FindingModels>,
    tables: Mutex<Tables>,
}

impl Delineator for Pipe {
    fn delineate(&self, median: &MedianBeat) -> Result<Delineation, String> {
        self.network.delineate(median)
    }

    fn appraise(&self, median: &MedianBeat, fiducials: &Fiducials, noise: &Noise) -> Appraisal {
        self.network.appraise(median, fiducials, noise)
    }

    fn classifier(&self) -> Option<&dyn Classifier> {
        Some(self)
    }
}

impl Classifier for Pipe {
    fn probabilities(&self, model: Model, features: &Features) -> Vec<f32> {
        if let Some(models) = &self.models {
            return models.probabilities(model, features);
        }
        self.tables()
            .add(model.name(), || features.names(), features.values());
        vec![0.0; model.outputs().len()]
    }
}

impl Pipe {
    fn tables(&self) -> std::sync::MutexGuard<'_, Tables> {
        self.tables.lock().expect("there is one thread")
    }

    fn add_pvc_terms(&self, ecg: &Ecg, params: &Params) -> Result<(), ecglake_analysis::Error> {
        let mut signals = stages::filter(ecg, params)?;
        stages::vectorcardiogram(&mut signals, params);
        let detection = stages::find_r_peaks(&mut signals, params)?;
        let beats = stages::find_beats(&signals, &detection, None, params)?;
        for (beat, terms) in beats.iter().zip(pvc_terms(&signals, &beats)) {
            if let Some(terms) = terms {
                let row = [
                    &[(beat.r_peak as f64 / ecg.sample_rate_hz()) as f32],
                    terms.values(),
                ]
                .concat();
                self.tables().add(
                    "pvc",
                    || [vec!["second".into()], terms.names()].concat(),
                    &row,
                );
            }
        }
        Ok(())
    }

    fn add_findings(
        &self,
        request: &requests::Request,
        params: &Params,
    ) -> Result<(), ecglake_analysis::Error> {
        let options = Options {
            delineator: Some(self),
            subject: request.subject,
            ..Options::default()
        };
        let analysis = analyze(&request.ecg, params, &options)?;
        let measured = result_columns()
            .iter()
            .filter(|column| MEASUREMENTS.contains(&column.name));
        let columns = finding_columns().iter().chain(measured);
        let row: Vec<_> = columns
            .clone()
            .map(|column| number(column.value(&analysis)))
            .collect();
        self.tables().add(
            "findings",
            || columns.map(|column| column.name.into()).collect(),
            &row,
        );
        Ok(())
    }
}

fn number(value: Value) -> f32 {
    let number = match value {
        Value::Float(x) => x.map(|x| x as f32),
        Value::Int(count) => count.map(|count| count as f32),
        Value::Bool(is) => is.map(f32::from),
        Value::Text(Some(word)) => WORDS
            .iter()
            .position(|known| *known == word)
            .map(|k| k as f32),
        _ => None,
    };
    number.unwrap_or(f32::NAN)
}

fn models_in(folder: &Path) -> std::io::Result<FindingModels> {
    let mut files: [&[u8]; 4] = Default::default();
    for (file, model) in files.iter_mut().zip(Model::ALL) {
        *file = std::fs::read(folder.join(model.name()).with_extension("onnx"))?.leak();
    }
    Ok(FindingModels::new(files))
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (command, folder) = match &arguments[..] {
        [command, folder] if ["pvc", "features", "findings"].contains(&&command[..]) => {
            (command, Path::new(folder))
        }
        _ => return Err(USAGE.into()),
    };
    let pipe = Pipe {
        network: FiducialNetwork::embedded(),
        models: (command == "findings")
            .then(|| models_in(folder))
            .transpose()?,
        tables: Mutex::default(),
    };
    let params = Params::default();
    for (number, line) in std::io::stdin().lines().enumerate() {
        pipe.tables().request = number;
        // An ECG that cannot be read or analysed has no rows.
        if let Some(request) = requests::read(&line?)? {
            let _ = match &command[..] {
                "pvc" => pipe.add_pvc_terms(&request.ecg, &params),
                _ => pipe.add_findings(&request, &params),
            };
        }
    }
    Ok(pipe.tables().write(folder)?)
}
