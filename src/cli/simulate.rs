//! `ecglake simulate`.

use std::io::Write;

use anyhow::Result;
use clap::{Args, ValueEnum};
use ecglake_formats::write::{self, Format};
use ecglake_leads::Lead;
use ecglake_simulator::{Conduction, Episode, Rhythm, Simulation};

use super::{Console, Done};
use crate::Observer;
use crate::error::usage;
use crate::export::sink::Sink;
use crate::observer::carry_on;
use crate::store::{Location, Store};
use crate::workers::Workers;

const TASK_ECGS: u64 = 32;

#[derive(Args, Clone)]
pub(super) struct SimulateArgs {
    /// A folder or an s3:// URL
    #[arg(long, value_name = "FOLDER")]
    to: String,
    /// How many ECGs
    #[arg(long, default_value_t = 1)]
    count: u64,
    /// The first ECG's seed; each further ECG takes the next
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// wfdb, muse_xml, edf, ishne, csv or unformatted
    #[arg(long, default_value = "wfdb", value_name = "NAME")]
    format: Format,
    /// Also write each beat's true fiducials, in samples from 0, to this CSV file
    #[arg(long, value_name = "FILE")]
    truth: Option<std::path::PathBuf>,
    /// The length of each ECG [default: 10]
    #[arg(long, value_name = "SECONDS")]
    duration: Option<f64>,
    /// The sampling rate [default: 500]
    #[arg(long, value_name = "HZ")]
    sample_rate: Option<f64>,
    #[command(flatten)]
    monitor: Monitor,
    #[command(flatten)]
    heart: Heart,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Monitor recordings")]
struct Monitor {
    /// A random infant on a bedside monitor: 60 s of I, II and III at 200 Hz.
    /// The other flags change only what they name
    #[arg(long)]
    infant: bool,
    /// Junctional ectopic tachycardia with these P waves, throughout or in the episode
    #[arg(long, value_enum, value_name = "P_WAVES", requires = "infant")]
    jet: Option<Jet>,
    /// An episode between these seconds: JET with --jet, else sinus tachycardia
    #[arg(long, num_args = 2, value_names = ["START", "END"], action = clap::ArgAction::Set, requires = "infant")]
    episode: Vec<f64>,
    /// The heart rate in the episode [default: 190]
    #[arg(long, value_name = "BPM", requires = "episode")]
    episode_hr: Option<f64>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Jet {
    Dissociated,
    Retrograde,
}

impl Monitor {
    /// JET without an episode is one that never ends, at the rate of `--hr`.
    fn episode(&self, hr_bpm: Option<f64>) -> Option<Episode> {
        let (start_s, end_s, hr_bpm) = match self.episode[..] {
            [start_s, end_s] => (start_s, end_s, self.episode_hr),
            _ => self.jet.map(|_| (0.0, f64::INFINITY, hr_bpm))?,
        };
        Some(Episode {
            start_s,
            end_s,
            rhythm: match self.jet {
                None => Rhythm::Sinus,
                Some(Jet::Dissociated) => Rhythm::JetDissociated,
                Some(Jet::Retrograde) => Rhythm::JetRetrograde,
            },
            hr_bpm: hr_bpm.unwrap_or(190.0),
        })
    }
}

/// Without any of these flags, each seed draws a random patient. With any, the
/// rest are those of a clean, normal ECG.
#[derive(Args, Clone, Default, PartialEq)]
#[command(
    next_help_heading = "The ECG (a random patient for each seed, or with any of these flags a normal one)"
)]
struct Heart {
    /// The heart rate
    #[arg(long, value_name = "BPM")]
    hr: Option<f64>,
    /// The PR interval
    #[arg(long, value_name = "MS")]
    pr: Option<f64>,
    /// The QRS duration
    #[arg(long, value_name = "MS")]
    qrs: Option<f64>,
    /// The QT interval
    #[arg(long, value_name = "MS")]
    qt: Option<f64>,
    /// A bundle branch block
    #[arg(long, value_enum)]
    block: Option<Block>,
    /// Atrial fibrillation
    #[arg(long)]
    af: bool,
    /// Another rhythm
    #[arg(long, value_enum, conflicts_with = "af")]
    rhythm: Option<OtherRhythm>,
    /// A short PR interval and a delta wave
    #[arg(long, conflicts_with = "block")]
    preexcitation: bool,
    /// The share of beats that are PVCs
    #[arg(long, value_name = "SHARE")]
    pvcs: Option<f64>,
    /// Make every second beat a PVC
    #[arg(long)]
    bigeminy: bool,
    /// Ventricular pacing
    #[arg(long)]
    paced: bool,
    /// The size of the T wave, as a multiple of the usual
    #[arg(long, value_name = "FACTOR", allow_negative_numbers = true)]
    t_amplitude: Option<f64>,
    /// The SD of white noise
    #[arg(long, value_name = "MV")]
    noise: Option<f64>,
    /// The amplitude of 50 Hz hum
    #[arg(long, value_name = "MV")]
    mains: Option<f64>,
    /// The amplitude of baseline wander
    #[arg(long, value_name = "MV")]
    wander: Option<f64>,
    /// A lead that reads zero
    #[arg(long, value_name = "LEAD", value_parser = |name: &str| Lead::from_name(name).ok_or("expected a lead, such as V3"))]
    flat_lead: Option<Lead>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Block {
    Left,
    Right,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum OtherRhythm {
    Pacs,
    Flutter,
    Svt,
    Ventricular,
    Wenckebach,
    TwoToOneBlock,
    CompleteBlock,
}

impl Heart {
    /// The rhythm that the flags name, and its usual rate if that is not a normal one.
    fn rhythm(&self) -> Option<(Rhythm, Option<f64>)> {
        Some(match self.rhythm {
            None => (self.af.then_some(Rhythm::AtrialFibrillation)?, None),
            Some(OtherRhythm::Pacs) => (Rhythm::SinusWithPacs, None),
            Some(OtherRhythm::Flutter) => (Rhythm::AtrialFlutter, None),
            Some(OtherRhythm::Svt) => (Rhythm::Svt, Some(180.0)),
            Some(OtherRhythm::Ventricular) => (Rhythm::Ventricular, Some(160.0)),
            Some(OtherRhythm::Wenckebach) => (Rhythm::Wenckebach, None),
            Some(OtherRhythm::TwoToOneBlock) => (Rhythm::TwoToOneBlock, Some(40.0)),
            Some(OtherRhythm::CompleteBlock) => (Rhythm::CompleteBlock, Some(38.0)),
        })
    }

    fn conduction(&self) -> Option<Conduction> {
        match self.block {
            None => self.preexcitation.then_some(Conduction::Preexcitation),
            Some(Block::Left) => Some(Conduction::Lbbb),
            Some(Block::Right) => Some(Conduction::Rbbb),
        }
    }
}

impl SimulateArgs {
    fn simulation(&self, seed: u64) -> Simulation {
        let heart = &self.heart;
        let (patient, normal) = if self.monitor.infant {
            (Simulation::infant(seed), Simulation::infant(seed))
        } else {
            (Simulation::varied(seed), Simulation::default())
        };
        let mut simulation = if *heart == Heart::default() {
            patient
        } else {
            let (rhythm, usual_bpm) = heart.rhythm().unwrap_or((normal.rhythm, None));
            Simulation {
                seed,
                metadata: patient.metadata,
                hr_bpm: heart.hr.or(usual_bpm).unwrap_or(normal.hr_bpm),
                pr_ms: heart.pr.or(normal.pr_ms),
                qrs_ms: heart.qrs.or(normal.qrs_ms),
                qt_ms: heart.qt,
                conduction: heart.conduction().unwrap_or(normal.conduction),
                rhythm,
                pvc_share: heart.pvcs.unwrap_or(normal.pvc_share),
                bigeminy: heart.bigeminy,
                paced: heart.paced,
                t_amplitude: heart.t_amplitude.unwrap_or(normal.t_amplitude),
                noise_mv: heart.noise.unwrap_or(normal.noise_mv),
                mains_mv: heart.mains.unwrap_or(normal.mains_mv),
                mains_hz: 50.0,
                wander_mv: heart.wander.unwrap_or(normal.wander_mv),
                flat_lead: heart.flat_lead,
                ..normal
            }
        };
        simulation.episode = self.monitor.episode(heart.hr);
        simulation.duration_s = self.duration.unwrap_or(simulation.duration_s);
        simulation.sample_rate_hz = self.sample_rate.unwrap_or(simulation.sample_rate_hz);
        if self.format == Format::MuseXml {
            simulation.leads = Lead::INDEPENDENT.to_vec();
        }
        simulation
    }

    /// Writes one ECG, and gives its lines of the truth file.
    fn write(&self, seed: u64, store: &mut Sink) -> Result<String> {
        let (simulation, stem) = (self.simulation(seed), format!("sim{seed:06}"));
        let mut recording = simulation
            .recording()
            .map_err(|error| usage(error.to_string()))?;
        let all = 0..recording.num_samples;
        write::write(&mut recording, all, self.format, &stem, store)?;
        let beats = if self.truth.is_some() {
            simulation.beats()?
        } else {
            Vec::new()
        };
        let lines = beats.iter().map(|beat| {
            let [p_on, p_off] =
                [beat.p_on, beat.p_off].map(|at| at.map(|at| at.to_string()).unwrap_or_default());
            let kind = format!("{:?}", beat.kind).to_lowercase();
            format!(
                "{stem},{kind},{p_on},{p_off},{},{},{},{},{}\n",
                beat.q_on, beat.r_peak, beat.q_off, beat.t_peak, beat.t_off
            )
        });
        Ok(lines.collect())
    }
}

pub(super) fn simulate(args: &SimulateArgs, console: &Console) -> Result<Done> {
    let end = args
        .seed
        .checked_add(args.count)
        .ok_or_else(|| usage("the seed is too large"))?;
    let store = Store::create(&Location::parse(&args.to)?)?;
    let mut truth: Box<dyn Write> = match &args.truth {
        Some(path) => Box::new(
            std::fs::File::create(path)
                .map_err(|error| anyhow::anyhow!("cannot write {}: {error}", path.display()))?,
        ),
        None => Box::new(std::io::sink()),
    };
    writeln!(
        truth,
        "record,kind,p_on,p_off,q_on,r_peak,q_off,t_peak,t_off"
    )?;

    console.begin("Simulating", Some(args.count));
    let mut note = |lines: Result<Vec<String>>| {
        let lines = lines?;
        console.advance(lines.len() as u64);
        truth.write_all(lines.concat().as_bytes())?;
        carry_on(console)
    };
    let mut tasks = Workers::start()?.queue();
    for first in (args.seed..end).step_by(TASK_ECGS as usize) {
        let (args, mut store) = (args.clone(), Sink(store.clone()));
        let task = move || {
            (first..end.min(first.saturating_add(TASK_ECGS)))
                .map(|seed| args.write(seed, &mut store))
                .collect()
        };
        tasks.push(task).map_or(Ok(()), &mut note)?;
    }
    std::iter::from_fn(|| tasks.pop()).try_for_each(note)?;
    console.report(format!("{} ECGs written to {}\n", args.count, args.to));
    Ok(Done::Fully)
}
