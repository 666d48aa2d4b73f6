//! BioSemi's BDF and BDF+: EDF with samples of 24 bits.

use crate::Recording;
use crate::error::Result;
use crate::source::Source;

pub fn detect(source: &Source) -> bool {
    source.head.starts_with(b"\xFFBIOSEMI")
}

pub fn read(source: &Source) -> Result<Recording> {
    if !detect(source) {
        bail!(Malformed, "the file does not start as BDF does");
    }
    super::read_records(source, 3)
}
