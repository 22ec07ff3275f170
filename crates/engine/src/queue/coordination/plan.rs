//! Coordination, prepared for simulation.

use fluxq_model::queue::{self as described, Class, Place, Queue, WhenFull};
use fluxq_model::{Feature, Features};

use super::batch::BatchPlan;
use super::dispatch::DispatcherPlan;
use super::region::RegionPlan;
use super::retry::RetryPlan;
use crate::queue::compile::Compiled;
use crate::queue::ids::{ClassId, PlaceId, SamplerId, StepId};
use crate::queue::station::StationPlan;

/// Whether a job's way needs more than a fixed station for each step.
pub(in crate::queue) fn is_coordinated(features: &Features) -> bool {
    use Feature::*;
    features.iter().any(|feature| {
        matches!(
            feature,
            Copies
                | RandomEntry
                | ClassSwitching
                | Dispatcher(_)
                | Forks
                | BlockingAfterService
                | Region(_)
                | Retries
                | Timeouts
                | Batches
        )
    })
}

#[derive(Debug)]
pub(in crate::queue) struct CoordinationPlan {
    /// By step.
    pub(super) steps: Vec<StepPlan>,
    /// By place.
    pub(super) stations: Vec<PlacePlan>,
    /// By class.
    pub(super) retries: Vec<Option<RetryPlan>>,
    pub(super) batches: Vec<Option<BatchPlan>>,
    pub(super) dispatchers: Vec<DispatcherPlan>,
    pub(super) regions: Vec<RegionPlan>,
    pub(in crate::queue) orbit: Option<StationPlan>,
}

#[derive(Debug, Default)]
pub(super) struct PlacePlan {
    /// Whether jobs that are under way wait for its room.
    pub(super) blocks: bool,
    pub(super) region: Option<usize>,
    /// The dispatchers that keep its copies in order, each with the place of the first among its candidates.
    pub(super) watchers: Vec<(usize, usize)>,
    /// Whether a dispatcher asks for its work.
    pub(super) is_weighed: bool,
}

#[derive(Debug)]
pub(super) struct StepPlan {
    pub(super) kind: StepKind,
    pub(super) class: ClassId,
    /// Whether it may bring a job to a station that blocks, and the regions that it may bring one to.
    pub(super) may_block: bool,
    pub(super) regions: Vec<usize>,
    /// See the fields of a visit.
    pub(super) holds: bool,
    pub(super) times_out: bool,
}

#[derive(Debug)]
pub(super) enum StepKind {
    /// With the stream that picks among its copies.
    Visit(PlaceId, Option<SamplerId>),
    /// The step's routing picks the first.
    RandomEntry,
    /// With the step for each station of `to`.
    Dispatch(usize, Vec<StepId>),
    Fork(ForkPlan),
}

#[derive(Debug)]
pub(super) struct ForkPlan {
    pub(super) place: PlaceId,
    /// The first step for each of `to`, with the number of tasks.
    pub(super) tasks: Vec<(StepId, u32)>,
    pub(super) wait_for: u32,
    pub(super) cancels: bool,
}

impl CoordinationPlan {
    /// `model` has all else.
    pub(in crate::queue) fn new(queue: &Queue, model: &mut Compiled) -> Self {
        let place_plan = |(station, region): (&described::Station, _)| PlacePlan {
            blocks: station.when_full == WhenFull::Block && station.max_jobs().is_finite(),
            region,
            ..PlacePlan::default()
        };
        let mut plan = Self {
            steps: Vec::new(),
            stations: queue.stations.values().zip(queue.regions_by_station()).map(place_plan).collect(),
            retries: queue
                .classes
                .iter()
                .map(|(name, class)| Some(RetryPlan::new(name, class.retry.as_ref()?, model)))
                .collect(),
            batches: queue
                .classes
                .iter()
                .map(|(name, class)| Some(BatchPlan::new(name, class.batch.as_ref()?, model)))
                .collect(),
            dispatchers: Vec::new(),
            regions: (0..queue.regions.len()).map(|region| RegionPlan::new(queue, region)).collect(),
            orbit: queue
                .classes
                .values()
                .any(|class| class.retry.is_some())
                .then(|| StationPlan::orbit(model.copies())),
        };
        let mut targets = vec![Vec::new(); queue.dispatchers.len()];
        for class in queue.classes.values() {
            plan.add_steps(queue, class, model);
            for (step, dispatcher) in class.steps().iter().filter_map(|step| Some((step, step.dispatcher()?))) {
                let stages = step.next.iter().filter_map(|(to, _)| class.steps()[*to].stage);
                targets[dispatcher] = stages.map(|stage| class.stages()[stage].station).collect();
            }
        }
        let mut is_held = vec![false; queue.stations.len()];
        for step in plan.steps.iter().filter(|step| step.holds) {
            if let StepKind::Visit(place, _) = step.kind {
                is_held[place] = true;
            }
        }
        let stations: Vec<_> = queue.stations.values().collect();
        for (place, (described, targets)) in queue.dispatchers.iter().zip(targets).enumerate() {
            let dispatcher = DispatcherPlan::new(described, &targets, &stations, &is_held, model);
            dispatcher.enrol(place, &targets, &mut plan.stations, model);
            plan.dispatchers.push(dispatcher);
        }
        plan
    }

