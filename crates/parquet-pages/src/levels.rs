//! The repetition and definition levels that begin a version 1 data page, for
//! a nullable list of nullable items.

use crate::varint;

const NEW_ROW: u8 = 0;
const SAME_ROW: u8 = 1;

const NULL_LIST: u8 = 0;
const EMPTY_LIST: u8 = 1;
const ITEM: u8 = 3;

/// A level, and how often it repeats.
type Run = (u8, usize);

/// Appends the levels of lists with these lengths, and gives their number.
/// `None` is a NULL list.
pub fn write(lengths: &[Option<usize>], out: &mut Vec<u8>) -> usize {
    let definitions = lengths.iter().map(|length| match *length {
        None => (NULL_LIST, 1),
        Some(0) => (EMPTY_LIST, 1),
        Some(length) => (ITEM, length),
    });
    let repetitions = definitions
        .clone()
        .flat_map(|(_, count)| [(NEW_ROW, 1), (SAME_ROW, count - 1)]);
    write_runs(repetitions, out);
    write_runs(definitions.clone(), out);
    definitions.map(|(_, count)| count).sum()
}

fn write_runs(runs: impl Iterator<Item = Run>, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend([0; 4]);
    let mut runs = runs.filter(|(_, count)| *count > 0).peekable();
    while let Some((level, mut count)) = runs.next() {
        while let Some((_, more)) = runs.next_if(|(next, _)| *next == level) {
            count += more;
        }
        varint::write(out, (count as u64) << 1);
        out.push(level);
    }
    let length = (out.len() - start - 4) as u32;
    out[start..start + 4].copy_from_slice(&length.to_le_bytes());
}

/// Takes `count` levels off the front of `page`, and gives the lengths of its
/// lists. There are none if it has over `most_rows` or is not as [`write`] makes it.
pub fn read(page: &mut &[u8], count: usize, most_rows: usize) -> Option<Vec<Option<usize>>> {
    let mut spans: Vec<usize> = Vec::new();
    for run in read_runs(page, count)? {
        match run {
            (NEW_ROW, rows) if spans.len() + rows <= most_rows => {
                spans.resize(spans.len() + rows, 1);
            }
            (SAME_ROW, items) => *spans.last_mut()? += items,
            _ => return None,
        }
    }
    let mut definitions = read_runs(page, count)?.into_iter();
    let (mut level, mut left) = (NULL_LIST, 0);
    let length = |span: usize| {
        if left == 0 {
            (level, left) = definitions.next()?;
        }
        left = left.checked_sub(span)?;
        match (level, span) {
            (NULL_LIST, 1) => Some(None),
            (EMPTY_LIST, 1) => Some(Some(0)),
            (ITEM, _) => Some(Some(span)),
            _ => None,
        }
    };
    spans.into_iter().map(length).collect()
}

fn read_runs(page: &mut &[u8], mut count: usize) -> Option<Vec<Run>> {
    let length = u32::from_le_bytes(page.split_off(..4)?.try_into().ok()?);
    let mut bytes = page.split_off(..length as usize)?;
    let mut runs = Vec::new();
    while count > 0 {
        // An odd header begins bit-packed levels.
        let header = varint::read(&mut bytes).filter(|header| header & 1 == 0)?;
        let repeats = usize::try_from(header >> 1).ok()?;
        count = count.checked_sub(repeats)?;
        runs.push((*bytes.split_off_first()?, repeats));
    }
    Some(runs)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn null_items_are_left_to_another_reader() {
        let mut page = Vec::new();
        write_runs([(NEW_ROW, 1), (SAME_ROW, 2)].into_iter(), &mut page);
        write_runs([(ITEM, 1), (2, 1), (ITEM, 1)].into_iter(), &mut page);
        assert_eq!(read(&mut &page[..], 3, 1), None);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn lengths_come_back(lengths in prop::collection::vec(prop::option::of(prop_oneof![0..3usize, 0..100_000usize]), 0..20)) {
            let mut page = Vec::new();
            let count = write(&lengths, &mut page);
            page.push(42);
            let mut rest = &page[..];
            prop_assert_eq!(read(&mut rest, count, lengths.len()), Some(lengths));
            prop_assert_eq!(rest, [42]);
        }

        #[test]
        fn damaged_levels_never_miscount(at in 0..24usize, byte in any::<u8>()) {
            let mut page = Vec::new();
            let count = write(&[Some(300), None, None, Some(0), Some(2)], &mut page);
            page[at] = byte;
            if let Some(lengths) = read(&mut &page[..], count, 5) {
                prop_assert_eq!(lengths.iter().map(|length| length.unwrap_or(0).max(1)).sum::<usize>(), count);
            }
        }
    }
}
