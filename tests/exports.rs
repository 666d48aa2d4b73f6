//! Tables as files, and BRAVEHEART's files in and out.

use std::collections::HashMap;

use crate::support::folders::batches;
use crate::support::*;

pub fn csv_rows(scratch: &Scratch, file: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(scratch.path(file))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

fn analysed(count: usize) -> Scratch {
    let scratch = Scratch::with_ecgs(count);
    scratch.ok("run ecgs");
    scratch
}

#[test]
fn text_stays_text_and_numbers_stay_numbers() {
    let scratch = analysed(1);
    let query = "select '=1+1' as a, '@x' as b, '-2' as c, -2.5 as d, null as e, ['=x', 'y, z'] as f, qrs_int from results";
    scratch.ok(&format!("export --sql `{query}` --to out/t.csv"));
    assert!(
        scratch
            .text("out/t.csv")
            .contains("\n'=1+1,'@x,'-2,-2.5,,\"[\"\"=x\"\",\"\"y, z\"\"]\",")
    );
    assert_eq!(csv_rows(&scratch, "out/t.dictionary.csv")[6]["unit"], "ms");
    assert_eq!(
        scratch.ok(&format!("sql --output csv `{query}`")).out,
        scratch.text("out/t.csv")
    );
    assert!(
        !scratch
            .ok("sql `select chr(27) || '[2J'`")
            .out
            .contains('\x1b')
    );
}

#[test]
fn signals_and_medians_come_long_or_wide() {
    let scratch = analysed(2);
    let only = "--where `source_path like '%1.hea'`";
    let stored = "ecg_id = (select ecg_id from ecgs where source_path like '%1.hea')";
    for (table, expected) in [("signals", "v2[101] * v2_scale"), ("medians", "v2[101]")] {
        let expected = scratch
            .value(&format!("select {expected} from {table} where {stored}"))
            .as_f64()
            .unwrap();
        scratch.ok(&format!(
            "export {table} --layout long {only} --to long.parquet"
        ));
        scratch.ok(&format!(
            "export {table} --layout wide {only} --to wide.parquet"
        ));
        let both = "select mv, v2 from l join w using (sample) where sample = 100 and lead = 'V2'";
        let rows = scratch.rows_with("--table l=long.parquet --table w=wide.parquet", both);
        assert!(
            rows.len() == 1
                && rows[0]["mv"] == rows[0]["v2"]
                && (rows[0]["mv"].as_f64().unwrap() - expected).abs() < 1e-12
        );
    }
    assert_eq!(
        batches(&scratch.path("long.parquet"))[0]
            .schema()
            .field_with_name("mv")
            .unwrap()
            .metadata()["unit"],
        "mV"
    );
}

#[test]
fn what_cannot_be_exported_leaves_no_file() {
    let scratch = analysed(1);
    scratch
        .run("export --sql `select null as n from range(1048576)` --to out/big.xlsx")
        .exits(1)
        .says("1,048,575");
    scratch
        .run("export --sql `select 1 / (value - 9000) from range(9999)` --to out/late.csv")
        .exits(1);
    scratch
        .run("export results --to out/results.txt")
        .exits(2)
        .says(".parquet");
    scratch
        .run("export results --layout wide --to out/results.csv")
        .exits(2);
    assert_eq!(
        files_under(&scratch.path("out")),
        Vec::<std::path::PathBuf>::new()
    );
}

#[test]
fn braveheart_lists_name_the_flagged_and_the_failed() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --hr 60");
    scratch.ok("simulate --to ecgs --hr 100 --seed 1");
    scratch.write("ecgs/bad.hea", "bad 1 500 10\nbad.dat 16\n");
    scratch.run("run ecgs --set quality.hr=30,90").exits(3);
    for table in ["results", "quality", "errors"] {
        scratch.ok(&format!(
            "export {table} --layout braveheart --to {table}.csv"
        ));
    }
    let (results, quality, errors) = (
        csv_rows(&scratch, "results.csv"),
        csv_rows(&scratch, "quality.csv"),
        csv_rows(&scratch, "errors.csv"),
    );
    assert!(
        results.len() == 2
            && results[0].len() == 436
            && results[0]["wavelet_level_highpass"] == "10"
    );
    let first_peak = scratch.value(&format!(
        "select qrs[1] + 1 from cohort where source_path like '%{}'",
        results[0]["filename"]
    ));
    assert!(results[0]["QRS"].starts_with(&format!("{first_peak} ")));
    assert!(
        quality.len() == 1
            && quality[0]["filename"] == "sim000001.hea"
            && quality[0]["HR_error"] == "1"
            && quality[0]["qt_error"] == "0"
    );
    assert!(errors.len() == 1 && errors[0]["filename"] == "bad.hea");
}

