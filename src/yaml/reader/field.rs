//! Reads one value of the config as a scalar, a file name, a list or a section.

use std::collections::HashSet;
use std::path::PathBuf;

use serde_json::Value as Json;

use super::{Location, Section};
use crate::util::text::{did_you_mean, quoted};
use crate::yaml::document::{MapEntry, Node, NodeContent};
use crate::yaml::keys::{self, ConfigKey, ValueType};
use crate::yaml::read_file;

/// A value in the document, with its location for error messages.
#[derive(Clone)]
pub struct Field<'a> {
    pub(super) location: Location<'a>,
    pub(super) node: &'a Node,
}

impl<'a> Field<'a> {
    pub fn add_error(&self, text: impl Into<String>) {
        self.location.add_error(text.into());
    }

    pub fn add_warning(&self, text: &str) {
        self.location.add_warning(text);
    }

    pub(super) fn is_blank(&self) -> bool {
        matches!(self.node, Node { tag: None, content: NodeContent::Empty, .. })
    }

    pub fn is_map(&self) -> bool {
        matches!(self.node.content, NodeContent::Map(_))
    }

    /// Parses each item of a list, or the one value that is given in place of a list.
    pub fn parse_each<T>(self, parse: impl Fn(&str) -> Result<T, String>) -> Vec<T> {
        self.items().iter().filter_map(|item| item.parse(&parse)).collect()
    }

    /// Parses the value, and records a failure as the value followed by the error from `parse`. A
    /// value from a secret or a variable is not shown.
    pub fn parse<T>(&self, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
        let (text, _) = self.resolve(false)?;
        let is_as_written =
            matches!(&self.node.content, NodeContent::Text(written) if *written == text);
        let shown = if is_as_written { quoted(&text) } else { "the value".to_owned() };
        parse(text.trim()).map_err(|why| self.add_error(format!("{shown} {why}"))).ok()
    }

    /// Like [`Self::parse`], but errors never quote the value, because it may contain a password.
    pub fn parse_sensitive<T>(&self, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
        parse(self.resolve(true)?.0.trim()).map_err(|why| self.add_error(why)).ok()
    }

    /// Reads the file that the value names, relative to the config. Returns its path and contents.
    pub fn read_named_file(&self) -> Option<(PathBuf, Vec<u8>)> {
        if self.location.reader.is_literal() {
            self.add_error("names a file, which only the config may do. Give the value itself");
            return None;
        }
        self.parse(|name| {
            let file = self.location.reader.sibling_path(name);
            read_file(&file).map(|bytes| (file, bytes))
        })
    }

    /// The value as a password or token, with checks that YAML syntax has not swallowed part of it.
    pub(super) fn secret_text(&self) -> Option<String> {
        if self.is_blank() {
            self.add_error("is empty. If it begins with punctuation, put it in quotes");
            return None;
        }
        let (text, node) = self.resolve(true)?;
        if node.cut_by_comment {
            self.add_error("ends at a #, which begins a comment. Put it in quotes");
        }
        if node.cut_by_anchor {
            self.location.add_warning(
                "begins with a &, so YAML drops its first word as an anchor. If that word is part of it, put it in quotes",
            );
        }
        Some(text)
    }

    /// The value's text with secrets and variables filled in, and the node where that text was
    /// written, which for a secret is in `secrets.yaml`.
    fn resolve(&self, is_secret: bool) -> Option<(String, &'a Node)> {
        let reader = self.location.reader;
        let resolved = match (self.node.tag.as_deref(), &self.node.content) {
            (None, NodeContent::Text(text)) if reader.is_literal() => Ok((text.clone(), self.node)),
            (None, NodeContent::Text(text)) => match self.quoted_secret(text) {
                Some(secret) => Ok(secret),
                None => reader.expand_variables(text, is_secret).map(|text| (text, self.node)),
            },
            (Some("secret"), _) if reader.is_literal() => {
                Err("names a secret, which only the config may do. Give the value itself"
                    .to_owned())
            }
            (Some("secret"), NodeContent::Text(name)) => reader.look_up_secret(name),
            (Some(_), _) => {
                Err("begins with a !, and is not `!secret name`. Put it in quotes".to_owned())
            }
            (None, _) => Err("must be a single value. If it is, put it in quotes".to_owned()),
        };
        resolved.map_err(|why| self.add_error(why)).ok()
    }

    pub fn into_json(self) -> Json {
        match self.node.content {
            _ if self.is_blank() => Json::Null,
            NodeContent::List(_) => self.items().into_iter().map(Self::into_json).collect(),
            NodeContent::Map(_) => {
                self.entries().into_iter().map(|(key, it)| (key, it.into_json())).collect()
            }
            _ => self.resolve(false).map(|(text, _)| text).into(),
        }
    }

