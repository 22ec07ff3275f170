//! A bound that may be absent.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::check::{non_negative, require, shown};
use crate::problem::Problem;

/// A size such as a buffer's: a number, or infinite when it is left out or written `inf`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limit(f64);

impl Limit {
    /// The bound, which is infinite when there is none.
    pub fn value(self) -> f64 {
        self.0
    }

    /// The bound, if there is one.
    pub fn finite(self) -> Option<f64> {
        self.0.is_finite().then_some(self.0)
    }

    /// The bound on a count, if there is one.
    pub fn count(self) -> Option<u64> {
        self.finite().map(|bound| bound as u64)
    }

    pub(crate) fn check(self, key: &str) -> Result<(), Problem> {
        self.finite().map_or(Ok(()), |bound| non_negative(key, bound))
    }

    pub(crate) fn check_whole(self, key: &str) -> Result<(), Problem> {
        self.check(key)?;
        let whole = self.finite().is_none_or(|bound| bound.fract() == 0.0 && bound <= 1e15);
        let cause = || format!("`{key}` is {}, but counts things", shown(self.0));
        require(whole, key, cause, "use a whole number up to 1e15, or leave it out for no limit")
            .map_err(Problem::of_a_count)
    }
}

impl Default for Limit {
    fn default() -> Self {
        Self(f64::INFINITY)
    }
}

impl Serialize for Limit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.finite().map_or_else(|| "inf".into(), serde_json::Value::from).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Limit {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(LimitVisitor)
    }
}

struct LimitVisitor;

impl Visitor<'_> for LimitVisitor {
    type Value = Limit;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a number, or \"inf\" for no limit")
    }

    fn visit_f64<E>(self, bound: f64) -> Result<Limit, E> {
        Ok(Limit(bound + 0.0))
    }

    fn visit_i64<E>(self, bound: i64) -> Result<Limit, E> {
        Ok(Limit(bound as f64))
    }

    fn visit_unit<E>(self) -> Result<Limit, E> {
        Ok(Limit::default())
    }

    fn visit_str<E: de::Error>(self, word: &str) -> Result<Limit, E> {
        let infinite = word.trim().parse() == Ok(f64::INFINITY);
        if infinite { Ok(Limit::default()) } else { Err(E::invalid_value(de::Unexpected::Str(word), &self)) }
    }
}

impl JsonSchema for Limit {
    fn schema_name() -> Cow<'static, str> {
        "Limit".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "anyOf": [{ "type": "number", "minimum": 0 }, { "const": "inf" }] })
    }
}
