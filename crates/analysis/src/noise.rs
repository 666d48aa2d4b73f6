//! The noise of each filtered lead, measured so that the heart's own doings count little.
//!
//! Noise is what is left of a kept beat when the median beat is taken away. Ectopic beats
//! are not kept, and the stretch between beats, where atrial waves lie, is not read.

use std::ops::Range;

use crate::beats::{anchors, kept};
use crate::kernels::{Isa, dot, extremes, mean_and_variance};
use crate::series::{median, samples};
use crate::{Beat, Fiducials, Lead, MedianBeat, Params, Signals};

/// A difference over this time passes 25 to 75 Hz, where muscle noise lies, and exists at 100 Hz.
const LAG_MS: f64 = 10.0;
/// What stands in for the QRS and the T wave, from the anchor, where they are not marked.
const ASSUMED_WAVES_MS: [f64; 3] = [50.0, 60.0, 300.0];
/// So much after the QRS is read, however soon the next one comes.
const LEAST_ST_MS: f64 = 100.0;
/// A second of a lead is swamped if it spans this much, and so many times the lead's beat.
const SWAMPED_MV: f64 = 5.0;
const SWAMPED_BEATS: f64 = 3.0;
/// Its SD must also reach this share of that span, which pacing spikes are too brief to give.
const SWAMPED_SD_SHARE: f64 = 0.12;
/// Anchors scatter if their distances from the R peaks differ by more than this.
const SCATTER_MS: f64 = 20.0;
/// Less noise than this in every lead needs no explanation, which takes time.
const RESTLESS_MV: f64 = 0.05;
/// The slope's kurtosis is taken over at most so many seconds.
const KURTOSIS_SECONDS: f64 = 10.0;

/// How steady the strip is from which a median beat was made.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Noise {
    /// Each analysed lead, without X, Y and Z that were derived.
    pub leads: Vec<LeadNoise>,
    /// The number of beats that were detected.
    pub beats_found: usize,
    /// The number in the median beat.
    pub beats_kept: usize,
    /// The median RR interval.
    pub rr_ms: Option<f64>,
    /// The median distance of an RR interval from that.
    pub rr_spread_ms: Option<f64>,
    /// The kurtosis of the slope in the lead with the best ratio of beat to noise. It is 1.5
    /// for a sine and 3 for noise, and is higher the more QRS complexes stand out.
    pub slope_kurtosis: f64,
    /// If the beats' anchors scatter about their R peaks, each lead's noise with the beats
    /// aligned on those peaks instead.
    pub(crate) at_peaks: Option<Vec<LeadNoise>>,
}

/// The noise of one lead.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LeadNoise {
    /// Its name or label.
    pub name: String,
    /// The range of its median beat, from QRS onset to the end of the T wave.
    pub beat_mv: f64,
    /// The most by which its median QRS moves in 10 ms.
    pub steepest_mv: f64,
    /// The SD of the fast noise after the QRS, in the median over the kept beats.
    pub muscle_mv: f64,
    /// The SD of all noise about a straight baseline, in the median over the kept beats.
    pub motion_mv: f64,
    /// The share of its seconds that artefact swamps.
    pub swamped_pct: f64,
}

impl Noise {
    pub(crate) fn new(
        signals: &Signals,
        beats: &[Beat],
        (median_beat, fiducials): (&MedianBeat, &Fiducials),
        params: &Params,
    ) -> Self {
        let mut marked: Vec<_> = kept(beats).collect();
        marked.retain(|beat| beat.fits(signals.vm.len()));
        let mut meter = Meter::new(signals, median_beat, fiducials, short_rr_ms(beats));
        let anchors = anchors(signals, &marked, params);
        meter.place(&anchors, signals.vm.len());

        let is_derived = |name: &str| {
            signals.is_twelve_lead() && Lead::FRANK.iter().any(|lead| lead.name() == name)
        };
        let (mut leads, mut measured) = (Vec::new(), Vec::new());
        let mut clearest: (f64, &[f64]) = (-1.0, &[]);
        for (name, mv) in signals.leads.iter().filter(|(name, _)| !is_derived(name)) {
            let Some((_, beat)) = median_beat.leads.iter().find(|(own, _)| *own == name) else {
                continue;
            };
            let lead = meter.measure(name, mv, &beat[meter.waves.clone()]);
            let clarity = lead.beat_mv / (lead.motion_mv + 0.02);
            if clarity > clearest.0 {
                clearest = (clarity, mv);
            }
            leads.push(lead);
            measured.push((name, mv));
        }
        let is_restless = |lead: &LeadNoise| lead.motion_mv > RESTLESS_MV;
        let peaks = Vec::from_iter(marked.iter().map(|beat| beat.r_peak));
        let in_step = in_step(&peaks, &anchors, signals.sample_rate_hz);
        let at_peaks = in_step
            .filter(|_| leads.iter().any(is_restless))
            .map(|anchors| {
                meter.place(&anchors, signals.vm.len());
                let measure = |(name, mv)| {
                    let template = meter.median_of_beats(mv);
                    meter.measure(name, mv, &template)
                };
                measured.into_iter().map(measure).collect()
            });
        let intervals = || (beats.iter().filter_map(|beat| beat.rr_ms)).filter(|ms| ms.is_finite());
        let rr_ms = Some(median(intervals())).filter(|ms| ms.is_finite());
        Self {
            leads,
            at_peaks,
            beats_found: beats.len(),
            beats_kept: marked.len(),
            rr_ms,
            rr_spread_ms: rr_ms.map(|usual| median(intervals().map(|ms| (ms - usual).abs()))),
            slope_kurtosis: slope_kurtosis(clearest.1, signals.sample_rate_hz),
        }
    }

