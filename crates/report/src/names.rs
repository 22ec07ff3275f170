//! How parameters, their values and metrics are called in tables and plots.

use serde_json::Value as Json;

use crate::numbers::significant;

/// Shorter than this, the end of a path (`rate`, `mean`) says too little.
const SHORTEST_NAME: usize = 8;

/// The shortest end of a dotted path that says enough, and that no other of `paths` ends with.
pub(crate) fn short_name<'a>(path: &'a str, paths: &[&str]) -> &'a str {
    let mut ends = path.rmatch_indices('.').map(|(dot, _)| &path[dot + 1..]);
    ends.find(|end| end.len() >= SHORTEST_NAME && find_path(paths, end).is_some_and(|found| paths[found] == path))
        .unwrap_or(path)
}

/// The position of the path that is `name`, or else of the only one that ends with it.
pub(crate) fn find_path(paths: &[&str], name: &str) -> Option<usize> {
    let end = format!(".{name}");
    let mut ending = (0..paths.len()).filter(|&index| paths[index].ends_with(&end));
    paths.iter().position(|path| *path == name).or(ending.next().filter(|_| ending.next().is_none()))
}

/// A parameter's value in few characters: `2.5`, `ps`, `pareto(shape 1.25, minimum 1)`.
pub(crate) fn value_text(value: &Json) -> String {
    let entries = |table: &serde_json::Map<String, Json>| {
        table.iter().map(|(key, inner)| format!("{key} {}", value_text(inner))).collect::<Vec<_>>().join(", ")
    };
    match value {
        Json::String(word) => word.clone(),
        Json::Number(number) if number.is_f64() => significant(number.as_f64().unwrap_or(f64::NAN), 15),
        Json::Array(items) => format!("[{}]", items.iter().map(value_text).collect::<Vec<_>>().join(", ")),
        Json::Object(table) => match table.iter().next() {
            Some((name, Json::Object(inner))) if table.len() == 1 => format!("{name}({})", entries(inner)),
            _ => format!("({})", entries(table)),
        },
        other => other.to_string(),
    }
}

/// The number that a value stands for, which may be infinite.
pub(crate) fn value_number(value: &Json) -> Option<f64> {
    value.as_f64().or((value == "inf").then_some(f64::INFINITY))
}

/// A metric with one numeric argument, as its general form and that argument: `content_tail(x)` and 3.
pub(crate) fn general_form(metric: &str) -> Option<(String, &'static str, f64)> {
    let (name, rest) = metric.split_once('(').filter(|(name, _)| !name.contains('['))?;
    let (argument, scope) = rest.split_once(')')?;
    let argument = argument.trim().parse().ok().filter(|argument: &f64| argument.is_finite())?;
    let name = name.trim();
    let letter = match name.rsplit_once('_') {
        Some((_, "quantile")) => "p",
        Some((_, "pmf") | ("queue" | "tokens", _)) => "n",
        Some(("delay" | "sojourn" | "wait", _)) => "t",
        _ => "x",
    };
    Some((format!("{name}({letter}){}", scope.trim()), letter, argument))
}

/// The first few of `items`, and the number of the rest.
pub(crate) fn some_of(items: &[impl AsRef<str>], separator: &str) -> String {
    const MOST: usize = 4;
    let shown = if items.len() > MOST { MOST - 1 } else { items.len() };
    let list = items[..shown].iter().map(AsRef::as_ref).collect::<Vec<_>>().join(separator);
    if shown < items.len() { format!("{list} and {} more", items.len() - shown) } else { list }
}

/// `1 point`, `2 points`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_name_is_never_ambiguous() {
        let paths = ["stations.a.max_jobs", "stations.b.max_jobs", "classes.a.patience.per_size", "a.exponential.rate"];
        let names = paths.map(|path| short_name(path, &paths));
        assert_eq!(names, ["a.max_jobs", "b.max_jobs", "per_size", "exponential.rate"]);
        assert_eq!(["max_jobs", "rate", "ate"].map(|name| find_path(&paths, name)), [None, Some(3), None]);
    }
}
