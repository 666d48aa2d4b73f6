//! Measures monitor fragments, for the job `monitor` and for the function `ecg_rhythm`.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ecglake_formats::Selection;
use ecglake_leads::Lead;
use ecglake_rhythm::{Channel, Params, measure};

use crate::rhythm::Monitored;
use crate::signals::Segment;

/// The waves and features of a segment, between two times of its recording if those are given.
pub fn monitor_segment(
    segment: &Segment,
    [from_s, to_s]: [Option<f64>; 2],
    params: &Params,
) -> Monitored {
    let len = segment
        .channels
        .iter()
        .map(|(_, samples)| samples.len())
        .min()
        .unwrap_or(0);
    let len = segment
        .ecg_samples
        .map_or(len, |count| len.min(count.max(0) as usize));
    let sample = |time_s: f64| {
        (((time_s * segment.sample_rate_hz).round() - segment.start_sample as f64) as usize)
            .min(len)
    };
    let first = from_s.map_or(0, sample);
    let window = first..to_s.map_or(len, sample).max(first);

    let is_derived = |lead| segment.rederive_limb_leads && Lead::LIMB[2..].contains(&lead);
    let stored = Vec::from_iter(segment.channels.iter().map(|(channel, _)| channel.clone()));
    let wanted = (segment
        .channels
        .iter()
        .zip(Selection::ecg_channels(&stored)))
    .filter(|((channel, _), is_ecg)| *is_ecg && !channel.lead.is_some_and(is_derived))
    .map(|(signal, _)| signal);
    let channels = wanted.map(|(channel, samples)| Channel {
        label: channel.label.clone(),
        mv: channel.values(samples)[window.clone()].to_vec(),
    });
    // One fragment that meets a bug must not end a job of days. It comes out unreadable.
    let fragment = catch_unwind(AssertUnwindSafe(|| {
        measure(channels.collect(), segment.sample_rate_hz, params)
    }));
    Monitored {
        start_sample: segment.start_sample + first as i64,
        num_samples: window.len(),
        sample_rate_hz: segment.sample_rate_hz,
        fragment: fragment.unwrap_or_default(),
    }
}
