//! A relay in front of a data server, which records all traffic and can cut answers.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::http::connect;

pub struct Tap {
    pub url: String,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    /// For each connection, what went to the server and what came back.
    traffic: Vec<[Vec<u8>; 2]>,
    /// Connections from before this one hang up when they are next used.
    first_fresh: usize,
    /// The bytes of answers that each connection lets through.
    allowance: Option<usize>,
}

pub struct Recorded {
    pub path: String,
    pub token: String,
    pub body: Vec<u8>,
}

impl Tap {
    pub fn new(server: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let tap = Self { url, state: Arc::default() };
        let server = server.to_owned();
        let state = tap.state.clone();
        thread::spawn(move || {
            for (number, client) in listener.incoming().enumerate() {
                let ends = Arc::new([client.unwrap(), connect(&server)]);
                state.lock().unwrap().traffic.push(Default::default());
                for side in [0, 1] {
                    let ends = ends.clone();
                    let state = state.clone();
                    thread::spawn(move || relay(&ends, side, number, &state));
                }
            }
        });
        tap
    }

    /// Every byte, in both directions.
    pub fn bytes(&self) -> Vec<u8> {
        self.state.lock().unwrap().traffic.concat().concat()
    }

    /// The size of the answers on the latest connection.
    pub fn last_answers(&self) -> usize {
        self.state.lock().unwrap().traffic.last().unwrap()[1].len()
    }

    /// The requests for `operation`, in the order of their connections.
    pub fn requests(&self, operation: &str) -> Vec<Recorded> {
        let mut requests = Vec::new();
        for [sent, _] in &self.state.lock().unwrap().traffic {
            let mut rest = &sent[..];
            while let Some(end) = memchr::memmem::find(rest, b"\r\n\r\n") {
                let head = str::from_utf8(&rest[..end]).unwrap();
                let after =
                    |name| head.split_once(name).unwrap().1.split([' ', '\r']).next().unwrap();
                let body;
                (body, rest) = rest[end + 4..].split_at(after("content-length: ").parse().unwrap());
                let path = after("POST ").into();
                let token = after("Bearer ").into();
                requests.push(Recorded { path, token, body: body.to_vec() });
            }
        }
        requests.retain(|request| request.path.ends_with(operation));
        requests
    }

    /// Each request's operation and size, with the sizes of its answer's frames. They are sorted,
    /// since requests may overtake each other.
    pub fn sizes(&self) -> Vec<(String, usize, Vec<usize>)> {
        let mut answers = Vec::new();
        for [_, received] in &self.state.lock().unwrap().traffic {
            let mut rest = &received[..];
            while !rest.is_empty() {
                answers.extend(next_body(&mut rest).as_deref().map(frame_sizes));
            }
        }
        let requests = self.requests("");
        assert_eq!(requests.len(), answers.len());
        let mut sizes = Vec::new();
        for (Recorded { path, body, .. }, frames) in requests.into_iter().zip(answers) {
            sizes.push((path.rsplit('/').next().unwrap().to_owned(), body.len(), frames));
        }
        sizes.sort();
        sizes
    }

    /// The labels and deltas that were written.
    pub fn written(&self) -> Vec<Vec<u8>> {
        let mut written = Vec::new();
        for Recorded { body, .. } in self.requests("write") {
            let is_entries = body[16] == 1;
            let mut rest = &body[25..];
            if is_entries {
                written.extend(rest.chunks(36).map(|entry| entry[..16].to_vec()));
            }
            while !is_entries && !rest.is_empty() {
                let count = u32::from_be_bytes(rest[20..24].try_into().unwrap()) as usize;
                written.extend(rest[24..].chunks(32).take(count).map(<[u8]>::to_vec));
                rest = &rest[24 + 32 * count..];
            }
        }
        written
    }

    pub fn cut_answers_after(&self, allowance: Option<usize>) {
        self.state.lock().unwrap().allowance = allowance;
    }

    /// As a firewall does that has forgotten the open connections.
    pub fn forget_connections(&self) {
        let mut state = self.state.lock().unwrap();
        state.first_fresh = state.traffic.len();
    }
}

fn take_until<'a>(rest: &mut &'a [u8], end: &str) -> &'a str {
    let length = memchr::memmem::find(rest, end.as_bytes()).unwrap();
    str::from_utf8(&rest.split_off(..length + end.len()).unwrap()[..length]).unwrap()
}

/// Takes one answer off `rest`. It has no body if it only asks the client to go on.
fn next_body(rest: &mut &[u8]) -> Option<Vec<u8>> {
    let head = take_until(rest, "\r\n\r\n");
    if head.starts_with("HTTP/1.1 100") {
        return None;
    }
    assert!(head.starts_with("HTTP/1.1 200") && head.contains("chunked"), "{head}");
    let mut body = Vec::new();
    loop {
        let length = usize::from_str_radix(take_until(rest, "\r\n"), 16).unwrap();
        body.extend(&rest.split_off(..length + 2).unwrap()[..length]);
        if length == 0 {
            return Some(body);
        }
    }
}

/// Leaves out the frames that only say that the server is still at work.
fn frame_sizes(mut body: &[u8]) -> Vec<usize> {
    let mut sizes = Vec::new();
    while let Some((length, rest)) = body.split_first_chunk() {
        let frame;
        (frame, body) = rest.split_at(u32::from_be_bytes(*length) as usize);
        if frame != [0] {
            sizes.push(frame.len());
        }
    }
    sizes
}

/// Copies from `ends[side]` to the other end.
fn relay(ends: &[TcpStream; 2], side: usize, number: usize, state: &Mutex<State>) {
    let mut from = &ends[side];
    let mut to = &ends[1 - side];
    let mut buffer = vec![0; 1 << 16];
    to.set_nodelay(true).unwrap();
    while let Ok(read @ 1..) = from.read(&mut buffer) {
        let mut state = state.lock().unwrap();
        let room = match state.allowance {
            _ if number < state.first_fresh => 0,
            Some(allowance) if side == 1 => {
                allowance.saturating_sub(state.traffic[number][1].len())
            }
            _ => read,
        };
        let passed = &buffer[..read.min(room)];
        state.traffic[number][side].extend_from_slice(passed);
        drop(state);
        if to.write_all(passed).is_err() || passed.len() < read {
            break;
        }
    }
    ends.iter().for_each(|end| drop(end.shutdown(Shutdown::Both)));
}
