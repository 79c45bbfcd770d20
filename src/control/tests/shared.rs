//! These tests cover `shared: true`, which says that another controller also uses the device.

use serde_json::{Value as Json, json};

use super::*;
use crate::sim::harness::bytes;

/// Returns the false values that the bridge publishes while another controller sends `request`.
fn wrong_values(config: &str, request: &str) -> Vec<(String, Json)> {
    let mut bed = TestBed::new(config, switched_on()).settled();
    let truth = bed.state();
    bed.replies_survive_close = true;
    bed.other_controller = Some((bytes(request), 0.15));
    bed.run(1800.0);
    let shown = bed.states.iter().flat_map(|state| state.as_object().unwrap().clone());
    shown.filter(|(key, value)| *value != truth[key]).collect()
}

#[test]
fn the_other_controllers_replies_are_not_shown_as_ours() {
    // The other controller reads the contrast in the first case, and the input in the second.
    for (driver, request) in [(NEC, "03 05 00 00 03 01 00 00 0C"), (NEC, "00 85 00 00 01 02 88")] {
        let config = format!("{driver}, poll: {{settings: 2s}}");
        assert_ne!(wrong_values(&config, request), []);
        assert_eq!(wrong_values(&format!("{config}, shared: true"), request), []);
    }
}

#[test]
fn the_link_is_free_most_of_the_time_and_a_scene_still_gets_through() {
    for driver in every_driver() {
        let mut bed =
            TestBed::new(&format!("{driver}, shared: true"), DeviceOptions::default()).settled();
        let input = bed.options("input")[1].clone();
        bed.send(json!({"power": "ON", "input": input}));
        bed.run(120.0);
        assert_eq!(bed.results().last().unwrap(), "input ok", "{driver}");
        assert_interlock_held(&bed);
        let is_held = |_: &u32| {
            bed.run(0.037);
            bed.holds_link()
        };
        let held = (0..2000).filter(is_held).count();
        assert!(held < 500, "{driver} held it {held} times in 2000");
    }
}
