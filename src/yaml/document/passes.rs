//! Builds the tree in two passes over `serde_yaml`'s deserializer.
//!
//! `serde_yaml::Value` has no line numbers, and turns the password `1e3` into a number. So the
//! first pass reads only the shape and the tags, and the second reads each scalar exactly as
//! written.

use std::cell::Cell;
use std::collections::HashSet;
use std::fmt;

use serde::de::{
    DeserializeSeed, Deserializer, EnumAccess, Error, IgnoredAny, MapAccess, SeqAccess,
    VariantAccess, Visitor,
};

use super::{MapEntry, Node, NodeContent};

/// Aliases can expand a small file into a huge tree. A device takes about ten nodes.
const MAX_NODES: usize = 1_000_000;
const MAX_TEXT_BYTES: usize = 64 << 20;
const MERGE_KEY: &str = "<<";

/// The text being parsed, with what both passes need to locate scalars and enforce the size limits.
pub struct YamlSource<'t> {
    text: &'t str,
    line_starts: Vec<usize>,
    /// Every name that follows a `*` in the text, and so may be an alias.
    aliases: HashSet<&'t str>,
    node_count: Cell<usize>,
    text_bytes: Cell<usize>,
}

impl<'t> YamlSource<'t> {
    pub fn new(text: &'t str) -> Self {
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

    /// Makes a scalar's node. If the parser borrowed `slice` from the source text, its address
    /// gives the scalar's position, and so its line and what surrounds it.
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

/// The anchor's name, if `text` ends with an anchor such as ` &name`.
fn anchor_at_end(text: &str) -> Option<&str> {
    let text = text.trim_end_matches(' ');
    let before = text.trim_end_matches(|c| !ends_anchor_name(c));
    before.ends_with(" &").then(|| &text[before.len()..])
}

fn ends_anchor_name(c: char) -> bool {
    !c.is_ascii_alphanumeric() && !matches!(c, '_' | '-')
}

/// Reads a scalar as text, even if it looks like a number or a boolean.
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

/// The first pass, which builds the maps, lists and tags. Non-null scalars are left as empty text.
#[derive(Clone, Copy)]
pub struct ShapePass<'s>(pub &'s YamlSource<'s>);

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

/// The second pass, which fills in each scalar's text and applies YAML's merge keys (`<<`).
pub struct FillPass<'s>(pub &'s YamlSource<'s>, pub &'s mut Node);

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

/// Replaces each `<<` entry with the entries that it merges in. The map's own keys win over merged
/// ones, and earlier merged maps win over later ones.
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
