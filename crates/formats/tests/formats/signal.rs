//! The twelve leads that every made-up file holds.

use ecglake_formats::{Lead, Recording};

pub const LENGTH: usize = 240;
pub const F_FIRST: [usize; 12] = [0, 1, 2, 3, 5, 4, 6, 7, 8, 9, 10, 11];

/// A lead's count at sample `n`. The limb leads obey their identities exactly.
pub fn count(lead: Lead, n: usize) -> i16 {
    let wave = |k: f64| 2 * (70.0 * (n as f64 * (0.05 + 0.013 * k) + k).sin()) as i16;
    let (i, ii) = (wave(0.0), wave(1.0));
    match lead {
        Lead::III => ii - i,
        Lead::AVR => -(i + ii) / 2,
        Lead::AVL => i - ii / 2,
        Lead::AVF => ii - i / 2,
        _ => wave(lead as usize as f64),
    }
}

pub fn counts(lead: Lead) -> Vec<i16> {
    (0..LENGTH).map(|n| count(lead, n)).collect()
}

/// All twelve leads, an instant at a time.
pub fn interleaved() -> Vec<i16> {
    (0..LENGTH)
        .flat_map(|n| Lead::STANDARD.map(|lead| count(lead, n)))
        .collect()
}

pub fn bytes(counts: &[i16]) -> Vec<u8> {
    counts
        .iter()
        .flat_map(|count| count.to_le_bytes())
        .collect()
}

pub fn joined<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(separator)
}

/// A line for each instant, made of its number and its counts in standard order.
pub fn rows(row: impl Fn(usize, [i16; 12]) -> String) -> String {
    (0..LENGTH)
        .map(|n| row(n, Lead::STANDARD.map(|lead| count(lead, n))) + "\n")
        .collect()
}

pub fn assert_holds(recording: &mut Recording, mv_per_count: f64, name: &str) {
    assert!(
        recording.num_samples == LENGTH as u64 || recording.format == "edan_dat",
        "{name}: {recording:?}"
    );
    let mut leads = recording.leads(0..LENGTH as u64).unwrap();
    leads.complete_limb_leads();
    for lead in Lead::STANDARD {
        let found = leads
            .get(lead)
            .unwrap_or_else(|| panic!("{name} lacks {lead}"));
        for (mv, count) in found.iter().zip(counts(lead)) {
            let expected = f64::from(count) * mv_per_count;
            assert!(
                (mv - expected).abs() < 1e-9,
                "{name} {lead}: {mv}, not {expected}"
            );
        }
    }
}
