//! Keeps a file that is cut short, as by a copy under way, from replacing its whole ECG.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use datafusion::arrow::datatypes::Int64Type;
use ecglake_formats::{Channel, Samples};
use ecglake_tables::signals::Segment;
use serde::{Deserialize, Serialize};

use super::ledger::Id;
use super::read::Ecg;
use super::warnings::{BROKEN_ROW, CUT_SHORT, UNEQUAL_LEADS, kind};
use crate::lake::ecgs::{ARRAY_FORMATS, text_lists};
use crate::lake::edit::Among;
use crate::lake::parquet::{numbers, texts};
use crate::lake::signals::index_rows;
use crate::lake::table::Table;
use crate::lake::writer::Writer;
use crate::segment_reader::SegmentReader;

const OPENING_SAMPLES: usize = 256;
/// Two readings of the same digits differ by rounding only.
const TOLERANCE: f32 = 1e-5;

/// Whether a reader of this format notices by itself that a file is cut short.
fn states_its_length(format: &str) -> bool {
    let others = [
        "wfdb_dat",
        "DICOM",
        "ISHNE",
        "edf",
        "bdf",
        "scp_ecg",
        "braveheart_mat",
    ];
    format.ends_with("_xml") || others.contains(&format) || ARRAY_FORMATS.contains(&format)
}

/// The first samples of the first channel. A table that is cut at the end of a row
/// looks whole, and only these show that it is the start of a longer recording.
#[derive(Serialize, Deserialize)]
pub(super) struct Opening {
    label: String,
    values: Vec<f32>,
}

impl Opening {
    pub fn of(first: &Segment, format: &str) -> Option<Self> {
        let (channel, samples) = first
            .channels
            .first()
            .filter(|_| !states_its_length(format))?;
        // The last number may have lost digits.
        let count = OPENING_SAMPLES.min(samples.len().saturating_sub(1));
        Some(Self {
            label: channel.label.clone(),
            values: first_values(channel, samples, count),
        })
    }

    fn is_that_of(&self, ecg: Id, lake: &mut Writer) -> Result<bool> {
        let mut places = Vec::new();
        let ids = HashSet::from([ecg.to_string()]);
        lake.find(Table::Index, Among::ids(&ids), |batch| {
            index_rows(&batch).map(|rows| places.extend(rows))
        })?;
        let Some(place) = places.iter().find(|place| place.segment == 0) else {
            return Ok(false);
        };
        let stored = SegmentReader::new(&lake.snapshot)?.fetch(place)?;
        let same = stored
            .channels
            .iter()
            .find(|(channel, _)| channel.label == self.label);
        Ok(same.is_some_and(|(channel, samples)| {
            let stored = first_values(channel, samples, self.values.len());
            // A lead that is itself cut short ends in missing samples.
            let agree = |(new, old): (&f32, f32)| new.is_nan() || (new - old).abs() < TOLERANCE;
            self.values.iter().zip(stored).all(agree)
        }))
    }
}

fn first_values(channel: &Channel, samples: &Samples, count: usize) -> Vec<f32> {
    let count = count.min(samples.len());
    let first = match samples {
        Samples::Counts(counts) => Samples::Counts(counts[..count].into()),
        Samples::Floats(floats) => Samples::Floats(floats[..count].into()),
    };
    channel
        .values(&first)
        .iter()
        .map(|value| *value as f32)
        .collect()
}

/// How long an ECG is, and what its warnings say about that.
#[derive(Clone, Copy)]
struct Extent {
    num_samples: u64,
    is_cut_short: bool,
    has_broken_row: bool,
    has_unequal_leads: bool,
}

impl Extent {
    fn new(num_samples: u64, warnings: &[String]) -> Self {
        let has = |wanted| warnings.iter().any(|warning| kind(warning) == wanted);
        Self {
            num_samples,
            is_cut_short: has(CUT_SHORT),
            has_broken_row: has(BROKEN_ROW),
            has_unequal_leads: has(UNEQUAL_LEADS),
        }
    }
}

/// Those of the stored ECGs, loaded once a file is suspect.
#[derive(Default)]
pub(super) struct Extents(Option<HashMap<Id, Extent>>);

impl Extents {
    /// Why `ecg` must not replace `held`, which the same file gave before.
    pub fn refusal(&mut self, ecg: &Ecg, held: Id, lake: &mut Writer) -> Result<Option<String>> {
        let new = Extent::new(ecg.row.num_samples, &ecg.row.warnings);
        if !new.is_cut_short && ecg.clues.opening.is_none() {
            return Ok(None);
        }
        let extents = match &mut self.0 {
            Some(extents) => extents,
            none => none.insert(load(lake)?),
        };
        let Some(&old) = extents.get(&held) else {
            return Ok(None);
        };
        let is_shorter = new.num_samples < old.num_samples;
        let has_less = is_shorter || new.has_unequal_leads && !old.has_unequal_leads;
        let is_cut = match &ecg.clues.opening {
            _ if new.is_cut_short => is_shorter || !old.is_cut_short,
            Some(opening) if has_less => {
                new.has_broken_row && !old.has_broken_row || opening.is_that_of(held, lake)?
            }
            _ => false,
        };
        Ok(is_cut.then(|| {
            format!(
                "the file is cut short, as by a copy that is not finished (if it was shortened \
                 on purpose, delete the ECG {held} and ingest the file again)"
            )
        }))
    }
}

fn load(lake: &Writer) -> Result<HashMap<Id, Extent>> {
    let mut extents = HashMap::new();
    for part in lake.snapshot.manifest.parts_of(Table::Ecgs) {
        let columns = ["ecg_id", "num_samples", "warnings"];
        lake.snapshot
            .open(part)?
            .select(&columns)?
            .for_each(|batch| {
                let ids = texts(&batch, "ecg_id")?;
                let lengths = numbers::<Int64Type>(&batch, "num_samples")?;
                for (row, warnings) in text_lists(&batch, "warnings")?.iter().enumerate() {
                    let extent = Extent::new(lengths.value(row) as u64, warnings);
                    extents.insert(Id::parse(ids.value(row))?, extent);
                }
                Ok(())
            })?;
    }
    Ok(extents)
}
