//! Files that h5py, NumPy and pyedflib wrote, by tests/python/format_fixtures.py.

use std::sync::Arc;

use bytes::Bytes;
use ecglake_formats::{Collection, Error, File, Lead, Options, Samples};

use crate::signal::{assert_holds, bytes, interleaved};
use crate::{Case, Files, file, read_one, read_set};

pub const MANY: [&str; 4] = ["exams.hdf5", "groups.h5", "fortran.npy", "many.npz"];

pub fn fixture(name: &str) -> Files {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    file(name, std::fs::read(folder.join(name)).unwrap())
}

pub fn flags(units: &str) -> Options {
    Options {
        sample_rate_hz: Some(500.0),
        units: units.parse().ok(),
        ..Options::default()
    }
}

pub fn open(
    files: &Files,
    dataset: Option<&str>,
    options: &Options,
) -> Result<Option<Collection>, Error> {
    let file: Arc<dyn File> = Arc::new(Bytes::from(files[0].1.clone()));
    Collection::open(&file, &files[0].0, dataset, options)
}

fn npy(descr: &str, shape: &str, data: &[u8]) -> Files {
    let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}\n");
    let length = (header.len() as u16).to_le_bytes();
    file(
        "a.npy",
        [&b"\x93NUMPY\x01\0"[..], &length, header.as_bytes(), data].concat(),
    )
}

pub fn cases() -> Vec<Case> {
    vec![
        Case::new("hdf5", fixture("one.h5")),
        Case::new("hdf5", fixture("by_lead.h5")),
        Case::new("npz", fixture("one.npz")),
        Case::new("bdf", fixture("plus.bdf")).scaled(240.0, 0.005),
        Case::new("edf", fixture("plus.edf")).scaled(240.0, 0.005),
    ]
}

#[test]
fn every_ecg_of_a_file_has_its_name_and_its_samples() {
    let expected = [
        ("mV", &["590673", "214626", "9007199254740993"][..]),
        ("uV", &["p0/signal", "p1/signal"]),
        ("uV", &["0", "1", "2"]),
        ("mV", &["a_1", "b", "b#2"]),
    ];
    for (name, (units, members)) in MANY.into_iter().zip(expected) {
        let collection = open(&fixture(name), None, &flags(units)).unwrap().unwrap();
        let names: Vec<_> = collection.members().map(|(name, _)| name).collect();
        assert_eq!(names, members);
        for k in (0..collection.num_ecgs()).rev() {
            assert_holds(
                &mut collection.read(k).unwrap(),
                0.005 * (k + 1) as f64,
                name,
            );
        }
        assert!(collection.read(collection.num_ecgs()).is_err());
    }
}

#[test]
fn the_patient_comes_from_the_nearest_attribute() {
    let collection = open(&fixture("groups.h5"), None, &flags("uV"))
        .unwrap()
        .unwrap();
    assert_eq!(
        collection.read(1).unwrap().metadata.patient_id.unwrap(),
        "P1"
    );
    let metadata = read_set(&fixture("one.h5"), &Options::default())
        .unwrap()
        .metadata;
    assert_eq!(
        (metadata.patient_id.unwrap(), metadata.age_years),
        ("007".into(), Some(40.0))
    );
}

#[test]
fn flags_supply_what_an_array_lacks_and_no_more() {
    let error = read_set(&fixture("one.npy"), &Options::default()).unwrap_err();
    assert!(
        error
            .to_string()
            .ends_with("give --sample-rate and --units"),
        "{error}"
    );
    let mut recording = read_set(&fixture("one.npy"), &flags("uV")).unwrap();
    assert_eq!(recording.format, "npy");
    assert_holds(&mut recording, 0.005, "one.npy");
    assert_holds(
        &mut read_set(&fixture("one.h5"), &flags("V")).unwrap(),
        0.005,
        "one.h5",
    );
}

#[test]
fn a_dataset_can_be_named() {
    let chosen = open(&fixture("groups.h5"), Some("/p1"), &flags("uV"))
        .unwrap()
        .unwrap();
    assert_eq!(chosen.num_ecgs(), 1);
    assert_holds(&mut chosen.read(0).unwrap(), 0.01, "p1");
    let error = open(&fixture("exams.hdf5"), Some("ecg"), &flags("mV"))
        .err()
        .unwrap();
    assert!(
        error.to_string().contains("tracings (3 × 300 × 12)"),
        "{error}"
    );
}

#[test]
fn rows_are_ecgs_only_if_one_lead_is_named() {
    let row: Vec<i16> = interleaved().into_iter().step_by(12).collect();
    let files = npy("<i2", "20, 240", &bytes(&row.repeat(20)));
    let error = open(&files, None, &flags("uV")).err().unwrap();
    assert!(error.to_string().contains("--lead-order"), "{error}");
    let options = Options {
        lead_order: Some(vec!["II".into()]),
        ..flags("uV")
    };
    let collection = open(&files, None, &options).unwrap().unwrap();
    assert_eq!(collection.num_ecgs(), 20);
    assert_eq!(
        collection.read(19).unwrap().channels[0].lead,
        Some(Lead::II)
    );
}

#[test]
fn a_long_array_is_read_by_range() {
    let files = npy("<i2", "480000, 12", &bytes(&interleaved()).repeat(2000));
    let mut recording = read_set(&files, &flags("200")).unwrap();
    let expected = Samples::Counts(vec![interleaved()[12 * 239 + 7].into()]);
    assert_eq!(
        recording.samples.read(479_999..480_000).unwrap()[7],
        expected
    );
}

#[test]
fn labels_are_skipped_and_pickles_and_damage_are_refused() {
    let labels: Vec<u8> = (0..6000u32).map(|n| (n * n % 7 % 2) as u8).collect();
    for shape in ["6000,", "500, 12", "1000, 6"] {
        let result = read_set(&npy("|u1", shape, &labels), &flags("mV"));
        assert!(
            matches!(result, Err(Error::Unrecognized(_))),
            "{shape}: {result:?}"
        );
    }
    let refusal = |files: Files| read_set(&files, &flags("mV")).unwrap_err().to_string();
    assert!(refusal(fixture("pickled.npy")).contains("never loaded"));
    assert!(refusal(npy("<f8", "99999999999, 12", &labels)).contains("cut short"));
    for (name, cause) in [("one.h5", "HDF5"), ("one.npz", ".npz")] {
        let error = read_one(name, &fixture(name)[0].1[..1000]).unwrap_err();
        assert!(matches!(error, Error::Malformed(_)) && error.to_string().contains(cause));
    }
}
