//! The heart rate with default parameters, over simulated rhythms.

use ecglake_analysis::{Analysis, Ecg, Lead, Leads, Options, Value, analyze};
use ecglake_simulator::{Conduction, Rhythm, Simulation};

use crate::{number, params, value};

const SEEDS: u64 = 60;

fn leads(simulation: &Simulation) -> Leads {
    let mut recording = simulation.recording().unwrap();
    recording.leads(0..recording.num_samples).unwrap()
}

fn run(
    leads: Leads,
    sample_rate_hz: f64,
    settings: &str,
) -> Result<Analysis, ecglake_analysis::Error> {
    let params = params(&format!("median_reanno_method=Std;{settings}"));
    analyze(
        &Ecg::try_new(sample_rate_hz, leads)?,
        &params,
        &Options::default(),
    )
}

/// The true rate with and without each beat whose QRS an end cuts.
fn true_rates(simulation: &Simulation) -> Vec<f64> {
    let (beats, rate_hz) = (simulation.beats().unwrap(), simulation.sample_rate_hz);
    let last = beats.len() - 1;
    let cut_first = usize::from(beats[0].q_on < 0);
    let cut_last = usize::from(beats[last].q_off as f64 >= simulation.duration_s * rate_hz);
    [
        (0, last),
        (cut_first, last),
        (0, last - cut_last),
        (cut_first, last - cut_last),
    ]
    .map(|(a, b)| 60.0 * rate_hz * (b - a) as f64 / (beats[b].r_peak - beats[a].r_peak) as f64)
    .into()
}

/// Rates from 30 to 250 bpm, then more densely from 200, cut at every phase of the beat.
/// `ECGLAKE_SEED` draws other ECGs.
fn sweep(kind: Simulation) {
    let mut misses = Vec::new();
    let first = std::env::var("ECGLAKE_SEED").map_or(0, |seed| seed.parse().unwrap());
    let rates =
        |from: f64| (0..SEEDS).map(move |k| from + (250.0 - from) * k as f64 / (SEEDS - 1) as f64);
    for (seed, hr_bpm) in (first..).zip(rates(30.0).chain(rates(200.0))) {
        misses.extend(miss(seed, hr_bpm, &kind));
    }
    assert!(misses.is_empty(), "{}", misses.join("\n"));
}

/// What was found, unless the rate is within 2% and a beat is kept.
fn miss(seed: u64, hr_bpm: f64, kind: &Simulation) -> Option<String> {
    let simulation = Simulation {
        seed,
        hr_bpm,
        start_phase: (seed as f64 * 0.618).fract(),
        sample_rate_hz: [500.0, 250.0, 500.0, 1000.0][seed as usize % 4],
        wander_mv: 0.1,
        ..kind.clone()
    };
    let truth = true_rates(&simulation);
    let found = run(leads(&simulation), simulation.sample_rate_hz, "")
        .map(|analysis| ["hr", "num_beats"].map(|name| number(&analysis, name)));
    let right = |&[hr, kept]: &[f64; 2]| {
        kept >= 1.0 && truth.iter().any(|truth| (hr / truth - 1.0).abs() <= 0.02)
    };
    (!found.as_ref().is_ok_and(right))
        .then(|| format!("seed {seed}: {found:.1?} at {:.1} bpm", truth[0]))
}

#[test]
fn the_p_or_t_wave_of_a_cut_beat_is_no_beat() {
    let wide = Simulation {
        conduction: Conduction::Lbbb,
        ..Simulation::default()
    };
    let tall = Simulation {
        t_amplitude: 4.0,
        ..Simulation::default()
    };
    for (seed, hr_bpm, kind) in [
        (5000, 30.0, &wide),
        (5026, 126.95, &tall),
        (9001, 33.7288, &tall),
    ] {
        assert_eq!(miss(seed, hr_bpm, kind), None);
    }
}

macro_rules! sweeps {
    ($($name:ident: { $($field:ident: $value:expr),* })*) => {$(
        #[test]
        fn $name() {
            sweep(Simulation { $($field: $value,)* ..Simulation::default() });
        }
    )*};
}

sweeps! {
    in_sinus_rhythm: {}
    in_bigeminy: { bigeminy: true }
    with_pacing_spikes: { paced: true }
    with_tall_t_waves: { t_amplitude: 4.0 }
    with_a_flat_lead: { flat_lead: Some(Lead::V2) }
    in_left_bundle_branch_block: { conduction: Conduction::Lbbb }
    in_atrial_fibrillation: { rhythm: Rhythm::AtrialFibrillation }
    with_noise_and_hum: { noise_mv: 0.05, mains_mv: 0.2 }
}

#[test]
fn right_peaks_are_left_alone_and_wrong_ones_are_reported() {
    let at = |hr_bpm, settings| {
        let simulation = Simulation {
            hr_bpm,
            ..Simulation::default()
        };
        run(leads(&simulation), 500.0, settings).unwrap()
    };
    let slow = at(70.0, "");
    assert_eq!(value(&slow, "beats_corrected"), Value::Bool(Some(false)));
    assert_eq!(value(&slow, "beat_correction"), Value::Text(None));
    assert_eq!(slow.beats, at(70.0, "maxBPM=150").beats);

    let fast = at(200.0, "");
    assert_eq!(value(&fast, "beats_corrected"), Value::Bool(Some(true)));
    assert_eq!(
        value(&fast, "beat_correction"),
        Value::Text(Some("missed".into()))
    );
    for settings in ["maxBPM=150", "pkthresh=95"] {
        let by_hand = at(200.0, settings);
        assert_eq!(value(&by_hand, "beats_corrected"), Value::Bool(Some(false)));
        assert!(number(&by_hand, "hr") < 150.0);
    }
}

#[test]
fn an_artefact_does_not_take_the_threshold() {
    let simulation = Simulation::default();
    let mut leads = leads(&simulation);
    let mut mv = leads.remove(Lead::V6).unwrap();
    for (k, x) in mv[2000..2700].iter_mut().enumerate() {
        *x += 6.0 * (k as f64 / 700.0 * std::f64::consts::TAU * 4.0).sin();
    }
    leads.insert(Lead::V6, mv);
    assert!(
        (number(
            &run(leads.clone(), 500.0, "pkthresh=95").unwrap(),
            "num_beats"
        )) < 5.0
    );
    assert!((number(&run(leads, 500.0, "").unwrap(), "hr") - 70.0).abs() < 1.4);
}

#[test]
fn one_lead_will_do_at_any_sampling_rate() {
    for sample_rate_hz in [50.0, 100.0, 128.0, 360.0, 977.0, 8000.0] {
        let simulation = Simulation {
            sample_rate_hz,
            ..Simulation::default()
        };
        let truth = simulation.beats().unwrap();
        let found = run(leads(&simulation), sample_rate_hz, "leads=II").unwrap();
        let peaks: Vec<_> = found.beats.iter().map(|beat| beat.r_peak).collect();
        assert_eq!(peaks.len(), truth.len(), "at {sample_rate_hz} Hz");
        for (peak, beat) in peaks.into_iter().zip(truth) {
            assert!((beat.q_on..=beat.q_off).contains(&(peak as i64)));
        }
    }
}
