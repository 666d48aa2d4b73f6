//! Ingestion by other processes: what the client and the executors say to each other.
//!
//! The client lists, plans and keeps the ledger, as it does alone. Executors
//! read the units and stage their signals before anyone knows which are
//! duplicates. The client then has those trimmed away.

mod client;
mod executor;
mod finder;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::read::Clues;
use crate::lake::manifest::Part;
use crate::lake::rows::EcgRow;
use crate::tasks::Place;
pub(super) use client::{Distant, Partitions, Staged};

/// Units to read. An executor lists their folders itself, since a reader may
/// look for any file in one, and a listing can be far larger than a partition.
#[derive(Serialize, Deserialize)]
pub(crate) struct Partition {
    /// The same in every partition of a job.
    job: String,
    options: Options,
    folders: Vec<(Route, Vec<Names>)>,
}

/// The [`IngestOptions`](super::IngestOptions) that reading depends on, with a check in place of the key.
#[derive(Serialize, Deserialize)]
struct Options {
    format: Option<String>,
    sample_rate_hz: Option<f64>,
    units: Option<String>,
    lead_order: Option<Vec<String>>,
    dataset: Option<String>,
    key_check: Option<String>,
}

/// The way to a folder. `path` is that of its listing.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Route {
    Folder {
        path: String,
        place: Place,
        csv_params: Option<Vec<u8>>,
        /// Whether many partitions need it.
        is_large: bool,
    },
    Within {
        path: String,
        outer: Box<Route>,
        archive: String,
    },
}

/// The files of a unit.
#[derive(Serialize, Deserialize)]
struct Names {
    leader: String,
    companions: Vec<String>,
    /// Why the client could not list it.
    fault: Option<String>,
}

/// Consecutive units, and the parts with their signals. An archive is a
/// stretch of its own, because the client may commit while it enters the members.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Stretch {
    /// What each unit is, and what its reader looked for.
    findings: Vec<(Finding, Vec<u64>)>,
    parts: Vec<Part>,
}

/// What a unit turned out to be, without its signals.
#[derive(Serialize, Deserialize)]
enum Finding {
    Ecg(Box<EcgRow>, Option<Result<String, String>>, Clues),
    /// The folders, and the damage.
    Archive(Vec<Contents>, Option<String>),
    Skipped(String),
    Failed {
        reason: String,
        transient: bool,
    },
}

/// What planning needs to know of a folder in an archive.
#[derive(Serialize, Deserialize)]
struct Contents {
    path: String,
    /// Names, sizes and the positions of ECGs in arrays, in order of name.
    entries: Vec<(String, u64, Option<u64>)>,
    /// The entries that each header names.
    companions: HashMap<usize, Vec<usize>>,
    csv_params: Option<Vec<u8>>,
}
