//! Small functions of numbers: vectors, QTc and normal ranges.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{Result, exec_err};
use datafusion::logical_expr::ScalarUDF;
use ecglake_analysis::{NormalRange, Subject, Vector, normal_ranges, quality_columns};

use crate::function::{Argument, Declaration, Takes, argument};
use ecglake_tables::fields::{at, floats_at, text_at};
use ecglake_tables::{Cell, Columns, list};

const VECTOR: Argument = argument(
    "vector",
    Takes::Numbers,
    "`[x, y, z]`: left, to the feet, to the back",
);

pub(super) fn functions() -> Vec<Arc<ScalarUDF>> {
    let of_vectors = |name, description, required, example, formula: fn(&[Vector]) -> f64| {
        Declaration {
            name,
            description,
            required,
            optional: &[],
            example,
            returns: DataType::Float64,
        }
        .with_body(move |arguments| {
            let value = |row| {
                Ok(arguments
                    .iter()
                    .map(|column| vector(column, row))
                    .collect::<Result<Option<Vec<_>>>>()?
                    .map(|vectors| formula(&vectors)))
            };
            Ok(f64::array(
                (0..arguments[0].len()).map(value).collect::<Result<_>>()?,
            ))
        })
    };
    const OTHER: Argument = argument("other", Takes::Numbers, "A second vector");
    vec![
        of_vectors(
            "vector_angle",
            "The angle between two vectors, from 0 to 180 degrees. NULL if either is zero.",
            &[VECTOR, OTHER],
            "select vector_angle([xp_area, yp_area, zp_area], [xq_area, yq_area, zq_area]) from results",
            |vectors| vectors[0].angle_deg(vectors[1]),
        ),
        of_vectors(
            "vector_azimuth",
            "A vector's azimuth in degrees: 0 is left, and positive is posterior.",
            &[VECTOR],
            "select vector_azimuth([svg_x, svg_y, svg_z]) from results",
            |vectors| vectors[0].azimuth_deg(),
        ),
        of_vectors(
            "vector_elevation",
            "A vector's elevation in degrees: 0 is to the feet, and 180 to the head.",
            &[VECTOR],
            "select vector_elevation([svg_x, svg_y, svg_z]) from results",
            |vectors| vectors[0].elevation_deg(),
        ),
        qtc(),
        ranges(),
        passed_without(),
    ]
}

fn vector(column: &ArrayRef, row: usize) -> Result<Option<Vector>> {
    match floats_at(column.as_list(), row).map(<[f64; 3]>::try_from) {
        Some(Err(numbers)) => exec_err!("a vector has three numbers, not {}", numbers.len()),
        xyz => Ok(xyz.and_then(Result::ok).map(Vector)),
    }
}

fn number(column: &ArrayRef, row: usize) -> Option<f64> {
    at(column.as_primitive::<Float64Type>(), row)
}

fn qtc() -> Arc<ScalarUDF> {
    const REQUIRED: [Argument; 3] = [
        argument("qt", Takes::Number, "The QT interval in ms"),
        argument("hr", Takes::Number, "The heart rate in bpm"),
        argument(
            "formula",
            Takes::Text,
            "`bazett`, `fridericia`, `framingham` or `hodges`",
        ),
    ];
    Declaration {
        name: "qtc",
        description: "QT corrected for the heart rate, in ms. With RR in seconds, Bazett divides by its square root and Fridericia \
                      by its cube root; Framingham adds 154 (1 - RR), and Hodges 1.75 (hr - 60).",
        required: &REQUIRED,
        optional: &[],
        example: "select qtc(qt_int, hr, 'hodges') from results",
        returns: DataType::Float64,
    }
    .with_body(|arguments| {
        let corrected = |row| {
            let (qt, hr) = (number(&arguments[0], row).unwrap_or(f64::NAN), number(&arguments[1], row).filter(|hr| *hr > 0.0).unwrap_or(f64::NAN));
            let rr_s = 60.0 / hr;
            Ok(match text_at(arguments[2].as_string(), row).map(str::to_lowercase).as_deref() {
                Some("bazett") => qt / rr_s.sqrt(),
                Some("fridericia") => qt / rr_s.cbrt(),
                Some("framingham") => qt + 154.0 * (1.0 - rr_s),
                Some("hodges") => qt + 1.75 * (hr - 60.0),
                Some(other) => return exec_err!("'{other}' is no formula; choose bazett, fridericia, framingham or hodges"),
                None => f64::NAN,
            })
        };
        Ok(f64::dense((0..arguments[0].len()).map(corrected).collect::<Result<_>>()?))
    })
}

