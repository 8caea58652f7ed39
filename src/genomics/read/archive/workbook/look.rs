//! What a sheet shows beyond its values: merged cells, and rows that are hidden or struck through.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

/// A sign that a row's author may not mean it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mark {
    Hidden,
    /// One of its cells is struck through, in whole or in part.
    Struck,
    /// Only a spreadsheet program can tell whether the condition holds.
    StruckOnCondition,
}

/// Rows and columns count from 0.
#[derive(Clone, Default)]
pub(super) struct Look {
    /// By the row and column of a merged cell's top left corner, the row after its last.
    pub(super) merged: HashMap<(u32, u32), u32>,
    /// The top left corners of the cells that are merged over several columns.
    pub(super) wide: HashSet<(u32, u32)>,
    /// In order, without overlap.
    marked: Vec<(Range<u32>, Mark)>,
    /// From the first to the last row that a conditional format may strike through.
    conditional: Option<Range<u32>>,
}

impl Look {
    /// Rows are marked from the top down, and each keeps its first mark.
    pub(super) fn mark(&mut self, rows: Range<u32>, mark: Mark) {
        if self.marked.last().is_none_or(|(last, _)| last.end <= rows.start) {
            self.marked.push((rows, mark));
        }
    }

    pub(super) fn strike_on_condition(&mut self, rows: Range<u32>) {
        let known = self.conditional.take().unwrap_or(rows.clone());
        self.conditional = Some(known.start.min(rows.start)..known.end.max(rows.end));
    }

    /// The marks of the first `height` rows.
    pub(super) fn marks(&self, height: usize) -> Vec<Option<Mark>> {
        let mut marks = vec![None; height];
        let conditional = self.conditional.clone().map(|rows| (rows, Mark::StruckOnCondition));
        for (rows, mark) in conditional.iter().chain(&self.marked) {
            let [start, end] = [rows.start, rows.end].map(|row| height.min(row as usize));
            marks[start..end.max(start)].fill(Some(*mark));
        }
        marks
    }
}
