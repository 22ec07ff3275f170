//! Properties of the flows and of the branch and bound, on random networks.

use fluxq_model::Model;
use fluxq_model::gps_network::{GpsNetwork, Place};
use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, RngSeed, TestRng};
use serde_json::{Map, Value, json};

use super::branch::{BUDGET, Least, State};
use super::exponent::Theory;
use super::flows::Flows;
use super::relaxation::{Fate, Relaxation, Solved};
use super::tilt::Tilt;
use super::window::window_law;
use crate::{Answer, Kind};

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() }
}

fn parse(nodes: Value, classes: Value) -> GpsNetwork {
    let scenario = json!({ "model": { "gps_network": { "scale": 10, "nodes": nodes, "classes": classes } } });
    let Model::GpsNetwork(query) = Model::parse(&scenario.to_string()).unwrap() else { unreachable!() };
    query.system
}

/// Round numbers, so that ties are common. Half of the networks are feedforward, with weights of the nodes' own.
fn networks(nodes: usize, classes: usize) -> impl Strategy<Value = GpsNetwork> {
    let weight = || prop::sample::select(vec![1.0, 1.0, 2.0, 3.0, 0.7, 0.01, 1e4]);
    let route = (Just((0..nodes).collect::<Vec<_>>()).prop_shuffle(), 1..=nodes.min(4));
    let class = (route, weight(), weight(), 1..4, 0..12);
    (prop::collection::vec(class, 2..=classes), prop::collection::vec(8..20, nodes), any::<bool>()).prop_map(
        |(classes, headroom, feedforward)| {
            let (mut loads, mut weights) = (vec![0.0; headroom.len()], vec![Map::new(); headroom.len()]);
            let mut described = Map::new();
            for (index, ((mut route, hops), weight, own_weight, peak, kind)) in classes.into_iter().enumerate() {
                route.truncate(hops);
                if feedforward {
                    route.sort();
                    weights[route[0]].insert(format!("c{index}"), own_weight.into());
                }
                route.iter().for_each(|&node| loads[node] += 0.5 * f64::from(peak));
                let source = match kind {
                    0 => json!({ "levels": { "rates": [0.5], "probabilities": [1] } }),
                    1 | 2 => json!({ "levels": { "rates": [0.25, 0.5, peak], "probabilities": [0.5, 0.3, 0.2] } }),
                    _ => json!({ "on_off": { "peak": peak, "on_probability": f64::from(kind) / 22.0 } }),
                };
                let route: Vec<String> = route.iter().map(|node| format!("n{node}")).collect();
                described.insert(format!("c{index}"), json!({ "route": route, "weight": weight, "source": source }));
            }
            let node = |index: usize| {
                let capacity = (loads[index] * f64::from(headroom[index]) * 0.4).round().max(1.0) / 4.0;
                (format!("n{index}"), json!({ "capacity": capacity, "weights": weights[index] }))
            };
            parse((0..headroom.len()).map(node).collect::<Map<_, _>>().into(), described.into())
        },
    )
}

fn least(theory: &Theory, places: &[Place]) -> Least {
    Least::of(&mut theory.searches(&[places.to_vec()]).unwrap(), f64::INFINITY, BUDGET)
}

/// The cheapest point over every pattern of passing and clipped hops, with no bounding and no shortcuts at the root.
fn enumerated(theory: &Theory, places: &[Place]) -> f64 {
    let mut relaxation = Relaxation::new(theory.event(places));
    let event = relaxation.event.clone();
    let (hops, mut cheapest) = (event.flows.layout.hops.len(), f64::INFINITY);
    for pattern in (0..1u32 << hops).filter(|pattern| event.targets.iter().all(|(hop, _)| pattern >> hop & 1 == 1)) {
        let fates: Vec<Fate> =
            (0..hops).map(|hop| [Fate::Passes, Fate::Clipped][(pattern >> hop & 1) as usize]).collect();
        let mut tilt = Tilt::none(&event.laws);
        match relaxation.solve(&fates, &mut tilt) {
            Solved::Optimal => cheapest = cheapest.min(tilt.on_closure(&event.laws).cost()),
            solved => assert_eq!(solved, Solved::Empty),
        }
    }
    cheapest
}