    /// Resolves a secret in Zigbee2MQTT's style, which puts `'!secret name'` in quotes and also
    /// allows a file name as the tag, as in `'!secret.yaml name'`.
    fn quoted_secret(&self, text: &str) -> Option<(String, &'a Node)> {
        let (tag, name) = text.split_once(' ')?;
        if !["!secret", "!secrets", "!secret.yaml", "!secrets.yaml"].contains(&tag) {
            return None;
        }
        let secret = self.location.reader.look_up_secret(name.trim()).ok();
        if secret.is_none() {
            self.location.add_warning(
                "is in quotes and names nothing in secrets.yaml beside the config, so it is used as it stands. Add the secret there",
            );
        }
        secret
    }

    /// The non-blank items of a list. A value that is not a list counts as a list of one.
    pub fn items(self) -> Vec<Self> {
        let NodeContent::List(items) = &self.node.content else { return vec![self] };
        let item = |(index, node): (usize, &'a Node)| {
            let path = format!("{}[{index}]", self.location.path);
            let line = node.line().or(self.location.line);
            Self { location: Location { reader: self.location.reader, path, line }, node }
        };
        items.iter().enumerate().map(item).filter(|item| !item.is_blank()).collect()
    }

    /// Whether the value maps names of the user's choice to sections, as in
    /// `cinema: {driver: ...}`, rather than being one section with `keys`.
    pub fn is_map_of_sections(&self, keys: &[ConfigKey]) -> bool {
        let is_named_section = |MapEntry { key, value, .. }: &MapEntry| {
            matches!(value.content, NodeContent::Map(_))
                && keys.iter().all(|known| known.name != key)
        };
        matches!(&self.node.content, NodeContent::Map(all) if !all.is_empty() && all.iter().all(is_named_section))
    }

    /// The entries of a map. A repeated key is recorded as an error and skipped.
    pub fn entries(&self) -> Vec<(&'a str, Self)> {
        let mut seen = HashSet::new();
        let mut fields = Vec::new();
        for MapEntry { key, line, value } in self.map_entries() {
            let field = Self { location: self.location.child(key, *line), node: value };
            if seen.insert(key) {
                fields.push((key.as_str(), field));
            } else {
                field.add_error("is given twice. Remove one");
            }
        }
        fields
    }

    /// Reads the value as a section, and records an error for each key that is not among `keys`.
    pub fn section(&self, keys: &'static [ConfigKey]) -> Section<'a> {
        let names = || keys.iter().map(|key| key.name);
        let mut last_known: Option<(&ConfigKey, Location)> = None;
        for (key, field) in self.entries() {
            if let Some(known) = keys.iter().find(|known| known.name == key) {
                last_known = Some((known, field.location));
                continue;
            }
            // Inside `{...}` a comma ends an unquoted password or URL, and the rest reads as a key.
            // Report the value instead of that key, which would reveal part of the password.
            if let Some((
                ConfigKey { value_type: ValueType::Secret | ValueType::TextOrList, .. },
                location,
            )) = &last_known
                && field.is_blank()
                && field.location.line == location.line
            {
                location.add_error("ends at a comma. Put it in quotes".into());
                continue;
            }
            if keys::is_extension(key) && !self.location.reader.is_literal() {
                continue;
            }
            // Without a space after the colon, all of `password:hunter2` reads as a key. Show only
            // the part before the colon.
            if let Some((name, _)) = key.split_once(':') {
                self.location
                    .child(name, field.location.line)
                    .add_error("needs a space after its colon".into());
                continue;
            }
            if let Some(native) = keys::native_name(key, keys) {
                field.add_error(format!("is called {native} here. Rename it"));
                continue;
            }
            let mut hint = did_you_mean(key, names());
            if hint.is_empty() {
                hint = format!(" The keys here are: {}", names().collect::<Vec<_>>().join(", "));
            }
            field.add_error(format!("is not a known key.{hint}"));
        }
        Section {
            location: self.location.clone(),
            keys,
            entries: self.map_entries(),
            fallback: None,
        }
    }

    fn map_entries(&self) -> &'a [MapEntry] {
        match &self.node.content {
            NodeContent::Map(entries) => entries,
            NodeContent::Empty if self.node.tag.is_none() => &[],
            _ => {
                self.add_error(
                    "must hold lines of the form `key: value`, with a space after the colon",
                );
                &[]
            }
        }
    }
}
