//! Queries on a cluster give the rows that they give alone.

use crate::support::cluster::Cluster;
use crate::support::*;

const QUERIES: &[&str] = &[
    "select count(*), min(qrs_int), max(hr) from results",
    "select sex, count(*), count(distinct qrs_int), median(qt_int) from results join ecgs using (ecg_id) group by sex",
    "select ecg_id, hr from results order by hr desc, ecg_id limit 5 offset 2",
    "select count(*) from (select * from beats limit 70)",
    "select ecg_id, beat, sum(r_peak) over (partition by ecg_id, segment order by beat), row_number() over (order by ecg_id, segment, beat) from beats",
    "select ecg_id from results where qrs_int > (select min(qrs_int) from results)",
    "select ecg_id, (select count(*) from beats b where b.ecg_id = e.ecg_id) from ecgs e",
    "select ecg_id from ecgs where ecg_id not in (select ecg_id from results where hr > 75)",
    "select ecg_id from ecgs where ecg_id not in (select case when hr < 75 then ecg_id end from results)",
    "select ecg_id from ecgs e where not exists (select 1 from results r where r.ecg_id = e.ecg_id)",
    "select e.ecg_id, r.hr from ecgs e full join (select * from results where hr > 75) r on e.ecg_id = r.ecg_id",
    "select a.ecg_id, count(b.ecg_id) from results a left join beats b on b.rr_ms < 12 * a.hr - 300 group by 1",
    "select count(*), count(a.hr), count(b.beat) from results a full join beats b on b.rr_ms < 12 * a.hr - 300",
    "select ecg_id from results a where not exists (select 1 from beats b where b.rr_ms < 12 * a.hr - 300)",
    "select ecg_id from ecgs union all select ecg_id from results except select ecg_id from errors",
    "select count(*) from ecgs, results",
    "select sex, count(*) from ecgs where ecg_id not in (select ecg_id from beats where rr_ms < 800) group by sex",
    "select count(*) from ecgs where ecg_id not in (select case when rr_ms < 800 then ecg_id end from beats)",
    "select count(*) from beats where ecg_id not in (select ecg_id from results where hr > 75)",
    "select ecg_id from ecgs where age_years > 60 or ecg_id in (select ecg_id from beats where rr_ms < 700)",
    "select status, count(*) from results a left join (select * from beats where beat = 3) b on b.rr_ms < 12 * a.hr - 300 group by 1",
    "select count(*), count(hr) from (select ecg_id from beats group by 1) b left join results r on r.hr > 80 and r.ecg_id > b.ecg_id join quality q on q.ecg_id = b.ecg_id",
    "select min(r_peak), count(*) from (select * from beats order by r_peak desc, ecg_id limit 100 offset 20)",
    "select distinct on (ecg_id) ecg_id, beat from beats order by ecg_id, rr_ms desc, segment, beat",
    "select ecg_id, array_agg(r_peak order by r_peak)[2], first_value(beat order by r_peak desc) from beats group by 1",
    "select ecg_id, sum(n) from (select ecg_id, count(*) as n from beats group by 1 union all select ecg_id, count(*) from results group by 1) group by 1",
    "select status, is_pvc, count(*) from beats group by rollup (status, is_pvc)",
    "select lead, count(*) from (select unnest(leads) as lead from ecgs) group by lead",
    "select ecg_id from beats where rr_ms < 800 intersect select ecg_id from ecgs where sex = 'male'",
    "select max(ecg_id) from results where false",
    "select lead, count(*), max(mv) from samples group by lead",
    "select * from samples_wide where ecg_id < '4' and sample < 3",
    "select * from median_samples where sample = 100",
    "select ecg_id, segment, ecg_analyze(ecg)['results']['qrst_angle_estimated'] as angle, ecg['sex'] from waveforms",
    "select * from signals where ecg_id < '4'",
    "select ecg_id, pseudonym(ecg_id) from ecgs",
    "select ecg_id, label from results left join labels on hr > least_hr",
    "with recursive n as (select count(*) as k from runs union all select k + 1 from n where k < 4) select * from n",
    "create table wide as select ecg_id from results where qrs_int > 90; select * from wide join quality using (ecg_id)",
    "describe results",
    "select count(*) from labels, beats",
    "select label, count(*) from labels, beats group by label",
    "select count(*) from (values (1), (2)) v, (select 1) w, beats",
    "select count(*) from generate_series(1, 3), beats",
    "select count(*) from information_schema.schemata, beats",
    "copy (select ecg_id from ecgs) to 'ids.parquet'; create external table ids stored as parquet location 'ids.parquet'; select * from ids join quality using (ecg_id)",
];

