//! Sources, lakes and exports in a bucket.

use std::process::Stdio;
use std::sync::mpsc::channel;

use crate::support::folders::contents;
use crate::support::s3::{Fate, KEY_ID, SECRET, Server};
use crate::support::*;

fn on_s3(count: usize) -> (Scratch, Server) {
    let mut scratch = Scratch::with_ecgs(count);
    let server = Server::start(&mut scratch);
    scratch
        .env
        .insert("ECGLAKE_LAKE", "s3://bucket/lake".into());
    (scratch, server)
}

#[test]
fn the_main_job_gives_the_same_rows_in_a_bucket() {
    let (scratch, server) = on_s3(0);
    for to in ["ecgs", "s3://bucket/in"] {
        scratch.ok(&format!("simulate --to {to}/a --count 3"));
        scratch.ok(&format!(
            "simulate --to {to}/a/b --seed 3 --format muse_xml"
        ));
        // Larger than one request, and than one part of an upload.
        scratch.ok(&format!("simulate --to {to} --seed 4 --duration 800"));
    }
    assert_eq!(
        scratch.bytes("ecgs/sim000004.dat"),
        scratch.bytes("s3/bucket/in/sim000004.dat")
    );
    scratch.ok("run ecgs --lake disk");
    scratch.ok("run s3://bucket/in").says("9 files seen");
    let without_paths = |lake| {
        contents(lake)
            .into_iter()
            .filter(|(key, _)| !key.starts_with("ecgs") && !key.starts_with("files"))
            .collect::<Vec<_>>()
    };
    let (remote, local) = (server.bucket.join("lake"), scratch.path("disk"));
    assert_eq!(without_paths(&remote), without_paths(&local));
    assert_eq!(
        scratch.count("ecgs where source_path = 's3://bucket/in/a/b/sim000003.xml'"),
        1
    );

    let requests = server.record();
    scratch
        .ok("run s3://bucket s3://bucket/in/a/*.hea s3://bucket/in/sim000004")
        .says("9 unchanged");
    let is_download = |request: &&String| {
        request.starts_with("GET /bucket/in/") && !request.contains("generic_csv_params")
    };
    assert_eq!(requests.lock().unwrap().iter().find(is_download), None);

    scratch.ok("export results --to s3://bucket/out/results.csv");
    assert_eq!(
        scratch.text("s3/bucket/out/results.csv").lines().count(),
        1 + 4 + 14
    );
    scratch.ok("view save whole `select ecg_id from ecgs where num_segments = 1`");
    scratch.ok("compact");
    scratch.ok("verify");
    assert_eq!(scratch.count("whole"), 4);
    scratch.ok("view list").says("num_segments = 1");
    scratch.ok("view drop whole");
    scratch.ok("view list").says("no saved views");
}

#[test]
fn listings_are_paged() {
    let (scratch, server) = on_s3(1);
    (0..1100).for_each(|k| scratch.write(&format!("s3/bucket/in/report{k}.pdf"), "%PDF-1.7"));
    scratch.ok("simulate --to s3://bucket/in");
    let requests = server.record();
    scratch
        .ok("ingest s3://bucket/in")
        .says("1102 files seen")
        .says("1 ingested");
    assert!(
        requests
            .lock()
            .unwrap()
            .iter()
            .any(|request| request.contains("continuation-token"))
    );
}

#[test]
fn fetching_one_ecg_reads_one_row_group() {
    let (scratch, server) = on_s3(200);
    scratch.ok("ingest ecgs --batch-size 100");
    let id = scratch.value("select ecg_id from ecgs where source_path like '%140.hea'");
    for table in ["samples", "signals"] {
        let requests = server.record();
        let rows = scratch.rows(&format!(
            "select * from {table} where ecg_id = '{}'",
            id.as_str().unwrap()
        ));
        assert_eq!(rows.len(), if table == "samples" { 60_000 } else { 1 });
        let requests = requests.lock().unwrap();
        let reads: Vec<_> = requests
            .iter()
            .filter(|request| request.contains("/signals/"))
            .collect();
        assert_eq!(reads.len(), 2, "a footer and a row group: {reads:?}");
        let (first, last) = reads[1]
            .rsplit_once("bytes=")
            .unwrap()
            .1
            .split_once('-')
            .unwrap();
        let file = server.bucket.join(
            reads[1]
                .split(' ')
                .nth(1)
                .unwrap()
                .trim_start_matches("/bucket/"),
        );
        assert!(
            last.parse::<u64>().unwrap() - first.parse::<u64>().unwrap()
                < file.metadata().unwrap().len() * 2 / 5
        );
    }
}

