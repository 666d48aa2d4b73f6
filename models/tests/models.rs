//! The embedded network on simulated ECGs, and a user's own model.

mod angle;
mod findings;
mod qtdb;
mod quality;
mod switches;

use ecglake_analysis::{Analysis, Delineator, Ecg, Lead, MedianBeat, Options, Params, analyze};
use ecglake_models::{Error, FiducialNetwork};
use ecglake_simulator::{Conduction, Rhythm, Simulation};

const ONNX: &[u8] = include_bytes!("../fiducials.onnx");

fn run(simulation: &Simulation, network: &FiducialNetwork) -> Analysis {
    let mut recording = simulation.recording().unwrap();
    let leads = recording.leads(0..recording.num_samples).unwrap();
    let ecg = Ecg::try_new(recording.sample_rate_hz, leads).unwrap();
    let options = Options {
        delineator: Some(network),
        ..Options::default()
    };
    analyze(&ecg, &Params::default(), &options).unwrap()
}

/// PR, QRS and QT in ms, as found and as simulated. NaN is missing.
fn intervals(simulation: &Simulation, network: &FiducialNetwork) -> [[f64; 3]; 2] {
    let found = run(simulation, network).fiducials;
    let found = [found.p_on, found.q_on, found.q_off, found.t_off].map(|k| Some(k? as i64));
    let beat = simulation.beats().unwrap()[2];
    let truth = [
        beat.p_on,
        Some(beat.q_on),
        Some(beat.q_off),
        Some(beat.t_off),
    ];
    [found, truth].map(|points| {
        let ms =
            |k: Option<i64>| k.map_or(f64::NAN, |k| k as f64 * 1000.0 / simulation.sample_rate_hz);
        let [p_on, q_on, q_off, t_off] = points.map(ms);
        [q_on - p_on, q_off - q_on, t_off - q_on]
    })
}

