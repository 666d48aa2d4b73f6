//! Beats and PVCs against the labels of public archives.

use std::collections::HashMap;
use std::path::Path;

use ecglake_analysis::{Analysis, BeatStatus, Ecg, LeadSet, Options, analyze};

use crate::archives::{held_out, labels};
use crate::{data, number, params, read};

/// The detector's settings were chosen on the other six records.
const MITDB_HELD_OUT: [u32; 6] = [106, 109, 116, 124, 201, 208];
const MITDB_TUNED_ON: [u32; 6] = [101, 107, 108, 119, 203, 209];
const MITDB_PACED: u32 = 107;
/// The PVC model was also fitted to this record, for its fusion beats.
const MITDB_FUSION: u32 = 208;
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

/// The beats in an annotation file of the MIT format, and whether each is a V. It has
/// words of a 6-bit code and a 10-bit delay.
fn annotated_beats(bytes: &[u8]) -> Vec<(usize, bool)> {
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
                    beats.push((sample, code == 5));
                }
            }
        }
    }
    beats
}

/// The R peak of each beat found, and whether it is a PVC, analysing a minute at a time.
fn beats_by_minutes(path: &Path) -> Vec<(usize, bool)> {
    const MINUTE: usize = 60 * 360;
    let mut recording = ecglake_formats::read_path(path).unwrap();
    let counts = recording.samples.read(0..recording.num_samples).unwrap();
    let channels = recording.channels.iter().zip(&counts);
    let leads: Vec<_> = channels
        .map(|(channel, counts)| (&channel.label, channel.values(counts)))
        .collect();
    let mut found = Vec::new();
    for start in (0..leads[0].1.len()).step_by(MINUTE) {
        let mut set = LeadSet::default();
        for &(label, ref mv) in &leads {
            set.others.push((
                label.clone(),
                mv[start..mv.len().min(start + MINUTE)].to_vec(),
            ));
        }
        let analysis = run(&Ecg::try_from_set(360.0, set).unwrap(), "");
        let beats = analysis.iter().flat_map(|analysis| &analysis.beats);
        found.extend(beats.map(|beat| (start + beat.r_peak, beat.status == BeatStatus::Pvc)));
    }
    found
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn of_beats_and_pvcs_in_mitdb_cut_into_minutes() {
    let [mut beats, mut pvcs] = [(); 2].map(|()| [Score::default(), Score::default()]);
    let reach = (MATCH_S * 360.0) as usize;
    for record in MITDB_HELD_OUT.into_iter().chain(MITDB_TUNED_ON) {
        let path = data(&format!("mitdb/{record}.hea"));
        let labelled = annotated_beats(&std::fs::read(path.with_extension("atr")).unwrap());
        let both = [beats_by_minutes(&path), labelled];
        let add = |score: &mut Score, only_pvcs: bool| {
            let [found, labelled] = both.each_ref().map(|beats| {
                let chosen = beats.iter().filter(|(_, is_pvc)| *is_pvc || !only_pvcs);
                chosen.map(|(peak, _)| *peak).collect::<Vec<_>>()
            });
            score.add(&found, &labelled, reach);
        };
        let tuned_on = MITDB_TUNED_ON.contains(&record);
        add(&mut beats[usize::from(tuned_on)], false);
        let mut own = Score::default();
        add(&mut own, true);
        own.report(&format!("PVCs of {record}"));
        if record != MITDB_PACED {
            add(
                &mut pvcs[usize::from(tuned_on || record == MITDB_FUSION)],
                true,
            );
        }
    }
    for (k, name) in ["held out", "tuned on"].into_iter().enumerate() {
        let least = beats[k].report(&format!("mitdb, {name}"));
        pvcs[k].report(&format!("PVCs in mitdb, {name}"));
        let f1 = 2.0 * pvcs[k].hits as f64 / (pvcs[k].labelled + pvcs[k].found) as f64;
        println!("F1 {f1:.3}");
        assert!(least >= 99.5 && f1 >= 0.9);
    }
}

/// The model was fitted to these ECGs too, so this guards against regressions and estimates nothing.
#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn of_pvcs_per_record() {
    const COLUMNS: [&str; 2] = ["num_pvcs", "num_pvcs_removed"];
    let ptbxl: HashMap<_, _> = (labels("ptbxl.csv").into_iter())
        .map(|row| {
            (
                row["ecg_id"].parse::<usize>().unwrap(),
                row["scp_codes"].clone(),
            )
        })
        .collect();
    for archive in ["ptbxl500", "ptbxl100", "chapman"] {
        let (mut scores, mut records) = ([Score::default(), Score::default()], 0);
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
            let analysis = run(&ecg, "");
            records += 1;
            for (score, column) in scores.iter_mut().zip(COLUMNS) {
                let found = analysis
                    .as_ref()
                    .is_some_and(|analysis| number(analysis, column) > 0.0);
                score.labelled += usize::from(labelled);
                score.found += usize::from(found);
                score.hits += usize::from(labelled && found);
            }
        }
        for (score, column) in scores.iter().zip(COLUMNS) {
            score.report(&format!("{column} in {records} records of {archive}"));
        }
        let [classed, removed] = scores;
        assert!(4 * removed.hits >= 3 * removed.labelled && removed.labelled > 0);
        assert!(
            4 * classed.hits > classed.labelled + classed.found,
            "F1 is 0.5 at most"
        );
    }
}
