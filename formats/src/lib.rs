//! Reads and writes ECG file formats.

mod folder;
mod recording;
pub mod write;

pub use ecglake_leads::Lead;
pub use folder::{File, Folder};
pub use recording::{Channel, DeviceMeasurements, Metadata, Recording, SampleReader, Samples, Sex};

/// Why a file gave no recording.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file is no ECG and does not claim to be one.
    #[error("{0}")]
    Unrecognized(String),
    /// The bytes could not be fetched, so another try may succeed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}
