//! A scenario as flat tables, which all of its runs share.

use std::collections::HashMap;

use fluxq_model::Query;
use fluxq_model::queue::{self as described, Class, Discipline, Metric, Node, Queue, Speed, Station};

use super::admission::Admission;
use super::changes::ChangePlan;
use super::clock::Ties;
use super::coordination::{CoordinationPlan, is_coordinated};
use super::ids::{ClassId, PlaceId, SamplerId, StationId, StepId};
use super::jobs::{Job, Progress, Visit};
use super::routing::Routing;
use super::source::SourcePlan;
use super::station::StationPlan;
use super::station_sizes::StationSizes;
use crate::Streams;
use crate::variate::{Sampler, Variate};

#[derive(Debug, Default)]
pub(super) struct Compiled {
    /// Both are by place.
    pub(super) stations: Vec<StationPlan>,
    pub(super) admissions: Vec<Admission>,
    pub(super) classes: Vec<ClassPlan>,
    pub(super) sources: Vec<SourcePlan>,
    pub(super) steps: Vec<Step>,
    pub(super) changes: Vec<ChangePlan>,
    /// By copy.
    places: Vec<PlaceId>,
    pub(super) coordination: Option<CoordinationPlan>,
    /// Each with the name of its stream.
    variates: Vec<(Variate, String)>,
    streams: HashMap<String, SamplerId>,
    pub(super) ties: Ties,
    /// Whether it has ties, deadlines, schedules or changes of speed, or a closed class may be blocked.
    pub(super) needs_full_loop: bool,
}

#[derive(Debug)]
pub(super) struct ClassPlan {
    pub(super) first_step: StepId,
    /// The size that stays with a job, unless every station draws its own.
    pub(super) size: Option<SamplerId>,
    /// 0 for an open class.
    pub(super) population: u64,
    pub(super) is_listed: bool,
}

/// A step of a journey. At a dispatcher or a fork only its `routing` counts.
#[derive(Debug)]
pub(super) struct Step {
    /// The first copy.
    pub(super) station: StationId,
    /// Without it, the job brings its own size.
    pub(super) size: Option<SamplerId>,
    /// The place of this station among the job's [`StationSizes`], if its trace has a column for it.
    pub(super) traced: Option<u16>,
    pub(super) patience: Option<PatiencePlan>,
    pub(super) reneges_in_service: bool,
    /// See [`Visit::may_return`].
    pub(super) may_return: bool,
    pub(super) rank: u16,
    /// The station's [`Admission::sure_room`].
    pub(super) sure_room: usize,
    /// Whether nothing depends on the size here until the job has received all of it.
    pub(super) hides_size: bool,
    pub(super) routing: Routing,
}

impl Step {
    /// Draws the size and patience of a visit. Blocked jobs draw too, so that the points of a sweep see the same jobs.
    #[inline(always)]
    pub(super) fn begin_visit<const FULL: bool>(
        &self,
        id: StepId,
        station: StationId,
        job: &mut Job,
        window: u32,
        samplers: &mut [Sampler],
        station_sizes: &StationSizes,
    ) {
        debug_assert_eq!(job.visit.progress, Progress::Absent);
        let &Self { rank, reneges_in_service, may_return, .. } = self;
        let brought = || self.traced.filter(|_| FULL).map_or(job.journey.size, |it| station_sizes.of(job.id, it));
        let size = self.size.map_or_else(brought, |size| samplers[size.index()].draw());
        let patience = self
            .patience
            .as_ref()
            .filter(|_| FULL)
            .map_or(f64::INFINITY, |it| samplers[it.time.index()].draw() + it.for_size(size));
        job.step = id;
        job.visit = Visit { size, patience, station, rank, window, reneges_in_service, may_return, ..Visit::default() };
    }
}

/// `time` + `per_size` * size^`power`.
#[derive(Debug, Clone, Copy)]
pub(super) struct PatiencePlan {
    pub(super) time: SamplerId,
    per_size: f64,
    power: f64,
}

impl PatiencePlan {
    /// The part that grows with the size.
    #[inline(always)]
    pub(super) fn for_size(&self, size: f64) -> f64 {
        self.per_size * if self.power == 1.0 { size } else { size.powf(self.power) }
    }
}

