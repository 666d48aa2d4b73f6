//! Files as devices and people really write them, which release 0.1 misread or passed over.

use ecglake_formats::{
    Error, Lead, MemoryFolder, Options, Recording, Samples, read_with_uncorrected,
};

use crate::binary_files::{DicomWriter, edf};
use crate::signal::{LENGTH, assert_holds, bytes, count, counts, interleaved, joined};
use crate::{Files, cases, file, read_one, read_set, xml_files};

fn made_up(name: &str) -> String {
    let mut files = cases().into_iter().flat_map(|case| case.files);
    String::from_utf8(files.find(|file| file.0 == name).unwrap().1).unwrap()
}

fn both(files: Files) -> (Recording, Option<Recording>) {
    let name = files[0].0.clone();
    read_with_uncorrected(&MemoryFolder::from_iter(files), &name, &Options::default()).unwrap()
}

fn time(recording: &Recording) -> String {
    recording.metadata.acquired_at.unwrap().time().to_string()
}

/// The first and the last sample that a lead has.
fn span(recording: &mut Recording, lead: Lead) -> (usize, usize) {
    let mv = recording
        .leads(0..recording.num_samples)
        .unwrap()
        .remove(lead)
        .unwrap();
    let is_there = |mv: &f64| !mv.is_nan();
    (
        mv.iter().position(is_there).unwrap(),
        mv.iter().rposition(is_there).unwrap(),
    )
}

#[test]
fn a_file_that_needs_no_correction_is_read_once() {
    for case in cases() {
        assert!(both(case.files).1.is_none(), "{}", case.format);
    }
}

#[test]
fn times_with_milliseconds_or_without_hours() {
    let (now, before) = both(file(
        "a.xml",
        made_up("schiller.xml").replace("130201", "130201250"),
    ));
    assert_eq!(
        [time(&now), time(&before.unwrap())],
        ["13:02:01.250", "00:00:00"]
    );
    let header = "a 1 500 1 13:05 04/05/2020\na.dat 16 200";
    let (now, before) = both([file("a.hea", header), file("a.dat", [1, 0])].concat());
    assert_eq!(
        [time(&now), time(&before.unwrap())],
        ["00:13:05", "13:05:00"]
    );
}

#[test]
fn findings_under_other_names() {
    let schiller = made_up("schiller.xml")
        .replace("</gender>", "</gender><ethnic>ETHNIC_UNDEFINED</ethnic>")
        .replace("</examdescript>", "<aquiringdevice><hardware><model>AT-2</model></hardware></aquiringdevice></examdescript>")
        .replace("</event>", "<annotation_global><name>PQ</name><value>150</value></annotation_global></event>");
    let metadata = read_one("a.xml", schiller).unwrap().metadata;
    assert_eq!(
        (metadata.race, metadata.device),
        (None, Some("AT-2".into()))
    );
    assert_eq!(metadata.measurements.pr_ms, Some(150.0));

    let aecg = made_up("aecg.xml").replace(
        "</series>",
        "<subjectOf><annotationSet><component><annotation><code code='MDC_ECG_TIME_PD_QTcB'/>\
         <value value='466' unit='ms'/></annotation></component></annotationSet></subjectOf></series>\
         <relatedObservation><code code='8634-8'/><value value='0.38' unit='s'/></relatedObservation>",
    );
    let measured = read_one("a.xml", aecg).unwrap().metadata.measurements;
    assert_eq!(
        (measured.qt_ms, measured.qtc_ms),
        (Some(380.0), Some(466.0))
    );
}

#[test]
fn a_conclusion_does_not_double_the_diagnosis() {
    let twice = "<Interpretation><Diagnosis><T>Normal</T></Diagnosis><Conclusion><T>Normal</T>\
        </Conclusion></Interpretation><StripData>";
    let recording = read_one(
        "a.xml",
        made_up("cardiosoft.xml").replace("<StripData>", twice),
    );
    assert_eq!(recording.unwrap().metadata.statements, ["Normal"]);
}

#[test]
fn mortara_names_its_subject_in_any_language() {
    let xml = made_up("eli.xml").replace("LABEL='", "LABEL='x").replace(
        "<DEMOGRAPHIC_FIELDS>",
        "<SUBJECT ID='P9' GENDER='Male' DOB='19700504'/><DEMOGRAPHIC_FIELDS>",
    );
    let (now, before) = both(file("a.xml", xml));
    assert_eq!(
        (
            now.metadata.patient_id.unwrap(),
            now.metadata.age_years.map(f64::floor)
        ),
        ("P9".into(), Some(50.0))
    );
    assert_eq!(before.unwrap().metadata.patient_id, None);
}

