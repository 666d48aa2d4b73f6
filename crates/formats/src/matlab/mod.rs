//! BRAVEHEART's `.mat` export: the struct `data`, whose field `ecg_raw` is the ECG.

mod array;
mod objects;

use std::borrow::Cow;

use self::array::{Array, COMPRESSED, MATRIX, cursor, element};
use crate::binary::{Cursor, inflate, unsigned};
use crate::channel::units_per_mv;
use crate::draft::Draft;
use crate::error::Result;
use crate::source::Source;
use crate::{Channel, Lead, Recording, Samples};

const HEADER_BYTES: usize = 128;

pub fn detect(source: &Source) -> bool {
    source.head.starts_with(b"MATLAB 5") || source.head.starts_with(b"MATLAB 7")
}

pub fn read(source: &Source) -> Result<Recording> {
    if source.head.starts_with(b"MATLAB 7.3") {
        bail!(
            Unsupported,
            "MAT version 7.3 (HDF5) is not read; save the file with -v7"
        );
    }
    match source.head.get(126..HEADER_BYTES) {
        Some(b"IM") => {}
        Some(b"MI") => bail!(Unsupported, "big-endian MAT files are not read"),
        _ => bail!(Malformed, "the file has no whole MATLAB header"),
    }
    let bytes = source.bytes()?;
    let data = find_data(&bytes[HEADER_BYTES..])?;
    let fields = Array::parse(&data)?.fields()?;
    let Some((_, ecg)) = fields.iter().find(|(name, _)| name == "ecg_raw") else {
        bail!(
            NoEcg,
            "the MATLAB variable `data` has no field `ecg_raw`, as BRAVEHEART's export has"
        );
    };
    let Some(reference) = ecg.wrapped()? else {
        return read_ecg(&ecg.fields()?, source);
    };
    let Some(rest) = bytes.get(unsigned(&bytes[116..124], false) as usize..) else {
        bail!(
            Truncated,
            "the MATLAB file lacks the contents of its objects"
        );
    };
    let subsystem = variable(&mut cursor(rest))?;
    read_ecg(
        &objects::properties(reference, Array::parse(&subsystem)?)?,
        source,
    )
}

/// The data of the next array, decompressed.
fn variable<'a>(variables: &mut Cursor<'a>) -> Result<Cow<'a, [u8]>> {
    match element(variables)? {
        (MATRIX, data) => Ok(data.into()),
        (COMPRESSED, data) => {
            let inflated = inflate(flate2::read::ZlibDecoder::new(data), data.len())?;
            Ok(element(&mut cursor(&inflated))?.1.to_vec().into())
        }
        _ => bail!(
            Malformed,
            "the MATLAB file holds an element that is no variable"
        ),
    }
}

fn find_data(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    let mut variables = cursor(bytes);
    let mut inflated = 0;
    while !variables.rest.is_empty() {
        let data = variable(&mut variables)?;
        inflated += data.len() as u64;
        crate::limits::check(
            "decompressed bytes",
            inflated,
            crate::limits::inflated_bytes(bytes.len() as u64),
        )?;
        match Array::parse(&data)?.name {
            b"data" => return Ok(data),
            b"val" => bail!(
                Malformed,
                "this WFDB signal file is read through its header (.hea)"
            ),
            _ => {}
        }
    }
    bail!(
        NoEcg,
        "the MATLAB file has no variable `data`, as BRAVEHEART's export has"
    )
}

fn read_ecg(properties: &[(String, Array)], source: &Source) -> Result<Recording> {
    let numbers = |wanted: &str| {
        let found = properties
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(wanted));
        found.map_or(Ok(Vec::new()), |(_, array)| array.numbers())
    };
    let rate_hz = match numbers("hz")?[..] {
        [rate_hz] => rate_hz,
        _ => source.options.required_rate_hz()?,
    };
    let mut draft = Draft::default();
    let unit: String = numbers("units")?
        .iter()
        .filter_map(|&c| char::from_u32(c as u32))
        .collect();
    let per_mv = match units_per_mv(&unit) {
        Some(per_mv) => per_mv,
        None if unit.is_empty() => draft.customary_per_mv(source.options, 1.0),
        None => source.options.required_per_mv()?,
    };
    let mut signals = Vec::new();
    for lead in Lead::STANDARD {
        let (samples, scale) = Samples::from_decimals(numbers(lead.name())?);
        if !samples.is_empty() {
            signals.push((
                Channel::new(lead.name(), "mV", scale / per_mv, 0.0),
                samples,
            ));
        }
    }
    draft.finish(rate_hz, signals)
}
