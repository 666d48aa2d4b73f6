//! What a newcomer meets: mistakes in queries, `info`, diagnosis codes and joins with `*`.
//! `tests/python/shell.py` has what needs a terminal.

use crate::support::*;

fn lake() -> Scratch {
    let scratch = Scratch::with_ecgs(2);
    let header = scratch.text("ecgs/sim000000.hea");
    scratch.write(
        "ecgs/sim000000.hea",
        header + "# Dx: 164889003,AFLT,Smith's own words\n",
    );
    scratch.ok("run ecgs");
    scratch
}

/// The marked part of a message's excerpt.
fn marked(message: &str) -> String {
    let lines = Vec::from_iter(message.lines());
    let pair = lines
        .windows(2)
        .find(|pair| pair[1].trim_start().starts_with('^'));
    let marks = pair.expect(message)[0]
        .chars()
        .zip(pair.unwrap()[1].chars());
    marks
        .filter(|(_, mark)| *mark == '^')
        .map(|(c, _)| c)
        .collect()
}

#[test]
fn a_mistake_is_a_few_lines_that_point_at_it_and_suggest() {
    let scratch = lake();
    let long = format!(
        "select {} pr_interval from cohort",
        "hr + 1 as é, ".repeat(60)
    );
    for (query, place, advice) in [
        (
            "select qrs_duration from cohort",
            "qrs_duration",
            "mean:\n  qrs_int ",
        ),
        (
            "select * from cohort where heart_rate > 100",
            "heart_rate",
            "mean:\n  hr ",
        ),
        (
            "select 1;\nselect gender\nfrom ecgs",
            "gender",
            "mean:\n  sex ",
        ),
        (
            "select avg(age) from cohort group by sex",
            "age",
            "mean:\n  age_years ",
        ),
        (
            "select c.qrs_itn from cohort c",
            "c.qrs_itn",
            "mean:\n  qrs_int ",
        ),
        (
            "select * from cohort order by qtc_fridericja",
            "qtc_fridericja",
            "mean:\n  qtc_fridericia ",
        ),
        (&long, "pr_interval", "mean:\n  pr_int "),
        (
            "select qrs_int from ecgs",
            "qrs_int",
            "join results using (ecg_id)",
        ),
        (
            "select lvh_cornell from cohort",
            "lvh_cornell",
            "morphology",
        ),
        ("select heart_rate from beats", "heart_rate", "[in results"),
        (
            "select * from ecgs where sex = \"male\"",
            "\"male\"",
            "single quotes",
        ),
        ("select * from cohrot", "cohrot", "Did you mean cohort?"),
        ("select * from strict.results", "results", "no run strict"),
        (
            "select segment from cohort join beats using (ecg_id)",
            "segment",
            "TABLE.segment",
        ),
        ("select hr from cohort wher hr > 1", "hr", "syntax error"),
        ("select avrg(hr) from cohort", "avrg", "avg"),
        ("select * from cohort group by sex", "", "GROUP BY"),
    ] {
        let message = scratch
            .run(&format!("sql `{query}`"))
            .exits(1)
            .says(advice)
            .err;
        assert!(
            message.len() < 700 && message.lines().count() <= 8,
            "{message}"
        );
        if !place.is_empty() {
            assert_eq!(marked(&message), place, "{message}");
        }
    }
    let outcome =
        scratch.run("export ecgs --where `sex = 'male' and qrs_duration > 120` --to a.csv");
    let message = outcome
        .exits(1)
        .says("LINE 1: sex = 'male' and")
        .says("mean:\n  qrs_int ")
        .err;
    assert_eq!(marked(&message), "qrs_duration");
    let outcome = scratch.run("plot --where `rr_ms > 900` --to figures");
    outcome
        .exits(1)
        .says("ecg_id in (select ecg_id from beats where");
}

#[test]
fn no_two_columns_of_a_result_have_one_name() {
    let scratch = lake();
    let query = "select * from cohort join morphology using (ecg_id)";
    for file in ["a.parquet", "b.csv"] {
        scratch.ok(&format!("export --sql `{query}` --to {file}"));
        let both = "select segment, segment_1 from t";
        assert_eq!(
            scratch.rows_with(&format!("--table t={file}"), both).len(),
            2
        );
    }
    assert!(scratch.text("a.dictionary.csv").contains("\nsegment_1,"));
    let query = "select a.k, b.k, 3 as k_1 from (select 1 as k) a, (select 2 as k) b";
    assert_eq!(scratch.rows(query), [json!({"k": 1, "k_2": 2, "k_1": 3})]);
    scratch.ok(&format!("sql `copy ({query}) to 'c.csv'`"));
    assert_eq!(scratch.text("c.csv"), "k,k_2,k_1\n1,2,3\n");
}

