//! The median beat: the kept beats aligned, and their median at each sample.

use std::ops::Range;

use crate::beats::{anchor, kept};
use crate::kernels::{Isa, columnwise_median, dot};
use crate::series::{samples, three_decimals};
use crate::vcg::{checked_magnitude, magnitude, xyz};
use crate::{Beat, Error, Fiducials, Lead, Leads, Params, Signals};

/// The median beat of every lead, in mV.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MedianBeat {
    /// Samples per second.
    pub sample_rate_hz: f64,
    pub(crate) leads: Leads,
    vm: Vec<f64>,
}

impl MedianBeat {
    /// A median beat from finite, equally long leads that include X, Y and Z.
    pub fn try_new(sample_rate_hz: f64, leads: Leads) -> Result<Self, Error> {
        let vm = checked_magnitude(sample_rate_hz, &leads)?;
        Ok(Self {
            sample_rate_hz,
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
}

/// Where the median window lies on each kept beat.
struct Windows {
    /// Rising, and negative for a window that starts before the ECG.
    starts: Vec<isize>,
    len: usize,
    num_samples: usize,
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
        before = (before + margin(params.window_lead_in_ms)).min(last);
        after = (after + margin(params.window_tail_ms)).min(num_samples as isize - 1 - first);
        let starts = anchors.iter().map(|anchor| anchor - before).collect();
        Ok(Self {
            starts,
            len: (before + after + 1) as usize,
            num_samples,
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
        vm: magnitude(xyz(&leads)),
        leads,
    })
}

/// In X, Y and Z, the mean correlation between pairs of kept beats from the median
/// beat's Qon to its Toff, to three decimals. One beat has none.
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
