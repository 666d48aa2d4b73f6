//! The files of a lake, on disk or in a bucket, and the one way in which they change.
//!
//! It knows tables only by their [declarations](table::Declaration). Programs use it
//! through the crate `ecglake`; its own items may change in any release.
#![allow(missing_docs, reason = "only the crate `ecglake` calls it")]

mod checksums;
mod copies;
pub mod edit;
pub mod encoding;
pub mod error;
pub mod format;
mod lease;
mod lists;
mod lock;
pub mod manifest;
pub mod observer;
pub mod parquet;
mod rounded;
pub mod row_groups;
pub mod runtime;
pub mod salvage;
mod schemas;
pub mod snapshot;
pub mod store;
pub mod table;
pub mod workers;
pub mod writer;

pub use error::Error;
pub use observer::Observer;
