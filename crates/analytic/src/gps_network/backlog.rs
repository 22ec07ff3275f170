//! Overflows in two acts: first some buffer fills, and then its backlog helps to overflow the target.
//!
//! Cross traffic may hold a class back upstream and then let it go, say. No steady tilt makes that typical, so an
//! estimator without these targets can miss most of the probability and still look precise.

use fluxq_model::Target;
use fluxq_model::gps_network::{Memory, Place};

use super::exponent::Union;
use super::tilt_hints::{Buffers, FADED, Scout, distinct, least_cost};

/// As logarithms of probabilities: the step between the backlogs tried, how much dearer than its use a backlog may be,
/// and the cost of one that needs no tilt to be seen.
const STEP: f64 = 3.0;
const SLACK: f64 = 4.0;
const COMMON: f64 = 1.0;
const MOST_STEPS: f64 = 8.0;
/// For one backlog, and for all together.
const MOST_FIRST_ACTS: usize = 6;
const MOST_TARGETS: usize = 1_000;

impl Scout<'_> {
    /// The targets in two acts that are about as likely as `direct`, the targets in one, or more so.
    pub(super) fn after_backlogs(&mut self, union: &Union, direct: &[Target]) -> Option<Vec<Target>> {
        let (network, likeliest) = (self.theory.network, direct.iter().min_by(|a, b| a.cost.total_cmp(&b.cost))?);
        let (scale, layout) = (network.scale, self.theory.layout.upstream_of(&union.concat()));
        let ceiling = likeliest.cost + (FADED - SLACK) / scale;
        // What a unit of backlog could save the event.
        let near = direct.iter().filter(|target| target.cost <= likeliest.cost + SLACK / scale);
        let worth = near.flat_map(|target| &target.tilt[1..]).fold(0.0, |most: f64, theta| most.max(theta.abs()));
        let largest = layout.servers.iter().map(|server| server.buffer).fold(0.0, f64::max);
        let steps = (worth * largest / STEP).ceil().clamp(1.0, MOST_STEPS);
        // Sources with memory seldom fill a target's own buffer in one way and then overflow it in another.
        let forgetful = layout.classes().iter().all(|&class| network.class(class).source.memory() == Memory::None);
        // More of a class can help if it meets a target, or if some likely way to overflow wants more of it.
        let helps = |class: usize| {
            let meets = |place: &Place| layout.route(class).iter().any(|visited| visited.node == place.node);
            union.iter().flatten().any(meets)
                || direct.iter().any(|way| way.cost < ceiling && way.tilt[1 + class] > 0.0)
        };
        let mut targets = Vec::new();
        for held in (1..=steps as u32).map(|step| f64::from(step) / steps) {
            let mut groups: Vec<(Vec<Place>, Vec<Target>)> = Vec::new();
            for (index, hop) in layout.hops.iter().enumerate() {
                let (buffer, own) = (layout.server_of(index).buffer, union.iter().all(|all| all.contains(&hop.place)));
                let affordable = ((worth * held * buffer + SLACK) / scale).min(ceiling);
                let place = [vec![hop.place]];
                if buffer > 0.0
                    && (forgetful || !own)
                    && helps(hop.place.class)
                    && self.theory.fictional(&place).ok()? < affordable
                {
                    let fillings = self.in_any_window(&place, Buffers::filling(held), affordable)?;
                    if least_cost(&fillings) < affordable {
                        groups.push((vec![hop.place], distinct(fillings, SLACK / scale, MOST_FIRST_ACTS)));
                    }
                }
            }
            groups.extend(self.together(&groups));
            for (backlogged, fillings) in &groups {
                let buffers = Buffers { filled: 1.0, held, backlogged };
                let overflows = distinct(self.in_any_window(union, buffers, ceiling)?, FADED / scale, MOST_TARGETS);
                for overflow in overflows.iter().filter(|overflow| overflow.cost < ceiling) {
                    match fillings[0].cost {
                        cost if cost * scale < COMMON => {
                            targets.push(Target { cost: overflow.cost + cost, ..overflow.clone() })
                        }
                        _ => targets.extend(fillings.iter().map(|filling| self.in_turn(filling, overflow))),
                    }
                }
            }
        }
        targets.retain(|target| target.cost < ceiling);
        Some(distinct(targets, FADED / scale, MOST_TARGETS))
    }

    /// Each backlog with all the cheaper ones that its filling brings about anyway: those at its node, and common ones.
    fn together(&self, alone: &[(Vec<Place>, Vec<Target>)]) -> Vec<(Vec<Place>, Vec<Target>)> {
        let with_company = |(own, fillings): &(Vec<Place>, Vec<Target>)| {
            let joins = |(other, theirs): &&(Vec<Place>, Vec<Target>)| {
                let common = theirs[0].cost * self.theory.network.scale < SLACK;
                theirs[0].cost <= fillings[0].cost && (common || other[0].node == own[0].node)
            };
            let places: Vec<Place> = alone.iter().filter(joins).map(|(places, _)| places[0]).collect();
            (places.len() > 1).then(|| (places, fillings.clone()))
        };
        alone.iter().filter_map(with_company).collect()
    }

    /// One act after the other. For a source with memory each tilt moves the other act's work too, so the pair is
    /// solved again, in the normal approximation, to move each as far as it would alone.
    fn in_turn(&mut self, filling: &Target, overflow: &Target) -> Target {
        let slots = [overflow.tilt[0], filling.tilt[0], overflow.tilt[0] + filling.tilt[0]];
        let laws = slots.map(|slots| self.laws(slots as usize));
        let (mut tilts, mut cost) = ([overflow.tilt.clone(), filling.tilt.clone()], overflow.cost + filling.cost);
        for class in 0..laws[0].len() {
            let [late, early, both] = [0, 1, 2].map(|act| laws[act][class].tilted(0.0).variance * slots[act].powi(2));
            let (covariance, thetas) = ((both - late - early) / 2.0, [tilts[0][1 + class], tilts[1][1 + class]]);
            if covariance.abs() > 1e-6 * both && late * early > 0.0 {
                // A little noise keeps the pair solvable when one act all but fixes the other.
                let covariance = 0.98 * covariance;
                let (moves, determinant) = ([thetas[0] * late, thetas[1] * early], late * early - covariance.powi(2));
                let solved = [moves[0] * early - moves[1] * covariance, moves[1] * late - moves[0] * covariance];
                // An act that did not tilt this class does not mind where it goes.
                for act in (0..2).filter(|_| thetas[0] != 0.0 && thetas[1] != 0.0) {
                    tilts[act][1 + class] = solved[act] / determinant;
                    cost += 0.5 * (tilts[act][1 + class] - thetas[act]) * moves[act];
                }
            }
        }
        Target { cost: cost.max(overflow.cost).max(filling.cost), tilt: tilts.concat() }
    }
}
