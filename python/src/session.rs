//! One state of a lake: its queries, arrays and figures.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex};

use ecglake::cli::embedded::{self, on_threads};
use ecglake::datafusion::common::ScalarValue;
use pyo3::prelude::*;

use crate::Flags;
use crate::arrays::{Reader, Selection};
use crate::errors::{raise, usage};
use crate::figure::{Figure, Style};
use crate::tables::Stream;
use crate::watch::{self, lock};

#[pyclass(frozen)]
pub struct Session {
    session: Arc<ecglake::Session>,
    flags: Flags,
    threads: Option<NonZeroUsize>,
}

#[pymethods]
impl Session {
    #[new]
    fn new(
        progress: &Bound<'_, PyAny>,
        flags: Flags,
        tables: Vec<(String, Bound<'_, PyAny>)>,
        threads: Option<NonZeroUsize>,
    ) -> PyResult<Self> {
        let tables = (tables.into_iter())
            .map(|(name, table)| Ok((name, Stream::import(&table)?)))
            .collect::<PyResult<Vec<_>>>()?;
        watch::owned(progress, move |watcher| {
            let session = on_threads(threads, || embedded::session(&flags, watcher))?;
            for (name, rows) in tables {
                session.register_batches(&name, rows.reader())?;
            }
            Ok(Self {
                session: Arc::new(session),
                flags,
                threads,
            })
        })
    }

    fn query(&self, progress: &Bound<'_, PyAny>, sql: String) -> PyResult<Rows> {
        let session = Arc::clone(&self.session);
        let rows = watch::owned(progress, move |_| session.sql(&sql))?;
        Ok(Rows(Arc::new(Mutex::new(rows))))
    }

    /// The name and the query of each saved view.
    fn views(&self, progress: &Bound<'_, PyAny>) -> PyResult<Vec<(String, String)>> {
        let session = Arc::clone(&self.session);
        let views = watch::owned(progress, move |_| session.saved_views())?;
        Ok(views
            .into_iter()
            .map(|view| (view.name, view.query))
            .collect())
    }

    fn signals(&self, progress: &Bound<'_, PyAny>, selection: Selection) -> PyResult<Reader> {
        let session = Arc::clone(&self.session);
        let reader = watch::owned(progress, move |_| session.signals(&selection.into()))?;
        Ok(Reader::new(reader, self.threads))
    }

    fn medians(&self, progress: &Bound<'_, PyAny>, selection: Selection) -> PyResult<Reader> {
        let session = Arc::clone(&self.session);
        let reader = watch::owned(progress, move |_| session.medians(&selection.into()))?;
        Ok(Reader::new(reader, self.threads))
    }

    fn figure(&self, progress: &Bound<'_, PyAny>, ecg: String, style: Style) -> PyResult<Figure> {
        let (session, mut options) = (Arc::clone(&self.session), style.options()?);
        let mut model = self.flags.clone();
        model.retain(|(name, _)| name == "model");
        watch::owned(progress, move |_| {
            (_, options.models) = embedded::method(&model)?;
            session.figure(&ecg, &options).map(Figure)
        })
    }
}

/// A query under way.
#[pyclass(frozen)]
pub struct Rows(Arc<Mutex<ecglake::Rows>>);

#[pymethods]
impl Rows {
    /// The next batches that hold at least so many rows, or all that are left.
    fn fetch(&self, progress: &Bound<'_, PyAny>, at_least: Option<usize>) -> PyResult<Stream> {
        let rows = Arc::clone(&self.0);
        watch::owned(progress, move |watcher| {
            let (mut rows, mut batches, mut count) = (lock(&rows), Vec::new(), 0);
            while at_least.is_none_or(|enough| count < enough)
                && let Some(batch) = rows.next_watched(&*watcher).transpose()?
            {
                count += batch.num_rows();
                batches.push(batch);
            }
            let schema = rows.schema();
            Ok(Stream { schema, batches })
        })
    }
}

/// `values` is a table of one row, with a column for each parameter.
#[pyfunction]
pub fn bind(sql: &str, values: &Bound<'_, PyAny>) -> PyResult<String> {
    let Stream { schema, batches } = Stream::import(values)?;
    let columns = batches.iter().flat_map(|batch| batch.columns());
    let values = (schema.fields().iter().zip(columns)).map(|(field, column)| {
        let value = ScalarValue::try_from_array(column, 0).map_err(usage)?;
        Ok((field.name().as_str(), value))
    });
    ecglake::bind(sql, &values.collect::<PyResult<Vec<_>>>()?).map_err(raise)
}
