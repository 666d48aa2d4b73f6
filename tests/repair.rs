//! Whatever file is damaged, `repair` and the ordinary jobs bring the lake back.

use std::path::{Path, PathBuf};

use crate::format_version::version_1;
use crate::support::folders::contents;
use crate::support::s3::Server;
use crate::support::*;
use crate::upkeep::tamper;

const RUN: &str = "run ecgs --batch-size 2";

fn review(scratch: &Scratch) {
    let keys = scratch.rows("select ecg_id, segment from results");
    let page = review::Server::start(scratch);
    for key in &keys {
        page.save(key, json!({"action": "accept"})).unwrap();
    }
}

/// With an archive, an annotation, a failure, reviews, a withdrawal and calls.
fn lived_in() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --count 4 --sample-rate 100");
    scratch.write("ecgs/sim000000.anno", "maxBPM,140\n");
    scratch.write("ecgs/cut.xml", "<RestingECG><Waveform>");
    let mut tar = scratch.program("/bin/sh");
    tar.args([
        "-c",
        "cd ecgs && tar cf a.tar sim000001.* && rm sim000001.*",
    ]);
    Outcome::of(tar).exits(0);
    scratch.run(RUN).exits(3);
    scratch.ok("monitor");
    scratch.ok("delete --where `source_path like '%3.hea'`");
    review(&scratch);
    scratch
}

fn cut(file: &Path) {
    std::fs::write(file, "").unwrap();
}

fn remove(file: &Path) {
    std::fs::remove_file(file).unwrap();
}

fn newest_manifest(lake: &Path) -> PathBuf {
    files_under(&lake.join("_lake/manifests")).pop().unwrap()
}

fn drop_copies(lake: &Path) {
    std::fs::remove_dir_all(lake.join("_lake/copies")).unwrap();
}

#[test]
fn every_file_may_be_damaged() {
    let scratch = lived_in();
    let (lake, sound) = (scratch.path("lake"), scratch.path("sound"));
    copy_folder(&lake, &sound);
    let (rows, reviews) = (
        contents(&lake),
        scratch.rows("select * from reviews order by 1"),
    );
    scratch.ok("repair").says("nothing to repair");

    let mut files = files_under(&lake);
    files.retain(|file| !file.ends_with("writer.lock"));
    files.dedup_by(|a, b| a.parent() == b.parent() && !a.to_str().unwrap().contains("manifests"));
    for (k, file) in files.iter().enumerate() {
        println!("{}", file.display());
        copy_folder(&sound, &lake);
        match (file.extension().unwrap() == "parquet", k % 3) {
            (true, 0) => tamper(file),
            (true, 1) => remove(file),
            _ => cut(file),
        }
        scratch.run("verify").exits(1);
        let said = scratch.ok("repair").says("Nothing is lost").out;
        scratch.ok("verify");
        // Only what the summary asks for is done.
        if said.contains("`ecglake run`") {
            scratch.run(RUN);
        }
        if said.contains("`ecglake monitor`") {
            scratch.ok("monitor");
        }
        assert_eq!(contents(&lake), rows, "{said}");
        assert_eq!(scratch.rows("select * from reviews order by 1"), reviews);
    }
}

#[test]
fn withdrawals_outlast_their_file_and_reach_what_was_set_aside() {
    let scratch = lived_in();
    let lake = scratch.path("lake");
    for table in ["_lake/withdrawn", "ecgs"] {
        tamper(&files_under(&lake.join(table))[0]);
    }
    scratch.ok("repair").says("Restored").says("ECGs again");
    assert!(!files_under(&lake.join("_lake/damaged")).is_empty());
    scratch.run(RUN).says("2 withdrawn");
    scratch.ok("delete --where true").says("3 ECGs deleted");
    for folder in ["_lake/damaged", "_lake/copies/reviews"] {
        assert!(files_under(&lake.join(folder)).is_empty(), "{folder}");
    }
}

