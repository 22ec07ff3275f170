//! A convex relaxation of "these hops lose work", and its cheapest point.
//!
//! The variables are the external rates x, the hops' outputs y and the nodes' levels L. With a node's weights W summing
//! to 1, every flow has y <= input, y <= W L and sum y <= capacity. A hop that passes has y = input. One that is
//! clipped has y = W L at a full node. The cost depends on x alone, so Benders' decomposition applies: the simplex
//! method finds a half-space in x that the present rates miss, and the tilt moves to meet it.

use std::rc::Rc;

use fluxq_model::gps_network::{Layout, Place, TIE};

use super::cumulants::Cumulants;
use super::flows::Flows;
use super::simplex::{Check, Simplex, least};
use super::tilt::{Cut, Tilt};

/// A target must lose this share of its traffic. The event is open, and the closure of an empty set is empty: with
/// ">=", the second of two equal nodes in tandem would overflow. The margin's effect on the cost is taken out again.
const MARGIN: f64 = 5e-9;
/// Rates stay this far inside their range, at whose ends the tilt is infinite. An open event loses nothing by it.
const INSET: f64 = 1e-10;
/// The play around the tilt's rates, so that a half-space found is missed by more than the tilt's own tolerance.
const PLAY: f64 = 1e-11;
const MOST_CUTS: usize = 2_000;

/// The event that all targets lose work.
#[derive(Debug, Clone)]
pub(super) struct Event {
    pub(super) flows: Flows,
    /// One for each of the layout's classes.
    pub(super) laws: Vec<Cumulants>,
    /// Each a hop, and the loss that it must exceed.
    pub(super) targets: Vec<(usize, f64)>,
    /// A class that may send any less than its rate at no cost, as it would with fewer sources.
    pub(super) thinned: Option<usize>,
}

impl Event {
    /// `laws` has one for each class of the whole network.
    pub(super) fn new(layout: Layout, places: &[Place], laws: &[Cumulants]) -> Self {
        let laws = layout.classes().into_iter().map(|class| laws[class].clone()).collect();
        let targets = places.iter().map(|&place| (layout.position(place), 0.0)).collect();
        Self { flows: Flows::new(layout), laws, targets, thinned: None }
    }

    pub(super) fn holds_at(&mut self, rates: &[f64]) -> bool {
        self.flows.solve(rates);
        let flows = &self.flows;
        self.targets.iter().all(|&(hop, excess)| flows.loss(hop) > excess + TIE * flows.layout.server_of(hop).capacity)
    }
}

/// What is assumed of a hop.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Open,
    Passes,
    Clipped,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Solved {
    Optimal,
    Empty,
    /// Rounding prevented an answer.
    Stuck,
}

/// A row or a column of the linear program, and the amount of work that its unit stands for.
#[derive(Debug, Clone, Copy, Default)]
struct Scaled {
    variable: usize,
    unit: f64,
}

#[derive(Debug, Clone, Copy, Default)]
struct HopRows {
    output: Scaled,
    /// input - y, without the backlog.
    loss: Scaled,
    /// W L - y.
    unused_share: Scaled,
    /// The node's sum of y.
    served: Scaled,
    capacity: f64,
    margin: f64,
}

pub(super) struct Relaxation {
    pub(super) event: Event,
    simplex: Simplex,
    /// The first columns, one for each class.
    rates: Vec<Scaled>,
    /// What each class really sends: its rate, unless it is thinned.
    sent: Vec<Scaled>,
    hops: Vec<HopRows>,
    open_bounds: Vec<[f64; 2]>,
    /// What is known before any branching.
    pub(super) root: Vec<Fate>,
}

/// A linear program being written, in units that bring each column and row to the order of 1.
#[derive(Default)]
struct Program {
    bounds: Vec<[f64; 2]>,
    rows: Vec<Vec<(usize, f64)>>,
}

impl Program {
    fn column(&mut self, low: f64, high: f64, capacity: f64) -> Scaled {
        let unit = if high > 0.0 { high.min(capacity) } else { 1e-6 * capacity };
        self.bounds.push([low / unit, high / unit]);
        Scaled { variable: self.bounds.len() - 1, unit }
    }

