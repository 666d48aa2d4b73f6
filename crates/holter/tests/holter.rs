//! Simulated recordings, whose beats are known, and series of intervals, whose variability is.

use std::f64::consts::TAU;

use ecglake_analysis::BeatClass::{self, *};
use ecglake_analysis::long::KnownBeat;
use ecglake_holter::{EventKind, Hrv, Networks, Strip, Summary, TimedBeat, summarize};
use ecglake_leads::Lead;
use ecglake_simulator::{BeatKind, Episode, Rhythm, Simulation};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const RATE_HZ: f64 = 250.0;

fn five_minutes(seed: u64) -> Simulation {
    Simulation {
        seed,
        duration_s: 300.0,
        sample_rate_hz: RATE_HZ,
        leads: vec![Lead::II, Lead::V1],
        noise_mv: 0.01,
        ..Simulation::default()
    }
}

fn leads(simulation: &Simulation) -> Vec<Vec<f64>> {
    let mut recording = simulation.recording().unwrap();
    let samples = recording.samples.read(0..recording.num_samples).unwrap();
    let pairs = recording.channels.iter().zip(&samples);
    pairs
        .map(|(channel, samples)| channel.values(samples))
        .collect()
}

fn beats_in_parts(leads: &[Vec<f64>], rate_hz: f64, part: usize) -> Vec<KnownBeat> {
    let (mut strip, len) = (Strip::new(rate_hz, leads.len()), leads[0].len());
    for start in (0..len).step_by(part) {
        strip.push(&Vec::from_iter(
            leads.iter().map(|mv| &mv[start..len.min(start + part)]),
        ));
    }
    strip.beats(0..len, Networks::embedded(), &mut |_, _, _| ())
}

fn summary(leads: &[Vec<f64>]) -> Summary {
    let timed = |beat: KnownBeat| TimedBeat {
        time_s: beat.r_peak as f64 / RATE_HZ,
        rr_ms: beat.rr_ms,
        class: beat.class,
        in_af: beat.in_af,
    };
    let beats = beats_in_parts(leads, RATE_HZ, 15_000)
        .into_iter()
        .map(timed);
    summarize(beats.collect(), &[], leads[0].len() as f64 / RATE_HZ)
}

fn spans(summary: &Summary, kind: EventKind) -> Vec<[f64; 2]> {
    let own = summary.events.iter().filter(|event| event.kind == kind);
    own.map(|event| [event.start_s, event.end_s]).collect()
}

#[test]
fn beats_are_found_and_classed_at_any_rate_and_in_any_leads() {
    let lead_sets = [&[Lead::II][..], &[Lead::II, Lead::V1], &Lead::INDEPENDENT];
    for (seed, rate_hz) in [128.0, 257.0, 360.0, 500.0, 1024.0, 200.0]
        .into_iter()
        .enumerate()
    {
        let simulation = Simulation {
            sample_rate_hz: rate_hz,
            duration_s: 180.0,
            leads: lead_sets[seed % 3].to_vec(),
            pvc_share: [0.1, 0.0][seed % 2],
            rhythm: [Rhythm::Sinus, Rhythm::SinusWithPacs][seed % 2],
            wander_mv: 0.3,
            ..five_minutes(seed as u64)
        };
        let leads = leads(&simulation);
        let found = beats_in_parts(&leads, rate_hz, 7001);
        assert_eq!(found, beats_in_parts(&leads, rate_hz, usize::MAX / 2));
        let truth = simulation.beats().unwrap();
        assert!(found.len().abs_diff(truth.len()) <= 1, "{rate_hz} Hz");
        let is_right = |beat: &&ecglake_simulator::Beat| {
            let class = match beat.kind {
                BeatKind::Pvc => Ventricular,
                BeatKind::Pac => Supraventricular,
                _ => Normal,
            };
            let is_it = |own: &&KnownBeat| (beat.q_on..=beat.q_off).contains(&(own.r_peak as i64));
            found
                .iter()
                .find(is_it)
                .is_some_and(|own| own.class == class)
        };
        let wrong = truth.len() - truth.iter().filter(is_right).count();
        assert!(wrong <= 2, "{wrong} beats are wrong at {rate_hz} Hz");
    }
}

