//! Parses YAML text into a tree, and explains syntax errors in terms that a user can act on.

use std::borrow::Cow;

use serde::de::{DeserializeSeed, IgnoredAny};

use super::passes::{FillPass, ShapePass, YamlSource};
use super::{Node, NodeContent};

/// Limits nesting before parsing. The YAML scanner's time grows with the square of the depth, and
/// the library applies its own limit of 128 only after scanning.
const MAX_OPEN_BRACKETS: usize = 1000;

#[derive(Debug)]
pub struct SyntaxError {
    pub line: Option<usize>,
    pub key: String,
    pub text: String,
}

/// Parses `text`. If tabs in the indentation make it invalid, they are reported and the text is
/// parsed again with spaces, so that its other mistakes show in the same run.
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

/// If `text` is JSON, replaces each escaped surrogate pair with its character. JSON may write an
/// emoji as such a pair, which YAML rejects.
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

/// Adds advice to a `serde_yaml` error. The library's message is safe to show: it quotes nothing
/// from the file, so it cannot reveal a password.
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

/// The key on a line of YAML, or an empty string if the line has nothing that looks like a key.
fn key_on_line(line: &str) -> String {
    let key = line.trim_start_matches([' ', '\t', '-']).split_once(':').map_or("", |(key, _)| key);
    if key.chars().all(|c| c.is_ascii_lowercase() || c == '_') { key.into() } else { String::new() }
}
