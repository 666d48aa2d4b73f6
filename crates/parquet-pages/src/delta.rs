//! `DELTA_BINARY_PACKED` for 32-bit integers, in blocks of 4 × 32 differences.

use crate::varint;

const MINIBLOCK: usize = 32;
const MINIBLOCKS: usize = 4;
const BLOCK: usize = MINIBLOCK * MINIBLOCKS;
/// A miniblock at the full 32 bits.
const WIDEST_BYTES: usize = 4 * MINIBLOCK;

/// `$function::<W>` for each width `W` from 0 to 32. With a constant width the
/// loops unroll into shifts by constants.
macro_rules! by_width {
    ($function:ident) => {
        by_width!($function: 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32)
    };
    ($function:ident: $($width:literal)*) => { [$($function::<$width>),*] };
}

type Pack = fn(&[u32; MINIBLOCK], &mut [u8; WIDEST_BYTES]);
type Unpack = fn(&[u8; WIDEST_BYTES + 8], i32, i32, &mut [i32; MINIBLOCK]);

const PACK: [Pack; 33] = by_width!(pack);
const UNPACK: [Unpack; 33] = by_width!(unpack);

/// Appends the values of all the `lists`, as one sequence.
#[multiversion::multiversion(targets("x86_64+avx512f+lzcnt", "x86_64+avx2+lzcnt"))]
pub fn write(lists: &[&[i32]], out: &mut Vec<u8>) {
    let count: usize = lists.iter().map(|list| list.len()).sum();
    out.reserve(count + 2 * WIDEST_BYTES);
    for number in [BLOCK, MINIBLOCKS, count] {
        varint::write(out, number as u64);
    }
    varint::write_signed(out, *lists.iter().copied().flatten().next().unwrap_or(&0));

    // A block's differences come from a window of one more value. This one spans lists.
    let mut straddling = Vec::with_capacity(BLOCK + 1);
    for mut list in lists.iter().copied() {
        let missing = BLOCK + 1 - straddling.len();
        straddling.extend_from_slice(&list[..missing.min(list.len())]);
        let Some(window) = straddling.first_chunk() else {
            continue;
        };
        write_block(differences(window), BLOCK, out);
        list = &list[missing - 1..];
        while let Some(window) = list.first_chunk() {
            write_block(differences(window), BLOCK, out);
            list = &list[BLOCK..];
        }
        list.clone_into(&mut straddling);
    }
    if let used @ 1.. = straddling.len().saturating_sub(1) {
        let mut deltas = [0; BLOCK];
        for (delta, pair) in deltas.iter_mut().zip(straddling.windows(2)) {
            *delta = pair[1].wrapping_sub(pair[0]);
        }
        let least = deltas[..used].iter().copied().fold(i32::MAX, i32::min);
        deltas[used..].fill(least);
        write_block(deltas, used, out);
    }
}

#[inline(always)]
fn differences(window: &[i32; BLOCK + 1]) -> [i32; BLOCK] {
    let mut deltas = [0; BLOCK];
    for k in 0..BLOCK {
        deltas[k] = window[k + 1].wrapping_sub(window[k]);
    }
    deltas
}

#[inline(always)]
fn write_block(deltas: [i32; BLOCK], used: usize, out: &mut Vec<u8>) {
    let least = deltas.iter().copied().fold(i32::MAX, i32::min);
    let (mut miniblocks, mut widths) = ([[0; MINIBLOCK]; MINIBLOCKS], [0; MINIBLOCKS]);
    for (k, deltas) in deltas.as_chunks::<MINIBLOCK>().0.iter().enumerate() {
        let mut bits = 0;
        for (excess, delta) in miniblocks[k].iter_mut().zip(deltas) {
            *excess = delta.wrapping_sub(least) as u32;
            bits |= *excess;
        }
        widths[k] = (u32::BITS - bits.leading_zeros()) as u8;
    }
    varint::write_signed(out, least);
    out.extend(widths);
    for (miniblock, width) in miniblocks.iter().zip(widths).take(used.div_ceil(MINIBLOCK)) {
        let start = out.len();
        out.extend([0; WIDEST_BYTES]);
        if let Some(room) = out.last_chunk_mut() {
            PACK[usize::from(width)](miniblock, room);
        }
        out.truncate(start + 4 * usize::from(width));
    }
}

/// Repeats `$body` with `$k` from 0 to 31, since the compiler unrolls only shorter loops.
macro_rules! unrolled {
    ($k:ident => $body:block) => {
        unrolled!($k => $body: 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31)
    };
    ($k:ident => $body:block: $($number:literal)*) => { $({ let $k: usize = $number; $body })* };
}

