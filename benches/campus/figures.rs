//! Measures each figure, and compares it with a baseline from the same run where it has one.

use std::thread::sleep;
use std::time::Duration;

use crate::lab::{Lab, Process, Simulator, TIMEOUT, now};
use crate::mqtt::Message;

/// The pause between commands, which lets every process go idle, as it is when a real command
/// comes.
const COMMAND_PAUSE: Duration = Duration::from_millis(5);
/// How long to wait after the bridge starts, so that every device finishes its first poll.
const SETTLING_TIME: Duration = Duration::from_secs(4);
/// How long CPU time is measured: one period of the slowest poll, which a shorter time might miss.
const CPU_WINDOW: Duration = Duration::from_mins(1);

const COMPARISON_TIME: Duration = Duration::from_secs(30);

/// Latency samples, in microseconds.
struct Samples(Vec<f64>);

impl Samples {
    fn percentile(&self, percent: usize) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[(sorted.len() - 1) * percent / 100]
    }

    fn print(&self, name: &str, relay: &Self) {
        let [median, p99] = [50, 99].map(|percent| self.percentile(percent));
        let (ratio, p99_ratio) = (median / relay.percentile(50), p99 / relay.percentile(99));
        println!(
            "  {name:<22} median {median:6.0} us ({ratio:.2} x)   p99 {p99:6.0} us ({p99_ratio:.2} x)"
        );
    }
}

/// Measures the time from publishing a command to its arrival at the projector, interleaving a bare
/// relay with the `contenders`. Each contender is a name, a command topic and a simulator.
fn compare_latency(lab: &Lab, contenders: &[(&str, &str, &Simulator)]) {
    let (mut client, relayed) = (lab.client(), powered_on(1));
    lab.start_bare_relay(&relayed);
    let contenders = [&[("bare relay", "relay/set", &relayed)], contenders].concat();
    let mut samples: Vec<Samples> = contenders.iter().map(|_| Samples(Vec::new())).collect();
    let mut order: Vec<usize> = (0..contenders.len()).collect();
    let (commands, end) = ([("ON", "02 10"), ("OFF", "02 11")], now() + COMPARISON_TIME);
    for (payload, frame) in commands.into_iter().cycle().take_while(|_| now() < end) {
        // Shuffle the order, because the contender that runs after Node-RED finds the CPU caches
        // cold.
        fastrand::shuffle(&mut order);
        for &index in &order {
            sleep(COMMAND_PAUSE);
            let (_, topic, projector) = contenders[index];
            let (sent, arrived) =
                (client.publish(topic, payload), projector.wait_for_request(frame));
            samples[index].0.push(arrived.saturating_sub(sent).as_secs_f64() * 1e6);
        }
    }
    contenders.iter().zip(&samples).for_each(|((name, ..), own)| own.print(name, &samples[0]));
}

fn powered_on(count: usize) -> Simulator {
    Simulator::start(count, if count == 1 { "--on" } else { "--on --quiet" })
}

const MUTE_TOPIC: &str = "projectors/0/set/picture_mute";

/// Compares the bridge's command latency and memory with those of a Node-RED flow.
pub fn latency() {
    let (lab, ours, theirs) = (Lab::start(), powered_on(1), powered_on(1));
    let ((bridge, _), node_red) = (lab.start_bridge(&[&ours], 1), lab.start_node_red(&theirs));
    sleep(SETTLING_TIME);
    compare_latency(&lab, &[("bridge", MUTE_TOPIC, &ours), ("Node-RED", "flow/set", &theirs)]);
    let [bridge, node_red] = [bridge, node_red].map(|process| process.resident_kib() / 1024.0);
    println!("  resident, one device:  bridge {bridge:.1} MiB, Node-RED {node_red:.1} MiB");
}

