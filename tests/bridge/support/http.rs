//! Holds an HTTP client on raw sockets, so that tests control every header.

use std::borrow::Borrow;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::Value as Json;

use super::{Process, Site};

/// A client of the bridge's HTTP frontend.
pub struct Http {
    pub address: String,
}

impl Http {
    pub fn of(site: &Site) -> Self {
        Self::of_process(&site.bridge)
    }

    pub fn of_process(bridge: &Process) -> Self {
        let line = bridge.log.wait_for("serving the status page");
        Self { address: line.split('/').nth(2).unwrap().to_owned() }
    }

    pub fn connect(&self) -> TcpStream {
        let socket = TcpStream::connect(&self.address).unwrap();
        socket.set_read_timeout(Some(Duration::from_mins(1))).unwrap();
        socket
    }

    /// Writes a request, such as `GET /metrics`, and returns the socket with the response unread.
    pub fn send(&self, request: &str, headers: &[&str], body: &str) -> TcpStream {
        let host = if headers.iter().any(|it| it.starts_with("Host")) {
            None
        } else {
            Some(format!("Host: {}", self.address))
        };
        let lines = [
            format!("{request} HTTP/1.1"),
            "Connection: close".into(),
            format!("Content-Length: {}", body.len()),
        ];
        let head: Vec<String> = lines
            .into_iter()
            .chain(host)
            .chain(headers.iter().map(|it| (*it).to_owned()))
            .collect();
        let mut socket = self.connect();
        _ = socket.write_all(format!("{}\r\n\r\n{body}", head.join("\r\n")).as_bytes());
        socket
    }

    /// Sends a JSON body. Returns the status (0 if there was no response) and the parsed body.
    pub fn call_json(&self, request: &str, body: impl Borrow<Json>) -> (u16, Json) {
        let (status, response) =
            self.ask(request, &["Content-Type: application/json"], &body.borrow().to_string());
        let body = response.split_once("\r\n\r\n").map_or("", |(_, body)| body);
        (status, body.parse().unwrap_or_default())
    }

    /// Sends a request. Returns the status (0 if there was no response) and the raw response.
    pub fn ask(&self, request: &str, headers: &[&str], body: &str) -> (u16, String) {
        let response = read_until_closed(self.send(request, headers, body));
        (response.get(9..12).map_or(0, |status| status.parse().unwrap()), response)
    }
}

pub fn read_until_closed(mut socket: TcpStream) -> String {
    let mut response = Vec::new();
    let ended = socket.read_to_end(&mut response);
    assert!(
        !ended.is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock),
        "it was never closed"
    );
    String::from_utf8(response).unwrap()
}
