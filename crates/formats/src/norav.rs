//! Norav `.rdt`: twelve interleaved leads and no header.

use crate::binary::{Interleaved, words};
use crate::draft::Draft;
use crate::error::Result;
use crate::limb_order::LimbOrder;
use crate::source::Source;
use crate::{Channel, Recording};

const RATE_HZ: f64 = 500.0;
const COUNTS_PER_MV: f64 = 409.84;

pub fn detect(source: &Source) -> bool {
    source.has_extension(&["rdt"])
}

pub fn read(source: &Source) -> Result<Recording> {
    let start: Vec<i32> = words(&source.head).collect();
    let column = |k| {
        start
            .iter()
            .skip(k)
            .step_by(12)
            .map(|&n| n.into())
            .collect()
    };
    let order = LimbOrder::of(&[0, 1, 2, 3, 4, 5].map(column));
    if let (None, [channels @ 1..=16, rate @ (250 | 500 | 1000 | 2000), ..]) = (order, &start[..]) {
        bail!(
            Unsupported,
            "not a Norav file, which has twelve leads and no header: this one opens with a header \
             for {channels} channels at {rate} Hz"
        );
    }
    if !source.size().is_multiple_of(24) {
        bail!(
            Malformed,
            "not a whole Norav file: its size does not fit twelve 16-bit leads"
        );
    }
    let mut draft = Draft::default();
    if order.is_none() {
        draft.warn("the limb leads do not confirm Norav's layout");
    }
    let rate_hz = draft.customary_rate_hz(source.options, RATE_HZ);
    let scale = 1.0 / draft.customary_per_mv(source.options, COUNTS_PER_MV);
    let leads = order.unwrap_or(LimbOrder::Standard).leads();
    let channels = leads.map(|lead| Channel::new(lead.name(), "mV", scale, 0.0));
    let reader = Interleaved::words(source.file.clone(), 0, 12);
    draft.stream(rate_hz, channels.into(), reader.num_samples(), reader)
}
