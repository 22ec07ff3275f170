//! All that follows from one event, within its instant and in the order of the model's ties.
//!
//! A [`Branch`] is one way in which the instant may go. Each random choice splits it, until no action is left.

use fluxq_model::queue::{Node, WhenRegionFull};

use super::network::Network;
use super::state::{Jobs, Location, Pending, State, Status, Task};
use super::{dispatch, service};

/// After so many random starts of service the rest are left to a state of their own, where branches can meet again.
const MOST_RANDOM_STARTS: u8 = 2;

/// What is counted, for a kind of job.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Event {
    /// Of a visit to a station, or a pass through a fork.
    Visit(Mark),
    Journey(Mark),
    StartsAtOnce,
    StartsLater,
    /// A visit ends badly after its service has started.
    WastesWork,
    ComesToRegion,
    CompletesRegion,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Mark {
    Arrives,
    Completes,
    Blocked,
    Reneges,
    Cancelled,
    /// Beside one of the last three, if time has passed since the arrival.
    LostLater,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Action {
    /// A journey begins at this kind.
    Begin(u16),
    /// The job has finished its step. If it is at a copy, it is out of the state but has not given up its server.
    Finish(Jobs),
    /// The job goes to the step of this kind.
    Go(Jobs, u16),
    /// The job comes to this copy as this kind.
    Reach(Jobs, u16, u16),
    /// The job is inside the copy's region, if there is one.
    Enter(Jobs, u16),
    Fail(Jobs, Mark),
    /// Blocked jobs move into freed room, and regions let in jobs from their lines.
    Refill,
    StartService,
}

#[derive(Debug, Clone)]
pub(super) struct Branch {
    pub(super) state: State,
    pub(super) rate: f64,
    pub(super) events: Vec<(Event, u16)>,
    /// Whether the tagged job's visit, and its journey, were completed. `None` unless they have ended.
    pub(super) tagged_visit: Option<bool>,
    pub(super) tagged_journey: Option<bool>,
    /// The last is next.
    actions: Vec<Action>,
    /// Whether a journey has begun, so that any job that is lost now has spent no time.
    is_new: bool,
    /// The family of tasks that were sent at this instant.
    new_family: Option<u32>,
    random_starts: u8,
}

impl Branch {
    /// Its last action is to start service.
    pub(super) fn new(state: &State, rate: f64) -> Self {
        let mut jobs = Vec::with_capacity(state.jobs.len() + 3);
        jobs.extend_from_slice(&state.jobs);
        Self {
            state: State { pending: Pending::Nothing, phases: state.phases.clone(), jobs },
            rate,
            events: Vec::with_capacity(8),
            tagged_visit: None,
            tagged_journey: None,
            actions: vec![Action::StartService],
            is_new: false,
            new_family: None,
            random_starts: 0,
        }
    }

    /// Puts an action before all others.
    pub(super) fn first(&mut self, action: Action) {
        self.actions.push(action);
    }

    /// The job at this entry has had its size. Those of a batch leave together, with the last of them.
    pub(super) fn complete(&mut self, network: &Network, index: usize) {
        let job = self.state.remove(index);
        let is_in_batch = job.copy().is_some_and(|copy| network.site(copy).station.batch.is_some());
        let is_served = |other: &Jobs| other.at == job.at && matches!(other.status, Status::Started(_));
        if is_in_batch && self.state.jobs.iter().any(is_served) {
            return self.state.jobs.push(Jobs { status: Status::Done, ..job });
        }
        self.first(Action::Finish(job));
        while let Some(done) = self.state.jobs.iter().position(|it| it.at == job.at && it.status == Status::Done) {
            let other = self.state.remove(done);
            self.first(Action::Finish(other));
        }
    }

    /// The job at this entry gives up.
    pub(super) fn renege(&mut self, index: usize) {
        let job = self.state.remove(index);
        self.first(Action::Fail(job, Mark::Reneges));
        self.first(Action::Refill);
        self.end_visit(&job, Mark::Reneges);
    }

    fn end_visit(&mut self, job: &Jobs, mark: Mark) {
        self.events.push((Event::Visit(mark), job.kind));
        if mark != Mark::Completes && job.status != Status::Arriving {
            self.events.push((Event::Visit(Mark::LostLater), job.kind));
            self.events.extend(job.has_started().then_some((Event::WastesWork, job.kind)));
        }
        if job.is_tagged {
            self.tagged_visit.get_or_insert(mark == Mark::Completes);
        }
    }

    /// A job that is at a copy has completed there, and gives up its server.
    fn release(&mut self, job: &mut Jobs) {
        if job.copy().is_some() {
            self.end_visit(job, Mark::Completes);
        }
        (job.at, job.status) = (Location::Between, Status::Arriving);
    }

    fn end_journey(&mut self, job: &Jobs, mark: Mark) {
        self.events.push((Event::Journey(mark), job.kind));
        if mark != Mark::Completes && !self.is_new {
            self.events.push((Event::Journey(Mark::LostLater), job.kind));
        }
        if job.is_tagged {
            self.tagged_journey.get_or_insert(mark == Mark::Completes);
        }
    }

    /// The other tasks of a family: those in the state, and those still on their way.
    fn tasks_of(&mut self, family: u32) -> impl Iterator<Item = &mut Jobs> {
        let on_their_way = self.actions.iter_mut().filter_map(|action| match action {
            Action::Go(job, _) | Action::Reach(job, ..) => Some(job),
            _ => None,
        });
        self.state.jobs.iter_mut().chain(on_their_way).filter(move |jobs| jobs.family == family)
    }
}

/// The branches that still have actions to take.
pub(super) struct Instant<'a> {
    pub(super) network: &'a Network<'a>,
    pub(super) open: Vec<Branch>,
}

