//! Serves Prometheus metrics, read from the devices at each scrape. An unknown value has no sample.

use std::fmt;
use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, MetricEncoder, NoLabelSet, prometheus_text};
use prometheus_client::metrics::MetricType::{self, Counter, Gauge, Histogram};
use prometheus_client::registry::Registry;

use super::AppState;
use crate::model::common::{FILTER_HOURS, LAMP_HOURS, LAMP_LIFE, PHASE, PROBLEM};
use crate::model::{Key, Phase, ResultStatus, Snapshot, Value};
use crate::runtime::{Fleet, Handle, LATENCY_BOUNDS};

/// The gauges that export a property: metric name, help text, property key, and the factor that
/// converts the value to Prometheus's base unit.
const READINGS: [(&str, &str, Key, f64); 4] = [
    ("lamp_used_seconds", "How long the lamp has burned.", LAMP_HOURS.key, 3600.0),
    ("lamp_life_ratio", "How much of the lamp's life is left.", LAMP_LIFE.key, 0.01),
    ("filter_used_seconds", "How long the filter has been in use.", FILTER_HOURS.key, 3600.0),
    ("problem", "Whether the device reports a fault.", PROBLEM.key, 1.0),
];

struct Scrape {
    fleet: Arc<Fleet>,
    is_connected: bool,
}

pub async fn scrape(State(app): State<AppState>) -> Result<impl IntoResponse, StatusCode> {
    let scrape = Scrape {
        fleet: Arc::clone(&app.fleet.borrow()),
        is_connected: app.broker.borrow().is_ok(),
    };
    // Encode on another thread: a large site has enough samples to delay commands.
    let encoding = tokio::task::spawn_blocking(move || {
        let (mut registry, mut text) = (Registry::with_prefix("projector"), String::new());
        registry.register_collector(Box::new(scrape));
        prometheus_text::encode(&mut text, &registry).map(|()| text).ok()
    });
    let text = encoding.await.ok().flatten().ok_or(StatusCode::INTERNAL_SERVER_ERROR)?;
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}

impl Collector for Scrape {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        let help = "Whether the bridge is connected to its broker and hears commands.";
        encoder
            .encode_descriptor("broker_up", help, None, Gauge)?
            .encode_gauge(&i64::from(self.is_connected))?;
        self.encode_info(&mut encoder)?;
        self.encode_state(&mut encoder)?;
        self.encode_activity(&mut encoder)
    }
}

impl Scrape {
    fn encode_info(&self, encoder: &mut DescriptorEncoder) -> fmt::Result {
        let help = "Always 1. Join on it to get a device's name, area, driver and model.";
        self.encode_per_device(encoder, "info", help, Gauge, |family, id, device| {
            let Some(config) = device.config.device() else { return Ok(()) };
            let labels = [
                id,
                ("name", &*config.name),
                ("area", config.area.as_deref().unwrap_or_default()),
                ("driver", config.protocol.name),
                ("model", &device.model().unwrap_or_default()),
            ];
            family.encode_family(&labels)?.encode_gauge(&1)
        })
    }

    fn encode_state(&self, encoder: &mut DescriptorEncoder) -> fmt::Result {
        self.encode_per_device(
            encoder,
            "up",
            "Whether the device answers.",
            Gauge,
            |family, id, device| {
                family
                    .encode_family(&[id])?
                    .encode_gauge(&i64::from(device.snapshot().online == Some(true)))
            },
        )?;
        self.encode_per_device(
            encoder,
            "phase",
            "Whether the device is in this phase.",
            Gauge,
            |family, id, device| {
                let Some(now) = device.snapshot().value(PHASE.key).map(Value::to_string) else {
                    return Ok(());
                };
                Phase::ALL.map(Phase::label).into_iter().try_for_each(|phase| {
                    family
                        .encode_family(&[id, ("phase", phase)])?
                        .encode_gauge(&i64::from(phase == now))
                })
            },
        )?;
        READINGS.into_iter().try_for_each(|(name, help, key, factor)| {
            self.encode_per_device(encoder, name, help, Gauge, |family, id, device| {
                let Some(number) = number(&device.snapshot(), key) else { return Ok(()) };
                family.encode_family(&[id])?.encode_gauge(&(number * factor))
            })
        })
    }

    fn encode_activity(&self, encoder: &mut DescriptorEncoder) -> fmt::Result {
        let count = |family: &mut MetricEncoder, labels: &[(&str, &str)], count: u64| {
            family.encode_family(&labels)?.encode_counter::<NoLabelSet, _, u64>(&count, None)
        };
        self.encode_per_device(
            encoder,
            "commands",
            "Commands by their final status.",
            Counter,
            |family, id, device| {
                let mut outcomes = ResultStatus::FINAL
                    .map(ResultStatus::label)
                    .into_iter()
                    .zip(device.journal.read().outcomes);
                outcomes
                    .try_for_each(|(status, total)| count(family, &[id, ("status", status)], total))
            },
        )?;
        self.encode_per_device(
            encoder,
            "timeouts",
            "Requests that got no reply.",
            Counter,
            |family, id, device| count(family, &[id], device.journal.read().timeouts),
        )?;
        let help = "Links that were opened again after a failure.";
        self.encode_per_device(encoder, "reconnects", help, Counter, |family, id, device| {
            count(family, &[id], device.journal.read().reconnects)
        })?;
        let help = "The time from a request to its reply.";
        self.encode_per_device(
            encoder,
            "exchange_duration_seconds",
            help,
            Histogram,
            |family, id, device| {
                let activity = device.journal.read();
                let buckets: Vec<_> =
                    LATENCY_BOUNDS.into_iter().chain([f64::MAX]).zip(activity.latencies).collect();
                let (sum, count) = (activity.total_latency.as_secs_f64(), activity.replies());
                family
                    .encode_family(&[id])?
                    .encode_histogram::<NoLabelSet>(sum, count, &buckets, None)
            },
        )
    }

    fn encode_per_device(
        &self,
        encoder: &mut DescriptorEncoder,
        name: &str,
        help: &str,
        kind: MetricType,
        samples: impl Fn(&mut MetricEncoder, (&str, &str), &Handle) -> fmt::Result,
    ) -> fmt::Result {
        let mut family = encoder.encode_descriptor(name, help, None, kind)?;
        // Skip groups, which would count their members a second time.
        let mut devices = self.fleet.iter().filter(|(_, it)| it.config.device().is_some());
        devices.try_for_each(|(id, device)| samples(&mut family, ("device", id), device))
    }
}

fn number(snapshot: &Snapshot, key: Key) -> Option<f64> {
    match snapshot.value(key)? {
        Value::Switch(on) => Some(f64::from(*on)),
        value => value.to_json().as_f64(),
    }
}

impl fmt::Debug for Scrape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scrape").finish_non_exhaustive()
    }
}
