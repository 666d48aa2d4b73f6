//! De-identified lakes.

use std::path::Path;

use ecglake::arrow::util::display::array_value_to_string;

use crate::support::folders::batches;
use crate::support::*;

const KEY: &str = "a secret of enough bytes";

/// The names of a lake's files, and everything in them but lists of numbers.
pub fn all_text(lake: &Path) -> String {
    let mut text = String::new();
    for file in files_under(lake) {
        text += file.strip_prefix(lake).unwrap().to_str().unwrap();
        if file
            .extension()
            .is_none_or(|extension| extension != "parquet")
        {
            text += &String::from_utf8_lossy(&std::fs::read(&file).unwrap());
            continue;
        }
        for column in batches(&file).iter().flat_map(|batch| batch.columns()) {
            let name = column.data_type().to_string();
            if name.contains("Utf8") || name.contains("Timestamp") {
                text.extend(
                    (0..column.len()).map(|row| array_value_to_string(column, row).unwrap() + "\n"),
                );
            }
        }
    }
    text
}

fn archive() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("simulate --to pool --format muse_xml --count 3");
    for (seed, (id, date, age)) in [
        ("0042771", "03-14-2019", 97),
        ("0042771", "04-13-2019", 97),
        ("0099310", "03-14-2019", 55),
    ]
    .into_iter()
    .enumerate()
    {
        let xml = scratch.text(&format!("pool/sim{seed:06}.xml"));
        let head = format!(
            "<RestingECG><PatientDemographics><PatientID>{id}</PatientID><PatientAge>{age}</PatientAge><AgeUnits>YEARS</AgeUnits>\
             <Race>LASTNAME</Race><PatientLastName>LASTNAME</PatientLastName></PatientDemographics>\
             <TestDemographics><AcquisitionDevice>LASTNAME</AcquisitionDevice><AcquisitionTime>10:00:00</AcquisitionTime>\
             <AcquisitionDate>{date}</AcquisitionDate></TestDemographics>\
             <Diagnosis><DiagnosisStatement><StmtText>LASTNAME was seen</StmtText></DiagnosisStatement></Diagnosis>"
        );
        scratch.write(
            &format!("ward/LASTNAME_{id}_{seed}.xml"),
            head + &xml[xml.find("<Waveform>").unwrap()..],
        );
    }
    scratch.write("ward/LASTNAME.hea", "LASTNAME 1 500 10\nLASTNAME.dat 16\n");
    scratch.write("ward/LASTNAME.pdf", "%PDF-1.7");
    scratch.write(
        "ward/r.hea",
        "r 2 500 1\nr.dat 16 200 16 0 0 0 0 II\nr.dat 16 200/LASTNAME 16 0 0 0 0 LASTNAME\n",
    );
    scratch.write("ward/r.dat", [0; 4]);
    scratch.write("key", format!("{KEY}\n"));
    scratch
}

#[test]
fn nothing_of_the_source_can_be_found() {
    let scratch = archive();
    scratch.run("run ward --lake plain").exits(3);
    scratch.run("run ward --deidentify --key-file key").exits(3);
    let (plain, hidden) = (
        all_text(&scratch.path("plain")),
        all_text(&scratch.path("lake")),
    );
    let ids = scratch.rows_with("--lake plain", "select ecg_id from ecgs");
    let ids = ids.iter().map(|row| row["ecg_id"].as_str().unwrap());
    for trace in [
        "LASTNAME",
        "0042771",
        "0099310",
        "2019-03-14",
        "2019-04-13",
        "ward/",
        ".xml",
    ]
    .into_iter()
    .chain(ids)
    {
        assert!(plain.contains(trace) && !hidden.contains(trace), "{trace}");
    }
    assert!(!hidden.contains(KEY));

    let patient = "select count(*) as n, max(age_years) as age, date_part('epoch', max(acquired_at) - min(acquired_at)) / 86400 as days \
                   from ecgs where patient_id = pseudonym('0042771')";
    assert_eq!(
        scratch.rows_with("--key-file key", patient),
        [json!({"n": 2, "age": 90.0, "days": 30.0})]
    );
    assert_eq!(
        scratch.value("select count(distinct acquired_at) from ecgs"),
        json!(3)
    );
    let measured = "select svg_x from results order by 1";
    assert_eq!(
        scratch.rows(measured),
        scratch.rows_with("--lake plain", measured)
    );
}

#[test]
fn a_lake_is_never_mixed() {
    let mut scratch = archive();
    scratch
        .run("ingest ward --deidentify")
        .exits(2)
        .says("ECGLAKE_KEY");
    scratch.run("ingest ward --lake plain").exits(3);
    scratch.env.insert("ECGLAKE_KEY", KEY.into());
    scratch
        .run("ingest ward --lake plain --deidentify")
        .exits(1)
        .says("never mixed");
    scratch.run("ingest ward --deidentify").exits(3);
    scratch
        .ok("ingest ward --deidentify --key-file key")
        .says("7 unchanged");
    scratch.run("ingest ward").exits(1).says("never mixed");
    scratch
        .env
        .insert("ECGLAKE_KEY", "another secret of enough bytes".into());
    scratch
        .run("ingest ward --deidentify")
        .exits(1)
        .says("another key");
    scratch.env.insert("ECGLAKE_KEY", "short".into());
    scratch
        .run("ingest ward --deidentify")
        .exits(2)
        .says("at least 16");
}
