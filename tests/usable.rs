//! `usable` in the tables, the views and the summary, and the warning on mixed rates.

use crate::format_version::version_1;
use crate::support::*;

const MIXED: &str = "sampling rates are mixed";

#[test]
fn a_sick_heart_is_kept_and_a_bad_recording_is_named() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --seed 1 --hr 150 --af --t-amplitude 0.1 --wander 0.5");
    scratch.ok("simulate --to ecgs --seed 2 --hr 70 --flat-lead V3");
    scratch.ok("simulate --to ecgs --seed 3 --hr 70 --duration 0.5");
    let run = scratch.run("run ecgs").exits(3);
    run.says("2 analysed, of which 1 usable and 0 passed quality");

    let query = "select usable, unusable_reason, bad_leads, analysed \
        from usability join ecgs using (ecg_id) order by source_path";
    let rows = scratch.rows(query);
    assert_eq!(
        rows[..2],
        [
            json!({"usable": true, "unusable_reason": null, "bad_leads": null, "analysed": true}),
            json!({"usable": false, "unusable_reason": "V3 is flat", "bad_leads": ["V3"], "analysed": true}),
        ]
    );
    assert!(rows[2]["usable"] == false && rows[2]["unusable_reason"].is_string());
    let margins = "cohort where usable and qt_global > qrs_global and qt_margin > 0";
    assert_eq!(scratch.count(margins), 1);

    assert_eq!(
        scratch.rows("select segments, pct_usable, pct_passed from retention where factor = 'all'"),
        [json!({"segments": 3, "pct_usable": 33.3, "pct_passed": 0.0})]
    );
    let totals =
        "select sum(segments) from retention where factor in ('age', 'sex') group by factor";
    assert_eq!(scratch.column(totals), json!([3, 3]));
    let of_af =
        "select factor, pct_usable from retention where category = 'af' order by factor desc";
    assert_eq!(
        scratch.rows(of_af),
        ["rhythm", "finding"].map(|factor| json!({"factor": factor, "pct_usable": 100.0}))
    );
    // The view names each finding, so it must gain any new one.
    let flags = "select column_name from information_schema.columns \
        where table_schema = 'public' and table_name = 'findings' and data_type = 'Boolean'";
    let (flags, view) = (
        scratch.column(flags),
        include_str!("../sql/views/retention.sql"),
    );
    let is_named = |flag: &Value| view.contains(&format!("'{}'", flag.as_str().unwrap()));
    assert!(flags[0].is_string() && flags.as_array().unwrap().iter().all(is_named));
    for file in ["a.csv", "a.xlsx", "a.parquet"] {
        scratch.ok(&format!("export usability --to {file}"));
    }
}

#[test]
fn each_minute_of_a_long_recording_is_judged() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --infant --duration 180");
    scratch.ok("run ecgs").says("3 analysed, of which 3 usable");
}

#[test]
fn a_run_of_the_first_method_calls_nothing_unusable() {
    let scratch = version_1();
    assert!(scratch.count("usability where not analysed") > 0);
    let judged = "usability where usable is not null or unusable_reason is not null";
    assert_eq!(scratch.count(judged), 0);
    assert_eq!(scratch.count("retention where pct_usable is not null"), 0);
    assert!(scratch.count("retention where pct_passed > 0") > 0);
}

#[test]
fn mixed_rates_are_warned_of_in_a_lake_and_in_an_export() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --seed 1 --sample-rate 500");
    scratch.ok("simulate --to ecgs --seed 2 --sample-rate 250");
    assert!(!scratch.ok("run ecgs").err.contains(MIXED));
    scratch.ok("simulate --to ecgs --seed 3 --sample-rate 100");
    scratch.ok("run ecgs").says("1 of 3 ECGs of the lake");

    let export = |what: &str| scratch.ok(&format!("export {what} --to out.csv"));
    export("cohort").says("1 of 3 exported rows");
    export("--sql `select qrs_int from results`").says("1 of 3 ECGs of the lake");
    for alike in [
        "cohort --where `sample_rate_hz >= 250`",
        "results --where `sample_rate_hz < 250`",
        "ecgs",
        "runs",
    ] {
        assert!(!export(alike).err.contains(MIXED), "{alike}");
    }
}
