//! Histograms of the main measurements.

use super::html::{self, Text, whole};
use super::population::Population;
use super::variables::Variable;

const BINS: usize = 20;
const LEFT: f64 = 30.0;
const WIDTH: f64 = 200.0;
const TOP: f64 = 24.0;
const BASE: f64 = 114.0;

pub(super) fn section(population: &Population, cohort: &[usize], variables: &[Variable]) -> String {
    let mut groups = population.divide(cohort);
    let mut legend = String::new();
    if population.groups.is_some() {
        groups.remove(0);
        let keys = groups.iter().enumerate();
        let keys = keys.map(|(k, (heading, _))| format!("<span><svg class=\"g{k}\" viewBox=\"0 0 24 8\"><path d=\"M0 4H24\"/></svg>{}</span>", Text(heading)));
        legend = format!("<p class=\"legend\">{}</p>\n", String::from_iter(keys));
    }
    let charts = variables.iter().filter_map(|variable| {
        let range = variable.range?;
        let shares = Vec::from_iter(
            groups
                .iter()
                .map(|(_, rows)| percentages(&variable.sorted(rows), range)),
        );
        chart(variable.label, range, &shares, population.groups.is_some())
    });
    let note = html::note(
        "The height is the percentage of the ECGs that have a value. The first and the last bin hold all that lies beyond them.",
    );
    let content = format!(
        "{legend}<div class=\"charts\">\n{}</div>\n{note}",
        String::from_iter(charts)
    );
    html::section("distributions", "Distributions", &content)
}

fn percentages(values: &[f64], [low, high, _]: [f64; 3]) -> [f64; BINS] {
    let mut bins = [0.0; BINS];
    for value in values {
        let bin = ((value - low) / (high - low) * BINS as f64) as usize;
        bins[bin.min(BINS - 1)] += 100.0 / values.len() as f64;
    }
    bins
}

/// There is none without any value.
fn chart(
    label: &str,
    [low, high, step]: [f64; 3],
    groups: &[[f64; BINS]],
    is_divided: bool,
) -> Option<String> {
    let tallest = groups
        .iter()
        .flatten()
        .copied()
        .reduce(f64::max)
        .filter(|tallest| *tallest > 0.0)?;
    let top = (tallest / 10.0 - 1e-9).ceil() * 10.0;
    let y = |percent: f64| BASE - percent / top * (BASE - TOP);
    let mut svg = format!(
        "<svg viewBox=\"0 0 244 134\" role=\"img\" aria-label=\"{label}\"><text class=\"title\" x=\"{LEFT}\" y=\"12\">{label}</text>"
    );
    for percent in [0.0, top / 2.0, top] {
        let (y, x) = (y(percent), LEFT - 4.0);
        svg += &format!(
            "<path class=\"grid\" d=\"M{LEFT} {y:.1}h{WIDTH}\"/><text x=\"{x}\" y=\"{:.1}\" text-anchor=\"end\">{percent}%</text>",
            y + 3.0
        );
    }
    for tick in (0..=((high - low) / step) as usize).map(|k| low + k as f64 * step) {
        let x = LEFT + (tick - low) / (high - low) * WIDTH;
        svg += &format!(
            "<path class=\"grid\" d=\"M{x:.1} {BASE}v4\"/><text x=\"{x:.1}\" y=\"{}\" text-anchor=\"middle\">{}</text>",
            BASE + 14.0,
            whole(tick)
        );
    }
    for (k, bins) in groups.iter().enumerate() {
        let steps = String::from_iter(
            bins.iter()
                .map(|percent| format!("V{:.1}h{}", y(*percent), WIDTH / BINS as f64)),
        );
        let class = if is_divided {
            format!("g{k}")
        } else {
            "filled".into()
        };
        svg += &format!("<path class=\"{class}\" d=\"M{LEFT} {BASE}{steps}V{BASE}\"/>");
    }
    Some(svg + "</svg>\n")
}
