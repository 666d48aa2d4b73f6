//! Turns beats and noise into samples.

use std::io;
use std::ops::Range;

use ecglake_formats::{Error, SampleReader, Samples};
use ecglake_leads::Lead;

use crate::dipole::{Heart, Voltages, Wave, add};
use crate::random::{Purpose, Random};
use crate::stretch::Stretch;
use crate::{BeatKind, Rhythm, Simulation, bursts, trig};

pub(crate) const COUNTS_PER_MV: f64 = 1000.0;
const SPIKE_S: f64 = 0.002;

/// A sine in every lead, whose phase may sway.
struct Tone {
    hz: f64,
    phase: f64,
    sway_hz: Option<f64>,
    amplitude_mv: Voltages,
}

pub(crate) struct Signal {
    settings: Simulation,
    stretches: Vec<Stretch>,
    tones: Vec<Tone>,
}

impl Signal {
    pub fn new(settings: &Simulation) -> Self {
        let stretches = Stretch::all(settings);
        Self {
            settings: settings.clone(),
            tones: tones(settings, &stretches[0].heart),
            stretches,
        }
    }

    fn add_beats(&self, stretch: &Stretch, first: i64, frames: &mut [Voltages]) {
        let (heart, p_size) = (&stretch.heart, self.settings.p_amplitude);
        let hz = self.settings.sample_rate_hz;
        let end = first + frames.len() as i64;
        let within = |from: i64, to: i64| from.max(first)..to.min(end);
        let add_waves = |frames: &mut [Voltages], waves: &[Wave], onset_s: f64, gain: f64| {
            for wave in waves {
                let [from, to] = [wave.start_s, wave.end_s].map(|s| ((onset_s + s) * hz) as i64);
                for sample in within(from, to + 1) {
                    let height = gain * wave.height(sample as f64 / hz - onset_s);
                    add(
                        &mut frames[(sample - first) as usize],
                        &wave.peak_mv,
                        height,
                    );
                }
            }
        };
        let (from_s, to_s) = (first as f64 / hz, end as f64 / hz);
        for p_on_s in stretch.dissociated_p_waves(from_s, to_s) {
            add_waves(frames, &heart.free_waves, p_on_s, p_size);
        }
        for cycle in stretch.cycles(from_s, to_s) {
            if let Some(p_on_s) = cycle.p_on_s {
                let waves = match cycle.kind {
                    BeatKind::Pac => &heart.ectopic_p_waves,
                    _ => &heart.p_waves,
                };
                add_waves(frames, waves, p_on_s, p_size * cycle.gain);
            }
            if let Some(p_on_s) = cycle.retrograde_p_on_s {
                add_waves(
                    frames,
                    &heart.retrograde_p_waves,
                    p_on_s,
                    p_size * cycle.gain,
                );
            }
            let waves = &heart.complex(cycle.kind).waves;
            add_waves(frames, waves, cycle.q_on_s, cycle.gain);
            if cycle.kind == BeatKind::Paced {
                let q_on = (cycle.q_on_s * hz).round() as i64;
                let width = ((SPIKE_S * hz).round() as i64).max(1);
                for sample in within(q_on - width, q_on) {
                    add(&mut frames[(sample - first) as usize], &heart.spike_mv, 1.0);
                }
            }
        }
    }

    fn add_tones(&self, first: i64, frames: &mut [Voltages]) {
        let step_s = 1.0 / self.settings.sample_rate_hz;
        for tone in &self.tones {
            for (sample, frame) in (first..).zip(frames.iter_mut()) {
                let time_s = sample as f64 * step_s;
                let sway = tone.sway_hz.map_or(0.0, |hz| 0.3 * trig::sin(hz * time_s));
                let height = trig::sin(tone.hz * time_s + tone.phase + sway);
                add(frame, &tone.amplitude_mv, height);
            }
        }
    }

    fn add_noise(&self, first: i64, frames: &mut [Voltages]) {
        let random = Random::new(self.settings.seed, Purpose::Noise);
        let sd_mv = self.settings.noise_mv as f32;
        for (index, mv) in (8 * first..).zip(frames.as_flattened_mut()) {
            *mv += sd_mv * random.normal_at(index);
        }
    }

    fn counts(&self, lead: Lead, frames: &[Voltages]) -> Vec<i32> {
        if self.settings.flat_lead == Some(lead) {
            return vec![0; frames.len()];
        }
        let count = |mv: f32| (mv * COUNTS_PER_MV as f32 + 0.5f32.copysign(mv)) as i32;
        if let Some(column) = Lead::INDEPENDENT.iter().position(|&other| other == lead) {
            return frames.iter().map(|frame| count(frame[column])).collect();
        }
        // As a cart does, derive the other limb leads from the counts of I and II.
        let (halves_of_i, halves_of_ii) = match lead {
            Lead::III => (-2, 2),
            Lead::AVR => (-1, -1),
            Lead::AVL => (2, -1),
            _ => (-1, 2),
        };
        frames
            .iter()
            .map(|frame| (halves_of_i * count(frame[0]) + halves_of_ii * count(frame[1])) / 2)
            .collect()
    }
}

impl SampleReader for Signal {
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>, Error> {
        let num_samples = self.settings.num_samples();
        if range.start > range.end || range.end > num_samples {
            let message = format!("samples {range:?} are not among the {num_samples} simulated");
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message).into());
        }
        let first = range.start as i64;
        let mut frames = vec![Voltages::default(); (range.end - range.start) as usize];
        for stretch in &self.stretches {
            self.add_beats(stretch, first, &mut frames);
        }
        self.add_tones(first, &mut frames);
        self.add_noise(first, &mut frames);
        bursts::add_muscle(&self.settings, first, &mut frames);
        bursts::add_motion(&self.settings, first, &mut frames);
        let leads = self.settings.leads.iter();
        Ok(leads
            .map(|&lead| Samples::Counts(self.counts(lead, &frames)))
            .collect())
    }
}

/// Mains hum, wander from breathing and from the electrodes, and fibrillation.
fn tones(settings: &Simulation, heart: &Heart) -> Vec<Tone> {
    let mut random = Random::new(settings.seed, Purpose::Interference);
    let steady = [
        (settings.mains_hz, settings.mains_mv, 0.3),
        (random.between(0.18, 0.33), 0.6 * settings.wander_mv, -1.0),
        (random.between(0.04, 0.12), 0.4 * settings.wander_mv, -1.0),
    ];
    let mut tones = Vec::from(steady.map(|(hz, mv, least_share)| Tone {
        hz,
        phase: random.between(0.0, 1.0),
        sway_hz: None,
        amplitude_mv: std::array::from_fn(|_| (mv * random.between(least_share, 1.0)) as f32),
    }));
    tones.retain(|tone| tone.amplitude_mv != Voltages::default());
    if settings.rhythm == Rhythm::AtrialFibrillation {
        tones.extend(heart.fibrillation_mv.map(|amplitude_mv| Tone {
            hz: random.between(5.0, 8.0),
            phase: random.between(0.0, 1.0),
            sway_hz: Some(random.between(0.4, 0.9)),
            amplitude_mv,
        }));
    }
    tones
}
