//! The estimate of the QRS-T angle, from the files to SQL.

use serde_json::json;

use crate::support::folders::contents;
use crate::support::*;

const ANGLES: &str = "select qrst_angle_estimated from results order by ecg_id";

fn muse_files(count: usize) -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "simulate --to ecgs --format muse_xml --count {count}"
    ));
    scratch
}

/// Replaces the text of an element of the first file.
fn edit(scratch: &Scratch, tag: &str, value: &str) {
    let text = scratch.text("ecgs/sim000000.xml");
    let (before, rest) = text.split_once(&format!("<{tag}>")).unwrap();
    let (old, after) = rest.split_once('<').unwrap();
    assert_ne!(old, value);
    scratch.write(
        "ecgs/sim000000.xml",
        format!("{before}<{tag}>{value}<{after}"),
    );
}

#[test]
fn each_lead_set_gives_its_own_estimate_in_the_job_and_in_sql() {
    let scratch = muse_files(3);
    scratch.ok("run ecgs");
    let measured = "results where qrst_angle_estimated_leads = 'X,Y,Z' \
                    and abs(qrst_angle_estimated - qrst_angle_70) < 1e-9";
    assert_eq!(scratch.count(measured), 3);

    for leads in ["X,Y,Z", "I,aVF,V2,V6", "I,II,aVF,V2", "I,II,aVL,aVF"] {
        scratch.ok(&format!("analyze --run few --replace --set leads={leads}"));
        let sound = format!(
            "few.results where qrst_angle_estimated_leads = '{leads}' \
             and qrst_angle_estimated between qrst_angle_estimated_low and qrst_angle_estimated_high \
             and abs(cos(radians(qrst_angle_estimated)) - qrs_unit_x_estimated * t_unit_x_estimated \
             - qrs_unit_y_estimated * t_unit_y_estimated - qrs_unit_z_estimated * t_unit_z_estimated) < 1e-9"
        );
        assert_eq!(scratch.count(&sound), 3, "{leads}");
        let stored = scratch.column(&ANGLES.replace("results", "few.results"));
        for call in [
            format!("ecg_qrst_angle(ecg, '{leads}')"),
            format!("ecg_analyze(ecg, 'leads={leads}')['results']"),
        ] {
            let query =
                format!("select {call}['qrst_angle_estimated'] from waveforms order by ecg_id");
            assert_eq!(scratch.column(&query), stored, "{call}");
        }
    }
}

#[test]
fn too_few_leads_give_null_and_a_failure_gives_its_reason() {
    let scratch = muse_files(1);
    scratch.ok("run ecgs --set leads=II,V2");
    assert_eq!(scratch.column(ANGLES), json!([null]));
    let failed = scratch.value("select ecg_qrst_angle(ecg, 'I,CM5') from waveforms");
    assert!(failed["qrst_angle_estimated"].is_null());
    assert!(
        failed["error"].as_str().unwrap().contains("CM5"),
        "{failed}"
    );
    scratch
        .run("sql `select ecg_qrst_angle({sample_rate_hz: 500, ii_mv: [0.1], sex: 'M'})`")
        .exits(1)
        .says("'female', 'male' or NULL");
}

#[test]
fn waveforms_carry_the_age_and_the_sex() {
    let scratch = muse_files(6);
    scratch.ok("ingest ecgs");
    let same = "waveforms join ecgs using (ecg_id) \
                where ecg['age_years'] = age_years and ecg['sex'] = sex";
    assert_eq!(scratch.count(same), 6);
}

#[test]
fn another_age_or_sex_is_analysed_again_and_another_device_is_not() {
    let scratch = muse_files(2);
    let run = "run ecgs --set leads=I,II --threads 1";
    scratch.ok(run);
    for (tag, value) in [("PatientAge", "101"), ("Gender", "UNKNOWN")] {
        let before = scratch.column(ANGLES);
        edit(&scratch, tag, value);
        scratch.ok(run).says("1 analysed");
        assert_ne!(scratch.column(ANGLES), before, "{tag}");
    }
    edit(&scratch, "AcquisitionDevice", "another cart");
    scratch.ok(run).says("0 analysed");
    scratch.ok(&format!("{run} --lake fresh"));
    assert_eq!(
        contents(&scratch.path("lake")),
        contents(&scratch.path("fresh"))
    );
    scratch.ok("verify");
}
