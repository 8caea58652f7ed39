//! Lets the scripts of some web pages read the answers (CORS). A browser forbids that by default.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, Method, StatusCode, Uri, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};

use crate::error::{Result, excerpt};

const ANY: &str = "*";

/// Each as a browser sends it, or [`ANY`].
#[derive(Clone, Default)]
pub(in crate::net) struct Origins(Arc<[String]>);

impl Origins {
    pub(in crate::net) fn parse(origins: &[String]) -> Result<Self> {
        origins.iter().map(|origin| as_sent(origin)).collect::<Result<_>>().map(Self)
    }

    pub(super) fn admit_to(self, routes: Router) -> Router {
        if self.0.is_empty() { routes } else { routes.layer(from_fn_with_state(self, answer)) }
    }
}

fn as_sent(origin: &str) -> Result<String> {
    if origin == ANY {
        return Ok(origin.into());
    }
    let uri = origin.to_ascii_lowercase().parse::<Uri>().unwrap_or_default();
    match (uri.scheme_str(), uri.authority()) {
        (Some(scheme @ ("http" | "https")), Some(host))
            if uri.path() == "/"
                && uri.query().is_none()
                && !host.as_str().contains(['*', '@']) =>
        {
            let usual_port = if scheme == "http" { ":80" } else { ":443" };
            Ok(format!("{scheme}://{}", host.as_str().trim_end_matches(usual_port)))
        }
        _ => Err(invalid!(
            "{} is no origin; give a scheme and a host, as in https://portal.example.org, or * for any",
            excerpt(origin)
        )),
    }
}

async fn answer(State(origins): State<Origins>, request: Request, next: Next) -> Response {
    let is_allowed = |origin: &&HeaderValue| origins.0.iter().any(|it| it == ANY || *origin == it);
    let origin = request.headers().get(header::ORIGIN).filter(is_allowed).cloned();
    // Before a request with a token or JSON, a browser asks whether it may send that.
    let mut response = if origin.is_some() && request.method() == Method::OPTIONS {
        let allowed = [
            (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"),
            (header::ACCESS_CONTROL_ALLOW_HEADERS, "authorization, content-type"),
            (header::ACCESS_CONTROL_MAX_AGE, "600"),
        ];
        (StatusCode::NO_CONTENT, allowed).into_response()
    } else {
        next.run(request).await
    };
    let headers = response.headers_mut();
    headers.insert(header::VARY, HeaderValue::from_static("origin"));
    if let Some(origin) = origin {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers
            .insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("retry-after"));
    }
    response
}
