//! The numbers and columns of a method never change once it is released.
//!
//! `method.txt` holds a digest of every column that some simulated ECGs give.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use ecglake_analysis::{Params, Subject};
use ecglake_leads::Lead;
use ecglake_simulator::{Conduction, Rhythm, Simulation};
use ecglake_tables::derived::BEATS;
use ecglake_tables::holter::{OF_RECORDINGS, TimedBeat, summarize};
use ecglake_tables::signals::{Segment, segment_ranges};
use ecglake_tables::{
    Block, DERIVED, Input, METHOD_VERSION, Models, analyze_batch, monitor_segment, rhythm,
    successes,
};

/// The `METHOD_VERSION` of the last release.
const RELEASED_METHOD: u32 = 1;
const RECORD: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/method.txt");

fn segments() -> Vec<Segment> {
    let usual = |seed| Simulation {
        seed,
        ..Simulation::default()
    };
    let simulations = [
        usual(1),
        Simulation {
            hr_bpm: 170.0,
            ..usual(2)
        },
        Simulation {
            pvc_share: 0.2,
            sample_rate_hz: 360.0,
            ..usual(3)
        },
        Simulation {
            paced: true,
            sample_rate_hz: 1000.0,
            ..usual(4)
        },
        Simulation {
            rhythm: Rhythm::AtrialFibrillation,
            hr_bpm: 95.0,
            ..usual(5)
        },
        Simulation {
            conduction: Conduction::Lbbb,
            ..usual(6)
        },
        Simulation {
            muscle_mv: 0.1,
            mains_mv: 0.1,
            wander_mv: 0.5,
            ..usual(7)
        },
        Simulation {
            flat_lead: Some(Lead::V3),
            sample_rate_hz: 250.0,
            ..usual(8)
        },
        Simulation {
            leads: vec![Lead::II, Lead::V1],
            duration_s: 60.0,
            pvc_share: 0.1,
            ..usual(9)
        },
        Simulation {
            leads: vec![Lead::I],
            duration_s: 30.0,
            ..usual(10)
        },
        Simulation {
            duration_s: 0.5,
            ..usual(11)
        },
    ];
    let segment = |simulation: Simulation| {
        let mut recording = simulation.recording().unwrap();
        let whole = 0..recording.num_samples;
        Segment::read(&mut recording, 0, whole).unwrap()
    };
    simulations.map(segment).into()
}

/// A column's text, NULLs and lengths as a hash, and its numbers as a sum, which can be
/// compared although processors round differently.
#[derive(Default)]
struct Digest {
    exact: blake3::Hasher,
    numbers: usize,
    sum: f64,
    magnitude: f64,
}

impl Digest {
    fn add(&mut self, array: &dyn Array) {
        self.exact.update(&Vec::from_iter(
            (0..array.len()).map(|k| u8::from(array.is_null(k))),
        ));
        match array.data_type() {
            DataType::List(_) => {
                let lists = array.as_list::<i32>();
                self.exact
                    .update(format!("{:?}", lists.value_offsets()).as_bytes());
                self.add(lists.values());
            }
            DataType::Struct(_) => array
                .as_struct()
                .columns()
                .iter()
                .for_each(|field| self.add(field)),
            DataType::Float32 | DataType::Float64 => {
                let numbers = cast(array, &DataType::Float64).unwrap();
                for number in numbers.as_primitive::<Float64Type>().iter().flatten() {
                    // Weights that differ, so that changes do not cancel.
                    self.numbers += 1;
                    self.sum += number * (1.0 + (self.numbers as f64 * 0.618).fract());
                    self.magnitude += number.abs();
                }
            }
            _ => {
                let texts = cast(array, &DataType::Utf8).unwrap();
                let texts = Vec::from_iter(texts.as_string::<i32>().iter());
                self.exact.update(format!("{texts:?}").as_bytes());
            }
        }
    }
}

/// By name: what must be equal, the sum, and how far that may differ.
type Digests = BTreeMap<String, (String, f64, f64)>;

/// The beats of one minute of a long recording, and the tables that follow from the beats of all.
fn long_recording(params: &Params, models: &Models) -> Vec<(&'static str, ArrayRef)> {
    let simulation = Simulation {
        duration_s: 960.0,
        sample_rate_hz: 200.0,
        leads: vec![Lead::II, Lead::V1],
        pvc_share: 0.25,
        ..Simulation::default()
    };
    let mut recording = simulation.recording().unwrap();
    let ranges = Vec::from_iter(segment_ranges(&recording));
    let mut load = |k: i32| Segment::read(&mut recording, k as usize, ranges[k as usize].clone());
    let block = Block::of(0, 16).unwrap().beats(params, &mut load).unwrap();
    let analyzed = Vec::from_iter((0..16).map(|k| {
        let input = Input {
            segment: load(k).unwrap(),
            subject: Subject::default(),
            params,
            anno: None,
            block: Some(&block),
        };
        input.analyze(models).unwrap()
    }));
    let beats = analyzed.iter().flat_map(|own| {
        let classed = own.analysis.beats.iter().zip(&own.analysis.beat_classes);
        classed.map(|(beat, &class)| TimedBeat {
            time_s: (own.start as f64 + beat.r_peak as f64) / 200.0,
            rr_ms: beat.rr_ms,
            class,
            in_af: false,
        })
    });
    let summary = [summarize(beats.collect(), &[400.0, 420.0, 410.0], 960.0)];
    let mut tables = OF_RECORDINGS
        .map(|table| (table.name, (table.fill)(&summary)))
        .to_vec();
    tables.push(("long_beats", (BEATS.fill)(&[Some(&analyzed[1])])));
    tables
}

