//! Plain replications of one station.

use std::marker::PhantomData;

use fluxq_model::Query;
use fluxq_model::queue::{Metric, Queue, Station};

use super::books::Books;
use super::discipline::Discipline;
use super::patient::PatientJobs;
use super::profile::{profile, typical_sojourn};
use super::state::{Plan, State};
use super::sum::Sum;
use crate::{Halt, Horizon, Outcome, Profile, Replication, Simulator, Streams};

pub(super) struct Plain<'a, D> {
    plan: Plan,
    metrics: &'a [Metric],
    blank_books: Books,
    profile: Profile,
    discipline: PhantomData<fn() -> D>,
}

impl<'a, D> Plain<'a, D> {
    pub(super) fn new(query: &'a Query<Queue, Metric>, name: &str, station: &Station) -> Self {
        let (queue, metrics) = (&query.system, &query.metrics[..]);
        Self {
            plan: Plan::new(queue, name, station),
            metrics,
            blank_books: Books::new(metrics, typical_sojourn(queue, station), queue.has_finite_horizon()),
            profile: profile(queue, metrics, name, station),
            discipline: PhantomData,
        }
    }
}

impl<D: Discipline> Simulator for Plain<'_, D> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        let state = State::<D>::new(&self.plan, streams);
        let tag_all = !self.profile.random || self.profile.horizon == Horizon::Finite;
        let patient = PatientJobs::new(&state, self.metrics, tag_all, streams);
        Box::new(Run { state, books: self.blank_books.clone(), patient, metrics: self.metrics, end: Sum::default() })
    }
}

#[derive(Debug, Clone)]
struct Run<'a, D> {
    state: State<'a, D>,
    books: Books,
    patient: Option<PatientJobs<'a, D>>,
    metrics: &'a [Metric],
    /// The spans so far.
    end: Sum,
}

impl<D: Discipline> Replication for Run<'_, D> {
    fn advance(&mut self, span: f64) -> Result<(), Halt> {
        let end = if span.is_finite() {
            self.end.add(span);
            self.end.value()
        } else {
            span
        };
        self.state.run_to(end, &mut self.books)?;
        self.patient.as_mut().map_or(Ok(()), |patient| patient.run_to(end))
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
