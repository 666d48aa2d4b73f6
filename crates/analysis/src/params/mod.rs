//! The settings of an analysis, under BRAVEHEART's names.

mod domain;
mod table;

pub use table::Params;

/// The description of one parameter.
#[derive(Clone, Debug)]
pub struct Parameter {
    /// The name that [`Params::set`] takes.
    pub name: &'static str,
    /// The unit, or an empty string.
    pub unit: &'static str,
    /// What it controls.
    pub description: &'static str,
    /// The default, as [`Params::entries`] spells it.
    pub default: &'static str,
    /// The allowed values, in words.
    pub allowed: &'static str,
    read: fn(&Params) -> String,
    write: fn(&mut Params, &str) -> Result<(), Option<String>>,
}

/// Every parameter: BRAVEHEART's in the order of its files, then ours.
pub fn parameters() -> &'static [Parameter] {
    &table::PARAMETERS
}

/// Why a setting was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ParamError {
    /// No parameter has this name.
    #[error("there is no parameter `{name}`; the nearest is `{nearest}`")]
    UnknownName {
        /// The name given.
        name: String,
        /// The most similar parameter.
        nearest: &'static str,
    },
    /// The parameter cannot take this value.
    #[error("`{name}` cannot be `{value}`: it takes {allowed}{}",
        .nearest.as_ref().map_or(String::new(), |text| format!("; the nearest is `{text}`")))]
    BadValue {
        /// The parameter.
        name: &'static str,
        /// The value given.
        value: String,
        /// The allowed values, in words.
        allowed: &'static str,
        /// The most similar allowed value, if one is similar.
        nearest: Option<String>,
    },
}

impl Params {
    /// Changes one parameter. Case does not matter, and a refusal changes nothing.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), ParamError> {
        let (name, value) = (name.trim(), value.trim());
        let parameter = parameters()
            .iter()
            .find(|parameter| parameter.name.eq_ignore_ascii_case(name))
            .ok_or_else(|| ParamError::UnknownName {
                name: name.into(),
                nearest: domain::nearest(name, parameters().iter().map(|known| known.name)),
            })?;
        (parameter.write)(self, value).map_err(|nearest| ParamError::BadValue {
            name: parameter.name,
            value: value.into(),
            allowed: parameter.allowed,
            nearest,
        })
    }

    /// Every name and value, in the order of [`parameters`] and as [`set`](Self::set) reads them.
    pub fn entries(&self) -> Vec<(&'static str, String)> {
        parameters()
            .iter()
            .map(|parameter| (parameter.name, (parameter.read)(self)))
            .collect()
    }
}

/// The range in which a quality figure must lie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limits {
    min: Option<f64>,
    max: Option<f64>,
}

impl Limits {
    /// Whether the figure is defined and strictly outside.
    pub fn exclude(self, figure: Option<f64>) -> bool {
        figure.is_some() && self.reject(figure)
    }

    /// Whether the figure is undefined or strictly outside.
    pub fn reject(self, figure: Option<f64>) -> bool {
        figure.is_none_or(|x| {
            self.min.is_some_and(|min| x < min) || self.max.is_some_and(|max| x > max)
        })
    }
}

/// The level of a lead that counts as zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reference {
    Zero,
    QOn,
    TOff,
    Mean,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Alignment {
    CenterOfVoltage,
    RPeak,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TEndMethod {
    Energy,
    Tangent,
    Baseline,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum MedianMethod {
    Network,
    Standard,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn defaults_are_spelled_as_declared() {
        for (parameter, (name, value)) in parameters().iter().zip(Params::default().entries()) {
            assert_eq!((parameter.name, parameter.default), (name, value.as_str()));
        }
    }

    #[test]
    fn entries_round_trip() {
        let mut params = Params::default();
        for (name, value) in [
            ("maxBPM", "150"),
            ("Tendstr", "tangent"),
            ("wavelet_name_lowpass", "Sym6"),
            ("quality.qrs", " ,130.5"),
            ("median_fiducials", "22 69 245"),
            ("transform_matrix_str", &"0.1,-0.25,".repeat(12)),
        ] {
            let before = params.clone();
            params.set(name, value).unwrap();
            assert_ne!(params, before, "{name}");
        }
        let mut copy = Params::default();
        for (name, value) in params.entries() {
            copy.set(name, &value).unwrap();
        }
        assert_eq!(copy, params);
    }

    #[test]
    fn refusals_name_the_nearest_valid_setting() {
        for (name, value, nearest) in [
            ("shifttt", "60", "`shiftt`"),
            ("median_reanno_method", "NNNet", "`NNet`"),
            ("STend", "140", "`100`"),
            ("wavelet_level_lowpass", "1.6", "`2`"),
            ("quality.qt", "700,250", "`250,700`"),
            ("median_fiducials", "69,22,245", "from 1"),
            ("pvcthresh", "NaN", "-1 to 1"),
        ] {
            let message = Params::default().set(name, value).unwrap_err().to_string();
            assert!(message.ends_with(nearest), "{message}");
        }
    }
}
