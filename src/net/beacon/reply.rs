//! The replies that tell of the data, in Beacon's default model.

use axum::http::StatusCode;
use serde_json::{Value, json};

use super::about::{self, DATASET, EntryType, INDIVIDUAL, VARIANT};
use super::filters::sex_term;
use super::request::{Include, Request};
use super::{API_VERSION, DATASET_ID};
use crate::access::analysts::{Disclosure, Holdings, Individual};
use crate::access::users::Level;
use crate::engine::base::id::ParticipantId;
use crate::genomics::answer::carried::CarriedVariant;
use crate::genomics::model::build::Build;
use crate::genomics::model::{Region, names};
use crate::genomics::stored::sex::{SEX_FIELDS, Sex};
use crate::net::service::BeaconIdentity;

/// What every reply to one request says of the beacon and of that request.
#[derive(Clone)]
pub(super) struct Reply {
    pub(super) identity: BeaconIdentity,
    pub(super) request: Request,
}

impl Reply {
    pub(super) fn error(&self, status: StatusCode, message: &str) -> Value {
        let error = json!({ "errorCode": status.as_u16(), "errorMessage": message });
        json!({ "meta": self.meta(None, Level::Boolean), "error": error })
    }

    pub(super) fn filtering_terms(&self, fields: &[String]) -> Value {
        let term = |kind: &str, id: &str, label: &str| json!({ "type": kind, "id": id, "label": label, "scopes": [INDIVIDUAL.id] });
        let mut terms: Vec<_> = fields.iter().map(|it| term("alphanumeric", it, it)).collect();
        if fields.iter().any(|field| SEX_FIELDS.contains(&field.as_str())) {
            let sexes = [Sex::Female, Sex::Male];
            terms.extend(sexes.map(|sex| term("ontologyTerm", sex_term(sex), sex.name())));
        }
        // The reply has no place to say that there are more, so it is whole unless a page is asked for.
        let terms = if self.request.is_paged() { self.page(&terms) } else { &terms };
        about::informational(&self.identity, json!({ "filteringTerms": terms }))
    }

    pub(super) fn datasets(&self, holdings: Option<Holdings>) -> Value {
        let dataset = |holdings: Holdings| {
            let assemblies: Vec<_> = holdings.builds.into_iter().map(assembly_id).collect();
            let mut info = json!({ "assemblyIds": assemblies });
            if let Some(count) = holdings.people {
                info["individuals"] = count.into();
            }
            json!({ "id": DATASET_ID, "name": self.identity.name, "info": info })
        };
        let datasets: Vec<_> = holdings.into_iter().map(dataset).collect();
        // A list of collections has this one form. It holds nothing beyond the user's level.
        json!({
            "meta": self.meta(Some(DATASET), Level::Boolean),
            "responseSummary": { "exists": !datasets.is_empty() },
            "response": { "collections": self.page(&datasets) },
        })
    }

    /// `carriers` is the number of people who have any of the variants.
    pub(super) fn variants(
        &self,
        variants: Disclosure<CarriedVariant<ParticipantId>>,
        carriers: Option<usize>,
    ) -> Value {
        let mut reply = self.entries(VARIANT, variants, variant);
        if let Some(carriers) = carriers {
            reply["info"] = json!({ "carriers": carriers });
        }
        reply
    }

    pub(super) fn individuals(&self, individuals: Disclosure<Individual>) -> Value {
        self.entries(INDIVIDUAL, individuals, |individual| {
            let Individual { id, sex } = individual;
            json!({ "id": id, "sex": { "id": sex_term(*sex), "label": sex.name() } })
        })
    }

    fn entries<T>(&self, kind: EntryType, found: Disclosure<T>, record: fn(&T) -> Value) -> Value {
        let mut reply = json!({
            "meta": self.meta(Some(kind), found.level),
            "responseSummary": { "exists": found.exists },
        });
        if let Some(count) = found.count {
            reply["responseSummary"]["numTotalResults"] = count.into();
        }
        if let Some(records) = &found.records {
            let is_listed = match self.request.include {
                Include::All => true,
                Include::Hit => found.exists,
                Include::Miss => !found.exists,
                Include::None => false,
            };
            let set = is_listed.then(|| {
                json!({
                    "id": DATASET_ID,
                    "setType": "dataset",
                    "exists": found.exists,
                    "resultsCount": found.count,
                    "results": records.iter().map(record).collect::<Value>(),
                })
            });
            reply["response"] = json!({ "resultSets": set.as_slice() });
        }
        reply
    }

    fn page<'a, T>(&self, all: &'a [T]) -> &'a [T] {
        let page = self.request.page();
        &all[page.start.min(all.len())..page.end.min(all.len())]
    }

    fn meta(&self, kind: Option<EntryType>, granularity: Level) -> Value {
        json!({
            "beaconId": self.identity.id,
            "apiVersion": API_VERSION,
            "returnedSchemas": kind.map(EntryType::returned_schema).as_slice(),
            "returnedGranularity": granularity.to_string(),
            "receivedRequestSummary": self.request.summary(),
            "testMode": self.request.is_test,
        })
    }
}

fn assembly_id(build: Build) -> &'static str {
    build.assembly().unwrap_or("unknown")
}

fn variant(variant: &CarriedVariant<ParticipantId>) -> Value {
    let CarriedVariant { build, region, reference, alternate, .. } = variant;
    let Region { chromosome, start: position, end } = region;
    let assembly = assembly_id(*build);
    let sequence = match names::accession_of(chromosome, *build) {
        Some(accession) => format!("refseq:{accession}"),
        None => format!("{assembly}:{chromosome}"),
    };
    let number = |value: u64| json!({ "type": "Number", "value": value });
    // The model has no place for a symbolic allele but the type.
    let bases = |allele: &str| {
        let is_bases = allele.chars().all(|base| "ACGTN".contains(base));
        if is_bases { allele.to_owned() } else { String::new() }
    };
    let carrier = |id| json!({ "biosampleId": id, "individualId": id });
    json!({
        "variantInternalId": format!("{assembly}:{chromosome}-{position}-{reference}-{alternate}"),
        "variation": {
            "variantType": variant.kind(),
            "referenceBases": bases(reference),
            "alternateBases": bases(alternate),
            "location": {
                "type": "SequenceLocation",
                "sequence_id": sequence,
                "interval": {
                    "type": "SequenceInterval",
                    "start": number(position.saturating_sub(1)),
                    "end": number(*end),
                },
            },
        },
        "caseLevelData": variant.carriers.iter().map(carrier).collect::<Value>(),
    })
}
