//! Both trees on simulated infants.

use std::collections::BTreeMap;
use std::ops::Range;

use ecglake_leads::Lead;
use ecglake_rhythm::{BeatStatus, Call, Fragment, Score, call};
use ecglake_simulator::{Conduction, Episode, Rhythm, Simulation};

use crate::{fragment, params};

/// The last minute.
pub fn measured(simulation: &Simulation) -> Fragment {
    let mut recording = simulation.recording().unwrap();
    let end = recording.num_samples;
    fragment(
        &mut recording,
        end - (60.0 * simulation.sample_rate_hz) as u64..end,
    )
}

/// The same patient for two more minutes, in another rhythm.
pub fn later(patient: &Simulation, rhythm: Rhythm, hr_bpm: f64) -> Simulation {
    let episode = Episode {
        start_s: 60.0,
        end_s: 200.0,
        rhythm,
        hr_bpm,
    };
    Simulation {
        duration_s: 180.0,
        episode: Some(episode),
        ..patient.clone()
    }
}

/// Spreads seeds evenly over a range, in another order for each `prime`.
fn spread(seed: u64, prime: f64, range: Range<f64>) -> f64 {
    range.start + (range.end - range.start) * (seed as f64 * prime.sqrt()).fract()
}

/// The patients that the method was tuned on.
fn tuning(seed: u64) -> Simulation {
    let patient = Simulation::infant(seed);
    let qt_ms = spread(seed, 7.0, 380.0..470.0) * (60.0 / patient.hr_bpm).sqrt();
    Simulation {
        qt_ms: Some(qt_ms),
        ..patient
    }
}

/// Other seeds, and rates, leads, shapes and noise that tuning never met.
fn held_out(seed: u64) -> Simulation {
    let patient = Simulation::infant(seed);
    let qt_ms = spread(seed, 13.0, 360.0..480.0) * (60.0 / patient.hr_bpm).sqrt();
    let is_lbbb = seed.is_multiple_of(13);
    Simulation {
        sample_rate_hz: [125.0, 250.0, 360.0, 500.0][seed as usize % 4],
        leads: if seed.is_multiple_of(5) {
            vec![Lead::II, Lead::V1]
        } else {
            vec![Lead::II, Lead::III]
        },
        conduction: if is_lbbb {
            Conduction::Lbbb
        } else {
            patient.conduction
        },
        qrs_ms: if is_lbbb { Some(105.0) } else { patient.qrs_ms },
        qt_ms: Some(qt_ms),
        rp_ms: spread(seed, 17.0, -20.0..130.0),
        axis_deg: Some(spread(seed, 19.0, -60.0..160.0)),
        t_amplitude: patient.t_amplitude * if seed.is_multiple_of(7) { -1.0 } else { 1.1 },
        p_amplitude: spread(seed, 23.0, 0.6..1.8),
        rr_variability: spread(seed, 29.0, 0.002..0.035),
        noise_mv: 1.5 * patient.noise_mv,
        muscle_mv: 1.5 * patient.muscle_mv,
        wander_mv: 1.5 * patient.wander_mv,
        ..patient
    }
}

/// The default tree's score, after printing both.
fn score(name: &str, seeds: Range<u64>, patient: fn(u64) -> Simulation) -> Score {
    let trees = ["tree=improved", "tree=published"];
    let (mut scores, mut reasons) = ([Score::default(); 2], BTreeMap::<_, u32>::new());
    for seed in seeds {
        let mut patient = patient(seed);
        let baseline = measured(&patient).features;
        let jet_bpm = spread(seed, 2.0, patient.hr_bpm + 10.0..230.0);
        patient.atrial_bpm = Some(jet_bpm * spread(seed, 11.0, 0.55..0.97));
        for (kind, rhythm, hr_bpm) in [
            ("sinus", Rhythm::Sinus, spread(seed, 3.0, 105.0..170.0)),
            (
                "sinus over 170",
                Rhythm::Sinus,
                spread(seed, 5.0, 171.0..210.0),
            ),
            ("dissociated", Rhythm::JetDissociated, jet_bpm),
            ("retrograde", Rhythm::JetRetrograde, jet_bpm),
        ] {
            let features = measured(&later(&patient, rhythm, hr_bpm)).features;
            for (tree, score) in trees.iter().zip(&mut scores) {
                let reason = call(&features, Some(&baseline), &params(tree));
                score.add(rhythm != Rhythm::Sinus, reason.call());
                *reasons.entry((tree, kind, reason.as_str())).or_default() += 1;
            }
        }
    }
    for (tree, score) in trees.iter().zip(scores) {
        let figures = [
            score.sensitivity(),
            score.specificity(),
            score.ppv(),
            score.accuracy(),
        ];
        let percents = figures.map(|share| 100.0 * share.unwrap());
        let unreadable = score.count(true, Call::Unreadable) + score.count(false, Call::Unreadable);
        println!(
            "simulated, {name}, {tree}: sensitivity, specificity, PPV, accuracy {percents:.1?}; {unreadable} unreadable"
        );
    }
    reasons
        .iter()
        .for_each(|(key, count)| println!("  {key:?}: {count}"));
    scores[0]
}

