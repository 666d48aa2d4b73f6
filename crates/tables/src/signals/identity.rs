//! Derives `ecg_id` from a recording's content.
//!
//! Stored lakes recognise an ECG by this hash, so what goes into it must never change.

use arrow::datatypes::ToByteSlice;
use ecglake_formats::{Recording, Samples};

use super::Segment;

/// Hashes the rate, the patient, the time and each channel's label, scale and
/// samples. The file's name and format, the order of its channels and its
/// other metadata play no part.
pub struct Identity(blake3::Hasher);

impl Identity {
    /// Begins with what is known without the samples. With a key, the id cannot
    /// be matched to a source file by anyone who lacks the key.
    pub fn of(recording: &Recording, key: Option<&[u8; 32]>) -> Self {
        let mut identity = Self(key.map_or_else(blake3::Hasher::new, blake3::Hasher::new_keyed));
        let metadata = &recording.metadata;
        identity.add(&recording.sample_rate_hz.to_le_bytes());
        identity.add(
            metadata
                .patient_id
                .as_deref()
                .unwrap_or_default()
                .as_bytes(),
        );
        let time = metadata
            .acquired_at
            .map_or(i64::MIN, |time| time.and_utc().timestamp());
        identity.add(&time.to_le_bytes());
        identity
    }

    /// Takes in the next segment.
    pub fn update(&mut self, segment: &Segment) {
        let others = segment
            .other_rates
            .iter()
            .map(|other| (&other.channel, &other.samples));
        let mut channels: Vec<_> = segment
            .channels
            .iter()
            .map(|(channel, samples)| (channel, samples))
            .chain(others)
            .collect();
        channels.sort_by_key(|(channel, _)| &channel.label);
        let total: usize = channels.iter().map(|(_, samples)| samples.len()).sum();
        let mut words = Vec::with_capacity(total);
        for (channel, samples) in channels {
            self.add(channel.label.as_bytes());
            // Readers reach one scale by different roundings.
            self.add(format!("{:.9e} {:.9e}", channel.scale, channel.baseline + 0.0).as_bytes());
            self.add(&(samples.len() as u64).to_le_bytes());
            self.add(&match samples {
                Samples::Counts(counts) if narrow(counts, &mut words) => Vec::new(),
                Samples::Counts(counts) => apart(counts.to_byte_slice()),
                Samples::Floats(floats) => apart(floats.to_byte_slice()),
            });
        }
        self.add(&apart(words.to_byte_slice()));
    }

    /// 32 hexadecimal digits.
    pub fn finish(&self) -> String {
        self.0.finalize().to_hex()[..32].to_owned()
    }

    fn add(&mut self, bytes: &[u8]) {
        self.0
            .update(&(bytes.len() as u64).to_le_bytes())
            .update(bytes);
    }
}

/// BLAKE3 is fastest on a long input from the start of a hash.
fn apart(samples: &[u8]) -> Vec<u8> {
    blake3::hash(samples).as_bytes().into()
}

/// Appends the counts if all fit 16 bits, which halves what there is to hash.
fn narrow(counts: &[i32], words: &mut Vec<i16>) -> bool {
    let beyond = counts
        .iter()
        .fold(0, |bits, count| bits | count.wrapping_add(1 << 15));
    let fit = beyond >> 16 == 0;
    if fit {
        words.extend(counts.iter().map(|count| *count as i16));
    }
    fit
}

const _: () = assert!(
    cfg!(target_endian = "little"),
    "samples are hashed as they lie in memory"
);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_counts_that_lose_nothing_are_narrowed() {
        let mut words = Vec::new();
        for wide in [32768, -32769, 65536, i32::MAX, Samples::MISSING] {
            assert!(!narrow(&[0, wide], &mut words), "{wide}");
        }
        assert!(narrow(&[-32768, -1, 32767], &mut words));
        assert_eq!(words, [-32768, -1, 32767]);
    }
}
