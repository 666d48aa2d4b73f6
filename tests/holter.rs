//! Long recordings as wholes: their beats, `events`, `holter` and `hrv`.

use std::process::{Child, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::support::folders::contents;
use crate::support::review::Server;
use crate::support::s3::{self, Fate};
use crate::support::*;

/// 47 minutes, and so two blocks, in which twelve leads fill several row groups.
const LONG: &str = "simulate --to ecgs --duration 2820 --sample-rate 125 --hr 67 --pvcs 0.05";

fn summed_up(scratch: &Scratch) -> [Vec<Value>; 3] {
    [
        "holter order by ecg_id",
        "events order by ecg_id, start_s, kind",
        "hrv order by ecg_id, start_s",
    ]
    .map(|from| scratch.rows(&format!("select * from {from}")))
}

#[test]
fn the_tables_agree_with_each_other_however_the_job_is_done() {
    let mut scratch = Scratch::new();
    scratch.ok(LONG);
    scratch.ok("simulate --to ecgs --seed 1 --duration 45 --sample-rate 250 --af");
    scratch.ok("simulate --to ecgs --seed 2 --duration 30 --sample-rate 250 --rhythm pacs");
    scratch.ok("run ecgs");
    let burdens = "select cast(round(af_burden_pct / 10) as int) from holter order by duration_s";
    assert_eq!(scratch.column(burdens), json!([10, 0]));
    assert_eq!(
        scratch.column("select kind from events join holter using (ecg_id) where duration_s < 60"),
        json!(["af"])
    );
    assert_eq!(
        scratch
            .count("holter where usable_s = 2820 and v_burden_pct between 4 and 6 and num_s = 0"),
        1
    );
    assert_eq!(scratch.count("holter where qtc_mean_ms between 350 and 470 and qtc_max_ms >= qtc_mean_ms and sdann_ms > 0"), 1);
    // The last window is too short for LF.
    assert_eq!(scratch.count("hrv where lf_ms2 > 0 and rmssd_ms > 0"), 9);
    assert!(
        scratch.count("beats join ecgs using (ecg_id) where duration_s = 30 and beat_class = 'S'")
            >= 4
    );

    // No beat is lost or doubled at an edge, and every interval but the first is known.
    let intervals = "(select rr_ms, (r_peak - lag(r_peak) over (order by r_peak)) * 8 as apart_ms \
                     from beats join ecgs using (ecg_id) where duration_s > 60) where";
    assert_eq!(scratch.count(&format!("{intervals} rr_ms is null")), 1);
    assert_eq!(
        scratch.count(&format!(
            "{intervals} abs(rr_ms - apart_ms) > 8 or rr_ms not between 400 and 1500"
        )),
        0
    );
    let disagreeing = "(select ecg_id, segment, count(*) filter (where beat_class = 'V') as all_v, \
        count(*) filter (where beat_class = 'S') as all_s, count(*) filter (where is_pvc) as pvcs from beats group by 1, 2) \
        join results using (ecg_id, segment) join findings using (ecg_id, segment) \
        where all_v <> pvcs or all_v <> num_pvcs or pvc <> (all_v > 0) or pac <> (all_s > 0)";
    assert_eq!(scratch.count(disagreeing), 0);
    let by_function = "select ecg_hrv(array_agg(nn order by r_peak))['rmssd_ms'] from (select r_peak, case when \
        beat_class = 'N' and lag(beat_class) over (order by r_peak) = 'N' then rr_ms end as nn \
        from beats join ecgs using (ecg_id) where duration_s > 60)";
    assert_eq!(
        scratch.value(by_function),
        scratch.value("select rmssd_ms from holter where duration_s > 60")
    );
    scratch
        .run("sql `select ecg_hrv([0.8, 0.9])`")
        .exits(1)
        .says("must be in ms");

    let rows = contents(&scratch.path("lake"));
    scratch.env.insert("ECGLAKE_LAKE", "other".into());
    scratch.ok("run ecgs --threads 1 --batch-size 7");
    assert!(rows == contents(&scratch.path("other")));
}

#[test]
fn the_summaries_follow_edits_repairs_and_deletions() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --duration 330 --sample-rate 125 --hr 60 --pvcs 0.1");
    scratch.ok("run ecgs");
    let before = summed_up(&scratch);
    assert_eq!([before[0].len(), before[2].len()], [1, 2]);

    let key = &scratch.rows("select ecg_id, segment from results where segment = 2")[0];
    let server = Server::start(&scratch);
    let shown = server.ecg(key)["analysis"]["beats"]
        .as_array()
        .unwrap()
        .len();
    assert_eq!(scratch.count("beats where segment = 2"), shown as u64);
    let mut beats = server.beats(key, 7);
    beats[3][1] = json!(beats[3][1].as_i64().unwrap() + 2);
    server.edit(key, beats, json!({})).unwrap();
    let edited = summed_up(&scratch);
    assert!(edited != before && edited[0][0]["num_beats"] == before[0][0]["num_beats"]);
    scratch.ok("analyze --run fresh");
    assert_eq!(scratch.rows("select * from fresh.holter"), edited[0]);
    server.save(key, json!({"action": "undo"})).unwrap();
    assert_eq!(summed_up(&scratch), before);
    drop(server);

    std::fs::remove_file(&files_under(&scratch.path("lake/hrv/default"))[0]).unwrap();
    scratch.run("repair");
    assert_eq!(scratch.count("holter"), 0);
    scratch.ok("analyze");
    scratch.ok("compact");
    scratch.ok("verify");
    assert_eq!(summed_up(&scratch), before);

    scratch.ok("plot --where true --figure trend --format svg --to plots");
    let svg = std::fs::read_to_string(&files_under(&scratch.path("plots"))[0]).unwrap();
    assert!(svg.contains("100.0% usable") && svg.contains(r#"data-trend-end-s="330""#));

    scratch.ok("delete --where true");
    assert!(summed_up(&scratch).iter().all(Vec::is_empty) && scratch.count("fresh.holter") == 0);
}

#[test]
fn a_job_on_s3_that_is_killed_ends_with_the_same_tables() {
    let mut scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --duration 330 --sample-rate 125 --hr 60 --pvcs 0.1");
    scratch.ok("run ecgs");
    let expected = contents(&scratch.path("lake"));
    let server = s3::Server::start(&mut scratch);
    for (lake, table) in ["results", "holter"].into_iter().enumerate() {
        scratch
            .env
            .insert("ECGLAKE_LAKE", format!("s3://bucket/{lake}"));
        let job = Arc::new(Mutex::new(None::<Child>));
        let (victim, mut is_dead) = (Arc::clone(&job), false);
        // It dies at the first request that writes rows of that table.
        server.decide(move |request| {
            is_dead |=
                request.starts_with("PUT") && request.contains(&format!("/{table}/default/"));
            if !is_dead {
                return Fate::Served;
            }
            victim.lock().unwrap().as_mut().map(Child::kill);
            Fate::Dropped
        });
        let mut command = scratch.command("run ecgs --batch-size 2");
        command.stdout(Stdio::null()).stderr(Stdio::null());
        job.lock()
            .unwrap()
            .get_or_insert_with(|| command.spawn().unwrap());
        let status = loop {
            if let Some(status) = job.lock().unwrap().as_mut().unwrap().try_wait().unwrap() {
                break status;
            }
            std::thread::sleep(Duration::from_millis(5));
        };
        assert_eq!(status.code(), None);
        server.settle();
        server.decide(|_| Fate::Served);
        scratch.ok("run ecgs");
        assert!(
            contents(&server.bucket.join(lake.to_string())) == expected,
            "{table}"
        );
    }
}
