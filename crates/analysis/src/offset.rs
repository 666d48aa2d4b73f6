//! Baseline offsets: each lead's level where it is flat, between its first and last R peak.

use crate::kernels::{Isa, Selector, Slopes};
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
    for lead in Lead::ALL {
        if let Some(mut mv) = leads.named.remove(lead) {
            let peaks = if Lead::FRANK.contains(&lead) {
                xyz_peaks
            } else {
                lead_peaks
            };
            leveller.level(&mut mv, &signals.gaps, peaks);
            leads.named.insert(lead, mv);
        }
    }
    for (_, mv) in &mut leads.others {
        leveller.level(mv, &signals.gaps, lead_peaks);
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
    slopes: Slopes,
    flat: Vec<f64>,
    selector: Selector,
}

impl Leveller {
    /// Removes the offset of a lead.
    fn level(&mut self, mv: &mut [f64], gaps: &Gaps, peaks: &[usize]) {
        let (isa, n) = (Isa::chosen(), mv.len());
        let cut = match *peaks {
            [first, .., last] => first..last + 1,
            _ => 0..n,
        };
        let width = ((0.1 * n as f64 / peaks.len().max(1) as f64).round() as usize | 1).max(5);
        let steepest = self.slopes.measure(isa, &mv[cut.clone()], width);
        for gap in gaps.long() {
            let [from, to] = [gap.start, gap.end].map(|k| k.clamp(cut.start, cut.end) - cut.start);
            self.slopes.ignore(from..to);
        }
        self.slopes
            .flatter_than(isa, FLAT_SHARE * steepest, &mut self.flat);
        if !self.flat.is_empty() {
            let offset = self.selector.median(&self.flat);
            isa.run(
                #[inline(always)]
                |_| mv.iter_mut().for_each(|x| *x -= offset),
            );
        }
    }
}
