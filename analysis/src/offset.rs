//! Baseline offsets: each lead's level where it is flat, between its first and last R peak.

use crate::kernels::{Isa, Selector, smooth_slopes};
use crate::series::{median, samples};
use crate::{Gaps, Lead, Signals};

/// A lead is flat where its slope is under this share of its steepest.
const FLAT_SHARE: f64 = 1.0 / 50.0;
/// R peaks stand at least this many times above the median of VM, unless its zero is wrong.
const LEAST_PROMINENCE: f64 = 1.5;
/// A wide QRS begins about this long before its peak.
const ONSET_MS: f64 = 90.0;

/// Shifts each lead so that its flat stretches lie at 0 mV, and recomputes VM. One set
/// of peaks serves X, Y and Z, and the other set the rest.
pub(crate) fn level_leads(signals: &mut Signals, lead_peaks: &[usize], xyz_peaks: &[usize]) {
    let (mut leveller, leads) = (Leveller::default(), &mut signals.leads);
    let others = leads.others.iter_mut().map(|(_, mv)| mv);
    let mut others: Vec<_> = others.collect();
    for (names, peaks) in [(&Lead::STANDARD[..], lead_peaks), (&Lead::FRANK, xyz_peaks)] {
        let taken = |&lead: &Lead| Some((lead, leads.named.remove(lead)?));
        let mut named: Vec<_> = names.iter().filter_map(taken).collect();
        let mut all: Vec<_> = named.iter_mut().map(|(_, mv)| mv).collect();
        all.extend(std::mem::take(&mut others).into_iter().map(|mv| &mut *mv));
        for group in all.chunks_mut(4) {
            leveller.level(group, &signals.gaps, peaks);
        }
        for (lead, mv) in named {
            leads.named.insert(lead, mv);
        }
    }
    signals.vm = leads.magnitude();
}

/// Where wide beats follow without a pause, a lead is flattest at the top of its QRS, and
/// taking that for 0 mV sinks the R peaks. Then the level before each QRS serves instead.
pub(crate) fn raise_sunken_peaks(signals: &mut Signals, peaks: &[usize]) {
    let typical = median(signals.vm.iter().copied().step_by(4));
    if median(peaks.iter().map(|&k| signals.vm[k])) < LEAST_PROMINENCE * typical {
        let lead_in = samples(ONSET_MS, signals.sample_rate_hz);
        signals.leads = signals.leads.map(|mv| {
            let offset = median(peaks.iter().map(|k| mv[k.saturating_sub(lead_in)]));
            mv.iter().map(|x| x - offset).collect()
        });
        signals.vm = signals.leads.magnitude();
    }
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
    fn level(&mut self, group: &mut [&mut Vec<f64>], gaps: &Gaps, peaks: &[usize]) {
        let (isa, n) = (Isa::chosen(), group[0].len());
        let cut = match *peaks {
            [first, .., last] => first..last + 1,
            _ => 0..n,
        };
        let width = ((0.1 * n as f64 / peaks.len().max(1) as f64).round() as usize | 1).max(5);
        let lanes = std::array::from_fn(|k| &group[k % group.len()][cut.clone()]);
        let steepest = smooth_slopes(isa, lanes, width, &mut self.padded, &mut self.slopes);
        for gap in gaps.long() {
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
        for ((mv, flat), count) in group.iter_mut().zip(flat).zip(counts) {
            if count > 0 {
                let offset = self.selector.median(&flat[..count]);
                isa.run(
                    #[inline(always)]
                    |_| mv.iter_mut().for_each(|x| *x -= offset),
                );
            }
        }
    }
}