#[test]
fn queries_views_and_exports_give_the_same_rows() {
    let mut scratch = Scratch::with_ecgs(40);
    scratch.ok("simulate --to ecgs --infant --jet dissociated --duration 180 --seed 60");
    scratch.ok("simulate --to ecgs --duration 0.2 --seed 70");
    scratch.write("labels.csv", "least_hr,label\n70,fast\n90,faster\n");
    scratch.write("key", "a secret of the hospital");
    scratch.env.insert("ECGLAKE_KEY", scratch.text("key"));
    scratch.run("run ecgs --deidentify --batch-size 9").exits(3);
    scratch.ok("monitor");
    let mut cluster = Cluster::start(&scratch, 2);

    let views = files_under(&std::path::Path::new(PROJECT).join("sql/views"));
    let views = views
        .iter()
        .map(|file| format!("select * from {}", file.file_stem().unwrap().display()));
    let first = scratch.value("select min(ecg_id) from results where num_beats < 20");
    let similar = format!(
        "select * from similar_ecgs('{}', 7)",
        first.as_str().unwrap()
    );
    let flags = format!(
        "--table labels=labels.csv --key-file key --model `{PROJECT}/models/fiducials.onnx`"
    );
    let lines = |flags: &str, query: &str| {
        let printed = scratch
            .ok(&format!("sql {flags} --output csv `{query}`"))
            .out;
        let mut lines: Vec<_> = printed.lines().map(str::to_owned).collect();
        if !query.contains("order by hr") && !query.contains("similar") {
            lines.sort();
        }
        lines
    };
    for query in QUERIES
        .iter()
        .map(|query| query.to_string())
        .chain(views)
        .chain([similar])
    {
        let together = lines(&format!("{flags} {}", cluster.flag()), &query);
        assert_eq!(together, lines(&flags, &query), "{query}");
    }

    for (what, file) in [
        ("cohort", "a.parquet"),
        ("medians --layout wide", "b.arrow"),
        ("results --layout braveheart", "c.csv"),
    ] {
        let alone = scratch.ok(&format!("export {what} --to {file}")).err;
        let together = scratch
            .ok(&format!(
                "export {what} --to shared-{file} {}",
                cluster.flag()
            ))
            .err;
        assert_eq!(together.replace("shared-", ""), alone);
    }
    let exported = |file: &str| lines(&format!("--table t={file}"), "select * from t");
    for file in ["a.parquet", "c.csv"] {
        assert!(
            exported(&format!("shared-{file}")) == exported(file),
            "{file}"
        );
    }

    // The executors did that work: one without the key cannot.
    cluster.executors.clear();
    scratch.env.remove("ECGLAKE_KEY");
    cluster.add_executor(&scratch);
    let query = "select pseudonym(ecg_id) from ecgs";
    let line = format!("sql {flags} {} `{query}`", cluster.flag());
    scratch
        .run(&line)
        .exits(1)
        .says("start each executor with --key-file");
}

#[test]
fn only_known_plans_leave_the_client() {
    let mut scratch = Scratch::with_ecgs(4);
    scratch.write("key", "a secret of the hospital");
    scratch.ok("ingest ecgs --deidentify --key-file key");
    // The executor lacks the key, so a query with `pseudonym` succeeds only on the client.
    let cluster = Cluster::start(&scratch, 1);
    scratch.env.insert("ECGLAKE_KEY", scratch.text("key"));
    let line = |flag: &str, value: &str| {
        format!(
            "sql --key-file key {flag} --output csv `select {value}, pseudonym(ecg_id) from ecgs order by ecg_id`"
        )
    };
    for window in [
        "lag(ecg_id) over (order by ecg_id) as a, row_number() over (order by ecg_id desc) as b",
        "count(*) filter (where age_years < 0) over ()",
        "last_value(nullif(sex, 'male')) ignore nulls over (order by ecg_id)",
    ] {
        let together = scratch.ok(&line(&cluster.flag(), window)).out;
        assert_eq!(together, scratch.ok(&line("", window)).out, "{window}");
    }
    for value in [
        "row_number() over (order by ecg_id desc)",
        "ecg_id not in (select ecg_id from ecgs where age_years > 50)",
    ] {
        let outcome = scratch.run(&line(&cluster.flag(), value));
        outcome.exits(1).says("start each executor with --key-file");
    }
    // As a plain join, which is all that Ballista has, this would repeat each row.
    let several = "select (select ecg_id from ecgs) from ecgs";
    let outcome = scratch.run(&format!("sql {} `{several}`", cluster.flag()));
    outcome.exits(1).says("several rows");
}

/// When this fails, `WINDOW_FUNCTIONS` in src/cluster/query/travel.rs can take more.
#[test]
fn datafusion_still_loses_parts_of_a_window_on_the_way() {
    use datafusion::arrow::util::pretty::pretty_format_batches;
    use datafusion::physical_plan::collect;
    use datafusion_proto::bytes::{physical_plan_from_bytes, physical_plan_to_bytes};

    let context = datafusion::prelude::SessionContext::new();
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        for window in [
            "lag(k) over (order by k), row_number() over (order by k desc)",
            "count(*) filter (where k is null) over ()",
            "last_value(k) ignore nulls over (order by k)",
        ] {
            let query =
                format!("select k, {window} from (values (1), (2), (null)) t(k) order by k");
            let frame = context.sql(&query).await.unwrap();
            let (plan, task) = (
                frame.create_physical_plan().await.unwrap(),
                context.task_ctx(),
            );
            let message = physical_plan_to_bytes(plan.clone()).unwrap();
            let decoded = physical_plan_from_bytes(&message, &task).unwrap();
            let (sent, read) = (
                collect(plan, task.clone()).await,
                collect(decoded, task).await,
            );
            let shown = |rows: Vec<_>| pretty_format_batches(&rows).unwrap().to_string();
            assert_ne!(shown(sent.unwrap()), shown(read.unwrap()), "{window}");
        }
    });
}
