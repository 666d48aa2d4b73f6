//! Sources are renumbered, moved, cut and corrected, and nothing is lost.

use std::fs;
use std::sync::Arc;

use ecglake::arrow::array::Float64Array;

use crate::archives::zip;
use crate::support::first_release::{make_old, with_column};
use crate::support::folders::batches;
use crate::support::review::Server;
use crate::support::*;

const KEY: &str = "a secret of enough bytes";

/// A MUSE file of two leads, whose samples follow from `seed`.
pub fn muse(seed: u8, patient: &str, age: &str) -> String {
    let digit = char::from(b'B' + seed);
    let lead = |name| {
        format!(
            "<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnitsPerBit>4.88</LeadAmplitudeUnitsPerBit>\
             <LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>\
             <WaveFormData>{}</WaveFormData></LeadData>",
            format!("{digit}AAAAAAA").repeat(40)
        )
    };
    format!(
        "<RestingECG><PatientDemographics><PatientID>{patient}</PatientID>{age}</PatientDemographics>\
         <TestDemographics><AcquisitionTime>10:00:00</AcquisitionTime><AcquisitionDate>03-06-2021</AcquisitionDate></TestDemographics>\
         <Waveform><WaveformType>Rhythm</WaveformType><SampleBase>500</SampleBase>{}{}</Waveform></RestingECG>",
        lead("I"),
        lead("II")
    )
}

fn aged(years: u32) -> String {
    format!("<PatientAge>{years}</PatientAge><AgeUnits>YEARS</AgeUnits>")
}

/// A table of two leads, which states no patient.
pub fn table(seed: usize, heading: &str) -> String {
    let row = |n: usize| {
        let uv = (n + 7 * seed) % 400 / 390 * 900 + n % (5 + seed);
        format!("{},{uv}\n", uv / 2)
    };
    format!("{heading}\n{}", String::from_iter((0..1500).map(row)))
}

pub const STATED: &str = "fs: 500\nI (uV),II (uV)";

pub fn accept_all(scratch: &Scratch) {
    let server = Server::start(scratch);
    for key in scratch.rows("select ecg_id, segment from signals") {
        server.save(&key, json!({"action": "accept"})).unwrap();
    }
}

fn simulated(scratch: &Scratch, format: &str, seed: u64, extension: &str) -> Vec<u8> {
    scratch.ok(&format!(
        "simulate --to pool --format {format} --seed {seed}"
    ));
    scratch.bytes(&format!("pool/sim{seed:06}.{extension}"))
}

#[test]
fn a_renumbered_export_loses_nothing() {
    for (is_packed, flags) in [
        (false, ""),
        (false, "--batch-size 1"),
        (true, "--batch-size 1"),
    ] {
        let scratch = Scratch::new();
        let [x, y] = [0, 1].map(|seed| simulated(&scratch, "muse_xml", seed, "xml"));
        let export = |files: &[(&str, &[u8])]| match is_packed {
            true => scratch.write("in/all.zip", zip(files)),
            false => {
                (files.iter()).for_each(|(name, bytes)| scratch.write(&format!("in/{name}"), bytes))
            }
        };
        export(&[("001.xml", &x)]);
        scratch.ok("run in");
        scratch.ok("analyze --run other");
        accept_all(&scratch);
        export(&[("001.xml", &y), ("002.xml", &x)]);
        let outcome = scratch
            .ok(&format!("run in {flags}"))
            .says("1 ingested")
            .says("1 analysed");
        assert!(!outcome.out.contains("replaced"), "{}", outcome.out);
        let kept = "select record from ecgs join verdicts using (ecg_id) join other.results using (ecg_id)";
        assert_eq!(scratch.column(kept), json!(["002"]));
        scratch.ok("verify");
    }
}

