//! Plain replications of one station.

use std::marker::PhantomData;

use fluxq_model::Query;
use fluxq_model::queue::{Metric, Queue, Station};

use super::books::Books;
use super::discipline::Discipline;
use super::growth::{Growth, Suspects};
use super::network::Congestion;
use super::patient::PatientJobs;
use super::profile::profile;
use super::state::{Plan, State};
use super::sum::Sum;
use crate::{Halt, Horizon, Meter, Outcome, Profile, Replication, Simulator, Streams};

pub(super) struct Plain<'a, D> {
    plan: Plan,
    congestion: Congestion,
    metrics: &'a [Metric],
    blank_books: Books,
    profile: Profile,
    suspects: Option<Suspects>,
    discipline: PhantomData<fn() -> D>,
}

impl<'a, D> Plain<'a, D> {
    pub(super) fn new(query: &'a Query<Queue, Metric>, name: &str, station: &Station) -> Result<Self, Halt> {
        let (queue, metrics) = (&query.system, &query.metrics[..]);
        let profile = profile(queue, metrics)?;
        Ok(Self {
            congestion: Congestion::of(queue),
            plan: Plan::new(queue, name, station),
            metrics,
            blank_books: Books::new(metrics, queue.has_finite_horizon()),
            suspects: Suspects::of(queue, &profile),
            profile,
            discipline: PhantomData,
        })
    }
}

impl<D: Discipline> Simulator for Plain<'_, D> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start_congested(&self, streams: &Streams, events: u64) -> Option<Box<dyn Replication + '_>> {
        self.congestion.start(streams, events)
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        let state = State::<D>::new(&self.plan, streams);
        let tag_all = !self.profile.random || self.profile.horizon == Horizon::Finite;
        let patient = PatientJobs::new(&self.plan, self.metrics, tag_all, streams);
        let (books, suspects) = (self.blank_books.clone(), self.suspects.as_ref());
        Box::new(Run {
            state,
            books,
            patient,
            metrics: self.metrics,
            suspects,
            growth: Growth::default(),
            end: Sum::default(),
        })
    }
}

#[derive(Debug, Clone)]
struct Run<'a, D> {
    state: State<'a, D>,
    books: Books,
    patient: Option<PatientJobs<'a, D>>,
    metrics: &'a [Metric],
    suspects: Option<&'a Suspects>,
    growth: Growth,
    /// The spans so far.
    end: Sum,
}

impl<D: Discipline> Replication for Run<'_, D> {
    fn advance(&mut self, span: f64, meter: &Meter) -> Result<(), Halt> {
        let end = self.end.extend_by(span);
        loop {
            let count_at = self.growth.due_before(self.suspects, end);
            self.state.run_to(count_at.unwrap_or(end), &mut self.books, meter)?;
            if count_at.is_none() {
                break;
            }
            self.growth.count(self.suspects, |_| self.state.station.jobs())?;
        }
        self.patient.as_mut().map_or(Ok(()), |patient| patient.run_to(end, meter))
    }

    fn take(&mut self) -> Outcome {
        let State { station, clock, events, .. } = &mut self.state;
        let usage = station.take_usage();
        let mut observations = self.books.take(self.metrics, *clock, usage, station.residents());
        let more = self.patient.as_mut().map_or(0, |patient| patient.take(&mut observations));
        Outcome { observations, events: std::mem::take(events) + more }
    }

    fn probes(&self) -> Vec<f64> {
        self.state.station.probes().to_vec()
    }
}
