//! Edan SE-601C `.dat`: ten seconds of eight leads, after a header that is not understood.

use std::ops::Range;

use crate::binary::words;
use crate::draft::Draft;
use crate::error::Result;
use crate::source::Source;
use crate::{Channel, Lead, Recording, Samples};

const RATE_HZ: f64 = 1000.0;
const COUNTS_PER_MV: f64 = 397.0;
const LEAD_BYTES: usize = 20_000;
const DATA: Range<usize> = 2031..2031 + 8 * LEAD_BYTES;

/// There is no signature, but the samples start at an odd byte. Read from an
/// even one, as a WFDB file that lost its header would be, they are noise.
pub fn detect(source: &Source) -> bool {
    let Some(data) = source
        .head
        .get(DATA)
        .filter(|_| source.has_extension(&["dat"]))
    else {
        return false;
    };
    let roughness = |bytes: &[u8]| -> u64 {
        let steps = words(bytes).zip(words(bytes).skip(1));
        steps.map(|(a, b)| u64::from(a.abs_diff(b))).sum()
    };
    8 * roughness(data) < roughness(&data[1..])
}

pub fn read(source: &Source) -> Result<Recording> {
    if source.size() < DATA.end as u64 {
        bail!(Truncated, "an Edan file has at least {} bytes", DATA.end);
    }
    let bytes = source.file.read(DATA.start as u64..DATA.end as u64)?;
    let mut draft = Draft {
        rederive_limb_leads: true,
        ..Draft::default()
    };
    let rate_hz = draft.customary_rate_hz(source.options, RATE_HZ);
    let scale = 1.0 / draft.customary_per_mv(source.options, COUNTS_PER_MV);
    let channels = Lead::INDEPENDENT.map(|lead| Channel::new(lead.name(), "mV", scale, 0.0));
    let samples = bytes.chunks(LEAD_BYTES).map(Samples::from_words);
    draft.finish(rate_hz, channels.into_iter().zip(samples).collect())
}
