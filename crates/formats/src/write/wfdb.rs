//! WFDB: interleaved counts, and a header that describes them.

use super::coding::{Baseline, Coding, Room, bytes_16, interleave, narrow};
use super::{Error, Sink, Stretch, ascii, one_line, tidy};
use crate::{Metadata, Sex};

const ROOM: Room = Room {
    bits: 32,
    marks_missing: true,
    baseline: Baseline::Whole,
};

pub(super) fn write(stretch: &mut Stretch, stem: &str, sink: &mut dyn Sink) -> Result<(), Error> {
    if !stem
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-')
    {
        return Err(Error::InvalidRequest(format!(
            "{stem:?} is not a WFDB record name, which has only letters, digits, _ and -"
        )));
    }
    let codings = Coding::choose(stretch, &ROOM)?;
    let mut extents = codings.iter().flat_map(|coding| coding.extent);
    let is_wide = extents.any(|count| count.abs() > i16::MAX.into());
    let stored = |count: i32| if is_wide { count } else { narrow(count).into() };

    let mut first_frame = Vec::new();
    let mut checksums = vec![0i16; codings.len()];
    let mut file = sink.create(&format!("{stem}.dat"))?;
    stretch.for_each_block(|block| {
        let counts = interleave(&codings, block);
        if first_frame.is_empty() {
            first_frame.extend(
                counts
                    .iter()
                    .take(codings.len())
                    .map(|&count| stored(count)),
            );
        }
        for frame in counts.chunks_exact(codings.len()) {
            for (sum, &count) in checksums.iter_mut().zip(frame) {
                *sum = sum.wrapping_add(stored(count) as i16);
            }
        }
        let bytes = match is_wide {
            true => counts
                .iter()
                .flat_map(|count| count.to_le_bytes())
                .collect(),
            false => bytes_16(&counts),
        };
        Ok(file.write_all(&bytes)?)
    })?;
    file.flush()?;
    drop(file);

    let (hz, num_samples) = (stretch.sample_rate_hz, stretch.num_samples());
    let mut header = format!("{stem} {} {hz} {num_samples}", codings.len());
    if let Some(at) = stretch.starts_at() {
        header += &at.format(" %H:%M:%S%.f %d/%m/%Y").to_string();
    }
    header.push('\n');
    let bits = if is_wide { 32 } else { 16 };
    for (index, (channel, coding)) in stretch.channels.iter().zip(&codings).enumerate() {
        header += &format!(
            "{stem}.dat {bits} {}({})/{} {bits} 0 {} {} 0 {}\n",
            gain(coding.scale),
            coding.baseline as i64,
            unit(&channel.unit),
            first_frame[index],
            checksums[index],
            one_line(&channel.label),
        );
    }
    header += &comments(stretch.metadata);
    let mut file = sink.create(&format!("{stem}.hea"))?;
    file.write_all(header.as_bytes())?;
    Ok(file.flush()?)
}

/// Counts per unit, in few digits if those give the same scale back.
fn gain(scale: f64) -> f64 {
    let short = tidy(1.0 / scale);
    if 1.0 / short == scale {
        short
    } else {
        1.0 / scale
    }
}

/// No unit at all would be read as mV.
fn unit(unit: &str) -> String {
    match ascii(unit).replace(' ', "_") {
        unit if unit.is_empty() => "NU".to_owned(),
        unit => unit,
    }
}

/// WFDB has no fields for these. Age, Sex and Dx follow the PhysioNet Challenges.
fn comments(metadata: &Metadata) -> String {
    let sex = metadata.sex.map(|sex| match sex {
        Sex::Female => "Female".to_owned(),
        Sex::Male => "Male".to_owned(),
    });
    // Dx is a list parted by commas, so it suits only statements that have none.
    let statements = &metadata.statements;
    let diagnoses = match statements.iter().any(|text| text.contains(',')) {
        true => statements
            .iter()
            .map(|text| ("Diagnosis", Some(text.clone())))
            .collect(),
        false => vec![("Dx", (!statements.is_empty()).then(|| statements.join(",")))],
    };
    let comments = [
        ("Age", metadata.age_years.map(|age| age.to_string())),
        ("Sex", sex),
        ("Patient ID", metadata.patient_id.clone()),
        ("Race", metadata.race.clone()),
        ("Device", metadata.device.clone()),
    ];
    comments
        .into_iter()
        .chain(diagnoses)
        .filter_map(|(key, text)| Some(format!("#{key}: {}\n", one_line(&text?))))
        .collect()
}
