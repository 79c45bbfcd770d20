//! Which model a projector is, and so what its inputs are called.

use super::models::{self, Input, Model, OLDER_INPUTS, RARER_INPUTS, Series};
use crate::drivers::{BadOption, Options, input_code};
use crate::model::common::{INPUT, MODEL};
use crate::model::{Label, RestoredState, Value};
use crate::util::text::{did_you_mean, fold};

#[derive(Debug, Default)]
pub struct ModelProfile {
    configured: Option<Model>,
    /// The model that `base` and `long_name` point to, or without them the one of an earlier run.
    reported: Option<Model>,
    /// What 305-1 said.
    base: Option<BaseModelType>,
    /// What 078-5 said.
    long_name: Option<Value>,
    /// 078-1 said that it has no sound.
    pub is_soundless: bool,
    added_inputs: Vec<AddedInput>,
    /// The keys of `inputs`, and the inputs that it has been on, in the form for comparing.
    enabled_inputs: Vec<String>,
    /// It has reported an HDMI input as older models do.
    has_older_hdmi: bool,
}

#[derive(Debug, PartialEq)]
pub struct BaseModelType {
    pub code: [u8; 4],
    /// `None` if blank, or if it filled its field and so may have been cut short.
    pub name: Option<Value>,
}

/// An input that the config gives by its code.
#[derive(Debug)]
struct AddedInput {
    /// As written there, which is how its label finds it.
    name: String,
    code: u8,
    signal_types: Vec<[u8; 2]>,
}

impl ModelProfile {
    pub fn new(options: &Options) -> Result<Self, BadOption> {
        let configured = options.model.as_deref().map(configured_model).transpose()?;
        let mut added_inputs = Vec::new();
        for name in &options.inputs {
            added_inputs.extend(parse_added_input(name, configured)?);
        }
        let enabled_inputs = options.inputs.iter().map(|name| fold(name)).collect();
        Ok(Self { configured, added_inputs, enabled_inputs, ..Self::default() })
    }

    pub fn is_configured(&self) -> bool {
        self.configured.is_some()
    }

    pub fn restore(&mut self, restored: &RestoredState) {
        if self.base.is_none() && self.long_name.is_none() {
            self.reported = restored.text(MODEL.key).and_then(models::by_name);
        }
        let offered = restored.limits(INPUT.key);
        let was_offered = |input: &&Input| offered.choices().iter().any(|it| it.name == input.name);
        if self.known_series().is_none() {
            RARER_INPUTS.iter().filter(was_offered).for_each(|input| _ = self.enable(input));
        }
    }

    /// Returns whether it is another projector than before.
    pub fn learn_base(&mut self, base: BaseModelType) -> bool {
        let is_replaced = self.base.as_ref().is_some_and(|previous| *previous != base);
        if is_replaced {
            (self.long_name, self.is_soundless) = (None, false);
        }
        self.base = Some(base);
        self.resolve_model();
        is_replaced
    }

    pub fn learn_long_name(&mut self, name: Option<Value>) {
        self.long_name = name;
        self.resolve_model();
    }

    /// Names come before codes, since two models have no code.
    fn resolve_model(&mut self) {
        let by_name = self.reported_names().find_map(|name| models::by_name(&name.to_string()));
        self.reported = by_name.or_else(|| models::by_code(self.base.as_ref()?.code));
    }

    fn reported_names(&self) -> impl DoubleEndedIterator<Item = &Value> {
        self.base.iter().filter_map(|base| base.name.as_ref()).chain(&self.long_name)
    }

    /// What the projector says that it is, whatever the config says.
    pub fn reported_name(&self) -> Option<Value> {
        let known = self.reported.map(|model| Value::text(model.name));
        known.or_else(|| self.reported_names().next_back().cloned())
    }

