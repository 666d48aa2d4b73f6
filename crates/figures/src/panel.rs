//! A rectangle of a figure with two axes.

use ecglake_analysis::stages::Signals;

use crate::scene::{Area, Figure, Pen, Point, Shape};
use crate::theme::Color;

/// The values at the start and at the end of an axis.
pub(crate) type Span = [f64; 2];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Panel {
    pub area: Area,
    /// From left to right.
    pub across: Span,
    /// From bottom to top.
    pub up: Span,
}

impl Panel {
    /// What lies beyond the panel is placed on its edge, here and in `y`.
    pub fn x(&self, value: f64) -> f64 {
        self.area.left + self.area.width * share(value, self.across)
    }

    pub fn y(&self, value: f64) -> f64 {
        self.area.bottom() - self.area.height * share(value, self.up)
    }

    pub fn at(&self, across: f64, up: f64) -> Point {
        [self.x(across), self.y(up)]
    }

    /// Evenly spaced samples, of which the first lies at `start`. Those outside the panel are left out.
    ///
    /// Where samples crowd, the lowest and highest of each few stand for them, so no spike is lost.
    pub fn trace(&self, figure: &mut Figure, samples: &[f64], [start, step]: [f64; 2], pen: Pen) {
        let [first, last] = self.across.map(|edge| (edge - start) / step);
        let end = samples.len().min((last + 1.001) as usize);
        let first = end.min((first - 0.001).ceil() as usize);
        let crowd = ((end - first) as f64 / (2.0 * self.area.width))
            .ceil()
            .max(1.0) as usize;
        let mut points = Vec::new();
        for from in (first..end).step_by(crowd) {
            let present = (from..end.min(from + crowd)).filter(|&k| !samples[k].is_nan());
            let by_value = |a: &usize, b: &usize| samples[*a].total_cmp(&samples[*b]);
            let low = present.clone().min_by(by_value).unwrap_or(from);
            let high = present.max_by(by_value).unwrap_or(from);
            let place = |k: usize| self.at(start + step * k as f64, samples[k]);
            points.push(place(low.min(high)));
            points.extend((low != high).then(|| place(low.max(high))));
        }
        figure.line(points, pen);
    }

    pub fn upright(&self, figure: &mut Figure, across: f64, pen: Pen) {
        figure.line(self.up.map(|up| self.at(across, up)), pen);
    }

    pub fn level(&self, figure: &mut Figure, up: f64, pen: Pen) {
        figure.line(self.across.map(|across| self.at(across, up)), pen);
    }

    /// Colours a stretch of the panel over its whole height.
    pub fn band(&self, figure: &mut Figure, [from, to]: Span, color: Color) {
        let (left, width) = (self.x(from), self.x(to) - self.x(from));
        if width > 0.0 {
            figure.fill(
                Area {
                    left,
                    width,
                    ..self.area
                },
                color,
            );
        }
    }

    /// Shades the stretches that were not recorded, and whose trace is only a filling.
    pub fn gaps(&self, figure: &mut Figure, signals: &Signals) {
        let (colors, rate_hz) = (figure.colors, signals.sample_rate_hz());
        for gap in signals.gaps.long() {
            let span = [gap.start, gap.end].map(|k| k as f64 / rate_hz);
            self.band(figure, span, colors.tint(colors.muted, 0.35));
            let [left, right] = span.map(|s| self.x(s));
            if right - left > 44.0 {
                let at = [(left + right) / 2.0, self.area.top + 13.0];
                figure.text(at, "missing", colors.ink.text(11.0).middle());
            }
        }
    }

    /// Upright grid lines, and with a unit their values below the panel.
    pub fn grid_across(&self, figure: &mut Figure, unit: Option<&str>) {
        let (colors, ticks) = (
            figure.colors,
            ticks(self.across, (self.area.width / 48.0).min(14.0)),
        );
        for (k, (value, label)) in ticks.iter().enumerate() {
            self.upright(figure, *value, colors.grid.pen(1.0));
            if let Some(unit) = unit {
                let unit = if k + 1 == ticks.len() { unit } else { "" };
                let at = [self.x(*value), self.area.bottom() + 16.0];
                figure.text(
                    at,
                    format!("{label} {unit}").trim_end(),
                    colors.muted.text(12.0).middle(),
                );
            }
        }
    }

    /// Level grid lines, and with a unit their values left of the panel.
    pub fn grid_up(&self, figure: &mut Figure, unit: Option<&str>) {
        let colors = figure.colors;
        let ticks = ticks(self.up, (self.area.height / 26.0).clamp(4.0, 7.0));
        for (k, (value, label)) in ticks.iter().enumerate() {
            let color = if *value == 0.0 {
                colors.rule
            } else {
                colors.grid
            };
            self.level(figure, *value, color.pen(1.0));
            if let Some(unit) = unit {
                let unit = if k + 1 == ticks.len() { unit } else { "" };
                let at = [self.area.left - 7.0, self.y(*value) + 4.0];
                figure.text(
                    at,
                    format!("{label} {unit}").trim_end(),
                    colors.muted.text(12.0).end(),
                );
            }
        }
    }

    /// Declares that the panel runs along a recording, whose unit of time lasts so many seconds.
    pub fn clickable(&self, figure: &mut Figure, unit_s: f64) {
        figure.shapes.push(Shape::Times(
            self.area,
            self.across.map(|time| time * unit_s),
        ));
    }

    /// Declares that the panel shows mV against time, whose unit lasts so many ms.
    pub fn measurable(&self, figure: &mut Figure, unit_ms: f64) {
        figure.shapes.push(Shape::Scale {
            area: self.area,
            ms_per_unit: unit_ms * (self.across[1] - self.across[0]) / self.area.width,
            mv_per_unit: (self.up[1] - self.up[0]) / self.area.height,
        });
    }
}

fn share(value: f64, [from, to]: Span) -> f64 {
    ((value - from) / (to - from)).clamp(0.0, 1.0)
}

/// A span that holds the values with a margin, and is at least `least` long.
pub(crate) fn span_of(values: impl IntoIterator<Item = f64>, least: f64) -> Span {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let ends = finite
        .map(|value| [value; 2])
        .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    let [low, high] = ends.unwrap_or_default();
    let (middle, reach) = ((low + high) / 2.0, (1.12 * (high - low)).max(least) / 2.0);
    [middle - reach, middle + reach]
}

/// At most about `most` round values within a span, with their labels.
fn ticks([from, to]: Span, most: f64) -> Vec<(f64, String)> {
    let (low, high) = (from.min(to), from.max(to));
    let least = (high - low) / most;
    let power = 10f64.powf(least.log10().floor());
    let steps = [1.0, 2.0, 5.0, 10.0].map(|factor| factor * power);
    let Some(step) = steps.into_iter().find(|&step| step >= least && step > 0.0) else {
        return Vec::new();
    };
    let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
    let counts = (low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64;
    let values = counts.map(|count| count as f64 * step);
    values
        .map(|value| (value, decimal(value, decimals)))
        .collect()
}

/// A number with a true minus sign, which a zero never has.
pub(crate) fn decimal(value: f64, decimals: usize) -> String {
    let digits = format!("{:.decimals$}", value.abs());
    match value < 0.0 && digits.contains(|c| ('1'..='9').contains(&c)) {
        true => format!("−{digits}"),
        false => digits,
    }
}
