//! Arrow schemas and DataFusion functions for ECG analysis. Any DataFusion
//! program can register the functions:
//!
//! ```
//! use datafusion::prelude::SessionContext;
//!
//! let context = SessionContext::new();
//! for function in ecglake_udfs::functions(&Default::default()) {
//!     context.register_udf((*function).clone());
//! }
//! ```

mod fields;
mod function;
mod functions;
mod models;
mod settings;
#[doc(hidden)]
pub mod signals;
#[doc(hidden)]
pub mod tables;

pub use functions::functions;
#[doc(hidden)]
pub use functions::{analyze::analyze_segment, formulas::is_white};
pub use models::Models;
#[doc(hidden)]
pub use settings::{Anno, params_text};

/// Rises whenever the same parameters and models would give other numbers or
/// other columns, so that a run never mixes two methods.
pub const METHOD_VERSION: u32 = 1;
