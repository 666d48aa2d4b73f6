//! ECGs that are miswired, clipped, misscaled or humming.

use ecglake_analysis::{Ecg, Lead, Leads, Options, analyze};
use ecglake_simulator::Simulation;

use crate::archives::{ARCHIVES, held_out};
use crate::{data, params, read};

type Damage = fn(&Ecg) -> Leads;

const DAMAGES: [(&str, &str, Damage); 7] = [
    ("limb_leads", "III doubled", |ecg| {
        edited(ecg, &[Lead::III], |_, mv| 2.0 * mv)
    }),
    ("arm_reversal", "arms swapped", swap_arms),
    ("clipping", "V2 cut at half its height", clip),
    ("mains_hum", "0.1 mV at 50.1 Hz in V1", |ecg| hum(ecg, 50.1)),
    ("mains_hum", "0.1 mV at 59.9 Hz in V1", |ecg| hum(ecg, 59.9)),
    ("scale", "times 1000", |ecg| {
        edited(ecg, &Lead::STANDARD, |_, mv| mv * 1e3)
    }),
    ("scale", "over 1000", |ecg| {
        edited(ecg, &Lead::STANDARD, |_, mv| mv / 1e3)
    }),
];

fn edited(ecg: &Ecg, which: &[Lead], edit: impl Fn(usize, f64) -> f64) -> Leads {
    let each = |(lead, mv): (Lead, &[f64])| match which.contains(&lead) {
        true => (
            lead,
            mv.iter().enumerate().map(|(k, &x)| edit(k, x)).collect(),
        ),
        false => (lead, mv.to_vec()),
    };
    ecg.leads().iter().map(each).collect()
}

fn swap_arms(ecg: &Ecg) -> Leads {
    let other = |lead| match lead {
        Lead::II => Lead::III,
        Lead::III => Lead::II,
        Lead::AVR => Lead::AVL,
        Lead::AVL => Lead::AVR,
        lead => lead,
    };
    let inverted = edited(ecg, &[Lead::I], |_, mv| -mv);
    inverted
        .iter()
        .map(|(lead, mv)| (other(lead), mv.to_vec()))
        .collect()
}

fn clip(ecg: &Ecg) -> Leads {
    let mv = ecg.leads().get(Lead::V2).unwrap();
    let rail = mv.iter().fold(0f64, |top, x| top.max(x.abs())) / 2.0;
    edited(ecg, &[Lead::V2], |_, mv| mv.clamp(-rail, rail))
}

fn hum(ecg: &Ecg, hz: f64) -> Leads {
    let turn = std::f64::consts::TAU * hz / ecg.sample_rate_hz();
    edited(ecg, &[Lead::V1], |k, mv| mv + 0.1 * (turn * k as f64).sin())
}

/// Those of the flags under test that are raised.
fn flags(leads: Leads, sample_rate_hz: f64, settings: &str) -> Vec<String> {
    let params = params(&format!("median_reanno_method=Std;{settings}"));
    let ecg = Ecg::try_new(sample_rate_hz, leads).unwrap();
    analyze(&ecg, &params, &Options::default()).map_or(Vec::new(), |analysis| {
        let ours = |reason: &String| DAMAGES.iter().any(|(flag, ..)| flag == reason);
        analysis.quality.reasons().filter(ours).collect()
    })
}

#[test]
fn each_fault_raises_its_own_flag_until_its_limit_is_lifted() {
    let lifted = [
        "limb_error_pct",
        "lead_i_corr",
        "pct_clipped",
        "mains_mv",
        "amplitude_mv",
    ]
    .map(|figure| format!("quality.{figure}=-Inf,Inf"))
    .join(";");
    for (seed, sample_rate_hz) in [250.0, 500.0, 977.5].into_iter().enumerate() {
        let simulation = Simulation {
            seed: seed as u64,
            sample_rate_hz,
            ..Simulation::default()
        };
        let mut recording = simulation.recording().unwrap();
        let ecg = Ecg::try_new(
            sample_rate_hz,
            recording.leads(0..recording.num_samples).unwrap(),
        )
        .unwrap();
        assert_eq!(flags(ecg.leads().clone(), sample_rate_hz, ""), [""; 0]);
        for (flag, name, damage) in DAMAGES {
            let raised = flags(damage(&ecg), sample_rate_hz, "");
            // A thousandfold ECG has a thousandfold hum.
            assert!(
                raised == [flag]
                    || (flag == "scale" && raised.last().is_some_and(|last| last == flag)),
                "{name}: {raised:?}"
            );
            assert_eq!(flags(damage(&ecg), sample_rate_hz, &lifted), [""; 0]);
        }
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn leads_scaled_one_by_one_break_the_limb_identity() {
    let ecg = read(&data("formats/wfdb/3.hea")).unwrap();
    assert!(flags(ecg.leads().clone(), 500.0, "").contains(&"limb_leads".into()));
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn accuracy_of_the_fault_flags() {
    let (mut records, mut counts) = (0, [[0; 2]; DAMAGES.len()]);
    for (_, ecg) in ARCHIVES[..3].iter().flat_map(|archive| held_out(archive)) {
        records += 1;
        let untouched = flags(ecg.leads().clone(), 500.0, "");
        for ((flag, _, damage), [before, after]) in DAMAGES.iter().zip(&mut counts) {
            *before += usize::from(untouched.iter().any(|raised| raised == flag));
            *after += usize::from(
                flags(damage(&ecg), 500.0, "")
                    .iter()
                    .any(|raised| raised == flag),
            );
        }
    }
    for ((flag, name, _), [before, after]) in DAMAGES.iter().zip(counts) {
        println!("{flag}: {before} of {records} as published, {after} with {name}");
    }
    assert!(
        counts
            .iter()
            .all(|[before, after]| 100 * before <= records && 10 * after >= 9 * records)
    );
}
