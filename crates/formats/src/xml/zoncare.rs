//! Zoncare XML: twelve leads interleaved with an empty thirteenth channel.

use super::{Document, mentions};
use crate::binary::words;
use crate::draft::Draft;
use crate::error::Result;
use crate::source::Source;
use crate::{Channel, Lead, Recording, Samples};

const STORED_CHANNELS: usize = 13;

pub fn detect(source: &Source) -> bool {
    mentions(source, "<zqecg")
}

pub fn read(source: &Source) -> Result<Recording> {
    let document = Document::parse(source, &[])?;
    let first = |name| {
        let element = document.root().descendants(name).next();
        element.ok_or_else(|| error!(Malformed, "the Zoncare file has no <{name}>"))
    };
    let num_leads = first("lead")?.required(".")?;
    if num_leads != 12.0 {
        bail!(
            Unsupported,
            "the Zoncare file has {num_leads} leads, and only 12 are read"
        );
    }
    let rate_hz = first("sample")?.required(".")?;
    let counts: Vec<i32> = words(&first("data")?.base64(".")?).collect();
    let declared = (rate_hz * first("second")?.required(".")?).round() as usize;
    // Without the thirteenth channel every lead would slip by one at each instant.
    if !counts.len().is_multiple_of(STORED_CHANNELS) || counts.len() / 12 == declared {
        bail!(
            Malformed,
            "the Zoncare samples do not fill {STORED_CHANNELS} channels"
        );
    }
    let mut draft = Draft::default();
    draft.expect_samples(declared as u64, (counts.len() / STORED_CHANNELS) as u64);
    let scale = 1.0 / draft.customary_per_mv(source.options, 1000.0);
    let signal = |(k, lead): (usize, Lead)| {
        let counts = counts
            .iter()
            .skip(k)
            .step_by(STORED_CHANNELS)
            .copied()
            .collect();
        (
            Channel::new(lead.name(), "mV", scale, 0.0),
            Samples::Counts(counts),
        )
    };
    draft.finish(
        rate_hz,
        Lead::STANDARD.into_iter().enumerate().map(signal).collect(),
    )
}
