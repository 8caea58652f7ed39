//! `ace_store._native`: the library's calls, each of which blocks without the GIL.
//!
//! The package in `python/ace_store` is what users see. It adds the types, the progress bars and the
//! handling of Ctrl-C.

mod calls;
mod columns;
mod errors;
mod handle;
mod monitor;
mod options;
mod process;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::handle::Handle;
    #[pymodule_export]
    use crate::monitor::Monitor;
    #[pymodule_export]
    use crate::process::{claim_process, is_forked};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    /// Makes any text one field or value of a query, whatever words and signs it holds.
    fn quote(text: &str) -> String {
        ace_store::quote(text)
    }

    #[pyfunction]
    fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> PyResult<u8> {
        claim_process()?;
        Ok(py.detach(|| ace_store::run_command(arguments)))
    }
}
