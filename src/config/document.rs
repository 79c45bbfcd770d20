//! YAML as a tree of text with line numbers.
//!
//! `serde_yaml`'s own `Value` has no lines, and turns the password `1e3` into a number. So the text
//! is read twice: once for its shape and tags, and once more for each scalar exactly as written.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::HashSet;
use std::fmt;

use serde::de::{
    DeserializeSeed, Deserializer, EnumAccess, Error, IgnoredAny, MapAccess, SeqAccess,
    VariantAccess, Visitor,
};
use serde_json::Value as Json;

/// Aliases can multiply a small file. A device takes about ten nodes.
const MAX_NODES: usize = 1_000_000;
const MAX_TEXT_BYTES: usize = 64 << 20;
/// The scanner's time grows with the square of this, before its own limit of 128 applies.
const MAX_OPEN_BRACKETS: usize = 1000;
const MERGE_KEY: &str = "<<";

#[derive(Debug, Clone, Default)]
pub struct Node {
    pub tag: Option<String>,
    pub content: NodeContent,
    /// Known for scalars that stand in the text as they read.
    line: Option<usize>,
    /// It is followed by ` #` and a word, so that the rest may have been meant as part of it.
    pub cut_by_comment: bool,
    /// It follows an anchor that no alias uses, so that this may have been meant as part of it.
    pub cut_by_anchor: bool,
}

#[derive(Debug, Clone, Default)]
pub enum NodeContent {
    #[default]
    Empty,
    Text(String),
    List(Vec<Node>),
    Map(Vec<MapEntry>),
}

#[derive(Debug, Clone)]
pub struct MapEntry {
    pub key: String,
    pub line: Option<usize>,
    pub value: Node,
}

#[derive(Debug)]
pub struct SyntaxError {
    pub line: Option<usize>,
    pub key: String,
    pub text: String,
}

impl Node {
    pub fn line(&self) -> Option<usize> {
        match &self.content {
            NodeContent::Map(entries) => entries.first().and_then(|entry| entry.line),
            NodeContent::List(items) => items.first().and_then(Self::line),
            NodeContent::Empty | NodeContent::Text(_) => self.line,
        }
    }
}

impl From<&Json> for Node {
    fn from(json: &Json) -> Self {
        let entry = |(key, it): (&String, &Json)| MapEntry {
            key: key.clone(),
            line: None,
            value: it.into(),
        };
        let content = match json {
            Json::Null => NodeContent::Empty,
            Json::String(text) => NodeContent::Text(text.clone()),
            Json::Bool(_) | Json::Number(_) => NodeContent::Text(json.to_string()),
            Json::Array(items) => NodeContent::List(items.iter().map(Self::from).collect()),
            Json::Object(entries) => NodeContent::Map(entries.iter().map(entry).collect()),
        };
        Self { content, ..Self::default() }
    }
}

/// A tab indent is reported and then read as spaces, so that other mistakes show in the same go.
pub fn parse(text: &str) -> (Option<Node>, Vec<SyntaxError>) {
    let text = &*join_surrogates(text);
    let error = match parse_strictly(text) {
        Ok(document) => return (Some(document), Vec::new()),
        Err(error) => error,
    };
    let indent = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let is_tabbed = |line: &str| line[..indent(line)].contains('\t');
    let mut errors = Vec::new();
    let mut spaced = String::new();
    for (number, line) in (1..).zip(text.lines()) {
        let (indent, rest) = line.split_at(indent(line));
        if is_tabbed(line) {
            let text = "is indented with a tab, which YAML forbids. Use spaces".to_owned();
            errors.push(SyntaxError { line: Some(number), key: key_on_line(line), text });
        }
        spaced.extend([&indent.replace('\t', "  "), rest, "\n"]);
    }
    if errors.is_empty() { (None, vec![error]) } else { (parse_strictly(&spaced).ok(), errors) }
}

/// JSON escapes an emoji as two halves, which YAML refuses.
fn join_surrogates(text: &str) -> Cow<'_, str> {
    if !text.contains("\\u") || serde_json::from_str::<IgnoredAny>(text).is_err() {
        return text.into();
    }
    let (mut joined, mut rest) = (String::new(), text);
    while let Some(at) = rest.find('\\') {
        let pair = rest
            .get(at..at + 12)
            .and_then(|pair| serde_json::from_str::<char>(&format!("\"{pair}\"")).ok());
        let end = at + if pair.is_some() { 12 } else { 2 };
        joined += &rest[..if pair.is_some() { at } else { end }];
        joined.extend(pair);
        rest = &rest[end..];
    }
    (joined + rest).into()
}

