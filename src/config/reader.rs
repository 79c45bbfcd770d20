//! Typed values out of a document. A value that is wrong is noted and read as absent, so that one
//! run reports every problem.

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use serde_json::Value as Json;
use tracing::warn;

use super::document::{self, MapEntry, Node, NodeContent};
use super::error::{ConfigError, ConfigErrors};
use super::keys::{self, ConfigKey, ValueType};
use super::read_file;
use crate::util::secret::Secret;
use crate::util::text::{decode, did_you_mean, is_encoding_guessed, quoted};

const SECRETS_FILE: &str = "secrets.yaml";

pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

pub struct ConfigReader<'a> {
    file: &'a Path,
    /// `None` where every value is literal, and none can name a secret, a variable or a file.
    environment: Option<Environment<'a>>,
    secrets: OnceCell<Result<Vec<MapEntry>, String>>,
    errors: RefCell<ConfigErrors>,
    /// What may be a mistake, and is no error since a file that once loaded always does.
    warnings: RefCell<BTreeSet<ConfigError>>,
}

/// A map in the document.
pub struct Section<'a> {
    location: Location<'a>,
    keys: &'static [ConfigKey],
    entries: &'a [MapEntry],
    /// Where to look for a key that is not here.
    fallback: Option<&'a Section<'a>>,
}

/// A value in the document.
pub struct Field<'a> {
    location: Location<'a>,
    node: &'a Node,
}

#[derive(Clone)]
struct Location<'a> {
    reader: &'a ConfigReader<'a>,
    path: String,
    line: Option<usize>,
}

impl<'a> ConfigReader<'a> {
    pub fn new(file: &'a Path, environment: Environment<'a>) -> Self {
        Self { environment: Some(environment), ..Self::literal(file) }
    }

    pub fn literal(file: &'a Path) -> Self {
        let (errors, warnings) = Default::default();
        Self { file, environment: None, secrets: OnceCell::new(), errors, warnings }
    }

