//! Recognises an ECG that release 0.1 stored under another id, because it misread the file.

use chrono::TimeDelta;
use ecglake_formats::{Error, Recording};
use ecglake_tables::signals::{Identity, Segment, segment_ranges};
use serde::{Deserialize, Serialize};

use super::read::Ecg;
use crate::privacy::Key;

/// What `files.readers` holds if today's readers gave the stored ECG. Release 0.1 had no such column.
pub(super) const READERS: i32 = 2;

/// What release 0.1 made of a file.
#[derive(Serialize, Deserialize)]
pub(super) struct Former {
    pub ecg_id: String,
    /// Whether only the patient or the time was misread.
    pub has_same_samples: bool,
}

/// The file as release 0.1 read it.
pub(super) struct Misreading {
    recording: Recording,
    own: Identity,
    /// Of its patient and time with today's samples.
    mixed: Identity,
}

impl Misreading {
    pub fn new(mut recording: Recording, key: Option<&Key>) -> Self {
        if let Some(key) = key {
            recording = key.without_free_text(recording);
        }
        let key = key.map(Key::for_ecg_ids);
        Self {
            own: Identity::of(&recording, key.as_ref()),
            mixed: Identity::of(&recording, key.as_ref()),
            recording,
        }
    }

    /// Takes in the next segment of today's reading.
    pub fn compare(&mut self, corrected: &Segment) {
        self.mixed.update(corrected);
    }

    /// `None` if that release gave the same id, or could not have stored the file.
    pub fn finish(mut self, ecg_id: &str) -> Result<Option<Former>, Error> {
        for (number, range) in segment_ranges(&self.recording).enumerate() {
            match Segment::read(&mut self.recording, number, range) {
                Ok(segment) => self.own.update(&segment),
                Err(error @ Error::Io(_)) => return Err(error),
                Err(_) => return Ok(None),
            }
        }
        let former = self.own.finish();
        Ok((former != ecg_id).then(|| Former {
            has_same_samples: former == self.mixed.finish(),
            ecg_id: former,
        }))
    }
}

impl Ecg {
    /// Gives it the id under which the lake has it.
    pub fn rename(&mut self, ecg_id: String, key: Option<&Key>) {
        let metadata = &mut self.row.metadata;
        // Without a patient, the date shift follows from the id.
        if let Some(key) = key.filter(|_| metadata.patient_id.is_none()) {
            let (old, new) = (TimeDelta::days(self.clues.shift_days), key.shift(&ecg_id));
            metadata.acquired_at = metadata.acquired_at.map(|time| time + old - new);
            self.clues.shift_days = new.num_days();
        }
        self.row.ecg_id = ecg_id;
    }
}
