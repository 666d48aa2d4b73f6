//! A few leads at 100 Hz, with the beats lined up and the QRS complexes cut out.

use std::ops::Range;

use crate::kernels::{Isa, dot};
use crate::series::{argmax, median};
use crate::{Beat, Lead, Signals};

pub(super) const STEP_MS: f64 = 10.0;
/// Steps added at each end, so that any window around a beat lies within a lead.
pub(super) const MARGIN: usize = 80;
/// Of twelve leads, those that show the atria best, and one with a tall QRS.
const CHOSEN: [Lead; 4] = [Lead::II, Lead::V1, Lead::III, Lead::V5];
/// The QRS is compared over so many steps on either side, and may slide by so many.
const QRS_REACH: usize = 10;
const SLIDE: usize = 4;
/// The QRS lasts while its slope is over this share of the steepest.
const QRS_SLOPE_SHARE: f64 = 0.13;
/// Steps before and after its peak in which a beat of another shape hides the atria.
const ODD_QRS: [usize; 2] = [10, 13];
const ODD_T_END: usize = 42;
/// The mean over so many steps on either side is taken away, which leaves what is over 3 Hz.
const DRIFT_REACH: usize = 12;

/// A beat on the strip.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    /// In steps. Beats of the usual shape have it at the same point of their QRS.
    pub at: f64,
    /// How far its QRS is from the usual one, from 0 to 2.
    pub oddness: f64,
    pub is_usual: bool,
    pub is_pvc: bool,
    /// The time since the beat before, unless a gap lies between.
    pub rr_ms: Option<f64>,
}

pub(super) struct Strip {
    /// Each lead from 3 to 20 Hz, with a straight line in place of each QRS.
    pub leads: Vec<Vec<f64>>,
    /// Whether they are [`CHOSEN`].
    pub is_standard: bool,
    /// 1 where the atria can be seen, and 0 elsewhere.
    pub visible: Vec<f64>,
    pub marks: Vec<Mark>,
    /// Steps from the start of the usual QRS to its mark, and from there to its end.
    pub qrs: [usize; 2],
    /// The root mean square over the leads of the usual QRS from peak to peak.
    pub qrs_mv: f64,
    pub usual_rr_ms: f64,
}

impl Strip {
    /// The beats must rise and lie within the signals.
    pub fn new(signals: &Signals, beats: &[Beat]) -> Self {
        let chosen: Vec<_> = CHOSEN
            .iter()
            .filter_map(|&lead| signals.leads.get(lead))
            .collect();
        let is_standard = chosen.len() == CHOSEN.len();
        let mut sources = if is_standard {
            chosen
        } else {
            signals.leads.independent()
        };
        sources.truncate(CHOSEN.len());
        let step = signals.sample_rate_hz * STEP_MS / 1000.0;
        let coarse: Vec<_> = sources.iter().map(|mv| resampled(mv, step)).collect();
        let place =
            |sample: usize| MARGIN as f64 + (sample as f64 - 0.5 * (step.round() - 1.0)) / step;
        let (marks, usual) = lined_up(&coarse, beats, place);
        let squares = usual.chunks(2 * QRS_REACH + 1).map(|mv| span(mv).powi(2));
        let mut strip = Self {
            leads: Vec::new(),
            is_standard,
            visible: vec![0.0; coarse[0].len()],
            qrs: qrs_extent(&usual),
            qrs_mv: (squares.sum::<f64>() / coarse.len() as f64).sqrt(),
            usual_rr_ms: median(marks.iter().filter_map(|mark| mark.rr_ms)),
            marks,
        };
        let (len, cuts) = (coarse[0].len(), strip.cuts());
        strip.visible[MARGIN + 2..len - MARGIN].fill(1.0);
        for (mark, cut) in strip.marks.iter().zip(&cuts) {
            let end = if mark.is_usual {
                cut.end
            } else {
                mark.at as usize + ODD_T_END
            };
            strip.visible[cut.start + 1..end].fill(0.0);
        }
        for gap in signals.gaps.long() {
            let [from, to] = [gap.start, gap.end].map(|k| (place(k) as usize).min(len - MARGIN));
            strip.visible[from - DRIFT_REACH..to + DRIFT_REACH].fill(0.0);
        }
        strip.leads = coarse
            .into_iter()
            .map(|mv| atrial_band(mv, &cuts))
            .collect();
        strip
    }

