use std::f64::consts::TAU;

use ecglake_simulator::{Conduction, Rhythm, Simulation};

use super::*;

fn simulated(change: impl FnOnce(&mut Simulation)) -> Ecg {
    let mut simulation = Simulation::default();
    change(&mut simulation);
    let mut recording = simulation.recording().unwrap();
    let leads = recording.leads(0..recording.num_samples).unwrap();
    Ecg::try_new(recording.sample_rate_hz, leads).unwrap()
}

/// The usual ECG with `change(seconds, mv)` applied to some of I, II and V1 to V6.
fn spoiled(leads: &[Lead], mut change: impl FnMut(f64, f64) -> f64) -> Ecg {
    let usual = simulated(|_| ());
    let spoil = |lead: Lead| {
        let mut mv = usual.leads().get(lead).unwrap().to_vec();
        if leads.contains(&lead) {
            (mv.iter_mut().zip(0..)).for_each(|(mv, k)| *mv = change(f64::from(k) / 500.0, *mv));
        }
        (lead, mv)
    };
    Ecg::try_new(500.0, Lead::INDEPENDENT.into_iter().map(spoil).collect()).unwrap()
}

fn only(ecg: &Ecg, leads: &[Lead]) -> Ecg {
    let own = |&lead: &Lead| (lead, ecg.leads().get(lead).unwrap().to_vec());
    Ecg::try_new(ecg.sample_rate_hz(), leads.iter().map(own).collect()).unwrap()
}

/// White noise with an SD of 1.
fn noise(mut state: u64) -> impl FnMut() -> f64 {
    let mut uniform = move || {
        state = (state.wrapping_mul(6_364_136_223_846_793_005)).wrapping_add(1);
        (state >> 11) as f64 / (1u64 << 53) as f64 - 0.5
    };
    move || (0..12).map(|_| uniform()).sum()
}

fn reason(ecg: &Ecg) -> String {
    let quality = analysed(ecg).unwrap().quality;
    quality.unusable_reason().unwrap_or_default().into()
}

#[test]
fn a_sick_heart_and_removable_wander_are_usable_in_any_leads() {
    let mut cases = vec![
        simulated(|s| s.t_amplitude = 0.1),
        simulated(|s| s.t_amplitude = -2.0),
        simulated(|s| (s.rhythm, s.hr_bpm) = (Rhythm::AtrialFibrillation, 150.0)),
        simulated(|s| {
            (s.rhythm, s.hr_bpm, s.seed) = (Rhythm::AtrialFibrillation, 170.0, 1);
            s.t_amplitude = 0.1;
        }),
        simulated(|s| (s.hr_bpm, s.qt_ms) = (50.0, Some(720.0))),
        simulated(|s| (s.conduction, s.hr_bpm) = (Conduction::Lbbb, 180.0)),
        simulated(|s| s.conduction = Conduction::Rbbb),
        simulated(|s| s.paced = true),
        simulated(|s| s.bigeminy = true),
        simulated(|s| s.wander_mv = 1.0),
        simulated(|s| s.noise_mv = 0.02),
        simulated(|s| (s.duration_s, s.sample_rate_hz) = (60.0, 128.0)),
        simulated(|s| s.duration_s = 3.0),
    ];
    cases.extend([30.0, 160.0, 240.0].map(|bpm| simulated(|s| s.hr_bpm = bpm)));
    let mut refused = Vec::new();
    for (case, ecg) in cases.iter().enumerate() {
        for leads in [&Lead::STANDARD[..], &[Lead::II, Lead::V1], &[Lead::II]] {
            refused.push((case, leads.len(), reason(&only(ecg, leads))));
        }
    }
    refused.retain(|(.., reason)| !reason.is_empty());
    assert!(refused.is_empty(), "{refused:#?}");
}