impl Instant<'_> {
    /// Follows the open branches until one has ended.
    pub(super) fn next_outcome(&mut self) -> Option<Branch> {
        loop {
            let mut branch = self.open.pop()?;
            match branch.actions.pop() {
                None => {
                    branch.state.normalize(self.network);
                    return Some(branch);
                }
                Some(Action::Begin(kind)) => {
                    branch.is_new = true;
                    branch.events.push((Event::Journey(Mark::Arrives), kind));
                    self.go(branch, Jobs::one(kind), kind);
                }
                Some(Action::Finish(job)) => self.finish(branch, job),
                Some(Action::Go(job, kind)) => self.go(branch, job, kind),
                Some(Action::Reach(job, kind, copy)) => self.reach(branch, job, kind, copy),
                Some(Action::Enter(job, copy)) => self.enter(branch, job, copy),
                Some(Action::Fail(job, mark)) => self.fail(branch, job, mark),
                Some(Action::Refill) => self.refill(branch),
                Some(Action::StartService) => self.start_service(branch),
            }
        }
    }

    /// Splits a branch among the choices that have a positive chance.
    fn choose<T>(
        &mut self,
        branch: Branch,
        choices: impl IntoIterator<Item = (T, f64)>,
        take: impl Fn(&mut Branch, T),
    ) {
        let mut choices = choices.into_iter().filter(|(_, chance)| *chance > 0.0).peekable();
        let mut open = |mut branch: Branch, (choice, chance): (T, f64)| {
            branch.rate *= chance;
            take(&mut branch, choice);
            self.open.push(branch);
        };
        while let Some(choice) = choices.next() {
            if choices.peek().is_none() {
                return open(branch, choice);
            }
            open(branch.clone(), choice);
        }
    }

    fn region_at(&self, job: &Jobs) -> Option<usize> {
        self.network.site(job.copy()?).region
    }

    fn finish(&mut self, branch: Branch, job: Jobs) {
        let (network, region) = (self.network, self.region_at(&job));
        let (own, source) = (network.kind(job.kind), network.source(job.kind));
        let choices = own.next.iter().map(|&(next, chance)| (Some(next), chance)).chain([(None, own.step.leave)]);
        self.choose(branch, choices, |branch, mut next| {
            let mut job = Jobs { retry: (0, 0), ..job };
            if next.is_none() && job.task.is_none() {
                branch.end_journey(&job, Mark::Completes);
                if source.arrivals.is_none() {
                    branch.events.push((Event::Journey(Mark::Arrives), source.first));
                    next = Some(source.first);
                }
            }
            let onward = next.map(|next| network.first_site(next));
            let stays_inside = region.is_some() && onward.is_some_and(|site| site.region == region);
            branch.events.extend((region.is_some() && !stays_inside).then_some((Event::CompletesRegion, job.kind)));
            let keeps_its_place = stays_inside || onward.is_some_and(|site| site.blocks);
            if keeps_its_place {
                branch.first(Action::Refill);
            } else {
                branch.release(&mut job);
            }
            match next {
                Some(next) => branch.first(Action::Go(job, next)),
                None => end_task(network, branch, job, Mark::Completes),
            }
            if !keeps_its_place {
                branch.first(Action::Refill);
            }
        });
    }

    fn go(&mut self, mut branch: Branch, mut job: Jobs, kind: u16) {
        let (network, own) = (self.network, self.network.kind(kind));
        if own.class.retry.is_some() {
            job.retry.0 = kind;
        }
        match own.step.node {
            None => self.choose(branch, own.next.iter().copied(), |branch, next| branch.first(Action::Go(job, next))),
            Some(Node::Station(station)) => {
                let copies = network.sites[station].copies.clone();
                let chance = 1.0 / copies.len() as f64;
                self.choose_copy(branch, job, copies.map(|copy| ((kind, copy), chance)).collect());
            }
            Some(Node::Dispatcher(_)) => {
                let picks = dispatch::picks(network, &mut branch.state, kind);
                self.choose_copy(branch, job, picks);
            }
            Some(Node::Fork(fork)) => {
                send_tasks(network, &mut branch, kind, fork);
                self.open.push(branch);
            }
        }
    }

    /// Each pick is a kind and a copy, with its chance. Twins are one pick, unless a job outside the state is at a copy.
    fn choose_copy(&mut self, branch: Branch, job: Jobs, mut picks: Vec<((u16, u16), f64)>) {
        if job.copy().is_none() && branch.actions.iter().all(|it| matches!(it, Action::Refill | Action::StartService)) {
            picks.dedup_by(|((kind, copy), chance), ((first_kind, first), sum)| {
                let are_twins = kind == first_kind && branch.state.are_twins(self.network, *first, *copy);
                *sum += if are_twins { *chance } else { 0.0 };
                are_twins
            });
        }
        self.choose(branch, picks, |branch, (kind, copy)| branch.first(Action::Reach(job, kind, copy)));
    }

    fn reach(&mut self, mut branch: Branch, mut job: Jobs, kind: u16, copy: u16) {
        let (network, site) = (self.network, self.network.site(copy));
        let is_from_outside = branch.is_new && network.source(kind).arrivals.is_some();
        // A job that returns to its own copy is out of the count, and so finds room.
        if site.blocks && !is_from_outside && f64::from(branch.state.present(copy)) >= site.station.room() {
            let behind = branch.state.count(|it| matches!(it.status, Status::Blocked { copy: to, .. } if to == copy));
            branch.state.jobs.push(Jobs { status: Status::Blocked { kind, copy, behind: behind as u16 }, ..job });
            return self.open.push(branch);
        }
        let entered = site.region.filter(|_| self.region_at(&job) != site.region);
        branch.release(&mut job);
        job.kind = kind;
        branch.events.extend(entered.map(|_| (Event::ComesToRegion, kind)));
        match entered.filter(|region| !fits(network, &branch.state, *region, kind)) {
            None => return self.enter(branch, job, copy),
            Some(region) if network.regions[region].when_full == WhenRegionFull::Wait => {
                branch.state.jobs.push(Jobs { at: Location::Line(region as u16), status: Status::Waiting, ..job });
            }
            Some(_) => branch.first(Action::Fail(job, Mark::Blocked)),
        }
        self.open.push(branch);
    }

    fn enter(&mut self, mut branch: Branch, job: Jobs, copy: u16) {
        let (station, present) = (self.network.site(copy).station, branch.state.present(copy));
        let job = Jobs { at: Location::Copy(copy), status: Status::Arriving, ..job };
        let refusal = if f64::from(present) >= station.room() { 1.0 } else { station.balking_at(present as usize) };
        branch.events.push((Event::Visit(Mark::Arrives), job.kind));
        self.choose(branch, [(false, refusal), (true, 1.0 - refusal)], |branch, is_admitted| {
            if is_admitted {
                return branch.state.jobs.push(job);
            }
            branch.end_visit(&job, Mark::Blocked);
            branch.first(Action::Fail(job, Mark::Blocked));
        });
    }

    fn fail(&mut self, mut branch: Branch, job: Jobs, mark: Mark) {
        let (network, own) = (self.network, self.network.kind(job.kind));
        let (step, failed) = job.retry;
        let tries_again = |attempts: Option<u64>| {
            attempts.map_or(Some(0), |most| Some(failed + 1).filter(|it| u64::from(*it) < most))
        };
        if let Some(failed) = own.class.retry.as_ref().and_then(|retry| tries_again(retry.attempts)) {
            let pausing = Jobs { at: Location::Pausing, kind: step, retry: (step, failed), ..job };
            return self.choose(branch, network.pauses[own.step.class].initial.iter().copied(), |branch, phase| {
                branch.state.jobs.push(Jobs { status: Status::Started(phase), ..pausing });
            });
        }
        if job.task.is_some() {
            end_task(network, &mut branch, job, mark);
        } else {
            branch.end_journey(&job, mark);
            let source = network.source(job.kind);
            if source.arrivals.is_none() {
                // After all other jobs of this instant, and before service starts.
                branch.actions.insert(1, Action::Begin(source.first));
            }
        }
        self.open.push(branch);
    }

    fn refill(&mut self, mut branch: Branch) {
        let (network, state) = (self.network, &branch.state);
        let may_move = |jobs: &Jobs| match (jobs.status, jobs.at) {
            (Status::Blocked { copy, behind: 0, .. }, _) => {
                f64::from(state.present(copy)) < network.site(copy).station.room()
            }
            (_, Location::Line(region)) => fits(network, state, usize::from(region), jobs.kind),
            _ => false,
        };
        let Some(index) = state.jobs.iter().position(may_move) else { return self.open.push(branch) };
        let mut job = branch.state.remove(index);
        branch.first(Action::Refill);
        let Status::Blocked { kind, copy, .. } = job.status else {
            let copies = network.first_site(job.kind).copies.clone();
            let chance = 1.0 / copies.len() as f64;
            let choices = copies.map(|copy| (copy, chance));
            return self.choose(branch, choices, |branch, copy| branch.first(Action::Enter(job, copy)));
        };
        for other in &mut branch.state.jobs {
            if let Status::Blocked { copy: to, behind, .. } = &mut other.status
                && *to == copy
            {
                *behind -= 1;
            }
        }
        branch.release(&mut job);
        self.enter(branch, Jobs { kind, ..job }, copy);
    }

    /// While more jobs are to come at this instant, it settles only what they cannot change.
    fn start_service(&mut self, mut branch: Branch) {
        let (network, is_last) = (self.network, branch.state.takes_time());
        branch.state.sort(network);
        let mut candidates = Vec::new();
        for copy in 0..network.site_of.len() as u16 {
            let next = service::next_to_start(network, &branch.state, copy);
            let station = network.site(copy).station;
            if next.is_empty() && (is_last || station.batch.is_none()) {
                let range = branch.state.range(copy);
                let arriving = branch.state.jobs[range].iter_mut().filter(|jobs| jobs.status == Status::Arriving);
                arriving.for_each(|jobs| jobs.status = Status::Waiting);
            } else if !next.is_empty() && (is_last || !service::lets_overtake(station.discipline)) {
                candidates = next;
                break;
            }
        }
        if candidates.is_empty() {
            return self.open.push(branch);
        }
        let with_phases = |(index, before, chance): (usize, u32, f64)| {
            let initial = network.kind(branch.state.jobs[index].kind).size.initial.iter();
            initial.map(move |(phase, share)| ((index, before, *phase), chance * share))
        };
        let choices = Vec::from_iter(candidates.into_iter().flat_map(with_phases));
        branch.random_starts += u8::from(choices.len() > 1);
        if branch.random_starts > MOST_RANDOM_STARTS {
            branch.state.pending = if is_last { Pending::Service } else { branch.state.pending };
            return self.open.push(branch);
        }
        self.choose(branch, choices, |branch, (index, before, phase)| {
            let job = branch.state.single_out(index, before);
            let event = if job.status == Status::Arriving { Event::StartsAtOnce } else { Event::StartsLater };
            job.status = Status::Started(phase);
            branch.events.push((event, job.kind));
            branch.first(Action::StartService);
        });
    }
}

