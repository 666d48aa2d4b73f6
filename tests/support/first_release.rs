//! Turns a lake into what release 0.1.0 would have written for the same files. Its fixture
//! cannot serve where paths matter, since those are of the machine that made it.

use std::sync::Arc;

use ecglake::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch};
use ecglake::arrow::compute::concat_batches;
use ecglake::arrow::datatypes::Int64Type;
use ecglake::datafusion::parquet::arrow::ArrowWriter;

use super::folders::batches;
use super::*;

pub fn with_column(batch: RecordBatch, name: &str, values: ArrayRef) -> RecordBatch {
    let mut columns = batch.columns().to_vec();
    columns[batch.schema().index_of(name).unwrap()] = values;
    RecordBatch::try_new(batch.schema(), columns).unwrap()
}

fn without(batch: RecordBatch, names: &[&str]) -> RecordBatch {
    let is_kept = |k: &usize| !names.contains(&batch.schema().field(*k).name().as_str());
    let kept = Vec::from_iter((0..batch.num_columns()).filter(is_kept));
    batch.project(&kept).unwrap()
}

/// Its fingerprints did not depend on the release.
fn files(batch: RecordBatch) -> RecordBatch {
    let hash = blake3::hash(env!("CARGO_PKG_VERSION").as_bytes());
    let release = i64::from_le_bytes(*hash.as_bytes().first_chunk().unwrap());
    let rows = (batch["status"].as_string::<i32>().iter())
        .zip(batch["fingerprint"].as_primitive::<Int64Type>());
    let plain = Int64Array::from_iter(rows.map(|(status, fingerprint)| match status {
        Some("ecg" | "companion") => fingerprint,
        _ => fingerprint.map(|hash| hash ^ release),
    }));
    without(
        with_column(batch, "fingerprint", Arc::new(plain)),
        &["archives", "readers"],
    )
}

/// `lake` must only have been ingested into. `edit` may change the rows of `ecgs`.
pub fn make_old(scratch: &Scratch, edit: impl Fn(RecordBatch) -> RecordBatch) {
    let newest = files_under(&scratch.path("lake/_lake/manifests"))
        .pop()
        .unwrap();
    let stored: Value = serde_json::from_slice(&std::fs::read(&newest).unwrap()).unwrap();
    let mut parts = stored["parts"].as_array().unwrap().clone();
    for part in parts.iter_mut().filter(|part| part["rows"] != 0) {
        let path = format!("lake/{}", part["path"].as_str().unwrap());
        let rows = || {
            let batches = batches(&scratch.path(&path));
            concat_batches(&batches[0].schema(), &batches).unwrap()
        };
        let rows = match path.split('/').nth(1) {
            Some("ecgs") => edit(without(rows(), &["record", "supplied"])),
            Some("files") => files(rows()),
            _ => continue,
        };
        let mut writer = ArrowWriter::try_new(Vec::new(), rows.schema(), None).unwrap();
        writer.write(&rows).unwrap();
        let bytes = writer.into_inner().unwrap();
        part["bytes"] = bytes.len().into();
        part["checksum"] = blake3::hash(&bytes).to_hex()[..32].into();
        scratch.write(&path, bytes);
    }
    let manifest = json!({
        "version": stored["version"], "token": stored["token"], "key_check": stored["key_check"],
        "runs": {}, "parts": parts, "removed": [],
    });
    std::fs::write(newest, manifest.to_string()).unwrap();
    scratch.write("lake/ecglake.json", r#"{"format_version": 1}"#);
}
