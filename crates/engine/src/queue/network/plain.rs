//! Plain replications of a network.

use std::sync::Arc;

use fluxq_model::Query;
use fluxq_model::queue::{Metric, Queue};

use super::books::Accounts;
use super::{Congestion, Network, Plan};
use crate::queue::growth::{Growth, Suspects};
use crate::queue::profile::profile;
use crate::queue::sum::Sum;
use crate::{Halt, Meter, Outcome, Profile, Replication, Simulator, Streams};

pub(in crate::queue) struct Plain {
    plan: Arc<Plan>,
    congestion: Congestion,
    blank_accounts: Accounts,
    profile: Profile,
    suspects: Option<Suspects>,
    /// The stations that are slowest to forget the start.
    busiest: Vec<usize>,
}

impl Plain {
    pub(in crate::queue) fn new(Query { system: queue, metrics, .. }: &Query<Queue, Metric>) -> Result<Self, Halt> {
        let profile = profile(queue, metrics)?;
        Ok(Self {
            congestion: Congestion::of(queue),
            plan: Arc::new(Plan::new(queue)),
            blank_accounts: Accounts::new(queue, metrics),
            suspects: Suspects::of(queue, &profile),
            profile,
            busiest: queue.busiest_stations(),
        })
    }
}

impl Simulator for Plain {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start_congested(&self, streams: &Streams, events: u64) -> Option<Box<dyn Replication + '_>> {
        self.congestion.start(streams, events)
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        let (network, accounts) = (Network::new(&self.plan, streams), self.blank_accounts.clone());
        Box::new(Run { plain: self, network, accounts, growth: Growth::default(), end: Sum::default() })
    }
}

struct Run<'a> {
    plain: &'a Plain,
    network: Network,
    accounts: Accounts,
    growth: Growth,
    /// The spans so far.
    end: Sum,
}

impl Replication for Run<'_> {
    fn advance(&mut self, span: f64, meter: &Meter) -> Result<(), Halt> {
        let (end, suspects) = (self.end.extend_by(span), self.plain.suspects.as_ref());
        loop {
            let count_at = self.growth.due_before(suspects, end);
            self.network.run_to(count_at.unwrap_or(end), &mut self.accounts, meter)?;
            if count_at.is_none() {
                return Ok(());
            }
            self.growth.count(suspects, |station| self.network.jobs_at(station))?;
        }
    }

    fn take(&mut self) -> Outcome {
        let observations = self.accounts.take(&mut self.network);
        Outcome { observations, events: std::mem::take(&mut self.network.events) }
    }

    fn probes(&self) -> Vec<f64> {
        let stations = self.plain.busiest.iter().flat_map(|&station| self.network.station(station).probes());
        std::iter::once(self.network.jobs() as f64).chain(stations).collect()
    }
}
