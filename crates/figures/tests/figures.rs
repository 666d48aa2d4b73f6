//! Every figure, on simulated ECGs of many kinds.

mod pdf;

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

/// The `text` elements, each with its attributes.
fn texts(svg: &str) -> Vec<(&str, &str)> {
    let elements = svg.lines().filter_map(|line| line.strip_suffix("</text>"));
    elements.filter_map(|line| line.split_once('>')).collect()
}

fn attribute<'a>(element: &'a str, name: &str) -> &'a str {
    let (_, rest) = element.split_once(&format!(" {name}=\"")).unwrap();
    rest.split('"').next().unwrap()
}

fn svg_of(kind: Kind, simulation: Simulation) -> String {
    drawn(kind, "", &ecg(simulation), None).unwrap().svg()
}

#[test]
fn the_horizontal_loop_turns_as_its_words_say_with_the_back_above() {
    let svg = svg_of(Kind::Loops, Simulation::default());
    let texts = texts(&svg);
    let title = |(_, text): &(&str, &str)| text.starts_with("Horizontal");
    let labels = &texts[texts.iter().position(title).unwrap()..][..6];
    let words = Vec::from_iter(labels[1..].iter().map(|(_, text)| *text));
    assert_eq!(
        words,
        [
            "QRS counterclockwise",
            "Right",
            "Left (+X)",
            "Back (+Z)",
            "Front"
        ]
    );
    let y = |k: usize| attribute(labels[k].0, "y").parse::<f64>().unwrap();
    assert!(y(4) < y(5));

    // The QRS is the next path in the colour of ink.
    let (_, rest) = svg.split_once(">Horizontal").unwrap();
    let is_qrs = |line: &&str| line.contains(r##"stroke="#e9ecf0""##);
    let path = attribute(rest.lines().find(is_qrs).unwrap(), "d")[1..].split(' ');
    let point = |pair: &str| Vec::from_iter(pair.split(',').map(|x| x.parse::<f64>().unwrap()));
    let points = Vec::from_iter(path.map(point));
    let sides = points.iter().zip(points.iter().cycle().skip(1));
    // A page's y grows downwards, so this is negative for a counterclockwise loop.
    assert!(sides.map(|(a, b)| a[0] * b[1] - b[0] * a[1]).sum::<f64>() < -100.0);
}

#[test]
fn x_y_and_z_keep_their_colours() {
    let [summary, medians, loops] =
        [Kind::Summary, Kind::Medians, Kind::Loops].map(|kind| svg_of(kind, Simulation::default()));
    for (axis, color) in [("X", "#56b4e9"), ("Y", "#f0ae3c"), ("Z", "#35c79a")] {
        let fill = |svg: &str, end: &str| {
            let mut texts = texts(svg).into_iter().rev();
            attribute(
                texts.find(|(_, text)| text.ends_with(end)).unwrap().0,
                "fill",
            )
            .to_owned()
        };
        assert_eq!(fill(&medians, axis), color);
        assert_eq!(fill(&loops, &format!("(+{axis})")), color);
        // In a legend, the stroke comes before the name.
        let (before, _) = summary.split_once(&format!(">{axis}</text>")).unwrap();
        assert_eq!(
            attribute(before.lines().nth_back(1).unwrap(), "stroke"),
            color
        );
    }
}

#[test]
fn normal_judges_the_rate_and_the_intervals() {
    let verdicts = |hr_bpm, qrs_ms, qt_ms| {
        let svg = svg_of(
            Kind::Normal,
            Simulation {
                hr_bpm,
                qrs_ms: Some(qrs_ms),
                qt_ms: Some(qt_ms),
                ..Default::default()
            },
        );
        let texts = texts(&svg);
        ["Heart rate", "PR", "QRS", "QTc (Fridericia)"].map(|label| {
            let place = texts.iter().position(|(_, text)| *text == label).unwrap();
            texts[place + 2].1.to_owned()
        })
    };
    // `Std` places no P wave, so there is no PR to judge.
    assert_eq!(
        verdicts(70.0, 90.0, 410.0),
        ["normal", "", "normal", "normal"]
    );
    assert_eq!(
        verdicts(50.0, 170.0, 600.0),
        ["below", "", "above", "above"]
    );
}

#[test]
fn a_qs_complex_has_no_r_and_the_findings_are_printed() {
    let bell = |k: usize, at: f64, width: f64| (-((k % 400) as f64 - at).powi(2) / width).exp();
    let mv = (0..5000).map(|k| 0.3 * bell(k, 250.0, 900.0) - 1.5 * bell(k, 120.0, 90.0));
    let ecg = Ecg::try_new(500.0, [(Lead::V1, mv.collect())].into_iter().collect()).unwrap();
    let svg = drawn(Kind::Medians, "", &ecg, None).unwrap().svg();
    let qrs = texts(&svg)
        .into_iter()
        .find(|(_, text)| text.starts_with("QS −1."));
    assert!(!qrs.unwrap().1.contains('R'));

    let long = Simulation {
        qt_ms: Some(600.0),
        ..Default::default()
    };
    for kind in Kind::ALL {
        assert!(svg_of(kind, long.clone()).contains("Long QTc"), "{kind:?}");
    }
}
