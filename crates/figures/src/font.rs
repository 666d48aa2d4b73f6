//! The built-in typeface, Noto Sans: the width of text and the outlines of its letters.

use std::sync::LazyLock;

use tiny_skia::PathBuilder;
use ttf_parser::{Face, GlyphId, OutlineBuilder};

use crate::scene::{Anchor, Point, Type};

/// The regular face and the bold one.
pub(crate) static FILES: [&[u8]; 2] = [notosans::REGULAR_TTF, notosans::BOLD_TTF];
pub(crate) static FACES: LazyLock<[Face<'static>; 2]> =
    LazyLock::new(|| FILES.map(|file| Face::parse(file, 0).expect("the built-in fonts are valid")));

/// A character's face and glyph, the size of the face's unit, and the step to the next character.
fn glyph(c: char, style: Type) -> (&'static Face<'static>, GlyphId, f64, f64) {
    let face = &FACES[usize::from(style.bold)];
    let id = face.glyph_index(c).unwrap_or_default();
    let scale = style.size / f64::from(face.units_per_em());
    (
        face,
        id,
        scale,
        scale * f64::from(face.glyph_hor_advance(id).unwrap_or(0)),
    )
}

pub(crate) fn width(text: &str, style: Type) -> f64 {
    text.chars().map(|c| glyph(c, style).3).sum()
}

/// As much of the start of the text as fits.
pub(crate) fn head(text: &str, style: Type, room: f64) -> String {
    fitted(text.chars(), style, room).into_iter().collect()
}

/// As much of the end of the text as fits: of a path, that is the file's name.
pub(crate) fn tail(text: &str, style: Type, room: f64) -> String {
    fitted(text.chars().rev(), style, room)
        .into_iter()
        .rev()
        .collect()
}

fn fitted(chars: impl Iterator<Item = char>, style: Type, mut room: f64) -> Vec<char> {
    let mut kept = Vec::new();
    for c in chars {
        room -= glyph(c, style).3;
        if room < 0.0 {
            kept.pop();
            kept.push('…');
            break;
        }
        kept.push(c);
    }
    kept
}

/// Where a line of text begins that is anchored at a point.
pub(crate) fn start([x, y]: Point, text: &str, style: Type) -> Point {
    let before = match style.anchor {
        Anchor::Start => 0.0,
        Anchor::Middle => width(text, style) / 2.0,
        Anchor::End => width(text, style),
    };
    [x - before, y]
}

/// The outlines of a line of text.
pub(crate) fn outline(at: Point, text: &str, style: Type) -> PathBuilder {
    let [mut x, y] = start(at, text, style);
    let mut path = PathBuilder::new();
    for c in text.chars() {
        let (face, id, scale, advance) = glyph(c, style);
        let (origin, scale) = ([x as f32, y as f32], scale as f32);
        face.outline_glyph(
            id,
            &mut Tracer {
                path: &mut path,
                origin,
                scale,
            },
        );
        x += advance;
    }
    path
}

struct Tracer<'a> {
    path: &'a mut PathBuilder,
    origin: [f32; 2],
    scale: f32,
}

impl Tracer<'_> {
    fn place(&self, x: f32, y: f32) -> (f32, f32) {
        (
            self.origin[0] + x * self.scale,
            self.origin[1] - y * self.scale,
        )
    }
}

impl OutlineBuilder for Tracer<'_> {
    fn move_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.place(x, y);
        self.path.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.place(x, y);
        self.path.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let ((x1, y1), (x, y)) = (self.place(x1, y1), self.place(x, y));
        self.path.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let ((x1, y1), (x2, y2)) = (self.place(x1, y1), self.place(x2, y2));
        let (x, y) = self.place(x, y);
        self.path.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
