//! WFDB's sample formats.

use crate::error::Result;

/// How a signal file stores its counts. WFDB's format numbers are in [`Packing::numbered`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Packing {
    /// No samples are stored.
    Null,
    Differences,
    Offset8,
    Little16,
    Big16,
    Offset16,
    Little24,
    Little32,
    Pairs12,
    Split10,
    Packed10,
    Flac {
        bits: u32,
    },
}

impl Packing {
    pub fn numbered(format: u32) -> Result<Self> {
        Ok(match format {
            0 => Self::Null,
            8 => Self::Differences,
            16 => Self::Little16,
            24 => Self::Little24,
            32 => Self::Little32,
            61 => Self::Big16,
            80 => Self::Offset8,
            160 => Self::Offset16,
            212 => Self::Pairs12,
            310 => Self::Split10,
            311 => Self::Packed10,
            508 | 516 | 524 => Self::Flac { bits: format - 500 },
            _ => bail!(Unsupported, "WFDB has no sample format {format}"),
        })
    }

    /// The samples and the bytes of the smallest group that fills whole bytes.
    pub fn group(self) -> (u64, u64) {
        match self {
            Self::Null | Self::Flac { .. } | Self::Differences | Self::Offset8 => (1, 1),
            Self::Little16 | Self::Big16 | Self::Offset16 => (1, 2),
            Self::Little24 => (1, 3),
            Self::Little32 => (1, 4),
            Self::Pairs12 => (2, 3),
            Self::Split10 | Self::Packed10 => (3, 4),
        }
    }

    /// How many whole samples this many bytes hold.
    pub fn samples_in(self, bytes: u64) -> u64 {
        let (group_samples, group_bytes) = self.group();
        let in_last_group = match (self, bytes % group_bytes) {
            (Self::Packed10, 3) => 2,
            (Self::Pairs12 | Self::Split10 | Self::Packed10, 2..) => 1,
            _ => 0,
        };
        bytes / group_bytes * group_samples + in_last_group
    }

    /// The count that marks a missing sample: the most negative one.
    pub fn missing(self) -> i32 {
        let bits = match self {
            Self::Null | Self::Differences | Self::Little32 => 32,
            Self::Offset8 => 8,
            Self::Split10 | Self::Packed10 => 10,
            Self::Pairs12 => 12,
            Self::Little16 | Self::Big16 | Self::Offset16 => 16,
            Self::Little24 => 24,
            Self::Flac { bits } => bits,
        };
        -1 << (bits - 1)
    }

    /// The numbers in `bytes`, in the file's order. A last, partial group is filled with zeros.
    pub fn unpack(self, bytes: &[u8]) -> Vec<i32> {
        match self {
            Self::Null | Self::Flac { .. } => Vec::new(),
            Self::Differences => groups(bytes, |[b]| [i32::from(b as i8)]),
            Self::Offset8 => groups(bytes, |[b]| [i32::from(b) - 128]),
            Self::Little16 => groups(bytes, |b| [i16::from_le_bytes(b).into()]),
            Self::Big16 => groups(bytes, |b| [i16::from_be_bytes(b).into()]),
            Self::Offset16 => groups(bytes, |b| [i32::from(u16::from_le_bytes(b)) - 32768]),
            Self::Little24 => groups(bytes, |[a, b, c]| [i32::from_le_bytes([0, a, b, c]) >> 8]),
            Self::Little32 => groups(bytes, |b| [i32::from_le_bytes(b)]),
            Self::Pairs12 => groups(bytes, |group: [u8; 3]| {
                let [a, tops, b] = group.map(u32::from);
                [a | tops << 8, b | (tops >> 4) << 8].map(|bits| signed(bits, 12))
            }),
            Self::Split10 => groups(bytes, |group| {
                let word = u32::from_le_bytes(group);
                let third = (word >> 11) & 31 | (word >> 27) << 5;
                [word >> 1, word >> 17, third].map(|bits| signed(bits, 10))
            }),
            Self::Packed10 => groups(bytes, |group| {
                [0, 10, 20].map(|shift| signed(u32::from_le_bytes(group) >> shift, 10))
            }),
        }
    }
}

/// The two's-complement number in the lowest `width` bits.
fn signed(bits: u32, width: u32) -> i32 {
    (bits << (32 - width)) as i32 >> (32 - width)
}

fn groups<const BYTES: usize, const SAMPLES: usize>(
    bytes: &[u8],
    unpack: impl Fn([u8; BYTES]) -> [i32; SAMPLES],
) -> Vec<i32> {
    let (whole, rest) = bytes.as_chunks();
    let mut counts: Vec<[i32; SAMPLES]> = whole.iter().map(|&group| unpack(group)).collect();
    if !rest.is_empty() {
        counts.push(unpack(std::array::from_fn(|k| {
            rest.get(k).copied().unwrap_or(0)
        })));
    }
    counts.into_flattened()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_format_unpacks_literal_bytes() {
        let cases: [(u32, &[u8], &[i32]); 9] = [
            (16, &[0xFE, 0xFF], &[-2]),
            (61, &[0xFF, 0xFE], &[-2]),
            (80, &[126], &[-2]),
            (160, &[0xFE, 0x7F], &[-2]),
            (24, &[0xFE, 0xFF, 0xFF], &[-2]),
            (32, &[0xFE, 0xFF, 0xFF, 0xFF], &[-2]),
            (212, &[0x23, 0xF1, 0xFE, 0x05, 0x00], &[0x123, -2, 5, 0]),
            (310, &[0x02, 0xF0, 0x04, 0xF8], &[1, 2, -2]),
            (311, &[0x01, 0x08, 0xE0, 0x3F], &[1, 2, -2]),
        ];
        for (format, bytes, counts) in cases {
            assert_eq!(
                Packing::numbered(format).unwrap().unpack(bytes),
                counts,
                "{format}"
            );
        }
    }
}
