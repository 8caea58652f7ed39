//! The informational endpoints. They need no token, so nothing here comes from the store.

use serde_json::{Map, Value, json};

use super::API_VERSION;
use crate::net::service::BeaconIdentity;

/// Beacon's schemas go by these names, and nothing fetches them.
const SCHEMAS: &str = "https://raw.githubusercontent.com/ga4gh-beacon/beacon-v2/main";

/// A kind of record that the beacon serves.
#[derive(Clone, Copy)]
pub(super) struct EntryType {
    pub(super) id: &'static str,
    name: &'static str,
    path: &'static str,
    /// Its folder in Beacon's default model.
    model: &'static str,
    /// An ontology's term for it, and that term's label.
    term: [&'static str; 2],
    may_be_unfiltered: bool,
}

pub(super) const DATASET: EntryType = EntryType {
    id: "dataset",
    name: "Dataset",
    path: "datasets",
    model: "datasets",
    term: ["NCIT:C47824", "Data set"],
    may_be_unfiltered: true,
};

pub(super) const VARIANT: EntryType = EntryType {
    id: "genomicVariant",
    name: "Genomic variant",
    path: "g_variants",
    model: "genomicVariations",
    term: ["ENSGLOSSARY:0000092", "Variant"],
    may_be_unfiltered: false,
};

pub(super) const INDIVIDUAL: EntryType = EntryType {
    id: "individual",
    name: "Individual",
    path: "individuals",
    model: "individuals",
    term: ["NCIT:C25190", "Person"],
    may_be_unfiltered: true,
};

impl EntryType {
    /// As a reply's `returnedSchemas` lists it.
    pub(super) fn returned_schema(self) -> Value {
        json!({ "entityType": self.id, "schema": self.schema() })
    }

    fn schema(self) -> String {
        format!("{SCHEMAS}/models/json/beacon-v2-default-model/{}/defaultSchema.json", self.model)
    }

    fn definition(self) -> Value {
        json!({
            "id": self.id,
            "name": self.name,
            "ontologyTermForThisType": { "id": self.term[0], "label": self.term[1] },
            "partOfSpecification": format!("Beacon {API_VERSION}"),
            "nonFilteredQueriesAllowed": self.may_be_unfiltered,
            "defaultSchema": {
                "id": format!("beacon-{}-{API_VERSION}", self.id),
                "name": format!("{} in the default model", self.name),
                "referenceToSchemaDefinition": self.schema(),
                "schemaVersion": API_VERSION,
            },
        })
    }
}

/// The reply of the informational endpoint at `path`, if there is one. `root` is the beacon's URL,
/// and a public one answers without a token too.
pub(super) fn reply(
    path: &str,
    identity: &BeaconIdentity,
    root: &str,
    is_public: bool,
) -> Option<Value> {
    let organisation_url = identity.organisation_url.as_deref().unwrap_or(root);
    let levels: &[&str] = if is_public { &["PUBLIC", "CONTROLLED"] } else { &["CONTROLLED"] };
    let response = match path {
        "" | "info" => json!({
            "id": identity.id,
            "name": identity.name,
            "apiVersion": API_VERSION,
            "environment": "prod",
            "organization": {
                "id": identity.organisation,
                "name": identity.organisation,
                "welcomeUrl": organisation_url,
            },
        }),
        // GA4GH's common format has no envelope.
        "service-info" => {
            return Some(json!({
                "id": identity.id,
                "name": identity.name,
                "type": { "group": "org.ga4gh", "artifact": "beacon", "version": API_VERSION },
                "organization": { "name": identity.organisation, "url": organisation_url },
                "version": env!("CARGO_PKG_VERSION"),
            }));
        }
        "configuration" => json!({
            "$schema": format!("{SCHEMAS}/framework/json/configuration/beaconConfigurationSchema.json"),
            "maturityAttributes": { "productionStatus": "PROD" },
            "securityAttributes": { "defaultGranularity": "boolean", "securityLevels": levels },
            "entryTypes": by_entry_type(EntryType::definition),
        }),
        "entry_types" => json!({ "entryTypes": by_entry_type(EntryType::definition) }),
        "map" => json!({
            "$schema": format!("{SCHEMAS}/framework/json/configuration/beaconMapSchema.json"),
            "endpointSets": by_entry_type(|entry| {
                json!({ "entryType": entry.id, "rootUrl": format!("{root}/{}", entry.path) })
            }),
        }),
        _ => return None,
    };
    Some(informational(identity, response))
}

/// Puts `response` in the envelope of the informational endpoints.
pub(super) fn informational(identity: &BeaconIdentity, response: Value) -> Value {
    let meta = json!({ "beaconId": identity.id, "apiVersion": API_VERSION, "returnedSchemas": [] });
    json!({ "meta": meta, "response": response })
}

fn by_entry_type(describe: impl Fn(EntryType) -> Value) -> Map<String, Value> {
    [DATASET, VARIANT, INDIVIDUAL]
        .map(|entry| (entry.id.into(), describe(entry)))
        .into_iter()
        .collect()
}
