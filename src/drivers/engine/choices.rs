//! Works out which options a choice has on one device, and translates their names and codes.

use crate::drivers::description::{CodeStyle, Item, Listing, NamedOption};
use crate::model::{Access, Choice};
use crate::util::text::{normalise, printable};

/// The most codes that a device can add to one choice, by listing or by reporting them.
pub const MAX_CODES: usize = 32;

/// One choice's options, from all that is known of them.
pub struct Choices<'a> {
    pub item: &'a Item,
    pub style: CodeStyle,
    /// The options that the device has listed itself.
    pub listing: Option<&'a Listing>,
    /// Further codes that the device has reported as its current value.
    pub seen: &'a [String],
    /// The options from `properties` in the config, which take the place of the description's.
    pub own: Vec<&'a NamedOption>,
    /// The codes from `inputs` in the config, each with the user's spelling.
    pub configured: &'a [(String, String)],
}

impl Choices<'_> {
    /// The options to offer, with each name once.
    pub fn list(&self) -> Vec<Choice> {
        let mut choices: Vec<Choice> = Vec::new();
        for (code, own_label) in self.offered() {
            let name = self.name_of(code);
            // Keep the config's spelling of an input, by which the user's label is looked up.
            let spelling = self.configured.iter().find(|it| it.0 == code).map(|it| &*it.1);
            let own_label = own_label.filter(|it| self.is_worth_showing(it, &name, &choices));
            let label = spelling.or(own_label).unwrap_or(&name).to_owned().into();
            if choices.iter().all(|other| other.name != name) {
                let code = Some(self.style.name_of(code).into());
                choices.push(Choice { name: name.into(), label, code });
            }
        }
        choices.extend(self.own.iter().map(|own| Choice {
            name: self.name_of_own(own).into(),
            label: own.name.clone().into(),
            code: own.write.first().map(|code| self.name_of(code).into()),
        }));
        choices
    }

    /// The codes that may select the option `name`, the likeliest first.
    pub fn codes_for(&self, name: &str) -> Vec<&str> {
        match self.own.iter().find(|own| self.name_of_own(own) == name) {
            Some(own) => own.write.iter().map(String::as_str).collect(),
            None => self.offered().map(|it| it.0).filter(|it| self.name_of(it) == name).collect(),
        }
    }

    /// The name of the option that the device reports as `value`, and its code if it is not offered.
    pub fn identify(&self, value: &str) -> Option<(String, Option<String>)> {
        if let Some(own) = self.own.iter().find(|own| own.is_reported_as(value)) {
            return Some((self.name_of_own(own), None));
        }
        let is_same_code = !self.item.has_separate_codes();
        let is_reported = |code: &&str| match self.option_with(code) {
            Some(option) => option.is_reported_as(value),
            None => is_same_code && code.eq_ignore_ascii_case(value),
        };
        let offered = self.offered().map(|it| it.0).filter(is_reported);
        if let Some(code) = offered.min_by_key(|code| !code.eq_ignore_ascii_case(value)) {
            return Some((self.name_of(code), None));
        }
        let known = self.options().find(|it| it.is_reported_as(value) && !it.has_code(value));
        let code = match known.filter(|_| self.option_with(value).is_none()) {
            Some(option) => option.write.first()?.clone(),
            None => self.parse(value).filter(|_| is_same_code)?,
        };
        let name = self.name_of(&code);
        let is_new = self.codes_for(&name).is_empty();
        Some((name, is_new.then_some(code)))
    }

    /// The code for `text`, which may be a code or a name.
    pub fn parse(&self, text: &str) -> Option<String> {
        let mut codes = self.options().flat_map(|it| &it.write);
        let named = || self.options().find(|it| normalise(&it.name) == normalise(text));
        let code =
            codes.find(|it| it.eq_ignore_ascii_case(text)).or_else(|| named()?.write.first());
        let like = self.item.options.iter().flat_map(|it| &it.write).next();
        code.cloned().or_else(|| self.style.parse(text, like.map_or("", |it| it)))
    }

    /// The part of a device's list that is safe to offer. Of a remote's keys, that is only those
    /// that the description names, since others may do more than their names say.
    pub fn usable_part(&self, listing: &Listing) -> Listing {
        let is_key = self.item.property.access == Access::Momentary;
        let usable = |(code, label): &(String, Option<String>)| {
            let code = self.parse(code).filter(|it| !is_key || self.option_with(it).is_some())?;
            let label = label.as_deref().map(printable);
            Some((
                code,
                label.filter(|it| it.len() <= 32 && !["", "none"].contains(&&*normalise(it))),
            ))
        };
        let codes = listing.codes.iter().filter_map(usable).take(MAX_CODES).collect();
        Listing { codes, range: listing.range }
    }

    /// Every code that is offered apart from the user's own, with any label that the device gives.
    fn offered(&self) -> impl Iterator<Item = (&str, Option<&str>)> {
        let listing = self.listing.filter(|it| !it.codes.is_empty()).or(self.item.only.as_deref());
        let listed = listing.into_iter().flat_map(|it| &it.codes);
        let known = self.options().filter(move |_| listing.is_none()).flat_map(|it| &it.write);
        let further = known.chain(self.seen).chain(self.configured.iter().map(|it| &it.0));
        (listed.map(|(code, label)| (&**code, label.as_deref())))
            .chain(further.map(|code| (&**code, None)))
            .filter(|(code, _)| !self.own.iter().any(|own| own.has_code(code)))
    }

    /// The description's options, without those whose name the user has given another code.
    fn options(&self) -> impl Iterator<Item = &NamedOption> {
        let is_redefined =
            |name: &str| self.own.iter().any(|it| normalise(&it.name) == normalise(name));
        self.item.options.iter().filter(move |option| !is_redefined(&option.name))
    }

    fn option_with(&self, code: &str) -> Option<&NamedOption> {
        self.options().find(|option| option.has_code(code))
    }

    fn name_of(&self, code: &str) -> String {
        self.option_with(code).map_or_else(|| self.style.name_of(code), |it| it.name.clone())
    }

    /// A user's option is named after its code, and the user's words are only its label. So they are
    /// not taken for a code after a restart, when the config may no longer have them.
    fn name_of_own(&self, own: &NamedOption) -> String {
        let redefined =
            self.item.options.iter().find(|it| normalise(&it.name) == normalise(&own.name));
        let by_code =
            || own.write.first().map_or_else(|| own.name.clone(), |it| self.style.name_of(it));
        redefined.map_or_else(by_code, |it| it.name.clone())
    }

    /// Whether a device's own `label` says more than `name` does, and fits no other option.
    fn is_worth_showing(&self, label: &str, name: &str, earlier: &[Choice]) -> bool {
        let kind = |text: &str| normalise(text).trim_end_matches(char::is_numeric).to_owned();
        let names = self.offered().map(|(code, _)| self.name_of(code));
        let labels = earlier.iter().map(|it| it.label.to_string());
        let mut taken = names.chain(labels).chain(self.own.iter().map(|it| it.name.clone()));
        kind(label) != kind(name) && taken.all(|it| normalise(&it) != normalise(label))
    }
}
