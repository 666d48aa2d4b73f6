//! Figures.

use ecglake::{FigureOptions, Theme};
use pyo3::prelude::*;

use crate::errors::usage;

/// The kind, the segment and whether the ground is dark.
#[derive(FromPyObject)]
pub struct Style(String, i32, bool);

impl Style {
    pub fn options(&self) -> PyResult<FigureOptions> {
        let mut options = FigureOptions::default();
        options.kind = self.0.parse().map_err(usage)?;
        options.segment = self.1;
        options.theme = if self.2 { Theme::Dark } else { Theme::Light };
        Ok(options)
    }
}

#[pyclass(frozen)]
pub struct Figure(pub ecglake::Figure);

#[pymethods]
impl Figure {
    fn svg(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.svg())
    }

    fn pdf(&self, py: Python<'_>) -> Vec<u8> {
        py.detach(|| self.0.pdf())
    }

    fn png(&self, py: Python<'_>) -> Vec<u8> {
        py.detach(|| self.0.png())
    }
}