fn same(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= 1e-8 * a.min(b) + 1e-15
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn flows_conserve_work_and_share_it_by_weight(network in networks(5, 8), rates in prop::array::uniform8(0..13)) {
        let mut flows = Flows::new(network.layout());
        flows.solve(&rates.map(|rate| f64::from(rate) / 4.0));
        for server in &flows.layout.servers {
            let total = |of: &[f64]| server.hops.iter().map(|&hop| of[hop]).sum::<f64>();
            prop_assert!((total(&flows.output) - total(&flows.input).min(server.capacity)).abs() < 1e-12);
            let level = |hop: usize| flows.output[hop] / flows.layout.hops[hop].weight;
            for &clipped in server.hops.iter().filter(|&&hop| flows.loss(hop) > 1e-12) {
                prop_assert!(server.hops.iter().all(|&hop| level(hop) <= level(clipped) * (1.0 + 1e-9)));
            }
        }
    }

    #[test]
    fn branch_and_bound_equals_full_enumeration(network in networks(3, 4), picks: [prop::sample::Index; 2], joint: bool) {
        let theory = Theory::new(&network);
        let mut places: Vec<Place> = picks[..1 + usize::from(joint)].iter().map(|pick| pick.get(&theory.layout.hops).place).collect();
        places.dedup();
        let (found, truth) = (least(&theory, &places), enumerated(&theory, &places));
        prop_assert!(!matches!(found, Least::Bounded(_)) && same(found.cost(), truth), "{found:?} against {truth}");
    }

    /// This uses only the flows and the rate functions, so it checks the linear programs too.
    #[test]
    fn no_overflowing_mix_is_cheaper_or_uncovered(network in networks(4, 6), pick: prop::sample::Index) {
        let theory = Theory::new(&network);
        let places = vec![pick.get(&theory.layout.hops).place];
        let mut searches = theory.searches(std::slice::from_ref(&places)).unwrap();
        let cost = Least::of(&mut searches, f64::INFINITY, BUDGET).cost();
        let mut event = theory.event(&places);
        if let Some(leaf) = searches[0].cheapest() {
            let paid: f64 = leaf.tilt.classes.iter().map(|class| class.cost).sum();
            prop_assert!(leaf.state == State::Attained && event.holds_at(&leaf.tilt.rates()));
            prop_assert!((paid - cost).abs() < 1e-5 * cost + 1e-12, "{paid} against {cost}");
        }
        let mut generator = TestRng::deterministic_rng(RngAlgorithm::default());
        for _ in 0..400 {
            let mix: Vec<_> = event.laws.iter().map(|law| law.tilted(f64::from(generator.next_u32() % 600) / 100.0 - 2.0)).collect();
            let rates: Vec<f64> = mix.iter().map(|class| class.rate).collect();
            let beyond = |tilt: &Tilt| {
                let steps = rates.iter().zip(tilt.rates()).map(|(rate, own)| rate - own);
                steps.zip(&tilt.thetas).map(|(step, theta)| step * theta).sum::<f64>() > -1e-6
            };
            if event.holds_at(&rates) {
                prop_assert!(mix.iter().map(|class| class.cost).sum::<f64>() >= cost * (1.0 - 1e-9));
                prop_assert!(searches[0].cover().any(|leaf| beyond(&leaf.tilt)));
            }
        }
    }

    #[test]
    fn corollary_4_1_holds(network in networks(5, 7)) {
        let theory = Theory::new(&network);
        let (mut least_true, mut least_fictional) = (f64::INFINITY, f64::INFINITY);
        for hop in &theory.layout.hops {
            let (found, fictional) = (least(&theory, &[hop.place]), theory.fictional(&[vec![hop.place]]).unwrap());
            prop_assert!(!matches!(found, Least::Bounded(_)));
            prop_assert!(fictional <= found.cost() || same(fictional, found.cost()));
            (least_true, least_fictional) = (least_true.min(found.cost()), least_fictional.min(fictional));
        }
        prop_assert!(same(least_true, least_fictional), "{least_true} against {least_fictional}");
    }
}

#[test]
fn a_spent_budget_gives_a_bound_and_says_so() {
    let class = |route: &[&str], weight: f64, on: f64| json!({ "route": route, "weight": weight, "source": { "on_off": { "peak": 2, "on_probability": on } } });
    let classes =
        json!({ "a": class(&["m"], 0.4, 0.5), "b": class(&["m", "n"], 0.4, 0.3), "c": class(&["n"], 0.2, 0.3) });
    let network = parse(json!({ "m": { "capacity": 1.7 }, "n": { "capacity": 2.1 } }), classes);
    let mut answer = Answer::default();
    Theory::new(&network).add_exponent(&[vec![Place { node: 1, class: 2 }]], 0, &mut answer);
    let bound = &answer.values[0];
    assert!(
        bound.kind == Kind::LowerBound && bound.note.is_some() && (0.219..0.259).contains(&bound.value),
        "{bound:?}"
    );
}

#[test]
fn a_window_of_a_periodic_source_has_the_law_of_its_phases() {
    for (period, tenths) in [(1, 3), (4, 5), (5, 3), (7, 9), (10, 1)] {
        let source = json!({ "on_off": { "peak": 1, "on_probability": f64::from(tenths) / 10.0, "period": period } });
        let network = parse(json!({ "n": { "capacity": 1 } }), json!({ "c": { "route": ["n"], "source": source } }));
        for window in 1..25 {
            for level in window_law(network.class(0), window as usize).levels {
                let slots_on =
                    |phase: &i32| (0..window).filter(|t| (phase + 10 * t) % (10 * period) < tenths * period).count();
                let phases = (0..10 * period)
                    .filter(|phase| (slots_on(phase) as f64 / f64::from(window) - level.rate).abs() < 1e-9);
                assert!((phases.count() as f64 / f64::from(10 * period) - level.probability).abs() < 1e-12);
            }
        }
    }
}

#[test]
fn a_window_of_a_markov_source_has_the_variance_of_its_correlations() {
    let source = json!({ "on_off": { "peak": 1, "on_probability": 0.2, "mean_on": 5 } });
    let network = parse(json!({ "n": { "capacity": 1 } }), json!({ "c": { "route": ["n"], "source": source } }));
    let law = window_law(network.class(0), 9).tilted(0.0);
    let correlations: f64 = (0..81).map(|pair: i32| 0.75f64.powi((pair / 9 - pair % 9).abs())).sum();
    assert!((law.rate - 0.2).abs() < 1e-14 && (law.variance - 0.16 * correlations / 81.0).abs() < 1e-14);
}
