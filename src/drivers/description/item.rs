//! An item is one way to read and set a property: its command, and the forms of its requests.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use super::encoding::{ENCODINGS, Encoding};
use super::options::{Listing, NamedOption, word};
use super::short_list;
use super::template::{Asked, Template};
use crate::drivers::hooks::{self, FaultDecoder, Lister};
use crate::drivers::{Poll, Presence};
use crate::model::common::{PHASE, POWER};
use crate::model::{Key, Kind, Property, Range};
use crate::util::intern::Pool;
use crate::yaml::values::{duration_in, flag, integer_in, one_of};
use crate::yaml::{Field, Section};

const MAX_NUMBER: i64 = 1_000_000_000;
#[rustfmt::skip]
const POLLS: &[(&str, Poll)] = &[
    ("status", Poll::Status), ("settings", Poll::Settings), ("counters", Poll::Counters),
    ("once", Poll::Identity),
];
const PRESENCES: &[(&str, Option<Presence>)] = &[
    ("expected", Some(Presence::Expected)),
    ("possible", Some(Presence::Possible)),
    ("absent", None),
];

pub static KEY_LISTS: Pool<[Key]> = Pool::new();

/// `keys.rs` explains each field, under the same name.
#[derive(Debug, Clone)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct Item {
    pub property: &'static Property,
    pub command: Arc<str>,
    pub is_write_only: bool,
    /// The item is from a device's config, whose range limits only what is sent.
    pub is_own: bool,
    pub poll: Option<Poll>,
    /// `None` if the device is known to lack the property, which is then never asked for.
    pub presence: Option<Presence>,
    pub read: Option<Template>,
    /// The forms of the request that sets the property, to try in turn.
    pub write: Arc<[Template]>,
    pub reply: Arc<[Template]>,
    pub done: Arc<[Template]>,
    pub none: Arc<[Template]>,
    pub options: Arc<[NamedOption]>,
    /// The options that the item's family has.
    pub only: Option<Arc<Listing>>,
    pub on: Option<Arc<NamedOption>>,
    pub off: Option<Arc<NamedOption>>,
    pub min: Option<i64>,
    pub max: Option<i64>,
    pub encoding: Encoding,
    pub digits: usize,
    pub divisor: i32,
    pub tolerance: i64,
    pub up: Option<Template>,
    pub down: Option<Template>,
    pub step_by: Option<Template>,
    pub may_only_step: bool,
    pub may_reach: Option<i64>,
    pub from: Option<Key>,
    pub then: Option<Template>,
    pub decoder: Option<FaultDecoder>,
    pub describe: Arc<[Template]>,
    pub lister: Option<Lister>,
    pub event: Option<Template>,
    pub only_when_on: bool,
    /// The switches that must have these values for the device to answer the item's requests.
    pub needs: Arc<[(Key, bool)]>,
    pub set_anytime: bool,
    pub send_once: bool,
    pub timeout: Duration,
    pub changes: &'static [Key],
    pub goes_first: bool,
}

impl Default for Item {
    #[rustfmt::skip]
    fn default() -> Self {
        Self {
            property: &POWER, command: Arc::default(), is_write_only: false, is_own: false, poll: None,
            presence: Some(Presence::Possible), read: None, write: Arc::default(),
            reply: Arc::default(), done: Arc::default(), none: Arc::default(),
            options: Arc::default(), only: None, on: None, off: None, min: None, max: None, digits: 0,
            tolerance: 0, up: None, down: None, step_by: None, may_only_step: false, may_reach: None,
            from: None, then: None, decoder: None, describe: Arc::default(), lister: None,
            only_when_on: false, timeout: Duration::ZERO, changes: &[], goes_first: false,
            encoding: Encoding::Plain, divisor: 1, event: None, needs: Arc::default(),
            set_anytime: false, send_once: false,
        }
    }
}

impl Item {
    pub fn key(&self) -> Key {
        self.property.key
    }

    pub fn is_status(&self) -> bool {
        self.key() == PHASE.key
    }

    /// Whether the item has a query of its own.
    pub fn is_read(&self) -> bool {
        let is_elsewhere = self.key() == POWER.key || self.from.is_some() || self.event.is_some();
        self.property.has_value() && !self.is_write_only && !is_elsewhere
    }

    pub fn is_described(&self) -> bool {
        !self.describe.is_empty() && self.property.is_writable() && self.key() != POWER.key
    }

    pub fn range(&self) -> Option<Range> {
        self.min
            .zip(self.max)
            .filter(|_| self.property.is_writable())
            .map(|(min, max)| Range::new(min, max))
    }

    /// Whether the range is only typical, and the device may turn out to have another.
    pub fn has_default_range(&self) -> bool {
        self.may_reach.is_some() || self.is_described()
    }

