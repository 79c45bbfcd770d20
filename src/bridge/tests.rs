//! Tests that the bridge notices when one of its tasks ends unexpectedly.

use std::net::TcpListener;
use std::path::Path;

use futures_util::FutureExt;

use super::*;

#[tokio::test]
async fn a_task_that_exits_unexpectedly_makes_the_bridge_fail() {
    // This listener stands in for both the broker and the device, and never answers.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let text = format!(
        "{{mqtt: {{url: '{address}'}}, devices: [{{id: left, driver: pjlink, host: '{address}'}}], \
         groups: [{{id: hall, devices: [left]}}]}}"
    );
    for part in ["MQTT", "hall", "left"] {
        let config = Config::parse(Path::new("test"), text.as_bytes(), &|_| None).unwrap();
        let mut bridge = Bridge::start(config).await.unwrap();
        assert!(bridge.next_edit().now_or_never().is_none());
        match part {
            "MQTT" => bridge.mqtt.task.as_ref().unwrap().abort(),
            id => bridge.tasks.abort(id),
        }
        let error = bridge.next_edit().await.err().unwrap();
        assert!(error.contains(part), "{error}");
        bridge.stop().await;
    }
}
