//! Every figure, on simulated ECGs of many kinds.

use ecglake_analysis::stages::picking;
use ecglake_analysis::{Ecg, Lead, LeadSet, Options, Params, analyze};
use ecglake_figures::{Error, Figure, Kind, Subject, Theme, draw};
use ecglake_simulator::Simulation;

fn ecg(simulation: Simulation) -> Ecg {
    let mut recording = simulation.recording().unwrap();
    let leads = recording.leads(0..recording.num_samples).unwrap();
    Ecg::try_new(recording.sample_rate_hz, leads).unwrap()
}

fn drawn(kind: Kind, title: &str, ecg: &Ecg, age_years: Option<f64>) -> Result<Figure, Error> {
    let mut params = Params::default();
    params.set("median_reanno_method", "Std").unwrap();
    let analysis = analyze(ecg, &params, &Options::default()).ok();
    let person = ecglake_analysis::Subject {
        age_years,
        ..Default::default()
    };
    let (params, analysis) = (&params, analysis.as_ref());
    draw(
        kind,
        &Subject {
            title,
            ecg,
            params,
            analysis,
            person,
        },
        Theme::Dark,
    )
}

/// The kinds that can be drawn of an ECG.
fn possible(ecg: &Ecg) -> Vec<Kind> {
    let is_possible = |kind: &Kind| {
        let svg = drawn(*kind, "ECG", ecg, None).map(|figure| figure.svg());
        svg.inspect(|svg| assert!(!svg.contains("NaN") && !svg.contains("inf"), "{kind:?}"))
            .is_ok()
    };
    Kind::ALL.into_iter().filter(is_possible).collect()
}

#[test]
fn twelve_leads_give_every_figure_at_any_rate_and_length() {
    for (sample_rate_hz, duration_s) in [(500.0, 10.0), (100.0, 4.0), (1000.0, 12.3), (250.0, 60.0)]
    {
        let ecg = ecg(Simulation {
            sample_rate_hz,
            duration_s,
            pvc_share: 0.1,
            ..Default::default()
        });
        assert_eq!(possible(&ecg), Kind::ALL);
    }
}

#[test]
fn unnamed_leads_with_a_gap_give_the_figures_that_need_no_vcg() {
    let twelve = ecg(Simulation::default());
    let others = [("MLII", Lead::II), ("<b>", Lead::V2)].map(|(label, lead)| {
        let mut mv = twelve.leads().get(lead).unwrap().to_vec();
        mv[2000..2300].fill(f64::NAN);
        (label.to_owned(), mv)
    });
    let ecg = Ecg::try_from_set(
        500.0,
        LeadSet {
            others: others.into(),
            ..Default::default()
        },
    )
    .unwrap();
    assert_eq!(
        possible(&ecg),
        [Kind::Summary, Kind::Paper, Kind::Medians, Kind::Filtering]
    );
    assert!(matches!(
        drawn(Kind::Loops, "", &ecg, None),
        Err(Error::NoVcg)
    ));
    let svg = drawn(Kind::Medians, "", &ecg, None).unwrap().svg();
    assert!(svg.contains(">&lt;b&gt;</text>"));
    for kind in [Kind::Summary, Kind::Filtering] {
        let svg = drawn(kind, "", &ecg, None).unwrap().svg();
        assert!(svg.contains(">missing</text>"));
    }
}

#[test]
fn a_flat_ecg_is_still_shown_on_paper() {
    let flat = Ecg::try_new(500.0, [(Lead::II, vec![0.0; 5000])].into_iter().collect()).unwrap();
    assert!(possible(&flat).contains(&Kind::Paper));
    assert!(matches!(
        drawn(Kind::Summary, "", &flat, None),
        Err(Error::NotAnalyzed)
    ));
}

#[test]
fn a_child_is_not_held_to_adult_ranges() {
    let ecg = ecg(Simulation::default());
    assert!(matches!(
        drawn(Kind::Normal, "", &ecg, Some(17.9)),
        Err(Error::Child)
    ));
    assert!(drawn(Kind::Normal, "", &ecg, Some(18.0)).is_ok());
}

#[test]
fn markup_in_a_title_stays_text() {
    let ecg = ecg(Simulation::default());
    for kind in Kind::ALL {
        let svg = drawn(kind, "\"><script>&\0", &ecg, None).unwrap().svg();
        assert_eq!(
            svg.matches("&quot;&gt;&lt;script&gt;&amp;\u{fffd}").count(),
            2
        );
        assert!(!svg.contains("<script") && !svg.contains("style"));
    }
}

#[test]
fn the_paper_is_true_to_its_declared_scale() {
    // One step of 3 mV, which needs more than the least room, from 2 s to 2.4 s.
    let mv = (0..1000)
        .map(|k| 3.0 * f64::from((200..240).contains(&k)))
        .collect();
    let ecg = Ecg::try_new(100.0, [(Lead::V1, mv)].into_iter().collect()).unwrap();
    let svg = drawn(Kind::Paper, "", &ecg, None).unwrap().svg();
    let values = |name: &str| -> Vec<&str> {
        let rests = svg.split(name).skip(1);
        rests.map(|rest| rest.split('"').nth(1).unwrap()).collect()
    };
    let scale = |name| values(name)[0].parse::<f64>().unwrap();
    let trace = values(" d=").pop().unwrap()[1..].split(' ');
    let points: Vec<Vec<f64>> = trace
        .map(|pair| pair.split(',').map(|x| x.parse().unwrap()).collect())
        .collect();
    let top: Vec<_> = points
        .iter()
        .filter(|point| point[1] < points[0][1])
        .collect();
    let ms = |point: &[f64]| (point[0] - points[0][0]) * scale("data-ms-per-unit=");
    assert_eq!(
        [top[0], top[top.len() - 1]].map(|point| ms(point).round()),
        [2000.0, 2390.0]
    );
    assert!(((points[0][1] - top[0][1]) * scale("data-mv-per-unit=") - 3.0).abs() < 1e-3);
}

#[test]
fn pacing_spikes_are_marked_where_they_are() {
    let mut params = Params::default();
    params.set("cwt_spike_removal", "1").unwrap();
    let paced = picking(
        &ecg(Simulation {
            paced: true,
            ..Default::default()
        }),
        &params,
    )
    .unwrap();
    assert!(paced.peaks.len() > 5);
    for peak in paced.peaks {
        assert!(
            paced
                .spikes
                .iter()
                .any(|spike| (spike + 1..spike + 75).contains(&peak)),
            "{peak}"
        );
    }
    let plain = picking(&ecg(Simulation::default()), &Params::default()).unwrap();
    assert_eq!(plain.spikes, []);
    assert!(
        plain
            .peaks
            .iter()
            .all(|&peak| plain.vm[peak] > plain.threshold_mv.unwrap())
    );
}

#[test]
fn the_png_holds_the_drawing() {
    let png = drawn(Kind::Paper, "", &ecg(Simulation::default()), None)
        .unwrap()
        .png();
    let [width, height] =
        [16, 20].map(|at| u32::from_be_bytes(*png[at..].first_chunk().unwrap()) as usize);
    let mut rows = Vec::new();
    std::io::copy(&mut flate2::read::ZlibDecoder::new(&png[41..]), &mut rows).unwrap();
    assert_eq!((width, rows.len()), (1600, height * (1 + 3 * width)));
    assert_eq!(rows[..4], [0, 0x14, 0x17, 0x1c]);
    let bright = rows.iter().filter(|&&byte| byte > 200).count();
    assert!((rows.len() / 1000..rows.len() / 10).contains(&bright));
}
