//! The settings, declared once.

/// The description of one parameter.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// The name that [`Params::set`] takes.
    pub name: &'static str,
    /// What it controls.
    pub description: &'static str,
    /// Whether [`measure`](crate::measure) depends on it, and not only [`call`](crate::call).
    pub changes_features: bool,
    read: fn(&Params) -> String,
    write: fn(&mut Params, &str) -> Result<(), String>,
}

/// Why a setting was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum ParamError {
    /// The text lacks an equals sign.
    #[error("`{0}` is not of the form name=value")]
    NotASetting(String),
    /// No parameter has this name.
    #[error("there is no parameter `{name}`; the nearest is `{nearest}`")]
    UnknownName { name: String, nearest: &'static str },
    /// The parameter cannot take this value.
    #[error("`{name}` cannot be `{value}`: it takes {allowed}")]
    BadValue {
        name: &'static str,
        value: String,
        allowed: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RDetector {
    General,
    Prominence,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tree {
    Improved,
    Published,
}

/// The values that a parameter may take.
trait Domain<T> {
    /// The value, or what is allowed.
    fn parse(&self, text: &str) -> Result<T, String>;
    fn show(&self, value: T) -> String;
}

impl Domain<f64> for std::ops::RangeInclusive<f64> {
    fn parse(&self, text: &str) -> Result<f64, String> {
        let value = text.parse().ok().filter(|value| self.contains(value));
        value.ok_or_else(|| format!("a number from {} to {}", self.start(), self.end()))
    }

    fn show(&self, value: f64) -> String {
        value.to_string()
    }
}

impl<T: Copy + PartialEq> Domain<T> for [(&str, T); 2] {
    fn parse(&self, text: &str) -> Result<T, String> {
        let found = self
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(text));
        found
            .map(|choice| choice.1)
            .ok_or_else(|| format!("`{}` or `{}`", self[0].0, self[1].0))
    }

    fn show(&self, value: T) -> String {
        self[usize::from(self[1].1 == value)].0.into()
    }
}

macro_rules! declare {
    ($($changes_features:literal => { $($name:ident: $type:ty = $default:expr, $domain:expr, $description:literal;)* })*) => {
        /// The settings of [`measure`](crate::measure) and [`call`](crate::call). [`parameters`] lists them.
        #[derive(Clone, Debug, PartialEq)]
        pub struct Params {
            $($(pub(crate) $name: $type,)*)*
        }

        impl Default for Params {
            fn default() -> Self {
                Self { $($($name: $default,)*)* }
            }
        }

        /// Every parameter.
        pub fn parameters() -> &'static [Parameter] {
            &[$($(Parameter {
                name: stringify!($name),
                description: $description,
                changes_features: $changes_features,
                read: |params| Domain::show(&$domain, params.$name),
                write: |params, text| Domain::parse(&$domain, text).map(|value| params.$name = value),
            },)*)*]
        }
    };
}

declare! {
    true => {
        r_detector: RDetector = RDetector::General, [("general", RDetector::General), ("prominence", RDetector::Prominence)],
            "`general`, the QRS detector of `analyze`, or `prominence`, the thesis's threshold between two modes";
        qrs_correlation: f64 = 0.85, 0.0..=1.0, "A QRS that correlates less with the usual one is ectopic";
        artefact_mv: f64 = 0.12, 0.01..=100.0, "A beat is an artefact if outside its QRS it differs from the median beat by a larger RMS";
        least_p_mv: f64 = 0.015, 0.001..=1.0, "The least prominence of a P wave";
        pr_tolerance_ms: f64 = 20.0, 0.0..=500.0, "A P wave this near its usual place counts as conducted";
    }
    false => {
        tree: Tree = Tree::Improved, [("improved", Tree::Improved), ("published", Tree::Published)],
            "The decision tree: `improved` or `published`";
        fast_bpm: f64 = 170.0, 0.0..=400.0, "Published tree: a higher rate is JET. Improved tree: it is, if neither fragment nor baseline shows P waves";
        vector_sd_ratio: f64 = 1.5, 0.0..=1000.0, "Published tree: a vector SD over this multiple of the baseline's is JET";
        p_fraction_ratio: f64 = 1.0, 0.0..=10.0, "Published tree: a P fraction under this multiple of the baseline's is JET";
        pr_sd_ratio: f64 = 1.0, 0.0..=1000.0, "Published tree: a PR SD over this multiple of the baseline's is JET";
        least_beats: f64 = 4.0, 2.0..=1000.0, "A fragment with fewer usual beats is unreadable";
        most_artefact: f64 = 0.4, 0.0..=1.0, "So is one with a larger share of artefacts or of missing samples";
        most_ectopic: f64 = 0.6, 0.0..=1.0, "And one with a larger share of ectopic beats";
        p_kept_fraction: f64 = 0.6, 0.0..=1.0, "Sinus rhythm keeps this share of the baseline's `conducted_fraction`";
        p_kept_size: f64 = 0.25, 0.0..=1.0, "It keeps this share of the baseline's `p_mv`";
        p_axis_margin_deg: f64 = 100.0, 0.0..=180.0, "Its P axis is within this of the baseline's";
        pr_margin_ms: f64 = 40.0, 0.0..=500.0, "Its time from P peak to R peak is within this of the baseline's";
        least_jet_bpm: f64 = 100.0, 0.0..=400.0, "A slower rhythm is not called JET";
        most_irregularity: f64 = 0.08, 0.0..=10.0, "Nor is one with a larger `rr_irregularity`, as in atrial fibrillation";
    }
}

impl Params {
    /// Changes one parameter. Case does not matter, and a refusal changes nothing.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), ParamError> {
        let (name, value) = (name.trim().to_lowercase(), value.trim());
        let start: String = name.chars().take(64).collect();
        let distance = |known: &&Parameter| strsim::damerau_levenshtein(&start, known.name);
        let nearest = parameters()
            .iter()
            .min_by_key(distance)
            .expect("there are parameters");
        if nearest.name != name {
            return Err(ParamError::UnknownName {
                name,
                nearest: nearest.name,
            });
        }
        (nearest.write)(self, value).map_err(|allowed| ParamError::BadValue {
            name: nearest.name,
            value: value.into(),
            allowed,
        })
    }

    /// Applies settings of the form `name=value;name=value`, up to the first that is refused.
    pub fn apply(&mut self, settings: &str) -> Result<(), ParamError> {
        for setting in settings
            .split(';')
            .filter(|setting| !setting.trim().is_empty())
        {
            let (name, value) = setting
                .split_once('=')
                .ok_or_else(|| ParamError::NotASetting(setting.into()))?;
            self.set(name, value)?;
        }
        Ok(())
    }

    /// Every parameter with its value, as [`set`](Self::set) reads it.
    pub fn entries(&self) -> impl Iterator<Item = (&'static Parameter, String)> {
        parameters()
            .iter()
            .map(|parameter| (parameter, (parameter.read)(self)))
    }
}

/// What differs from the defaults, as [`Params::apply`] reads it.
impl std::fmt::Display for Params {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let defaults = Self::default();
        let changed = self
            .entries()
            .filter(|(parameter, value)| *value != (parameter.read)(&defaults));
        let settings: Vec<_> = changed
            .map(|(parameter, value)| format!("{}={value}", parameter.name))
            .collect();
        f.write_str(&settings.join(";"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_round_trip() {
        let mut params = Params::default();
        params
            .apply(" Tree = Published;;least_p_mv=0.03;fast_bpm=170")
            .unwrap();
        assert_eq!(params.to_string(), "least_p_mv=0.03;tree=published");
        for (parameter, value) in Params::default().entries() {
            params.set(parameter.name, &value).unwrap();
        }
        assert_eq!(params, Params::default());
    }

    #[test]
    fn refusals_say_what_would_do() {
        for (settings, ending) in [
            ("fast_bmp=1", "`fast_bpm`"),
            ("fast_bpm=NaN", "from 0 to 400"),
            ("tree=oak", "`improved` or `published`"),
            ("tree", "name=value"),
        ] {
            let message = Params::default().apply(settings).unwrap_err().to_string();
            assert!(message.ends_with(ending), "{message}");
        }
    }
}
