//! `monitor` and `score`, and their tables under upkeep.

use crate::support::*;

const CALLS: &str =
    "select call from rhythm join ecgs using (ecg_id) order by source_path, segment";

/// Six minutes of one infant, the third and fourth in JET.
fn ward() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(
        "simulate --to ecgs/a --infant --seed 1 --duration 360 --jet dissociated --episode 120 240",
    );
    scratch.ok("ingest ecgs");
    scratch
}

fn id(scratch: &Scratch, folder: &str) -> String {
    let query = format!("select ecg_id from ecgs where source_path like '%/{folder}/sim%'");
    scratch.value(&query).as_str().unwrap().to_owned()
}

#[test]
fn an_episode_is_found_and_a_rerun_takes_only_what_is_new() {
    let scratch = ward();
    assert_eq!(scratch.count("episodes"), 0);
    scratch
        .ok("monitor --batch-size 2")
        .says("6 of them measured now")
        .says("2 jet");
    assert_eq!(
        scratch.column(CALLS),
        json!(["sinus", "sinus", "jet", "jet", "sinus", "sinus"])
    );
    assert_eq!(
        scratch.count("rhythm where baseline_assumed and baseline_segment = 0"),
        6
    );
    assert_eq!(
        scratch.count("rhythm where reason = 'av_dissociation' and abs(hr_bpm - 190) < 2"),
        2
    );
    assert_eq!(
        scratch.count(
            "episodes e join ecgs using (ecg_id) where start_s = 120 and end_s = 240 and e.duration_s = 120 \
             and abs(burden - 1.0 / 3) < 1e-9 and started_at = acquired_at + interval '2 minutes'"
        ),
        1
    );
    let beats = scratch.count("rhythm_beats where segment = 2 and r_peak between 24000 and 36000");
    assert!((188..=191).contains(&beats), "{beats}");

    let files = files_under(&scratch.path("lake"));
    scratch.ok("monitor").says("0 of them measured now");
    assert_eq!(files_under(&scratch.path("lake")), files);

    scratch.ok("simulate --to ecgs/b --infant --seed 1 --jet retrograde");
    scratch.ok("simulate --to ecgs/c --seed 2");
    scratch.ok("ingest ecgs");
    scratch
        .ok("monitor")
        .says("1 of them measured now")
        .says("1 recordings are not monitored");
    assert_eq!(
        scratch.column("select patient_jet_s = 180 from episodes"),
        json!([true, true])
    );
    scratch
        .ok("monitor --where `duration_s < 30`")
        .says("8 fragments");
    let calls = scratch.column(CALLS);
    scratch.ok("compact");
    scratch.ok("verify");
    assert_eq!(scratch.column(CALLS), calls);
}

#[test]
fn calls_follow_the_parameters_which_the_lake_remembers() {
    let scratch = Scratch::new();
    scratch.ok(
        "simulate --to ecgs --infant --seed 1 --duration 180 --episode 120 180 --episode-hr 185",
    );
    scratch.ok("ingest ecgs");
    let last = || scratch.value("select reason from rhythm where segment = 2");
    scratch.ok("monitor");
    assert_eq!(last(), "like_baseline");
    scratch
        .ok("monitor --tree published")
        .says("0 of them measured now");
    assert_eq!(last(), "rate");
    scratch
        .ok("monitor --set least_p_mv=0.9")
        .says("3 of them measured now");
    scratch.ok("monitor").says("0 of them measured now");
    assert_eq!(
        scratch.count("rhythm where params = 'least_p_mv=0.9;tree=published' and p_fraction = 0"),
        3
    );
    scratch.ok("monitor --reset").says("3 sinus");
    scratch
        .run("monitor --set fast_bmp=1")
        .exits(2)
        .says("`fast_bpm`");
    scratch.ok("verify");
}

