//! JSON text to a tree. `serde_json` keeps no positions, so a parser that does is used.

use std::ops::Range;

use jsonc_parser::ast::Value as Json;
use jsonc_parser::common::Ranged;
use jsonc_parser::{CollectOptions, ParseOptions, parse_to_ast};

use super::{Node, Origin, SyntaxError, Value};
use crate::limits::NESTING;
use crate::problem::Problem;

pub(crate) fn parse_json(text: &str) -> Result<Node, SyntaxError> {
    // A missing comma could hide a slip such as `[1 000]`. Comments and trailing commas mean only one thing.
    let options = ParseOptions { allow_missing_commas: false, ..ParseOptions::default() };
    let parsed = parse_to_ast(text, &CollectOptions::default(), &options).map_err(|error| SyntaxError {
        problem: Problem::new(format!("this is not valid JSON: {}", error.kind()), "correct the syntax here"),
        span: error.range().start..error.range().end,
    })?;
    parsed.value.map_or(Ok(Node::empty_table(Origin::File(0..0))), |root| value(root, 0..0, 0))
}

fn value(source: Json, span: Range<usize>, depth: usize) -> Result<Node, SyntaxError> {
    if depth > NESTING {
        return Err(SyntaxError::too_deep(span));
    }
    let value = match source {
        Json::NullKeyword(_) => Value::Null,
        Json::BooleanLit(flag) => Value::Flag(flag.value),
        Json::StringLit(text) => Value::Text(text.value.into_owned()),
        Json::NumberLit(number) => (number.value.parse().map(Value::Whole))
            .or_else(|_| number.value.parse().map(Value::Real))
            .unwrap_or_else(|_| Value::Text(number.value.to_owned())),
        Json::Array(list) => {
            let each = list.elements.into_iter().map(|item| {
                let span = item.start()..item.end();
                value(item, span, depth + 1)
            });
            Value::List(each.collect::<Result<_, _>>()?)
        }
        Json::Object(object) => {
            let mut entries = indexmap::IndexMap::new();
            for entry in object.properties {
                let (span, key) = (entry.start()..entry.end(), entry.name.into_string());
                if entries.insert(key.clone(), value(entry.value, span.clone(), depth + 1)?).is_some() {
                    let problem = Problem::new(format!("the key `{key}` is given twice"), "keep one of them");
                    return Err(SyntaxError { problem, span });
                }
            }
            Value::Table { entries, dotted: false }
        }
    };
    Ok(Node { value, origin: Origin::File(span) })
}
