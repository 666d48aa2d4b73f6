//! Simulated ECGs, whose truth is known.

use ecglake_analysis::{
    Analysis, BeatStatus, Delineation, Delineator, Ecg, Error, Lead, Leads, MedianBeat, Options,
    Value, analyze,
};
use ecglake_simulator::{BeatKind, Simulation};

use crate::{all_values, number, params, value};

fn leads(simulation: &Simulation) -> Leads {
    let mut recording = simulation.recording().unwrap();
    recording.leads(0..recording.num_samples).unwrap()
}

fn attempt(simulation: &Simulation, settings: &str, options: &Options) -> Result<Analysis, Error> {
    analyze(
        &Ecg::try_new(simulation.sample_rate_hz, leads(simulation))?,
        &params(settings),
        options,
    )
}

fn run(simulation: &Simulation, settings: &str) -> Analysis {
    attempt(simulation, settings, &Options::default()).unwrap()
}

fn sinus() -> Simulation {
    Simulation {
        qrs_ms: Some(96.0),
        qt_ms: Some(400.0),
        ..Simulation::default()
    }
}

#[track_caller]
fn assert_near(analysis: &Analysis, name: &str, expected: f64, tolerance: f64) {
    let found = number(analysis, name);
    assert!(
        (found - expected).abs() <= tolerance,
        "{name} is {found}, not {expected}"
    );
}

#[test]
fn intervals_and_areas_hold_at_any_sampling_rate() {
    let svg = number(&run(&sinus(), ""), "svg_area_mag");
    for sample_rate_hz in [250.0, 360.0, 500.0, 997.0, 4000.0] {
        let analysis = run(
            &Simulation {
                sample_rate_hz,
                ..sinus()
            },
            "",
        );
        assert_near(&analysis, "hr", 70.0, 1.0);
        assert_near(&analysis, "qrs_int", 96.0, 20.0);
        assert_near(&analysis, "qt_int", 400.0, 35.0);
        assert_near(&analysis, "svg_area_mag", svg, 0.05 * svg);
        assert_near(
            &analysis,
            "vm_t_max_loc",
            number(&analysis, "vm_tpeak_time"),
            1e-9,
        );
        assert_eq!(
            value(&analysis, "reasons"),
            Value::Text(None),
            "at {sample_rate_hz} Hz"
        );
    }
}

#[test]
fn each_alternative_method_gives_like_intervals_and_other_numbers() {
    let noisy = Simulation {
        noise_mv: 0.03,
        ..sinus()
    };
    let usual = all_values(&run(&noisy, ""));
    for settings in [
        "Tendstr=Tangent",
        "Tendstr=Baseline",
        "autoMF=0;QRwidth=30",
        "align_flag=Rpeak",
        "transform_matrix_str=Dower",
        "wavelet_name_lowpass=db8;wavelet_name_highpass=sym6",
        "wavelet_level_lowpass=3",
        "baseline_flag=Avg",
        "origin_flag=Tend",
    ] {
        let analysis = run(&noisy, settings);
        assert!(
            (number(&analysis, "qt_int") - 400.0).abs() < 60.0,
            "{settings}"
        );
        assert!(all_values(&analysis) != usual, "{settings}");
    }
}

#[test]
fn derived_columns_follow_their_formulas() {
    let analysis = run(&sinus(), "");
    let of = |name| number(&analysis, name);
    let rr_s = 60.0 / of("hr");
    assert_near(&analysis, "qtc_bazett", of("qt_int") / rr_s.sqrt(), 1e-9);
    assert_near(
        &analysis,
        "qtc_fridericia",
        of("qt_int") / rr_s.cbrt(),
        1e-9,
    );
    assert_near(&analysis, "jt_int", of("qt_int") - of("qrs_int"), 0.0);
    assert_near(
        &analysis,
        "vm_tpeak_tend_jt_ratio_corrected",
        1.0 - of("vm_tpeak_tend_abs_diff") / of("jt_int"),
        1e-12,
    );
    assert_near(
        &analysis,
        "sti_qrst_corrected",
        of("vcg_length_qrst"),
        0.02 * of("vcg_length_qrst"),
    );
    // One dipole has three components, so only noise is left over.
    assert_near(&analysis, "twr_rel", 0.0, 0.5);
}

