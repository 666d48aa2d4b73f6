//! Files of many ECGs, and ECGs that release 0.1 read otherwise.

use std::fs;

use crate::archives::zip;
use crate::revisions::accept_all;
use crate::support::first_release::make_old;
use crate::support::*;

pub fn fixture(name: &str) -> Vec<u8> {
    fs::read(format!("{PROJECT}/crates/formats/tests/fixtures/{name}")).unwrap()
}

const FLAGS: &str = "--sample-rate 500 --units mV";

#[test]
fn each_ecg_of_an_array_has_its_own_path_and_row() {
    let scratch = Scratch::new();
    scratch.write("in/exams.hdf5", fixture("exams.hdf5"));
    scratch.write("in/one.npz", fixture("one.npz"));
    scratch.write("t.csv", "exam_id,patient_id\n590673,P1\n");
    scratch
        .run("ingest in")
        .exits(3)
        .says("give --sample-rate and --units");
    let metadata = "--metadata t.csv --metadata-map file=exam_id";
    scratch
        .ok(&format!("ingest in {FLAGS} {metadata}"))
        .says("3 ingested");
    assert_eq!(
        scratch.column(
            "select concat_ws(' ', record, format, num_samples, patient_id) from ecgs order by 1"
        ),
        json!([
            "214626 hdf5 240",
            "590673 hdf5 240 P1",
            "9007199254740993 hdf5 240",
            "one npz 240"
        ])
    );
    assert_eq!(
        scratch.count("files where source_path like '%/exams.hdf5/590673'"),
        1
    );
    assert_eq!(scratch.count("errors"), 0);

    scratch.write("t.csv", "exam_id,patient_id\n590673,P2\n");
    scratch.ok("delete --where `record = '214626'`");
    scratch
        .ok(&format!("ingest in --reread {metadata}"))
        .says("2 unchanged");
    assert_eq!(scratch.count("ecgs where patient_id = 'P2'"), 1);
    scratch
        .ok(&format!("ingest in --reread {FLAGS}"))
        .says("1 withdrawn");
    assert_eq!(
        (
            scratch.count("ecgs"),
            scratch.count("ecgs where patient_id = 'P2'")
        ),
        (3, 1)
    );
    scratch.ok("verify");
}

#[test]
fn arrays_may_lie_in_an_archive_and_a_dataset_may_be_named() {
    let scratch = Scratch::new();
    let (groups, many) = (fixture("groups.h5"), fixture("many.npz"));
    scratch.write(
        "in.zip",
        zip(&[("groups.h5", &groups), ("many.npz", &many)]),
    );
    scratch.ok(&format!("ingest in.zip {FLAGS}"));
    let paths =
        "select split_part(source_path, 'in.zip/', 2) from files where status = 'ecg' order by 1";
    assert_eq!(
        scratch.column(paths),
        json!([
            "groups.h5/p0/signal",
            "groups.h5/p1/signal",
            "many.npz/a_1",
            "many.npz/b",
            "many.npz/b#2"
        ])
    );
    scratch.write("groups.h5", groups);
    (scratch.ok(&format!("ingest groups.h5 --lake one {FLAGS} --dataset p1"))).says("1 ingested");
}

#[cfg(feature = "cluster")]
#[test]
fn a_cluster_reads_arrays_and_supplies_patients_as_one_machine_does() {
    let mut scratch = Scratch::new();
    scratch
        .env
        .insert("ECGLAKE_KEY", "a secret of enough bytes".into());
    let server = s3::Server::start(&mut scratch);
    scratch.write("in/exams.hdf5", fixture("exams.hdf5"));
    scratch.write("in/one.npy", fixture("one.npy"));
    scratch.write("in/a.xml", crate::revisions::muse(0, "mistyped", ""));
    scratch.write("in/t.csv", "file,patient_id,age\n590673,P1,61.5\na,P1,\n");
    copy_folder(&scratch.path("in"), &server.bucket.join("in"));
    let cluster = cluster::Cluster::start(&scratch, 1);
    let job = format!("ingest s3://bucket/in {FLAGS} --deidentify --metadata s3://bucket/in/t.csv");
    let alone = scratch.ok(&job).says("outside their files: 2");
    let together = scratch.ok(&format!("{job} --lake s3://bucket/lake {}", cluster.flag()));
    assert_eq!(together.out, alone.out);
    assert!(
        folders::contents(&server.bucket.join("lake")) == folders::contents(&scratch.path("lake"))
    );
}

/// A lake in which release 0.1 has stored `in/NAME` and a copy. It misread the bytes `now` as
/// we read `then`.
fn misread(name: &str, then: &[u8], now: &[u8]) -> Scratch {
    let scratch = Scratch::new();
    let paths = ["in", "copy"].map(|folder| format!("{folder}/{name}"));
    for path in &paths {
        scratch.write(path, then);
        if name.ends_with(".hea") {
            scratch.write(&path.replace(".hea", ".dat"), [1, 0, 2, 0]);
        }
    }
    scratch.ok("ingest in copy");
    make_old(&scratch, |ecgs| ecgs);
    paths.iter().for_each(|path| scratch.write(path, now));
    scratch
}

fn mfer(is_unsigned: bool) -> Vec<u8> {
    let kind = u8::from(is_unsigned);
    vec![0x0A, 1, kind, 0x0D, 2, 0, 5, 9, 1, 1, 0x1E, 4, 0, 3, 0, 9]
}

#[test]
fn a_corrected_time_keeps_the_id_and_the_reviews() {
    let header = |time| format!("a 1 500 2 {time} 04/05/2020\na.dat 16 200 16 0 0 0 0 I");
    let scratch = misread(
        "a.hea",
        header("13:05:00").as_bytes(),
        header("13:05").as_bytes(),
    );
    scratch.run("analyze");
    accept_all(&scratch);
    for job in ["ingest in", "ingest in copy --reread"] {
        scratch.ok(job).says("0 ingested");
        let times = "select acquired_at from ecgs join verdicts using (ecg_id)";
        assert_eq!(scratch.column(times), json!(["2020-05-04T00:13:05"]));
    }
}

#[test]
fn corrected_samples_replace_the_stored_ones_only_on_request() {
    let scratch = misread("a.mwf", &mfer(false), &mfer(true));
    let state = || {
        (
            scratch.count("ecgs where patient_id = 'a'"),
            scratch.count("ecgs"),
            scratch.count("samples where mv < 0"),
        )
    };
    fs::rename(scratch.path("in"), scratch.path("moved")).unwrap();
    scratch
        .ok("ingest moved --patient-id-pattern a")
        .says("1 duplicates")
        .says("--reread replaces");
    assert_eq!(state(), (1, 1, 0));
    scratch
        .ok("ingest moved --reread")
        .says("replaced their old ECG: 1");
    assert_eq!(state(), (1, 1, 1));
    scratch.ok("ingest copy").says("0 ingested");
    scratch.ok("verify");

    // Two files that today's readers tell apart are two ECGs.
    scratch.write("both/a.mwf", mfer(false));
    scratch.ok("ingest both --lake new");
    scratch.write("both/b.mwf", mfer(true));
    scratch.ok("ingest both --lake new").says("1 ingested");
}

#[test]
fn a_corrected_reader_revives_no_withdrawn_ecg() {
    let scratch = misread("a.mwf", &mfer(false), &mfer(true));
    scratch.ok("delete --where true");
    scratch.ok("ingest in").says("1 withdrawn");
    assert_eq!(scratch.count("ecgs"), 0);
}
