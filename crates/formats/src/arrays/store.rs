//! What HDF5 and NumPy files have in common: named arrays, with attributes.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use crate::binary::Number;
use crate::error::Result;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Number {
        number: Number,
        big_endian: bool,
    },
    Text,
    /// Python objects, which only running the file's code could restore.
    Pickle,
    Other,
}

/// The elements of an array.
pub trait Elements: Send + Sync {
    /// The numbers within a range of each axis, as they are stored, with the last axis running fastest.
    fn numbers(&self, ranges: &[Range<u64>]) -> Result<Bytes>;

    /// All elements of an array of text.
    fn texts(&self) -> Result<Vec<String>>;

    /// How many positions of the first axis cost no more to read than one.
    fn rows_together(&self) -> u64;
}

#[derive(Clone)]
pub struct Array {
    /// Its groups and its name, between slashes. The array of an `.npy` file has none.
    pub path: String,
    pub shape: Vec<u64>,
    pub kind: Kind,
    pub elements: Arc<dyn Elements>,
}

impl Array {
    pub fn name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }

    pub fn group(&self) -> &str {
        parent(&self.path).unwrap_or_default()
    }

    pub fn len(&self) -> u64 {
        (self.shape.iter()).fold(1, |count, &length| count.saturating_mul(length))
    }

    pub fn number(&self) -> Option<Number> {
        match self.kind {
            Kind::Number { number, .. } => Some(number),
            _ => None,
        }
    }

    /// The values of bytes that [`Elements::numbers`] gave.
    pub fn decode(&self, bytes: &[u8]) -> Vec<f64> {
        fn all<const N: usize>(bytes: &[u8], value: impl Fn([u8; N]) -> f64) -> Vec<f64> {
            let finite = |value: f64| if value.is_finite() { value } else { f64::NAN };
            (bytes
                .as_chunks()
                .0
                .iter()
                .map(|&bytes| finite(value(bytes))))
            .collect()
        }
        let Kind::Number { number, big_endian } = self.kind else {
            return Vec::new();
        };
        match (number, big_endian) {
            (Number::Signed(2), false) => all(bytes, |b| i16::from_le_bytes(b).into()),
            (Number::Float(4), false) => all(bytes, |b| f32::from_le_bytes(b).into()),
            (Number::Float(8), false) => all(bytes, f64::from_le_bytes),
            _ => (bytes.chunks_exact(number.width()))
                .map(|bytes| number.value(bytes, big_endian))
                .collect(),
        }
    }

    /// Every element as text, or none if they are neither text nor numbers.
    fn texts(&self) -> Result<Vec<String>> {
        let Kind::Number { number, big_endian } = self.kind else {
            return match self.kind {
                Kind::Text => self.elements.texts(),
                _ => Ok(Vec::new()),
            };
        };
        let whole: Vec<_> = self.shape.iter().map(|&length| 0..length).collect();
        Ok(as_texts(
            &self.elements.numbers(&whole)?,
            number,
            big_endian,
        ))
    }
}

/// Stored numbers as text. Integers keep every digit, since they may be identifiers.
pub fn as_texts(bytes: &[u8], number: Number, big_endian: bool) -> Vec<String> {
    let text = |bytes: &[u8]| match number {
        Number::Signed(8) => (crate::binary::unsigned(bytes, big_endian) as i64).to_string(),
        Number::Unsigned(_) => crate::binary::unsigned(bytes, big_endian).to_string(),
        Number::Float(4) => (number.value(bytes, big_endian) as f32).to_string(),
        _ => number.value(bytes, big_endian).to_string(),
    };
    bytes.chunks_exact(number.width()).map(text).collect()
}

fn parent(path: &str) -> Option<&str> {
    (!path.is_empty()).then(|| path.rsplit_once('/').map_or("", |(group, _)| group))
}

/// The path of `name` within `group`.
pub fn within(group: &str, name: &str) -> String {
    match group.is_empty() {
        true => name.into(),
        false => format!("{group}/{name}"),
    }
}

#[derive(Default)]
pub struct Store {
    pub arrays: Vec<Array>,
    /// The position of each array, by its path in lower case.
    positions: HashMap<String, usize>,
    /// By the path of their owner and their name, in lower case.
    attributes: HashMap<String, Vec<String>>,
}

impl Store {
    pub fn add(&mut self, array: Array) {
        (self.positions).insert(array.path.to_lowercase(), self.arrays.len());
        self.arrays.push(array);
    }

    pub fn add_attribute(&mut self, owner: &str, name: &str, values: Vec<String>) {
        (self.attributes).insert(within(owner, name).to_lowercase(), values);
    }

    /// The values of the nearest attribute or array that has one of the `names`, on the way
    /// from `path` to the root, and that has one of the `lengths`.
    pub fn fact(&self, path: &str, names: &str, lengths: &[u64]) -> Result<Option<Vec<String>>> {
        let path = path.to_lowercase();
        for owner in std::iter::successors(Some(&path[..]), |path| parent(path)) {
            for key in names.split(' ').map(|name| within(owner, name)) {
                let array = self.positions.get(&key).map(|&k| &self.arrays[k]);
                let values = match array.filter(|array| lengths.contains(&array.len())) {
                    Some(array) => array.texts()?,
                    None => self.attributes.get(&key).cloned().unwrap_or_default(),
                };
                if !values.is_empty() && lengths.contains(&(values.len() as u64)) {
                    return Ok(Some(values));
                }
            }
        }
        Ok(None)
    }
}
