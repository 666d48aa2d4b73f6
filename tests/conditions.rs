//! Choosing ECGs: by a condition, by a saved view, and by name.

use crate::support::*;

/// Records 0 to 2 are analysed, and 1 and 2 are fast. Record 3 is only ingested.
fn lake() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --hr 60");
    scratch.ok("simulate --to ecgs --hr 110 --seed 1 --count 2");
    scratch.ok("run ecgs");
    scratch.ok("simulate --to ecgs --hr 110 --seed 3");
    scratch.ok("ingest ecgs");
    scratch
}

/// The last digit of each patient id that an export with this condition has.
#[track_caller]
fn chosen(scratch: &Scratch, condition: &str) -> String {
    scratch.ok(&format!(
        "export ecgs --where `{condition}` --to chosen.parquet"
    ));
    let query = "select string_agg(right(patient_id, 1), '' order by patient_id) as n from t";
    let rows = scratch.rows_with("--table t=chosen.parquet", query);
    rows[0]["n"].as_str().unwrap_or_default().into()
}

#[test]
fn a_condition_sees_the_measurements() {
    let scratch = lake();
    for (condition, expected) in [
        ("hr > 100", "12"),
        (
            "HR > 100 and cohort.qrs_int > 0 and quality.passed is not null",
            "12",
        ),
        ("hr < 100 or patient_id = 'SIM000003'", "03"),
        ("hr is null", "3"),
        ("rhythm is not null and not findings.lbbb and hr < 100", "0"),
        (
            "results.num_samples <= ecgs.num_samples and segment = 0",
            "012",
        ),
        ("verdict is null and not edited and error is null", "012"),
        (
            "exists (select 1 from beats b where b.ecg_id = ecgs.ecg_id and rr_ms < 36000 / hr * 2)",
            "012",
        ),
        // These mean what they do on `ecgs` alone.
        ("num_samples = 5000", "0123"),
        (
            "ecg_id not in (select ecg_id from results where hr > 100)",
            "03",
        ),
    ] {
        assert_eq!(chosen(&scratch, condition), expected, "{condition}");
    }
    scratch.ok("plot --where `hr > 100` --format svg --to figures");
    assert_eq!(files_under(&scratch.path("figures")).len(), 2);
    (scratch.ok("convert --where `hr > 100` --format edf --to edf")).says("2 ECGs written");

    // Another run chooses by the default run's results, which cannot choose for themselves.
    scratch.ok("analyze --run fast --where `hr > 100`");
    assert_eq!(scratch.count("fast.results"), 2);
    scratch
        .run("analyze --where `hr > 100`")
        .exits(1)
        .says("yet to make");
    scratch
        .ok("export ecgs --run fast --where `hr > 0` --to fast.csv")
        .says("2 rows");

    scratch.ok("delete --where `hr > 100`");
    assert_eq!(chosen(&scratch, "true"), "03");
}

#[test]
fn measurements_that_nobody_made_choose_nothing_silently() {
    let scratch = Scratch::with_ecgs(1);
    scratch.ok("ingest ecgs");
    let outcome = scratch.run("delete --where `hr is null`");
    outcome.exits(1).says("no run 'default' yet");
    assert_eq!(scratch.count("ecgs"), 1);
}

#[test]
fn a_long_recording_meets_a_condition_by_its_segments() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --duration 180 --sample-rate 250");
    scratch.ok("run ecgs");
    let some = "--where `segment > 0 and hr > 0`";
    scratch
        .ok(&format!("export ecgs {some} --to a.csv"))
        .says("1 row");
    scratch
        .ok(&format!("export quality {some} --to b.csv"))
        .says("2 rows");
    scratch
        .ok("export quality --where `duration_s > 0` --to c.csv")
        .says("3 rows");
    scratch
        .run(&format!("delete {some}"))
        .exits(2)
        .says("only some of its segments");
    scratch.ok("delete --where `hr > 0`");
    assert_eq!(scratch.count("ecgs"), 0);
}

