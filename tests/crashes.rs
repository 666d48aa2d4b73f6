//! Whatever stops a job, the same command finishes it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crate::support::folders::{Pyarrow, contents};
use crate::support::s3::{Fate, Server};
use crate::support::*;

const KILLS: usize = 50;

/// Jobs that add, replace, monitor, merge and delete, each with the lake before and after it.
struct Trial {
    scratch: Scratch,
    lake: PathBuf,
    steps: Vec<(String, BTreeMap<String, blake3::Hash>)>,
    pyarrow: Pyarrow,
    random: Random,
}

impl Trial {
    fn new(scratch: Scratch, source: &str, lake: PathBuf, seed: u64) -> Self {
        let simulate = |flags: &str| scratch.ok(&format!("simulate --sample-rate 100 {flags}"));
        simulate(&format!("--to {source} --count 4"));
        simulate(&format!("--to {source}/copies --count 1"));
        simulate(&format!("--to {source} --seed 20 --duration 0.2"));
        let run = format!("run {source} --batch-size 3");
        let mut trial = Self {
            lake,
            steps: Vec::new(),
            pyarrow: Pyarrow::start(),
            random: Random(seed),
            scratch,
        };
        trial.rehearse(&run);
        trial.steps.clear();

        trial.scratch.ok(&format!(
            "simulate --sample-rate 100 --to {source} --count 2 --hr 80"
        ));
        trial.scratch.ok(&format!(
            "simulate --sample-rate 100 --to {source} --seed 4 --count 3"
        ));
        for command in [
            &run,
            "monitor --batch-size 3",
            "compact",
            "delete --where `source_path like '%2.hea'`",
        ] {
            trial.rehearse(command);
        }
        std::fs::remove_dir_all(&trial.lake).unwrap();
        trial.rehearse(&run);
        trial
    }

    fn start_of(&self, step: usize) -> PathBuf {
        self.scratch.path(&format!("before-{step}"))
    }

    fn rehearse(&mut self, command: &str) {
        copy_folder(&self.lake, &self.start_of(self.steps.len()));
        self.finish(command);
        self.steps.push((command.into(), contents(&self.lake)));
    }

    fn finish(&self, command: &str) {
        let outcome = self.scratch.run(command);
        assert!(
            matches!(outcome.code, Some(0 | 3)),
            "{command}: {outcome:?}"
        );
    }

    /// Puts the lake as it was before some job, and gives that job.
    fn choose(&mut self) -> (usize, String) {
        let step = self.random.below(self.steps.len() as u64) as usize;
        (step, self.reset(step))
    }

    fn reset(&self, step: usize) -> String {
        copy_folder(&self.start_of(step), &self.lake);
        self.steps[step].0.clone()
    }

    fn spawn(&self, command: &str) -> Child {
        self.scratch
            .command(command)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    }

    fn resume(&mut self, step: usize) {
        contents(&self.lake);
        self.pyarrow.check(&self.lake);
        let (command, expected) = &self.steps[step];
        if self.lake.join("ecglake.json").exists() {
            self.scratch.ok("verify");
        }
        self.finish(command);
        assert_eq!(&contents(&self.lake), expected, "{command}");
        assert_eq!(
            files_under(&self.lake.join("_lake/staging")),
            Vec::<PathBuf>::new()
        );
    }
}

fn on_disk(seed: u64) -> Trial {
    let scratch = Scratch::new();
    let lake = scratch.path("lake");
    Trial::new(scratch, "ecgs", lake, seed)
}

fn on_s3(seed: u64) -> (Trial, Server) {
    let mut scratch = Scratch::new();
    let server = Server::start(&mut scratch);
    scratch
        .env
        .insert("ECGLAKE_LAKE", "s3://bucket/lake".into());
    (
        Trial::new(
            scratch,
            "s3://bucket/ecgs",
            server.bucket.join("lake"),
            seed,
        ),
        server,
    )
}

/// Renewals of the lease come by the clock, and so are not counted.
fn counts(request: &str) -> bool {
    !request.contains("writer.lease")
}

/// How many requests each undisturbed job makes before its last write.
fn requests_per_step(trial: &Trial, server: &Server) -> Vec<u64> {
    let count = |step| {
        let requests = server.record();
        trial.finish(&trial.reset(step));
        let mut requests = requests.lock().unwrap();
        requests.retain(|request| counts(request));
        requests
            .iter()
            .rposition(|request| request.starts_with("PUT"))
            .unwrap() as u64
    };
    (0..trial.steps.len()).map(count).collect()
}

