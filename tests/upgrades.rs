//! A lake of an older method is read as it was stored, and upgraded without loss.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Float64Type;

use crate::format_version::{SOURCES, version_1};
use crate::support::folders::{batches, contents};
use crate::support::review::Server;
use crate::support::s3::{self, Fate};
use crate::support::*;

const NIGHTLY: &str = "run ecgs --deidentify";
const OF_RUN: [&str; 4] = ["results", "beats", "medians", "quality"];
const KILLS: usize = 12;

/// The fixture with its sources, and one ECG that is new to it.
fn old_lake() -> Scratch {
    let mut scratch = version_1();
    scratch
        .env
        .insert("ECGLAKE_KEY", "the key of the fixture".into());
    for flags in SOURCES
        .iter()
        .chain(&["--hr 70 --seed 3 --sample-rate 100"])
    {
        scratch.ok(&format!("simulate --to ecgs {flags}"));
    }
    scratch.write("ecgs/sim000000.anno", "maxBPM,140\n");
    scratch
}

fn reviewed(scratch: &Scratch) -> Value {
    scratch
        .rows("select distinct ecg_id, segment from reviews")
        .remove(0)
}

fn tables_of(scratch: &Scratch, run: &str, tables: &[&str]) -> Vec<Vec<Value>> {
    let rows = |table| {
        scratch.rows_with(
            &format!("--run {run}"),
            &format!("select * from {table} order by 1, 2, 3"),
        )
    };
    tables.iter().map(rows).collect()
}

fn bytes_of(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let read = |file: PathBuf| {
        (
            file.strip_prefix(folder).unwrap().into(),
            std::fs::read(&file).unwrap(),
        )
    };
    files_under(folder).into_iter().map(read).collect()
}

fn format_version(scratch: &Scratch) -> Value {
    serde_json::from_str::<Value>(&scratch.text("lake/ecglake.json")).unwrap()["format_version"]
        .clone()
}

#[test]
fn reading_shows_the_stored_numbers_and_changes_nothing() {
    let scratch = old_lake();
    let (before, key) = (bytes_of(&scratch.path("lake")), reviewed(&scratch));
    let id = key["ecg_id"].as_str().unwrap();
    let file = files_under(&scratch.path("lake/results/default")).into_iter();
    let in_files = file.flat_map(|file| batches(&file)).find_map(|batch| {
        let ids = batch.column_by_name("ecg_id")?.as_string::<i32>();
        let row = ids.iter().position(|own| own == Some(id))?;
        let values = batch
            .column_by_name("qt_int")?
            .as_primitive::<Float64Type>();
        Some(values.value(row))
    });
    let qt_ms = in_files.unwrap();
    let query = format!("select qt_int from results where ecg_id = '{id}'");
    assert_eq!(scratch.value(&query), qt_ms);
    scratch
        .ok(&format!("sql `{query}`"))
        .says("as ecglake 0.1.0 stored it")
        .says("ecglake analyze --run default");

    for figure in ["summary", "paper", "medians", "loops", "speed", "normal"] {
        scratch
            .ok(&format!("plot {id} --figure {figure} --to {figure}.svg"))
            .says("stored it");
    }
    assert!(
        scratch
            .text("summary.svg")
            .contains(&format!("{qt_ms:.0} ms"))
    );
    assert!(!scratch.text("summary.svg").contains("Not usable"));
    let reason = scratch.value("select reason from errors");
    scratch
        .run("plot --where true --to plots")
        .exits(3)
        .says(reason.as_str().unwrap());

    let server = Server::start(&scratch);
    server.cohort("").unwrap();
    let shown = server.ecg(&key)["analysis"].clone();
    let stored = &scratch.rows(&format!("select * from results where ecg_id = '{id}'"))[0];
    for (name, value) in stored.as_object().unwrap() {
        if let Some(number) = value.as_f64().filter(|_| name != "segment") {
            assert_eq!(shown["values"][name].as_f64(), Some(number), "{name}");
        }
    }
    let peaks = Value::from_iter(
        shown["beats"]
            .as_array()
            .unwrap()
            .iter()
            .map(|beat| beat["r_peak"].clone()),
    );
    let query = format!("select r_peak from beats where ecg_id = '{id}' order by beat");
    assert_eq!(peaks, scratch.column(&query));
    assert!(bytes_of(&scratch.path("lake")) == before);

    let old = tables_of(&scratch, "default", &OF_RUN);
    let saved = server.edit(&key, server.beats(&key, 3), json!({})).unwrap();
    assert_eq!(saved["runs_unchanged"], json!(["default", "dower"]));
    assert_eq!(server.ecg(&key)["analysis"], shown);
    assert_eq!(tables_of(&scratch, "default", &OF_RUN), old);
    scratch.ok("verify");
}

