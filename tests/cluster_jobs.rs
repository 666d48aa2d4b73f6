//! Jobs on a cluster give the rows that they give alone, whatever is killed.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;

use crate::archives::{gzip, tar, zip};
use crate::support::cluster::{Cluster, Process};
use crate::support::folders::contents;
use crate::support::s3::{Fate, KEY_ID, SECRET, Server};
use crate::support::*;

const KEY: &str = "a secret of the hospital";

/// The main job from a bucket to a bucket. The client has an S3 server of its
/// own on the same files, which shows what passes through it.
fn main_job(mut scratch: Scratch, source: &str, least_results: usize) {
    let server = Server::start(&mut scratch);
    copy_folder(&scratch.path(source), &server.bucket.join("ecgs"));
    scratch.env.insert("ECGLAKE_KEY", KEY.into());
    let job = "run s3://bucket/ecgs --deidentify";
    let alone = scratch.run(job);
    let cluster = Cluster::start(&scratch, 2);
    let clients_server = Server::start(&mut scratch);
    let (requests, (url, sent)) = (clients_server.record(), cluster.tap());
    let together = scratch.run(&format!("{job} --lake s3://bucket/lake --scheduler {url}"));

    let summary = |outcome: &Outcome| outcome.out.split("\n\n").next().unwrap().to_owned();
    let together = together.exits(alone.code.unwrap());
    assert_eq!(summary(&together), summary(&alone));
    let rows = contents(&server.bucket.join("lake"));
    assert!(rows == contents(&scratch.path("lake")));
    assert!(
        rows.keys()
            .filter(|key| key.starts_with("results "))
            .count()
            >= least_results
    );
    for executor in &cluster.executors {
        let log = executor.log();
        assert!(
            log.contains(" read ") && log.contains(" measured "),
            "{log}"
        );
    }
    for request in requests.lock().unwrap().iter() {
        let is_read = request.starts_with("GET") && !request.contains('?');
        // A copy within the bucket names its source after its target.
        let target = request.split(' ').nth(1).unwrap_or_default();
        let is_staged = request.starts_with("PUT") && target.contains("/staging/");
        let has = |words: &[&str]| words.iter().any(|word| request.contains(word));
        assert!(
            !(is_read && has(&[".dat", ".mat", "/signals/"])),
            "{request}"
        );
        // Only the empty file of a new table is the client's.
        assert!(
            !(is_staged && has(&["/signals/", "/medians/"]) && !has(&["/00000001-"])),
            "{request}"
        );
    }
    let sent = String::from_utf8_lossy(&sent.lock().unwrap()).into_owned();
    assert!(sent.contains("s3://bucket/ecgs"));
    for secret in [SECRET, KEY_ID, KEY] {
        assert!(!sent.contains(secret) && !cluster.logs().contains(secret));
    }
    scratch.ok("verify --lake s3://bucket/lake");
}

