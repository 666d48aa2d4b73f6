//! The reply that trains and tests the quality stage.

use std::sync::OnceLock;

use ecglake_analysis::learning::Classifier;
use ecglake_analysis::{
    Appraisal, Delineation, Delineator, Ecg, Fiducials, Lead, MedianBeat, Noise, Options, Params,
    Value, analyze, quality_columns, result_columns,
};
use ecglake_models::{FiducialNetwork, appraisal_inputs};

/// The reply begins with `usable`, whether a rule that is not tuned refuses the ECG,
/// `passed`, and these.
const FIGURES: [&str; 7] = [
    "beats_kept",
    "corr",
    "hr",
    "sokolow_lvh_mv",
    "qrs_int",
    "qt_int",
    "p_dur",
];
const INPUT_LENGTHS: [usize; 2] = [114, 243];

/// Keeps the noise that the networks are given, and does not run those that are being trained.
struct Tap(FiducialNetwork, OnceLock<Noise>);

impl Delineator for Tap {
    fn delineate(&self, median: &MedianBeat) -> Result<Delineation, String> {
        self.0.delineate(median)
    }

    fn classifier(&self) -> Option<&dyn Classifier> {
        self.0.classifier()
    }

    fn appraise(&self, _: &MedianBeat, _: &Fiducials, noise: &Noise) -> Appraisal {
        self.1.get_or_init(|| noise.clone());
        Appraisal::default()
    }
}

pub fn reply(rate_hz: f64, leads: &[&[f64]]) -> Option<Vec<f64>> {
    let present = (Lead::STANDARD.into_iter().zip(leads))
        .filter(|(_, mv)| !mv[0].is_nan())
        .map(|(lead, mv)| (lead, mv.to_vec()));
    let ecg = Ecg::try_new(rate_hz, present.collect()).ok()?;
    let tap = Tap(FiducialNetwork::embedded(), OnceLock::new());
    let options = Options {
        delineator: Some(&tap),
        ..Options::default()
    };
    let mut params = Params::default();
    params.set("vcg_morph_flag", "0").ok()?;
    let (found, noise) = (analyze(&ecg, &params, &options).ok()?, tap.1.get()?);

    let mut reply = vec![
        found.quality.usable().into(),
        found.quality.is_faulty().into(),
        found.quality.passed().into(),
    ];
    for name in FIGURES {
        let mut columns = quality_columns().iter().chain(result_columns());
        reply.push(
            match columns.find(|column| column.name == name)?.value(&found) {
                Value::Float(Some(x)) => x,
                Value::Int(Some(count)) => count as f64,
                _ => f64::NAN,
            },
        );
    }
    for lead in Lead::STANDARD {
        let own = noise.leads.iter().find(|own| own.name == lead.name());
        reply.extend(own.map_or([f64::NAN; 4], |own| {
            [own.beat_mv, own.muscle_mv, own.motion_mv, own.swamped_pct]
        }));
    }
    let inputs = appraisal_inputs(&found.median, &found.fiducials, noise);
    for (input, len) in inputs.into_iter().zip(INPUT_LENGTHS) {
        reply.extend(
            input
                .unwrap_or(vec![f32::NAN; len])
                .into_iter()
                .map(f64::from),
        );
    }
    Some(reply)
}
