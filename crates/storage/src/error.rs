//! The failures that a caller must be able to tell apart. They travel inside `anyhow::Error`.

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// A location is malformed.
    #[error("{0}")]
    Usage(String),
    /// The [`Observer`](crate::Observer) asked to stop.
    #[error("interrupted")]
    Interrupted,
    /// There is no lake.
    #[error("{0}")]
    NotFound(String),
    /// Another writer has the lake.
    #[error("{0}")]
    Busy(String),
    /// A file of the lake is missing, or is not as it was written.
    #[error("{0}")]
    Damaged(String),
    /// A later release wrote the lake.
    #[error("{0}")]
    Incompatible(String),
}

impl Error {
    pub fn is_damage(error: &anyhow::Error) -> bool {
        (error.chain()).any(|cause| matches!(cause.downcast_ref(), Some(Self::Damaged(_))))
    }
}

/// Marks a file that a reader's manifest lists and a later one does not.
/// It is found by its words, because Parquet readers pass a cause on as text.
pub const VANISHED: &str = "has been replaced by a later commit";

/// The chain of causes on one line. Many errors already quote their cause,
/// which is then not repeated.
pub fn describe(error: &anyhow::Error) -> String {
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
