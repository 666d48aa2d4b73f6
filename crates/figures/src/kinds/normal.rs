//! Ten measurements beside their normal ranges.

use ecglake_analysis::normal_ranges;

use super::loops::vcg;
use crate::panel::{Panel, decimal, span_of};
use crate::scene::{Area, Figure};
use crate::subject::{number, quantity};
use crate::{Error, Subject, Theme};

const ADULT_YEARS: f64 = 18.0;

/// Each column's name in words, and its unit.
const LABELS: [(&str, &str, &str); 10] = [
    ("qrst_angle_area", "QRS-T angle (area)", "°"),
    ("qrst_angle_peak", "QRS-T angle (peak)", "°"),
    ("svg_area_mag", "SVG magnitude", " mV·ms"),
    ("svg_area_az", "SVG azimuth", "°"),
    ("svg_area_el", "SVG elevation", "°"),
    ("svg_x", "SVG, X", " mV·ms"),
    ("svg_y", "SVG, Y", " mV·ms"),
    ("svg_z", "SVG, Z", " mV·ms"),
    ("sai_qrst", "SAI QRST", " mV·ms"),
    ("sai_vm", "SAI VM", " mV·ms"),
];

pub(crate) fn draw(subject: &Subject, theme: Theme) -> Result<Figure, Error> {
    let (analysis, mut person) = (subject.analyzed()?, subject.person);
    vcg(analysis)?;
    if person.age_years.is_some_and(|years| years < ADULT_YEARS) {
        return Err(Error::Child);
    }
    person.hr_bpm = person.hr_bpm.or(number(analysis, "hr"));
    let mut figure = subject.figure("Normal ranges", 660.0, theme);
    let colors = figure.colors;
    figure.text([24.0, 86.0], &basis(&person), colors.ink.text(14.0));

    let ranges = normal_ranges(&person);
    for (k, (column, label, unit)) in LABELS.into_iter().enumerate() {
        let Some(range) = ranges.iter().find(|range| range.column == column) else {
            continue;
        };
        let (y, value) = (136.0 + 52.0 * k as f64, number(analysis, column));
        let spare = 0.6 * (range.high - range.low);
        let across = span_of(
            [range.low - spare, range.high + spare]
                .into_iter()
                .chain(value),
            1.0,
        );
        let panel = Panel {
            area: Area::new(230.0, y - 9.0, 720.0, 18.0),
            across,
            up: [-1.0, 1.0],
        };
        figure.text([24.0, y + 5.0], label, colors.ink.text(15.0));
        panel.level(&mut figure, 0.0, colors.rule.pen(1.0));
        panel.band(
            &mut figure,
            [range.low, range.high],
            colors.tint(colors.green, 0.28),
        );
        for limit in [range.low, range.high] {
            figure.text(
                [panel.x(limit), y + 24.0],
                &decimal(limit, 1),
                colors.muted.text(12.0).middle(),
            );
        }
        let (verdict, color) = match value {
            None => ("", colors.muted),
            Some(value) if range.contains(value) => ("normal", colors.ink),
            Some(value) if value < range.low => ("below", colors.red),
            Some(_) => ("above", colors.red),
        };
        if let Some(value) = value {
            figure.dot(panel.at(value, 0.0), 6.5, color);
        }
        figure.text(
            [1100.0, y + 5.0],
            &quantity(value, 1, unit),
            color.text(15.0).bold().end(),
        );
        figure.text([1120.0, y + 5.0], verdict, color.text(14.0));
    }
    Ok(figure)
}

/// What the ranges were adjusted for.
fn basis(person: &ecglake_analysis::Subject) -> String {
    let facts = [
        ("age", person.age_years.is_some()),
        ("sex", person.male.is_some()),
        ("race", person.white.is_some()),
        ("BMI", person.bmi.is_some()),
        ("heart rate", person.hr_bpm.is_some()),
    ];
    let mut text = "Each band holds 95% of normal adults.".to_owned();
    for (known, lead_in) in [
        (true, "Adjusted for"),
        (false, "Unknown, and taken as typical"),
    ] {
        let names: Vec<_> = facts
            .iter()
            .filter(|fact| fact.1 == known)
            .map(|fact| fact.0)
            .collect();
        if !names.is_empty() {
            text += &format!(" {lead_in}: {}.", names.join(", "));
        }
    }
    text
}
