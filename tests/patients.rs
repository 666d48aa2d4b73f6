//! Patients from a table or from the path.

use crate::archives::zip;
use crate::revisions::{STATED, accept_all, muse, table};
use crate::support::*;

const SUBJECTS: &str =
    "select concat_ws(' ', record, patient_id, age_years, sex, acquired_at) from ecgs order by 1";
const KEY: &str = "0123456789abcdef0123";

fn with_tables(names: &[&str]) -> Scratch {
    let mut scratch = Scratch::new();
    for (seed, name) in names.iter().enumerate() {
        scratch.write(&format!("in/{name}"), table(seed, STATED));
    }
    scratch.env.insert("ECGLAKE_KEY", KEY.into());
    scratch.write("key", KEY);
    scratch
}

#[test]
fn a_pattern_reaches_the_stored_ecgs_of_its_sources_and_no_others() {
    let scratch = with_tables(&["p1/a.csv", "p2/gone.csv", "none/b.csv"]);
    scratch.write("in/p3.zip", zip(&[("c.csv", table(5, STATED).as_bytes())]));
    scratch.write("in2/p4/d.csv", table(6, STATED));
    scratch.run("run in in2").says("--patient-id-pattern): 5");
    accept_all(&scratch);
    std::fs::remove_file(scratch.path("in/p2/gone.csv")).unwrap();
    (scratch.ok("run in --patient-id-pattern `^p(\\d)[/.]`"))
        .says("does not match: 1")
        .says("0 analysed");
    let expected = json!(["a 1", "b", "c 3", "d", "gone 2"]);
    assert_eq!(scratch.column(SUBJECTS), expected);

    std::fs::rename(scratch.path("in/p1"), scratch.path("in/moved")).unwrap();
    scratch.ok("ingest in --reread");
    assert_eq!(
        (scratch.column(SUBJECTS), scratch.count("verdicts")),
        (expected, 5)
    );
    scratch
        .run("ingest in --patient-id-pattern (")
        .exits(2)
        .says("no regular expression");
    scratch.ok("verify");
}

#[test]
fn a_supplied_patient_has_the_shift_of_the_same_patient_in_a_file() {
    let scratch = with_tables(&[]);
    scratch.write("in/77_a.xml", muse(0, "77", ""));
    scratch.write("in/77_b.xml", muse(1, "000000000", ""));
    scratch.write("in/77_c.xml", muse(2, "mistyped", ""));
    scratch.write("in/d.zip", zip(&[("77_d.xml", muse(3, "", "").as_bytes())]));
    let flags = "--deidentify --patient-id-pattern `^\\d+`";
    scratch
        .ok("ingest in --deidentify")
        .says("--patient-id-pattern): 2");
    assert_eq!(
        scratch.value("select count(distinct acquired_at) from ecgs"),
        4
    );
    scratch
        .ok(&format!("ingest in {flags}"))
        .says("another value than was supplied: 1");
    scratch.ok("ingest in --deidentify --reread");
    scratch.ok(&format!("ingest in {flags} --lake fresh"));
    let query = "select count(*) n, count(record) records from ecgs \
        where patient_id = pseudonym('77') and acquired_at < '2021-03-01' group by acquired_at";
    assert_eq!(
        scratch.rows_with("--key-file key", query),
        [json!({"n": 4, "records": 0})]
    );
    let all = "select * from ecgs order by ecg_id";
    assert_eq!(scratch.rows(all), scratch.rows_with("--lake fresh", all));

    let path = scratch.path("in/77_b.xml").canonicalize().unwrap();
    let condition = format!("source_path = path_pseudonym('{}')", path.display());
    scratch.ok(&format!("delete --key-file key --where `{condition}`"));
    scratch
        .ok(&format!("ingest in {flags}"))
        .says("1 withdrawn");
}

#[test]
fn a_table_reaches_stored_ecgs_and_its_values_stay() {
    let scratch = with_tables(&["a/1.csv", "b/1.csv", "b/2.csv"]);
    scratch.run("run in");
    let ids = scratch.column("select ecg_id from ecgs order by 1");
    scratch.write(
        "t.csv",
        "file;patient_id;Alter;sex;acquired_at\na\\1;007;61,5;0;25.12.2020 10:00\nb/1.csv;000000000;300;1;\n9;x;;;",
    );
    scratch
        .run("ingest in --metadata t.csv")
        .exits(1)
        .says("male=0,female=1");
    let job = "run in --metadata t.csv --metadata-map age_years=Alter,male=0,female=1";
    (scratch.run(job))
        .says("Rows of --metadata that fit no ECG: 1")
        .says("ECGs without a row in --metadata: 1")
        .says("--patient-id-pattern): 2")
        .says("'300' in line 3")
        .says("2 analysed");
    let expected = json!(["1 007 61.5 male 2020-12-25T10:00:00", "1 female", "2"]);
    assert_eq!(scratch.column(SUBJECTS), expected);
    assert_eq!(scratch.column("select ecg_id from ecgs order by 1"), ids);
    let before = files_under(&scratch.path("lake"));
    scratch.ok(job);
    assert_eq!(files_under(&scratch.path("lake")), before);

    scratch.ok("ingest in --reread --patient-id-pattern ^b/");
    assert_eq!(
        scratch.column("select concat_ws(' ', record, patient_id, sex) from first_ecgs order by 1"),
        json!(["1 007 male", "1 b/ female"])
    );
    assert_eq!(scratch.count("latest_ecgs where record = '2'"), 1);
    scratch.ok("verify");
}