#[test]
fn the_nightly_command_upgrades_and_keeps_the_old_run() {
    let scratch = old_lake();
    let (old, key) = (tables_of(&scratch, "default", &OF_RUN), reviewed(&scratch));
    let server = Server::start(&scratch);
    server.edit(&key, server.beats(&key, 3), json!({})).unwrap();
    drop(server);

    scratch
        .run(NIGHTLY)
        .exits(3)
        .says("older method")
        .says("--run default.v1")
        .says("2 withdrawn");
    assert_eq!(tables_of(&scratch, "default.v1", &OF_RUN), old);
    assert_eq!(
        (scratch.count("reviews"), scratch.count("verdicts")),
        (3, 1)
    );
    let id = key["ecg_id"].as_str().unwrap();
    assert_eq!(
        scratch.count(&format!("beats where ecg_id = '{id}' and status = 'kept'")),
        3
    );
    let in_folder = files_under(&scratch.path("lake/results/default")).into_iter();
    let rows: usize = (in_folder
        .flat_map(|file| batches(&file))
        .map(|batch| batch.num_rows()))
    .sum();
    assert_eq!((rows, scratch.count("results")), (2, 2));
    scratch.ok(&format!("plot {id} --run default.v1 --to kept.svg"));

    let server = Server::start(&scratch);
    server.edit(&key, server.beats(&key, 2), json!({})).unwrap();
    drop(server);
    assert_eq!(tables_of(&scratch, "default.v1", &OF_RUN), old);
    assert!(!scratch.run(NIGHTLY).err.contains("older method"));
    scratch.ok("verify");
}

#[test]
fn an_upgrade_has_the_old_parameters_and_all_the_old_ecgs() {
    let scratch = old_lake();
    scratch
        .run("analyze --run dower --set maxBPM=99")
        .exits(1)
        .says("made in another way");
    assert_eq!(format_version(&scratch), 1);
    scratch
        .run("analyze --run dower --where false")
        .exits(3)
        .says("1 analysed")
        .says("dower.v1");
    assert_eq!(
        scratch.column("select transform_matrix_str from runs where name like 'dower%'"),
        json!(["Dower", "Dower"])
    );
    scratch.ok("verify");
}

#[test]
fn monitoring_is_upgraded_and_its_old_calls_are_kept() {
    let scratch = old_lake();
    let tables = ["rhythm", "rhythm_beats"];
    let old = tables_of(&scratch, "default", &tables);
    scratch
        .ok("monitor")
        .says("older method")
        .says("--run monitor.v1");
    assert_eq!(tables_of(&scratch, "monitor.v1", &tables), old);
    assert_eq!(scratch.count("rhythm"), old[0].len() as u64);
    scratch.ok("monitor").says("0 of them measured now");

    scratch.run(NIGHTLY).exits(3);
    scratch.ok("monitor").says("1 of them measured now");
    assert_eq!(tables_of(&scratch, "default.v1", &tables), old);
    scratch.ok("verify");
}

#[test]
fn deleting_from_old_calls_takes_only_the_deleted_rows() {
    let scratch = old_lake();
    scratch.ok("delete --where `num_samples = 1000`");
    assert_eq!(scratch.count("rhythm"), 1);
    scratch.ok("verify");
}

