//! `ecgs.record` in a lake whose `ecgs` release 0.1 wrote last.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::FieldRef;
use datafusion::catalog::TableProvider;
use datafusion::common::metadata::FieldMetadata;
use datafusion::prelude::{SessionContext, ident};

use super::scan::Stored;
use crate::lake::ecgs::{RECORD_IN_SQL, lacks_records};
use crate::lake::manifest::Manifest;

/// The table `ecgs`. Where its files lack `record`, that is computed from the path.
pub(super) fn ecgs(
    context: &SessionContext,
    manifest: &Manifest,
    stored: Stored,
) -> Result<Arc<dyn TableProvider>> {
    if !lacks_records(manifest) || manifest.key_check.is_some() || manifest.parts.is_empty() {
        return Ok(Arc::new(stored));
    }
    let schema = stored.schema();
    let rows = context.read_table(Arc::new(stored))?;
    let record = rows.parse_sql_expr(RECORD_IN_SQL)?;
    let column = |field: &FieldRef| match field.name().as_str() {
        "record" => {
            let metadata = FieldMetadata::from(field.metadata().clone());
            record.clone().alias_with_metadata("record", Some(metadata))
        }
        name => ident(name),
    };
    let columns = Vec::from_iter(schema.fields().iter().map(column));
    Ok(rows.select(columns)?.into_view())
}
