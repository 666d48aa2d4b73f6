//! Channels at another rate than the recording's.
//!
//! Every file holds two seconds: leads I and II at 3 Hz, V1 at 7 Hz, and a
//! pressure at 2 Hz. The counts of each rise by one from a multiple of 100.

use ecglake_formats::{Options, Recording, Samples};

use crate::signal::bytes;
use crate::{Files, file, read_set};

const CHANNELS: [(&str, &str, i16); 4] = [
    ("I", "mV", 3),
    ("V1", "mV", 7),
    ("ABP", "mmHg", 2),
    ("II", "mV", 3),
];

fn second(index: i16) -> Vec<u8> {
    let channel =
        |(k, (_, _, hz)): (i16, (_, _, i16))| (0..hz).map(move |n| 100 * k + hz * index + n);
    bytes(&(0..).zip(CHANNELS).flat_map(channel).collect::<Vec<i16>>())
}

fn wfdb(name: &str, data: Vec<u8>) -> Files {
    let lines = CHANNELS
        .map(|(label, unit, hz)| format!("{name}.dat 16x{hz} 1/{unit} 16 0 0 0 0 {label}\n"));
    let header = format!("{name} 4 1\n{}", lines.concat());
    [
        file(&format!("{name}.hea"), header),
        file(&format!("{name}.dat"), data),
    ]
    .concat()
}

fn segments(gap_s: u32) -> Files {
    let header = format!("all/3 4 1\na 1\n~ {gap_s}\nb 1");
    [
        file("all.hea", header),
        wfdb("a", second(0)),
        wfdb("b", second(1)),
    ]
    .concat()
}

fn edf(gap_s: u32) -> Files {
    let mut text = format!(
        "{:168}04.05.2013.02.01{:8}{:44}{:8}{:8}{:4}",
        "0", "1536", "EDF+D", "2", "1", "5"
    );
    let signals = [&CHANNELS[..], &[("EDF Annotations", "", 4)]].concat();
    text.extend(signals.iter().map(|s| format!("{:16}", s.0)));
    text += &" ".repeat(5 * 80);
    text.extend(signals.iter().map(|s| format!("{:8}", s.1)));
    text.extend(["-999", "999", "-999", "999"].map(|end| format!("{end:8}").repeat(5)));
    text += &" ".repeat(5 * 80);
    text.extend(signals.iter().map(|s| format!("{:<8}", s.2)));
    text += &" ".repeat(5 * 32);
    let onset = |s: u32| format!("+{s}\x14\x14\0\0\0\0").into_bytes();
    file(
        "a.edf",
        [
            text.into_bytes(),
            second(0),
            onset(0),
            second(1),
            onset(1 + gap_s),
        ]
        .concat(),
    )
}

fn mfer() -> Files {
    let mut tags = vec![1, 1, 1, 5, 1, 4];
    for (k, (label, unit, hz)) in (0..).zip(CHANNELS) {
        let (hz, unit) = (hz as u8, u8::from(unit != "mV"));
        tags.extend([
            0x3F, k, 0x80, 4, 1, hz, 0x0B, 3, 0, 0, hz, 0x0C, 3, unit, 0, 1,
        ]);
        tags.extend(
            [9, 2 + label.len() as u8, 0, 0]
                .into_iter()
                .chain(label.bytes())
                .chain([0, 0]),
        );
    }
    file(
        "a.mwf",
        [tags, vec![0x1E, 60], second(0), second(1)].concat(),
    )
}

pub fn files() -> [(&'static str, Files); 4] {
    [
        ("wfdb_dat", wfdb("a", [second(0), second(1)].concat())),
        ("wfdb_dat", segments(0)),
        ("edf", edf(0)),
        ("mfer", mfer()),
    ]
}

/// The counts of V1 and the pressure, read `step` samples of the recording at a time.
fn gather(recording: &mut Recording, step: u64) -> [Vec<i32>; 2] {
    let (end, mut gathered) = (recording.num_samples, [Vec::new(), Vec::new()]);
    let ranges = (0..end)
        .step_by(step as usize)
        .map(|n| n..end.min(n + step));
    for range in ranges.chain(std::iter::once(end..end)) {
        let others = recording.samples.read_other_rates(range).unwrap();
        let names: Vec<_> = others
            .iter()
            .map(|o| (&o.channel.label[..], o.sample_rate_hz))
            .collect();
        assert_eq!(names, [("V1", 7.0), ("ABP", 2.0)]);
        for (other, all) in others.into_iter().zip(&mut gathered) {
            assert_eq!(other.start_sample, all.len() as u64);
            let Samples::Counts(counts) = other.samples else {
                panic!("the counts are not kept");
            };
            all.extend(counts);
        }
    }
    gathered
}

#[test]
fn consecutive_ranges_give_each_sample_once() {
    for (format, files) in files() {
        let mut recording = read_set(&files, &Options::default()).unwrap();
        let labels: Vec<_> = recording.channels.iter().map(|c| &c.label[..]).collect();
        assert_eq!(
            (labels, recording.sample_rate_hz),
            (vec!["I", "V1", "II"], 3.0)
        );
        let resampled = Samples::Counts(vec![100, 102, 104, 107, 109, 111]);
        assert_eq!(recording.samples.read(0..6).unwrap()[1], resampled);
        let expected: [Vec<i32>; 2] = [(100..114).collect(), (200..204).collect()];
        for step in 1..=6 {
            assert_eq!(gather(&mut recording, step), expected, "{format}");
        }
        assert!(recording.samples.read_other_rates(0..7).is_err());
    }
}

#[test]
fn a_gap_is_missing_at_every_rate() {
    for files in [segments(1), edf(1)] {
        let mut recording = read_set(&files, &Options::default()).unwrap();
        let expected = [200, 201, Samples::MISSING, Samples::MISSING, 202, 203];
        for step in 1..=9 {
            assert_eq!(gather(&mut recording, step)[1], expected);
        }
    }
}

#[test]
fn a_label_is_unique_across_rates() {
    let line = |format| format!("a.dat {format} 200 16 0 0 0 0 ECG\n");
    let header = format!("a 3 500\n{}", ["16", "16x2", "16"].map(line).concat());
    let files = [file("a.hea", header), file("a.dat", [0; 8])].concat();
    let mut recording = read_set(&files, &Options::default()).unwrap();
    let others = recording.samples.read_other_rates(0..1).unwrap();
    assert_eq!(others[0].channel.label, "ECG (2)");
    assert_eq!(others[0].channel, recording.channels[1]);
}
