//! Any input and any setting gives an error or finite values.

use ecglake_analysis::{
    Ecg, Error, Lead, Leads, MarkedBeat, Options, Params, Value, analyze, parameters,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::all_values;

/// Leads that each mix the same beats with their own noise and steps.
fn leads() -> impl Strategy<Value = (f64, Leads)> {
    let rate = prop_oneof![8 => 50.0..300.0f64, 2 => 300.0..2000.0f64, 1 => any::<f64>()];
    let size = || prop_oneof![2 => Just(0.0), 4 => 0.0..2.0f64, 1 => (-300..12i32).prop_map(|power| 10f64.powi(power))];
    let holes =
        prop_oneof![3 => Just(Vec::new()), 1 => vec((0..8usize, 0.0..1.0f64, 1..400usize), 1..6)];
    let shape = (
        0.1..2.5f64,
        0.002..0.08f64,
        [size(), size(), size()],
        any::<u64>(),
    );
    (rate, 0.8..6.0f64, shape, holes, any::<bool>()).prop_map(
        |(rate, seconds, shape, holes, coarse)| {
            let (rr, width, [qrs, t, noise], mut state) = shape;
            let len = ((rate * seconds) as usize).min(6000);
            let mut random = move || {
                state = state
                    .wrapping_mul(6364136223846793005)
                    .wrapping_add(1442695040888963407);
                (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
            };
            let wave = |k: usize, at: f64, width: f64| {
                (-((k as f64 / rate % rr - at * rr) / width).powi(2)).exp()
            };
            let mut leads = [(); 8].map(|()| {
                let (qrs, t) = (qrs * random(), 0.3 * t * random());
                let mv = (0..len).map(|k| {
                    qrs * wave(k, 0.3, width) + t * wave(k, 0.6, 0.05) + 0.03 * noise * random()
                });
                mv.map(|mv| {
                    if coarse {
                        (mv * 20.0).round() / 20.0
                    } else {
                        mv
                    }
                })
                .collect::<Vec<_>>()
            });
            for (lead, at, length) in holes {
                leads[lead]
                    .iter_mut()
                    .skip((at * len as f64) as usize)
                    .take(length)
                    .for_each(|mv| *mv = f64::NAN);
            }
            (rate, Lead::INDEPENDENT.into_iter().zip(leads).collect())
        },
    )
}

/// Parameters set to words that they allow, which include both their limits, or to any number.
fn settings() -> impl Strategy<Value = Params> {
    vec((0..parameters().len(), any::<usize>(), 0..130u8), 0..24).prop_map(|choices| {
        let mut params = crate::params("");
        for (parameter, choice, number) in choices {
            let parameter = &parameters()[parameter];
            let numbers = [
                number.to_string(),
                format!("{},{},{}", number % 9, number % 30, number),
            ];
            let words: Vec<_> = parameter
                .allowed
                .split([' ', ','])
                .chain(numbers.iter().map(String::as_str))
                .collect();
            let mut words = words
                .iter()
                .cycle()
                .skip(choice % words.len())
                .take(words.len());
            words.find(|word| params.set(parameter.name, word).is_ok());
        }
        params
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: std::env::var("PROPTEST_CASES").map_or(400, |cases| cases.parse().unwrap()),
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]
    #[test]
    fn nothing_panics(
        (rate, mut leads) in leads(),
        absent in prop_oneof![Just(0), any::<u8>()],
        params in settings(),
        supplied in prop_oneof![5 => Just(Vec::new()), 1 => vec([0..200usize, 0..9usize, 0..9usize, 0..60usize], 1..4)],
    ) {
        for (k, lead) in Lead::INDEPENDENT.into_iter().enumerate() {
            if absent >> k & 1 == 1 {
                leads.remove(lead);
            }
        }
        let beat = |&[q_on, qr, rs, st]: &[usize; 4]| {
            MarkedBeat { q_on, r_peak: q_on + qr, q_off: q_on + qr + rs, t_off: q_on + qr + rs + st }
        };
        let supplied: Vec<_> = supplied.iter().map(beat).collect();
        let options = Options { beats: Some(&supplied), ..Options::default() };
        match Ecg::try_new(rate, leads).and_then(|ecg| analyze(&ecg, &params, &options)) {
            Ok(analysis) => {
                prop_assert!(analysis.beats.is_sorted_by(|a, b| a.r_peak < b.r_peak));
                prop_assert!(analysis.median.vm().iter().all(|mv| mv.is_finite()));
                for value in all_values(&analysis) {
                    prop_assert!(!matches!(value, Value::Float(Some(x)) if !x.is_finite()));
                }
            }
            Err(error) => prop_assert!(!matches!(error, Error::Mismatch(_)), "{error}"),
        }
    }
}

#[test]
fn each_unusable_ecg_has_its_own_reason() {
    let filled = |len: usize, mv: f64| -> Leads {
        Lead::INDEPENDENT
            .into_iter()
            .map(|lead| (lead, vec![mv; len]))
            .collect()
    };
    let mut short_v3 = filled(5000, 0.0);
    short_v3.insert(Lead::V3, vec![0.0; 10]);
    for (rate, leads, reason) in [
        (f64::NAN, filled(5000, 0.0), "sampling rate"),
        (500.0, filled(0, 0.0), "at least 1.00 s"),
        (50.0, filled(20_000, 0.0), "at most 300 s"),
        (500.0, filled(5000, 0.7), "not flat"),
        (500.0, filled(5000, f64::INFINITY), "gain and units"),
        (500.0, Leads::default(), "no ECG lead"),
        (500.0, short_v3, "V3 has 10 samples"),
        (
            500.0,
            filled(5000, f64::NAN),
            "nothing was recorded in I, II",
        ),
    ] {
        let outcome = Ecg::try_new(rate, leads)
            .and_then(|ecg| analyze(&ecg, &crate::params(""), &Options::default()));
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(reason), "{message}");
    }
}
