//! Progress and cancellation.

use crate::Error;

/// Watches a job, and can stop it. `()` does neither.
pub trait Observer: Sync {
    /// A stage begins, with `total` steps if their number is known.
    fn begin(&self, _stage: &str, _total: Option<u64>) {}

    /// More steps of the stage are done.
    fn advance(&self, _steps: u64) {}

    /// The job does something that the user should know of, and says so in a sentence.
    fn notice(&self, _message: &str) {}

    /// Whether the job should end with `Error::Interrupted`.
    fn should_stop(&self) -> bool {
        false
    }
}

impl Observer for () {}

pub fn carry_on(observer: &dyn Observer) -> anyhow::Result<()> {
    if observer.should_stop() {
        return Err(Error::Interrupted.into());
    }
    Ok(())
}
