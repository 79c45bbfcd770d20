//! These tests check the recipe for Acer projectors, with replies that owners have written down.

use serde_json::json;

use super::helpers::{decoded, frame};
use crate::drivers::{self, Options};

#[test]
fn the_recipe_reads_and_writes_what_owners_noted() {
    let text = include_bytes!("../../../../recipes/acer.yaml");
    let protocol = drivers::from_file("acer.yaml".as_ref(), text.into()).unwrap();
    let driver = &mut *protocol.build(&Options::default()).unwrap();
    assert_eq!(frame(driver, "power", "ON"), b"* 0 IR 001\r");
    // The first two are from a P1500, and the others from an X1373WH or a V7500.
    for (request, reply, expected) in [
        ("Lamp ?", "*000\rLamp 0", json!({"status": "In(Standby)"})),
        ("IR 035", "*000\rModel Model P1500E", json!({"model": "P1500E"})),
        ("Src ?", "*000\rSrc 8", json!({"input": "HDMI 1", "signal": "ON"})),
        ("Src ?", "*000\rSrc 0", json!({"input": null, "signal": "OFF"})),
    ] {
        let (request, reply) = (format!("* 0 {request}\r"), format!("{reply}\r"));
        assert_eq!(decoded(driver, request.as_bytes(), reply.as_bytes()), expected);
    }
}
