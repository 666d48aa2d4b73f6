//! Normal ranges of ten measurements, from BRAVEHEART's regressions on 3,292
//! people with a normal ECG and no heart, lung or kidney disease.

/// The person whom a range is for. What is unknown takes a typical value.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Subject {
    /// Age in years.
    pub age_years: Option<f64>,
    /// Whether the person is male.
    pub male: Option<bool>,
    /// Whether the person is white.
    pub white: Option<bool>,
    /// Body mass index in kg/m².
    pub bmi: Option<f64>,
    /// Heart rate.
    pub hr_bpm: Option<f64>,
}

/// The range that holds 95% of normal people's values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NormalRange {
    /// The column of `results`, whose unit the limits have.
    pub column: &'static str,
    /// The lowest normal value.
    pub low: f64,
    /// The highest normal value.
    pub high: f64,
}

impl NormalRange {
    /// Whether the value is normal. One on a limit is.
    pub fn contains(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }
}

/// The ten normal ranges for one person.
pub fn normal_ranges(subject: &Subject) -> [NormalRange; 10] {
    let class = |value: Option<f64>, typical: f64, starts: &[f64]| {
        let value = value.filter(|x| !x.is_nan()).unwrap_or(typical).round();
        1.0 + starts.iter().filter(|&&start| value >= start).count() as f64
    };
    let age = class(subject.age_years, 47.9, &[30.0, 40.0, 50.0, 60.0, 70.0]);
    let bmi = class(subject.bmi, 28.4, &[21.0, 31.0, 41.0, 51.0]);
    let hr = class(subject.hr_bpm, 60.0, &[61.0, 66.0, 71.0, 76.0, 81.0]);
    let (male, white) = (
        subject.male.map_or(0.38, f64::from),
        subject.white.map_or(0.56, f64::from),
    );
    let female = 1.0 - male;
    let x = [
        male,
        age * female,
        age * male,
        bmi * female,
        bmi * male,
        hr * female,
        hr * male,
        white,
        1.0,
    ];

    let predict = |weights: &[f64]| {
        weights
            .iter()
            .zip(x)
            .map(|(weight, x)| weight * x)
            .sum::<f64>()
    };
    let leverage: f64 = (0..9)
        .map(|i| x[i] * (2.0 * predict(LEVERAGE[i]) - LEVERAGE[i][i] * x[i]))
        .sum();
    std::array::from_fn(|k| match MEANS.get(k) {
        Some(&(column, rmse, weights)) => {
            let (mean, reach) = (predict(&weights), 1.961 * rmse * (1.0 + leverage).sqrt());
            NormalRange {
                column,
                low: mean - reach,
                high: mean + reach,
            }
        }
        None => {
            let (column, [low, high]) = QUANTILES[k - MEANS.len()];
            NormalRange {
                column,
                low: predict(&low),
                high: predict(&high),
            }
        }
    })
}

/// Linear regressions: the column, the root mean square error and the weights.
#[rustfmt::skip]
const MEANS: [(&str, f64, [f64; 9]); 8] = [
    ("svg_area_mag", 18.062859,
     [38.956894, -3.4813516, -6.3153849, -0.44348246, -5.9761524, -3.5411637, -6.2343812, -2.1312437, 81.185043]),
    ("svg_area_az", 14.942165,
     [-23.343624, -0.41728416, 0.22937952, 3.0252025, 6.4067001, 1.2895213, 1.0315948, 0.76632118, -9.9992952]),
    ("svg_area_el", 9.0551222,
     [5.0798693, 1.0138142, 1.5156453, 0.85528189, 0.6908471, 0.20319526, -0.32649627, 0.29313734, 49.675583]),
    ("sai_qrst", 28.351634,
     [84.80442, -4.0725646, -11.311937, -0.86309487, -12.042465, -5.0527554, -8.5148506, -1.3322045, 147.46112]),
    ("sai_vm", 17.838668,
     [51.224781, -2.6136467, -7.0044708, -0.39629233, -6.6887465, -3.2003117, -5.4938025, -1.00413, 95.074677]),
    ("svg_x", 15.12866,
     [29.784565, -2.4342337, -4.5117497, 0.28912577, -3.2786264, -2.7615664, -5.0985417, -1.3738728, 61.120914]),
    ("svg_y", 12.792551,
     [14.77791, -2.7108247, -4.4720597, -1.0042875, -4.0626445, -2.1012347, -2.6840453, -1.5666251, 50.607204]),
    ("svg_z", 12.254819,
     [-29.848412, -0.33165121, 1.2167892, 2.6165483, 5.7908072, 0.8812688, 2.1223681, 0.82491279, -8.90063]),
];

