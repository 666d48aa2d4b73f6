//! What can be set, its limits, and the intervals that follow from the rate.

use ecglake_formats::Metadata;
use ecglake_leads::Lead;

/// The shortest time from the end of the QRS to the end of the T wave.
const MIN_JT_MS: f64 = 60.0;

/// The settings of one simulated ECG. The default is ten seconds of quiet sinus
/// rhythm in twelve leads.
#[derive(Clone, Debug, PartialEq)]
pub struct Simulation {
    /// Chooses the heart's anatomy, the timing of its beats and the noise.
    pub seed: u64,
    /// Samples per second, 50 to 10,000.
    pub sample_rate_hz: f64,
    /// The length, from 0.1 s to 31 days.
    pub duration_s: f64,
    /// The leads to output, from the standard twelve.
    pub leads: Vec<Lead>,
    /// What drives the beats.
    pub rhythm: Rhythm,
    /// The mean ventricular rate, PVCs included, 30 to 250.
    pub hr_bpm: f64,
    /// The rate of a sinus node that does not lead the ventricles, 30 to 250. Unless
    /// set, it is 0.78 of the ventricular rate in [`Rhythm::JetDissociated`], and else 83.
    pub atrial_bpm: Option<f64>,
    /// From the QRS onset to the P onset in [`Rhythm::JetRetrograde`], -60 to 200.
    pub rp_ms: f64,
    /// A stretch of another rhythm or rate.
    pub episode: Option<Episode>,
    /// The SD of sinus RR intervals as a share of their mean, 0 to 0.15.
    pub rr_variability: f64,
    /// The share of a mean RR interval, 0 to 1, by which a QRS onset precedes
    /// the first sample, before RR variability moves it.
    pub start_phase: f64,
    /// How conducted beats spread through the ventricles.
    pub conduction: Conduction,
    /// PR, or the AV delay if paced, 60 to 400. Unless set, it follows the rate.
    pub pr_ms: Option<f64>,
    /// QRS duration, 40 to 240. Unless set, it follows conduction and pacing.
    pub qrs_ms: Option<f64>,
    /// QT, from 60 ms over the QRS to the lesser of RR and 800 ms. Unless set,
    /// it follows the rate and the QRS.
    pub qt_ms: Option<f64>,
    /// The frontal axis of the QRS area, -180 to 180. Unless set, it follows
    /// conduction and pacing.
    pub axis_deg: Option<f64>,
    /// The size of ST and T as a multiple of the usual, -5 to 5.
    pub t_amplitude: f64,
    /// The size of the P wave as a multiple of the usual, 0 to 5.
    pub p_amplitude: f64,
    /// The share by which breathing changes the size of the waves, 0 to 0.5.
    pub breath_depth: f64,
    /// The share of beats that are premature ventricular complexes, 0 to 0.3.
    pub pvc_share: f64,
    /// Whether every second beat is a PVC, whatever `pvc_share` says.
    pub bigeminy: bool,
    /// Whether the right ventricle is paced, with a spike before each QRS.
    pub paced: bool,
    /// The SD of white noise in I, II and V1 to V6, 0 to 2.
    pub noise_mv: f64,
    /// The largest amplitude of mains hum in those leads, 0 to 2.
    pub mains_mv: f64,
    /// The frequency of the mains, 10 to 400.
    pub mains_hz: f64,
    /// The largest amplitude of baseline wander in those leads, 0 to 5.
    pub wander_mv: f64,
    /// The largest SD of bursts of muscle noise in those leads, 0 to 2.
    pub muscle_mv: f64,
    /// The largest swing of bursts of electrode movement in those leads, 0 to 10.
    pub motion_mv: f64,
    /// A lead that reads zero throughout.
    pub flat_lead: Option<Lead>,
    /// Passed on to the recording. It has no effect on the signal.
    pub metadata: Metadata,
}

/// What drives the beats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rhythm {
    /// A P wave precedes each conducted beat.
    Sinus,
    /// Fibrillatory waves replace the P waves, and RR is irregular unless paced.
    AtrialFibrillation,
    /// Junctional ectopic tachycardia. The sinus node keeps its own rate, and
    /// now and then captures a beat.
    JetDissociated,
    /// Junctional ectopic tachycardia with an inverted P wave at each beat.
    JetRetrograde,
    /// Sinus rhythm in which every sixth beat is a premature atrial complex.
    SinusWithPacs,
    /// A sawtooth at the multiple of the ventricular rate that is nearest to 290 a minute.
    AtrialFlutter,
    /// A regular supraventricular tachycardia whose P waves are hidden.
    Svt,
    /// Every beat has the shape of a PVC, and the sinus node keeps its own rate.
    Ventricular,
    /// Second-degree AV block: PR grows over three beats, and the fourth P wave is blocked.
    Wenckebach,
    /// Second-degree AV block in which every other P wave is blocked.
    TwoToOneBlock,
    /// Third-degree AV block with a junctional escape rhythm.
    CompleteBlock,
}

