//! A request is six fields between tabs: the source, the leads between commas, the first second,
//! the number of seconds, the age in years, and 1 for a man or 0 for a woman. A field that is empty
//! means all, or not known. The source is a file, or a kind of simulated ECG and a seed, as in `svt:7`.

use std::error::Error;

use ecglake_analysis::{Ecg, LeadSet, Subject};
use ecglake_formats::Recording;
use ecglake_simulator::{Conduction, Rhythm, Simulation};

pub struct Request {
    pub ecg: Ecg,
    pub subject: Subject,
}

/// There is none if the file cannot be read, or is no ECG that can be analysed.
pub fn read(line: &str) -> Result<Option<Request>, Box<dyn Error>> {
    let [source, leads, from_s, seconds, age, male] = line.split('\t').collect::<Vec<_>>()[..]
    else {
        return Err(format!("a request has six fields, unlike `{line}`").into());
    };
    let recording = match source
        .split_once(':')
        .and_then(|(kind, seed)| simulation(kind, seed.parse().ok()?))
    {
        Some(simulation) => simulation.recording().ok(),
        None => ecglake_formats::read_path(std::path::Path::new(source)).ok(),
    };
    let ecg = recording
        .and_then(|recording| cut(recording, leads, from_s.parse().ok(), seconds.parse().ok()));
    let subject = Subject {
        age_years: age.parse().ok(),
        male: (!male.is_empty()).then_some(male == "1"),
        ..Subject::default()
    };
    Ok(ecg.map(|ecg| Request { ecg, subject }))
}

fn cut(
    mut recording: Recording,
    leads: &str,
    from_s: Option<f64>,
    seconds: Option<f64>,
) -> Option<Ecg> {
    let samples = |seconds: f64| (seconds * recording.sample_rate_hz) as u64;
    let first = from_s.map_or(0, samples);
    let end = seconds.map_or(u64::MAX, |seconds| first + samples(seconds));
    let counts = recording
        .samples
        .read(first..end.min(recording.num_samples))
        .ok()?;
    let mut set = LeadSet::default();
    for (channel, counts) in recording.channels.iter().zip(&counts) {
        let name = channel.lead.map_or(&channel.label[..], |lead| lead.name());
        if leads.is_empty() || leads.split(',').any(|wanted| wanted == name) {
            set.others.push((name.into(), channel.values(counts)));
        }
    }
    Ecg::try_from_set(recording.sample_rate_hz, set).ok()
}

/// A random adult with this rhythm, or with this conduction in sinus rhythm.
fn simulation(kind: &str, seed: u64) -> Option<Simulation> {
    let (rhythm, [slowest, fastest]) = match kind {
        "sinus" => (Rhythm::Sinus, [40.0, 170.0]),
        "lbbb" | "rbbb" => (Rhythm::Sinus, [50.0, 110.0]),
        "pac" => (Rhythm::SinusWithPacs, [50.0, 100.0]),
        "af" => (Rhythm::AtrialFibrillation, [55.0, 160.0]),
        "flutter" => (Rhythm::AtrialFlutter, [60.0, 160.0]),
        "svt" => (Rhythm::Svt, [145.0, 220.0]),
        "junctional" => (Rhythm::JetRetrograde, [40.0, 130.0]),
        "ventricular" => (Rhythm::Ventricular, [35.0, 180.0]),
        "wenckebach" => (Rhythm::Wenckebach, [45.0, 75.0]),
        "two_to_one" => (Rhythm::TwoToOneBlock, [32.0, 55.0]),
        "complete_block" => (Rhythm::CompleteBlock, [32.0, 55.0]),
        _ => return None,
    };
    let conduction = match kind {
        "lbbb" => Conduction::Lbbb,
        "rbbb" => Conduction::Rbbb,
        _ => Conduction::Normal,
    };
    let mut seeds = (0..1000).map(|k| Simulation::varied(1000 * seed + k));
    let adult = seeds.find(|adult| adult.conduction == conduction && !adult.paced)?;
    Some(Simulation {
        rhythm,
        hr_bpm: slowest + (fastest - slowest) * adult.start_phase,
        start_phase: (7.0 * adult.start_phase).fract(),
        pvc_share: 0.0,
        bigeminy: false,
        ..adult
    })
}