#[test]
fn each_fault_is_named_with_its_leads() {
    use Lead::*;
    let mut noise = noise(1);
    let wave = |hz: f64, seconds: f64| (TAU * hz * seconds).sin();
    let cases = [
        (spoiled(&[V3], |_, _| 0.0), "V3 is flat", &["V3"][..]),
        (spoiled(&[V2], |_, _| f64::NAN), "V2 is flat", &["V2"]),
        (
            spoiled(&[V4], |s, mv| if s < 3.0 { mv } else { 0.0 }),
            "V4 is flat",
            &["V4"],
        ),
        (
            spoiled(&[V2], |_, mv| mv.max(-0.4)),
            "V2 is clipped",
            &["V2"],
        ),
        (
            spoiled(&[V1, V6], |_, mv| mv + 0.4 * noise()),
            "muscle noise in V1 and V6",
            &["V1", "V6"],
        ),
        (
            spoiled(&[V5], |s, mv| mv + 0.6 * wave(50.1, s)),
            "mains hum in V5",
            &["V5"],
        ),
        (
            spoiled(&[V3], |s, mv| mv + 0.9 * wave(4.3, s)),
            "motion artefact in V3",
            &["V3"],
        ),
    ];
    for (ecg, words, leads) in cases {
        let found = analysed(&ecg).unwrap();
        assert_eq!(found.quality.unusable_reason(), Some(words));
        let leads = leads.iter().map(|&lead| lead.into()).collect();
        assert_eq!(value(&found, "bad_leads"), Value::TextList(Some(leads)));
    }
    let clean = analysed(&simulated(|_| ())).unwrap();
    assert_eq!(value(&clean, "bad_leads"), Value::TextList(None));
    assert_eq!(value(&clean, "unusable_reason"), Value::Text(None));
    for factor in [0.001, 1000.0] {
        let reason = reason(&spoiled(&Lead::INDEPENDENT, |_, mv| factor * mv));
        assert!(reason.contains("units"), "{reason}");
    }
}

#[test]
fn a_bad_lead_that_is_not_analysed_does_not_count() {
    let mut params = Params::default();
    params.set("leads", "I,II,V2").unwrap();
    let found = analysed_with(&spoiled(&[Lead::V3], |_, _| 0.0), &params).unwrap();
    assert!(found.quality.usable());
}

#[test]
fn noise_sines_pulses_and_flat_lines_are_never_usable() {
    let mut selected = Vec::new();
    let mut offer = |name: String, signal: &mut dyn FnMut(f64, f64) -> f64| {
        for (leads, rate_hz) in [(&Lead::INDEPENDENT[..], 500.0), (&[Lead::II], 250.0)] {
            let lead = |(k, &lead): (usize, &Lead)| {
                let samples = 0..(10.0 * rate_hz) as u32;
                let mv = samples.map(|n| signal(f64::from(n) / rate_hz, 1.0 - 0.23 * k as f64));
                (lead, mv.collect())
            };
            let ecg = Ecg::try_new(rate_hz, leads.iter().enumerate().map(lead).collect());
            if is_usable(&ecg.unwrap()) {
                selected.push(format!("{name} in {} leads", leads.len()));
            }
        }
    };
    let mut noise = noise(2);
    offer("flat".into(), &mut |_, gain| gain);
    for mv in [0.005, 0.03, 0.1, 0.3, 2.0] {
        offer(format!("white {mv}"), &mut |_, _| mv * noise());
        for memory in [0.8, 0.95, 0.995] {
            let mut level = 0.0;
            offer(format!("red {mv} {memory}"), &mut |_, _| {
                level = memory * level + mv * noise();
                level
            });
        }
    }
    for hz in [0.5, 1.0, 1.2, 2.0, 3.0, 5.0, 10.0, 17.0, 50.0] {
        for noise_mv in [0.0, 0.02, 0.1] {
            let sine = |s: f64| (TAU * hz * s).sin();
            offer(format!("sine {hz} {noise_mv}"), &mut |s, gain| {
                gain * sine(s) + noise_mv * noise()
            });
        }
        offer(format!("square {hz}"), &mut |s, gain| {
            gain * f64::from((hz * s).fract() < 0.2)
        });
    }
    assert!(selected.is_empty(), "{selected:#?}");
}

