//! Measures the figures in `docs/performance.md`. `cargo bench -- NAME...` runs only the named
//! ones.
//!
//! The benchmark needs Linux and the programs that `tests/interop/install` installs. It uses only
//! loopback, and exits by itself.

mod figures;
mod lab;
mod mqtt;

const FIGURES: [(&str, fn()); 6] = [
    ("latency", figures::latency),
    ("readiness", figures::readiness),
    ("memory", figures::memory),
    ("load", figures::load),
    ("scale", figures::scale),
    ("outage", figures::outage),
];

fn main() {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    for (name, measure) in FIGURES {
        if arguments.is_empty() || arguments.iter().any(|wanted| wanted == name) {
            println!("\n{name}");
            measure();
        }
    }
}
