//! Replaces `!secret name` and `${VARIABLE}` in a value with the text that they refer to.

use super::ConfigReader;
use crate::util::text::{did_you_mean, quoted};
use crate::yaml::document::{MapEntry, Node, NodeContent};
use crate::yaml::read_file;

const SECRETS_FILE: &str = "secrets.yaml";

impl ConfigReader<'_> {
    /// The text of the secret `name` in `secrets.yaml`, and the node that holds it.
    pub(super) fn look_up_secret(&self, name: &str) -> Result<(String, &Node), String> {
        let file = self.sibling_path(SECRETS_FILE);
        let load = || match self.parse_document(&file, &read_file(&file)?).map(|node| node.content)
        {
            Some(NodeContent::Map(entries)) => Ok(entries),
            Some(NodeContent::Empty) => Ok(Vec::new()),
            _ => Err("does not consist of lines such as `mqtt: my-password`".to_owned()),
        };
        let (wanted, file) = (quoted(name), file.display());
        let entries = self.secrets.get_or_init(load).as_ref();
        let entries =
            entries.map_err(|why| format!("needs the secret {wanted}, but {file} {why}"))?;
        match entries.iter().filter(|entry| entry.key == name).collect::<Vec<_>>()[..] {
            [
                MapEntry {
                    value: node @ Node { tag: None, content: NodeContent::Text(text), .. },
                    ..
                },
            ] => Ok((text.clone(), node)),
            [_] => Err(format!("the secret {wanted} in {file} is not text. Put it in quotes")),
            [] => {
                let hint = did_you_mean(name, entries.iter().map(|entry| entry.key.as_str()));
                Err(format!("the secret {wanted} is not in {file}. Add it there.{hint}"))
            }
            _ => Err(format!("the secret {wanted} is in {file} twice. Remove one")),
        }
    }

    /// Replaces each `${VARIABLE}` with its value; `$${` is an escaped `${`. If `is_secret`, an
    /// error names a variable only if it is the whole text: the name may be part of a password.
    pub(super) fn expand_variables(
        &self,
        mut text: &str,
        is_secret: bool,
    ) -> Result<String, String> {
        let is_name = |name: &str| {
            !name.is_empty()
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        };
        let mut expanded = String::new();
        while let Some((before, after)) = text.split_once("${") {
            let variable = after.split_once('}').filter(|(name, _)| is_name(name));
            if let (Some((name, rest)), false) = (variable, before.ends_with('$')) {
                let unset = || match (is_secret, before, rest) {
                    (false, ..) | (_, "", "") => {
                        format!("needs the environment variable {name}. Set it")
                    }
                    _ => "has a ${...} in it that is not set. Write $${ for a plain ${".to_owned(),
                };
                let value = self.environment.and_then(|environment| environment(name));
                expanded.extend([before, &value.ok_or_else(unset)?]);
                text = rest;
            } else {
                expanded.extend([before.strip_suffix('$').unwrap_or(before), "${"]);
                text = after;
            }
        }
        Ok(expanded + text)
    }
}
