//! Writes recordings as files.
