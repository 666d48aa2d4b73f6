//! The values that BRAVEHEART's own regression tests expect.

use std::collections::HashMap;

use ecglake_analysis::stages::{Signals, vectorcardiogram};
use ecglake_analysis::{
    Analysis, BeatStatus, Ecg, Lead, MarkedBeat, Options, Params, Value, analyze, kernels,
    parameters, result_columns,
};

use crate::{data, number, params, value};

/// These rest on fiducials from BRAVEHEART's own network, which are not published.
const NEED_THE_NETWORK: [&str; 3] = ["ex3_keep_all", "ex2_poor_limit_0p05", "ex2_poor_limit_0p03"];

fn table(name: &str) -> Vec<HashMap<String, String>> {
    let mut reader = csv::Reader::from_path(data("reference").join(name)).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

fn read(name: &str) -> Ecg {
    let mut recording = ecglake_formats::read_path(&data("reference").join(name)).unwrap();
    let leads = recording.leads(0..recording.num_samples).unwrap();
    Ecg::try_new(recording.sample_rate_hz, leads).unwrap()
}

fn edited_beats(ecg: &Ecg, params: &Params, edits: &str) -> Vec<MarkedBeat> {
    let found = analyze(ecg, params, &Options::default()).unwrap().beats;
    let kept = found.iter().filter(|beat| beat.status == BeatStatus::Kept);
    let mut beats: Vec<_> = kept.map(|beat| beat.marked().unwrap()).collect();
    for edit in edits.split(';') {
        match edit.split(' ').collect::<Vec<_>>()[..] {
            ["delete", "beat", number] => drop(beats.remove(number.parse::<usize>().unwrap() - 1)),
            ["shift", point, by] => {
                for beat in &mut beats {
                    let point = match point {
                        "Q" => &mut beat.q_on,
                        "S" => &mut beat.q_off,
                        _ => &mut beat.t_off,
                    };
                    *point = point.strict_add_signed(by.parse().unwrap());
                }
            }
            _ => panic!("unknown edit {edit}"),
        }
    }
    beats
}

/// Our numbers for a variable, 1-based where they are positions, and their tolerance.
fn ours(variable: &str, ecg: &Ecg, analysis: &Analysis) -> (Vec<f64>, f64) {
    let position = |k: Option<usize>| (vec![k.map_or(f64::NAN, |k| k as f64 + 1.0)], 0.0);
    let amplitude = |mv: Option<f64>| (vec![mv.unwrap_or(f64::NAN)], 1e-7);
    let (points, vm) = (analysis.fiducials, analysis.measurements.vm_waves());
    match variable {
        "median_Q" => position(points.q_on),
        "median_QRS" => position(points.r_peak),
        "median_S" => position(points.q_off),
        "median_T" => position(points.t_peak),
        "median_Tend" => position(points.t_off),
        "VM_s_wave" => amplitude(vm.s_mv),
        "VM_rs_wave" => amplitude(vm.rs_mv()),
        "VM_rs_ratio" => amplitude(vm.r_share()),
        "VM_sr_ratio" => amplitude(vm.s_share()),
        "quality_prob" => (vec![number(analysis, variable)], 1e-4),
        _ if variable.contains("corr") => (vec![number(analysis, variable)], 0.0),
        _ if variable.starts_with("raw_") => {
            let mut raw = Signals::try_new(500.0, ecg.leads().clone().into()).unwrap();
            vectorcardiogram(&mut raw, &Params::default());
            match Lead::from_name(variable.split('_').nth(1).unwrap()) {
                Some(lead) => (
                    raw.leads().named.get(lead).unwrap()[199..250].to_vec(),
                    1e-7,
                ),
                None => (raw.vm().unwrap()[199..250].to_vec(), 1e-9),
            }
        }
        _ => match value(analysis, variable) {
            Value::Positions(list) => {
                (list.unwrap().iter().map(|&k| k as f64 + 1.0).collect(), 0.0)
            }
            Value::FloatList(list) => (list.unwrap(), 1e-7),
            _ => (vec![number(analysis, variable)], 1e-7),
        },
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn every_value_matches() {
    let values = table("values.csv");
    let (mut checked, mut worst, mut misses) = (0, 0f64, Vec::new());
    for case in table("cases.csv")
        .iter()
        .filter(|case| !NEED_THE_NETWORK.contains(&&*case["case"]))
    {
        let ecg = read(&case["ecg"]);
        let mut params = params(&case["overrides"]);
        let beats = Some(&case["beat_edits"]).filter(|edits| !edits.is_empty());
        let beats = beats.map(|edits| edited_beats(&ecg, &params, edits));
        if !case["median_fiducials"].is_empty() {
            params
                .set("median_fiducials", &case["median_fiducials"])
                .unwrap();
        }
        let options = Options {
            beats: beats.as_deref(),
            ..Options::default()
        };
        let analysis = analyze(&ecg, &params, &options).unwrap();
        for row in values.iter().filter(|row| row["case"] == case["case"]) {
            let expected: Vec<f64> = row["value"]
                .split_whitespace()
                .map(|x| x.parse().unwrap())
                .collect();
            let (found, tolerance) = ours(&row["variable"], &ecg, &analysis);
            let pairs = || found.iter().zip(&expected);
            let agree =
                pairs().all(|(a, b)| (a - b).abs() <= tolerance || (a.is_nan() && b.is_nan()));
            if !agree || found.len() != expected.len() {
                misses.push(format!(
                    "{} {}: {found:?}, not {expected:?}",
                    row["case"], row["variable"]
                ));
            } else if tolerance <= 1e-7 {
                worst = pairs().fold(worst, |worst, (a, b)| worst.max((a - b).abs()));
            }
            checked += 1;
        }
    }
    println!(
        "{checked} values on the {} kernels, the worst off by {worst:.1e}",
        kernels()
    );
    assert!(
        misses.is_empty(),
        "{} misses:\n{}",
        misses.len(),
        misses.join("\n")
    );
    let exempt = values
        .iter()
        .filter(|row| NEED_THE_NETWORK.contains(&&*row["case"]))
        .count();
    assert!(
        exempt <= 7 && checked + exempt == values.len(),
        "{checked} checked, {exempt} exempt"
    );
}

/// The kernels are chosen once in a process, so each set gets a process of its own.
#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn every_value_matches_on_the_slower_kernels() {
    for name in ["portable", "avx2"]
        .into_iter()
        .take_while(|&name| name != kernels())
    {
        let output = std::process::Command::new(std::env::current_exe().unwrap())
            .args([
                "--ignored",
                "--nocapture",
                "--exact",
                "reference::every_value_matches",
            ])
            .env("ECGLAKE_KERNELS", name)
            .output()
            .unwrap();
        let report =
            String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success() && report.contains(&format!("on the {name} kernels")),
            "{report}"
        );
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn columns_and_parameters_have_the_same_names_order_and_units() {
    let (settings, measured): (Vec<_>, Vec<_>) = table("columns.csv")
        .into_iter()
        .skip(6)
        .partition(|row| row["group"] == "parameters");
    for (k, row) in settings.iter().enumerate() {
        assert_eq!(parameters()[k].name, row["name"]);
    }
    for (k, row) in measured.iter().enumerate() {
        let column = &result_columns()[k];
        let unit = match row["unit"].split(" (").next().unwrap() {
            "1" | "count" | "0/1" | "text" => "",
            unit => unit.trim_start_matches("1-based "),
        };
        assert_eq!(
            (column.braveheart_name, column.unit),
            (Some(&*row["name"]), unit)
        );
    }
    assert_eq!(result_columns()[measured.len()].braveheart_name, None);
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn each_switch_empties_the_columns_of_its_module() {
    let (ecg, rows) = (read("example1.xml"), table("columns.csv"));
    let run = |settings| analyze(&ecg, &params(settings), &Options::default()).unwrap();
    let all = run("");
    for (setting, group) in [
        ("vcg_calc_flag=0", "vcg_calc"),
        ("lead_morph_flag=0", "lead_morphology"),
        ("vcg_morph_flag=0", "vcg_morphology"),
    ] {
        let fewer = run(setting);
        for row in rows
            .iter()
            .skip(6)
            .filter(|row| row["group"] != "parameters")
        {
            let [before, after] = [&all, &fewer].map(|found| crate::value(found, &row["name"]));
            let as_expected = if row["group"] == group {
                crate::is_null(&after)
            } else {
                after == before
            };
            assert!(as_expected, "{} is {after:?} with {setting}", row["name"]);
        }
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn the_cwt_finds_the_published_spikes_and_r_peaks_stay_off_them() {
    let ecg = read("example4.xml");
    let run = |settings: &str| analyze(&ecg, &params(settings), &Options::default()).unwrap();
    let by_width = run("wavelet_level_lowpass=2");
    for settings in ["interpolate=1", "interpolate=0", "spike_removal=0"] {
        let by_cwt = run(&format!(
            "wavelet_level_lowpass=2;cwt_spike_removal=1;{settings}"
        ));
        assert_eq!(number(&by_cwt, "num_paced_leads"), 11.0);
        assert_eq!(number(&by_cwt, "pacing_detected"), 1.0);
        let peaks = |analysis: &Analysis| {
            analysis
                .beats
                .iter()
                .map(|beat| beat.r_peak)
                .collect::<Vec<_>>()
        };
        assert_eq!(peaks(&by_cwt), peaks(&by_width), "{settings}");
    }
}
