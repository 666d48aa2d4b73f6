//! What a generic table is told about itself: by the lines above it, or by
//! `generic_csv_params.csv`.

use crate::channel::{lead_named, units_per_mv};
use crate::encoding::{decode, is_text, lines, number, quantity, to_eight_bit, words};
use crate::error::Result;
use crate::source::{Source, sidecar_text};

pub const FILE_NAME: &str = "generic_csv_params.csv";

/// The settings of `generic_csv_params.csv`, with BRAVEHEART's defaults.
pub struct Params {
    pub rate_hz: Option<f64>,
    pub per_mv: Option<f64>,
    pub leads_in_rows: bool,
    pub skipped_rows: usize,
    pub skipped_columns: usize,
    pub lead_order: Option<Vec<String>>,
}

impl Params {
    /// The parameters in the file's folder, or else those of the options.
    pub fn find(source: &Source) -> Result<Option<Self>> {
        let text = match (source.folder.find(FILE_NAME), &source.options.csv_params) {
            (Some(name), _) => sidecar_text(source.folder, name)?,
            (None, Some(bytes)) => decode(&to_eight_bit(bytes)).into_owned(),
            (None, None) => return Ok(None),
        };
        Self::parse(&text).map(Some)
    }

    fn parse(text: &str) -> Result<Self> {
        if !is_text(text.as_bytes()) {
            bail!(Malformed, "{FILE_NAME} is not text: save it as CSV");
        }
        let mut params = Self {
            rate_hz: None,
            per_mv: None,
            leads_in_rows: false,
            skipped_rows: 0,
            skipped_columns: 0,
            lead_order: None,
        };
        let trim = |text: &'_ str| {
            text.trim_matches([' ', '\t', ',', ';', '|', '=', '"', '\''])
                .to_owned()
        };
        for (name, value) in
            lines(text).filter_map(|line| line.trim().split_once([',', ';', '\t', ' ', '|', '=']))
        {
            let (name, value) = (trim(name).to_lowercase(), trim(value));
            let invalid = || error!(Malformed, "{FILE_NAME} has `{value:.20}` for {name}");
            let positive = || {
                // A spreadsheet may show a thousand as 1,000.
                let groups_thousands = value.ends_with(",000");
                number(&value)
                    .filter(|&number| number > 0.0 && !groups_thousands)
                    .ok_or_else(invalid)
            };
            match &name[..] {
                _ if value.is_empty() => {}
                "freq" => params.rate_hz = Some(positive()?),
                "unitspermv" => params.per_mv = Some(positive()?),
                "row_start" => params.skipped_rows = (positive()? - 1.0) as usize,
                "col_start" => params.skipped_columns = (positive()? - 1.0) as usize,
                "orientation" if value.to_lowercase().starts_with("row") => {
                    params.leads_in_rows = true
                }
                "orientation" if !value.to_lowercase().starts_with("col") => return Err(invalid()),
                "lead_order" => {
                    let labels = value
                        .split([' ', ',', ';', '\t', '|', '"'])
                        .filter(|label| !label.is_empty());
                    params.lead_order = Some(labels.map(String::from).collect());
                }
                _ => {}
            }
        }
        Ok(params)
    }
}

/// What the lines above a table state.
#[derive(Debug, Default, PartialEq)]
pub struct Preamble {
    pub rate_hz: Option<f64>,
    pub per_mv: Option<f64>,
    /// The lead of a file that holds only one.
    pub lead: Option<&'static str>,
}

impl Preamble {
    pub fn parse(preamble: &[&str]) -> Self {
        let mut stated = Self::default();
        for line in preamble {
            let line = line.replace(['"', '\''], "");
            let at = line
                .find([':', '=', ',', ';', '\t'])
                .or(line.find(|c: char| c.is_ascii_digit()));
            let (key, value) = line.split_at(at.unwrap_or(0));
            let value = value.trim_matches([':', '=', ',', ';', '\t', ' ']);
            let key = words(key);
            let has = |start: &str| key.iter().any(|word| word.starts_with(start));
            let mentions = |text: &str| key.iter().any(|word| word.contains(text));
            let (amount, after) =
                quantity(value).map_or((None, value), |(n, rest)| (Some(n), rest));
            let all_words = [key.clone(), words(after)].concat();
            let voltage = all_words.iter().find_map(|word| units_per_mv(word));
            let is_rate = has("sampl") && (mentions("rate") || mentions("freq"))
                || matches!(
                    key.first().map(String::as_str),
                    Some("fs" | "freq" | "abtastrate")
                );
            if is_rate {
                let factor = if all_words.iter().any(|word| word == "khz") {
                    1000.0
                } else {
                    1.0
                };
                stated.rate_hz = amount.map(|amount| amount * factor);
            } else if has("gain") && !all_words.iter().any(|word| word == "mm") {
                // A gain in mm/mV is that of the paper.
                stated.per_mv = amount
                    .zip(voltage)
                    .map(|(gain, per_mv)| gain * per_mv)
                    .or(stated.per_mv);
            } else if has("resolution") {
                stated.per_mv = amount
                    .zip(voltage)
                    .map(|(step, per_mv)| per_mv / step)
                    .or(stated.per_mv);
            } else if has("unit") && amount.is_none() {
                stated.per_mv = stated.per_mv.or(units_per_mv(value));
            } else if key == ["lead"] {
                stated.lead = lead_named(value).map(crate::Lead::name);
            }
        }
        stated
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameters_survive_a_spreadsheet_or_name_their_fault() {
        for text in [
            "freq;250,0;\r\nlead_order;I;II",
            "\"freq\",\"250\"\n\"lead_order\",\"I\",\"II\"",
            "sep=|\rFreq|250\rlead_order|I II",
        ] {
            let params = Params::parse(text).unwrap();
            assert_eq!(params.rate_hz, Some(250.0), "{text}");
            assert_eq!(params.lead_order.unwrap(), ["I", "II"], "{text}");
        }
        assert!(Params::parse("unitspermv,\"1,000\"").is_err());
        assert!(Params::parse("PK\x03\x04").is_err());
    }

    #[test]
    fn only_the_sampling_rate_and_the_digital_gain_count() {
        let stated = Preamble::parse(&["Sampling Rate (Hz): 500", "Gain (digit/millivolt): 2048"]);
        assert_eq!((stated.rate_hz, stated.per_mv), (Some(500.0), Some(2048.0)));
        let stated = Preamble::parse(&["Sample Rate,1 kHz", "Unit,µV", "Lead,Lead I"]);
        assert_eq!(
            stated,
            Preamble {
                rate_hz: Some(1e3),
                per_mv: Some(1e3),
                lead: Some("I")
            }
        );
        let others = [
            "Heart rate: 72",
            "Filter frequency: 150 Hz",
            "Gain: 10 mm/mV",
        ];
        assert_eq!(Preamble::parse(&others), Preamble::default());
    }
}
