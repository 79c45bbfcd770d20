//! Represents a YAML file as a tree whose scalars are plain text with line numbers.

mod parser;
mod passes;

use serde_json::Value as Json;

pub use self::parser::{SyntaxError, parse};

#[derive(Debug, Clone, Default)]
pub struct Node {
    pub tag: Option<String>,
    pub content: NodeContent,
    /// A scalar's line number, known only if its text has no escapes or line folding in the file.
    line: Option<usize>,
    /// The scalar is followed by a comment with no space after the `#`, as in `abc #def`. The user
    /// may have meant that comment as part of the value.
    pub cut_by_comment: bool,
    /// The scalar follows an anchor that no alias uses, as in `&abc def`. The user may have meant
    /// that anchor as part of the value.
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

impl Node {
    /// How many values the node is and holds.
    pub fn size(&self) -> usize {
        1 + match &self.content {
            NodeContent::Map(entries) => entries.iter().map(|it| it.value.size()).sum(),
            NodeContent::List(items) => items.iter().map(Self::size).sum(),
            NodeContent::Empty | NodeContent::Text(_) => 0,
        }
    }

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
