//! The signal against its own truth.

use std::ops::Range;

use ecglake_formats::Samples;
use ecglake_leads::Lead;
use ecglake_simulator::{BeatKind, Conduction, Episode, Error, Rhythm, Simulation};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn counts(simulation: &Simulation, range: Range<u64>) -> Vec<Vec<i32>> {
    let block = simulation.recording().unwrap().samples.read(range).unwrap();
    let unwrap = |samples| match samples {
        Samples::Counts(counts) => counts,
        Samples::Floats(_) => panic!("the simulator makes counts"),
    };
    block.into_iter().map(unwrap).collect()
}

fn quiet(seed: u64) -> Simulation {
    Simulation {
        seed,
        noise_mv: 0.0,
        ..Simulation::default()
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_stretch_equals_that_part_of_the_whole(
        seed: u64, hr_bpm in 30.0..250.0, start in 0..4000usize, length in 0..1000usize,
    ) {
        let simulation = Simulation { hr_bpm, ..Simulation::varied(seed) };
        let part = counts(&simulation, start as u64..(start + length) as u64);
        for (whole, part) in counts(&simulation, 0..5000).iter().zip(part) {
            prop_assert_eq!(&whole[start..start + length], part);
        }
    }

    #[test]
    fn the_rate_is_as_set_and_beats_are_in_order(seed: u64, hr_bpm in 30.0..250.0, bigeminy: bool) {
        let simulation = Simulation { hr_bpm, bigeminy, duration_s: 600.0, ..Simulation::varied(seed) };
        let beats = simulation.beats().unwrap();
        prop_assert!((beats.len() as f64 - 10.0 * hr_bpm).abs() <= 2.0);
        prop_assert!(beats.windows(2).all(|pair| pair[0].q_on < pair[1].q_on));
        for beat in beats {
            prop_assert!([beat.q_on, beat.r_peak, beat.q_off, beat.t_peak, beat.t_off].is_sorted());
        }
    }

    #[test]
    fn waves_lie_where_the_truth_says(seed: u64, conduction in 0..3usize) {
        let simulation = Simulation {
            conduction: [Conduction::Normal, Conduction::Lbbb, Conduction::Rbbb][conduction],
            leads: Lead::INDEPENDENT.to_vec(),
            pr_ms: Some(180.0),
            qrs_ms: Some(120.0),
            qt_ms: Some(420.0),
            ..quiet(seed)
        };
        let leads = counts(&simulation, 0..5000);
        let power = |at: i64| leads.iter().map(|lead| lead[at as usize].pow(2)).sum::<i32>();
        let beat = simulation.beats().unwrap()[3];
        let (p_on, p_off) = (beat.p_on.unwrap(), beat.p_off.unwrap());
        prop_assert_eq!([p_on, beat.q_off, beat.t_off].map(|at| at - beat.q_on), [-90, 60, 210]);
        for (on, off) in [(p_on, p_off), (beat.q_on, beat.t_off)] {
            prop_assert!(power(on - 1) == 0 && power(on + 2) > 0);
            prop_assert!(power(off - 3) > 0 && power(off + 1) == 0);
        }
        let peak = |within: Range<i64>| within.max_by_key(|&at| power(at)).unwrap();
        prop_assert!((peak(beat.q_on..beat.q_off) - beat.r_peak).abs() <= 1);
        prop_assert!((peak(beat.q_off..beat.t_off) - beat.t_peak).abs() <= 2);
    }

    #[test]
    fn the_axis_is_as_set(seed: u64, axis_deg in -170.0..170.0) {
        let simulation = Simulation { axis_deg: Some(axis_deg), t_amplitude: 0.0, ..quiet(seed) };
        let beat = simulation.beats().unwrap()[3];
        let leads = counts(&simulation, beat.q_on as u64..beat.q_off as u64);
        let area = |lead: Lead| f64::from(leads[lead as usize].iter().sum::<i32>());
        let found = (area(Lead::AVF) * 2.0 / 3f64.sqrt()).atan2(area(Lead::I)).to_degrees();
        prop_assert!((found - axis_deg).abs() < 1.0, "{found}");
    }
}

/// Fixtures and published benchmarks rely on a seed giving the same samples for ever.
#[test]
fn seeds_keep_their_signals() {
    let samples = (0..40).flat_map(|seed| counts(&Simulation::varied(seed), 0..5000).concat());
    let digest = samples.fold(0u64, |sum, count| {
        sum.wrapping_mul(31).wrapping_add(count as u64)
    });
    assert_eq!(digest, 4_896_474_265_304_852_286);
}

#[test]
fn ectopy_pacing_and_fibrillation_show_in_the_truth() {
    let long = Simulation {
        duration_s: 3600.0,
        ..quiet(1)
    };
    let share = |simulation: Simulation, kind| {
        let beats = simulation.beats().unwrap();
        beats.iter().filter(|beat| beat.kind == kind).count() as f64 / beats.len() as f64
    };
    assert!(
        (share(
            Simulation {
                pvc_share: 0.2,
                ..long.clone()
            },
            BeatKind::Pvc
        ) - 0.2)
            .abs()
            < 0.02
    );
    assert!(
        (share(
            Simulation {
                bigeminy: true,
                ..long.clone()
            },
            BeatKind::Pvc
        ) - 0.5)
            .abs()
            < 0.001
    );

    let paced = Simulation {
        paced: true,
        ..quiet(1)
    };
    let beat = paced.beats().unwrap()[2];
    assert_eq!(beat.kind, BeatKind::Paced);
    let around = &counts(&paced, beat.q_on as u64 - 2..beat.q_on as u64 + 1)[1];
    assert!(
        around[0] == 0 && around[1].abs() > 1000 && around[2].abs() < 10,
        "{around:?}"
    );

    let beats = Simulation {
        rhythm: Rhythm::AtrialFibrillation,
        ..long
    }
    .beats()
    .unwrap();
    assert!(beats.iter().all(|beat| beat.p_on.is_none()));
    let rr = || beats.windows(2).map(|pair| pair[1].q_on - pair[0].q_on);
    assert!(rr().max().unwrap() > 2 * rr().min().unwrap());
}

#[test]
fn noise_has_the_sd_set_and_a_flat_lead_has_none() {
    let noisy = Simulation {
        noise_mv: 0.05,
        flat_lead: Some(Lead::V2),
        ..quiet(2)
    };
    let (noisy, clean) = (counts(&noisy, 0..5000), counts(&quiet(2), 0..5000));
    let power: i32 = noisy[0]
        .iter()
        .zip(&clean[0])
        .map(|(a, b)| (a - b).pow(2))
        .sum();
    assert!(((f64::from(power) / 5000.0).sqrt() - 50.0).abs() < 2.0);
    assert_eq!(noisy[Lead::V2 as usize], [0; 5000]);
}

#[test]
fn impossible_settings_are_refused_by_name() {
    let refusal = |simulation: Simulation| simulation.recording().err().unwrap();
    let message = refusal(Simulation {
        hr_bpm: 300.0,
        ..quiet(0)
    })
    .to_string();
    assert_eq!(message, "hr_bpm must be from 30 to 250, not 300");
    let message = refusal(Simulation {
        hr_bpm: f64::NAN,
        ..quiet(0)
    })
    .to_string();
    assert!(message.starts_with("hr_bpm"));
    let overlap = refusal(Simulation {
        hr_bpm: 200.0,
        qt_ms: Some(400.0),
        ..quiet(0)
    });
    assert!(matches!(overlap, Error::BeatsOverlap { .. }));
    for leads in [vec![], vec![Lead::X], vec![Lead::I, Lead::I]] {
        assert_eq!(refusal(Simulation { leads, ..quiet(0) }), Error::Leads);
    }
    assert!(quiet(0).recording().unwrap().samples.read(0..5001).is_err());
}

#[test]
fn an_episode_changes_only_its_own_time_and_any_stretch_of_it_stands_alone() {
    let sinus = Simulation {
        duration_s: 30.0,
        motion_mv: 1.0,
        ..Simulation::infant(4)
    };
    for rhythm in [Rhythm::JetDissociated, Rhythm::JetRetrograde] {
        let episode = Episode {
            start_s: 10.0,
            end_s: 20.0,
            rhythm,
            hr_bpm: 192.0,
        };
        let jet = Simulation {
            episode: Some(episode),
            ..sinus.clone()
        };
        let whole = counts(&jet, 0..6000);
        for start in (0..6000).step_by(150) {
            let range = start as u64..start as u64 + 150;
            let part = &counts(&jet, range.clone())[1];
            assert_eq!(part[..], whole[1][start..start + 150]);
            if ![1800, 1950, 3900].contains(&start) {
                assert_eq!(
                    *part != counts(&sinus, range)[1],
                    (2000..4000).contains(&start),
                    "{start}"
                );
            }
        }
        let mut beats = jet.beats().unwrap();
        assert!(beats.windows(2).all(|pair| pair[0].q_off < pair[1].q_on));
        beats.retain(|beat| (2000..4000).contains(&beat.q_on));
        let junctional = beats
            .iter()
            .filter(|beat| beat.kind == BeatKind::Junctional && beat.p_on.is_none());
        assert!((31..=32).contains(&beats.len()) && junctional.count() >= 27);
    }
}

#[test]
fn the_p_waves_of_jet_are_inverted_or_keep_their_own_rate() {
    // Lead II less the same without P waves: the size and number of its peaks in a minute.
    let p_waves = |rhythm| {
        let lead_ii = |p_amplitude| {
            let jet = Simulation {
                rhythm,
                p_amplitude,
                hr_bpm: 180.0,
                atrial_bpm: Some(130.0),
                duration_s: 60.0,
                ..quiet(3)
            };
            counts(&jet, 0..30_000).swap_remove(1)
        };
        let p: Vec<_> = lead_ii(1.0)
            .iter()
            .zip(lead_ii(0.0))
            .map(|(with, without)| with - without)
            .collect();
        let onsets = p
            .chunk_by(|a, b| (a.abs() > 2) == (b.abs() > 2))
            .filter(|run| run.iter().any(|uv| uv.abs() > 40));
        (p.iter().sum::<i32>().signum(), onsets.count() as i32)
    };
    for (rhythm, sign, count) in [
        (Rhythm::JetDissociated, 1, 130),
        (Rhythm::JetRetrograde, -1, 180),
    ] {
        let found = p_waves(rhythm);
        assert!(found.0 == sign && (found.1 - count).abs() <= 1, "{found:?}");
    }
}

fn beating(rhythm: Rhythm, hr_bpm: f64) -> Simulation {
    Simulation {
        rhythm,
        hr_bpm,
        rr_variability: 0.0,
        breath_depth: 0.0,
        ..quiet(3)
    }
}

#[test]
fn a_pac_is_early_and_its_pause_does_not_make_up_for_it() {
    let beats = beating(Rhythm::SinusWithPacs, 60.0).beats().unwrap();
    let at = (2..8).find(|&k| beats[k].kind == BeatKind::Pac).unwrap();
    let [usual, early, pause] = [at - 1, at, at + 1].map(|k| beats[k].q_on - beats[k - 1].q_on);
    assert_eq!([usual, early, pause], [520, 350, 570]);
}

#[test]
fn pr_grows_in_a_wenckebach_period() {
    let beats = beating(Rhythm::Wenckebach, 60.0).beats().unwrap();
    let mut prs: Vec<_> = beats[..3]
        .iter()
        .map(|beat| beat.q_on - beat.p_on.unwrap())
        .collect();
    prs.sort_unstable();
    assert!(
        (prs[1] - prs[0] - 35).abs() <= 1 && (prs[2] - prs[0] - 50).abs() <= 1,
        "{prs:?}"
    );
}

#[test]
fn the_atria_keep_their_rate_whatever_the_ventricles_do() {
    // The waves that only the atria make, and their distance in samples.
    let cases = [
        (Rhythm::AtrialFlutter, 75.0, Some(100)),
        (Rhythm::Wenckebach, 60.0, Some(375)),
        (Rhythm::TwoToOneBlock, 40.0, Some(375)),
        (Rhythm::CompleteBlock, 40.0, Some(361)),
        (Rhythm::Ventricular, 150.0, Some(361)),
        (Rhythm::Svt, 180.0, None),
    ];
    for (rhythm, hr_bpm, cycle) in cases {
        let with = beating(rhythm, hr_bpm);
        let without = Simulation {
            p_amplitude: 0.0,
            ..with.clone()
        };
        let [with, without] =
            [with, without].map(|simulation| counts(&simulation, 0..5000).swap_remove(1));
        let atria: Vec<_> = with
            .iter()
            .zip(without)
            .map(|(a, b)| (a - b).abs())
            .collect();
        let rises: Vec<_> = (1..5000)
            .filter(|&k| atria[k] >= 40 && atria[k.saturating_sub(8)..k].iter().all(|&x| x < 40))
            .collect();
        match cycle {
            Some(cycle) => assert!(
                rises.len() > 10
                    && rises
                        .windows(2)
                        .all(|pair| (pair[1] - pair[0]).abs_diff(cycle) <= 2),
                "{rhythm:?}: {rises:?}"
            ),
            None => assert!(rises.is_empty()),
        }
        let stretch = counts(&beating(rhythm, hr_bpm), 2600..2900).swap_remove(1);
        assert_eq!(stretch, with[2600..2900], "{rhythm:?}");
    }
}
