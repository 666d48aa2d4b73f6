//! Tests on the real ECGs in the folder that `ECGLAKE_DATA` names.

use std::collections::HashMap;

use crate::support::folders::contents;
use crate::support::*;

pub fn data() -> String {
    std::env::var("ECGLAKE_DATA").expect("ECGLAKE_DATA names the folder of real ECGs")
}

pub fn table(relative: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(format!("{}/{relative}", data()))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

fn bytes_under(folder: &std::path::Path) -> u64 {
    files_under(folder)
        .iter()
        .map(|file| file.metadata().unwrap().len())
        .sum()
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn nearly_every_record_is_measured_and_the_rest_have_errors() {
    for set in ["ptbxl500", "chapman", "ludb", "ptbxl100"] {
        let (scratch, source) = (Scratch::new(), format!("{}/{set}", data()));
        let outcome = scratch.run(&format!("run `{source}` --threads 2"));
        assert!(
            matches!(outcome.code, Some(0 | 3)) && !outcome.err.contains("panicked"),
            "{outcome:?}"
        );
        let headers: Vec<_> = files_under(source.as_ref())
            .into_iter()
            .filter(|file| file.extension().is_some_and(|extension| extension == "hea"))
            .collect();
        let measured = scratch.count("files join results using (ecg_id) where status = 'ecg'");
        assert_eq!(
            measured + scratch.count("errors"),
            headers.len() as u64,
            "{set}"
        );
        assert!(
            measured as f64 >= 0.99 * headers.len() as f64,
            "{set}: {measured} of {}",
            headers.len()
        );

        let source_bytes = scratch
            .value("select sum(size_bytes) from files where ecg_id is not null")
            .as_f64()
            .unwrap();
        let share = bytes_under(&scratch.path("lake/signals")) as f64 / source_bytes;
        println!(
            "{set}: {measured} of {} measured; signals take {:.1}% of the source",
            headers.len(),
            100.0 * share
        );
        assert!(share <= 0.5 || set == "ptbxl100", "{set}: {share}");

        scratch.run(&format!("run `{source}` --threads 1 --lake one"));
        assert_eq!(
            contents(&scratch.path("lake")),
            contents(&scratch.path("one")),
            "{set}"
        );
    }
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn a_record_at_1000_hz_is_measured() {
    let scratch = Scratch::new();
    scratch.ok(&format!("run `{}/formats/wfdb/s0010_re`", data()));
    assert_eq!(
        scratch.count("results where freq = 1000 and qrs_int between 60 and 200"),
        1
    );
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn samples_has_the_values_that_independent_readers_give() {
    let (scratch, source) = (Scratch::new(), format!("{}/formats", data()));
    scratch.run(&format!("ingest `{source}`")).exits(3);
    // These two state neither their rate nor their unit.
    scratch.ok(&format!("ingest `{source}/generic_csv/chapman-denoised-no-header-uv.csv` --sample-rate 500 --units uV"));
    scratch.ok(&format!(
        "ingest `{source}/generic_csv/contec-empty-chest-columns.csv` --sample-rate 800 --units 200"
    ));
    // In the whole folder these are the segments of one record.
    scratch.ok(&format!(
        "ingest `{source}/wfdb/041s01.hea` `{source}/wfdb/041s02.hea` --lake segments"
    ));
    let query = "with leads as (select ecg_id, lead, count(*) as num_samples, min(mv) as min_mv, max(mv) as max_mv, avg(mv) as mean_mv, \
         max(case when sample = 0 then mv end) as first_mv, max(case when sample = 100 then mv end) as sample_100_mv from samples group by 1, 2) \
         select f.source_path, duration_s as seconds, leads.* from files f join ecgs using (ecg_id) join leads using (ecg_id) where status = 'ecg'";
    let found = [
        scratch.rows(query),
        scratch.rows_with("--lake segments", query),
    ]
    .concat();
    let mut misses = Vec::new();
    for mut expected in table("labels/formats_expected.csv") {
        // A lead may have a rate of its own, but not a length of its own.
        let [samples, rate] =
            ["num_samples", "sample_rate_hz"].map(|name| expected[name].parse::<f64>().unwrap());
        expected.insert("seconds".into(), (samples / rate).to_string());
        let path = format!("/formats/{}", expected["file"]);
        let is_it = |row: &&Value| {
            row["source_path"].as_str().unwrap().ends_with(&path)
                && row["lead"]
                    .as_str()
                    .unwrap()
                    .eq_ignore_ascii_case(&expected["lead"])
        };
        let row = found.iter().find(is_it).unwrap_or(&Value::Null);
        for name in [
            "seconds",
            "num_samples",
            "first_mv",
            "sample_100_mv",
            "min_mv",
            "max_mv",
            "mean_mv",
        ] {
            let wanted = expected[name]
                .parse::<f64>()
                .ok()
                .filter(|value| value.is_finite());
            if wanted
                .zip(row[name].as_f64())
                .map_or(wanted != row[name].as_f64(), |(a, b)| (a - b).abs() > 1e-4)
            {
                misses.push(format!(
                    "{path} {} {name}: {} for {wanted:?}",
                    expected["lead"], row[name]
                ));
                break;
            }
        }
    }
    assert!(misses.is_empty(), "{}", misses.join("\n"));
    for refused in table("labels/formats_refuse.csv") {
        assert_eq!(
            scratch.count(&format!(
                "errors where source_path like '%/{}'",
                refused["file"]
            )),
            1,
            "{refused:?}"
        );
    }
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn bundle_branch_blocks_agree_with_ptbxl() {
    let (scratch, data) = (Scratch::new(), data());
    scratch.run(&format!("run `{data}/ptbxl500` `{data}/ptbxl100`"));
    let score = |query: &str| -> Vec<Value> {
        let command = format!(
            "sql --output json --table `labels={data}/labels/ptbxl.csv` -f `{PROJECT}/sql/queries/{query}_against_ptbxl.sql`"
        );
        serde_json::from_str(&scratch.ok(&command).out).unwrap()
    };
    let scores = score("morphology");
    for class in ["lbbb", "rbbb"] {
        let row = scores.iter().find(|row| row["class"] == class).unwrap();
        assert!(
            row["sensitivity"].as_f64().unwrap() >= 85.0
                && row["specificity"].as_f64().unwrap() >= 97.0,
            "{row}"
        );
    }
    assert!(score("shape_search")[0]["pct_lbbb"].as_f64().unwrap() > 50.0);
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn one_ecg_in_two_formats_has_the_same_measurements() {
    let scratch = Scratch::new();
    let measured = |file: &str| {
        let lake = format!("--lake {}", blake3::hash(file.as_bytes()));
        scratch.ok(&format!("run `{}/formats/{file}` {lake}", data()));
        scratch.rows_with(&lake, "select hr, qrs_int, qt_int, round(svg_area_mag, 6) as svg, round(v2_r_wave, 6) as r, round(tcrt, 6) as tcrt from results")
    };
    for (first, second) in [
        (
            "scp_ecg/toolkit-huffman-diff2.scp",
            "hl7_xml/hl7-example-eli250.xml",
        ),
        (
            "dicom/toolkit-implicit-vr.dcm",
            "hl7_xml/hl7-example-eli250.xml",
        ),
        (
            "dicom/pixelmed-wrong-channel-count.dcm",
            "scp_ecg/openecg-pfe105-redundancy.scp",
        ),
        (
            "philips_xml/v103-repbeats.xml",
            "philips_xml/v103-heartstart-mrx.xml",
        ),
    ] {
        assert_eq!(measured(first), measured(second), "{first}");
    }
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn every_machine_finds_the_same_beats() {
    let beats = ["portable", "avx2", ""].map(|kernels| {
        let mut scratch = Scratch::new();
        scratch.env.insert("ECGLAKE_KERNELS", kernels.into());
        scratch.ok(&format!("run {}/ptbxl100", data()));
        scratch.rows("select * from beats order by ecg_id, beat")
    });
    assert!(beats[0].len() > 1000 && beats[0] == beats[1] && beats[0] == beats[2]);
}
