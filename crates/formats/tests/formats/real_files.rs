//! Files from real devices, against values from independent readers.

use std::collections::BTreeMap;
use std::path::PathBuf;

use ecglake_formats::{
    Error, Lead, Leads, MemoryFolder, Options, Recording, companions, has_companions, read,
};

fn data() -> PathBuf {
    std::env::var_os("ECGLAKE_DATA")
        .expect("ECGLAKE_DATA names the data")
        .into()
}

pub fn load(directory: &str) -> MemoryFolder {
    let entries = std::fs::read_dir(data().join(directory))
        .unwrap()
        .map(Result::unwrap);
    let file = |entry: std::fs::DirEntry| {
        (
            entry.file_name().into_string().unwrap(),
            std::fs::read(entry.path()).unwrap(),
        )
    };
    entries.map(file).collect()
}

/// Reads a sample file, with the flags for what it does not state.
fn open(path: &str) -> Result<Recording, Error> {
    let (directory, name) = path.split_once('/').unwrap();
    let (sample_rate_hz, units) = match name {
        "chapman-denoised-no-header-uv.csv" => (Some(500.0), "uV".parse().ok()),
        "contec-empty-chest-columns.csv" => (Some(800.0), "200".parse().ok()),
        _ => (None, None),
    };
    let options = Options {
        sample_rate_hz,
        units,
        ..Options::default()
    };
    read(&load(&format!("formats/{directory}")), name, &options)
}

