//! From a fragment's samples to its beats and features.

use std::ops::Range;

use crate::atria::{UsualP, dissociated, p_band, p_window, retrograde_p_wave};
use crate::filter::{cut_out, smooth, without_hum, without_trend};
use crate::pacing::shorten_spikes;
use crate::params::RDetector;
use crate::plane::{Channel, Plane, RATE_HZ, SAMPLE_MS, Vector, samples};
use crate::r_peaks::r_peaks;
use crate::statistics::{highest, mean, median, sd};
use crate::template::{Complex, R, median_beat, shape, sort_complexes};
use crate::waves::{Points, Upright, delineate};
use crate::{Features, Params};

const RATES_HZ: Range<f64> = 50.0..100_000.5;
/// Fragments are a minute or two, and the QRS detector takes no more than this.
const LONGEST_S: f64 = 300.0;
/// The thesis's first 50 ms of the QRS.
const EARLY_QRS: usize = samples(50);
/// The usual P wave is this many times as prominent as the median beat's noise.
const P_OVER_NOISE: f32 = 6.0;
/// A beat's own T peak lies within this of the usual one.
const T_SHIFT: usize = samples(10);

/// What [`measure`] found.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Fragment {
    /// What the trees decide on.
    pub features: Features,
    /// In order.
    pub beats: Vec<Beat>,
}

/// Whether a beat counts towards the features.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BeatStatus {
    /// It counts.
    Usual,
    /// Its QRS has another shape.
    Ectopic,
    /// It differs from the median beat by too much, or lacks samples.
    Artefact,
    /// An end of the fragment cuts it.
    Incomplete,
}

impl BeatStatus {
    /// Its name in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Usual => "usual",
            Self::Ectopic => "ectopic",
            Self::Artefact => "artefact",
            Self::Incomplete => "incomplete",
        }
    }
}

/// A beat's points, in the fragment's own samples from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Beat {
    pub status: BeatStatus,
    /// A P wave before the QRS.
    pub p_peak: Option<usize>,
    pub q_start: Option<usize>,
    pub q_peak: Option<usize>,
    pub r_peak: usize,
    pub s_peak: Option<usize>,
    /// A retrograde or dissociated P wave in the ST segment or the T wave.
    pub st_p_peak: Option<usize>,
    pub t_peak: Option<usize>,
    pub t_end: Option<usize>,
}

/// Finds the waves and features of a fragment.
///
/// It uses two limb leads if there are two with a signal, and else the first two channels
/// that have one. A fragment with none, over five minutes long, or sampled at under 50 Hz or over
/// 100 kHz, has no features.
pub fn measure(channels: Vec<Channel>, sample_rate_hz: f64, params: &Params) -> Fragment {
    let len = channels
        .iter()
        .map(|channel| channel.mv.len())
        .min()
        .unwrap_or(0);
    let is_sound = RATES_HZ.contains(&sample_rate_hz) && len as f64 <= LONGEST_S * sample_rate_hz;
    let Some(mut plane) = is_sound
        .then(|| Plane::new(channels, sample_rate_hz))
        .flatten()
    else {
        return Fragment::default();
    };
    // At a lower rate an infant's R wave can be as few samples as a spike.
    if params.r_detector == RDetector::General && sample_rate_hz >= RATE_HZ {
        shorten_spikes(&mut plane.vectors);
    }
    let mut fragment =
        Rhythm::find(&plane, params).map_or_else(Fragment::default, |rhythm| rhythm.describe());
    fragment.features.leads = Some(plane.leads);
    let own = |at: usize| ((at as f64 * sample_rate_hz / RATE_HZ).round() as usize).min(len - 1);
    for beat in &mut fragment.beats {
        beat.r_peak = own(beat.r_peak);
        let Beat {
            p_peak,
            q_start,
            q_peak,
            s_peak,
            st_p_peak,
            t_peak,
            t_end,
            ..
        } = beat;
        for at in [p_peak, q_start, q_peak, s_peak, st_p_peak, t_peak, t_end] {
            *at = at.map(own);
        }
    }
    fragment
}