    /// Rows are added after all the columns.
    fn row(&mut self, terms: &[(Scaled, f64)]) -> Scaled {
        let unit = terms.iter().map(|(column, factor)| column.unit * factor.abs()).fold(0.0, f64::max);
        self.rows.push(terms.iter().map(|(column, factor)| (column.variable, factor * column.unit / unit)).collect());
        Scaled { variable: self.bounds.len() + self.rows.len() - 1, unit }
    }
}

impl Relaxation {
    pub(super) fn new(event: Event) -> Self {
        let Flows { layout, class_of, backlog, .. } = &event.flows;
        let (mut program, mut hops) = (Program::default(), vec![HopRows::default(); layout.hops.len()]);
        layout.servers.iter().for_each(|node| node.hops.iter().for_each(|&hop| hops[hop].capacity = node.capacity));
        let entries: Vec<f64> = (0..hops.len()).filter(|&h| layout.hops[h].first).map(|h| hops[h].capacity).collect();
        let mut rate = |(law, &capacity): (&Cumulants, &f64)| {
            let inset = INSET * (law.highest() - law.lowest()).min(capacity);
            program.column(law.lowest() + inset, law.highest() - inset, capacity)
        };
        let rates: Vec<Scaled> = event.laws.iter().zip(&entries).map(&mut rate).collect();
        let mut sent = rates.clone();
        if let Some(class) = event.thinned {
            sent[class] = program.column(0.0, event.laws[class].highest(), entries[class]);
        }
        let mut most_input = vec![0.0f64; hops.len()];
        for (index, hop) in layout.hops.iter().enumerate() {
            let upstream = || most_input[index - 1].min(hops[index - 1].capacity);
            most_input[index] =
                backlog[index] + if hop.first { event.laws[class_of[index]].highest() } else { upstream() };
            let capacity = hops[index].capacity;
            hops[index].output = program.column(0.0, most_input[index].min(capacity), capacity);
        }
        let share =
            |hop: usize, at: &[usize]| layout.hops[hop].weight / at.iter().map(|&h| layout.hops[h].weight).sum::<f64>();
        let levels: Vec<Scaled> = (layout.servers.iter())
            .map(|node| {
                let sated = node.hops.iter().map(|&hop| most_input[hop].min(node.capacity) / share(hop, &node.hops));
                program.column(node.capacity, sated.fold(node.capacity, f64::max), node.capacity)
            })
            .collect();
        let mut root = vec![Fate::Open; hops.len()];
        for (node, level) in layout.servers.iter().zip(levels) {
            let served = program.row(&node.hops.iter().map(|&hop| (hops[hop].output, 1.0)).collect::<Vec<_>>());
            for &hop in &node.hops {
                let input = if layout.hops[hop].first { sent[class_of[hop]] } else { hops[hop - 1].output };
                let output = hops[hop].output;
                hops[hop].loss = program.row(&[(input, 1.0), (output, -1.0)]);
                hops[hop].unused_share = program.row(&[(level, share(hop, &node.hops)), (output, -1.0)]);
                hops[hop].served = served;
                let fair = most_input[hop] / layout.hops[hop].weight;
                let most_load: f64 = node.hops.iter().map(|&h| most_input[h].min(layout.hops[h].weight * fair)).sum();
                root[hop] = if most_load > node.capacity * (1.0 + TIE) { Fate::Open } else { Fate::Passes };
            }
        }
        let withheld = event.thinned.map(|class| program.row(&[(rates[class], 1.0), (sent[class], -1.0)]));
        let mut simplex = Simplex::new(program.bounds, program.rows);
        withheld.inspect(|row| simplex.bounds[row.variable][0] = 0.0);
        for (rows, backlog) in hops.iter().zip(backlog) {
            simplex.bounds[rows.loss.variable][0] = -backlog / rows.loss.unit;
            simplex.bounds[rows.unused_share.variable][0] = 0.0;
            simplex.bounds[rows.served.variable][1] = rows.capacity / rows.served.unit;
        }
        for &(hop, excess) in &event.targets {
            simplex.bounds[hops[hop].loss.variable][0] += excess / hops[hop].loss.unit + MARGIN;
            (hops[hop].margin, root[hop]) = (MARGIN, Fate::Clipped);
        }
        Self { open_bounds: simplex.bounds.clone(), event, simplex, rates, sent, hops, root }
    }

    /// The steps of arithmetic so far, roughly.
    pub(super) fn work(&self) -> u64 {
        self.simplex.work
    }

