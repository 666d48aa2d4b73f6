//! Parts of a job that other processes do, whatever carries them there.
//!
//! The client stays the lake's only writer. It sends out a [`Task`], for which an
//! executor stages parts under fresh names, and it commits the parts that an
//! answer names. So a task that runs twice, or is lost, leaves no trace in a table.

mod host;
mod pending;
mod place;
mod recent;

use std::collections::HashSet;

use anyhow::Result;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::lake::edit::Among;
use crate::lake::manifest::{Part, staged};
use crate::lake::writer::Writer;
pub(crate) use host::Host;
pub(crate) use pending::{PendingTasks, Running};
pub(crate) use place::Place;
pub(crate) use recent::{Held, Recent};

/// What a job can have an executor do.
pub(crate) trait Task: Serialize + DeserializeOwned {
    /// Tells an executor which type the bytes hold.
    const KIND: &str;
    /// What the client learns, besides the staged parts.
    type Found: Serialize + DeserializeOwned + Send + 'static;

    /// Stages its parts. The text says what was done, for the executor's log.
    fn perform(self, lake: &mut Writer, host: &Host) -> Result<(Self::Found, String)>;
}

/// A task as it travels.
#[derive(Serialize, Deserialize)]
pub(crate) struct Request {
    lake: Place,
    /// The lake's last commit, after which the parts are named.
    commit: u64,
    pub kind: String,
    task: Vec<u8>,
}

/// The staged parts and what the task found.
pub(crate) type Staged = (Vec<Part>, Vec<u8>);
/// That, or why the task failed.
pub(crate) type Answer = Result<Staged, String>;

impl Request {
    /// Does the task, which is a `T`, and says what was done.
    pub fn perform<T: Task>(&self, host: &Host) -> Result<(Staged, String)> {
        let mut lake = Writer::for_staging(&host.lake(&self.lake)?, self.commit);
        let (found, did) = postcard::from_bytes::<T>(&self.task)?.perform(&mut lake, host)?;
        for part in &lake.next().parts {
            lake.store.sync(&staged(&part.path))?;
        }
        Ok(((lake.into_staged(), postcard::to_stdvec(&found)?), did))
    }
}

/// Writes a part of `signals` and its index again, without these ECGs.
#[derive(Serialize, Deserialize)]
pub(crate) struct Trim {
    pub part: Part,
    pub ids: HashSet<String>,
}

impl Task for Trim {
    const KIND: &str = "trim";
    type Found = ();

    fn perform(self, lake: &mut Writer, _: &Host) -> Result<((), String)> {
        lake.rewrite_signals(&[self.part], |batch| Among::ids(&self.ids).drop(&batch))?;
        Ok(((), format!("left out {} ECGs", self.ids.len())))
    }
}