#[test]
fn muse_leads_start_at_their_offset() {
    let xml =
        xml_files::muse().replace("<LeadID>V", "<LeadTimeOffset>480</LeadTimeOffset><LeadID>V");
    let (mut now, before) = both(file("a.xml", xml));
    assert_eq!(
        [Lead::II, Lead::V3].map(|lead| span(&mut now, lead)),
        [(0, 239), (240, 479)]
    );
    assert_eq!(before.unwrap().num_samples, 240);
}

const DICOM: DicomWriter = DicomWriter(".1");

fn dicom_group(offset_ms: &str, leads: &[(u8, Vec<u8>)], length: usize) -> Vec<u8> {
    let channel = |(code, more): &(u8, Vec<u8>)| [DICOM.channel(*code), more.clone()].concat();
    [
        DICOM.element(0x0018_1068, "DS", offset_ms.as_bytes()),
        DICOM.element(0x003A_001A, "DS", b"100 "),
        DICOM.sequence(0x003A_0200, &leads.iter().map(channel).collect::<Vec<_>>()),
        DICOM.element(0x5400_1010, "OW", &bytes(&vec![77; length * leads.len()])),
    ]
    .concat()
}

fn dicom(before: &[u8], groups: &[Vec<u8>]) -> Recording {
    let body = [before, &DICOM.sequence(0x5400_0100, groups)].concat();
    read_one("a.dcm", DICOM.file(body)).unwrap()
}

/// Two columns of a printed layout, a rhythm strip, and a group without a time.
pub fn dicom_in_groups() -> Files {
    let plain = |codes: &[u8]| {
        codes
            .iter()
            .map(|&code| (code, Vec::new()))
            .collect::<Vec<_>>()
    };
    let groups = [
        dicom_group("0 ", &plain(&[1, 2]), 250),
        dicom_group("2500", &plain(&[3]), 250),
        dicom_group("0 ", &plain(&[2]), 1000),
        dicom_group("", &plain(&[8]), 250),
    ];
    file("a.dcm", DICOM.file(DICOM.sequence(0x5400_0100, &groups)))
}

#[test]
fn dicom_groups_share_one_time_axis() {
    let (mut recording, before) = both(dicom_in_groups());
    assert_eq!(before.unwrap().channels.len(), 1);
    assert_eq!(recording.channels.len(), 3);
    let spans = [Lead::I, Lead::II, Lead::V1].map(|lead| span(&mut recording, lead));
    assert_eq!(spans, [(0, 249), (0, 999), (250, 499)]);
    let warnings = recording.warnings.join("\n");
    assert!(
        warnings.contains("no time offset and is left out: V6"),
        "{warnings}"
    );
    assert!(
        warnings.contains("only II from 0.0 to 10.0 s"),
        "{warnings}"
    );
}

#[test]
fn dicom_channels_have_their_skew_and_status() {
    let leads = [
        (1, DICOM.element(0x003A_0205, "CS", b"UNCALIBRATED")),
        (2, DICOM.element(0x003A_0215, "DS", b"20")),
        (3, DICOM.element(0x003A_0214, "DS", b"0.05")),
        (4, DICOM.element(0x003A_0218, "DS", b"0.5 ")),
        (5, DICOM.element(0x003A_0205, "CS", b"INVALID ")),
    ];
    let mut recording = dicom(&[], &[dicom_group("", &leads, 300)]);
    let starts = [Lead::I, Lead::II, Lead::V1, Lead::V2].map(|lead| span(&mut recording, lead).0);
    assert_eq!(starts, [0, 20, 5, 50]);
    assert_eq!(
        (&recording.channels[4].label[..], recording.channels[4].lead),
        ("V3 (invalid)", None)
    );
    assert!(recording.warnings.concat().contains("`uncalibrated` to I"));
}