fn parse_strictly(text: &str) -> Result<Node, SyntaxError> {
    check_nesting(text)?;
    let source = YamlSource::new(text);
    let shapes = serde_yaml::Deserializer::from_str(text);
    let mut root = Node::default();
    for (first_pass, second_pass) in shapes.zip(serde_yaml::Deserializer::from_str(text)) {
        let mut node =
            ShapePass(&source).deserialize(first_pass).map_err(|e| to_syntax_error(&e, text))?;
        if matches!(node.content, NodeContent::Empty) {
            continue;
        }
        FillPass(&source, &mut node)
            .deserialize(second_pass)
            .map_err(|e| to_syntax_error(&e, text))?;
        if !matches!(root.content, NodeContent::Empty) {
            let text = "begins a second document. Remove the --- line above it".to_owned();
            return Err(SyntaxError { line: node.line(), key: String::new(), text });
        }
        root = node;
    }
    Ok(root)
}

fn check_nesting(text: &str) -> Result<(), SyntaxError> {
    let mut open = 0_usize;
    for (number, line) in (1..).zip(text.lines()) {
        for byte in line.bytes() {
            open = match byte {
                b'[' | b'{' => open + 1,
                b']' | b'}' => open.saturating_sub(1),
                _ => open,
            };
            if open > MAX_OPEN_BRACKETS {
                let text =
                    "is nested too deeply. No setting needs more than four levels".to_owned();
                return Err(SyntaxError { line: Some(number), key: String::new(), text });
            }
        }
    }
    Ok(())
}

/// The library's messages quote nothing from the text, so they cannot give a password away.
fn to_syntax_error(error: &serde_yaml::Error, text: &str) -> SyntaxError {
    let line = error.location().map(|location| location.line());
    let key = line.and_then(|line| text.lines().nth(line.saturating_sub(1))).map(key_on_line);
    if text.contains('\u{A0}') {
        let text = "is not valid YAML, and the file has a no-break space in it. Use plain spaces"
            .to_owned();
        return SyntaxError { line, key: key.unwrap_or_default(), text };
    }
    let text = format!(
        "is not valid YAML ({}). Check the indentation, and put quotes around a value that has \
         punctuation in it",
        error.to_string().escape_debug().to_string().replace("\\'", "'")
    );
    SyntaxError { line, key: key.unwrap_or_default(), text }
}

fn key_on_line(line: &str) -> String {
    let key = line.trim_start_matches([' ', '\t', '-']).split_once(':').map_or("", |(key, _)| key);
    if key.chars().all(|c| c.is_ascii_lowercase() || c == '_') { key.into() } else { String::new() }
}

struct YamlSource<'t> {
    text: &'t str,
    line_starts: Vec<usize>,
    aliases: HashSet<&'t str>,
    node_count: Cell<usize>,
    text_bytes: Cell<usize>,
}

impl<'t> YamlSource<'t> {
    fn new(text: &'t str) -> Self {
        let later = text.match_indices('\n').map(|(at, _)| at + 1);
        Self {
            text,
            line_starts: [0].into_iter().chain(later).collect(),
            aliases: text
                .split('*')
                .skip(1)
                .filter_map(|it| it.split(ends_anchor_name).next())
                .collect(),
            node_count: Cell::new(0),
            text_bytes: Cell::new(0),
        }
    }

    /// A scalar that the parser lends out is a slice of the text, and so gives away its place.
    fn scalar_node(&self, slice: &str) -> Node {
        let offset = slice.as_ptr().addr().checked_sub(self.text.as_ptr().addr());
        let rest = offset.and_then(|offset| self.text.get(offset + slice.len()..));
        let comment = rest.and_then(|rest| rest.trim_start_matches(' ').strip_prefix('#'));
        let anchor = offset.and_then(|offset| anchor_at_end(self.text.get(..offset)?));
        let line = |offset| self.line_starts.partition_point(|start| *start <= offset);
        Node {
            tag: None,
            content: NodeContent::Text(slice.to_owned()),
            line: offset.filter(|_| rest.is_some()).map(line),
            cut_by_comment: comment.is_some_and(|it| it.starts_with(|c: char| !c.is_whitespace())),
            cut_by_anchor: anchor.is_some_and(|name| !self.aliases.contains(name)),
        }
    }
}

fn anchor_at_end(text: &str) -> Option<&str> {
    let text = text.trim_end_matches(' ');
    let before = text.trim_end_matches(|c| !ends_anchor_name(c));
    before.ends_with(" &").then(|| &text[before.len()..])
}

fn ends_anchor_name(c: char) -> bool {
    !c.is_ascii_alphanumeric() && !matches!(c, '_' | '-')
}

/// Reads a scalar as text, whatever it looks like.
struct RawScalar<'s>(&'s YamlSource<'s>);

