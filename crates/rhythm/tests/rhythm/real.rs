//! Real signals. The method was tuned on the odd records of LUDB, and on
//! MIT-BIH's 109 and `MITDB_TUNED_ON`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use ecglake_formats::{Recording, read_path};
use ecglake_rhythm::{Beat, Call, Features, call, measure};

use crate::{channels, fragment, params};

const MINUTE: u64 = 60 * 360;
const MITDB_TUNED_ON: [u32; 4] = [106, 108, 208, 209];
/// Codes of the MIT annotation format.
const QRS: usize = 1;
const P_WAVE: usize = 24;
const T_WAVE: usize = 27;
const NODAL: [usize; 2] = [7, 11];

fn data(name: &str) -> PathBuf {
    Path::new(&std::env::var("ECGLAKE_DATA").expect("ECGLAKE_DATA names the data folder"))
        .join(name)
}

/// The samples of the marks with these codes. A word is a 6-bit code and a 10-bit delay.
fn marks(name: &str, codes: &[usize]) -> Vec<usize> {
    let bytes = std::fs::read(data(name)).unwrap();
    let mut words = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&pair| usize::from(u16::from_le_bytes(pair)));
    let (mut sample, mut marks) = (0, Vec::new());
    while let Some(word) = words.next() {
        match (word >> 10, word & 1023) {
            (59, _) => sample += words.next().unwrap() << 16 | words.next().unwrap(),
            (60..=62, _) => {}
            (63, text) => words.by_ref().take(text.div_ceil(2)).for_each(drop),
            (code, delay) => {
                sample += delay;
                marks.extend(codes.contains(&code).then_some(sample));
            }
        }
    }
    marks
}

/// The waves that at least four of the six limb leads mark, each at the median of its marks.
fn ludb_waves(record: u32, code: usize) -> Vec<usize> {
    let leads = ["i", "ii", "iii", "avr", "avl", "avf"];
    let mut all = leads
        .map(|lead| marks(&format!("ludb/{record}.{lead}"), &[code]))
        .concat();
    all.sort();
    let waves = all
        .chunk_by(|a, b| b - a < 75)
        .filter(|wave| wave.len() >= 4);
    waves
        .map(|wave| (wave[(wave.len() - 1) / 2] + wave[wave.len() / 2]) / 2)
        .collect()
}

