//! The course of a long recording: its rate, its ectopic beats and its QTc, over its events.

use crate::Theme;
use crate::panel::{Panel, span_of};
use crate::scene::{Area, Figure};
use crate::theme::Color;

/// The most steps that a panel shows. The minutes of a longer recording are averaged.
const MOST_STEPS: usize = 720;
/// An event is drawn at least this wide, so that a pause shows in a week.
const NARROWEST: f64 = 1.2;

/// The beats of one segment of a long recording.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Minute {
    /// Its start, from that of the recording.
    pub start_s: f64,
    /// Its end.
    pub end_s: f64,
    /// The mean heart rate.
    pub hr_bpm: Option<f64>,
    /// The number of ventricular beats.
    pub num_v: Option<f64>,
    /// The number of supraventricular ectopic beats.
    pub num_s: Option<f64>,
    /// The QTc, if the segment can be measured.
    pub qtc_ms: Option<f64>,
}

/// A panel's name, its unit, the least length of its axis, whether that begins at 0, and its value.
type Measure = (
    &'static str,
    &'static str,
    f64,
    bool,
    fn(&Minute) -> Option<f64>,
);

const MEASURES: [Measure; 4] = [
    ("Heart rate", "bpm", 40.0, false, |own| own.hr_bpm),
    ("Ventricular beats", "/min", 4.0, true, |own| own.num_v),
    ("Supraventricular ectopic beats", "/min", 4.0, true, |own| {
        own.num_s
    }),
    ("QTc", "ms", 80.0, false, |own| own.qtc_ms),
];

/// The kinds of event that have a lane, with its name.
const LANES: [(&str, &str); 5] = [
    ("af", "AF"),
    ("ventricular_run", "V run"),
    ("bigeminy", "Bigeminy"),
    ("supraventricular_run", "S run"),
    ("pause", "Pause"),
];

/// Draws a recording from its minutes, in order, and its events, each a kind of the table
/// `events` with a start and an end in seconds. `about` is the line under the title.
pub fn draw_holter(
    title: &str,
    about: &str,
    minutes: &[Minute],
    events: &[(String, [f64; 2])],
    theme: Theme,
) -> Figure {
    let end_s = minutes.last().map_or(0.0, |last| last.end_s).max(1.0);
    let (unit, unit_s) = if end_s > 3.0 * 3600.0 {
        ("h", 3600.0)
    } else {
        ("min", 60.0)
    };
    let mut figure = Figure::new(title, about, 800.0, theme);
    let colors = figure.colors;
    let (af, unusable) = (
        colors.tint(colors.purple, 0.2),
        colors.tint(colors.muted, 0.3),
    );
    figure.legend(
        [86.0, 88.0],
        &[
            ("Atrial fibrillation or flutter", af.pen(12.0)),
            ("Unusable", unusable.pen(12.0)),
        ],
    );
    let panel = |top: f64, height: f64, up| Panel {
        area: Area::new(86.0, top, 1080.0, height),
        across: [0.0, end_s / unit_s],
        up,
    };
    let shade = |figure: &mut Figure, panel: &Panel, kind: &str, narrowest: f64, color: Color| {
        let spans = events.iter().filter(|(own, _)| own == kind);
        bands(
            figure,
            panel,
            spans.map(|(_, span)| span.map(|s| s / unit_s)),
            narrowest,
            color,
        );
    };

    let lane_colors = [
        colors.purple,
        colors.red,
        colors.red,
        colors.blue,
        colors.ink,
    ];
    let lanes = panel(108.0, 17.0 * LANES.len() as f64, [0.0, 1.0]);
    lanes.grid_across(&mut figure, None);
    for (row, ((kind, name), color)) in LANES.into_iter().zip(lane_colors).enumerate() {
        let lane = panel(110.0 + 17.0 * row as f64, 13.0, [0.0, 1.0]);
        lane.level(&mut figure, 0.5, colors.grid.pen(1.0));
        shade(&mut figure, &lane, kind, NARROWEST, color);
        figure.text(
            [79.0, lane.area.bottom() - 2.0],
            name,
            colors.muted.text(12.0).end(),
        );
    }
    lanes.clickable(&mut figure, unit_s);

    let line_colors = [colors.ink, colors.red, colors.blue, colors.green];
    for (row, ((name, value_unit, least, from_zero, value), color)) in
        MEASURES.into_iter().zip(line_colors).enumerate()
    {
        let step = |own: &[Minute]| {
            let known = own.iter().filter_map(value);
            let mean = known.clone().sum::<f64>() / known.count() as f64;
            [own[0].start_s, own[own.len() - 1].end_s].map(|s| [s / unit_s, mean])
        };
        let points = Vec::from_iter(
            minutes
                .chunks(minutes.len().div_ceil(MOST_STEPS).max(1))
                .flat_map(step),
        );
        let values = points.iter().map(|point| point[1]);
        let up = match from_zero {
            true => [-0.06, 1.08].map(|share| share * values.clone().fold(least, f64::max)),
            false => span_of(values, least),
        };
        let panel = panel(228.0 + 138.0 * row as f64, 104.0, up);
        shade(&mut figure, &panel, "af", 0.0, af);
        shade(&mut figure, &panel, "unusable", 0.0, unusable);
        panel.grid_across(&mut figure, (row + 1 == MEASURES.len()).then_some(unit));
        if points.iter().any(|point| point[1].is_finite()) {
            panel.grid_up(&mut figure, Some(value_unit));
        }
        figure.line(
            Vec::from_iter(points.iter().map(|&[at, value]| panel.at(at, value))),
            color.pen(1.5),
        );
        figure.text(
            [86.0, panel.area.top - 8.0],
            name,
            colors.ink.text(14.0).bold(),
        );
        panel.clickable(&mut figure, unit_s);
    }
    figure
}

/// Colours rising spans, and makes one shape of those that touch.
fn bands(
    figure: &mut Figure,
    panel: &Panel,
    spans: impl Iterator<Item = [f64; 2]>,
    narrowest: f64,
    color: Color,
) {
    let least = narrowest * (panel.across[1] - panel.across[0]) / panel.area.width;
    let mut spans = Vec::from_iter(spans.map(|[from, to]| [from, to.max(from + least)]));
    spans.dedup_by(|next, kept| {
        let touches = next[0] <= kept[1];
        if touches {
            kept[1] = kept[1].max(next[1]);
        }
        touches
    });
    for span in spans {
        panel.band(figure, span, color);
    }
}
