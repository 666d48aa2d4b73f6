//! A report's numbers are those of SQL. `tests/python/report_page.py` opens one in a browser.

use crate::format_version::version_1;
use crate::support::*;

/// The text of a section, without its tags.
fn section(page: &str, id: &str) -> String {
    let html = page
        .split_once(&format!("<section id=\"{id}\">"))
        .unwrap()
        .1;
    let html = html.split_once("</section>").unwrap().0;
    let pieces = html
        .split('<')
        .map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text));
    Vec::from_iter(pieces.flat_map(str::split_whitespace)).join(" ")
}

#[track_caller]
fn has(page: &str, id: &str, words: &str) {
    let text = section(page, id);
    assert!(text.contains(words), "no {words:?} in {text}");
}

/// Eight clean ECGs, two of noise, a copy, one too short to measure, a broken file and a letter.
fn archive() -> Scratch {
    let scratch = Scratch::with_ecgs(8);
    scratch.ok("simulate --to ecgs/copy");
    scratch.ok("simulate --to ecgs/noisy --seed 20 --count 2 --noise 0.2");
    scratch.ok("simulate --to ecgs/short --seed 30 --duration 0.2");
    scratch.write("ecgs/broken.xml", "<RestingECG><Waveform>");
    scratch.write("ecgs/letter.pdf", "%PDF-1.4");
    scratch.run("run ecgs --set maxBPM=140").exits(3);
    scratch
}

#[test]
fn a_report_agrees_with_sql() {
    let scratch = archive();
    let condition = "usable and (hr > 62 or age_years is null)";
    scratch.ok(&format!(
        "report --where `{condition}` --by sex --to out/report.html"
    ));
    let page = scratch.text("out/report.html");
    let count = |condition: &str| scratch.count(&format!("cohort where {condition}"));
    let (measured, usable, cohort) = (count("true"), count("usable"), count(condition));
    assert!(0 < cohort && cohort < usable && usable < measured);

    has(
        &page,
        "flow",
        &format!("{} files seen", scratch.count("files")),
    );
    has(
        &page,
        "flow",
        "1 with no ECG, or withdrawn 1 that could not be read 1 with a copy",
    );
    has(
        &page,
        "flow",
        &format!(
            "11 ECGs stored {} that could not be measured",
            11 - measured
        ),
    );
    has(
        &page,
        "flow",
        &format!(
            "{} not meeting usable {} not meeting hr",
            measured - usable,
            usable - cohort
        ),
    );
    has(&page, "flow", &format!("{cohort} ECGs in the cohort"));

    let women = count(&format!("{condition} and sex = 'female'"));
    has(
        &page,
        "table-one",
        &format!("All female male ECGs {cohort} {women} {}", cohort - women),
    );
    let median = scratch.value(&format!(
        "select median(qtc_global) from cohort where {condition}"
    ));
    has(
        &page,
        "table-one",
        &format!("qtc_global {} [", median.as_f64().unwrap().round()),
    );

    let before = count("hr > 62 or age_years is null");
    has(
        &page,
        "retention",
        &format!("All {before} {} (", before - cohort),
    );
    has(&page, "methods", "except maxBPM=140");
    has(
        &page,
        "methods",
        &format!("ecglake {}", env!("CARGO_PKG_VERSION")),
    );
    assert_eq!(page.matches("<figure>").count(), 2);
    assert_eq!(section(&page, "distributions").matches(", ").count(), 6);
    assert!(
        !page.contains("sim0"),
        "a report names no file and no patient"
    );
}

#[test]
fn a_report_is_divided_by_a_users_column_and_tells_what_is_missing() {
    let scratch = archive();
    let patients = scratch.column("select distinct patient_id from cohort order by 1");
    let patients = Vec::from_iter(
        patients
            .as_array()
            .unwrap()
            .iter()
            .map(|id| id.as_str().unwrap()),
    );
    let outcomes = format!(
        "patient_id,site\n{},<b>A\n{},<b>A\n{},B\n",
        patients[0], patients[1], patients[2]
    );
    scratch.write("outcomes.csv", &outcomes);
    let line = "report --table outcomes=outcomes.csv --by outcomes.site --to report.html";
    scratch.ok(line);
    let (page, measured) = (scratch.text("report.html"), scratch.count("cohort"));
    has(
        &page,
        "table-one",
        &format!(
            "All &lt;b&gt;A B Unknown ECGs {measured} 2 1 {}",
            measured - 3
        ),
    );
    assert!(page.contains("whose measurements cannot be trusted"));

    scratch.write("outcomes.csv", format!("{outcomes}{},C\n", patients[0]));
    scratch.run(line).exits(2).says("more than one value");
    scratch
        .run("report --by ecg_id --to report.html")
        .exits(2)
        .says("has room for 8");
    scratch.run("report --to ecgs/sim000000.hea").exits(2);
    scratch.ok("report --where false --by sex --to none.html");
    assert!(
        scratch
            .text("none.html")
            .contains("No ECG meets the condition")
    );

    scratch.ok("simulate --to af --seed 40 --af");
    scratch.ok("run af --lake other");
    scratch.ok("run ecgs/copy --lake other");
    scratch.ok("report --lake other --to af.html");
    assert!(section(&scratch.text("af.html"), "table-one").contains("] 1 missing P duration"));
}

#[test]
fn a_report_on_an_old_run_has_its_own_columns_and_version() {
    let scratch = version_1();
    scratch.ok("report --to report.html").says("stored it");
    let page = scratch.text("report.html");
    has(&page, "table-one", "QTc (Fridericia), ms qtc_fridericia");
    has(&page, "methods", "ecglake 0.1.0 (method version 1)");
    assert!(!page.contains("Not usable"));
}
