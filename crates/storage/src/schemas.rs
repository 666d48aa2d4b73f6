//! Keeps the files in a table's folder to one schema.
//!
//! Polars and DuckDB refuse a folder whose files differ in their columns. So when a commit
//! adds to a table that has gained columns, its older files gain them too, as NULL.

use anyhow::Result;
use arrow::array::{RecordBatch, new_null_array};
use arrow::datatypes::Schema;

use crate::manifest::Part;
use crate::table::Declaration;
use crate::writer::Writer;

/// A hash of the names and the types.
fn fingerprint(schema: &Schema) -> String {
    let mut hasher = blake3::Hasher::new();
    for field in schema.fields() {
        hasher.update(format!("{} {}\n", field.name(), field.data_type()).as_bytes());
    }
    hasher.finalize().to_hex()[..16].into()
}

impl Writer {
    pub(crate) fn unify_schema(&mut self, table: &'static Declaration) -> Result<()> {
        let wanted = fingerprint(&table.schema);
        if self.next.schemas.get(table.name) == Some(&wanted) {
            return Ok(());
        }
        let parts = Vec::from_iter(
            self.next
                .parts
                .iter()
                .filter(|part| part.is_of(table))
                .cloned(),
        );
        let stored = std::collections::HashSet::<_>::from_iter(
            self.snapshot.manifest.parts.iter().map(|part| &part.path),
        );
        if parts.iter().all(|part| stored.contains(&part.path)) {
            return Ok(());
        }
        // The first rows of a table are this release's. A cluster's client need not fetch their files.
        let mut before = self.snapshot.manifest.parts.iter();
        let had_rows = before.any(|part| part.has_rows_of(table) && part.rows > 0);
        let may_be_older = |part: &Part| had_rows || stored.contains(&part.path);
        for part in Vec::from_iter(parts.into_iter().filter(may_be_older)) {
            let schema = self.snapshot.open_unchecked(&part)?.schema();
            // A column that this release does not know is never dropped.
            let is_older = (schema.fields().iter()).all(|own| {
                let declared = table.schema.field_with_name(own.name());
                declared.is_ok_and(|declared| declared.data_type() == own.data_type())
            });
            if is_older && fingerprint(&schema) != wanted {
                self.rewrite_as(&[part], table.schema.clone(), |batch| widen(&batch, table))?;
            }
        }
        self.next.schemas.insert(table.name.into(), wanted);
        Ok(())
    }
}

fn widen(batch: &RecordBatch, table: &Declaration) -> Result<RecordBatch> {
    let columns = table.schema.fields().iter().map(|field| {
        let own = batch.column_by_name(field.name()).cloned();
        own.unwrap_or_else(|| new_null_array(field.data_type(), batch.num_rows()))
    });
    Ok(RecordBatch::try_new(
        table.schema.clone(),
        columns.collect(),
    )?)
}
