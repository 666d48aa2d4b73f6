//! Gives the training code the product's own median beats, inputs and answers.
//!
//! `training_pipe COMMAND [MODEL]` turns each frame on standard input into one on standard
//! output. A frame is a count, then that many numbers, all little-endian f64. An ECG or a
//! median beat is its sampling rate, its number of leads, its anchor, the age in years and
//! whether the subject is male (NaN if not known), and the leads in mV.
//!
//! | Command | Request | Reply |
//! |---|---|---|
//! | `medians` | A 12-lead ECG | The anchor; with a model Pon, Poff, Qon, Qoff and Toff from the anchor, the doubt, and the `INTERVALS`, else NaN for these; the 12 widened median beats. Nothing if the analysis fails |
//! | `inputs` | A median beat | The network's input |
//! | `angle-inputs` | A 12-lead ECG | Its two unit vectors; the angle network's input for I, II and V1 to V6; the same from each of the three reduced lead sets alone, or NaN. Nothing without `qrst_angle_70` |
//! | `angles` | A 12-lead ECG | Its two unit vectors; the estimate and its interval from each of the four lead sets alone, or NaN. Nothing without `qrst_angle_70` |
//! | `quality` | An ECG whose absent leads are NaN | The figures of `quality.rs`, the noise of the 12 leads, and the inputs of the networks for intervals and swaps. Nothing if the analysis fails |
//! | `simulated` | A seed | The sampling rate and the 12 leads of a simulated ECG |

mod angles;
mod quality;

use std::error::Error;
use std::io::{BufRead, BufWriter, Read, Write};
use std::sync::OnceLock;

use ecglake_analysis::{
    Delineation, Delineator, Ecg, Lead, MedianBeat, Options, Params, Subject, Value, analyze,
    result_columns,
};
use ecglake_models::{AngleNetwork, FiducialNetwork};
use ecglake_simulator::Simulation;

const USAGE: &str = "usage: training_pipe (medians [MODEL] | inputs | angle-inputs | angles MODEL | quality | simulated)";
const INTERVALS: [&str; 5] = ["p_dur", "pr_int", "qrs_int", "qt_int", "hr"];

/// Keeps the median beat as a network sees it.
struct Tap<'a> {
    network: Option<&'a FiducialNetwork>,
    seen: OnceLock<MedianBeat>,
}

impl Delineator for Tap<'_> {
    fn delineate(&self, median: &MedianBeat) -> Result<Delineation, String> {
        self.seen.get_or_init(|| median.clone());
        self.network.map_or(Ok(Delineation::default()), |network| {
            network.delineate(median)
        })
    }
}

/// The networks that a command runs.
#[derive(Default)]
struct Networks {
    fiducials: Option<FiducialNetwork>,
    angle: Option<AngleNetwork>,
}

impl Networks {
    fn load(command: &str, onnx: Option<Vec<u8>>) -> Result<Self, ecglake_models::Error> {
        let mut networks = Self::default();
        if command.starts_with("angle") {
            networks.fiducials = Some(FiducialNetwork::embedded());
            networks.angle = onnx.map(AngleNetwork::from_bytes).transpose()?;
        } else {
            networks.fiducials = onnx.map(FiducialNetwork::from_bytes).transpose()?;
        }
        Ok(networks)
    }
}

fn twelve_leads(rate_hz: f64, leads: &[&[f64]]) -> Option<Ecg> {
    let leads = Lead::STANDARD
        .into_iter()
        .zip(leads.iter().map(|mv| mv.to_vec()));
    Ecg::try_new(rate_hz, leads.collect()).ok()
}

