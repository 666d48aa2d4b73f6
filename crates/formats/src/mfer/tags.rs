//! MFER's series of tag, length and value.

use crate::binary::{Cursor, unsigned};
use crate::error::Result;

pub const BYTE_ORDER: u8 = 0x01;
pub const CHARACTER_SET: u8 = 0x03;
pub const BLOCK_LENGTH: u8 = 0x04;
pub const NUM_CHANNELS: u8 = 0x05;
pub const NUM_SEQUENCES: u8 = 0x06;
pub const POINTER: u8 = 0x07;
pub const WAVEFORM_TYPE: u8 = 0x08;
pub const LEAD: u8 = 0x09;
pub const SAMPLE_TYPE: u8 = 0x0A;
pub const SAMPLING: u8 = 0x0B;
pub const RESOLUTION: u8 = 0x0C;
pub const OFFSET: u8 = 0x0D;
pub const COMPRESSION: u8 = 0x0E;
pub const NULL_VALUE: u8 = 0x12;
pub const DEVICE: u8 = 0x17;
pub const WAVEFORM: u8 = 0x1E;
pub const CHANNEL: u8 = 0x3F;
pub const GROUP: u8 = 0x67;
pub const PATIENT_ID: u8 = 0x82;
pub const AGE: u8 = 0x83;
pub const SEX: u8 = 0x84;
pub const TIME: u8 = 0x85;
const PADDING: u8 = 0x00;
const END: u8 = 0x80;

pub struct Field<'a> {
    pub tag: u8,
    /// For [`CHANNEL`], the channel whose fields the value holds.
    pub channel: usize,
    pub value: &'a [u8],
}

/// The next field. Only waveform data may be cut short.
pub fn next_field<'a>(cursor: &mut Cursor<'a>, is_nested: bool) -> Result<Option<Field<'a>>> {
    let tag = loop {
        match cursor.u8() {
            Ok(PADDING) => {}
            Ok(END) | Err(_) => return Ok(None),
            Ok(tag) => break tag,
        }
    };
    let mut channel = 0;
    if tag == CHANNEL {
        if is_nested {
            bail!(Malformed, "an MFER channel definition holds another");
        }
        for _ in 0..3 {
            let byte = cursor.u8()?;
            channel = channel << 7 | usize::from(byte & 0x7F);
            if byte < 0x80 {
                break;
            }
        }
    }
    let length = match cursor.u8()? {
        length @ ..0x80 => length.into(),
        // A group's fields may hold zeros, so they are passed one by one. Its end reads as padding.
        0x80 if tag == GROUP => 0,
        0x80 => {
            let value = take_to_zeros(cursor, tag)?;
            return Ok(Some(Field {
                tag,
                channel,
                value,
            }));
        }
        width @ ..=0x84 => unsigned(cursor.take(usize::from(width) - 0x80)?, true) as usize,
        _ => bail!(Malformed, "MFER tag {tag:#04X} has an impossible length"),
    };
    let value = if tag == WAVEFORM {
        cursor.take_up_to(length)
    } else {
        cursor.take(length)?
    };
    Ok(Some(Field {
        tag,
        channel,
        value,
    }))
}

/// A value of no stated length, which two zero bytes close.
fn take_to_zeros<'a>(cursor: &mut Cursor<'a>, tag: u8) -> Result<&'a [u8]> {
    let start = cursor.rest;
    if tag == WAVEFORM {
        bail!(
            Unsupported,
            "MFER waveform data of no stated length cannot be told from its end"
        );
    }
    while !cursor.rest.starts_with(&[0, 0]) {
        if tag != CHANNEL {
            cursor.u8()?;
        } else if next_field(cursor, true)?.is_none() {
            break;
        }
    }
    let value = &start[..start.len() - cursor.rest.len()];
    cursor.take(2)?;
    Ok(value)
}
