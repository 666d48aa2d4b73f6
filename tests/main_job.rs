//! From files to tables to queries.

use crate::support::folders::{TABLES, batches, contents};
use crate::support::*;

#[test]
fn rounded_median_beats_take_less_space_and_change_no_measurement() {
    let scratch = Scratch::with_ecgs(40);
    scratch.ok("run ecgs");
    scratch.ok("analyze --run small --set round_medians=1");
    for table in ["results", "quality", "findings", "lead_waves"] {
        let rows = |run| scratch.rows(&format!("select * from \"{run}\".{table} order by 1, 2, 3"));
        assert_eq!(rows("small"), rows("default"), "{table}");
    }
    let lead = |run| {
        format!(
            "select unnest(v2) as mv from (select v2 from \"{run}\".medians order by ecg_id limit 1)"
        )
    };
    let [exact, small] = ["default", "small"].map(|run| scratch.column(&lead(run)));
    let rounded = exact.as_array().unwrap().iter();
    let rounded = rounded.map(|mv| (mv.as_f64().unwrap() * 1e4).round() / 1e4);
    assert!(small == Value::from_iter(rounded) && small != exact);
    let bytes = |run| {
        let files = files_under(&scratch.path(&format!("lake/medians/{run}")));
        (files.iter().map(|file| file.metadata().unwrap().len())).sum::<u64>()
    };
    assert!(2 * bytes("small") < bytes("default"));
    scratch.ok("verify");
}

#[test]
fn the_examples_become_a_lake_that_sql_can_query() {
    let scratch = Scratch::new();
    scratch
        .ok(&format!("run `{PROJECT}/examples/ecgs`"))
        .says("ingested as new ECGs")
        .says("qrs_int");
    let ecgs = scratch.count("ecgs");
    assert!(ecgs >= 4);
    for table in ["signals", "results", "medians", "quality"] {
        assert_eq!(scratch.count(table), ecgs, "{table}");
    }
    let wide = scratch.rows("select ecg_id, qrs_int, qt_int, svg_area_mag from results join quality using (ecg_id, segment) where passed and qrs_int > 120");
    assert!(!wide.is_empty() && (wide.len() as u64) < ecgs);
    scratch.ok("verify");
}

#[test]
fn measurements_follow_the_simulated_truth() {
    let scratch = Scratch::new();
    scratch
        .ok("simulate --to ecgs --hr 75 --qrs 100 --qt 400 --pvcs 0.15 --seed 3 --truth truth.csv");
    scratch.ok("run ecgs");
    let row = &scratch.rows("select hr, qrs_int, qt_int from results")[0];
    for (name, truth, tolerance) in [
        ("hr", 75.0, 4.0),
        ("qrs_int", 100.0, 15.0),
        ("qt_int", 400.0, 30.0),
    ] {
        assert!(
            (row[name].as_f64().unwrap() - truth).abs() <= tolerance,
            "{name}: {row}"
        );
    }
    let pairs = scratch.rows_with(
        "--table truth=truth.csv",
        "select kind, status from truth t join beats b on abs(t.r_peak - b.r_peak) < 25 where status <> 'incomplete'",
    );
    assert!(pairs.len() >= 10 && pairs.iter().any(|pair| pair["kind"] == "pvc"));
    assert!(
        pairs
            .iter()
            .all(|pair| (pair["kind"] == "pvc") == (pair["status"] == "pvc")),
        "{pairs:?}"
    );
}

