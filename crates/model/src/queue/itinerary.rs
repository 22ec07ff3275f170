//! Where a class's jobs go, and how often: routes, routing and the traffic equations.

use std::collections::BTreeMap;
use std::sync::Arc;

use fluxq_linalg::{Matrix, mark_reachable, stationary};

use crate::check::{SUM_TOLERANCE, non_negative, probability, require, shown};
use crate::distribution::Distribution;
use crate::limits::STATES;
use crate::problem::Problem;

/// The chance of each next station, by the station that a job leaves.
pub(super) type Routing = BTreeMap<String, BTreeMap<String, f64>>;

/// One step of a job's way: an entry of a `route`, or a station that `routing` can reach.
///
/// A job starts at stage 0. A closed class's job that leaves, for whatever reason, is replaced there at once.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Stage {
    /// By its place in the order of names.
    pub station: usize,
    /// The distribution of the size here. Sizes from a trace, which has no steady state, show as their mean.
    pub size: Arc<Distribution>,
    /// Whether each visit draws its own size. If not, the job has one size at all such stages.
    pub draws_anew: bool,
    pub priority: f64,
    /// The stages that may follow, each with its positive chance.
    pub next: Vec<(usize, f64)>,
    /// The chance of leaving after this stage.
    pub leave: f64,
    /// The mean number of a job's visits to this stage if none is lost, from the traffic equations.
    pub visits: f64,
}

impl Stage {
    /// A stage that still lacks its class's size and priority.
    fn new(station: usize, next: Vec<(usize, f64)>, leave: f64) -> Self {
        let size = Arc::new(Distribution::Constant(0.0));
        Self { station, size, draws_anew: false, priority: 0.0, next, leave, visits: 1.0 }
    }
}

/// The stations' names, in order.
pub(super) struct Places<'a>(pub(super) Vec<&'a str>);

impl Places<'_> {
    pub(super) fn find(&self, name: &str) -> Result<usize, Problem> {
        self.0.binary_search(&name).map_err(|_| Problem::unknown("station", name, &self.0))
    }
}

pub(super) fn of_route<S: AsRef<str>>(route: &[S], places: &Places) -> Result<Vec<Stage>, Problem> {
    require(!route.is_empty(), "route", || "`route` is empty".into(), "name at least one station")?;
    let stage = |(index, name): (usize, &S)| {
        let station = places.find(name.as_ref()).map_err(|problem| problem.at(index).at("route"))?;
        let last = index + 1 == route.len();
        Ok(if last { Stage::new(station, Vec::new(), 1.0) } else { Stage::new(station, vec![(index + 1, 1.0)], 0.0) })
    };
    route.iter().enumerate().map(stage).collect()
}

/// A closed class whose routing has no way out counts each return to `enter` as a new job.
pub(super) fn of_routing(enter: &str, routing: &Routing, closed: bool, places: &Places) -> Result<Vec<Stage>, Problem> {
    let first = places.find(enter).map_err(|problem| problem.at("enter"))?;
    let mut rows = BTreeMap::new();
    for (from, row) in routing {
        let checked = places.find(from).and_then(|station| Ok((station, check_row(from, row, places)?)));
        rows.extend([checked.map_err(|problem| problem.at(from).at("routing"))?]);
    }
    let (mut stations, mut stage_of, mut stages) = (vec![first], BTreeMap::from([(first, 0)]), Vec::new());
    while let Some(&station) = stations.get(stages.len()) {
        let (mut next, leave) = rows.remove(&station).unwrap_or((Vec::new(), 1.0));
        for (to, _) in &mut next {
            *to = *stage_of.entry(*to).or_insert_with(|| {
                stations.push(*to);
                stations.len() - 1
            });
        }
        stages.push(Stage::new(station, next, leave));
    }
    let cause = || format!("`routing` reaches {} stations, and the limit is {STATES}", stages.len());
    require(stages.len() <= STATES, "routing", cause, "merge similar stations, or use `route`")?;
    if closed && stages.iter().all(|stage| stage.leave == 0.0) {
        for stage in &mut stages {
            stage.leave = stage.next.extract_if(.., |(to, _)| *to == 0).map(|(_, chance)| chance).sum::<f64>() + 0.0;
        }
    }
    if trap(&stages).is_none() {
        visits(&stages, |_| true).into_iter().zip(&mut stages).for_each(|(visits, stage)| stage.visits = visits);
    }
    Ok(stages)
}

/// The possible next stations with their chances, and the chance of leaving.
fn check_row(from: &str, row: &BTreeMap<String, f64>, places: &Places) -> Result<(Vec<(usize, f64)>, f64), Problem> {
    let mut next = Vec::new();
    for (to, &chance) in row {
        let station = places.find(to).map_err(|problem| problem.at(to))?;
        probability(to, chance).and(non_negative(to, chance))?;
        next.extend((chance > 0.0).then_some((station, chance)));
    }
    let sum: f64 = row.values().sum();
    if sum > 1.0 + SUM_TOLERANCE {
        let cause = format!("the chances of going on from `{from}` sum to {}", shown(sum));
        return Err(Problem::new(cause, "make them sum to at most 1; the remainder leaves"));
    }
    if sum < 1.0 - SUM_TOLERANCE {
        return Ok((next, 1.0 - sum));
    }
    next.iter_mut().for_each(|(_, chance)| *chance /= sum);
    Ok((next, 0.0))
}

/// A stage from which a job can never leave.
pub(super) fn trap(stages: &[Stage]) -> Option<&Stage> {
    let mut before = vec![Vec::new(); stages.len()];
    for (from, stage) in stages.iter().enumerate() {
        stage.next.iter().for_each(|&(to, _)| before[to].push(from));
    }
    let mut drains = vec![false; stages.len()];
    for exit in (0..stages.len()).filter(|&stage| stages[stage].leave > 0.0) {
        mark_reachable(exit, &mut drains, |to| before[to].iter().copied());
    }
    drains.iter().rposition(|drains| !drains).map(|stage| &stages[stage])
}

/// The mean visits to each stage, when jobs go on only from the stages that `pass` them. Needs stages without a trap.
pub(super) fn visits(stages: &[Stage], pass: impl Fn(&Stage) -> bool) -> Vec<f64> {
    let count = stages.len();
    let passing = || stages.iter().enumerate().filter(|(_, stage)| pass(stage));
    if passing().all(|(from, stage)| stage.next.iter().all(|(to, _)| *to > from)) {
        let mut visits = vec![0.0; count];
        visits[0] = 1.0;
        for (from, stage) in passing() {
            stage.next.iter().for_each(|&(to, chance)| visits[to] += visits[from] * chance);
        }
        return visits;
    }
    // With the outside as state 0, the visits are the stationary distribution over that state's share.
    let mut chances = Matrix::zeros(count + 1, count + 1);
    chances[(0, 1)] = 1.0;
    (1..=count).for_each(|from| chances[(from, 0)] = 1.0);
    for (from, stage) in passing() {
        chances[(from + 1, 0)] = stage.leave;
        stage.next.iter().for_each(|&(to, chance)| chances[(from + 1, to + 1)] = chance);
    }
    let law = stationary(&chances).expect("every stage leads outside");
    law[1..].iter().map(|share| share / law[0].max(f64::MIN_POSITIVE)).collect()
}
