//! Only the channels that are an ECG, and were recorded together, are analysed.

use crate::support::*;

/// A simulated lead II, in µV at 500 Hz.
fn lead_ii(scratch: &Scratch) -> Vec<f64> {
    scratch.ok("simulate --to simulated --count 1");
    scratch.ok("ingest simulated --lake source");
    let query = "select round(1000 * mv) uv from samples where lead = 'II' order by sample";
    let rows = scratch.rows_with("--lake source", query);
    rows.iter().map(|row| row["uv"].as_f64().unwrap()).collect()
}

#[test]
fn other_channels_and_other_columns_change_no_number() {
    let mut scratch = Scratch::new();
    let lead = lead_ii(&scratch);
    let table = |heading: &str, rest: &dyn Fn(usize, f64) -> String| {
        let rows = (lead.iter().enumerate()).map(|(n, &uv)| format!("{uv}{}\n", rest(n, uv)));
        format!("fs: 500\nunit: uV\n{heading}\n{}", String::from_iter(rows))
    };
    let leg = |n, _| format!(",{}", n % 331 / 300 * 4000);
    let motion = |n, uv| leg(n, uv).repeat(3);
    let columns = |n, uv| {
        if n < 2500 {
            format!(",{uv},")
        } else {
            format!(",,{uv}")
        }
    };
    scratch.write("in/alone.csv", table("II", &|_, _| String::new()));
    scratch.write("in/sleep.csv", table("II,LLeg", &leg));
    scratch.write("in/patch.csv", table("II,x,y,z", &motion));
    scratch.write("in/printed.csv", table("II,V1,V4", &columns));
    scratch
        .env
        .insert("ECGLAKE_KEY", "0123456789abcdef0123".into());
    for (lake, flags) in [("lake", ""), ("hidden", "--deidentify")] {
        scratch.ok(&format!("run in --lake {lake} {flags}"));
        scratch.ok(&format!("monitor --lake {lake}"));
        let query = "select count(*) n from results group by leads_used, hr, qt_int";
        assert_eq!(
            scratch.rows_with(&format!("--lake {lake}"), query),
            [json!({"n": 4})]
        );
    }
    assert_eq!(scratch.count("ecgs where warnings is not null"), 3);
    scratch.ok("analyze --run both --set leads=II,LLeg --where `source_path like '%sleep%'`");
    assert_eq!(
        scratch.rows_with("--run both", "select leads_used from results"),
        [json!({"leads_used": ["II", "LLeg"]})]
    );
}
