//! The extension module of the Python package ecglake. It only binds the library; the
//! package's Python code gives it names, types and documentation.

mod arrays;
mod errors;
mod figure;
mod session;
mod stack;
mod tables;
mod watch;

use std::ffi::OsString;
use std::num::NonZeroUsize;

use ecglake::cli::embedded;
use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Each flag's name and values.
type Flags = Vec<(String, Vec<String>)>;

/// The `ecglake` command. Gives its exit status.
#[pyfunction]
fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| ecglake::cli::main_with(words))
}

/// Runs a command, and gives its transcript as JSON.
#[pyfunction]
fn call(
    progress: &Bound<'_, PyAny>,
    command: Vec<String>,
    flags: Flags,
    operands: Vec<String>,
    threads: Option<NonZeroUsize>,
) -> PyResult<String> {
    watch::owned(progress, move |watcher| {
        embedded::on_threads(threads, || {
            embedded::call(&command, &flags, &operands, watcher)
        })
    })
}

/// Panics where the engine's work would, so that a test can see what becomes of that.
#[pyfunction]
fn panic(progress: &Bound<'_, PyAny>) -> PyResult<()> {
    watch::owned(progress, |_| panic!("it was asked to"))
}

#[pymodule]
fn _ecglake(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(call, module)?)?;
    module.add_function(wrap_pyfunction!(panic, module)?)?;
    module.add_function(wrap_pyfunction!(session::bind, module)?)?;
    module.add_function(wrap_pyfunction!(stack::read, module)?)?;
    module.add_class::<arrays::Batches>()?;
    module.add_class::<arrays::Reader>()?;
    module.add_class::<figure::Figure>()?;
    module.add_class::<session::Rows>()?;
    module.add_class::<tables::Stream>()?;
    module.add_class::<session::Session>()?;
    module.add_class::<stack::Stack>()
}
