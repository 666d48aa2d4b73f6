//! The views and functions that every session has.

use crate::support::*;

fn examples() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&format!("run `{PROJECT}/examples/ecgs`"));
    scratch
}

#[test]
fn ecg_analyze_gives_the_rows_of_the_job() {
    let scratch = examples();
    scratch.ok("analyze --run other --set transform_matrix_str=Dower --set quality.qrs=70,120");
    for (table, params) in [
        ("results", ""),
        ("other.results", "transform_matrix_str=Dower"),
        (
            "other.quality",
            "transform_matrix_str=Dower;quality.qrs=70,120",
        ),
    ] {
        let field = table.trim_start_matches("other.");
        let computed = scratch.column(&format!(
            "select ecg_analyze(ecg, '{params}')['{field}'] from waveforms order by ecg_id"
        ));
        assert_eq!(
            computed,
            json!(scratch.rows(&format!(
                "select * except (ecg_id, segment) from {table} order by ecg_id"
            )))
        );
    }
    scratch
        .run("sql `select ecg_analyze(ecg, 'maxbpm=1') from waveforms`")
        .exits(1)
        .says("maxBPM");
    scratch
        .run("sql `select ecg_analyze(1)`")
        .exits(1)
        .says("expected an ECG");
    let own =
        scratch.value("select ecg_analyze({sample_rate_hz: 500, ii_mv: [0.1, 0.2]})['error']");
    assert!(own.is_string(), "{own}");
}

#[test]
fn only_the_ecgs_that_pass_a_filter_are_analysed() {
    let scratch = examples();
    let plan = scratch.ok("sql `explain format indent select ecg_id, ecg_analyze(ecg) from waveforms where ecg_id like 'a%'`").out;
    let physical = plan.split_once("physical_plan").unwrap().1;
    assert!(
        physical.find("ecg_analyze").unwrap() < physical.find("FilterExec").unwrap(),
        "{physical}"
    );
}

#[test]
fn formulas_agree_with_the_results_and_with_worked_values() {
    let scratch = examples();
    for (formula, column) in [
        (
            "vector_angle([xq_area, yq_area, zq_area], [xt_area, yt_area, zt_area])",
            "qrst_angle_area",
        ),
        ("vector_azimuth([svg_x, svg_y, svg_z])", "svg_area_az"),
        ("vector_elevation([svg_x, svg_y, svg_z])", "svg_area_el"),
        ("qtc(qt_int, hr, 'Bazett')", "qtc_bazett"),
        ("qtc(qt_int, hr, 'fridericia')", "qtc_fridericia"),
    ] {
        assert_eq!(
            scratch.count(&format!("results where abs({formula} - {column}) < 1e-9")),
            6,
            "{formula}"
        );
    }
    let worked = "select qtc(400, 120, 'framingham') as f, qtc(400, 80, 'hodges') as h, vector_angle([0, 0, 0], [1, 0, 0]) as zero";
    assert_eq!(
        scratch.rows(worked),
        [json!({"f": 477.0, "h": 435.0, "zero": null})]
    );
    scratch
        .run("sql `select qtc(400, 60, 'basett')`")
        .exits(1)
        .says("bazett");
    scratch
        .run("sql `select vector_azimuth([1, 2])`")
        .exits(1)
        .says("three numbers");
}

#[test]
fn morphology_finds_what_was_simulated() {
    let scratch = examples();
    let with = |class: &str| {
        scratch.column(&format!("select right(patient_id, 1) from morphology join ecgs using (ecg_id) where {class} order by 1"))
    };
    assert_eq!(
        [with("lbbb"), with("rbbb"), with("paced"), with("wide_qrs")],
        [
            json!(["2"]),
            json!(["4"]),
            json!(["6"]),
            json!(["2", "4", "6"])
        ]
    );
}

#[test]
fn a_search_by_shape_finds_the_same_block() {
    let scratch = Scratch::new();
    for (seed, flags) in [(0, "--block left"), (10, "--block right"), (20, "--hr 70")] {
        scratch.ok(&format!(
            "simulate --to ecgs --count 4 --seed {seed} {flags}"
        ));
    }
    scratch.ok("run ecgs");
    let found = "select patient_id from similar_ecgs((select ecg_id from ecgs where patient_id = 'SIM000000'), 3) join ecgs using (ecg_id) order by 1";
    assert_eq!(
        scratch.column(found),
        json!(["SIM000001", "SIM000002", "SIM000003"])
    );
    assert_eq!(scratch.count("similar_ecgs('none', 3)"), 0);
    assert_eq!(
        scratch.count("shapes where ecg_similarity(shape, shape) > 0.999999"),
        12
    );
}

#[test]
fn attrition_adds_up_and_a_limit_can_change_in_a_query() {
    let scratch = examples();
    scratch.ok("analyze --run strict --set quality.qrs=60,120 --set quality.hr=30,72");
    let count = |from: &str| {
        scratch
            .rows_with("--run strict", &format!("select 1 from {from}"))
            .len()
    };
    let steps = scratch.rows_with("--run strict", "select * from attrition order by step");
    let step = |rule: &str| steps.iter().find(|step| step["rule"] == rule).unwrap();
    assert_eq!(
        (
            &step("qrs_error")["removed"],
            &step("hr_error")["flagged"],
            &step("hr_error")["removed"]
        ),
        (&json!(3), &json!(3), &json!(2))
    );
    assert_eq!(
        steps.last().unwrap()["remaining"],
        count("quality where passed")
    );
    let relaxed = "quality where passed_without(reasons, 'qrs_error, hr_error') and qrs_ms between 60 and 200 and hr_bpm between 30 and 150";
    assert_eq!(count(relaxed) as u64, scratch.count("quality where passed"));
    scratch
        .run("sql `select passed_without(reasons, 'qrs') from quality`")
        .exits(1)
        .says("qrs_error");
}