#[test]
fn a_named_baseline_holds_until_it_is_deleted_or_replaced() {
    let scratch = ward();
    scratch.ok("simulate --to ecgs/b --infant --seed 1 --hr 120 --duration 10");
    scratch.ok("simulate --to ecgs/c --infant --seed 2");
    scratch.ok("ingest ecgs");
    let [a, b, c] = ["a", "b", "c"].map(|folder| id(&scratch, folder));
    scratch
        .run("monitor --baseline nobody")
        .exits(2)
        .says("'nobody'");
    scratch
        .run(&format!("monitor --baseline {a}:9"))
        .exits(2)
        .says("no readable fragment");
    scratch.ok(&format!("monitor --baseline {a}:4"));
    assert_eq!(
        scratch.count("rhythm where baseline_segment = 4 and not baseline_assumed"),
        6
    );
    scratch.ok(&format!("monitor --baseline {b} --baseline {c}={b}"));
    scratch.ok("monitor");
    assert_eq!(
        scratch.count(&format!(
            "rhythm where baseline_ecg_id = '{b}' and not baseline_assumed"
        )),
        8
    );

    scratch.ok(&format!("delete --where `ecg_id = '{b}'`"));
    assert_eq!(
        scratch.count("rhythm where baseline_ecg_id = ecg_id and baseline_assumed"),
        7
    );
    for file in files_under(&scratch.path("lake"))
        .iter()
        .filter(|file| file.extension().unwrap() == "parquet")
    {
        assert!(
            !format!("{:?}", folders::batches(file)).contains(&b),
            "{}",
            file.display()
        );
    }
    scratch.ok("verify");

    scratch.ok("simulate --to ecgs/a --infant --seed 1 --duration 180");
    scratch.ok("ingest ecgs");
    assert_eq!(
        (
            scratch.count("rhythm"),
            scratch.count(&format!("rhythm_beats where ecg_id = '{a}'"))
        ),
        (1, 0)
    );
    scratch.ok("verify");
    scratch.ok("monitor").says("4 sinus");
}

#[test]
fn the_functions_give_what_the_job_gives() {
    let scratch = ward();
    scratch.ok("monitor");
    let query = "with f as (select segment, ecg_rhythm(ecg)['features'] as features from waveforms) \
        select jet_call(f.features, b.features)['reason'] from f cross join f b where b.segment = 0 order by f.segment";
    assert_eq!(
        scratch.column(query),
        scratch.column("select reason from rhythm order by segment")
    );
    let half = "select ecg_rhythm(ecg, '', 150, 1e9)['features']['duration_s'] = 30 from waveforms where segment = 2";
    assert_eq!(scratch.value(half), true);
    assert_eq!(
        scratch
            .value("select jet_call(named_struct('hr_bpm', 171), null, 'tree=published')['call']"),
        "jet"
    );
    scratch
        .run("sql `select jet_call(1)`")
        .exits(1)
        .says("features");
}

#[test]
fn resting_ecgs_alone_are_monitored_and_hidden_patients_stay_hidden() {
    let mut scratch = Scratch::new();
    scratch
        .env
        .insert("ECGLAKE_KEY", "a key for this test alone".into());
    scratch.ok("simulate --to ecgs --hr 70 --count 2");
    scratch.ok("simulate --to ecgs --seed 2 --duration 0.2");
    scratch.ok("ingest ecgs --deidentify");
    scratch.ok("monitor").says("2 sinus").says("1 unreadable");
    let rows = format!(
        "{:?}",
        scratch.rows("select * from rhythm join rhythm_beats using (ecg_id, segment)")
    );
    assert!(rows.contains("r_peak") && !rows.to_lowercase().contains("sim0"));
}

#[test]
fn labels_are_scored_or_refused_by_line() {
    let scratch = ward();
    scratch.ok("monitor");
    scratch.write(
        "labels.csv",
        "file,segment,label\nsim000001,,sinus\na/sim000001.hea,2,JET\nsim000001,4,jet\n",
    );
    let outcome = scratch
        .ok("score labels.csv")
        .says("sensitivity 50.0%")
        .says("specificity 75.0%");
    outcome.says("PPV         50.0%").says("accuracy    66.7%");
    for (labels, message) in [
        ("file,label\nsim000001,svt\n", "line 2 has the label 'svt'"),
        (
            "file,segment,label\nsim000001,0,jet\nsim000001,6,jet\n",
            "line 3 of the labels fits no row",
        ),
        ("name,label\n", "needs the columns"),
    ] {
        scratch.write("labels.csv", labels);
        scratch.run("score labels.csv").exits(1).says(message);
    }
}