#[test]
fn an_ecg_is_named_by_its_record_its_path_or_the_start_of_its_id() {
    let scratch = Scratch::with_ecgs(2);
    scratch.ok("simulate --to ecgs/other --seed 1 --hr 50 --format muse_xml");
    scratch.ok("run ecgs");
    let id = |end: &str| {
        let id = scratch.value(&format!(
            "select ecg_id from ecgs where source_path like '%{end}'"
        ));
        id.as_str().unwrap().to_owned()
    };
    let (first, second, other) = (id("sim000000.hea"), id("sim000001.hea"), id(".xml"));
    let lake = ecglake::Lake::open(scratch.path("lake").to_str().unwrap()).unwrap();
    let session = lake.session(&Default::default()).unwrap();
    let whole = scratch.path("ecgs/sim000001.hea");
    for (name, expected) in [
        ("sim000000", &first),
        ("sim000000.hea", &first),
        ("./ecgs/sim000001", &second),
        (whole.to_str().unwrap(), &second),
        ("other/sim000001", &other),
        (&other[..7], &other),
        (&first, &first),
    ] {
        assert_eq!(&session.find_ecg(name).unwrap(), expected, "{name}");
    }
    for name in ["", "sim00000", "000000.hea", "%", "' or true"] {
        assert!(
            matches!(session.find_ecg(name), Err(ecglake::Error::NotFound(_))),
            "{name}"
        );
    }

    scratch.ok(&format!("plot {first} --to a.svg"));
    scratch.ok("plot ecgs/other/../sim000000.hea --to b.svg");
    assert_eq!(scratch.text("a.svg"), scratch.text("b.svg"));
    let outcome = scratch.run("plot sim000001 --to c.svg");
    outcome
        .exits(2)
        .says("fits 2 ECGs")
        .says(&second)
        .says(&other);
    scratch
        .run("plot sim9 --to c.svg")
        .exits(1)
        .says("the lake has no ECG sim9");
    let outcome = scratch.ok(&format!(
        "convert sim000000 {} --format edf --to edf",
        &other[..9]
    ));
    outcome.says("2 ECGs written");
    let similar = |name: &str| scratch.rows(&format!("select * from similar_ecgs('{name}', 2)"));
    assert_eq!(similar("sim000000").len(), 2);
    assert_eq!(similar("sim000000"), similar(&first));
}

#[test]
fn a_saved_view_serves_every_command() {
    let scratch = lake();
    scratch.ok("view list").says("no saved views");
    scratch.ok("view save Fast `select * from cohort where hr > 100 -- per minute`");
    scratch.write(
        "last.sql",
        "-- The last.\nselect max(patient_id) as patient_id from fast;\n",
    );
    scratch.ok("view save latest -f last.sql");
    scratch.ok("compact");
    scratch.ok("verify");
    assert_eq!(scratch.value("select * from latest"), "SIM000002");
    assert_eq!(chosen(&scratch, "fast"), "12");
    assert_eq!(chosen(&scratch, "not fast and hr > 0"), "0");
    assert_eq!(
        chosen(&scratch, "patient_id in (select * from latest)"),
        "2"
    );
    scratch
        .run("export ecgs --where latest --to x.csv")
        .exits(1)
        .says("ecg_id");
    scratch.ok("export fast --to fast.csv").says("2 rows");
    scratch.ok(
        "analyze --run again --where `ecg_id in (select ecg_id from ecgs where sex is not null)`",
    );
    scratch.ok("sql `show tables`").says("latest");
    scratch.ok("sql `describe fast`").says("QRS duration");
    scratch
        .ok("view list")
        .says("fast\n    select * from cohort where hr > 100");

    // It is a query, so it follows the lake.
    scratch.ok("analyze");
    assert_eq!(scratch.value("select * from latest"), "SIM000003");
    let outcome = scratch.ok("view save fast `select * from cohort where hr < 100`");
    outcome.says("hr > 100");
    assert_eq!(scratch.value("select * from latest"), "SIM000000");

    scratch
        .run("view drop fast")
        .exits(1)
        .says("latest reads fast");
    scratch.ok("view drop latest");
    scratch.ok("view drop fast");
    scratch.run("view drop fast").exits(1).says("no saved view");
    scratch
        .run("sql `select * from fast`")
        .exits(1)
        .says("not found");
}

