//! The weights in an ONNX file, which is a protocol buffer.

/// The numbers of the fields `ModelProto.graph`, `GraphProto.initializer`,
/// `TensorProto.name` and `TensorProto.raw_data`.
const GRAPH: u64 = 7;
const INITIALIZER: u64 = 5;
const NAME: u64 = 8;
const RAW_DATA: u64 = 9;

/// The numbers of the float32 tensor of this name, if it has `len` of them.
pub(crate) fn tensor(onnx: &[u8], name: &str, len: usize) -> Option<Vec<f32>> {
    let is_named = |tensor: &&[u8]| fields(tensor, NAME).next() == Some(name.as_bytes());
    let tensor = fields(fields(onnx, GRAPH).next()?, INITIALIZER).find(is_named)?;
    let (words, _) = fields(tensor, RAW_DATA).next()?.as_chunks();
    (words.len() == len).then(|| words.iter().map(|word| f32::from_le_bytes(*word)).collect())
}

/// The contents of a message's fields with this number. It ends at a field that is
/// neither an integer nor a string of bytes.
fn fields(mut message: &[u8], number: u64) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        loop {
            let (key, value) = (varint(&mut message)?, varint(&mut message)?);
            match key & 7 {
                0 => {}
                2 => {
                    let content = message.split_off(..usize::try_from(value).ok()?)?;
                    if key >> 3 == number {
                        return Some(content);
                    }
                }
                _ => return None,
            }
        }
    })
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let last = bytes.iter().position(|&byte| byte < 0x80)?;
    let digits = bytes.split_off(..=last)?.iter().rev();
    Some(digits.fold(0, |value, &byte| value << 7 | u64::from(byte & 0x7f)))
}