#[test]
fn a_steady_heart_has_no_variability() {
    let steady = Simulation {
        hr_bpm: 75.0,
        rr_variability: 0.0,
        ..five_minutes(1)
    };
    let found = summary(&leads(&steady));
    assert!(
        found.hrv.rmssd_ms.unwrap() < 4.0 && found.events.is_empty(),
        "{found:?}"
    );
    assert_eq!((found.usable_s, found.af_s), (300.0, 0.0));
    assert!((found.hr_max_bpm.unwrap() - 75.0).abs() < 0.1);
}

#[test]
fn runs_begin_and_end_on_their_beats() {
    for (rhythm, kind) in [
        (Rhythm::Ventricular, EventKind::VentricularRun),
        (Rhythm::Svt, EventKind::SupraventricularRun),
    ] {
        let episode = Some(Episode {
            start_s: 110.0,
            end_s: 130.0,
            rhythm,
            hr_bpm: 160.0,
        });
        let found = summary(&leads(&Simulation {
            episode,
            ..five_minutes(2)
        }));
        let [run] = found.events[..] else {
            panic!("{:?}", found.events);
        };
        assert!(
            run.kind == kind
                && (run.start_s - 110.0).abs() < 1.5
                && (run.end_s - 130.0).abs() < 1.5,
            "{run:?}"
        );
        assert!((run.hr_bpm.unwrap() - 160.0).abs() < 5.0);
    }
}

#[test]
fn fibrillation_is_one_episode_without_normal_intervals() {
    let fibrillating = Simulation {
        rhythm: Rhythm::AtrialFibrillation,
        hr_bpm: 95.0,
        ..five_minutes(3)
    };
    let mut all = leads(&five_minutes(3));
    for (lead, other) in all.iter_mut().zip(leads(&fibrillating)) {
        lead[25_000..50_000].copy_from_slice(&other[25_000..50_000]);
    }
    let found = summary(&all);
    let [[start_s, end_s]] = spans(&found, EventKind::Af)[..] else {
        panic!("{:?}", found.events);
    };
    assert!(
        (start_s - 100.0).abs() < 5.0 && (end_s - 200.0).abs() < 5.0,
        "{start_s} {end_s}"
    );
    assert!(found.hrv.rmssd_ms.unwrap() < 60.0 && found.hrv.num_nn < 245);
}

#[test]
fn a_silent_heart_is_a_pause_and_a_silent_recorder_is_unusable() {
    let (mut all, mut state) = (leads(&five_minutes(4)), 1u32);
    for lead in &mut all {
        for x in &mut lead[10_000..11_000] {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            *x = 0.02 * (f64::from(state) / f64::from(u32::MAX) - 0.5);
        }
        lead[25_000..26_000].fill(0.0);
        lead[50_000..55_000].fill(f64::NAN);
    }
    // The other lead still shows the beats.
    all[0][60_000..70_000].fill(f64::NAN);
    let found = summary(&all);
    let covers = |spans: Vec<[f64; 2]>, wanted: &[[f64; 2]]| {
        let is_near = |(own, wanted): (&[f64; 2], &[f64; 2])| {
            (0..2).all(|k| (own[k] - wanted[k]).abs() < 1.0)
        };
        spans.len() == wanted.len() && spans.iter().zip(wanted).all(is_near)
    };
    assert!(
        covers(spans(&found, EventKind::Pause), &[[40.0, 44.0]]),
        "{:?}",
        found.events
    );
    assert!(
        covers(
            spans(&found, EventKind::Unusable),
            &[[100.0, 104.0], [200.0, 220.0]]
        ),
        "{:?}",
        found.events
    );
    assert_eq!(found.num_v, 0);
}

/// A letter for each beat, a second apart. A small one follows an interval that is in doubt.
fn spelled(letters: &str) -> Summary {
    let beat = |(letter, k): (char, u32)| TimedBeat {
        time_s: f64::from(k),
        rr_ms: letter.is_uppercase().then_some(1000.0),
        class: BeatClass::of_letter(&letter.to_uppercase().to_string().replace('A', "N")),
        in_af: letter.eq_ignore_ascii_case(&'a'),
    };
    summarize(
        letters.chars().zip(0..).map(beat).collect(),
        &[],
        letters.len() as f64,
    )
}

