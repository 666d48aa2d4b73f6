//! A query plans and reads only the columns that it needs, and gives the same rows for it.

use crate::support::*;

#[test]
fn unnamed_columns_still_count_where_sql_says_so() {
    let scratch = Scratch::with_ecgs(3);
    scratch.ok("run ecgs");
    scratch.ok("analyze --run dower --set transform_matrix_str=Dower");
    let beats = scratch.count("beats");
    for (from, expected) in [
        ("cohort", 3),
        ("(select distinct * from beats)", beats),
        ("(select * from beats union select * from beats)", beats),
        (
            "(select * from results except select * from dower.results)",
            3,
        ),
        ("results natural join dower.results", 0),
        ("(select * except (segment) from beats group by all)", beats),
        (
            "(select * from ecgs order by 9 limit 1) where patient_id = 'SIM000000'",
            1,
        ),
        (
            "(select * from (select * from ecgs) order by 3 desc, 9 desc limit 1) where source_path like '%2.hea'",
            1,
        ),
    ] {
        assert_eq!(scratch.count(from), expected, "{from}");
    }
    // `select *` is planned over the whole tables.
    for view in [
        "cohort",
        "morphology",
        "first_ecgs",
        "serial_change",
        "normal_ranges",
        "attrition",
    ] {
        let columns = scratch.rows(&format!("describe {view}"));
        let last = &columns.last().unwrap()["name"];
        let whole = scratch.rows(&format!("select * from {view} order by {last}"));
        let whole = Value::from_iter(whole.iter().map(|row| row[last.as_str().unwrap()].clone()));
        assert_eq!(
            scratch.column(&format!("select {last} from {view} order by 1")),
            whole,
            "{view}"
        );
    }
}

#[test]
fn cohort_reads_only_the_tables_that_a_query_uses() {
    let scratch = Scratch::with_ecgs(2);
    scratch.ok("simulate --to ecgs --seed 2 --duration 0.2");
    scratch.ok("simulate --to ecgs --seed 3 --duration 130 --sample-rate 250");
    scratch.run("run ecgs").exits(3);
    let whole = scratch.rows("select * from cohort order by ecg_id, segment");
    for (columns, scans) in [
        ("segment", 1),
        ("hr, quality_prob", 1),
        ("passed", 1),
        ("num_samples", 2),
        ("hr, passed", 2),
        ("sex, hr, passed", 3),
    ] {
        let query = format!("select {columns} from cohort order by ecg_id, segment");
        let plan = scratch.ok(&format!("sql `explain {query}`")).out;
        assert_eq!(plan.matches("DataSourceExec").count(), scans, "{plan}");
        let cut = |row: &Value| {
            Value::from_iter(columns.split(", ").map(|name| (name, row[name].clone())))
        };
        assert_eq!(
            scratch.rows(&query),
            Vec::from_iter(whole.iter().map(cut)),
            "{columns}"
        );
    }
}

/// Under a memory limit, windows are DataFusion's own.
#[test]
fn windows_give_the_same_rows_by_hashing_as_by_sorting() {
    let scratch = Scratch::with_ecgs(1);
    scratch.ok("ingest ecgs");
    for key in [
        "value % 4001",
        "nullif(value % 3, 0), cast(value % 2 as varchar)",
    ] {
        let over = format!("over (partition by {key} order by value * 7919 % 30011 desc)");
        let query = format!(
            "select count(*), sum(a * value), sum(b * value), sum(c % 1000) from (
                select value, lag(value) {over} as a, cast(row_number() {over} as int) as b, sum(value) {over} as c
                from range(20000))"
        );
        scratch
            .ok(&format!("sql `explain {query}`"))
            .says("GroupedWindowExec");
        assert_eq!(
            scratch.rows(&query),
            scratch.rows_with("--memory-limit 1G", &query),
            "{key}"
        );
    }
}

#[test]
fn a_filter_on_lead_reads_that_lead() {
    let scratch = Scratch::with_ecgs(2);
    scratch.ok("run ecgs");
    let read = |lead: &str| {
        let plan = scratch.ok(&format!(
            "sql `explain select max(mv) from samples where lead = '{lead}'`"
        ));
        let scan = plan
            .out
            .lines()
            .find(|line| line.contains("DataSourceExec"))
            .unwrap();
        let words = scan.split_once("projection=").unwrap().1.split(", ");
        Vec::from_iter(words.filter_map(|word| word.strip_suffix("_scale"))).join(" ")
    };
    assert_eq!((read("II"), read("V3")), ("ii".into(), "v3".into()));

    // This format stores eight leads, from which the others follow.
    scratch.ok("simulate --to ecgs --seed 5 --format muse_xml");
    scratch.ok("run ecgs");
    assert_eq!(
        (read("II"), read("aVF")),
        ("ii".into(), "i ii iii avr avl avf".into())
    );
    for table in ["samples", "median_samples"] {
        for (test, groups) in [
            ("= 'aVF'", 3),
            ("in ('II', 'V1')", 6),
            (
                "in ('I', 'II', 'III', 'V1', 'V2') and lead in ('III', 'V2', 'V3', 'V4')",
                6,
            ),
            ("= 'ii'", 0),
            ("not in ('I', 'X', 'Y', 'Z', 'VM')", 33),
        ] {
            let rows = |lead: &str| {
                scratch.rows(&format!(
                    "select ecg_id, lead, count(*), max(mv), min(mv * sample) from {table} \
                     where {lead} {test} group by 1, 2 order by 1, 2"
                ))
            };
            assert_eq!(rows("lead").len(), groups, "{table} {test}");
            assert_eq!(rows("lead"), rows("trim(lead)"), "{table} {test}");
        }
    }
}
