//! What the user knows and a file may not say.

use std::str::FromStr;

use bytes::Bytes;

use crate::Error;
use crate::channel::units_per_mv;

/// Supplies what a file lacks. Nothing here overrides what a file states.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The format of files without a signature, from [`format_named`](crate::format_named).
    pub format: Option<&'static str>,
    /// Samples per second.
    pub sample_rate_hz: Option<f64>,
    /// The unit of the numbers.
    pub units: Option<Units>,
    /// The labels of unlabelled channels, in the file's order.
    pub lead_order: Option<Vec<String>>,
    /// A `generic_csv_params.csv`, for folders that have none of their own.
    pub csv_params: Option<Bytes>,
}

impl Options {
    /// The label of the channel at `index`, for a file that gives it none.
    pub(crate) fn label(&self, index: usize) -> &str {
        let order = self.lead_order.as_deref().unwrap_or_default();
        order.get(index).map_or("", String::as_str)
    }

    /// The rate of a file that states none.
    pub(crate) fn required_rate_hz(&self) -> Result<f64, Error> {
        self.sample_rate_hz.ok_or_else(|| {
            error!(
                Ambiguous,
                "the file states no sampling rate: give --sample-rate"
            )
        })
    }

    /// The counts per mV of a file that states no scale.
    pub(crate) fn required_per_mv(&self) -> Result<f64, Error> {
        let per_mv = self.units.map(Units::per_mv);
        per_mv.ok_or_else(|| {
            error!(
                Ambiguous,
                "the file states no unit of voltage: give --units"
            )
        })
    }
}

/// The unit of a file's numbers. It parses from `mV`, `uV`, `V` or counts per mV.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Units(f64);

impl Units {
    /// How many of them make 1 mV.
    pub fn per_mv(self) -> f64 {
        self.0
    }
}

impl FromStr for Units {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        units_per_mv(text)
            .or_else(|| text.trim().parse().ok())
            .filter(|per_mv: &f64| per_mv.is_normal() && *per_mv > 0.0)
            .map(Self)
            .ok_or_else(|| format!("expected mV, uV, V or counts per mV, found `{text}`"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_names_or_positive_counts() {
        let per_mv = |text: &str| text.parse().ok().map(Units::per_mv);
        assert_eq!(per_mv("µV"), Some(1000.0));
        assert_eq!(per_mv("V"), Some(0.001));
        assert_eq!(per_mv("204.8"), Some(204.8));
        assert_eq!(["0", "-1", "inf", "mmHg"].map(per_mv), [None; 4]);
    }
}
