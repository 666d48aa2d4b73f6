//! The findings of simulated ECGs. No model was trained on these seeds.

mod lead_waves;
mod real;

use ecglake_analysis::{
    Analysis, BeatClass, Ecg, Findings, Lead, Leads, Options, Params, Rhythm as Found, Subject,
    analyze, finding_columns,
};
use ecglake_models::FiducialNetwork;
use ecglake_simulator::{Conduction, Rhythm, Simulation};

const SEEDS: std::ops::Range<u64> = 0..4;

fn leads(simulation: &Simulation) -> Leads {
    let mut recording = simulation.recording().unwrap();
    recording.leads(0..recording.num_samples).unwrap()
}

fn try_analyze(ecg: &Ecg, age_years: Option<f64>, male: Option<bool>) -> Option<Analysis> {
    let network = FiducialNetwork::embedded();
    let options = Options {
        delineator: Some(&network),
        subject: Subject {
            age_years,
            male,
            ..Subject::default()
        },
        ..Options::default()
    };
    analyze(ecg, &Params::default(), &options).ok()
}

fn of_leads(leads: Leads, age_years: Option<f64>, male: Option<bool>) -> Findings {
    try_analyze(&Ecg::try_new(500.0, leads).unwrap(), age_years, male)
        .unwrap()
        .findings
        .unwrap()
}

fn of_man(simulation: &Simulation) -> Analysis {
    let ecg = Ecg::try_new(simulation.sample_rate_hz, leads(simulation)).unwrap();
    try_analyze(&ecg, Some(55.0), Some(true)).unwrap()
}

fn beating(rhythm: Rhythm, hr_bpm: f64, seed: u64) -> Simulation {
    Simulation {
        rhythm,
        hr_bpm,
        seed,
        wander_mv: 0.05,
        ..Simulation::default()
    }
}

fn changed(mut leads: Leads, change: impl Fn(Lead, usize, f64) -> f64) -> Leads {
    let change = |lead| {
        let mv = leads.remove(lead).unwrap().into_iter().enumerate();
        (lead, mv.map(|(k, mv)| change(lead, k, mv)).collect())
    };
    Lead::INDEPENDENT.into_iter().map(change).collect()
}

#[test]
fn each_rhythm_is_named_from_twelve_leads_and_from_one() {
    let cases = [
        (Rhythm::Sinus, 45.0, Found::Sinus),
        (Rhythm::Sinus, 125.0, Found::Sinus),
        (Rhythm::SinusWithPacs, 70.0, Found::Sinus),
        (Rhythm::AtrialFibrillation, 95.0, Found::Af),
        (Rhythm::AtrialFlutter, 75.0, Found::Flutter),
        (Rhythm::AtrialFlutter, 145.0, Found::Flutter),
        (Rhythm::Svt, 165.0, Found::Svt),
        (Rhythm::Svt, 205.0, Found::Svt),
        (Rhythm::JetRetrograde, 60.0, Found::Other),
        (Rhythm::Ventricular, 160.0, Found::Ventricular),
    ];
    for (rhythm, hr_bpm, expected) in cases {
        for (seed, leads) in SEEDS.zip([&Lead::STANDARD[..], &[Lead::II]].into_iter().cycle()) {
            // In one lead, flutter that is conducted two to one can pass for sinus tachycardia.
            if leads.len() == 1 && rhythm == Rhythm::AtrialFlutter && hr_bpm > 100.0 {
                continue;
            }
            let simulation = Simulation {
                leads: leads.into(),
                ..beating(rhythm, hr_bpm, seed)
            };
            let Analysis {
                findings,
                fiducials,
                ..
            } = of_man(&simulation);
            let findings = findings.unwrap();
            let context = format!("{rhythm:?} at {hr_bpm}, seed {seed}: {findings:?}");
            assert_eq!(findings.rhythm, Some(expected), "{context}");
            assert_eq!(findings.af.holds, Some(expected == Found::Af), "{context}");
            assert_eq!(
                findings.flutter.holds,
                Some(expected == Found::Flutter),
                "{context}"
            );
            assert_eq!(
                findings.pac.holds,
                Some(rhythm == Rhythm::SinusWithPacs),
                "{context}"
            );
            assert_eq!(
                [findings.paced, findings.av_block_high],
                [Some(false); 2],
                "{context}"
            );
            match expected {
                Found::Af | Found::Flutter => assert_eq!(fiducials.p_on, None, "{context}"),
                Found::Sinus => assert!(fiducials.p_on.is_some(), "{context}"),
                _ => {}
            }
        }
    }
}

