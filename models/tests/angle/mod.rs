//! The angle network on simulated ECGs.

use ecglake_analysis::{
    Analysis, AngleEstimator, Ecg, Fiducials, Lead, MedianBeat, Options, Params, Subject, analyze,
    stages,
};
use ecglake_models::{AngleNetwork, Error, FiducialNetwork};
use ecglake_simulator::Simulation;

use std::sync::LazyLock;

static FIDUCIALS: LazyLock<FiducialNetwork> = LazyLock::new(FiducialNetwork::embedded);
static ANGLE: LazyLock<AngleNetwork> = LazyLock::new(AngleNetwork::embedded);

/// The analysis of a recording that holds no other leads than these.
fn recorded(simulation: &Simulation, leads: &[Lead], params: &Params) -> Analysis {
    let mut recording = simulation.recording().unwrap();
    let all = recording.leads(0..recording.num_samples).unwrap();
    let leads = leads.iter().map(|&k| (k, all.get(k).unwrap().to_vec()));
    let ecg = Ecg::try_new(recording.sample_rate_hz, leads.collect()).unwrap();
    let options = Options {
        delineator: Some(&*FIDUCIALS),
        angle_estimator: Some(&*ANGLE),
        ..Options::default()
    };
    analyze(&ecg, params, &options).unwrap()
}

fn angle_deg(simulation: &Simulation, leads: &[Lead]) -> f64 {
    let found = recorded(simulation, leads, &Params::default());
    found.angle_estimate.unwrap().angle_deg()
}

#[test]
fn the_best_lead_set_is_picked() {
    use Lead::*;
    for (leads, set) in [
        (&Lead::STANDARD[..], Some(0)),
        (&[II, III, V1, V2, V6], Some(1)),
        (&[AVR, AVL, V2, V5], Some(2)),
        (&[I, II, V6], Some(3)),
        (&[II, V2, V6], None),
    ] {
        let found = recorded(&Simulation::default(), leads, &Params::default()).angle_estimate;
        let expected = set.map(|set: usize| AngleNetwork::LEAD_SETS[set]);
        assert_eq!(found.map(|found| found.leads), expected, "{leads:?}");
    }
}

#[test]
fn leads_that_are_left_out_play_no_part() {
    let simulation = Simulation::default();
    let mut params = Params::default();
    params.set("leads", "I,II,V2").unwrap();
    let [alone, among_twelve] =
        [&[Lead::I, Lead::II, Lead::V2][..], &Lead::STANDARD].map(|leads| {
            recorded(&simulation, leads, &params)
                .angle_estimate
                .unwrap()
        });
    assert_eq!(alone, among_twelve);
}

#[test]
fn an_inverted_t_wave_widens_the_angle_at_any_sampling_rate() {
    for leads in &AngleNetwork::LEAD_SETS[1..] {
        let [upright, inverted] = [1.0, -1.0].map(|t_amplitude| {
            let at = |sample_rate_hz| Simulation {
                sample_rate_hz,
                t_amplitude,
                ..Simulation::default()
            };
            let usual = angle_deg(&at(500.0), leads);
            for hz in [128.0, 360.0, 4000.0] {
                let found = angle_deg(&at(hz), leads);
                assert!(
                    (found - usual).abs() < 8.0,
                    "{leads:?} at {hz} Hz: {found}, not {usual}"
                );
            }
            usual
        });
        assert!(
            inverted > upright + 45.0,
            "{leads:?}: {upright} and {inverted}"
        );
    }
}

#[test]
fn a_missing_point_gives_an_estimate_whose_interval_says_nothing() {
    for leads in [&Lead::STANDARD[..], &Lead::LIMB] {
        let full = recorded(&Simulation::default(), leads, &Params::default());
        let points = Fiducials {
            t_off: None,
            ..full.fiducials
        };
        let measurements = stages::measure(&full.median, &points, &Params::default());
        let found = ANGLE.estimate(&full.median, &points, &measurements, &Subject::default());
        let found = found.unwrap().unwrap();
        assert_eq!(found.interval_deg, [0.0, 180.0]);
        assert!((found.angle_deg() - full.angle_estimate.unwrap().angle_deg()).abs() < 10.0);
    }
}

#[test]
fn any_beat_gives_an_angle_within_its_interval() {
    let mut state = 1_u64;
    let mut random = move || {
        state = state
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (state >> 33) as usize
    };
    let mut estimates = 0;
    for case in 0..600 {
        let (len, mv) = (1 + random() % 300, [0.0, 1e-6, 1.0, 1e3, 1e8][random() % 5]);
        let mut noise = || {
            (0..len)
                .map(|_| mv * ((random() % 201) as f64 / 100.0 - 1.0))
                .collect()
        };
        let leads = AngleNetwork::LEAD_SETS[case % 4]
            .iter()
            .map(|&lead| (lead, noise()));
        let mut leads: ecglake_analysis::Leads = leads.collect();
        leads.complete_limb_leads();
        let mut median = MedianBeat::try_new([50.0, 500.0, 32e3][random() % 3], leads).unwrap();
        median.rr_samples = [0.0, 400.0, 1e30, f64::NAN][random() % 4];
        let mut points = [(); 4].map(|_| random() % (len + 2));
        points.sort_unstable();
        let [q_on, spike_end, q_off, t_off] = points.map(|k| (random() % 8 > 0).then_some(k));
        let points = Fiducials {
            q_on,
            spike_end,
            q_off,
            t_off,
            ..Fiducials::default()
        };
        let subject = Subject {
            age_years: Some([-1.0, 0.0, 60.0, 1e9, f64::NAN][random() % 5]),
            ..Subject::default()
        };
        let measurements = stages::measure(&median, &points, &Params::default());
        if let Some(found) = ANGLE
            .estimate(&median, &points, &measurements, &subject)
            .unwrap()
        {
            let ([low, high], angle) = (found.interval_deg, found.angle_deg());
            assert!(
                [0.0, low, angle, high, 180.0].is_sorted(),
                "case {case}: {found:?}"
            );
            estimates += 1;
        }
    }
    assert!(estimates > 200, "{estimates}");
}

#[test]
fn the_other_network_is_refused_for_its_shape() {
    let refused = AngleNetwork::from_bytes(crate::ONNX.into());
    assert!(matches!(refused, Err(Error::Shape { side: "input", .. })));
}