fn rows(name: &str) -> Vec<BTreeMap<String, String>> {
    let mut reader = csv::Reader::from_path(data().join("labels").join(name)).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn every_lead_has_the_expected_values() {
    let rows = rows("formats_expected.csv");
    let mut faults = Vec::new();
    for rows in rows.chunk_by(|a, b| a["file"] == b["file"]) {
        let path = &rows[0]["file"];
        let mut recording = match open(path) {
            Ok(recording) => recording,
            Err(error) => {
                faults.push(format!("{path}: {error}"));
                continue;
            }
        };
        let directory = path.split('/').next().unwrap();
        assert!(
            recording.format.to_lowercase().starts_with(directory),
            "{path}: {}",
            recording.format
        );
        let samples = recording.samples.read(0..recording.num_samples).unwrap();
        let others = recording
            .samples
            .read_other_rates(0..recording.num_samples)
            .unwrap();
        let others = others
            .iter()
            .map(|o| (&o.channel, &o.samples, o.sample_rate_hz));
        let at_common_rate = recording.channels.iter().zip(&samples);
        let stored: Vec<_> = others
            .chain(at_common_rate.map(|(c, samples)| (c, samples, recording.sample_rate_hz)))
            .collect();
        for row in rows {
            let Some((channel, samples, rate_hz)) =
                stored.iter().find(|s| s.0.label == row["lead"])
            else {
                faults.push(format!("{path}: no lead {}", row["lead"]));
                continue;
            };
            let number = |column: &str| row[column].parse().unwrap_or(f64::NAN);
            let mv = channel.values(samples);
            let present = || mv.iter().copied().filter(|value| !value.is_nan());
            let found = [
                ("sample_rate_hz", *rate_hz),
                ("num_samples", mv.len() as f64),
                ("first_mv", mv[0]),
                ("sample_100_mv", mv[100]),
                ("min_mv", present().fold(f64::NAN, f64::min)),
                ("max_mv", present().fold(f64::NAN, f64::max)),
                ("mean_mv", present().sum::<f64>() / present().count() as f64),
            ];
            for (column, found) in found {
                let expected = number(column);
                if found.is_nan() != expected.is_nan() || (found - expected).abs() > 1e-4 {
                    faults.push(format!(
                        "{path} {} {column}: {found}, not {expected}",
                        row["lead"]
                    ));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn refusals_name_their_cause() {
    let causes = [
        ("dicom", "picture"),
        ("scp", "pointers"),
        ("edf", "Fp1"),
        ("physionet", "ABP"),
        ("norav", "3 channels"),
    ];
    let paths = rows("formats_refuse.csv")
        .into_iter()
        .map(|row| row["file"].clone());
    for path in paths.chain(["scp_ecg/healforce-nonconforming.scp".into()]) {
        let error = open(&path).unwrap_err();
        let (_, cause) = causes
            .iter()
            .find(|(start, _)| path.starts_with(start))
            .unwrap();
        assert!(error.to_string().contains(cause), "{path}: {error}");
        assert!(
            !matches!(error, Error::Unrecognized(_) | Error::Io(_)),
            "{path}"
        );
    }
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn twins_have_the_same_leads() {
    let twins = [
        (
            "scp_ecg/toolkit-huffman-diff2.scp",
            "hl7_xml/hl7-example-eli250.xml",
            1e-9,
        ),
        (
            "dicom/toolkit-implicit-vr.dcm",
            "hl7_xml/hl7-example-eli250.xml",
            1e-9,
        ),
        (
            "dicom/pixelmed-wrong-channel-count.dcm",
            "scp_ecg/openecg-pfe105-redundancy.scp",
            1e-9,
        ),
        (
            "scp_ecg/contec-uncompressed-800hz.scp",
            "generic_csv/contec-empty-chest-columns.csv",
            1e-9,
        ),
        (
            "philips_xml/v103-repbeats.xml",
            "philips_xml/v103-heartstart-mrx.xml",
            1e-9,
        ),
        // The CSV is rounded to 1 µV, the bimodal file is lossy, and the converter to WFDB smooths.
        (
            "physionet_csv/ptb-s0010-15lead.csv",
            "wfdb/s0010_re.hea",
            0.0005,
        ),
        (
            "scp_ecg/openecg-pfe105-bimodal-refbeat.scp",
            "scp_ecg/openecg-pfe105-redundancy.scp",
            0.02,
        ),
        ("scp_ecg/wfdb-parsescp-refbeat.scp", "wfdb/test.hea", 0.02),
    ];
    for (first, second, tolerance_mv) in twins {
        let [a, b]: [Leads; 2] = [first, second].map(|path| {
            let mut recording = open(path).unwrap();
            recording.leads(0..recording.num_samples).unwrap()
        });
        assert!(a.get(Lead::I).and(b.get(Lead::I)).is_some());
        for (lead, a, b) in a
            .iter()
            .filter_map(|(lead, a)| Some((lead, a, b.get(lead)?)))
        {
            let squares: f64 = a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum();
            let rms = (squares / a.len().min(b.len()) as f64).sqrt();
            assert!(rms <= tolerance_mv, "{first} {lead}: {rms} mV");
        }
    }
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn databases_read_cleanly_and_label_tables_are_skipped() {
    use ecglake_formats::Folder;
    let mut failed = Vec::new();
    for set in [
        "chapman", "children", "labels", "ludb", "mitdb", "ptbxl100", "ptbxl500", "qtdb",
    ] {
        let folder = load(set);
        let leaders = folder
            .names()
            .into_iter()
            .filter(|name| has_companions(name));
        let claimed: Vec<String> = leaders.flat_map(|name| companions(&folder, name)).collect();
        for name in folder
            .names()
            .into_iter()
            .filter(|name| !claimed.iter().any(|c| c == name))
        {
            match read(&folder, name, &Options::default()) {
                Ok(recording) => {
                    assert!(name.ends_with(".hea"), "{name}");
                    assert!(!recording.warnings.concat().contains("checksum"), "{name}");
                }
                Err(Error::Unrecognized(_)) => assert!(!name.ends_with(".hea")),
                Err(_) => failed.push(name.to_owned()),
            }
        }
    }
    assert_eq!(failed, ["JS01052.hea"]);
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn a_printed_report_does_not_identify_the_patient() {
    let recording = open("scp_ecg/openecg-pfe105-redundancy.scp").unwrap();
    let statements = recording.metadata.statements.concat();
    assert!(statements.contains("HERZFREQUENZ"));
    assert!(
        !statements.contains("PFE105") && !statements.contains("1921"),
        "{statements}"
    );
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn philips_calibration_pulses_are_found_after_conversion() {
    for entry in std::fs::read_dir(data().join("formats/philips_xml")).unwrap() {
        let path = entry.unwrap().path();
        let bytes = std::fs::read(&path).unwrap();
        // At twice the rate the reader keeps all 5,500 samples.
        let xml = encoding_rs::UTF_8
            .decode(&bytes)
            .0
            .replace("\"11000\"", "\"5500\"");
        let xml = xml
            .replace("second=\"500\"", "second=\"1000\"")
            .replace("rate>500<", "rate>1000<");
        let leads = crate::read_one("a.xml", xml)
            .unwrap()
            .leads(0..5500)
            .unwrap();
        let row = |n: usize| {
            leads
                .iter()
                .map(|(_, mv)| format!("{},", mv[n]))
                .collect::<String>()
                + "\n"
        };
        let heading = "fs: 500\nunit: mV\nI,II,V1,V2,V3,V4,V5,V6\n".to_owned();
        let converted = crate::read_one("a.csv", heading + &(0..5500).map(row).collect::<String>());
        let last_second = &leads.get(Lead::II).unwrap()[5000..];
        let expected = last_second
            .iter()
            .any(|&mv| mv != last_second[0])
            .then_some(5000);
        assert_eq!(
            converted.unwrap().ecg_samples,
            expected,
            "{path:?} {last_second:?}"
        );
    }
}

/// `ECGLAKE_FUZZ_ROUNDS` sets how many mutants of each sample file are read.
#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn mutated_sample_files_never_panic() {
    use ecglake_formats::Folder;
    for entry in std::fs::read_dir(data().join("formats")).unwrap() {
        let format = entry.unwrap().file_name().into_string().unwrap();
        if !crate::mutation::is_chosen(&format) {
            continue;
        }
        let folder = load(&format!("formats/{format}"));
        for name in folder.names() {
            let mut set = companions(&folder, name);
            set.insert(0, name.into());
            let bytes = |name: &str| {
                let file = folder.open(name).unwrap();
                file.read(0..file.size().min(300_000)).unwrap().to_vec()
            };
            let files: Vec<_> = set.iter().map(|name| (name.clone(), bytes(name))).collect();
            crate::mutation::survives(&files, 10);
        }
    }
}
