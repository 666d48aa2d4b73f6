//! The server of the review page. `tests/python/review_page.py` drives the page itself.

use crate::support::review::{Server, with};
use crate::support::*;

#[track_caller]
fn refused(outcome: Result<Value, String>, words: &str) {
    let reason = outcome.unwrap_err();
    assert!(reason.contains(words), "no {words:?} in {reason:?}");
}

/// A lake of two ECGs, its server, and the key of the first.
fn reviewing() -> (Scratch, Server, Value) {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --count 2 --hr 60");
    scratch.ok("run ecgs");
    let key = scratch.rows("select ecg_id, 0 as segment from ecgs order by source_path");
    let server = Server::start(&scratch);
    (scratch, server, key[0].clone())
}

fn of(key: &Value, column: &str, table: &str) -> String {
    let (ecg_id, segment) = (key["ecg_id"].as_str().unwrap(), &key["segment"]);
    format!("select {column} from {table} where ecg_id = '{ecg_id}' and segment = {segment}")
}

#[test]
fn data_needs_the_token_the_host_and_the_origin() {
    let (scratch, server, key) = reviewing();
    assert!(server.host.starts_with("127.0.0.1:"));
    assert_ne!(Server::start(&scratch).token, server.token);
    let [host, token] = &server.credentials();
    let fields = json!({"condition": "", "limit": 9, "kind": "paper", "dark": false, "seen": 0, "action": "accept"});
    let body = with(&key, fields).to_string();
    let wrong = format!("Authorization: Bearer {}", "0".repeat(32));
    let origin = format!("Origin: http://{}", server.host);
    let refusals: [(u16, &[&str]); 10] = [
        (401, &[host]),
        (401, &[host, &wrong]),
        (401, &[host, &token[..token.len() - 1]]),
        (401, &[host, "Authorization: Bearer "]),
        (403, &[token]),
        (403, &["Host: ecg.example", token]),
        (403, &["Host: localhost.ecg.example:80", token]),
        (403, &[host, token, "Origin: http://ecg.example"]),
        (403, &[host, token, "Origin: http://127.0.0.1:1"]),
        (403, &[host, token, "Origin: null"]),
    ];
    for name in ["setup", "cohort", "ecg", "figure", "similar", "save"] {
        let target = format!("POST /api/{name}");
        for (status, headers) in refusals {
            let (found, response) = server.send(&target, headers, &body);
            assert_eq!(found, status, "{name} with {headers:?}");
            assert!(!response.contains("sim0"));
        }
        assert_eq!(server.send(&target, &[host, token, &origin], &body).0, 200);
    }
    assert_eq!(scratch.count("reviews"), 1);

    let (status, page) = server.send("GET /", &["Host: localhost:9000"], "");
    assert!(status == 200 && page.contains("default-src 'none'") && !page.contains(&server.token));
    assert_eq!(server.send("GET /", &["Host: ecg.example"], "").0, 403);
    assert_eq!(server.send("GET /lake/ecglake.json", &[host], "").0, 404);
    assert_eq!(server.send("GET /api/setup", &[host, token], "").0, 405);
    let large = " ".repeat((256 << 10) + 1);
    assert_eq!(
        server.send("POST /api/setup", &[host, token], &large).0,
        413
    );
}

#[test]
fn the_filter_is_one_condition_that_neither_writes_nor_reads_files() {
    let (scratch, server, _) = reviewing();
    scratch.write("other.csv", "a\n1\n");
    let before = files_under(&scratch.path(""));
    for (condition, words) in [
        ("true; copy ecgs to 'out.csv'", "one SQL condition"),
        ("true; drop table ecgs", "one SQL condition"),
        ("true) union (select 1", "one SQL condition"),
        ("true limit 1", "one SQL condition"),
        ("exists (select * from 'other.csv')", "not found"),
        ("exists (select * from read_csv('other.csv'))", "not found"),
        ("exists (select 1 as a into made)", "DDL not supported"),
        ("no_such_column > 1", "no_such_column"),
        (&"(".repeat(4000), "one SQL condition"),
        (&" ".repeat(8001), "8000 bytes"),
    ] {
        refused(server.cohort(condition), words);
    }
    assert_eq!(files_under(&scratch.path("")), before);
    let condition = "V1_R_WAVE > -1 and format like 'wfdb%' and corr is not null -- a comment";
    assert_eq!(server.cohort(condition).unwrap()["counts"]["segments"], 2);
    assert_eq!(server.cohort("false").unwrap()["rows"], json!([]));
}