#[test]
fn a_review_waits_for_its_ecg_until_that_is_deleted() {
    let scratch = Scratch::new();
    let [x, y] = [0, 1].map(|seed| simulated(&scratch, "muse_xml", seed, "xml"));
    scratch.write("in/a.xml", &x);
    scratch.ok("run in");
    let key = scratch
        .rows("select ecg_id, segment from signals")
        .remove(0);
    let server = Server::start(&scratch);
    server.edit(&key, server.beats(&key, 3), json!({})).unwrap();
    server.save(&key, json!({"action": "accept"})).unwrap();
    let patient = scratch.value("select patient_id from ecgs");
    let counts = || ["reviews", "edits", "verdicts"].map(|table| scratch.count(table));

    scratch.write("in/a.xml", &y);
    scratch
        .ok("run in")
        .says("apply again if the ECG returns): 1");
    assert_eq!(counts(), [2, 0, 0]);
    scratch.ok("verify");
    scratch.write("in/b.xml", &x);
    scratch.ok("run in").says("have their reviews again: 1");
    assert_eq!(counts(), [2, 1, 1]);
    assert_eq!(
        scratch.value("select num_beats from results join edits using (ecg_id)"),
        3
    );

    scratch.write("in/b.xml", &y);
    scratch.ok("run in");
    scratch.ok(&format!(
        "delete --where `patient_id = '{}'`",
        patient.as_str().unwrap()
    ));
    assert_eq!((scratch.count("reviews"), scratch.count("ecgs")), (0, 1));
    assert!(
        !crate::privacy::all_text(&scratch.path("lake")).contains(key["ecg_id"].as_str().unwrap())
    );
    scratch.write("in/c.xml", &x);
    scratch.ok("run in").says("1 withdrawn");
    scratch.ok("verify");
}

#[test]
fn a_file_that_is_cut_short_replaces_nothing() {
    for (format, extension) in [
        ("wfdb", "dat"),
        ("csv", "csv"),
        ("ishne", "ecg"),
        ("edf", "edf"),
    ] {
        let scratch = Scratch::new();
        let whole = simulated(&scratch, format, 0, extension);
        let file = format!("pool/sim000000.{extension}");
        let half = whole.len() / 2;
        let row_end = whole[half..].iter().position(|byte| *byte == b'\n');
        scratch.ok("ingest pool");
        let stored = scratch.rows("select * from ecgs");
        for length in [half, half + row_end.map_or(5, |end| end + 1)] {
            scratch.write(&file, &whole[..length]);
            scratch.run("ingest pool").exits(3).says("cut short");
        }
        scratch
            .run("ingest pool --reread")
            .exits(3)
            .says("cut short");
        assert_eq!(scratch.rows("select * from ecgs"), stored, "{format}");

        scratch.ok("ingest pool --lake early");
        scratch.write(&file, &whole);
        scratch.ok("ingest pool").says("0 ingested");
        assert_eq!(scratch.count("errors"), 0);
        scratch
            .ok("ingest pool --lake early")
            .says("replaced their old ECG: 1");
    }
}

#[test]
fn a_shorter_table_of_other_samples_does_replace() {
    let scratch = Scratch::new();
    scratch.write("in/a.csv", table(0, STATED));
    scratch.ok("ingest in");
    let other = table(1, STATED);
    scratch.write(
        "in/a.csv",
        String::from_iter(other.split_inclusive('\n').take(900)),
    );
    scratch.ok("ingest in").says("replaced their old ECG: 1");
}

#[test]
fn a_moved_archive_takes_corrections() {
    for place in ["disk", "hidden", "zip", "bucket"] {
        let mut scratch = Scratch::new();
        let server = (place == "bucket").then(|| s3::Server::start(&mut scratch));
        let root = server
            .as_ref()
            .map_or(scratch.path(""), |server| server.bucket.clone());
        scratch.env.insert("ECGLAKE_KEY", KEY.into());
        let ingest = |folder: &str| match place {
            "hidden" => scratch.ok(&format!("ingest {folder} --deidentify")),
            "bucket" => scratch.ok(&format!("ingest s3://bucket/{folder}")),
            _ => scratch.ok(&format!("ingest {folder}")),
        };
        let write = |folder: &str, patient, years| {
            let (first, second) = (muse(0, patient, &aged(61)), muse(1, "P2", &aged(years)));
            let files = [("1.xml", first.as_bytes()), ("2.xml", second.as_bytes())];
            let packed = zip(&files);
            let packed = [("all.zip", &packed[..])];
            fs::create_dir_all(root.join(folder)).unwrap();
            for (name, bytes) in if place == "zip" { &packed[..] } else { &files } {
                fs::write(root.join(folder).join(name), bytes).unwrap();
            }
        };
        write("a", "P1", 40);
        ingest("a");
        fs::rename(root.join("a"), root.join("b")).unwrap();
        ingest("b").says("2 duplicates");
        assert_eq!(
            scratch.count("ecgs where source_path like '%/a/%'"),
            0,
            "{place}"
        );
        write("b", "P99", 4);
        ingest("b")
            .says("replaced their old ECG: 1")
            .says("was corrected: 1");
        assert_eq!(
            scratch.column("select age_years from ecgs order by 1"),
            json!([4.0, 61.0]),
            "{place}"
        );
        assert_eq!(
            scratch.count("files"),
            2 + u64::from(place == "zip"),
            "{place}"
        );
        scratch.ok("verify");
    }
}

