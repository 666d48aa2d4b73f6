//! Queries that DataFusion alone gets wrong. `tests/python/sql_against_duckdb.py` tries thousands more.

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::prelude::SessionContext;
use ecglake::{Lake, Session};

use crate::support::*;

const TABLES: [&str; 4] = [
    "create table a (k int, x int) as values (1, 10), (1, 11), (2, null), (null, 13)",
    "create table b (k int, y int) as values (1, 20), (3, 21), (null, 22)",
    "create table c (k int, z int) as values (3, 30), (4, 31)",
    "create table d (n int not null) as values (1)",
];

fn text(batches: &[RecordBatch]) -> String {
    let options = FormatOptions::new().with_null("-");
    let rows = batches.iter().flat_map(|batch| {
        (0..batch.num_rows()).map(|row| {
            let cells = batch.columns().iter().map(|column| {
                let shown = ArrayFormatter::try_new(column, &options).unwrap();
                shown.value(row).to_string()
            });
            cells.collect::<Vec<_>>().join(",")
        })
    });
    let mut rows: Vec<_> = rows.collect();
    rows.sort();
    rows.join(" ")
}

fn answer(session: &Session, query: &str) -> Result<String, String> {
    let batches = session.sql(query).and_then(Iterator::collect);
    (batches.map(|batches: Vec<_>| text(&batches))).map_err(|error| error.to_string())
}

fn session() -> (Scratch, Session) {
    let scratch = Scratch::with_ecgs(1);
    scratch.ok("ingest ecgs");
    let lake = Lake::open(scratch.path("lake").to_str().unwrap()).unwrap();
    let session = lake.session(&Default::default()).unwrap();
    answer(&session, &TABLES.join(";")).unwrap();
    (scratch, session)
}

fn answer_of_datafusion(query: &str) -> Option<String> {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let context = SessionContext::new();
        for table in TABLES {
            context.sql(table).await.unwrap();
        }
        Some(text(&context.sql(query).await.ok()?.collect().await.ok()?))
    })
}

/// Each query gives its rows, sorted and with `-` for NULL, and still needs `module` for that.
#[track_caller]
fn corrects(module: &str, cases: &[(&str, &str)]) {
    let (_scratch, session) = session();
    for (query, rows) in cases {
        assert_eq!(answer(&session, query).as_deref(), Ok(*rows), "{query}");
    }
    let is_right =
        |(query, rows): &&(&str, &str)| answer_of_datafusion(query).as_deref() == Some(*rows);
    let mended: Vec<_> = cases.iter().filter(is_right).collect();
    assert!(
        mended.is_empty(),
        "DataFusion now answers these by itself, so see what of src/sql/standard/{module} can go: {mended:#?}"
    );
}

#[test]
fn using_shares_a_column_in_every_kind_of_join() {
    corrects(
        "using.rs",
        &[
            ("select * from c left join b using (k)", "3,30,21 4,31,-"),
            (
                "select k from a right join (select k from c) using (k)",
                "3 4",
            ),
            ("select k from a natural right join c", "3 4"),
            ("select k from (a right join c using (k))", "3 4"),
            ("select t.k from (a right join c using (k)) t", "3 4"),
            (
                "select * from b full join c using (k)",
                "-,22,- 1,20,- 3,21,30 4,-,31",
            ),
            (
                "select k, b.k, c.k from b full join c using (k) where k > 1",
                "3,3,3 4,-,4",
            ),
            (
                "select k, b.k from b left join c using (k) where k > 1",
                "3,3",
            ),
            (
                "select * except (y) replace (z + k as z) from b full join c using (k) where y is null",
                "4,35",
            ),
            (
                "select * from a right join b using (k) join c using (k)",
                "3,-,21,30",
            ),
            (
                "select k, count(*) from a full join b using (k) full join c using (k) \
                 full join a e using (k) group by k having k > 0",
                "1,4 2,1 3,1 4,1",
            ),
            (
                "select k from b full join c using (k) order by c.k desc nulls last limit 1",
                "4",
            ),
            (
                "select k from b full join c using (k) where exists (select 1 from d where n + 3 = k)",
                "4",
            ),
            (
                "select * from a right join (select k, max(z) from c group by k) using (k)",
                "3,-,30 4,-,31",
            ),
            (
                "select * from (select k as value from c) z left join range(4) a using (value)",
                "3 4",
            ),
        ],
    );
}