#[test]
fn pvcs_are_left_out_or_kept_alone() {
    for simulation in [
        Simulation {
            pvc_share: 0.2,
            ..sinus()
        },
        Simulation {
            bigeminy: true,
            ..sinus()
        },
    ] {
        let truth = simulation.beats().unwrap();
        for (settings, kept_kind) in [
            ("pkthresh=85", BeatKind::Conducted),
            ("pkthresh=85;keep_pvc=1", BeatKind::Pvc),
        ] {
            let analysis = run(&simulation, settings);
            assert!(number(&analysis, "num_pvcs_removed") > 0.0);
            for beat in analysis
                .beats
                .iter()
                .filter(|beat| beat.status == BeatStatus::Kept)
            {
                let nearest = truth
                    .iter()
                    .min_by_key(|truth| truth.r_peak.abs_diff(beat.r_peak as i64));
                assert_eq!(nearest.unwrap().kind, kept_kind, "{settings}");
            }
        }
    }
}

#[test]
fn a_removal_that_would_leave_no_beat_is_not_counted() {
    assert_near(&run(&sinus(), "keep_pvc=1"), "num_pvcs_removed", 0.0, 0.0);
}

#[test]
fn r_peaks_and_the_rate_stay_off_tall_pacing_spikes() {
    let truth = sinus().beats().unwrap();
    let mut paced = leads(&sinus());
    for lead in Lead::STANDARD {
        let mut mv = paced.remove(lead).unwrap();
        for start in truth
            .iter()
            .filter_map(|beat| usize::try_from(beat.q_on - 60).ok())
        {
            mv[start] += 20.0;
        }
        paced.insert(lead, mv);
    }
    let ecg = Ecg::try_new(500.0, paced).unwrap();
    for (settings, detected) in [
        ("", Some(1)),
        ("cwt_spike_removal=1", Some(1)),
        ("cwt_spike_removal=1;interpolate=1;spike_removal=0", Some(1)),
        ("spike_removal=0;pkthresh=95", None),
    ] {
        let analysis = analyze(&ecg, &params(settings), &Options::default()).unwrap();
        let on_qrs = |peak: usize| {
            truth
                .iter()
                .any(|beat| (beat.q_on..beat.q_off).contains(&(peak as i64)))
        };
        assert_eq!(
            value(&analysis, "pacing_detected"),
            Value::Int(detected),
            "{settings}"
        );
        assert_eq!(
            analysis.beats.iter().all(|beat| on_qrs(beat.r_peak)),
            detected.is_some(),
            "{settings}"
        );
    }
    assert_near(&run(&sinus(), ""), "pacing_detected", 0.0, 0.0);
}

#[test]
fn missing_samples_are_flagged_and_change_no_measurement_much() {
    let whole = run(&sinus(), "");
    let r_peak = whole.beats[3].r_peak;
    for (gap, lost_leads) in [
        (r_peak + 80..r_peak + 83, 1),
        (r_peak..r_peak + 1200, 1),
        (r_peak..r_peak + 1200, 12),
    ] {
        let mut leads = leads(&sinus());
        for &lead in Lead::STANDARD.iter().rev().take(lost_leads) {
            let mut mv = leads.remove(lead).unwrap();
            mv[gap.clone()].fill(f64::NAN);
            leads.insert(lead, mv);
        }
        let analysis = analyze(
            &Ecg::try_new(500.0, leads).unwrap(),
            &params(""),
            &Options::default(),
        )
        .unwrap();
        assert!(
            analysis
                .quality
                .reasons()
                .any(|reason| reason == "missing_samples")
        );
        assert_eq!(analysis.beats[3].status == BeatStatus::Kept, gap.len() == 3);
        assert!(
            analysis
                .beats
                .iter()
                .all(|beat| beat.rr_ms.is_none_or(|ms| ms < 1000.0))
        );
        for name in ["hr", "qt_int", "svg_area_mag", "v6_r_wave"] {
            assert_near(
                &analysis,
                name,
                number(&whole, name),
                0.05 * number(&whole, name),
            );
        }
    }
}

