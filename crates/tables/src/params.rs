//! Parameters as text, in which SQL gives them and a cluster passes them on.

use ecglake_analysis::Params;

use crate::{Result, invalid};

/// The parameters as SQL functions take them: `name=value;name=value`.
pub fn params_text(params: &Params) -> String {
    let defaults = Params::default().entries();
    let changed = params
        .entries()
        .into_iter()
        .filter(|entry| !defaults.contains(entry));
    changed
        .map(|(name, value)| format!("{name}={value}"))
        .collect::<Vec<_>>()
        .join(";")
}

/// The inverse of [`params_text`].
pub fn parse_params(text: &str) -> Result<Params> {
    let mut params = Params::default();
    for setting in text.split(';').filter(|setting| !setting.trim().is_empty()) {
        let (name, value) = setting
            .split_once('=')
            .ok_or_else(|| invalid(format!("'{setting}' is not of the form name=value")))?;
        params
            .set(name.trim(), value.trim())
            .map_err(|error| invalid(error.to_string()))?;
    }
    Ok(params)
}
