//! Runs `projector-mqtt simulate`, controls it, and reads back the requests it got.

use std::time::Duration;

use serde_json::{Value as Json, json};

use super::Process;

pub struct Simulator {
    pub process: Process,
    /// The simulator's `listening` event, which has its driver and its address or serial port.
    listening: Json,
}

/// A request as the simulator received it.
#[derive(Debug, Clone)]
pub struct Request {
    pub hex: String,
    pub phase: String,
    /// When the request arrived, since the Unix epoch.
    pub at: Duration,
    /// The values that the request changed, under the simulator's names for them.
    pub set: Json,
}

impl Simulator {
    /// Starts a simulator on a free port, or on a pseudo-terminal with `--pty`. Unless `--warm-up`
    /// is given, it warms up or cools until the test calls `tell("finish")`.
    pub fn start(arguments: &str) -> Self {
        let listen_flag = if arguments.contains("--pty") { "" } else { "--listen 127.0.0.1:0" };
        let time_flags =
            if arguments.contains("--warm-up") { "" } else { "--warm-up 1h --cooling 1h" };
        let process = Process::start(&format!("simulate {arguments} {listen_flag} {time_flags}"));
        let listening = process.out.wait_for("listening").parse().unwrap();
        Self { process, listening }
    }

    /// Returns the path of the simulator's serial port, or else its network address.
    pub fn address(&self) -> &str {
        self.listening["serial"].as_str().or(self.listening["address"].as_str()).unwrap()
    }

    /// Returns an entry for the config's `devices` that points at this simulator.
    pub fn device(&self, id: &str) -> Json {
        let key = if self.listening["serial"].is_null() { "host" } else { "serial" };
        json!({"id": id, "driver": self.listening["driver"], key: self.address()})
    }

    pub fn device_with(&self, id: &str, extra_keys: impl std::borrow::Borrow<Json>) -> Json {
        let mut device = self.device(id);
        device.as_object_mut().unwrap().extend(extra_keys.borrow().as_object().unwrap().clone());
        device
    }

    /// Types a control command, such as `finish`. Returns each simulated unit's state afterwards.
    #[track_caller]
    pub fn tell(&self, line: &str) -> Json {
        let before = self.process.out.len();
        self.process.type_line(line);
        let is_answer =
            |it: &&String| it.contains(r#""event":"done""#) || it.contains(r#""event":"refused""#);
        let answer =
            self.process.out.wait(line, |lines| lines[before..].iter().find(is_answer).cloned());
        assert!(answer.contains("devices"), "{answer}");
        answer.parse::<Json>().unwrap()["devices"].take()
    }

    /// Returns every request received so far.
    pub fn requests(&self) -> Vec<Request> {
        self.tell("state");
        self.process.out.all().iter().filter_map(|line| Request::parse(line)).collect()
    }

    /// Returns the requests whose bytes start with `hex`.
    pub fn received(&self, hex: &str) -> Vec<Request> {
        self.requests().into_iter().filter(|request| request.hex.starts_with(hex)).collect()
    }

    #[track_caller]
    pub fn wait_for(&self, hex: &str) {
        self.process.out.wait_for(&format!(r#""hex":"{hex}"#));
    }

    /// Waits for `count` more requests. Tests use this in place of a sleep, to give the bridge time
    /// to notice a change or to send something that it should not.
    #[track_caller]
    pub fn wait_for_requests(&self, count: usize) {
        let (out, marker) = (&self.process.out, r#""event":"request""#);
        out.wait_for_nth(out.count(marker) + count, marker);
    }

    /// Asserts that only status queries arrived while the simulator was warming up or cooling.
    #[track_caller]
    pub fn assert_interlock_held(&self) {
        let is_busy = |request: &&Request| ["warming", "cooling"].contains(&request.phase.as_str());
        let requests = self.requests();
        let forbidden: Vec<_> =
            requests.iter().filter(is_busy).filter(|it| !it.is_status_query()).collect();
        assert!(forbidden.is_empty(), "{forbidden:?}");
    }
}

impl Request {
    fn parse(line: &str) -> Option<Self> {
        let record: Json = line.parse().unwrap();
        Some(Self {
            hex: record["hex"].as_str()?.to_owned(),
            phase: record["phase"].as_str().unwrap_or_default().to_owned(),
            at: Duration::from_micros(record["micros"].as_u64()?),
            set: record["set"].clone(),
        })
    }

    pub fn bytes(&self) -> Vec<u8> {
        hex::decode(self.hex.replace(' ', "")).unwrap()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes()).into_owned()
    }

    pub fn is_power_frame(&self) -> bool {
        let binary = [
            super::POWER_ON,
            super::POWER_OFF,
            "BE EF 02 06 00 6B E6",
            "BE EF 02 06 00 51 E4",
            "21 89 01 50 57",
            "06 14 00 04 00 34 11 0",
            "02 0A 53 4F 4E 59 00 01 30",
        ];
        binary.iter().any(|frame| self.hex.starts_with(frame))
            || ["C203D6", "%1POWR 0", "%1POWR 1", "PWR O", "*pow=o", "power \"", "~0000 ", "00PO"]
                .iter()
                .any(|frame| self.text().contains(frame))
    }

    /// Whether this is any driver's status query, or part of the login that must precede one.
    pub fn is_status_query(&self) -> bool {
        let binary = [
            "00 85 00 00 01 01 87",
            "00 BF 00 00 01 02 C2",
            "BE EF 10 0A 00 34 B7",
            "3F 89 01 50 57 0A",
            "07 14 00 05 00 34 00 00 11 00",
            "02 0A 53 4F 4E 59 01 01 02",
        ];
        binary.iter().any(|query| self.hex.starts_with(query))
            || [
                "\x0201D6\x03",
                "%1POWR ?",
                "PJLINK 2",
                "PWR?",
                "ESC/VP.net",
                "*pow=?#",
                "power_status ?",
                "PJREQ",
                "124 1\r",
                "Q$S",
                "QVX:POWI1",
                "QPW",
            ]
            .iter()
            .any(|query| self.text().contains(query))
            || hex::decode(self.text().trim()).is_ok_and(|digest| digest.len() == 32)
    }
}