#[test]
fn events_follow_their_definitions() {
    let found = spelled("nVVNNVVVNSSSSNVNVNVNNVvVNAAaAANN");
    let events = found
        .events
        .iter()
        .map(|own| (own.kind.as_str(), own.start_s, own.end_s, own.num_beats));
    let expected = [
        ("ventricular_run", 5.0, 7.0, 3),
        ("supraventricular_run", 9.0, 12.0, 4),
        ("bigeminy", 14.0, 18.0, 5),
        ("unusable", 21.0, 22.0, 2),
        ("af", 24.0, 29.0, 6),
        ("unusable", 26.0, 27.0, 2),
    ];
    assert_eq!(Vec::from_iter(events), expected);
    assert_eq!(
        (found.usable_s, found.af_s, found.hrv.num_nn),
        (30.0, 4.0, 4)
    );
    let nothing = summarize(Vec::new(), &[400.0, 410.0, 600.0, 420.0, 400.0], 100.0);
    assert_eq!(
        (nothing.usable_s, nothing.hr_mean_bpm, nothing.events.len()),
        (0.0, None, 1)
    );
}

#[test]
fn time_domain_measures_equal_neurokits() {
    // NeuroKit2's `hrv_time` for the same list, and its formulas for SD1 and SD2.
    let ms = Vec::from_iter((0..1500).map(|k| f64::from(760 + k * k % 97 + k / 10)));
    let own = Hrv::of_list(&ms);
    let found = [
        own.sdnn_ms,
        own.sdann_ms,
        own.rmssd_ms,
        own.pnn50,
        own.triangular_index,
        own.sd1_ms,
        own.sd2_ms,
    ];
    for (found, expected) in found.into_iter().zip([
        52.8055275, 43.7065780, 39.0675848, 22.6000000, 17.4418605, 27.6339373, 69.2630693,
    ]) {
        assert!((found.unwrap() - expected).abs() < 1e-6, "{own:?}");
    }
    let broken = Hrv::of_list(&[800.0, 810.0, f64::NAN, 900.0, 890.0]);
    assert_eq!(
        (broken.rmssd_ms, broken.num_nn, broken.hf_ms2),
        (Some(10.0), 4, None)
    );
}

#[test]
fn a_sine_wave_has_half_its_square_in_its_band() {
    for (seconds, every) in [(300.0, usize::MAX), (3600.0, usize::MAX), (3600.0, 50)] {
        let (mut ms, mut time_s) = (Vec::new(), 0.0);
        while time_s < seconds {
            let wave = |size: f64, hz: f64| size * (TAU * hz * time_s).sin();
            let own = 800.0 + wave(40.0, 0.017) + wave(30.0, 0.095) + wave(20.0, 0.25);
            ms.push(if ms.len() % every == 20 && every < 99 {
                f64::NAN
            } else {
                own
            });
            time_s += own / 1000.0;
        }
        let own = Hrv::of_list(&ms);
        for (found, expected) in [own.vlf_ms2, own.lf_ms2, own.hf_ms2]
            .into_iter()
            .zip([800.0, 450.0, 200.0])
        {
            assert!((found.unwrap() / expected - 1.0).abs() < 0.03, "{own:?}");
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]
    #[test]
    fn any_samples_give_rising_beats(
        pattern in prop::collection::vec(prop_oneof![20 => -3.0..3.0, 1 => Just(f64::NAN), 1 => Just(1e30)], 1..300),
        (len, hold, num_leads) in (0..9000usize, 1..40usize, 1..10usize),
        rate_hz in 50.0..600.0,
    ) {
        let lead = |lead: usize| (0..len).map(|k| pattern[(k / hold + 7 * lead) % pattern.len()]).collect();
        let beats = beats_in_parts(&Vec::from_iter((0..num_leads).map(lead)), rate_hz, 1000);
        prop_assert!(beats.is_sorted_by(|a, b| a.r_peak < b.r_peak));
        prop_assert!(beats.iter().all(|beat| beat.r_peak < len && beat.rr_ms.is_none_or(|ms| ms > 0.0)));
    }
}
