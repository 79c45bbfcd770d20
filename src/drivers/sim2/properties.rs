//! Lists each setting, and how it is encoded in packets.

use crate::model::Kind::{self, Button, Choice, Number, Switch, Text};
use crate::model::common::{
    ASPECT, BRIGHTNESS, COLOR, COLOR_TEMPERATURE, CONTRAST, INPUT, KEY, SHARPNESS,
};
use crate::model::{Meaning, Property, Range};

pub type Codes = &'static [(u8, &'static str)];

pub struct SettingSpec {
    pub property: Property,
    pub encoding: Encoding,
}

/// How a setting is sent. Except in `Code`, a `u8` is the setting's number in a `Packet::Item`.
#[derive(Debug, Clone, Copy)]
pub enum Encoding {
    /// A choice in which each option is sent as its own code (packet type 02). It cannot be read.
    Codes(Codes),
    /// A button that is sent as this code (packet type 02).
    Code(u8),
    /// A button that is pressed by writing zero to the setting with this number.
    Trigger(u8),
    Switch(u8),
    Choice(u8, Codes),
    /// A number. In the manual, a negative value of it fills `negative_width` bytes.
    Number {
        item: u8,
        range: Option<Range>,
        negative_width: usize,
    },
    /// A duration, which is sent as three bytes: months, days and hours.
    Timer(u8),
}

pub const POWER_ON: u8 = 0x52;
pub const POWER_OFF: u8 = 0x48;

/// The remote keys. AV mute and freeze are keys rather than switches, because the projector can
/// only toggle them and cannot report them.
#[rustfmt::skip]
const KEYS: Codes = &[
    (0x5A, "Menu"), (0x55, "Up"), (0x58, "Down"), (0x56, "Left"), (0x57, "Right"), (0x53, "Enter"),
    (0x16, "AV mute"), (0x13, "Freeze"), (0x12, "Source"), (0x11, "Mode"), (0x14, "Aspect"),
    (0x15, "Information"), (0x17, "Digital zoom"), (0x54, "Re-sync"), (0x1A, "HDMI 1"),
    (0x19, "HDMI 2"), (0x18, "VGA"), (0x0E, "F1"), (0x0F, "F2"), (0x10, "F3"), (0x1E, "1"),
    (0x1F, "2"), (0x20, "3"), (0x21, "4"), (0x22, "5"), (0x23, "6"), (0x24, "7"), (0x25, "8"),
    (0x26, "9"), (0x27, "0"),
];

const PLUS_MINUS_50: Range = Range::new(-50, 50);
const ANY_BYTE: Range = Range::new(0, 255);

