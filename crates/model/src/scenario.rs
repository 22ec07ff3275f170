//! A whole scenario: read, edited by flags, and checked at every point.

use std::io::Read;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde_json::{Map, Value as Json};

use crate::document::{Node, Origin, parse_json, parse_toml};
use crate::error::{ScenarioError, Source};
use crate::expected::Expected;
use crate::limits::{COMPARED_POINTS, FILE_BYTES, SWEPT_VALUES};
use crate::overrides::Override;
use crate::problem::{At, Problem};
use crate::samples::Files;
use crate::schema::{FORMAT, Header};
use crate::settings::RunSettings;
use crate::sweep::{Assignment, Sweep};
use crate::system::{Model, Unchecked};
use crate::text::decode;

/// A scenario whose every point has passed its checks.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Scenario {
    pub title: Option<String>,
    pub run: RunSettings,
    pub points: Vec<Point>,
    pub expected: Vec<Expected>,
    /// About the scenario as a whole.
    pub warnings: Vec<String>,
    /// The scenario with its defaults filled in. Read again, it gives the same result.
    pub described: Json,
}

/// One combination of the swept parameters.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Point {
    /// The values that the sweep and the cases set here, by path.
    pub parameters: IndexMap<String, Json>,
    /// The metrics as the scenario spelled them, in the order of the model's.
    pub metrics: Vec<String>,
    /// The model, or why it has no steady state.
    pub model: Result<Model, Problem>,
    pub warnings: Vec<String>,
}

/// A scenario's text and the files around it, before any check.
#[derive(Debug)]
pub struct ScenarioText {
    source: Source,
    files: Files,
    warnings: Vec<String>,
}

impl ScenarioText {
    /// Reads a file. Paths in it are relative to its folder.
    pub fn open(path: &Path) -> Result<Self, ScenarioError> {
        let name = path.display().to_string();
        let file = std::fs::File::open(path).map_err(|error| unreadable(&name, &error))?;
        Self::read(&name, file, path.parent().map_or_else(PathBuf::new, Path::to_owned))
    }