#[test]
fn av_blocks_are_told_apart() {
    for seed in SEEDS {
        for (pr_ms, is_long) in [(170.0, false), (250.0, true)] {
            let found = of_man(&Simulation {
                pr_ms: Some(pr_ms),
                ..beating(Rhythm::Sinus, 60.0, seed)
            })
            .findings
            .unwrap();
            assert_eq!(
                [found.av_block_1.holds, found.av_block_high],
                [Some(is_long), Some(false)],
                "{pr_ms}"
            );
        }
        for (rhythm, hr_bpm) in [
            (Rhythm::Wenckebach, 60.0),
            (Rhythm::TwoToOneBlock, 38.0),
            (Rhythm::CompleteBlock, 37.0),
        ] {
            let found = of_man(&beating(rhythm, hr_bpm, seed)).findings.unwrap();
            let answers = [
                found.av_block_high,
                found.av_block_1.holds,
                found.af.holds,
                found.pac.holds,
                found.normal.holds,
            ];
            assert_eq!(
                answers.map(Option::unwrap),
                [true, false, false, false, false],
                "{rhythm:?}, seed {seed}"
            );
        }
    }
}

#[test]
fn each_conduction_gives_its_own_finding() {
    use Conduction::*;
    for seed in SEEDS {
        for conduction in [Normal, Lbbb, Rbbb, Preexcitation] {
            let found = of_man(&Simulation {
                conduction,
                seed,
                ..Simulation::default()
            })
            .findings
            .unwrap();
            let answers = [
                found.normal.holds,
                found.lbbb.holds,
                found.rbbb.holds,
                found.preexcitation,
            ];
            let expected =
                [Normal, Lbbb, Rbbb, Preexcitation].map(|other| Some(other == conduction));
            assert_eq!(answers, expected, "{conduction:?}, seed {seed}");
            assert_eq!(found.st_elevation.is_none(), conduction == Lbbb);
        }
    }
}

#[test]
fn a_paced_beat_is_no_block_and_no_pvc() {
    for (seed, sample_rate_hz) in SEEDS.zip([250.0, 360.0, 500.0, 1000.0]) {
        let found = of_man(&Simulation {
            paced: true,
            seed,
            sample_rate_hz,
            ..Simulation::default()
        })
        .findings
        .unwrap();
        assert_eq!(
            (found.rhythm, found.paced),
            (Some(Found::Paced), Some(true))
        );
        assert_eq!(
            [found.lbbb.holds, found.pvc.holds, found.normal.holds],
            [Some(false); 3]
        );
        assert_eq!(
            [
                found.lvh.holds,
                found.infarct.holds,
                found.st_elevation,
                found.av_block_high
            ],
            [None; 4]
        );
    }
}

#[test]
fn spikes_are_pacing_only_if_they_keep_step() {
    let simulation = Simulation::default();
    let with_spikes = |at: Vec<i64>, mv: f64| {
        let spiked = changed(leads(&simulation), |_, k, own| {
            own + mv * f64::from(at.contains(&(k as i64)))
        });
        of_leads(spiked, None, None)
    };
    for strays in [vec![1500], vec![700, 1950, 3100, 4480]] {
        let found = with_spikes(strays, 3.0);
        assert_eq!(
            (found.paced, found.pvc.holds, found.rhythm),
            (Some(false), Some(false), Some(Found::Sinus))
        );
    }
    // A small atrial spike leaves the QRS to be read.
    let before_p = simulation
        .beats()
        .unwrap()
        .into_iter()
        .map(|beat| beat.p_on.unwrap() - 10);
    let found = with_spikes(before_p.collect(), 0.1);
    assert_eq!(
        (found.paced, found.infarct.holds),
        (Some(true), Some(false))
    );
}

