//! The route that says whether a service could answer now.

use std::sync::Arc;

use axum::Router;
use axum::http::StatusCode;
use axum::response::Response;
use axum::routing::get;
use serde_json::json;
use tokio::time::timeout;

use super::http::{self, Lane, Refusal};
use super::service::Log;
use crate::error::Result;
use crate::index::http::limits;

struct Health<C> {
    check: C,
    /// One check at a time, since anyone may ask, and a check may hang.
    checks: Lane,
    /// The service's own.
    searches: Lane,
    log: Log,
}

/// The service is healthy if `check` soon gets a turn among its `searches`, and succeeds. Its error
/// goes to the log only.
pub(super) fn route(
    searches: &Lane,
    log: &Log,
    check: impl Fn() -> Result<()> + Send + Sync + 'static,
) -> Router {
    let health =
        Health { check, checks: Lane::new(1), searches: searches.clone(), log: log.clone() };
    let health = Arc::new(health);
    Router::new().route("/v1/health", get(move || health.answer()))
}

impl<C: Fn() -> Result<()> + Send + Sync + 'static> Health<C> {
    async fn answer(self: Arc<Self>) -> Result<Response, Refusal> {
        let outcome = timeout(limits::HEALTH_TIME, self.run_check()).await;
        outcome.map_err(|_| Refusal::unavailable("the service is busy or held up"))??;
        Ok(http::json_response(StatusCode::OK, &json!({ "status": "ok" })))
    }

    async fn run_check(self: Arc<Self>) -> Result<(), Refusal> {
        let turns = (self.checks.turn().await?, self.searches.turn().await?);
        http::blocking(move || {
            let _turns = turns;
            (self.check)().map_err(|error| {
                self.log.write(format_args!("unhealthy: {error}"));
                Refusal::unavailable("the service cannot search; its log says why")
            })
        })
        .await
    }
}
