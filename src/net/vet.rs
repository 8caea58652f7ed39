//! The vetter's service, and its own routes under `/v1`.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Router};
use serde::Deserialize;
use serde_json::{Value, json};

use super::beacon;
use super::http::{self, Refusal};
use super::service::{Bound, Origins, Peer, Service, ServiceOptions};
use super::vetting::Vetting;
use crate::access::analysts::Search;
use crate::api::Store;
use crate::error::Result;
use crate::genomics::model::build::Build;
use crate::index::http::limits;

const OPENAPI: &str = include_str!("vet/openapi.json");

/// Starts the vetter's service on `store`, which a vetter's key may have opened. It has its own
/// routes under `/v1`, and GA4GH Beacon v2 under `/api`.
///
/// It answers those whom [`Store::add_user`] has let in, and writes each search to the audit log
/// first. Changes to the store and its users, by any process, count from the next request on.
pub fn vet(store: impl Into<Arc<Store>>, options: &ServiceOptions) -> Result<Service> {
    let mut bound = Bound::new(options)?;
    bound.drops_abandoned = true;
    bound.origins = Origins::parse(&options.allowed_origins)?;
    let vetting = Arc::new(Vetting::new(store.into(), options, bound.log.clone())?);
    let openapi = async || ([(header::CONTENT_TYPE, "application/json")], OPENAPI);
    let routes = Router::new()
        .route("/v1/search", post(search))
        .route("/v1/fields", get(fields))
        .route("/v1/openapi.json", get(openapi))
        .with_state(vetting.clone())
        .merge(vetting.health());
    bound.start(routes.merge(beacon::routes(vetting, options)?), || Ok(()))
}

/// An unknown field is refused, so that nobody thinks a `purpose` of their own was heeded.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Question {
    query: String,
    #[serde(default)]
    build: Value,
    #[serde(default)]
    by: Option<String>,
}

fn parse(body: &[u8]) -> Result<Search, Refusal> {
    let Question { query, build, by } = serde_json::from_slice(body).map_err(|error| {
        Refusal::malformed(format!(
            r#"send {{"query": "…"}} in JSON, and "build" or "by" if needed: {error}"#
        ))
    })?;
    let build = match build {
        Value::Null => None,
        Value::String(name) => Some(name.parse::<Build>()),
        other => Some(other.to_string().parse()),
    };
    let build = build.transpose().map_err(|error| Refusal::malformed(error.to_string()))?;
    Ok(Search { query, build, by })
}

async fn search(
    State(vetting): State<Arc<Vetting>>,
    Extension(peer): Extension<Peer>,
    request: Request,
) -> Response {
    let (head, body) = request.into_parts();
    let answer = async {
        let user = vetting.admit(&peer, &head.headers).await?;
        let search = parse(&http::read_body(body, limits::QUERY_BYTES).await?)?;
        let (found, rows) = vetting.ask(user, move |asker| asker.search(&search)).await?;
        let mut json = json!({ "exists": found.exists });
        if let Some(count) = found.count {
            json["count"] = count.into();
        }
        if let Some(participants) = found.records {
            json["participants"] = json!(participants);
        }
        if let Some(rows) = rows {
            let row = |(value, count)| json!({ "value": value, "count": count });
            json["by"] = rows.into_iter().map(row).collect();
        }
        Ok(json)
    };
    vetting.logged(&peer, "search", respond(answer)).await
}

async fn fields(
    State(vetting): State<Arc<Vetting>>,
    Extension(peer): Extension<Peer>,
    request: Request,
) -> Response {
    let (head, _) = request.into_parts();
    let answer = async {
        let user = vetting.admit(&peer, &head.headers).await?;
        Ok(json!({ "fields": vetting.ask(user, |asker| asker.fields()).await? }))
    };
    vetting.logged(&peer, "fields", respond(answer)).await
}

async fn respond(answer: impl Future<Output = Result<Value, Refusal>>) -> Response {
    answer.await.map(|json| http::json_response(StatusCode::OK, &json)).into_response()
}