    /// What `{command}` stands for in the reply to the item's query.
    pub fn asked(&self) -> Asked<'_> {
        Asked { command: &self.command, request: "" }
    }

    pub fn request(&self, form: &Template, value: &str) -> String {
        form.fill(&self.command, value)
    }

    /// Every request that may set one of `codes`, in the order in which to try them.
    pub fn writes(&self, codes: &[impl AsRef<str>]) -> Vec<String> {
        let forms = |code| self.write.iter().map(move |form| self.request(form, code));
        codes.iter().map(AsRef::as_ref).flat_map(forms).collect()
    }

    pub fn switch_codes(&self, on: bool) -> &[String] {
        (if on { &self.on } else { &self.off }).as_ref().map_or(&[], |it| &it.write)
    }

    pub fn number_code(&self, number: i64) -> String {
        self.encoding.encode(number, self.digits)
    }

    /// What the device means by `value`. `None` if that does not fit the item's encoding.
    pub fn decode<'a>(&self, value: &'a str) -> Option<Cow<'a, str>> {
        self.encoding.decode(value, self.digits, self.min.is_some_and(i64::is_negative))
    }

    /// Whether a code that the device reports may select something else if it is sent.
    pub fn has_separate_codes(&self) -> bool {
        self.options.iter().any(NamedOption::has_separate_codes)
    }

    /// Whether this status has values for warming and for cooling.
    pub fn shows_transitions(&self) -> bool {
        let has = |name| self.options.iter().any(|it| it.name == name);
        has("changing") || (has("warming") && has("cooling"))
    }

    /// Takes over the keys that `section` has, of those that a device's config may have too.
    pub fn apply_own_keys(&mut self, section: &Section) {
        let limit = |text: &str| integer_in(-MAX_NUMBER..=MAX_NUMBER)(text).map(Some);
        section.update("command", &mut self.command, |text| word(text).map(Arc::from));
        section.update("min", &mut self.min, limit);
        section.update("max", &mut self.max, limit);
        section.update("encoding", &mut self.encoding, one_of(ENCODINGS));
        section.update("digits", &mut self.digits, |text| {
            integer_in(0..=10)(text).map(|it| usize::try_from(it).unwrap_or(0))
        });
        section.update("divisor", &mut self.divisor, |text| {
            integer_in(1..=1_000_000)(text).map(|it| i32::try_from(it).unwrap_or(1))
        });
        section.update("tolerance", &mut self.tolerance, integer_in(0..=MAX_NUMBER));
        section.update("poll", &mut self.poll, |text| one_of(POLLS)(text).map(Some));
        section.update("read", &mut self.read, optional_request);
        update_list(section, "write", &mut self.write, Template::request);
        update_list(section, "reply", &mut self.reply, Template::reply);
        if let Some(field) = section.field("options") {
            self.options = NamedOption::read_all(&field);
        }
        for (key, codes) in [("on", &mut self.on), ("off", &mut self.off)] {
            let given = section.field(key).map(|field| Arc::new(NamedOption::read(key, &field)));
            *codes = given.or(codes.take());
        }
    }

    /// Takes over every key that `section` has. `keys` are the description's properties.
    pub fn apply(&mut self, section: &Section, keys: &[Key]) {
        self.apply_own_keys(section);
        let keys: Vec<(&str, Key)> = keys.iter().map(|key| (*key, *key)).collect();
        update_list(section, "done", &mut self.done, Template::reply);
        update_list(section, "none", &mut self.none, Template::reply);
        update_list(section, "describe", &mut self.describe, Template::request);
        section.update("up", &mut self.up, optional_request);
        section.update("down", &mut self.down, optional_request);
        section.update("step_by", &mut self.step_by, optional_request);
        section.update("then", &mut self.then, optional_request);
        section.update("may_only_step", &mut self.may_only_step, flag);
        section.update("may_reach", &mut self.may_reach, |it| {
            integer_in(0..=MAX_NUMBER)(it).map(Some)
        });
        section.update("from", &mut self.from, |it| one_of(&keys)(it).map(Some));
        section.update("decoder", &mut self.decoder, |it| one_of(hooks::DECODERS)(it).map(Some));
        section.update("lister", &mut self.lister, |it| one_of(hooks::LISTERS)(it).map(Some));
        section.update("presence", &mut self.presence, one_of(PRESENCES));
        section.update("event", &mut self.event, |it| Template::reply(it).map(Some));
        section.update("only_when_on", &mut self.only_when_on, flag);
        section.update("set_anytime", &mut self.set_anytime, flag);
        section.update("send_once", &mut self.send_once, flag);
        if let Some(field) = section.field("needs") {
            let need = |(key, field): (&str, Field)| {
                one_of(&keys)(key).map_err(|why| field.add_error(why)).ok().zip(field.parse(flag))
            };
            self.needs = field.entries().into_iter().filter_map(need).collect();
        }
        section.update(
            "timeout",
            &mut self.timeout,
            duration_in(Duration::ZERO..=Duration::from_mins(2)),
        );
        section.update("goes_first", &mut self.goes_first, flag);
        if let Some(field) = section.field("changes") {
            self.changes = KEY_LISTS.keep(field.parse_each(one_of(&keys)));
        }
    }

    /// The first `count` of the requests that the item can send. Its query comes first.
    pub fn sample_requests(&self, count: usize) -> Vec<String> {
        let codes: Vec<String> = match self.property.kind {
            _ if !self.property.is_writable() => Vec::new(),
            Kind::Switch => [self.switch_codes(true), self.switch_codes(false)].concat(),
            Kind::Choice => {
                self.options.iter().flat_map(|it| &it.write).take(count).cloned().collect()
            }
            Kind::Number => {
                let numbers = self
                    .range()
                    .into_iter()
                    .flat_map(|it| [it.max].into_iter().chain(it.min..it.max));
                numbers.take(count).map(|it| self.number_code(it)).collect()
            }
            Kind::Text | Kind::Button => vec![String::new()],
        };
        let query = self.read.iter().filter(|_| self.is_read());
        let steps = [&self.up, &self.down].into_iter().flatten().filter(|_| self.range().is_some());
        let fixed = query.chain(steps).map(|it| self.request(it, ""));
        fixed.chain(codes.iter().flat_map(|code| self.writes(&[code]))).take(count).collect()
    }
}

/// An empty text takes away a request that the defaults gave.
fn optional_request(text: &str) -> Result<Option<Template>, String> {
    (!text.is_empty()).then(|| Template::request(text)).transpose()
}

fn update_list(
    section: &Section,
    key: &str,
    list: &mut Arc<[Template]>,
    parse: fn(&str) -> Result<Template, String>,
) {
    if section.field(key).is_some() {
        *list = short_list(section, key, parse).into();
    }
}
