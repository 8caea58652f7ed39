//! The table of carriers: a row for each person and variant that they carry.

use std::path::PathBuf;
use std::sync::Arc;

use super::counts::{self, Carried, VariantCount, VariantOptions};
use super::trait_table;
use super::variant_list::VariantList;
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::CancelToken;
use crate::engine::roster::PersonIndex;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::answer::scope::{Manner, Scope};
use crate::genomics::consent::Purpose;
use crate::genomics::model::build::Build;
use crate::genomics::stored::sites::Tally;

/// Whose carriers to list. Start from its `Default`, which is those of every variant.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CarrierOptions {
    /// Regions such as `chr2:1-5000,gene:BRCA1`, or the path of a BED file: only the variants that
    /// overlap these.
    pub regions: Option<String>,
    /// A VCF, or a table with `CHROM-POS-REF-ALT` or those four columns: only these variants.
    pub variants: Option<PathBuf>,
    /// Only the variants whose [frequency](Carrier::variant) is at most this.
    pub max_af: Option<f64>,
    /// A query: only the people who match it.
    pub query: Option<String>,
    /// The trait fields to give of each carrier.
    pub fields: Vec<String>,
    /// The INFO keys to give of each variant, if `variants` is a VCF.
    pub info: Vec<String>,
    /// The build of the positions. Needed only if the people have more than one.
    pub build: Option<Build>,
    /// Only people whose consent covers this.
    pub purpose: Option<Purpose>,
    /// Lets another thread stop the search.
    pub cancel: Option<CancelToken>,
}

/// One person, and one variant that they carry.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Carrier {
    /// Who.
    pub id: ParticipantId,
    /// Whether they have nothing but the ALT. A haploid carrier has, and one with half a call has not.
    pub is_homozygous: bool,
    /// It is counted among all whose consent covers the purpose, whether or not they match the query.
    pub variant: Arc<VariantCount>,
    /// Each of [`CarrierOptions::fields`], with their values joined by `;`.
    pub traits: Arc<[(String, String)]>,
    /// Each of a table's other columns or of [`CarrierOptions::info`], with what the list says there.
    pub annotations: Arc<[(String, String)]>,
}

/// What [`Store::carriers`](crate::Store::carriers) has to say after its last row.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CarrierReport {
    /// The names in each row's [`Carrier::traits`], and then those in its [`Carrier::annotations`].
    pub columns: Vec<String>,
    /// Things to look at, in words.
    pub warnings: Vec<String>,
}

type Cells = Arc<[(String, String)]>;

/// One variant's rows.
struct Rows {
    variant: VariantCount,
    annotations: Vec<String>,
    /// Each carrier, and whether they are homozygous.
    carriers: Vec<(PersonIndex, bool)>,
}

impl CarrierOptions {
    pub(crate) fn check(&self) -> Result<()> {
        if self.max_af.is_some_and(|limit| !(0.0..=1.0).contains(&limit)) {
            return Err(invalid!("{MAX_AF} is a frequency between 0 and 1, such as 0.01"));
        }
        if !self.info.is_empty() && self.variants.is_none() {
            return Err(invalid!(
                "{INFO_KEYS} needs a VCF in {VARIANTS}, since the store keeps no INFO"
            ));
        }
        Ok(())
    }

    /// The options that it shares with a table of variants.
    pub(crate) fn selection(&self) -> VariantOptions {
        let Self { regions, variants, query, build, purpose, cancel, .. } = self.clone();
        VariantOptions { regions, variants, query, build, purpose, cancel, ..Default::default() }
    }
}

/// Shows `visit` each row, by position and then ID.
pub(crate) fn for_each(
    snapshot: &Snapshot,
    options: &CarrierOptions,
    list: Option<VariantList>,
    manner: Manner,
    mut visit: impl FnMut(Carrier) -> Result<()> + Send,
) -> Result<CarrierReport> {
    let mut walk =
        counts::select(snapshot, &options.selection(), Manner { as_typed: true, ..manner })?;
    walk.count_among_visible();
    let (mut columns, traits) = traits_by_person(snapshot, &walk.scope, &options.fields)?;
    let list_columns = list.as_ref().map(|list| list.columns.clone()).unwrap_or_default();
    let visible = std::slice::from_ref(&walk.visible);
    let describe = |carried: &Carried<'_>| {
        let tally = Tally::of_groups(carried.variant, &carried.calls, visible)[0];
        options.max_af.is_none_or(|limit| tally.frequency() <= limit).then(|| Rows {
            variant: walk.row(carried, tally),
            annotations: carried.annotations.clone(),
            carriers: carriers(snapshot, carried, &walk.selected),
        })
    };
    // The variants of one position are held back, since their rows go by ID.
    let mut waiting = Vec::<Carrier>::new();
    let mut show = |waiting: &mut Vec<Carrier>| {
        waiting.sort_by(|a, b| a.id.cmp(&b.id));
        waiting.drain(..).try_for_each(&mut visit)
    };
    let warnings = walk.run(list, describe, |rows| {
        let Some(Rows { variant, annotations, carriers }) = rows else { return Ok(()) };
        if waiting.last().is_some_and(|last| place(&last.variant) != place(&variant)) {
            show(&mut waiting)?;
        }
        let variant = Arc::new(variant);
        let annotations: Cells = list_columns.iter().cloned().zip(annotations).collect();
        waiting.extend(carriers.into_iter().map(|(person, is_homozygous)| Carrier {
            id: snapshot.roster.people[person].id.clone(),
            is_homozygous,
            variant: variant.clone(),
            traits: traits[person].clone(),
            annotations: annotations.clone(),
        }));
        Ok(())
    })?;
    show(&mut waiting)?;
    columns.extend(list_columns);
    Ok(CarrierReport { columns, warnings })
}

fn place(variant: &VariantCount) -> (u64, &str) {
    (variant.position, &variant.chromosome)
}

fn carriers(
    snapshot: &Snapshot,
    carried: &Carried<'_>,
    selected: &EnrolmentSet,
) -> Vec<(PersonIndex, bool)> {
    let alternate = &carried.variant.alternate;
    let mut carriers = Vec::new();
    for call in carried.calls.iter().filter(|call| call.genotype.copies(alternate) > 0) {
        let is_homozygous = call.genotype.is_homozygous(alternate);
        let holders = call.holders.intersection(selected);
        carriers.extend(holders.iter().map(|holder| (snapshot.owner(holder), is_homozygous)));
    }
    carriers.sort_unstable();
    carriers
}

/// The names of the fields, and by index in the roster the cells of each selected person.
fn traits_by_person(
    snapshot: &Snapshot,
    scope: &Scope,
    named: &[String],
) -> Result<(Vec<String>, Vec<Cells>)> {
    let people: Vec<_> = scope.selected.iter().collect();
    let fields = trait_table::known_fields(snapshot, named)?;
    let columns = trait_table::columns(snapshot, &people, Some(&fields), &scope.cancel)?;
    let mut cells = vec![Vec::new(); snapshot.roster.people.len()];
    for column in &columns {
        for (&person, values) in people.iter().zip(column.by_row(people.len())) {
            let texts: Vec<_> = values.iter().map(|value| value.text.as_str()).collect();
            cells[person].push((column.field.clone(), texts.join(";")));
        }
    }
    let names = columns.into_iter().map(|column| column.field).collect();
    Ok((names, cells.into_iter().map(Cells::from).collect()))
}
