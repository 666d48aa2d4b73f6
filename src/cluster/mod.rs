//! Jobs and queries on Apache DataFusion Ballista.

mod client;
mod codec;
mod executor;
mod logging;
mod query;
mod scheduler;
mod work;

use std::sync::{Arc, LazyLock};

use anyhow::Result;
use ecglake_tables::{METHOD_VERSION, Models};

use crate::sql::Elsewhere;
use crate::tasks::{Held, Host, Place};
use crate::{Lake, Session, SessionOptions};
pub(crate) use client::Cluster;
pub(crate) use executor::executor;
use query::Queries;
pub(crate) use scheduler::scheduler;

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

impl Cluster {
    /// Has the session's queries sent here.
    pub fn attach(&self, session: &Session, lake: &Lake, options: &SessionOptions) -> Result<()> {
        Queries::attach(self, session, &lake.store, options)?;
        let state = session.context.state_ref();
        (state.write().config_mut()).set_extension(Arc::new(Elsewhere(Queries::send)));
        Ok(())
    }
}
