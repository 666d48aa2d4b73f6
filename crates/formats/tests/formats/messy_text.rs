//! Text as people save it.

use ecglake_formats::{Error, Lead, Options, Samples};

use crate::signal::{F_FIRST, LENGTH, assert_holds, counts, joined, rows};
use crate::text_files::in_mv;
use crate::{file, read_one, read_set, xml_files};

fn heading(form: impl Fn(Lead) -> String, separator: &str) -> String {
    joined(Lead::STANDARD.map(form), separator) + "\n"
}

fn timed_csv() -> String {
    "time (s),".to_owned()
        + &heading(|lead| format!("{lead} (mV)"), ",")
        + &rows(|n, counts| format!("{},{}", n as f64 / 500.0, in_mv(counts, ",")))
}

fn encodings(text: &str) -> [Vec<u8>; 7] {
    let wide =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{FEFF}{text}");
    [
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        wide(text, u16::to_le_bytes),
        marked.into(),
        text.chars().map(|c| c as u8).collect(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
    ]
}

fn flags() -> Options {
    Options {
        sample_rate_hz: Some(500.0),
        units: "200".parse().ok(),
        ..Options::default()
    }
}

#[test]
fn any_encoding_gives_the_same_recording() {
    for bytes in encodings(&xml_files::muse()) {
        let mut recording = read_one("MUSE.XML", bytes).unwrap();
        assert_eq!(recording.metadata.statements, ["Sinus régulier"]);
        assert_holds(&mut recording, 0.005, "MUSE");
    }
    for bytes in encodings(&timed_csv().replace("mV", "µV")) {
        assert_holds(&mut read_one("a.csv", bytes).unwrap(), 0.000_005, "CSV");
    }
}

#[test]
fn any_layout_gives_the_same_recording() {
    let csv = timed_csv();
    let lead_row = |lead: Lead| {
        format!(
            "{lead} [uV],{}\n",
            joined(counts(lead).iter().map(|n| 5 * n), ",")
        )
    };
    let forms = [
        csv.replace(',', "\t"),
        csv.replace(',', "  "),
        csv.replace(',', ";").replace('.', ","),
        format!("Resting ECG 12, ward 4\n\n{}", csv.replace('\n', ",\n\n")),
        format!("{csv}\nExported 2020-05-04\n"),
        csv.replace("aVF", "AVF").replace(",II ", ",Lead II "),
        format!("t_ms,{}\n", joined((0..LENGTH).map(|n| 2 * n), ","))
            + &Lead::STANDARD.map(lead_row).concat(),
        "# fs = 500 Hz\n,".to_owned()
            + &heading(|l| format!("{l}_mV"), ",")
            + &rows(|n, c| format!("{n},{}", in_mv(c, ","))),
    ];
    for (k, form) in forms.into_iter().enumerate() {
        let mut recording = read_one("a.csv", form).unwrap_or_else(|error| panic!("{k}: {error}"));
        assert_eq!(
            (recording.sample_rate_hz, recording.channels.len()),
            (500.0, 12),
            "{k}"
        );
        assert_holds(&mut recording, 0.005, &k.to_string());
    }
}

#[test]
fn decimals_are_stored_as_counts_and_gaps_stay_missing() {
    let text = "t,I (mV),II (mV)\n0,0.125,1\n0.002,,2\n0.004,-1.5,3";
    let mut recording = read_one("a.csv", text).unwrap();
    assert_eq!(recording.channels[0].scale, 0.001);
    assert_eq!(
        recording.samples.read(0..3).unwrap()[0],
        Samples::Counts(vec![125, Samples::MISSING, -1500])
    );
}

#[test]
fn what_a_table_lacks_is_asked_for_by_flag() {
    let chest_first = rows(|_, mut counts| {
        counts.rotate_left(6);
        joined(counts, ",")
    });
    let files = file("a.csv", chest_first);
    let Err(Error::Ambiguous(message)) = read_set(&files, &Options::default()) else {
        panic!()
    };
    assert!(
        message.contains("--sample-rate and --units and --lead-order"),
        "{message}"
    );
    let mut order = Lead::STANDARD.map(|lead| lead.to_string()).to_vec();
    order.rotate_left(6);
    let options = Options {
        lead_order: Some(order),
        ..flags()
    };
    assert_holds(&mut read_set(&files, &options).unwrap(), 0.005, "by flags");
}

#[test]
fn the_limb_leads_show_their_own_order() {
    let files = file(
        "a.csv",
        rows(|_, counts| joined(F_FIRST.map(|k| counts[k]), ",")),
    );
    let mut recording = read_set(&files, &flags()).unwrap();
    assert!(recording.warnings[0].contains("aVF aVL"));
    assert_holds(&mut recording, 0.005, "aVF first");
}

#[test]
fn flags_do_not_override_the_file() {
    let options = Options {
        sample_rate_hz: Some(250.0),
        lead_order: Some(vec!["V1".into(); 12]),
        ..flags()
    };
    let mut recording = read_set(&file("a.csv", timed_csv()), &options).unwrap();
    assert_eq!(recording.sample_rate_hz, 500.0);
    assert_holds(&mut recording, 0.005, "stated");
}

#[test]
fn parameters_may_come_from_a_folder_above() {
    let options = Options {
        csv_params: Some("freq,360\nunitspermv,200".into()),
        ..Options::default()
    };
    let mut recording = read_set(
        &file("a.csv", rows(|_, counts| joined(counts, ";"))),
        &options,
    )
    .unwrap();
    assert_eq!(recording.sample_rate_hz, 360.0);
    assert_holds(&mut recording, 0.005, "by parameters");
}

#[test]
fn a_converted_calibration_pulse_is_not_analysed() {
    let ecg_samples = |height: f64| {
        let row = |n| {
            format!(
                "{0},{0}\n",
                if (5350..5450).contains(&n) {
                    height
                } else {
                    0.0
                }
            )
        };
        let text = "fs: 500\nI (mV),II (mV)\n".to_owned() + &(0..5500).map(row).collect::<String>();
        read_one("a.csv", text).unwrap().ecg_samples
    };
    assert_eq!([1.0, 0.0].map(ecg_samples), [Some(5000), None]);
}