#[test]
fn a_table_gives_its_values_or_names_the_cause() {
    let scratch = with_tables(&["0042.csv"]);
    let clean = "file,patient_id,age,sex,acquired_at\n0042,Zoë,61.5,F,2020-12-25\n";
    let utf_16 = ("\u{feff}".to_owned() + &clean.replace(',', "\t"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let latin_1 = clean.chars().map(|c| c as u8).collect();
    let saved = [
        "\u{feff}FILE;Patient_ID;Age;Sex;Acquired_At\r\n0042.csv;Zoë;61,5;female;25.12.2020\r\n;;;;\r\n",
        ",file,patient_id,age,sex,acquired_at\n0,\"./in/0042\", Zoë ,61.5,f,12/25/2020 0:00\n1,in/0042,Zoë,61.5,f,12/25/2020",
    ];
    let variants = [clean.into(), utf_16, latin_1]
        .into_iter()
        .chain(saved.map(Vec::from));
    for (bytes, lake) in variants.zip(0..) {
        scratch.write("t.csv", bytes);
        scratch.ok(&format!("ingest in --metadata t.csv --lake {lake}"));
        let rows = scratch.rows_with(
            &format!("--lake {lake}"),
            &SUBJECTS.replace(" from", " s from"),
        );
        assert_eq!(
            rows,
            [json!({"s": "0042 Zoë 61.5 female 2020-12-25T00:00:00"})],
            "{lake}"
        );
    }
    for (table, cause) in [
        ("name,patient_id\n0042,1", "no column 'file'"),
        ("file,mrn\n0042,1", "none of the columns"),
        ("file,patient_id\n0042,1\n0042,2", "lines 2 and 3"),
        ("file,patient_id\n0042,1.23457E+11", "rounded"),
        ("file,acquired_at\n0042,03/04/2020", "day or the month"),
        ("file,patient_id\n0042,\"1\n43,2", "not closed"),
    ] {
        scratch.write("t.csv", table);
        scratch
            .run("ingest in --metadata t.csv")
            .exits(1)
            .says("t.csv")
            .says(cause);
        assert!(!scratch.path("lake").exists());
    }
    scratch.write("t.csv", "id,patient_id\n42,15709.0\n");
    let job = "ingest in --metadata t.csv --metadata-map file=id";
    scratch
        .ok(job)
        .says("no row of --metadata fits")
        .says("leading zeros");
    scratch.ok(&format!("{job} --metadata-pattern \\d+"));
    assert_eq!(scratch.column(SUBJECTS), json!(["0042 15709"]));
}

#[test]
fn supplied_times_and_ages_are_deidentified() {
    let scratch = with_tables(&["a.csv"]);
    scratch.write("in/b.xml", muse(0, "77", ""));
    scratch.write("in/c.xml", muse(1, "77", ""));
    scratch.ok("ingest in --deidentify");
    let supply = |table: &str| {
        scratch.write("t.csv", table);
        scratch.ok("ingest in --deidentify --metadata t.csv")
    };
    supply("file,patient_id,age,acquired_at\na,77,61.5,2021-03-07 10:00\nb,,95,2021-03-08 10:00\n");
    let days = "select concat_ws(' ', age_years, date_part('epoch', acquired_at - min(acquired_at) over ()) / 86400) \
        from ecgs where acquired_at < '2021-03-01' order by acquired_at";
    let expected = json!(["0.0", "61.0 1.0", "90.0 2.0"]);
    assert_eq!(scratch.column(days), expected);
    supply("file,patient_id\na,88\n").says("1 ECGs keep their patient and time");
    assert_eq!(scratch.column(days), expected);
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn the_worked_study_selects_a_cohort_from_ptbxl() {
    let (scratch, data) = (Scratch::new(), crate::real_data::data());
    let labels = format!("{data}/labels/ptbxl.csv");
    scratch.run(&format!(
        "run `{data}/ptbxl500/000[0-4]*` --metadata `{labels}` \
         --metadata-map file=ecg_id,male=0,female=1 --metadata-pattern \\d+"
    ));
    assert_eq!(
        scratch.count("ecgs where patient_id is null or sex is null"),
        0
    );
    assert_eq!(scratch.column(SUBJECTS)[0], "00001_hr 15709 56.0 female");
    let patients = scratch.column("select distinct patient_id from ecgs");
    let patients = patients.as_array().unwrap();
    assert_eq!(scratch.count("first_ecgs"), patients.len() as u64);

    let study = std::fs::read_to_string(format!("{PROJECT}/docs/study.md")).unwrap();
    let saved = study.split_once("ecglake view save adults \"").unwrap().1;
    let query = saved.split_once('"').unwrap().0;
    assert!(scratch.rows(query).len() > patients.len() / 4);
}
