//! A figure as PNG.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use tiny_skia::{FillRule, LineJoin, Paint, PathBuilder, Pixmap, Stroke, StrokeDash, Transform};

use crate::font;
use crate::scene::{DASHES, Figure, Point, Shape, WIDTH, stretches};
use crate::theme::Color;

/// A millimetre of ECG paper is then six whole pixels, so its grid is even.
const PIXELS_PER_UNIT: f32 = 4.0 / 3.0;
const TO_PIXELS: Transform = Transform {
    sx: PIXELS_PER_UNIT,
    kx: 0.0,
    ky: 0.0,
    sy: PIXELS_PER_UNIT,
    tx: 0.0,
    ty: 0.0,
};

impl Figure {
    /// The figure as a PNG file, 1,600 pixels wide.
    pub fn png(&self) -> Vec<u8> {
        let [width, height] =
            [WIDTH, self.height].map(|units| (units as f32 * PIXELS_PER_UNIT).round() as u32);
        let mut image = Pixmap::new(width, height).expect("a figure has a modest size");
        let [red, green, blue] = self.colors.ground.channels();
        image.fill(tiny_skia::Color::from_rgba8(red, green, blue, 255));
        for shape in &self.shapes {
            paint_shape(&mut image, shape);
        }
        encode(&image)
    }
}

/// `None` if the shape is empty.
fn paint_shape(image: &mut Pixmap, shape: &Shape) -> Option<()> {
    let (path, color) = match shape {
        Shape::Line(points, pen) => {
            let stroke = Stroke {
                width: pen.width as f32,
                line_join: LineJoin::Bevel,
                dash: StrokeDash::new(DASHES.into(), 0.0).filter(|_| pen.dashed),
                ..Stroke::default()
            };
            image.stroke_path(
                &path(points).finish()?,
                &paint(pen.color),
                &stroke,
                TO_PIXELS,
                None,
            );
            return Some(());
        }
        Shape::Polygon(points, color) => (path(points).finish()?, color),
        Shape::Dot([x, y], radius, color) => (
            PathBuilder::from_circle(*x as f32, *y as f32, *radius as f32)?,
            color,
        ),
        Shape::Text(at, text, style) => (font::outline(*at, text, *style).finish()?, &style.color),
        Shape::Scale { .. } | Shape::Times(..) => return None,
    };
    image.fill_path(&path, &paint(*color), FillRule::Winding, TO_PIXELS, None);
    Some(())
}

fn paint(color: Color) -> Paint<'static> {
    let (mut paint, [red, green, blue]) = (Paint::default(), color.channels());
    paint.set_color_rgba8(red, green, blue, 255);
    paint
}

fn path(points: &[Point]) -> PathBuilder {
    let mut path = PathBuilder::new();
    for stretch in stretches(points) {
        path.move_to(stretch[0][0] as f32, stretch[0][1] as f32);
        for &[x, y] in &stretch[1..] {
            path.line_to(x as f32, y as f32);
        }
    }
    path
}

/// Eight bits each of red, green and blue, with no row filter: flat colours gain nothing from one.
fn encode(image: &Pixmap) -> Vec<u8> {
    let width = image.width() as usize;
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(3));
    let mut line = vec![0; 1 + 3 * width];
    for row in image.data().as_chunks::<4>().0.chunks(width) {
        for (to, &[red, green, blue, _]) in line[1..].as_chunks_mut().0.iter_mut().zip(row) {
            *to = [red, green, blue];
        }
        encoder.write_all(&line).expect("memory takes any bytes");
    }
    let pixels = encoder.finish().expect("memory takes any bytes");
    let size = [image.width(), image.height()].map(u32::to_be_bytes);
    let header = [size.as_flattened(), &[8, 2, 0, 0, 0]].concat();

    let mut file = b"\x89PNG\r\n\x1a\n".to_vec();
    for (kind, content) in [(b"IHDR", &header[..]), (b"IDAT", &pixels), (b"IEND", &[])] {
        file.extend((content.len() as u32).to_be_bytes());
        let start = file.len();
        file.extend(kind.iter().chain(content));
        file.extend(crc32fast::hash(&file[start..]).to_be_bytes());
    }
    file
}