#[test]
fn pvcs_agree_with_the_beats() {
    for (seed, bigeminy) in SEEDS.zip([false, true].into_iter().cycle()) {
        let found = of_man(&Simulation {
            bigeminy,
            seed,
            ..Simulation::default()
        });
        assert_eq!(found.beats.iter().any(|beat| beat.is_pvc), bigeminy);
        assert_eq!(
            (
                found.findings.as_ref().unwrap().pvc.holds,
                found.findings.as_ref().unwrap().rhythm
            ),
            (Some(bigeminy), Some(Found::Sinus))
        );
    }
}

#[test]
fn each_beat_has_the_class_that_it_was_simulated_with() {
    use ecglake_simulator::BeatKind;
    for seed in SEEDS {
        let usual = Simulation {
            seed,
            ..Simulation::default()
        };
        let cases = [
            beating(Rhythm::SinusWithPacs, 70.0, seed),
            Simulation {
                pvc_share: 0.2,
                ..usual.clone()
            },
            Simulation {
                paced: true,
                ..usual
            },
        ];
        for simulation in cases {
            let (found, truth) = (of_man(&simulation), simulation.beats().unwrap());
            assert_eq!(found.beat_classes.len(), found.beats.len());
            // The first and the last beat may be cut, and lack an interval.
            let pairs = found.beats.iter().zip(&found.beat_classes);
            for (beat, &class) in pairs.take(found.beats.len() - 1).skip(1) {
                let nearest = truth
                    .iter()
                    .min_by_key(|own| own.r_peak.abs_diff(beat.r_peak as i64));
                let expected = match nearest.unwrap().kind {
                    BeatKind::Pac => BeatClass::Supraventricular,
                    BeatKind::Pvc => BeatClass::Ventricular,
                    BeatKind::Paced => BeatClass::Paced,
                    _ => BeatClass::Normal,
                };
                assert_eq!(
                    (class, beat.is_pvc),
                    (expected, expected == BeatClass::Ventricular),
                    "seed {seed}"
                );
            }
            let findings = found.findings.unwrap();
            let any = [BeatClass::Supraventricular, BeatClass::Ventricular]
                .map(|class| Some(found.beat_classes.contains(&class)));
            assert_eq!([findings.pac.holds, findings.pvc.holds], any);
        }
    }
}

#[test]
fn st_is_measured_from_qrs_onset() {
    let simulation = Simulation::default();
    let beats = simulation.beats().unwrap();
    // Lead II moves from some time after QRS onset to the end of the T wave, and III and aVF with it.
    let shifted = |from: i64, mv: f64| {
        let share = |k: usize| -> f64 {
            let ramp = |steps: i64| (steps as f64 / 20.0).clamp(0.0, 1.0);
            beats
                .iter()
                .map(|beat| ramp(k as i64 - beat.q_on - from) * ramp(beat.t_off - k as i64))
                .sum()
        };
        let found = of_leads(
            changed(leads(&simulation), |lead, k, own| {
                own + f64::from(lead == Lead::II) * mv * share(k)
            }),
            Some(55.0),
            Some(true),
        );
        [found.st_elevation, found.st_depression].map(Option::unwrap)
    };
    assert_eq!(
        [shifted(15, 0.2), shifted(15, -0.15)],
        [[true, false], [false, true]]
    );
    assert_eq!(shifted(-45, 0.2), [false, false]);
}

#[test]
fn what_the_age_or_the_leads_leave_open_is_none() {
    let tall = || changed(leads(&Simulation::default()), |_, _, mv| 2.5 * mv);
    assert_eq!(of_leads(tall(), Some(55.0), None).lvh.holds, Some(true));
    let child = of_leads(tall(), Some(6.0), Some(true));
    assert_eq!(
        [
            child.lvh.holds,
            child.infarct.holds,
            child.t_abnormal.holds,
            child.st_elevation,
            child.normal.holds
        ],
        [None; 5]
    );
    assert_eq!(
        (child.rhythm, child.lbbb.holds),
        (Some(Found::Sinus), Some(false))
    );

    let one = of_man(&Simulation {
        leads: vec![Lead::II],
        ..Simulation::default()
    })
    .findings
    .unwrap();
    assert_eq!(
        [
            one.lbbb.holds,
            one.lvh.holds,
            one.st_elevation,
            one.low_voltage,
            one.normal.holds
        ],
        [None; 5]
    );
    assert_eq!(one.lvh.probability, None);
    let short = of_man(&Simulation {
        duration_s: 2.5,
        ..Simulation::default()
    })
    .findings
    .unwrap();
    assert_eq!(
        (short.rhythm, short.af.holds, short.lbbb.holds),
        (None, None, Some(false))
    );
}

