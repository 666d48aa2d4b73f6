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
