//! Beats and PVCs against the labels of public archives.

use std::collections::HashMap;

use ecglake_analysis::{Analysis, Ecg, LeadSet, Options, analyze};

use crate::archives::{held_out, labels};
use crate::{data, number, params, read};

/// The detector's settings were chosen on the other six records.
const MITDB_HELD_OUT: [u32; 6] = [106, 109, 116, 124, 201, 208];
const MITDB_TUNED_ON: [u32; 6] = [101, 107, 108, 119, 203, 209];
const MATCH_S: f64 = 0.15;

fn run(ecg: &Ecg, settings: &str) -> Option<Analysis> {
    analyze(
        ecg,
        &params(&format!("median_reanno_method=Std;{settings}")),
        &Options::default(),
    )
    .ok()
}

#[derive(Default)]
struct Score {
    hits: usize,
    labelled: usize,
    found: usize,
}

impl Score {
    /// Pairs rising positions one to one.
    fn add(&mut self, found: &[usize], labelled: &[usize], reach: usize) {
        let mut rest = found.iter().peekable();
        for &beat in labelled {
            while rest.next_if(|&&peak| peak + reach < beat).is_some() {}
            self.hits += usize::from(rest.next_if(|&&peak| peak <= beat + reach).is_some());
        }
        self.labelled += labelled.len();
        self.found += found.len();
    }

    /// Prints the sensitivity and the positive predictivity, and gives the lesser.
    fn report(&self, name: &str) -> f64 {
        let [sensitivity, predictivity] =
            [self.labelled, self.found].map(|all| 100.0 * self.hits as f64 / all as f64);
        println!(
            "{name}: {} labelled, {} found, sensitivity {sensitivity:.2}%, predictivity {predictivity:.2}%",
            self.labelled, self.found
        );
        sensitivity.min(predictivity)
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn of_beats_in_ludb() {
    let mut records: HashMap<usize, Vec<usize>> = HashMap::new();
    for row in labels("ludb_beats.csv") {
        records
            .entry(row["record"].parse().unwrap())
            .or_default()
            .push(row["sample"].parse().unwrap());
    }
    let reach = (MATCH_S * 500.0) as usize;
    for settings in ["", "maxBPM=150"] {
        let mut scores = [Score::default(), Score::default()];
        for (record, beats) in &records {
            let analysis = run(
                &read(&data(&format!("ludb/{record}.hea"))).unwrap(),
                settings,
            );
            // The first and last beats of a record are not labelled.
            let labelled = beats[0].saturating_sub(reach)..=beats[beats.len() - 1] + reach;
            let peaks = analysis
                .iter()
                .flat_map(|analysis| &analysis.beats)
                .map(|beat| beat.r_peak);
            let peaks: Vec<_> = peaks.filter(|peak| labelled.contains(peak)).collect();
            scores[record % 2].add(&peaks, beats, reach);
        }
        let least = scores[0].report(&format!("ludb, held out {settings}"));
        scores[1].report(&format!("ludb, tuned on {settings}"));
        assert!(least >= 99.8 || !settings.is_empty());
    }
}

/// The beats in an annotation file of the MIT format: words of a 6-bit code and a 10-bit delay.
fn annotated_beats(bytes: &[u8]) -> Vec<usize> {
    let mut words = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&pair| usize::from(u16::from_le_bytes(pair)));
    let (mut sample, mut beats) = (0, Vec::new());
    while let Some(word) = words.next() {
        match (word >> 10, word & 1023) {
            (59, _) => sample += words.next().unwrap() << 16 | words.next().unwrap(),
            (60..=62, _) => {}
            (63, text) => words.by_ref().take(text.div_ceil(2)).for_each(drop),
            (code, delay) => {
                sample += delay;
                if matches!(code, 1..=13 | 25 | 34 | 35 | 38) {
                    beats.push(sample);
                }
            }
        }
    }
    beats
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn of_the_detector_in_mitdb_cut_into_minutes() {
    const MINUTE: usize = 60 * 360;
    for (name, records) in [("held out", MITDB_HELD_OUT), ("tuned on", MITDB_TUNED_ON)] {
        let mut score = Score::default();
        for record in records {
            let path = data(&format!("mitdb/{record}.hea"));
            let mut recording = ecglake_formats::read_path(&path).unwrap();
            let counts = recording.samples.read(0..recording.num_samples).unwrap();
            let leads: Vec<_> = recording
                .channels
                .iter()
                .zip(&counts)
                .map(|(channel, counts)| channel.values(counts))
                .collect();
            let mut peaks = Vec::new();
            for start in (0..leads[0].len()).step_by(MINUTE) {
                let cut = |mv: &Vec<f64>| mv[start..mv.len().min(start + MINUTE)].to_vec();
                let set = LeadSet {
                    others: (0..)
                        .zip(&leads)
                        .map(|(k, mv)| (format!("ECG{k}"), cut(mv)))
                        .collect(),
                    ..LeadSet::default()
                };
                let analysis = run(&Ecg::try_from_set(360.0, set).unwrap(), "");
                let beats = analysis.iter().flat_map(|analysis| &analysis.beats);
                peaks.extend(beats.map(|beat| start + beat.r_peak));
            }
            let beats = annotated_beats(&std::fs::read(path.with_extension("atr")).unwrap());
            score.add(&peaks, &beats, (MATCH_S * 360.0) as usize);
        }
        assert!(score.report(&format!("mitdb, {name}")) >= 99.5);
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn of_pvcs_per_record() {
    let ptbxl: HashMap<_, _> = (labels("ptbxl.csv").into_iter())
        .map(|row| {
            (
                row["ecg_id"].parse::<usize>().unwrap(),
                row["scp_codes"].clone(),
            )
        })
        .collect();
    for archive in ["ptbxl500", "ptbxl100", "chapman"] {
        let (mut score, mut records) = (Score::default(), 0);
        for (id, ecg) in held_out(archive) {
            let labelled = if archive == "chapman" {
                // Ventricular premature beat, and ventricular bigeminy.
                let header =
                    std::fs::read_to_string(data(&format!("chapman/JS{id:05}.hea"))).unwrap();
                ["17338001", "11157007"]
                    .iter()
                    .any(|code| header.contains(code))
            } else {
                ptbxl[&id].contains("'PVC'")
            };
            let found =
                run(&ecg, "").is_some_and(|analysis| number(&analysis, "num_pvcs_removed") > 0.0);
            records += 1;
            score.labelled += usize::from(labelled);
            score.found += usize::from(found);
            score.hits += usize::from(labelled && found);
        }
        score.report(&format!("PVCs in {records} records of {archive}"));
        assert!(4 * score.hits >= 3 * score.labelled && score.labelled > 0);
    }
}
