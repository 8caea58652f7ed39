//! GA4GH Beacon v2, under `/api` of the vetter's service. `docs/beacon.md` describes it.
//!
//! This only translates: Beacon's requests into the questions of [`crate::access::analysts`], and
//! what those disclose into Beacon's replies.

mod about;
mod assembly;
mod filters;
mod reply;
mod request;
mod values;
mod variant;

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{self, State};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode, Uri, header};
use axum::response::Response;
use axum::routing::any;
use axum::{Extension, Router};
use serde_json::Value;

use super::http::{self, Refusal};
use super::service::{BeaconIdentity, Peer, ServiceOptions};
use super::vetting::Vetting;
use crate::access::analysts::{Asker, Denial, Detail, Disclosure};
use crate::error::{Result, excerpt};
use crate::index::http::limits;
use reply::Reply;
use request::Request;

const API_VERSION: &str = "v2.1.1";
/// The one dataset: the people whose consent covers the user's purpose.
const DATASET_ID: &str = "cohort";
const ROOT: &str = "/api";

struct Beacon {
    vetting: Arc<Vetting>,
    identity: BeaconIdentity,
    scheme: &'static str,
}

/// The endpoints that tell of the data, and so need a token.
#[derive(Clone, Copy, PartialEq)]
enum Endpoint {
    FilteringTerms,
    Datasets,
    Variants,
    Individuals,
}

pub(super) fn routes(vetting: Arc<Vetting>, options: &ServiceOptions) -> Result<Router> {
    check(&options.beacon)?;
    let scheme = if options.tls.is_some() { "https" } else { "http" };
    let beacon = Beacon { vetting, identity: options.beacon.clone(), scheme };
    // One handler takes every path and method, so that even a 404 has Beacon's form.
    let mut routes = Router::new();
    for rest in ["", "/", "/{*endpoint}"] {
        routes = routes.route(&[ROOT, rest].concat(), any(handle));
    }
    Ok(routes.with_state(Arc::new(beacon)))
}

fn check(identity: &BeaconIdentity) -> Result<()> {
    let BeaconIdentity { id, name, url, organisation, organisation_url } = identity;
    if [id, name, organisation].iter().any(|text| text.trim().is_empty()) {
        return Err(invalid!("a beacon's ID, name and organisation cannot be empty"));
    }
    for url in [url, organisation_url].into_iter().flatten() {
        if !url.parse::<Uri>().is_ok_and(|uri| matches!(uri.scheme_str(), Some("http" | "https"))) {
            let url = excerpt(url);
            return Err(invalid!("{url} is no URL; start it with https://"));
        }
    }
    Ok(())
}

async fn handle(
    State(beacon): State<Arc<Beacon>>,
    Extension(peer): Extension<Peer>,
    request: extract::Request,
) -> Response {
    let (head, body) = request.into_parts();
    let response = async {
        // A refusal echoes the request too, once that has been read.
        let mut reply = Reply { identity: beacon.identity.clone(), request: Request::default() };
        match beacon.answer(&peer, &head, body, &mut reply).await {
            Ok(json) => http::json_response(StatusCode::OK, &json),
            Err(refusal) => refusal.with_body(&reply.error(refusal.status, &refusal.reason)),
        }
    };
    beacon.vetting.logged(&peer, "beacon", response).await
}

impl Beacon {
    async fn answer(
        &self,
        peer: &Peer,
        head: &Parts,
        body: Body,
        reply: &mut Reply,
    ) -> Result<Value, Refusal> {
        if ![Method::GET, Method::HEAD, Method::POST].contains(&head.method) {
            return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "use GET or POST"));
        }
        let endpoint = match head.uri.path()[ROOT.len()..].trim_matches('/') {
            "filtering_terms" => Endpoint::FilteringTerms,
            "datasets" => Endpoint::Datasets,
            "g_variants" => Endpoint::Variants,
            "individuals" => Endpoint::Individuals,
            other => {
                let about =
                    about::reply(other, &self.identity, &self.url(head), self.vetting.is_public());
                return about.ok_or_else(Refusal::no_route);
            }
        };
        let user = self.vetting.admit(peer, &head.headers).await?;
        let body = http::read_body(body, limits::QUERY_BYTES).await?;
        let query_string = head.uri.query().unwrap_or_default();
        reply.request = Request::parse(query_string, &body).map_err(Refusal::malformed)?;
        let reply = reply.clone();
        self.vetting.ask(user, move |asker| endpoint.answer(asker, &reply)).await
    }

    /// Where clients reach the beacon: as the operator says, or else as this client did.
    fn url(&self, head: &Parts) -> String {
        if let Some(url) = &self.identity.url {
            return url.trim_end_matches('/').to_owned();
        }
        let host = head.headers.get(header::HOST);
        let host = host.and_then(|host| Authority::try_from(host.as_bytes()).ok());
        format!("{}://{}{ROOT}", self.scheme, host.as_ref().map_or("localhost", Authority::as_str))
    }
}

impl Endpoint {
    fn answer(self, asker: &Asker<'_>, reply: &Reply) -> Result<Value, Denial> {
        let Request { granularity, filters, parameters, .. } = &reply.request;
        let finds_nothing = reply.request.is_test || !reply.request.asks_for_the_dataset();
        if self != Self::Variants && !parameters.is_empty() {
            return Err(Denial::Unanswerable(
                "only g_variants takes a variant's parameters".into(),
            ));
        }
        if matches!(self, Self::FilteringTerms | Self::Datasets) && !filters.is_empty() {
            return Err(Denial::Unanswerable(
                "only g_variants and individuals take filters".into(),
            ));
        }
        let cohort = filters::cohort(filters);
        let detail = Detail { level: *granularity, page: reply.request.page() };
        let level = asker.level(*granularity);
        Ok(match self {
            Self::FilteringTerms => reply.filtering_terms(&asker.fields()?),
            Self::Datasets if !reply.request.asks_for_the_dataset() => reply.datasets(None),
            Self::Datasets => reply.datasets(asker.holdings()?),
            Self::Variants if finds_nothing => reply.variants(Disclosure::nothing(level), None),
            Self::Variants => {
                let question = variant::question(parameters).map_err(Denial::Unanswerable)?;
                let (variants, carriers) = asker.variants(&question, &cohort, &detail)?;
                reply.variants(variants, carriers)
            }
            Self::Individuals if finds_nothing => reply.individuals(Disclosure::nothing(level)),
            Self::Individuals => reply.individuals(asker.individuals(&cohort, &detail)?),
        })
    }
}