/// A queue's parts with their names, by their places.
struct Parts<'a> {
    stations: Vec<(&'a String, &'a Station)>,
    classes: Vec<(&'a String, &'a Class)>,
    dispatchers: Vec<&'a String>,
    forks: Vec<&'a String>,
    /// The different ones at each station, in rising order. Empty where they do not count.
    priorities: Vec<Vec<f64>>,
}

impl Parts<'_> {
    fn name_of(&self, node: Node) -> &str {
        match node {
            Node::Station(place) => self.stations[place].0,
            Node::Dispatcher(place) => self.dispatchers[place],
            Node::Fork(place) => self.forks[place],
        }
    }
}

impl Compiled {
    pub(super) fn new(Query { system: queue, features, frame, .. }: &Query<Queue, Metric>) -> Self {
        let ties = Ties::of(queue, is_coordinated(features));
        let mut model = Self { ties, changes: ChangePlan::all(queue, *frame), ..Self::default() };
        let mut priorities = vec![Vec::new(); queue.stations.len()];
        let has_priorities: Vec<bool> = queue.stations.values().map(|it| it.discipline.has_priorities()).collect();
        for stage in queue.classes.values().flat_map(Class::stages).filter(|stage| has_priorities[stage.station]) {
            priorities[stage.station].push(stage.priority);
        }
        for ((name, station), priorities) in queue.stations.iter().zip(&mut priorities) {
            priorities.sort_by(f64::total_cmp);
            priorities.dedup();
            model.stations.push(StationPlan::new(queue, name, station, priorities.len(), model.places.len()));
            model.places.extend(std::iter::repeat_n(PlaceId::new(model.admissions.len()), station.copies as usize));
            let admission = Admission::new(station, || model.uniforms(format!("stations.{name}.balking")));
            model.admissions.push(admission);
        }
        let parts = Parts {
            stations: queue.stations.iter().collect(),
            classes: queue.classes.iter().collect(),
            dispatchers: queue.dispatchers.keys().collect(),
            forks: queue.forks.keys().collect(),
            priorities,
        };
        parts.classes.iter().for_each(|(name, class)| model.add_class(name, class, &parts));
        model.coordination = is_coordinated(features).then(|| CoordinationPlan::new(queue, &mut model));
        let restarts = |class: &Class| class.population.is_some() && queue.stations.values().any(Station::turns_away);
        let has_own_events =
            |station: &Station| !matches!(station.speed, Speed::Constant(_)) || station.discipline == Discipline::Las;
        model.needs_full_loop = model.ties.possible
            || !model.changes.is_empty()
            || queue.classes.values().any(|class| class.patience.is_some() || restarts(class))
            || queue.stations.values().any(has_own_events);
        model
    }

    /// Whoever names a stream again shares its draws.
    pub(super) fn stream(&mut self, variate: impl FnOnce() -> Variate, name: String) -> SamplerId {
        *self.streams.entry(name).or_insert_with_key(|name| {
            self.variates.push((variate(), name.clone()));
            SamplerId::new(self.variates.len() - 1)
        })
    }

    pub(super) fn uniforms(&mut self, name: String) -> SamplerId {
        self.stream(|| Variate::UNIT_UNIFORM, name)
    }

    fn add_class(&mut self, name: &str, class: &Class, parts: &Parts) {
        let (key, id) = (|key: &str| format!("classes.{name}.{key}"), ClassId::new(self.classes.len()));
        let source = SourcePlan::new(id, class, key("arrivals"), |variate, name| self.stream(|| variate, name));
        self.sources.extend(source);
        let size = class.kept_size().map(|size| self.stream(|| Variate::new(size), key("size")));
        let first_step = StepId::new(self.steps.len());
        self.classes.push(ClassPlan {
            first_step,
            size,
            population: class.population.unwrap_or(0),
            is_listed: class.is_listed(),
        });
        let stages = class.stages();
        let onward = stages.iter().enumerate().all(|(from, stage)| stage.next.iter().all(|(to, _)| *to > from));
        let keeps_size_once = onward && stages.iter().filter(|stage| !stage.draws_anew).count() == 1;
        for step in class.steps() {
            let step = self.step(class, step, first_step, keeps_size_once, parts);
            self.steps.push(step);
        }
    }

