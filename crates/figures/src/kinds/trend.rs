//! The course of a monitor recording, with its episodes of junctional ectopic tachycardia (JET).

use crate::panel::{Panel, span_of};
use crate::scene::{Area, Figure};
use crate::{Error, Theme};

/// The features of one stretch of a monitor recording, usually a minute.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fragment {
    /// Its start, from that of the recording.
    pub start_s: f64,
    /// Its length.
    pub duration_s: f64,
    /// Whether its rhythm could be called.
    pub is_readable: bool,
    /// The mean heart rate.
    pub hr_bpm: Option<f64>,
    /// The share of beats that have a P wave before them.
    pub p_fraction: Option<f64>,
    /// The SD of the time from P to R.
    pub pr_sd_ms: Option<f64>,
    /// The SD over the beats of the early QRS vector's length.
    pub vector_sd_mv: Option<f64>,
}

/// A panel's name, its unit, the least length of its axis, and its value.
type Feature = (
    &'static str,
    &'static str,
    f64,
    fn(&Fragment) -> Option<f64>,
);

const FEATURES: [Feature; 4] = [
    ("Heart rate", "bpm", 40.0, |part| part.hr_bpm),
    ("Beats with a P wave", "%", 112.0, |part| {
        Some(100.0 * part.p_fraction?)
    }),
    ("SD of PR", "ms", 10.0, |part| part.pr_sd_ms),
    ("SD of the QRS vector", "mV", 0.02, |part| part.vector_sd_mv),
];

/// Draws fragments in time order, over the episodes of JET, each a start and an end in seconds.
pub fn draw_trend(
    title: &str,
    fragments: &[Fragment],
    episodes_s: &[[f64; 2]],
    theme: Theme,
) -> Result<Figure, Error> {
    let last = fragments.last().ok_or(Error::NoFragments)?;
    let end_s = (last.start_s + last.duration_s).max(1.0);
    let (unit, unit_s) = if end_s > 3.0 * 3600.0 {
        ("h", 3600.0)
    } else {
        ("min", 60.0)
    };
    let mut figure = Figure::new(title, &burden(fragments, episodes_s), 760.0, theme);
    let colors = figure.colors;
    let (jet, unreadable) = (
        colors.tint(colors.red, 0.25),
        colors.tint(colors.muted, 0.3),
    );
    figure.legend(
        [86.0, 88.0],
        &[
            ("Called JET", jet.pen(12.0)),
            ("Unreadable", unreadable.pen(12.0)),
        ],
    );

    for (row, (name, value_unit, least, value)) in FEATURES.into_iter().enumerate() {
        let floor = (row > 0).then_some(0.0);
        let up = span_of(fragments.iter().filter_map(value).chain(floor), least);
        let panel = Panel {
            area: Area::new(86.0, 128.0 + 154.0 * row as f64, 1080.0, 116.0),
            across: [0.0, end_s / unit_s],
            up: floor.map_or(up, |_| {
                [-0.06, 1.0].map(|share| share * up[1].max(0.95 * least))
            }),
        };
        for stretch in fragments.chunk_by(|a, b| a.is_readable == b.is_readable) {
            let (first, last) = (stretch[0], stretch[stretch.len() - 1]);
            if !first.is_readable {
                let span = [first.start_s, last.start_s + last.duration_s];
                panel.band(&mut figure, span.map(|s| s / unit_s), unreadable);
            }
        }
        for episode in episodes_s {
            panel.band(&mut figure, episode.map(|s| s / unit_s), jet);
        }
        panel.grid_across(&mut figure, (row + 1 == FEATURES.len()).then_some(unit));
        panel.grid_up(&mut figure, Some(value_unit));
        let steps = fragments.iter().flat_map(|part| {
            let ends = [part.start_s, part.start_s + part.duration_s];
            ends.map(|s| panel.at(s / unit_s, value(part).unwrap_or(f64::NAN)))
        });
        figure.line(steps.collect::<Vec<_>>(), colors.ink.pen(1.6));
        figure.text(
            [86.0, panel.area.top - 8.0],
            name,
            colors.ink.text(14.0).bold(),
        );
        panel.clickable(&mut figure, unit_s);
    }
    Ok(figure)
}

fn burden(fragments: &[Fragment], episodes_s: &[[f64; 2]]) -> String {
    let readable = fragments.iter().filter(|part| part.is_readable);
    let readable_min = readable.fold(0.0, |sum, part| sum + part.duration_s) / 60.0;
    let jet_min = episodes_s
        .iter()
        .fold(0.0, |sum, [start, end]| sum + end - start)
        / 60.0;
    format!(
        "Monitor trend · episodes called JET: {} · {jet_min:.0} of {readable_min:.0} readable minutes",
        episodes_s.len()
    )
}