#[test]
fn a_copy_that_is_still_there_keeps_its_ecg_and_the_job_says_so() {
    let scratch = Scratch::new();
    scratch.write("a/1.xml", muse(0, "P1", &aged(61)));
    scratch.ok("ingest a");
    scratch.write("b/1.xml", muse(0, "P1", &aged(16)));
    scratch.ok("ingest b").says("which was not taken: 1");
    assert_eq!(scratch.value("select age_years from ecgs"), 61.0);
    scratch.write("b/1.xml", muse(0, "P1", &aged(6)));
    scratch.ok("ingest b").says("was corrected: 1");
    assert_eq!(scratch.value("select age_years from ecgs"), 6.0);
    scratch.write("b/1.xml", muse(0, "P9", &aged(6)));
    scratch
        .ok("ingest b")
        .says("another file holds it (see `files`): 1");
    assert_eq!(scratch.count("ecgs"), 2);
    scratch.ok("verify");
}

#[test]
fn other_flags_say_what_they_replace_and_the_old_flags_bring_it_back() {
    let scratch = Scratch::new();
    scratch.write("in/x.csv", table(0, "I,II"));
    scratch.run("run in --sample-rate 500 --units uV");
    accept_all(&scratch);
    scratch.write("in/y.csv", table(1, "I,II"));
    scratch
        .ok("ingest in --sample-rate 250 --units mV")
        .says("now give another ECG: 1");
    assert_eq!(
        (scratch.count("reviews"), scratch.count("verdicts")),
        (1, 0)
    );
    scratch.ok("ingest in/x.csv --sample-rate 500 --units uV");
    assert_eq!((scratch.count("ecgs"), scratch.count("verdicts")), (2, 1));
}

#[test]
fn unfinished_transfers_are_passed_over() {
    let scratch = Scratch::new();
    let partial = [
        "c.csv.filepart",
        "c.csv.part",
        ".c.csv.Xa81Qz",
        "c.csv.6eF5b2Cd",
        ".~tmp~/c.csv",
        "c.CRDOWNLOAD",
    ];
    let whole = ["part.csv", ".hidden.csv", "c.20200101", "c.backup"];
    for (seed, name) in partial.iter().chain(&whole).enumerate() {
        scratch.write(&format!("in/{name}"), table(seed, STATED));
    }
    scratch
        .ok("ingest in --format csv")
        .says("4 ingested")
        .says("6 skipped");
}