/// A fragment's beats, and the median of the usual ones.
struct Rhythm<'a> {
    plane: &'a Plane,
    params: &'a Params,
    /// Filtered, and zero at the usual Q start.
    vectors: Vec<Vector>,
    complexes: Vec<Complex>,
    /// The RR intervals that lack no sample, and their median.
    intervals: Vec<usize>,
    rr: usize,
    median_beat: Vec<Vector>,
    points: Points,
    /// None for the thesis's detector, which takes the largest vector, wherever it points.
    upright: Option<Upright>,
}

impl<'a> Rhythm<'a> {
    fn find(plane: &'a Plane, params: &'a Params) -> Option<Self> {
        let vectors = without_hum(&plane.vectors);
        let mut r_peaks = r_peaks(&vectors, params.r_detector);
        r_peaks.retain(|at| plane.missing.get(*at) == Some(&false));
        let span = median(intervals(plane, &r_peaks))?.min(samples(2000));
        let mut vectors = without_trend(&without_trend(&vectors, span), span);

        let complexes = sort_complexes(&vectors, &r_peaks, params.qrs_correlation as f32);
        let all: Vec<_> = complexes.iter().map(|complex| complex.r_peak).collect();
        let usual: Vec<_> = complexes
            .iter()
            .filter(|complex| complex.is_usual)
            .map(|complex| complex.r_peak)
            .collect();
        let intervals = intervals(plane, &all);
        let rr = median(intervals.iter().copied())?;
        let mut median_beat = median_beat(&vectors, &usual);
        let upright = (params.r_detector == RDetector::General).then(|| Upright {
            direction: plane.sinus_p(),
            is_frontal: plane.is_frontal,
        });
        let points = delineate(&median_beat, rr, None, upright);
        let zero = median_beat[points.q_start];
        vectors
            .iter_mut()
            .chain(&mut median_beat)
            .for_each(|vector| *vector = *vector - zero);
        Some(Self {
            plane,
            params,
            vectors,
            complexes,
            intervals,
            rr,
            median_beat,
            points,
            upright,
        })
    }

    /// The sample of the fragment at a position in a beat's shape.
    fn place(&self, r_peak: usize, k: usize) -> Option<usize> {
        (r_peak + k)
            .checked_sub(R)
            .filter(|at| *at < self.vectors.len())
    }

    /// Each beat's status, and what is left of the usual ones without the median beat.
    fn residue(&self) -> (Vec<BeatStatus>, Vec<Vector>) {
        let points = &self.points;
        let first = p_window(points, self.rr).start.min(points.q_start - 1);
        let end = (first + self.rr).clamp(points.qrs_end + 1, self.median_beat.len());
        let mut residue = vec![Vector::default(); self.vectors.len()];
        let mut statuses = Vec::new();
        for (index, complex) in self.complexes.iter().enumerate() {
            // A beat's time ends where the next one's begins.
            let next = self
                .complexes
                .get(index + 1)
                .map_or(end, |next| next.r_peak - complex.r_peak + first);
            let end = end.min(next).max(points.qrs_end + 1);
            let from = (complex.r_peak + first).saturating_sub(R);
            let to = (complex.r_peak + end - R).min(self.vectors.len());
            let offset = from + R - complex.r_peak;
            let pairs = self.vectors[from..to]
                .iter()
                .zip(&self.median_beat[offset..]);
            let mut left: Vec<_> = pairs.map(|(own, usual)| *own - *usual).collect();
            // The slightest shift leaves much of a QRS.
            cut_out(
                &mut left,
                points.q_start.saturating_sub(offset),
                points.qrs_end - offset,
            );
            let level = left.iter().copied().sum::<Vector>() * (1.0 / left.len() as f32);
            left.iter_mut().for_each(|vector| *vector = *vector - level);
            let power =
                left.iter().map(|vector| vector.dot(*vector)).sum::<f32>() / left.len() as f32;

            let status = if self.plane.missing[from..to].contains(&true) {
                BeatStatus::Artefact
            } else if offset > first || self.place(complex.r_peak, points.qrs_end).is_none() {
                BeatStatus::Incomplete
            } else if !complex.is_usual {
                BeatStatus::Ectopic
            } else if f64::from(power.sqrt()) > self.params.artefact_mv {
                BeatStatus::Artefact
            } else {
                residue[from..to].copy_from_slice(&left);
                BeatStatus::Usual
            };
            statuses.push(status);
        }
        (statuses, residue)
    }