    /// Moves `tilt`, the solution of a looser problem, to the cheapest point with these fates.
    pub(super) fn solve(&mut self, fates: &[Fate], tilt: &mut Tilt) -> Solved {
        let bounds = &mut self.simplex.bounds;
        bounds.copy_from_slice(&self.open_bounds);
        for (rows, fate) in self.hops.iter().zip(fates) {
            match fate {
                Fate::Open => {}
                Fate::Passes => bounds[rows.loss.variable][1] = bounds[rows.loss.variable][0],
                Fate::Clipped => {
                    bounds[rows.unused_share.variable][1] = 0.0;
                    bounds[rows.served.variable][0] = bounds[rows.served.variable][1];
                }
            }
        }
        if bounds.iter().any(|[low, high]| low > high) {
            return Solved::Empty;
        }
        let mut cuts = tilt.cuts();
        for round in 0..MOST_CUTS {
            let proof = match self.check_at(tilt) {
                Check::Feasible => return Solved::Optimal,
                Check::Infeasible(proof) => proof,
                Check::Stuck => break,
            };
            let cut = self.cut(&proof);
            // The tilt needs half-spaces that some rates within their ranges can meet.
            if round == 0 {
                self.simplex.bounds[..self.rates.len()].copy_from_slice(&self.open_bounds[..self.rates.len()]);
                match self.simplex.check() {
                    Check::Feasible => {}
                    Check::Infeasible(_) => return Solved::Empty,
                    Check::Stuck => break,
                }
            }
            let before = tilt.thetas.clone();
            cuts.push(Rc::new(cut));
            self.simplex.work += 500 * self.rates.len() as u64;
            if !tilt.meet(&self.event.laws, &cuts) || tilt.thetas == before {
                break;
            }
        }
        Solved::Stuck
    }

    fn check_at(&mut self, tilt: &Tilt) -> Check {
        for (column, class) in self.rates.iter().zip(&tilt.classes) {
            let rate = class.rate / column.unit;
            let play = if class.variance > 0.0 { PLAY * rate.max(1.0) } else { 0.0 };
            self.simplex.bounds[column.variable] = [rate - play, rate + play];
        }
        self.simplex.check()
    }

    /// The proof's sum is 0, so its part in the random rates is at most minus the least of the rest.
    fn cut(&self, proof: &[f64]) -> Cut {
        let random = |variable: usize| self.event.laws.get(variable).is_some_and(Cumulants::is_random);
        let size =
            (0..self.rates.len()).filter(|&class| random(class)).map(|class| proof[class].abs()).fold(0.0, f64::max);
        let rest = (0..proof.len()).filter(|&variable| !random(variable));
        let bound: f64 = rest.map(|variable| least(proof[variable], self.simplex.bounds[variable])).sum();
        let margin: f64 = self.hops.iter().map(|rows| rows.margin * proof[rows.loss.variable].max(0.0)).sum();
        let slope = |rate: &Scaled| if random(rate.variable) { -proof[rate.variable] / rate.unit / size } else { 0.0 };
        Cut { normal: self.rates.iter().map(slope).collect(), bound: (bound - margin) / size, margin: margin / size }
    }

    fn amount(&self, of: Scaled) -> f64 {
        self.simplex.values[of.variable] * of.unit
    }

    /// What the classes send at the last optimum.
    pub(super) fn sent(&self, tilt: &Tilt) -> Vec<f64> {
        let mut rates = tilt.rates();
        self.event.thinned.inspect(|&class| rates[class] = self.amount(self.sent[class]).clamp(0.0, rates[class]));
        rates
    }

    /// A hop's output at the last optimum, less its true output in the event's flows. 0 if that is rounding.
    pub(super) fn surplus(&self, hop: usize) -> f64 {
        let surplus = self.output(hop) - self.event.flows.output[hop];
        if surplus.abs() > 0.02 * MARGIN * self.hops[hop].output.unit { surplus } else { 0.0 }
    }

    pub(super) fn output(&self, hop: usize) -> f64 {
        self.amount(self.hops[hop].output)
    }

    /// How far a hop is, at the last optimum, from passing and from being clipped, as shares of its traffic.
    pub(super) fn distances(&self, hop: usize) -> [f64; 2] {
        let rows = &self.hops[hop];
        let from_clipped = self.amount(rows.unused_share).max(rows.capacity - self.amount(rows.served));
        [self.amount(rows.loss) + self.event.flows.backlog[hop], from_clipped].map(|amount| amount / rows.output.unit)
    }
}
