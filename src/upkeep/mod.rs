//! Keeps a lake in order.

mod compact;
mod delete;
mod remove_run;
mod verify;

pub use compact::Compaction;
pub use verify::Verification;
