//! A network prepared for simulation, and the draws that steer each class through it.

use std::collections::BTreeMap;
use std::sync::Arc;

use fluxq_model::queue::{Class, Discipline, Queue, Stage, Station};

use crate::Streams;
use crate::choice::Choice;
use crate::queue::draws::{Draws, NamedLaw};
use crate::queue::impatience::Impatience;
use crate::queue::source::SourcePlan;
use crate::queue::station_plan::StationPlan;
use crate::streams::{Generator, offspring, uniform};

#[derive(Debug)]
pub(in crate::queue) struct Plan {
    pub(super) names: Vec<String>,
    pub(super) stations: Vec<Arc<StationPlan>>,
    pub(super) sources: Vec<SourcePlan>,
    pub(super) classes: Vec<ClassPlan>,
}

#[derive(Debug)]
pub(super) struct ClassPlan {
    pub(super) legs: Vec<Leg>,
    /// 0 for an open class.
    pub(super) population: u64,
    sizes: Vec<NamedLaw>,
    patience: Option<Impatience<NamedLaw>>,
    routing_streams: Vec<String>,
}

/// A stage of a class's way.
#[derive(Debug)]
pub(super) struct Leg {
    pub(super) station: usize,
    /// Which of the class's laws gives the size here. Without one, the job brings its own.
    pub(super) law: Option<usize>,
    /// Whether nothing depends on the size here until the job has received all of it.
    pub(super) hides_size: bool,
    next: Next,
}

/// The leg that follows. A number past the last leg is the way out.
#[derive(Debug)]
enum Next {
    Sure(usize),
    Random(Choice),
}

impl Plan {
    pub(in crate::queue) fn new(queue: &Queue) -> Self {
        let stations: Vec<_> = queue.stations.iter().collect();
        Self {
            names: queue.stations.keys().cloned().collect(),
            stations: (stations.iter().enumerate())
                .map(|(place, (name, station))| Arc::new(StationPlan::new(queue, place, name, station)))
                .collect(),
            sources: queue.classes.iter().map(|(name, class)| SourcePlan::of_journeys(name, class)).collect(),
            classes: queue.classes.iter().map(|(name, class)| ClassPlan::new(name, class, &stations)).collect(),
        }
    }
}

impl ClassPlan {
    fn new(name: &str, class: &Class, stations: &[(&String, &Station)]) -> Self {
        let stages = class.stages();
        let onward = stages.iter().enumerate().all(|(from, stage)| stage.next.iter().all(|(to, _)| *to > from));
        let keeps_size_once = onward && stages.iter().filter(|stage| !stage.draws_anew).count() == 1;
        let patience_shows_size = class.patience.as_ref().is_some_and(|patience| patience.per_size() > 0.0);
        let (mut sizes, mut law_at) = (Vec::new(), BTreeMap::new());
        let leg = |stage: &Stage| {
            let (station_name, station) = stations[stage.station];
            let law = stage.draws_anew.then(|| {
                *law_at.entry(stage.station).or_insert_with(|| {
                    sizes.push(NamedLaw::new(&stage.size, format!("classes.{name}.sizes.{station_name}")));
                    sizes.len() - 1
                })
            });
            let shows_size =
                patience_shows_size || matches!(station.discipline, Discipline::Srpt | Discipline::TokenBucket);
            let next = match stage.next[..] {
                [] => Next::Sure(stages.len()),
                [(only, _)] if stage.leave == 0.0 => Next::Sure(only),
                _ => {
                    let mut chances = vec![0.0; stages.len()];
                    stage.next.iter().for_each(|&(to, chance)| chances[to] = chance);
                    Next::Random(Choice::new(chances.into_iter().chain([stage.leave])))
                }
            };
            Leg { station: stage.station, law, hides_size: !shows_size && (law.is_some() || keeps_size_once), next }
        };
        let legs = stages.iter().map(leg).collect();
        let routing_stream = |stage: &Stage| format!("classes.{name}.routing.{}", stations[stage.station].0);
        let (patience, routing_streams) = (Impatience::of(name, class), stages.iter().map(routing_stream).collect());
        Self { legs, population: class.population.unwrap_or(0), sizes, patience, routing_streams }
    }

    pub(super) fn start(&self, streams: &Streams) -> ClassDraws {
        ClassDraws {
            sizes: self.sizes.iter().map(|law| law.start(streams)).collect(),
            patience: self.patience.as_ref().map(|patience| patience.start(streams)),
            routing: self.routing_streams.iter().map(|name| streams.generator(name)).collect(),
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct ClassDraws {
    pub(super) sizes: Vec<Draws>,
    patience: Option<Impatience<Draws>>,
    routing: Vec<Generator>,
}

impl ClassDraws {
    /// The size and the patience of a visit by a job that brings the size `kept`.
    #[inline(always)]
    pub(super) fn visit(&mut self, leg: &Leg, kept: f64) -> (f64, f64) {
        let size = leg.law.map_or(kept, |law| self.sizes[law].draw());
        (size, self.patience.as_mut().map_or(f64::INFINITY, |patience| patience.draw(size)))
    }

    /// Which of `legs` comes after the one at `place`, unless the job leaves.
    #[inline(always)]
    pub(super) fn after(&mut self, legs: &[Leg], place: usize) -> Option<usize> {
        let next = match &legs[place].next {
            Next::Sure(next) => *next,
            Next::Random(choice) => choice.pick(uniform(&mut self.routing[place])),
        };
        (next < legs.len()).then_some(next)
    }

    pub(super) fn reseed(&mut self, seeds: &mut Generator) {
        self.sizes.iter_mut().for_each(|sizes| sizes.reseed(seeds));
        self.patience.iter_mut().for_each(|patience| patience.reseed(seeds));
        self.routing.iter_mut().for_each(|routing| *routing = offspring(seeds));
    }
}