#[rustfmt::skip]
pub static SETTINGS: &[SettingSpec] = &[
    codes(INPUT, &[(0x4C, "HDMI 1"), (0x4D, "HDMI 2"), (0x4B, "VGA")]),
    codes(KEY, KEYS),
    codes(Property::setting("display_mode", "Display mode", Choice).everyday().icon("movie-open"), &[
        (0x03, "Dynamic"), (0xA2, "Bright"), (0xA1, "Cinema"), (0x04, "Sport"), (0x05, "Natural"),
        (0x06, "HDR"), (0x30, "HLG"), (0xA3, "User"), (0xA4, "User HDR"), (0x31, "User HLG"),
    ]),
    codes(Property::setting("hdr", "HDR", Choice).everyday().icon("hdr"), &[
        (0xA7, "Auto"), (0xA8, "SDR"), (0xA9, "HDR/HLG 1"), (0xAA, "HDR/HLG 2"), (0xAB, "HDR/HLG 3"),
        (0xAC, "HDR/HLG 4"),
    ]),
    codes(ASPECT.everyday(), &[
        (0x45, "Auto"), (0x83, "4:3"), (0x86, "16:9"), (0x85, "Letterbox"), (0x44, "SuperWide"),
        (0x87, "Native"),
    ]),

    number(BRIGHTNESS, 0x00, PLUS_MINUS_50),
    number(CONTRAST, 0x01, PLUS_MINUS_50),
    number(COLOR, 0x03, PLUS_MINUS_50),
    number(Property::setting("hue", "Tint", Number).icon("looks"), 0x02, PLUS_MINUS_50),
    number(SHARPNESS, 0x04, Range::new(1, 15)),
    number(rare("noise_reduction", "Noise reduction", Number), 0x1C, Range::new(0, 3)),
    choice(COLOR_TEMPERATURE, 0x39, &[
        (0x02, "D55"), (0x0B, "D65"), (0x0E, "D75"), (0x01, "D83"), (0x00, "D93"), (0x03, "Native"),
    ]),
    choice(Property::setting("color_gamut", "Colour gamut", Choice).icon("palette-swatch"), 0x41, &[
        (0x00, "Native"), (0x01, "HDTV"), (0x08, "User"), (0x09, "Cinema"), (0x0A, "LCC"),
    ]),
    choice(Property::setting("lamp_power", "Lamp power", Choice).icon("lightbulb-on-70"), 0x42,
        &[(0x00, "100%"), (0x01, "95%"), (0x02, "90%")]),
    choice(rare("gamma", "Gamma", Choice), 0x0B, &[(0x00, "Film")]),
    choice(rare("cms_color", "CMS colour", Choice), 0x37, &[
        (0x00, "Red"), (0x01, "Green"), (0x02, "Blue"), (0x03, "Cyan"), (0x04, "Yellow"),
        (0x05, "Magenta"), (0x06, "White"),
    ]),
    number(rare("cms_x_offset", "CMS x offset", Number), 0x3A, PLUS_MINUS_50),
    switch(rare("adaptive_contrast", "Auto adaptive contrast", Switch), 0x15),
    choice(rare("super_hybrid", "Super hybrid mode", Choice), 0x44,
        &[(0x00, "Off"), (0x01, "Standard"), (0x02, "Enhanced"), (0x03, "Deep black")]),
    choice(rare("enhanced_details", "Enhanced details", Choice), 0x51, levels(3)),
    choice(rare("enhanced_colors", "Enhanced colours", Choice), 0x52, levels(5)),
    choice(rare("motion_compensation", "Motion compensation", Choice), 0x5E, levels(3)),
    number(rare("detail_filter", "Detail filter", Number), 0x88, Range::new(0, 2)),

    number(rare("clock", "VGA clock", Number), 0x2A, PLUS_MINUS_50),
    number(rare("clock_phase", "VGA phase", Number), 0x2B, Range::new(0, 31)),
    number(rare("position_h", "VGA position horizontal", Number), 0x2C, PLUS_MINUS_50),
    number(rare("position_v", "VGA position vertical", Number), 0x2D, PLUS_MINUS_50),
    number(rare("edge_mask", "Edge mask", Number), 0x12, Range::new(0, 10)),
    image_shift(rare("image_shift_h", "Image shift horizontal", Number), 0x16, None),
    image_shift(rare("image_shift_v", "Image shift vertical", Number), 0x17, Some(Range::new(-100, 100))),
    choice(rare("projection", "Projection", Choice), 0x35, &[
        (0x02, "Front desktop"), (0x00, "Rear desktop"), (0x01, "Front ceiling"), (0x03, "Rear ceiling"),
    ]),
    choice(rare("test_pattern", "Test pattern", Choice), 0x4D, &[
        (0x00, "Off"), (0x01, "Green grid"), (0x02, "Magenta grid"), (0x03, "White grid"), (0x04, "White"),
    ]),

    switch(rare("direct_power_on", "Direct power on", Switch), 0x49),
    number(rare("auto_power_off", "Auto power off", Number).unit("min"), 0x28, Range { min: 0, max: 180, step: 5 }),
    number(rare("sleep_timer", "Sleep timer", Number).unit("min"), 0x4A, Range { min: 0, max: 990, step: 30 }),
    choice(rare("standby_mode", "Standby mode", Choice), 0x4B, &[(0x00, "Active"), (0x01, "Eco")]),
    switch(rare("trigger_12v", "12 V trigger", Switch), 0x50),
    switch(rare("auto_source", "Auto source", Switch), 0x6F),
    switch(rare("high_altitude", "High altitude", Switch), 0x26),
    choice(rare("language", "Language", Choice), 0x23, &[
        (0x00, "English"), (0x02, "French"), (0x01, "German"), (0x03, "Italian"), (0x05, "Portuguese"),
        (0x09, "Russian"), (0x0E, "Simplified Chinese"),
    ]),
    choice(rare("menu_location", "Menu location", Choice), 0x6D, &[
        (0x00, "Top left"), (0x01, "Top right"), (0x02, "Centre"), (0x03, "Bottom left"),
        (0x04, "Bottom right"),
    ]),
    choice(rare("menu_timer", "Menu timer", Choice), 0x6E, &[(0x00, "Off"), (0x01, "5 s"), (0x02, "10 s")]),
    choice(rare("background_color", "Background colour", Choice), 0x1F, &[
        (0x01, "No colour"), (0x00, "Blue"), (0x03, "Red"), (0x04, "Green"), (0x02, "Grey"),
    ]),
    choice(rare("hdmi_edid", "HDMI EDID", Choice), 0x77, &[(0x00, "EDID 1"), (0x01, "EDID 2")]),
    number(rare("hdmi_1_eq", "HDMI 1 EQ", Number), 0x85, Range::new(1, 7)),
    number(rare("hdmi_2_eq", "HDMI 2 EQ", Number), 0x86, Range::new(1, 7)),
    number(rare("f1_function", "F1 function code", Number).means(Meaning::Code), 0x82, ANY_BYTE),
    number(rare("f2_function", "F2 function code", Number).means(Meaning::Code), 0x83, ANY_BYTE),
    number(rare("f3_function", "F3 function code", Number).means(Meaning::Code), 0x84, ANY_BYTE),
    switch(rare("lan_dhcp", "LAN DHCP", Switch), 0x7A),

    choice(rare("ir_receivers", "IR receivers", Choice).dangerous(), 0x20,
        &[(0x00, "On"), (0x01, "Front"), (0x02, "Top"), (0x03, "Off")]),
    switch(rare("crestron_control", "Crestron control", Switch).dangerous(), 0x7B),
    switch(rare("extron_control", "Extron control", Switch).dangerous(), 0x7C),
    switch(rare("pjlink_control", "PJLink control", Switch).dangerous(), 0x7D),
    switch(rare("amx_discovery", "AMX device discovery", Switch).dangerous(), 0x7E),
    switch(rare("http_control", "HTTP control", Switch).dangerous(), 0x80),
    switch(rare("telnet_control", "Telnet control", Switch).dangerous(), 0x8B),
    switch(rare("security", "Security lock", Switch).dangerous().icon("lock"), 0x81),
    SettingSpec { property: rare("security_timer", "Security timer", Text).dangerous(), encoding: Encoding::Timer(0x4C) },
    reset("image_reset", "Reset image", Encoding::Trigger(0x43)),
    reset("menu_reset", "Reset OSD", Encoding::Code(0x66)),
    reset("factory_reset", "Reset to defaults", Encoding::Code(0x78)),
];