#[test]
fn the_cohort_agrees_with_sql_and_begins_with_the_worst() {
    let scratch = Scratch::with_ecgs(3);
    scratch.ok("simulate --to ecgs/noisy --seed 5 --count 2 --noise 0.3");
    scratch.ok("simulate --to ecgs/short --seed 9 --duration 0.2");
    scratch.run("run ecgs --set quality.qt=250,380").exits(3);
    let server = Server::start(&scratch);
    let cohort = server.cohort("").unwrap();
    let flagged = scratch.count("quality where not passed");
    assert!(flagged >= 2);
    assert_eq!(cohort["counts"]["flagged"], flagged);
    assert_eq!(cohort["counts"]["failed"], 1);
    assert_eq!(
        cohort["counts"]["usable"],
        scratch.count("quality where usable")
    );
    assert_eq!(
        cohort["counts"]["unusable"],
        scratch.count("quality where not usable")
    );
    let attrition =
        scratch.rows("select rule, flagged, only_reason, removed from attrition order by step");
    assert_eq!(cohort["attrition"], json!(attrition));

    let rows = cohort["rows"].as_array().unwrap();
    let failed = server.ecg(&rows[0]);
    assert!(failed["analysis"].is_null() && failed["error"] == rows[0]["error"]);
    let worst_first = "select ecg_id from quality \
        order by usable, coalesce(cardinality(string_to_array(reasons, ', ')), 0) desc, quality_prob, ecg_id";
    let listed = Value::from_iter(rows[1..].iter().map(|row| row["ecg_id"].clone()));
    assert_eq!(listed, scratch.column(worst_first));
    let few = server.ask("cohort", json!({"condition": "", "limit": 2}));
    assert_eq!(few.unwrap()["rows"], json!(rows[..2]));
}

#[test]
fn an_edit_holds_in_every_run_and_export_until_it_is_undone() {
    let (scratch, server, key) = reviewing();
    scratch.write("ecgs/sim000000.anno", "STend,50\n");
    scratch.ok("run ecgs");
    scratch.ok("analyze --run dower --set transform_matrix_str=Dower");
    let all = "select * from results order by ecg_id";
    let before = scratch.rows(all);
    assert_eq!(
        server.ecg(&key)["draft"]["settings"],
        json!({"STend": "50"})
    );

    let points = json!({"median_fiducials": "21,71,198"});
    server.edit(&key, server.beats(&key, 5), points).unwrap();
    let holds = || {
        for table in ["results", "dower.results"] {
            let found = scratch.rows(&of(&key, "qt_int, num_beats", table));
            assert_eq!(found, [json!({"qt_int": 354.0, "num_beats": 5})]);
        }
    };
    holds();
    let shown = server.ecg(&key)["analysis"]["values"]["svg_area_mag"].clone();
    assert_eq!(shown, scratch.value(&of(&key, "svg_area_mag", "results")));
    scratch.ok("verify");
    scratch.ok("analyze --run dower --replace --set lowpass=0");
    scratch.ok("run ecgs");
    scratch.ok("compact");
    holds();

    scratch.ok("export anno --to out");
    let exported = scratch.text("out/sim000000.anno");
    assert!(exported.contains("median_fiducials,21,71,198") && exported.contains("STend,45"));
    scratch.ok("export results --layout braveheart --to results.csv");
    assert_eq!(scratch.text("results.csv").matches(",manual,").count(), 1);

    // An edit that sets nothing prevails over the file too.
    server.edit(&key, json!([]), json!({})).unwrap();
    assert_eq!(scratch.column("select anno from edits"), json!([null]));
    assert_eq!(server.ecg(&key)["draft"]["settings"], json!({}));
    server.save(&key, json!({"action": "undo"})).unwrap();
    holds();
    server.save(&key, json!({"action": "undo"})).unwrap();
    assert_eq!(scratch.rows(all), before);
    assert_eq!((scratch.count("edits"), scratch.count("reviews")), (0, 4));
    refused(
        server.save(&key, json!({"action": "undo"})),
        "nothing to undo",
    );
    assert_eq!(files_under(&scratch.path("lake/reviews")).len(), 1);
    scratch.ok("verify");
}