#[test]
fn the_default_tree_on_the_infants_that_it_was_tuned_on() {
    let score = score("tuned on", 0..100, tuning);
    assert!(score.sensitivity() >= Some(0.96) && score.specificity() >= Some(0.9));
}

#[test]
fn the_default_tree_on_infants_held_out() {
    let score = score("held out", 20_000..20_200, held_out);
    assert!(score.sensitivity() >= Some(0.96) && score.specificity() >= Some(0.9));
}

#[test]
fn points_lie_near_the_truth_at_any_sampling_rate() {
    for (seed, sample_rate_hz) in [(1, 100.0), (2, 200.0), (3, 257.0), (4, 1000.0)] {
        let leads = vec![Lead::I, Lead::II];
        let simulation = Simulation {
            seed,
            sample_rate_hz,
            leads,
            duration_s: 60.0,
            hr_bpm: 110.0,
            ..Simulation::default()
        };
        let (found, truth) = (measured(&simulation), simulation.beats().unwrap());
        assert!((found.features.hr_bpm.unwrap() - 110.0).abs() < 0.2);
        assert_eq!(found.beats.len(), truth.len());
        for (beat, truth) in found.beats.iter().zip(&truth).skip(1).take(100) {
            assert_eq!((beat.status, beat.st_p_peak), (BeatStatus::Usual, None));
            let p_middle = (truth.p_on.unwrap() + truth.p_off.unwrap()) / 2;
            for (found, truth, most_ms) in [
                (beat.p_peak, p_middle, 20.0),
                (beat.q_start, truth.q_on, 20.0),
                (Some(beat.r_peak), truth.r_peak, 15.0),
                (beat.t_peak, truth.t_peak, 15.0),
                (beat.t_end, truth.t_off, 20.0),
            ] {
                let error_ms = (found.unwrap() as i64 - truth) as f64 * 1000.0 / sample_rate_hz;
                assert!(
                    error_ms.abs() <= most_ms,
                    "{error_ms} ms at {sample_rate_hz} Hz in {beat:?}"
                );
            }
            assert!(
                [
                    beat.q_start,
                    beat.q_peak,
                    Some(beat.r_peak),
                    beat.s_peak,
                    beat.t_peak
                ]
                .is_sorted()
            );
        }
    }
}

#[test]
fn p_waves_are_found_inside_st_and_t() {
    let patient = Simulation {
        atrial_bpm: Some(125.0),
        rp_ms: 70.0,
        ..Simulation::infant(1)
    };
    let patient = Simulation {
        conduction: Conduction::Normal,
        qrs_ms: Some(60.0),
        ..patient
    };
    let dissociated = measured(&later(&patient, Rhythm::JetDissociated, 165.0)).features;
    assert!(
        (dissociated.atrial_bpm.unwrap() - 125.0).abs() < 3.0
            && dissociated.st_p_fraction > Some(0.15)
    );
    let retrograde = measured(&later(&patient, Rhythm::JetRetrograde, 150.0)).features;
    assert!(
        retrograde.retrograde_p_mv.is_some() && retrograde.st_p_fraction > Some(0.9),
        "{retrograde:?}"
    );
}

#[test]
fn atrial_fibrillation_and_bigeminy_are_not_jet() {
    for seed in 0..10 {
        let patient = Simulation::infant(seed);
        let baseline = measured(&patient).features;
        let called = |simulation| {
            call(
                &measured(&simulation).features,
                Some(&baseline),
                &params(""),
            )
            .call()
        };
        assert_eq!(
            called(Simulation {
                rhythm: Rhythm::AtrialFibrillation,
                ..patient.clone()
            }),
            Call::Unreadable,
            "{seed}"
        );
        assert_ne!(
            called(Simulation {
                bigeminy: true,
                ..patient
            }),
            Call::Jet,
            "{seed}"
        );
    }
}
