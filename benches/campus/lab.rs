//! Starts the processes that the benchmark needs: Mosquitto, simulators, the bridge and Node-RED.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, sleep};
use std::time::{Duration, SystemTime};

use serde_json::{Value as Json, json};
use tempfile::TempDir;

use crate::mqtt::{Client, Message, encode_retained};

pub const TIMEOUT: Duration = Duration::from_mins(3);
/// The value that the bridge reads last from an NEC projector.
const LAST_KEY: &str = "vertical_frequency";
const BINARY: &str = env!("CARGO_BIN_EXE_projector-mqtt");

/// The time since the Unix epoch, which is also the clock of the simulator's event log.
pub fn now() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap()
}

/// A child process that is killed when dropped.
pub struct Process(Child);

pub struct Simulator {
    process: Process,
    events: Receiver<Json>,
    driver: &'static str,
    pub addresses: Vec<String>,
}

/// A private Mosquitto broker, and a temporary folder for the processes that use it.
pub struct Lab {
    port: u16,
    folder: TempDir,
    _mosquitto: Process,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let started = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn();
        Self(
            started
                .unwrap_or_else(|error| panic!("{command:?}: {error}. Run tests/interop/install.")),
        )
    }

    pub fn resident_kib(&self) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id())).unwrap();
        status.split("VmRSS:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
    }

    /// The CPU time so far, in user and kernel mode, summed over all threads.
    pub fn cpu_seconds(&self) -> f64 {
        let threads = fs::read_dir(format!("/proc/{}/task", self.0.id())).unwrap().flatten();
        let statistics =
            threads.filter_map(|it| fs::read_to_string(it.path().join("schedstat")).ok());
        statistics.map(|it| it.split(' ').next().unwrap().parse::<f64>().unwrap() / 1e9).sum()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

impl Simulator {
    pub fn start(count: usize, flags: &str) -> Self {
        Self::of_driver("nec-projector", count, flags)
    }

    pub fn of_driver(driver: &'static str, count: usize, flags: &str) -> Self {
        let arguments =
            format!("simulate --driver {driver} --listen 127.0.0.1:0 --count {count} {flags}");
        let mut process =
            Process::start(Command::new(BINARY).args(arguments.split(' ')).stdout(Stdio::piped()));
        let lines = BufReader::new(process.0.stdout.take().unwrap()).lines().map_while(Result::ok);
        let (sender, events) = mpsc::channel::<Json>();
        thread::spawn(move || {
            lines.map(|line| line.parse().unwrap()).all(|event| sender.send(event).is_ok())
        });
        let addresses =
            events.iter().take(count).map(|it| it["address"].as_str().unwrap().to_owned());
        Self { addresses: addresses.collect(), process, events, driver }
    }

    /// Sends a control line to the simulator, and returns how many requests it has received so far.
    pub fn control(&self, line: &str) -> f64 {
        writeln!(self.process.0.stdin.as_ref().unwrap(), "{line}").unwrap();
        self.next_event(|event| event["event"] == "done")["requests"].as_f64().unwrap()
    }

    /// Waits for the next request that starts with the bytes `hex`, and returns its arrival time.
    pub fn wait_for_request(&self, hex: &str) -> Duration {
        let request =
            self.next_event(|event| event["hex"].as_str().is_some_and(|it| it.starts_with(hex)));
        Duration::from_micros(request["micros"].as_u64().unwrap())
    }

    fn next_event(&self, is_wanted: impl Fn(&Json) -> bool) -> Json {
        std::iter::repeat_with(|| self.events.recv_timeout(TIMEOUT).unwrap())
            .find(is_wanted)
            .unwrap()
    }
}

impl Lab {
    pub fn start() -> Self {
        let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
        let config = folder.path().join("mosquitto.conf");
        let settings =
            "allow_anonymous true\nset_tcp_nodelay true\nsys_interval 1\nmax_queued_messages 0";
        fs::write(&config, format!("listener {port} 127.0.0.1\n{settings}\n")).unwrap();
        let path = std::env::var("PATH").unwrap() + ":/usr/sbin";
        let mosquitto =
            Process::start(Command::new("mosquitto").env("PATH", path).arg("-c").arg(config));
        assert!((0..500).any(|_| {
            sleep(Duration::from_millis(20));
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        }));
        Self { port, folder, _mosquitto: mosquitto }
    }

    pub fn client(&self) -> Client {
        Client::connect(self.port)
    }

    pub fn subscribe(&self, filter: &str) -> Receiver<Message> {
        let (mut messages, (sender, received)) = (self.client().subscribe(filter), mpsc::channel());
        thread::spawn(move || messages.try_for_each(|message| sender.send(message)));
        received
    }

    /// Starts a bridge for the `simulators`, with default settings and device ids counting from 0.
    /// Waits until `answering` devices have published their last-polled value, and returns the time
    /// taken.
    pub fn start_bridge(&self, simulators: &[&Simulator], answering: usize) -> (Process, Duration) {
        let hosts = simulators.iter().flat_map(|simulator| &simulator.addresses).enumerate();
        let devices: Json = hosts
            .map(|(id, host)| json!({"id": id, "driver": simulators[0].driver, "host": host}))
            .collect();
        let config =
            json!({"mqtt": {"url": format!("127.0.0.1:{}", self.port)}, "devices": devices});
        let file = self.folder.path().join("config.yaml");
        fs::write(&file, config.to_string()).unwrap();
        // Run a copy, as an installation does. Linux maps the linker's own output in larger pieces,
        // which would count as resident.
        let binary = self.folder.path().join("projector-mqtt");
        fs::copy(BINARY, &binary).unwrap();
        let last_key = match simulators[0].driver {
            "nec-projector" => LAST_KEY,
            "sony-sdcp" => "lamp_hours",
            _ => "firmware",
        };
        self.time_to_full_state(last_key, answering, || {
            Process::start(Command::new(binary).args(["run", "--config"]).arg(file))
        })
    }

    /// How long it takes to reach full state for a client that only publishes prepared `messages`.
    pub fn time_bare_client(&self, messages: &[Message], devices: usize) -> Duration {
        let packets = encode_retained(messages);
        self.time_to_full_state(LAST_KEY, devices, || {
            self.client().publish_all(&packets, messages.len());
        })
        .1
    }

    fn time_to_full_state<T>(
        &self,
        last_key: &str,
        answering: usize,
        start: impl FnOnce() -> T,
    ) -> (T, Duration) {
        let last_values = self.subscribe(&format!("projectors/+/state/{last_key}"));
        let availability = self.subscribe("projectors/bridge/availability");
        let began = now();
        let started = start();
        let values = std::iter::repeat_with(|| last_values.recv_timeout(TIMEOUT).unwrap());
        values.filter(|value| !value.payload.is_empty()).take(answering).for_each(drop);
        assert_eq!(availability.recv_timeout(TIMEOUT).unwrap().payload, "online");
        (started, now().saturating_sub(began))
    }

    /// Waits until discovery messages stop. They are rate-limited, so at a large site they continue
    /// long after the start.
    pub fn wait_for_discovery(&self) {
        let messages = self.subscribe("homeassistant/device/+/config");
        while messages.recv_timeout(Duration::from_secs(4)).is_ok() {}
    }

    /// Starts the latency baseline, which does the least that any bridge must: it reads a message
    /// and writes a frame.
    pub fn start_bare_relay(&self, projector: &Simulator) {
        let messages = self.client().subscribe("relay/set");
        let mut socket = TcpStream::connect(&projector.addresses[0]).unwrap();
        socket.set_nodelay(true).unwrap();
        thread::spawn(move || {
            for message in messages {
                let number = if message.payload == "ON" { 0x10 } else { 0x11 };
                socket.write_all(&[2, number, 0, 0, 0, 2 + number]).unwrap();
                _ = socket.read(&mut [0; 64]);
            }
        });
    }

    /// Starts the Node-RED flow that a user would build instead of the bridge: MQTT in, a function
    /// that makes the frame, a TCP request and MQTT out.
    pub fn start_node_red(&self, projector: &Simulator) -> Process {
        let (host, port) = projector.addresses[0].split_once(':').unwrap();
        let frame = "msg.payload = Buffer.from(msg.payload === 'ON' ? [2,16,0,0,0,18] : [2,17,0,0,0,19]); return msg;";
        let flow = json!([
            {"id": "tab", "type": "tab"},
            {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": self.port, "birthTopic": "flow/ready", "birthPayload": "1"},
            {"id": "in", "z": "tab", "type": "mqtt in", "broker": "broker", "topic": "flow/set", "qos": "1", "datatype": "utf8", "wires": [["frame"]]},
            {"id": "frame", "z": "tab", "type": "function", "func": frame, "outputs": 1, "wires": [["tcp"]]},
            {"id": "tcp", "z": "tab", "type": "tcp request", "server": host, "port": port, "out": "sit", "ret": "buffer", "wires": [["out"]]},
            {"id": "out", "z": "tab", "type": "mqtt out", "broker": "broker", "topic": "flow/result", "qos": "1"},
        ]);
        let settings = json!({"uiHost": "127.0.0.1", "uiPort": free_port(), "httpAdminRoot": false, "telemetry": {"enabled": false}});
        let folder = self.folder.path();
        fs::write(folder.join("flow.json"), flow.to_string()).unwrap();
        fs::write(folder.join("settings.js"), format!("module.exports = {settings};")).unwrap();
        let ready = self.subscribe("flow/ready");
        let mut command = Command::new(concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/tests/interop/node_modules/.bin/node-red"
        ));
        let node_red = Process::start(
            command.current_dir(folder).args(["--userDir", ".", "flow.json"]).stdout(Stdio::null()),
        );
        ready.recv_timeout(TIMEOUT).unwrap();
        node_red
    }
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}
