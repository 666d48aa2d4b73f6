//! The built-in typeface within a PDF file. A character's code there is its own in Unicode.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::sync::LazyLock;

use super::{Pdf, deflate};
use crate::font::{FACES, FILES};

const NAMES: [&str; 2] = ["NotoSans-Regular", "NotoSans-Bold"];
static DEFLATED: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| FILES.map(deflate));

/// Codes have two bytes, so the rare characters beyond them are replaced.
pub(super) fn encodable(c: char) -> char {
    if c.len_utf16() == 1 { c } else { '\u{fffd}' }
}

pub(super) fn code(c: char) -> String {
    format!("{:04X}", u32::from(c))
}

/// Writes what a face needs to show these characters, and gives the font's dictionary.
pub(super) fn embed(
    pdf: &mut Pdf<impl Write>,
    index: usize,
    characters: &BTreeSet<char>,
) -> io::Result<String> {
    let (face, name) = (&FACES[index], NAMES[index]);
    let per_mille = |units: f64| 1000.0 * units / f64::from(face.units_per_em());
    let mut glyphs = vec![[0; 2]; characters.last().map_or(0, |&c| c as usize) + 1];
    let mut widths = String::new();
    for &c in characters {
        let id = face.glyph_index(c).unwrap_or_default();
        glyphs[c as usize] = id.0.to_be_bytes();
        let width = per_mille(face.glyph_hor_advance(id).unwrap_or(0).into());
        widths += &format!("{} [{width:.1}]\n", u32::from(c));
    }
    let length = format!("/Length1 {} ", FILES[index].len());
    let file = pdf.stream(&length, &DEFLATED[index])?;
    let glyphs = pdf.stream("", &deflate(glyphs.as_flattened()))?;
    let to_unicode = pdf.stream("", &deflate(to_unicode(characters).as_bytes()))?;

    let bounds = face.global_bounding_box();
    let [left, bottom, right, top] = [bounds.x_min, bounds.y_min, bounds.x_max, bounds.y_max]
        .map(|units| per_mille(units.into()).round());
    let capitals = face.capital_height().unwrap_or(face.ascender());
    let [ascent, descent, capitals] =
        [face.ascender(), face.descender(), capitals].map(|units| per_mille(units.into()).round());
    let descriptor = pdf.object(&format!(
        "<< /Type /FontDescriptor /FontName /{name} /Flags 4 /FontBBox [{left} {bottom} {right} {top}] \
         /ItalicAngle 0 /Ascent {ascent} /Descent {descent} /CapHeight {capitals} /StemV 80 /FontFile2 {file} 0 R >>"
    ))?;
    let descendant = pdf.object(&format!(
        "<< /Type /Font /Subtype /CIDFontType2 /BaseFont /{name} /FontDescriptor {descriptor} 0 R \
         /CIDSystemInfo << /Registry (Adobe) /Ordering (Identity) /Supplement 0 >> \
         /CIDToGIDMap {glyphs} 0 R /W [{widths}] >>"
    ))?;
    Ok(format!(
        "<< /Type /Font /Subtype /Type0 /BaseFont /{name} /Encoding /Identity-H \
         /DescendantFonts [{descendant} 0 R] /ToUnicode {to_unicode} 0 R >>"
    ))
}

/// The map by which a reader searches and copies the text.
fn to_unicode(characters: &BTreeSet<char>) -> String {
    let pairs = Vec::from_iter(
        characters
            .iter()
            .map(|&c| format!("<{0}> <{0}>\n", code(c))),
    );
    // The format allows a hundred pairs in a block.
    let block =
        |pairs: &[String]| format!("{} beginbfchar\n{}endbfchar\n", pairs.len(), pairs.concat());
    format!(
        "/CIDInit /ProcSet findresource begin\n12 dict begin\nbegincmap\n\
         /CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def\n\
         /CMapName /Adobe-Identity-UCS def\n/CMapType 2 def\n\
         1 begincodespacerange\n<0000> <FFFF>\nendcodespacerange\n{}\
         endcmap\nCMapName currentdict /CMap defineresource pop\nend\nend\n",
        String::from_iter(pairs.chunks(100).map(block))
    )
}
