//! `plot` draws the numbers of a run, for one ECG or for many.

use crate::support::*;

fn analysed(count: usize) -> (Scratch, String) {
    let scratch = Scratch::with_ecgs(count);
    scratch.ok("run ecgs");
    let id = scratch.value("select min(ecg_id) from ecgs");
    (scratch, id.as_str().unwrap().to_owned())
}

/// The text that follows a label in a figure.
fn shown(svg: &str, label: &str) -> String {
    let (_, rest) = svg.split_once(&format!(">{label}</text>")).unwrap();
    rest.split(['>', '<']).nth(2).unwrap().to_owned()
}

fn names(scratch: &Scratch, folder: &str) -> Vec<String> {
    let files = files_under(&scratch.path(folder)).into_iter();
    files
        .map(|file| file.file_name().unwrap().to_str().unwrap().to_owned())
        .collect()
}

#[test]
fn a_figure_shows_the_numbers_of_its_run() {
    let (scratch, id) = analysed(2);
    scratch.ok(
        "analyze --run other --set transform_matrix_str=Dower --set median_fiducials=22,69,205",
    );
    let seen = ["default", "other"].map(|run| {
        scratch.ok(&format!("plot {id} --run {run} --to {run}.svg"));
        let svg = scratch.text(&format!("{run}.svg"));
        let query = format!("select qt_int, svg_area_mag from results where ecg_id = '{id}'");
        let row = &scratch.rows_with(&format!("--run {run}"), &query)[0];
        let [qt, gradient] = ["qt_int", "svg_area_mag"].map(|name| row[name].as_f64().unwrap());
        assert_eq!(shown(&svg, "QT"), format!("{qt:.0} ms"));
        assert_eq!(shown(&svg, "SVG magnitude"), format!("{gradient:.1} mV·ms"));
        gradient
    });
    assert!((seen[0] - seen[1]).abs() > 0.2);
}

#[test]
fn a_figure_follows_the_anno_file() {
    let scratch = Scratch::with_ecgs(1);
    scratch.ok("run ecgs --lake plain --set median_fiducials=22,69,205");
    scratch.ok("export --lake plain anno --to ecgs");
    scratch.ok("run ecgs");
    assert_eq!(scratch.value("select qt_int from results"), json!(366.0));
    scratch.ok("plot --where true --format svg --to plots");
    let svg = scratch.text(&format!("plots/{}", names(&scratch, "plots")[0]));
    assert_eq!(shown(&svg, "QT"), "366 ms");
}

#[test]
fn many_figures_do_not_depend_on_the_threads() {
    let (scratch, id) = analysed(5);
    for threads in [1, 3] {
        let line = format!("plot --threads {threads} --where `ecg_id <> '{id}'` --to {threads}");
        scratch.ok(&line).says("4 figures written");
    }
    let files = names(&scratch, "1");
    assert_eq!((files.len(), &files), (4, &names(&scratch, "3")));
    for name in files {
        let png = scratch.bytes(&format!("1/{name}"));
        assert!(name.ends_with(".summary.png") && png.starts_with(b"\x89PNG"));
        assert!(png == scratch.bytes(&format!("3/{name}")));
    }
}

#[test]
fn markup_in_a_file_name_stays_text() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to made --format muse_xml");
    let file = std::fs::read(&files_under(&scratch.path("made"))[0]).unwrap();
    scratch.write("ecgs/\"><img src=x onerror=alert(1)>&.xml", file);
    scratch.ok("ingest ecgs");
    for kind in ecglake_figures::Kind::ALL {
        scratch.ok(&format!(
            "plot --where true --figure {} --format svg --to plots",
            kind.name()
        ));
    }
    let files = names(&scratch, "plots");
    assert_eq!(files.len(), 7);
    for name in files {
        let svg = scratch.text(&format!("plots/{name}"));
        assert!(svg.contains(">&quot;&gt;&lt;img src=x onerror=alert(1)&gt;&amp;.xml</text>"));
        assert!(!svg.contains("<img") && !name.contains(['<', '"']));
    }
}

#[test]
fn an_ecg_that_cannot_be_drawn_does_not_stop_the_others() {
    let scratch = Scratch::with_ecgs(1);
    scratch.ok("simulate --to ecgs/long --seed 7 --duration 180 --infant");
    scratch.ok("run ecgs");
    let loops = scratch.run("plot --where true --figure loops --to loops");
    loops.exits(3).says("needs a VCG").says("1 figure written");
    let late = scratch.run("plot --where true --segment 2 --format svg --to late");
    late.exits(3).says("it has no segment 2");
    let [name] = &names(&scratch, "late")[..] else {
        panic!("expected one figure")
    };
    assert!(
        scratch
            .text(&format!("late/{name}"))
            .contains("segment 2, from 120 s")
    );
}

#[test]
fn a_wrong_request_is_refused_and_writes_nothing() {
    let (scratch, id) = analysed(1);
    for (flags, code, reason) in [
        ("--to out/a.gif", 2, ".png or .svg"),
        ("--to out/a.png --format svg", 2, "contradicts"),
        ("--to out/a.png --figure pie", 2, "summary"),
        ("--to out/a.png --run absent", 2, "no run 'absent'"),
        ("--to out/a.png --segment 1", 1, "has no segment 1"),
    ] {
        scratch
            .run(&format!("plot {id} {flags}"))
            .exits(code)
            .says(reason);
    }
    scratch
        .run("plot it's --to out/a.png")
        .exits(1)
        .says("no ECG it's");
    scratch
        .run("plot --where true --to out/a.png")
        .exits(2)
        .says("names a folder");
    assert!(!scratch.path("out").exists());
}

