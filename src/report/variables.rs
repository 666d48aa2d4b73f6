//! The measurements and findings that a report describes.

use anyhow::Result;

use super::population::Population;

/// A label, the column, the one that stands in for it in a run that lacks it, and its histogram's
/// two ends and the step of its axis.
type Declared = (&'static str, &'static [&'static str], Option<[f64; 3]>);

#[rustfmt::skip]
const MEASUREMENTS: [Declared; 11] = [
    ("Age, years", &["age_years"], Some([0.0, 100.0, 20.0])),
    ("Heart rate, bpm", &["hr"], Some([30.0, 180.0, 30.0])),
    ("PR interval, ms", &["pr_int"], Some([60.0, 300.0, 60.0])),
    ("P duration, ms", &["p_global", "p_dur"], None),
    ("QRS duration, ms", &["qrs_global", "qrs_int"], Some([40.0, 200.0, 40.0])),
    ("QT interval, ms", &["qt_global", "qt_int"], None),
    ("QTc (Fridericia), ms", &["qtc_global", "qtc_fridericia"], Some([320.0, 560.0, 40.0])),
    ("Frontal QRS axis, °", &["qrs_frontal_axis"], None),
    ("Frontal T axis, °", &["t_frontal_axis"], None),
    ("Spatial QRS-T angle, °", &["qrst_angle_area"], Some([0.0, 180.0, 30.0])),
    ("Ventricular gradient, mV·ms", &["svg_area_mag"], None),
];

/// The values of `findings.rhythm`, in words.
pub(super) const RHYTHMS: [(&str, &str); 7] = [
    ("sinus", "Sinus rhythm"),
    ("af", "Atrial fibrillation"),
    ("flutter", "Atrial flutter"),
    ("svt", "Supraventricular tachycardia"),
    ("paced", "Paced rhythm"),
    ("ventricular", "Ventricular rhythm"),
    ("other", "Other rhythm"),
];

/// Columns of `findings`, in words.
pub(super) const FINDINGS: [(&str, &str); 17] = [
    ("normal", "Normal ECG"),
    ("pac", "Premature atrial complexes"),
    ("pvc", "Premature ventricular complexes"),
    ("av_block_1", "First-degree AV block"),
    ("av_block_high", "Second- or third-degree AV block"),
    ("lbbb", "Left bundle branch block"),
    ("rbbb", "Right bundle branch block"),
    ("irbbb", "Incomplete right bundle branch block"),
    ("lafb", "Left anterior fascicular block"),
    ("preexcitation", "Pre-excitation"),
    ("lvh", "Left ventricular hypertrophy"),
    ("infarct", "Infarct"),
    ("st_elevation", "ST elevation"),
    ("st_depression", "ST depression"),
    ("t_abnormal", "T-wave abnormality"),
    ("long_qtc", "Long QTc"),
    ("low_voltage", "Low voltage"),
];

pub(super) struct Variable {
    pub label: &'static str,
    pub column: &'static str,
    pub range: Option<[f64; 3]>,
    pub value: Box<dyn Fn(usize) -> Option<f64>>,
}

impl Variable {
    /// The values that these rows have, rising.
    pub fn sorted(&self, rows: &[usize]) -> Vec<f64> {
        let mut values = Vec::from_iter(rows.iter().filter_map(|row| (self.value)(*row)));
        values.sort_unstable_by(f64::total_cmp);
        values
    }
}

/// The quartiles of rising values, interpolated as R and NumPy do by default.
pub(super) fn quartiles(sorted: &[f64]) -> Option<[f64; 3]> {
    let last = sorted.len().checked_sub(1)?;
    Some([0.25, 0.5, 0.75].map(|share| {
        let place = share * last as f64;
        let (below, above) = (
            sorted[place.floor() as usize],
            sorted[place.ceil() as usize],
        );
        below + (above - below) * place.fract()
    }))
}

/// Every column that is declared here, as a query lists them.
pub(super) fn columns() -> String {
    let measurements = MEASUREMENTS.iter().flat_map(|(_, columns, _)| *columns);
    let all = measurements.chain(FINDINGS.iter().map(|(column, _)| column));
    Vec::from_iter(all.copied()).join(", ")
}

/// The measurements, each from the first of its columns of which the cohort has a value.
pub(super) fn of(population: &Population, cohort: &[usize]) -> Result<Vec<Variable>> {
    let mut variables = Vec::new();
    for (label, columns, range) in MEASUREMENTS {
        let mut column = columns[0];
        for candidate in columns {
            let value = population.numbers(candidate)?;
            if cohort.iter().any(|row| value(*row).is_some()) {
                column = candidate;
                break;
            }
        }
        variables.push(Variable {
            label,
            column,
            range,
            value: Box::new(population.numbers(column)?),
        });
    }
    Ok(variables)
}

#[cfg(test)]
mod tests {
    #[test]
    fn quartiles_are_interpolated() {
        assert_eq!(
            super::quartiles(&[1.0, 2.0, 4.0, 8.0]),
            Some([1.75, 3.0, 5.0])
        );
        assert_eq!(super::quartiles(&[]), None);
    }
}
