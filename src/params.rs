//! Parameters from files and presets.

use anyhow::{Context, Result, anyhow, bail};
use ecglake_analysis::{Params, parameters};

use crate::Error;

pub(crate) const PRESET_PARAMETERS: [&str; 6] = [
    "pkthresh", "maxBPM", "QRwidth", "RSwidth", "STstart", "STend",
];
/// BRAVEHEART's presets, with the values of [`PRESET_PARAMETERS`].
pub(crate) const PRESETS: [(&str, [u8; 6]); 4] = [
    ("standard", [95, 150, 100, 100, 100, 45]),
    ("pvcs", [85, 200, 150, 150, 150, 35]),
    ("bbb-paced", [95, 150, 150, 150, 150, 45]),
    ("bigeminy", [85, 170, 150, 150, 150, 70]),
];

/// Applies one of BRAVEHEART's presets: `standard`, `pvcs`, `bbb-paced` or `bigeminy`.
pub fn apply_preset(params: &mut Params, name: &str) -> crate::Result<()> {
    let wanted = name.to_lowercase().replace(['/', '_'], "-");
    let (_, values) = PRESETS
        .iter()
        .find(|(known, _)| *known == wanted)
        .ok_or_else(|| {
            Error::Usage(format!(
                "'{name}' is no preset; the presets are {}",
                PRESETS.map(|(known, _)| known).join(", ")
            ))
        })?;
    let mut settings = PRESET_PARAMETERS.iter().zip(values);
    settings
        .try_for_each(|(name, value)| params.set(name, &value.to_string()))
        .map_err(|error| Error::Usage(error.to_string()))
}

/// Applies a TOML file, or BRAVEHEART's `Annoparams.csv` or `Qualparams.csv`.
pub fn apply_params_file(params: &mut Params, path: &std::path::Path) -> crate::Result<()> {
    let text = crate::text::read(path)?
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    if text.trim().is_empty() {
        return Err(Error::Usage(format!("{} is empty", path.display())));
    }
    let first = text
        .lines()
        .map(str::trim)
        .find(|line| !line.is_empty() && !line.starts_with('#'))
        .unwrap_or("[]");
    let is_toml = first.starts_with('[')
        || stated_delimiter(first).is_none()
            && first
                .find(['=', ',', ';', '\t'])
                .is_some_and(|at| first[at..].trim_start().starts_with('='));
    let applied = if is_toml {
        apply_toml(params, &text)
    } else {
        apply_csv(params, &text)
    };
    applied.map_err(|error| Error::Usage(format!("{}: {error:#}", path.display())))
}

/// Applies `NAME=VALUE`. The value of `transform_matrix_str` may be a file with
/// a matrix of 3 rows (X, Y, Z) and 8 columns (I, II, V1 to V6).
pub fn apply_setting(params: &mut Params, setting: &str) -> crate::Result<()> {
    let (name, value) = setting
        .split_once('=')
        .ok_or_else(|| Error::Usage(format!("'{setting}' is not of the form NAME=VALUE")))?;
    set(params, name.trim(), value.trim()).map_err(|error| Error::Usage(format!("{error:#}")))
}

fn set(params: &mut Params, name: &str, value: &str) -> Result<()> {
    let refusal = params.set(name, value);
    if refusal.is_err() && name == "transform_matrix_str" && std::path::Path::new(value).is_file() {
        let matrix =
            matrix(&crate::text::read(value.as_ref())?).with_context(|| value.to_owned())?;
        return params.set(name, &matrix).with_context(|| value.to_owned());
    }
    Ok(refusal?)
}

