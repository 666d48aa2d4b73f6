//! Why a job could not be done.

/// Why a job could not be done. A bad recording is no such reason: it becomes
/// a row of `errors`.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request itself is wrong.
    #[error("{0}")]
    Usage(String),
    /// The [`Observer`](crate::Observer) asked to stop.
    #[error("interrupted; the lake is intact, and the same command finishes the job")]
    Interrupted,
    /// A writer replaced a file while this reader needed it. Another try succeeds.
    #[error("the lake was compacted or edited while it was being read; try again")]
    Outdated,
    /// Anything else, with its causes.
    #[error("{0}")]
    Failed(String),
}

/// The result of a job.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn is_outdated(error: &anyhow::Error) -> bool {
        error.chain().any(|cause| {
            cause.to_string().contains(VANISHED)
                || matches!(cause.downcast_ref(), Some(Error::Outdated))
        })
    }
}

impl From<anyhow::Error> for Error {
    fn from(error: anyhow::Error) -> Self {
        match error.downcast::<Error>() {
            Ok(ours) => ours,
            Err(other) if Error::is_outdated(&other) => Error::Outdated,
            Err(other) => Error::Failed(describe(&other)),
        }
    }
}

/// Marks a file that a reader's manifest lists and a later one does not.
/// It is found by its words, because Parquet readers pass a cause on as text.
pub(crate) const VANISHED: &str = "has been replaced by a later commit";

/// The chain of causes on one line. Many errors already quote their cause,
/// which is then not repeated.
pub(crate) fn describe(error: &anyhow::Error) -> String {
    let mut text = String::new();
    for cause in error.chain().map(ToString::to_string) {
        if text.is_empty() {
            text = cause;
        } else if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}

pub(crate) fn usage(message: impl Into<String>) -> anyhow::Error {
    Error::Usage(message.into()).into()
}