fn pack<const WIDTH: usize>(values: &[u32; MINIBLOCK], out: &mut [u8; WIDEST_BYTES]) {
    let mut words = [0u64; WIDEST_BYTES / 8 + 1];
    unrolled!(k => {
        let (word, shift, value) = (k * WIDTH / 64, k * WIDTH % 64, u64::from(values[k]));
        words[word] |= value << shift;
        if shift + WIDTH > 64 {
            words[word + 1] |= value >> ((64 - shift) % 64);
        }
    });
    let places = out.as_chunks_mut().0.iter_mut();
    for (place, word) in places.zip(words).take(WIDTH.div_ceil(2)) {
        *place = word.to_le_bytes();
    }
}

fn unpack<const WIDTH: usize>(
    bytes: &[u8; WIDEST_BYTES + 8],
    least: i32,
    mut value: i32,
    out: &mut [i32; MINIBLOCK],
) {
    unrolled!(k => {
        let word = u64::from_le_bytes(*bytes[k * WIDTH / 8..].first_chunk().unwrap_or(&[0; 8]));
        let excess = (word >> (k * WIDTH % 8)) & ((1 << WIDTH) - 1);
        value = value.wrapping_add(least.wrapping_add(excess as i32));
        out[k] = value;
    });
}

/// Appends the `count` values in `bytes`. Gives nothing if they are damaged,
/// or in blocks of another size.
pub fn read(mut bytes: &[u8], count: usize, out: &mut Vec<i32>) -> Option<()> {
    for expected in [BLOCK, MINIBLOCKS, count] {
        varint::read(&mut bytes).filter(|number| *number == expected as u64)?;
    }
    let mut last = varint::read_signed(&mut bytes)?;
    // A block takes five bytes or more.
    if count / BLOCK > bytes.len() / 5 {
        return None;
    }
    let end = out.len() + count;
    out.reserve(count + MINIBLOCK);
    out.push(last);
    let (mut values, mut padded) = ([0; MINIBLOCK], [0; WIDEST_BYTES + 8]);
    while out.len() < end {
        let least = varint::read_signed(&mut bytes)?;
        for &width in bytes.split_off(..MINIBLOCKS)? {
            if out.len() >= end {
                break;
            }
            let window = match bytes.first_chunk() {
                Some(window) => window,
                None => {
                    padded[..bytes.len()].copy_from_slice(bytes);
                    &padded
                }
            };
            UNPACK.get(usize::from(width))?(window, least, last, &mut values);
            bytes = bytes.get(4 * usize::from(width)..)?;
            last = values[MINIBLOCK - 1];
            out.extend_from_slice(&values);
        }
    }
    out.truncate(end);
    Some(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn lists() -> impl Strategy<Value = Vec<Vec<i32>>> {
        let length = prop_oneof![0..3usize, 126..132usize, 0..600usize];
        let list = (0..32, length).prop_flat_map(|(shift, length)| {
            prop::collection::vec(any::<i32>().prop_map(move |value| value >> shift), length)
        });
        prop::collection::vec(list, 0..5)
    }

    fn written(lists: &[Vec<i32>]) -> Vec<u8> {
        let mut bytes = Vec::new();
        write(&Vec::from_iter(lists.iter().map(Vec::as_slice)), &mut bytes);
        bytes
    }

    #[test]
    fn a_steady_slope_takes_no_bits() {
        let header_and_block = [0x80, 1, 4, 5, 2, 2, 0, 0, 0, 0];
        assert_eq!(written(&[vec![1, 2], vec![3, 4, 5]]), header_and_block);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn values_come_back_however_they_were_cut(lists in lists()) {
            let (bytes, all) = (written(&lists), lists.concat());
            prop_assert_eq!(&bytes, &written(std::slice::from_ref(&all)));
            let mut values = vec![7];
            prop_assert!(read(&bytes, all.len(), &mut values).is_some());
            prop_assert_eq!(values, [vec![7], all].concat());
        }

        #[test]
        fn a_cut_page_is_refused(lists in lists(), cut in any::<prop::sample::Index>()) {
            let bytes = written(&lists);
            let cut = &bytes[..cut.index(bytes.len())];
            prop_assert!(read(cut, lists.concat().len(), &mut Vec::new()).is_none());
        }

        #[test]
        fn a_damaged_page_never_miscounts(lists in lists(), at in any::<prop::sample::Index>(), byte in any::<u8>()) {
            let (mut bytes, count, mut values) = (written(&lists), lists.concat().len(), Vec::new());
            *at.get_mut(&mut bytes) = byte;
            if read(&bytes, count, &mut values).is_some() {
                prop_assert_eq!(values.len(), count);
            }
        }
    }
}
