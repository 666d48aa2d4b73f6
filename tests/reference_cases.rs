//! BRAVEHEART's reference cases, from the file to its layout, through the command.

use std::collections::HashMap;

use crate::exports::csv_rows;
use crate::real_data::{data, table};
use crate::support::*;

/// These rest on fiducials from BRAVEHEART's own network, which are not published.
const NEED_ITS_NETWORK: [&str; 3] = ["ex3_keep_all", "ex2_poor_limit_0p05", "ex2_poor_limit_0p03"];

/// Writes the beats that were found, with the case's edits, beside the ECG.
fn edit_beats(scratch: &Scratch, edits: &str, median_fiducials: &str) {
    scratch.ok("export anno --to .");
    let anno = scratch.text("ecg.anno");
    let (beats, settings): (Vec<_>, Vec<_>) = anno
        .lines()
        .partition(|line| line.starts_with(|c: char| c.is_ascii_digit()));
    let mut beats: Vec<Vec<i64>> = beats
        .iter()
        .map(|line| line.split(',').map(|at| at.parse().unwrap()).collect())
        .collect();
    for edit in edits.split(';') {
        match edit.split(' ').collect::<Vec<_>>()[..] {
            ["delete", "beat", number] => drop(beats.remove(number.parse::<usize>().unwrap() - 1)),
            ["shift", point, by] => {
                let point = ["Q", "QRS", "S", "Tend"]
                    .iter()
                    .position(|name| *name == point)
                    .unwrap();
                beats
                    .iter_mut()
                    .for_each(|beat| beat[point] += by.parse::<i64>().unwrap());
            }
            _ => panic!("{edit}"),
        }
    }
    let mut lines: Vec<_> = beats
        .iter()
        .map(|beat| format!("{},{},{},{}", beat[0], beat[1], beat[2], beat[3]))
        .collect();
    lines.extend(
        settings
            .into_iter()
            .filter(|line| !line.starts_with("median_fiducials"))
            .map(str::to_owned),
    );
    lines.extend(
        (!median_fiducials.is_empty()).then(|| format!("median_fiducials,{median_fiducials}")),
    );
    scratch.write("ecg.anno", lines.join("\n"));
}

fn outputs(case: &HashMap<String, String>) -> HashMap<String, String> {
    let scratch = Scratch::new();
    std::fs::copy(
        format!("{}/reference/{}", data(), case["ecg"]),
        scratch.path("ecg.xml"),
    )
    .unwrap();
    let (edits, fiducials) = (
        &case["beat_edits"],
        case["median_fiducials"].replace(' ', ","),
    );
    let mut run = format!(
        "run ecg.xml --set {}",
        case["overrides"].replace(' ', ",").replace(';', " --set ")
    );
    if !edits.is_empty() {
        scratch.ok(&run);
        edit_beats(&scratch, edits, &fiducials);
    } else if !fiducials.is_empty() {
        run += &format!(" --set median_fiducials={fiducials}");
    }
    scratch.ok(&run).says("1 analysed");

    scratch.ok("export results --layout braveheart --to results.csv");
    let header: Vec<_> = table("reference/columns.csv")
        .into_iter()
        .map(|column| column["name"].clone())
        .collect();
    assert_eq!(
        scratch.text("results.csv").lines().next().unwrap(),
        header.join(",")
    );
    let mut outputs = csv_rows(&scratch, "results.csv").remove(0);
    assert_eq!(outputs["note"] == "manual", !edits.is_empty());
    let more = "select q_on + 1 as median_q, r_peak + 1 as median_qrs, q_off + 1 as median_s, t_peak + 1 as median_t, t_off + 1 as median_tend, \
                q.* from medians, quality q";
    let more = scratch.rows(more).remove(0);
    outputs.extend(more.as_object().unwrap().iter().map(|(name, value)| {
        (
            name.clone(),
            value
                .as_bool()
                .map_or(value.to_string(), |flag| u8::from(flag).to_string()),
        )
    }));
    outputs
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn the_export_has_the_reference_values() {
    let values = table("reference/values.csv");
    let (mut checked, mut misses) = (0, Vec::new());
    for case in table("reference/cases.csv")
        .iter()
        .filter(|case| !NEED_ITS_NETWORK.contains(&case["case"].as_str()))
    {
        let outputs = outputs(case);
        for expected in values.iter().filter(|value| value["case"] == case["case"]) {
            let name = &expected["variable"];
            // The analysis crate's own test has what no table holds.
            if name.starts_with("raw_")
                || ["VM_s_wave", "VM_rs_wave", "VM_rs_ratio", "VM_sr_ratio"]
                    .contains(&name.as_str())
            {
                continue;
            }
            let found = outputs
                .get(name)
                .unwrap_or_else(|| &outputs[&name.to_lowercase()]);
            let numbers = |text: &str| {
                text.split_whitespace()
                    .map(|number| number.parse().unwrap_or(f64::NAN))
                    .collect::<Vec<f64>>()
            };
            let (ours, theirs) = (numbers(found), numbers(&expected["value"]));
            let tolerance = if name == "quality_prob" { 1e-4 } else { 1e-7 };
            if ours.len() != theirs.len()
                || !ours
                    .iter()
                    .zip(theirs)
                    .all(|(a, b)| (a - b).abs() <= tolerance || a.is_nan() && b.is_nan())
            {
                misses.push(format!(
                    "{} {name}: {found} for {}",
                    case["case"], expected["value"]
                ));
            }
            checked += 1;
        }
    }
    assert!(
        misses.is_empty() && checked > 2150,
        "{checked} checked:\n{}",
        misses.join("\n")
    );
}