#[test]
fn patients_are_followed_over_time_and_compared_with_the_device() {
    let scratch = Scratch::new();
    for (seed, hr, date) in [
        (0, 60, "01-31-2020"),
        (1, 90, "01-01-2020"),
        (2, 75, "03-01-2020"),
    ] {
        scratch.ok(&format!(
            "simulate --to pool --format muse_xml --seed {seed} --hr {hr}"
        ));
        let xml = scratch.text(&format!("pool/sim{seed:06}.xml"));
        let head = format!(
            "<RestingECG><PatientDemographics><PatientID>007</PatientID></PatientDemographics>\
             <TestDemographics><AcquisitionTime>10:00:00</AcquisitionTime><AcquisitionDate>{date}</AcquisitionDate></TestDemographics>\
             <RestingECGMeasurements><VentricularRate>{}</VentricularRate></RestingECGMeasurements>",
            hr - 20
        );
        scratch.write(
            &format!("ecgs/{seed}.xml"),
            head + &xml[xml.find("<Waveform>").unwrap()..],
        );
    }
    scratch.ok("run ecgs");
    assert_eq!(
        ["first_ecgs", "latest_ecgs"]
            .map(|view| scratch.value(&format!("select right(source_path, 5) from {view}"))),
        [json!("1.xml"), json!("2.xml")]
    );
    assert_eq!(
        scratch.column(
            "select [days, round(hr_change / 5) * 5] from serial_change order by acquired_at"
        ),
        json!([[30.0, -30.0], [30.0, 15.0]])
    );
    assert_eq!(
        scratch.count("device_comparison where hr_difference between 18 and 22"),
        3
    );
    assert_eq!(
        scratch.count("normal_ranges where (mark = 'normal') = (value between low and high)"),
        30
    );
    assert_eq!(scratch.count("normal_ranges join results using (ecg_id) where measurement = 'svg_y' and value = svg_y"), 3);

    scratch.write("mine.csv", b"\xef\xbb\xbfPatient_ID;Zip;LVEF;Seen;Name\r\n007;01234;55,5;2020-02-01;M\xc3\xbcller\r\n8;99999;NA;;\r\n;;;;\r\n");
    let joined = "select distinct zip, lvef, seen > acquired_at as later, name from mine join first_ecgs using (patient_id)";
    assert_eq!(
        scratch.rows_with("--table mine=mine.csv", joined),
        [json!({"zip": "01234", "lvef": 55.5, "later": true, "name": "Müller"})]
    );
    scratch.write("odd.csv", "days;mv\n1.825;0.125\n");
    assert_eq!(
        scratch.rows_with("--table odd=odd.csv", "select * from odd"),
        [json!({"days": "1.825", "mv": 0.125})]
    );
    scratch.write("odd.csv", "Outcomes,,\nid,died,days\n");
    scratch
        .run("sql --table odd=odd.csv `select 1`")
        .exits(1)
        .says("title");
    scratch
        .run("sql --table cohort=mine.csv `select 1`")
        .exits(2)
        .says("already");
    scratch
        .run("sql --table mine=absent.csv `select 1`")
        .exits(1)
        .says("absent.csv");
}

#[test]
fn a_using_column_has_its_standard_meaning() {
    let scratch = examples();
    let four = "results join quality using (ecg_id, segment) join ecgs using (ecg_id) join medians using (ecg_id, segment)";
    let query = format!(
        "select ecg_id from {four} where ecg_id = (select min(ecg_id) from ecgs) and segment = 0 order by segment"
    );
    assert_eq!(
        scratch.value(&query),
        scratch.value("select min(ecg_id) from ecgs")
    );
    assert_eq!(
        scratch.count("results join default.quality using (ecg_id) where ECG_ID > ''"),
        6
    );
    for (kind, keys) in [
        ("inner", json!([2])),
        ("left", json!([1, 2])),
        ("right", json!([2, 3])),
        ("full", json!([1, 2, 3])),
    ] {
        let join = format!("(values (1), (2)) z(k) {kind} join (values (2), (3)) a(k) using (k)");
        assert_eq!(
            scratch.column(&format!(
                "select k from {join} where k > 0 group by k order by k"
            )),
            keys,
            "{kind}"
        );
    }
}

#[test]
fn the_session_explains_itself() {
    let scratch = examples();
    scratch
        .ok("sql `show tables`")
        .says("cohort")
        .says("median_samples");
    scratch
        .ok("sql `show functions`")
        .says("ecg_analyze(ecg")
        .says("median(");
    scratch.ok("sql `describe qtc`").says("hodges");
    scratch.ok("sql `describe cohort`").says("QRS duration");
    scratch
        .ok("sql `select * from cohort limit 1`")
        .says("-- row 1\necg_id  ");
    scratch.ok("completions bash").says("--deidentify");
    scratch
        .run("sql `select qrs from ecgs`")
        .exits(1)
        .says("qrs");
}

#[test]
fn a_group_that_is_off_gives_no_wrong_call_and_stays_in_its_run() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --block left --count 3");
    scratch.ok("run ecgs --set vcg_calc_flag=0");
    assert_eq!(
        scratch.count("results where qrs_int is null and v1_jpt is not null"),
        3
    );
    assert_eq!(scratch.count("morphology where st_elevation is null"), 3);

    scratch.ok("export anno --to ecgs");
    scratch.ok("run ecgs --run whole");
    assert_eq!(scratch.count("annotations"), 3);
    assert_eq!(scratch.count("whole.results where qrs_int > 120"), 3);
}