#[test]
fn dicom_findings_are_the_global_ones_in_the_declared_set() {
    let measured = |channel: u8, value: &[u8]| {
        [
            DICOM.code(0x0040_A043, "2:15876 "),
            DICOM.element(0x0040_A0B0, "US", &[1, 0, channel, 0]),
            DICOM.element(0x0040_A30A, "DS", value),
        ]
        .concat()
    };
    let text = DICOM.element(0x0070_0006, "ST", b"\xE0\xD8\xE2\xDC");
    let before = [
        DICOM.element(0x0008_0005, "CS", b"ISO_IR 144"),
        DICOM.sequence(
            0x0040_B020,
            &[measured(1, b"350 "), measured(0, b"420 "), text],
        ),
    ];
    let metadata = dicom(&before.concat(), &[dicom_group("", &[(1, Vec::new())], 9)]).metadata;
    assert_eq!(
        (metadata.measurements.qtc_ms, metadata.statements),
        (Some(420.0), vec!["ритм".into()])
    );
}

#[test]
fn dicom_needs_neither_preamble_nor_extension() {
    let whole = crate::binary_files::dicom("");
    assert_holds(
        &mut read_one("IM0001", &whole[132..]).unwrap(),
        0.005,
        "IM0001",
    );
}

#[test]
fn an_offset_is_taken_from_unsigned_mfer_counts() {
    let tags = [
        0x0A, 1, 1, 0x0D, 2, 0x80, 0, 9, 1, 1, 0x1E, 4, 0x7F, 0xFB, 0x80, 0x05,
    ];
    let leads = read_one("a.mwf", tags).unwrap().leads(0..2).unwrap();
    assert_eq!(leads.get(Lead::I), Some(&[-0.005, 0.005][..]));
}

#[test]
fn long_padding_is_no_part_of_a_long_edf() {
    let mut bytes = edf([0.0, 50.0, 100.0], |lead, n| {
        if n < 230 { count(lead, n) } else { 999 }
    });
    bytes[244..252].copy_from_slice(b"50      ");
    let (now, before) = both(file("a.edf", bytes));
    assert_eq!((now.num_samples, now.ecg_samples), (230, None));
    assert_eq!(before.unwrap().ecg_samples, Some(230));
}

#[test]
fn the_advice_for_an_unknown_unit_works_in_every_format() {
    let mut edf = edf([0.0, 0.16, 0.32], count);
    edf[256 + 96 * 13..][..8 * 12].copy_from_slice(&b"mikroV  ".repeat(12));
    let lines = Lead::STANDARD.map(|lead| format!("a.dat 16 0.2/mikroV 16 0 0 0 0 {lead}\n"));
    let wfdb = [
        file("a.hea", format!("a 12 500\n{}", lines.concat())),
        file("a.dat", bytes(&interleaved())),
    ];
    let muse = xml_files::muse().replace("MICROVOLTS", "mikroV");
    let cardiosoft = made_up("cardiosoft.xml").replace("uVperLsb", "mikroV");
    for files in [
        file("a.edf", edf),
        wfdb.concat(),
        file("a.xml", muse),
        file("b.xml", cardiosoft),
    ] {
        let error = read_set(&files, &Options::default())
            .unwrap_err()
            .to_string();
        assert!(
            error.contains("`mikroV`") && error.ends_with("give --units"),
            "{error}"
        );
        let options = Options {
            units: "uV".parse().ok(),
            ..Options::default()
        };
        assert_holds(&mut read_set(&files, &options).unwrap(), 0.005, &files[0].0);
    }
}

fn lead_ii(row: impl Fn(usize, i16) -> String) -> String {
    (0..LENGTH)
        .map(|n| row(n, count(Lead::II, n)) + "\n")
        .collect()
}

#[test]
fn headings_may_be_numbers_and_rows_may_be_ragged() {
    let options = Options {
        units: "200".parse().ok(),
        lead_order: Some(vec!["II".into(), "V1".into()]),
        ..Options::default()
    };
    let numbered =
        "Time,1,2\n".to_owned() + &lead_ii(|n, c| format!("{},{c},{c}", n as f64 / 500.0));
    let ragged = |first: usize| {
        let rest = |n| {
            if n >= first && n % 50 == first % 50 {
                ",70,857"
            } else {
                ""
            }
        };
        "time,ecg,hr,rr\n".to_owned()
            + &lead_ii(|n, c| format!("{},{c}{}", n as f64 / 500.0, rest(n)))
    };
    let expected = Samples::Counts(counts(Lead::II).into_iter().map(i32::from).collect());
    for (text, options) in [
        (numbered, options),
        (ragged(0), crate::arrays::flags("200")),
        (ragged(7), crate::arrays::flags("200")),
        (ragged(999), crate::arrays::flags("200")),
    ] {
        let mut recording = read_set(&file("a.csv", text), &options).unwrap();
        assert_eq!(
            recording.samples.read(0..LENGTH as u64).unwrap()[0],
            expected
        );
    }
}

