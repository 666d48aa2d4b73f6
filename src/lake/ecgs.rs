//! Reads the rows of `ecgs` back, and changes them.

use anyhow::{Context, Result};
use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Float64Type, Int64Type, TimestampMicrosecondType};
use ecglake_formats::{DeviceMeasurements, Metadata, Sex};

use super::manifest::{Manifest, Part};
use super::parquet::{numbers, texts};
use super::rows::{ECGS, EcgRow};
use super::table::Table;
use super::writer::Writer;

/// The formats whose files may hold many ECGs, and the extensions of such files.
pub(crate) const ARRAY_FORMATS: [&str; 3] = ["hdf5", "npy", "npz"];
const ARRAY_EXTENSIONS: [&str; 6] = ["hdf5", "hdf", "h5", "he5", "npy", "npz"];

/// What [`record`] gives for the formats of release 0.1, in SQL.
pub(crate) const RECORD_IN_SQL: &str = r"case when strpos(source_path, '/') > 0 then
    regexp_replace(regexp_replace(regexp_replace(source_path, '(?s)^.*/', ''),
        '(?si)^(.+)\.gz$', '\1'), '(?s)^(.+)\.[^.]*$', '\1') end";

fn split_extension(name: &str) -> Option<(&str, &str)> {
    name.rsplit_once('.').filter(|(stem, _)| !stem.is_empty())
}

/// A file's name without the `.gz` that it may end in.
pub(crate) fn without_gz(name: &str) -> &str {
    let packed = split_extension(name).filter(|(_, end)| end.eq_ignore_ascii_case("gz"));
    packed.map_or(name, |(plain, _)| plain)
}

pub(crate) fn has_array_extension(name: &str) -> bool {
    split_extension(without_gz(name)).is_some_and(|(_, end)| {
        ARRAY_EXTENSIONS
            .iter()
            .any(|own| own.eq_ignore_ascii_case(end))
    })
}

/// The file's name without its extension. The hash of a path has no slash, and gives none.
pub(crate) fn record<'a>(path: &'a str, format: &str) -> Option<&'a str> {
    let name = without_gz(path.rsplit_once('/')?.1);
    // One of many ECGs in a file has a name, but no extension.
    let is_whole = ARRAY_FORMATS.contains(&format) && !has_array_extension(name);
    let split = split_extension(name).filter(|_| !is_whole);
    Some(split.map_or(name, |(stem, _)| stem))
}

/// Whether release 0.1 wrote `ecgs` last, so that its files lack `record`.
pub(crate) fn lacks_records(manifest: &Manifest) -> bool {
    !manifest.schemas.contains_key(Table::Ecgs.name())
}

/// Each row's list of texts. It is empty where it is NULL, or if the batch lacks the column.
pub(crate) fn text_lists(batch: &RecordBatch, name: &str) -> Result<Vec<Vec<String>>> {
    let Some(column) = batch.column_by_name(name) else {
        return Ok(vec![Vec::new(); batch.num_rows()]);
    };
    let wrong = || format!("the column {name} is no list of texts");
    let lists = column.as_list_opt::<i32>().with_context(wrong)?;
    let items = lists.values().as_string_opt::<i32>().with_context(wrong)?;
    let list = |ends: &[i32]| {
        Vec::from_iter((ends[0]..ends[1]).map(|k| items.value(k as usize).to_owned()))
    };
    Ok(lists.value_offsets().windows(2).map(list).collect())
}

