//! Groups of measurements that are switched off.

use ecglake_analysis::{
    Analysis, Ecg, Lead, LeadSet, Options, Params, Value, analyze, finding_columns,
    quality_columns, result_columns,
};
use ecglake_models::{AngleNetwork, FiducialNetwork};
use ecglake_simulator::Simulation;

const SWITCHES: [&str; 4] = [
    "vcg_calc_flag",
    "lead_morph_flag",
    "vcg_morph_flag",
    "angle_estimate_flag",
];

/// The switch that a column follows, as the parameters' descriptions give it.
fn switch_of(name: &str) -> Option<&'static str> {
    let place = |name| {
        result_columns()
            .iter()
            .position(|column| column.name == name)
    };
    let within = |first, last| (place(first)..=place(last)).contains(&place(name));
    let follows = [
        within("svg_x", "baseline") || within("jt_int", "sti_t_corrected"),
        within("l1_r_wave", "qrs_frontal_axis")
            || within("l1_q_wave", "other_jpt60")
            || name == "t_frontal_axis",
        within("tcrt", "best_qrs_signed_area") || name.starts_with("tcrt"),
        name.contains("_estimated"),
    ];
    follows.iter().position(|&is| is).map(|k| SWITCHES[k])
}

fn is_null(value: &Value) -> bool {
    use Value::*;
    matches!(
        value,
        Float(None) | Text(None) | FloatList(None) | TextList(None)
    )
}

#[test]
fn a_group_that_is_off_is_null_and_the_rest_keep_their_values() {
    let networks = (FiducialNetwork::embedded(), AngleNetwork::embedded());
    let options = Options {
        delineator: Some(&networks.0),
        angle_estimator: Some(&networks.1),
        ..Options::default()
    };
    let mut emptied = std::collections::BTreeSet::new();
    for seed in 0..6 {
        let mut recording = Simulation::varied(seed).recording().unwrap();
        let mut leads = LeadSet::from(recording.leads(0..recording.num_samples).unwrap());
        // Without V1 there is no VCG, so the angle takes its network.
        if seed % 2 == 1 {
            leads
                .others
                .extend(leads.named.remove(Lead::V1).map(|mv| ("MCL1".into(), mv)));
        }
        let ecg = Ecg::try_from_set(recording.sample_rate_hz, leads).unwrap();
        let without = |off: &[&str]| -> Analysis {
            let mut params = Params::default();
            off.iter().for_each(|name| params.set(name, "0").unwrap());
            analyze(&ecg, &params, &options).unwrap()
        };
        let all = without(&[]);
        for off in SWITCHES.chunks(1).chain([&SWITCHES[..]]) {
            let fewer = without(off);
            assert_eq!(
                (&fewer.beats, &fewer.median, &fewer.quality),
                (&all.beats, &all.median, &all.quality)
            );
            for column in result_columns()
                .iter()
                .chain(quality_columns())
                .chain(finding_columns())
            {
                let (before, after) = (column.value(&all), column.value(&fewer));
                if switch_of(column.name).is_some_and(|switch| off.contains(&switch)) {
                    assert!(is_null(&after), "{} without {off:?}", column.name);
                    emptied.extend((before != after).then_some(column.name));
                } else {
                    assert_eq!(after, before, "{} without {off:?}", column.name);
                }
            }
        }
    }
    for name in [
        "qrs_int",
        "qrst_angle_70",
        "v2_r_wave",
        "other_r_wave",
        "tcrt_corrected",
        "qrst_angle_estimated",
    ] {
        assert!(emptied.contains(name), "{name} was never defined");
    }
}