/// A chest strap's log, which lost a packet of 73 samples.
pub fn dropout() -> Files {
    let row = |n: usize, count| {
        let n = if n < 100 { n } else { n + 73 };
        let (packet, ns) = (n / 73 * 561, 599_616_000_000_000_000 + n as u64 * 7_692_308);
        format!("10:11:{:06.3};{ns};{count}", packet as f64 / 1000.0)
    };
    let text = "Phone timestamp;sensor timestamp [ns];ecg [uV]\n".to_owned() + &lead_ii(row);
    file("a.txt", text)
}

#[test]
fn a_dropout_is_missing_and_no_clock_is_a_lead() {
    let mut recording = read_set(&dropout(), &Options::default()).unwrap();
    assert_eq!(
        (recording.sample_rate_hz, recording.num_samples),
        (130.0, 313)
    );
    let expected = vec![Samples::MISSING, count(Lead::II, 100).into()];
    assert_eq!(
        recording.samples.read(172..174).unwrap(),
        [Samples::Counts(expected)]
    );
}

#[test]
fn an_ecg_that_cannot_be_read_is_no_stray_file() {
    let broken = lead_ii(|n, count| {
        format!(
            "{n},{}",
            if n == 9 {
                "x".into()
            } else {
                count.to_string()
            }
        )
    });
    for (name, bytes, cause) in [
        ("a.csv", format!("n,ecg\n{broken}").into_bytes(), "line 11"),
        ("a.atc", b"ALIVE\0\0\0\x04\0".into(), "Kardia"),
        ("a", b"VITA\x03\0\0\0".into(), "VitalDB"),
        ("a.acq", vec![1; 99], "BIOPAC"),
    ] {
        let error = read_one(name, bytes).unwrap_err();
        assert!(!matches!(error, Error::Unrecognized(_)), "{name}");
        assert!(error.to_string().contains(cause), "{name}: {error}");
    }
}

pub const APPLE_HEADING: &str = "Name,A B\nDate of Birth,\"Jan 2, 1980\"\nRecorded Date,2020-05-04 13:02:01 +0200\n\
        Classification,Sinus\nSymptoms,\nSoftware Version,2\nDevice,\"Watch6,1\"\n\
        Sample Rate,511.5 hertz\n\n\nLead,Lead I\nUnit,µV\n\n";

#[test]
fn an_apple_watch_speaks_any_language() {
    let russian = "Имя,A B\nДата рождения,02.01.1980\nДата записи,2020-05-04 13:02:01 +0300\n\
        Классификация,Sinus\nСимптомы,\nВерсия ПО,2\nУстройство,\"Watch6,1\"\n\
        Частота,\"511,5 Гц\"\n,\n,\nОтведение,Отведение I\nЕдиница,мкВ\n,\n";
    for (heading, samples) in [
        (APPLE_HEADING, ["12", "-0.25", "1,200.5", "3.125"]),
        (APPLE_HEADING, ["12", "-0,25", "1200,5", "3,125"]),
        (
            russian,
            ["12,", "\"−0,25\",", "\"1\u{A0}200,5\",", "\"3,125\","],
        ),
    ] {
        let mut recording =
            read_one("ecg.csv", heading.to_owned() + &joined(samples, "\n")).unwrap();
        assert_eq!(
            (recording.sample_rate_hz, time(&recording)),
            (511.5, "13:02:01".into())
        );
        assert_eq!(
            (recording.channels[0].lead, recording.channels[0].scale),
            (Some(Lead::I), 1e-6)
        );
        let expected = Samples::Counts(vec![12_000, -250, 1_200_500, 3125]);
        assert_eq!(recording.samples.read(0..4).unwrap(), [expected]);
        let metadata = recording.metadata;
        assert_eq!(
            (metadata.device.unwrap(), metadata.statements),
            ("Watch6,1".into(), vec!["Sinus".into()])
        );
        assert_eq!(
            (metadata.age_years.map(f64::floor), recording.warnings),
            (Some(40.0), Vec::new())
        );
    }
}
