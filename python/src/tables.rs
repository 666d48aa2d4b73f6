//! Tables to and from Python, through Arrow's C stream interface and so without a copy.

use std::ffi::CStr;

use arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow::datatypes::SchemaRef;
use arrow::ffi_stream::{ArrowArrayStreamReader, FFI_ArrowArrayStream};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::errors::usage;

const CAPSULE: &CStr = c"arrow_array_stream";

/// Rows in memory.
#[pyclass(frozen)]
pub struct Stream {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

#[pymethods]
impl Stream {
    /// The interface lets a producer pass over the schema that is asked for.
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        PyCapsule::new_with_value(
            py,
            FFI_ArrowArrayStream::new(Box::new(self.reader())),
            CAPSULE,
        )
    }
}

impl Stream {
    /// There must be a batch.
    pub fn of(batches: &[RecordBatch]) -> Self {
        Self {
            schema: batches[0].schema(),
            batches: batches.to_vec(),
        }
    }

    /// The rows of any object that has the interface.
    #[allow(unsafe_code, reason = "the interface is one of C")]
    pub fn import(table: &Bound<'_, PyAny>) -> PyResult<Self> {
        let capsule = table.call_method0("__arrow_c_stream__")?;
        let stream = capsule
            .cast::<PyCapsule>()?
            .pointer_checked(Some(CAPSULE))?;
        // SAFETY: a capsule of this name holds an `ArrowArrayStream`. It is moved out, and
        // the released stream that is left tells the capsule's destructor so.
        let reader = unsafe { ArrowArrayStreamReader::from_raw(stream.as_ptr().cast()) };
        let reader = reader.map_err(usage)?;
        Ok(Self {
            schema: reader.schema(),
            batches: reader.collect::<Result<_, _>>().map_err(usage)?,
        })
    }

    pub fn reader(&self) -> impl RecordBatchReader + Send + use<> {
        RecordBatchIterator::new(
            self.batches.clone().into_iter().map(Ok),
            self.schema.clone(),
        )
    }
}
