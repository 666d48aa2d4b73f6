//! A figure as SVG.

use std::fmt::{self, Write};

use crate::scene::{Anchor, Area, DASHES, Figure, Point, Shape, WIDTH, stretches};

impl Figure {
    /// The figure as SVG, with no script, style or link, so that a page with a strict
    /// content security policy can hold it.
    ///
    /// Over each panel of voltage against time lies a group with the attributes
    /// `data-ms-per-unit` and `data-mv-per-unit`. It holds one unseen `rect`, the panel's extent.
    /// Over each panel of a trend lies such a group with `data-trend-start-s` and `data-trend-end-s`.
    pub fn svg(&self) -> String {
        let mut svg = String::new();
        self.write_svg(&mut svg).expect("a string takes any text");
        svg
    }

    fn write_svg(&self, svg: &mut String) -> fmt::Result {
        let (height, title, ground) = (self.height, escaped(&self.title), self.colors.ground);
        writeln!(
            svg,
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" role="img" aria-label="{title}" font-family="Noto Sans, Helvetica, Arial, sans-serif" stroke-linejoin="round">"#
        )?;
        writeln!(
            svg,
            r#"<rect width="{WIDTH}" height="{height}" fill="{ground}"/>"#
        )?;
        self.shapes
            .iter()
            .try_for_each(|shape| write_shape(svg, shape))?;
        writeln!(svg, "</svg>")
    }
}

fn write_shape(svg: &mut String, shape: &Shape) -> fmt::Result {
    match shape {
        Shape::Line(points, pen) => {
            write_path(svg, points)?;
            if pen.dashed {
                write!(svg, r#" stroke-dasharray="{} {}""#, DASHES[0], DASHES[1])?;
            }
            writeln!(
                svg,
                r#" fill="none" stroke="{}" stroke-width="{}"/>"#,
                pen.color, pen.width
            )
        }
        Shape::Polygon(points, color) => {
            write_path(svg, points)?;
            writeln!(svg, r#" fill="{color}"/>"#)
        }
        Shape::Dot([x, y], radius, color) => {
            writeln!(
                svg,
                r#"<circle cx="{x:.2}" cy="{y:.2}" r="{radius}" fill="{color}"/>"#
            )
        }
        Shape::Text([x, y], text, style) => {
            let anchor = match style.anchor {
                Anchor::Start => "",
                Anchor::Middle => r#" text-anchor="middle""#,
                Anchor::End => r#" text-anchor="end""#,
            };
            let weight = if style.bold {
                r#" font-weight="bold""#
            } else {
                ""
            };
            let (size, color, text) = (style.size, style.color, escaped(text));
            writeln!(
                svg,
                r#"<text x="{x:.1}" y="{y:.1}" font-size="{size}" fill="{color}"{anchor}{weight}>{text}</text>"#
            )
        }
        Shape::Times(area, [start_s, end_s]) => writeln!(
            svg,
            r#"<g data-trend-start-s="{start_s}" data-trend-end-s="{end_s}"><rect x="{:.2}" y="{:.2}" width="{:.2}" height="{:.2}" fill="none" pointer-events="all"/></g>"#,
            area.left, area.top, area.width, area.height
        ),
        Shape::Scale {
            area:
                Area {
                    left,
                    top,
                    width,
                    height,
                },
            ms_per_unit,
            mv_per_unit,
        } => writeln!(
            svg,
            r#"<g data-ms-per-unit="{ms_per_unit}" data-mv-per-unit="{mv_per_unit}"><rect x="{left:.2}" y="{top:.2}" width="{width:.2}" height="{height:.2}" fill="none" pointer-events="all"/></g>"#
        ),
    }
}

/// Opens a `path` element.
fn write_path(svg: &mut String, points: &[Point]) -> fmt::Result {
    svg.push_str(r#"<path d=""#);
    for stretch in stretches(points) {
        for (k, [x, y]) in stretch.iter().enumerate() {
            write!(svg, "{}{x:.2},{y:.2}", if k == 0 { 'M' } else { ' ' })?;
        }
    }
    svg.write_char('"')
}

fn escaped(text: &str) -> String {
    let entities = [
        ('&', "&amp;"),
        ('<', "&lt;"),
        ('>', "&gt;"),
        ('"', "&quot;"),
    ];
    (entities.iter()).fold(text.into(), |text, (c, entity)| text.replace(*c, entity))
}