#[test]
fn delete_reaches_kept_runs() {
    let scratch = old_lake();
    scratch.ok("monitor");
    scratch.run(NIGHTLY).exits(3);
    let id = reviewed(&scratch)["ecg_id"].as_str().unwrap().to_owned();
    let holders = || {
        let files = files_under(&scratch.path("lake")).into_iter();
        let files = files.filter(|file| file.extension().is_some_and(|end| end == "parquet"));
        files
            .filter(|file| format!("{:?}", batches(file)).contains(&id))
            .count()
    };
    assert!(holders() > 15);
    scratch.ok(&format!("delete --where `ecg_id = '{id}'`"));
    assert_eq!(holders(), 0);
    scratch.ok("verify");
}

#[test]
fn a_run_can_be_removed() {
    let scratch = old_lake();
    scratch.run(NIGHTLY).exits(3);
    scratch
        .run("remove-run nothing")
        .exits(2)
        .says("default, default.v1, dower");
    scratch.ok("remove-run default.v1");
    scratch.ok("remove-run dower");
    assert_eq!(scratch.column("select name from runs"), json!(["default"]));
    assert!(files_under(&scratch.path("lake/_lake/runs")).is_empty());
    assert!(files_under(&scratch.path("lake/results/dower")).is_empty());
    assert_eq!((scratch.count("results"), scratch.count("reviews")), (2, 2));
    scratch.ok("verify");
}

/// A job on the fixture, and the lake that it leaves when nothing disturbs it.
struct Trial<'a> {
    scratch: &'a Scratch,
    lake: PathBuf,
    command: &'static str,
    /// Tells the old lake from the new, and the two answers.
    probe: (&'static str, [Vec<Value>; 2]),
    expected: (BTreeMap<String, blake3::Hash>, Vec<Vec<u8>>),
}

impl<'a> Trial<'a> {
    fn all(scratch: &'a Scratch, lake: PathBuf) -> [Self; 2] {
        copy_folder(&lake, &scratch.path("before"));
        [
            ("run ecgs --deidentify --batch-size 1", "select method_version, (select count(*) from results) from runs where name = 'default'"),
            ("monitor --batch-size 1", "select count(*), (select count(*) from rhythm) as calls from runs"),
        ]
        .map(|(command, probe)| {
            copy_folder(&scratch.path("before"), &lake);
            let before = scratch.rows(probe);
            scratch.run(command).says("are kept");
            Self { scratch, command, probe: (probe, [before, scratch.rows(probe)]), expected: Self::state(&lake), lake: lake.clone() }
        })
    }

    fn state(lake: &Path) -> (BTreeMap<String, blake3::Hash>, Vec<Vec<u8>>) {
        (
            contents(lake),
            bytes_of(&lake.join("_lake/runs")).into_values().collect(),
        )
    }

    fn spawn(&self) -> Child {
        copy_folder(&self.scratch.path("before"), &self.lake);
        let mut command = self.scratch.command(self.command);
        command
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    }

    fn resume(&self) {
        contents(&self.lake);
        assert!(self.probe.1.contains(&self.scratch.rows(self.probe.0)));
        let outcome = self.scratch.run(self.command);
        assert!(matches!(outcome.code, Some(0 | 3)), "{outcome:?}");
        assert!(Self::state(&self.lake) == self.expected, "{}", self.command);
    }
}

#[test]
fn an_upgrade_that_is_killed_on_disk_resumes() {
    let (scratch, mut random) = (old_lake(), Random(1));
    for trial in Trial::all(&scratch, scratch.path("lake")) {
        let (mut job, start) = (trial.spawn(), Instant::now());
        job.wait().unwrap();
        let (duration, mut kills) = (start.elapsed(), 0);
        while kills < KILLS {
            let mut job = trial.spawn();
            std::thread::sleep(duration * random.below(1000) as u32 / 1000);
            job.kill().unwrap();
            if job.wait().unwrap().code().is_none() {
                kills += 1;
                trial.resume();
            }
        }
    }
}

