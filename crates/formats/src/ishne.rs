//! ISHNE, the Holter standard.

use crate::binary::{Interleaved, c_string, clock, crc_ccitt, unsigned, words};
use crate::draft::Draft;
use crate::error::Result;
use crate::source::Source;
use crate::{Channel, Lead, Recording, dates};

const HEADER_BYTES: usize = 522;
/// The count that marks a lead fault.
const FAULT: f64 = -32768.0;

pub fn detect(source: &Source) -> bool {
    source.head.starts_with(b"ISHNE1.0")
}

pub fn read(source: &Source) -> Result<Recording> {
    if !detect(source) {
        bail!(Malformed, "the file does not start with ISHNE1.0");
    }
    let Some(header) = source.head.get(..HEADER_BYTES) else {
        bail!(Truncated, "the ISHNE header is incomplete");
    };
    let short = |at: usize| words(&header[at..]).next().unwrap_or(0);
    let long = |at: usize| unsigned(&header[at..at + 4], false);
    let (num_leads, declared, offset) = (short(156), long(14), long(22));
    if !(1..=12).contains(&num_leads) {
        bail!(
            Malformed,
            "the ISHNE header declares {num_leads} leads, and 1 to 12 are possible"
        );
    }
    if offset < HEADER_BYTES as u64 {
        bail!(
            Malformed,
            "the ISHNE header puts the samples at byte {offset}, within itself"
        );
    } else if offset >= source.size() {
        bail!(Truncated, "the samples should start at byte {offset}");
    }
    let channel = |k: usize| {
        let label = match short(158 + 2 * k) {
            code @ 2..=4 => Lead::FRANK[code as usize - 2].name(),
            code @ 5..=16 => Lead::STANDARD[code as usize - 5].name(),
            code @ 17..=19 => ["ES", "AS", "AI"][code as usize - 17],
            _ => source.options.label(k),
        };
        Ok(match short(206 + 2 * k) {
            ..=0 => Channel::new(label, "mV", 1.0 / source.options.required_per_mv()?, 0.0),
            nanovolts => Channel::new(label, "nV", nanovolts.into(), 0.0),
        })
    };
    let channels: Vec<_> = (0..num_leads as usize)
        .map(channel)
        .collect::<Result<_>>()?;
    let rate_hz = match short(272) {
        ..=0 => source.options.required_rate_hz()?,
        rate => rate.into(),
    };

    let mut draft = Draft::default();
    let stated_crc = short(8) as u16;
    let covered = source
        .head
        .get(10..HEADER_BYTES.saturating_add(long(10) as usize));
    if stated_crc != 0 && covered.is_some_and(|bytes| crc_ccitt(bytes) != stated_crc) {
        draft.warn("the header fails its checksum");
    }
    let date = |at| dates::from_parts(short(at + 4), short(at + 2) as u32, short(at) as u32);
    draft.patient_id(&c_string(&header[108..128]));
    draft.coded_sex_and_race(short(128), short(130));
    draft.device(&[&c_string(&header[232..272])]);
    if short(136) > 0 {
        draft.birth_date = draft.readable("birth date", date(132));
    }
    if short(142) > 0 {
        draft.acquired_at(date(138), clock([150, 152, 154].map(short)));
    }

    let mut reader = Interleaved::words(source.file.clone(), offset, channels.len());
    reader.missing = Some(FAULT);
    let held = reader.num_samples();
    // Some recorders count the samples of all leads together.
    if declared != held * channels.len() as u64 {
        draft.expect_samples(declared, held);
    }
    draft.stream(rate_hz, channels, held, reader)
}
