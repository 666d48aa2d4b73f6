//! Baseline offsets: each lead's level where it is flat, between its first and last R peak.

use crate::kernels::{Isa, Selector, smooth_slopes};
use crate::peaks::{Picker, check_peaks};
use crate::vcg::{magnitude, xyz};
use crate::{Ecg, Error, Lead, Params, Signals};

/// A lead is flat where its slope is under this share of its steepest.
const FLAT_SHARE: f64 = 1.0 / 50.0;

/// Shifts each lead so that its flat stretches lie at 0 mV, and recomputes VM.
///
/// X, Y and Z are cut at `peaks`. The standard leads are cut at the peaks of
/// `raw`, the ECG before filtering.
pub fn remove_offsets(
    signals: &mut Signals,
    peaks: &[usize],
    raw: &Ecg,
    params: &Params,
) -> Result<(), Error> {
    check_peaks(peaks, signals)?;
    if raw.num_samples() != signals.vm.len() {
        return Err(Error::Mismatch(
            "the raw ECG and the signals differ in length",
        ));
    }
    if params.remove_offsets {
        let raw_vm = magnitude(params.transform.apply(raw).each_ref().map(Vec::as_slice));
        let raw_peaks = Picker::new(params).pick(&raw_vm, raw.sample_rate_hz());
        level_leads(signals, &raw_peaks, peaks);
    }
    Ok(())
}

/// Removes the offsets, with one set of peaks for the standard leads and one for X, Y and Z.
pub(crate) fn level_leads(signals: &mut Signals, standard_peaks: &[usize], xyz_peaks: &[usize]) {
    let mut leveller = Leveller::default();
    for group in Lead::STANDARD.chunks(4) {
        leveller.level(signals, group, standard_peaks);
    }
    leveller.level(signals, &Lead::FRANK, xyz_peaks);
    signals.vm = magnitude(xyz(&signals.leads));
}

#[derive(Default)]
struct Leveller {
    padded: Vec<[f64; 4]>,
    slopes: Vec<[f64; 4]>,
    flat: [Vec<f64>; 4],
    selector: Selector,
}

impl Leveller {
    /// Removes the offsets of up to four leads.
    fn level(&mut self, signals: &mut Signals, group: &[Lead], peaks: &[usize]) {
        let (isa, n) = (Isa::chosen(), signals.vm.len());
        let cut = match *peaks {
            [first, .., last] => first..last + 1,
            _ => 0..n,
        };
        let width = ((0.1 * n as f64 / peaks.len().max(1) as f64).round() as usize | 1).max(5);
        let present = |k: usize| signals.leads.get(*group.get(k)?);
        let lanes = std::array::from_fn(|k| &present(k).unwrap_or(&signals.vm)[cut.clone()]);
        let steepest = smooth_slopes(isa, lanes, width, &mut self.padded, &mut self.slopes);
        for gap in signals.gaps.long() {
            let [from, to] = [gap.start, gap.end].map(|k| k.clamp(cut.start, cut.end) - cut.start);
            self.slopes[from..to].fill([f64::INFINITY; 4]);
        }
        self.flat
            .iter_mut()
            .for_each(|flat| flat.resize(cut.len(), 0.0));
        let [a, b, c, d] = &mut self.flat;
        let flat = [&mut a[..], &mut b[..], &mut c[..], &mut d[..]];
        let (limits, mut counts) = (steepest.map(|slope| FLAT_SHARE * slope), [0; 4]);
        for (t, slopes) in self.slopes.iter().enumerate() {
            for lane in 0..4 {
                // Every sample is written and only a flat one counted, which needs no branch.
                flat[lane][counts[lane]] = lanes[lane][t];
                counts[lane] += usize::from(slopes[lane] < limits[lane]);
            }
        }
        for ((&lead, flat), count) in group.iter().zip(flat).zip(counts) {
            let Some(mut mv) = signals.leads.remove(lead) else {
                continue;
            };
            if count > 0 {
                let offset = self.selector.median(&flat[..count]);
                isa.run(
                    #[inline(always)]
                    |_| mv.iter_mut().for_each(|x| *x -= offset),
                );
            }
            signals.leads.insert(lead, mv);
        }
    }
}
