//! WFDB's sets of files.

use std::ops::Range;

use ecglake_formats::{Lead, MemoryFolder, Options, Samples, companions};

use crate::signal::{LENGTH, bytes, count, interleaved};
use crate::{Case, Files, file, read_set};

fn record(name: &str, format: &str, gain: u32, length: usize, data: Vec<u8>) -> Files {
    let line = |lead| {
        format!(
            "{name}.dat {format} {gain}/mV 12 0 {} 0 0 {lead}\n",
            count(lead, 0)
        )
    };
    let header = format!(
        "{name} 12 500 {length}\n{}",
        Lead::STANDARD.map(line).concat()
    );
    [
        file(&format!("{name}.hea"), header),
        file(&format!("{name}.dat"), data),
    ]
    .concat()
}

fn segment(name: &str, range: Range<usize>, factor: i16) -> Files {
    let counts: Vec<i16> = interleaved()[12 * range.start..12 * range.end]
        .iter()
        .map(|n| factor * n)
        .collect();
    record(name, "16", 200 * factor as u32, range.len(), bytes(&counts))
}

fn segmented(list: &str) -> Files {
    let header = format!("all/{} 12 500\n{list}", list.lines().count());
    [
        file("all.hea", header),
        segment("a", 0..100, 1),
        segment("b", 100..LENGTH, 2),
    ]
    .concat()
}

/// One FLAC stream of a lead, in verbatim blocks of 120 samples.
fn flac(lead: Lead) -> Vec<u8> {
    let crc = |bytes: &[u8], width: u32, polynomial: u32| {
        let shift = |crc: u32, _| {
            crc << 1
                ^ if crc >> (width - 1) & 1 == 1 {
                    polynomial
                } else {
                    0
                }
        };
        bytes.iter().fold(0, |crc, &byte| {
            (0..8).fold(crc ^ u32::from(byte) << (width - 8), shift)
        })
    };
    let mut stream = b"fLaC\x80\0\0\x22\0\x78\0\x78\0\0\0\0\0\0".to_vec();
    stream.extend(
        (96_000 << 44 | 15 << 36 | LENGTH as u64)
            .to_be_bytes()
            .into_iter()
            .chain([0; 16]),
    );
    for block in 0..2 {
        let mut frame = vec![0xFF, 0xF8, 0x60, 0x08, block, 119];
        frame.extend([crc(&frame, 8, 0x07) as u8, 0x02]);
        frame
            .extend((0..120).flat_map(|n| count(lead, 120 * usize::from(block) + n).to_be_bytes()));
        frame.extend((crc(&frame, 16, 0x8005) as u16).to_be_bytes());
        stream.extend(frame);
    }
    stream
}

pub fn cases() -> Vec<Case> {
    let counts = interleaved();
    let pair = |pair: &[i16]| {
        [
            pair[0] as u8,
            (pair[0] >> 8 & 15 | pair[1] >> 8 << 4) as u8,
            pair[1] as u8,
        ]
    };
    let steps =
        (0..counts.len()).map(|k| (counts[k] - counts[if k < 12 { k } else { k - 12 }]) as u8);
    let lines = Lead::STANDARD
        .map(|lead| format!("{lead}.flac 516 200 16 0 0 0 0 {lead}\n"))
        .concat();
    let mut compressed = file("flac.hea", format!("flac 12 500 {LENGTH}\n{lines}"));
    compressed.extend(Lead::STANDARD.map(|lead| (format!("{lead}.flac"), flac(lead))));
    let sets = [
        record(
            "offset",
            "16x1+24",
            200,
            LENGTH,
            [vec![9; 24], bytes(&counts)].concat(),
        ),
        record(
            "pairs",
            "212",
            200,
            LENGTH,
            counts.chunks(2).flat_map(pair).collect(),
        ),
        record("steps", "8", 200, LENGTH, steps.collect()),
        segmented("layout 0\na 100\nb 140"),
        compressed,
    ];
    sets.map(|files| Case::new("wfdb_dat", files)).into()
}

fn counts_of(header: &str, data: &[i16]) -> (Vec<Samples>, Vec<String>) {
    let files = [file("a.hea", header), file("A.DAT", bytes(data))].concat();
    let mut recording = read_set(&files, &Options::default()).unwrap();
    (
        recording.samples.read(0..recording.num_samples).unwrap(),
        recording.warnings,
    )
}

#[test]
fn skew_and_missing_samples() {
    let (samples, _) = counts_of(
        "a 2 500 2\na.dat 16 200\na.dat 16:1 200",
        &[-32768, 2, 3, 4],
    );
    assert_eq!(
        samples,
        [vec![Samples::MISSING, 3], vec![4, Samples::MISSING]].map(Samples::Counts)
    );
}

#[test]
fn the_ecg_keeps_its_own_rate() {
    let (samples, warnings) = counts_of(
        "a 2 125\na.dat 16x2 200\na.dat 16 9/mmHg 0 0 0 0 0 ABP",
        &[1, 2, 9, 3, 4, 9],
    );
    assert_eq!(samples, [Samples::Counts(vec![1, 2, 3, 4])]);
    assert_eq!(warnings, [""; 0]);
}

#[test]
fn a_wrong_checksum_or_length_is_reported() {
    assert_eq!(
        counts_of("a 1 500 2\na.dat 16 200 16 0 1 3 0 I", &[1, 2]).1,
        [""; 0]
    );
    assert!(counts_of("a 1 500 2\na.dat 16 200 16 0 1 4 0 I", &[1, 2]).1[0].contains("checksum"));
    assert!(counts_of("a 1 500 3\na.dat 16 200", &[1, 2]).1[0].contains("cut short"));
}

#[test]
fn a_gap_between_segments_is_missing() {
    let mut recording = read_set(&segmented("a 100\n~ 5\na 100"), &Options::default()).unwrap();
    let expected = vec![Samples::MISSING, count(Lead::II, 0).into()];
    assert_eq!(
        recording.samples.read(104..106).unwrap()[1],
        Samples::Counts(expected)
    );
}

#[test]
fn a_header_claims_its_files_even_when_broken() {
    let folder = MemoryFolder::from_iter(segmented("a 100\nb 140"));
    assert_eq!(
        companions(&folder, "all.hea"),
        ["a.dat", "a.hea", "b.dat", "b.hea"]
    );
    let folder = MemoryFolder::from_iter([("a.hea", ""), ("a.dat", "1")]);
    assert_eq!(companions(&folder, "a.hea"), ["a.dat"]);
}

#[test]
fn a_header_reaches_no_file_outside_its_folder() {
    let files = [
        file("a.hea", "a 1 500 1\n../b.dat 16"),
        file("../b.dat", [1, 0]),
    ]
    .concat();
    let error = read_set(&files, &Options::default()).unwrap_err();
    assert!(error.to_string().contains("b.dat is missing"), "{error}");
}
