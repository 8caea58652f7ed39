//! What a service checks when it starts, TLS, and how it stops.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::certificates::certify;
use crate::http::connect;
use crate::site::{SMOKERS, Site};

#[test]
fn plain_http_beyond_loopback_is_refused_before_anything_is_made() {
    let site = Site::new();
    // No machine has this address, so not even a broken guard could listen on it.
    site.refused("serve data --listen 192.0.2.1:0 --token-file token", "beyond loopback");
    assert!(!site.path("data").exists() && !site.path("token").exists());
    site.ok("init cohort");
    site.refused("vet cohort --listen 192.0.2.1:0", "beyond loopback");
}

#[test]
fn a_server_needs_its_own_folder_a_free_port_and_a_real_token() {
    let (site, server) = Site::served();
    let serve = |folder| format!("serve {folder} --listen 127.0.0.1:0 --token-file token");
    site.refused(&serve("data"), "another data server");
    site.refused(&serve("cohort"), "a store's folder");
    site.refused(&serve("cohort/inner"), "a store's folder");
    let taken = server.url.replace("http://", "");
    site.refused(&format!("serve other --listen {taken} --token-file token"), "cannot listen");
    site.write("weak", "secret\n");
    site.refused("serve other --listen 127.0.0.1:0 --token-file weak", "no token file");
    site.write("other/format", "ACE data server 3\n");
    site.refused(&serve("other"), "newer");
    assert_eq!(site.ok("search cohort smoker=always"), SMOKERS);
}

#[test]
fn the_token_is_private_and_kept_and_a_signal_closes_the_indexes() {
    let (site, server) = Site::served();
    let token = site.token();
    assert_eq!(token.len(), 64);
    assert_eq!(fs::metadata(site.path("token")).unwrap().permissions().mode() & 0o777, 0o600);

    let mut indexes = fs::read_dir(site.path("data")).unwrap().map(|entry| entry.unwrap().path());
    let digest = indexes.find(|path| path.is_dir()).unwrap().join("db/manifest-digest");
    assert!(fs::read(&digest).unwrap().starts_with(b"writing\n"));
    let _idle = connect(&server.url);
    assert!(server.stop(Signal::TERM).ends_with("stopped\n"));
    assert!(!fs::read(&digest).unwrap().starts_with(b"writing\n"));

    let _server = site.serve_again();
    assert_eq!(site.token(), token);
    assert_eq!(site.ok("search cohort smoker=always"), SMOKERS);
}

#[test]
fn both_services_speak_tls_and_the_client_checks_the_certificate() {
    let site = Site::new();
    certify(&site.path(""), "own", "127.0.0.1");
    certify(&site.path(""), "other", "127.0.0.1");
    let serve = "serve data --listen 127.0.0.1:0 --token-file token --tls-cert own.pem --tls-key";
    site.refused(&format!("{serve} other-key.pem"), "cannot serve as the key");
    site.refused(&format!("{serve} own.pem"), "holds no unencrypted private key");
    let server = site.start(&format!("{serve} own-key.pem"));
    assert!(server.url.starts_with("https://"));

    let at = |url: &str| format!("--server {url} --token-file token");
    let init = format!("init cohort {}", at(&server.url));
    site.refused(&init, "--ca-file");
    site.refused(&format!("{init} --ca-file other-ca.pem"), "--ca-file");
    site.refused(&format!("{init} --ca-file token"), "no certificate");
    site.refused(&init.replace("https", "http"), "with this scheme");
    site.cohort(&format!("{} --ca-file own-ca.pem", at(&server.url)));
    site.ok("withdraw cohort donor-bob");

    let user = site.user("ada", "count", "HMB");
    let vet =
        site.start("vet cohort --listen 127.0.0.1:0 --tls-cert own.pem --tls-key own-key.pem");
    let authority = Certificate::from_pem(&fs::read(site.path("own-ca.pem")).unwrap()).unwrap();
    #[allow(deprecated, reason = "the one provider that is built")]
    let tls = TlsConfig::builder()
        .unversioned_rustls_crypto_provider(rustls::crypto::ring::default_provider().into())
        .root_certs(RootCerts::new_with_certs(&[authority]))
        .build();
    let agent = ureq::Agent::config_builder().proxy(None).tls_config(tls).build().new_agent();
    let mut answer = (agent.post(format!("{}/v1/search", vet.url)))
        .header("authorization", format!("Bearer {user}"))
        .send(r#"{"query": "smoker=always"}"#)
        .unwrap();
    assert_eq!(answer.body_mut().read_to_string().unwrap(), "{\"count\":1,\"exists\":true}\n");
}

#[test]
fn without_a_file_of_authorities_the_client_trusts_the_systems() {
    let mut site = Site::new();
    certify(&site.path(""), "own", "127.0.0.1");
    let server = site.start(
        "serve data --listen 127.0.0.1:0 --token-file token --tls-cert own.pem --tls-key own-key.pem",
    );
    let at = format!("--server {} --token-file token", server.url);
    site.refused(&format!("init cohort {at}"), "--ca-file");
    site.launcher = "env SSL_CERT_FILE=own-ca.pem".into();
    site.cohort(&at);
    assert_eq!(site.ok("search cohort smoker=always"), SMOKERS);
}
