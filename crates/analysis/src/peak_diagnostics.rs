//! What the search for R peaks saw, for those who draw it.

use crate::pacing::{repair_spikes, without_spikes};
use crate::peaks::Picker;
use crate::selection::select;
use crate::series::samples;
use crate::stages::{filter, find_r_peaks, vectorcardiogram};
use crate::{Ecg, Error, Params};

/// Bridged samples that lie closer than this are one spike.
const SAME_SPIKE_MS: f64 = 30.0;

/// The signal in which R peaks were sought, and what was found in it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Picking {
    /// VM before the offsets were removed, or what stands in for it.
    pub vm: Vec<f64>,
    /// The level that the first peaks had to pass, if they were picked on `vm` itself.
    pub threshold_mv: Option<f64>,
    /// The start of each pacing spike that the CWT method or the width filter bridged.
    pub spikes: Vec<usize>,
    /// The final R peaks. There are none if the search failed.
    pub peaks: Vec<usize>,
}

/// Repeats the stages up to the R peaks, and keeps what they pass over.
pub fn picking(ecg: &Ecg, params: &Params) -> Result<Picking, Error> {
    let (mut signals, rate_hz) = (filter(ecg, params)?, ecg.sample_rate_hz);
    vectorcardiogram(&mut signals, params);
    let vm = signals.despiked.as_deref().unwrap_or(&signals).vm.clone();
    let picker = Picker::is_used(&signals, params).then(|| Picker::new(params));
    let peaks = find_r_peaks(&mut signals, params).map_or(Vec::new(), |found| found.peaks);

    let mut bridged = Vec::new();
    let mut compare = |a: &[f64], b: &[f64]| bridged.extend((0..a.len()).filter(|&k| a[k] != b[k]));
    let raw = select(ecg, params)?.leads;
    if let (_, Some(repaired)) = repair_spikes(&raw, rate_hz, params) {
        (raw.iter().zip(repaired.iter())).for_each(|((_, a), (_, b))| compare(a, b));
    }
    if let Some(picker) = picker.filter(|_| params.width_filter && !signals.report.spikes_cut)
        && let Some(without) =
            without_spikes(&signals.vm, &picker.pick(&vm, rate_hz), rate_hz, params)
    {
        compare(&signals.vm, &without);
    }
    bridged.sort_unstable();
    let spikes = bridged.chunk_by(|a, b| b - a <= samples(SAME_SPIKE_MS, rate_hz));
    Ok(Picking {
        threshold_mv: picker
            .filter(|_| !params.peak_filter)
            .map(|picker| picker.level(&vm)),
        spikes: spikes.map(|spike| spike[0]).collect(),
        peaks,
        vm,
    })
}
