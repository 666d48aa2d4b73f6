//! Whole public archives.

use std::collections::HashMap;

use ecglake_analysis::{Ecg, Options, analyze};

use crate::{all_values, data, number, params, read};

/// All but the last are sampled at 500 Hz.
pub const ARCHIVES: [&str; 4] = ["ptbxl500", "chapman", "ludb", "ptbxl100"];

pub fn labels(name: &str) -> Vec<HashMap<String, String>> {
    let mut reader = csv::Reader::from_path(data("labels").join(name)).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

/// The readable records, with their numbers, of the patients that no setting was
/// chosen on: those with an even number. Outside PTB-XL a patient has one record.
pub fn held_out(archive: &str) -> impl Iterator<Item = (usize, Ecg)> {
    let mut patients = HashMap::new();
    if archive.starts_with("ptbxl") {
        let id = |text: &str| text.parse::<usize>().unwrap();
        patients.extend(
            labels("ptbxl.csv")
                .iter()
                .map(|row| (id(&row["ecg_id"]), id(&row["patient_id"]))),
        );
    }
    std::fs::read_dir(data(archive))
        .unwrap()
        .filter_map(move |entry| {
            let path = entry.unwrap().path();
            let name = path.file_name()?.to_str()?.strip_suffix(".hea")?;
            let id: usize = name
                .trim_matches(|c: char| !c.is_ascii_digit())
                .parse()
                .unwrap();
            let is_held_out = patients.get(&id).unwrap_or(&id).is_multiple_of(2);
            Some((id, is_held_out.then(|| read(&path).ok())??))
        })
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn nearly_every_record_is_measured() {
    for archive in ARCHIVES {
        let (mut records, mut analysed, mut measured, mut passed) = (0, 0, 0, 0);
        let paths = std::fs::read_dir(data(archive))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        for path in
            paths.filter(|path| path.extension().is_some_and(|extension| extension == "hea"))
        {
            records += 1;
            match read(&path).and_then(|ecg| Ok(analyze(&ecg, &params(""), &Options::default())?)) {
                Ok(analysis) => {
                    all_values(&analysis);
                    analysed += 1;
                    measured += usize::from(number(&analysis, "qt_int") > 0.0);
                    passed += usize::from(analysis.quality.passed());
                }
                Err(error) => println!("{}: {error}", path.display()),
            }
        }
        println!(
            "{archive}: {records} records, {analysed} analysed, {measured} with a QT, {passed} passed"
        );
        assert!(records > 0 && 100 * analysed >= 99 * records, "{archive}");
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn filter_levels_follow_a_rate_of_1000_hz() {
    let ecg = read(&data("formats/wfdb/s0010_re.hea")).unwrap();
    let analysis = analyze(&ecg, &params(""), &Options::default()).unwrap();
    let levels = ["lowpass_level_used", "highpass_level_used"].map(|name| number(&analysis, name));
    assert_eq!(levels, [2.0, 11.0]);
    assert!((300.0..500.0).contains(&number(&analysis, "qt_int")));
}
