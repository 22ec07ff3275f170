//! A scenario file as a tree of values that remember where they were written.
//!
//! TOML and JSON become the same tree. Sweeps and `--set` edit the tree, and the typed model is read from the edited
//! tree, so an error points at the value that caused it, wherever that value came from.

mod deserialize;
mod json;
mod toml;

use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexMap;

use crate::limits::NESTING;
use crate::problem::Problem;

pub(crate) use self::json::parse_json;
pub(crate) use self::toml::{parse_toml, parse_toml_value};

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Origin {
    /// Bytes of the scenario's text.
    File(Range<usize>),
    /// A command-line flag, as typed.
    Flag(Arc<str>),
}

#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub(crate) value: Value,
    pub(crate) origin: Origin,
}

#[derive(Debug, Clone)]
pub(crate) enum Value {
    Null,
    Flag(bool),
    Whole(i128),
    Real(f64),
    Text(String),
    List(Vec<Node>),
    /// `dotted` marks a table that only exists as part of a dotted TOML key, such as `a` in `a.b = 1`.
    Table {
        entries: IndexMap<String, Node>,
        dotted: bool,
    },
}

/// Text that is not TOML or JSON.
pub(crate) struct SyntaxError {
    pub(crate) problem: Problem,
    pub(crate) span: Range<usize>,
}

impl SyntaxError {
    fn too_deep(span: Range<usize>) -> Self {
        let cause = format!("values are nested more than {NESTING} deep");
        Self { problem: Problem::new(cause, "no scenario needs that; look for unclosed brackets"), span }
    }
}

impl Value {
    /// A computed number, which shows without a decimal point if it is whole.
    pub(crate) fn from_number(number: f64) -> Self {
        if number.fract() == 0.0 && number.abs() < 1e15 { Self::Whole(number as i128) } else { Self::Real(number) }
    }
}

impl Node {
    pub(crate) fn empty_table(origin: Origin) -> Self {
        Self { value: Value::Table { entries: IndexMap::new(), dotted: false }, origin }
    }

    pub(crate) fn entries(&self) -> Option<&IndexMap<String, Node>> {
        if let Value::Table { entries, .. } = &self.value { Some(entries) } else { None }
    }

    pub(crate) fn number(&self) -> Option<f64> {
        match self.value {
            Value::Whole(whole) => Some(whole as f64),
            Value::Real(real) => Some(real),
            _ => None,
        }
    }

    pub(crate) fn child(&self, key: &str) -> Option<&Node> {
        match &self.value {
            Value::Table { entries, .. } => position(entries, key).map(|index| &entries[index]),
            Value::List(items) => items.get(key.parse::<usize>().ok()?),
            _ => None,
        }
    }

    /// Where the value at `path` was written, or else the nearest value around it.
    pub(crate) fn origin_of(&self, path: &[String]) -> &Origin {
        match path.split_first().and_then(|(key, rest)| Some((self.child(key)?, rest))) {
            Some((child, rest)) => child.origin_of(rest),
            None => &self.origin,
        }
    }

    /// Puts `new` at `path`, making tables on the way.
    pub(crate) fn set(&mut self, path: &[String], new: Node) -> Result<(), Problem> {
        let Some((key, rest)) = path.split_first() else {
            *self = new;
            return Ok(());
        };
        match &mut self.value {
            Value::Table { entries, .. } => {
                let index = position(entries, key)
                    .unwrap_or_else(|| entries.insert_full(key.clone(), Node::empty_table(new.origin.clone())).0);
                entries[index].set(rest, new)
            }
            Value::List(items) => {
                let length = items.len();
                let missing = || {
                    let cause = format!("`{key}` is not a position in this list of {length}");
                    Problem::new(cause, "count positions from 0")
                };
                key.parse().ok().and_then(|index: usize| items.get_mut(index)).ok_or_else(missing)?.set(rest, new)
            }
            Value::Null => {
                *self = Node::empty_table(new.origin.clone());
                self.set(path, new)
            }
            _ => Err(Problem::new(
                format!("the path goes on to `{key}`, but the value before it has no parts"),
                "end the path there and give the whole value",
            )),
        }
    }

    pub(crate) fn values(&self) -> usize {
        match &self.value {
            Value::List(items) => items.iter().map(Node::values).sum(),
            Value::Table { entries, .. } => entries.values().map(Node::values).sum(),
            _ => 1,
        }
    }

    pub(crate) fn relabel(&mut self, origin: &Origin) {
        self.origin = origin.clone();
        match &mut self.value {
            Value::List(items) => items.iter_mut().for_each(|item| item.relabel(origin)),
            Value::Table { entries, .. } => entries.values_mut().for_each(|item| item.relabel(origin)),
            _ => {}
        }
    }

    pub(crate) fn to_json(&self) -> serde_json::Value {
        match &self.value {
            Value::Null => serde_json::Value::Null,
            Value::Flag(flag) => (*flag).into(),
            Value::Whole(whole) => serde_json::Number::from_i128(*whole).map_or((*whole as f64).into(), Into::into),
            Value::Real(real) if real.is_finite() => (*real).into(),
            Value::Real(real) => real.to_string().into(),
            Value::Text(text) => text.as_str().into(),
            Value::List(items) => items.iter().map(Node::to_json).collect(),
            Value::Table { entries, .. } => entries.iter().map(|(key, node)| (key.clone(), node.to_json())).collect(),
        }
    }
}

/// Keywords may be typed in any letter case, and with stray spaces.
pub(crate) fn same_keyword(typed: &str, keyword: &str) -> bool {
    typed.trim().eq_ignore_ascii_case(keyword.trim())
}

fn position(entries: &IndexMap<String, Node>, key: &str) -> Option<usize> {
    entries.get_index_of(key).or_else(|| entries.keys().position(|typed| same_keyword(typed, key)))
}

/// Splits `source.rates[0]` or `source.rates.0` into its steps.
pub(crate) fn split_path(path: &str) -> Result<Vec<String>, Problem> {
    let steps: Vec<String> = path.replace(']', "").split(['.', '[']).map(|step| step.trim().to_owned()).collect();
    if steps.iter().any(String::is_empty) || steps.len() > NESTING {
        return Err(Problem::new(format!("`{path}` is not a path"), "write keys with dots, as in `source.rates.0`"));
    }
    Ok(steps)
}