#[test]
fn wrong_settings_are_named() {
    let (mut scratch, server) = on_s3(1);
    scratch
        .run("run ecgs --lake s3://absent/lake")
        .exits(1)
        .says("'absent' does not exist");
    scratch
        .run("run s3://bucket/none")
        .exits(1)
        .says("s3://bucket/none does not exist");
    let requests = server.record();
    scratch.env.insert("AWS_SECRET_ACCESS_KEY", "wrong".into());
    scratch
        .run("run ecgs")
        .exits(1)
        .says("credentials were refused");
    assert_eq!(requests.lock().unwrap().len(), 1);
    server.decide(|_| Fate::Dropped);
    scratch.run("run ecgs").exits(1).says("cannot reach");
}

#[test]
fn a_profile_supplies_the_endpoint_and_the_keys() {
    let (mut scratch, server) = on_s3(1);
    scratch.write(
        ".aws/config",
        format!(
            "[profile ward]\nregion = eu-west-1\nendpoint_url = {}\n",
            server.endpoint
        ),
    );
    scratch.write(
        ".aws/credentials",
        format!("[ward]\naws_access_key_id = {KEY_ID}\naws_secret_access_key = {SECRET}\n"),
    );
    scratch.env.insert("AWS_PROFILE", "other".into());
    scratch
        .run("run ecgs")
        .exits(1)
        .says("AWS_PROFILE is 'other'");
    scratch.env.insert("AWS_PROFILE", "ward".into());
    scratch.env.retain(|name, _| {
        !matches!(
            *name,
            "AWS_ENDPOINT_URL" | "AWS_ACCESS_KEY_ID" | "AWS_SECRET_ACCESS_KEY"
        )
    });
    scratch.ok("run ecgs").says("1 analysed");
}

#[test]
fn a_writer_that_was_given_up_for_dead_cannot_commit() {
    let (mut scratch, server) = on_s3(4);
    scratch.ok("run ecgs --lake expected");
    let (reached, staging) = channel();
    let (stopped, held) = channel::<()>();
    server.decide(move |request| {
        if request.starts_with("PUT") && request.contains("staging") {
            let _ = reached.send(());
            // The request waits until its writer has been stopped.
            let _ = held.recv();
        }
        Fate::Served
    });
    let first = scratch
        .command("run ecgs --batch-size 1")
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let signal = |name: &str| {
        assert!(
            std::process::Command::new("kill")
                .args([name, &first.id().to_string()])
                .status()
                .unwrap()
                .success()
        )
    };
    staging.recv().unwrap();
    signal("-STOP");
    drop(stopped);
    scratch.run("run ecgs").exits(1).says("another writer");

    // As from another machine, which can only watch the lease.
    scratch.env.insert(
        "TMPDIR",
        scratch.path("ecgs/..").join("s3").to_str().unwrap().into(),
    );
    scratch.ok("run ecgs");
    signal("-CONT");
    assert_eq!(first.wait_with_output().unwrap().status.code(), Some(1));
    scratch.ok("verify");
    assert_eq!(
        contents(&server.bucket.join("lake")),
        contents(&scratch.path("expected"))
    );
}

/// Has listings of the folder `in` give these keys.
fn list_as(server: &Server, keys: &'static [&'static str]) {
    server.decide(move |request| match request.contains("prefix=in") {
        true => Fate::Listed(keys),
        false => Fate::Served,
    });
}

#[test]
fn folder_markers_are_no_files() {
    let (scratch, server) = on_s3(0);
    scratch.ok("simulate --to s3://bucket/in --format muse_xml");
    list_as(
        &server,
        &["in/", "in/a/", "in/a/b/", "in/sim000000.xml", "in/z/"],
    );
    scratch
        .ok("ingest s3://bucket/in")
        .says("1 files seen")
        .says("1 ingested");
    scratch.ok("ingest s3://bucket/in/a/").says("0 files seen");
    assert_eq!(scratch.count("files"), 1);
}

#[test]
fn an_odd_key_costs_one_row_of_errors() {
    let (scratch, server) = on_s3(0);
    scratch.ok("simulate --to s3://bucket/in --format muse_xml");
    let ecg = scratch.bytes("s3/bucket/in/sim000000.xml");
    scratch.write("s3/bucket/in/a & b%20#?+é.xml", ecg);
    scratch.write("s3/bucket/in/generic_csv_params.csv", "");
    const ODD: [&str; 4] = ["in/../c.xml", "in//b.xml", "in/d\u{1}.xml", "in/e/./f.xml"];
    list_as(
        &server,
        &[
            ODD[0],
            ODD[1],
            "in/a & b%20#?+é.xml",
            ODD[2],
            ODD[3],
            "in/sim000000.xml",
        ],
    );
    let outcome = scratch.run("ingest s3://bucket/in").exits(3);
    outcome
        .says("1 ingested")
        .says("1 duplicates")
        .says("another key");
    assert_eq!(
        scratch.column("select source_path from errors order by 1"),
        json!(ODD.map(|key| format!("s3://bucket/{key}")))
    );
}

