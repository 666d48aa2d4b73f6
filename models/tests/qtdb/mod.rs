//! Intervals from two leads, against the cardiologists' marks in the QT Database.

use std::path::Path;

use ecglake_analysis::{Ecg, LeadSet, Options, Params, analyze};
use ecglake_models::FiducialNetwork;

/// The codes of the MIT annotation format.
const T_PEAK: usize = 27;
const ONSET: usize = 39;
const OFFSET: usize = 40;

/// The code and the sample of each annotation: words of a 6-bit code and a 10-bit delay.
fn annotations(bytes: &[u8]) -> Vec<(usize, f64)> {
    let words = bytes.as_chunks().0.iter();
    let mut words = words.map(|&pair| usize::from(u16::from_le_bytes(pair)));
    let (mut sample, mut marks) = (0, Vec::new());
    while let Some(word) = words.next() {
        match (word >> 10, word & 1023) {
            (59, _) => sample += (words.next().unwrap() << 16 | words.next().unwrap()) as i32,
            (60..=62, _) => {}
            (63, text) => words.by_ref().take(text.div_ceil(2)).for_each(drop),
            (code, delay) => {
                sample += delay as i32;
                marks.push((code, f64::from(sample)));
            }
        }
    }
    marks
}

/// The medians over the marked beats of QRS and QT, in samples.
fn marked_intervals(marks: &[(usize, f64)]) -> [Option<f64>; 2] {
    let (mut qrs, mut qt, mut q_on) = (Vec::new(), Vec::new(), None);
    for three in marks.windows(3) {
        match *three {
            [(ONSET, on), (1..=13 | 25, _), (OFFSET, off)] => {
                qrs.push(off - on);
                q_on = Some(on);
            }
            [_, (T_PEAK, _), (OFFSET, off)] => qt.extend(q_on.take().map(|on| off - on)),
            _ => {}
        }
    }
    [qrs, qt].map(|mut all| {
        all.sort_by(f64::total_cmp);
        Some((all.get(all.len() / 2)? + all[(all.len() - 1) / 2]) / 2.0)
    })
}

#[test]
#[ignore = "reads ECGLAKE_DATA"]
fn accuracy_of_intervals() {
    let folder = Path::new(&std::env::var("ECGLAKE_DATA").unwrap()).join("qtdb");
    let network = FiducialNetwork::embedded();
    let options = Options {
        delineator: Some(&network),
        ..Options::default()
    };
    let mut errors = [Vec::new(), Vec::new()];
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.extension().is_some_and(|end| end == "q1c")) {
        let mut recording = ecglake_formats::read_path(&path.with_extension("hea")).unwrap();
        let counts = recording.samples.read(0..recording.num_samples).unwrap();
        let mut leads = LeadSet::default();
        for (channel, counts) in recording.channels.iter().zip(&counts) {
            leads
                .others
                .push((channel.label.clone(), channel.values(counts)));
        }
        let ecg = Ecg::try_from_set(recording.sample_rate_hz, leads).unwrap();
        let points = analyze(&ecg, &Params::default(), &options)
            .unwrap()
            .fiducials;
        let found = [points.q_off, points.t_off].map(|end| Some((end? - points.q_on?) as f64));
        let marked = marked_intervals(&annotations(&std::fs::read(&path).unwrap()));
        for ((errors, found), marked) in errors.iter_mut().zip(found).zip(marked) {
            let error = found.zip(marked).map(|(found, marked)| found - marked);
            errors.extend(error.map(|samples| samples * 1000.0 / recording.sample_rate_hz));
        }
    }
    let spreads = [("QRS", &errors[0]), ("QT", &errors[1])].map(|(name, errors)| {
        let count = errors.len() as f64;
        let mean = errors.iter().sum::<f64>() / count;
        let sd = (errors.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
        println!("{name} in {count} records: mean error {mean:.1} ms, SD {sd:.1} ms");
        sd
    });
    assert!(errors.iter().all(|errors| errors.len() >= 100));
    // These limits guard the figures of docs/accuracy.md.
    assert!(spreads[0] <= 15.0);
    assert!(spreads[1] <= 38.0);
}