#[test]
fn in_and_not_in_can_be_null_anywhere() {
    corrects(
        "subqueries.rs",
        &[
            (
                "select x from a where k not in (select k from c) or x < 0",
                "- 10 11",
            ),
            (
                "select x from a where k not in (select k from b) or x < 0",
                "",
            ),
            (
                "select x from a where (k in (select k from b)) is null",
                "- 13",
            ),
            (
                "select x from a where k not in ((select k from b)) or x < 0",
                "",
            ),
            (
                "select k, k not in (select k from b) from a",
                "-,- 1,false 1,false 2,-",
            ),
            (
                "select k not in (select k from b where false) from a",
                "true true true true",
            ),
            (
                "select x from a where x not in (select y from b where b.k = a.k)",
                "- 10 11 13",
            ),
            (
                "select count(*) filter (where k not in (select k from c)) from a",
                "3",
            ),
            (
                "select x from a order by k not in (select k from c) nulls first limit 1",
                "13",
            ),
            (
                "select y, z from b left join c on z = 30 and b.k not in (select n from d)",
                "20,- 21,30 22,-",
            ),
            (
                "select k from a order by 1 not in (select k from b where y = x + 10) limit 1",
                "1",
            ),
            (
                "select k, k > all (select n from d) from b",
                "-,- 1,false 3,true",
            ),
            ("select (select n from d where n > 1) is null", "true"),
        ],
    );
}

#[test]
fn a_correlated_subquery_works_row_by_row() {
    corrects(
        "correlation.rs",
        &[
            (
                "select y from b where exists (select 1 from a where a.k = b.k limit 1 offset 2)",
                "",
            ),
            (
                "select count(*) from a where exists (select count(*) from b where b.k = a.k)",
                "4",
            ),
            (
                "select y from b where 0 in (select count(*) from a where a.k = b.k)",
                "21 22",
            ),
            (
                "select y, (select x from a where a.k = b.k order by x desc limit 1) from b",
                "20,11 21,- 22,-",
            ),
            (
                "select y, (select z from c where c.k = b.k) from b",
                "20,- 21,30 22,-",
            ),
            (
                "select z from c where 1 in (select rank() over (order by y) from b where b.k = c.k)",
                "30",
            ),
            (
                "select n, (select count(*) from a where cast(x as boolean) = (n = 1)) from d",
                "1,3",
            ),
        ],
    );
}

#[test]
fn lists_are_not_merged_across_null() {
    corrects(
        "lists.rs",
        &[
            (
                "select x from a where k not in (1, 2, 3, 4) or k not in (5, 6, 7, 8)",
                "- 10 11",
            ),
            (
                "select x from a where k in (1, 2, 3, 4) and k not in (5, 6, 7, null)",
                "",
            ),
            (
                "select x from a where not ((k = 1 or k = 2) and (k = 3 or k = 4))",
                "- 10 11",
            ),
        ],
    );
}

#[test]
fn distinct_from_keeps_to_its_own_operands() {
    corrects(
        "distinct_from.rs",
        &[
            (
                "select y from b where k is distinct from 1 and y > 21",
                "22",
            ),
            (
                "select y from b where y > 20 and not k is distinct from 3 and true or y = 20",
                "20 21",
            ),
            (
                "select count(*) from a join b on a.k is not distinct from b.k where a.k + 1 = b.k + 1",
                "2",
            ),
        ],
    );
}

#[test]
fn aggregates_may_differ_only_in_a_subquery() {
    corrects(
        "labels.rs",
        &[(
            "select count(*) filter (where k not in (select k from c)),
                count(*) filter (where k not in (select n from d)) from a",
            "3,1",
        )],
    );
}

