//! Finds and classes the beats of a strip, by shapes that it learns from the whole strip.

mod atrial;
mod fibrillation;
mod leads;
mod network;
mod noise;
mod shapes;
mod states;
mod strip;
mod templates;
mod waves;

use std::ops::Range;

use ecglake_analysis::BeatClass;
use ecglake_analysis::long::KnownBeat;

use network::Judge;
pub use network::{Networks, Recorder, Stage};
use shapes::Likeness;
use strip::RATE_HZ;
pub use strip::Strip;
use templates::Templates;
use waves::{PerLead, Wave};

/// A beat is ventricular from this probability.
const LIKELY: f32 = 0.5;
/// Beside noise, a ventricular beat needs this one.
const SURE: f32 = 0.9;

/// A wave that may be a beat. Positions count samples at [`RATE_HZ`].
#[derive(Clone, Default)]
struct Beat {
    /// Where the detector found it, which does not depend on the templates.
    center: usize,
    /// Where the middle of its template fits it best.
    at: f64,
    /// Its R peak.
    peak: f64,
    /// How much each lead counts here.
    weights: PerLead,
    /// The noise in the clearest lead, as a share of that lead's usual QRS.
    noisiness: f32,
    /// Its own template, and the normal one around it.
    template: usize,
    local_normal: usize,
    qrs: Wave,
    p: Wave,
    t: Wave,
    likeness: Likeness,
    /// If waves since the last beat were taken for noise, the least probability of that.
    noise_before: Option<f32>,
    /// The time since the last beat, unless noise or a gap lies between.
    interval_s: Option<f32>,
    /// The probability of each class.
    ventricular: f32,
    fusion: f32,
    atrial: f32,
    /// Whether it is a supraventricular ectopic beat, on which the rest of its run has a say.
    is_atrial: bool,
    in_af: bool,
}

impl Beat {
    /// Whether the ventricles began it, in whole or in part.
    fn is_ventricular(&self) -> bool {
        self.ventricular + self.fusion >= LIKELY
    }

    fn class(&self, is_beside_noise: bool) -> BeatClass {
        if !self.is_ventricular() {
            match self.is_atrial {
                true => BeatClass::Supraventricular,
                false => BeatClass::Normal,
            }
        } else if is_beside_noise && self.ventricular < SURE {
            BeatClass::Unknown
        } else if self.ventricular >= self.fusion {
            BeatClass::Ventricular
        } else {
            BeatClass::Fusion
        }
    }
}

/// The intervals between two beats that came from above the ventricles: the number of the
/// later beat, and the logarithm of the seconds.
fn conducted_intervals(beats: &[Beat]) -> Vec<(usize, f32)> {
    let conducted =
        (1..beats.len()).filter(|&k| !beats[k].is_ventricular() && !beats[k - 1].is_ventricular());
    conducted
        .filter_map(|k| Some((k, beats[k].interval_s?.ln())))
        .collect()
}

impl Strip {
    /// The beats among the samples `wanted`, with positions that count from the strip's start.
    /// Two strips that overlap by a minute agree on which of them has a beat at their border.
    pub fn beats(
        self,
        wanted: Range<usize>,
        networks: &Networks,
        recorder: &mut Recorder,
    ) -> Vec<KnownBeat> {
        let (rate_hz, slow) = (self.sample_rate_hz, self.slow_leads());
        let centers = slow.candidates();
        if centers.is_empty() || wanted.is_empty() {
            return Vec::new();
        }
        let (traces, mut waves) = leads::survey(&slow.leads, &centers);
        let templates = Templates::learn(&traces, &mut waves);
        for wave in &mut waves {
            wave.peak = wave.at + f64::from(templates.all[wave.template].peak);
        }
        shapes::compare(&traces, &templates, &mut waves);
        let shapes = shapes::describe_templates(&templates);

        let judge = &mut Judge { networks, recorder };
        let mut beats = noise::sift(waves, &shapes, &slow.blanks, judge);
        let mut origins = vec![[0.0; 2]; beats.len()];
        shapes::for_each_odd_beat(&beats, &shapes, |k, features| {
            origins[k] = judge.probabilities(Stage::Ventricular, beats[k].center, features);
        });
        for (beat, origin) in beats.iter_mut().zip(origins) {
            [beat.ventricular, beat.fusion] = origin;
        }
        noise::measure_intervals(&mut beats, &slow.blanks);
        fibrillation::mark(&mut beats, judge);
        atrial::mark(&mut beats, judge);
        in_samples(&beats, wanted, rate_hz)
    }
}

fn in_samples(beats: &[Beat], wanted: Range<usize>, rate_hz: f64) -> Vec<KnownBeat> {
    let sample = |at: f64| (at * rate_hz / RATE_HZ).round() as usize;
    let (mut known, mut last) = (Vec::new(), None);
    for (k, beat) in beats.iter().enumerate() {
        let (center, peak) = (sample(beat.center as f64), sample(beat.peak));
        // The R peak stays on the side of a border on which the beat was found.
        let r_peak = match center {
            _ if center < wanted.start => peak.min(wanted.start - 1),
            _ if center < wanted.end => peak.clamp(wanted.start, wanted.end - 1),
            _ => break,
        };
        if last >= Some(r_peak) {
            continue;
        }
        let is_beside_noise =
            (k.max(1)..beats.len().min(k + 2)).any(|j| beats[j].interval_s.is_none());
        let previous = last.replace(r_peak).filter(|_| beat.interval_s.is_some());
        known.extend((center >= wanted.start).then(|| KnownBeat {
            r_peak,
            rr_ms: previous.map(|previous| (r_peak - previous) as f64 * 1000.0 / rate_hz),
            class: beat.class(is_beside_noise),
            pvc_probability: beat.ventricular.into(),
            pac_probability: beat.atrial.into(),
            has_usual_shape: beat.likeness.from_local < shapes::USUAL,
            in_af: beat.in_af,
        }));
    }
    known
}