#[test]
fn the_main_job_gives_the_same_rows() {
    main_job(Scratch::with_ecgs(300), "ecgs", 300);
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn the_main_job_gives_the_same_rows_on_real_records() {
    let source = format!("{}/chapman", crate::real_data::data());
    main_job(Scratch::new(), &source, 900);
}

#[test]
fn a_messy_archive_and_its_changes_give_the_same_rows() {
    let scratch = Scratch::with_ecgs(40);
    scratch.ok("simulate --to more --count 3 --seed 50 --format muse_xml");
    scratch.ok("simulate --to ecgs/long --infant --duration 300 --count 2 --seed 60");
    scratch.ok("simulate --to ecgs/short --duration 0.2 --seed 70");
    let muse = [50, 51, 52].map(|seed| scratch.bytes(&format!("more/sim{seed:06}.xml")));
    let record =
        |seed: u32| ["hea", "dat"].map(|kind| scratch.bytes(&format!("ecgs/sim{seed:06}.{kind}")));
    let [header, samples] = record(3);
    let inner = gzip(&tar(&[
        ("x/sim000003.hea", &header),
        ("x/sim000003.dat", &samples),
        ("x/b.xml", &muse[1]),
    ]));
    scratch.write(
        "ecgs/packed.zip",
        zip(&[
            ("a.xml", &muse[0]),
            ("copy.xml", &muse[0]),
            ("in.tar.gz", &inner),
        ]),
    );
    scratch.write("ecgs/scan#1/again.xml", &muse[1]);
    scratch.write("ecgs/cut.xml", &muse[2][..5000]);
    scratch.write("ecgs/notes.txt", "no ECG");
    scratch.write("ecgs/sim000005.anno", "maxBPM,140\n");
    std::os::unix::fs::symlink("nowhere", scratch.path("ecgs/link")).unwrap();

    let cluster = Cluster::start(&scratch, 2);
    let both = |line: &str, code| {
        let alone = scratch.run(line).exits(code);
        let together = scratch
            .run(&format!("{line} --lake shared {}", cluster.flag()))
            .exits(code);
        assert_eq!(
            together.out.split("\n\n").next(),
            alone.out.split("\n\n").next()
        );
        assert_eq!(together.err, alone.err);
        assert_eq!(
            contents(&scratch.path("shared")),
            contents(&scratch.path("lake"))
        );
        assert_eq!(
            files_under(&scratch.path("shared/_lake/staging")),
            [""; 0].map(std::path::PathBuf::from)
        );
        scratch.ok("verify --lake shared");
        together
    };
    both("run ecgs --batch-size 7", 3).says("3 duplicates");
    assert!(cluster.logs().contains("left out"));
    both("monitor", 0).says("10 fragments");
    both(
        &format!(
            "analyze --run own --model `{PROJECT}/models/fiducials.onnx` --set maxBPM=140 --where `age_years > 50`"
        ),
        3,
    );

    scratch.ok("simulate --to ecgs --seed 7 --hr 99");
    scratch.write("ecgs/cut.xml", &muse[2]);
    both("ingest ecgs", 3).says("replaced their old ECG: 1");
    both("analyze", 0).says("2 analysed");
}

/// Holds up the S3 server at a request that begins and goes on like this.
struct Trap {
    sprung: Receiver<()>,
    _release: Sender<()>,
}

impl Trap {
    fn set(server: &Server, path: &'static str, mut after: usize) -> Self {
        let ((spring, sprung), (release, released)) = (channel(), channel::<()>());
        server.decide(move |request| {
            if request.starts_with("PUT") && request.contains(path) {
                if after == 0 && spring.send(()).is_ok() {
                    let _ = released.recv();
                }
                after = after.wrapping_sub(1);
            }
            Fate::Served
        });
        Self {
            sprung,
            _release: release,
        }
    }

    /// Does `harm` while every executor is in the middle of a task.
    fn then(self, harm: impl FnOnce()) {
        self.sprung.recv_timeout(Duration::from_secs(120)).unwrap();
        std::thread::sleep(Duration::from_millis(500));
        harm();
    }
}

const JOB: &str = "run ecgs --lake s3://bucket/lake --batch-size 16";

fn ready_to_kill() -> (Scratch, Server, Cluster) {
    let mut scratch = Scratch::with_ecgs(320);
    let server = Server::start(&mut scratch);
    scratch.ok("run ecgs");
    let cluster = Cluster::start(&scratch, 2);
    (scratch, server, cluster)
}

fn assert_same_rows(scratch: &Scratch, server: &Server) {
    assert!(contents(&server.bucket.join("lake")) == contents(&scratch.path("lake")));
    scratch.ok("verify --lake s3://bucket/lake");
}

#[test]
fn a_job_outlasts_its_executors() {
    let (scratch, server, mut cluster) = ready_to_kill();
    let reading = Trap::set(&server, "/staging/signals/", 4);
    let mut client = Process::start(&scratch, &format!("{JOB} {}", cluster.flag()));
    reading.then(|| cluster.executors[0].kill());
    // Its other tables are staged by then, and must not count.
    let measuring = Trap::set(&server, "/staging/quality/default/", 4);
    cluster.add_executor(&scratch);
    measuring.then(|| cluster.executors[1].kill());

    assert!(client.child.wait().unwrap().success(), "{}", client.log());
    assert_same_rows(&scratch, &server);
}

#[test]
fn the_same_command_goes_on_after_the_scheduler_or_the_client_is_killed() {
    let (scratch, server, mut cluster) = ready_to_kill();
    let line = format!("{JOB} {}", cluster.flag());
    let rows = |table| {
        scratch
            .rows_with(
                "--lake s3://bucket/lake",
                &format!("select ecg_id from {table}"),
            )
            .len()
    };

    let trap = Trap::set(&server, "/staging/files/", 3);
    let mut client = Process::start(&scratch, &line);
    trap.then(|| cluster.scheduler.kill());
    assert_eq!(client.child.wait().unwrap().code(), Some(1));
    assert!(
        client.log().contains("cannot reach the scheduler"),
        "{}",
        client.log()
    );
    assert!((1..320).contains(&rows("ecgs")));

    cluster.restart_scheduler(&scratch);
    let trap = Trap::set(&server, "/staging/runs/", 4);
    let mut client = Process::start(&scratch, &line);
    trap.then(|| client.kill());
    assert!((1..320).contains(&rows("results")));

    scratch.ok(&line).says("done by an earlier job");
    assert_same_rows(&scratch, &server);
}

#[test]
fn a_job_ends_when_no_executor_is_left() {
    let (scratch, server, mut cluster) = ready_to_kill();
    let trap = Trap::set(&server, "/staging/signals/", 4);
    let mut client = Process::start(&scratch, &format!("{JOB} {}", cluster.flag()));
    trap.then(|| cluster.executors.clear());
    client.await_log("has no executor");
    assert_eq!(client.child.wait().unwrap().code(), Some(1));
}

#[test]
fn another_version_is_refused() {
    let scratch = Scratch::new();
    let cluster = Cluster::start(&scratch, 0);
    for agent in ["ecglake/0.0.1+1.00000000", "ballista"] {
        let status = tokio::runtime::Runtime::new().unwrap().block_on(async {
            let endpoint = tonic::transport::Endpoint::new(cluster.url.replace("df:", "http:"));
            let channel = endpoint.unwrap().user_agent(agent).unwrap().connect_lazy();
            let poll = ballista_core::serde::protobuf::PollWorkParams::default();
            SchedulerGrpcClient::new(channel)
                .poll_work(poll)
                .await
                .unwrap_err()
        });
        assert!(
            status.message().contains(&format!("refuses {agent};")),
            "{status}"
        );
    }
}

#[test]
fn a_cluster_that_cannot_do_the_job_says_why_and_stores_nothing() {
    let mut scratch = Scratch::with_ecgs(2);
    let mut cluster = Cluster::start(&scratch, 0);
    scratch
        .run("run ecgs --scheduler http://127.0.0.1:1")
        .exits(2)
        .says("df://HOST:PORT");
    scratch
        .run(&format!("run ecgs {}", cluster.flag()))
        .exits(1)
        .says("has no executor");
    assert!(!scratch.path("lake").exists());

    // Under one name, the executor knows another bucket than the client does.
    let mut elsewhere = Scratch::new();
    let _theirs = Server::start(&mut elsewhere);
    elsewhere.ok(&format!(
        "ingest `{PROJECT}/examples/ecgs` --lake s3://bucket/lake"
    ));
    cluster.add_executor(&elsewhere);
    let _ours = Server::start(&mut scratch);
    let job = format!("run ecgs --lake s3://bucket/lake {}", cluster.flag());
    scratch.run(&job).exits(1).says("must see the same lake");
    assert!(
        scratch
            .rows_with("--lake s3://bucket/lake", "select * from files")
            .is_empty()
    );

    scratch.env.insert("ECGLAKE_KEY", KEY.into());
    let job = format!("run ecgs --deidentify {}", cluster.flag());
    scratch.run(&job).exits(1).says("--key-file");
    assert_eq!(scratch.count("files"), 0);
}
