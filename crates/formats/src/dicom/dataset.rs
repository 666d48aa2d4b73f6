//! DICOM's data sets, read without copying.
//!
//! General DICOM libraries allocate whatever a length field declares. Here a
//! value is a slice of the file, and a sequence is parsed when it is asked for.

use crate::binary::{Cursor, c_string, unsigned};
use crate::encoding::number;
use crate::error::Result;
use crate::limits;

/// A group and an element number: (003A,0005) is `0x003A_0005`.
pub type Tag = u32;

const ITEM: Tag = 0xFFFE_E000;
const ITEM_END: Tag = 0xFFFE_E00D;
const SEQUENCE_END: Tag = 0xFFFE_E0DD;
const PIXEL_DATA: Tag = 0x7FE0_0010;
const UNDEFINED_LENGTH: u32 = u32::MAX;
const LONG_VRS: [&[u8]; 13] = [
    b"OB", b"OD", b"OF", b"OL", b"OV", b"OW", b"SQ", b"SV", b"UC", b"UN", b"UR", b"UT", b"UV",
];

/// A transfer syntax.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Syntax {
    #[default]
    Implicit,
    Explicit,
    BigEndian,
}

#[derive(Clone, Copy)]
struct Element<'a> {
    tag: Tag,
    value: &'a [u8],
    /// The syntax within the value.
    syntax: Syntax,
}

#[derive(Default)]
pub struct Dataset<'a> {
    elements: Vec<Element<'a>>,
    /// Whether the bytes ended within an element.
    pub is_cut: bool,
}

impl<'a> Dataset<'a> {
    /// Parses the elements up to the first whose group is not `wanted`, and returns the rest.
    pub fn parse(
        bytes: &'a [u8],
        syntax: Syntax,
        wanted: impl Fn(u16) -> bool,
    ) -> Result<(Self, &'a [u8])> {
        let mut cursor = Cursor::new(bytes, "a DICOM element");
        cursor.big_endian = syntax == Syntax::BigEndian;
        let mut dataset = Self::default();
        while cursor.rest.len() >= 8 && wanted(cursor.clone().u16()?) {
            let element = next_element(&mut cursor, syntax, 0, &mut dataset.is_cut)?;
            dataset.elements.push(element);
            limits::check("DICOM elements", dataset.elements.len(), limits::ELEMENTS)?;
        }
        Ok((dataset, cursor.rest))
    }

    fn element(&self, tag: Tag) -> Option<Element<'a>> {
        self.elements
            .iter()
            .find(|element| element.tag == tag)
            .copied()
    }

    pub fn bytes(&self, tag: Tag) -> Option<&'a [u8]> {
        Some(self.element(tag)?.value)
    }

    /// The text of an element, which is empty if there is none.
    pub fn text(&self, tag: Tag) -> String {
        c_string(self.bytes(tag).unwrap_or_default())
    }

    /// The first value of a decimal string, which may be absent but not malformed.
    pub fn decimal(&self, tag: Tag) -> Result<Option<f64>> {
        let text = self.text(tag);
        let value = number(text.split('\\').next().unwrap_or(""));
        if value.is_none() && !text.is_empty() {
            let (group, element) = (tag >> 16, tag & 0xFFFF);
            bail!(
                Malformed,
                "the DICOM element ({group:04X},{element:04X}) is not a number"
            );
        }
        Ok(value)
    }

    pub fn unsigned(&self, tag: Tag) -> Option<u64> {
        let element = self
            .element(tag)
            .filter(|element| (1..=4).contains(&element.value.len()))?;
        Some(unsigned(element.value, element.syntax == Syntax::BigEndian))
    }

    pub fn items(&self, tag: Tag) -> Result<Vec<Self>> {
        let Some(sequence) = self.element(tag) else {
            return Ok(Vec::new());
        };
        let (list, _) = Self::parse(sequence.value, sequence.syntax, |_| true)?;
        let items = list.elements.iter().filter(|element| element.tag == ITEM);
        items
            .map(|item| Ok(Self::parse(item.value, item.syntax, |_| true)?.0))
            .collect()
    }

    /// The value and the meaning of a code sequence, which are empty if there is none.
    pub fn code(&self, tag: Tag) -> Result<(String, String)> {
        let item = self.items(tag)?.into_iter().next().unwrap_or_default();
        Ok((item.text(0x0008_0100), item.text(0x0008_0104)))
    }
}

fn next_element<'a>(
    cursor: &mut Cursor<'a>,
    mut syntax: Syntax,
    depth: usize,
    is_cut: &mut bool,
) -> Result<Element<'a>> {
    limits::check("levels of DICOM sequences", depth, limits::DEPTH)?;
    let tag = u32::from(cursor.u16()?) << 16 | u32::from(cursor.u16()?);
    let length = if syntax == Syntax::Implicit || tag >> 16 == 0xFFFE {
        cursor.u32()?
    } else {
        let vr = cursor.take(2)?;
        let short_length = cursor.u16()?;
        if vr == b"UN" && syntax == Syntax::Explicit {
            syntax = Syntax::Implicit;
        }
        if LONG_VRS.contains(&vr) {
            cursor.u32()?
        } else {
            short_length.into()
        }
    };
    if length != UNDEFINED_LENGTH || tag == PIXEL_DATA {
        let value = cursor.take_up_to(length as usize);
        *is_cut |= value.len() < length as usize && tag != PIXEL_DATA;
        return Ok(Element { tag, value, syntax });
    }
    let start = cursor.rest;
    while cursor.rest.len() >= 8 {
        let value = &start[..start.len() - cursor.rest.len()];
        let inner = next_element(cursor, syntax, depth + 1, is_cut)?;
        if inner.tag == if tag == ITEM { ITEM_END } else { SEQUENCE_END } {
            return Ok(Element { tag, value, syntax });
        }
    }
    *is_cut = true;
    Ok(Element {
        tag,
        value: start,
        syntax,
    })
}
