//! A scenario from end to end: theory at every point, then simulation, then verdicts.

use fluxq_analytic::{Answer, Methods};
use fluxq_engine::{Halt, Streams, Window};
use fluxq_model::{Compare, Point, Scenario, label};
use rayon::prelude::*;

use crate::monitor::Monitor;
use crate::result::{Difference, PointResult, Results};
use crate::rows::{Judged, judged, solved};
use crate::simulation::{Simulation, Subject};
use crate::verdict::level_of_each;

/// Theory alone, at every point.
pub fn solve(scenario: &Scenario, monitor: &dyn Monitor) -> Results {
    monitor.begin(scenario.points.len());
    let study = Study::solve(scenario, &|| monitor.advance(1.0));
    Results::new(scenario.described.clone(), (0..scenario.points.len()).map(|index| study.solved(index)).collect())
}

/// Simulation beside theory, at every point. A correct result shows a `disagree` with probability 0.1%.
pub fn run(scenario: &Scenario, monitor: &dyn Monitor) -> Result<Results, Halt> {
    monitor.begin(scenario.points.len());
    let study = Study::solve(scenario, &|| ());
    let points = study.simulate(level_of_each(study.tests()), monitor)?;
    Ok(Results::new(scenario.described.clone(), points.into_iter().map(|point| point.result).collect()))
}

/// A scenario whose theory is known. Theory comes first because the number of tests sets the level of each.
pub(crate) struct Study<'a> {
    pub(crate) scenario: &'a Scenario,
    answers: Vec<Vec<Answer>>,
}

impl<'a> Study<'a> {
    pub(crate) fn solve(scenario: &'a Scenario, point_done: &(dyn Fn() + Sync)) -> Self {
        let answer = |point: &Point| {
            let answers = point.model.as_ref().map_or(Vec::new(), |model| fluxq_analytic::solve(model, Methods::All));
            point_done();
            answers
        };
        Self { scenario, answers: scenario.points.par_iter().with_max_len(1).map(answer).collect() }
    }

    /// The rows that have an exact value to be tested against.
    pub(crate) fn tests(&self) -> usize {
        self.answers.iter().flatten().filter(|answer| answer.exact().is_some()).count()
    }

    /// Simulates every stable point, and tests each row at `level`.
    pub(crate) fn simulate(&self, level: f64, monitor: &dyn Monitor) -> Result<Vec<Judged>, Halt> {
        if let Some(compare) = self.scenario.run.compare {
            return self.simulate_together(compare, level, monitor);
        }
        let one = |index: usize| {
            let Some(subject) = self.subject(index) else { return Ok(self.skipped(index, monitor)) };
            let mut simulation = self.prepare(&subject, monitor)?;
            simulation.run()?;
            Ok(judged(self.solved(index), &simulation, level))
        };
        let each = (0..self.answers.len()).into_par_iter().with_max_len(1);
        in_order(each.map(|index| one(index).map_err(|halt| self.placed(halt, index))))
    }

    /// Common random numbers cancel best when every point has the same window and the same replications.
    fn simulate_together(&self, compare: Compare, level: f64, monitor: &dyn Monitor) -> Result<Vec<Judged>, Halt> {
        let subjects: Vec<(usize, Subject)> =
            (0..self.answers.len()).filter_map(|index| Some((index, self.subject(index)?))).collect();
        let mut stable: Vec<(usize, Simulation)> = in_order(subjects.par_iter().map(|(index, subject)| {
            let prepared = self.prepare(subject, monitor);
            prepared.map(|simulation| (*index, simulation)).map_err(|halt| self.placed(halt, *index))
        }))?;
        let longest =
            |span: fn(&Window) -> f64| stable.iter().map(|(_, point)| span(&point.plain.window)).fold(0.0, f64::max);
        let window = Window { warmup: longest(|window| window.warmup), length: longest(|window| window.length) };
        in_order(stable.par_iter_mut().map(|(index, simulation)| {
            simulation.plain.window = window;
            simulation.run().map_err(|halt| self.placed(halt, *index))
        }))?;
        let most = stable.iter().map(|(_, simulation)| simulation.plain.replications).max().unwrap_or(0);
        let random =
            stable.par_iter_mut().filter(|(_, point)| point.plain.profile().random && point.plain.replications > 0);
        in_order(random.map(|(index, point)| point.extend_plain_to(most).map_err(|halt| self.placed(halt, *index))))?;

        let mut points: Vec<Option<Judged>> = self.answers.iter().map(|_| None).collect();
        for (position, (index, simulation)) in stable.iter().enumerate() {
            let mut point = judged(self.solved(*index), simulation, level);
            if position > 0 {
                let (from, other) = &stable[if compare == Compare::First { 0 } else { position - 1 }];
                self.add_differences(&mut point.result, simulation, *from, other);
            }
            points[*index] = Some(point);
        }
        Ok(points
            .into_iter()
            .enumerate()
            .map(|(index, point)| point.unwrap_or_else(|| self.skipped(index, monitor)))
            .collect())
    }

    fn add_differences(&self, result: &mut PointResult, simulation: &Simulation, from: usize, other: &Simulation) {
        for (metric, row) in result.rows.iter_mut().enumerate() {
            let Some(match_there) = self.scenario.points[from].metrics.iter().position(|name| *name == row.metric)
            else {
                continue;
            };
            let ((own, own_position), (others, other_position)) =
                (simulation.source(metric), other.source(match_there));
            let found = own.difference(own_position, others, other_position, simulation.alpha());
            row.difference = found.map(|found| Difference { from, mean: found.mean, low: found.low, high: found.high });
        }
    }

    fn prepare<'s>(&'s self, subject: &'s Subject, monitor: &'s dyn Monitor) -> Result<Simulation<'s>, Halt> {
        Simulation::prepare(subject, &self.scenario.run, Streams::from_seed(self.scenario.run.seed), monitor)
    }

    fn subject(&self, index: usize) -> Option<Subject<'_>> {
        self.scenario.points[index].model.as_ref().ok().map(|model| Subject::new(model, &self.answers[index]))
    }

    fn solved(&self, index: usize) -> PointResult {
        solved(&self.scenario.warnings, &self.scenario.points[index], &self.answers[index])
    }

    fn skipped(&self, index: usize, monitor: &dyn Monitor) -> Judged {
        monitor.advance(1.0);
        let result = self.solved(index);
        Judged { strict: vec![None; result.rows.len()], result }
    }

    fn placed(&self, halt: Halt, index: usize) -> Halt {
        match (halt, &self.scenario.points[index].parameters) {
            (Halt::Refused(reason), parameters) if !parameters.is_empty() => {
                Halt::Refused(format!("at {}: {reason}", label(parameters)))
            }
            (halt, _) => halt,
        }
    }
}

/// Collects so that the error reported is the first in order, whichever thread met one first.
pub(crate) fn in_order<T: Send>(results: impl ParallelIterator<Item = Result<T, Halt>>) -> Result<Vec<T>, Halt> {
    results.collect::<Vec<_>>().into_iter().collect()
}
