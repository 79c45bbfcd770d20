//! This table says which options some models have. The protocol cannot list a projector's inputs or
//! modes, and trying one out would select it.

use crate::drivers::choices::Choices;
use crate::model::common::{ECO_MODE, INPUT, PICTURE_MODE};

/// What one model supports. Each list is separated by spaces, and an empty list means that the
/// options are not known.
#[derive(Debug)]
pub struct Model {
    names: &'static str,
    inputs: &'static str,
    picture_modes: &'static str,
    lamp_modes: &'static str,
}

const UNKNOWN: Model = model("", "hdmi hdmi2 hdmi3 rgb rgb2 ypbr vid svid", "", "");

#[rustfmt::skip]
const MODELS: &[Model] = &[
    model("W1100", "hdmi hdmi2 rgb vid svid", "preset cine dynamic user1 user2", "lnor eco"),
    model("W1110", "hdmi hdmi2 rgb vid ypbr", "bright vivid cine game user1 user2", "lnor eco seco"),
    model("W1140 HT2060", "hdmi hdmi2", "", "lnor eco seco"),
    model("TH585", "hdmi hdmi2 rgb", "bright livingroom game cine football user1 user2 threed", "lnor eco seco seco2"),
    model("TK800M", "hdmi hdmi2 rgb", "bright cine football user1 user2 isfday isfnight", "lnor eco seco"),
    model("X3000i", "hdmi hdmi2 smartsystem", "bright livingroom game cine sport user1 threed", "lnor eco seco custom"),
    model("W4000i HT4550i", "hdmi hdmi2 hdmi3 usbreader",
        "bright brightcine filmmaker cine user1 isfday isfnight threed hdr+ hdr10 hlg", "lnor eco seco custom"),
    model("W4100i", "hdmi hdmi2 hdmi3 hdmi4 usbreader",
        "aicine bright brightcine filmmaker filmmakerhdr hdraicine user1 isfday isfnight threed hdr10 hlg", "lnor eco"),
    model("W6000L", "hdmi hdmi2 usbreader", "dynamic bright cine isfday isfnight threed hdr hlg", "lnor eco custom"),
    model("MW519", "hdmi rgb rgb2 vid svid", "dynamic preset srgb cine user1 user2", "lnor eco seco"),
];

const fn model(
    names: &'static str,
    inputs: &'static str,
    picture_modes: &'static str,
    lamp_modes: &'static str,
) -> Model {
    Model { names, inputs, picture_modes, lamp_modes }
}

impl Model {
    pub fn named(name: Option<&str>) -> &'static Self {
        MODELS.iter().find(|model| matches_any(name, model.names)).unwrap_or(&UNKNOWN)
    }

    pub fn restrict_choices(&self, choices: &mut Choices) {
        choices.set_supported(INPUT.key, self.inputs.split(' '));
        choices.set_supported(PICTURE_MODE.key, self.picture_modes.split(' '));
        choices.set_supported(ECO_MODE.key, self.lamp_modes.split(' '));
    }
}

pub fn has_lens_memory(name: Option<&str>) -> bool {
    matches_any(name, "W5850")
}

/// Whether `name` is one of the `known` models. A unit may report two names, as in `W1070/W1250`.
fn matches_any(name: Option<&str>, known: &str) -> bool {
    let mut parts = name.unwrap_or_default().split(['/', ' ']);
    parts.any(|part| known.split(' ').any(|known| known.eq_ignore_ascii_case(part)))
}
