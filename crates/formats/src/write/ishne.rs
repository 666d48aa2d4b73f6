//! ISHNE: a binary header, then interleaved 16-bit counts.

use chrono::{Datelike, Timelike};
use ecglake_leads::Lead;

use super::coding::{Baseline, Coding, Room, bytes_16, interleave};
use super::{Error, Sink, Stretch, ascii};
use crate::{Channel, Sex};

const ROOM: Room = Room {
    bits: 16,
    marks_missing: false,
    baseline: Baseline::Zero,
};
const HEADER_BYTES: usize = 522;
const MAX_LEADS: usize = 12;
const ID_BYTES: usize = 20;
const ABSENT: i16 = -9;

pub(super) fn write(stretch: &mut Stretch, stem: &str, sink: &mut dyn Sink) -> Result<(), Error> {
    stretch.require_voltages()?;
    let codings = Coding::choose(stretch, &ROOM)?;
    let header = header(stretch, &codings).map_err(|reason| stretch.refuse(reason))?;
    let mut file = sink.create(&format!("{stem}.ecg"))?;
    file.write_all(&header)?;
    stretch.for_each_block(|block| Ok(file.write_all(&bytes_16(&interleave(&codings, block)))?))?;
    Ok(file.flush()?)
}

fn header(stretch: &Stretch, codings: &[Coding]) -> Result<Vec<u8>, String> {
    let metadata = stretch.metadata;
    if codings.len() > MAX_LEADS {
        return Err(format!(
            "it has {} channels, and there is room for {MAX_LEADS}",
            codings.len()
        ));
    }
    let num_samples = i32::try_from(stretch.num_samples())
        .map_err(|_| format!("it has more than {} samples", i32::MAX))?;
    let hz = stretch.sample_rate_hz;
    let hz = whole(hz).ok_or(format!("{hz} Hz is not a whole number up to 32767"))?;
    let id = ascii(metadata.patient_id.as_deref().unwrap_or_default());
    if id.len() > ID_BYTES {
        return Err(format!(
            "the patient's id is longer than {ID_BYTES} characters"
        ));
    }
    let [mut codes, mut qualities, mut resolutions] = [[ABSENT; MAX_LEADS]; 3];
    for (index, (channel, coding)) in stretch.channels.iter().zip(codings).enumerate() {
        if coding.extent[0] == i32::from(i16::MIN) {
            return Err(format!(
                "{:?} has the count -32768, which marks a lead fault; use wfdb or edf",
                channel.label
            ));
        }
        let nanovolts = coding.scale * 1e6;
        codes[index] = lead_code(channel);
        qualities[index] = 0;
        resolutions[index] = whole(nanovolts).ok_or(format!(
            "{:?} has {nanovolts} nV per count, not a whole number up to 32767; use wfdb or edf",
            channel.label
        ))?;
    }
    let sex = metadata.sex.map_or(0, |sex| match sex {
        Sex::Male => 1,
        Sex::Female => 2,
    });
    let [date, time] = stretch.starts_at().map_or([[ABSENT; 3]; 2], |at| {
        [
            [at.day(), at.month(), at.year() as u32],
            [at.hour(), at.minute(), at.second()],
        ]
        .map(|parts| parts.map(|part| part as i16))
    });
    let mut device = ascii(metadata.device.as_deref().unwrap_or_default());
    device.truncate(39);

    let mut header = vec![0; HEADER_BYTES];
    let mut put = |at: usize, bytes: &[u8]| header[at..at + bytes.len()].copy_from_slice(bytes);
    let shorts =
        |numbers: &[i16]| -> Vec<u8> { numbers.iter().flat_map(|n| n.to_le_bytes()).collect() };
    put(0, b"ISHNE1.0");
    put(14, &num_samples.to_le_bytes());
    // The variable block is empty, so it and the data start at the same place.
    put(18, &(HEADER_BYTES as i32).to_le_bytes());
    put(22, &(HEADER_BYTES as i32).to_le_bytes());
    put(26, &shorts(&[1]));
    put(108, id.as_bytes());
    put(128, &shorts(&[sex, race_code(metadata.race.as_deref())]));
    // The dates of birth, of the recording and of the file, then the start time.
    put(
        132,
        &shorts([[ABSENT; 3], date, [ABSENT; 3], time].as_flattened()),
    );
    put(156, &shorts(&[codings.len() as i16]));
    put(158, &shorts([codes, qualities, resolutions].as_flattened()));
    put(230, &shorts(&[ABSENT]));
    put(232, device.as_bytes());
    put(272, &shorts(&[hz]));
    let crc = crc_ccitt(&header[10..]);
    header[8..10].copy_from_slice(&crc.to_le_bytes());
    Ok(header)
}

fn whole(value: f64) -> Option<i16> {
    let rounded = value.round();
    let fits = (1.0..=f64::from(i16::MAX)).contains(&rounded);
    (fits && (value - rounded).abs() < 1e-9 * rounded).then_some(rounded as i16)
}

/// 0 is an unknown lead.
fn lead_code(channel: &Channel) -> i16 {
    let leads = Lead::FRANK.into_iter().chain(Lead::STANDARD);
    let labels = leads.map(Lead::name).chain(["ES", "AS", "AI"]);
    let mut codes = labels.zip(2..);
    codes
        .find(|(label, _)| *label == channel.label)
        .map_or(0, |(_, code)| code)
}

fn race_code(race: Option<&str>) -> i16 {
    match race.map(str::to_lowercase).as_deref() {
        Some("caucasian" | "white") => 1,
        Some("black") => 2,
        Some("oriental" | "asian") => 3,
        _ => 0,
    }
}

/// Polynomial 0x1021, from 0xFFFF.
fn crc_ccitt(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0xFFFF, |crc, &byte| {
        (0..8).fold(crc ^ (u16::from(byte) << 8), |crc, _| {
            (crc << 1) ^ ((crc >> 15) * 0x1021)
        })
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn crc_gives_the_standard_check_value() {
        assert_eq!(super::crc_ccitt(b"123456789"), 0x29B1);
    }
}
