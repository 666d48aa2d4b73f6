//! Whole public archives.

use ecglake_analysis::{Options, analyze};

use crate::{all_values, data, number, params, read};

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn nearly_every_record_is_measured() {
    for archive in ["ptbxl500", "chapman", "ludb", "ptbxl100"] {
        let (mut records, mut analysed, mut measured, mut passed) = (0, 0, 0, 0);
        let paths = std::fs::read_dir(data(archive))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        for path in
            paths.filter(|path| path.extension().is_some_and(|extension| extension == "hea"))
        {
            records += 1;
            match read(&path).and_then(|ecg| Ok(analyze(&ecg, &params(""), &Options::default())?)) {
                Ok(analysis) => {
                    all_values(&analysis);
                    analysed += 1;
                    measured += usize::from(number(&analysis, "qt_int") > 0.0);
                    passed += usize::from(analysis.quality.passed());
                }
                Err(error) => println!("{}: {error}", path.display()),
            }
        }
        println!(
            "{archive}: {records} records, {analysed} analysed, {measured} with a QT, {passed} passed"
        );
        assert!(records > 0 && 100 * analysed >= 99 * records, "{archive}");
    }
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn filter_levels_follow_a_rate_of_1000_hz() {
    let ecg = read(&data("formats/wfdb/s0010_re.hea")).unwrap();
    let analysis = analyze(&ecg, &params(""), &Options::default()).unwrap();
    let levels = ["lowpass_level_used", "highpass_level_used"].map(|name| number(&analysis, name));
    assert_eq!(levels, [2.0, 11.0]);
    assert!((300.0..500.0).contains(&number(&analysis, "qt_int")));
}