#[test]
fn swaps_are_named_and_make_an_ecg_unusable() {
    let ecg = simulated(|s| s.noise_mv = 0.005);
    assert_eq!(swap(&analysed(&ecg).unwrap()), None);
    for (name, order) in [ARMS, ARM_AND_LEG, RIGHT_LEG, V1_AND_V3, REVERSED] {
        let found = analysed(&rewired(&ecg, order)).unwrap();
        assert_eq!(swap(&found).as_deref(), Some(name));
        let reason = found.quality.unusable_reason().unwrap_or_default();
        assert!(reason.contains(name), "{name}: {reason}");
    }
    let limbs = only(&rewired(&ecg, ARMS.1), &Lead::LIMB);
    assert_eq!(swap(&analysed(&limbs).unwrap()), None);
}

#[test]
fn global_intervals_follow_the_simulated_ones_at_any_rate() {
    for (rate_hz, qrs_ms, qt_ms) in [
        (500.0, 90.0, 400.0),
        (250.0, 150.0, 520.0),
        (1000.0, 76.0, 340.0),
    ] {
        let ecg = simulated(|s| {
            (s.sample_rate_hz, s.hr_bpm) = (rate_hz, 75.0);
            (s.qrs_ms, s.qt_ms) = (Some(qrs_ms), Some(qt_ms));
        });
        let found = analysed(&ecg).unwrap();
        let [qrs, qt, qtc, p, p_dur, hr] = [
            "qrs_global",
            "qt_global",
            "qtc_global",
            "p_global",
            "p_dur",
            "hr",
        ]
        .map(|name| number(&found, name));
        // Simulated waves fade to exactly zero, beyond where a cart would mark them.
        assert!((qrs / qrs_ms - 1.0).abs() < 0.15, "QRS {qrs}, not {qrs_ms}");
        assert!((qt / qt_ms - 1.0).abs() < 0.05, "QT {qt}, not {qt_ms}");
        assert!((qtc - qt / (60.0 / hr).cbrt()).abs() < 1e-9);
        assert!(p > p_dur && p < p_dur + 35.0, "P {p} and {p_dur}");
    }
    let fibrillating = simulated(|s| s.rhythm = Rhythm::AtrialFibrillation);
    assert!(number(&analysed(&fibrillating).unwrap(), "p_global").is_nan());
}

#[test]
fn margins_widen_with_noise_and_with_fewer_leads() {
    let margins = |ecg: &Ecg| {
        let found = analysed(ecg).unwrap();
        ["qrs_margin", "qt_margin"].map(|name| number(&found, name))
    };
    let clean = simulated(|s| s.noise_mv = 0.003);
    let narrow = margins(&clean);
    for worse in [simulated(|s| s.noise_mv = 0.08), only(&clean, &[Lead::I])] {
        let wide = margins(&worse);
        assert!(
            wide[0] > narrow[0] && wide[1] > narrow[1],
            "{wide:?} and {narrow:?}"
        );
    }
    assert!(margins(&simulated(|s| s.t_amplitude = 0.1))[1] > narrow[1]);
}

#[test]
fn global_intervals_follow_a_readers_points_and_std_has_none() {
    let ecg = simulated(|_| ());
    let mut found = analysed(&ecg).unwrap();
    let before = number(&found, "qt_global");
    let mut params = Params::default();
    let mut with_points = |found: &Analysis| {
        let points = found.fiducials.to_setting(&found.median).unwrap();
        params.set("median_fiducials", &points).unwrap();
        number(&analysed_with(&ecg, &params).unwrap(), "qt_global")
    };
    assert_eq!(with_points(&found), before);
    found.fiducials.t_off = found.fiducials.t_off.map(|k| k + 28);
    assert!(with_points(&found) > before + 25.0);

    let mut params = Params::default();
    params.set("median_reanno_method", "Std").unwrap();
    let found = analysed_with(&rewired(&ecg, ARMS.1), &params).unwrap();
    assert!(number(&found, "qt_global").is_nan() && number(&found, "qt_margin").is_nan());
    assert_eq!(swap(&found).as_deref(), Some(ARMS.0));
}