    /// The median of a figure over the leads.
    pub fn in_median_lead(&self, figure: impl Fn(&LeadNoise) -> f64) -> f64 {
        median(self.leads.iter().map(figure))
    }
}

/// The lower quartile of the RR intervals.
fn short_rr_ms(beats: &[Beat]) -> Option<f64> {
    let intervals = beats.iter().filter_map(|beat| beat.rr_ms);
    let mut intervals = Vec::from_iter(intervals.filter(|ms| (0.0..1e5).contains(ms)));
    intervals.sort_by(f64::total_cmp);
    intervals.get(intervals.len() / 4).copied()
}

/// If the anchors scatter, others that all lie at their usual distance from the R peaks.
fn in_step(peaks: &[usize], anchors: &[usize], sample_rate_hz: f64) -> Option<Vec<usize>> {
    let distance = |(&peak, &anchor): (&usize, &usize)| anchor as isize - peak as isize;
    let mut distances = Vec::from_iter(peaks.iter().zip(anchors).map(distance));
    distances.sort_unstable();
    let scatter = distances.last()?.abs_diff(*distances.first()?);
    let moved = |peak: &usize| peak.saturating_add_signed(distances[distances.len() / 2]);
    (scatter > samples(SCATTER_MS, sample_rate_hz)).then(|| peaks.iter().map(moved).collect())
}

/// Measures one lead after another at the same beats.
struct Meter {
    /// The QRS and the T wave in the median beat.
    waves: Range<usize>,
    qrs_len: usize,
    anchor: usize,
    lag: usize,
    second: usize,
    /// Where `waves` starts in each kept beat that the signals hold whole.
    starts: Vec<usize>,
    /// A straight line of mean 0 and energy 1.
    ramp: Vec<f64>,
    residual: Vec<f64>,
    bends: Vec<f64>,
}

impl Meter {
    fn new(
        signals: &Signals,
        beat: &MedianBeat,
        fiducials: &Fiducials,
        short_rr_ms: Option<f64>,
    ) -> Self {
        let (len, rate_hz) = (beat.vm().len(), signals.sample_rate_hz);
        let anchor = beat.anchor.min(len - 1);
        let [before, after, last] = ASSUMED_WAVES_MS.map(|ms| samples(ms, rate_hz));
        let [q_on, q_off, t_off] = fiducials.bounds(len).unwrap_or([
            anchor.saturating_sub(before),
            (anchor + after).min(len - 1),
            (anchor + last).min(len - 1),
        ]);
        // In a fast and irregular rhythm the next QRS may come before the T wave's end.
        let next_q_on = short_rr_ms.map_or(len, |ms| q_on + samples(0.9 * ms, rate_hz));
        let waves = q_on..t_off.min(next_q_on.max(q_off + samples(LEAST_ST_MS, rate_hz))) + 1;
        let count = waves.len() as f64;
        let scale = (count * (count * count - 1.0) / 12.0).sqrt().max(1.0);
        Self {
            ramp: (0..waves.len())
                .map(|k| (k as f64 - 0.5 * (count - 1.0)) / scale)
                .collect(),
            residual: vec![0.0; waves.len()],
            bends: Vec::new(),
            qrs_len: q_off - q_on,
            waves,
            anchor,
            lag: samples(LAG_MS, rate_hz).max(1),
            second: samples(1000.0, rate_hz),
            starts: Vec::new(),
        }
    }

