//! A scheduler and its executors, as processes on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::Scratch;

/// Dropping it kills it.
pub struct Process {
    pub child: Child,
    log: PathBuf,
}

impl Process {
    pub fn start(scratch: &Scratch, line: &str) -> Self {
        let log = tempfile::NamedTempFile::new_in(scratch.path("")).unwrap();
        let (file, log) = log.keep().unwrap();
        let mut command = scratch.command(line);
        let child = command.stdout(Stdio::piped()).stderr(file).spawn().unwrap();
        Self { child, log }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    #[track_caller]
    pub fn await_log(&self, text: &str) {
        let began = Instant::now();
        while !self.log().contains(text) {
            assert!(
                began.elapsed().as_secs() < 120,
                "no {text:?} in:\n{}",
                self.log()
            );
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

pub struct Cluster {
    pub url: String,
    pub scheduler: Process,
    pub executors: Vec<Process>,
}

impl Cluster {
    /// Each executor has one thread.
    pub fn start(scratch: &Scratch, executors: usize) -> Self {
        let (scheduler, url) = scheduler(scratch, "0");
        let mut cluster = Self {
            url,
            scheduler,
            executors: Vec::new(),
        };
        (0..executors).for_each(|_| cluster.add_executor(scratch));
        cluster
    }

    pub fn add_executor(&mut self, scratch: &Scratch) {
        let line = format!("cluster executor --threads 1 {}", self.flag());
        let executor = Process::start(scratch, &line);
        executor.await_log("works for");
        self.executors.push(executor);
    }

    pub fn restart_scheduler(&mut self, scratch: &Scratch) {
        self.scheduler.kill();
        self.scheduler = scheduler(scratch, self.url.rsplit_once(':').unwrap().1).0;
    }

    pub fn flag(&self) -> String {
        format!("--scheduler {}", self.url)
    }

    pub fn logs(&self) -> String {
        let all = self.executors.iter().chain([&self.scheduler]);
        all.map(Process::log).collect()
    }

    /// A URL of the scheduler, and all that is sent to it there.
    pub fn tap(&self) -> (String, Arc<Mutex<Vec<u8>>>) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("df://{}", listener.local_addr().unwrap());
        let (target, heard) = (
            self.url.replace("df://", ""),
            Arc::<Mutex<Vec<u8>>>::default(),
        );
        let sent = Arc::clone(&heard);
        let relay = |mut from: TcpStream, mut to: TcpStream, heard: Arc<Mutex<Vec<u8>>>| {
            std::thread::spawn(move || {
                let mut block = [0; 1 << 16];
                while let Ok(count @ 1..) = from.read(&mut block) {
                    heard.lock().unwrap().extend(&block[..count]);
                    let _ = to.write_all(&block[..count]);
                }
                let _ = to.shutdown(Shutdown::Both);
            });
        };
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let server = TcpStream::connect(&target).unwrap();
                relay(
                    client.try_clone().unwrap(),
                    server.try_clone().unwrap(),
                    Arc::clone(&sent),
                );
                relay(server, client, Arc::default());
            }
        });
        (url, heard)
    }
}

fn scheduler(scratch: &Scratch, port: &str) -> (Process, String) {
    let mut process = Process::start(scratch, &format!("cluster scheduler --port {port}"));
    let mut url = String::new();
    let mut output = BufReader::new(process.child.stdout.take().unwrap());
    output.read_line(&mut url).unwrap();
    assert!(url.starts_with("df://127.0.0.1:"), "{url}{}", process.log());
    (process, url.trim().into())
}
