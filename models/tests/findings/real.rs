//! The findings of real ECGs, from the folder that `ECGLAKE_DATA` names. The models were trained
//! on all but the children, so these tests guard against regressions and estimate nothing.

use std::collections::HashMap;
use std::path::PathBuf;

use ecglake_analysis::{Analysis, Ecg, LeadSet, Rhythm, Value, finding_columns, result_columns};

use super::try_analyze;

fn data(name: &str) -> PathBuf {
    PathBuf::from(std::env::var("ECGLAKE_DATA").expect("ECGLAKE_DATA names the data folder"))
        .join(name)
}

fn labels(name: &str) -> Vec<HashMap<String, String>> {
    let mut reader = csv::Reader::from_path(data("labels").join(name)).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

fn read(name: &str, age_years: Option<f64>) -> Option<Analysis> {
    let mut recording = ecglake_formats::read_path(&data(&format!("{name}.hea"))).ok()?;
    let counts = recording.samples.read(0..recording.num_samples).ok()?;
    let channels = recording.channels.iter().zip(&counts);
    let leads = LeadSet {
        others: channels
            .map(|(channel, counts)| (channel.label.clone(), channel.values(counts)))
            .collect(),
        ..LeadSet::default()
    };
    let male = recording
        .metadata
        .sex
        .map(|sex| sex == ecglake_formats::Sex::Male);
    let ecg = Ecg::try_from_set(recording.sample_rate_hz, leads).ok()?;
    try_analyze(&ecg, age_years.or(recording.metadata.age_years), male)
}

fn ptbxl(id: u32) -> Option<Analysis> {
    read(
        &if id <= 500 {
            format!("ptbxl500/{id:05}_hr")
        } else {
            format!("ptbxl100/{id:05}_lr")
        },
        None,
    )
}

fn value(analysis: &Analysis, name: &str) -> Value {
    let mut columns = finding_columns().iter().chain(result_columns());
    columns
        .find(|column| column.name == name)
        .unwrap()
        .value(analysis)
}

/// Holds each column's F1, against any of its codes, to its least value.
fn assert_f1(ecgs: &[(Analysis, Vec<&str>)], classes: &[(&str, &str, f64)]) {
    for &(name, wanted, least) in classes {
        let (mut hits, mut both) = (0, 0);
        for (analysis, codes) in ecgs {
            let labelled = wanted.split(' ').any(|code| codes.contains(&code));
            let found = value(analysis, name) == Value::Bool(Some(true));
            hits += 2 * u32::from(labelled && found);
            both += u32::from(labelled) + u32::from(found);
        }
        let f1 = f64::from(hits) / f64::from(both);
        println!("{name}: F1 {f1:.2}");
        assert!(f1 >= least, "{name}: {f1}");
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn ptbxl_is_read_as_it_is_coded() {
    let rows = labels("ptbxl.csv");
    let ecgs = rows.iter().filter_map(|row| {
        Some((
            ptbxl(row["ecg_id"].parse().unwrap())?,
            row["scp_codes"].split('\'').collect(),
        ))
    });
    let classes = [
        ("af", "AFIB", 0.9),
        ("pvc", "PVC", 0.85),
        // Many PACs have no code, which holds F1 at about 0.65.
        ("pac", "PAC", 0.6),
        ("lbbb", "CLBBB", 0.8),
        ("rbbb", "CRBBB", 0.85),
        ("av_block_1", "1AVB LPR", 0.7),
        ("lafb", "LAFB", 0.7),
        ("lvh", "LVH", 0.65),
        ("normal", "NORM", 0.85),
    ];
    assert_f1(&ecgs.collect::<Vec<_>>(), &classes);
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn chapman_is_read_as_it_is_coded_and_as_its_cart_measured_it() {
    let rows = labels("chapman_cart.csv");
    let (mut ecgs, mut turns_deg) = (Vec::new(), Vec::new());
    for row in &rows {
        let Some(analysis) = read(&format!("chapman/{}", row["record"]), None) else {
            continue;
        };
        if let (Value::Float(Some(ours)), Ok(carts)) = (
            value(&analysis, "t_frontal_axis"),
            row["t_axis"].parse::<f64>(),
        ) {
            turns_deg.push(((ours - carts + 180.0).rem_euclid(360.0) - 180.0).abs());
        }
        ecgs.push((
            analysis,
            row["conditions"]
                .split(' ')
                .chain([&row["rhythm"][..]])
                .collect::<Vec<_>>(),
        ));
    }
    assert_f1(
        &ecgs,
        &[
            ("af", "AFIB", 0.9),
            ("rbbb", "RBBB", 0.8),
            ("av_block_1", "1AVB", 0.7),
        ],
    );
    turns_deg.sort_by(f64::total_cmp);
    assert!(turns_deg.len() > 900 && turns_deg[turns_deg.len() / 2] <= 10.0);
    let in_af: Vec<_> = ecgs
        .iter()
        .filter(|(_, codes)| codes.contains(&"AFIB"))
        .collect();
    let with_pr = in_af
        .iter()
        .filter(|(analysis, _)| analysis.fiducials.p_on.is_some());
    assert!(in_af.len() > 150 && 50 * with_pr.count() <= in_af.len());
    assert!(
        ecgs.iter()
            .filter(|(analysis, _)| analysis.findings.as_ref().unwrap().paced == Some(true))
            .count()
            <= 1
    );
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn af_is_found_in_one_hand_held_lead() {
    let rows = labels("cinc2017.csv");
    let ecgs = rows.iter().filter_map(|row| {
        Some((
            read(&format!("cinc2017/{}", row["record"]), None)?,
            vec![&row["label"][..]],
        ))
    });
    assert_f1(&ecgs.collect::<Vec<_>>(), &[("af", "A", 0.85)]);
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn paced_ecgs_are_paced_and_have_no_block() {
    let from_ludb = [34, 45, 74, 90, 93, 95, 111].map(|id| read(&format!("ludb/{id}"), None));
    for analysis in [143, 144, 190, 382, 385, 498]
        .map(ptbxl)
        .into_iter()
        .chain(from_ludb)
    {
        let found = analysis.unwrap().findings.unwrap();
        assert_eq!([found.paced, found.lbbb.holds], [Some(true), Some(false)]);
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn t_waves_and_artefacts_are_no_beats() {
    for (analysis, beats) in [(ptbxl(143), 12), (read("chapman/JS00188", None), 12)] {
        let analysis = analysis.unwrap();
        assert_eq!(
            (
                analysis.beats.len(),
                analysis.findings.as_ref().unwrap().pvc.holds
            ),
            (beats, Some(false))
        );
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn normal_children_have_sinus_rhythm_and_no_adult_finding() {
    let rows = labels("children.csv");
    let normal: Vec<_> = rows.iter().filter(|row| row["aha"] == "A1").collect();
    assert_eq!(normal.len(), 7);
    for row in normal {
        let (age, unit) = row["age"].split_once(' ').unwrap();
        let years = age.parse::<f64>().unwrap() / if unit == "mo" { 12.0 } else { 1.0 };
        let found = read(&format!("children/{}", row["record"]), Some(years))
            .unwrap()
            .findings
            .unwrap();
        assert_eq!(
            (found.rhythm, found.lvh.holds),
            (Some(Rhythm::Sinus), None),
            "{}",
            row["record"]
        );
    }
}