#[test]
fn only_a_query_that_works_is_saved() {
    let scratch = lake();
    scratch.ok("view save a `select ecg_id from ecgs`");
    scratch.ok("view save b `select ecg_id from a`");
    for (line, code, words) in [
        ("cohort `select 1`", 2, "another name"),
        ("diagnoses `select 1`", 2, "another name"),
        ("../x `select 1`", 2, "letters"),
        ("a `select ecg_id from b`", 1, "rests on itself"),
        ("a `select qrs_duration from cohort`", 1, "qrs_int"),
        ("a `copy ecgs to 'x.csv'`", 2, "one SELECT"),
        ("a `select 1; select 2`", 2, "one query"),
        ("a `select 1 as n into made`", 1, "DDL"),
    ] {
        scratch
            .run(&format!("view save {line}"))
            .exits(code)
            .says(words);
    }
    assert_eq!(scratch.count("b"), 4);

    scratch.write("dead.csv", "patient_id\nSIM000001\n");
    let table = "--table dead=dead.csv";
    let query = "select ecg_id from ecgs join dead using (patient_id)";
    scratch
        .ok(&format!("view save died {table} `{query}`"))
        .says("must give that table too");
    assert_eq!(scratch.rows_with(table, "select * from died").len(), 1);
    scratch
        .run("sql `select * from died`")
        .exits(1)
        .says("the view died: the table dead");
    scratch.ok("sql `show tables`");

    let file = "lake/_lake/views/a.json";
    scratch.write(file, scratch.text(file).replace("ecgs", "files"));
    let outcome = scratch.run("sql `select * from b`");
    outcome.exits(1).says("a.json is missing, or has changed");
    std::fs::remove_file(scratch.path("lake/_lake/views/b.json")).unwrap();
    scratch.run("verify").exits(1).says("a.json").says("b.json");
    scratch.ok("repair").says("a.json").says("b.json");
    scratch.ok("verify");
    assert_eq!(scratch.count("b"), 4);
}

#[test]
fn a_session_sees_the_views_that_it_saves() {
    let scratch = Scratch::new();
    let lake = ecglake::Lake::create(scratch.path("lake").to_str().unwrap()).unwrap();
    let session = lake.session(&Default::default()).unwrap();
    let count = |view: &str| -> usize {
        let rows = session.sql(&format!("select * from {view}")).unwrap();
        rows.map(|batch| batch.unwrap().num_rows()).sum()
    };
    assert_eq!(
        session.save_view("a", "select * from range(2)").unwrap(),
        None
    );
    session.save_view("b", "select * from a").unwrap();
    assert_eq!(count("b"), 2);
    assert!(
        session
            .save_view("a", "select * from range(3)")
            .unwrap()
            .is_some()
    );
    assert_eq!(count("b"), 3);
    session.drop_view("b").unwrap();
    assert!(session.sql("select * from b").is_err());
    assert_eq!(
        session.saved_views().unwrap()[0].query,
        "select * from range(3)"
    );
}

#[test]
fn a_saved_view_outlasts_an_upgrade() {
    let scratch = Scratch::new();
    let old = std::path::Path::new(PROJECT).join("tests/lakes/v1");
    copy_folder(&old, &scratch.path("lake"));
    scratch.ok("view save measured `select ecg_id, segment from results`");
    let before = scratch.count("measured");
    scratch.run("analyze").says("default.v1");
    scratch.ok("compact");
    assert!(before > 0 && scratch.count("measured") >= before);
}

#[test]
fn create_view_lasts_for_one_command_and_says_so() {
    let scratch = lake();
    let outcome = scratch.ok("sql `create view v as select 7 as n; select n * 6 from v`");
    outcome.says("42").says("ecglake view save v QUERY");
    scratch.run("sql `select * from v`").exits(1);
    // A script may use a name that a later release takes, or that the lake has saved.
    scratch.ok("view save mine `select 1 as n`");
    for name in ["diagnoses", "diagnosis_codes", "mine"] {
        let script = format!("create table {name} as select 7 as n; select n from {name}");
        assert_eq!(scratch.value(&script), 7, "{name}");
    }
    scratch.ok("sql `drop view mine`").says("stays in the lake");
    assert_eq!(scratch.value("select n from mine"), 1);
}
