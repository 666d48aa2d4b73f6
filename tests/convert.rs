//! Stored ECGs back to files.

use crate::support::*;

#[test]
fn converted_ecgs_read_back_with_the_same_samples() {
    let scratch = Scratch::with_ecgs(2);
    scratch.ok("ingest ecgs");
    let query = "select lead, count(*) as n, round(sum(mv * sample), 3) as moment from samples group by lead order by lead";
    for format in ["wfdb", "csv", "unformatted"] {
        scratch
            .ok(&format!("convert --format {format} --to {format}"))
            .says("2 ECGs written");
        scratch.ok(&format!("ingest {format} --lake {format}-lake"));
        assert_eq!(
            scratch.rows_with(&format!("--lake {format}-lake"), query),
            scratch.rows(query),
            "{format}"
        );
    }
    scratch.ok("ingest wfdb").says("2 duplicates");
}

#[test]
fn a_stretch_may_span_segments() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --duration 183 --sample-rate 100");
    scratch.ok("ingest ecgs");
    let id = scratch.value("select ecg_id from ecgs");
    scratch.ok(&format!(
        "convert {} --format wfdb --to part --start 5990 --end 18210",
        id.as_str().unwrap()
    ));
    scratch.ok("ingest part --lake other");
    assert_eq!(
        scratch.rows_with("--lake other", "select mv from samples where lead = 'V2' order by sample"),
        scratch.rows("select mv from samples where lead = 'V2' and sample between 5990 and 18209 order by sample")
    );
    scratch
        .run("convert --format wfdb --to past --end 99999")
        .exits(3);
    scratch
        .run("convert 0123 --format wfdb --to none")
        .exits(1)
        .says("no ECG 0123");
}

/// Two patients' ECGs, each in a file called `ecg.xml`.
fn namesakes() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("simulate --to pool --format muse_xml --count 2");
    for k in 0..2 {
        scratch.write(
            &format!("ecgs/p{k}/ecg.xml"),
            scratch.bytes(&format!("pool/sim00000{k}.xml")),
        );
    }
    scratch.ok("ingest ecgs");
    scratch
}

fn bytes_under(scratch: &Scratch, folder: &str) -> Vec<Vec<u8>> {
    let files = files_under(&scratch.path(folder)).into_iter();
    files.map(|file| std::fs::read(file).unwrap()).collect()
}

#[test]
fn only_an_ecgs_own_output_is_replaced() {
    let scratch = namesakes();
    for format in ["wfdb", "muse_xml", "edf", "ishne", "csv", "unformatted"] {
        let convert = |patient: &str, flags: &str| {
            let only = format!("--where `source_path like '%/{patient}/%'`");
            scratch.ok(&format!(
                "convert --format {format} --to {format} {only} {flags}"
            ));
            bytes_under(&scratch, format)
        };
        let first = convert("p0", "");
        let both = convert("p1", "");
        assert!(
            both.len() == 2 * first.len() && both.starts_with(&first),
            "{format}"
        );
        for stretch in ["--start 700 --end 1900", "--start 2000"] {
            let cut = convert("p0", stretch);
            assert!(
                cut.len() == both.len() && !cut.starts_with(&first),
                "{format} {stretch}"
            );
        }
        convert("p1", "--end 1000");
        convert("p1", "");
        assert!(convert("p0", "") == both, "{format}");
    }
}

#[test]
fn a_source_is_never_converted_over() {
    let scratch = namesakes();
    let sources = bytes_under(&scratch, "ecgs");
    let convert = "convert --format muse_xml --end 1000 --where `source_path like '%/p0/%'`";
    for folder in ["ecgs/p0", "pool/../ecgs/p1"] {
        let outcome = scratch.run(&format!("{convert} --to {folder}"));
        outcome.exits(3).says("is a source");
    }
    assert!(bytes_under(&scratch, "ecgs") == sources);

    std::fs::rename(scratch.path("ecgs"), scratch.path("moved")).unwrap();
    scratch.ok(&format!("{convert} --to moved/p0"));
    assert!(scratch.bytes("moved/p0/ecg.xml") == sources[0]);
}