/// Whether a region has room for a job of this kind.
fn fits(network: &Network, state: &State, region: usize, kind: u16) -> bool {
    let class = network.kind(kind).step.class;
    let is_inside = |jobs: &Jobs| jobs.copy().is_some_and(|copy| network.site(copy).region == Some(region));
    let alike = state.count(|jobs| is_inside(jobs) && network.kind(jobs.kind).step.class == class);
    f64::from(state.count(is_inside)) < network.regions[region].max_jobs.value()
        && f64::from(alike) < network.class_limits[region][class]
}

fn send_tasks(network: &Network, branch: &mut Branch, kind: u16, fork: usize) {
    let all = network.tasks(kind).map(|(_, count)| count as u8).sum::<u8>();
    let needed = network.queue.forks.values().nth(fork).and_then(|fork| fork.wait_for).map_or(all, |some| some as u8);
    let family = 1 + branch.state.jobs.iter().map(|jobs| jobs.family).max().unwrap_or(0);
    let task = Jobs { task: Some(Task { fork: kind, needed, spare: all - needed }), family, ..Jobs::one(kind) };
    branch.new_family = Some(family);
    branch.events.push((Event::Visit(Mark::Arrives), kind));
    let before = branch.actions.len();
    for (first, _) in network.tasks(kind) {
        match network.kind(first).station {
            Some(station) => {
                branch
                    .actions
                    .extend(network.sites[station].copies.clone().map(|copy| Action::Reach(task, first, copy)));
            }
            None => branch.first(Action::Go(task, first)),
        }
    }
    branch.actions[before..].reverse();
}

