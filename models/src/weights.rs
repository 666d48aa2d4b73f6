//! The weights in an ONNX file.

use crate::protobuf::{part, parts};

/// The numbers of the fields `ModelProto.graph`, `GraphProto.initializer`,
/// `TensorProto.name` and `TensorProto.raw_data`.
pub(crate) const GRAPH: u64 = 7;
pub(crate) const INITIALIZER: u64 = 5;
pub(crate) const TENSOR_NAME: u64 = 8;
pub(crate) const RAW_DATA: u64 = 9;

/// The numbers of the float32 tensor of this name, if it has `len` of them.
pub(crate) fn tensor(onnx: &[u8], name: &str, len: usize) -> Option<Vec<f32>> {
    let is_named = |tensor: &&[u8]| part(tensor, TENSOR_NAME) == Some(name.as_bytes());
    let tensor = parts(part(onnx, GRAPH)?, INITIALIZER).find(is_named)?;
    Some(floats(part(tensor, RAW_DATA)?)).filter(|numbers| numbers.len() == len)
}

/// Little-endian float32 numbers.
pub(crate) fn floats(bytes: &[u8]) -> Vec<f32> {
    let (words, _) = bytes.as_chunks();
    words.iter().map(|word| f32::from_le_bytes(*word)).collect()
}
