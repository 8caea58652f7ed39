//! Requests that both services must refuse, and go on answering.

use std::io::Write;
use std::net::Shutdown;

use crate::http::{Answer, ask, connect, head, post, request, route, send};
use crate::site::{SMOKERS, Service, Site};

/// Both services, in front of one store.
struct Both {
    site: Site,
    server: Service,
    vet: Service,
    user: String,
}

impl Both {
    fn new() -> Self {
        let (site, server) = Site::served();
        Self { vet: site.vet(), user: site.user("ada", "count", "HMB"), site, server }
    }

    /// Each one's URL, search route and token.
    fn each(&self) -> [(&str, String, String); 2] {
        [
            (&self.server.url, route("search"), self.site.token()),
            (&self.vet.url, "/v1/search".into(), self.user.clone()),
        ]
    }

    fn still_answer(&self) {
        for (url, ..) in self.each() {
            assert_eq!(request(url, "GET", "/v1/health", None, b"").json()["status"], "ok");
        }
        assert_eq!(self.site.ok("search cohort smoker=always"), SMOKERS);
        assert_eq!(ask(&self.vet, &self.user, "smoker=always").json()["count"], 2);
    }
}

#[test]
fn a_missing_or_wrong_token_gets_401_before_any_body_is_read() {
    let both = Both::new();
    let [server, vet] = both.each();
    for ((url, path, token), others) in [(&server, &vet.2), (&vet, &server.2)] {
        let longer = format!("{token}0");
        for wrong in [None, Some(""), Some(&token[1..]), Some(&longer), Some(others)] {
            // The body never comes, so a service that waited for it would answer 408.
            let answer = Answer::read(send(url, &head("POST", path, wrong, 1000)));
            assert_eq!(answer.status, 401, "{url} {wrong:?}");
            assert!(answer.head.contains("www-authenticate: bearer"));
        }
    }
    for operation in ["advance", "seal", "write", "erase", "retain", "export"] {
        assert_eq!(request(server.0, "POST", &route(operation), None, &[1; 16]).status, 401);
    }
    both.still_answer();
}

#[test]
fn oversized_and_malformed_requests_are_refused() {
    let both = Both::new();
    for (url, path, token) in both.each() {
        let status = |bytes: &[u8]| Answer::read(send(url, bytes)).status;
        assert_eq!(status(&head("POST", &path, Some(&token), 1 << 40)), 413);
        assert_eq!(status(&head("POST", &path, Some(&"x".repeat(20_000)), 0)), 431);
        assert_eq!(status(b"\x16\x03\x01 this is no HTTP\r\n\r\n"), 400);
        assert_eq!(status(&head("GET", &path, Some(&token), 0)), 405);
        assert_eq!(status(&head("POST", "/v1/indexes/../search", Some(&token), 0)), 404);
        for body in [&b""[..], b"{", &[0xff; 5000], &[b'['; 5000]] {
            assert_eq!(post(url, &path, &token, body).status, 400);
        }

        let cut = send(url, &[&head("POST", &path, Some(&token), 100)[..], b"{"].concat());
        cut.shutdown(Shutdown::Write).unwrap();
        assert_eq!(Answer::read(cut).status, 400);

        // A body that does not announce its length.
        let size = if path == "/v1/search" { 256 << 10 } else { 16 << 20 } + 1;
        let start = format!(
            "POST {path} HTTP/1.1\r\nAuthorization: Bearer {token}\r\n\
             Transfer-Encoding: chunked\r\n\r\n{size:x}\r\n"
        );
        assert_eq!(status(&[start.as_bytes(), &vec![b' '; size]].concat()), 413);
    }
    for body in [
        r#"{"query": 5}"#,
        r#"{"query": "smoker=*", "purpose": "POA"}"#,
        r#"{"query": "smoker=*", "build": 19}"#,
    ] {
        assert_eq!(post(&both.vet.url, "/v1/search", &both.user, body.as_bytes()).status, 400);
    }
    both.still_answer();
}

#[test]
fn stalled_requests_are_ended_and_starve_nobody() {
    let both = Both::new();
    let stalled = both.each().map(|(url, path, token)| {
        // More than the connections that a service keeps.
        let silent: Vec<_> = (0..270).map(|_| connect(url)).collect();
        let in_head = send(url, b"POST /v1/sea");
        // More than the searches that it runs at once.
        let in_body: Vec<_> =
            (0..40).map(|_| send(url, &head("POST", &path, Some(&token), 100))).collect();
        (silent, in_head, in_body)
    });
    both.still_answer();
    for (silent, in_head, in_body) in stalled {
        assert!(silent.into_iter().all(|stream| Answer::read(stream).status == 0));
        assert_eq!(Answer::read(in_head).status, 0);
        assert!(in_body.into_iter().all(|stream| Answer::read(stream).status == 408));
    }
    both.still_answer();
}

#[test]
fn a_body_that_trickles_is_ended_too() {
    let site = Site::new();
    let server = site.serve();
    let stream = send(&server.url, &head("POST", &route("write"), Some(&site.token()), 1 << 20));
    let mut writer = stream.try_clone().unwrap();
    std::thread::spawn(move || {
        while writer.write_all(&[0]).is_ok() {
            std::thread::sleep(std::time::Duration::from_millis(500));
        }
    });
    assert_eq!(Answer::read(stream).status, 408);
}
