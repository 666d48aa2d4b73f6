use chrono::NaiveDate;
use ecglake_leads::Lead;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::stretch::values;
use super::*;
use crate::{Channel, MemoryFolder, Metadata, Options, SampleReader, Samples, Sex};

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
fn ishne_refuses_the_count_that_marks_a_fault() {
    assert!(refusal(&mut one_lead(&[0, -32768]), Format::Ishne).contains("lead fault"));
    let mut original = one_lead(&[32767, -32767]);
    let mut copy = round_trip(&mut original, Format::Ishne);
    assert_eq!(
        copy.samples.read(0..2).unwrap(),
        original.samples.read(0..2).unwrap()
    );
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

/// The formats that have a reader as well.
fn readable() -> impl Iterator<Item = Format> {
    let has_reader = |format: &Format| {
        format
            .names()
            .iter()
            .any(|name| crate::format_named(name).is_some())
    };
    Format::ALL.into_iter().filter(has_reader)
}

fn round_trip(recording: &mut Recording, format: Format) -> Recording {
    let files = written(recording, format);
    // A header sorts after its data.
    let name = files.keys().next_back().unwrap().clone();
    let folder = MemoryFolder::from_iter(files);
    crate::read(&folder, &name, &Options::default())
        .unwrap_or_else(|error| panic!("{format}: {error}"))
}

/// The largest difference in any lead of `original`. Gaps must coincide.
fn largest_error_mv(original: &mut Recording, copy: &mut Recording) -> f64 {
    assert_eq!(copy.num_samples, original.num_samples, "{}", copy.format);
    assert!(
        (copy.sample_rate_hz - original.sample_rate_hz).abs() < 1e-9,
        "{}",
        copy.format
    );
    let range = 0..original.num_samples;
    let leads = copy.leads(range.clone()).unwrap();
    let mut largest = 0f64;
    for (samples, channel) in original
        .samples
        .read(range)
        .unwrap()
        .iter()
        .zip(&original.channels)
    {
        for (a, b) in values(samples, channel)
            .iter()
            .zip(leads.get(channel.lead.unwrap()).unwrap())
        {
            assert_eq!(a.is_nan(), b.is_nan(), "{}", copy.format);
            largest = largest.max((a - b).abs());
        }
    }
    largest
}

/// Eight leads of counts from -10,000 to 10,000.
fn jagged(length: i32, step: i32) -> Vec<Vec<i32>> {
    let lead = |k: i32| {
        (0..length)
            .map(|at| (at + k) * (step + k) % 20_001 - 10_000)
            .collect()
    };
    (1..=8).map(lead).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn counts_come_back_exactly(
        length in prop_oneof![7 => 500..1500, 1 => 33_000..34_000],
        step in 1..5000,
        scale in prop::sample::select(vec![0.001, 0.0025, 0.00488, 0.005]),
        baseline in -2048..2048,
        hz in prop::sample::select(vec![200.0, 250.0, 500.0, 1000.0]),
    ) {
        let mut original = recording(jagged(length, step).into_iter().map(Samples::Counts).collect());
        original.sample_rate_hz = hz;
        for channel in &mut original.channels {
            (channel.scale, channel.baseline) = (scale, f64::from(baseline));
        }
        for format in readable() {
            let mut copy = round_trip(&mut original, format);
            prop_assert!(largest_error_mv(&mut original, &mut copy) < 1e-9, "{format}");
        }
    }
}

#[test]
fn floats_come_back_to_half_a_step() {
    let thirds = |counts: Vec<i32>| {
        Samples::Floats(counts.iter().map(|&count| f64::from(count) / 3.0).collect())
    };
    let mut original = recording(jagged(1000, 77).into_iter().map(thirds).collect());
    for format in readable() {
        let allowed_mv = match format {
            Format::Csv | Format::Unformatted => 1e-12,
            Format::Wfdb => 5e-9,
            Format::MuseXml | Format::Edf | Format::Ishne => 5e-4,
        };
        let mut copy = round_trip(&mut original, format);
        assert!(
            largest_error_mv(&mut original, &mut copy) <= allowed_mv,
            "{format}"
        );
    }
}

#[test]
fn gaps_and_wide_counts_come_back() {
    let mut columns = jagged(1000, 77);
    columns[2][5] = Samples::MISSING;
    columns[3][6] = 100_000;
    let mut original = recording(columns.into_iter().map(Samples::Counts).collect());
    let has_room =
        |format: &Format| matches!(format, Format::Wfdb | Format::Csv | Format::Unformatted);
    for format in readable().filter(has_room) {
        let mut copy = round_trip(&mut original, format);
        assert!(
            largest_error_mv(&mut original, &mut copy) < 1e-9,
            "{format}"
        );
    }
}

#[test]
fn wfdb_and_muse_keep_the_metadata() {
    let mut original = recording(jagged(1000, 77).into_iter().map(Samples::Counts).collect());
    original.metadata = Metadata {
        patient_id: Some("007".to_owned()),
        age_years: Some(0.5),
        sex: Some(Sex::Female),
        race: Some("Asian".to_owned()),
        acquired_at: NaiveDate::from_ymd_opt(2020, 2, 3)
            .unwrap()
            .and_hms_opt(4, 5, 6),
        device: Some("Ström & Söhne".to_owned()),
        statements: vec![
            "Infarct, age undetermined".to_owned(),
            "QT > 500".to_owned(),
        ],
        ..Metadata::default()
    };
    for format in [Format::Wfdb, Format::MuseXml] {
        let copy = round_trip(&mut original, format);
        assert_eq!(copy.metadata, original.metadata, "{format}");
        assert_eq!(copy.warnings, [""; 0], "{format}");
    }
}
