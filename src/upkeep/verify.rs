//! Checks that every file is as it was written, and that the tables agree.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Result, ensure};
use ecglake_tables::DERIVED;
use futures::TryStreamExt;
use object_store::ObjectStoreExt;

use crate::error::describe;
use crate::lake::manifest::Part;
use crate::lake::parquet::texts;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::observer::carry_on;
use crate::runtime::wait;
use crate::sql::scan::Stored;
use crate::store::{Store, checksum};
use crate::workers::Workers;
use crate::{Error, Lake, Observer, Session, SessionOptions};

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

        let mut problems = check_files(&snapshot, observer)?;
        if problems.is_empty() {
            problems = check_tables(&snapshot)?;
        }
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

fn check_files(snapshot: &Snapshot, observer: &dyn Observer) -> Result<Vec<String>> {
    observer.begin("Checking files", Some(snapshot.manifest.parts.len() as u64));
    let mut problems = Vec::new();
    let mut note = |(path, outcome): (String, Result<()>)| {
        observer.advance(1);
        match outcome.map_err(Error::from) {
            Err(Error::Outdated) => return Err(Error::Outdated.into()),
            Err(problem) => problems.push(format!("{path}: {}", describe(&problem.into()))),
            Ok(()) => {}
        }
        carry_on(observer)
    };
    let mut checks = Workers::start()?.queue();
    for part in snapshot.manifest.parts.iter().cloned() {
        let snapshot = snapshot.clone();
        checks
            .push(move || (part.path.clone(), check_file(&snapshot, &part)))
            .map_or(Ok(()), &mut note)?;
    }
    std::iter::from_fn(|| checks.pop()).try_for_each(note)?;
    Ok(problems)
}

fn check_file(snapshot: &Snapshot, part: &Part) -> Result<()> {
    let mut hasher = blake3::Hasher::new();
    wait(async {
        let file = snapshot.parts.get(&part.path.as_str().into()).await?;
        ensure!(
            file.meta.size == part.bytes,
            "it has {} bytes, but had {} when it was written",
            file.meta.size,
            part.bytes
        );
        let step = 8 << 20;
        let ranges = futures::stream::iter(
            (0..part.bytes)
                .step_by(step)
                .map(|start| Ok(start..part.bytes.min(start + step as u64))),
        );
        let path = part.path.as_str().into();
        let mut blocks =
            std::pin::pin!(ranges.and_then(|range| snapshot.parts.get_range(&path, range)));
        while let Some(block) = blocks.try_next().await? {
            hasher.update(&block);
        }
        Ok(())
    })?;
    ensure!(
        checksum(&hasher) == part.checksum,
        "its content has changed since it was written"
    );
    snapshot.open(part).map(drop)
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
        lacks("signals", "reviews", KEY),
        lacks("files", "ecgs", "ecg_id"),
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
    let per_run = |method_version| {
        let mut checks = vec![
            lacks("signals", "results", KEY),
            (
                "a segment has both results and an error".into(),
                format!("select ecg_id from errors left semi join results using ({KEY})"),
            ),
        ];
        for table in DERIVED
            .iter()
            .filter(|table| table.since_method <= method_version)
        {
            checks.push(repeated(
                table.name,
                &[&[KEY], table.key].concat().join(", "),
            ));
            if table.name != Table::RESULTS.name() {
                checks.push(lacks("results", table.name, KEY));
                checks.extend(table.is_complete.then(|| lacks(table.name, "results", KEY)));
            }
        }
        checks
    };

    let mut problems = Vec::new();
    let runs = snapshot
        .manifest
        .runs
        .iter()
        .map(|(name, run)| (Some(name.clone()), per_run(run.method_version)));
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