    /// A beat's points but for its P waves. `slow` is its shape without QRS complexes.
    fn beat(&self, complex: Complex, status: BeatStatus, slow: &[Vector]) -> Beat {
        let usual_t = self.points.t_wave.map(|wave| wave.peak.at);
        let own = (!complex.is_usual)
            .then(|| shape(&self.vectors, complex.r_peak))
            .map(|shape| delineate(&shape, self.rr, usual_t, self.upright));
        let points = own.as_ref().unwrap_or(&self.points);
        let t_peak = points.t_wave.and_then(|wave| {
            let near = wave.peak.at - T_SHIFT..(wave.peak.at + T_SHIFT + 1).min(slow.len());
            highest(near, |k| slow[*k].dot(wave.direction))
        });
        let place = |k| self.place(complex.r_peak, k);
        Beat {
            status,
            p_peak: None,
            q_start: place(points.q_start),
            q_peak: place(points.q_peak),
            r_peak: place(points.r_peak).unwrap_or(complex.r_peak),
            s_peak: place(points.s_peak),
            st_p_peak: None,
            t_peak: t_peak.and_then(place),
            t_end: points.t_end.max(t_peak).and_then(place),
        }
    }

    fn describe(&self) -> Fragment {
        let (points, least_mv) = (&self.points, self.params.least_p_mv as f32);
        let (statuses, residue) = self.residue();
        let usual_beats = statuses
            .iter()
            .filter(|status| **status == BeatStatus::Usual)
            .count();
        let (band, readable) = (p_band(&residue), usual_beats * self.rr);
        let power =
            band.iter().map(|vector| vector.dot(*vector)).sum::<f32>() / readable.max(1) as f32;
        // The median of a few beats keeps some of their noise, and of fibrillatory waves.
        let noise_mv = (power / usual_beats.max(1) as f32).sqrt();
        let usual_p = UsualP::find(
            points,
            self.rr,
            least_mv.max(P_OVER_NOISE * noise_mv),
            self.plane.sinus_p(),
        )
        .filter(|_| usual_beats > 0);
        let p_wave = usual_p.as_ref().map(|usual| usual.height);
        let retrograde = retrograde_p_wave(points, 2.0 * least_mv)
            .filter(|_| self.plane.is_frontal && p_wave.is_none() && usual_beats > 0);
        // Where P waves lead the beats, small remains of them must not pass for others.
        let least_stray_mv = least_mv * if p_wave.is_some() { 4.0 } else { 2.0 };
        let dissociated = dissociated(&band, readable, self.rr, least_stray_mv);

        let mut slow = self.vectors.clone();
        for Complex { r_peak, .. } in &self.complexes {
            cut_out(
                &mut slow,
                (r_peak + points.q_start).saturating_sub(R),
                r_peak + points.qrs_end - R,
            );
        }
        let slow = smooth(&slow);
        let mut beats: Vec<Beat> = Vec::new();
        for (&complex, status) in self.complexes.iter().zip(statuses) {
            let (slow, place) = (shape(&slow, complex.r_peak), |k| {
                self.place(complex.r_peak, k)
            });
            let stray_in = |window: Range<usize>| {
                let mut peaks = dissociated
                    .iter()
                    .flat_map(|found| found.peaks.iter().copied());
                peaks.rfind(|at| {
                    (complex.r_peak + window.start..complex.r_peak + window.end).contains(&(at + R))
                })
            };
            let mut beat = self.beat(complex, status, &slow);
            // In noise, complexes can overlap.
            if beats.last().is_some_and(|last| last.r_peak >= beat.r_peak) {
                beat.r_peak = complex.r_peak;
            }
            if complex.is_usual {
                let window = p_window(points, self.rr);
                let st_t = points.qrs_end..points.t_end.unwrap_or(0).min(window.start + self.rr);
                beat.st_p_peak = stray_in(st_t).or_else(|| place(retrograde?.peak.at));
                beat.p_peak = match &usual_p {
                    Some(usual) => usual.peak_in(&slow).and_then(place),
                    None => stray_in(window),
                };
            }
            beats.push(beat);
        }
        let features = Features {
            p_mv: p_wave.map(|wave| f64::from(wave.length())),
            p_axis_deg: p_wave.map(|wave| f64::from(wave.y.atan2(wave.x).to_degrees())),
            retrograde_p_mv: retrograde.map(|wave| f64::from(wave.peak.prominence)),
            atrial_bpm: dissociated.map(|found| 60.0 * RATE_HZ / found.pp as f64),
            ..self.summarize(&beats)
        };
        Fragment { features, beats }
    }

