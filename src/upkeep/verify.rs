//! Checks that every file is as it was written, and that the tables agree.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::Result;
use ecglake_storage::salvage::{flawed_parts, flaws_in_reserves};
use ecglake_tables::DERIVED;
use ecglake_tables::holter::OF_RECORDINGS;

use crate::lake::manifest::Run;
use crate::lake::parquet::texts;
use crate::lake::runs::RunExt;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::lake::views;
use crate::sql::scan::Stored;
use crate::store::Store;
use crate::{Lake, Observer, Session, SessionOptions};

/// What [`Lake::verify`] found.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Verification {
    /// How many files were read.
    pub files: usize,
    /// Empty if the lake is sound.
    pub problems: Vec<String>,
}

impl Lake {
    /// Reads every file, and compares the tables with each other.
    pub fn verify(&self, observer: &dyn Observer) -> crate::Result<Verification> {
        // A file listed both before and after the manifest is read is not just a writer's.
        let before = table_files(&self.store)?;
        let snapshot = Snapshot::load(&self.store)?;
        let mut strays = &before & &table_files(&self.store)?;
        let manifest = Arc::clone(&snapshot.manifest);
        for path in manifest
            .parts
            .iter()
            .map(|part| &part.path)
            .chain(&manifest.removed)
        {
            strays.remove(path);
        }

        let flawed = flawed_parts(&snapshot, observer)?.into_iter();
        let mut problems =
            Vec::from_iter(flawed.map(|(part, flaw)| format!("{}: {flaw}", part.path)));
        if problems.is_empty() {
            problems = check_tables(&snapshot)?;
        }
        let reserves = flaws_in_reserves(&self.store, &manifest)?.into_iter();
        problems.extend(reserves.map(|(path, flaw)| format!("{path}: {flaw}")));
        problems.extend(
            views::flawed(&self.store)?
                .into_iter()
                .map(|view| view.problem),
        );
        problems.extend(strays.iter().map(|path| {
            format!("{path} is no part of the lake, and misleads programs that read the folder")
        }));
        Ok(Verification {
            files: manifest.parts.len(),
            problems,
        })
    }
}

fn table_files(store: &Store) -> Result<BTreeSet<String>> {
    let mut paths = BTreeSet::new();
    for table in Table::public() {
        paths.extend(
            store
                .list(table.name())?
                .iter()
                .map(|file| file.location.to_string())
                .filter(|path| path.ends_with(".parquet")),
        );
    }
    Ok(paths)
}

fn check_tables(snapshot: &Snapshot) -> Result<Vec<String>> {
    const KEY: &str = "ecg_id, segment";
    let repeated = |table: &str, key: &str| {
        (
            format!("{table} repeats a row"),
            format!("select min(ecg_id) as ecg_id from {table} group by {key} having count(*) > 1"),
        )
    };
    let lacks = |lacking: &str, other: &str, key: &str| {
        (
            format!("{lacking} lacks a row that {other} has"),
            format!("select ecg_id from {other} left anti join {lacking} using ({key})"),
        )
    };
    let shared = vec![
        repeated("ecgs", "ecg_id"),
        repeated("signals", KEY),
        repeated("files", "source_path"),
        lacks("ecgs", "signals", "ecg_id"),
        lacks("ecgs", "annotations", "ecg_id"),
        repeated("reviews", "ecg_id, segment, step"),
        // A job that was stopped leaves the ECGs that it was to remove at its end.
        ("files lacks a row that ecgs has".into(), "select ecg_id from ecgs left anti join files using (ecg_id) left anti join replaced using (ecg_id)".into()),
        lacks("signal_index", "signals", KEY),
        lacks("signals", "signal_index", KEY),
        repeated("fragments", KEY),
        repeated("rhythm", KEY),
        repeated("rhythm_beats", "ecg_id, segment, beat"),
        lacks("signals", "fragments", KEY),
        lacks("fragments", "rhythm", KEY),
        lacks("fragments", "rhythm_beats", KEY),
        ("rhythm names a baseline that ecgs lacks".into(), "select r.ecg_id from rhythm r left anti join ecgs e on r.baseline_ecg_id = e.ecg_id where baseline_ecg_id is not null".into()),
        ("files names an ECG that ecgs lacks".into(), "select ecg_id from files left anti join ecgs using (ecg_id) where status = 'ecg'".into()),
        (
            "signals lacks samples of an ECG".into(),
            "select ecg_id from ecgs left join (select ecg_id, sum(num_samples) as stored from signals group by ecg_id) using (ecg_id) \
             where stored is distinct from num_samples"
                .into(),
        ),
    ];
    let per_run =
        |run: &Run| {
            let mut checks = vec![(
                "a segment has both results and an error".into(),
                format!("select ecg_id from errors left semi join results using ({KEY})"),
            )];
            // Rows that cannot be made again outlast a repair that takes their ECG out.
            checks.extend((!run.is_frozen()).then(|| lacks("signals", "results", KEY)));
            for table in DERIVED
                .iter()
                .filter(|table| table.since_method <= run.method_version)
            {
                checks.push(repeated(
                    table.name,
                    &[&[KEY], table.key].concat().join(", "),
                ));
                if table.name != Table::RESULTS.name() && !run.has_gaps {
                    checks.push(lacks("results", table.name, KEY));
                    checks.extend(table.is_complete.then(|| lacks(table.name, "results", KEY)));
                }
            }
            for table in OF_RECORDINGS {
                checks.push(repeated(
                    table.name,
                    &[&["ecg_id"], table.key].concat().join(", "),
                ));
                match table.name == Table::HOLTER.name() {
                    true => checks
                        .extend((!run.is_frozen()).then(|| lacks("ecgs", table.name, "ecg_id"))),
                    false => checks
                        .extend((!run.has_gaps).then(|| lacks("holter", table.name, "ecg_id"))),
                }
            }
            checks
        };

    let mut problems = Vec::new();
    let runs = snapshot
        .manifest
        .runs
        .iter()
        .map(|(name, run)| (Some(name.clone()), per_run(run)));
    for (run, checks) in [(None, shared)].into_iter().chain(runs) {
        let place = run
            .as_ref()
            .map(|run| format!("in the run '{run}', "))
            .unwrap_or_default();
        let session = Session::over(
            snapshot.clone(),
            &SessionOptions {
                run,
                ..Default::default()
            },
        )?;
        for (name, table) in [
            ("signal_index", Table::Index),
            ("fragments", Table::Fragments),
            ("replaced", Table::Replaced),
        ] {
            session
                .context
                .register_table(name, Arc::new(Stored::whole(table, &snapshot.manifest)))?;
        }
        for (problem, query) in checks {
            for batch in session.sql(&format!("{query} limit 1"))? {
                problems.extend(
                    texts(&batch?, "ecg_id")?
                        .iter()
                        .map(|id| format!("{place}{problem} (ecg_id {})", id.unwrap_or("NULL"))),
                );
            }
        }
    }
    Ok(problems)
}