    /// `origin` is the class in which the journey began.
    fn step(
        &mut self,
        origin: &Class,
        step: &described::Step,
        first_step: StepId,
        keeps_size_once: bool,
        parts: &Parts,
    ) -> Step {
        let (name, class) = parts.classes[step.class];
        let key = |key: &str| format!("classes.{name}.{key}");
        let routing = Routing::new(step, first_step, || {
            self.uniforms(
                step.routed_from.map_or(key("enter"), |from| key(&format!("routing.{}", parts.name_of(from)))),
            )
        });
        let mut compiled = Step {
            station: StationId::default(),
            size: None,
            traced: None,
            patience: None,
            reneges_in_service: false,
            may_return: false,
            sure_room: 0,
            rank: 0,
            hides_size: false,
            routing,
        };
        let Some(stage) = step.stage.map(|stage| &origin.stages()[stage]) else { return compiled };
        let (place, station) = parts.stations[stage.station];
        compiled.station = StationId::new(self.stations[stage.station].copies.start);
        compiled.size =
            stage.draws_anew.then(|| self.stream(|| Variate::new(&stage.size), key(&format!("sizes.{place}"))));
        compiled.patience = class.patience.as_ref().map(|patience| PatiencePlan {
            time: self.stream(|| Variate::new(patience.time()), key("patience")),
            per_size: patience.per_size(),
            power: patience.power(),
        });
        let shows_size = compiled.patience.is_some_and(|patience| patience.per_size > 0.0)
            || matches!(station.discipline, Discipline::Srpt | Discipline::TokenBucket);
        Step {
            traced: stage.traced.map(|column| column as u16),
            reneges_in_service: class.reneges_in_service(station.discipline),
            may_return: origin.population.is_some()
                || stage.next.iter().any(|(to, _)| origin.stages()[*to].station == stage.station),
            sure_room: self.admissions[stage.station].sure_room,
            rank: parts.priorities[stage.station].partition_point(|other| *other < stage.priority) as u16,
            hides_size: !shows_size && (stage.draws_anew || keeps_size_once),
            ..compiled
        }
    }

    /// The most stations at which one trace gives sizes.
    pub(super) fn traced_stations(&self) -> usize {
        self.steps.iter().filter_map(|step| step.traced).max().map_or(0, |last| usize::from(last) + 1)
    }

    /// The copies of all stations.
    pub(super) fn copies(&self) -> usize {
        self.places.len()
    }

    /// `None` for the orbit.
    #[inline(always)]
    pub(super) fn place_of(&self, station: StationId) -> Option<PlaceId> {
        self.places.get(station.index()).copied()
    }

    pub(super) fn plan_of(&self, station: StationId) -> &StationPlan {
        self.place_of(station).map(|place| &self.stations[place]).or(self.orbit()).expect("it is a copy or the orbit")
    }

    /// Where jobs pause between tries. It comes after the last copy.
    pub(super) fn orbit(&self) -> Option<&StationPlan> {
        self.coordination.as_ref()?.orbit.as_ref()
    }

    pub(super) fn sampler(&self, id: SamplerId, streams: &Streams) -> Sampler {
        Sampler::new(&self.variates[id].0, streams, &self.variates[id].1)
    }

    pub(super) fn samplers(&self, streams: &Streams) -> Vec<Sampler> {
        (0..self.variates.len()).map(|id| self.sampler(SamplerId::new(id), streams)).collect()
    }

    /// The interarrival times and the sizes of a model with one renewal source, whose last step is its one visit.
    pub(super) fn lone_samplers(&self, streams: &Streams) -> (Sampler, Sampler) {
        let (interarrivals, _) = self.sources[0].interarrivals().expect("arrivals renew");
        let sizes = self.steps.last().and_then(|visit| visit.size).or(self.classes[0].size).expect("a job has a size");
        (self.sampler(interarrivals, streams), self.sampler(sizes, streams))
    }
}