impl Rhythm {
    /// Whether atrial waves go on at a rate of their own.
    pub(crate) fn has_free_atria(self) -> bool {
        use Rhythm::*;
        matches!(
            self,
            JetDissociated
                | AtrialFlutter
                | Ventricular
                | Wenckebach
                | TwoToOneBlock
                | CompleteBlock
        )
    }
}

/// A stretch in which the same heart has another rhythm or rate. A PR or QT
/// that is set changes with the rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Episode {
    /// Its start, from 0.
    pub start_s: f64,
    /// Its end, which may lie past that of the recording.
    pub end_s: f64,
    /// Its rhythm, which cannot begin or end atrial fibrillation.
    pub rhythm: Rhythm,
    /// Its ventricular rate.
    pub hr_bpm: f64,
}

/// How a conducted beat spreads through the ventricles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Conduction {
    /// Through both bundle branches.
    Normal,
    /// Left bundle branch block.
    Lbbb,
    /// Right bundle branch block.
    Rbbb,
    /// Through an accessory pathway as well, with a short PR and a delta wave.
    Preexcitation,
}

/// Why settings were refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A number lies outside its limits.
    #[error("{setting} must be from {min} to {max}, not {value}")]
    #[allow(missing_docs)]
    OutOfRange {
        setting: &'static str,
        value: f64,
        min: f64,
        max: f64,
    },
    /// A beat would not end before the next begins.
    #[error(
        "a QT of {qt_ms:.0} ms does not fit in the RR of {rr_ms:.0} ms: lower hr_bpm, qt_ms or qrs_ms"
    )]
    #[allow(missing_docs)]
    BeatsOverlap { qt_ms: f64, rr_ms: f64 },
    /// The leads cannot be simulated.
    #[error("leads must name one or more of the twelve standard leads, each once")]
    Leads,
    /// Fibrillatory waves last as long as the recording.
    #[error("an episode cannot begin or end atrial fibrillation")]
    Episode,
    /// The flat lead would not be seen.
    #[error("flat_lead is {0}, which is not among the leads")]
    FlatLead(Lead),
}

impl Default for Simulation {
    fn default() -> Self {
        Self {
            seed: 0,
            sample_rate_hz: 500.0,
            duration_s: 10.0,
            leads: Lead::STANDARD.to_vec(),
            rhythm: Rhythm::Sinus,
            hr_bpm: 70.0,
            atrial_bpm: None,
            rp_ms: 70.0,
            episode: None,
            rr_variability: 0.02,
            start_phase: 0.5,
            conduction: Conduction::Normal,
            pr_ms: None,
            qrs_ms: None,
            qt_ms: None,
            axis_deg: None,
            t_amplitude: 1.0,
            p_amplitude: 1.0,
            breath_depth: 0.03,
            pvc_share: 0.0,
            bigeminy: false,
            paced: false,
            noise_mv: 0.005,
            mains_mv: 0.0,
            mains_hz: 50.0,
            wander_mv: 0.0,
            muscle_mv: 0.0,
            motion_mv: 0.0,
            flat_lead: None,
            metadata: Metadata::default(),
        }
    }
}

/// The intervals of the dominant beat.
pub(crate) struct Intervals {
    pub rr_ms: f64,
    /// Between the atrial waves of a rhythm that [has free atria](Rhythm::has_free_atria).
    pub pp_s: f64,
    pub pr_ms: f64,
    pub qrs_ms: f64,
    pub qt_ms: f64,
}

impl Simulation {
    pub(crate) fn num_samples(&self) -> u64 {
        (self.duration_s * self.sample_rate_hz).round() as u64
    }

    /// The settings that hold within an episode.
    pub(crate) fn during(&self, episode: Episode) -> Self {
        let root = (self.hr_bpm / episode.hr_bpm).sqrt();
        let least_qt_ms = self.intervals().qrs_ms + MIN_JT_MS;
        Self {
            rhythm: episode.rhythm,
            hr_bpm: episode.hr_bpm,
            pr_ms: self.pr_ms.map(|ms| (ms * root.sqrt()).clamp(60.0, 400.0)),
            qt_ms: self.qt_ms.map(|ms| (ms * root).max(least_qt_ms)),
            episode: None,
            ..self.clone()
        }
    }

