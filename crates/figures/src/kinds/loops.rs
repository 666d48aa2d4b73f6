//! The median VCG in three planes.

use ecglake_analysis::{Analysis, Lead};

use crate::panel::{Panel, span_of};
use crate::scene::{Area, Figure, Point};
use crate::subject::{Row, number, rows, text};
use crate::theme::Color;
use crate::{Error, Subject, Theme};

/// A view in which one lead grows to the right, and one downwards or upwards.
struct Plane {
    name: &'static str,
    axes: [usize; 2],
    /// Whether the second lead grows upwards. The column of the rotation takes it to grow downwards.
    is_flipped: bool,
    /// What lies to the left, to the right, above and below.
    sides: [&'static str; 4],
    rotation: &'static str,
}

/// As in the textbooks, where a normal QRS runs counterclockwise in the horizontal plane.
#[rustfmt::skip]
const PLANES: [Plane; 3] = [
    Plane { name: "Frontal, from the front", axes: [0, 1], is_flipped: false,
        sides: ["Right", "Left (+X)", "Head", "Feet (+Y)"], rotation: "xy_qrs_loop_dir" },
    Plane { name: "Horizontal, from above", axes: [0, 2], is_flipped: true,
        sides: ["Right", "Left (+X)", "Back (+Z)", "Front"], rotation: "xz_qrs_loop_dir" },
    Plane { name: "Sagittal, from the left", axes: [2, 1], is_flipped: false,
        sides: ["Front", "Back (+Z)", "Head", "Feet (+Y)"], rotation: "zy_qrs_loop_dir" },
];

#[rustfmt::skip]
const TABLES: [[Row; 4]; 3] = [
    [("Peak QRS vector", "q_peak_mag", 2, " mV"), ("Azimuth", "q_peak_az", 0, "°"),
     ("Elevation", "q_peak_el", 0, "°"), ("QRS-T angle (peak)", "qrst_angle_peak", 0, "°")],
    [("Peak T vector", "t_peak_mag", 2, " mV"), ("Azimuth", "t_peak_az", 0, "°"),
     ("Elevation", "t_peak_el", 0, "°"), ("QRS-T angle (area)", "qrst_angle_area", 0, "°")],
    [("Ventricular gradient (SVG)", "svg_area_mag", 1, " mV·ms"), ("Azimuth", "svg_area_az", 0, "°"),
     ("Elevation", "svg_area_el", 0, "°"), ("Total cosine R to T", "tcrt", 2, "")],
];

/// X, Y and Z of the median beat, and its Qon, Qoff and Toff.
pub(super) fn vcg(analysis: &Analysis) -> Result<([&[f64]; 3], [usize; 3]), Error> {
    let [Some(x), Some(y), Some(z)] = Lead::FRANK.map(|lead| analysis.median.lead(lead)) else {
        return Err(Error::NoVcg);
    };
    let at = &analysis.fiducials;
    match [at.q_on, at.q_off, at.t_off] {
        [Some(q_on), Some(q_off), Some(t_off)]
            if q_on < q_off && q_off < t_off && t_off < x.len() =>
        {
            Ok(([x, y, z], [q_on, q_off, t_off]))
        }
        _ => Err(Error::NoFiducials),
    }
}

pub(crate) fn draw(subject: &Subject, theme: Theme) -> Result<Figure, Error> {
    let analysis = subject.analyzed()?;
    let (xyz, [q_on, q_off, t_off]) = vcg(analysis)?;
    let mut figure = subject.figure("Loops of the median beat, in mV", 684.0, theme);
    let colors = figure.colors;
    let [p, qrs, t] = colors.waves();
    let mut waves = vec![("QRS", q_on..=q_off, qrs), ("T", q_off..=t_off, t)];
    if let (Some(p_on), Some(p_off)) = (analysis.fiducials.p_on, analysis.fiducials.p_off) {
        waves.push(("P", p_on..=p_off.min(q_on), p));
    }
    let mut names: Vec<_> = waves
        .iter()
        .map(|(name, _, color)| (*name, color.pen(2.0)))
        .collect();
    names.push(("Peak vectors", colors.muted.dashes()));
    names.push(("Direction of the SVG", colors.red.pen(2.0)));
    figure.legend([64.0, 90.0], &names);

    figure.text(
        [64.0, 526.0],
        "In three dimensions",
        colors.ink.text(14.0).bold(),
    );

    let vector = |names: [&str; 3]| names.map(|name| number(analysis, name).unwrap_or(f64::NAN));
    let origin = vector(["x_mid", "y_mid", "z_mid"]);
    let spans = xyz.map(|lead| {
        let shown = waves
            .iter()
            .flat_map(|(_, range, _)| range.clone().map(|k| lead[k]));
        span_of(shown.chain([0.0]), 0.5)
    });
    let side_mv = 1.25
        * spans
            .iter()
            .map(|[low, high]| high - low)
            .fold(0.0, f64::max);
    let spans =
        spans.map(|[low, high]| [-0.5, 0.5].map(|half| (low + high) / 2.0 + half * side_mv));
    for (k, plane) in PLANES.iter().enumerate() {
        let ([h, v], left) = (plane.axes, 64.0 + 388.0 * k as f64);
        let area = Area::new(left, 136.0, 336.0, 336.0);
        let panel = Panel {
            area,
            across: spans[h],
            up: match plane.is_flipped {
                true => spans[v],
                false => [spans[v][1], spans[v][0]],
            },
        };
        frame(&mut figure, &panel, plane, analysis);
        let place = |v3: [f64; 3]| panel.at(v3[h], v3[v]);
        for (_, range, color) in waves.iter().rev() {
            let points: Vec<_> = range
                .clone()
                .map(|k| place(xyz.map(|lead| lead[k])))
                .collect();
            arrows(&mut figure, &points, *color);
            figure.line(points, color.pen(2.0));
        }
        for peak in [
            ["xq_peak", "yq_peak", "zq_peak"],
            ["xt_peak", "yt_peak", "zt_peak"],
        ]
        .map(vector)
        {
            let tip = place(std::array::from_fn(|axis| origin[axis] + peak[axis]));
            figure.line([place(origin), tip], colors.muted.dashes());
        }
        // The gradient is an area, so only its direction belongs on these axes.
        let svg = vector(["svg_x", "svg_y", "svg_z"]);
        let (from, size) = (
            place(origin),
            svg.iter().map(|part| part * part).sum::<f64>().sqrt(),
        );
        let tip = [
            from[0] + 64.0 * svg[h] / size,
            from[1] + 64.0 * svg[v] / size,
        ];
        figure.line([from, tip], colors.red.pen(2.0));
        figure.arrowhead(from, tip, 9.0, colors.red);
        figure.table([left, 554.0], area.width, &rows(analysis, &TABLES[k]));
    }
    Ok(figure)
}

fn frame(figure: &mut Figure, panel: &Panel, plane: &Plane, analysis: &Analysis) {
    let (colors, area) = (figure.colors, panel.area);
    panel.grid_across(figure, Some(""));
    panel.grid_up(figure, Some(""));
    figure.text(
        [area.left, area.top - 12.0],
        plane.name,
        colors.ink.text(14.0).bold(),
    );
    let rotation = match (text(analysis, plane.rotation).as_deref(), plane.is_flipped) {
        (Some("CW"), false) | (Some("CCW"), true) => "QRS clockwise",
        (Some("CCW"), false) | (Some("CW"), true) => "QRS counterclockwise",
        (Some(_), _) => "QRS sense unclear",
        (None, _) => "",
    };
    let style = colors.ink.text(12.0).end();
    figure.text([area.right(), area.top - 12.0], rotation, style);

    let [across, up] = plane.axes.map(|axis| colors.axes()[axis]);
    panel.level(figure, 0.0, across.pen(1.0));
    panel.upright(figure, 0.0, up.pen(1.0));
    let ([x, y], [across, up]) = (panel.at(0.0, 0.0), [across, up].map(|hue| hue.text(12.0)));
    figure.text([area.left + 2.0, y - 5.0], plane.sides[0], across);
    figure.text([area.right() - 2.0, y - 5.0], plane.sides[1], across.end());
    figure.text([x + 5.0, area.top + 12.0], plane.sides[2], up);
    figure.text([x + 5.0, area.bottom() - 4.0], plane.sides[3], up);
}

/// Arrowheads along a loop, evenly spaced on the page.
fn arrows(figure: &mut Figure, points: &[Point], color: Color) {
    let mut travelled = 45.0;
    for pair in points.windows(2) {
        travelled += (pair[1][0] - pair[0][0]).hypot(pair[1][1] - pair[0][1]);
        if travelled >= 90.0 {
            figure.arrowhead(pair[0], pair[1], 11.0, color);
            travelled = 0.0;
        }
    }
}