#[test]
fn a_missing_manifest_stops_writers_until_it_is_restored() {
    let scratch = lived_in();
    remove(&newest_manifest(&scratch.path("lake")));
    for command in [RUN, "verify"] {
        scratch.run(command).exits(1).says("ecglake repair");
    }
    scratch.ok("repair").says("Restored");
    assert_eq!(scratch.count("reviews"), 3);
}

#[test]
fn without_a_copy_the_previous_manifest_serves_and_the_last_commit_is_kept() {
    let scratch = lived_in();
    let lake = scratch.path("lake");
    let commands = [
        "verify",
        "compact",
        "delete --where `source_path like '%2.hea'`",
    ];
    for (command, damage) in commands.into_iter().zip([cut, remove, cut]) {
        scratch.ok(command);
        let (rows, reviews) = (contents(&lake), scratch.count("reviews"));
        drop_copies(&lake);
        damage(&newest_manifest(&lake));
        scratch.ok("repair").says("previous manifest");
        scratch.ok("verify");
        scratch.run(RUN);
        scratch.ok("monitor");
        assert_eq!(contents(&lake), rows, "{command}");
        assert_eq!(scratch.count("reviews"), reviews);
    }
}

#[test]
fn what_cannot_come_back_is_called_lost() {
    let scratch = version_1();
    let lake = scratch.path("lake");
    let results = scratch.rows_with("--run dower", "select * from results");
    for table in ["beats/dower", "reviews", "_lake/withdrawn"] {
        tamper(&files_under(&lake.join(table))[0]);
    }
    let said = scratch.ok("repair").says("Lost:").says("of `reviews`");
    said.says("1 withdrawals")
        .says("`beats` in the run 'dower'");
    scratch.ok("verify");
    scratch
        .ok("sql --run dower `select count(*) from beats`")
        .says("lost rows");

    // The old numbers outlast their ECGs too.
    let calls = scratch.count("rhythm");
    tamper(&files_under(&lake.join("signals"))[0]);
    scratch.ok("repair").says("'monitor.v1'");
    scratch.ok("verify");
    assert_eq!(
        scratch.rows_with("--run dower", "select * from results"),
        results
    );
    assert_eq!(
        scratch
            .rows_with("--run monitor.v1", "select * from rhythm")
            .len() as u64,
        calls
    );
}

#[test]
fn an_upgrade_whose_manifest_is_lost_is_undone_without_loss() {
    let scratch = version_1();
    let lake = scratch.path("lake");
    let old = scratch.rows("select ecg_id, qt_int, svg_area_mag from results");
    scratch.run("analyze").says("default.v1");
    drop_copies(&lake);
    cut(&newest_manifest(&lake));
    scratch.ok("repair").says("Nothing is lost");
    scratch.run("analyze").says("default.v1");
    scratch.ok("verify");
    let kept = scratch.rows_with(
        "--run default.v1",
        "select ecg_id, qt_int, svg_area_mag from results",
    );
    assert_eq!(kept, old);
}

#[test]
fn a_lake_without_manifests_is_rebuilt_unless_it_is_de_identified() {
    let scratch = lived_in();
    std::fs::remove_dir_all(scratch.path("lake/_lake")).unwrap();
    scratch.ok("repair").says("every manifest");
    scratch.ok("verify");
    assert_eq!([scratch.count("ecgs"), scratch.count("reviews")], [3, 3]);

    let hidden = version_1();
    std::fs::remove_dir_all(hidden.path("lake/_lake/manifests")).unwrap();
    hidden.run("repair").exits(1).says("de-identified");
}

#[test]
fn a_lake_in_a_bucket_is_repaired() {
    let mut scratch = Scratch::with_ecgs(2);
    let server = Server::start(&mut scratch);
    scratch
        .env
        .insert("ECGLAKE_LAKE", "s3://bucket/lake".into());
    scratch.ok("run ecgs --batch-size 1");
    let lake = server.bucket.join("lake");
    let rows = contents(&lake);
    tamper(&files_under(&lake.join("signals"))[0]);
    cut(&newest_manifest(&lake));
    scratch.ok("repair").says("Restored").says("1 ECGs again");
    scratch.ok("run ecgs").says("1 analysed");
    assert_eq!(contents(&lake), rows);
    scratch.ok("verify");
}
