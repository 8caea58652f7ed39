//! Turns the library's errors into the exceptions of `ace_store.errors`.

use std::fmt::Display;

use ace_store::Error;
use pyo3::prelude::*;
use pyo3::types::PyDict;

pub fn from_library(error: Error) -> PyErr {
    exception(&format!("{:?}", error.kind()), &error, |details| match &error {
        Error::Input(faults) => {
            details.set_item("faults", pythonize::pythonize(details.py(), faults)?)
        }
        Error::Query(fault) => details.set_item("offset", fault.offset),
        Error::Io { source, .. } => details.set_item("errno", source.raw_os_error()),
        _ => Ok(()),
    })
}

pub fn of_kind(kind: &str, message: impl Display) -> PyErr {
    exception(kind, message, |_| Ok(()))
}

fn exception(
    kind: &str,
    message: impl Display,
    add_details: impl FnOnce(&Bound<'_, PyDict>) -> PyResult<()>,
) -> PyErr {
    let made = Python::attach(|py| {
        let details = PyDict::new(py);
        add_details(&details)?;
        let arguments = (kind, message.to_string(), details);
        py.import("ace_store.errors")?.call_method1("_exception", arguments).map(PyErr::from_value)
    });
    made.unwrap_or_else(|failure| failure)
}
