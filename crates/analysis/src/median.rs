//! The median beat: the kept beats aligned, and their median at each sample.

use std::ops::Range;

use crate::beats::{ASSUMED_RR_MS, anchors, kept};
use crate::correction::Adjustment;
use crate::kernels::{Isa, columnwise_median, dot};
use crate::params::MedianMethod;
use crate::series::{argmax, median, samples, three_decimals};
use crate::{Beat, Detection, Error, Fiducials, Lead, LeadSet, Leads, MarkedBeat, Params, Signals};

/// How far a widened median beat reaches before and after its anchor.
const REACH_MS: [f64; 2] = [520.0, 780.0];
/// What is kept before a P wave, and after a T wave, that lies outside the window.
const MARGIN_MS: [f64; 2] = [40.0, 60.0];

/// The median beat of every lead, in mV.
///
/// BRAVEHEART's *window* runs from `shiftq` before the first pass's QRS to `shiftt`
/// after its T wave. For a network, or for `median_fiducials` outside the window,
/// the median beat is wider than that. Otherwise the two are the same.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MedianBeat {
    /// Samples per second.
    pub sample_rate_hz: f64,
    /// The first sample of the window.
    pub window_start: usize,
    /// The number of samples in the window.
    pub window_len: usize,
    /// The sample, within the QRS, on which the beats were aligned.
    pub anchor: usize,
    /// The usual distance between its beats in samples, which bounds `Std`'s T wave.
    pub rr_samples: f64,
    /// That of its R peaks, which `Std` follows too.
    pub adjustment: Adjustment,
    /// Whether the strip [fibrillates](crate::stages::RhythmEvidence::fibrillates). A delineator's
    /// P wave is then a wave of fibrillation or flutter, and is dropped.
    pub lacks_p_wave: bool,
    pub(crate) leads: LeadSet,
    vm: Vec<f64>,
    /// Whether `round_medians` was set.
    is_stored_rounded: bool,
}

impl MedianBeat {
    /// A median beat from finite, equally long leads.
    /// Its window is the whole of it, and its anchor is the peak of VM.
    pub fn try_new(sample_rate_hz: f64, leads: Leads) -> Result<Self, Error> {
        Self::try_from_set(sample_rate_hz, leads.into())
    }

    /// The same, with leads that have no standard name.
    pub fn try_from_set(sample_rate_hz: f64, leads: LeadSet) -> Result<Self, Error> {
        let vm = leads.checked_magnitude(sample_rate_hz)?;
        Ok(Self {
            sample_rate_hz,
            window_start: 0,
            window_len: vm.len(),
            anchor: argmax(0..vm.len(), |k| vm[k]).unwrap_or(0),
            rr_samples: ASSUMED_RR_MS * sample_rate_hz / 1000.0,
            adjustment: Adjustment::default(),
            lacks_p_wave: false,
            leads,
            vm,
            is_stored_rounded: false,
        })
    }

    /// The beat to 0.1 µV, if its parameters ask that it be stored so.
    #[doc(hidden)]
    pub fn rounded(&self) -> Option<Self> {
        // Adding 0 turns -0 into 0.
        let round = |mv: &[f64]| Vec::from_iter(mv.iter().map(|mv| (mv * 1e4).round() / 1e4 + 0.0));
        self.is_stored_rounded.then(|| Self {
            leads: self.leads.map(round),
            vm: round(&self.vm),
            ..self.clone()
        })
    }

    /// One lead's median beat.
    pub fn lead(&self, lead: Lead) -> Option<&[f64]> {
        self.leads.get(lead)
    }

    /// The median beats of all leads.
    pub fn leads(&self) -> &LeadSet {
        &self.leads
    }

    /// Whether it has X, Y and Z.
    pub fn has_vcg(&self) -> bool {
        self.leads.xyz().is_some()
    }

    /// The magnitude of the median X, Y and Z. Without them, the root sum of squares
    /// of the independent leads stands in for it: fit for timing, not for voltages.
    pub fn vm(&self) -> &[f64] {
        &self.vm
    }

    /// The window, held to the samples that there are.
    pub(crate) fn window(&self) -> Range<usize> {
        let start = self.window_start.min(self.vm.len() - 1);
        start..start + self.window_len.clamp(1, self.vm.len() - start)
    }

