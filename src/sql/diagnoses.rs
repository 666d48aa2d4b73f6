//! Names for the diagnosis codes of the public sets.

use std::collections::HashMap;
use std::sync::LazyLock;

use datafusion::arrow::array::RecordBatch;
use ecglake_tables::Columns;

/// Each system, with a code and its name on every line.
const SYSTEMS: [(&str, &str); 2] = [
    ("SNOMED CT", include_str!("diagnoses/snomed_ct.txt")),
    ("SCP-ECG", include_str!("diagnoses/scp_ecg.txt")),
];

/// The code, its system and its name.
fn codes() -> impl Iterator<Item = [&'static str; 3]> {
    SYSTEMS.into_iter().flat_map(|(system, lines)| {
        let entries = lines.lines().filter_map(|line| line.split_once(' '));
        entries.map(move |(code, name)| [code, system, name])
    })
}

/// A statement as people read it: `atrial fibrillation (164889003)` for a code, and else itself.
pub(crate) fn named(statement: &str) -> String {
    static NAMES: LazyLock<HashMap<&str, &str>> =
        LazyLock::new(|| codes().map(|[code, _, name]| (code, name)).collect());
    match NAMES.get(statement) {
        Some(name) => format!("{name} ({statement})"),
        None => statement.into(),
    }
}

/// The table `diagnosis_codes`.
pub(super) fn table() -> RecordBatch {
    Columns::<[&str; 3]>::default()
        .with(
            "code",
            "",
            "The code, as `statements` or a table of labels has it",
            |row| row[0].to_owned(),
        )
        .with("system", "", "`SNOMED CT` or `SCP-ECG`", |row| {
            row[1].to_owned()
        })
        .with("name", "", "What it means", |row| row[2].to_owned())
        .batch(&Vec::from_iter(codes()))
}
