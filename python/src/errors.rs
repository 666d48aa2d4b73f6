//! The library's errors as the package's exceptions.

use ecglake::Error;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

/// The exception of `ecglake.errors` with this name.
pub fn named(name: &str, message: String) -> PyErr {
    Python::attach(|py| {
        let errors = py.import("ecglake.errors");
        match errors.and_then(|errors| errors.getattr(name)?.call1((message,))) {
            Ok(exception) => PyErr::from_value(exception),
            Err(error) => error,
        }
    })
}

pub fn raise(error: Error) -> PyErr {
    let name = match &error {
        Error::Interrupted => return PyKeyboardInterrupt::new_err(error.to_string()),
        Error::Usage(_) => "UsageError",
        Error::Outdated => "OutdatedError",
        Error::NotFound(_) => "NotFoundError",
        Error::Busy(_) => "BusyError",
        Error::Damaged(_) => "DamagedError",
        Error::Incompatible(_) => "IncompatibleError",
        Error::Query(_) => "QueryError",
        Error::Io(_) => "StorageError",
        _ => "Error",
    };
    named(name, error.to_string())
}

pub fn usage(cause: impl ToString) -> PyErr {
    raise(Error::Usage(cause.to_string()))
}
