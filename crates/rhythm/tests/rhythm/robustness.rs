//! Spoilt and senseless signals.

use ecglake_rhythm::{Call, Channel, Params, Reason, call, features, measure};
use ecglake_simulator::Simulation;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{channels, params};

fn minute(simulation: &Simulation) -> Vec<Channel> {
    channels(&mut simulation.recording().unwrap(), 0..12_000)
}

fn reason(channels: Vec<Channel>) -> Reason {
    let params = Params::default();
    let baseline = measure(minute(&Simulation::infant(1)), 200.0, &params).features;
    call(
        &measure(channels, 200.0, &params).features,
        Some(&baseline),
        &params,
    )
}

#[test]
fn gaps_spoil_only_their_own_beats() {
    let patient = Simulation::infant(1);
    let mut channels = minute(&patient);
    channels
        .iter_mut()
        .for_each(|channel| channel.mv[3000..5400].fill(f64::NAN));
    let found = measure(channels.clone(), 200.0, &Params::default()).features;
    assert!((found.hr_bpm.unwrap() - patient.hr_bpm).abs() < 1.0);
    assert_eq!(found.missing_fraction, Some(0.2));
    assert_eq!(reason(channels.clone()), Reason::LikeBaseline);

    channels
        .iter_mut()
        .for_each(|channel| channel.mv[6000..9000].fill(5.0));
    assert_eq!(reason(channels), Reason::Artefact);
}

#[test]
fn a_lead_that_is_off_is_derived_from_the_others() {
    let mut channels = minute(&Simulation::infant(1));
    channels[0].mv.fill(0.0);
    assert_eq!(reason(channels), Reason::LikeBaseline);
}

#[test]
fn noise_is_refused_before_it_passes_for_jet() {
    for noise_mv in [0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.5, 2.0] {
        let found = reason(minute(&Simulation {
            noise_mv,
            ..Simulation::infant(1)
        }))
        .call();
        assert!(
            found != Call::Jet && (noise_mv < 0.3 || found == Call::Unreadable),
            "{found:?} at {noise_mv} mV"
        );
    }
    assert_eq!(reason(Vec::new()), Reason::NoSignal);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    /// An ECG taken at a wrong sampling rate has any heart rate and any widths.
    #[test]
    fn anything_gives_finite_features_and_points_within_it(
        seed: u64,
        len in prop_oneof![0..300u64, 0..4000u64],
        rate in prop_oneof![50.0..2000.0, 400.0..600.0, any::<f64>()],
        noise_mv in prop_oneof![Just(0.0), 0.0..2.0],
        leads in 1..4usize,
        faults in prop::collection::vec((0..4000usize, 1..300usize, any::<f64>()), 0..4),
        settings in prop::sample::select(&["", "r_detector=prominence", "qrs_correlation=1", "qrs_correlation=0;artefact_mv=100"][..]),
    ) {
        let mut channels = channels(&mut Simulation { noise_mv, ..Simulation::varied(seed) }.recording().unwrap(), 0..len);
        channels.truncate(leads);
        for (start, count, mv) in faults {
            channels[0].mv.iter_mut().skip(start).take(count).for_each(|sample| *sample = mv);
        }
        let found = measure(channels, rate, &params(settings));
        prop_assert!(features().iter().filter_map(|feature| (feature.get)(&found.features)).all(f64::is_finite));
        prop_assert!(found.beats.is_sorted_by_key(|beat| beat.r_peak));
        prop_assert!(found.beats.iter().all(|beat| beat.t_end.max(Some(beat.r_peak)) < Some(len as usize)));
    }
}
