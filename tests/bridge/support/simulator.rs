use std::time::Duration;

use serde_json::{Value as Json, json};

use super::Process;

pub struct Simulator {
    pub process: Process,
    listening: Json,
}

/// A request as the simulator received it.
#[derive(Debug, Clone)]
pub struct Request {
    pub hex: String,
    pub phase: String,
    pub at: Duration,
    /// The values that it set, by the simulator's names for them.
    pub set: Json,
}

impl Simulator {
    /// Its transitions last until it is told to `finish`, unless the arguments say otherwise.
    pub fn start(arguments: &str) -> Self {
        let listen_flag = if arguments.contains("--pty") { "" } else { "--listen 127.0.0.1:0" };
        let time_flags =
            if arguments.contains("--warm-up") { "" } else { "--warm-up 1h --cooling 1h" };
        let process = Process::start(&format!("simulate {arguments} {listen_flag} {time_flags}"));
        let listening = process.out.wait_for("listening").parse().unwrap();
        Self { process, listening }
    }

    pub fn address(&self) -> &str {
        self.listening["serial"].as_str().or(self.listening["address"].as_str()).unwrap()
    }

    /// Its entry for the config.
    pub fn device(&self, id: &str) -> Json {
        let key = if self.listening["serial"].is_null() { "host" } else { "serial" };
        json!({"id": id, "driver": self.listening["driver"], key: self.address()})
    }

    pub fn device_with(&self, id: &str, extra_keys: impl std::borrow::Borrow<Json>) -> Json {
        let mut device = self.device(id);
        device.as_object_mut().unwrap().extend(extra_keys.borrow().as_object().unwrap().clone());
        device
    }

    /// Returns the state of each device after it.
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

    /// All that it had received when this was called.
    pub fn requests(&self) -> Vec<Request> {
        self.tell("state");
        self.process.out.all().iter().filter_map(|line| Request::parse(line)).collect()
    }

    pub fn received(&self, hex: &str) -> Vec<Request> {
        self.requests().into_iter().filter(|request| request.hex.starts_with(hex)).collect()
    }

    #[track_caller]
    pub fn wait_for(&self, hex: &str) {
        self.process.out.wait_for(&format!(r#""hex":"{hex}"#));
    }

    /// Waits until it has been asked so many more times, which shows that the bridge has had its chance.
    #[track_caller]
    pub fn wait_for_requests(&self, count: usize) {
        let (out, marker) = (&self.process.out, r#""event":"request""#);
        out.wait_for_nth(out.count(marker) + count, marker);
    }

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
        let binary =
            [super::POWER_ON, super::POWER_OFF, "BE EF 02 06 00 6B E6", "BE EF 02 06 00 51 E4"];
        binary.iter().any(|frame| self.hex.starts_with(frame))
            || ["C203D6", "%1POWR 0", "%1POWR 1", "PWR O", "*pow=o", "power \""]
                .iter()
                .any(|frame| self.text().contains(frame))
    }

    /// Or the login that it needs.
    pub fn is_status_query(&self) -> bool {
        let binary = ["00 85 00 00 01 01 87", "00 BF 00 00 01 02 C2", "BE EF 10 0A 00 34 B7"];
        binary.iter().any(|query| self.hex.starts_with(query))
            || [
                "\x0201D6\x03",
                "%1POWR ?",
                "PJLINK 2",
                "PWR?",
                "ESC/VP.net",
                "*pow=?#",
                "power_status ?",
            ]
            .iter()
            .any(|query| self.text().contains(query))
            || hex::decode(self.text().trim()).is_ok_and(|digest| digest.len() == 32)
    }
}
