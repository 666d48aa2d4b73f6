//! ecglake.
