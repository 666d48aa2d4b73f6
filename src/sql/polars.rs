//! Results as Polars data frames.

use std::io::Cursor;

use anyhow::Result;
use datafusion::arrow::ipc::writer::FileWriter;
use polars::prelude::{DataFrame, IpcReader, SerReader};

use super::Rows;

impl Rows {
    /// Gathers the rows in a data frame.
    pub fn into_polars(self) -> crate::Result<DataFrame> {
        Ok(gather(self)?)
    }
}

/// Polars has its own Arrow library. The IPC format joins the two without unsafe code.
fn gather(rows: Rows) -> Result<DataFrame> {
    let mut file = FileWriter::try_new(Vec::new(), &rows.schema())?;
    for batch in rows {
        file.write(&batch?)?;
    }
    Ok(IpcReader::new(Cursor::new(file.into_inner()?)).finish()?)
}
