//! The paper's layout: a chain for each value of an attribute, with an entry for each of its holders.

mod open;
mod writer;

use super::chains::KeywordChain;
use super::{Attribute, SegmentView, add_holders};
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::error::{Result, damaged};
use crate::format::v2::{self, AttributeRow};
use crate::scheme::{Chain, Entry, Handle, Keyword, Segment, length};
pub(crate) use open::OpenSegment;
pub(crate) use writer::write;

/// What a catalogue says of one attribute.
#[derive(Default)]
pub(crate) struct Listed {
    pub(crate) chains: Vec<ListedChain>,
    pub(crate) default: Option<DefaultValue>,
    /// Each with the enrolments whose files gave it, or `None` for all that have a value.
    aliases: Vec<(Vec<u8>, Option<Vec<Handle>>)>,
}

pub(crate) struct ListedChain {
    /// `None` for the enrolments that have no value, and so not the default either.
    pub(crate) value: Option<Vec<u8>>,
    pub(crate) keyword: Keyword,
    pub(crate) count: u32,
    /// `None` if the chain follows from the segment's secret.
    pub(crate) stored: Option<Chain>,
}

/// The value of the enrolments that are on none of an attribute's chains. Only segments that an
/// older release wrote have one.
pub(crate) struct DefaultValue {
    pub(crate) value: Vec<u8>,
    /// The enrolments that it can apply to, or `None` for all of the segment.
    pub(crate) among: Option<Vec<Handle>>,
}

impl Listed {
    pub(super) fn new(segment: Segment, name: &[u8], row: AttributeRow) -> Self {
        let chains = row.chains.into_iter().map(|chain| ListedChain {
            keyword: v2::keyword(name, chain.value.as_deref()),
            stored: chain.stored_chain(segment),
            value: chain.value,
            count: chain.count,
        });
        let aliases = row.aliases.into_iter().map(|alias| {
            (alias.alias, alias.givers.map(|givers| givers.into_iter().map(Handle).collect()))
        });
        let default = row.default.map(|default| DefaultValue { value: default.value, among: None });
        Self { chains: chains.collect(), default, aliases: aliases.collect() }
    }

    pub(super) fn values(&self) -> impl Iterator<Item = &[u8]> {
        let default = self.default.iter().map(|default| &default.value[..]);
        default.chain(self.chains.iter().filter_map(|chain| chain.value.as_deref()))
    }

    pub(super) fn aliases(&self) -> impl Iterator<Item = &[u8]> {
        self.aliases.iter().map(|(alias, _)| &alias[..])
    }

    /// The positions in its chains.
    pub(crate) fn entries(&self) -> u64 {
        self.chains.iter().map(|chain| u64::from(chain.count)).sum()
    }

    /// All of them are fetched, so that the server cannot tell which value is wanted.
    pub(crate) fn keyword_chains<'a>(
        &self,
        segment: &'a SegmentView,
    ) -> impl Iterator<Item = KeywordChain<'a>> {
        self.chains.iter().map(move |listed| {
            let keyword = listed.keyword.clone();
            match listed.stored.clone() {
                Some(chain) => KeywordChain::new(segment, keyword, chain),
                None => KeywordChain::closed(segment, keyword, listed.count),
            }
        })
    }

    /// Adds those of `wanted` to `attribute`. `on_chains` has the handles on each of its chains.
    pub(super) fn add_to(
        &self,
        attribute: &mut Attribute,
        segment: &SegmentView,
        wanted: &EnrolmentSet,
        on_chains: &[&[Handle]],
    ) {
        let members = |handles: &[Handle]| segment.members(handles).intersection(wanted);
        let mut called = EnrolmentSet::default();
        if let Some(DefaultValue { value, among }) = &self.default {
            // It subtracts enrolments and not people, since one load's call does not undo another's.
            called = among.as_deref().map_or_else(|| wanted.clone(), members);
            called.remove_all(&segment.members(on_chains.iter().copied().flatten()));
            add_holders(&mut attribute.values, value, &called);
        }
        for (chain, handles) in self.chains.iter().zip(on_chains) {
            if let Some(value) = &chain.value {
                let holders = members(handles);
                called.insert_all(&holders);
                add_holders(&mut attribute.values, value, &holders);
            }
        }
        for (alias, givers) in &self.aliases {
            let givers = givers.as_deref().map_or_else(|| called.clone(), members);
            add_holders(&mut attribute.aliases, alias, &givers);
        }
    }
}

/// The handles in a chain's entries, in their order.
///
/// A lost entry would read as no match, or as the default. So the chain may lack no more than one
/// for each enrolment that has left its segment.
pub(crate) fn decrypt(chain: &KeywordChain<'_>, entries: &[Entry]) -> Result<Vec<Handle>> {
    let handles: Vec<_> = chain.segment.keys.with_cipher(&chain.keyword, |cipher| {
        entries.iter().map(|entry| Ok(cipher.decrypt(entry)?.0)).collect::<Result<_>>()
    })?;
    // A server could hide a gap by sending another entry twice.
    let mut distinct = handles.clone();
    distinct.sort_unstable();
    distinct.dedup();
    let least = length(&chain.chain.runs).saturating_sub(chain.segment.departed) as usize;
    if distinct.len() < least {
        return Err(damaged("the index lacks entries that the catalogue counts"));
    }
    Ok(handles)
}
