//! Small text files that users supply: parameters, annotations and queries.

use std::path::Path;

use anyhow::Context;

/// Decodes by the byte-order mark, else as UTF-8, else as Windows-1252.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let unmarked = if str::from_utf8(bytes).is_ok() {
        encoding_rs::UTF_8
    } else {
        encoding_rs::WINDOWS_1252
    };
    unmarked.decode(bytes).0.into_owned()
}

pub(crate) fn read(path: &Path) -> crate::Result<String> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(decode(&bytes))
}
