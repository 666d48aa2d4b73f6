//! Lakes of every released format version open whole.

use std::path::Path;

use crate::support::folders::{TABLES, contents};
use crate::support::*;

/// `tests/lakes/make` wrote it.
pub fn version_1() -> Scratch {
    let scratch = Scratch::new();
    copy_folder(
        &Path::new(PROJECT).join("tests/lakes/v1"),
        &scratch.path("lake"),
    );
    scratch
}

pub const SOURCES: [&str; 2] = [
    "--hr 70 --sample-rate 100 --count 2",
    "--hr 70 --sample-rate 100 --seed 2 --duration 0.2",
];

#[test]
fn version_1_opens_whole() {
    let scratch = version_1();
    scratch.ok("verify");
    let stored = contents(&scratch.path("lake"));
    for (table, _) in TABLES {
        let in_files = stored
            .keys()
            .filter(|key| key.starts_with(&format!("{table} ")) && !key.contains(" dower "))
            .count();
        assert_eq!(
            in_files == 0,
            ["findings", "lead_waves", "holter", "events", "hrv"].contains(&table)
        );
        assert_eq!(
            scratch.rows(&format!("select * from {table}")).len(),
            in_files,
            "{table}"
        );
    }
    assert_eq!(scratch.count("dower.results where hr between 65 and 75"), 1);
    assert_eq!(
        scratch.column("select action from reviews order by action"),
        json!(["edit", "verdict"])
    );
    assert_eq!(scratch.count("samples where mv is not null"), 12 * 1020);
}

#[test]
fn version_1_takes_more_and_knows_its_ecgs() {
    let mut scratch = version_1();
    scratch
        .env
        .insert("ECGLAKE_KEY", "the key of the fixture".into());
    for flags in SOURCES.iter().chain(&["--hr 70 --seed 3"]) {
        scratch.ok(&format!("simulate --to ecgs {flags}"));
    }
    scratch
        .run("run ecgs --run next --deidentify")
        .exits(3)
        .says("1 ingested")
        .says("2 duplicates")
        .says("2 withdrawn");
    scratch.ok("compact");
    scratch
        .ok("delete --where `num_samples = 1000`")
        .says("1 ECGs deleted");
    scratch.ok("verify");
}

#[test]
fn ids_without_a_key_stay_as_they_are() {
    let scratch = Scratch::new();
    scratch.ok(&format!("ingest `{PROJECT}/examples/ecgs/sim000002.xml`"));
    assert_eq!(
        scratch.value("select ecg_id from ecgs"),
        "6e167ef21bf1993f6b6142a1a73b4796"
    );
}

#[test]
fn a_later_version_is_refused() {
    let scratch = version_1();
    scratch.write(
        "lake/ecglake.json",
        r#"{"format_version": 3, "more": true}"#,
    );
    scratch.ok("simulate --to ecgs");
    for command in ["sql `select 1`", "run ecgs", "verify", "compact"] {
        scratch
            .run(command)
            .exits(1)
            .says("format version 3")
            .says("upgrade");
    }
}