#[test]
fn a_beat_deleted_by_hand_leaves_no_long_normal_interval() {
    let found = run(&sinus(), "outlier_removal=0").beats;
    let mut supplied: Vec<_> = found.iter().filter_map(|beat| beat.marked()).collect();
    let deleted = supplied.remove(4);
    let analysis = attempt(
        &sinus(),
        "",
        &Options {
            beats: Some(&supplied),
            ..Options::default()
        },
    )
    .unwrap();
    assert_eq!(
        value(&analysis, "qrs_rem_manual"),
        Value::Positions(Some(vec![deleted.r_peak]))
    );
    assert_near(&analysis, "num_beats", supplied.len() as f64, 0.0);
    assert_near(&analysis, "sdnn", 20.0, 20.0);

    supplied[1].t_off = 5000;
    let refused = attempt(
        &sinus(),
        "",
        &Options {
            beats: Some(&supplied),
            ..Options::default()
        },
    );
    assert!(matches!(
        refused,
        Err(Error::SuppliedBeat { number: 2, .. })
    ));
}

#[test]
fn a_delineator_places_the_fiducials_and_a_missing_one_keeps_other_flags() {
    struct Fixed(Option<usize>);
    impl Delineator for Fixed {
        fn delineate(&self, median: &MedianBeat) -> Result<Delineation, String> {
            Ok(Delineation {
                q_on: Some(median.anchor - 20),
                q_off: Some(median.anchor + 25),
                t_off: self.0.map(|k| k.saturating_add(median.window_start)),
                ..Delineation::default()
            })
        }
    }
    let settings = "median_reanno_method=NNet;quality.hr=0,1";
    let with = |delineator| {
        attempt(
            &sinus(),
            settings,
            &Options {
                delineator,
                ..Options::default()
            },
        )
    };
    assert_near(
        &with(Some(&Fixed(Some(215)))).unwrap(),
        "qrs_int",
        90.0,
        0.0,
    );
    assert_eq!(with(None).unwrap_err(), Error::NoDelineator);
    for delineator in [&Fixed(None), &Fixed(Some(1)), &Fixed(Some(usize::MAX))] {
        let analysis = with(Some(delineator)).unwrap();
        assert_eq!(value(&analysis, "qt_int"), Value::Float(None));
        assert_eq!(
            value(&analysis, "reasons"),
            Value::Text(Some(
                "hr_error, probability, nnet_prob_flag, nnet_nan".into()
            ))
        );
    }
}

#[test]
fn noise_wander_and_a_flat_lead_raise_their_flags() {
    for (simulation, flag) in [
        (
            Simulation {
                noise_mv: 0.1,
                ..sinus()
            },
            "flag_hf_noise",
        ),
        (
            Simulation {
                wander_mv: 1.0,
                ..sinus()
            },
            "flag_lf_noise",
        ),
        (
            Simulation {
                flat_lead: Some(Lead::V2),
                ..sinus()
            },
            "flag_missing_lead",
        ),
    ] {
        assert_eq!(
            value(&run(&simulation, ""), flag),
            Value::Bool(Some(true)),
            "{flag}"
        );
    }
}

#[test]
fn a_short_ecg_keeps_the_cut_off_unless_a_level_is_set() {
    let short = Simulation {
        duration_s: 2.5,
        ..sinus()
    };
    assert_near(&run(&short, ""), "highpass_level_used", 10.0, 0.0);
    let refused = attempt(&short, "wavelet_level_highpass=10", &Options::default());
    assert!(matches!(
        refused,
        Err(Error::FilterLevel { highest: 9, .. })
    ));
}

#[test]
fn results_do_not_depend_on_the_thread_or_on_earlier_calls() {
    let first = all_values(&run(&sinus(), ""));
    run(
        &Simulation {
            sample_rate_hz: 1000.0,
            noise_mv: 0.2,
            ..sinus()
        },
        "",
    );
    assert!(all_values(&run(&sinus(), "")) == first);
    assert!(
        std::thread::spawn(|| all_values(&run(&sinus(), "")))
            .join()
            .unwrap()
            == first
    );
}