#[test]
fn a_listing_may_come_in_any_order() {
    let (scratch, server) = on_s3(0);
    scratch.ok("simulate --to s3://bucket/in/a");
    scratch.ok("simulate --to s3://bucket/in/b --seed 1");
    scratch.ok("simulate --to s3://bucket/in --seed 2");
    // Each page is in order, and the whole is not.
    list_as(
        &server,
        &[
            "in/a/sim000000.hea",
            "in/b/sim000001.dat",
            "in/sim000002.hea",
            "in/a/sim000000.dat",
            "in/b/sim000001.hea",
            "in/sim000002.dat",
        ],
    );
    scratch.ok("ingest s3://bucket/in").says("3 ingested");
}

#[test]
fn only_a_marker_makes_a_folder_a_lake() {
    let (scratch, _server) = on_s3(1);
    scratch.write("s3/bucket/in/site/_lake/notes.txt", "x");
    scratch.ok("simulate --to s3://bucket/in/site/deep");
    scratch.ok("ingest ecgs --lake s3://bucket/in/old");
    scratch.ok("simulate --to s3://bucket/in/old/A --seed 5");
    scratch
        .ok("ingest s3/bucket/in --lake disk")
        .says("3 files seen");
    scratch
        .ok("ingest s3://bucket/in")
        .says("3 files seen")
        .says("1 ingested");
}

#[test]
fn what_s3_asks_to_repeat_is_repeated() {
    let (scratch, server) = on_s3(1);
    let mut faults = vec![
        (
            "PUT",
            "manifests",
            Fate::Refused(409, "ConditionalRequestConflict"),
        ),
        (
            "PUT",
            "writer.lease",
            Fate::Refused(409, "OperationAborted"),
        ),
        ("PUT", "staging/ecgs", Fate::Refused(400, "RequestTimeout")),
        ("GET", "/signals/", Fate::Refused(400, "RequestTimeout")),
        (
            "PUT /bucket/lake/signals/",
            "",
            Fate::Refused(200, "ServiceUnavailable"),
        ),
    ];
    let (done, all_met) = channel();
    server.decide(move |request| {
        let mut due = faults.iter();
        let due =
            due.position(|(start, part, _)| request.starts_with(start) && request.contains(part));
        let fate = due.map_or(Fate::Served, |at| faults.remove(at).2);
        if faults.is_empty() {
            let _ = done.send(());
        }
        fate
    });
    scratch.ok("run ecgs").says("1 analysed");
    all_met.try_recv().unwrap();
    scratch.ok("verify");
}

#[test]
fn a_copy_that_keeps_failing_with_status_200_loses_nothing() {
    let (mut scratch, server) = on_s3(1);
    scratch.env.insert("AWS_MAX_ATTEMPTS", "2".into());
    let fail_copies = |part: &'static str| {
        server.decide(move |request| {
            let is_copy = request.starts_with("PUT") && !request.ends_with(' ');
            match is_copy && request.contains(part) {
                true => Fate::Refused(200, "NeverHeardOf"),
                false => Fate::Served,
            }
        })
    };
    fail_copies("/signals/");
    scratch.run("ingest ecgs").exits(1).says("NeverHeardOf");
    server.record();
    scratch.ok("run ecgs").says("1 analysed");
    scratch.ok("verify");

    // An upgrade copies the old results to where it keeps them.
    let old = std::path::Path::new(PROJECT).join("tests/lakes/v1");
    copy_folder(&old, &server.bucket.join("lake"));
    let count = scratch.count("results");
    fail_copies("staging/_lake/runs/default.v1");
    scratch.run("analyze").exits(1).says("cannot copy");
    server.record();
    scratch.ok("analyze");
    assert_eq!(scratch.count("\"default.v1\".results"), count);
    scratch.ok("verify");
}

#[test]
fn an_archived_object_is_named_and_tried_again() {
    let (scratch, server) = on_s3(0);
    scratch.ok("simulate --to s3://bucket/in --format muse_xml --count 2");
    server.decide(|request| match request.contains("sim000001") {
        true => Fate::Refused(403, "InvalidObjectState"),
        false => Fate::Served,
    });
    let outcome = scratch.run("ingest s3://bucket/in").exits(3);
    outcome.says("1 ingested").says("is archived");
    server.record();
    scratch.ok("ingest s3://bucket/in").says("1 ingested");
}
