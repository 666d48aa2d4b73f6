//! The shipped models have seen these ECGs, so the figures here guard the product's
//! own path against regressions. `training/train_quality.py` gives the cross-validated ones.

use std::collections::HashMap;
use std::path::PathBuf;

use super::*;

fn data() -> PathBuf {
    let folder = std::env::var("ECGLAKE_DATA").expect("ECGLAKE_DATA names the data folder");
    folder.into()
}

/// The readable records of a set, with their names.
fn records(set: &str) -> impl Iterator<Item = (String, Ecg)> {
    let entries = std::fs::read_dir(data().join(set)).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|kind| kind == "hea"));
    paths.sort();
    paths.into_iter().filter_map(|path| {
        let mut recording = ecglake_formats::read_path(&path).ok()?;
        let leads = recording.leads(0..recording.num_samples).ok()?;
        let ecg = Ecg::try_new(recording.sample_rate_hz, leads).ok()?;
        Some((path.file_stem()?.to_str()?.to_owned(), ecg))
    })
}

/// The cells of a table of labels that has no quotes, by its first column.
fn labels(name: &str) -> HashMap<String, Vec<String>> {
    let text = std::fs::read_to_string(data().join(format!("labels/{name}.csv"))).unwrap();
    let cells = |line: &str| line.split(',').map(String::from).collect::<Vec<_>>();
    let rows = text.lines().map(cells);
    rows.map(|row| (row[0].clone(), row)).collect()
}

fn mean(values: impl IntoIterator<Item = impl Into<f64>>) -> f64 {
    let values: Vec<f64> = values.into_iter().map(Into::into).collect();
    assert!(values.len() >= 30);
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn usable_agrees_with_the_readers_of_the_2011_challenge() {
    let readers = labels("cinc2011");
    let agrees =
        |(name, ecg): (String, Ecg)| is_usable(&ecg) == (readers[&name][1] == "acceptable");
    let agreement = mean(records("cinc2011").map(agrees));
    println!("agreement {agreement:.3}");
    assert!(agreement >= 0.92);
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn every_rhythm_is_usable_and_agrees_with_the_cart() {
    let cart = labels("chapman_cart");
    let found: Vec<_> = records("chapman")
        .map(|(name, ecg)| (&cart[&name], analysed(&ecg).ok()))
        .map(|(row, found)| (row, found.filter(|found| found.quality.usable())))
        .collect();
    for rhythm in ["SR", "SB", "ST", "AFIB", "AF"] {
        let own = found.iter().filter(|(row, _)| row[1] == rhythm);
        let usable = mean(own.map(|(_, found)| found.is_some()));
        println!("{rhythm}: {usable:.3} usable");
        assert!(usable >= 0.88);
    }
    for (interval, cell, limit_ms) in [("qrs", 5, 4.5), ("qt", 6, 7.5)] {
        let (differences, margins): (Vec<f64>, Vec<f64>) = (found.iter())
            .filter_map(|(row, found)| {
                let ours = |kind| Some(number(found.as_ref()?, &format!("{interval}_{kind}")));
                Some((
                    ours("global")? - row[cell].parse::<f64>().unwrap(),
                    ours("margin")?,
                ))
            })
            .filter(|(difference, _)| difference.is_finite())
            .unzip();
        let bias = mean(differences.iter().copied());
        let distance = mean(differences.iter().map(|ms| ms.abs()));
        let covered = mean(
            differences
                .iter()
                .zip(margins)
                .map(|(ms, margin)| ms.abs() <= margin),
        );
        println!("{interval}: mean {bias:.1}, absolute {distance:.1}, covered {covered:.3}");
        assert!(bias.abs() < 3.0 && distance < limit_ms && (0.87..0.96).contains(&covered));
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn beats_out_of_step_are_not_blamed_on_the_leads() {
    let mut misaligned = 0;
    for (name, ecg) in records("chapman") {
        let Ok(found) = analysed(&ecg) else { continue };
        let reason = found.quality.unusable_reason();
        reason.inspect(|reason| println!("{name}: {reason}"));
        if reason == Some("the beats could not be aligned") {
            assert_eq!(value(&found, "bad_leads"), Value::TextList(None));
            let mut params = Params::default();
            params.set("align_flag", "Rpeak").unwrap();
            misaligned += usize::from(analysed_with(&ecg, &params).unwrap().quality.usable());
        }
    }
    assert!(misaligned >= 2);
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn swaps_are_found_in_real_ecgs() {
    let ecgs: Vec<_> = records("ptbxl500").map(|(_, ecg)| ecg).collect();
    let found = |ecg: &Ecg| swap(&analysed(ecg).ok()?);
    assert!(mean(ecgs.iter().map(|ecg| found(ecg).is_some())) < 0.02);
    assert!(mean(ecgs.iter().map(is_usable)) > 0.92);
    for (name, order) in [ARMS, ARM_AND_LEG, RIGHT_LEG, V1_AND_V3, REVERSED] {
        let is_named = |ecg| found(&rewired(ecg, order)).as_deref() == Some(name);
        let named = mean(ecgs.iter().step_by(3).map(is_named));
        println!("{name}: {named:.3}");
        assert!(named > 0.85);
    }
}
