//! How fast the heart vector moves along its loop.

use super::loops::vcg;
use super::summary::mark_fiducials;
use crate::panel::{Panel, span_of};
use crate::scene::{Area, Figure};
use crate::subject::{Row, median_clock, number, rows};
use crate::{Error, Subject, Theme};

const SPEEDS: [Row; 9] = [
    ("QRS: highest", "speed_qrs_max", 3, " mV/ms"),
    ("QRS: time of highest", "time_speed_qrs_max", 0, " ms"),
    ("QRS: median", "speed_qrs_med", 3, " mV/ms"),
    ("QRS: length of loop", "vcg_length_qrs", 2, " mV"),
    ("T: highest", "speed_t_max", 4, " mV/ms"),
    ("T: time of highest", "time_speed_t_max", 0, " ms"),
    ("T: median", "speed_t_med", 4, " mV/ms"),
    ("T: length of loop", "vcg_length_t", 2, " mV"),
    ("QRST: median", "speed_med", 4, " mV/ms"),
];

pub(crate) fn draw(subject: &Subject, theme: Theme) -> Result<Figure, Error> {
    let analysis = subject.analyzed()?;
    let (xyz, [q_on, q_off, t_off]) = vcg(analysis)?;
    let mut figure = subject.figure("Speed of the heart vector", 640.0, theme);
    let (colors, vm) = (figure.colors, analysis.median.vm());
    let clock @ [start, step] = median_clock(analysis);
    let distance = |k: usize| {
        xyz.iter()
            .map(|mv| (mv[k] - mv[k - 1]).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    let speeds: Vec<_> = (1..vm.len()).map(|k| distance(k) / step).collect();
    let across = [-40.0, start + step * t_off as f64 + 40.0];
    let panel = |top, height, values: &[f64], least| Panel {
        area: Area::new(96.0, top, 740.0, height),
        across,
        up: span_of(values.iter().copied().chain([0.0]), least),
    };

    let upper = panel(120.0, 290.0, &speeds[q_on..t_off], 0.01);
    upper.grid_across(&mut figure, None);
    upper.grid_up(&mut figure, Some("mV/ms"));
    mark_fiducials(&mut figure, &upper, analysis);
    // A step's speed belongs midway between its two samples.
    let from = |k: usize| [start + step * (k as f64 + 0.5), step];
    upper.trace(&mut figure, &speeds, from(0), colors.rule.pen(1.2));
    let [_, qrs, t] = colors.waves();
    let waves = [("QRS", q_on..q_off, qrs), ("T", q_off - 1..t_off, t)];
    for ((_, range, color), rows) in waves.iter().zip(SPEEDS.chunks(4)) {
        upper.trace(
            &mut figure,
            &speeds[range.clone()],
            from(range.start),
            color.pen(2.0),
        );
        if let [Some(speed), Some(ms)] = [rows[0].1, rows[1].1].map(|name| number(analysis, name)) {
            figure.dot(upper.at(ms, speed), 4.5, *color);
        }
    }
    let [qrs, t] = waves.map(|(name, _, color)| (name, color.pen(2.0)));
    figure.legend([96.0, 90.0], &[qrs, t]);

    let lower = panel(445.0, 150.0, &vm[q_on..=t_off], 0.5);
    lower.grid_across(&mut figure, Some("ms"));
    lower.grid_up(&mut figure, Some("mV"));
    mark_fiducials(&mut figure, &lower, analysis);
    lower.trace(&mut figure, vm, clock, colors.ink.pen(1.8));
    let at = [lower.area.right() - 6.0, lower.area.top + 16.0];
    figure.text(at, "VM", colors.ink.text(13.0).bold().end());
    lower.measurable(&mut figure, 1.0);
    figure.table([880.0, 134.0], 296.0, &rows(analysis, &SPEEDS));
    Ok(figure)
}
