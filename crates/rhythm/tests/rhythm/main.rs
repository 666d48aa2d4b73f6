//! Tests of the public interface. The ignored ones read real ECGs from the
//! folder that `ECGLAKE_DATA` names.

mod paced;
mod real;
mod robustness;
mod simulated;
mod trees;

use std::ops::Range;

use ecglake_formats::Recording;
use ecglake_rhythm::{Channel, Fragment, Params, measure};

fn params(settings: &str) -> Params {
    let mut params = Params::default();
    params.apply(settings).unwrap();
    params
}

fn channels(recording: &mut Recording, range: Range<u64>) -> Vec<Channel> {
    let block = recording.samples.read(range).unwrap();
    let pairs = recording.channels.iter().zip(&block);
    pairs
        .map(|(channel, samples)| Channel {
            label: channel
                .lead
                .map_or(&*channel.label, |lead| lead.name())
                .into(),
            mv: channel.values(samples),
        })
        .collect()
}

fn fragment(recording: &mut Recording, range: Range<u64>) -> Fragment {
    measure(
        channels(recording, range),
        recording.sample_rate_hz,
        &Params::default(),
    )
}