    /// From the last step before each QRS to the first after it.
    fn cuts(&self) -> Vec<Range<usize>> {
        let cut = |mark: &Mark| {
            let [before, after] = if mark.is_usual { self.qrs } else { ODD_QRS };
            let at = mark.at.round() as usize;
            at - before..at + after
        };
        self.marks.iter().map(cut).collect()
    }

    pub fn duration_ms(&self) -> f64 {
        (self.visible.len() - 2 * MARGIN) as f64 * STEP_MS
    }

    pub fn usual_marks(&self) -> impl Iterator<Item = &Mark> + Clone {
        self.marks.iter().filter(|mark| mark.is_usual)
    }
}

/// `len` values from a place between two steps.
pub(super) fn window(mv: &[f64], from: f64, len: usize) -> impl Iterator<Item = f64> {
    let (first, share) = (from as usize, from - (from as usize) as f64);
    let pairs = mv[first..first + len].iter().zip(&mv[first + 1..]);
    pairs.map(move |(a, b)| a + share * (b - a))
}

pub(super) fn span(mv: &[f64]) -> f64 {
    let [low, high] = crate::kernels::extremes(Isa::chosen(), mv);
    high - low
}

/// The mean of each step. In the margins the lead keeps its first or last value.
fn resampled(mv: &[f64], step: f64) -> Vec<f64> {
    let width = (step.round() as usize).clamp(1, mv.len());
    let (len, last, share) = (
        (mv.len() as f64 / step) as usize + 2,
        mv.len() - width,
        1.0 / width as f64,
    );
    let mut means = Vec::with_capacity(len + 2 * MARGIN);
    means.resize(MARGIN, share * mv[..width].iter().sum::<f64>());
    if step == 5.0 {
        // A width known to the compiler lets it unroll the sums at 500 Hz.
        means.extend(
            mv.as_chunks::<5>()
                .0
                .iter()
                .map(|five| share * five.iter().sum::<f64>()),
        );
    } else {
        means.extend((0..len).map(|k| {
            let from = k as f64 * step;
            let first = (from as usize).min(last);
            let gain = mv.get(first + width).map_or(0.0, |next| next - mv[first]);
            share * (mv[first..first + width].iter().sum::<f64>() + (from - first as f64) * gain)
        }));
    }
    means.resize(len + 2 * MARGIN, means[means.len() - 1]);
    means
}

