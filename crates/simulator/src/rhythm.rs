//! When each beat falls.
//!
//! Cycle k starts near k mean RR intervals, moved by a bounded amount. So any
//! cycle is known without those before it, and the mean rate is exact.

use crate::dipole::Heart;
use crate::random::{Purpose, Random};
use crate::{Rhythm, Simulation, trig};

/// No wave lies further than this from its cycle's QRS onset.
const REACH_S: f64 = 1.0;
const BEATS_PER_BREATH: f64 = 4.5;
/// The AV node conducts again after this share of the junction's cycle.
const CAPTURE_SHARE: f64 = 0.9;
/// How far six beats lie from their even places, in mean intervals. The first is a PAC,
/// which resets the sinus node.
const PAC_SHIFTS: [f64; 6] = [-0.3, -0.16, -0.12, -0.08, -0.04, 0.0];
/// What is added to PR in the three conducted beats of a Wenckebach period.
const WENCKEBACH_DELAYS_S: [f64; 3] = [0.0, 0.07, 0.1];

/// Where a beat came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BeatKind {
    /// From above the ventricles, with or without bundle branch block.
    Conducted,
    /// A premature ventricular complex.
    Pvc,
    /// From a ventricular pacemaker.
    Paced,
    /// From the AV junction.
    Junctional,
    /// A premature atrial complex.
    Pac,
    /// From a focus in the ventricles that drives the rhythm.
    Ventricular,
}

/// The truth about one beat, in samples from 0.
///
/// Where the recording cuts a beat, some positions lie outside the recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Beat {
    /// Where it came from.
    pub kind: BeatKind,
    /// The onset of the P wave, if one leads to this beat.
    pub p_on: Option<i64>,
    /// The end of that P wave.
    pub p_off: Option<i64>,
    /// The onset of the QRS. A pacing spike ends just before it.
    pub q_on: i64,
    /// The largest root mean square of I, II and V1 to V6 within the QRS.
    pub r_peak: i64,
    /// The end of the QRS.
    pub q_off: i64,
    /// The peak of the T wave.
    pub t_peak: i64,
    /// The end of the T wave.
    pub t_off: i64,
}

/// One atrial and one ventricular activation, in seconds from the first sample.
pub(crate) struct Cycle {
    pub kind: BeatKind,
    /// The sinus node also fires during a PVC, to no effect.
    pub p_on_s: Option<f64>,
    /// The dissociated P wave that led to this beat.
    capturing_p_on_s: Option<f64>,
    pub retrograde_p_on_s: Option<f64>,
    pub q_on_s: f64,
    /// Breathing changes the size of the waves by this factor.
    pub gain: f64,
}

impl Cycle {
    pub fn beat(&self, heart: &Heart, sample_rate_hz: f64) -> Beat {
        let sample = |time_s: f64| (time_s * sample_rate_hz).round() as i64;
        let complex = heart.complex(self.kind);
        let p_on_s = self.p_on_s.filter(|_| self.kind != BeatKind::Pvc);
        let p_on_s = p_on_s.or(self.capturing_p_on_s);
        Beat {
            kind: self.kind,
            p_on: p_on_s.map(sample),
            p_off: p_on_s.map(|on| sample(on + heart.p_duration_s)),
            q_on: sample(self.q_on_s),
            r_peak: sample(self.q_on_s + complex.r_peak_s),
            q_off: sample(self.q_on_s + complex.q_off_s),
            t_peak: sample(self.q_on_s + complex.t_peak_s),
            t_off: sample(self.q_on_s + complex.t_off_s),
        }
    }
}

pub(crate) struct Schedule {
    settings: Simulation,
    rr_s: f64,
    pr_s: f64,
    coupling_s: f64,
    jitter: Random,
    drift: Random,
    ectopy: Random,
    atria: Random,
    pp_s: f64,
}

