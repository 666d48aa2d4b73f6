//! `compact`, `verify`, `delete`, and several programs at one lake.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::support::folders::{TABLES, contents};
use crate::support::*;

fn in_small_parts(count: usize) -> Scratch {
    let scratch = Scratch::with_ecgs(count);
    scratch.ok("run ecgs --batch-size 2");
    scratch
}

#[test]
fn compacting_changes_no_row() {
    let scratch = in_small_parts(7);
    let before = contents(&scratch.path("lake"));
    scratch.ok("compact");
    assert_eq!(contents(&scratch.path("lake")), before);
    assert!(
        TABLES
            .iter()
            .all(|(table, _)| files_under(&scratch.path("lake").join(table)).len() == 1)
    );
    let id = scratch.value("select max(ecg_id) from ecgs");
    assert_eq!(
        scratch.count(&format!(
            "samples where ecg_id = '{}'",
            id.as_str().unwrap()
        )),
        60_000
    );
    scratch.ok("verify");
    scratch
        .ok("run ecgs")
        .says("14 unchanged")
        .says("0 analysed");
}

#[test]
fn verify_finds_damage() {
    let scratch = in_small_parts(3);
    let first = |table: &str| files_under(&scratch.path("damaged").join(table)).remove(0);
    let after = |damage: &dyn Fn()| {
        copy_folder(&scratch.path("lake"), &scratch.path("damaged"));
        damage();
        scratch.run("verify --lake damaged").exits(1)
    };
    after(&|| std::fs::remove_file(first("results")).unwrap()).says("is missing");
    scratch
        .run("sql --lake damaged `select sum(hr) from results`")
        .exits(1)
        .says("is missing");
    after(&|| std::fs::write(first("beats"), "PAR1").unwrap()).says("beats/default/");
    after(&|| {
        let mut bytes = std::fs::read(first("signals")).unwrap();
        bytes[999] ^= 1;
        std::fs::write(first("signals"), bytes).unwrap();
    })
    .says("content has changed");
    after(&|| _ = std::fs::copy(first("ecgs"), scratch.path("damaged/ecgs/copy.parquet")).unwrap())
        .says("ecgs/copy.parquet");
    after(&|| std::fs::remove_dir_all(scratch.path("damaged/_lake")).unwrap()).says("no manifest");

    for table in ["quality", "signals", "ecgs"] {
        after(&|| {
            let path = files_under(&scratch.path("damaged/_lake/manifests"))
                .pop()
                .unwrap();
            let mut manifest: Value =
                serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
            let lost = first(table);
            manifest["parts"]
                .as_array_mut()
                .unwrap()
                .retain(|part| !lost.ends_with(part["path"].as_str().unwrap()));
            std::fs::write(path, manifest.to_string()).unwrap();
            std::fs::remove_file(lost).unwrap();
        })
        .says(&format!("{table} lacks a row"));
    }
}

#[test]
fn a_deleted_patient_leaves_no_trace_and_does_not_come_back() {
    let scratch = Scratch::with_ecgs(3);
    scratch.write("ecgs/sim000001.anno", "maxBPM,140\n");
    scratch.ok("run ecgs");
    scratch.ok("analyze --run other");
    let row = scratch
        .rows("select ecg_id, patient_id from ecgs where source_path like '%1.hea'")
        .remove(0);
    let (id, patient) = (
        row["ecg_id"].as_str().unwrap(),
        row["patient_id"].as_str().unwrap(),
    );
    let mut expected = contents(&scratch.path("lake"));
    expected.retain(|key, _| !key.contains(id) && !key.contains("sim000001"));

    scratch
        .ok(&format!(
            "delete --dry-run --where `patient_id = '{patient}'`"
        ))
        .says("1 ECGs would");
    assert_eq!(scratch.count("ecgs"), 3);
    scratch
        .ok(&format!("delete --where `patient_id = '{patient}'`"))
        .says("1 ECGs deleted");
    assert_eq!(contents(&scratch.path("lake")), expected);
    scratch.ok("run ecgs").says("2 withdrawn");
    assert_eq!(contents(&scratch.path("lake")), expected);
    let everything = crate::privacy::all_text(&scratch.path("lake"));
    assert!(
        [id, patient, "sim000001"]
            .iter()
            .all(|trace| !everything.contains(trace))
    );
    scratch.ok("verify");
}

