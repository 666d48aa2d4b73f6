//! Jobs and queries on Apache DataFusion Ballista.
//!
//! The client stays the lake's only writer. It sends out [`Work`], for which an
//! executor stages parts under fresh names, and it commits the parts that an
//! answer names. So work that runs twice, or is lost, leaves no trace in a table.

mod client;
mod codec;
mod executor;
mod host;
mod logging;
mod orders;
mod query;
mod recent;
mod scheduler;
mod work;

use std::ffi::OsString;
use std::sync::LazyLock;

use anyhow::{Context, Result};
use ecglake_udfs::{METHOD_VERSION, Models};
use serde::{Deserialize, Serialize};

use crate::Lake;
use crate::store::Location;
pub(crate) use client::Cluster;
pub(crate) use executor::executor;
pub(crate) use host::Host;
pub(crate) use orders::{Order, Orders};
pub(crate) use query::Queries;
pub(crate) use recent::{Held, Recent};
pub(crate) use scheduler::scheduler;
pub(crate) use work::Work;

/// The largest plan, and the largest batch of a result.
const MESSAGE_BYTES: usize = 512 << 20;
/// With each answer, the scheduler tells how many threads its executors have.
const THREADS_HEADER: &str = "ecglake-threads";

/// The user agent of every call. Programs that agree on it give the same numbers.
static VERSION: LazyLock<String> = LazyLock::new(|| {
    let models: String = Models::default().versions().into_values().collect();
    let models = &blake3::hash(models.as_bytes()).to_hex()[..8];
    let release = env!("CARGO_PKG_VERSION");
    format!("ecglake/{release}+{METHOD_VERSION}.{models}")
});

impl Lake {
    /// Has this cluster do the lake's jobs and queries.
    pub(crate) fn on(self, cluster: Option<Cluster>) -> Self {
        Self { cluster, ..self }
    }
}

/// A [`Location`] as another machine finds it. It holds no credential.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Place {
    Disk(OsString),
    Bucket { bucket: String, key: String },
}

impl Place {
    pub fn of(location: &Location) -> Result<Self> {
        Ok(match location.clone() {
            Location::Disk(path) => Self::Disk(
                std::path::absolute(path)
                    .with_context(|| format!("cannot open {location}"))?
                    .into(),
            ),
            Location::Bucket { bucket, key } => Self::Bucket { bucket, key },
        })
    }

    pub fn location(&self) -> Location {
        match self.clone() {
            Self::Disk(path) => Location::Disk(path.into()),
            Self::Bucket { bucket, key } => Location::Bucket { bucket, key },
        }
    }
}
