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
