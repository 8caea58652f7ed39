//! HTTP by hand, so that a test can send what no client library would.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::{Value, json};

use crate::site::Service;

pub struct Answer {
    pub status: u16,
    /// In lower case, and without the date, so that two answers can be compared.
    pub head: String,
    /// As sent, in chunks if it was.
    pub body: Vec<u8>,
}

impl Answer {
    /// Reads until the service closes the connection. Status 0 if it does so without a word.
    pub fn read(mut stream: TcpStream) -> Self {
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).unwrap();
        let end = memchr::memmem::find(&bytes, b"\r\n\r\n").map_or(0, |at| at + 4);
        let head = String::from_utf8_lossy(&bytes[..end]).to_lowercase();
        let is_kept = |line: &&str| !line.starts_with("date: ");
        let head: String = head.split_inclusive('\n').filter(is_kept).collect();
        let status = head.split(' ').nth(1).map_or(0, |status| status.parse().unwrap());
        Self { status, head, body: bytes[end..].to_vec() }
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    pub fn text(&self) -> String {
        self.head.clone() + &String::from_utf8_lossy(&self.body)
    }
}

pub fn connect(url: &str) -> TcpStream {
    let stream = TcpStream::connect(url.split_once("://").unwrap().1).unwrap();
    // Turns a hang into a failure.
    stream.set_read_timeout(Some(Duration::from_secs(100))).unwrap();
    stream
}

pub fn send(url: &str, bytes: &[u8]) -> TcpStream {
    let mut stream = connect(url);
    stream.write_all(bytes).unwrap();
    stream
}

/// The head of a request whose body has `length` bytes.
pub fn head(method: &str, path: &str, token: Option<&str>, length: usize) -> Vec<u8> {
    let token = token.map_or(String::new(), |token| format!("Authorization: Bearer {token}\r\n"));
    format!(
        "{method} {path} HTTP/1.1\r\nHost: test\r\nConnection: close\r\n{token}\
         Content-Length: {length}\r\n\r\n"
    )
    .into_bytes()
}

pub fn request(url: &str, method: &str, path: &str, token: Option<&str>, body: &[u8]) -> Answer {
    Answer::read(send(url, &[&head(method, path, token, body.len()), body].concat()))
}

pub fn post(url: &str, path: &str, token: &str, body: &[u8]) -> Answer {
    request(url, "POST", path, Some(token), body)
}

pub fn ask(vet: &Service, token: &str, query: &str) -> Answer {
    post(&vet.url, "/v1/search", token, json!({ "query": query }).to_string().as_bytes())
}

/// The route of an operation on an index that no store has.
pub fn route(operation: &str) -> String {
    format!("/v1/indexes/{}/{operation}", "ab".repeat(16))
}

/// The frames that end the data server's answers.
pub const DONE: &[u8] = &[0, 0, 0, 5, 3, 0, 0, 0, 0];
pub const DIVERGED: &[u8] = &[0, 0, 0, 1, 4];
