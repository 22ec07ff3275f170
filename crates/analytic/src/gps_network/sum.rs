//! Exact overflow probabilities and losses without buffers, as sums over the classes' joint distribution in one slot.
//!
//! Two things keep a sum short. Points at which a target could not lose work even if fed by the sources directly are
//! skipped. Points less likely than a threshold are skipped too, and their probability bounds the error; the threshold
//! falls until that bound is negligible.

use fluxq_model::gps_network::{Place, TIE};

use super::aggregate::{Aggregate, UNDERFLOW};
use super::exponent::{Theory, Union};
use super::flows::Flows;

/// The relative error allowed.
const ACCURACY: f64 = 1e-10;
/// Points times hops in all passes: a few seconds.
const BUDGET: f64 = 4e8;
/// Finding where a row of points starts and ends takes as long as this many of them.
const ROW_COST: f64 = 4.0;
const TOO_LONG: &str = "the sum over all classes' rates has too many terms";

/// What a point adds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Term {
    /// 1 if the event holds.
    Probability,
    /// The work lost at the event's one place, per unit of scale.
    Loss,
}

struct Sum {
    flows: Flows,
    term: Term,
    targets: Vec<Target>,
    /// In the order of summation, each with its position among the layout's classes.
    classes: Vec<(usize, Aggregate)>,
    rates: Vec<f64>,
    /// No term is larger.
    largest_term: f64,
}

struct Target {
    hop: usize,
    class: usize,
    capacity: f64,
    /// The classes at the node, with their weights over the target's.
    rivals: Vec<(usize, f64)>,
}

/// One pass over the points.
#[derive(Default)]
struct Pass {
    threshold: f64,
    /// Only counts the points, to learn cheaply whether they are affordable.
    dry: bool,
    points_left: f64,
    neglected: f64,
}

/// The total of the events' sums.
pub(super) fn exact_sum(theory: &Theory, union: &Union, term: Term) -> Result<f64, String> {
    if theory.layout.upstream_of(&union.concat()).has_buffers() {
        return Err("needs no buffer at this node or upstream of it".into());
    }
    let mut sums =
        union.iter().map(|places| Sum::new(theory, places, term)).collect::<Option<Vec<_>>>().ok_or(TOO_LONG)?;
    // The first pass is short, and only finds the size of the answer.
    let (mut threshold, mut points_left) = (1e-7, BUDGET);
    loop {
        for sum in &mut sums {
            let hops = sum.flows.layout.hops.len() as f64;
            let mut pass = Pass { threshold, dry: true, points_left: points_left / hops, neglected: 0.0 };
            sum.descend(0, 1.0, &mut pass);
            points_left = pass.points_left * hops;
        }
        if points_left < 0.0 {
            return Err(TOO_LONG.into());
        }
        let (mut total, mut error) = (0.0, 0.0);
        for sum in &mut sums {
            let mut pass = Pass { threshold, points_left: f64::INFINITY, ..Pass::default() };
            total += sum.descend(0, 1.0, &mut pass);
            error += pass.neglected * sum.largest_term;
        }
        if error <= ACCURACY * total {
            return Ok(total);
        }
        if threshold <= UNDERFLOW {
            return Err("the value is too small for a double, or 0".into());
        }
        let factor = if total > 0.0 { 0.01 * ACCURACY * total / error } else { threshold.sqrt() };
        threshold = (threshold * factor.max(threshold * threshold)).max(UNDERFLOW);
    }
}

impl Sum {
    fn new(theory: &Theory, places: &[Place], term: Term) -> Option<Self> {
        let flows = Flows::new(theory.layout.upstream_of(places));
        let target = |&place: &Place| {
            let (layout, hop) = (&flows.layout, flows.layout.position(place));
            let server = layout.server_of(hop);
            let rival = |&other: &usize| (flows.class_of[other], layout.hops[other].weight / layout.hops[hop].weight);
            Target {
                hop,
                class: flows.class_of[hop],
                capacity: server.capacity,
                rivals: server.hops.iter().map(rival).collect(),
            }
        };
        let targets: Vec<Target> = places.iter().map(target).collect();
        let (mut classes, mut points, mut widest) = (Vec::new(), 1.0, 1.0f64);
        for (position, class) in flows.layout.classes().into_iter().enumerate() {
            let count = theory.network.count(theory.network.class(class));
            let aggregate = Aggregate::new(count, &theory.laws[class].levels, theory.network.scale)?;
            (points, widest) = (points * aggregate.width() as f64, widest.max(aggregate.width() as f64));
            if points / widest * ROW_COST * flows.layout.hops.len() as f64 > BUDGET {
                return None;
            }
            classes.push((position, aggregate));
        }
        let rates: Vec<f64> = classes.iter().map(|(_, aggregate)| aggregate.highest).collect();
        let largest_term = if term == Term::Loss { rates[targets[0].class] } else { 1.0 };
        // The classes that decide whether a target can lose work go last, where whole rows are then skipped.
        let decides =
            |position: usize| targets.iter().any(|target| target.rivals.iter().any(|rival| rival.0 == position));
        classes.sort_by_key(|(position, aggregate)| (decides(*position), aggregate.values.len()));
        Some(Self { flows, term, targets, classes, rates, largest_term })
    }

    /// The sum over the classes from `depth` on, whose `rates` are at their highest before and after. `weight` is the
    /// probability of the earlier classes' rates.
    fn descend(&mut self, depth: usize, weight: f64, pass: &mut Pass) -> f64 {
        let Some((class, aggregate)) = self.classes.get(depth) else { return weight * self.term() };
        let (class, highest) = (*class, aggregate.highest);
        if !self.targets.iter().all(|target| target.may_lose(&self.rates)) {
            return 0.0;
        }
        let possible = aggregate.values.partition_point(|value| {
            self.rates[class] = value.rate;
            !self.targets.iter().all(|target| target.may_lose(&self.rates))
        });
        let likely = aggregate.before[1..].partition_point(|mass| weight * mass < pass.threshold);
        let start = possible.max(likely);
        let end = aggregate.from.partition_point(|mass| weight * mass >= pass.threshold).max(start);
        let skipped = aggregate.from[end] + if likely > possible { aggregate.before[likely] } else { 0.0 };
        if skipped > 0.0 || aggregate.truncated {
            pass.neglected += weight * skipped + UNDERFLOW;
        }
        let counting = pass.dry && depth + 1 == self.classes.len();
        pass.points_left -= ROW_COST + if counting { (end - start) as f64 } else { 0.0 };
        let mut total = 0.0;
        for index in start..if counting { start } else { end } {
            if pass.points_left < 0.0 {
                break;
            }
            let value = self.classes[depth].1.values[index];
            self.rates[class] = value.rate;
            total += self.descend(depth + 1, weight * value.probability, pass);
        }
        self.rates[class] = highest;
        total
    }

    fn term(&mut self) -> f64 {
        self.flows.solve(&self.rates);
        match self.term {
            _ if self.targets.iter().any(|target| self.flows.loss(target.hop) <= TIE * target.capacity) => 0.0,
            Term::Probability => 1.0,
            Term::Loss => self.flows.loss(self.targets[0].hop),
        }
    }
}

impl Target {
    /// Whether the hop would lose work if its node were fed by the sources directly. This grows with every rate.
    fn may_lose(&self, rates: &[f64]) -> bool {
        let load: f64 = self.rivals.iter().map(|&(class, ratio)| rates[class].min(ratio * rates[self.class])).sum();
        load > self.capacity * (1.0 + 0.5 * TIE)
    }
}
