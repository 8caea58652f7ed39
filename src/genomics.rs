//! Genomes and traits, on top of the engine's IDs and attributes.

pub(crate) mod answer;
pub(crate) mod consent;
pub(crate) mod id_lists;
pub(crate) mod load;
pub(crate) mod model;
pub(crate) mod read;
pub(crate) mod stored;
mod suggest;

use std::path::Path;

use crate::error::{Error, InputError, Result};
use read::ReadError;

/// Reads a file of queries, one a line, and gives each with its line number. Blank lines are passed
/// over, and `-` is standard input.
pub fn read_query_list(path: impl AsRef<Path>) -> Result<Vec<(u64, String)>> {
    let path = path.as_ref();
    read::lists::read_lines(path).map_err(|error| error.of(path))
}

impl ReadError {
    fn in_file(self, file: &Path) -> InputError {
        InputError {
            file: file.to_owned(),
            line: self.line,
            cause: self.cause,
            remedy: self.remedy,
        }
    }

    fn of(self, file: &Path) -> Error {
        Error::Input(vec![self.in_file(file)])
    }
}
