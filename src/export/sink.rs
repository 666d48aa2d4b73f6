//! Lets the writers of ECG formats write to a store.

use std::io;

use crate::store::{Store, Upload};

pub(crate) struct Sink(pub Store);

/// The writers of ECG formats flush a file once, at its end.
struct FinishedByFlush(Upload);

impl io::Write for FinishedByFlush {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.finish().map(drop)
    }
}

impl ecglake_formats::write::Sink for Sink {
    fn create(&mut self, name: &str) -> io::Result<Box<dyn io::Write + '_>> {
        Ok(Box::new(FinishedByFlush(
            self.0.upload(name).map_err(io::Error::other)?,
        )))
    }
}
