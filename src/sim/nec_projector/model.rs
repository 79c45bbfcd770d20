//! Looks up an NEC model in `models.tsv`, which holds the appendix of NEC's manual.

const TABLE: &str = include_str!("models.tsv");
/// A model that the table lacks is assumed to be newer than the manual, and behaves as this one.
const FALLBACK_FOR_NEWER: &str = "PA803UL";
/// If its name is `NP...`, such as NP610, a model that the table lacks is older, and acts as this.
const FALLBACK_FOR_OLDER: &str = "V300X";

pub struct ModelSpec {
    pub name: String,
    /// The base model code: bytes 1, 2, 12 and 13 of the reply to 305-1.
    pub code: [u8; 4],
    pub inputs: Vec<InputSpec>,
    /// The manual's numbers of the supported commands, separated by spaces.
    commands: &'static str,
    pub eco_modes: Vec<u8>,
    pub aspects: Vec<u8>,
    pub pip_inputs: Vec<u8>,
}

/// An input's code in the command that selects it, and the bytes by which two queries report it.
pub struct InputSpec {
    pub code: Option<u8>,
    pub in_078_3: [u8; 2],
    pub in_305_3: [u8; 2],
}

impl ModelSpec {
    pub fn named(name: &str) -> Self {
        let name = name.to_ascii_uppercase().trim_start_matches("NP-").to_owned();
        let listed = find_row(&name);
        let fallback = if name.starts_with("NP") { FALLBACK_FOR_OLDER } else { FALLBACK_FOR_NEWER };
        let fields = listed.clone().or_else(|| find_row(fallback)).unwrap_or_default();
        let field = |index: usize| fields.get(index).copied().unwrap_or_default();
        let code =
            listed.and_then(|_| parse_bytes(field(1), ' ')).unwrap_or([0xFF, 0x7F, 0x00, 0x10]);
        let codes =
            |index| field(index).split(", ").filter_map(|it| parse_byte(it.get(..2)?)).collect();
        Self {
            name,
            code,
            inputs: field(6).split(", ").filter_map(parse_input).collect(),
            commands: field(7),
            eco_modes: codes(8),
            aspects: codes(9),
            pip_inputs: codes(10),
        }
    }

    pub fn supports(&self, command: &str) -> bool {
        // The manual's lists are incomplete: they often have 024 (on-screen mute on) without 025
        // (off), and a real M311X answers 078-5.
        let listed = match (command, self.name.as_str()) {
            ("078-5", "M311X") => return true,
            ("025", _) => "024",
            _ => command,
        };
        self.commands.split(' ').any(|command| command == listed)
    }
}

/// Returns the fields of a model's row. A row that lacks 015 (power on) counts as missing.
fn find_row(name: &str) -> Option<Vec<&'static str>> {
    let line = TABLE.lines().find(|line| line.split('\t').next() == Some(name))?;
    Some(line.split('\t').collect::<Vec<_>>())
        .filter(|row| row.get(7).is_some_and(|it| it.contains("015")))
}

/// Parses an input such as `HDMI A1/01.21`, or `HDMI A1/01.06@078-3+01.21@305-3` where the two
/// queries report it differently.
fn parse_input(text: &str) -> Option<InputSpec> {
    let (code, types) = text.rsplit_once(' ')?.1.split_once('/')?;
    let (in_078_3, in_305_3) = types.split_once('+').unwrap_or((types, types));
    let pair = |text: &str| parse_bytes(text.get(..5)?, '.');
    Some(InputSpec { code: parse_byte(code), in_078_3: pair(in_078_3)?, in_305_3: pair(in_305_3)? })
}

fn parse_byte(text: &str) -> Option<u8> {
    u8::from_str_radix(text, 16).ok()
}

fn parse_bytes<const N: usize>(text: &str, separator: char) -> Option<[u8; N]> {
    text.split(separator).map(parse_byte).collect::<Option<Vec<_>>>()?.try_into().ok()
}