    /// The features that follow from the beats' points.
    fn summarize(&self, beats: &[Beat]) -> Features {
        let count = |status| beats.iter().filter(|beat| beat.status == status).count() as f64;
        let usual = || beats.iter().filter(|beat| beat.status == BeatStatus::Usual);
        let share = |part: f64, whole: f64| (whole > 0.0).then(|| part / whole);
        let early_qrs = usual().filter_map(|beat| {
            let vectors = self.vectors[beat.q_start?..].get(..EARLY_QRS)?;
            Some(
                f64::from(vectors.iter().map(|vector| vector.length()).sum::<f32>())
                    / EARLY_QRS as f64,
            )
        });
        let pr_ms: Vec<_> = usual()
            .filter_map(|beat| Some(beat.r_peak.checked_sub(beat.p_peak?)? as f64 * SAMPLE_MS))
            .collect();
        let pr_peak_ms = median(pr_ms.iter().copied());
        let is_steady = |ms: &&f64| {
            pr_peak_ms.is_some_and(|usual| (*ms - usual).abs() <= self.params.pr_tolerance_ms)
        };
        let rr_ms: Vec<_> = self
            .intervals
            .iter()
            .map(|rr| *rr as f64 * SAMPLE_MS)
            .collect();
        let changes = beats
            .windows(3)
            .filter(|three| three.iter().all(|beat| beat.status == BeatStatus::Usual));
        let changes =
            changes.map(|three| (three[0].r_peak + three[2].r_peak).abs_diff(2 * three[1].r_peak));
        let missing = self
            .plane
            .missing
            .iter()
            .filter(|missing| **missing)
            .count() as f64;
        let usual_beats = count(BeatStatus::Usual);
        let whole_beats = beats.len() as f64 - count(BeatStatus::Incomplete);
        Features {
            hr_bpm: mean(&rr_ms).map(|rr_ms| 60_000.0 / rr_ms),
            vector_sd_mv: sd(&early_qrs.collect::<Vec<_>>()),
            p_fraction: share(pr_ms.len() as f64, usual_beats),
            pr_sd_ms: sd(&pr_ms),
            pr_peak_ms,
            conducted_fraction: share(pr_ms.iter().filter(is_steady).count() as f64, usual_beats),
            st_p_fraction: share(
                usual().filter(|beat| beat.st_p_peak.is_some()).count() as f64,
                usual_beats,
            ),
            rr_irregularity: median(changes).map(|change| change as f64 / self.rr as f64),
            usual_beats: Some(usual_beats),
            ectopic_fraction: share(count(BeatStatus::Ectopic), whole_beats),
            artefact_fraction: share(count(BeatStatus::Artefact), whole_beats),
            missing_fraction: share(missing, self.vectors.len() as f64),
            ..Features::default()
        }
    }
}

fn intervals(plane: &Plane, r_peaks: &[usize]) -> Vec<usize> {
    let is_whole =
        |pair: &&[usize]| pair[0] < pair[1] && !plane.missing[pair[0]..pair[1]].contains(&true);
    r_peaks
        .windows(2)
        .filter(is_whole)
        .map(|pair| pair[1] - pair[0])
        .collect()
}
