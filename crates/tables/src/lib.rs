//! The Arrow schemas of ecglake's tables, and the functions that fill them. It knows
//! nothing of storage or of SQL. Programs use it through the crates `ecglake` and
//! `ecglake-udfs`; its own items may change in any release.
//!
//! ```
//! use ecglake_tables::{DERIVED, keyed_schema};
//!
//! for table in DERIVED {
//!     let schema = keyed_schema(&[table.fields()]);
//!     assert_eq!(schema.field(0).name(), "ecg_id");
//! }
//! ```

pub mod analysis;
mod analyze;
mod anno;
pub mod arrays;
mod blocks;
mod columns;
pub mod derived;
pub mod fields;
mod findings;
pub mod holter;
mod key;
mod models;
mod monitor;
mod parallel;
mod params;
pub mod rhythm;
pub mod signals;
pub mod stored;

pub use analyze::{Input, Outcome, analyze_batch, analyze_segment, successes};
pub use anno::Anno;
pub use blocks::{Block, BlockBeats};
pub use columns::{Cell, Columns, field, list, nulls_unless};
pub use derived::{DERIVED, Derived};
pub use key::{ECG_ID, SEGMENT, key, keyed_columns, keyed_schema};
pub use models::Models;
pub use monitor::monitor_segment;
pub use parallel::each_row;
pub use params::{params_text, parse_params};

/// Rises whenever the same parameters would give other numbers or other columns, so
/// that a run never mixes two methods. The test `method` fails until it is raised.
pub const METHOD_VERSION: u32 = 2;

/// A value, or why columns or parameters cannot be read.
pub type Result<T, E = arrow::error::ArrowError> = std::result::Result<T, E>;

fn invalid(message: String) -> arrow::error::ArrowError {
    arrow::error::ArrowError::InvalidArgumentError(message)
}
