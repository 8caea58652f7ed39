//! Reads lists of people with the store's help: a line that names someone it knows is no header.

use std::path::Path;

use serde::Serialize;

use super::model::printed::as_stored;
use super::read::TextOptions;
use super::read::lists::{IdList, read_ids_with, remedy_for_withdrawal};
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::WithdrawOptions;
use crate::engine::commit::handle::Engine;
use crate::engine::roster::Roster;
use crate::engine::roster::bars::BarHasher;
use crate::error::{Result, excerpt, shown};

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
    let known = Known::to(engine)?;
    let list = known.read(path, &TextOptions::default())?;
    list.check_rows("delete the rows that are not meant").map_err(|error| error.of(path))?;
    list.ids.iter().map(|(_, id)| known.identify(id)).collect()
}

/// The ID that `text` is, or is the printed form of.
pub(crate) fn identify(engine: &Engine, text: &str) -> Result<ParticipantId> {
    let text = text.trim();
    if as_stored(text) == text { text.parse() } else { Known::to(engine)?.identify(text) }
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
    let known = Known::to(engine)?;
    let mut list = known.read(path, &text)?;
    if !options.all_rows {
        let answers = list.mixed_answers.take().map_or(Ok(()), Err);
        answers.and(list.check_rows(&remedy_for_withdrawal())).map_err(|error| error.of(path))?;
    }
    if list.ids.is_empty() {
        list.warnings.push("the list names nobody".into());
    }
    let warnings = list.warnings.iter().map(|warning| format!("{}: {warning}", shown(path)));
    let ids =
        list.ids.iter().map(|(_, id)| if options.exact { id.parse() } else { known.identify(id) });
    Ok(WithdrawalList { ids: ids.collect::<Result<_>>()?, warnings: warnings.collect() })
}

/// Those who are in the store or have left it. A cumulative list must read the same after its
/// people have gone.
struct Known {
    /// A copy, so that slow input holds up no writer.
    roster: Roster,
    /// A vetter has none, and cannot tell who has left.
    hasher: Option<BarHasher>,
}

impl Known {
    fn to(engine: &Engine) -> Result<Self> {
        let roster = engine.snapshot()?.roster.clone();
        Ok(Self { hasher: roster.bars.hasher(&engine.keys).ok(), roster })
    }

    fn has(&self, text: &str) -> bool {
        let Ok(id) = text.parse() else { return false };
        let bar =
            self.hasher.as_ref().and_then(|hasher| self.roster.bars.by_id.get(&hasher.id(&id)));
        self.roster.find(&id).is_some() || bar.is_some_and(|bar| bar.was_present == Some(true))
    }

    fn read(&self, path: &Path, options: &TextOptions) -> Result<IdList> {
        let is_person = |text: &str| self.has(text) || self.has(&as_stored(text));
        read_ids_with(path, options, &is_person).map_err(|error| error.of(path))
    }

    /// Text that names nobody is taken as a load would take it.
    fn identify(&self, text: &str) -> Result<ParticipantId> {
        let stored = as_stored(text);
        if stored == text || !self.has(text) {
            return stored.parse();
        }
        if !self.has(&stored) {
            return text.parse();
        }
        Err(invalid!(
            "{} is one person's ID, and the way in which another's is printed; a withdrawal with \
             {EXACT} takes every ID as it stands",
            excerpt(text)
        ))
    }
}
