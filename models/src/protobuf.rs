//! The wire format of protocol buffers, as far as ONNX files use it.

/// The value of one field.
#[derive(Clone, Copy)]
enum Field<'a> {
    Integer(u64),
    Bytes(&'a [u8]),
    /// A number of 32 or 64 bits, which nothing here reads.
    Fixed,
}

/// A message's fields with their numbers. It ends at a damaged field.
fn fields(mut message: &[u8]) -> impl Iterator<Item = (u64, Field<'_>)> {
    std::iter::from_fn(move || {
        let key = varint(&mut message)?;
        let field = match key & 7 {
            0 => Field::Integer(varint(&mut message)?),
            1 => message.split_off(..8).map(|_| Field::Fixed)?,
            2 => {
                let len = usize::try_from(varint(&mut message)?).ok()?;
                Field::Bytes(message.split_off(..len)?)
            }
            5 => message.split_off(..4).map(|_| Field::Fixed)?,
            _ => return None,
        };
        Some((key >> 3, field))
    })
}

/// The strings, byte strings or messages in the fields with this number.
pub(crate) fn parts(message: &[u8], number: u64) -> impl Iterator<Item = &[u8]> {
    fields(message).filter_map(move |field| match field {
        (found, Field::Bytes(bytes)) if found == number => Some(bytes),
        _ => None,
    })
}

/// The first of [`parts`].
pub(crate) fn part(message: &[u8], number: u64) -> Option<&[u8]> {
    parts(message, number).next()
}

/// The integers in the fields with this number, packed or not.
pub(crate) fn integers(message: &[u8], number: u64) -> Vec<usize> {
    let mut found = Vec::new();
    for (_, field) in fields(message).filter(|field| field.0 == number) {
        match field {
            Field::Integer(value) => found.push(value as usize),
            Field::Bytes(mut packed) => {
                found.extend(std::iter::from_fn(|| Some(varint(&mut packed)? as usize)));
            }
            Field::Fixed => {}
        }
    }
    found
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let last = bytes.iter().position(|&byte| byte < 0x80)?;
    let digits = bytes.split_off(..=last)?.iter().rev();
    Some(digits.fold(0, |value, &byte| value << 7 | u64::from(byte & 0x7f)))
}