impl Visitor<'_> for RawScalar<'_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a plain key")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Node, E> {
        if self.0.text_bytes.replace(self.0.text_bytes.get() + text.len()) > MAX_TEXT_BYTES {
            return Err(E::custom("its aliases expand to more than 64 MiB"));
        }
        Ok(self.0.scalar_node(text))
    }
}

impl<'de> DeserializeSeed<'de> for RawScalar<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, yaml: D) -> Result<Node, D::Error> {
        yaml.deserialize_str(self)
    }
}

/// The first pass. Every scalar but a null comes out as empty text.
#[derive(Clone, Copy)]
struct ShapePass<'s>(&'s YamlSource<'s>);

impl<'de> DeserializeSeed<'de> for ShapePass<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, yaml: D) -> Result<Node, D::Error> {
        if self.0.node_count.replace(self.0.node_count.get() + 1) >= MAX_NODES {
            return Err(D::Error::custom("it holds more than a million values"));
        }
        yaml.deserialize_any(self)
    }
}

macro_rules! scalar_shapes {
    ($($visit:ident($type:ty)),*) => {$(
        fn $visit<E>(self, _: $type) -> Result<Node, E> {
            Ok(Node { content: NodeContent::Text(String::new()), ..Node::default() })
        }
    )*};
}

impl<'de> Visitor<'de> for ShapePass<'_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("any value")
    }

    scalar_shapes!(visit_bool(bool), visit_str(&str), visit_f64(f64));
    scalar_shapes!(visit_i64(i64), visit_u64(u64), visit_i128(i128), visit_u128(u128));

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::default())
    }

    fn visit_none<E>(self) -> Result<Node, E> {
        Ok(Node::default())
    }

    fn visit_enum<A: EnumAccess<'de>>(self, tagged: A) -> Result<Node, A::Error> {
        let (tag, content) = tagged.variant()?;
        Ok(Node { tag: Some(tag), ..content.newtype_variant_seed(self)? })
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Node, A::Error> {
        let items = std::iter::from_fn(|| list.next_element_seed(self).transpose());
        Ok(Node { content: NodeContent::List(items.collect::<Result<_, _>>()?), ..Node::default() })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let mut entries = Vec::new();
        while let Some((key, value)) = map.next_entry_seed(RawScalar(self.0), self)? {
            if let Node { content: NodeContent::Text(key), line, .. } = key {
                entries.push(MapEntry { key, line, value });
            }
        }
        Ok(Node { content: NodeContent::Map(entries), ..Node::default() })
    }
}

/// The second pass, which fills in the scalars and applies merge keys.
struct FillPass<'s>(&'s YamlSource<'s>, &'s mut Node);

impl<'de> DeserializeSeed<'de> for FillPass<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, yaml: D) -> Result<(), D::Error> {
        match self.1.content {
            NodeContent::Empty => _ = yaml.deserialize_ignored_any(IgnoredAny)?,
            NodeContent::Text(_) => {
                *self.1 = Node { tag: self.1.tag.take(), ..RawScalar(self.0).deserialize(yaml)? };
            }
            NodeContent::List(_) => yaml.deserialize_seq(self)?,
            NodeContent::Map(_) => yaml.deserialize_map(self)?,
        }
        Ok(())
    }
}

impl<'de> Visitor<'de> for FillPass<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("what the first pass found")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        let NodeContent::List(items) = &mut self.1.content else { return Ok(()) };
        items
            .iter_mut()
            .try_for_each(|item| list.next_element_seed(FillPass(self.0, item)).map(drop))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let NodeContent::Map(entries) = &mut self.1.content else { return Ok(()) };
        for entry in entries.iter_mut() {
            map.next_key::<IgnoredAny>()?;
            map.next_value_seed(FillPass(self.0, &mut entry.value))?;
        }
        apply_merge_keys(entries);
        Ok(())
    }
}

/// A map's own keys win over merged ones, and earlier merged maps over later ones.
fn apply_merge_keys(entries: &mut Vec<MapEntry>) {
    let is_merge = |entry: &mut MapEntry| {
        entry.key == MERGE_KEY
            && matches!(entry.value.content, NodeContent::Map(_) | NodeContent::List(_))
    };
    let merges: Vec<MapEntry> = entries.extract_if(.., is_merge).collect();
    if merges.is_empty() {
        return;
    }
    let mut present_keys: HashSet<String> = entries.iter().map(|entry| entry.key.clone()).collect();
    for MapEntry { value, .. } in merges {
        let sources = match value.content {
            NodeContent::List(sources) => sources,
            _ => vec![value],
        };
        for source in sources {
            if let NodeContent::Map(merged) = source.content {
                entries.extend(
                    merged.into_iter().filter(|entry| present_keys.insert(entry.key.clone())),
                );
            }
        }
    }
}
