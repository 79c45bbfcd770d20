//! These tests cover the HTTP frontend, with its access control and its limits. `tests/interop`
//! drives the status page in a browser.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use serde_json::{Value as Json, json};

use crate::support::*;

const JSON: &str = "Content-Type: application/json";

/// A site with the HTTP frontend and one projector, `a`, which is on.
struct WebFixture {
    site: Site,
    simulator: Simulator,
    http: Http,
}

impl WebFixture {
    fn start(token: Option<&str>) -> Self {
        Self::start_with_trusted_proxy(None, token)
    }

    fn start_with_trusted_proxy(proxy: Option<&str>, token: Option<&str>) -> Self {
        let simulator = Simulator::start(&format!("{NEC} --on"));
        let http =
            json!({"listen": "127.0.0.1:0", "token": token.unwrap_or(""), "trusted_proxy": proxy});
        let config = json!({"http": http, "devices": [simulator.device("a")]});
        let site = Site::prepare(Broker::start(), config, &[("RUST_LOG", "trace")]);
        site.client.wait_for_value("bridge/availability", "online");
        site.client.wait_for_state("a", json!({"volume": 12}));
        Self { http: Http::of(&site), site, simulator }
    }

    fn set(&self, headers: &[&str], body: &str) -> (u16, Json) {
        let (status, response) = self.http.ask("POST /api/devices/a/set", headers, body);
        (status, response.split("\r\n\r\n").nth(1).unwrap().parse().unwrap_or_default())
    }
}