/// The marks, and the usual QRS in one lead after another.
fn lined_up(
    leads: &[Vec<f64>],
    beats: &[Beat],
    place: impl Fn(usize) -> f64,
) -> (Vec<Mark>, Vec<f64>) {
    const LEN: usize = 2 * QRS_REACH + 1;
    let isa = Isa::chosen();
    let qrs_at = |at: f64| {
        let mut values = Vec::with_capacity(leads.len() * LEN);
        for mv in leads {
            values.extend(window(mv, at - QRS_REACH as f64, LEN));
            let own = values.len() - LEN..;
            let mean = values[own.clone()].iter().sum::<f64>() / LEN as f64;
            values[own].iter_mut().for_each(|x| *x -= mean);
        }
        values
    };
    let distance = |a: &[f64], b: &[f64]| {
        1.0 - 2.0 * dot(isa, a, b) / (dot(isa, a, a) + dot(isa, b, b) + 1e-9)
    };

    // The usual QRS is that of the beat most like the others, among a dozen that are no PVCs.
    let mut normal: Vec<_> = beats.iter().filter(|beat| !beat.is_pvc).collect();
    if normal.is_empty() {
        normal.extend(beats);
    }
    let sample = normal.iter().step_by(normal.len().div_ceil(12));
    let shapes: Vec<_> = sample.map(|beat| qrs_at(place(beat.r_peak))).collect();
    let likeness = |k: usize| {
        -shapes
            .iter()
            .map(|other| distance(&shapes[k], other).min(0.5))
            .sum::<f64>()
    };
    let usual = shapes[argmax(0..shapes.len(), likeness).unwrap_or(0)].clone();

    let mark = |beat: &Beat| {
        let near = place(beat.r_peak).round() as usize;
        let mut products = [0.0; 2 * SLIDE + 1];
        for (mv, usual) in leads.iter().zip(usual.chunks(LEN)) {
            for (slid, x) in mv[near - QRS_REACH - SLIDE..]
                .windows(2 * SLIDE + 1)
                .zip(usual)
            {
                products
                    .iter_mut()
                    .zip(slid)
                    .for_each(|(sum, mv)| *sum += mv * x);
            }
        }
        let best = argmax(1..2 * SLIDE, |k| products[k]).unwrap_or(SLIDE);
        let [a, b, c] = [products[best - 1], products[best], products[best + 1]];
        let vertex = 0.5 * (c - a) / (2.0 * b - a - c).max(1e-12);
        let at = (near + best - SLIDE) as f64 + vertex.clamp(-1.0, 1.0);
        Mark {
            at,
            oddness: distance(&qrs_at(at), &usual),
            is_usual: true,
            is_pvc: beat.is_pvc,
            rr_ms: None,
        }
    };
    let mut marks: Vec<_> = beats.iter().map(mark).collect();
    let others = marks.iter().filter(|mark| !mark.is_pvc);
    let limit = (3.0 * median(others.map(|mark| mark.oddness))).clamp(0.25, 0.6);
    for (k, beat) in beats.iter().enumerate() {
        marks[k].is_usual = !beat.is_pvc && marks[k].oddness < limit;
        if !marks[k].is_usual {
            marks[k].at = place(beat.r_peak);
        }
        if k > 0 && beat.rr_ms.is_some() {
            marks[k].rr_ms = Some((STEP_MS * (marks[k].at - marks[k - 1].at)).max(STEP_MS));
        }
    }
    (marks, usual)
}

fn qrs_extent(usual: &[f64]) -> [usize; 2] {
    let mut slopes = [0.0; 2 * QRS_REACH];
    for mv in usual.chunks(2 * QRS_REACH + 1) {
        for (sum, pair) in slopes.iter_mut().zip(mv.windows(2)) {
            *sum += (pair[1] - pair[0]).powi(2);
        }
    }
    let least = QRS_SLOPE_SHARE.powi(2) * slopes.iter().copied().fold(0.0, f64::max);
    // A notch or a peak is flat for a step or two.
    let reach = |side: &[f64]| {
        let calm = |&k: &usize| side[k..].iter().take(3).all(|&slope| slope < least);
        (1..side.len()).find(calm).unwrap_or(side.len())
    };
    slopes[..QRS_REACH].reverse();
    [
        reach(&slopes[..QRS_REACH]) + 1,
        reach(&slopes[QRS_REACH..]) + 2,
    ]
    .map(|steps| steps.max(4))
}

/// The QRS is cut out before filtering, so that it does not ring into the P wave.
fn atrial_band(mut mv: Vec<f64>, cuts: &[Range<usize>]) -> Vec<f64> {
    for cut in cuts {
        let (from, slope) = (
            mv[cut.start],
            (mv[cut.end] - mv[cut.start]) / cut.len() as f64,
        );
        for (k, x) in mv[cut.clone()].iter_mut().enumerate() {
            *x = from + slope * k as f64;
        }
    }
    let width = 2 * DRIFT_REACH + 1;
    let mut sum: f64 = mv[..width].iter().sum();
    let mut band = vec![0.0; mv.len()];
    for (out, around) in band[DRIFT_REACH..].iter_mut().zip(mv.windows(width + 1)) {
        let [before, own, after] =
            [DRIFT_REACH - 1, DRIFT_REACH, DRIFT_REACH + 1].map(|k| around[k]);
        *out = 0.5 * own + 0.25 * (before + after) - sum * (1.0 / width as f64);
        sum += around[width] - around[0];
    }
    band
}