#[test]
fn a_run_of_another_network_is_drawn_as_stored() {
    let (scratch, id) = analysed(1);
    let models = files_under(&std::path::Path::new(PROJECT).join("models"));
    let is_network = |file: &&std::path::PathBuf| file.ends_with("fiducials.onnx");
    let mut onnx = std::fs::read(models.iter().find(is_network).unwrap()).unwrap();
    // Field 6 of an ONNX model is its description.
    onnx.extend(b"\x32\x01x");
    scratch.write("own.onnx", onnx);
    scratch.ok("analyze --run own --model own.onnx");
    for figure in ["summary", "loops", "speed"] {
        let line = format!("plot {id} --run own --figure {figure}");
        scratch.ok(&format!("{line} --to stored.svg"));
        scratch.ok(&format!("{line} --to repeated.svg --model own.onnx"));
        let traces = |file| {
            let svg = scratch.text(file);
            let paths = svg.split('<').filter(|tag| tag.starts_with("path"));
            // The line of findings, which a stored run is shown without, moves the rest down.
            let across = |path: &str| {
                Vec::from_iter(
                    path.split(' ')
                        .filter_map(|point| Some(point.split_once(',')?.0.to_owned())),
                )
            };
            Vec::from_iter(paths.map(across))
        };
        assert!(traces("stored.svg").len() > 3);
        assert_eq!(traces("stored.svg"), traces("repeated.svg"), "{figure}");
    }
}

#[test]
fn a_trend_shows_the_episodes() {
    let scratch = Scratch::new();
    scratch.ok(
        "simulate --to ward --infant --seed 1 --duration 600 --jet dissociated --episode 180 420",
    );
    scratch.ok("ingest ward");
    let line = "plot --where true --figure trend --format svg --to plots";
    scratch.run(line).exits(3).says("ecglake monitor");
    scratch.ok("monitor");
    scratch.ok(line);
    let svg = scratch.text(&format!("plots/{}", names(&scratch, "plots")[0]));
    assert!(svg.contains("called JET: 1 · 4 of 10 readable minutes"));
}

#[test]
fn figures_go_to_a_bucket_as_to_a_folder() {
    let (mut scratch, id) = analysed(1);
    let _server = s3::Server::start(&mut scratch);
    for to in ["disk", "s3://bucket/plots"] {
        scratch.ok(&format!("plot {id} --to {to}/one.svg"));
        scratch.ok(&format!("plot --where true --to {to}"));
    }
    let files = names(&scratch, "disk");
    assert_eq!(files.len(), 2);
    for name in files {
        let remote = scratch.bytes(&format!("s3/bucket/plots/{name}"));
        assert!(remote == scratch.bytes(&format!("disk/{name}")));
    }
}

fn pages(pdf: &[u8]) -> usize {
    assert!(pdf.starts_with(b"%PDF-") && pdf.ends_with(b"%%EOF\n"));
    String::from_utf8_lossy(pdf).matches("/Type /Page ").count()
}

#[test]
fn a_cohort_becomes_one_pdf_with_a_page_for_each_ecg() {
    let (mut scratch, id) = analysed(3);
    scratch.ok("simulate --to ecgs/two --seed 7 --infant --duration 20");
    scratch.ok("run ecgs");
    let _server = s3::Server::start(&mut scratch);
    for (threads, to) in [(1, "a.pdf"), (3, "s3://bucket/a.pdf")] {
        let line = format!("plot --threads {threads} --where true --figure paper --to {to}");
        scratch.ok(&line).says("4 figures written");
    }
    assert_eq!(pages(&scratch.bytes("a.pdf")), 4);
    assert!(scratch.bytes("a.pdf") == scratch.bytes("s3/bucket/a.pdf"));

    let loops = scratch.run("plot --where true --figure loops --to loops.pdf");
    loops.exits(3).says("needs a VCG");
    assert_eq!(pages(&scratch.bytes("loops.pdf")), 3);
    scratch.ok(&format!("plot {id} --to one.pdf"));
    assert_eq!(pages(&scratch.bytes("one.pdf")), 1);
    scratch.ok("plot --where true --format pdf --to each");
    assert_eq!(names(&scratch, "each").len(), 4);

    scratch.run("plot --where false --to none.pdf").exits(1);
    scratch
        .run("plot --where true --segment 5 --to none.pdf")
        .exits(3);
    assert!(!scratch.path("none.pdf").exists());
}

#[test]
fn a_figure_leads_with_usable_unless_its_run_has_none() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --flat-lead V3");
    scratch.ok("run ecgs");
    let figures = |scratch: &Scratch| {
        scratch.run("plot --where true --figure paper --format svg --to plots");
        let files = names(scratch, "plots").into_iter();
        String::from_iter(files.map(|name| scratch.text(&format!("plots/{name}"))))
    };
    let svg = figures(&scratch);
    assert_eq!(shown(&svg, "Not usable"), "V3 is flat");
    assert!(svg.contains("Global: QRS"));
    let old = figures(&crate::format_version::version_1());
    assert!(old.contains("Quality passed"));
    assert!(!old.contains("sable") && !old.contains("Global"));
}
