//! Finds the merged cells and the marked rows of Excel's sheets.

use std::collections::{HashMap, HashSet};
use std::io::{Read, Seek};
use std::ops::Range;
use std::rc::Rc;

use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::super::look::{Look, Mark};
use super::super::xml::{self, attribute};
use crate::genomics::read::{ReadError, limits};

/// The look of each sheet, in the workbook's order. A fault in one sheet leaves the others usable.
pub(super) fn read(
    archive: &mut ZipArchive<impl Read + Seek>,
) -> Result<Vec<Result<Rc<Look>, ReadError>>, ReadError> {
    let strikes = Strikes::read(archive)?;
    let mut by_member = HashMap::new();
    let mut looks = Vec::new();
    for name in sheet_members(archive)? {
        // Many sheets could name one large member.
        let look = by_member.entry(xml::find(archive, &name)).or_insert_with(|| {
            let mut survey = Survey::default();
            xml::read(archive, &name, |event| {
                survey.see(&event, &strikes);
                Ok(())
            })?;
            Ok(Rc::new(survey.look))
        });
        looks.push(look.clone());
    }
    Ok(looks)
}

fn sheet_members(archive: &mut ZipArchive<impl Read + Seek>) -> Result<Vec<String>, ReadError> {
    let mut targets = HashMap::new();
    xml::read(archive, "xl/_rels/workbook.xml.rels", |event| {
        if let Event::Start(element) = event {
            targets.extend(attribute(&element, "Id").zip(attribute(&element, "Target")));
        }
        Ok(())
    })?;
    let mut members = Vec::new();
    xml::read(archive, "xl/workbook.xml", |event| {
        if let Event::Start(element) = event
            && element.local_name().as_ref() == "sheet"
        {
            // Charts count as sheets here.
            if members.len() == 2 * limits::SHEETS {
                return Err(limits::too_many("sheets", limits::SHEETS));
            }
            let target = attribute(&element, "id").and_then(|id| targets.get(&id));
            let target = target.map_or("", String::as_str);
            members.push(target.strip_prefix('/').map_or(format!("xl/{target}"), str::to_owned));
        }
        Ok(())
    })?;
    Ok(members)
}

/// What strikes text through, by the numbers with which a sheet refers to it.
struct Strikes {
    cell_formats: HashSet<usize>,
    conditional_formats: HashSet<usize>,
    shared_strings: HashSet<usize>,
}

impl Strikes {
    fn read(archive: &mut ZipArchive<impl Read + Seek>) -> Result<Self, ReadError> {
        const STYLES: &str = "xl/styles.xml";
        let fonts = items_with(archive, STYLES, ["fonts", "font"], is_strike)?;
        let has_struck_font = |element: &BytesStart<'_>| is_among(element, "fontId", &fonts);
        Ok(Self {
            cell_formats: items_with(archive, STYLES, ["cellXfs", "xf"], has_struck_font)?,
            conditional_formats: items_with(archive, STYLES, ["dxfs", "dxf"], is_strike)?,
            shared_strings: items_with(archive, "xl/sharedStrings.xml", ["sst", "si"], is_strike)?,
        })
    }
}

