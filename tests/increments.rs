//! A second job does only what is new.

use std::fs::{self, File};

use crate::support::folders::contents;
use crate::support::*;

/// The lake must equal one made from the sources as they are now.
#[track_caller]
fn assert_as_if_fresh(scratch: &Scratch) {
    let _ = fs::remove_dir_all(scratch.path("fresh"));
    scratch.run("run ecgs --lake fresh");
    assert_eq!(
        contents(&scratch.path("lake")),
        contents(&scratch.path("fresh"))
    );
    scratch.ok("verify");
}

fn muse(scratch: &Scratch, seed: u64) -> Vec<u8> {
    scratch.ok(&format!(
        "simulate --to pool --format muse_xml --seed {seed}"
    ));
    scratch.bytes(&format!("pool/sim{seed:06}.xml"))
}

#[test]
fn unchanged_files_are_not_read_and_nothing_is_written() {
    let scratch = Scratch::with_ecgs(3);
    scratch.ok("run ecgs");
    let before = files_under(&scratch.path("lake"));
    for file in files_under(&scratch.path("ecgs")) {
        let metadata = file.metadata().unwrap();
        fs::write(&file, vec![b'?'; metadata.len() as usize]).unwrap();
        File::options()
            .write(true)
            .open(&file)
            .unwrap()
            .set_modified(metadata.modified().unwrap())
            .unwrap();
    }
    scratch
        .ok("run ecgs ./ecgs/../ecgs ecgs/sim000001.hea")
        .says("6 files seen")
        .says("6 unchanged")
        .says("0 analysed");
    assert_eq!(files_under(&scratch.path("lake")), before);
}

#[test]
fn new_files_are_added() {
    let scratch = Scratch::with_ecgs(2);
    scratch.ok("run ecgs");
    scratch.ok("simulate --to ecgs/next --seed 2");
    scratch.ok("run ecgs").says("1 ingested").says("1 analysed");
    assert_as_if_fresh(&scratch);
}

#[test]
fn a_changed_data_file_replaces_its_ecg_in_every_run() {
    let scratch = Scratch::with_ecgs(3);
    scratch.ok("run ecgs");
    scratch.write("ecgs/sim000000.dat", scratch.bytes("ecgs/sim000001.dat"));
    scratch.ok("run ecgs").says("replaced their old ECG: 1");
    assert_as_if_fresh(&scratch);

    scratch.ok("analyze --run other");
    scratch.write("ecgs/sim000000.dat", scratch.bytes("ecgs/sim000002.dat"));
    scratch.ok("run ecgs");
    assert_eq!(
        (scratch.count("results"), scratch.count("other.results")),
        (3, 2)
    );
    scratch.ok("verify");
}

#[test]
fn corrected_metadata_replaces_the_old() {
    let scratch = Scratch::with_ecgs(2);
    scratch.ok("run ecgs");
    scratch.write(
        "ecgs/sim000000.hea",
        scratch.text("ecgs/sim000000.hea") + "#Dx: 164889003\n",
    );
    scratch.ok("run ecgs").says("0 ingested");
    assert_eq!(
        scratch.count("ecgs where array_has(statements, '164889003')"),
        1
    );
    assert_as_if_fresh(&scratch);
}

#[test]
fn an_ecg_stays_while_any_file_holds_it() {
    let scratch = Scratch::new();
    let [x, y, z] = [0, 1, 2].map(|seed| muse(&scratch, seed));
    for (batch_size, contents) in [
        (9, [&x, &x, &y]),
        (9, [&z, &x, &y]),
        (9, [&z, &y, &x]),
        (1, [&y, &z, &x]),
    ] {
        ["a", "b", "c"]
            .iter()
            .zip(contents)
            .for_each(|(name, content)| scratch.write(&format!("ecgs/{name}.xml"), content));
        scratch.ok(&format!("run ecgs --batch-size {batch_size}"));
        assert_as_if_fresh(&scratch);
    }
}

#[test]
fn a_file_that_turns_bad_loses_nothing() {
    let scratch = Scratch::new();
    let good = muse(&scratch, 0);
    scratch.write("ecgs/a.xml", &good);
    scratch.ok("run ecgs");
    for bad in [&good[..900], b"%PDF-1.7"] {
        scratch.write("ecgs/a.xml", bad);
        scratch.run("run ecgs").exits(3).says("stays in the lake");
        assert_eq!((scratch.count("results"), scratch.count("errors")), (1, 1));
    }
    scratch.write("ecgs/a.xml", muse(&scratch, 1));
    scratch.ok("run ecgs");
    assert_as_if_fresh(&scratch);
}

#[test]
fn half_a_record_is_read_when_the_other_half_arrives() {
    for late in ["ecgs/sim000000.dat", "ecgs/sim000000.hea"] {
        let scratch = Scratch::with_ecgs(1);
        fs::rename(scratch.path(late), scratch.path("aside")).unwrap();
        scratch.run("run ecgs").exits(3);
        fs::rename(scratch.path("aside"), scratch.path(late)).unwrap();
        scratch.ok("run ecgs").says("1 analysed");
        assert_as_if_fresh(&scratch);
    }
}

#[test]
fn failures_are_tried_again_only_on_request() {
    let scratch = Scratch::with_ecgs(2);
    scratch.write("ecgs/cut.xml", &muse(&scratch, 5)[..900]);
    scratch.write(
        "ecgs/sim000001.dat",
        vec![0; scratch.bytes("ecgs/sim000001.dat").len()],
    );
    scratch.run("run ecgs").exits(3);
    scratch.ok("run ecgs").says("failed before");
    scratch
        .run("run ecgs --retry-errors")
        .exits(3)
        .says("cut.xml")
        .says("sim000001.hea");
    assert_eq!(scratch.count("errors"), 2);
    assert_as_if_fresh(&scratch);
}

#[test]
fn naming_a_data_file_reads_its_record_once() {
    let scratch = Scratch::with_ecgs(2);
    scratch
        .ok("run ecgs/sim000000.dat")
        .says("2 files seen")
        .says("1 ingested");
    scratch.ok("run ecgs/sim000000.dat").says("0 ingested");
    scratch.ok("run ecgs");
    assert_as_if_fresh(&scratch);
}

#[test]
fn a_flag_or_a_parameter_file_makes_a_refused_file_readable() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to pool --format csv");
    let without_time: Vec<_> = scratch
        .text("pool/sim000000.csv")
        .lines()
        .map(|line| line.split_once(',').unwrap().1.to_owned())
        .collect();
    scratch.write("ecgs/deep/a.csv", without_time.join("\n"));
    scratch.run("ingest ecgs").exits(3).says("--sample-rate");
    for rate in [250, 500] {
        scratch.ok(&format!("ingest ecgs --sample-rate {rate}"));
        assert_eq!(
            scratch.value("select sample_rate_hz from ecgs"),
            json!(f64::from(rate))
        );
    }
    scratch.ok("ingest ecgs").says("1 unchanged");
    scratch.write("ecgs/generic_csv_params.csv", "freq,400\n");
    scratch.ok("ingest ecgs");
    assert_eq!(
        (
            scratch.value("select sample_rate_hz from ecgs"),
            scratch.count("errors")
        ),
        (json!(400.0), 0)
    );
}
