//! One figure as the content of a page.

use std::collections::BTreeSet;
use std::fmt::{self, Write};

use super::{deflate, fonts};
use crate::font;
use crate::scene::{DASHES, Figure, MM, Point, Shape, WIDTH, stretches};
use crate::theme::Color;

const PT_PER_MM: f64 = 72.0 / 25.4;
const A4_MM: [f64; 2] = [297.0, 210.0];
const A3_HEIGHT_MM: f64 = 420.0;
/// Above and below. A figure's own edges are blank too.
const MARGIN_MM: f64 = 4.0;
/// How far the control points of a quarter circle lie from its ends, in radii.
const KAPPA: f64 = 0.5523;

/// A figure that is ready to be added to a [`Pdf`](super::Pdf). Making it is most of the work.
#[derive(Clone, Debug)]
pub struct PdfPage {
    pub(super) size_pt: [f64; 2],
    /// Deflated.
    pub(super) content: Vec<u8>,
    pub(super) characters: [BTreeSet<char>; 2],
}

impl Figure {
    /// The figure on a page of A4, lying. A taller one is shrunk to fit, except ECG paper,
    /// whose millimetres are true: it gets A3, upright, or a page as tall as it needs.
    pub fn pdf_page(&self) -> PdfPage {
        let [width_mm, mut height_mm] = A4_MM;
        let (needed_mm, room_mm) = (self.height / MM, height_mm - 2.0 * MARGIN_MM);
        let mut scale = PT_PER_MM / MM;
        if needed_mm > room_mm && self.is_to_scale {
            height_mm = A3_HEIGHT_MM.max(needed_mm + 2.0 * MARGIN_MM);
        } else if needed_mm > room_mm {
            scale *= room_mm / needed_mm;
        }
        let size_pt @ [width, height] = [width_mm, height_mm].map(|mm| mm * PT_PER_MM);
        let left = (width - scale * WIDTH) / 2.0;
        let top = (height + scale * self.height) / 2.0;
        // From here on, the units are the figure's.
        let mut content = format!(
            "{} rg 0 0 {width:.2} {height:.2} re f\n{scale:.6} 0 0 {:.6} {left:.3} {top:.3} cm 1 j\n",
            shares(self.colors.ground),
            -scale
        );
        let mut characters = [BTreeSet::new(), BTreeSet::new()];
        for shape in &self.shapes {
            write_shape(&mut content, shape, &mut characters).expect("a string takes any text");
        }
        PdfPage {
            size_pt,
            content: deflate(content.as_bytes()),
            characters,
        }
    }
}

fn write_shape(
    to: &mut String,
    shape: &Shape,
    characters: &mut [BTreeSet<char>; 2],
) -> fmt::Result {
    let is_drawn = |points: &[Point]| stretches(points).next().is_some();
    let is_placed = |at: &Point| at.iter().all(|value| value.is_finite());
    match shape {
        Shape::Line(points, pen) if is_drawn(points) => {
            let dashes = match pen.dashed {
                true => format!("{} {}", DASHES[0], DASHES[1]),
                false => String::new(),
            };
            writeln!(
                to,
                "{} RG {} w [{dashes}] 0 d",
                shares(pen.color),
                pen.width
            )?;
            write_path(to, points)?;
            writeln!(to, "S")
        }
        Shape::Polygon(points, color) if is_drawn(points) => {
            writeln!(to, "{} rg", shares(*color))?;
            write_path(to, points)?;
            writeln!(to, "f")
        }
        Shape::Dot(at @ [x, y], radius, color) if is_placed(at) => {
            writeln!(to, "{} rg {:.2} {y:.2} m", shares(*color), x + radius)?;
            for [cos, sin] in [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]] {
                for [along, across] in [[1.0, KAPPA], [KAPPA, 1.0], [0.0, 1.0]] {
                    let [dx, dy] = [along * cos - across * sin, along * sin + across * cos];
                    write!(to, "{:.2} {:.2} ", x + radius * dx, y + radius * dy)?;
                }
                writeln!(to, "c")?;
            }
            writeln!(to, "f")
        }
        Shape::Text(at, text, style) if is_placed(at) => {
            let (face, [x, y]) = (usize::from(style.bold), font::start(*at, text, *style));
            let text = text.chars().map(fonts::encodable);
            characters[face].extend(text.clone());
            // As hexadecimal digits, no text can be taken for an operator.
            let codes = String::from_iter(text.map(fonts::code));
            let (color, size) = (shares(style.color), style.size);
            writeln!(
                to,
                "BT {color} rg /F{face} {size} Tf 1 0 0 -1 {x:.2} {y:.2} Tm <{codes}> Tj ET"
            )
        }
        _ => Ok(()),
    }
}

fn write_path(to: &mut String, points: &[Point]) -> fmt::Result {
    for stretch in stretches(points) {
        for (k, [x, y]) in stretch.iter().enumerate() {
            writeln!(to, "{x:.2} {y:.2} {}", if k == 0 { 'm' } else { 'l' })?;
        }
    }
    Ok(())
}

/// Red, green and blue from 0 to 1.
fn shares(color: Color) -> String {
    let [red, green, blue] = color.channels().map(|byte| f64::from(byte) / 255.0);
    format!("{red:.3} {green:.3} {blue:.3}")
}