/// Measures how soon after a warm-up the bridge publishes the phase and sends a held command.
pub fn readiness() {
    let warm_ups = (0..10).map(|step| Duration::from_millis(2000 + 50 * step));
    let start = |warm_up: Duration| {
        (warm_up, Simulator::start(1, &format!("--warm-up {}ms", warm_up.as_millis())))
    };
    let (lab, projectors): (_, Vec<_>) = (Lab::start(), warm_ups.map(start).collect());
    let _bridge = lab.start_bridge(&projectors.iter().map(|(_, it)| it).collect::<Vec<_>>(), 0);
    sleep(SETTLING_TIME);
    let mut worst = [Duration::ZERO; 2];
    for (id, (warm_up, projector)) in projectors.iter().enumerate() {
        let phases = lab.subscribe(&format!("projectors/{id}/state/phase"));
        lab.client()
            .publish(&format!("projectors/{id}/set"), r#"{"power": "ON", "input": "HDMI 2"}"#);
        let ready = projector.wait_for_request("02 00") + *warm_up;
        let sent = projector.wait_for_request("02 03");
        let shown = std::iter::repeat_with(|| phases.recv_timeout(TIMEOUT).unwrap())
            .find(|it| it.payload == "on");
        worst = [
            worst[0].max(shown.unwrap().received_at.saturating_sub(ready)),
            worst[1].max(sent.saturating_sub(ready)),
        ];
    }
    println!(
        "  worst of 10, from ready: phase on after {:.0?}, held command after {:.0?}",
        worst[0], worst[1]
    );
}

/// Measures the memory with one device and with 1,000, for a driver in Rust and each on the engine.
pub fn memory() {
    for driver in [
        "nec-projector",
        "epson",
        "benq",
        "sony-adcp",
        "jvc",
        "optoma",
        "panasonic",
        "viewsonic",
        "sony-sdcp",
    ] {
        let [one, thousand] = [1, 1000].map(|count| {
            let (lab, fleet) = (Lab::start(), Simulator::of_driver(driver, count, "--on --quiet"));
            let (bridge, _) = lab.start_bridge(&[&fleet], count);
            sleep(SETTLING_TIME);
            lab.wait_for_discovery();
            bridge.resident_kib()
        });
        let (alone, each) = (one / 1024.0, (thousand - one) / 999.0);
        println!(
            "  {driver:<14} {alone:.2} MiB with one device, {each:.1} KiB for each further one"
        );
    }
}

/// Measures latency, CPU time and publishes while 1,000 devices are polled.
pub fn load() {
    let (lab, measured, fleet) = (Lab::start(), powered_on(1), powered_on(999));
    let (bridge, _) = lab.start_bridge(&[&measured, &fleet], 1000);
    lab.wait_for_discovery();
    let publishes = lab.subscribe("$SYS/broker/publish/messages/received");
    let (cpu, exchanges) = measure_cpu(&bridge, &fleet);
    let counts: Vec<u64> = publishes.try_iter().map(|it| it.payload.parse().unwrap()).collect();
    drop(publishes);
    compare_latency(&lab, &[("bridge, 1,000 polling", MUTE_TOPIC, &measured)]);
    let core = cpu / CPU_WINDOW.as_secs_f64() * 100.0;
    println!("  CPU: {:.1} us for an exchange, {core:.1} % of a core", cpu / exchanges * 1e6);
    println!("  publishes in {exchanges} exchanges: {}", counts[counts.len() - 1] - counts[0]);
}

/// The process's CPU seconds during one [`CPU_WINDOW`], and the requests that `fleet` got in it.
fn measure_cpu(process: &Process, fleet: &Simulator) -> (f64, f64) {
    sleep(SETTLING_TIME);
    let (cpu, requests) = (process.cpu_seconds(), fleet.control("state"));
    sleep(CPU_WINDOW);
    (process.cpu_seconds() - cpu, fleet.control("state") - requests)
}

/// How long a bare client takes to publish the messages of the bridge's start, and their number.
/// They are recorded in a separate, untimed start, because subscribing to them all slows the
/// broker.
fn bare_client_baseline(fleet: &Simulator, count: usize) -> (Duration, usize) {
    let lab = Lab::start();
    let recorded = lab.subscribe("#");
    drop(lab.start_bridge(&[fleet], count));
    let all = std::iter::from_fn(|| recorded.recv_timeout(TIMEOUT).ok());
    let is_will =
        |it: &Message| it.topic.ends_with("bridge/availability") && it.payload == "offline";
    let messages: Vec<Message> = all.take_while(|it| !is_will(it)).collect();
    drop(lab);
    (Lab::start().time_bare_client(&messages, count), messages.len())
}

/// Measures the start-up time and memory with 500 and with 5,000 devices.
pub fn scale() {
    let [small, large] = [500, 5000].map(|count| {
        let fleet = powered_on(count);
        let (bare, messages) = bare_client_baseline(&fleet, count);
        let lab = Lab::start();
        let (bridge, to_full_state) = lab.start_bridge(&[&fleet], count);
        let ratio = to_full_state.div_duration_f64(bare);
        println!("  {count:4} devices: full state in {to_full_state:.2?}, a bare client's {messages} messages in {bare:.2?} ({ratio:.2} x)");
        println!("  {count:4} devices: {:.1} MiB", bridge.resident_kib() / 1024.0);
        to_full_state
    });
    println!("  growth of the time: {:.1} x", large.div_duration_f64(small));
}

/// Measures whether 900 devices that hang or refuse connections slow down 100 working ones.
pub fn outage() {
    let (measured, working, hanging, refusing) =
        (powered_on(1), powered_on(99), powered_on(450), powered_on(450));
    hanging.control("fault drop 1");
    refusing.control("vanish");
    for (name, fleet) in [
        ("100 alone", &[&measured, &working][..]),
        ("100 of 1,000", &[&measured, &working, &hanging, &refusing]),
    ] {
        let lab = Lab::start();
        let _bridge = lab.start_bridge(fleet, 100);
        lab.wait_for_discovery();
        compare_latency(&lab, &[(name, MUTE_TOPIC, &measured)]);
        let began = now();
        let polls = std::iter::repeat_with(|| measured.wait_for_request("00 85 00 00 01 01"))
            .filter(|at| *at > began);
        let polls: Vec<Duration> = polls.take(11).collect();
        let longest = polls.windows(2).map(|pair| pair[1].saturating_sub(pair[0])).max().unwrap();
        println!("  {name:<22} longest of 10 poll intervals {longest:.3?}");
    }
}
