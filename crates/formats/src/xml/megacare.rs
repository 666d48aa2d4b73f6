//! Dräger Megacare XML: HL7 aECG with codes of its own.

pub use super::hl7::read;
use crate::source::Source;

pub fn detect(source: &Source) -> bool {
    super::mentions(source, "ECG_RHYTHM_WAVEFORMS") && super::mentions(source, "sequenceSet")
}