#[test]
fn a_command_passes_the_same_checks_and_appears_on_the_result_topic() {
    let web = WebFixture::start(None);
    let (status, results) = web.set(&[JSON], r#"{"volume": 99, "input": "hdmi2"}"#);
    assert_eq!(
        (status, &results[0]["status"], &results[1]["status"]),
        (202, &json!("rejected"), &json!("ok"))
    );
    assert_eq!(web.site.client.final_results("a", 2), ["volume rejected", "input ok"]);
    web.set(&[JSON], r#"{"power": "OFF"}"#);
    assert_eq!(web.set(&[JSON], r#"{"power": "ON"}"#).1[0]["status"], "queued");
    assert_eq!(web.set(&[JSON], "ON").0, 400);
    assert_eq!(web.http.ask("POST /api/devices/b/set", &[JSON], "{}").0, 404);
    web.simulator.assert_interlock_held();
}

#[test]
fn a_response_leaves_out_the_results_of_another_request_with_the_same_transaction() {
    let web = WebFixture::start(None);
    web.simulator.tell("ignore 03 10");
    let volume = r#"{"volume": 3, "transaction": "start"}"#;
    let waiting = web.http.send("POST /api/devices/a/set", &[JSON], volume);
    web.simulator.wait_for("03 10");
    let (_, other) = web.set(&[JSON], r#"{"nonsense": 1, "transaction": "start"}"#);
    assert_eq!(other[0]["property"], "nonsense");
    let response = read_until_closed(waiting);
    assert!(response.contains(r#""volume""#) && !response.contains("nonsense"), "{response}");
}

#[test]
fn a_response_has_a_result_for_each_of_many_properties() {
    let web = WebFixture::start(None);
    let commands: Json = (0..50).map(|number| (format!("nonsense_{number}"), 1)).collect();
    let (_, results) = web.set(&[JSON], &commands.to_string());
    assert_eq!(results.as_array().unwrap().len(), 50);
}

#[test]
fn while_the_broker_is_down_health_says_so_and_commands_still_work() {
    let web = WebFixture::start(None);
    assert_eq!(web.http.ask("GET /healthz", &[], "").0, 200);
    assert_eq!(output(web.site.folder.path(), "health").0, 0);
    web.site.broker.process.signal(Signal::KILL);
    web.site.bridge.log.wait_for("cannot connect");
    let (status, response) = web.http.ask("GET /healthz", &[], "");
    assert!(status == 503 && response.contains("the broker at mqtt://"), "{response}");
    assert_eq!(output(web.site.folder.path(), "health").0, 1);
    assert_eq!(web.set(&[JSON], r#"{"volume": 3}"#).1[0]["status"], "ok");
}

#[test]
fn the_state_route_gives_what_the_state_topic_has() {
    let simulator = Simulator::start(NEC);
    let (site, http) = Site::editable(json!({"devices": [simulator.device("a")]}));
    site.client.wait_until("a/state", |state| {
        let state: Json = state.parse().unwrap();
        state["phase"] == "standby"
            && http.call_json("GET /api/devices/a/state", json!({})) == (200, state)
    });
    assert_eq!(http.ask("GET /api/devices/b/state", &[], "").0, 404);
}

#[test]
fn metrics_are_labelled_by_device() {
    let web = WebFixture::start(None);
    web.site.client.set("a", "volume", 3);
    web.simulator.tell("fault drop once");
    web.simulator.process.out.wait_for_nth(2, r#""connected""#);
    web.simulator.wait_for_requests(2);
    let (_, metrics) = web.http.ask("GET /metrics", &[], "");
    for sample in [
        "projector_broker_up 1",
        r#"projector_up{device="a"} 1"#,
        r#"projector_phase{device="a",phase="on"} 1"#,
        r#"projector_phase{device="a",phase="cooling"} 0"#,
        r#"projector_lamp_used_seconds{device="a"} 4442400"#,
        r#"projector_problem{device="a"} 0"#,
        r#"projector_commands_total{device="a",status="ok"} 1"#,
        r#"projector_timeouts_total{device="a"} 1"#,
        r#"projector_reconnects_total{device="a"} 1"#,
    ] {
        assert!(
            metrics.lines().any(|line| line.trim_end_matches(".0") == sample),
            "{sample} in {metrics}"
        );
    }
}

#[test]
fn the_token_guards_all_but_health_and_is_never_logged() {
    let web = WebFixture::start(Some("hunter2"));
    let requests = [
        "GET /",
        "GET /app.js",
        "GET /metrics",
        "GET /api/events",
        "GET /absent",
        "POST /api/devices/a/set",
    ];
    let wrong = [
        "X: y",
        "Authorization: Bearer hunter",
        "Authorization: Bearer hunter22",
        "Authorization: Basic aHVudGVyMg==",
    ];
    for (request, header) in
        requests.iter().flat_map(|request| wrong.map(|header| (request, header)))
    {
        assert_eq!(web.http.ask(request, &[JSON, header], "").0, 401, "{request} {header}");
    }
    assert_eq!(web.http.ask("GET /healthz", &[], "").0, 200);
    for right in ["Authorization: Bearer hunter2", "Authorization: Basic YW55Omh1bnRlcjI="] {
        assert_eq!(web.http.ask("GET /", &[right, "Host: projectors.example"], "").0, 200);
    }
    let (_, checked, _) = output(web.site.folder.path(), "check");
    assert!(!checked.contains("hunter2") && web.site.bridge.log.count("hunter2") == 0);
}

#[test]
fn listening_beyond_loopback_needs_a_token() {
    let folder = tempfile::tempdir().unwrap();
    write_config(&folder, 1, json!({"http": {"listen": "0.0.0.0:8080"}}));
    let (code, _, log) = output(folder.path(), "check");
    assert!(code == 2 && log.contains("Add http.token"), "{log}");
}

#[test]
fn a_trusted_proxy_needs_no_token_but_cross_origin_commands_are_still_refused() {
    for token in [None, Some("hunter2")] {
        let web = WebFixture::start_with_trusted_proxy(Some("::ffff:127.0.0.1"), token);
        let (host, volume) = ("Host: home.example:8123", r#"{"volume": 3}"#);
        assert_eq!(web.http.ask("GET /", &[host], "").0, 200);
        assert_eq!(web.set(&[JSON, host, "Origin: http://evil.example"], volume).0, 403);
        assert_eq!(web.set(&[JSON, host, "Origin: http://home.example:8123"], volume).0, 202);
    }
}

#[test]
fn with_a_trusted_proxy_set_every_other_client_needs_the_token() {
    let forged_headers = ["X-Forwarded-For: 127.0.0.2", "X-Real-IP: 127.0.0.2", "Host: localhost"];
    let web = WebFixture::start_with_trusted_proxy(Some("127.0.0.2"), None);
    for request in ["GET /", "GET /healthz", "GET /api/events", "POST /api/devices/a/set"] {
        assert_eq!(web.http.ask(request, &forged_headers, "").0, 403, "{request}");
    }
    let web = WebFixture::start_with_trusted_proxy(Some("127.0.0.2"), Some("hunter2"));
    assert_eq!(web.http.ask("GET /", &forged_headers, "").0, 401);
    assert_eq!(web.http.ask("GET /", &["Authorization: Bearer hunter2"], "").0, 200);
}

#[test]
fn a_trusted_proxy_is_one_address_and_allows_listening_beyond_loopback() {
    let folder = tempfile::tempdir().unwrap();
    let check = |proxy| {
        let http = json!({"listen": "0.0.0.0:8080", "trusted_proxy": proxy});
        write_config(&folder, 1, json!({"http": http}));
        output(folder.path(), "check")
    };
    assert!(check("192.0.2.2").1.contains("trusted_proxy: 192.0.2.2"));
    for wrong in ["0.0.0.0", "192.0.2.0/24", "192.0.2.2:80", "proxy"] {
        let (code, _, log) = check(wrong);
        assert!(code == 2 && log.contains("connects from") && !log.contains("token"), "{log}");
    }
}

#[test]
fn without_a_token_a_foreign_host_is_refused() {
    let web = WebFixture::start(None);
    for (host, status) in [
        ("evil.example", 403),
        ("127.0.0.1.evil.example", 403),
        ("localhost:1", 200),
        ("[::1]:8080", 200),
    ] {
        assert_eq!(web.http.ask("GET /", &[&format!("Host: {host}")], "").0, status, "{host}");
    }
}

#[test]
fn nothing_changes_on_a_get_or_from_another_origin() {
    let web = WebFixture::start(None);
    let off = r#"{"power": "OFF"}"#;
    assert_eq!(web.http.ask("GET /api/devices/a/set", &[JSON], off).0, 405);
    assert_eq!(web.set(&["Content-Type: text/plain"], off).0, 415);
    for foreign in [
        "Origin: http://evil.example",
        "Origin: null",
        "Origin: http://127.0.0.1:1",
        "Sec-Fetch-Site: same-site",
    ] {
        assert_eq!(web.set(&[JSON, foreign], off).0, 403, "{foreign}");
    }
    assert!(
        !web.http
            .ask("OPTIONS /api/devices/a/set", &["Origin: http://evil.example"], "")
            .1
            .contains("access-control")
    );
    assert!(web.simulator.received(POWER_OFF).is_empty());
    assert_eq!(web.set(&[JSON, &format!("Origin: http://{}", web.http.address)], off).0, 202);
    assert!(
        web.http
            .ask("GET /", &[], "")
            .1
            .contains("content-security-policy: default-src 'none'; script-src 'self';")
    );
}

#[test]
fn the_websocket_needs_the_page_key_and_the_key_does_not_replace_the_token() {
    let (web, login) = (WebFixture::start(Some("hunter2")), "Authorization: Bearer hunter2");
    let (status, refusal) = web.http.ask("GET /api/page/session", &[], "");
    assert!(status == 401 && !refusal.contains("www-authenticate"), "{refusal}");
    let (_, session) = web.http.ask("GET /api/page/session", &[login], "");
    let session: Json = session.split("\r\n\r\n").nth(1).unwrap().parse().unwrap();
    let key = session["key"].as_str().unwrap();
    let handshake = |more: &str| {
        let mut socket = web.http.connect();
        let head = "GET /api/page/socket HTTP/1.1\r\nHost: localhost\r\nConnection: upgrade\r\n\
            Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==";
        write!(socket, "{head}\r\n{more}\r\n\r\n").unwrap();
        BufReader::new(socket).lines().next().unwrap().unwrap()[9..12].to_owned()
    };
    assert_eq!(handshake(login), "403");
    assert_eq!(handshake("Sec-WebSocket-Protocol: 00"), "401");
    assert_eq!(handshake(&format!("Sec-WebSocket-Protocol: {key}")), "101");

    let (own, volume) = (&format!("Page-Key: {key}"), r#"{"volume": 3}"#);
    let rewritten = "Origin: http://av.example:8000";
    assert_eq!(web.set(&[JSON, own], volume).0, 401);
    assert_eq!(web.set(&[JSON, login, rewritten, "Page-Key: 00"], volume).0, 403);
    assert_eq!(web.set(&[JSON, login, rewritten, own, "Pressed-At: 1000"], volume).0, 412);
    assert_eq!(web.set(&[JSON, login, rewritten, own], volume).0, 202);
    assert_eq!(web.site.bridge.log.count(key), 0);
}

#[test]
fn bodies_connections_and_slow_senders_are_bounded() {
    let web = WebFixture::start(None);
    assert_eq!(web.set(&[JSON], &" ".repeat(8193)).0, 413);
    let mut slow_body = web.http.connect();
    write!(slow_body, "POST /api/devices/a/set HTTP/1.1\r\nHost: localhost\r\n{JSON}\r\nContent-Length: 9\r\n\r\n{{").unwrap();
    let idle: Vec<TcpStream> = (0..128).map(|_| web.http.connect()).collect();
    assert_eq!(web.http.ask("GET /healthz", &[], "").0, 0);
    for socket in idle {
        read_until_closed(socket);
    }
    assert!(read_until_closed(slow_body).starts_with("HTTP/1.1 408"));
    assert_eq!(web.http.ask("GET /healthz", &[], "").0, 200);
}

#[test]
fn event_streams_leave_room_for_health_and_metrics() {
    let web = WebFixture::start(None);
    let open = || {
        let mut stream = BufReader::new(web.http.send("GET /api/events", &[], ""));
        let mut status = String::new();
        stream.read_line(&mut status).unwrap();
        (status.contains(" 200 "), stream)
    };
    let streams: Vec<_> = (0..200).map(|_| open()).collect();
    assert_eq!(streams.iter().filter(|(is_served, _)| *is_served).count(), 64);
    for request in ["GET /healthz", "GET /metrics"] {
        assert_eq!(web.http.ask(request, &[], "").0, 200);
    }
}

#[test]
fn the_largest_header_that_home_assistant_forwards_is_accepted() {
    let cookie = format!("Cookie: a={}", "x".repeat(24_570));
    assert_eq!(WebFixture::start(None).http.ask("GET /", &[&cookie], "").0, 200);
}

#[test]
fn a_reader_that_has_stalled_holds_nothing_up_and_then_gets_the_newest_state() {
    let web = WebFixture::start(None);
    let stalled = web.http.send("GET /api/devices/a/events", &[], "");
    // Each change is an event of about 10 KB, so 600 of them overfill the socket's buffers.
    (0..600).for_each(|step| web.site.client.set("a", "volume", step % 2));
    web.site.client.set("a", "volume", 31);
    let lines = BufReader::new(stalled).lines().map(Result::unwrap);
    let states = lines.filter(|line| line.contains(r#""properties""#));
    assert!(states.take_while(|state| !state.contains(r#""volume":31"#)).count() < 600);
}

#[cfg(target_os = "linux")]
#[test]
fn with_http_unset_no_port_is_opened() {
    let sockets = |site: &Site| site.bridge.memory_and_descriptors().1;
    let site = Site::with_devices(&[]);
    let without = sockets(&site);
    site.configure(json!({"http": {"listen": "127.0.0.1:0"}}));
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for("reloaded");
    assert_eq!(sockets(&site), without + 1);
    site.configure(json!({}));
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for_nth(2, "reloaded");
    assert_eq!(sockets(&site), without);
}