/// Quantile regressions for the skewed angles: the weights of each limit.
#[rustfmt::skip]
const QUANTILES: [(&str, [[f64; 9]; 2]); 2] = [
    ("qrst_angle_peak", [
     [4.6298013, 0.13807175, -0.66595805, 0.063598759, -0.31955284, -0.012963356, 0.18818152, 0.62606257, 2.5822346],
     [-16.891396, 4.311192, 7.8889771, 0.29495314, 24.354176, 1.4474102, 0.18334539, -5.3909993, 38.537228]]),
    ("qrst_angle_area", [
     [0.24014921, 0.68294394, 0.80061013, 0.79680556, 0.70224619, -0.27929562, 0.85452497, 0.93673283, 3.8892212],
     [8.5189571, 5.8696146, 0.41666466, -3.0313382, 3.3459749, 0.70359379, 4.5893188, 6.5590425, 71.252556]]),
];

/// The lower triangle of the inverse of XᵀX, which the linear regressions share.
#[rustfmt::skip]
const LEVERAGE: [&[f64]; 9] = [
    &[0.035480795],
    &[0.00086354802, 0.00022311062],
    &[-0.0017625693, 2.5372791e-06, 0.00043908435],
    &[0.0020878758, 1.5269077e-05, -3.0790116e-06, 0.00096534375],
    &[-0.0064504557, 6.6973113e-07, 2.3312175e-05, -8.127249e-07, 0.0029571178],
    &[0.00066159151, 2.8442973e-05, 1.1833343e-07, -5.1119893e-05, 3.1234871e-08, 0.00019160354],
    &[-0.00090504271, -9.807589e-07, 3.8005139e-05, 1.19016e-06, -0.00013203664, -4.5740561e-08, 0.00035162637],
    &[2.3945567e-05, -6.6105001e-05, -5.8380864e-05, 8.0219027e-05, -1.5410004e-05, -3.0830001e-06, 2.2566517e-05, 0.0015210258],
    &[-0.010571019, -0.00083063614, 2.9985345e-05, -0.0021278147, 7.9148247e-06, -0.00066005657, -1.1590524e-05, -0.00078122317, 0.010959969],
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_published_example_is_reproduced() {
        let (male, white) = (Some(true), Some(true));
        let ranges = normal_ranges(&Subject {
            age_years: Some(50.0),
            male,
            white,
            bmi: Some(30.0),
            hr_bpm: Some(65.0),
        });
        for (column, low, high) in [
            ("svg_area_mag", 32.8758, 103.7804),
            ("svg_area_az", -46.1098, 12.5448),
            ("svg_area_el", 44.0672, 79.6125),
            ("sai_vm", 57.9000, 127.9246),
            ("sai_qrst", 88.9246, 200.2173),
            ("svg_x", 25.0370, 84.4236),
            ("svg_y", 7.3287, 57.5451),
            ("svg_z", -41.2834, 6.8222),
            ("qrst_angle_area", 11.3821, 103.8678),
            ("qrst_angle_peak", 4.9115, 96.8858),
        ] {
            let range = ranges.iter().find(|range| range.column == column).unwrap();
            assert!(
                (range.low - low).abs() < 1e-4 && (range.high - high).abs() < 1e-4,
                "{range:?}"
            );
            assert!(range.contains(range.high) && !range.contains(high + 0.001));
        }
    }
}
