//! Decodes the fault bits in the reply to the error status request (009).

use std::borrow::Cow;

use crate::drivers::Update;

/// The data bytes that hold fault bits. The others are reserved.
const ERROR_BYTES: [usize; 5] = [0, 1, 2, 3, 8];
/// The (byte, bit) that only announces a fault in byte 8, and is not a fault itself.
const EXTENDED_STATUS: (usize, u8) = (1, 7);
const INTERLOCK: (usize, u8) = (8, 1);

/// The name of each fault, by (data byte, bit).
const FAULT_NAMES: &[((usize, u8), &str)] = &[
    ((0, 0), "cover"),
    ((0, 1), "temperature (bimetal)"),
    ((0, 3), "fan"),
    ((0, 4), "fan"),
    ((0, 5), "power supply"),
    ((0, 6), "lamp off"),
    ((0, 7), "lamp due for replacement"),
    ((1, 0), "lamp over its hour limit"),
    ((1, 1), "formatter"),
    ((1, 2), "lamp 2 off"),
    ((2, 1), "FPGA"),
    ((2, 2), "temperature (sensor)"),
    ((2, 3), "lamp absent"),
    ((2, 4), "lamp data"),
    ((2, 5), "mirror cover"),
    ((2, 6), "lamp 2 due for replacement"),
    ((2, 7), "lamp 2 over its hour limit"),
    ((3, 0), "lamp 2 absent"),
    ((3, 1), "lamp 2 data"),
    ((3, 2), "temperature (dust)"),
    ((3, 3), "foreign matter"),
    // The manual leaves this bit blank. Its name comes from Extron's driver for NEC projectors.
    ((3, 4), "pump"),
    ((3, 5), "ballast link"),
    ((3, 6), "iris calibration"),
    ((3, 7), "lens badly seated"),
    ((8, 0), "portrait cover side up"),
    (INTERLOCK, "interlock open"),
    ((8, 2), "system (slave CPU)"),
    ((8, 3), "system (formatter)"),
];

pub fn decode(data: &[u8]) -> Option<Vec<Update>> {
    let data = data.get(..9)?;
    let is_set = |&(byte, bit): &(usize, u8)| data[byte] >> bit & 1 == 1;
    let bits = ERROR_BYTES.into_iter().flat_map(|byte| (0..8).map(move |bit| (byte, bit)));
    let mut names: Vec<Cow<str>> =
        bits.filter(|position| *position != EXTENDED_STATUS).filter(is_set).map(name).collect();
    names.dedup();
    let mut updates = Update::faults(&names);
    updates.push(Update::switch("interlock_open", is_set(&INTERLOCK)));
    Some(updates)
}

fn name(position: (usize, u8)) -> Cow<'static, str> {
    match FAULT_NAMES.iter().find(|(known, _)| *known == position) {
        Some((_, name)) => Cow::Borrowed(name),
        None => format!("undocumented (byte {} bit {})", position.0, position.1).into(),
    }
}
