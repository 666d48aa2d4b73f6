//! The median beat: the kept beats aligned, and their median at each sample.

use std::ops::Range;

use crate::beats::{anchor, kept};
use crate::kernels::{Isa, columnwise_median, dot};
use crate::params::MedianMethod;
use crate::series::{argmax, samples, three_decimals};
use crate::vcg::{checked_magnitude, magnitude, xyz};
use crate::{Beat, Error, Fiducials, Lead, Leads, Params, Signals};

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
    pub(crate) leads: Leads,
    vm: Vec<f64>,
}

impl MedianBeat {
    /// A median beat from finite, equally long leads that include X, Y and Z.
    /// Its window is the whole of it, and its anchor is the peak of VM.
    pub fn try_new(sample_rate_hz: f64, leads: Leads) -> Result<Self, Error> {
        let vm = checked_magnitude(sample_rate_hz, &leads)?;
        Ok(Self {
            sample_rate_hz,
            window_start: 0,
            window_len: vm.len(),
            anchor: argmax(0..vm.len(), |k| vm[k]).unwrap_or(0),
            leads,
            vm,
        })
    }

    /// One lead's median beat.
    pub fn lead(&self, lead: Lead) -> Option<&[f64]> {
        self.leads.get(lead)
    }

    /// The magnitude of the median X, Y and Z.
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
        let leads = self.leads.iter();
        self.leads = leads
            .map(|(lead, mv)| (lead, mv[start..end].to_vec()))
            .collect();
        self.vm = self.vm[start..end].to_vec();
        self.window_start -= start;
        self.anchor = self.anchor.saturating_sub(start);
        fiducials.shift_back(start);
    }
}

/// Where the median beat lies on each kept beat.
struct Windows {
    /// Rising, and negative for a window that starts before the ECG.
    starts: Vec<isize>,
    len: usize,
    num_samples: usize,
    /// BRAVEHEART's window, within `len`.
    window: Range<usize>,
    anchor: usize,
}

impl Windows {
    fn new(signals: &Signals, beats: &[Beat], params: &Params) -> Result<Self, Error> {
        let num_samples = signals.vm.len();
        let (mut anchors, mut before, mut after) = (Vec::new(), isize::MIN, isize::MIN);
        for beat in kept(beats) {
            if !beat.fits(num_samples) {
                return Err(Error::Mismatch(
                    "a beat's points are out of order or outside the signals",
                ));
            }
            let anchor = anchor(signals, &beat, params) as isize;
            before = before.max(anchor - beat.q_on as isize);
            after = after.max(beat.t_off as isize - anchor);
            anchors.push(anchor);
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
            num_samples,
            window: window_start as usize..(window_start + window_len) as usize,
            anchor: before.clamp(0, before + after) as usize,
        })
    }

    /// The part of the window that the beat at `start` has samples for.
    fn recorded(&self, start: isize) -> Range<usize> {
        let [from, to] = [0, self.num_samples as isize]
            .map(|end| (end - start).clamp(0, self.len as isize) as usize);
        from..to
    }
}

/// The median of the kept beats in each lead.
pub fn median_beat(
    signals: &Signals,
    beats: &[Beat],
    params: &Params,
) -> Result<MedianBeat, Error> {
    let windows = Windows::new(signals, beats, params)?;
    let recorded: Vec<_> = windows
        .starts
        .iter()
        .map(|&start| windows.recorded(start))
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
    let leads: Leads = signals
        .leads
        .iter()
        .zip(medians)
        .map(|((lead, _), (_, mv))| (lead, mv))
        .collect();
    Ok(MedianBeat {
        sample_rate_hz: signals.sample_rate_hz,
        window_start: windows.window.start,
        window_len: windows.window.len(),
        anchor: windows.anchor,
        vm: magnitude(xyz(&leads)),
        leads,
    })
}

/// In X, Y and Z, the mean correlation between pairs of kept beats from the median
/// beat's Qon to its Toff, to three decimals. One beat has none. The points
/// are those of the median beat as [`median_beat`] gives it.
pub fn beat_correlation(
    signals: &Signals,
    beats: &[Beat],
    fiducials: &Fiducials,
    params: &Params,
) -> Result<[Option<f64>; 3], Error> {
    let (windows, isa) = (Windows::new(signals, beats, params)?, Isa::chosen());
    let Some([q_on, _, t_off]) = fiducials.bounds(windows.len) else {
        return Ok([None; 3]);
    };
    let parts: Vec<_> = (windows.starts.iter())
        .map(|&start| (start, windows.recorded(start)))
        .map(|(start, part)| (start, part.start.max(q_on)..part.end.min(t_off + 1)))
        .filter(|(_, part)| !part.is_empty())
        .collect();
    Ok(xyz(&signals.leads).map(|lead| {
        let cut = |start: isize, part: &Range<usize>| {
            &lead[(start + part.start as isize) as usize..][..part.len()]
        };
        let energy = |x: &[f64]| dot(isa, x, x);
        let energies: Vec<f64> = parts
            .iter()
            .map(|(start, part)| energy(cut(*start, part)))
            .collect();
        let (mut sum, mut pairs) = (0.0, 0.0);
        for (i, (a_start, a_part)) in parts.iter().enumerate() {
            for (j, (b_start, b_part)) in parts[..i].iter().enumerate() {
                let shared = a_part.start.max(b_part.start)..a_part.end.min(b_part.end);
                if !shared.is_empty() {
                    let (a, b) = (cut(*a_start, &shared), cut(*b_start, &shared));
                    let product = if a_part == b_part {
                        energies[i] * energies[j]
                    } else {
                        energy(a) * energy(b)
                    };
                    sum += dot(isa, a, b) / product.sqrt();
                    pairs += 1.0;
                }
            }
        }
        Some(three_decimals(sum / pairs)).filter(|mean| mean.is_finite())
    }))
}
