//! Small text files that users supply: parameters, annotations and queries.

use std::path::Path;

use anyhow::Context;

/// Decodes UTF-16, UTF-8 or Windows-1252, as the readers of ECGs do.
pub(crate) fn decode(bytes: &[u8]) -> String {
    ecglake_formats::decode_text(bytes).into_owned()
}

pub(crate) fn read(path: &Path) -> crate::Result<String> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(decode(&bytes))
}
