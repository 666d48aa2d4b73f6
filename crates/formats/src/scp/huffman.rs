//! SCP-ECG's Huffman tables (section 2) and differences.

use crate::binary::{Cursor, words};
use crate::error::Result;

const DEFAULT_TABLE: u16 = 19999;

struct Code {
    /// Its bits in the order in which they are read, the first highest.
    prefix: u32,
    prefix_bits: u32,
    meaning: Meaning,
}

#[derive(Clone, Copy)]
enum Meaning {
    Value(i32),
    /// A signed number of this many bits follows.
    Literal(u32),
    /// The table with this index takes over.
    Switch(usize),
}

/// The tables of a file. Without any, samples are plain 16-bit words.
#[derive(Default)]
pub struct Tables(Vec<Vec<Code>>);

impl Tables {
    pub fn parse(section: &[u8]) -> Result<Self> {
        let mut cursor = Cursor::new(section, "the Huffman table of the SCP-ECG file");
        let tables: Vec<Vec<Code>> = match cursor.u16()? {
            DEFAULT_TABLE => vec![default_table()],
            count => (0..count)
                .map(|_| custom_table(&mut cursor))
                .collect::<Result<_>>()?,
        };
        let only = tables
            .first()
            .filter(|_| tables.len() == 1)
            .map(Vec::as_slice);
        let is_plain = matches!(
            only,
            Some([Code {
                prefix_bits: 0,
                meaning: Meaning::Literal(16),
                ..
            }])
        );
        Ok(Self(if is_plain { Vec::new() } else { tables }))
    }

    pub fn is_plain(&self) -> bool {
        self.0.is_empty()
    }

    /// Up to `count` values. Padding bits would decode as zeros, so the count must be known.
    pub fn decode(&self, bytes: &[u8], count: usize) -> Result<Vec<i32>> {
        let Some(mut table) = self.0.first() else {
            return Ok(words(bytes).take(count).collect());
        };
        let peek = |position: usize, bits: u32| {
            let byte = |k| bytes.get(position / 8 + k).copied().unwrap_or(0);
            let window = u64::from_be_bytes(std::array::from_fn(byte)) << (position % 8);
            window.checked_shr(64 - bits).unwrap_or(0) as u32
        };
        let (mut values, mut position, end) = (Vec::new(), 0, 8 * bytes.len());
        while values.len() < count && position < end {
            let next = u64::from(peek(position, 32));
            let matches = |code: &&Code| next >> (32 - code.prefix_bits) == code.prefix.into();
            let Some(code) = table.iter().find(matches) else {
                bail!(
                    Malformed,
                    "the SCP-ECG samples hold a code that is in no Huffman table"
                );
            };
            position += code.prefix_bits as usize;
            let value = match code.meaning {
                Meaning::Value(value) => value,
                Meaning::Literal(bits) => {
                    let literal = peek(position, bits);
                    position += bits as usize;
                    (literal << (32 - bits)) as i32 >> (32 - bits)
                }
                Meaning::Switch(index) => {
                    let missing = || error!(Malformed, "the SCP-ECG file lacks a Huffman table");
                    table = self.0.get(index).ok_or_else(missing)?;
                    continue;
                }
            };
            if position <= end {
                values.push(value);
            }
        }
        Ok(values)
    }
}

fn default_table() -> Vec<Code> {
    let code = |prefix, prefix_bits, meaning| Code {
        prefix,
        prefix_bits,
        meaning,
    };
    let mut codes = vec![code(0, 1, Meaning::Value(0))];
    for size in 1..=8 {
        let ones = ((1 << size) - 1) << 2;
        codes.push(code(ones, size + 2, Meaning::Value(size as i32)));
        codes.push(code(ones | 1, size + 2, Meaning::Value(-(size as i32))));
    }
    codes.push(code(0x3FE, 10, Meaning::Literal(8)));
    codes.push(code(0x3FF, 10, Meaning::Literal(16)));
    codes
}

fn custom_table(cursor: &mut Cursor) -> Result<Vec<Code>> {
    let count = cursor.u16()?;
    crate::limits::check("Huffman codes in a table", count, 1024)?;
    let code = |_| {
        let (prefix_bits, total_bits) = (u32::from(cursor.u8()?), u32::from(cursor.u8()?));
        let (mode, value, reversed) = (cursor.u8()?, cursor.u16()? as i16, cursor.u32()?);
        let meaning = match (prefix_bits, mode, total_bits.saturating_sub(prefix_bits)) {
            (1..=32, 0, _) => Meaning::Switch((value as usize).wrapping_sub(1)),
            (1..=32, _, 0) => Meaning::Value(value.into()),
            (0..=32, _, bits @ 1..=32) => Meaning::Literal(bits),
            _ => bail!(
                Malformed,
                "a Huffman code of the SCP-ECG file has an impossible length"
            ),
        };
        let prefix = reversed
            .reverse_bits()
            .checked_shr(32 - prefix_bits)
            .unwrap_or(0);
        Ok(Code {
            prefix,
            prefix_bits,
            meaning,
        })
    };
    (0..count).map(code).collect()
}

/// Undoes first or second differences, whose first values are literal.
pub fn integrate(values: &mut [i32], order: u8) {
    for n in usize::from(order)..values.len() {
        let predicted = match order {
            0 => return,
            1 => values[n - 1],
            _ => values[n - 1].wrapping_mul(2).wrapping_sub(values[n - 2]),
        };
        values[n] = values[n].wrapping_add(predicted);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_table_decodes_values_and_literals() {
        let tables = Tables::parse(&DEFAULT_TABLE.to_le_bytes()).unwrap();
        assert_eq!(
            tables.decode(&[0x4D, 0xFF, 0x99, 0x00], 4).unwrap(),
            [0, 1, -2, 100]
        );
        assert_eq!(tables.decode(&[0x4D, 0xFF, 0x99], 4).unwrap(), [0, 1, -2]);
    }

    #[test]
    fn custom_tables_switch() {
        // Table 1: `0` is 7 and `10` switches. Table 2: `1` and four bits are a literal.
        let section = [
            &[2, 0, 2, 0][..],
            &[1, 1, 1, 7, 0, 0, 0, 0, 0],
            &[2, 2, 0, 2, 0, 1, 0, 0, 0],
            &[1, 0],
            &[1, 5, 1, 0, 0, 1, 0, 0, 0],
        ];
        let tables = Tables::parse(&section.concat()).unwrap();
        assert_eq!(tables.decode(&[0b0101_1110], 2).unwrap(), [7, -2]);
    }

    #[test]
    fn differences_start_with_literals() {
        let (mut first, mut second) = ([5, 1, 1], [5, 7, 1]);
        integrate(&mut first, 1);
        integrate(&mut second, 2);
        assert_eq!((first, second), ([5, 6, 7], [5, 7, 10]));
    }
}
