//! Tracks which model the projector is, since input codes and option names differ between models.

use super::models::{self, Input, Model, OLDER_INPUTS, RARER_INPUTS, Series};
use crate::drivers::{InvalidOption, Options, input_code};
use crate::model::common::{INPUT, MODEL};
use crate::model::{Label, RestoredState, Value};
use crate::util::text::{did_you_mean, normalise};

/// What the config and the projector's replies say about its model and inputs.
#[derive(Debug, Default)]
pub struct ModelProfile {
    /// The model named in the config, which overrides the reported one.
    configured: Option<Model>,
    /// The model that the projector reports. Until it does, the one from before the restart.
    reported: Option<Model>,
    /// The reply to the base model type request (305-1).
    base: Option<BaseModelType>,
    /// The reply to the model name request (078-5).
    long_name: Option<Value>,
    /// The projector has reported that it has no sound function (078-1).
    pub is_soundless: bool,
    added_inputs: Vec<AddedInput>,
    /// The normalised names of the config's inputs, and of any `extra_inputs` that the projector
    /// has been on. One of the `RARER_INPUTS` is offered only if it is named here.
    enabled_inputs: Vec<String>,
    /// The projector has reported an HDMI input the way older models do, so try their codes first.
    has_older_hdmi: bool,
}

#[derive(Debug, PartialEq)]
pub struct BaseModelType {
    pub code: [u8; 4],
    /// The model name. `None` if it is blank, or fills its field and so may be truncated.
    pub name: Option<Value>,
}

/// An input that the config adds by its code, such as `0xC8`.
#[derive(Debug)]
struct AddedInput {
    /// The code as written under `inputs` in the config, by which the user's label is looked up.
    name: String,
    code: u8,
    signal_types: Vec<[u8; 2]>,
}

impl ModelProfile {
    pub fn new(options: &Options) -> Result<Self, InvalidOption> {
        let configured = options.model.as_deref().map(configured_model).transpose()?;
        let mut added_inputs = Vec::new();
        for name in &options.inputs {
            added_inputs.extend(parse_added_input(name, configured)?);
        }
        let enabled_inputs = options.inputs.iter().map(|name| normalise(name)).collect();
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

    /// Records the reply to 305-1. Returns whether it changed, which means a replaced projector.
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

    /// Looks up the reported model by name first and then by code, since two models have no code.
    fn resolve_model(&mut self) {
        let by_name = self.reported_names().find_map(|name| models::by_name(&name.to_string()));
        self.reported = by_name.or_else(|| models::by_code(self.base.as_ref()?.code));
    }

    fn reported_names(&self) -> impl DoubleEndedIterator<Item = &Value> {
        self.base.iter().filter_map(|base| base.name.as_ref()).chain(&self.long_name)
    }

    /// The model name that the projector reports, even if the config names another model.
    pub fn reported_name(&self) -> Option<Value> {
        let known = self.reported.map(|model| Value::text(model.name));
        known.or_else(|| self.reported_names().next_back().cloned())
    }

    /// The series of the configured or reported model. `None` if the manual does not list the
    /// model, or the projector has not reported it yet.
    pub fn known_series(&self) -> Option<&'static Series> {
        self.configured.or(self.reported).map(|model| model.series)
    }

    pub fn series(&self) -> &'static Series {
        self.known_series().unwrap_or(&models::UNKNOWN_SERIES)
    }

    /// The code and name of each input that can be selected.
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

    /// The two codes that may select the input `name` on an unknown model, the likelier first.
    /// `None` if the model is known, or the input does not have both an older and a newer code.
    pub fn codes_to_try(&self, name: &str) -> Option<[u8; 2]> {
        let code_in = |inputs: &[Input]| inputs.iter().find(|it| it.name == name)?.code;
        let (newer, older) = (code_in(self.series().inputs)?, code_in(OLDER_INPUTS)?);
        let codes = if self.has_older_hdmi { [older, newer] } else { [newer, older] };
        self.known_series().is_none().then_some(codes)
    }

    /// Records the input that the projector is on. Returns whether it is one of `extra_inputs` and
    /// newly enabled, in which case the property table may have changed.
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
        // An unrecognised input is named `Input xx.yy`. Keep that name if the config labels it.
        let extra = || self.extra_input(signal_type).filter(|_| !self.is_enabled(&unknown_name()));
        match (added, own.or_else(extra)) {
            (Some(added), _) => added.name.clone().into(),
            (None, Some(own)) => own.name.into(),
            (None, None) => unknown_name().into(),
        }
    }

    /// The inputs that an unknown model may have beyond those that recent models share. Empty if
    /// the model is known.
    fn extra_inputs(&self) -> impl Iterator<Item = &'static Input> {
        let is_unknown_model = self.known_series().is_none();
        is_unknown_model.then(|| OLDER_INPUTS.iter().chain(RARER_INPUTS)).into_iter().flatten()
    }

    fn extra_input(&self, signal_type: [u8; 2]) -> Option<&'static Input> {
        self.extra_inputs().find(|input| input.signal_types.contains(&signal_type))
    }

    /// Marks `input` as one to offer. Returns whether it was not marked before.
    fn enable(&mut self, input: &Input) -> bool {
        let is_new = !self.is_enabled(input.name);
        self.enabled_inputs.extend(is_new.then(|| normalise(input.name)));
        is_new
    }

    fn is_enabled(&self, name: &str) -> bool {
        self.enabled_inputs.contains(&normalise(name))
    }

    fn added_input(&self, code: u8) -> Option<&AddedInput> {
        self.added_inputs.iter().find(|input| input.code == code)
    }
}

fn configured_model(name: &str) -> Result<Model, InvalidOption> {
    models::by_name(name).ok_or_else(|| {
        let hint = did_you_mean(name, models::all().map(|model| model.name));
        let problem = format!(
            "{name:?} is not in the table of models.{hint} Leave the key out to have the projector \
             asked, or name an older model that has the same inputs"
        );
        InvalidOption { key: "model", problem }
    })
}

/// Parses a key of the config's `inputs`. A code adds an input: `0xC8`, or `0xC8/03.21` with the
/// bytes by which status replies report it. The name of an existing input gives `None`.
fn parse_added_input(key: &str, model: Option<Model>) -> Result<Option<AddedInput>, InvalidOption> {
    let every_input = || models::SERIES.iter().flat_map(|series| series.inputs);
    let mut names: Vec<&str> = match model {
        Some(model) => model.series.inputs.iter().map(|input| input.name).collect(),
        None => every_input().map(|input| input.name).collect(),
    };
    let is_unknown_name =
        normalise(key).strip_prefix("input").and_then(parse_signal_type).is_some();
    if is_unknown_name || names.iter().any(|name| normalise(name) == normalise(key)) {
        return Ok(None);
    }
    let added = match key.split_once('/') {
        Some((code, given)) => {
            input_code(code).zip(parse_signal_type(given).map(|given| vec![given]))
        }
        // With only a code, assume that the input is reported as on other models with that code.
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
        return Err(InvalidOption { key: "inputs", problem });
    };
    Ok(Some(AddedInput { name: key.to_owned(), code, signal_types }))
}

fn parse_signal_type(text: &str) -> Option<[u8; 2]> {
    let (number, kind) = text.split_once('.')?;
    Some([input_code(number)?, input_code(kind)?])
}
