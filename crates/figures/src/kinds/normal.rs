//! The rate, the intervals and ten measurements of the VCG beside their normal ranges.

use ecglake_analysis::{Analysis, normal_ranges};

use super::loops::vcg;
use crate::panel::{Panel, Span, decimal, span_of};
use crate::scene::{Area, Figure};
use crate::subject::{number, quantity};
use crate::{Error, Subject, Theme};

const ADULT_YEARS: f64 = 18.0;
const PITCH: f64 = 44.0;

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

/// A measurement, and where it stands.
struct Line {
    label: &'static str,
    value: Option<f64>,
    unit: &'static str,
    decimals: usize,
    /// The least is minus infinity if there is none.
    limits: Span,
    verdict: Verdict,
}

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Below,
    Normal,
    Above,
    /// Above a man's limit and under a woman's, in a patient of unknown sex.
    BySex,
}

pub(crate) fn draw(subject: &Subject, theme: Theme) -> Result<Figure, Error> {
    let (analysis, mut person) = (subject.analyzed()?, subject.person);
    vcg(analysis)?;
    if person.age_years.is_some_and(|years| years < ADULT_YEARS) {
        return Err(Error::Child);
    }
    person.hr_bpm = person.hr_bpm.or(number(analysis, "hr"));
    let mut figure = subject.figure("Normal ranges", 820.0, theme);
    let conventional = "The conventional limits for adults.".to_owned();
    let mut y = 86.0;
    for (heading, lines) in [
        (conventional, intervals(analysis, person.male)),
        (basis(&person), vectors(analysis, &person)),
    ] {
        figure.text([24.0, y], &heading, figure.colors.muted.text(14.0));
        y += 34.0;
        for line in lines {
            draw_line(&mut figure, &line, y);
            y += PITCH;
        }
        y += 14.0;
    }
    Ok(figure)
}

/// The upper limits of QRS and QTc are those of the AHA/ACCF/HRS recommendations, parts III and IV.
/// They come from carts, so the global intervals are held to them where the run has any.
fn intervals(analysis: &Analysis, male: Option<bool>) -> Vec<Line> {
    let line = |choices: &[(&'static str, &str)], unit, limits @ [low, high]: Span| {
        let read =
            |&(label, column): &(&'static str, &str)| Some((label, number(analysis, column)?));
        let found = choices.iter().find_map(read);
        Line {
            label: found.map_or(choices[choices.len() - 1].0, |found| found.0),
            value: found.map(|found| found.1),
            unit,
            decimals: 0,
            limits,
            verdict: match found.map(|found| found.1.round()) {
                Some(value) if value < low => Verdict::Below,
                Some(value) if value > high => Verdict::Above,
                _ => Verdict::Normal,
            },
        }
    };
    let [men_ms, women_ms] = [450.0, 460.0];
    let long_ms = if male == Some(true) { men_ms } else { women_ms };
    let qtcs = [
        ("QTc (global)", "qtc_global"),
        ("QTc (Fridericia)", "qtc_fridericia"),
    ];
    let mut qtc = line(&qtcs, " ms", [360.0, long_ms]);
    // A QTc is long from its limit on, as for `long_qtc`.
    qtc.verdict = match qtc.value {
        Some(ms) if ms >= long_ms => Verdict::Above,
        Some(ms) if ms >= men_ms && male.is_none() => Verdict::BySex,
        _ => qtc.verdict,
    };
    let widths = [("QRS (global)", "qrs_global"), ("QRS", "qrs_int")];
    vec![
        line(&[("Heart rate", "hr")], " bpm", [60.0, 100.0]),
        line(&[("PR", "pr_int")], " ms", [120.0, 200.0]),
        line(&widths, " ms", [f64::NEG_INFINITY, 110.0]),
        qtc,
    ]
}

fn vectors(analysis: &Analysis, person: &ecglake_analysis::Subject) -> Vec<Line> {
    let ranges = normal_ranges(person);
    let line = |(column, label, unit)| {
        let range = ranges.iter().find(|range| range.column == column)?;
        let value = number(analysis, column);
        Some(Line {
            label,
            value,
            unit,
            decimals: 1,
            limits: [range.low, range.high],
            verdict: match value.filter(|&value| !range.contains(value)) {
                Some(value) if value < range.low => Verdict::Below,
                Some(_) => Verdict::Above,
                None => Verdict::Normal,
            },
        })
    };
    LABELS.into_iter().filter_map(line).collect()
}

fn draw_line(figure: &mut Figure, line: &Line, y: f64) {
    let (colors, [low, high]) = (figure.colors, line.limits);
    let spare = 0.6 * if low.is_finite() { high - low } else { high };
    let ends = [low - spare, high - spare, high + spare];
    let panel = Panel {
        area: Area::new(230.0, y - 9.0, 700.0, 18.0),
        across: span_of(ends.into_iter().chain(line.value), 1.0),
        up: [-1.0, 1.0],
    };
    let (verdict, color) = match line.value.map(|_| line.verdict) {
        None => ("", colors.muted),
        Some(Verdict::Normal) => ("normal", colors.ink),
        Some(Verdict::Below) => ("below", colors.red),
        Some(Verdict::Above) => ("above", colors.red),
        Some(Verdict::BySex) => ("above if male", colors.red),
    };
    figure.text([24.0, y + 5.0], line.label, colors.ink.text(15.0));
    let value = quantity(line.value, line.decimals, line.unit);
    figure.text([1070.0, y + 5.0], &value, color.text(15.0).bold().end());
    figure.text([1090.0, y + 5.0], verdict, color.text(14.0));

    panel.level(figure, 0.0, colors.rule.pen(1.0));
    panel.band(figure, line.limits, colors.tint(colors.green, 0.28));
    for limit in line.limits.into_iter().filter(|limit| limit.is_finite()) {
        let (at, style) = ([panel.x(limit), y + 23.0], colors.muted.text(12.0));
        figure.text(at, &decimal(limit, line.decimals), style.middle());
    }
    if let Some(value) = line.value {
        figure.dot(panel.at(value, 0.0), 6.5, color);
    }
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
