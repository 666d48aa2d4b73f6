//! Why a job could not be done.

use datafusion::common::DataFusionError;
use datafusion::sql::sqlparser::parser::ParserError;
use ecglake_storage::Error as StorageError;
use ecglake_storage::error::VANISHED;
pub(crate) use ecglake_storage::error::describe;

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
    /// There is no such lake, source, file or ECG.
    #[error("{0}")]
    NotFound(String),
    /// Another writer is at work on the lake.
    #[error("{0}")]
    Busy(String),
    /// A file of the lake is missing, or is not as it was written.
    #[error("{0}")]
    Damaged(String),
    /// The lake or the run was made in a way that this request cannot continue: with other
    /// parameters, another key, or a later release.
    #[error("{0}")]
    Incompatible(String),
    /// A query is malformed, or fails on its data.
    #[error("{0}")]
    Query(String),
    /// A disk or a bucket cannot be read or written.
    #[error("{0}")]
    Io(String),
    /// Anything else, with its causes.
    #[error("{0}")]
    Failed(String),
}

/// The result of a job.
pub type Result<T> = std::result::Result<T, Error>;

type Variant = fn(String) -> Error;

impl Error {
    pub(crate) fn is_outdated(error: &anyhow::Error) -> bool {
        error.chain().any(|cause| {
            cause.to_string().contains(VANISHED)
                || matches!(cause.downcast_ref(), Some(Error::Outdated))
        })
    }

    /// The variant that one cause calls for, if its type tells.
    fn variant(cause: &(dyn std::error::Error + 'static)) -> Option<Variant> {
        if let Some(ours) = cause.downcast_ref::<Self>() {
            return Some(match ours {
                Self::Usage(_) => Self::Usage,
                Self::Interrupted => |_| Self::Interrupted,
                Self::Outdated => |_| Self::Outdated,
                Self::NotFound(_) => Self::NotFound,
                Self::Busy(_) => Self::Busy,
                Self::Damaged(_) => Self::Damaged,
                Self::Incompatible(_) => Self::Incompatible,
                Self::Query(_) => Self::Query,
                Self::Io(_) => Self::Io,
                Self::Failed(_) => Self::Failed,
            });
        }
        Some(match cause.downcast_ref::<StorageError>()? {
            StorageError::Usage(_) => Self::Usage,
            StorageError::Interrupted => |_| Self::Interrupted,
            StorageError::NotFound(_) => Self::NotFound,
            StorageError::Busy(_) => Self::Busy,
            StorageError::Damaged(_) => Self::Damaged,
            StorageError::Incompatible(_) => Self::Incompatible,
        })
    }

    /// The variant for an error that only other crates have given a type.
    fn foreign_variant(error: &anyhow::Error) -> Variant {
        let has = |test: fn(&(dyn std::error::Error + 'static)) -> bool| error.chain().any(test);
        if has(|cause| {
            let io = cause.downcast_ref::<std::io::Error>();
            io.is_some_and(|io| io.kind() == std::io::ErrorKind::NotFound)
                || matches!(
                    cause.downcast_ref(),
                    Some(object_store::Error::NotFound { .. })
                )
        }) {
            Self::NotFound
        } else if has(|cause| cause.is::<std::io::Error>() || cause.is::<object_store::Error>()) {
            Self::Io
        } else if has(|cause| cause.is::<DataFusionError>() || cause.is::<ParserError>()) {
            Self::Query
        } else {
            Self::Failed
        }
    }
}

impl From<anyhow::Error> for Error {
    fn from(error: anyhow::Error) -> Self {
        if Self::is_outdated(&error) {
            return Self::Outdated;
        }
        let variant = error.chain().find_map(Self::variant);
        variant.unwrap_or_else(|| Self::foreign_variant(&error))(describe(&error))
    }
}

pub(crate) fn usage(message: impl Into<String>) -> anyhow::Error {
    Error::Usage(message.into()).into()
}
