//! SCP-ECG's sections on the patient (1), the measurements (7) and the statements (8).

use encoding_rs::Encoding;

use crate::binary::{Cursor, c_string, clock};
use crate::dates;
use crate::draft::Draft;
use crate::encoding::decode_as;
use crate::error::Result;

const NOT_MEASURED: u16 = 29999;

/// The character set of the acquiring device's language support code, unless it is Latin-1.
fn declared_encoding(code: u8) -> Option<&'static Encoding> {
    Encoding::for_label(match code {
        0x03 => b"iso-8859-2",
        0x0B => b"iso-8859-4",
        0x13 => b"iso-8859-5",
        0x1B => b"iso-8859-6",
        0x23 => b"iso-8859-7",
        0x2B => b"iso-8859-8",
        0x33 => b"iso-8859-11",
        0x3B => b"iso-8859-15",
        0x27 => b"gb2312",
        0x2F => b"euc-kr",
        _ => return None,
    })
}

fn text(bytes: &[u8], draft: &Draft) -> String {
    match draft.encoding {
        Some(encoding) => c_string(decode_as(bytes, encoding).as_bytes()),
        None => c_string(bytes),
    }
}

pub fn read_patient(section: &[u8], draft: &mut Draft) -> Result<()> {
    let mut cursor = Cursor::new(section, "section 1");
    let (mut date, mut time, mut sex, mut race) = (None, None, 0, 0);
    let mut names = Vec::new();
    let day = |low, high, month: u8, day: u8| {
        dates::from_parts(
            u16::from_le_bytes([low, high]).into(),
            month.into(),
            day.into(),
        )
    };
    while let (Ok(tag @ ..=254), Ok(length)) = (cursor.u8(), cursor.u16()) {
        let value = cursor.take_up_to(length.into());
        match (tag, value) {
            _ if value.iter().all(|&byte| byte == 0) && tag != 26 => {}
            (0 | 1, _) => names.push(value),
            (2, _) => draft.patient_id(&c_string(value)),
            (4, &[low, high, unit @ 1..=5, ..]) if [low, high] != [0, 0] => {
                let unit = ["years", "months", "weeks", "days", "hours"][usize::from(unit) - 1];
                draft.age(&u16::from_le_bytes([low, high]).to_string(), unit);
            }
            (5, &[a, b, c, d, ..]) => {
                draft.birth_date = draft.readable("birth date", day(a, b, c, d))
            }
            (8, &[code, ..]) => sex = code,
            (9, &[code, ..]) => race = code,
            (14, _) if value.len() >= 14 => {
                draft.encoding = value.get(16).copied().and_then(declared_encoding);
                let mut strings = value.get(36..).unwrap_or_default().split(|&byte| byte == 0);
                let make = c_string(strings.nth(4).unwrap_or_default());
                draft.device(&[&make, &c_string(&value[8..14])]);
            }
            (25, &[a, b, c, d, ..]) => date = Some(day(a, b, c, d)),
            (26, &[hour, minute, second, ..]) => time = clock([hour, minute, second]),
            _ => {}
        }
    }
    for name in names {
        draft.name(&text(name, draft));
    }
    draft.coded_sex_and_race(sex.into(), race.into());
    if let Some(date) = date {
        draft.acquired_at(date, time);
    }
    Ok(())
}

pub fn read_measurements(section: &[u8], draft: &mut Draft) -> Result<()> {
    let mut cursor = Cursor::new(section, "section 7");
    let (blocks, spikes) = (usize::from(cursor.u8()?), usize::from(cursor.u8()?));
    let measured = |word: u16| (word != NOT_MEASURED).then_some(f64::from(word as i16));
    let (rr_ms, _pp_ms) = (measured(cursor.u16()?), cursor.u16()?);
    let mut dominant = Cursor::new(cursor.take(16 * blocks)?, "section 7");
    let [p_on, _, q_on, q_off, t_off, p_axis, qrs_axis, t_axis] =
        [(); 8].map(|()| dominant.u16().ok().and_then(measured));
    let mut rates = || -> Result<[Option<f64>; 3]> {
        cursor.take(10 * spikes)?;
        let beats = cursor.u16()?;
        cursor.take(beats.into())?;
        Ok([cursor.u16()?, cursor.u16()?, cursor.u16()?].map(measured))
    };
    let [hr, _, qtc] = rates().unwrap_or_default();
    let from_rr = rr_ms.map(|rr_ms| (60_000.0 / rr_ms).round());
    // What follows the blocks is the maker's own in old files, so it must agree with the RR.
    let agrees = hr
        .zip(from_rr)
        .is_none_or(|(hr, from_rr)| (hr - from_rr).abs() < 0.2 * from_rr);
    let (hr, qtc) = if agrees {
        (hr.or(from_rr), qtc)
    } else {
        (from_rr, None)
    };
    let between = |from: Option<f64>, to: Option<f64>| Some(to? - from?);
    let pr = between(p_on.filter(|&ms| ms > 0.0), q_on);
    let (qrs, qt) = (between(q_on, q_off), between(q_on, t_off));
    draft.measurements([hr, pr, qrs, qt, qtc, p_axis, qrs_axis, t_axis]);
    Ok(())
}

pub fn read_statements(section: &[u8], draft: &mut Draft) -> Result<()> {
    let mut cursor = Cursor::new(section, "section 8");
    cursor.take(8)?;
    for _ in 0..cursor.u8()? {
        let (_number, length) = (cursor.u8()?, cursor.u16()?);
        draft.statement(&text(cursor.take(length.into())?, draft));
    }
    Ok(())
}