impl Schedule {
    pub fn new(settings: &Simulation) -> Self {
        let intervals = settings.intervals();
        let rr_s = intervals.rr_ms / 1000.0;
        let refractory_s = intervals.qt_ms / 1000.0 + 0.04;
        Self {
            settings: settings.clone(),
            rr_s,
            pr_s: intervals.pr_ms / 1000.0,
            coupling_s: refractory_s.clamp(0.6 * rr_s, 0.9 * rr_s),
            jitter: Random::new(settings.seed, Purpose::Jitter),
            drift: Random::new(settings.seed, Purpose::Drift),
            ectopy: Random::new(settings.seed, Purpose::Ectopy),
            atria: Random::new(settings.seed, Purpose::Atria),
            pp_s: intervals.pp_s,
        }
    }

    /// In order, every cycle that reaches into this time, and a few more.
    pub fn cycles(&self, from_s: f64, to_s: f64) -> impl Iterator<Item = Cycle> {
        let first = ((from_s - REACH_S) / self.rr_s) as i64 - 2;
        let last = ((to_s + REACH_S) / self.rr_s) as i64 + 3;
        (first..=last).map(|index| self.cycle(index))
    }

    /// The onsets of the P waves that belong to no cycle, and reach into this time.
    pub fn dissociated_p_waves(&self, from_s: f64, to_s: f64) -> impl Iterator<Item = f64> {
        // `start_phase` may move the waves by a whole RR interval.
        let reach = 3 + (self.rr_s / self.pp_s) as i64;
        let first = (from_s / self.pp_s) as i64 - reach;
        let last = (to_s / self.pp_s) as i64 + reach;
        (first..=last)
            .filter(|_| self.settings.rhythm.has_free_atria())
            .map(|index| self.sinus_s(index))
    }

    /// When a sinus node that does not lead the ventricles fires.
    fn sinus_s(&self, index: i64) -> f64 {
        let shift = 0.95 * self.breath(index) + 0.62 * self.atria.signed_at(index + 1);
        let place = index as f64 + self.settings.rr_variability * shift;
        match self.settings.rhythm {
            Rhythm::AtrialFlutter => self.locked_s(index as f64 + self.drift.unit_at(1)),
            Rhythm::Wenckebach | Rhythm::TwoToOneBlock => self.locked_s(place) - self.pr_s,
            _ => (place + self.drift.unit_at(1)) * self.pp_s,
        }
    }

    /// The time of so many atrial cycles, counted from the QRS of cycle 0.
    fn locked_s(&self, cycles: f64) -> f64 {
        cycles * self.pp_s - self.settings.start_phase * self.rr_s
    }

    /// The onset of the P wave that a second-degree block lets through to this cycle,
    /// and its PR interval.
    fn conducted_s(&self, index: i64) -> Option<(f64, f64)> {
        let (p_index, delay_s) = match self.settings.rhythm {
            Rhythm::TwoToOneBlock => (2 * index, 0.0),
            Rhythm::Wenckebach => (
                index + index.div_euclid(3),
                WENCKEBACH_DELAYS_S[index.rem_euclid(3) as usize],
            ),
            _ => return None,
        };
        Some((self.sinus_s(p_index), self.pr_s + delay_s))
    }

    /// A cycle's place in [`PAC_SHIFTS`].
    fn pac_phase(&self, index: i64) -> usize {
        (index + (6.0 * self.atria.unit_at(0)) as i64).rem_euclid(6) as usize
    }

    /// The onset of a dissociated P wave that reaches the ventricles just before the junction fires.
    fn capture_s(&self, due_s: f64) -> Option<f64> {
        let early_s = (1.0 - CAPTURE_SHARE) * self.rr_s;
        self.dissociated_p_waves(due_s, due_s)
            .filter(|_| self.settings.rhythm == Rhythm::JetDissociated)
            .find(|p_on_s| (due_s - early_s..due_s).contains(&(p_on_s + self.pr_s)))
    }

