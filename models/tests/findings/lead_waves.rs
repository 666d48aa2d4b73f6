//! The matrix of waves on beats of known shape.

use std::f64::consts::PI;

use ecglake_analysis::{Deflection, Ecg, Lead, Options, Params, Value, analyze, result_columns};
use ecglake_simulator::Simulation;

use super::{leads, of_man};

/// A half sine's start and duration in ms from QRS onset, and its height in mV.
type Lobe = (f64, f64, f64);

const P: Lobe = (-160.0, 100.0, 0.15);
const T: Lobe = (200.0, 200.0, 0.4);
/// The Q, R, S and R′ of each independent lead. A wave of no duration is absent.
const SHAPES: [[(f64, f64); 4]; 8] = {
    const NONE: (f64, f64) = (0.0, 0.0);
    [
        [(20.0, -0.1), (50.0, 1.0), (30.0, -0.3), NONE],
        [NONE, (100.0, 1.2), NONE, NONE],
        [NONE, (24.0, 0.2), (30.0, -0.6), (46.0, 0.8)],
        [(100.0, -1.5), NONE, NONE, NONE],
        [NONE, (30.0, 0.3), (70.0, -1.4), NONE],
        [(44.0, -0.5), (56.0, 0.7), NONE, NONE],
        [(16.0, -0.08), (54.0, 1.8), (30.0, -0.2), NONE],
        [(20.0, -0.1), (80.0, 1.3), NONE, NONE],
    ]
};

fn lobe((start_ms, duration_ms, mv): Lobe, ms: f64) -> f64 {
    let share = (ms - start_ms) / duration_ms;
    if (0.0..1.0).contains(&share) {
        mv * (PI * share).sin()
    } else {
        0.0
    }
}

#[track_caller]
fn assert_wave(found: Deflection, (duration_ms, mv): (f64, f64), lead: Lead) {
    let is_near = (found.mv - mv).abs() <= 0.02 && (found.duration_ms - duration_ms).abs() <= 6.0;
    assert!(
        is_near && (found.mv == 0.0) == (mv == 0.0),
        "{lead}: {found:?}, not {mv} mV for {duration_ms} ms"
    );
}

#[test]
fn waves_of_known_size_are_measured_and_named() {
    let beat = |shape: [(f64, f64); 4], ms: f64| {
        let (mut start_ms, mut sum) = (0.0, lobe(P, ms) + lobe(T, ms));
        for (duration_ms, mv) in shape {
            sum += lobe((start_ms, duration_ms, mv), ms);
            start_ms += duration_ms;
        }
        sum
    };
    let lead = |shape| {
        (0..5000)
            .map(|k| 0.7 + beat(shape, f64::from(2 * k % 1000) - 400.0))
            .collect()
    };
    let ecg = Ecg::try_new(
        500.0,
        Lead::INDEPENDENT
            .into_iter()
            .zip(SHAPES.map(lead))
            .collect(),
    )
    .unwrap();
    let found = super::try_analyze(&ecg, None, None).unwrap();

    // The network's own points are a few ms off, so the true ones are given too.
    let crest = (0..found.median.vm().len()).max_by(|&a, &b| {
        let ii = found.median.lead(Lead::II).unwrap();
        ii[a].total_cmp(&ii[b])
    });
    let q_on = crest.unwrap() as isize - 25 - found.median.window_start as isize + 1;
    let points = [0, 50, 200, -80, -30].map(|k| (q_on + k).to_string());
    let mut params = Params::default();
    params.set("median_fiducials", &points.join(",")).unwrap();
    let exact = analyze(&ecg, &params, &Options::default()).unwrap();

    let names: Vec<_> = exact
        .lead_waves
        .as_ref()
        .unwrap()
        .iter()
        .map(|waves| &waves.lead[..])
        .collect();
    assert_eq!(names, Lead::STANDARD.map(Lead::name));
    for (lead, shape) in Lead::INDEPENDENT.into_iter().zip(SHAPES) {
        let (waves, by_network) = (
            &exact.lead_waves.as_ref().unwrap()[lead as usize],
            &found.lead_waves.as_ref().unwrap()[lead as usize],
        );
        for (wave, expected) in [waves.q, waves.r, waves.s, waves.r_prime]
            .into_iter()
            .zip(shape)
        {
            assert_wave(wave, expected, lead);
        }
        assert_wave(waves.p.unwrap()[0], (P.1, P.2), lead);
        assert!(
            waves.st_j_mv.abs() < 0.02 && waves.st_j60_mv.unwrap().abs() < 0.02,
            "{waves:?}"
        );
        assert!((waves.t_mv.unwrap() - T.2).abs() < 0.02, "{waves:?}");
        let sizes =
            [by_network.q, by_network.r, by_network.s, by_network.r_prime].map(|wave| wave.mv);
        assert!(
            sizes
                .iter()
                .zip(shape)
                .all(|(found, (_, mv))| (found - mv).abs() < 0.05),
            "{by_network:?}"
        );
    }
}

#[test]
fn the_simulators_beats_are_measured_through_noise_and_wander() {
    for seed in super::SEEDS {
        let quiet = Simulation {
            seed,
            noise_mv: 0.0,
            breath_depth: 0.0,
            ..Simulation::default()
        };
        let found = of_man(&Simulation {
            noise_mv: 0.01,
            wander_mv: 0.05,
            ..quiet.clone()
        });
        let (beat, truth) = (quiet.beats().unwrap()[3], leads(&quiet));
        let at = |lead, k: i64| truth.get(lead).unwrap()[k as usize];
        for (lead, waves) in Lead::STANDARD
            .into_iter()
            .zip(found.lead_waves.as_ref().unwrap())
        {
            let qrs = || (beat.q_on..=beat.q_off - 5).map(|k| at(lead, k));
            let pairs = [
                (waves.r.mv.max(waves.r_prime.mv), qrs().fold(0.0, f64::max)),
                (waves.q.mv.min(waves.s.mv), qrs().fold(0.0, f64::min)),
                (waves.st_j60_mv.unwrap(), at(lead, beat.q_off + 30)),
                (waves.t_mv.unwrap(), at(lead, beat.t_peak)),
            ];
            assert!(
                pairs
                    .iter()
                    .all(|(found, truth)| (found - truth).abs() < 0.04),
                "{lead}, seed {seed}: {pairs:?}"
            );
        }
        let area = |lead| (beat.q_off..=beat.t_off).map(|k| at(lead, k)).sum::<f64>();
        let truth_deg = (2.0 * area(Lead::AVF))
            .atan2(3f64.sqrt() * area(Lead::I))
            .to_degrees();
        let column = result_columns()
            .iter()
            .find(|column| column.name == "t_frontal_axis")
            .unwrap();
        assert!(
            matches!(column.value(&found), Value::Float(Some(deg)) if (deg - truth_deg).abs() < 5.0)
        );
    }
}