    /// Reads any stream of bytes. Errors call it `name`, and paths in it are relative to `folder`.
    pub fn read(name: &str, reader: impl Read, folder: PathBuf) -> Result<Self, ScenarioError> {
        let mut bytes = Vec::new();
        reader.take(FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(|error| unreadable(name, &error))?;
        if bytes.len() > FILE_BYTES {
            let cause = format!("the scenario is larger than the limit of {} MiB", FILE_BYTES >> 20);
            return Err(ScenarioError::in_file(name, &Problem::new(cause, "put long lists of values in a CSV file")));
        }
        let decoded = decode(&bytes).map_err(|problem| ScenarioError::in_file(name, &problem))?;
        let guessed = "the scenario is not Unicode and was read as Windows-1252; save it as UTF-8 if names look wrong";
        Ok(Self {
            source: Source { name: name.to_owned(), text: decoded.text },
            files: Files::relative_to(folder),
            warnings: decoded.guessed.then(|| guessed.to_owned()).into_iter().collect(),
        })
    }

    /// Applies `overrides` and checks every point. Without any stable point the scenario is bad input.
    pub fn check(&self, overrides: &[Override]) -> Result<Scenario, ScenarioError> {
        let mut root = self.parse()?;
        let mut sweep =
            Sweep::read(root.child("sweep"), root.child("cases")).map_err(|fault| self.locate(&fault, &root))?;
        for edit in overrides {
            edit.apply(&mut root, &mut sweep).map_err(|problem| self.source.error(&problem, edit.origin()))?;
        }
        let locate = |problem: Problem| self.locate(&problem, &root);
        let mut header = Header::read(&root).map_err(locate)?;
        let mut warnings = self.warnings.clone();
        warnings.extend(header.run.check().at("run").map_err(locate)?);

        if header.run.compare.is_some() && !(2..=COMPARED_POINTS).contains(&sweep.points()) {
            let cause = format!("`compare` needs 2 to {COMPARED_POINTS} points, and there are {}", sweep.points());
            return Err(locate(Problem::new(cause, "change the [sweep], or remove `compare`").at("compare").at("run")));
        }

        // Only what a point needs is copied for each one.
        let mut base = Node::empty_table(root.origin.clone());
        for key in ["model", "metrics"] {
            root.child(key).map_or(Ok(()), |node| base.set(&[key.to_owned()], node.clone())).map_err(locate)?;
        }
        let (mut points, mut size) = (Vec::new(), base.values());
        let mut first = None;
        for index in 0..sweep.points() {
            if size.saturating_mul(sweep.points()) > SWEPT_VALUES {
                let cause = format!("{} points of {size} values each pass the limit of {SWEPT_VALUES}", sweep.points());
                return Err(locate(Problem::new(cause, "split the sweep over several runs").at("sweep")));
            }
            let (point, tree, model) = self.point(&base, &sweep.assignments(index), header.metrics.as_deref())?;
            size = size.max(point.metrics.len());
            points.push(point);
            first.get_or_insert((tree, model));
        }
        let (tree, model) = first.expect("a sweep has a point");
        if let Some(problem) =
            points[0].model.as_ref().err().filter(|_| points.iter().all(|point| point.model.is_err()))
        {
            return Err(self.locate(problem, &tree));
        }
        for (index, expected) in header.expected.iter().enumerate() {
            check_expected(expected, &points).at(index).at("expected").map_err(locate)?;
        }
        let described = describe(&header, &base, &model, &sweep, &points);
        Ok(Scenario { title: header.title, run: header.run, points, expected: header.expected, warnings, described })
    }

    fn parse(&self) -> Result<Node, ScenarioError> {
        let Source { name, text } = &self.source;
        let is_json = name.to_lowercase().ends_with(".json") || text.trim_start().starts_with('{');
        let root = if is_json { parse_json(text) } else { parse_toml(text) }.map_err(|error| {
            self.source.error(&error.problem, &Origin::File(error.span.start..error.span.end.max(1)))
        })?;
        match root.entries() {
            Some(_) => Ok(root),
            None => Err(self.locate(&root.mismatch("a table with a `model`"), &root)),
        }
    }

    fn locate(&self, problem: &Problem, root: &Node) -> ScenarioError {
        self.source.error(problem, root.origin_of(&problem.key))
    }

    /// The point that `assignments` make of `base`, with the tree and the filled-in model that it came from.
    fn point(
        &self,
        base: &Node,
        assignments: &[Assignment],
        metrics: Option<&[String]>,
    ) -> Result<(Point, Node, Unchecked), ScenarioError> {
        let mut tree = base.clone();
        for Assignment { path, value } in assignments {
            (tree.set_in_model(path, value.clone())).map_err(|problem| self.source.error(&problem, &value.origin))?;
        }
        let parameters: IndexMap<String, Json> =
            assignments.iter().map(|set| (set.path.join("."), set.value.to_json())).collect();
        let locate = |mut problem: Problem| {
            if !parameters.is_empty() {
                problem.cause += &format!(" (at the point {})", label(&parameters));
            }
            self.locate(&problem, &tree)
        };
        let missing =
            || Problem::new("the scenario has no `model`", "`fluxq init MODEL` prints a scenario to start from");
        let mut model: Unchecked =
            tree.child("model").ok_or_else(missing).and_then(|model| model.read().at("model")).map_err(locate)?;
        let checked = model.check(metrics, &self.files).map_err(locate)?;
        Ok((
            Point { parameters, metrics: checked.metrics, model: checked.model, warnings: checked.warnings },
            tree,
            model,
        ))
    }
}

impl Scenario {
    /// Checks a scenario given as TOML or JSON text.
    pub fn parse(text: &str) -> Result<Self, ScenarioError> {
        ScenarioText::read("scenario", text.as_bytes(), PathBuf::new())?.check(&[])
    }
}

impl Model {
    /// The model at the first stable point of a scenario given as TOML or JSON text.
    pub fn parse(text: &str) -> Result<Self, ScenarioError> {
        let stable = Scenario::parse(text)?.points.into_iter().find_map(|point| point.model.ok());
        Ok(stable.expect("a checked scenario has a stable point"))
    }
}

/// A point's parameters for a message: `users = 9, threshold = 2`.
pub fn label(parameters: &IndexMap<String, Json>) -> String {
    parameters.iter().map(|(path, value)| format!("{path} = {value}")).collect::<Vec<_>>().join(", ")
}

fn unreadable(name: &str, error: &std::io::Error) -> ScenarioError {
    let problem =
        Problem::new(format!("cannot read the scenario: {error}"), "name a TOML or JSON file, or - for stdin");
    ScenarioError::in_file(name, &problem)
}

/// A recorded value that matched no row would check nothing, and still pass.
fn check_expected(expected: &Expected, points: &[Point]) -> Result<(), Problem> {
    expected.check()?;
    let matching: Vec<&Point> = points.iter().filter(|point| expected.applies_to(&point.parameters)).collect();
    if matching.is_empty() {
        let remedy = format!("name swept paths and values, as in the first point: {}", label(&points[0].parameters));
        return Err(Problem::new("no point has these parameters", remedy).at("at"));
    }
    match matching.iter().find(|point| !point.metrics.contains(&expected.metric)) {
        Some(point) => Err(Problem::unknown("row", &expected.metric, &point.metrics).at("metric")),
        None => Ok(()),
    }
}

fn describe(header: &Header, base: &Node, checked: &Unchecked, sweep: &Sweep, points: &[Point]) -> Json {
    let json = |value: Result<Json, serde_json::Error>| value.expect("a scenario's keys are text");
    let mut scenario = Map::from_iter([("format".to_owned(), FORMAT.into())]);
    scenario.extend(header.title.clone().map(|title| ("title".to_owned(), title.into())));
    // A default that depends on a swept key differs from point to point, so it stays open.
    let shared = points.iter().all(|point| point.metrics == points[0].metrics).then(|| points[0].metrics.clone());
    scenario.extend(header.metrics.clone().or(shared).map(|metrics| ("metrics".to_owned(), metrics.into())));
    let written = base.child("model").expect("a checked scenario has a model");
    let model = match written.read::<Unchecked>() {
        _ if sweep.is_empty() => json(serde_json::to_value(checked)),
        Ok(model) => json(serde_json::to_value(model)),
        Err(_) => written.to_json(),
    };
    scenario.insert("model".into(), bare_constants(model));
    scenario.insert("run".into(), json(serde_json::to_value(&header.run)));
    sweep.describe(&mut scenario);
    if !header.expected.is_empty() {
        scenario.insert("expected".into(), json(serde_json::to_value(&header.expected)));
    }
    scenario.into()
}

/// Writes `{"constant": 2}` as the bare number that users write, except where the key is a name of theirs.
fn bare_constants(value: Json) -> Json {
    const NAMED_NUMBERS: [&str; 2] = ["weights", "routing"];
    match value {
        Json::Object(table) if table.len() == 1 && table.get("constant").is_some_and(Json::is_number) => {
            table["constant"].clone()
        }
        Json::Object(table) => (table.into_iter())
            .map(
                |(key, inner)| {
                    if NAMED_NUMBERS.contains(&key.as_str()) { (key, inner) } else { (key, bare_constants(inner)) }
                },
            )
            .collect(),
        Json::Array(items) => items.into_iter().map(bare_constants).collect(),
        other => other,
    }
}
