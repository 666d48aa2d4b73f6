use chrono::NaiveDate;
use ecglake_leads::Lead;

use super::*;
use crate::{Channel, Metadata, SampleReader, Samples};

type Files = BTreeMap<String, Vec<u8>>;

struct Held(Vec<Samples>);

impl SampleReader for Held {
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>, crate::Error> {
        let range = range.start as usize..range.end as usize;
        let part = |samples: &Samples| match samples {
            Samples::Counts(counts) => Samples::Counts(counts[range.clone()].to_vec()),
            Samples::Floats(numbers) => Samples::Floats(numbers[range.clone()].to_vec()),
        };
        Ok(self.0.iter().map(part).collect())
    }
}

/// The first of I, II and V1 to V6, at 5 µV per count and 500 Hz.
fn recording(columns: Vec<Samples>) -> Recording {
    let channel = |(lead, _): (Lead, _)| Channel {
        lead: Some(lead),
        label: lead.name().to_owned(),
        unit: "mV".to_owned(),
        scale: 0.005,
        baseline: 0.0,
    };
    Recording {
        format: "test",
        sample_rate_hz: 500.0,
        num_samples: match &columns[0] {
            Samples::Counts(counts) => counts.len() as u64,
            Samples::Floats(numbers) => numbers.len() as u64,
        },
        ecg_samples: None,
        channels: Lead::INDEPENDENT
            .into_iter()
            .zip(&columns)
            .map(channel)
            .collect(),
        rederive_limb_leads: false,
        metadata: Metadata::default(),
        warnings: Vec::new(),
        samples: Box::new(Held(columns)),
    }
}

fn one_lead(counts: &[i32]) -> Recording {
    recording(vec![Samples::Counts(counts.to_vec())])
}

fn written(recording: &mut Recording, format: Format) -> Files {
    let mut files = Files::new();
    write(recording, 0..recording.num_samples, format, "a", &mut files).unwrap();
    files
}

fn text(recording: &mut Recording, format: Format, name: &str) -> String {
    String::from_utf8_lossy(&written(recording, format)[name]).into_owned()
}

fn refusal(recording: &mut Recording, format: Format) -> String {
    let mut files = Files::new();
    let error = write(recording, 0..recording.num_samples, format, "a", &mut files).unwrap_err();
    assert!(files.is_empty(), "{format} left a file behind");
    error.to_string()
}

#[test]
fn names_parse() {
    for format in Format::ALL {
        assert_eq!(format.to_string().parse::<Format>().unwrap(), format);
    }
    assert_eq!("ISHNE".parse::<Format>().unwrap(), Format::Ishne);
    assert_eq!("wfdb_dat".parse::<Format>().unwrap(), Format::Wfdb);
    assert!(
        "pdf"
            .parse::<Format>()
            .unwrap_err()
            .to_string()
            .contains("muse_xml")
    );
}

#[test]
fn wfdb_marks_missing_samples_and_widens_for_a_count_that_looks_like_one() {
    let files = written(&mut one_lead(&[1, Samples::MISSING]), Format::Wfdb);
    assert_eq!(files["a.dat"], [1, 0, 0, 0x80]);
    assert_eq!(
        files["a.hea"],
        b"a 1 500 2\na.dat 16 200(0)/mV 16 0 1 -32767 0 I\n"
    );
    let header = text(&mut one_lead(&[-32768]), Format::Wfdb, "a.hea");
    assert!(header.contains("a.dat 32 "), "{header}");
}

#[test]
fn a_stretch_is_dated_by_its_first_sample() {
    let mut recording = one_lead(&[0; 1000]);
    recording.metadata.acquired_at = NaiveDate::from_ymd_opt(2020, 1, 31)
        .unwrap()
        .and_hms_opt(23, 59, 59);
    let mut files = Files::new();
    write(&mut recording, 750..1000, Format::Wfdb, "a", &mut files).unwrap();
    assert!(files["a.hea"].starts_with(b"a 1 500 250 00:00:00.500 01/02/2020\n"));
}

#[test]
fn sixteen_bit_formats_refuse_rather_than_clip_or_fill() {
    for format in [Format::MuseXml, Format::Edf, Format::Ishne] {
        assert!(refusal(&mut one_lead(&[-40_000, 40_000]), format).contains("more than 16 bits"));
        assert!(refusal(&mut one_lead(&[0, Samples::MISSING]), format).contains("missing samples"));
        let mut infinite = recording(vec![Samples::Floats(vec![0.5, f64::INFINITY])]);
        assert!(refusal(&mut infinite, format).contains("more than 16 bits"));
    }
}

#[test]
fn edf_never_pads_a_record() {
    let mut recording = one_lead(&[7; 361]);
    assert!(text(&mut recording, Format::Edf, "a.edf").contains("1       0.722   2   "));
    recording.sample_rate_hz = 360.0;
    assert!(refusal(&mut recording, Format::Edf).contains("whole seconds"));
}

#[test]
fn csv_has_times_units_and_gaps() {
    let csv = text(
        &mut one_lead(&[57, Samples::MISSING, -3]),
        Format::Csv,
        "a.csv",
    );
    assert_eq!(csv, "time[s],I[mV]\n0,0.285\n0.002,\n0.004,-0.015\n");
}

#[test]
fn unformatted_derives_limb_leads_and_puts_avf_first() {
    let mut eight = recording((1..=8).map(|k| Samples::Counts(vec![20 * k * k])).collect());
    let lines = text(&mut eight, Format::Unformatted, "a.txt");
    let row = "0.1 0.4 0.3 -0.25 0.35 -0.1 0.9 1.6 2.5 3.6 4.9 6.4";
    assert_eq!(lines, format!("{}\n{row}\n", ["500"; 12].join(" ")));
    assert!(refusal(&mut one_lead(&[0]), Format::Unformatted).contains("II is absent"));
}

#[test]
fn text_from_a_file_stays_text() {
    let mut recording = one_lead(&[0]);
    recording.channels[0].lead = None;
    recording.channels[0].label = "=1,\"2\"\n<é&".to_owned();
    recording.metadata.patient_id = Some("7\r\n#Age: 3".to_owned());
    assert_eq!(
        text(&mut recording, Format::Wfdb, "a.hea").lines().count(),
        3
    );
    let csv = text(&mut recording, Format::Csv, "a.csv");
    assert!(
        csv.starts_with("time[s],\"'=1,\"\"2\"\" <é&[mV]\"\n"),
        "{csv}"
    );
    let xml = text(&mut recording, Format::MuseXml, "a.xml");
    assert!(
        xml.contains("<LeadID>=1,\"2\" &lt;&#233;&amp;</LeadID>"),
        "{xml}"
    );
    let edf = &written(&mut recording, Format::Edf)["a.edf"];
    assert!(edf[..768].iter().all(|byte| (b' '..=b'~').contains(byte)));
}

#[test]
fn wrong_ranges_and_stems_are_refused() {
    for (range, stem) in [
        (0..3, "a"),
        (1..1, "a"),
        (0..2, "../a"),
        (0..2, ""),
        (0..2, "a b"),
    ] {
        let result = write(
            &mut one_lead(&[0, 0]),
            range,
            Format::Wfdb,
            stem,
            &mut Files::new(),
        );
        assert!(matches!(result, Err(Error::InvalidRequest(_))), "{stem:?}");
    }
}
