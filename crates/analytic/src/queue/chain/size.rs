//! Rough counts of a chain's states, before any is built.

use fluxq_model::queue::Discipline;

use super::conditions::has_retries;
use super::network::{Kind, Network, Site};
use super::service;
use crate::phase_type::multisets;

/// No truncation is accurate that leaves out so few jobs at a station.
const FEWEST_LEVELS: f64 = 3.0;

fn is_open(network: &Network, kind: &Kind) -> bool {
    network.sources[kind.origin].as_ref().is_some_and(|source| source.arrivals.is_some())
}

/// The ways in which the closed jobs can be spread over the stations that have room for all of them.
fn closed_placements(network: &Network) -> f64 {
    let populations = network.sources.iter().map(|source| source.as_ref().and_then(|it| it.class.population));
    let all: u64 = populations.clone().flatten().sum();
    let has_room = |site: &Site| site.region.is_none() && site.station.most_jobs() >= all as f64;
    let (mut placements, mut gain) = (1.0, 1.0f64);
    for (origin, jobs) in populations.enumerate().filter_map(|(origin, jobs)| Some((origin, jobs? as f64))) {
        let own = network.kinds.iter().filter(|kind| kind.origin == origin);
        let steps = Vec::from_iter(own.filter(|kind| kind.station.is_some_and(|at| has_room(&network.sites[at]))));
        let ways = multisets(jobs, steps.len().max(1) as f64);
        // Classes share their servers, so the phases of only one are counted.
        (placements, gain) = (placements * ways, gain.max(placements_in_phases(network, jobs, &steps) / ways));
    }
    placements * gain
}

/// The ways to spread so many `jobs` over these `steps` and their phases, with all servers busy wherever they can be.
fn placements_in_phases(network: &Network, mut jobs: f64, steps: &[&Kind]) -> f64 {
    let (mut cells, mut in_service) = (0.0, 1.0);
    for (index, kind) in steps.iter().enumerate() {
        let is_first_there = steps[..index].iter().all(|earlier| earlier.station != kind.station);
        let phases = if is_first_there { kind.size.ends.len() as f64 } else { 1.0 };
        let servers = kind.station.map_or(0.0, |at| network.sites[at].station.service_places());
        if phases > 1.0 && servers < jobs {
            (jobs, cells, in_service) = (jobs - servers, cells + 1.0, in_service * multisets(servers, phases));
        } else {
            cells += phases;
        }
    }
    in_service * multisets(jobs, f64::max(cells, 1.0))
}

/// The states of a site's copies together, with up to so many open jobs at each.
fn open_placements(network: &Network, place: usize, levels: f64) -> f64 {
    let site = &network.sites[place];
    let here = network.kinds.iter().filter(|kind| kind.station == Some(place) && is_open(network, kind));
    let phases = here.clone().map(|kind| kind.size.ends.len() as f64).reduce(f64::max);
    let (kinds, station) = (here.count() as f64, site.station);
    let levels = levels.min(station.most_jobs());
    let has_one_line = !station.discipline.has_priorities()
        && station.discipline != Discipline::Gps
        && service::order(network, place) != Discipline::Random;
    let in_line = if has_one_line { (levels - station.service_places()).max(0.0) } else { 0.0 };
    // Jobs of the kind with the most phases: up to `served` of them, and more with all servers busy.
    let served = levels.min(station.service_places());
    let in_phases = phases.map_or(1.0, |it| multisets(served, it + 1.0) + (levels - served) * multisets(served, it));
    let contents =
        multisets(levels, kinds + 1.0).max(kinds.powf(in_line)).max(in_phases) * site.speed.speeds.len() as f64;
    let copies = site.copies.len() as f64;
    if site.is_lumped { multisets(copies, contents) } else { contents.powf(copies) }
}

fn arrival_phases(network: &Network) -> f64 {
    let arrivals = network.sources.iter().flatten().filter_map(|source| source.arrivals.as_ref());
    arrivals.map(|arrivals| arrivals.silent.len() as f64).product()
}

/// About the fewest states that an exact answer can need.
pub(super) fn fewest_states(network: &Network) -> f64 {
    // Regions and cancelling tie stations together, so that their states do not multiply.
    let cancels = network.queue.forks.values().any(|fork| fork.cancel);
    let free = (0..network.sites.len()).filter(|place| !cancels && network.sites[*place].region.is_none());
    // Among many like copies, some copy reaches a level that each of them seldom does.
    let further = |site: &Site| if site.is_lumped { f64::from(site.copies.len().ilog(4)) } else { 0.0 };
    let open: f64 =
        free.map(|place| open_placements(network, place, FEWEST_LEVELS + further(&network.sites[place]))).product();
    open * closed_placements(network) * arrival_phases(network)
}

/// About the states of the whole chain. Infinite unless something bounds the jobs everywhere.
pub(super) fn all_states(network: &Network) -> f64 {
    use fluxq_model::queue::WhenRegionFull::Wait;
    let has_open_jobs = network.kinds.iter().any(|kind| is_open(network, kind));
    let gather_outside = has_retries(network) || network.regions.iter().any(|region| region.when_full == Wait);
    let leaves_tasks = network.queue.forks.values().any(|fork| fork.wait_for.is_some() && !fork.cancel);
    let is_limited = network.sites.iter().all(|site| site.station.most_jobs().is_finite());
    if (has_open_jobs && gather_outside) || (!has_open_jobs && leaves_tasks && !is_limited) {
        return f64::INFINITY;
    }
    let room =
        |place: usize| network.sites[place].region.map_or(f64::INFINITY, |it| network.regions[it].max_jobs.value());
    let open: f64 = (0..network.sites.len()).map(|place| open_placements(network, place, room(place))).product();
    open * closed_placements(network) * arrival_phases(network)
}

/// The mean busy servers, were no job lost. A truncation says little before it has passed so many jobs.
pub(super) fn offered_servers(network: &Network) -> f64 {
    let loads = network.queue.offered_loads().into_iter().zip(&network.sites);
    loads.map(|(load, site)| load / site.station.speed.mean()).sum()
}
