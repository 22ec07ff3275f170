//! The exponents of Propositions 3.1, 3.2 and 4.1, and their bounds.

use fluxq_model::gps_network::{GpsNetwork, Layout, Place, Source};

use super::branch::{BUDGET, Least, Search};
use super::cumulants::Cumulants;
use super::relaxation::Event;
use crate::{Answer, Kind};

pub(super) const LARGE_DEVIATIONS: &str = "large_deviations";
pub(super) const FICTIONAL: &str = "fictional_network";
const HOEFFDING: &str = "hoeffding";
pub(super) const UNDECIDED: &str = "the search for the most likely traffic mix ran out of its budget or its precision";

/// A network with the distribution of each class.
#[derive(Clone)]
pub(super) struct Theory<'a> {
    pub(super) network: &'a GpsNetwork,
    pub(super) layout: Layout,
    pub(super) laws: Vec<Cumulants>,
}

/// A union of events, each of which is that all of its places lose work.
pub(super) type Union = [Vec<Place>];

impl<'a> Theory<'a> {
    pub(super) fn new(network: &'a GpsNetwork) -> Self {
        Self { network, layout: network.layout(), laws: network.classes.values().map(Cumulants::of).collect() }
    }

    /// The ways in which a class can lose work.
    pub(super) fn along_route(&self, class: usize) -> Vec<Vec<Place>> {
        self.layout.route(class).into_iter().map(|place| vec![place]).collect()
    }

    pub(super) fn event(&self, places: &[Place]) -> Event {
        Event::new(self.layout.upstream_of(places), places, &self.laws)
    }

    pub(super) fn searches(&self, union: &Union) -> Result<Vec<Search>, String> {
        union.iter().map(|places| Search::new(self.event(places))).collect()
    }

    /// A lower bound on the exponent: that of the fictional network of Corollary 4.1, in which every node is fed by
    /// the sources directly. A joint event is at least as rare as its rarest part.
    pub(super) fn fictional(&self, union: &Union) -> Result<f64, String> {
        let alone = |place: &Place| {
            let event = Event::new(self.layout.isolated(place.node), &[*place], &self.laws);
            Ok::<_, String>(Least::of(&mut [Search::new(event)?], f64::INFINITY, BUDGET).cost())
        };
        let joint = |places: &Vec<Place>| places.iter().try_fold(0.0, |most, place| alone(place).map(|x| x.max(most)));
        union.iter().try_fold(f64::INFINITY, |least, places| Ok(joint(places)?.min(least)))
    }

    /// A class that outweighs a rival by a factor F may lose no more than 1 / F of its work, and a search does not see
    /// a loss below its margin.
    pub(super) fn has_extreme_weights(&self) -> bool {
        self.layout.servers.iter().any(|server| {
            let weights = || server.hops.iter().map(|&hop| self.layout.hops[hop].weight);
            weights().fold(0.0, f64::max) > 1.01e6 * weights().fold(f64::INFINITY, f64::min)
        })
    }

    /// Whether the loss depends on a `regulated` class.
    pub(super) fn is_regulated(&self, union: &Union) -> bool {
        let classes = self.layout.upstream_of(&union.concat()).classes();
        classes.into_iter().any(|class| matches!(self.network.class(class).source, Source::Regulated { .. }))
    }

    pub(super) fn add_exponent(&self, union: &Union, budget: u64, answer: &mut Answer) {
        let mut searches = match self.searches(union) {
            Ok(searches) => searches,
            Err(reason) => return answer.decline(LARGE_DEVIATIONS, reason),
        };
        let least = Least::of(&mut searches, f64::INFINITY, budget);
        let kind = if matches!(least, Least::Bounded(_)) { Kind::LowerBound } else { Kind::Exact };
        let regulated = self.is_regulated(union);
        if let Some(value) = answer.add(LARGE_DEVIATIONS, kind, Ok(least.cost())) {
            value.note = match least {
                Least::Bounded(_) => Some(UNDECIDED.into()),
                _ => regulated.then(|| "for regulated sources at their worst, which is on-off".into()),
            };
            if let Least::Attained(index, tilt) = &least {
                let mut rates: Vec<f64> = self.laws.iter().map(Cumulants::mean).collect();
                let classes = searches[*index].relaxation.event.flows.layout.classes();
                classes.into_iter().zip(tilt.rates()).for_each(|(class, rate)| rates[class] = rate);
                value.details = self.network.classes.keys().map(|name| format!("rate[{name}]")).zip(rates).collect();
            }
        }
        // Hoeffding: no source with this peak and mean has a smaller rate function than the on-off one.
        if regulated {
            answer.add(HOEFFDING, Kind::LowerBound, Ok(least.cost()));
        }
    }
}