#[test]
fn an_edit_changes_one_segment_of_a_long_recording() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --duration 130 --sample-rate 125 --hr 60");
    scratch.ok("run ecgs");
    let key = &scratch.rows("select ecg_id, segment from results where segment = 1")[0];
    let others = "select * from results where segment <> 1 order by segment";
    let before = scratch.rows(others);
    let server = Server::start(&scratch);
    let beats = server.beats(key, 7);
    server
        .edit(key, beats.clone(), json!({"lowpass": "0"}))
        .unwrap();
    assert_eq!(server.ecg(key)["draft"]["beats"], beats);
    assert_eq!(scratch.value(&of(key, "num_beats", "results")), 7);
    assert_eq!(scratch.rows(others), before);
    scratch.ok("analyze --run fresh");
    assert_eq!(scratch.value(&of(key, "num_beats", "fresh.results")), 7);
    assert_eq!(scratch.rows_with("--run fresh", others), before);
}

#[test]
fn verdicts_are_undone_in_turn_and_apply_while_their_ecg_is_stored() {
    let (scratch, server, key) = reviewing();
    let standing = || scratch.rows("select verdict, note from verdicts");
    let rejection = json!({"action": "reject", "note": "It's noisy"});
    server.save(&key, rejection).unwrap();
    server.save(&key, json!({"action": "accept"})).unwrap();
    assert_eq!(standing(), [json!({"verdict": "accepted", "note": null})]);
    server.save(&key, json!({"action": "undo"})).unwrap();
    let rejected = json!({"verdict": "rejected", "note": "It's noisy"});
    assert_eq!(standing(), [rejected]);
    let counts = &server.cohort("note like '%noisy'").unwrap()["counts"];
    assert!(counts["segments"] == 1 && counts["rejected"] == 1);
    let recent = "reviews where reviewed_at between now() - interval '1 hour' and now()";
    assert_eq!(scratch.count(recent), 3);

    let other = &scratch.rows("select ecg_id, 0 as segment from ecgs order by source_path")[1];
    server.save(other, json!({"action": "accept"})).unwrap();
    scratch.ok("delete --where `source_path like '%1.hea'`");
    assert_eq!(scratch.count("reviews"), 3);
    let late = with(other, json!({"seen": 0, "action": "accept"}));
    refused(server.ask("save", late), other["ecg_id"].as_str().unwrap());

    // The file now holds another ECG.
    scratch.ok("simulate --to ecgs --hr 80");
    scratch.ok("run ecgs");
    assert_eq!((scratch.count("reviews"), standing().len()), (3, 0));
    scratch.ok("verify");
}

