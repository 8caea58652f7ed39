//! From a file or a stream to its plain bytes: compression, archives and workbooks.

pub(crate) mod source;
pub(crate) mod unpack;
pub(crate) mod workbook;