/// A task joins or is lost, which may decide what becomes of its job.
fn end_task(network: &Network, branch: &mut Branch, job: Jobs, mark: Mark) {
    let Some(mut task) = job.task.filter(|task| task.needed > 0) else { return };
    let is_decided = if mark == Mark::Completes { task.needed == 1 } else { task.spare == 0 };
    if !is_decided {
        *(if mark == Mark::Completes { &mut task.needed } else { &mut task.spare }) -= 1;
        return branch.tasks_of(job.family).for_each(|other| other.task = Some(task));
    }
    let fork = network.kind(task.fork).step.fork().and_then(|fork| network.queue.forks.values().nth(fork));
    while fork.is_some_and(|fork| fork.cancel)
        && let Some(index) = branch.state.jobs.iter().position(|other| other.family == job.family)
    {
        let other = branch.state.remove(index);
        branch.end_visit(&other, Mark::Cancelled);
    }
    branch.tasks_of(job.family).for_each(|other| (other.task, other.family) = (Some(Task::default()), 0));
    branch.events.push((Event::Visit(mark), task.fork));
    if mark == Mark::Completes {
        return branch.first(Action::Finish(Jobs::one(task.fork)));
    }
    branch.events.extend((branch.new_family != Some(job.family)).then_some((Event::Visit(Mark::LostLater), task.fork)));
    branch.first(Action::Fail(Jobs::one(task.fork), mark));
}