    fn cycle(&self, index: i64) -> Cycle {
        let due_s = self.due_s(index);
        let rhythm = self.settings.rhythm;
        let (kind, q_on_s) = if self.is_pvc(index) {
            (BeatKind::Pvc, self.due_s(index - 1) + self.coupling_s)
        } else if self.settings.paced {
            (BeatKind::Paced, due_s)
        } else if let Some(p_on_s) = self.capture_s(due_s) {
            (BeatKind::Conducted, p_on_s + self.pr_s)
        } else {
            let kind = match rhythm {
                Rhythm::JetDissociated | Rhythm::JetRetrograde | Rhythm::CompleteBlock => {
                    BeatKind::Junctional
                }
                Rhythm::Ventricular => BeatKind::Ventricular,
                Rhythm::SinusWithPacs if self.pac_phase(index) == 0 => BeatKind::Pac,
                _ => BeatKind::Conducted,
            };
            (kind, due_s)
        };
        let let_through = self.conducted_s(index).filter(|_| kind != BeatKind::Pvc);
        let is_capture = rhythm == Rhythm::JetDissociated && kind == BeatKind::Conducted;
        Cycle {
            kind,
            p_on_s: matches!(rhythm, Rhythm::Sinus | Rhythm::SinusWithPacs)
                .then_some(due_s - self.pr_s),
            capturing_p_on_s: (is_capture.then_some(q_on_s - self.pr_s))
                .or(let_through.map(|(p_on_s, _)| p_on_s)),
            retrograde_p_on_s: (rhythm == Rhythm::JetRetrograde)
                .then_some(due_s + self.settings.rp_ms / 1000.0),
            q_on_s,
            gain: 1.0 + self.settings.breath_depth * self.breath(index),
        }
    }

    fn breath(&self, index: i64) -> f64 {
        trig::sin(index as f64 / BEATS_PER_BREATH + self.drift.unit_at(0))
    }

    /// The QRS onset, if no PVC comes first.
    fn due_s(&self, index: i64) -> f64 {
        if let Some((p_on_s, pr_s)) = self.conducted_s(index) {
            return p_on_s + pr_s;
        }
        let jitter = self.jitter.signed_at(index);
        // With these weights, successive shifts differ with an SD of 1.
        let sinus = self.settings.rr_variability * (0.95 * self.breath(index) + 0.62 * jitter);
        let shift = match self.settings.rhythm {
            Rhythm::Sinus | Rhythm::Wenckebach | Rhythm::TwoToOneBlock => sinus,
            Rhythm::SinusWithPacs => sinus + PAC_SHIFTS[self.pac_phase(index)],
            // Other pacemakers are steadier than the sinus node.
            Rhythm::JetDissociated
            | Rhythm::JetRetrograde
            | Rhythm::Ventricular
            | Rhythm::CompleteBlock => 0.5 * self.settings.rr_variability * jitter,
            Rhythm::AtrialFlutter | Rhythm::Svt => 0.2 * self.settings.rr_variability * jitter,
            Rhythm::AtrialFibrillation if self.settings.paced => 0.0,
            // Jitter alone would make long and short intervals alternate.
            Rhythm::AtrialFibrillation => {
                let knot = index.div_euclid(3);
                let [from, to] = [knot, knot + 1].map(|knot| self.drift.signed_at(knot));
                0.17 * jitter + 0.3 * (from + (to - from) * index.rem_euclid(3) as f64 / 3.0)
            }
        };
        (index as f64 + shift - self.settings.start_phase) * self.rr_s
    }

    fn is_pvc(&self, index: i64) -> bool {
        if self.settings.bigeminy {
            return index.rem_euclid(2) == 0;
        }
        // The second or third of every three beats may be one, so no two adjoin.
        let group = index.div_euclid(3);
        let place = 1 + i64::from(self.ectopy.unit_at(2 * group) < 0.5);
        index.rem_euclid(3) == place
            && self.ectopy.unit_at(2 * group + 1) < 3.0 * self.settings.pvc_share
    }
}