    pub(crate) fn intervals(&self) -> Intervals {
        let rr_ms = 60_000.0 / self.hr_bpm;
        let root = (rr_ms / 1000.0).sqrt();
        let qrs_ms = self.qrs_ms.unwrap_or(match self.conduction {
            _ if self.paced => 164.0,
            Conduction::Normal => 92.0,
            Conduction::Lbbb => 152.0,
            Conduction::Rbbb => 140.0,
            Conduction::Preexcitation => 136.0,
        });
        // Bazett's square root, flattened below 60 bpm, where it overshoots.
        let narrow_qt_ms = 410.0 * root.min(root.sqrt());
        let usual_qt_ms = (narrow_qt_ms + 0.7 * (qrs_ms - 92.0))
            .min(0.85 * rr_ms)
            .max(qrs_ms + MIN_JT_MS);
        let atrial_bpm = match self.rhythm {
            Rhythm::AtrialFlutter => (290.0 / self.hr_bpm).round() * self.hr_bpm,
            Rhythm::Wenckebach => self.hr_bpm * 4.0 / 3.0,
            Rhythm::TwoToOneBlock => 2.0 * self.hr_bpm,
            Rhythm::JetDissociated => self.atrial_bpm.unwrap_or(0.78 * self.hr_bpm),
            _ => self.atrial_bpm.unwrap_or(83.0),
        };
        let pr_at_60_bpm_ms = match self.conduction {
            Conduction::Preexcitation if !self.paced => 102.0,
            _ => 165.0,
        };
        Intervals {
            rr_ms,
            pp_s: 60.0 / atrial_bpm,
            pr_ms: self.pr_ms.unwrap_or(pr_at_60_bpm_ms * root.sqrt()),
            qrs_ms,
            qt_ms: self.qt_ms.unwrap_or(usual_qt_ms),
        }
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        let Intervals {
            rr_ms,
            pr_ms,
            qrs_ms,
            qt_ms,
            ..
        } = self.intervals();
        let limits = [
            ("sample_rate_hz", self.sample_rate_hz, 50.0, 10_000.0),
            ("duration_s", self.duration_s, 0.1, 31.0 * 86_400.0),
            ("hr_bpm", self.hr_bpm, 30.0, 250.0),
            ("rr_variability", self.rr_variability, 0.0, 0.15),
            ("atrial_bpm", self.atrial_bpm.unwrap_or(30.0), 30.0, 250.0),
            ("rp_ms", self.rp_ms, -60.0, 200.0),
            ("p_amplitude", self.p_amplitude, 0.0, 5.0),
            ("breath_depth", self.breath_depth, 0.0, 0.5),
            ("muscle_mv", self.muscle_mv, 0.0, 2.0),
            ("motion_mv", self.motion_mv, 0.0, 10.0),
            ("start_phase", self.start_phase, 0.0, 1.0),
            ("pr_ms", pr_ms, 60.0, 400.0),
            ("qrs_ms", qrs_ms, 40.0, 240.0),
            ("qt_ms", qt_ms, qrs_ms + MIN_JT_MS, 800.0),
            ("axis_deg", self.axis_deg.unwrap_or(0.0), -180.0, 180.0),
            ("t_amplitude", self.t_amplitude, -5.0, 5.0),
            ("pvc_share", self.pvc_share, 0.0, 0.3),
            ("noise_mv", self.noise_mv, 0.0, 2.0),
            ("mains_mv", self.mains_mv, 0.0, 2.0),
            ("mains_hz", self.mains_hz, 10.0, 400.0),
            ("wander_mv", self.wander_mv, 0.0, 5.0),
        ];
        let times = self.episode.into_iter().flat_map(|episode| {
            [
                ("episode.start_s", episode.start_s, 0.0, self.duration_s),
                (
                    "episode.end_s",
                    episode.end_s,
                    episode.start_s,
                    f64::INFINITY,
                ),
            ]
        });
        for (setting, value, min, max) in limits.into_iter().chain(times) {
            if !(min..=max).contains(&value) {
                return Err(Error::OutOfRange {
                    setting,
                    value,
                    min,
                    max,
                });
            }
        }
        if qt_ms > rr_ms {
            return Err(Error::BeatsOverlap { qt_ms, rr_ms });
        }
        if let Some(episode) = self.episode {
            let fibrillates = |rhythm| rhythm == Rhythm::AtrialFibrillation;
            if fibrillates(episode.rhythm) != fibrillates(self.rhythm) {
                return Err(Error::Episode);
            }
            self.during(episode).validate()?;
        }
        let distinct = Lead::STANDARD
            .iter()
            .filter(|lead| self.leads.contains(lead));
        if self.leads.is_empty() || distinct.count() != self.leads.len() {
            return Err(Error::Leads);
        }
        match self.flat_lead {
            Some(lead) if !self.leads.contains(&lead) => Err(Error::FlatLead(lead)),
            _ => Ok(()),
        }
    }
}