/// Sensitivity and PPV in percent for R, T and P peaks, within 50 ms.
fn ludb_score(part: &str, is_in_part: impl Fn(u32) -> bool, settings: &str) -> [[f64; 2]; 3] {
    type Getter = fn(&Beat) -> Option<usize>;
    let kinds: [(usize, Getter); 3] = [
        (QRS, |beat| Some(beat.r_peak)),
        (T_WAVE, |beat| beat.t_peak),
        (P_WAVE, |beat| beat.p_peak),
    ];
    let mut counts = [[0; 4]; 3];
    for record in (1..=200).filter(|record| is_in_part(*record)) {
        let Ok(mut recording) = read_path(&data(&format!("ludb/{record}.hea"))) else {
            continue;
        };
        let mut limbs = channels(&mut recording, 0..5000);
        limbs.truncate(3);
        for channel in &mut limbs {
            // From 500 Hz to 200: the samples of 5 ms around every 2.5th.
            let mv = |k: usize| channel.mv[k.min(4999)];
            channel.mv = (0..2000usize)
                .map(|k| match (k % 2, 5 * k / 2) {
                    (0, at) => 0.3 * mv(at.saturating_sub(1)) + 0.4 * mv(at) + 0.3 * mv(at + 1),
                    (_, at) => 0.5 * (mv(at) + mv(at + 1)),
                })
                .collect();
        }
        let beats = measure(limbs, 200.0, &params(settings)).beats;
        // The first and last beats are unmarked.
        let r_marks = ludb_waves(record, QRS);
        let marked = r_marks[0] - 25..=r_marks[r_marks.len() - 1] + 25;
        for ((code, get), counts) in kinds.iter().zip(&mut counts) {
            let truth = ludb_waves(record, *code);
            let found: Vec<_> = beats.iter().filter_map(get).map(|at| 5 * at / 2).collect();
            let is_in = |all: &[usize], at: usize| all.iter().any(|other| other.abs_diff(at) <= 25);
            let judged = || found.iter().filter(|at| marked.contains(at));
            counts[0] += truth.iter().filter(|at| is_in(&found, **at)).count();
            counts[1] += truth.len();
            counts[2] += judged().filter(|at| is_in(&truth, **at)).count();
            counts[3] += judged().count();
        }
    }
    let percents = counts
        .map(|[a, b, c, d]| [(a, b), (c, d)].map(|(part, all)| 100.0 * part as f64 / all as f64));
    println!("LUDB, {part}, '{settings}': R, T, P {percents:.2?} of {counts:?}");
    percents
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn waves_in_the_ludb_records_held_out() {
    let mut labels = csv::Reader::from_path(data("labels/ludb_diagnoses.csv")).unwrap();
    let rows = labels
        .deserialize::<BTreeMap<String, String>>()
        .map(Result::unwrap);
    let paced: Vec<u32> = rows
        .filter(|row| !row["Cardiac pacing"].is_empty())
        .map(|row| row["ID"].parse().unwrap())
        .collect();
    let is_even = |record: u32| record.is_multiple_of(2);
    let [r, ..] = ludb_score("tuned on", |record| !is_even(record), "");
    assert!(r[0] >= 99.8 && r[1] >= 99.8);
    ludb_score("held out", is_even, "r_detector=prominence");
    let [r, t, p] = ludb_score("held out", is_even, "");
    assert!(r[0] >= 99.7 && r[1] >= 99.7 && t[0] >= 98.0 && p[0] >= 90.0);
    // The one R peak that is off lies in a paced QRS.
    let [r, ..] = ludb_score(
        "held out, not paced",
        |record| is_even(record) && !paced.contains(&record),
        "",
    );
    assert!(r[0] >= 99.8 && r[1] >= 99.8);
}

fn minutes(record: u32) -> Vec<Features> {
    let mut recording = read_path(&data(&format!("mitdb/{record}.hea"))).unwrap();
    (0..30)
        .map(|k| fragment(&mut recording, k * MINUTE..(k + 1) * MINUTE).features)
        .collect()
}

fn halves(mut recording: Recording) -> Vec<Features> {
    let half = recording.num_samples / 2;
    [0..half, half..2 * half]
        .map(|range| fragment(&mut recording, range).features)
        .to_vec()
}

/// The default's rate limit alone would clear these adults, so it is also tried without.
const TREES: [&str; 3] = ["", "least_jet_bpm=0", "tree=published"];

/// The share of fragments that each of [`TREES`] calls JET, against their first.
fn share_called_jet(name: &str, records: &[Vec<Features>]) -> [f64; 3] {
    TREES.map(|tree| {
        let (mut reasons, mut jet, mut all) = (BTreeMap::<_, u32>::new(), 0, 0);
        for fragments in records {
            for features in &fragments[1..] {
                let reason = call(features, Some(&fragments[0]), &params(tree));
                *reasons.entry(reason.as_str()).or_default() += 1;
                jet += u32::from(reason.call() == Call::Jet);
                all += 1;
            }
        }
        println!("{name}, '{tree}': {jet} of {all} called JET; {reasons:?}");
        f64::from(jet) / f64::from(all)
    })
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn sinus_rhythm_in_the_mitdb_records_tuned_on() {
    assert!(share_called_jet("MIT-BIH, tuned on", &MITDB_TUNED_ON.map(minutes))[0] <= 0.05);
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn sinus_rhythm_in_the_mitdb_records_held_out() {
    let records = [101, 116, 119, 109].map(minutes);
    // 109 showed a fault in the choice of the P wave, and so is not held out.
    for (name, records) in [
        ("MIT-BIH", &records[..]),
        ("MIT-BIH without 109", &records[..3]),
    ] {
        let [default, at_any_rate, _] = share_called_jet(name, records);
        assert!(default <= 0.05 && at_any_rate <= 0.05);
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn sinus_rhythm_in_children_held_out() {
    let mut labels = csv::Reader::from_path(data("labels/children.csv")).unwrap();
    let mut records = Vec::new();
    for row in labels
        .deserialize::<BTreeMap<String, String>>()
        .map(Result::unwrap)
    {
        let is_sinus = row["aha"]
            .split(';')
            .any(|code| ["A1", "A2", "C21", "C22", "C23"].contains(&code));
        // That record is not physiological.
        if is_sinus && row["record"] != "P09066_E01" {
            records.push(halves(
                read_path(&data(&format!("children/{}.hea", row["record"]))).unwrap(),
            ));
        }
    }
    assert!(share_called_jet("children", &records)[0] <= 0.05);
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn sinus_tachycardia_in_chapman_held_out() {
    const SINUS_TACHYCARDIA: &str = "427084000";
    let paths = std::fs::read_dir(data("chapman"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let records: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "hea"))
        .filter(|path| {
            std::fs::read_to_string(path)
                .unwrap()
                .contains(SINUS_TACHYCARDIA)
        })
        .filter_map(|path| read_path(&path).ok())
        .map(halves)
        .collect();
    assert!(share_called_jet("Chapman", &records)[0] <= 0.05);
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn nodal_stretches_in_mitdb_held_out() {
    let mut with_nodal_beats = 0;
    for record in [124, 201] {
        let (minutes, nodal) = (
            minutes(record),
            marks(&format!("mitdb/{record}.atr"), &NODAL),
        );
        for (features, minute) in minutes.iter().zip(0..) {
            let beats = nodal
                .iter()
                .filter(|at| **at as u64 / MINUTE == minute)
                .count();
            if beats > 0 {
                let reasons = TREES.map(|tree| call(features, Some(&minutes[0]), &params(tree)));
                let (hr_bpm, p_fraction) = (features.hr_bpm, features.p_fraction);
                println!(
                    "{record}, minute {minute}: {beats} nodal beats, {hr_bpm:.0?} bpm, P {p_fraction:.2?}, {reasons:?}"
                );
                assert_ne!(
                    reasons[0].call(),
                    Call::Jet,
                    "these rhythms are too slow for JET"
                );
                with_nodal_beats += 1;
            }
        }
    }
    assert!(with_nodal_beats > 0);
}