fn digests() -> Digests {
    let (segments, params, models) = (segments(), Params::default(), Models::default());
    let input = |row: usize| {
        let subject = Subject {
            age_years: Some(20.0 + 6.0 * row as f64),
            male: Some(row.is_multiple_of(2)),
            ..Subject::default()
        };
        Some(Input {
            segment: segments[row].clone(),
            subject,
            params: &params,
            anno: None,
            block: None,
        })
    };
    let outcomes = analyze_batch(segments.len(), input, &models);
    let analyzed = successes(&outcomes);
    assert_eq!(analyzed.iter().flatten().count(), segments.len() - 1);
    let monitored = segments
        .iter()
        .map(|one| monitor_segment(one, [None; 2], &Default::default()));
    let monitored = Vec::from_iter(monitored);
    let monitored = Vec::from_iter(monitored.iter().map(Some));

    let mut tables = Vec::from_iter(
        DERIVED
            .iter()
            .map(|table| (table.name, (table.fill)(&analyzed))),
    );
    tables.push((
        "rhythm",
        Arc::new(rhythm::FEATURES.structs(&monitored)) as ArrayRef,
    ));
    tables.push(("rhythm_beats", rhythm::beat_lists(&monitored)));
    tables.extend(long_recording(&params, &models));
    let mut digests = Digests::new();
    for (table, rows) in tables {
        let rows = rows
            .as_list_opt::<i32>()
            .map_or(&rows, |lists| lists.values())
            .as_struct();
        for (field, column) in rows.fields().iter().zip(rows.columns()) {
            let mut digest = Digest::default();
            digest
                .exact
                .update(field.data_type().to_string().as_bytes());
            digest.add(column);
            // The networks compute in single precision.
            let is_learned = ["estimated", "_prob", "_margin"]
                .iter()
                .any(|end| field.name().contains(end));
            let share = if is_learned { 1e-4 } else { 1e-7 };
            let exact = digest.exact.finalize().to_hex()[..8].to_owned();
            digests.insert(
                format!("{table}.{}", field.name()),
                (exact, digest.sum, share * digest.magnitude + 1e-9),
            );
        }
    }
    for (role, hash) in models.versions() {
        digests.insert(format!("model.{role}"), (hash, 0.0, 0.0));
    }
    digests
}

/// The names that are new, gone or changed.
fn changes(record: &str, digests: &Digests) -> Vec<String> {
    let mut unseen = digests.clone();
    let mut changed = Vec::new();
    for line in record.lines().skip(1) {
        let [name, exact, sum] = Vec::from_iter(line.split(' '))[..] else {
            panic!("method.txt has the line '{line}'");
        };
        let sum: f64 = sum.parse().unwrap();
        let now = unseen.remove(name);
        if !now.is_some_and(|(own, own_sum, reach)| own == exact && (own_sum - sum).abs() <= reach)
        {
            changed.push(name.to_owned());
        }
    }
    changed.extend(unseen.into_keys());
    changed
}

fn record(digests: &Digests) -> String {
    let mut text = format!("method {METHOD_VERSION}\n");
    for (name, (exact, sum, _)) in digests {
        writeln!(text, "{name} {exact} {sum:.9e}").unwrap();
    }
    text
}

#[test]
fn the_method_gives_its_recorded_numbers() {
    let digests = digests();
    let may_change = METHOD_VERSION > RELEASED_METHOD;
    if may_change && std::env::var_os("ECGLAKE_WRITE_METHOD").is_some() {
        std::fs::write(RECORD, record(&digests)).unwrap();
    }
    let record = std::fs::read_to_string(RECORD).unwrap();
    let changed = changes(&record, &digests);
    assert!(
        changed.is_empty() && record.starts_with(&format!("method {METHOD_VERSION}\n")),
        "these differ from method.txt: {changed:?}. If that is meant, {}run this test with ECGLAKE_WRITE_METHOD=1",
        if may_change {
            ""
        } else {
            "raise METHOD_VERSION, since this one is released, and "
        }
    );
}

#[test]
fn a_changed_new_or_lost_column_is_noticed() {
    let digests = digests();
    let record = record(&digests);
    let mut changed = digests.clone();
    changed.get_mut("results.svg_area_mag").unwrap().1 += 1e-3;
    let moved = changed.remove("results.qt_int").unwrap();
    changed.insert("results.qt".into(), moved);
    assert_eq!(
        changes(&record, &changed),
        ["results.qt_int", "results.svg_area_mag", "results.qt"]
    );
}