    /// The stream that picks a copy at the first step, if one is picked there.
    pub(in crate::queue) fn first_uniforms(&self) -> Option<SamplerId> {
        match self.steps[0].kind {
            StepKind::Visit(_, uniforms) => uniforms,
            StepKind::Dispatch(dispatcher, _) => Some(self.dispatchers[dispatcher].uniforms),
            StepKind::RandomEntry | StepKind::Fork(_) => None,
        }
    }

    fn add_steps(&mut self, queue: &Queue, origin: &Class, model: &mut Compiled) {
        let (first, steps) = (self.steps.len(), origin.steps());
        let id = |step: usize| StepId::new(first + step);
        for (index, step) in steps.iter().enumerate() {
            let kind = match (step.stage, step.dispatcher(), step.fork()) {
                (Some(stage), ..) => {
                    let place = origin.stages()[stage].station;
                    let StationPlan { name, copies, .. } = &model.stations[place];
                    let stream = (copies.len() > 1).then(|| format!("stations.{name}.copies"));
                    StepKind::Visit(PlaceId::new(place), stream.map(|stream| model.uniforms(stream)))
                }
                (_, Some(dispatcher), _) => {
                    StepKind::Dispatch(dispatcher, step.next.iter().map(|(to, _)| id(*to)).collect())
                }
                (.., Some(fork)) => {
                    let described = queue.forks.values().nth(fork).expect("there is such a fork");
                    StepKind::Fork(ForkPlan {
                        place: PlaceId::new(queue.number_of(Place::Fork(fork))),
                        tasks: step.tasks.iter().map(|&(to, count)| (id(to), count as u32)).collect(),
                        wait_for: described.wait_for.unwrap_or(step.tasks.iter().map(|(_, count)| count).sum()) as u32,
                        cancels: described.cancel,
                    })
                }
                _ => StepKind::RandomEntry,
            };
            let reached = stations_next(origin, index);
            let mut regions: Vec<usize> = reached.iter().filter_map(|place| self.stations[*place].region).collect();
            regions.dedup();
            let may_block = reached.iter().any(|place| self.stations[*place].blocks);
            self.steps.push(StepPlan {
                kind,
                class: ClassId::new(step.class),
                may_block,
                regions,
                holds: false,
                times_out: false,
            });
        }
        let restart = (origin.population.is_some()).then_some(id(0));
        let times_out: Vec<bool> =
            queue.classes.values().take_while(|_| !steps.is_empty()).map(Class::times_out).collect();
        for index in 0..steps.len() {
            let mut onward = model.steps[id(index)].routing.targets().iter().filter_map(|next| next.or(restart));
            let holds = onward.any(|next| self.steps[next].may_block);
            (self.steps[id(index)].holds, self.steps[id(index)].times_out) = (holds, times_out[steps[index].class]);
        }
    }
}

/// The stations that a job which is sent to this step may itself come to first.
fn stations_next(origin: &Class, step: usize) -> Vec<usize> {
    match &origin.steps()[step] {
        described::Step { stage: Some(stage), .. } => vec![origin.stages()[*stage].station],
        fork if fork.fork().is_some() => Vec::new(),
        junction => junction.next.iter().flat_map(|(to, _)| stations_next(origin, *to)).collect(),
    }
}