fn medians(ecg: &Ecg, network: Option<&FiducialNetwork>) -> Option<Vec<f64>> {
    let tap = Tap {
        network,
        seen: OnceLock::new(),
    };
    let options = Options {
        delineator: Some(&tap),
        ..Options::default()
    };
    let analysis = analyze(ecg, &Params::default(), &options).ok()?;
    let (median, found) = (tap.seen.get()?, analysis.fiducials);

    let mut reply = vec![median.anchor as f64];
    let points = [
        found.p_on,
        found.p_off,
        found.q_on,
        found.q_off,
        found.t_off,
    ];
    reply.extend(points.map(|k| k.map_or(f64::NAN, |k| k as f64 - analysis.median.anchor as f64)));
    reply.push(f64::from(found.uncertain));
    for name in INTERVALS {
        let column = result_columns().iter().find(|column| column.name == name)?;
        reply.push(match column.value(&analysis) {
            Value::Float(Some(x)) => x,
            _ => f64::NAN,
        });
    }
    for lead in Lead::STANDARD {
        reply.extend(median.lead(lead)?);
    }
    Some(reply)
}

fn read_numbers(source: &mut impl Read, count: usize) -> std::io::Result<Vec<f64>> {
    let mut bytes = vec![0; 8 * count];
    source.read_exact(&mut bytes)?;
    Ok(bytes
        .as_chunks()
        .0
        .iter()
        .map(|x| f64::from_le_bytes(*x))
        .collect())
}

/// The reply to a request for `command`.
fn reply(command: &str, request: &[f64], networks: &Networks) -> Result<Vec<f64>, Box<dyn Error>> {
    if let ("simulated", &[seed]) = (command, request) {
        let mut recording = Simulation::varied(seed as u64).recording()?;
        let leads = recording.leads(0..recording.num_samples)?;
        let samples = leads.iter().flat_map(|(_, mv)| mv.iter().copied());
        return Ok(std::iter::once(recording.sample_rate_hz)
            .chain(samples)
            .collect());
    }
    let [rate_hz, num_leads, anchor, age_years, male, samples @ ..] = request else {
        return Err("a request is too short".into());
    };
    let len = samples.len() / (*num_leads as usize).max(1);
    let leads: Vec<_> = samples.chunks(len.max(1)).collect();
    let options = Options {
        delineator: networks.fiducials.as_ref().map(|network| network as _),
        angle_estimator: networks.angle.as_ref().map(|network| network as _),
        subject: Subject {
            age_years: Some(*age_years),
            male: (!male.is_nan()).then_some(*male > 0.0),
            ..Subject::default()
        },
        ..Options::default()
    };
    let of_ecg = |reply: &dyn Fn(&Ecg) -> Option<Vec<f64>>| {
        let ecg = twelve_leads(*rate_hz, &leads);
        Ok(ecg.as_ref().and_then(reply).unwrap_or_default())
    };
    match command {
        "medians" => of_ecg(&|ecg| medians(ecg, networks.fiducials.as_ref())),
        "angle-inputs" => of_ecg(&|ecg| angles::inputs(ecg, &options)),
        "angles" => of_ecg(&|ecg| angles::estimates(ecg, &options)),
        "quality" => Ok(quality::reply(*rate_hz, &leads).unwrap_or_default()),
        "inputs" => {
            let input = FiducialNetwork::input(*rate_hz, &leads, *anchor as usize);
            Ok(input
                .ok_or("a request is no median beat")?
                .into_iter()
                .map(f64::from)
                .collect())
        }
        _ => Err(USAGE.into()),
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let command = std::env::args().nth(1).ok_or(USAGE)?;
    let onnx = std::env::args_os().nth(2).map(std::fs::read).transpose()?;
    let networks = Networks::load(&command, onnx)?;
    let mut source = std::io::stdin().lock();
    let mut sink = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    while !source.fill_buf()?.is_empty() {
        let count = read_numbers(&mut source, 1)?[0];
        if !(1.0..1e8).contains(&count) {
            return Err("a frame must hold 1 to 100 million numbers".into());
        }
        let reply = reply(
            &command,
            &read_numbers(&mut source, count as usize)?,
            &networks,
        )?;
        for x in std::iter::once(reply.len() as f64).chain(reply) {
            sink.write_all(&x.to_le_bytes())?;
        }
    }
    Ok(sink.flush()?)
}