#[test]
fn a_key_of_one_side_of_a_join_is_no_key_of_its_groups() {
    let groups = "(select k, x from (select k from b group by k) g join a using (k) group by k, x)";
    let (distinct, last) = (
        format!("select distinct k from {groups}"),
        format!(
            "(select k, x from {groups} order by k, x limit 1) union all \
            (select k, x from {groups} order by k, x desc limit 1)"
        ),
    );
    let of_distinct = "select distinct k from (select distinct g.k, x from (select distinct k from a) g left join a using (k))";
    corrects(
        "dependencies.rs",
        &[
            (&distinct, "1"),
            (&last, "1,10 1,11"),
            (of_distinct, "- 1 2"),
        ],
    );
    let (_scratch, session) = session();
    let counted = answer(
        &session,
        &format!("select k, count(*) from {groups} group by k"),
    );
    assert_eq!(counted.as_deref(), Ok("1,2"));
}

#[test]
fn a_filter_stays_on_its_side_of_an_outer_join() {
    let guarded = |test| format!("case when p.k is not null then {test} end");
    let (one, other) = (guarded("p.k = 1 or p.k = 0"), guarded("p.k = 0 or p.k = 3"));
    let query = format!(
        "select q.x from a p right join a q on p.k = q.k and p.x = q.x where {one} or not {other}"
    );
    corrects("pushdown.rs", &[(&query, "10 11")]);
}

#[test]
fn intersect_all_and_except_all_count_duplicates() {
    corrects(
        "set_operations.rs",
        &[
            ("select k from a except all select k from b", "1 2"),
            ("select k from a intersect all select k from b", "- 1"),
        ],
    );
}

#[test]
fn what_would_be_wrong_is_refused_and_listed() {
    let (_scratch, session) = session();
    let manual = std::fs::read_to_string(format!("{PROJECT}/docs/sql.md")).unwrap();
    let manual = manual.replace('`', "").to_lowercase();
    let ignored = [
        "select k from a tablesample (0 percent)",
        "select * ilike 'k' from a",
        "select k from a prewhere k = 1",
        "select * from range(3) with ordinality",
        "select k, count(*) from a group by k with rollup",
        "select k from a start with k = 1 connect by prior k = x",
        "select count(*) over (w) from a window w as (partition by k)",
    ];
    let correlated = [
        "select (select count(*) from b where b.k < a.k) from a",
        "select k from a where exists (select 1 from b where exists (select 1 from c where c.k = a.k))",
        "select k from a where k in (select k from b where y = x union select k from c)",
        "select sum(k), sum(cast(k as double)) as other from a",
        "select k from a where (k, x) not in (select k, y from b)",
        "select * from a left join b on a.k in (select k from c where z > y)",
    ];
    for query in ignored.iter().chain(&correlated) {
        let error = answer(&session, query).unwrap_err();
        let (form, _) = error.split_once(" is not supported; ").expect(query);
        let form = form.rsplit(": ").next().unwrap().to_lowercase();
        assert!(manual.contains(&form), "docs/sql.md does not list: {form}");
    }
    // Each is what DataFusion would answer without the clause.
    for (query, without) in ignored.iter().zip([
        "select k from a",
        "select * from a",
        "select k from a",
        "select * from range(3)",
        "select k, count(*) from a group by k",
        "select k from a",
        "select count(*) over () from a",
    ]) {
        let rows = answer(&session, without).ok();
        assert_eq!(
            answer_of_datafusion(query),
            rows,
            "no longer ignored: {query}"
        );
    }

    let ambiguous = "select x from a where exists (select 1 from b, c where k = 1)";
    assert!(
        answer(&session, ambiguous)
            .unwrap_err()
            .contains("several tables")
    );
    assert!(answer_of_datafusion(ambiguous).is_some());
    let several = answer(&session, "select (select x from a where a.k = b.k) from b");
    assert!(several.unwrap_err().contains("several rows"));
}

