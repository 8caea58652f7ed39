//! Reads a workbook's own XML, for what calamine does not report.

use std::io::{BufReader, Read, Seek};

use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::damaged;
use crate::genomics::read::ReadError;

/// The index of the member with this name, however the zip spells it.
pub(super) fn find(archive: &ZipArchive<impl Read + Seek>, name: &str) -> Option<usize> {
    let is_wanted = |found: &str| found.replace('\\', "/").eq_ignore_ascii_case(name);
    archive.file_names().position(|found| found.is_ok_and(|found| is_wanted(&found)))
}

/// Shows `visit` each event of a member, if there is such a member. An empty element has a start
/// and an end.
pub(super) fn read(
    archive: &mut ZipArchive<impl Read + Seek>,
    name: &str,
    mut visit: impl FnMut(Event<'_>) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let Some(index) = find(archive, name) else { return Ok(()) };
    let member = archive.by_index(index).map_err(damaged)?;
    let mut xml = quick_xml::Reader::from_reader(BufReader::new(member));
    xml.config_mut().expand_empty_elements = true;
    xml.config_mut().check_end_names = false;
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        match xml.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Eof => return Ok(()),
            event => visit(event)?,
        }
    }
}

/// The value of an attribute, whose name is given without its namespace.
pub(super) fn attribute(element: &BytesStart<'_>, name: &str) -> Option<String> {
    let mut attributes = element.attributes();
    let mut attributes = attributes.with_checks(false).map_while(Result::ok);
    let found = attributes.find(|found| found.key.local_name().as_ref() == name)?;
    Some(found.value.into_owned())
}