/// The numbers of those items of a list that are, or hold, a wanted element.
fn items_with(
    archive: &mut ZipArchive<impl Read + Seek>,
    member: &str,
    [list, item]: [&str; 2],
    is_wanted: impl Fn(&BytesStart<'_>) -> bool,
) -> Result<HashSet<usize>, ReadError> {
    let mut found = HashSet::new();
    let mut is_in_list = false;
    let mut number = 0;
    xml::read(archive, member, |event| {
        match event {
            Event::Start(start) if start.local_name().as_ref() == list => is_in_list = true,
            Event::End(end) if end.local_name().as_ref() == list => is_in_list = false,
            Event::Start(start) if is_in_list && is_wanted(&start) => _ = found.insert(number),
            Event::End(end) if is_in_list && end.local_name().as_ref() == item => number += 1,
            _ => {}
        }
        Ok(())
    })?;
    Ok(found)
}

fn is_strike(element: &BytesStart<'_>) -> bool {
    element.local_name().as_ref() == "strike" && attribute(element, "val").is_none_or(is_true)
}

fn is_true(value: String) -> bool {
    value == "1" || value == "true"
}

fn is_among(element: &BytesStart<'_>, name: &str, numbers: &HashSet<usize>) -> bool {
    !numbers.is_empty() && attribute(element, name).is_some_and(|text| names_one(&text, numbers))
}

fn names_one(text: &str, numbers: &HashSet<usize>) -> bool {
    text.trim().parse().is_ok_and(|number| numbers.contains(&number))
}

/// A pass over one sheet, and its place.
#[derive(Default)]
struct Survey {
    look: Look,
    row: u32,
    is_cell_struck: bool,
    /// Whether the cell's value is the number of a shared string.
    is_cell_shared: bool,
    /// The rows that the present group of conditional formats applies to.
    formatted: Range<u32>,
}

impl Survey {
    fn see(&mut self, event: &Event<'_>, strikes: &Strikes) {
        match event {
            Event::Start(element) => self.start(element, strikes),
            Event::Text(text) if !text.trim().is_empty() => {
                let is_struck_string =
                    self.is_cell_shared && names_one(text, &strikes.shared_strings);
                if self.is_cell_struck || is_struck_string {
                    self.mark(Mark::Struck);
                }
            }
            Event::End(element) => match element.local_name().as_ref() {
                "c" => (self.is_cell_struck, self.is_cell_shared) = (false, false),
                "row" => self.row = self.row.saturating_add(1),
                _ => {}
            },
            _ => {}
        }
    }

    fn start(&mut self, element: &BytesStart<'_>, strikes: &Strikes) {
        match element.local_name().as_ref() {
            "row" => {
                self.row = attribute(element, "r").and_then(|r| row_of(&r)).unwrap_or(self.row);
                let is_flat = attribute(element, "ht").is_some_and(|ht| ht.parse() == Ok(0.0));
                if is_flat || attribute(element, "hidden").is_some_and(is_true) {
                    self.mark(Mark::Hidden);
                }
            }
            "c" => {
                self.is_cell_struck = is_among(element, "s", &strikes.cell_formats);
                self.is_cell_shared = !strikes.shared_strings.is_empty()
                    && attribute(element, "t").is_some_and(|kind| kind == "s");
            }
            "strike" => self.is_cell_struck |= is_strike(element),
            "mergeCell" => {
                let block = attribute(element, "ref").unwrap_or_default();
                let rows = rows_of(&block);
                if rows.len() > 1 {
                    self.look.merged.insert((rows.start, column_of(&block)), rows.end);
                }
                if block.split_once(':').is_some_and(|(_, end)| column_of(end) > column_of(&block))
                {
                    self.look.wide.insert((rows.start, column_of(&block)));
                }
            }
            "conditionalFormatting" => {
                self.formatted = rows_of(&attribute(element, "sqref").unwrap_or_default());
            }
            "cfRule" if is_among(element, "dxfId", &strikes.conditional_formats) => {
                self.look.strike_on_condition(self.formatted.clone());
            }
            _ => {}
        }
    }

    fn mark(&mut self, mark: Mark) {
        self.look.mark(self.row..self.row.saturating_add(1), mark);
    }
}

/// From the first to the last row of cells such as `C2:C4 F7`.
fn rows_of(cells: &str) -> Range<u32> {
    let rows = cells.split([':', ' ']).filter_map(row_of);
    rows.clone().min().unwrap_or(0)..rows.max().map_or(u32::MAX, |last| last + 1)
}

fn row_of(cell: &str) -> Option<u32> {
    let digits = cell.trim_start_matches(|first: char| !first.is_ascii_digit());
    digits.parse::<u32>().ok()?.checked_sub(1)
}

/// `A1` is in column 0, and `AA1` in column 26.
fn column_of(cell: &str) -> u32 {
    let mut column = 0;
    for letter in cell.bytes().take_while(u8::is_ascii_alphabetic).take(4) {
        column = 26 * column + u32::from(letter.to_ascii_uppercase() - b'A') + 1;
    }
    column.saturating_sub(1)
}