#[test]
fn every_kind_of_statement_is_corrected() {
    let (scratch, session) = session();
    let query =
        "select k, z from a right join c using (k) where k not in (select k from b) or z = 30";
    let file = scratch.path("out.csv");
    for script in [
        format!("create table t as {query}; select * from t"),
        format!("create view v as {query}; select * from v"),
        format!("create table u (k int, z int); insert into u {query}; select * from u"),
        format!("prepare p as {query}; execute p"),
        format!("copy ({query}) to '{}'; select 3, 30", file.display()),
    ] {
        assert_eq!(answer(&session, &script).as_deref(), Ok("3,30"), "{script}");
    }
    let prepared = "prepare q (text, int, int) as select upper($1), x from a where k not in ($2, 7) and x > $3; \
        execute q('a', 2, 10)";
    assert_eq!(answer(&session, prepared).as_deref(), Ok("A,11"));
    assert_eq!(scratch.text("out.csv"), "k,z\n3,30\n");
    assert!(answer(&session, &format!("explain {query}")).is_ok());
    let by_output = "select b.k from a left join b using (k) order by k desc nulls last limit 1";
    assert_eq!(answer(&session, by_output).as_deref(), Ok("1"));
}

#[test]
fn a_run_keeps_its_columns_beside_the_plain_table() {
    let scratch = Scratch::with_ecgs(2);
    scratch.ok("run ecgs");
    scratch.ok("analyze --run dower --set transform_matrix_str=Dower");
    for from in [
        "results join dower.results using (ecg_id)",
        "dower.results join results on dower.results.ecg_id = results.ecg_id",
    ] {
        let differing = format!("{from} where results.svg_x <> dower.results.svg_x");
        assert_eq!(scratch.count(&differing), 2, "{from}");
    }
    // DataFusion takes the first of the two for both.
    let both = "create schema s; create table s.d (n int) as values (2)";
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let context = SessionContext::new();
        for statement in both.split(';').chain([TABLES[3]]) {
            context.sql(statement).await.unwrap();
        }
        let rows = async {
            context
                .sql("select s.d.n + 0 from d, s.d")
                .await?
                .collect()
                .await
        };
        assert_ne!(
            rows.await.ok().map(|rows| text(&rows)).as_deref(),
            Some("2")
        );
    });
}

/// Three patients who have consented, and one without an id.
fn lake_with_consent() -> Scratch {
    let scratch = Scratch::with_ecgs(4);
    let header = scratch.text("ecgs/sim000003.hea");
    let lines = header.lines().filter(|line| !line.contains("Patient ID"));
    scratch.write("ecgs/sim000003.hea", lines.collect::<Vec<_>>().join("\n"));
    scratch.write(
        "consent.csv",
        "patient_id,number\nSIM000000,0\nSIM000001,1\nSIM000002,2\n",
    );
    scratch.ok("run ecgs");
    scratch
}

#[test]
fn commands_with_a_condition_follow_the_standard() {
    let scratch = lake_with_consent();
    let chosen = "--table consent=consent.csv --where \
        `patient_id not in (select patient_id from consent where number > 0) or age_years < 0`";
    scratch.ok(&format!("export ecgs {chosen} --to chosen.csv"));
    assert_eq!(scratch.text("chosen.csv").lines().count(), 2);
    scratch.ok(&format!("plot {chosen} --to figures"));
    assert_eq!(files_under(&scratch.path("figures")).len(), 1);
    scratch.ok(&format!("delete {chosen}"));
    let left = scratch.column("select patient_id from ecgs order by 1");
    assert_eq!(left, json!(["SIM000001", "SIM000002", null]));
}

#[test]
fn delete_does_not_compare_text_with_a_number() {
    let scratch = lake_with_consent();
    let delete = |condition: &str| {
        scratch.run(&format!(
            "delete --table consent=consent.csv --dry-run --where `{condition}`"
        ))
    };
    for condition in [
        "patient_id = 7",
        "not (7.5 < patient_id)",
        "patient_id in ('8', 7)",
        "trim(patient_id) between 1 and 9",
        "patient_id = any ([7, 8])",
        "case ecg_id when 7 then true end",
        "patient_id not in (select number from consent)",
        "patient_id = (select max(number) from consent)",
        "exists (select 1 from consent where number = ecgs.patient_id)",
        "ecg_id in (select ecg_id from ecgs join (select number as patient_id from consent) using (patient_id))",
    ] {
        delete(condition).exits(2).says("with a number");
    }
    for condition in [
        "patient_id = '7'",
        "age_years > '200'",
        "try_cast(patient_id as int) = 7",
        "patient_id = 'P' || 7 or length(patient_id) = 1",
    ] {
        delete(condition).exits(0);
    }
}
