//! Changes what `ecgs` says about stored ECGs.

use std::collections::HashSet;

use anyhow::Result;
use datafusion::arrow::datatypes::Float64Type;

use crate::lake::manifest::Part;
use crate::lake::parquet::numbers;
use crate::lake::rows::EcgRow;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::lake::writer::Writer;
use crate::observer::carry_on;
use crate::privacy::coarse_age;
use crate::removal::remove_analyses;
use crate::{Error, Lake, Observer};

/// Replaces the rows in `parts` for which `amended` gives another.
///
/// An analysis rests on the age and the sex, so the result names the ECGs in which those changed.
pub(crate) fn amend_ecgs(
    lake: &mut Writer,
    parts: &[Part],
    mut amended: impl FnMut(&EcgRow) -> Result<Option<EcgRow>>,
) -> Result<HashSet<String>> {
    let subject = |row: &EcgRow| (row.metadata.age_years, row.metadata.sex);
    let mut stale = HashSet::new();
    for part in parts {
        lake.edit_ecgs(part, |row| {
            let Some(new) = amended(row)?.filter(|new| new != row) else {
                return Ok(false);
            };
            if subject(&new) != subject(row) {
                stale.insert(new.ecg_id.clone());
            }
            *row = new;
            Ok(true)
        })?;
    }
    Ok(stale)
}

/// Whether any age is more exact than a de-identified lake should hold.
pub(crate) fn has_exact_ages(lake: &Snapshot) -> Result<bool> {
    let mut found = false;
    for part in lake.manifest.parts_of(Table::Ecgs) {
        let ages = lake.open_unchecked(part)?.select(&["age_years"])?;
        ages.for_each(|batch| {
            let mut ages = numbers::<Float64Type>(&batch, "age_years")?
                .iter()
                .flatten();
            found = found || ages.any(|age| age != coarse_age(age));
            Ok(())
        })?;
        if found {
            break;
        }
    }
    Ok(found)
}

impl Lake {
    /// Rounds the ages in a de-identified lake down as ingestion does, and says how many changed.
    /// Release 0.1 stored them to the day. The next analysis makes the results of those ECGs again.
    pub fn coarsen_ages(&self, observer: &dyn Observer) -> crate::Result<usize> {
        let mut lake = Writer::open(self, observer)?;
        if lake.next().key_check.is_none() {
            return Err(Error::Incompatible(format!(
                "{} is not de-identified; ingest the files into a new lake with --deidentify",
                self.store.location
            )));
        }
        observer.begin("Rounding ages", None);
        let coarsened = |row: &EcgRow| {
            let mut row = row.clone();
            row.metadata.age_years = row.metadata.age_years.map(coarse_age);
            carry_on(observer).map(|()| Some(row))
        };
        let [replaced, stored] = [Table::Replaced, Table::Ecgs]
            .map(|table| Vec::from_iter(lake.next().parts_of(table).cloned()));
        amend_ecgs(&mut lake, &replaced, coarsened)?;
        let changed = amend_ecgs(&mut lake, &stored, coarsened)?;
        remove_analyses(&mut lake, &changed)?;
        lake.commit()?;
        lake.delete_set_aside(observer)?;
        Ok(changed.len())
    }
}
