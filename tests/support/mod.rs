//! A scratch folder in which to run the command.

#[cfg(feature = "cluster")]
pub mod cluster;
pub mod first_release;
pub mod folders;
pub mod review;
pub mod s3;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub use serde_json::{Value, json};

pub const PROJECT: &str = env!("CARGO_MANIFEST_DIR");
pub const BINARY: &str = env!("CARGO_BIN_EXE_ecglake");

pub struct Scratch {
    folder: tempfile::TempDir,
    pub env: BTreeMap<&'static str, String>,
}

#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Outcome {
    pub fn of(mut command: Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Self {
            code: output.status.code(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}{}", self.out, self.err);
        assert!(!self.err.contains("panicked"), "{}", self.err);
        self
    }

    /// Expects `text` in either stream.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.out.contains(text) || self.err.contains(text),
            "no {text:?} in:\n{}{}",
            self.out,
            self.err
        );
        self
    }
}

/// Splits at spaces, except within backticks.
fn words(line: &str) -> Vec<&str> {
    let parts = line.split('`').enumerate();
    parts
        .flat_map(|(k, part)| {
            if k % 2 == 1 {
                vec![part]
            } else {
                part.split_whitespace().collect()
            }
        })
        .collect()
}

impl Scratch {
    /// Its lake is `lake`. No setting of the machine reaches the command.
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let home = folder
            .path()
            .canonicalize()
            .unwrap()
            .to_str()
            .unwrap()
            .to_owned();
        let env = [
            ("ECGLAKE_LAKE", "lake".into()),
            ("AWS_EC2_METADATA_DISABLED", "true".into()),
            ("TMPDIR", home.clone()),
            ("HOME", home),
        ];
        Self {
            folder,
            env: env.into(),
        }
    }

    /// With `count` simulated WFDB records in `ecgs`.
    pub fn with_ecgs(count: usize) -> Self {
        let scratch = Self::new();
        scratch.ok(&format!("simulate --to ecgs --count {count}"));
        scratch
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.folder.path().join(relative)
    }

    pub fn write(&self, relative: &str, content: impl AsRef<[u8]>) {
        let path = self.path(relative);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    pub fn bytes(&self, relative: &str) -> Vec<u8> {
        std::fs::read(self.path(relative)).unwrap()
    }

    pub fn text(&self, relative: &str) -> String {
        String::from_utf8(self.bytes(relative)).unwrap()
    }

    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.folder.path())
            .env_clear()
            .envs(&self.env)
            .stdin(Stdio::null());
        command
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(words(line));
        command
    }

    pub fn run(&self, line: &str) -> Outcome {
        Outcome::of(self.command(line))
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Outcome {
        self.run(line).exits(0)
    }

    /// The rows of a query, with more flags for `sql`.
    #[track_caller]
    pub fn rows_with(&self, flags: &str, query: &str) -> Vec<Value> {
        serde_json::from_str(&self.ok(&format!("sql {flags} --output json `{query}`")).out).unwrap()
    }

    #[track_caller]
    pub fn rows(&self, query: &str) -> Vec<Value> {
        self.rows_with("", query)
    }

    /// The values of a query with one column.
    #[track_caller]
    pub fn column(&self, query: &str) -> Value {
        self.rows(query)
            .iter()
            .map(|row| row.as_object().unwrap().values().next().unwrap().clone())
            .collect()
    }

    #[track_caller]
    pub fn value(&self, query: &str) -> Value {
        let column = self.column(query);
        assert_eq!(column.as_array().unwrap().len(), 1, "{query}");
        column[0].clone()
    }

    #[track_caller]
    pub fn count(&self, from: &str) -> u64 {
        self.value(&format!("select count(*) from {from}"))
            .as_u64()
            .unwrap()
    }
}

/// Every file under a folder, in order.
pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).into_iter().flatten() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(files_under(&path))
        } else {
            files.push(path)
        }
    }
    files.sort();
    files
}

pub fn copy_folder(from: &Path, to: &Path) {
    let _ = std::fs::remove_dir_all(to);
    for file in files_under(from) {
        let copy = to.join(file.strip_prefix(from).unwrap());
        std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
        std::fs::copy(file, copy).unwrap();
    }
}

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (z ^ (z >> 31)) % bound
    }
}
