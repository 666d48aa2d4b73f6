//! ECGs that lack some of the 12 leads.

use ecglake_analysis::{
    Analysis, BeatStatus, Ecg, Error, Lead, LeadSet, Leads, Options, Value, analyze, result_columns,
};
use ecglake_simulator::{BeatKind, Simulation};

use crate::{all_values, number, params, value};

fn twelve() -> Leads {
    let mut recording = Simulation::default().recording().unwrap();
    recording.leads(0..recording.num_samples).unwrap()
}

fn only(wanted: &[Lead]) -> Leads {
    let all = twelve();
    let of = |&lead: &Lead| (lead, all.get(lead).unwrap().to_vec());
    wanted.iter().map(of).collect()
}

fn run(leads: impl Into<LeadSet>, settings: &str) -> Result<Analysis, Error> {
    let ecg = Ecg::try_from_set(500.0, leads.into())?;
    analyze(&ecg, &params(settings), &Options::default())
}

fn used(analysis: &Analysis) -> String {
    match value(analysis, "leads_used") {
        Value::TextList(Some(names)) => names.join(","),
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_restriction_equals_a_recording_of_those_leads_alone() {
    let mut spoilt = twelve();
    spoilt.insert(Lead::V4, vec![f64::INFINITY; 5000]);
    spoilt.insert(Lead::V5, vec![0.0; 5000]);
    let restricted = run(spoilt, "leads=v2, I,ii").unwrap();
    let alone = run(only(&[Lead::I, Lead::II, Lead::V2]), "").unwrap();
    assert!(all_values(&restricted) == all_values(&alone));
    assert_eq!(used(&alone), "I,II,V2");
    assert_eq!(value(&alone, "reasons"), Value::Text(None));

    let full = run(twelve(), "").unwrap();
    for (name, tolerance) in [
        ("hr", 0.2),
        ("avf_r_wave", 0.03),
        ("v2_s_wave", 0.05),
        ("qt_int", 25.0),
    ] {
        let error = number(&alone, name) - number(&full, name);
        assert!(error.abs() <= tolerance, "{name} is {error} off");
    }
    let refused = run(twelve(), "leads=I,V22").unwrap_err();
    assert!(matches!(refused, Error::MissingLead { .. }));
}

#[test]
fn one_unnamed_lead_gives_intervals_and_nothing_of_other_leads() {
    let others = vec![("MLII".to_owned(), twelve().remove(Lead::II).unwrap())];
    let named = Leads::default();
    let analysis = run(LeadSet { named, others }, "").unwrap();
    assert_eq!(used(&analysis), "MLII");
    assert_eq!(analysis.median.leads().others[0].0, "MLII");
    assert_eq!(value(&analysis, "reasons"), Value::Text(None));
    assert!((300.0..450.0).contains(&number(&analysis, "qt_int")));
    let as_ii = number(&run(only(&[Lead::II]), "").unwrap(), "l2_r_wave");
    assert_eq!(
        value(&analysis, "other_r_wave"),
        Value::FloatList(Some(vec![as_ii]))
    );
    for column in result_columns() {
        let spatial =
            column.unit.contains("mV") || column.unit == "deg" || column.name.starts_with("vm");
        if spatial && column.name != "noise_lf" && !column.name.starts_with("other_") {
            assert_eq!(
                column.value(&analysis),
                Value::Float(None),
                "{}",
                column.name
            );
        }
    }
}

#[test]
fn a_dead_lead_is_flagged_and_gives_no_vcg() {
    let dead = |mut leads: Leads, lead, mv| {
        leads.insert(lead, vec![mv; 5000]);
        leads
    };
    let mut derived_from_dead = dead(only(&Lead::INDEPENDENT), Lead::I, 0.0);
    derived_from_dead.complete_limb_leads();
    for (leads, expected) in [
        (
            dead(twelve(), Lead::V2, 0.3),
            "I,II,III,aVR,aVL,aVF,V1,V3,V4,V5,V6",
        ),
        (
            dead(twelve(), Lead::V6, f64::NAN),
            "I,II,III,aVR,aVL,aVF,V1,V2,V3,V4,V5",
        ),
        (
            dead(twelve(), Lead::II, 0.0),
            "I,III,aVR,aVL,aVF,V1,V2,V3,V4,V5,V6",
        ),
        (
            dead(only(&Lead::INDEPENDENT), Lead::II, 0.0),
            "I,V1,V2,V3,V4,V5,V6",
        ),
        (derived_from_dead, "II,V1,V2,V3,V4,V5,V6"),
    ] {
        let analysis = run(leads, "").unwrap();
        assert_eq!(used(&analysis), expected);
        assert_eq!(
            value(&analysis, "reasons"),
            Value::Text(Some("missing_lead".into()))
        );
        assert_eq!(value(&analysis, "svg_area_mag"), Value::Float(None));
        assert!((number(&analysis, "hr") - 70.0).abs() < 1.0);
    }
}

#[test]
fn frank_leads_are_the_vcg_if_asked_for_or_alone() {
    let frank = [("vx", Lead::V6), ("vy", Lead::AVF), ("vz", Lead::V1)];
    let others = frank.map(|(label, lead)| (label.to_owned(), twelve().remove(lead).unwrap()));
    let with = |named| LeadSet {
        named,
        others: others.to_vec(),
    };
    let plain = run(twelve(), "").unwrap();
    assert!(all_values(&run(with(twelve()), "").unwrap()) == all_values(&plain));
    for analysis in [
        run(with(twelve()), "frank_leads=1"),
        run(with(Leads::default()), ""),
    ] {
        let analysis = analysis.unwrap();
        assert!(used(&analysis).ends_with("X,Y,Z"));
        assert!((number(&analysis, "x_r_wave") - number(&plain, "v6_r_wave")).abs() < 0.03);
        assert!(number(&analysis, "svg_area_mag") > 0.0);
    }
    assert_eq!(
        run(twelve(), "frank_leads=1").unwrap_err(),
        Error::NoFrankLeads
    );

    let derived = run(twelve(), "leads=X,Y,Z").unwrap();
    assert_eq!(value(&derived, "v1_r_wave"), Value::Float(None));
    assert!((number(&derived, "qrst_angle_70") - number(&plain, "qrst_angle_70")).abs() < 3.0);
}

#[test]
fn pvcs_are_told_from_beats_that_wander_disturbs() {
    for seed in 0..12 {
        let simulation = Simulation {
            seed,
            pvc_share: 0.2,
            bigeminy: seed % 3 == 0,
            wander_mv: 0.5,
            ..Simulation::default()
        };
        let (truth, mut recording) = (simulation.beats().unwrap(), simulation.recording().unwrap());
        let leads = recording.leads(0..recording.num_samples).unwrap();
        for settings in ["", "leads=II,V1"] {
            let beats = run(leads.clone(), settings).unwrap().beats;
            // The first beat has no interval to show that it is early.
            for beat in &beats[1..beats.len() - 1] {
                let own = truth
                    .iter()
                    .min_by_key(|own| own.r_peak.abs_diff(beat.r_peak as i64));
                assert_eq!(
                    beat.is_pvc,
                    own.unwrap().kind == BeatKind::Pvc,
                    "seed {seed} {settings}"
                );
                assert!(settings.is_empty() || beat.is_pvc == (beat.status == BeatStatus::Pvc));
            }
        }
    }
}

#[test]
fn intervals_do_not_jump_between_an_r_and_an_s_of_equal_size() {
    let wave = |k: usize, at: f64| (-(((k % 400) as f64 - at) / 7.0).powi(2)).exp();
    let s_mv = |k: usize| [0.95, 1.05][k / 400 % 2];
    let mv = (0..5000).map(|k| wave(k, 100.0) - s_mv(k) * wave(k, 120.0));
    let analysis = run(Leads::from_iter([(Lead::V3, mv.collect())]), "").unwrap();
    assert_eq!(number(&analysis, "rmssd_all"), 0.0);
}
