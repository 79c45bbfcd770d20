//! Simulates whatever device a description describes, for a driver that has no simulator of its own.
//!
//! It reads the same description as the driver does. So it can show that a description hangs
//! together, and test the rest of the bridge, but never that the description's bytes are right.

use std::time::{Duration, Instant};

use super::{
    ConnectionState, DeviceOptions, DeviceState, SimulatedDevice, SimulatorKind, WrongStatus,
};
use crate::drivers::description::{
    Asked, Description, Encoding, Family, Item, NamedOption, RefusalClass, Switching, Template,
};
use crate::drivers::{self, Protocol};
use crate::model::common::{MAC_ADDRESS, MODEL, POWER, SERIAL_NUMBER};
use crate::model::{Kind, Phase};

/// For a driver from a file, which [`DeviceOptions::protocol`] then names.
pub const ANY: SimulatorKind = SimulatorKind {
    driver: "",
    warm_up: Duration::from_secs(20),
    cooling: Duration::from_secs(20),
    build: |options, device_state| build(options.protocol, options, device_state),
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &[],
        on: &[],
        off: &[],
        is_login: |_| false,
    },
    #[cfg(test)]
    inputs: [("HDMI 1", 0), ("HDMI 2", 1)],
};

pub const OPTOMA: SimulatorKind = SimulatorKind {
    driver: "optoma",
    build: |options, device_state| {
        build(options.protocol.or(drivers::find("optoma")), options, device_state)
    },
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &[b"124 1\r"],
        on: &[b"~0000 1\r"],
        off: &[b"~0000 0\r"],
        ..ANY.frames
    },
    ..ANY
};

pub const VIEWSONIC: SimulatorKind = SimulatorKind {
    driver: "viewsonic",
    build: |options, device_state| {
        build(options.protocol.or(drivers::find("viewsonic")), options, device_state)
    },
    #[cfg(test)]
    frames: crate::sim::harness::KnownFrames {
        status: &[b"\x34\x00\x00\x11\x00\x5E"],
        on: &[b"\x34\x11\x00\x00\x5D"],
        off: &[b"\x34\x11\x01\x00\x5E"],
        ..ANY.frames
    },
    ..ANY
};

/// In `DeviceState` a switch is 0 or 1, a choice is the index of its option, and a number is itself.
struct DescribedDevice {
    description: &'static Description,
    /// The items that the model has.
    items: Vec<&'static Item>,
    model: String,
    unit_id: Option<u8>,
}

fn build(
    protocol: Option<&'static Protocol>,
    options: &DeviceOptions,
    device_state: &mut DeviceState,
) -> Result<Box<dyn SimulatedDevice>, String> {
    let description = protocol.and_then(|it| it.description(options.is_serial));
    let description = description.ok_or("That driver has no simulator.")?;
    if description.frame.reader.is_some() || (description.login.is_some() && !options.is_serial) {
        return Err(
            "A driver with a built-in reader or login can be simulated only under the name \
                    of the driver that has it."
                .to_owned(),
        );
    }
    let model = options.model.clone().unwrap_or("Simulator".to_owned());
    let family = Family::find(&description.families, &model);
    let in_family = |(index, usual)| family.and_then(|it| it.item(index)).unwrap_or(usual);
    let items = description.items.iter().enumerate().map(in_family);
    let items: Vec<&Item> = items.filter(|it| it.presence.is_some()).collect();
    for item in items.iter().filter(|it| !it.is_status() && it.key() != POWER.key) {
        let initial = match (item.property.kind, item.range()) {
            (Kind::Text, _) => continue,
            (Kind::Number, Some(range)) => range.min.midpoint(range.max),
            (Kind::Number, None) => 300,
            (Kind::Switch, _) => (item.key() == "signal").into(),
            _ => 0,
        };
        device_state.set(item.key(), initial);
    }
    Ok(Box::new(DescribedDevice { description, items, model, unit_id: options.unit_id }))
}

impl SimulatedDevice for DescribedDevice {
    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        self.description.frame.take_request(received)
    }

    /// With a unit id, the device answers only the requests for that id.
    fn is_addressed(&self, request: &[u8]) -> bool {
        self.unit_id.is_none_or(|id| self.description.frame.is_for_unit(request, id))
    }

    fn announce(
        &self,
        device_state: &DeviceState,
        connection: &mut ConnectionState,
        now: Instant,
    ) -> Option<Vec<u8>> {
        let item = self.items.iter().find(|it| it.is_status() && it.event.is_some())?;
        let phase = device_state.phase(now);
        let is_new = connection.announced_phase.replace(phase).is_some_and(|it| it != phase);
        let code =
            phase_code(item, phase).filter(|_| is_new && !device_state.has_habit("no-events"));
        Some(code.map_or(Vec::new(), |code| self.reply(item.event.as_ref(), item.asked(), &code)))
    }

    fn wrong_status(&self, request: &[u8], _: &[u8], wrong: WrongStatus) -> Option<Vec<u8>> {
        let item = self.item_read_by(&self.description.frame.open_request(request)?)?;
        item.is_status().then(|| match wrong {
            WrongStatus::Refusal => self.refuse(RefusalClass::NotNow),
            _ => self.reply(item.reply.first(), item.asked(), "77"),
        })
    }

    fn habits(&self) -> &'static [&'static str] {
        &["no-events"]
    }

    fn answer(
        &mut self,
        device_state: &mut DeviceState,
        _: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        let frame = &self.description.frame;
        let Some(request) = frame.open_request(request) else { return Vec::new() };
        let reply = self.execute(device_state, now, &request).unwrap_or_else(|it| self.refuse(it));
        if frame.is_unanswered(&request) { Vec::new() } else { reply }
    }
}

