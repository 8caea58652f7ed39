//! Finds the merged cells and the marked rows of OpenDocument's sheets.

use std::collections::HashMap;
use std::ops::Range;

use quick_xml::events::BytesStart;

use super::super::look::{Look, Mark};
use super::super::xml::attribute;

/// Real styles have a few ancestors, and damaged ones may be their own.
const ANCESTORS: usize = 16;

/// Is shown each element of the styles, and then of the content.
#[derive(Default)]
pub(super) struct Looks {
    pub(super) by_sheet: Vec<Look>,
    styles: HashMap<String, Style>,
    /// The name of the style that is being defined.
    defining: Option<String>,
    /// Each run of columns: where it ends, and the style of its cells that name none.
    column_styles: Vec<(u32, Option<String>)>,
    row_style: Option<String>,
    /// What the styles of the present cell do to it.
    cell_mark: Option<Mark>,
}

#[derive(Default)]
struct Style {
    parent: Option<String>,
    /// `None` leaves it to the parent.
    strikes: Option<bool>,
    /// Whether a condition can put a style that strikes in its place.
    may_strike: bool,
}

impl Looks {
    /// `rows` and `columns` are those of the latest row and cell, which may be `element`.
    pub(super) fn start(
        &mut self,
        element: &BytesStart<'_>,
        rows: &Range<u32>,
        columns: &Range<u32>,
    ) {
        let number = |name| attribute(element, name).and_then(|text| text.parse::<u32>().ok());
        match element.name().as_ref() {
            "style:style" | "style:text-properties" | "style:map" => self.define(element),
            "table:table" => {
                self.by_sheet.push(Look::default());
                self.column_styles.clear();
            }
            "table:table-column" => {
                let start = self.column_styles.last().map_or(0, |(end, _)| *end);
                let end = start.saturating_add(number("number-columns-repeated").unwrap_or(1));
                self.column_styles.push((end, attribute(element, "default-cell-style-name")));
            }
            "table:table-row" => {
                self.row_style = attribute(element, "default-cell-style-name");
                if attribute(element, "visibility").is_some_and(|value| value != "visible") {
                    self.mark(rows, Mark::Hidden);
                }
            }
            "table:table-cell" => {
                let run = self.column_styles.partition_point(|(end, _)| *end <= columns.start);
                let of_column = self.column_styles.get(run).and_then(|(_, style)| style.as_ref());
                let own = attribute(element, "style-name");
                self.cell_mark =
                    self.mark_of(own.as_ref().or(self.row_style.as_ref()).or(of_column));
                if let Some(height @ 2..) = number("number-rows-spanned")
                    && let Some(look) = self.by_sheet.last_mut()
                {
                    look.merged
                        .insert((rows.start, columns.start), rows.start.saturating_add(height));
                }
                if let Some(2..) = number("number-columns-spanned")
                    && let Some(look) = self.by_sheet.last_mut()
                {
                    look.wide.insert((rows.start, columns.start));
                }
            }
            "text:p" | "text:span" => {
                let own = self.mark_of(attribute(element, "style-name").as_ref());
                self.cell_mark = own.or(self.cell_mark);
            }
            _ => {}
        }
    }

    pub(super) fn end_style(&mut self) {
        self.defining = None;
    }

    pub(super) fn end_cell(&mut self, rows: &Range<u32>, is_filled: bool) {
        if let Some(mark) = self.cell_mark.take().filter(|_| is_filled) {
            self.mark(rows, mark);
        }
    }

    fn mark(&mut self, rows: &Range<u32>, mark: Mark) {
        if let Some(look) = self.by_sheet.last_mut() {
            look.mark(rows.clone(), mark);
        }
    }

    fn define(&mut self, element: &BytesStart<'_>) {
        if element.name().as_ref() == "style:style" {
            self.defining = attribute(element, "name");
        }
        let Some(name) = self.defining.clone() else { return };
        let replacement = self.mark_of(attribute(element, "apply-style-name").as_ref());
        let style = self.styles.entry(name).or_default();
        style.may_strike |= replacement.is_some();
        style.parent = attribute(element, "parent-style-name").or(style.parent.take());
        let line = attribute(element, "text-line-through-style");
        style.strikes = line.map(|line| line != "none").or(style.strikes);
    }

    fn mark_of(&self, name: Option<&String>) -> Option<Mark> {
        let style = self.styles.get(name?)?;
        let line =
            std::iter::successors(Some(style), |style| self.styles.get(style.parent.as_ref()?));
        match line.take(ANCESTORS).find_map(|style| style.strikes) {
            Some(true) => Some(Mark::Struck),
            _ => style.may_strike.then_some(Mark::StruckOnCondition),
        }
    }
}
