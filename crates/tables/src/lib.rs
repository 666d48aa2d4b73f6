//! The Arrow schemas of ecglake's tables, and the functions that fill them.
