//! Signals and median beats as arrays, and the analysis of arrays, in the library and as `.npy`.
//! The tests of the Python package go further, through the same functions.

use ecglake::arrow::array::AsArray;
use ecglake::arrow::datatypes::Float64Type;
use ecglake::ndarray::{Axis, concatenate, s};
use ecglake::{ArrayOptions, Error, Lake, Session, Stack};

use crate::support::*;

fn session(scratch: &Scratch) -> Session {
    let lake = Lake::open(scratch.path("lake").to_str().unwrap()).unwrap();
    lake.session(&Default::default()).unwrap()
}

fn numbers(column: Value) -> Vec<f32> {
    let numbers = column.as_array().unwrap().iter();
    numbers.map(|mv| mv.as_f64().unwrap() as f32).collect()
}

#[test]
fn signals_are_the_stored_samples_whole_in_batches_and_as_npy() {
    let scratch = Scratch::with_ecgs(3);
    // It stores eight leads, and is shorter.
    scratch.ok("simulate --to ecgs --seed 9 --format muse_xml --duration 8");
    scratch.ok("ingest ecgs");
    let reader = session(&scratch).signals(&Default::default()).unwrap();
    let whole = reader.read(&()).unwrap();
    assert_eq!(whole.array.dim(), (4, 12, 5000));
    for (id, ecg) in whole.ids.iter().zip(whole.array.outer_iter()) {
        let query = format!(
            "select mv from samples where ecg_id = '{id}' and lead = 'aVL' order by sample"
        );
        let stored = numbers(scratch.column(&query));
        assert!(
            stored
                .iter()
                .zip(ecg.row(4))
                .all(|(a, b)| (a - b).abs() < 1e-6)
        );
        assert!(
            ecg.slice(s![.., ..stored.len()])
                .iter()
                .all(|mv| mv.is_finite())
        );
        assert!(
            ecg.slice(s![.., stored.len()..])
                .iter()
                .all(|mv| mv.is_nan())
        );
    }
    let bytes = |array: &ecglake::ndarray::Array3<f32>| {
        Vec::from_iter(array.iter().flat_map(|mv| mv.to_le_bytes()))
    };
    let batches = Vec::from_iter(reader.batches(3.try_into().unwrap()).map(Result::unwrap));
    assert_eq!([&batches[0].ids[..], &batches[1].ids].concat(), whole.ids);
    let joined = concatenate![Axis(0), batches[0].array, batches[1].array];
    assert!(bytes(&joined) == bytes(&whole.array));

    scratch
        .ok("export signals --to out/x.npy")
        .says("4 × 12 × 5000");
    let file = scratch.bytes("out/x.npy");
    assert!(String::from_utf8_lossy(&file[..128]).contains("'shape': (4, 12, 5000)"));
    assert!(file[128..] == bytes(&whole.array));
    let listed = scratch.text("out/x.ids.csv");
    assert!(
        listed
            .lines()
            .skip(1)
            .eq(whole.ids.iter().map(|id| format!("{id},0")))
    );
    scratch.write("ecgs/notes.json", "{}");
    scratch.ok("ingest ecgs");
    scratch
        .run("export signals --to ecgs/notes.npy")
        .exits(1)
        .says("never overwritten");
    scratch.run("export ecgs --to x.npy").exits(2);
    scratch
        .run("export signals --to x.csv --samples 10")
        .exits(2);
    scratch
        .run("export signals --to x.npy --leads V13")
        .exits(2)
        .says("no lead 'V13'");
    scratch
        .run("export medians --to x.npy")
        .exits(1)
        .says("no median beats");
}

#[test]
fn median_beats_extend_the_stored_ones_to_the_whole_window() {
    let scratch = Scratch::with_ecgs(3);
    scratch.ok("run ecgs");
    let mut options = ArrayOptions::default();
    (options.start_ms, options.end_ms) = (Some(-1000.0), Some(1500.0));
    options.leads = Some(vec!["v2".into(), "VM".into()]);
    let beats = session(&scratch)
        .medians(&options)
        .unwrap()
        .read(&())
        .unwrap();
    assert_eq!(beats.array.dim(), (3, 2, 1250));
    assert!(beats.array.iter().all(|mv| mv.is_finite()));
    for (id, beat) in beats.ids.iter().zip(beats.array.outer_iter()) {
        let stored = &scratch.rows(&format!(
            "select q_on, v2, vm from medians where ecg_id = '{id}'"
        ))[0];
        let first = 500 - stored["q_on"].as_u64().unwrap() as usize;
        for (lead, name) in ["v2", "vm"].into_iter().enumerate() {
            let mv = numbers(stored[name].clone());
            assert_eq!(beat.slice(s![lead, first..first + mv.len()]).to_vec(), mv);
        }
    }
}

#[test]
fn an_array_has_the_lakes_numbers_and_figure() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to ecgs --count 1");
    scratch.ok("run ecgs");
    let header = files_under(&scratch.path("ecgs")).pop().unwrap();
    let ecg = ecglake::read(header, &Default::default()).unwrap();
    let stack = Stack::try_new(ecg.signals.view(), 500.0, Default::default()).unwrap();
    let found = stack.analyze(&()).unwrap();
    let area = found.cohort()[0].column_by_name("svg_area_mag").unwrap();
    let stored = scratch.value("select svg_area_mag from results");
    assert!((area.as_primitive::<Float64Type>().value(0) - stored.as_f64().unwrap()).abs() < 1e-9);
    assert!(found.tables().any(|(name, _)| name == "beats"));
    assert!(
        stack
            .figure(0, &Default::default())
            .unwrap()
            .svg()
            .contains("ECG 0")
    );
    let transposed = Stack::try_new(ecg.signals.t(), 500.0, Default::default());
    assert!(matches!(transposed, Err(Error::Usage(text)) if text.contains("transposed")));
}

#[test]
fn a_job_writes_its_summary_as_json() {
    let scratch = Scratch::with_ecgs(2);
    scratch.ok("run ecgs --summary summary.json");
    let summary: Value = serde_json::from_str(&scratch.text("summary.json")).unwrap();
    assert_eq!(summary["status"], 0);
    assert_eq!(summary["summaries"]["analyze"]["analyzed"], 2);
}