#[test]
fn a_deidentified_lake_has_coarse_ages_and_the_kinds_of_warnings() {
    let mut scratch = Scratch::with_ecgs(1);
    scratch.env.insert("ECGLAKE_KEY", KEY.into());
    scratch.write(
        "ecgs/sim000000.dat",
        &scratch.bytes("ecgs/sim000000.dat")[..60_000],
    );
    let births = [
        "03-01-2021",
        "01-20-2021",
        "10-01-2020",
        "04-01-2019",
        "03-06-2019",
        "02-17-1960",
    ];
    for (born, seed) in births.into_iter().zip(0..) {
        let born = format!("<DateofBirth>{born}</DateofBirth>");
        scratch.write(&format!("ecgs/{seed}.xml"), muse(seed, "P1", &born));
    }
    scratch
        .ok("ingest ecgs --deidentify")
        .says("(see `ecgs.warnings`): 1");
    let months = "select round(age_years * 12, 6) from ecgs where format = 'muse_xml' order by 1";
    assert_eq!(
        scratch.column(months),
        json!([0.0, 1.0, 3.0, 21.0, 24.0, 732.0])
    );
    assert_eq!(
        scratch.column("select warnings from ecgs where warnings is not null"),
        json!([["the file holds fewer samples than it declares: it may be cut short"]])
    );

    make_old(&scratch, |ecgs| {
        let exact = Float64Array::from(vec![61.047; ecgs.num_rows()]);
        with_column(ecgs, "age_years", Arc::new(exact))
    });
    scratch.ok("ingest ecgs --deidentify").says("coarsen-ages");
    scratch.ok("coarsen-ages").says("7 ages");
    assert_eq!(
        scratch.count("ecgs where age_years = 61 and record is null"),
        7
    );
    assert_eq!(scratch.ok("ingest ecgs --deidentify").err, "");
    scratch.ok("verify");
    scratch.ok("ingest ecgs --lake plain");
    scratch
        .run("coarsen-ages --lake plain")
        .exits(1)
        .says("not de-identified");
}

#[test]
fn the_row_of_an_archive_goes_with_its_last_ecg() {
    for flags in ["", "--deidentify"] {
        let mut scratch = Scratch::new();
        scratch.env.insert("ECGLAKE_KEY", KEY.into());
        let ecgs = [(0, 30), (1, 40), (2, 50)].map(|(seed, years)| muse(seed, "P", &aged(years)));
        let [a, b, c] = [0, 1, 2].map(|k| ecgs[k].as_bytes());
        let inner = zip(&[("1.xml", a), ("2.xml", b), ("letter.pdf", b"%PDF")]);
        scratch.write("in/all.zip", zip(&[("LASTNAME.zip", &inner), ("3.xml", c)]));
        scratch.ok(&format!("ingest in {flags}"));
        for (years, files) in [(30, 5), (40, 2), (50, 0)] {
            scratch.ok(&format!("delete --where `age_years = {years}`"));
            assert_eq!(scratch.count("files"), files);
            scratch.ok(&format!("ingest in --reread {flags}"));
            assert_eq!(scratch.count("files"), files);
        }
        assert!(!crate::privacy::all_text(&scratch.path("lake")).contains("LASTNAME"));
    }
}

#[test]
fn a_newer_release_looks_once_more_at_what_an_older_one_did_not_read() {
    let scratch = Scratch::new();
    let ecg = |seed| muse(seed, "P1", "");
    let filled = |start: &str| format!("{start:-<width$}", width = ecg(0).len());
    scratch.write("in/read.xml", ecg(0));
    scratch.write("in/failed.xml", filled("<RestingECG><"));
    scratch.write("in/skipped.bin", filled("%PDF"));
    scratch
        .run("ingest in")
        .exits(3)
        .says("1 skipped")
        .says("1 failed");
    // A file that changes and keeps its size and time stands for a reader that has learned more.
    for (name, seed) in [("read.xml", 1), ("failed.xml", 2), ("skipped.bin", 3)] {
        let path = scratch.path(&format!("in/{name}"));
        let time = path.metadata().unwrap().modified().unwrap();
        fs::write(&path, ecg(seed)).unwrap();
        fs::File::options()
            .write(true)
            .open(path)
            .unwrap()
            .set_modified(time)
            .unwrap();
    }
    scratch.ok("ingest in").says("3 unchanged");

    make_old(&scratch, |ecgs| ecgs);
    scratch
        .ok("ingest in")
        .says("2 ingested")
        .says("1 unchanged");
    scratch.ok("ingest in").says("3 unchanged");
    assert_eq!((scratch.count("ecgs"), scratch.count("errors")), (3, 0));
}