    fn place(&mut self, anchors: &[usize], num_samples: usize) {
        let start = |anchor: &usize| (anchor + self.waves.start).checked_sub(self.anchor);
        self.starts = (anchors.iter().filter_map(start))
            .filter(|start| start + self.waves.len() <= num_samples)
            .collect();
    }

    fn median_of_beats(&self, mv: &[f64]) -> Vec<f64> {
        let at = |k: usize| match self.starts.len() {
            0 => 0.0,
            _ => median(self.starts.iter().map(|start| mv[start + k])),
        };
        (0..self.waves.len()).map(at).collect()
    }

    /// `template` is the QRS and the T wave of the lead's median beat.
    fn measure(&mut self, name: &str, mv: &[f64], template: &[f64]) -> LeadNoise {
        let range = |mv: &[f64]| {
            let [low, high] = extremes(Isa::chosen(), mv);
            high - low
        };
        let (muscle, motion): (Vec<f64>, Vec<f64>) = (0..self.starts.len())
            .map(|k| self.variances(&mv[self.starts[k]..][..template.len()], template))
            .unzip();
        // Each beat has drawn the median towards itself.
        let count = self.starts.len() as f64;
        let sd_mv = |variances: Vec<f64>| match variances.len() {
            0 | 1 => 0.0,
            _ => (median(variances) * count / (count - 1.0)).sqrt(),
        };
        let beat_mv = range(template);
        let limit_mv = SWAMPED_MV.max(SWAMPED_BEATS * beat_mv);
        let seconds = mv.chunks(self.second);
        let is_swamped = |mv: &&[f64]| {
            let sd_mv = || mean_and_variance(Isa::chosen(), mv).1.sqrt();
            range(mv) > limit_mv && sd_mv() > SWAMPED_SD_SHARE * limit_mv
        };
        let swamped = seconds.clone().filter(is_swamped).count();
        let qrs = &template[..=self.qrs_len];
        let steps = qrs.iter().zip(qrs.iter().skip(self.lag));
        LeadNoise {
            name: name.into(),
            beat_mv,
            steepest_mv: steps.fold(0.0, |most, (a, b)| (b - a).abs().max(most)),
            muscle_mv: sd_mv(muscle),
            motion_mv: sd_mv(motion),
            swamped_pct: 100.0 * swamped as f64 / seconds.len() as f64,
        }
    }

    /// The variance of the fast noise and of all noise in one beat.
    fn variances(&mut self, beat: &[f64], template: &[f64]) -> (f64, f64) {
        let (isa, lag) = (Isa::chosen(), self.lag);
        let (residual, bends) = (&mut self.residual, &mut self.bends);
        bends.resize(beat.len().saturating_sub(self.qrs_len + 2 * lag), 0.0);
        let after_qrs = if bends.is_empty() { 0 } else { self.qrs_len };
        isa.run(
            #[inline(always)]
            |_| {
                for ((residual, x), usual) in residual.iter_mut().zip(beat).zip(template) {
                    *residual = x - usual;
                }
                let at = |lags: usize| residual.get(after_qrs + lags * lag..).unwrap_or_default();
                for (((bend, a), b), c) in bends.iter_mut().zip(at(0)).zip(at(1)).zip(at(2)) {
                    *bend = a - 2.0 * b + c;
                }
            },
        );
        // A second difference has six times the variance of white noise.
        let fast = dot(isa, bends, bends) / (6 * bends.len().max(1)) as f64;
        let drift = dot(isa, residual, &self.ramp).powi(2) / residual.len() as f64;
        (fast, (mean_and_variance(isa, residual).1 - drift).max(0.0))
    }
}

fn slope_kurtosis(mv: &[f64], sample_rate_hz: f64) -> f64 {
    let (isa, lag) = (Isa::chosen(), samples(LAG_MS, sample_rate_hz).max(1));
    let len = mv.len().min((KURTOSIS_SECONDS * sample_rate_hz) as usize);
    let middle = &mv[(mv.len() - len) / 2..][..len];
    let slopes = middle.iter().zip(middle.get(lag..).unwrap_or_default());
    let squares: Vec<f64> = slopes.map(|(a, b)| (b - a) * (b - a)).collect();
    let (mean, variance) = mean_and_variance(isa, &squares);
    if mean > 0.0 {
        1.0 + variance / (mean * mean)
    } else {
        0.0
    }
}