#[test]
fn killed_on_disk() {
    let mut trial = on_disk(1);
    let time = |step| {
        let (command, start) = (trial.reset(step), Instant::now());
        trial.finish(&command);
        start.elapsed()
    };
    let durations: Vec<_> = (0..trial.steps.len()).map(time).collect();
    let mut kills = 0;
    while kills < KILLS {
        let (step, command) = trial.choose();
        let mut job = trial.spawn(&command);
        std::thread::sleep(durations[step] * trial.random.below(1000) as u32 / 1000);
        job.kill().unwrap();
        if job.wait().unwrap().code().is_none() {
            kills += 1;
            trial.resume(step);
        }
    }
}

#[test]
fn killed_on_s3() {
    let (mut trial, server) = on_s3(2);
    let requests = requests_per_step(&trial, &server);
    let mut kills = 0;
    while kills < KILLS {
        let (step, command) = trial.choose();
        // A few more, to reach the last move and the release of the lease.
        let mut left = trial.random.below(requests[step] + 6) as i64;
        let last = [Fate::Dropped, Fate::Unanswered][trial.random.below(2) as usize];
        let job = Arc::new(Mutex::new(None::<Child>));
        let victim = Arc::clone(&job);
        server.decide(move |_| {
            left -= 1;
            if left >= 0 {
                return Fate::Served;
            }
            victim.lock().unwrap().as_mut().map(Child::kill);
            if left == -1 { last } else { Fate::Dropped }
        });
        job.lock()
            .unwrap()
            .get_or_insert_with(|| trial.spawn(&command));
        let status = loop {
            if let Some(status) = job.lock().unwrap().as_mut().unwrap().try_wait().unwrap() {
                break status;
            }
            std::thread::sleep(std::time::Duration::from_millis(2));
        };
        server.settle();
        server.decide(|_| Fate::Served);
        kills += usize::from(status.code().is_none());
        trial.resume(step);
    }
}

#[test]
fn a_flaky_store_changes_nothing() {
    let (trial, server) = on_s3(3);
    let mut random = Random(4);
    server.decide(move |_| {
        [Fate::Failed, Fate::Dropped, Fate::Unanswered]
            .get(random.below(60) as usize)
            .copied()
            .unwrap_or(Fate::Served)
    });
    for step in 0..trial.steps.len() {
        trial.finish(&trial.reset(step));
        assert_eq!(contents(&trial.lake), trial.steps[step].1);
    }
}

#[test]
fn a_lost_connection_ends_the_job_and_blames_no_file() {
    let (mut trial, server) = on_s3(5);
    let requests = requests_per_step(&trial, &server);
    trial.scratch.env.insert("AWS_MAX_ATTEMPTS", "1".into());
    for round in 0..16 {
        let (step, command) = if round < 4 {
            (0, trial.reset(0))
        } else {
            trial.choose()
        };
        let mut left = trial.random.below(requests[step]) as i64;
        server.decide(move |request| {
            left -= i64::from(counts(request));
            let is_lost = if round < 4 {
                request.contains(["1.hea", "1.dat", "5.hea", "5.dat"][round])
            } else {
                left < 0
            };
            if is_lost { Fate::Dropped } else { Fate::Served }
        });
        trial.scratch.run(&command).exits(1);
        server.decide(|_| Fate::Served);
        trial.resume(step);
    }
}

#[test]
fn a_full_disk_ends_the_job() {
    let mut trial = on_disk(6);
    let mut failures = 0;
    for blocks in [0, 1, 8, 30, 60, 120, 240] {
        for step in [0, 4] {
            let mut limited = trial.scratch.program("/bin/sh");
            limited.args([
                "-c",
                &format!(
                    "trap '' XFSZ; ulimit -f {blocks}; exec '{BINARY}' {}",
                    trial.reset(step)
                ),
            ]);
            let outcome = Outcome::of(limited);
            if outcome.code == Some(1) {
                failures += 1;
                outcome.says("cannot write");
            }
            trial.resume(step);
        }
    }
    assert!(failures >= 10);
}

#[test]
fn ctrl_c_stops_cleanly() {
    let scratch = Scratch::with_ecgs(150);
    scratch.ok("run ecgs --lake expected");
    let job = scratch
        .command("run ecgs --batch-size 2")
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    while files_under(&scratch.path("lake/signals")).is_empty() {
        std::thread::yield_now();
    }
    std::process::Command::new("kill")
        .args(["-INT", &job.id().to_string()])
        .status()
        .unwrap();
    let output = job.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    assert!(String::from_utf8_lossy(&output.stderr).contains("interrupted"));
    assert!(
        scratch.count("results") < 150
            && files_under(&scratch.path("lake/_lake/staging")).is_empty()
    );
    scratch.ok("run ecgs");
    assert_eq!(
        contents(&scratch.path("lake")),
        contents(&scratch.path("expected"))
    );
}