#[test]
fn an_unknown_sex_leaves_lvh_open_between_the_two_limits() {
    // The two limits are close, so the gain between them is found by halving.
    let (mut low, mut high, mut open) = (1.0, 2.5, 0);
    for _ in 0..12 {
        let gain = 0.5 * (low + high);
        let scaled = || changed(leads(&Simulation::default()), |_, _, mv| gain * mv);
        let [woman, man, unknown] =
            [Some(false), Some(true), None].map(|male| of_leads(scaled(), Some(55.0), male).lvh);
        assert_eq!(
            unknown.holds,
            woman.holds.filter(|_| woman.holds == man.holds)
        );
        open += usize::from(unknown.holds.is_none());
        if unknown.probability.unwrap() < 0.4 {
            low = gain;
        } else {
            high = gain;
        }
    }
    assert!(open > 0);
}

#[test]
fn a_small_qrs_is_low_voltage_and_a_late_t_wave_a_long_qtc() {
    let usual = of_man(&Simulation::default()).findings.unwrap();
    assert_eq!([usual.low_voltage, usual.long_qtc], [Some(false); 2]);
    let small = changed(leads(&Simulation::default()), |_, _, mv| 0.3 * mv);
    assert_eq!(of_leads(small, None, None).low_voltage, Some(true));
    let long = of_man(&Simulation {
        qt_ms: Some(500.0),
        ..Simulation::default()
    });
    assert_eq!(long.findings.as_ref().unwrap().long_qtc, Some(true));
}

#[test]
fn any_ecg_gives_flags_that_agree_with_their_probabilities() {
    use ecglake_analysis::Value::{Bool, Float};
    for seed in 0..120 {
        let mut simulation = Simulation::varied(seed);
        simulation.sample_rate_hz = [50.0, 128.0, 250.0, 500.0, 977.0][seed as usize % 5];
        simulation.duration_s = [1.0, 2.2, 4.0, 10.0][seed as usize % 4];
        simulation.motion_mv = [0.0, 0.0, 4.0][seed as usize % 3];
        simulation
            .leads
            .truncate([12, 12, 12, 1, 2, 8, 12][seed as usize % 7]);
        let ecg = Ecg::try_new(simulation.sample_rate_hz, leads(&simulation)).unwrap();
        let Some(analysis) = try_analyze(&ecg, Some(seed as f64 * 0.7), Some(seed % 2 == 0)) else {
            continue;
        };
        let value = |name: &str| {
            Some(
                finding_columns()
                    .iter()
                    .find(|column| column.name == name)?
                    .value(&analysis),
            )
        };
        for column in finding_columns() {
            if let Some(Float(probability)) = value(&format!("{}_prob", column.name)) {
                assert!(
                    probability.is_none_or(|p| (0.0..=1.0).contains(&p)),
                    "{}, seed {seed}",
                    column.name
                );
                assert_eq!(
                    column.value(&analysis),
                    Bool(probability.map(|p| p >= 0.4)),
                    "{}, seed {seed}",
                    column.name
                );
            }
        }
    }
}

#[test]
fn long_qtc_follows_qtc_global() {
    let column = ecglake_analysis::result_columns()
        .iter()
        .find(|column| column.name == "qtc_global");
    let mut answers = Vec::new();
    for step in 0..20 {
        let found = of_man(&Simulation {
            qt_ms: Some(380.0 + 4.0 * f64::from(step)),
            ..Simulation::default()
        });
        let ecglake_analysis::Value::Float(Some(qtc_ms)) = column.unwrap().value(&found) else {
            panic!("no QTc at step {step}");
        };
        assert_eq!(found.findings.unwrap().long_qtc, Some(qtc_ms >= 450.0));
        answers.push(qtc_ms >= 450.0);
    }
    assert!(answers.contains(&true) && answers.contains(&false));
}
