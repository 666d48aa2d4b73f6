//! Signals and median beats as NumPy arrays.

use std::num::NonZeroUsize;
use std::sync::Mutex;

use ecglake::cli::embedded::on_threads;
use ecglake::{ArrayOptions, WaveformReader, Waveforms};
use numpy::{IntoPyArray, PyArray3, PyReadwriteArray3};
use pyo3::prelude::*;

use crate::errors::usage;
use crate::watch::{self, lock};

/// [`ArrayOptions`] as a dictionary.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Selection {
    condition: Option<String>,
    ids: Option<Vec<String>>,
    leads: Option<Vec<String>>,
    sample_rate: Option<f64>,
    start_ms: Option<f64>,
    end_ms: Option<f64>,
    samples: Option<usize>,
    shuffle: Option<u64>,
}

impl From<Selection> for ArrayOptions {
    fn from(selection: Selection) -> Self {
        let mut options = Self::default();
        (options.condition, options.ids) = (selection.condition, selection.ids);
        (options.leads, options.sample_rate_hz) = (selection.leads, selection.sample_rate);
        (options.start_ms, options.end_ms) = (selection.start_ms, selection.end_ms);
        (options.samples, options.shuffle) = (selection.samples, selection.shuffle);
        options
    }
}

/// The fields of the package's `Waveforms`, in their order.
#[derive(IntoPyObject)]
pub struct Fields<'py>(
    Bound<'py, PyArray3<f32>>,
    Vec<String>,
    Vec<i32>,
    Vec<String>,
    f64,
    f64,
);

impl<'py> Fields<'py> {
    pub fn of(py: Python<'py>, waveforms: Waveforms) -> Self {
        Self(
            waveforms.array.into_pyarray(py),
            waveforms.ids,
            waveforms.segments,
            waveforms.leads,
            waveforms.sample_rate_hz,
            waveforms.start_ms,
        )
    }
}

#[pyclass(frozen)]
pub struct Reader {
    reader: WaveformReader,
    threads: Option<NonZeroUsize>,
}

impl Reader {
    pub fn new(reader: WaveformReader, threads: Option<NonZeroUsize>) -> Self {
        Self { reader, threads }
    }
}

#[pymethods]
impl Reader {
    #[getter]
    fn shape(&self) -> (usize, usize, usize) {
        self.reader.dim()
    }

    fn read_into<'py>(
        &self,
        progress: &Bound<'py, PyAny>,
        mut array: PyReadwriteArray3<'py, f32>,
    ) -> PyResult<Fields<'py>> {
        let (reader, numbers) = (&self.reader, array.as_slice_mut().map_err(usage)?);
        watch::borrowed(progress, |watcher| {
            on_threads(self.threads, || reader.read_into(numbers, &*watcher))
        })?;
        let (ids, segments) = reader
            .keys()
            .map(|(id, segment)| (id.to_owned(), segment))
            .unzip();
        Ok(Fields(
            Bound::clone(&array),
            ids,
            segments,
            reader.leads().to_vec(),
            reader.sample_rate_hz(),
            reader.start_ms(),
        ))
    }

    fn batches(&self, rows: NonZeroUsize) -> Batches {
        Batches {
            batches: Mutex::new(self.reader.batches(rows)),
            threads: self.threads,
        }
    }
}

#[pyclass(frozen)]
pub struct Batches {
    batches: Mutex<ecglake::Batches>,
    threads: Option<NonZeroUsize>,
}

#[pymethods]
impl Batches {
    fn next<'py>(&self, progress: &Bound<'py, PyAny>) -> PyResult<Option<Fields<'py>>> {
        let batch = watch::borrowed(progress, |watcher| {
            on_threads(self.threads, || {
                lock(&self.batches).next_watched(&*watcher).transpose()
            })
        })?;
        Ok(batch.map(|batch| Fields::of(progress.py(), batch)))
    }
}
