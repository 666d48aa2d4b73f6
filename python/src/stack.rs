//! ECGs that are in no lake: arrays and files.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use ecglake::cli::embedded::{self, on_threads};
use ecglake::{Observer, ReadOptions, Sex, StackOptions, StackView};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray3};
use pyo3::prelude::*;

use crate::Flags;
use crate::arrays::{Fields, Selection};
use crate::errors::raise;
use crate::figure::{Figure, Style};
use crate::tables::Stream;
use crate::watch;

/// [`StackOptions`] as a dictionary.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Description {
    sample_rate: f64,
    leads: Option<Vec<String>>,
    units: Option<String>,
    ages: Vec<Option<f64>>,
    males: Vec<Option<bool>>,
    is_from_file: bool,
    flags: Flags,
    threads: Option<NonZeroUsize>,
}

#[derive(FromPyObject)]
enum Numbers<'py> {
    Single(PyReadonlyArray3<'py, f32>),
    Double(PyReadonlyArray3<'py, f64>),
}

#[pyclass(frozen)]
pub struct Stack {
    ecgs: Py<PyAny>,
    sample_rate_hz: f64,
    options: StackOptions,
    threads: Option<NonZeroUsize>,
}

#[pymethods]
impl Stack {
    #[new]
    fn new(ecgs: Py<PyAny>, given: Description) -> PyResult<Self> {
        let mut options = StackOptions::default();
        (options.params, options.models) = embedded::method(&given.flags).map_err(raise)?;
        (options.leads, options.units) = (given.leads, given.units);
        (options.ages_years, options.is_from_file) = (given.ages, given.is_from_file);
        let sex = |male| if male { Sex::Male } else { Sex::Female };
        options.sexes = given.males.into_iter().map(|male| male.map(sex)).collect();
        Ok(Self {
            ecgs,
            sample_rate_hz: given.sample_rate,
            options,
            threads: given.threads,
        })
    }

    /// The table with a row for each segment, and each derived table by its name.
    fn analyze(
        &self,
        progress: &Bound<'_, PyAny>,
    ) -> PyResult<(Stream, Vec<(&'static str, Stream)>)> {
        let found = self.with(progress, |stack, observer| stack.analyze(observer))?;
        let tables = found.tables().map(|(name, rows)| (name, Stream::of(rows)));
        Ok((Stream::of(found.cohort()), tables.collect()))
    }

    fn medians<'py>(
        &self,
        progress: &Bound<'py, PyAny>,
        selection: Selection,
    ) -> PyResult<Fields<'py>> {
        let options = selection.into();
        let beats = self.with(progress, |stack, observer| {
            stack.medians(&options, observer)
        })?;
        Ok(Fields::of(progress.py(), beats))
    }

    fn figure(&self, progress: &Bound<'_, PyAny>, ecg: usize, style: Style) -> PyResult<Figure> {
        let options = style.options()?;
        self.with(progress, |stack, _| stack.figure(ecg, &options).map(Figure))
    }
}

impl Stack {
    fn with<T: Send>(
        &self,
        progress: &Bound<'_, PyAny>,
        work: impl FnOnce(&ecglake::Stack, &dyn Observer) -> ecglake::Result<T> + Send,
    ) -> PyResult<T> {
        let numbers: Numbers = self.ecgs.bind(progress.py()).extract()?;
        let view: StackView = match &numbers {
            Numbers::Single(ecgs) => ecgs.as_array().into(),
            Numbers::Double(ecgs) => ecgs.as_array().into(),
        };
        watch::borrowed(progress, |watcher| {
            let stack = ecglake::Stack::try_new(view, self.sample_rate_hz, self.options.clone())?;
            on_threads(self.threads, || work(&stack, &*watcher))
        })
    }
}

/// [`ReadOptions`] as a dictionary.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Hints {
    format: Option<String>,
    sample_rate: Option<f64>,
    units: Option<String>,
    lead_order: Option<Vec<String>>,
    start: u64,
    end: Option<u64>,
}

/// The signals of a file, and all else that it holds as JSON.
#[pyfunction]
pub fn read<'py>(
    progress: &Bound<'py, PyAny>,
    path: PathBuf,
    hints: Hints,
) -> PyResult<(Bound<'py, PyArray2<f64>>, String)> {
    let mut options = ReadOptions::default();
    (options.format, options.sample_rate_hz) = (hints.format, hints.sample_rate);
    (options.units, options.lead_order) = (hints.units, hints.lead_order);
    (options.start, options.end) = (hints.start, hints.end);
    let recording = watch::owned(progress, move |_| ecglake::read(path, &options))?;
    let rest = serde_json::json!({
        "leads": recording.leads,
        "analyzed_leads": recording.analyzed_leads,
        "sample_rate": recording.sample_rate_hz,
        "format": recording.format,
        "metadata": recording.metadata,
        "warnings": recording.warnings,
    });
    Ok((
        recording.signals.into_pyarray(progress.py()),
        rest.to_string(),
    ))
}