#[test]
fn an_upgrade_that_is_killed_on_s3_resumes() {
    let (mut scratch, mut random) = (old_lake(), Random(2));
    let server = s3::Server::start(&mut scratch);
    let lake = server.bucket.join("lake");
    copy_folder(&scratch.path("lake"), &lake);
    scratch
        .env
        .insert("ECGLAKE_LAKE", "s3://bucket/lake".into());
    let is_write = |request: &str| {
        !request.starts_with("GET")
            && !request.starts_with("HEAD")
            && !request.contains("writer.lease")
    };
    for trial in Trial::all(&scratch, lake) {
        let requests = server.record();
        trial.spawn().wait().unwrap();
        let writes = requests
            .lock()
            .unwrap()
            .iter()
            .filter(|request| is_write(request))
            .count();
        // One kill in each stretch of the writes, so that the swap at the end has its share.
        for stretch in 0..KILLS {
            let mut left =
                ((stretch * writes) as u64 + random.below(writes as u64)) as i64 / KILLS as i64;
            let job = Arc::new(Mutex::new(None::<Child>));
            let victim = Arc::clone(&job);
            server.decide(move |request| {
                left -= i64::from(is_write(request));
                if left >= 0 {
                    return Fate::Served;
                }
                victim.lock().unwrap().as_mut().map(Child::kill);
                Fate::Dropped
            });
            job.lock().unwrap().get_or_insert_with(|| trial.spawn());
            let status = loop {
                if let Some(status) = job.lock().unwrap().as_mut().unwrap().try_wait().unwrap() {
                    break status;
                }
                std::thread::sleep(Duration::from_millis(2));
            };
            assert_eq!(status.code(), None);
            server.settle();
            server.decide(|_| Fate::Served);
            trial.resume();
        }
    }
}

#[test]
fn the_manifest_of_a_migrated_lake_locks_format_1_out() {
    let scratch = old_lake();
    scratch.ok("delete --where `num_samples = 20`");
    let newest = files_under(&scratch.path("lake/_lake/manifests"))
        .pop()
        .unwrap();
    let manifest: Value = serde_json::from_slice(&std::fs::read(newest).unwrap()).unwrap();
    assert_eq!(
        (format_version(&scratch), manifest.get("removed")),
        (json!(2), None)
    );
}

#[test]
fn reread_reads_unchanged_files_again() {
    let scratch = Scratch::with_ecgs(2);
    scratch.ok("run ecgs");
    // A file that changes and keeps its size and time stands for a reader that is corrected.
    let header = scratch.path("ecgs/sim000000.hea");
    let time = std::fs::metadata(&header).unwrap().modified().unwrap();
    let age = scratch.value("select age_years from ecgs where source_path like '%0.hea'");
    let age = format!("ge: {}", age.as_f64().unwrap());
    assert!(scratch.text("ecgs/sim000000.hea").contains(&age));
    scratch.write(
        "ecgs/sim000000.hea",
        scratch.text("ecgs/sim000000.hea").replace(&age, "ge: 11"),
    );
    std::fs::File::options()
        .write(true)
        .open(&header)
        .unwrap()
        .set_modified(time)
        .unwrap();
    scratch.ok("run ecgs");
    assert_eq!(scratch.count("ecgs where age_years = 11"), 0);
    scratch.ok("run ecgs --reread").says("1 analysed");
    assert_eq!(
        (
            scratch.count("ecgs where age_years = 11"),
            scratch.count("ecgs")
        ),
        (1, 2)
    );
}

#[test]
fn a_users_table_prevails_over_no_released_one() {
    let scratch = Scratch::with_ecgs(1);
    scratch.ok("run ecgs");
    scratch.write("own.csv", "mine\n1\n");
    let all = scratch
        .column("select table_name from information_schema.tables where table_schema = 'public'");
    let released = std::fs::read_to_string(format!("{PROJECT}/tests/released/0.1.0.txt")).unwrap();
    for table in all
        .as_array()
        .unwrap()
        .iter()
        .map(|name| name.as_str().unwrap())
    {
        let outcome = scratch.run(&format!(
            "sql --table {table}=own.csv `select mine from {table}, morphology`"
        ));
        outcome.exits(if released.contains(&format!("column {table} :")) {
            2
        } else {
            0
        });
    }
}