    /// A value that stands in no document, with the path that problems give for it.
    pub fn field(&'a self, path: &str, node: &'a Node) -> Field<'a> {
        Field { location: Location { reader: self, path: path.to_owned(), line: None }, node }
    }

    pub fn parse_document(&self, file: &Path, bytes: &[u8]) -> Option<Node> {
        if is_encoding_guessed(bytes) {
            warn!(
                "{} is not UTF-8, and is read as Windows-1252. If names look wrong, save it as UTF-8",
                file.display()
            );
        }
        let (document, errors) = document::parse(&decode(bytes));
        for document::SyntaxError { line, key, text } in errors {
            self.errors.borrow_mut().add(ConfigError { file: file.to_owned(), line, key, text });
        }
        document
    }

    pub fn root(&'a self, document: &'a Node, keys: &'static [ConfigKey]) -> Section<'a> {
        let location = Location { reader: self, path: String::new(), line: document.line() };
        // A file that a failed save has emptied must not remove every device from the broker.
        if matches!(document.content, NodeContent::Empty) {
            location.add_error("is empty. `projector-mqtt probe ADDRESS` prints a config".into());
        }
        Field { location, node: document }.section(keys)
    }

    /// Takes the problems of another file.
    pub fn merge_errors(&self, errors: ConfigErrors) {
        self.errors.borrow_mut().merge(errors);
    }

    pub fn finish<T>(&self, value: Option<T>) -> Result<T, ConfigErrors> {
        for warning in self.warnings.take() {
            warn!("{warning}");
        }
        let errors = self.errors.take();
        value.filter(|_| errors.is_empty()).ok_or(errors)
    }

    fn is_literal(&self) -> bool {
        self.environment.is_none()
    }

    fn sibling_path(&self, name: &str) -> PathBuf {
        self.file.parent().unwrap_or(Path::new("")).join(name)
    }

    fn look_up_secret(&self, name: &str) -> Result<(String, &Node), String> {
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

    /// Replaces each `${VARIABLE}`. `$${` stands for `${`.
    fn expand_variables(&self, mut text: &str, is_secret: bool) -> Result<String, String> {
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

impl Location<'_> {
    fn child(&self, key: &str, line: Option<usize>) -> Self {
        let key: String = key.chars().take(60).collect();
        let path = if self.path.is_empty() { key } else { format!("{}.{key}", self.path) };
        Self { reader: self.reader, path, line: line.or(self.line) }
    }

    fn add_error(&self, text: String) {
        self.reader.errors.borrow_mut().add(self.to_error(text));
    }

    fn add_warning(&self, text: &str) {
        self.reader.warnings.borrow_mut().insert(self.to_error(text.to_owned()));
    }

    fn to_error(&self, text: String) -> ConfigError {
        ConfigError {
            file: self.reader.file.to_owned(),
            line: self.line,
            key: self.path.clone(),
            text,
        }
    }
}

impl<'a> Section<'a> {
    pub fn with_fallback(self, fallback: &'a Section<'a>) -> Self {
        Self { fallback: Some(fallback), ..self }
    }

    /// A key that is written here, even without a value.
    fn own_field_even_if_blank(&self, key: &str) -> Option<Field<'a>> {
        debug_assert!(self.keys.iter().any(|known| known.name == key), "{key} is in no table");
        // A foreign name is an error already, and must not also leave the key missing.
        let has_foreign_name =
            |entry: &&MapEntry| keys::native_name(&entry.key, self.keys) == Some(key);
        let entry = self.entries.iter().find(|entry| entry.key == key);
        let entry = entry.or_else(|| self.entries.iter().find(has_foreign_name))?;
        Some(Field { location: self.location.child(&entry.key, entry.line), node: &entry.value })
    }

    pub fn own_field(&self, key: &str) -> Option<Field<'a>> {
        self.own_field_even_if_blank(key).filter(|field| !field.is_blank())
    }

    pub fn field(&self, key: &str) -> Option<Field<'a>> {
        self.own_field(key).or_else(|| self.fallback?.field(key))
    }

    pub fn get<T>(&self, key: &str, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
        self.field(key)?.parse(parse)
    }

    /// An absent section reads as an empty one.
    pub fn section(&self, key: &str) -> Self {
        let keys = self.keys.iter().find_map(|known| match known.value_type {
            ValueType::Section(keys) if known.name == key => Some(keys),
            _ => None,
        });
        let keys = keys.unwrap_or_default();
        self.own_field(key).map_or_else(
            || Self {
                location: self.location.child(key, None),
                keys,
                entries: &[],
                fallback: None,
            },
            |field| field.section(keys),
        )
    }

    /// Its known keys, with secrets and variables filled in.
    pub fn to_json_without(&self, excluded: &[&str]) -> Json {
        let keys = self.keys.iter().filter(|key| !excluded.contains(&key.name));
        let resolved = |key: &ConfigKey| match key.value_type {
            ValueType::Section(_) => self.section(key.name).to_json_without(&[]),
            _ => self.own_field(key.name).map(Field::into_json).unwrap_or_default(),
        };
        keys.map(|key| (key.name, resolved(key))).collect()
    }

    /// Blames the key where it is written, or else this section for lacking it.
    pub fn add_error(&self, key: &str, text: impl Into<String>) {
        self.field(key)
            .map_or_else(|| self.location.child(key, None), |it| it.location)
            .add_error(text.into());
    }

    /// From `key`, or from the file that `file_key` names. `""` stands for none.
    pub fn secret(&self, key: &str, file_key: &str) -> Option<Secret> {
        let text = match (self.own_field_even_if_blank(key), self.own_field(file_key)) {
            (Some(field), None) => field.secret_text()?,
            (None, Some(field)) => {
                decode(&field.read_named_file()?.1).trim_end_matches('\n').to_owned()
            }
            (Some(_), Some(field)) => {
                field.add_error(format!("stands beside {key}. Keep only one of them"));
                return None;
            }
            (None, None) => return self.fallback?.secret(key, file_key),
        };
        (!text.is_empty()).then(|| Secret::new(text))
    }
}

