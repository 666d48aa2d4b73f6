//! The few shapes that figures are made of. SVG, PNG and PDF are all drawn from them.

use crate::font;
use crate::theme::{Color, Palette, Theme};

/// The width of every figure, in its own units.
pub(crate) const WIDTH: f64 = 1200.0;
/// The units in a millimetre of ECG paper, and of a printed page.
pub(crate) const MM: f64 = 4.5;
pub(crate) const DASHES: [f32; 2] = [5.0, 4.0];

/// Units from the left and from the top. A NaN breaks a line.
pub(crate) type Point = [f64; 2];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Area {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Area {
    pub fn new(left: f64, top: f64, width: f64, height: f64) -> Self {
        Self {
            left,
            top,
            width,
            height,
        }
    }

    pub fn right(self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(self) -> f64 {
        self.top + self.height
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Pen {
    pub color: Color,
    pub width: f64,
    pub dashed: bool,
}

impl Color {
    pub fn pen(self, width: f64) -> Pen {
        Pen {
            color: self,
            width,
            dashed: false,
        }
    }

    pub fn dashes(self) -> Pen {
        Pen {
            dashed: true,
            ..self.pen(1.0)
        }
    }

    pub fn text(self, size: f64) -> Type {
        Type {
            color: self,
            size,
            bold: false,
            anchor: Anchor::Start,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
}

/// How text is set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Type {
    pub color: Color,
    pub size: f64,
    pub bold: bool,
    pub anchor: Anchor,
}

impl Type {
    pub fn bold(self) -> Self {
        Self { bold: true, ..self }
    }

    pub fn middle(self) -> Self {
        Self {
            anchor: Anchor::Middle,
            ..self
        }
    }

    pub fn end(self) -> Self {
        Self {
            anchor: Anchor::End,
            ..self
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Line(Vec<Point>, Pen),
    Polygon(Vec<Point>, Color),
    Dot(Point, f64, Color),
    /// The point is on the baseline.
    Text(Point, String, Type),
    /// Unseen: tells a program that shows the SVG how to measure in this area.
    Scale {
        area: Area,
        ms_per_unit: f64,
        mv_per_unit: f64,
    },
    /// An unseen panel that shows a recording from one time to another, in seconds.
    Times(Area, [f64; 2]),
}

/// A drawing, which can be written as SVG, PNG or PDF.
#[derive(Clone, Debug)]
pub struct Figure {
    pub(crate) title: String,
    pub(crate) height: f64,
    /// Whether it must be printed at [`MM`] units to the millimetre, whatever its height.
    pub(crate) is_to_scale: bool,
    pub(crate) colors: Palette,
    pub(crate) shapes: Vec<Shape>,
}

impl Figure {
    /// An empty figure under its title and a line about it.
    pub(crate) fn new(title: &str, about: &str, height: f64, theme: Theme) -> Self {
        let colors = Palette::of(theme);
        let mut figure = Self {
            title: printable(title),
            height,
            is_to_scale: false,
            colors,
            shapes: Vec::new(),
        };
        let (large, small) = (colors.ink.text(19.0).bold(), colors.muted.text(13.0));
        figure.text([24.0, 34.0], &font::tail(title, large, 860.0), large);
        figure.text([24.0, 56.0], &font::head(about, small, WIDTH - 48.0), small);
        let note = colors.muted.text(11.0).end();
        figure.text(
            [WIDTH - 24.0, height - 10.0],
            "For research, not for diagnosis",
            note,
        );
        figure
    }

    pub(crate) fn line(&mut self, points: impl Into<Vec<Point>>, pen: Pen) {
        self.shapes.push(Shape::Line(points.into(), pen));
    }

    pub(crate) fn polygon(&mut self, points: impl Into<Vec<Point>>, color: Color) {
        self.shapes.push(Shape::Polygon(points.into(), color));
    }

    pub(crate) fn fill(&mut self, area: Area, color: Color) {
        let (left, top, right, bottom) = (area.left, area.top, area.right(), area.bottom());
        self.polygon(
            [[left, top], [right, top], [right, bottom], [left, bottom]],
            color,
        );
    }

    pub(crate) fn dot(&mut self, center: Point, radius: f64, color: Color) {
        self.shapes.push(Shape::Dot(center, radius, color));
    }

    pub(crate) fn text(&mut self, at: Point, text: &str, style: Type) {
        self.shapes.push(Shape::Text(at, printable(text), style));
    }

    /// Makes the figure taller, and moves down all that lies below `y`.
    pub(crate) fn make_room(&mut self, y: f64, room: f64) {
        self.height += room;
        let lower = |top: &mut f64| *top += if *top > y { room } else { 0.0 };
        for shape in &mut self.shapes {
            match shape {
                Shape::Line(points, _) | Shape::Polygon(points, _) => {
                    points.iter_mut().for_each(|point| lower(&mut point[1]));
                }
                Shape::Dot(at, ..) | Shape::Text(at, ..) => lower(&mut at[1]),
                Shape::Scale { area, .. } | Shape::Times(area, _) => lower(&mut area.top),
            }
        }
    }

    /// An arrowhead at `tip`, which points away from `from`.
    pub(crate) fn arrowhead(&mut self, from: Point, tip: Point, size: f64, color: Color) {
        let (sin, cos) = (tip[1] - from[1]).atan2(tip[0] - from[0]).sin_cos();
        let barb = |side: f64| {
            [
                tip[0] - size * (cos - side * sin),
                tip[1] - size * (sin + side * cos),
            ]
        };
        self.polygon([tip, barb(0.42), barb(-0.42)], color);
    }

    /// A row of names, each after a stroke of its pen.
    pub(crate) fn legend(&mut self, [mut x, y]: Point, entries: &[(&str, Pen)]) {
        let style = self.colors.ink.text(13.0);
        for &(name, pen) in entries {
            let name = font::head(name, style, 330.0);
            self.line(
                [[x, y - 4.5], [x + 18.0, y - 4.5]],
                Pen {
                    width: pen.width.max(1.5),
                    ..pen
                },
            );
            self.text([x + 26.0, y], &name, style);
            x += 46.0 + font::width(&name, style);
        }
    }

    /// Names on the left and values on the right, a pair to a line. Gives the next line's place.
    pub(crate) fn table(
        &mut self,
        [left, mut y]: Point,
        width: f64,
        rows: &[(&str, String)],
    ) -> f64 {
        let colors = self.colors;
        for (name, value) in rows {
            self.text([left, y], name, colors.muted.text(14.0));
            self.text([left + width, y], value, colors.ink.text(14.0).bold().end());
            self.line(
                [[left, y + 8.0], [left + width, y + 8.0]],
                colors.grid.pen(1.0),
            );
            y += 26.0;
        }
        y
    }
}

/// The text without the characters that XML cannot hold.
fn printable(text: &str) -> String {
    text.replace(
        |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'),
        "\u{fffd}",
    )
}

/// The unbroken stretches of a line.
pub(crate) fn stretches(points: &[Point]) -> impl Iterator<Item = &[Point]> {
    let parts = points.split(|point| !point.iter().all(|value| value.is_finite()));
    parts.filter(|part| part.len() > 1)
}