    /// The samples that measurements may read: the window, extended if Qon or Toff leaves it.
    pub(crate) fn span(&self, fiducials: &Fiducials) -> Range<usize> {
        let Range { start, mut end } = self.window();
        if let Some(last) = fiducials
            .t_off
            .or(fiducials.q_off)
            .filter(|&k| k >= end - 1)
        {
            let margin = samples(MARGIN_MS[1], self.sample_rate_hz);
            end = last.saturating_add(margin + 1).min(self.vm.len());
        }
        fiducials.q_on.map_or(start, |k| k.min(start))..end
    }

    /// Cuts a widened median beat down to its window and its waves, and moves the points along.
    pub(crate) fn trim(&mut self, fiducials: &mut Fiducials) {
        let [before, after] = MARGIN_MS.map(|ms| samples(ms, self.sample_rate_hz));
        let Range { mut start, mut end } = self.span(fiducials);
        if let Some(first) = fiducials.p_on.or(fiducials.q_on) {
            start = start.min(first.saturating_sub(before));
        }
        if let Some(last) = fiducials.t_off {
            end = end.max(last + after + 1).min(self.vm.len());
        }
        if end - start == self.vm.len() {
            return;
        }
        self.leads = self.leads.map(|mv| mv[start..end].to_vec());
        self.vm = self.vm[start..end].to_vec();
        self.window_start = self.window_start.saturating_sub(start);
        self.anchor = self.anchor.saturating_sub(start);
        fiducials.shift_back(start);
    }
}

/// Where the median beat lies on each kept beat.
struct Windows {
    /// Rising, and negative for a window that starts before the ECG.
    starts: Vec<isize>,
    len: usize,
    /// BRAVEHEART's window, within `len`.
    window: Range<usize>,
    anchor: usize,
}

impl Windows {
    fn new(signals: &Signals, beats: &[Beat], params: &Params) -> Result<Self, Error> {
        let num_samples = signals.vm.len();
        let (marked, mut anchors) = aligned(signals, beats, params)?;
        let (mut before, mut after) = (isize::MIN, isize::MIN);
        for (beat, anchor) in marked.iter().zip(&anchors) {
            before = before.max(anchor - beat.q_on as isize);
            after = after.max(beat.t_off as isize - anchor);
        }
        anchors.sort_unstable();
        let (Some(&first), Some(&last)) = (anchors.first(), anchors.last()) else {
            return Err(match beats.len() {
                0 => Error::NoBeats,
                peaks => Error::NoCompleteBeat { peaks },
            });
        };
        // The window ends where no beat has a sample left.
        let margin = |ms| samples(ms, signals.sample_rate_hz) as isize;
        let most_after = num_samples as isize - 1 - first;
        before = (before + margin(params.window_lead_in_ms)).min(last);
        after = (after + margin(params.window_tail_ms)).min(most_after);
        let (window_before, window_len) = (before, before + after + 1);
        let widen = match &params.median_fiducials {
            Some(points) => points.iter().any(|k| !(0..window_len - 1).contains(k)),
            None => params.median_method == MedianMethod::Network,
        };
        if widen {
            before = before.max(margin(REACH_MS[0]).min(last));
            after = after.max(margin(REACH_MS[1]).min(most_after));
        }
        let window_start = before - window_before;
        let starts = anchors.iter().map(|anchor| anchor - before).collect();
        Ok(Self {
            starts,
            len: (before + after + 1) as usize,
            window: window_start as usize..(window_start + window_len) as usize,
            anchor: before.clamp(0, before + after) as usize,
        })
    }
}

/// The kept beats and their anchors.
fn aligned(
    signals: &Signals,
    beats: &[Beat],
    params: &Params,
) -> Result<(Vec<MarkedBeat>, Vec<isize>), Error> {
    let marked: Vec<_> = kept(beats).collect();
    if !marked.iter().all(|beat| beat.fits(signals.vm.len())) {
        return Err(Error::Mismatch(
            "a beat's points are out of order or outside the signals",
        ));
    }
    let anchors = anchors(signals, &marked, params).into_iter();
    Ok((marked, anchors.map(|k| k as isize).collect()))
}

/// The part of a window of `len` samples at `start` that the signals hold.
fn recorded(signals: &Signals, start: isize, len: usize) -> Range<usize> {
    let [from, to] =
        [0, signals.vm.len() as isize].map(|end| (end - start).clamp(0, len as isize) as usize);
    from..to
}

/// The median distance between kept beats, or else between any.
fn usual_rr_samples(beats: &[Beat], sample_rate_hz: f64) -> f64 {
    let peaks: Vec<usize> = kept(beats).map(|beat| beat.r_peak).collect();
    let rr = median(
        peaks
            .windows(2)
            .map(|pair| pair[0].abs_diff(pair[1]) as f64),
    );
    if !rr.is_nan() {
        return rr;
    }
    let intervals = beats.iter().filter_map(|beat| beat.rr_ms);
    let rr_ms = median(intervals.filter(|ms| ms.is_finite()));
    (if rr_ms.is_nan() { ASSUMED_RR_MS } else { rr_ms }) * sample_rate_hz / 1000.0
}