    /// `None` for a model that the manual lacks, or that has not answered yet.
    pub fn known_series(&self) -> Option<&'static Series> {
        self.configured.or(self.reported).map(|model| model.series)
    }

    pub fn series(&self) -> &'static Series {
        self.known_series().unwrap_or(&models::UNKNOWN_SERIES)
    }

    /// The inputs that can be selected.
    pub fn input_codes(&self) -> Vec<(u8, Label)> {
        let series = self.series();
        let extra = self.extra_inputs().filter(|input| {
            let is_rare = RARER_INPUTS.iter().any(|rare| rare.name == input.name);
            !series.has_input(input.name) && (!is_rare || self.is_enabled(input.name))
        });
        let own = series.inputs.iter().chain(extra).filter_map(|it| Some((it.code?, it.name)));
        let own = own.filter(|(code, _)| self.added_input(*code).is_none());
        let added = self.added_inputs.iter().map(|input| (input.code, input.name.clone().into()));
        own.map(|(code, name)| (code, name.into())).chain(added).collect()
    }

    /// For a model that the manual lacks: both codes that `name` may have, the likelier first.
    pub fn codes_to_try(&self, name: &str) -> Option<[u8; 2]> {
        let code_in = |inputs: &[Input]| inputs.iter().find(|it| it.name == name)?.code;
        let (newer, older) = (code_in(self.series().inputs)?, code_in(OLDER_INPUTS)?);
        let codes = if self.has_older_hdmi { [older, newer] } else { [newer, older] };
        self.known_series().is_none().then_some(codes)
    }

    /// Returns whether this adds to the inputs that can be selected.
    pub fn record_input(&mut self, signal_type: [u8; 2]) -> bool {
        let Some(input) = self.extra_input(signal_type) else { return false };
        self.has_older_hdmi |= self.series().has_input(input.name);
        self.enable(input)
    }

    pub fn input_name(&self, signal_type: [u8; 2]) -> Label {
        let own =
            self.series().inputs.iter().find(|input| input.signal_types.contains(&signal_type));
        let added = match own {
            Some(own) => own.code.and_then(|code| self.added_input(code)),
            None => {
                self.added_inputs.iter().find(|input| input.signal_types.contains(&signal_type))
            }
        };
        let unknown_name = || format!("Input {:02X}.{:02X}", signal_type[0], signal_type[1]);
        // The config may have a label for it under that name.
        let extra = || self.extra_input(signal_type).filter(|_| !self.is_enabled(&unknown_name()));
        match (added, own.or_else(extra)) {
            (Some(added), _) => added.name.clone().into(),
            (None, Some(own)) => own.name.into(),
            (None, None) => unknown_name().into(),
        }
    }

    /// What a model that the manual lacks may have, beyond the inputs that recent ones share.
    fn extra_inputs(&self) -> impl Iterator<Item = &'static Input> {
        let is_unknown_model = self.known_series().is_none();
        is_unknown_model.then(|| OLDER_INPUTS.iter().chain(RARER_INPUTS)).into_iter().flatten()
    }

    fn extra_input(&self, signal_type: [u8; 2]) -> Option<&'static Input> {
        self.extra_inputs().find(|input| input.signal_types.contains(&signal_type))
    }

    /// Returns whether this is news.
    fn enable(&mut self, input: &Input) -> bool {
        let is_new = !self.is_enabled(input.name);
        self.enabled_inputs.extend(is_new.then(|| fold(input.name)));
        is_new
    }

    fn is_enabled(&self, name: &str) -> bool {
        self.enabled_inputs.contains(&fold(name))
    }

    fn added_input(&self, code: u8) -> Option<&AddedInput> {
        self.added_inputs.iter().find(|input| input.code == code)
    }
}

fn configured_model(name: &str) -> Result<Model, BadOption> {
    models::by_name(name).ok_or_else(|| {
        let hint = did_you_mean(name, models::all().map(|model| model.name));
        let problem = format!(
            "{name:?} is not in the table of models.{hint} Leave the key out to have the projector \
             asked, or name an older model that has the same inputs"
        );
        BadOption { key: "model", problem }
    })
}

/// Reads a key of `inputs`: `None` for a name, or else `0xC8` or `0xC8/03.21`.
fn parse_added_input(key: &str, model: Option<Model>) -> Result<Option<AddedInput>, BadOption> {
    let every_input = || models::SERIES.iter().flat_map(|series| series.inputs);
    let mut names: Vec<&str> = match model {
        Some(model) => model.series.inputs.iter().map(|input| input.name).collect(),
        None => every_input().map(|input| input.name).collect(),
    };
    let is_unknown_name = fold(key).strip_prefix("input").and_then(parse_signal_type).is_some();
    if is_unknown_name || names.iter().any(|name| fold(name) == fold(key)) {
        return Ok(None);
    }
    let added = match key.split_once('/') {
        Some((code, given)) => {
            input_code(code).zip(parse_signal_type(given).map(|given| vec![given]))
        }
        // It is most likely reported as other models report that code.
        None => input_code(key).map(|code| {
            let same_code = every_input().filter(|input| input.code == Some(code));
            (code, same_code.flat_map(|input| input.signal_types).copied().collect())
        }),
    };
    let Some((code, signal_types)) = added else {
        names.sort_unstable();
        names.dedup();
        let problem =
            format!("{key:?} is neither a code such as 0xA1 nor one of: {}", names.join(", "));
        return Err(BadOption { key: "inputs", problem });
    };
    Ok(Some(AddedInput { name: key.to_owned(), code, signal_types }))
}

fn parse_signal_type(text: &str) -> Option<[u8; 2]> {
    let (number, kind) = text.split_once('.')?;
    Some([input_code(number)?, input_code(kind)?])
}
