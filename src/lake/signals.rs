//! Writes `signals`, in small row groups that are encoded side by side, and
//! the index that says which row group holds which segment.

use std::sync::LazyLock;

use anyhow::{Context, Result};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Int32Type;
use ecglake_storage::encoding::{Encoded, Encoder};
use ecglake_tables::signals::{self, Segment};

use super::manifest::{Manifest, Part};
use super::parquet::{PartWriter, numbers, texts};
use super::rows::{INDEX, IndexRow};
use super::table::Table;
use super::writer::Writer;

/// About 32 resting ECGs: what fetching one of them reads.
pub(crate) const ROW_GROUP_SAMPLES: u64 = 2_000_000;
/// A file of `signals` ends once it has this size.
pub(crate) const PART_BYTES: u64 = 256 << 20;

/// Encoded rows that belong to no file yet.
pub(crate) struct RowGroup {
    keys: Vec<(String, i32)>,
    columns: Encoded,
}

static ENCODER: LazyLock<Encoder> = LazyLock::new(|| {
    let file = Encoder::begin(
        std::io::sink(),
        Table::Signals.schema(),
        Table::Signals.content(),
    );
    file.expect("Parquet has every type of `signals`").0
});

impl RowGroup {
    pub fn of_segments(segments: Vec<Segment>) -> Result<Self> {
        let columns = ENCODER.encode_columns(signals::columns(&segments))?;
        let keys = segments
            .into_iter()
            .map(|segment| (segment.ecg_id, segment.number));
        Ok(Self {
            keys: keys.collect(),
            columns,
        })
    }

    fn of_rows(batch: &RecordBatch) -> Result<Self> {
        let ids = texts(batch, "ecg_id")?.iter().flatten().map(str::to_owned);
        let segments = numbers::<Int32Type>(batch, "segment")?.values().iter();
        Ok(Self {
            keys: ids.zip(segments.copied()).collect(),
            columns: ENCODER.encode_columns(batch.columns().iter().cloned())?,
        })
    }
}

/// Fills one file of `signals` after another.
#[derive(Default)]
pub(crate) struct SignalsWriter {
    open: Option<(String, PartWriter)>,
    index: Vec<IndexRow>,
}

impl SignalsWriter {
    pub fn append(&mut self, group: RowGroup, lake: &mut Writer) -> Result<()> {
        let (name, file) = match &mut self.open {
            Some(open) => open,
            none => {
                let name = lake.new_name();
                let part = lake.begin(
                    format!("{}/{name}", Table::Signals.name()),
                    Table::Signals.schema(),
                )?;
                none.insert((name, part))
            }
        };
        let offset = file.bytes() as i64;
        file.append(group.columns, group.keys.len())?;
        let rows = group.keys.into_iter().map(|(ecg_id, segment)| IndexRow {
            ecg_id,
            segment,
            part: name.clone(),
            offset,
        });
        self.index.extend(rows);
        if file.bytes() >= PART_BYTES {
            self.close(lake)?;
        }
        Ok(())
    }

    /// Adds the open file and its index to the lake.
    pub fn close(&mut self, lake: &mut Writer) -> Result<()> {
        let Some((name, file)) = self.open.take() else {
            return Ok(());
        };
        lake.add(file)?;
        let mut index = lake.begin(format!("{}/{name}", Table::Index.name()), INDEX.schema())?;
        index.write(&INDEX.batch(&std::mem::take(&mut self.index)))?;
        lake.add(index)
    }
}

/// The rows of a batch of the index.
pub(crate) fn index_rows(batch: &RecordBatch) -> Result<Vec<IndexRow>> {
    let (ids, parts) = (texts(batch, "ecg_id")?, texts(batch, "part")?);
    let segments = numbers::<Int32Type>(batch, "segment")?;
    let offsets = numbers::<datafusion::arrow::datatypes::Int64Type>(batch, "offset")?;
    let row = |k| IndexRow {
        ecg_id: ids.value(k).into(),
        segment: segments.value(k),
        part: parts.value(k).into(),
        offset: offsets.value(k),
    };
    Ok((0..batch.num_rows()).map(row).collect())
}

/// The part of `signals` that the index calls `name`.
pub(crate) fn signals_named<'a>(manifest: &'a Manifest, name: &str) -> Result<&'a Part> {
    let found = manifest
        .parts_of(Table::Signals)
        .find(|part| part.name() == name);
    found.with_context(|| format!("the index names signals/{name}, which the manifest lacks"))
}

impl Writer {
    pub fn remove_with_index(&mut self, signals: &Part) {
        self.remove(|part| {
            part.name() == signals.name()
                && (part.is_of(Table::Signals) || part.is_of(Table::Index))
        });
    }

    /// Replaces files of `signals`, and their indexes, by the rows that `keep` returns.
    pub fn rewrite_signals(
        &mut self,
        parts: &[Part],
        mut keep: impl FnMut(RecordBatch) -> Result<RecordBatch>,
    ) -> Result<()> {
        parts
            .iter()
            .try_for_each(|part| self.snapshot.check(part))?;
        let mut output = SignalsWriter::default();
        let schema = Table::Signals.schema();
        let mut gathered = Vec::new();
        let mut flush = |gathered: &mut Vec<RecordBatch>, lake: &mut Writer| -> Result<()> {
            let batch =
                datafusion::arrow::compute::concat_batches(&schema, &std::mem::take(gathered))?;
            if batch.num_rows() > 0 {
                output.append(RowGroup::of_rows(&batch)?, lake)?;
            }
            Ok(())
        };
        let mut samples = 0;
        for part in parts {
            self.snapshot.open(part)?.for_each(|batch| {
                let batch = keep(batch)?;
                for row in 0..batch.num_rows() {
                    let row = batch.slice(row, 1);
                    samples += signals::count_samples(&row);
                    gathered.push(row);
                    if samples >= ROW_GROUP_SAMPLES {
                        samples = 0;
                        flush(&mut gathered, self)?;
                    }
                }
                Ok(())
            })?;
            self.remove_with_index(part);
        }
        flush(&mut gathered, self)?;
        output.close(self)
    }
}
