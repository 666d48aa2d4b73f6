//! The arrays of a little-endian MAT file of Level 5.

use crate::binary::{Cursor, Number, c_string, unsigned};
use crate::error::Result;

pub const MATRIX: u32 = 14;
pub const COMPRESSED: u32 = 15;

const CELL: u8 = 1;
const STRUCT: u8 = 2;
const OBJECT: u8 = 3;
const OPAQUE: u8 = 17;

/// The type and the data of the next element.
pub fn element<'a>(cursor: &mut Cursor<'a>) -> Result<(u32, &'a [u8])> {
    let kind = cursor.u32()?;
    if kind >> 16 != 0 {
        let data = cursor.take(4)?;
        return Ok((kind & 0xFFFF, &data[..(kind as usize >> 16).min(4)]));
    }
    let size = cursor.u32()? as usize;
    let data = cursor.take(size)?;
    if kind != COMPRESSED {
        cursor.take_up_to(size.next_multiple_of(8) - size);
    }
    Ok((kind, data))
}

pub fn cursor(bytes: &[u8]) -> Cursor<'_> {
    Cursor::new(bytes, "a MATLAB array")
}

/// An array whose contents are parsed on request.
#[derive(Clone, Copy, Default)]
pub struct Array<'a> {
    class: u8,
    pub name: &'a [u8],
    contents: &'a [u8],
}

impl<'a> Array<'a> {
    pub fn parse(data: &'a [u8]) -> Result<Self> {
        if data.is_empty() {
            return Ok(Self::default());
        }
        let mut cursor = cursor(data);
        let class = element(&mut cursor)?.1.first().copied().unwrap_or(0);
        if class != OPAQUE {
            let _dimensions = element(&mut cursor)?;
        }
        let name = element(&mut cursor)?.1;
        if class == OBJECT {
            let _class_name = element(&mut cursor)?;
        }
        Ok(Self {
            class,
            name,
            contents: cursor.rest,
        })
    }

    fn arrays(mut cursor: Cursor<'a>) -> Result<Vec<Self>> {
        let mut arrays = Vec::new();
        while !cursor.rest.is_empty() {
            arrays.push(Self::parse(element(&mut cursor)?.1)?);
            crate::limits::check("MATLAB arrays", arrays.len(), crate::limits::ELEMENTS)?;
        }
        Ok(arrays)
    }

    pub fn cells(self) -> Result<Vec<Self>> {
        Self::arrays(cursor(if self.class == CELL {
            self.contents
        } else {
            &[]
        }))
    }

    /// The fields of a single struct. Other arrays have none.
    pub fn fields(self) -> Result<Vec<(String, Self)>> {
        if self.class != STRUCT && self.class != OBJECT {
            return Ok(Vec::new());
        }
        let mut cursor = cursor(self.contents);
        let width = unsigned(element(&mut cursor)?.1, false).max(1) as usize;
        let names = element(&mut cursor)?.1.chunks(width);
        let values = Self::arrays(cursor)?;
        if values.len() > names.len() {
            bail!(
                Unsupported,
                "the MATLAB file holds an array of structs where one is expected"
            );
        }
        Ok(names.map(c_string).zip(values).collect())
    }

    /// What an object of a `classdef` class wraps, if this is one.
    pub fn wrapped(self) -> Result<Option<Self>> {
        if self.class != OPAQUE {
            return Ok(None);
        }
        let mut cursor = cursor(self.contents);
        let (_type_system, _class_name) = (element(&mut cursor)?, element(&mut cursor)?);
        Self::parse(element(&mut cursor)?.1).map(Some)
    }

    /// The stored bytes of a numeric array.
    pub fn bytes(self) -> Result<&'a [u8]> {
        Ok(element(&mut cursor(self.contents))?.1)
    }

    /// The values of a numeric array, or the code points of a text.
    pub fn numbers(self) -> Result<Vec<f64>> {
        if self.contents.is_empty() {
            return Ok(Vec::new());
        }
        let (kind, data) = element(&mut cursor(self.contents))?;
        let number = match kind {
            1 => Number::Signed(1),
            2 | 16 => Number::Unsigned(1),
            3 => Number::Signed(2),
            4 | 17 => Number::Unsigned(2),
            5 => Number::Signed(4),
            6 => Number::Unsigned(4),
            7 => Number::Float(4),
            9 => Number::Float(8),
            12 => Number::Signed(8),
            _ => bail!(
                Malformed,
                "a MATLAB array holds no numbers where they are expected"
            ),
        };
        Ok(data
            .chunks_exact(number.width())
            .map(|bytes| number.value(bytes, false))
            .collect())
    }
}
