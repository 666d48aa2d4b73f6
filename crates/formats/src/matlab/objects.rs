//! The properties of `classdef` objects, which a MAT file keeps in its subsystem.
//!
//! MathWorks does not document the layout, so every bound is checked.

use super::array::{Array, cursor, element};
use crate::binary::c_string;
use crate::error::{Error, Result};

const REFERENCE_MARK: f64 = 0xDD00_0000u32 as f64;
/// A property of this kind has its value in a cell.
const IN_CELL: u32 = 1;

fn unexpected() -> Error {
    error!(
        Unsupported,
        "the MATLAB object is not stored in a known way; save it as a struct"
    )
}

/// The properties of the object to which `reference` points.
pub fn properties<'a>(reference: Array, subsystem: Array<'a>) -> Result<Vec<(String, Array<'a>)>> {
    let [REFERENCE_MARK, 2.0, 1.0, 1.0, object, _class] = reference.numbers()?[..] else {
        return Err(unexpected());
    };
    let stream = subsystem.bytes()?.get(8..).ok_or_else(unexpected)?;
    let fields = Array::parse(element(&mut cursor(stream))?.1)?.fields()?;
    let (_, wrapper) = fields
        .iter()
        .find(|(name, _)| name == "MCOS")
        .ok_or_else(unexpected)?;
    let cells = wrapper.wrapped()?.ok_or_else(unexpected)?.cells()?;
    let index = cells.first().ok_or_else(unexpected)?.bytes()?;
    let word = |at: usize| {
        let bytes = index
            .get(at..)
            .and_then(<[u8]>::first_chunk)
            .ok_or_else(unexpected)?;
        Ok::<_, Error>(u32::from_le_bytes(*bytes) as usize)
    };
    if !(2..=4).contains(&word(0)?) {
        return Err(unexpected());
    }
    let names = index.get(40..word(8)?).ok_or_else(unexpected)?;
    let names: Vec<&[u8]> = names.split(|&byte| byte == 0).take(100_000).collect();
    let (objects, mut block) = (word(16)?, word(20)?);
    for _ in 0..word(objects + 24 * (object as u32 as usize) + 16)? {
        block += (4 + 12 * word(block)?).next_multiple_of(8);
    }
    let mut properties = Vec::new();
    for triple in (0..word(block)?.min(1000)).map(|k| block + 4 + 12 * k) {
        let name = names
            .get(word(triple)?.wrapping_sub(1))
            .ok_or_else(unexpected)?;
        if word(triple + 4)? == IN_CELL as usize {
            let value = cells.get(word(triple + 8)? + 2).ok_or_else(unexpected)?;
            properties.push((c_string(&name[..name.len().min(64)]), *value));
        }
    }
    Ok(properties)
}
