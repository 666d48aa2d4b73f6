//! The one interface through which a job has its tasks done by other processes.

use anyhow::Result;
use futures::future::BoxFuture;

/// Executors that see the same lake. `crate::tasks` gives meaning to the bytes.
pub(crate) trait Remote: std::fmt::Debug + Send + Sync {
    /// How many requests they can work on at a time.
    fn threads(&self) -> usize;

    /// A name for this client's command, under which executors keep what its tasks share.
    fn job(&self) -> &str;

    /// An executor's answer. It may be asked more than once. Dropping the future cancels the work.
    fn submit(&self, request: Vec<u8>) -> BoxFuture<'static, Result<Vec<u8>>>;
}
