//! Why a file gave no recording.

/// Why a file gave no recording. No message quotes a name or a birth date.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file is no ECG and does not claim to be one.
    #[error("{0}")]
    Unrecognized(String),
    /// The bytes could not be fetched, so another try may succeed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The file breaks the rules of its format, or a file of its set is absent.
    #[error("{0}")]
    Malformed(String),
    /// The file ends too early.
    #[error("the file is cut short: {0}")]
    Truncated(String),
    /// The file uses a part of its format that is not read.
    #[error("{0}")]
    Unsupported(String),
    /// The file is in a known format but holds no ECG signal.
    #[error("no ECG: {0}")]
    NoEcg(String),
    /// The file leaves out something that [`Options`](crate::Options) must supply.
    #[error("{0}")]
    Ambiguous(String),
    /// A size or a count is past its limit.
    #[error("{0}")]
    TooLarge(String),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// An [`Error`] of the given variant, with a formatted message.
macro_rules! error {
    ($variant:ident, $($message:tt)+) => {
        $crate::Error::$variant(format!($($message)+))
    };
}

/// Returns an [`error!`].
macro_rules! bail {
    ($($error:tt)+) => {
        return Err(error!($($error)+))
    };
}
