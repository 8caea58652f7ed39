//! Reads lists of people with the store's help: a line that names someone it knows is no header.

use std::path::Path;

use serde::Serialize;

use super::read::TextOptions;
use super::read::lists::{IdList, read_ids_with};
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::WithdrawOptions;
use crate::engine::commit::handle::Engine;
use crate::error::{Result, shown};

/// The people that a withdrawal list names.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct WithdrawalList {
    /// In the order of the file.
    pub ids: Vec<ParticipantId>,
    /// Things to look at, in words.
    pub warnings: Vec<String>,
}

pub(crate) fn read_id_list(engine: &Engine, path: &Path) -> Result<Vec<ParticipantId>> {
    parse(&read(engine, path, &TextOptions::default())?)
}

pub(crate) fn read_withdrawal_list(
    engine: &Engine,
    path: &Path,
    options: &WithdrawOptions,
) -> Result<WithdrawalList> {
    let text = TextOptions {
        sheet: options.sheet.clone(),
        sheet_may_be_absent: false,
        encoding: options.encoding.as_deref().map(str::parse).transpose()?,
    };
    let mut list = read(engine, path, &text)?;
    if let Some(doubt) = list.mixed_answers.take().filter(|_| !options.all_rows) {
        return Err(doubt.of(path));
    }
    if list.ids.is_empty() {
        list.warnings.push("the list names nobody".into());
    }
    let warnings = list.warnings.iter().map(|warning| format!("{}: {warning}", shown(path)));
    Ok(WithdrawalList { ids: parse(&list)?, warnings: warnings.collect() })
}

fn read(engine: &Engine, path: &Path, text: &TextOptions) -> Result<IdList> {
    // A copy, so that slow input holds up no writer.
    let roster = engine.snapshot()?.roster.clone();
    // A cumulative list must read the same after its people have gone. A vetter cannot tell those.
    let hasher = roster.bars.hasher(&engine.keys).ok();
    let has_left = |id: &ParticipantId| {
        let bar = hasher.as_ref().and_then(|hasher| roster.bars.by_id.get(&hasher.id(id)));
        bar.is_some_and(|bar| bar.was_present == Some(true))
    };
    let is_person =
        |name: &str| name.parse().is_ok_and(|id| roster.find(&id).is_some() || has_left(&id));
    read_ids_with(path, text, &is_person).map_err(|error| error.of(path))
}

fn parse(list: &IdList) -> Result<Vec<ParticipantId>> {
    list.ids.iter().map(|(_, id)| id.parse()).collect()
}