#[test]
fn diagnosis_codes_are_shown_with_their_names() {
    let scratch = lake();
    let outcome = scratch.ok("sql `select statements from ecgs`");
    outcome.says("[atrial fibrillation (164889003), atrial flutter (AFLT), Smith's own words]");
    assert_eq!(
        scratch.value("select statements[1] from ecgs where statements is not null"),
        "164889003"
    );
    assert_eq!(
        scratch.column("select diagnosis from diagnoses order by system"),
        json!(["atrial flutter", "atrial fibrillation", "Smith's own words"])
    );
    assert_eq!(
        scratch.value("select count(*) = count(distinct code) from diagnosis_codes"),
        true
    );
}

/// The last digit of a SNOMED CT code is Verhoeff's check digit, which any slip would break.
#[test]
fn the_snomed_codes_are_well_formed() {
    let times = |j: usize, k: usize| match (j < 5, k < 5) {
        (true, true) => (j + k) % 5,
        (true, false) => 5 + (j + k) % 5,
        (false, true) => 5 + (j - k) % 5,
        (false, false) => (5 + j - k) % 5,
    };
    let permuted = |digit, place: usize| {
        (0..place % 8).fold(digit, |d: usize, _| [1, 5, 7, 6, 2, 8, 3, 0, 9, 4][d])
    };
    let codes = lake().column("select code from diagnosis_codes where system = 'SNOMED CT'");
    assert!(codes.as_array().unwrap().len() > 100);
    for code in codes.as_array().unwrap() {
        let digits = code
            .as_str()
            .unwrap()
            .bytes()
            .rev()
            .map(|digit| usize::from(digit - b'0'));
        let check = digits
            .enumerate()
            .fold(0, |sum, (place, digit)| times(sum, permuted(digit, place)));
        assert_eq!(check, 0, "{code}");
    }
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn every_code_of_the_public_sets_has_a_name() {
    let (scratch, data) = (
        Scratch::new(),
        std::path::PathBuf::from(crate::real_data::data()),
    );
    scratch.run(&format!("ingest {}", data.join("chapman").display()));
    assert!(scratch.count("diagnoses") > 1000);
    assert_eq!(scratch.count("diagnoses where system is null"), 0);
    let labels = format!("--table labels={}", data.join("labels/ptbxl.csv").display());
    let codes =
        "select split_part(unnest(string_to_array(scp_codes, ',')), '''', 2) as code from labels";
    let query = format!(
        "select distinct name is not null as is_named from ({codes}) left join diagnosis_codes using (code)"
    );
    assert_eq!(
        scratch.rows_with(&labels, &query),
        [json!({"is_named": true})]
    );
}

#[test]
fn info_says_what_a_lake_holds() {
    let scratch = lake();
    scratch.ok("simulate --to ecgs --seed 2 --format muse_xml --sample-rate 250");
    scratch.ok("simulate --to ecgs --seed 3 --duration 0.2");
    scratch.ok("simulate --to ecgs --seed 4 --duration 0.3");
    scratch.ok("simulate --to ecgs --seed 5 --count 2");
    for record in ["sim000005", "sim000006"] {
        std::fs::remove_file(scratch.path(&format!("ecgs/{record}.dat"))).unwrap();
    }
    scratch.run("run ecgs").exits(3);
    scratch.ok("view save mine `select 1`");
    let info: Value = serde_json::from_str(&scratch.ok("info --json").out).unwrap();
    assert_eq!((&info["ecgs"], &info["patients"]), (&json!(5), &json!(5)));
    assert_eq!(
        info["first_date"],
        scratch.value("select cast(min(acquired_at) as date) from ecgs")
    );
    assert_eq!(info["runs"][0]["analysed_ecgs"], 3);
    let failures = info["failures"].as_array().unwrap().iter();
    let failures = Value::from_iter(failures.map(|cause| json!([cause["run"], cause["count"]])));
    assert_eq!(
        failures,
        json!([[null, 2], ["default", 2]]),
        "{}",
        info["failures"]
    );
    let files = files_under(&scratch.path("lake")).into_iter();
    let tables = files.filter(|file| file.extension().is_some_and(|end| end == "parquet"));
    assert_eq!(
        info["bytes"],
        tables
            .map(|file| file.metadata().unwrap().len())
            .sum::<u64>()
    );

    let text = scratch
        .ok("info")
        .says("500 Hz: 4; 250 Hz: 1")
        .says("muse_xml: 1");
    let text = text
        .says("default: 3 analysed, 2 failed")
        .says("2 in reading, such as: ");
    let text = text.says("atrial fibrillation (164889003): 1").says("mine");
    assert!(!text.out.contains("Smith"));

    ecglake::Lake::create(scratch.path("empty").to_str().unwrap()).unwrap();
    scratch.ok("info --lake empty").says("ECGs         0");
    scratch.run("info --lake nowhere").exits(1).says("no lake");
}
