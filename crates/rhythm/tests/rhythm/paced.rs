//! R peaks in paced and wide complexes.

use ecglake_leads::Lead;
use ecglake_rhythm::{Beat, Channel, measure};
use ecglake_simulator::Simulation;

use crate::{channels, params};

const ONE: &[&str] = &["II"];
const LIMBS: &[&str] = &["II", "III"];

/// The beats but the first and last, which an end may cut.
fn beats(channels: Vec<Channel>, sample_rate_hz: f64, settings: &str) -> Vec<Beat> {
    let beats = measure(channels, sample_rate_hz, &params(settings)).beats;
    beats[1..beats.len() - 1].to_vec()
}

/// The time of the R peak in a beat of 800 ms in each of `leads`, made of bells: peak in ms, SD in ms, mV.
fn r_peak_ms(leads: &[&str], waves: &[(f64, f64, f64)], settings: &str) -> usize {
    let mv = |k: usize| {
        let ms = (k % 160 * 5) as f64;
        let bell = |(at, sd, mv): &(f64, f64, f64)| mv * (-0.5 * ((ms - at) / sd).powi(2)).exp();
        waves.iter().chain(&[(620.0, 45.0, 0.3)]).map(bell).sum()
    };
    let channel = |label: &&str| Channel {
        label: (*label).into(),
        mv: (0..2400).map(mv).collect(),
    };
    let beats = beats(leads.iter().map(channel).collect(), 200.0, settings);
    assert_eq!(beats.len(), 13);
    for beat in &beats {
        assert_eq!(beat.r_peak % 160, beats[0].r_peak % 160);
        let points = [beat.q_start, beat.q_peak, Some(beat.r_peak), beat.s_peak];
        assert!(points.is_sorted(), "{beat:?}");
    }
    beats[0].r_peak % 160 * 5
}

#[test]
fn a_deeper_s_wave_is_not_the_r_peak() {
    let rs = [(300.0, 16.0, 1.2), (380.0, 20.0, -1.5)];
    assert_eq!(r_peak_ms(ONE, &rs, ""), 300);
    assert_eq!(r_peak_ms(ONE, &rs, "r_detector=prominence"), 380);
}

#[test]
fn the_r_peak_of_a_wide_complex_is_near_both_a_small_r_and_the_nadir() {
    let found = r_peak_ms(ONE, &[(300.0, 12.0, 0.6), (370.0, 22.0, -1.5)], "");
    assert!((320..=350).contains(&found), "{found} ms");
}

#[test]
fn a_broad_s_wave_in_the_limb_leads_is_marked_on_its_downstroke() {
    let trough = (350.0, 25.0, -1.5);
    assert_eq!(r_peak_ms(LIMBS, &[trough], ""), 325);
    assert_eq!(r_peak_ms(ONE, &[trough], ""), 350);
    // Before an upright wave it is a Q wave.
    assert!(r_peak_ms(LIMBS, &[trough, (410.0, 15.0, 0.8)], "") >= 345);
}

#[test]
fn an_upright_wave_keeps_its_peak_whatever_follows() {
    assert_eq!(r_peak_ms(LIMBS, &[(350.0, 25.0, 1.5)], ""), 350);
    assert_eq!(
        r_peak_ms(LIMBS, &[(300.0, 10.0, 1.2), (360.0, 20.0, -0.6)], ""),
        300
    );
}

#[test]
fn a_blunt_spike_is_not_an_r_wave() {
    let found = r_peak_ms(ONE, &[(300.0, 5.0, 2.0), (370.0, 22.0, -1.5)], "");
    assert!((335..=370).contains(&found), "{found} ms");
}

#[test]
fn tall_spikes_are_not_beats() {
    for (seed, sample_rate_hz) in (0..8).zip([200.0, 250.0, 500.0, 1000.0].into_iter().cycle()) {
        let is_ventricular = seed < 4;
        let simulation = Simulation {
            seed,
            sample_rate_hz,
            leads: vec![Lead::I, Lead::II],
            hr_bpm: 110.0,
            paced: is_ventricular,
            ..Simulation::default()
        };
        let mut recording = simulation.recording().unwrap();
        let len = recording.num_samples;
        let plain = channels(&mut recording, 0..len);
        let truth = simulation.beats().unwrap();
        let width = (0.002 * sample_rate_hz).ceil() as i64;
        for spike_mv in [3.0, -8.0, 20.0] {
            let mut spiked = plain.clone();
            for beat in &truth {
                let end = if is_ventricular {
                    beat.q_on
                } else {
                    beat.p_on.unwrap()
                };
                for k in (end - width..end).filter(|k| (0..len as i64).contains(k)) {
                    spiked[1].mv[k as usize] += spike_mv;
                }
            }
            let found = beats(spiked, sample_rate_hz, "");
            assert_eq!(found.len() + 2, truth.len(), "{seed}, {spike_mv} mV");
            for (beat, truth) in found.iter().zip(&truth[1..]) {
                let error_ms = (beat.r_peak as i64 - truth.r_peak) as f64 * 1000.0 / sample_rate_hz;
                assert!(
                    error_ms.abs() <= 30.0,
                    "{seed}, {spike_mv} mV: {error_ms} ms"
                );
            }
        }
    }
}