static RANGES: LazyLock<Columns<NormalRange>> = LazyLock::new(|| {
    Columns::<NormalRange>::default()
        .with("measurement", "", "", |range| range.column.to_owned())
        .with("low", "", "", |range| range.low)
        .with("high", "", "", |range| range.high)
});

fn ranges() -> Arc<ScalarUDF> {
    const REQUIRED: [Argument; 4] = [
        argument("age_years", Takes::Number, "Age"),
        argument("sex", Takes::Text, "`female` or `male`"),
        argument(
            "race",
            Takes::Text,
            "`white` and `caucasian` count as white, and `unknown` as NULL",
        ),
        argument("hr", Takes::Number, "The heart rate in bpm"),
    ];
    const BMI: Argument = argument("bmi", Takes::Number, "Body mass index in kg/m²");
    Declaration {
        name: "ecg_normal_ranges",
        description: "BRAVEHEART's normal ranges for adults, as a list of ten structs with `measurement`, `low` and `high`. \
                      An argument that is NULL takes a typical value.",
        required: &REQUIRED,
        optional: &[BMI],
        example: "select unnest(ecg_normal_ranges(55, 'female', null, 72, 31))",
        returns: DataType::new_list(DataType::Struct(RANGES.fields()), true),
    }
    .with_body(|arguments| {
        let word = |k: usize, row| text_at(arguments[k].as_string(), row).map(|text| text.trim().to_lowercase());
        let mut ranges = Vec::new();
        for row in 0..arguments[0].len() {
            let male = match word(1, row).as_deref() {
                Some("male" | "m") => Some(true),
                Some("female" | "f") => Some(false),
                Some(other) => return exec_err!("the sex is 'female', 'male' or NULL, not '{other}'"),
                None => None,
            };
            ranges.push(normal_ranges(&Subject {
                age_years: number(&arguments[0], row),
                male,
                white: text_at(arguments[2].as_string(), row).and_then(is_white),
                hr_bpm: number(&arguments[3], row),
                bmi: number(&arguments[4], row),
            }));
        }
        let lengths: Vec<_> = ranges.iter().map(|ranges| Some(ranges.len())).collect();
        Ok(list(Arc::new(RANGES.structs(&ranges.iter().flatten().map(Some).collect::<Vec<_>>())), &lengths))
    })
}

/// How the normal ranges read a race. `None` if it is unknown.
pub fn is_white(race: &str) -> Option<bool> {
    match race.trim().to_lowercase().as_str() {
        "" | "unknown" | "unspecified" | "undefined" => None,
        race => Some(matches!(race, "white" | "caucasian")),
    }
}

fn passed_without() -> Arc<ScalarUDF> {
    const REQUIRED: [Argument; 2] = [
        argument("reasons", Takes::Text, "The column `reasons` of `quality`"),
        argument(
            "rules",
            Takes::Text,
            "The rules to waive, separated by commas, as `quality_rules` names them",
        ),
    ];
    Declaration {
        name: "passed_without",
        description: "Whether an ECG passes every quality rule but these. With a condition on the rule's figure, this changes a \
                      limit without analysing again.",
        required: &REQUIRED,
        optional: &[],
        example: "select count(*) from quality where passed_without(reasons, 'lf_noise') and lf_noise <= 0.1",
        returns: DataType::Boolean,
    }
    .with_body(|arguments| {
        let known: Vec<_> = quality_columns().iter().filter_map(|column| column.name.strip_prefix("flag_")).collect();
        let names = |k: usize, row| text_at(arguments[k].as_string(), row).unwrap_or_default().split(',').map(str::trim).filter(|name| !name.is_empty());
        let passes = |row| match names(1, row).find(|rule| !known.contains(rule)) {
            Some(unknown) => exec_err!("'{unknown}' is no rule; the rules are {}", known.join(", ")),
            None => Ok(names(0, row).all(|reason| names(1, row).any(|rule| rule == reason))),
        };
        Ok(bool::dense((0..arguments[0].len()).map(passes).collect::<Result<_>>()?))
    })
}