#[test]
fn parameter_files_presets_and_settings_stack() {
    let scratch = Scratch::with_ecgs(1);
    scratch.write(
        "Annoparams.csv",
        "\u{feff}maxBPM,140\r\nSTend,50\r\nTendstr,tangent\r\ndebug,1\r\n",
    );
    scratch.write(
        "Qualparams.csv",
        "qrs,70,200,in ms\nprob,0.5, Inf\nbaseline,,0.2\n",
    );
    scratch.write(
        "own.toml",
        "# Mine\nSTend = 55\npvc_removal = false\n[quality]\nhr = [40, inf]\n",
    );
    scratch.ok("run ecgs --params Annoparams.csv --params Qualparams.csv --params own.toml --set pkthresh=90");
    scratch.ok("analyze --run preset --preset BBB/Paced --set STend=40");
    let runs = scratch.column("select [maxbpm, stend, tendstr, pvc_removal, pkthresh, quality_qrs, qrwidth] from runs order by name");
    assert_eq!(
        runs,
        json!([
            ["140", "55", "Tangent", "0", "90", "70,200", "100"],
            ["150", "40", "Energy", "1", "95", "60,200", "150"]
        ])
    );
    scratch.write("typo.csv", "STend,50\nmaxBMP,140\n");
    scratch
        .run("analyze --params typo.csv")
        .exits(2)
        .says("typo.csv: line 2")
        .says("maxBPM");
}

#[test]
fn a_matrix_file_is_read_by_its_header() {
    let scratch = analysed(1);
    scratch.write(
        "kors.csv",
        "lead,V1,V2,V3,V4,V5,V6,I,II\nY,0.06,-0.02,-0.05,0.06,-0.17,0.13,-0.07,0.93\n\
         X,-0.13,0.05,-0.01,0.14,0.06,0.54,0.38,-0.07\nZ,-0.43,-0.06,-0.14,-0.20,-0.11,0.31,0.11,-0.23\n",
    );
    scratch.ok("analyze --run own --set transform_matrix_str=kors.csv");
    assert_eq!(
        scratch.rows("select * from own.results"),
        scratch.rows("select * from results")
    );
    scratch.write("short.csv", "1,2,3\n");
    scratch
        .run("analyze --set transform_matrix_str=short.csv")
        .exits(2)
        .says("3 rows");
}

#[test]
fn annotations_go_out_are_edited_and_come_back() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --hr 70 --count 2 --noise 0.01");
    scratch.ok("run ecgs");
    let measured = || {
        scratch.rows("select num_beats, pr_int, qrs_int, qt_int, svg_x, tcrt from cohort order by source_path")
    };
    let before = measured();
    scratch.ok("export anno --to ecgs").says("2 files");
    scratch
        .ok("run ecgs")
        .says("6 files seen")
        .says("2 analysed");
    assert_eq!(measured(), before);

    let anno = scratch.text("ecgs/sim000000.anno");
    scratch.write("ecgs/sim000000.anno", anno.split_once('\n').unwrap().1);
    scratch.ok("run ecgs").says("1 analysed");
    assert_eq!(
        measured()[0]["num_beats"],
        before[0]["num_beats"].as_i64().unwrap() - 1
    );

    scratch.write("ecgs/sim000000.anno", "10,20,30,99999\n");
    scratch
        .run("run ecgs")
        .exits(3)
        .says("Unusable .anno files");
    assert_eq!(
        (
            measured(),
            scratch.count("errors where reason like '%sample 99999%'")
        ),
        (before, 1)
    );
    std::fs::remove_file(scratch.path("ecgs/sim000000.anno")).unwrap();
    scratch.ok("run ecgs");
    assert_eq!(
        (scratch.count("errors"), scratch.count("annotations")),
        (0, 1)
    );
    scratch.ok("verify");
}

#[test]
fn an_export_replaces_earlier_exports_but_no_source() {
    let mut scratch = Scratch::new();
    scratch
        .env
        .insert("ECGLAKE_KEY", "a key of sixteen bytes".into());
    scratch.ok("simulate --to ecgs --format csv");
    scratch.write("ecgs/sim000000.anno", "maxBPM,140\n");
    scratch.write("ecgs/labels.csv", "name,label\na,b\n");
    scratch.write("deaths.csv", "patient_id\na\n");
    scratch.run("run ecgs");
    scratch.run("ingest ecgs --lake hidden --deidentify");
    let own = files_under(&scratch.path("lake/results")).remove(0);
    let attempts = [
        ("ecgs --to", "ecgs/sim000000.csv"),
        ("ecgs --to", "lake/../ecgs/labels.csv"),
        ("ecgs --lake hidden --to", "ecgs/sim000000.csv"),
        ("ecgs --table deaths=./deaths.csv --to", "deaths.csv"),
        ("results --to", own.to_str().unwrap()),
    ];
    for (command, file) in attempts {
        let before = scratch.bytes(file);
        scratch
            .run(&format!("export {command} {file}"))
            .exits(1)
            .says(file);
        assert!(scratch.bytes(file) == before, "{file}");
    }
    scratch
        .run("export anno --to ecgs")
        .exits(1)
        .says("sim000000.anno");
    assert_eq!(scratch.text("ecgs/sim000000.anno"), "maxBPM,140\n");

    for table in ["results", "quality"] {
        scratch.ok(&format!("export {table} --to ecgs/nightly.csv"));
        scratch.run("ingest ecgs");
    }
    assert!(scratch.text("ecgs/nightly.csv").contains("passed"));
}
