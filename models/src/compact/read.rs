//! From the bytes of an ONNX file to the steps of a model.

use super::trees::Trees;
use super::{Compact, Step};
use crate::protobuf::{part, parts};
use crate::weights::{GRAPH, INITIALIZER, RAW_DATA, TENSOR_NAME, floats};

/// The numbers of fields of `ModelProto`, `GraphProto` and `NodeProto`.
const METADATA: u64 = 14;
const NODE: u64 = 1;
const GRAPH_INPUT: u64 = 11;
const GRAPH_OUTPUT: u64 = 12;
const NODE_INPUT: u64 = 1;
const NODE_OUTPUT: u64 = 2;
const OPERATOR: u64 = 4;
pub(super) const ATTRIBUTE: u64 = 5;
/// The name of an attribute or a value, and the key of an entry of metadata.
pub(super) const NAME: u64 = 1;
const ENTRY_VALUE: u64 = 2;

/// There is none if the file is damaged or has an operator that is not known here.
pub(super) fn model(onnx: &[u8]) -> Option<Compact> {
    let graph = part(onnx, GRAPH)?;
    let mut names = vec![part(part(graph, GRAPH_INPUT)?, NAME)?];
    let mut steps = Vec::new();
    for tensor in parts(graph, INITIALIZER) {
        names.push(part(tensor, TENSOR_NAME)?);
        steps.push(Step::Constant(floats(part(tensor, RAW_DATA)?)));
    }
    for node in parts(graph, NODE) {
        let operands = parts(node, NODE_INPUT).map(|name| names.iter().position(|n| *n == name));
        steps.push(step(node, &operands.collect::<Option<Vec<_>>>()?)?);
        names.push(part(node, NODE_OUTPUT)?);
    }
    let result = part(part(graph, GRAPH_OUTPUT)?, NAME)?;
    Some(Compact {
        inputs: listed(onnx, b"inputs")?,
        outputs: listed(onnx, b"outputs")?,
        result: names.iter().position(|name| *name == result)?,
        steps,
    })
}

/// The names, between commas, under this key of the metadata.
fn listed(onnx: &[u8], key: &[u8]) -> Option<Vec<String>> {
    let entry = parts(onnx, METADATA).find(|entry| part(entry, NAME) == Some(key))?;
    let text = std::str::from_utf8(part(entry, ENTRY_VALUE)?).ok()?;
    Some(text.split(',').map(String::from).collect())
}

fn step(node: &[u8], operands: &[usize]) -> Option<Step> {
    Some(match (part(node, OPERATOR)?, operands) {
        (b"TreeEnsemble", &[x]) => Step::Trees(x, Trees::read(node)?),
        // Any other operator would be changed by an attribute.
        _ if part(node, ATTRIBUTE).is_some() => return None,
        (b"Gemm", &[x, matrix, bias]) => Step::Gemm([x, matrix, bias]),
        (b"Relu", &[x]) => Step::Unary(x, |x| x.max(0.0)),
        (b"Tanh", &[x]) => Step::Unary(x, f32::tanh),
        (b"Exp", &[x]) => Step::Unary(x, f32::exp),
        (b"Sigmoid", &[x]) => Step::Unary(x, |x| 1.0 / (1.0 + (-x).exp())),
        (b"IsNaN", &[x]) => Step::Unary(x, |x| f32::from(x.is_nan())),
        (b"Add", &[a, b]) => Step::Binary([a, b], |a, b| a + b),
        (b"Sub", &[a, b]) => Step::Binary([a, b], |a, b| a - b),
        (b"Mul", &[a, b]) => Step::Binary([a, b], |a, b| a * b),
        (b"Min", &[a, b]) => Step::Binary([a, b], f32::min),
        (b"Max", &[a, b]) => Step::Binary([a, b], f32::max),
        (b"Where", &[condition, then, otherwise]) => Step::Where([condition, then, otherwise]),
        _ => return None,
    })
}
