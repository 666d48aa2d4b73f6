//! Damaged files give a recording or an error: never a panic, and never far more
//! samples than they have bytes.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ecglake_formats::{Error, MemoryFolder, Options, companions, format_names, read};

use crate::{Files, arrays, cases, corrections, file};

const WORDS: [&[u8]; 20] = [
    b"0",
    b"-1",
    b"99999999",
    b"4294967295",
    b"1e308",
    b"1e-300",
    b"NaN",
    b"\xFF\xFF\xFF\xFF",
    b"\xFF\xFF\xFF\x7F",
    b"\0\0\0\0",
    b"\x80",
    b"\n",
    b",",
    b"\"",
    b"<",
    b"&",
    b"/",
    b" ",
    "é".as_bytes(),
    b":",
];

/// SplitMix64.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        (mixed ^ mixed >> 31) as usize % bound.max(1)
    }
}

fn mutate(bytes: &mut Vec<u8>, random: &mut Random) {
    // Headers are short and come first, so they get most of the damage.
    let reach = [64, 600, 4000, bytes.len()][random.below(4)].min(bytes.len());
    let at = random.below(reach);
    let word = WORDS[random.below(WORDS.len())];
    let end = |length: usize| bytes.len().min(at + length);
    let (range, replacement) = match random.below(12) {
        0 => (at..bytes.len(), Vec::new()),
        1 => (at..end(random.below(40)), Vec::new()),
        2 => (at..at, word.into()),
        3 => (at..at, bytes[at..end(random.below(200))].into()),
        4..=6 => (at..end(word.len()), word.into()),
        7 => (at..end(1), vec![random.below(4) as u8]),
        8 => {
            let start = (at..bytes.len())
                .find(|&k| bytes[k].is_ascii_digit())
                .unwrap_or(at);
            let digits = bytes[start..]
                .iter()
                .take_while(|byte| byte.is_ascii_digit())
                .count();
            (start..start + digits, WORDS[random.below(7)].into())
        }
        _ => (at..end(1), vec![random.below(256) as u8]),
    };
    bytes.splice(range, replacement);
}

fn exercise(files: Files, options: &Options) {
    let (name, size) = (
        files[0].0.clone(),
        files.iter().map(|file| file.1.len() as u64).sum::<u64>(),
    );
    if let Ok(Some(collection)) = arrays::open(&files, None, &arrays::flags("uV")) {
        assert_eq!(collection.members().count() as u64, collection.num_ecgs());
        for position in [0, collection.num_ecgs() - 1] {
            let outcome = (collection.read(position)).and_then(|mut one| one.samples.read(0..1));
            assert!(!matches!(outcome, Err(Error::Io(_))), "{outcome:?}");
        }
    }
    let folder = MemoryFolder::from_iter(files);
    companions(&folder, &name);
    let outcome = read(&folder, &name, options).and_then(|mut recording| {
        let end = recording.num_samples;
        assert!(
            end <= 1000 * size || ["wfdb_dat", "hdf5"].contains(&recording.format),
            "{end} samples"
        );
        for range in [0..end.min(3000), end.saturating_sub(77)..end] {
            let samples = recording.samples.read(range.clone())?;
            recording.samples.read_other_rates(range.clone())?;
            assert_eq!(samples.len(), recording.channels.len());
            assert!(
                samples
                    .iter()
                    .all(|lead| lead.len() as u64 == range.end - range.start)
            );
        }
        Ok(())
    });
    assert!(!matches!(outcome, Err(Error::Io(_))), "{outcome:?}");
}

/// Reads `rounds` mutants of the files, or as many as `ECGLAKE_FUZZ_ROUNDS` says.
/// `ECGLAKE_FUZZ_SEED` is the first seed.
pub fn survives(files: &Files, rounds: u64) {
    let rounds = std::env::var("ECGLAKE_FUZZ_ROUNDS").map_or(rounds, |text| text.parse().unwrap());
    let formats = format_names();
    let first = std::env::var("ECGLAKE_FUZZ_SEED").map_or(0, |text| text.parse().unwrap());
    for seed in first..first + rounds {
        let (mut random, mut mutant) = (Random(seed), files.clone());
        for _ in 0..=random.below(4) {
            let victim = random.below(2) * random.below(mutant.len());
            mutate(&mut mutant[victim].1, &mut random);
        }
        let mut options = Options::default();
        if seed % 8 == 7 {
            options.format = Some(formats[random.below(formats.len())]);
            (options.sample_rate_hz, options.units) = (Some(500.0), "uV".parse().ok());
        }
        let outcome = catch_unwind(AssertUnwindSafe(|| exercise(mutant, &options)));
        assert!(outcome.is_ok(), "{} fails with seed {seed}", files[0].0);
    }
}

/// Whether `ECGLAKE_FUZZ_FORMAT` is unset or starts this format's name.
pub fn is_chosen(format: &str) -> bool {
    let chosen = std::env::var("ECGLAKE_FUZZ_FORMAT").unwrap_or_default();
    format.to_lowercase().starts_with(&chosen.to_lowercase())
}

fn formats_survive(wanted: impl Fn(&str) -> bool) {
    let plain = cases().into_iter().map(|case| (case.format, case.files));
    let apple = corrections::APPLE_HEADING.to_owned() + &"12,5\n-3\n".repeat(50);
    let others = [
        ("apple_watch", file("ecg.csv", apple)),
        ("generic_csv", corrections::dropout()),
        ("DICOM", corrections::dicom_in_groups()),
        ("npy", arrays::fixture("one.npy")),
    ];
    let many = ["hdf5", "hdf5", "npy", "npz"]
        .into_iter()
        .zip(arrays::MANY.map(arrays::fixture));
    plain
        .chain(others)
        .chain(many)
        .chain(crate::other_rates::files())
        .filter(|(format, _)| wanted(format) && is_chosen(format))
        .for_each(|(_, files)| survives(&files, 200));
}

const BINARY: [&str; 13] = [
    "DICOM",
    "ISHNE",
    "bdf",
    "hdf5",
    "npy",
    "npz",
    "braveheart_mat",
    "edan_dat",
    "edf",
    "mfer",
    "norav",
    "scp_ecg",
    "wfdb_dat",
];

#[test]
fn binary_readers_survive() {
    formats_survive(|format| BINARY.contains(&format));
}

#[test]
fn xml_readers_survive() {
    formats_survive(|format| format.ends_with("_xml"));
}

#[test]
fn text_readers_survive() {
    formats_survive(|format| !BINARY.contains(&format) && !format.ends_with("_xml"));
}
