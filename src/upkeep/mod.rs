//! Keeps a lake in order.

mod compact;
mod delete;
mod verify;

pub use compact::Compaction;
pub use verify::Verification;