#[test]
fn every_file_is_accounted_for_and_bad_ones_stop_nothing() {
    let scratch = Scratch::with_ecgs(3);
    scratch.ok("simulate --to ecgs/muse --format muse_xml --seed 10 --count 2");
    let muse = scratch.bytes("ecgs/muse/sim000010.xml");
    scratch.write("ecgs/copy.DAT", &muse);
    scratch.write("ecgs/cut.xml", &muse[..muse.len() / 2]);
    scratch.write("ecgs/report.pdf", "%PDF-1.7");
    std::fs::remove_file(scratch.path("ecgs/sim000002.dat")).unwrap();
    scratch.write(
        "ecgs/sim000001.dat",
        vec![0; scratch.bytes("ecgs/sim000001.dat").len()],
    );

    let outcome = scratch
        .run("run ecgs")
        .exits(3)
        .says("10 files seen")
        .says("cut.xml");
    let counts = outcome.out.lines().skip(1).map_while(|line| {
        line.strip_prefix("   ")?
            .split_whitespace()
            .next()?
            .parse::<u64>()
            .ok()
    });
    assert_eq!(counts.sum::<u64>(), 10, "{}", outcome.out);
    assert_eq!(
        (
            scratch.count("files"),
            scratch.count("ecgs"),
            scratch.count("results")
        ),
        (10, 4, 3)
    );
    assert_eq!(
        scratch.column("select stage || ' ' || regexp_replace(source_path, '.*/', '') from errors where length(reason) > 10 order by 1"),
        json!(["analyze sim000001.hea", "ingest cut.xml", "ingest sim000002.hea"])
    );
    assert_eq!(
        scratch.count(
            "files where ecg_id = (select ecg_id from ecgs where source_path like '%copy.DAT')"
        ),
        2
    );
}

#[test]
fn threads_and_batch_sizes_change_no_row() {
    let scratch = Scratch::with_ecgs(80);
    scratch.ok("run ecgs --lake one --threads 1");
    scratch.ok("run ecgs --lake three --threads 3 --batch-size 25");
    assert_eq!(
        contents(&scratch.path("one")),
        contents(&scratch.path("three"))
    );
}

#[test]
fn a_long_recording_is_cut_into_minutes() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --hr 60 --duration 120 --sample-rate 250");
    scratch.ok("simulate --to ecgs --hr 60 --duration 1530 --sample-rate 250 --seed 1");
    scratch.ok("run ecgs");
    assert_eq!(
        scratch.column("select count(*) from results group by ecg_id order by 1"),
        json!([1, 26])
    );
    let misplaced = "beats join signals using (ecg_id, segment) where r_peak < start_sample or r_peak >= start_sample + num_samples";
    assert_eq!(scratch.count(misplaced), 0);
    assert_eq!(
        scratch.value("select start_sample from signals where segment = 25"),
        json!(375_000)
    );
    assert_eq!(
        scratch.count("results where segment = 25 and qrs[1] >= 375000"),
        1
    );
    assert_eq!(
        scratch.value("select max(sample) from samples where lead = 'V6'"),
        json!(382_499)
    );
}

#[test]
fn samples_gives_millivolts_missing_samples_and_derived_leads() {
    let scratch = Scratch::new();
    let signal = |label: &str, gain: &str| format!("r.dat 16 {gain} 16 0 0 0 0 {label}\n");
    scratch.write(
        "r.hea",
        [
            "r 4 250 2\n",
            &signal("I", "200(10)/mV"),
            &signal("II", "1/uV"),
            &signal("V4R", "100/mV"),
            &signal("ABP", "1/mmHg"),
        ]
        .concat(),
    );
    scratch.write(
        "r.dat",
        [210i16, 3000, 50, 80, i16::MIN, 0, -50, 90]
            .map(i16::to_le_bytes)
            .concat(),
    );
    scratch.ok("ingest r");
    let mv = |lead: &str| {
        scratch.column(&format!(
            "select mv from samples where lead = '{lead}' order by sample"
        ))
    };
    assert_eq!(
        [mv("I"), mv("III"), mv("V4R"), mv("ABP")],
        [
            json!([1.0, null]),
            json!([2.0, null]),
            json!([0.5, -0.5]),
            json!([])
        ]
    );
    assert_eq!(scratch.value("select i from signals"), json!([210, null]));
    assert_eq!(
        scratch.value("select other_leads[2]['counts'] from signals"),
        json!([80, 90])
    );
}