impl EcgRow {
    /// The rows of a batch that any release wrote.
    pub fn all(batch: &RecordBatch) -> Result<Vec<Self>> {
        let column = |name| texts(batch, name);
        let (ids, paths, formats) = (column("ecg_id")?, column("source_path")?, column("format")?);
        let (patients, sexes) = (column("patient_id")?, column("sex")?);
        let (races, devices) = (column("race")?, column("device")?);
        let floats = |name: &str| numbers::<Float64Type>(batch, name);
        let (rates, ages) = (floats("sample_rate_hz")?, floats("age_years")?);
        let measured = "hr_bpm pr_ms qrs_ms qt_ms qtc_ms p_axis_deg qrs_axis_deg t_axis_deg";
        let measured = measured
            .split(' ')
            .map(|name| floats(&format!("device_{name}")));
        let measured = measured.collect::<Result<Vec<_>>>()?;
        let samples = numbers::<Int64Type>(batch, "num_samples")?;
        let segments = numbers::<Int64Type>(batch, "num_segments")?;
        let times = numbers::<TimestampMicrosecondType>(batch, "acquired_at")?;
        let (mut leads, mut statements) = (
            text_lists(batch, "leads")?,
            text_lists(batch, "statements")?,
        );
        let (mut warnings, mut supplied) = (
            text_lists(batch, "warnings")?,
            text_lists(batch, "supplied")?,
        );

        let read = |row: usize| {
            let [patient_id, sex, race, device] = [patients, sexes, races, devices]
                .map(|column| column.is_valid(row).then(|| column.value(row)));
            let measurement = |k: usize| measured[k].is_valid(row).then(|| measured[k].value(row));
            Self {
                ecg_id: ids.value(row).into(),
                source_path: paths.value(row).into(),
                format: formats.value(row).into(),
                sample_rate_hz: rates.value(row),
                num_samples: samples.value(row) as u64,
                num_segments: segments.value(row) as u64,
                leads: std::mem::take(&mut leads[row]),
                metadata: Metadata {
                    patient_id: patient_id.map(Into::into),
                    age_years: ages.is_valid(row).then(|| ages.value(row)),
                    sex: sex.map(|sex| {
                        if sex == "male" {
                            Sex::Male
                        } else {
                            Sex::Female
                        }
                    }),
                    race: race.map(Into::into),
                    acquired_at: times.value_as_datetime(row).filter(|_| times.is_valid(row)),
                    device: device.map(Into::into),
                    measurements: DeviceMeasurements {
                        hr_bpm: measurement(0),
                        pr_ms: measurement(1),
                        qrs_ms: measurement(2),
                        qt_ms: measurement(3),
                        qtc_ms: measurement(4),
                        p_axis_deg: measurement(5),
                        qrs_axis_deg: measurement(6),
                        t_axis_deg: measurement(7),
                    },
                    statements: std::mem::take(&mut statements[row]),
                },
                warnings: std::mem::take(&mut warnings[row]),
                supplied: std::mem::take(&mut supplied[row]),
            }
        };
        Ok((0..batch.num_rows()).map(read).collect())
    }
}

impl Writer {
    /// Shows `edit` each row of a part once, and writes the part anew if it says that it changed any.
    pub fn edit_ecgs(
        &mut self,
        part: &Part,
        mut edit: impl FnMut(&mut EcgRow) -> Result<bool>,
    ) -> Result<()> {
        let snapshot = self.snapshot.clone();
        let (mut output, mut untouched) = (None, 0);
        snapshot.open(part)?.for_each(|batch| {
            let (mut rows, mut is_changed) = (EcgRow::all(&batch)?, false);
            for row in &mut rows {
                is_changed |= edit(row)?;
            }
            if is_changed && output.is_none() {
                snapshot.check(part)?;
                let output = output.insert(self.begin_in(part.folder(), ECGS.schema())?);
                if untouched > 0 {
                    snapshot.open(part)?.for_each(|earlier| {
                        let earlier = earlier.slice(0, untouched.min(earlier.num_rows()));
                        untouched -= earlier.num_rows();
                        output.write(&ECGS.batch(&EcgRow::all(&earlier)?))
                    })?;
                }
            }
            match &mut output {
                Some(output) => output.write(&ECGS.batch(&rows))?,
                None => untouched += rows.len(),
            }
            Ok(())
        })?;
        let Some(output) = output else { return Ok(()) };
        self.remove(|other| other == part);
        self.add(output)
    }

    /// The first commit that writes to `ecgs` gives its older files the new columns. Storage
    /// would fill them with NULL, but `record` follows from the path.
    pub(super) fn name_records(&mut self) -> Result<()> {
        if !lacks_records(self.next()) {
            return Ok(());
        }
        let parts = self
            .next()
            .parts
            .iter()
            .filter(|part| part.is_of(Table::Ecgs));
        let parts = Vec::from_iter(parts.cloned());
        if parts
            .iter()
            .all(|part| self.snapshot.manifest.parts.contains(part))
        {
            return Ok(());
        }
        for part in parts {
            let schema = self.snapshot.open_unchecked(&part)?.schema();
            if schema.index_of("record").is_err() {
                self.edit_ecgs(&part, |_| Ok(true))?;
            }
        }
        Ok(())
    }
}