#[test]
fn an_old_lake_has_records_before_and_after_its_first_commit() {
    let scratch = Scratch::new();
    let names = ["a.b/plain", "x.y.xml", "z.XML.GZ", ".xml"];
    for (name, seed) in names.into_iter().zip(0..) {
        let content = muse(seed, "P1", "").into_bytes();
        let packed = name
            .ends_with("GZ")
            .then(|| crate::archives::gzip(&content));
        scratch.write(&format!("in/{name}"), packed.unwrap_or(content));
    }
    scratch.ok("ingest in");
    let records = || scratch.column("select record from ecgs where record != 'new' order by 1");
    let expected = json!([".xml", "plain", "x.y", "z"]);
    assert_eq!(records(), expected);
    let described = scratch.rows("describe ecgs");
    make_old(&scratch, |ecgs| ecgs);
    assert_eq!(
        (records(), scratch.rows("describe ecgs")),
        (expected.clone(), described)
    );

    scratch.write("in/new.xml", muse(9, "P1", ""));
    scratch.ok("ingest in");
    assert_eq!(records(), expected);
    for file in files_under(&scratch.path("lake/ecgs")) {
        assert!(
            batches(&file)
                .iter()
                .all(|batch| batch["record"].null_count() == 0)
        );
    }
}

#[test]
fn a_job_without_any_ecg_says_so() {
    let scratch = Scratch::new();
    scratch.write("in/a.pdf", "%PDF");
    scratch
        .ok("ingest in")
        .says("No ECG was found")
        .says("a PDF document (1)");
    assert!(scratch.ok("ingest in").err.contains("No ECG was found"));
    scratch.write("in/a.zip", zip(&[("a.xml", muse(0, "P1", "").as_bytes())]));
    for _ in 0..2 {
        assert_eq!(scratch.ok("ingest in").err, "");
    }
}

#[test]
fn the_nearest_parameters_of_tables_apply() {
    let mut scratch = Scratch::new();
    let server = s3::Server::start(&mut scratch);
    let files = [
        (
            "generic_csv_params.csv",
            "freq,500\nunitspermv,1000".to_owned(),
        ),
        (
            "b/generic_csv_params.csv",
            "freq,250\nunitspermv,1000".to_owned(),
        ),
        ("a/2020/x.csv", table(0, "I,II")),
        ("b/2020/may/x.csv", table(1, "I,II")),
    ];
    for (name, content) in &files {
        scratch.write(&format!("in/{name}"), content);
    }
    scratch.write(
        "in.zip",
        zip(&files
            .each_ref()
            .map(|(name, content)| (*name, content.as_bytes()))),
    );
    copy_folder(&scratch.path("in"), &server.bucket.join("in"));
    for (source, lake) in ["in", "in.zip", "s3://bucket/in"].into_iter().zip(0..) {
        scratch.ok(&format!("ingest {source} --lake {lake}"));
        let query = "select sample_rate_hz hz from ecgs order by source_path";
        assert_eq!(
            scratch.rows_with(&format!("--lake {lake}"), query),
            [json!({"hz": 500.0}), json!({"hz": 250.0})]
        );
    }
}

#[test]
fn a_job_that_is_stopped_leaves_a_sound_lake_and_the_next_one_finishes_it() {
    struct AfterFirstCommit(std::path::PathBuf);
    impl ecglake::Observer for AfterFirstCommit {
        fn should_stop(&self) -> bool {
            !files_under(&self.0).is_empty()
        }
    }
    let scratch = Scratch::new();
    scratch.write("in/1.xml", muse(0, "P1", ""));
    scratch.ok("ingest in");
    scratch.write("in/1.xml", muse(1, "P2", ""));
    scratch.write("in/2.xml", muse(2, "P3", ""));
    let text = |relative| scratch.path(relative).to_str().unwrap().to_owned();
    let mut options = ecglake::IngestOptions::default();
    options.batch_size = std::num::NonZeroUsize::new(1);
    let observer = AfterFirstCommit(scratch.path("lake/_lake/replaced"));
    let lake = ecglake::Lake::open(&text("lake")).unwrap();
    let stopped = lake.ingest(&[text("in")], &options, &observer);
    assert!(matches!(stopped, Err(ecglake::Error::Interrupted)));

    let patients = || scratch.column("select patient_id from ecgs order by 1");
    scratch.ok("repair");
    scratch.ok("verify");
    assert_eq!(patients(), json!(["P1", "P2"]));
    scratch.ok("ingest in").says("replaced their old ECG: 1");
    assert_eq!(patients(), json!(["P2", "P3"]));
    assert!(files_under(&observer.0).is_empty());
}
