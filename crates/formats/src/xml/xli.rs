//! Philips' XLI compression: second differences, split into byte planes, under LZW.

use crate::binary::Cursor;
use crate::error::Result;
use crate::limits;

const CODE_BITS: u32 = 10;
const END_CODE: usize = (1 << CODE_BITS) - 1;
/// Two bytes a sample for over eight minutes at 1000 Hz.
const MOST_LEAD_BYTES: usize = 1 << 20;

/// The first `count` leads, or as many as there are.
pub fn decode(bytes: &[u8], count: usize) -> Result<Vec<Vec<i32>>> {
    let mut cursor = Cursor::new(bytes, "the compressed waveform");
    let mut leads = Vec::new();
    while leads.len() < count && !cursor.rest.is_empty() {
        let (length, _, seed) = (cursor.u32()?, cursor.u16()?, cursor.u16()? as i16);
        let mut planes = expand(cursor.take(length as usize)?)?;
        planes.resize(planes.len().next_multiple_of(2), 0);
        let (high, low) = planes.split_at(planes.len() / 2);
        let words = high
            .iter()
            .zip(low)
            .map(|(&high, &low)| i16::from_be_bytes([high, low]).into());
        leads.push(integrate(words.collect(), seed.into()));
    }
    Ok(leads)
}

/// LZW with codes of fixed width. An entry is a stretch of the output so far.
fn expand(payload: &[u8]) -> Result<Vec<u8>> {
    let mut output = Vec::new();
    let mut entries: Vec<(usize, usize)> = Vec::with_capacity(END_CODE);
    let (mut buffer, mut bits) = (0usize, 0);
    for &byte in payload {
        (buffer, bits) = (buffer << 8 | usize::from(byte), bits + 8);
        if bits < CODE_BITS {
            continue;
        }
        bits -= CODE_BITS;
        let start = output.len();
        match (buffer >> bits) & END_CODE {
            END_CODE => break,
            code @ ..256 => output.push(code as u8),
            code => {
                let Some(&(from, to)) = entries.get(code - 256) else {
                    bail!(Malformed, "the compressed waveform is damaged");
                };
                // The newest entry ends in the first byte that it writes.
                output.extend_from_within(from..to - 1);
                output.push(output[to - 1]);
            }
        }
        if entries.len() < END_CODE - 256 {
            entries.push((start, output.len() + 1));
        }
        limits::check(
            "bytes in a decompressed lead",
            output.len(),
            MOST_LEAD_BYTES,
        )?;
    }
    Ok(output)
}

fn integrate(mut words: Vec<i32>, seed: i32) -> Vec<i32> {
    let mut difference = seed;
    for n in 2..words.len() {
        let sample = words[n - 1]
            .wrapping_mul(2)
            .wrapping_sub(words[n - 2])
            .wrapping_sub(difference);
        difference = std::mem::replace(&mut words[n], sample) - 64;
    }
    words
}

/// Turns the residuals that are stored for III, aVR, aVL and aVF into those leads.
pub fn restore_limb_leads([i, ii, iii, avr, avl, avf]: &mut [Vec<i32>; 6]) {
    let length = [&i, &ii, &iii, &avr, &avl, &avf]
        .map(|lead| lead.len())
        .into_iter()
        .min();
    let length = length.unwrap_or(0);
    for n in 0..length {
        let (i, ii) = (i64::from(i[n]), i64::from(ii[n]));
        let third = ii - i - i64::from(iii[n]);
        iii[n] = third as i32;
        avr[n] = (-((i + ii) >> 1) - i64::from(avr[n])) as i32;
        avl[n] = (((i - third) >> 1) - i64::from(avl[n])) as i32;
        avf[n] = (((ii + third) >> 1) - i64::from(avf[n])) as i32;
    }
    [iii, avr, avl, avf]
        .into_iter()
        .for_each(|lead| lead.truncate(length));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_second_differences_one_step_late() {
        assert_eq!(integrate(vec![10, 12, 65, 64], 1), [10, 12, 13, 13]);
    }

    #[test]
    fn a_code_may_name_the_entry_that_it_completes() {
        // The codes 7, 256, 257 and 1023.
        assert_eq!(expand(&[0x01, 0xD0, 0x04, 0x07, 0xFF]).unwrap(), [7; 6]);
        assert!(expand(&[0x40, 0x00]).is_err());
    }
}
