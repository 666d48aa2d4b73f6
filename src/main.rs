//! ecglake.
fn main() {}