pub fn find(key: &str) -> Option<&'static SettingSpec> {
    SETTINGS.iter().find(|setting| setting.property.key == key)
}

const fn rare(key: &'static str, name: &'static str, kind: Kind) -> Property {
    Property::setting(key, name, kind).rare()
}

const fn codes(property: Property, codes: Codes) -> SettingSpec {
    SettingSpec { property, encoding: Encoding::Codes(codes) }
}

const fn switch(property: Property, item: u8) -> SettingSpec {
    SettingSpec { property, encoding: Encoding::Switch(item) }
}

const fn choice(property: Property, item: u8, codes: Codes) -> SettingSpec {
    SettingSpec { property, encoding: Encoding::Choice(item, codes) }
}

const fn number(property: Property, item: u8, range: Range) -> SettingSpec {
    SettingSpec {
        property,
        encoding: Encoding::Number { item, range: Some(range), negative_width: 1 },
    }
}

const fn image_shift(property: Property, item: u8, range: Option<Range>) -> SettingSpec {
    SettingSpec { property, encoding: Encoding::Number { item, range, negative_width: 2 } }
}

const fn reset(key: &'static str, name: &'static str, encoding: Encoding) -> SettingSpec {
    SettingSpec {
        property: Property::momentary(key, name, Button).dangerous().icon("restore-alert"),
        encoding,
    }
}

/// The options "Off" and "1" to `highest`.
const fn levels(highest: usize) -> Codes {
    const ALL: Codes = &[(0, "Off"), (1, "1"), (2, "2"), (3, "3"), (4, "4"), (5, "5")];
    ALL.split_at(highest + 1).0
}