#[test]
fn a_second_writer_is_refused_and_readers_go_on() {
    let scratch = in_small_parts(1);
    let lock = std::fs::File::open(scratch.path("lake/_lake/writer.lock")).unwrap();
    lock.lock().unwrap();
    for command in ["run ecgs", "compact", "delete --where true"] {
        scratch.run(command).exits(1).says("another writer");
    }
    assert_eq!(scratch.count("results"), 1);
}

#[test]
fn readers_see_whole_commits_while_a_writer_works() {
    let scratch = in_small_parts(2);
    scratch.ok("simulate --to ecgs --seed 2 --count 30");
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let outcomes =
                ["run ecgs --batch-size 1", "compact"].map(|command| scratch.run(command));
            done.store(true, Ordering::Relaxed);
            outcomes.map(|outcome| outcome.exits(0))
        });
        let mut least = 2;
        while !done.load(Ordering::Relaxed) {
            let row = scratch.rows("select count(r.hr) as results, count(q.passed) as quality from results r full join quality q using (ecg_id)").remove(0);
            assert!(
                row["results"] == row["quality"] && row["results"].as_u64().unwrap() >= least,
                "{row}"
            );
            least = row["results"].as_u64().unwrap();
        }
        writer.join().unwrap();
    });
}

#[test]
fn a_session_whose_files_were_merged_says_so() {
    let scratch = in_small_parts(3);
    let lake = ecglake::Lake::open(scratch.path("lake").to_str().unwrap()).unwrap();
    let [fresh, used] = [0, 1].map(|_| lake.session(&Default::default()).unwrap());
    let read = |session: &ecglake::Session| {
        session
            .sql("select sum(hr) from results")?
            .try_for_each(|batch| batch.map(drop))
    };
    // This one then fails at the data, and the other at the footers.
    read(&used).unwrap();
    scratch.ok("compact");
    for session in [fresh, used] {
        assert!(matches!(read(&session), Err(ecglake::Error::Outdated)));
    }
}

#[test]
fn a_query_spills_within_its_memory_limit() {
    let scratch = Scratch::with_ecgs(30);
    scratch.ok("ingest ecgs");
    let query = "select max(rank) as n from (select row_number() over (order by mv, sample, lead) as rank from samples)";
    assert_eq!(
        scratch.rows_with("--memory-limit 32M", query),
        [json!({"n": 1_800_000})]
    );
    let plan = scratch
        .ok(&format!("sql --memory-limit 32M `explain analyze {query}`"))
        .out;
    assert!(
        plan.lines().any(|line| line.contains("SortExec")
            && line.contains("spill_count=")
            && !line.contains("spill_count=0")),
        "{plan}"
    );
}

/// Changes the program's name in a Parquet footer, which no reader would notice.
pub fn tamper(file: &std::path::Path) {
    let mut bytes = std::fs::read(file).unwrap();
    let at = bytes.windows(10).rposition(|text| text == b"parquet-rs");
    bytes[at.unwrap()] ^= 1;
    std::fs::write(file, bytes).unwrap();
}

#[test]
fn nothing_new_is_made_from_a_damaged_file() {
    let scratch = Scratch::with_ecgs(4);
    scratch.write("ecgs/sim000000.anno", "maxBPM,140\n");
    scratch.ok("run ecgs --batch-size 2");
    scratch.ok("monitor --batch-size 2");
    let first = "delete --where `source_path like '%0.hea'`";
    let attempts = [
        ("results", "compact"),
        ("signals", "compact"),
        ("medians", first),
        ("signals", first),
        ("ecgs", first),
        ("signals", "analyze --run other"),
        ("ecgs", "analyze --run other"),
        ("annotations", "analyze --run other"),
        ("_lake/index", "analyze --run other"),
        ("_lake/fragments", first),
        ("files", "ingest ecgs"),
    ];
    for (table, command) in attempts {
        copy_folder(&scratch.path("lake"), &scratch.path("damaged"));
        let file = files_under(&scratch.path("damaged").join(table)).remove(0);
        tamper(&file);
        let name = file.file_name().unwrap().to_str().unwrap();
        let outcome = scratch.run(&format!("{command} --lake damaged")).exits(1);
        outcome.says(&format!("{name} is damaged"));
        scratch.run("verify --lake damaged").exits(1).says(name);
    }

    tamper(&files_under(&scratch.path("lake/beats"))[0]);
    let lake = ecglake::Lake::open(scratch.path("lake").to_str().unwrap()).unwrap();
    assert!(matches!(lake.compact(&()), Err(ecglake::Error::Damaged(_))));
}

