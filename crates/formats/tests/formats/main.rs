//! Tests of the readers through the public interface.

mod arrays;
mod binary_files;
mod corrections;
mod detection;
mod device_variants;
mod long_text;
mod messy_text;
mod mutation;
mod other_rates;
mod real_files;
mod signal;
mod text_files;
mod wfdb;
mod xml_files;

use ecglake_formats::{Error, MemoryFolder, Options, Recording, read};

/// Named files, of which the first leads the recording.
type Files = Vec<(String, Vec<u8>)>;

fn file(name: &str, bytes: impl Into<Vec<u8>>) -> Files {
    vec![(name.into(), bytes.into())]
}

fn read_set(files: &Files, options: &Options) -> Result<Recording, Error> {
    read(
        &MemoryFolder::from_iter(files.clone()),
        &files[0].0,
        options,
    )
}

fn read_one(name: &str, bytes: impl Into<Vec<u8>>) -> Result<Recording, Error> {
    read_set(&file(name, bytes), &Options::default())
}

/// A made-up recording in a format, and what it must read as.
struct Case {
    format: &'static str,
    files: Files,
    rate_hz: f64,
    mv_per_count: f64,
}

impl Case {
    /// At 500 Hz and 5 µV a count.
    fn new(format: &'static str, files: Files) -> Self {
        Self {
            format,
            files,
            rate_hz: 500.0,
            mv_per_count: 0.005,
        }
    }

    fn scaled(self, rate_hz: f64, mv_per_count: f64) -> Self {
        Self {
            rate_hz,
            mv_per_count,
            ..self
        }
    }
}

fn cases() -> Vec<Case> {
    let groups = [
        arrays::cases(),
        binary_files::cases(),
        text_files::cases(),
        wfdb::cases(),
        xml_files::cases(),
    ];
    groups.into_iter().flatten().collect()
}

#[test]
fn every_format_is_detected_and_gives_the_signal() {
    let mut untested = ecglake_formats::format_names();
    assert_eq!(untested.len(), 31);
    for case in cases() {
        let name = &case.files[0].0;
        let mut recording = read_set(&case.files, &Options::default()).expect(name);
        assert_eq!(
            (recording.format, recording.sample_rate_hz),
            (case.format, case.rate_hz),
            "{name}"
        );
        assert!(!recording.warnings.concat().contains("checksum"), "{name}");
        signal::assert_holds(&mut recording, case.mv_per_count, name);
        untested.retain(|&format| format != case.format);
    }
    // One needs flags and the other has a single lead, so they have tests of their own.
    assert_eq!(untested, ["npy", "apple_watch"]);
}

#[test]
fn limb_leads_are_rederived_where_braveheart_does_so() {
    let rederiving = [
        "muse_xml",
        "philips_xml",
        "mfer",
        "edan_dat",
        "physionet_csv",
    ];
    for case in cases() {
        let mut recording = read_set(&case.files, &Options::default()).unwrap();
        assert_eq!(
            recording.rederive_limb_leads,
            rederiving.contains(&case.format),
            "{}",
            case.format
        );
        let third = recording
            .leads(0..1)
            .unwrap()
            .remove(ecglake_formats::Lead::III);
        assert!(third.is_none() || !recording.rederive_limb_leads);
    }
}

#[test]
fn any_stretch_is_a_slice_of_the_whole() {
    for case in cases() {
        let mut recording = read_set(&case.files, &Options::default()).unwrap();
        let whole = recording.leads(0..recording.num_samples).unwrap();
        for range in [7..130, 130..131, 1..2, 5..5, 199..240] {
            let part = recording
                .leads(range.start as u64..range.end as u64)
                .unwrap();
            for (lead, mv) in whole.iter() {
                assert_eq!(
                    part.get(lead),
                    Some(&mv[range.clone()]),
                    "{}",
                    case.files[0].0
                );
            }
        }
        assert!(recording.leads(0..recording.num_samples + 1).is_err());
    }
}

#[test]
fn metadata_is_read_wherever_a_format_has_it() {
    let with_patient = [
        "DICOM",
        "ISHNE",
        "bdf",
        "cardiosoft_xml",
        "edf",
        "eli_xml",
        "hl7_xml",
        "megacare_xml",
        "mfer",
        "muse_xml",
        "philips_xml",
        "schiller_xml",
        "scp_ecg",
    ];
    for case in cases()
        .iter()
        .filter(|case| with_patient.contains(&case.format))
    {
        let name = &case.files[0].0;
        let metadata = read_set(&case.files, &Options::default()).unwrap().metadata;
        assert_eq!(metadata.patient_id.as_deref(), Some("007"), "{name}");
        assert_eq!(metadata.sex, Some(ecglake_formats::Sex::Female), "{name}");
        assert_eq!(metadata.age_years.map(f64::floor), Some(40.0), "{name}");
        assert_eq!(
            metadata.acquired_at.unwrap().to_string(),
            "2020-05-04 13:02:01",
            "{name}"
        );
    }
}
