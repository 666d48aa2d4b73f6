//! Reads a lake's folders as other programs do, with no help from its manifest.

use std::collections::{BTreeMap, HashSet};
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use ecglake::arrow::array::RecordBatch;
use ecglake::arrow::row::{RowConverter, SortField};
use ecglake::arrow::util::display::array_value_to_string;
use ecglake::datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::{PROJECT, files_under};

/// Each table, and the columns that tell its rows apart.
pub const TABLES: [(&str, &[&str]); 17] = [
    ("ecgs", &["ecg_id"]),
    ("signals", &["ecg_id", "segment"]),
    ("files", &["source_path"]),
    ("annotations", &["ecg_id"]),
    ("results", &["run", "ecg_id", "segment"]),
    ("beats", &["run", "ecg_id", "segment", "beat"]),
    ("medians", &["run", "ecg_id", "segment"]),
    ("quality", &["run", "ecg_id", "segment"]),
    ("findings", &["run", "ecg_id", "segment"]),
    ("lead_waves", &["run", "ecg_id", "segment", "lead"]),
    ("holter", &["run", "ecg_id"]),
    ("events", &["run", "ecg_id", "kind", "start_s"]),
    ("hrv", &["run", "ecg_id", "start_s"]),
    ("errors", &["run", "source_path", "segment"]),
    ("runs", &["name"]),
    ("rhythm", &["ecg_id", "segment"]),
    ("rhythm_beats", &["ecg_id", "segment", "beat"]),
];

pub fn batches(file: &Path) -> Vec<RecordBatch> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(std::fs::File::open(file).unwrap());
    reader
        .unwrap_or_else(|error| panic!("{}: {error}", file.display()))
        .build()
        .unwrap()
        .map(Result::unwrap)
        .collect()
}

/// A hash of each row under its table and key, without the times of runs.
/// Fails on a broken file or a duplicate.
pub fn contents(lake: &Path) -> BTreeMap<String, blake3::Hash> {
    let mut contents = BTreeMap::new();
    for (table, key) in TABLES {
        let mut seen = HashSet::new();
        for batch in files_under(&lake.join(table))
            .iter()
            .flat_map(|file| batches(file))
        {
            let schema = batch.schema();
            let is_compared = |k: &usize| {
                !matches!(
                    schema.field(*k).name().as_str(),
                    "created_at" | "updated_at"
                )
            };
            let columns: Vec<_> = (0..batch.num_columns())
                .filter(is_compared)
                .map(|k| batch.column(k).clone())
                .collect();
            let converter = RowConverter::new(
                columns
                    .iter()
                    .map(|column| SortField::new(column.data_type().clone()))
                    .collect(),
            )
            .unwrap();
            for (k, row) in converter
                .convert_columns(&columns)
                .unwrap()
                .iter()
                .enumerate()
            {
                let key: Vec<_> = key
                    .iter()
                    .map(|name| array_value_to_string(&batch[name], k).unwrap())
                    .collect();
                assert!(seen.insert(key.clone()), "{table} has {key:?} twice");
                contents.insert(
                    format!("{table} {}", key.join(" ")),
                    blake3::hash(row.data()),
                );
            }
        }
    }
    contents
}

/// The same check by pyarrow, if `ECGLAKE_PYTHON` names a Python that has it.
pub struct Pyarrow(Option<Child>);

impl Pyarrow {
    pub fn start() -> Self {
        Self(std::env::var_os("ECGLAKE_PYTHON").map(|python| {
            let script = format!("{PROJECT}/tests/python/check_folders.py");
            Command::new(python)
                .arg(script)
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()
                .unwrap()
        }))
    }

    pub fn check(&mut self, lake: &Path) {
        if let Some(child) = &mut self.0 {
            writeln!(child.stdin.as_mut().unwrap(), "{}", lake.display()).unwrap();
            let mut answer = String::new();
            BufReader::new(child.stdout.as_mut().unwrap())
                .read_line(&mut answer)
                .unwrap();
            assert_eq!(answer.trim(), "sound");
        }
    }
}

impl Drop for Pyarrow {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            child.stdin.take();
            let _ = child.wait();
        }
    }
}