#[test]
fn runs_stand_side_by_side_and_never_mix() {
    let scratch = Scratch::with_ecgs(3);
    scratch.ok("run ecgs");
    scratch.ok(
        "analyze --run dower --set transform_matrix_str=Dower --where `source_path like '%0.hea'`",
    );
    assert_eq!(scratch.count("dower.results"), 1);
    scratch.ok("analyze --run dower").says("2 analysed");
    assert_eq!(
        scratch.count("results k join dower.results d using (ecg_id) where k.svg_x <> d.svg_x"),
        3
    );
    let query = "select svg_x from results order by ecg_id";
    let dower = scratch.rows_with("--run dower", query);

    scratch
        .run("run ecgs --set transform_matrix_str=Dower")
        .exits(1)
        .says("transform_matrix_str is Kors, not Dower")
        .says("--replace");
    assert_ne!(scratch.rows(query), dower);
    scratch.ok("analyze --set transform_matrix_str=Dower --replace");
    assert_eq!(scratch.rows(query), dower);
    assert_eq!(
        scratch.column("select transform_matrix_str from runs"),
        json!(["Dower", "Dower"])
    );
    scratch.ok("verify");
}

#[test]
fn mistakes_are_refused_before_anything_is_written() {
    let scratch = Scratch::with_ecgs(1);
    scratch
        .run("run ecgs --set maxbmp=100")
        .exits(2)
        .says("maxBPM");
    scratch
        .run("run ecgs --set pkthresh=500")
        .exits(2)
        .says("pkthresh");
    scratch
        .run("run ecgs --format musexml2")
        .exits(2)
        .says("muse_xml");
    scratch
        .run("run ecgs --lake gs://bucket")
        .exits(2)
        .says("s3://");
    scratch.run("run nowhere").exits(1).says("nowhere");
    scratch.run("sql `select 1`").exits(1).says("no lake");
    assert!(!scratch.path("lake").exists());
    scratch.run("run ecgs --run ../up").exits(2);
    scratch
        .run("run ecgs --where `true; drop table ecgs`")
        .exits(2);
    scratch
        .run("sql --run other `select 1`")
        .exits(2)
        .says("no run 'other'");
    scratch.write("project/results/notes.txt", "mine");
    scratch
        .run("run ecgs --lake project")
        .exits(1)
        .says("not a lake");
}

#[test]
fn every_table_has_a_file_and_describes_its_columns() {
    let scratch = Scratch::with_ecgs(2);
    scratch.ok("run ecgs");
    for (table, _) in TABLES {
        assert_eq!(
            files_under(&scratch.path("lake").join(table)).len(),
            1,
            "{table}"
        );
        for column in scratch.rows(&format!("describe {table}")) {
            let name = column["name"].as_str().unwrap();
            assert!(
                name == name.to_lowercase() && column["description"].is_string(),
                "{table}: {column}"
            );
        }
    }
    let results = batches(&files_under(&scratch.path("lake/results"))[0]).remove(0);
    assert_eq!(
        results
            .schema()
            .field_with_name("qrs_int")
            .unwrap()
            .metadata()["unit"],
        "ms"
    );
}

#[test]
fn a_closed_pipe_is_no_error() {
    let scratch = Scratch::with_ecgs(1);
    scratch.ok("ingest ecgs");
    let mut command = scratch.command("sql --output csv `select * from samples`");
    command.stdout(std::io::pipe().unwrap().1);
    assert_eq!(Outcome::of(command).exits(0).err, "");
}

#[test]
#[cfg(not(feature = "cluster"))]
fn a_build_without_the_cluster_says_how_to_get_it() {
    let scratch = Scratch::with_ecgs(1);
    for command in [
        "run ecgs",
        "ingest ecgs",
        "analyze",
        "monitor",
        "sql `select 1`",
        "export ecgs --to a.csv",
        "cluster executor",
    ] {
        let line = format!("{command} --scheduler df://127.0.0.1:1");
        scratch.run(&line).exits(2).says("--features cluster");
    }
    scratch
        .run("cluster scheduler")
        .exits(2)
        .says("--features cluster");
    assert!(!scratch.path("lake").exists());
}