/// The median of the kept beats in each lead.
pub fn median_beat(
    signals: &Signals,
    detection: &Detection,
    beats: &[Beat],
    params: &Params,
) -> Result<MedianBeat, Error> {
    let params = &*detection.adjustment.apply(params);
    let windows = Windows::new(signals, beats, params)?;
    let recorded: Vec<_> = windows
        .starts
        .iter()
        .map(|&start| recorded(signals, start, windows.len))
        .collect();
    // Between two cuts the same beats have samples.
    let mut cuts: Vec<usize> = recorded
        .iter()
        .flat_map(|part| [part.start, part.end])
        .collect();
    cuts.sort_unstable();
    cuts.dedup();
    let mut medians: Vec<_> = signals
        .leads
        .iter()
        .map(|(_, mv)| (mv, Vec::with_capacity(windows.len)))
        .collect();
    for piece in cuts.windows(2) {
        let present = windows
            .starts
            .iter()
            .zip(&recorded)
            .filter(|(_, part)| part.contains(&piece[0]));
        let starts: Vec<_> = present
            .map(|(start, _)| (start + piece[0] as isize) as usize)
            .collect();
        columnwise_median(Isa::chosen(), &mut medians, &starts, piece[1] - piece[0]);
    }
    let mut medians = medians.into_iter().map(|(_, mv)| mv);
    let leads = signals.leads.map(|_| medians.next().unwrap_or_default());
    Ok(MedianBeat {
        sample_rate_hz: signals.sample_rate_hz,
        window_start: windows.window.start,
        window_len: windows.window.len(),
        anchor: windows.anchor,
        rr_samples: usual_rr_samples(beats, signals.sample_rate_hz),
        adjustment: detection.adjustment,
        lacks_p_wave: false,
        is_stored_rounded: params.round_medians,
        vm: leads.magnitude(),
        leads,
    })
}

/// For each group of leads, the mean correlation between pairs of kept beats from the
/// median beat's Qon to its Toff, to three decimals. One beat has none.
pub(crate) fn beat_correlations(
    groups: &[&[&[f64]]],
    signals: &Signals,
    beats: &[Beat],
    (median, fiducials): (&MedianBeat, &Fiducials),
    params: &Params,
) -> Result<Vec<Option<f64>>, Error> {
    let (len, isa) = (median.vm.len(), Isa::chosen());
    let Some([q_on, _, t_off]) = fiducials.bounds(len) else {
        return Ok(vec![None; groups.len()]);
    };
    let (_, mut anchors) = aligned(signals, beats, params)?;
    anchors.sort_unstable();
    let parts: Vec<_> = (anchors.iter())
        .map(|anchor| anchor - median.anchor.min(len) as isize)
        .map(|start| (start, recorded(signals, start, len)))
        .map(|(start, part)| (start, part.start.max(q_on)..part.end.min(t_off + 1)))
        .filter(|(_, part)| !part.is_empty())
        .collect();
    let correlation = |leads: &&[&[f64]]| {
        let product = |a: isize, b: isize, part: &Range<usize>| -> f64 {
            let [a, b] = [a, b].map(|start| (start + part.start as isize) as usize);
            let of_lead = |mv: &&[f64]| dot(isa, &mv[a..][..part.len()], &mv[b..][..part.len()]);
            leads.iter().map(of_lead).sum()
        };
        let energies: Vec<f64> = (parts.iter())
            .map(|(start, part)| product(*start, *start, part))
            .collect();
        let (mut sum, mut pairs) = (0.0, 0.0);
        for (i, &(a, ref a_part)) in parts.iter().enumerate() {
            for (j, &(b, ref b_part)) in parts[..i].iter().enumerate() {
                let shared = a_part.start.max(b_part.start)..a_part.end.min(b_part.end);
                if !shared.is_empty() {
                    let energy = if a_part == b_part {
                        energies[i] * energies[j]
                    } else {
                        product(a, a, &shared) * product(b, b, &shared)
                    };
                    sum += product(a, b, &shared) / energy.sqrt();
                    pairs += 1.0;
                }
            }
        }
        Some(three_decimals(sum / pairs)).filter(|mean| mean.is_finite())
    };
    Ok(groups.iter().map(correlation).collect())
}