/// Three rows of eight numbers. A header may put the leads in another order,
/// and each row may begin with its name.
fn matrix(text: &str) -> Result<String> {
    let fields = |line: &str| {
        line.split([',', ';', ' ', '\t'])
            .map(|field| field.trim_matches('"').to_owned())
            .filter(|field| !field.is_empty())
            .collect::<Vec<_>>()
    };
    let mut rows: Vec<_> = text
        .lines()
        .filter(|line| !line.starts_with('#'))
        .map(fields)
        .filter(|row| !row.is_empty())
        .collect();
    let mut order: Vec<_> = (0..8).collect();
    if rows.len() == 4 {
        let header = rows.remove(0);
        let header = &header[header.len().saturating_sub(8)..];
        let find = |lead: &ecglake_leads::Lead| {
            header
                .iter()
                .position(|name| name.eq_ignore_ascii_case(lead.name()))
                .with_context(|| format!("the header lacks {lead}"))
        };
        order = ecglake_leads::Lead::INDEPENDENT
            .iter()
            .map(find)
            .collect::<Result<_>>()?;
    }
    if rows.iter().all(|row| row.len() == 9) {
        rows.sort_by_key(|row| row[0].to_lowercase());
        if !rows
            .iter_mut()
            .map(|row| row.remove(0).to_lowercase())
            .eq(["x", "y", "z"])
        {
            bail!("named rows must be X, Y and Z");
        }
    }
    if rows.len() != 3 || rows.iter().any(|row| row.len() != 8) {
        bail!("expected 3 rows (X, Y, Z) of 8 numbers (I, II, V1 to V6)");
    }
    Ok(rows
        .iter()
        .flat_map(|row| order.iter().map(|column| row[*column].as_str()))
        .collect::<Vec<_>>()
        .join(" "))
}

fn apply_toml(params: &mut Params, text: &str) -> Result<()> {
    fn plain(value: &toml::Value) -> String {
        match value {
            toml::Value::String(text) => text.clone(),
            toml::Value::Boolean(truth) => u8::from(*truth).to_string(),
            toml::Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(","),
            other => other.to_string(),
        }
    }
    for (name, value) in text.parse::<toml::Table>()? {
        match value {
            toml::Value::Table(inner) => inner.iter().try_for_each(|(key, value)| {
                set(params, &format!("{name}.{key}"), &plain(value))
            })?,
            value => set(params, &name, &plain(&value))?,
        }
    }
    Ok(())
}

/// Excel takes the delimiter from a first line such as `sep=;`.
fn stated_delimiter(line: &str) -> Option<char> {
    line.trim_matches('"').strip_prefix("sep=")?.chars().next()
}

/// BRAVEHEART ignores a row with an unknown name. That hides typing errors, so
/// here it is refused.
fn apply_csv(params: &mut Params, text: &str) -> Result<()> {
    let mut rows = text.lines().filter(|line| !line.trim().is_empty());
    let first = rows.find(|line| !line.starts_with('#')).unwrap_or_default();
    let used = [';', '\t'].into_iter().find(|mark| first.contains(*mark));
    let delimiter = stated_delimiter(first).or(used).unwrap_or(',');
    for (line, number) in text.lines().zip(1..) {
        let fields: Vec<_> = line
            .split(delimiter)
            .map(|field| field.trim().trim_matches(['"', '\'']))
            .collect();
        let name = fields[0];
        if fields.iter().all(|field| field.is_empty())
            || name.starts_with('#')
            || stated_delimiter(line).is_some()
        {
            continue;
        } else if name.is_empty() {
            bail!("line {number} has a value but no name in its first cell");
        }
        // With semicolons between fields, a comma is a decimal one.
        let field = |k: usize| fields.get(k).copied().unwrap_or_default().replace(',', ".");
        let limit = format!("quality.{name}");
        let applied = if parameters().iter().any(|parameter| parameter.name == limit) {
            set(params, &limit, &format!("{},{}", field(1), field(2)))
        } else {
            set(
                params,
                name,
                (1..fields.len())
                    .map(field)
                    .collect::<Vec<_>>()
                    .join(",")
                    .trim_end_matches(','),
            )
        };
        applied.map_err(|error| anyhow!("line {number}: {error:#}"))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> crate::Result<Vec<(&'static str, String)>> {
        let (file, mut params) = (tempfile::NamedTempFile::new().unwrap(), Params::default());
        std::fs::write(&file, text).unwrap();
        apply_params_file(&mut params, file.path()).map(|()| params.entries())
    }

    #[test]
    fn a_file_that_was_saved_again_gives_the_same_parameters_or_its_fault() {
        let clean = read("maxBPM,140\npkthresh,92.5\n").unwrap();
        for text in [
            "maxBPM,140\rpkthresh,92.5",
            "sep=|\r\nmaxBPM|140\r\npkthresh|92.5\r\n|",
            "# ours\nmaxBPM;140\npkthresh;92,5",
        ] {
            assert_eq!(read(text).unwrap(), clean, "{text}");
        }
        assert!(read("\n").is_err() && read(",140").is_err());
    }
}
