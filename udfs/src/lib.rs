//! DataFusion functions for ECG analysis. Any DataFusion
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

mod function;
mod functions;
mod settings;

pub use ecglake_tables::{METHOD_VERSION, Models};
#[doc(hidden)]
pub use functions::formulas::is_white;
pub use functions::functions;
