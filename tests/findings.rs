//! The tables `findings` and `lead_waves`, and the view `morphology` over them.

use crate::format_version::version_1;
use crate::support::*;

#[test]
fn a_cohort_is_selected_by_its_findings() {
    let scratch = Scratch::new();
    for (seed, flags) in ["--hr 70", "--af --hr 100", "--block left", "--paced"]
        .iter()
        .enumerate()
    {
        scratch.ok(&format!("simulate --to ecgs --seed {seed} {flags}"));
    }
    scratch.ok("run ecgs");
    let column = |name: &str| {
        scratch.column(&format!(
            "select {name} from findings join results using (ecg_id, segment) join ecgs using (ecg_id) order by source_path"
        ))
    };
    assert_eq!(column("rhythm"), json!(["sinus", "af", "sinus", "paced"]));
    assert_eq!(
        column("af_prob > 0.9 and pr_int is null"),
        json!([false, true, false, false])
    );
    assert_eq!(column("normal"), json!([true, false, false, false]));
    assert_eq!(column("infarct"), json!([false, false, false, null]));
    assert_eq!(
        scratch.count("morphology m join findings f using (ecg_id, segment) where m.lbbb = f.lbbb and m.paced = f.paced"),
        4
    );
    assert_eq!(scratch.count("lead_waves"), 4 * 12);
    assert_eq!(
        scratch.count("lead_waves join results using (ecg_id, segment) where lead = 'V2' and abs(st_j60_mv - st_j_mv - v2_jpt60 + v2_jpt) < 1e-9"),
        4
    );
    assert_eq!(
        scratch.count("waveforms where ecg_analyze(ecg)['findings']['af']"),
        1
    );
    scratch.ok("verify");

    let id = scratch.value("select ecg_id from findings where af");
    scratch.ok(&format!(
        "delete --where `ecg_id = '{}'`",
        id.as_str().unwrap()
    ));
    scratch.ok("compact");
    assert_eq!(
        [scratch.count("findings"), scratch.count("lead_waves")],
        [3, 3 * 12]
    );
}

#[test]
fn each_simulated_rhythm_can_be_selected() {
    let scratch = Scratch::new();
    let cases = [
        ("--rhythm pacs", "pac"),
        ("--rhythm flutter", "flutter and rhythm = 'flutter'"),
        ("--rhythm svt", "rhythm = 'svt'"),
        ("--rhythm ventricular", "rhythm = 'ventricular'"),
        ("--rhythm wenckebach", "av_block_high"),
        ("--rhythm two-to-one-block", "av_block_high"),
        ("--rhythm complete-block", "av_block_high"),
        ("--preexcitation", "preexcitation"),
    ];
    for (seed, (flags, _)) in cases.iter().enumerate() {
        scratch.ok(&format!("simulate --to ecgs --seed {seed} {flags}"));
    }
    scratch.ok("run ecgs");
    for (seed, (flags, condition)) in cases.iter().enumerate() {
        let own = format!(
            "findings join ecgs using (ecg_id) where patient_id = 'SIM00000{seed}' and {condition}"
        );
        assert_eq!(scratch.count(&own), 1, "{flags}");
    }
}

#[test]
fn a_users_own_findings_and_af_prevail() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --block left");
    scratch.ok("run ecgs");
    scratch.write("own.csv", "patient_id,af\nSIM000000,7\n");
    let query = "select af, lbbb from cohort join morphology using (ecg_id, segment) join findings using (patient_id)";
    assert_eq!(
        scratch.rows_with("--table findings=own.csv", query),
        [json!({"af": 7, "lbbb": true})]
    );
}

#[test]
fn a_run_without_findings_keeps_its_morphology() {
    let scratch = version_1();
    assert_eq!(scratch.count("findings"), 0);
    let known = "morphology where not (wide_qrs or lbbb or rbbb or paced or long_qtc) and lvh = (lvh_cornell or lvh_sokolow_lyon) \
                 and st_elevation is not null and low_voltage is not null and axis is not null";
    let segments = scratch.count("results");
    assert!(segments > 0 && scratch.count(known) == segments);
}