#[test]
fn intervals_are_found_at_any_rate_and_in_any_rhythm() {
    let with = |change: &dyn Fn(&mut Simulation)| {
        let mut simulation = Simulation::default();
        change(&mut simulation);
        simulation
    };
    let mut cases = vec![
        with(&|s| s.conduction = Conduction::Lbbb),
        with(&|s| s.conduction = Conduction::Rbbb),
        with(&|s| s.paced = true),
        with(&|s| s.rhythm = Rhythm::AtrialFibrillation),
        with(&|s| (s.hr_bpm, s.pr_ms) = (55.0, Some(340.0))),
        with(&|s| (s.hr_bpm, s.qt_ms) = (55.0, Some(620.0))),
        with(&|s| s.t_amplitude = -1.0),
        with(&|s| s.flat_lead = Some(Lead::V2)),
        with(&|s| s.noise_mv = 0.03),
    ];
    cases.extend(
        [30.0, 45.0, 100.0, 140.0, 170.0, 200.0, 250.0].map(|bpm| with(&|s| s.hr_bpm = bpm)),
    );
    cases.extend([100.0, 250.0, 360.0, 997.0, 4000.0].map(|hz| with(&|s| s.sample_rate_hz = hz)));
    let network = FiducialNetwork::embedded();
    let mut misses = Vec::new();
    for (case, simulation) in cases.iter().enumerate() {
        let [found, truth] = intervals(simulation, &network);
        // Simulated waves fade to exactly zero, beyond where a reader would mark them.
        let mut tolerances = [0.15 * truth[0], 0.2 * truth[1], 0.08 * truth[2]];
        // The end of a T wave cannot be seen under the next P wave: a limit in the model card.
        if truth[0] + truth[2] > 60_000.0 / simulation.hr_bpm + 40.0 {
            tolerances[2] = 25.0;
        }
        let agree = |k: usize| {
            (found[k] - truth[k]).abs() <= tolerances[k] || (found[k].is_nan() && truth[k].is_nan())
        };
        if !(0..3).all(agree) {
            misses.push(format!("case {case}: {found:.0?}, not {truth:.0?}"));
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

#[test]
fn a_paced_qrs_starts_after_its_spike() {
    let network = FiducialNetwork::embedded();
    for seed in 0..10 {
        let analysis = run(
            &Simulation {
                seed,
                paced: true,
                ..Simulation::default()
            },
            &network,
        );
        let vm = analysis.median.vm();
        let jump = |k: &usize| vm[*k] - vm[k - 1];
        let spike = (1..vm.len())
            .max_by(|a, b| jump(a).total_cmp(&jump(b)))
            .unwrap();
        let q_on = analysis.fiducials.q_on.unwrap();
        assert!(
            (spike + 1..spike + 20).contains(&q_on),
            "seed {seed}: {q_on} and {spike}"
        );
    }
}

#[test]
fn a_beat_without_waves_is_in_doubt() {
    let flat = Lead::ALL.into_iter().map(|lead| (lead, vec![0.0; 600]));
    let mut median = MedianBeat::try_new(500.0, flat.collect()).unwrap();
    median.anchor = 260;
    assert!(
        FiducialNetwork::embedded()
            .delineate(&median)
            .unwrap()
            .uncertain
    );
    median.anchor = 600;
    assert!(FiducialNetwork::embedded().delineate(&median).is_err());
}

#[test]
fn the_input_ignores_the_order_and_the_signs_of_the_leads_and_flat_ones() {
    let median = run(&Simulation::default(), &FiducialNetwork::embedded()).median;
    let [ii, v1] = [Lead::II, Lead::V1].map(|lead| median.lead(lead).unwrap());
    let (inverted, flat): (Vec<_>, Vec<_>) = ii.iter().map(|mv| (-mv, 0.0)).unzip();
    let input = |leads: &[&[f64]]| FiducialNetwork::input(500.0, leads, median.anchor);
    let (plain, changed) = (
        input(&[ii, v1]).unwrap(),
        input(&[v1, &flat, &inverted]).unwrap(),
    );
    assert!(
        plain
            .iter()
            .zip(&changed)
            .all(|(a, b)| (a - b).abs() < 1e-4)
    );
    assert_eq!(
        [input(&[]), input(&[ii; 13]), input(&[ii, &v1[1..]])],
        [None, None, None]
    );
}

#[test]
fn threads_share_a_network_loaded_from_a_file() {
    let (embedded, own) = (
        FiducialNetwork::embedded(),
        FiducialNetwork::from_bytes(ONNX.into()).unwrap(),
    );
    assert_eq!(own.version(), embedded.version());
    let points = |network| run(&Simulation::default(), network).fiducials;
    std::thread::scope(|scope| {
        let threads = [(); 4].map(|()| scope.spawn(|| points(&own)));
        for thread in threads {
            assert_eq!(thread.join().unwrap(), points(&embedded));
        }
    });
}

/// An ONNX file whose output is its input, of this element type and shape.
fn identity(element: u8, shape: &[u16]) -> Vec<u8> {
    let varint = |n: usize| [n as u8 | 0x80, (n >> 7) as u8];
    let field =
        |number: u8, bytes: &[u8]| [&[number << 3 | 2][..], &varint(bytes.len()), bytes].concat();
    let dims = shape
        .iter()
        .map(|&len| field(1, &[&[8][..], &varint(len.into())].concat()));
    let tensor = [
        vec![8, element],
        field(2, &dims.collect::<Vec<_>>().concat()),
    ]
    .concat();
    let value = |name: &[u8]| [field(1, name), field(2, &field(1, &tensor))].concat();
    let node = [field(1, b"x"), field(2, b"y"), field(4, b"Identity")].concat();
    let graph = [
        field(1, &node),
        field(11, &value(b"x")),
        field(12, &value(b"y")),
    ]
    .concat();
    [vec![8, 8], field(7, &graph), field(8, &[16, 17])].concat()
}

#[test]
fn a_file_that_is_not_such_a_network_is_refused() {
    let (float, double) = (1, 11);
    for (onnx, reason) in [
        (identity(float, &[1, 8, 500]), "input of shape [1, 12, 320]"),
        (identity(double, &[1, 12, 320]), "float32 input"),
        (
            identity(float, &[1, 12, 320]),
            "output of shape [1, 6, 320]",
        ),
        (b"lead,mv\n".into(), "not an ONNX model"),
        (ONNX[..ONNX.len() / 2].into(), "not an ONNX model"),
        (Vec::new(), "not an ONNX model"),
    ] {
        let message = FiducialNetwork::from_bytes(onnx).unwrap_err().to_string();
        assert!(message.contains(reason), "{message}");
    }
    let huge = FiducialNetwork::from_bytes(vec![0; 65 << 20]);
    assert!(matches!(huge, Err(Error::TooLarge(_))));
}

#[test]
fn left_bundle_branch_block_loses_the_septal_q_wave() {
    let network = FiducialNetwork::embedded();
    let q_waves = |conduction| {
        let analysis = run(
            &Simulation {
                conduction,
                ..Simulation::default()
            },
            &network,
        );
        [Lead::V6, Lead::V1].map(|lead| analysis.measurements.waves(lead).q_duration_ms.unwrap())
    };
    let ([normal_v6, normal_v1], [blocked_v6, _]) =
        (q_waves(Conduction::Normal), q_waves(Conduction::Lbbb));
    assert!((5.0..35.0).contains(&normal_v6), "{normal_v6}");
    assert_eq!([normal_v1, blocked_v6], [0.0; 2]);
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn the_first_reference_ecg_is_marked_as_braveheart_marks_it() {
    let folder = std::env::var("ECGLAKE_DATA").expect("ECGLAKE_DATA names the data folder");
    let network = FiducialNetwork::embedded();
    let options = Options {
        delineator: Some(&network),
        ..Options::default()
    };
    let intervals = [1, 2, 3, 4].map(|number| {
        let path = format!("{folder}/reference/example{number}.xml");
        let mut recording = ecglake_formats::read_path(path.as_ref()).unwrap();
        let leads = recording.leads(0..recording.num_samples).unwrap();
        let ecg = Ecg::try_new(recording.sample_rate_hz, leads).unwrap();
        let found = analyze(&ecg, &Params::default(), &options)
            .unwrap()
            .fiducials;
        let ms = |from: Option<usize>, to: Option<usize>| {
            Some((to? - from?) as f64 * 1000.0 / recording.sample_rate_hz)
        };
        let ours = [
            ms(found.p_on, found.q_on),
            ms(found.q_on, found.q_off),
            ms(found.q_on, found.t_off),
        ];
        let cart = &recording.metadata.measurements;
        let cart = [cart.pr_ms, cart.qrs_ms, cart.qt_ms];
        println!("example{number}: PR, QRS and QT are {ours:?}, and the cart's {cart:?}");
        ours
    });
    // BRAVEHEART's points are samples 23, 70 and 245, at 500 Hz.
    let [_, qrs_ms, qt_ms] = intervals[0].map(Option::unwrap);
    assert!((qrs_ms - 94.0).abs() <= 8.0 && (qt_ms - 444.0).abs() <= 16.0);
}