impl<'a> Field<'a> {
    pub fn add_error(&self, text: impl Into<String>) {
        self.location.add_error(text.into());
    }

    fn is_blank(&self) -> bool {
        matches!(self.node, Node { tag: None, content: NodeContent::Empty, .. })
    }

    /// The error of `parse` continues a sentence that begins with the value.
    pub fn parse<T>(&self, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
        let (text, _) = self.resolve(false)?;
        let is_as_written =
            matches!(&self.node.content, NodeContent::Text(written) if *written == text);
        let shown = if is_as_written { quoted(&text) } else { "the value".to_owned() };
        parse(text.trim()).map_err(|why| self.add_error(format!("{shown} {why}"))).ok()
    }

    /// For a value that may have a password in it.
    pub fn parse_sensitive<T>(&self, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
        parse(self.resolve(true)?.0.trim()).map_err(|why| self.add_error(why)).ok()
    }

    /// The file that the value names, relative to the config, and what is in it.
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

    fn secret_text(&self) -> Option<String> {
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

    /// The text, with secrets and variables filled in, and the node that it was written in.
    fn resolve(&self, is_secret: bool) -> Option<(String, &'a Node)> {
        let reader = self.location.reader;
        let resolved = match (self.node.tag.as_deref(), &self.node.content) {
            (None, NodeContent::Text(text)) if reader.is_literal() => Ok((text.clone(), self.node)),
            (None, NodeContent::Text(text)) => match self.quoted_secret(text) {
                Some(secret) => Ok(secret),
                None => reader.expand_variables(text, is_secret).map(|text| (text, self.node)),
            },
            (Some("secret"), NodeContent::Text(name)) => reader.look_up_secret(name),
            (Some(_), _) => {
                Err("begins with a !, and is not `!secret name`. Put it in quotes".to_owned())
            }
            (None, _) => Err("must be a single value. If it is, put it in quotes".to_owned()),
        };
        resolved.map_err(|why| self.add_error(why)).ok()
    }

    fn into_json(self) -> Json {
        match self.node.content {
            NodeContent::List(_) => self.items().into_iter().map(Self::into_json).collect(),
            NodeContent::Map(_) => {
                self.entries().into_iter().map(|(key, it)| (key, it.into_json())).collect()
            }
            _ => self.resolve(false).map(|(text, _)| text).into(),
        }
    }

    /// Zigbee2MQTT wants its `!secret name` in quotes, and also takes a file's name for `secret`.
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

    /// The items of a list. Anything else stands for a list of one.
    pub fn items(self) -> Vec<Self> {
        let NodeContent::List(items) = &self.node.content else { return vec![self] };
        let item = |(index, node): (usize, &'a Node)| {
            let path = format!("{}[{index}]", self.location.path);
            let line = node.line().or(self.location.line);
            Self { location: Location { reader: self.location.reader, path, line }, node }
        };
        items.iter().enumerate().map(item).filter(|item| !item.is_blank()).collect()
    }

    /// Whether it is a map of maps under names of the user's own, where one section with `keys` could stand.
    pub fn is_map_of_sections(&self, keys: &[ConfigKey]) -> bool {
        let is_named_section = |MapEntry { key, value, .. }: &MapEntry| {
            matches!(value.content, NodeContent::Map(_))
                && keys.iter().all(|known| known.name != key)
        };
        matches!(&self.node.content, NodeContent::Map(all) if !all.is_empty() && all.iter().all(is_named_section))
    }

    /// The entries of a map, each key once.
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

    pub fn section(&self, keys: &'static [ConfigKey]) -> Section<'a> {
        let names = || keys.iter().map(|key| key.name);
        let mut last_known: Option<(&ConfigKey, Location)> = None;
        for (key, field) in self.entries() {
            if let Some(known) = keys.iter().find(|known| known.name == key) {
                last_known = Some((known, field.location));
                continue;
            }
            // Between braces a comma ends a password, and what follows is read as a key.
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
            // With no space after its colon, a whole `password:hunter2` is read as the key.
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
