//! Legal but rarer ways in which devices and programs write their formats.

use ecglake_formats::{Lead, Options, Recording};

use crate::signal::{assert_holds, counts};
use crate::{cases, read_one, read_set};

fn made_up(name: &str) -> Vec<u8> {
    let mut files = cases().into_iter().flat_map(|case| case.files);
    files.find(|file| file.0 == name).unwrap().1
}

fn position(bytes: &[u8], part: &[u8]) -> Option<usize> {
    bytes.windows(part.len()).position(|window| window == part)
}

/// Lead II at 250 µV, and two other signals whose units no list holds.
fn rdsamp(heading: &str, unit: &str, time: impl Fn(f64) -> String) -> Recording {
    let rows: String = (0..3600).map(|n| time(n.into()) + ",250,1,2\n").collect();
    let text = format!("'{heading}','II','RESP','Temp'\n'{unit}','uV','l','degC'\n{rows}");
    read_one("a.csv", text).unwrap()
}

#[test]
fn a_row_of_units_may_hold_unknown_ones() {
    let mut recording = rdsamp("Elapsed time", "hh:mm:ss.mmm", |n| {
        format!("'0:{:06.3}'", n / 360.0)
    });
    assert_eq!(
        recording.leads(0..1).unwrap().get(Lead::II),
        Some(&[0.25][..])
    );
    assert_eq!(recording.channels[2].unit, "degC");
}

#[test]
fn times_may_be_in_minutes_or_hours() {
    for (unit, seconds) in [("minutes", 60.0), ("hours", 3600.0)] {
        let recording = rdsamp("Elapsed time", unit, |n| {
            format!("{:.7}", n / 360.0 / seconds)
        });
        assert_eq!(recording.sample_rate_hz, 360.0, "{unit}");
    }
}

#[test]
fn a_rounded_interval_gives_the_whole_rate() {
    for (interval, expected) in [
        ("0.002778", 360.0),
        ("0.00277778", 360.0),
        ("0.001024", 976.5625),
        ("0.016", 62.5),
    ] {
        let recording = rdsamp("sample interval", &format!("{interval} sec"), |n| {
            n.to_string()
        });
        assert!(
            (recording.sample_rate_hz - expected).abs() < 1e-6,
            "{recording:?}"
        );
    }
}

#[test]
fn a_dicom_unit_may_be_given_by_its_meaning_alone() {
    let mut bytes = made_up("1.2.1");
    while let Some(at) = position(&bytes, b"\x08\0\0\x01SH\x02\0uV") {
        bytes[at + 2..at + 6].copy_from_slice(b"\x04\x01LO");
    }
    assert_ne!(bytes, made_up("1.2.1"));
    assert_holds(&mut read_one("a.dcm", bytes).unwrap(), 0.005, "a.dcm");
}

#[test]
fn an_mfer_group_of_no_stated_length_may_hold_zeros() {
    let group = b"\x67\x80\x41\x06\0\0\x05\x01\x02\xFF\0\0";
    let bytes = [&group[..], &made_up("mfer")].concat();
    assert_holds(&mut read_one("a", bytes).unwrap(), 0.005, "group");
}

#[test]
fn mfer_leads_from_different_times_are_reported() {
    let is_reported = |pointer: u8| {
        let frame = |lead, pointer| [7, 1, pointer, 9, 1, lead, 0x1E, 2, 0, 1];
        let files = crate::file("a.mwf", [frame(1, 0), frame(2, pointer)].concat());
        let warnings = read_set(&files, &Options::default()).unwrap().warnings;
        warnings.concat().contains("same time")
    };
    assert!(is_reported(1) && !is_reported(0));
}

#[test]
fn scp_without_beats_needs_no_reference_beat() {
    let mut bytes = made_up("scp.bin");
    let beats = position(&bytes, &[8, 0, 2, 0, 1, 0, 0, 0]).unwrap();
    bytes[beats + 4] = 0;
    // The length in the pointer to section 5.
    bytes[74..78].fill(0);
    let leads = read_one("a.scp", bytes).unwrap().leads(0..50).unwrap();
    for (mv, count) in leads.get(Lead::II).unwrap().iter().zip(counts(Lead::II)) {
        assert!((mv - 0.005 * f64::from(count)).abs() < 1e-9);
    }
}
