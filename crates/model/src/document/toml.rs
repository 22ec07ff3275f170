//! TOML text to a tree.

use std::ops::Range;

use toml_edit::{Document, Item, TableLike};

use super::{Node, Origin, SyntaxError, Value};
use crate::limits::NESTING;
use crate::problem::Problem;

pub(crate) fn parse_toml(text: &str) -> Result<Node, SyntaxError> {
    let document = Document::parse(with_plain_spaces(text)).map_err(|error| {
        let remedy = if error.message().contains("escape") || error.message().contains("unicode") {
            "write a path with `/`, or in single quotes; if the text looks garbled, save the file as UTF-8"
        } else {
            "correct the syntax here; text needs quotes, and a decimal needs a point with a digit on each side"
        };
        let problem = Problem::new(format!("this is not valid TOML: {}", error.message().trim()), remedy);
        SyntaxError { problem, span: error.span().unwrap_or(0..0) }
    })?;
    table(document.as_table(), 0..0, 0)
}

/// Text copied from a web page has no-break spaces, which TOML takes only in quotes. Each of the others becomes two
/// spaces, which are as many bytes, so that errors keep their places.
fn with_plain_spaces(text: &str) -> String {
    let (mut plain, mut quote, mut escaped) = (String::with_capacity(text.len()), None, false);
    for character in text.chars() {
        match (quote, character) {
            (_, '\n') => quote = None,
            (None, '"' | '\'') => quote = Some(character),
            (Some(open), _) if open == character && !escaped => quote = None,
            _ => {}
        }
        escaped = !escaped && quote == Some('"') && character == '\\';
        if quote.is_none() && character == '\u{a0}' { plain.push_str("  ") } else { plain.push(character) }
    }
    plain
}

/// One value as `--set` takes it. What is not TOML is text, so a word needs no quotes.
pub(crate) fn parse_toml_value(text: &str, origin: &Origin) -> Node {
    let text = text.trim();
    let parsed = text.parse::<toml_edit::Value>().ok().and_then(|parsed| value(&parsed, 0..0, 0).ok());
    let mut node = parsed.unwrap_or_else(|| Node {
        value: (text.parse().map(Value::Whole))
            .or_else(|_| text.parse().map(Value::Real))
            .unwrap_or_else(|_| Value::Text(text.to_owned())),
        origin: origin.clone(),
    });
    node.relabel(origin);
    node
}

fn table(source: &dyn TableLike, span: Range<usize>, depth: usize) -> Result<Node, SyntaxError> {
    if depth > NESTING {
        return Err(SyntaxError::too_deep(span));
    }
    let mut entries = indexmap::IndexMap::new();
    for (key, item) in source.iter() {
        let key_span = source.key(key).and_then(toml_edit::Key::span).unwrap_or(span.clone());
        let node = match item {
            Item::None => continue,
            Item::Value(inner) => {
                let end = inner.span().map_or(key_span.end, |inner| inner.end.max(key_span.end));
                value(inner, key_span.start..end, depth + 1)?
            }
            Item::Table(inner) => table(inner, key_span, depth + 1)?,
            Item::ArrayOfTables(tables) => {
                let each = tables.iter().map(|inner| table(inner, inner.span().unwrap_or(key_span.clone()), depth + 2));
                Node { value: Value::List(each.collect::<Result<_, _>>()?), origin: Origin::File(key_span) }
            }
        };
        entries.insert(key.to_owned(), node);
    }
    Ok(Node { value: Value::Table { entries, dotted: source.is_dotted() }, origin: Origin::File(span) })
}

fn value(source: &toml_edit::Value, span: Range<usize>, depth: usize) -> Result<Node, SyntaxError> {
    use toml_edit::Value as Toml;
    if depth > NESTING {
        return Err(SyntaxError::too_deep(span));
    }
    let value = match source {
        Toml::String(text) => Value::Text(text.value().clone()),
        Toml::Integer(whole) => Value::Whole((*whole.value()).into()),
        Toml::Float(real) => Value::Real(*real.value()),
        Toml::Boolean(flag) => Value::Flag(*flag.value()),
        Toml::Datetime(stamp) => Value::Text(stamp.value().to_string()),
        Toml::Array(items) => {
            let each = items.iter().map(|item| value(item, item.span().unwrap_or(span.clone()), depth + 1));
            Value::List(each.collect::<Result<_, _>>()?)
        }
        Toml::InlineTable(inner) => return table(inner, span, depth),
    };
    Ok(Node { value, origin: Origin::File(span) })
}