impl DescribedDevice {
    fn execute(
        &self,
        device_state: &mut DeviceState,
        now: Instant,
        request: &str,
    ) -> Result<Vec<u8>, RefusalClass> {
        let phase = device_state.phase(now);
        if let Some(item) = self.item_read_by(request) {
            let is_lasting = item.property.validity != crate::model::Validity::WhileOn;
            let value = match phase {
                _ if item.is_status() => phase_code(item, phase),
                Phase::On => self.value(item, device_state),
                Phase::Standby if is_lasting => self.value(item, device_state),
                _ => None,
            };
            let asked = Asked { request, ..item.asked() };
            return Ok(self.reply(item.reply.first(), asked, &value.ok_or(RefusalClass::NotNow)?));
        }
        let item = if let Some(switching) = self.description.power.switching(request) {
            let on = match switching {
                Switching::Command { on } | Switching::Key { on } => on,
                Switching::Toggle => !phase.is_powered(),
            };
            let power = self.items.iter().find(|it| it.key() == POWER.key);
            power.filter(|_| device_state.switch(now, on)).ok_or(RefusalClass::NotNow)?
        } else {
            let mut changes = self.items.iter().filter(|it| it.key() != POWER.key);
            let change =
                changes.find_map(|it| Some((it, self.new_value(it, device_state, request)?)));
            let (item, value) = change.ok_or(RefusalClass::Unsupported)?;
            if phase != Phase::On {
                return Err(RefusalClass::NotNow);
            }
            device_state.set(item.key(), value);
            item
        };
        Ok(self.reply(item.done.first(), Asked { request, ..item.asked() }, ""))
    }

    fn item_read_by(&self, request: &str) -> Option<&'static Item> {
        let mut read = self.items.iter().copied().filter(|it| it.is_read());
        read.find(|item| self.is_form(item, item.read.as_ref(), request))
    }

    fn is_form(&self, item: &Item, form: Option<&Template>, request: &str) -> bool {
        form.is_some_and(|it| self.description.frame.spell(&item.request(it, "")) == request)
    }

    /// The value that `request` gives `item`, if it is a valid command for that.
    fn new_value(&self, item: &Item, device_state: &DeviceState, request: &str) -> Option<i64> {
        let frame = &self.description.frame;
        let selects =
            |codes: &[String]| item.writes(codes).iter().any(|it| frame.spell(it) == request);
        match item.property.kind {
            _ if !item.property.is_writable() => None,
            Kind::Switch => (0..2).find(|on| selects(item.switch_codes(*on == 1))),
            Kind::Choice => {
                (0..).zip(&*item.options).find(|it| selects(&it.1.write)).map(|it| it.0)
            }
            Kind::Number => {
                let (range, level) = (item.range()?, device_state.get(item.key()));
                let steps = [(&item.up, level + 1), (&item.down, level - 1)].into_iter();
                let mut steps =
                    steps.filter(|(form, _)| self.is_form(item, form.as_ref(), request));
                let stepped = steps.next().map(|(_, level)| level.clamp(range.min, range.max));
                let given = item.write.iter().find_map(|it| it.capture(request, item.asked()));
                stepped
                    .or(item.decode(given.unwrap_or("none")).and_then(|it| it.parse().ok()))
                    .filter(|it| range.contains(*it))
            }
            Kind::Button | Kind::Text => selects(&[String::new()]).then_some(1),
        }
    }

    fn value(&self, item: &Item, device_state: &DeviceState) -> Option<String> {
        let value = device_state.get(item.key());
        let option = item.options.get(usize::try_from(value).unwrap_or(0));
        let text = match item.property.kind {
            Kind::Switch => {
                return if value == 0 { &item.off } else { &item.on }
                    .as_deref()
                    .map(NamedOption::example);
            }
            Kind::Number => {
                let digits =
                    if item.digits == 0 && value > 0xFF && item.encoding != Encoding::Decimal {
                        4
                    } else {
                        item.digits
                    };
                return Some(item.encoding.encode(value, digits));
            }
            _ if item.decoder.is_some() => return Some("00".to_owned()),
            _ if option.is_some() || item.property.kind == Kind::Choice => {
                return option.map(NamedOption::example);
            }
            _ if item.key() == MODEL.key => &self.model,
            _ if item.key() == MAC_ADDRESS.key => "00005E00530A",
            _ if item.key() == SERIAL_NUMBER.key => "SIM0000010",
            _ => "Simulated",
        };
        Some(if item.encoding == Encoding::Ascii {
            hex::encode_upper(text)
        } else {
            text.to_owned()
        })
    }

    /// The refusal of this class, or else the nearest that the protocol has. None means silence.
    fn refuse(&self, class: RefusalClass) -> Vec<u8> {
        let classes = [class, RefusalClass::Unclear, RefusalClass::NotNow];
        let rule = |class| self.description.refusals.iter().find(|it| it.class == class);
        self.reply(classes.into_iter().find_map(rule).map(|it| &it.reply), Asked::default(), "")
    }

    fn reply(&self, form: Option<&Template>, asked: Asked, value: &str) -> Vec<u8> {
        let frame = &self.description.frame;
        let filler = if frame.is_binary() { "00" } else { "0" };
        form.map_or(Vec::new(), |it| frame.wrap_reply(&it.example(asked, value, filler)))
    }
}

/// A status that has no value for a transition shows where that is going.
fn phase_code(item: &Item, phase: Phase) -> Option<String> {
    let names = [phase.label(), if phase.is_powered() { "on" } else { "standby" }];
    let option = |name| item.options.iter().find(|it| it.name == name);
    names.into_iter().find_map(option).map(NamedOption::example)
}
