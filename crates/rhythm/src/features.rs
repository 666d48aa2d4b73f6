//! What is measured in a fragment, declared once.

use crate::statistics::median;

/// The description of one numeric field of [`Features`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Feature {
    /// The field's name.
    pub name: &'static str,
    /// The unit, or an empty string.
    pub unit: &'static str,
    /// What it is.
    pub description: &'static str,
    /// Reads it.
    pub get: fn(&Features) -> Option<f64>,
    /// Writes it.
    pub set: fn(&mut Features, Option<f64>),
}

macro_rules! declare {
    ($($name:ident, $unit:literal, $description:literal;)*) => {
        /// What the trees decide on. Each is `None` where it is undefined.
        #[derive(Clone, Debug, Default, PartialEq)]
        #[non_exhaustive]
        pub struct Features {
            /// The one or two leads that were used, such as `I,aVF`.
            pub leads: Option<String>,
            $(#[doc = $description] pub $name: Option<f64>,)*
        }

        /// Every numeric feature: the thesis's four, then ours.
        pub fn features() -> &'static [Feature] {
            &[$(Feature {
                name: stringify!($name),
                unit: $unit,
                description: $description,
                get: |features| features.$name,
                set: |features, value| features.$name = value,
            }),*]
        }
    };
}

declare! {
    hr_bpm, "bpm", "Mean heart rate";
    vector_sd_mv, "mV", "SD over the usual beats of the vector's mean length in the first 50 ms of the QRS";
    p_fraction, "", "Share of the usual beats that have a P wave before them";
    pr_sd_ms, "ms", "SD of the time from those P peaks to their R peaks";
    pr_peak_ms, "ms", "Median of that time, which is not the PR interval from onset to onset";
    conducted_fraction, "", "Share of the usual beats whose P peak is within `pr_tolerance_ms` of that median";
    p_mv, "mV", "Height of the median beat's P wave over the trend around it; NULL if no P wave keeps time with the QRS";
    p_axis_deg, "deg", "Direction of that wave, from the first lead towards the second";
    st_p_fraction, "", "Share of the usual beats that have a P wave in the ST segment or the T wave";
    retrograde_p_mv, "mV", "Prominence of a narrow, upward wave in the ST segment of a median beat without a P wave";
    atrial_bpm, "bpm", "Rate of regular P waves that keep no time with the QRS";
    rr_irregularity, "", "Median change between successive RR intervals, as a share of the median interval";
    usual_beats, "count", "Beats with the usual QRS and no artefact";
    ectopic_fraction, "", "Share of beats with another QRS";
    artefact_fraction, "", "Share of beats spoilt by artefact or missing samples";
    missing_fraction, "", "Share of the time that a lead was missing, flat or saturated";
}

impl Features {
    /// One baseline from several fragments: the median of each feature that most of
    /// them have, among the fragments with the leads of the first.
    pub fn median(fragments: &[Features]) -> Option<Self> {
        let leads = fragments.first()?.leads.clone();
        let alike: Vec<_> = fragments
            .iter()
            .filter(|other| other.leads == leads)
            .collect();
        let mut typical = Self {
            leads,
            ..Self::default()
        };
        for feature in features() {
            let values: Vec<_> = alike
                .iter()
                .filter_map(|other| (feature.get)(other))
                .collect();
            let is_common = 2 * values.len() > alike.len();
            (feature.set)(&mut typical, median(values).filter(|_| is_common));
        }
        Some(typical)
    }
}
