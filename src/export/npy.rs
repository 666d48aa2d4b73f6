//! Arrays as NumPy's `.npy` files, with their ids and their axes beside them.

use std::io::Write;
use std::num::NonZeroUsize;

use anyhow::Result;

use super::sources::check_export;
use crate::error::usage;
use crate::store::{Location, Store};
use crate::{Observer, Session, WaveformReader};

const BATCH_BYTES: usize = 32 << 20;

impl Session {
    /// Writes `NAME.npy`, at a path or an `s3://` URL, in bounded memory. `NAME.ids.csv` has the
    /// `ecg_id` and the `segment` of each row, and `NAME.json` the leads and the times.
    pub fn export_array(
        &self,
        reader: &WaveformReader,
        to: &str,
        observer: &dyn Observer,
    ) -> crate::Result<()> {
        Ok(write(self, reader, &Location::parse(to)?, observer)?)
    }
}

/// The name of a `.npy` file without that extension.
pub(crate) fn stem(name: &str) -> Option<&str> {
    let (stem, extension) = name.rsplit_once('.')?;
    extension.eq_ignore_ascii_case("npy").then_some(stem)
}

pub(super) fn write(
    session: &Session,
    reader: &WaveformReader,
    to: &Location,
    observer: &dyn Observer,
) -> Result<()> {
    let (folder, name) = to.split()?;
    let stem = stem(&name).ok_or_else(|| usage(format!("{to} should end in .npy")))?;
    let store = Store::create(&folder)?;
    let (ids_name, axes_name) = (format!("{stem}.ids.csv"), format!("{stem}.json"));
    for (file, beside) in [
        (&name, &ids_name),
        (&axes_name, &ids_name),
        (&ids_name, &axes_name),
    ] {
        check_export(session, &store, file, beside)?;
    }
    let (rows, leads, samples) = reader.dim();
    observer.begin("Exporting", Some(rows as u64));

    let mut array = store.upload(&name)?;
    array.write_all(&header(reader.dim()))?;
    let size = NonZeroUsize::new(BATCH_BYTES / (size_of::<f32>() * leads * samples));
    let mut batches = reader.batches(size.unwrap_or(NonZeroUsize::MIN));
    while let Some(batch) = batches.next_watched(observer) {
        let (numbers, _) = batch?.array.into_raw_vec_and_offset();
        let bytes: Vec<_> = numbers.into_iter().map(f32::to_le_bytes).collect();
        array.write_all(bytes.as_flattened())?;
    }

    let mut ids = store.upload(&ids_name)?;
    writeln!(ids, "ecg_id,segment")?;
    (reader.keys()).try_for_each(|(id, segment)| writeln!(ids, "{id},{segment}"))?;
    let axes = serde_json::json!({
        "shape": [rows, leads, samples],
        "leads": reader.leads(),
        "sample_rate_hz": reader.sample_rate_hz(),
        "start_ms": reader.start_ms(),
        "unit": "mV",
    });
    // An earlier array must never stand beside these ids.
    store.delete(std::slice::from_ref(&name))?;
    ids.finish()?;
    store.write(&axes_name, format!("{axes:#}\n").as_bytes())?;
    array.finish()?;
    Ok(())
}

/// Version 1.0 of the format, in which the numbers begin at a multiple of 64 bytes.
fn header(shape: (usize, usize, usize)) -> Vec<u8> {
    const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
    let fields = format!("{{'descr': '<f4', 'fortran_order': False, 'shape': {shape:?}, }}");
    let before = MAGIC.len() + size_of::<u16>();
    let length = (before + fields.len() + 1).next_multiple_of(64) - before;
    let text = format!("{fields:0$}\n", length - 1);
    [MAGIC, &(length as u16).to_le_bytes(), text.as_bytes()].concat()
}
