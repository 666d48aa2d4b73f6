//! Keeps a lake in order.

mod compact;
mod delete;
mod remove_run;
mod repair;
mod verify;

pub use compact::Compaction;
pub use repair::Repair;
pub use verify::Verification;
