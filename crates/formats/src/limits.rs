//! The sizes past which a file is refused.

use std::ops::RangeInclusive;

use crate::error::Result;

/// Bytes of a file that is decoded whole, before and after decompression.
pub const FILE_BYTES: u64 = 2 << 30;
/// Bytes of a table of text that has a lead in each row, and so is decoded whole.
pub const ROW_TEXT_BYTES: u64 = 128 << 20;
/// Arrays and groups of an HDF5 or `.npz` file.
pub const ARRAYS: usize = 200_000;
/// ECGs in one file.
pub const ECGS: u64 = 20_000_000;
/// Bytes of one chunk of an HDF5 dataset.
pub const CHUNK_BYTES: u64 = 256 << 20;
/// Bytes of a header file or another sidecar.
pub const SIDECAR_BYTES: u64 = 16 << 20;
/// Depth of XML elements and DICOM sequences.
pub const DEPTH: usize = 100;
/// Elements of an XML or DICOM file.
pub const ELEMENTS: usize = 5_000_000;
/// Channels of a recording.
pub const CHANNELS: usize = 512;
/// Samples per channel: 46 days at 1000 Hz.
pub const SAMPLES: u64 = 4_000_000_000;
/// Samples per second.
pub const RATE_HZ: RangeInclusive<f64> = 1.0..=100_000.0;

/// Refuses a `count` of `what` above `limit`.
pub fn check<T: PartialOrd + std::fmt::Display>(what: &str, count: T, limit: T) -> Result<()> {
    if count > limit {
        bail!(TooLarge, "{count} {what}, past the limit of {limit}");
    }
    Ok(())
}

/// The bytes to which compressed data may expand. Signals shrink less than a
/// hundredfold unless they are flat, and a flat resting ECG fits the allowance.
pub fn inflated_bytes(compressed: u64) -> u64 {
    array_bytes(compressed).min(FILE_BYTES)
}

/// The same for arrays, which are never in memory whole.
pub fn array_bytes(file_bytes: u64) -> u64 {
    file_bytes.saturating_mul(100).saturating_add(64 << 20)
}