#[test]
fn a_review_is_not_added_to_a_damaged_file() {
    let scratch = in_small_parts(1);
    let key = scratch
        .rows("select ecg_id, segment from results")
        .remove(0);
    let page = crate::support::review::Server::start(&scratch);
    let verdict = json!({"action": "accept"});
    page.save(&key, verdict.clone()).unwrap();
    tamper(&files_under(&scratch.path("lake/reviews"))[0]);
    let [host, token] = page.credentials();
    let request = crate::support::review::with(&key, verdict);
    let request = crate::support::review::with(&request, json!({"seen": 1}));
    let (_, answer) = page.send("POST /api/save", &[&host, &token], &request.to_string());
    assert!(answer.contains("is damaged"), "{answer}");
    scratch.run("verify").exits(1);
}

#[test]
fn delete_counts_patients_and_says_why_nothing_matched() {
    let mut scratch = Scratch::with_ecgs(2);
    scratch.ok("ingest ecgs");
    let outcome = scratch.ok("delete --where `patient_id = 'sim000001'`");
    outcome
        .says("no ECG meets")
        .says("has the patient 'SIM000001'");
    let outcome = scratch.ok("delete --where true --dry-run");
    outcome.says("2 ECGs would be deleted, of 2 patients");

    scratch.env.insert("ECGLAKE_LAKE", "hidden".into());
    scratch.write("key", "a key of sixteen bytes");
    scratch.ok("ingest ecgs --deidentify --key-file key");
    let outcome = scratch.run("delete --where `patient_id = 'SIM000001'`");
    outcome.exits(1).says("pseudonym('ID')");
    let delete = "delete --key-file key --where `patient_id = pseudonym('SIM000001')`";
    scratch.ok(delete).says("1 ECGs deleted, of 1 patient\n");
    scratch.ok(delete).says("no ECG meets");
}

#[test]
fn a_job_merges_earlier_increments_without_disturbing_readers() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --count 9 --sample-rate 100");
    scratch.ok("run ecgs --batch-size 1");
    let path = scratch.path("lake");
    let files = |table: &str| files_under(&path.join(table)).len();
    assert_eq!([files("signals"), files("results")], [9, 9]);
    let before = contents(&path);
    let lake = ecglake::Lake::open(path.to_str().unwrap()).unwrap();
    let session = lake.session(&Default::default()).unwrap();

    let damaged = files_under(&path.join("beats")).remove(0);
    let intact = std::fs::read(&damaged).unwrap();
    tamper(&damaged);
    scratch.ok("run ecgs").says("is damaged");
    assert_eq!(
        ["signals", "ecgs", "results", "beats"].map(files),
        [1, 1, 1, 9]
    );
    std::fs::write(damaged, intact).unwrap();
    assert_eq!(contents(&path), before);
    scratch.ok("verify");
    let rows = session
        .sql("select hr from results join ecgs using (ecg_id)")
        .unwrap();
    assert_eq!(
        rows.map(|batch| batch.unwrap().num_rows()).sum::<usize>(),
        9
    );

    scratch.ok("delete --where `source_path like '%0.hea'`");
    let copies = ["signals", "ecgs", "files", "results", "index"];
    assert_eq!(
        copies.map(|table| files(&format!("_lake/copies/{table}"))),
        [0; 5]
    );
}

#[test]
fn a_withdrawal_is_lifted_for_the_files_that_are_named() {
    let scratch = Scratch::with_ecgs(3);
    let mut tar = scratch.program("/bin/sh");
    tar.args([
        "-c",
        "cd ecgs && tar cf a.tar sim000001.* sim000002.* && rm sim00000[12].*",
    ]);
    Outcome::of(tar).exits(0);
    scratch.ok("run ecgs");
    let before = contents(&scratch.path("lake"));
    scratch.ok("delete --where `source_path not like '%2.hea'`");
    scratch
        .ok("run ecgs/a.tar --reinstate")
        .says("reinstated: 1");
    scratch.ok("run ecgs").says("2 withdrawn");
    assert_eq!(scratch.count("ecgs"), 2);
    scratch.ok("run ecgs/sim000000.hea --reinstate");
    assert_eq!(contents(&scratch.path("lake")), before);
    assert!(files_under(&scratch.path("lake/_lake/withdrawn")).is_empty());
    scratch.ok("verify");
}
