//! Resampling keeps what the new rate can hold, removes the rest, and leaves gaps where they were.

use std::f64::consts::TAU;

use ecglake_tables::arrays::{Grid, Sampler};
use proptest::prelude::*;

fn resample(input: &[f32], from_hz: f64, to_hz: f64, start_ms: f64, samples: usize) -> Vec<f32> {
    let grid = Grid {
        leads: vec!["II".into()],
        sample_rate_hz: to_hz,
        start_ms,
        samples,
    };
    let mut row = vec![7.0; samples];
    Sampler::new(&grid).each_lead(from_hz, 0.0, &mut row, |_, mv| mv.extend(input));
    row
}

fn tone(hz: f64, rate_hz: f64, start_s: f64, samples: usize) -> Vec<f32> {
    let at = |k: usize| (TAU * hz * (start_s + k as f64 / rate_hz) + 1.0).sin() as f32;
    (0..samples).map(at).collect()
}

fn rate() -> impl Strategy<Value = f64> {
    prop_oneof![
        prop::sample::select(vec![100.0, 250.0, 360.0, 500.0, 1000.0]),
        100.0..1000.0
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_tone_in_the_pass_band_keeps_its_height_and_time(
        from in rate(), to in rate(), share in 0.0..0.42, start_ms in 500.0..600.0
    ) {
        let hz = share * from.min(to);
        let found = resample(&tone(hz, from, 0.0, 2 * from as usize), from, to, start_ms, 80);
        for (found, expected) in found.iter().zip(tone(hz, to, start_ms / 1000.0, 80)) {
            prop_assert!((found - expected).abs() < 1e-3, "{found} for {expected}");
        }
    }

    #[test]
    fn a_tone_above_the_new_nyquist_rate_is_removed(to in rate(), ratio in 1.1..8.0, share in 0.0..1.0) {
        let from = to * ratio;
        let hz = (to + share * (from - to)) / 2.0;
        let found = resample(&tone(hz, from, 0.0, 2 * from as usize), from, to, 500.0, 80);
        prop_assert!(found.iter().all(|mv| mv.abs() < 3e-4), "{found:?}");
    }

    #[test]
    fn gaps_and_ends_stay_where_they_are_and_do_not_ring(
        is_there in prop::collection::vec(prop::bool::weighted(0.9), 0..200),
        (from, to) in prop::sample::select(vec![(500.0, 250.0), (125.0, 500.0), (500.0, 500.0)]),
        first in -40..250_i32,
    ) {
        let input = Vec::from_iter(is_there.iter().map(|&is| if is { 2.0 } else { f32::NAN }));
        let found = resample(&input, from, to, 1000.0 * f64::from(first) / from, 100);
        for (k, mv) in found.into_iter().enumerate() {
            let sample = (f64::from(first) + k as f64 * from / to).floor();
            match sample >= 0.0 && is_there.get(sample as usize) == Some(&true) {
                true => prop_assert!((mv - 2.0).abs() < 1e-5),
                false => prop_assert!(mv.is_nan()),
            }
        }
    }
}

#[test]
fn a_higher_rate_passes_through_the_given_samples() {
    let input = tone(43.0, 100.0, 0.0, 300);
    let found = resample(&input, 100.0, 500.0, 0.0, 1500);
    assert!(found.iter().all(|mv| mv.is_finite()));
    assert!(
        (found.iter().step_by(5).zip(input)).all(|(found, given)| (found - given).abs() < 1e-6)
    );
}