#[test]
fn two_reviewers_judge_blindly_and_their_agreement_is_a_view() {
    let scratch = Scratch::with_ecgs(5);
    scratch.ok("run ecgs");
    let keys = scratch.rows("select ecg_id, 0 as segment from ecgs order by source_path");
    let [a, b] =
        ["A", "B'"].map(|name| Server::start_with(&scratch, &format!("--reviewer {name}")));
    let verdicts = [
        ["accept", "accept"],
        ["accept", "accept"],
        ["accept", "reject"],
        ["reject", "reject"],
    ];
    for (key, [first, second]) in keys.iter().zip(verdicts) {
        // Both had the ECG open before either judged it.
        let judge = |server: &Server, action| {
            let fields = json!({"seen": 0, "action": action, "note": action});
            server.ask("save", with(key, fields)).unwrap()["history"].clone()
        };
        judge(&a, first);
        assert_eq!(b.ecg(key)["history"], json!([]));
        assert_eq!(judge(&b, second).as_array().unwrap().len(), 1);
    }
    a.save(&keys[4], json!({"action": "reject"})).unwrap();
    for condition in [
        "verdict is not null",
        "ecg_id in (select ecg_id from reviews)",
    ] {
        assert_eq!(b.cohort(condition).unwrap()["counts"]["segments"], 4);
    }
    assert_eq!(a.cohort("").unwrap()["counts"]["accepted"], 3);
    refused(
        b.save(&keys[4], json!({"action": "undo"})),
        "nothing to undo",
    );
    assert_eq!(
        scratch.rows(
            "select reviewer_a, reviewer_b, segments, agreement, kappa from reviewer_agreement"
        ),
        [
            json!({"reviewer_a": "A", "reviewer_b": "B'", "segments": 4, "agreement": 0.75, "kappa": 0.5})
        ]
    );

    // An undo takes back its reviewer's verdict, although another's is newer.
    a.save(&keys[0], json!({"action": "undo"})).unwrap();
    assert_eq!(
        scratch.value(&of(&keys[0], "reviewer", "reviewer_verdicts")),
        "B'"
    );
    assert_eq!(b.ecg(&keys[0])["history"].as_array().unwrap().len(), 1);
    assert_eq!(scratch.count("verdicts"), 5);
    let all = Server::start(&scratch).ecg(&keys[2]);
    assert_eq!(all["history"].as_array().unwrap().len(), 2);
    scratch.run("review --reviewer ` `").exits(2);
}

#[test]
fn every_flag_has_a_plain_name() {
    let names = std::fs::read_to_string(format!("{PROJECT}/src/review/web/names.js")).unwrap();
    let scratch = Scratch::with_ecgs(1);
    scratch.ok("run ecgs");
    for rule in scratch
        .column("select rule from quality_rules")
        .as_array()
        .unwrap()
    {
        assert!(
            names.contains(&format!("  {}: \"", rule.as_str().unwrap())),
            "{rule}"
        );
    }
}

#[test]
fn a_refused_save_changes_nothing() {
    let (scratch, server, key) = reviewing();
    for (beats, settings, words) in [
        (json!([]), json!({"maxbmp": "100"}), "maxBPM"),
        (json!([]), json!({"STend": "101"}), "from 0 to 100"),
        (json!([]), json!({"leads": "V9"}), "nothing was saved"),
        (json!([[9, 5, 20, 90]]), json!({}), "beat"),
        (json!([[5, 9, 20, u64::MAX]]), json!({}), "beat"),
    ] {
        refused(server.edit(&key, beats, settings), words);
    }
    let long = json!({"action": "accept", "note": "x".repeat(2001)});
    refused(server.save(&key, long), "2000 characters");
    let stale = json!({"action": "accept", "seen": 1});
    refused(server.save(&key, stale), "reviewed elsewhere");
    let quoted = json!({"ecg_id": "' or ''='", "segment": 0});
    assert!(server.ask("ecg", quoted).is_err());

    let lock = std::fs::File::open(scratch.path("lake/_lake/writer.lock")).unwrap();
    lock.lock().unwrap();
    let accept = || server.save(&key, json!({"action": "accept"}));
    refused(accept(), "nothing was saved: another writer is at work");
    assert_eq!(scratch.count("reviews"), 0);
    lock.unlock().unwrap();
    accept().unwrap();
}
