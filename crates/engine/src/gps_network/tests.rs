//! The slot of a network, and the distributions of the traffic.

use fluxq_model::Model;
use fluxq_model::gps_network::GpsNetwork;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Map, Value, json};

use super::network::Network;
use super::traffic::{Sources, Traffic};
use crate::Streams;

fn parse(nodes: Value, classes: Value) -> GpsNetwork {
    let scenario = json!({ "model": { "gps_network": { "nodes": nodes, "classes": classes } } });
    let Model::GpsNetwork(query) = Model::parse(&scenario.to_string()).unwrap() else { unreachable!() };
    query.system
}

fn one_class(sources: u64, source: &Value) -> Vec<Sources> {
    let classes = json!({ "c": { "route": ["n"], "sources": sources, "source": source } });
    let system = parse(json!({ "n": { "capacity": 1 } }), classes);
    Sources::of(&system, &system.layout(), true)
}

/// Independent paths of one class's work under a tilt.
fn paths<'a>(
    sources: &'a [Sources],
    stretches: &[(usize, f64)],
    slots: usize,
) -> impl Iterator<Item = Vec<f64>> + use<'a> {
    let (mut traffic, laws) = (Traffic::new(sources, &Streams::from_seed(1)), [sources[0].tilted_law(stretches)]);
    std::iter::repeat_with(move || {
        let mut path = vec![0.0; slots];
        traffic.restart();
        path.chunks_mut(1).for_each(|work| traffic.draw(&laws, work));
        path
    })
}

/// False alarms: 6e-7 a call.
fn assert_mean(samples: impl Iterator<Item = f64>, truth: f64) {
    let samples: Vec<f64> = samples.take(20_000).map(|sample| sample - truth).collect();
    let z = samples.iter().sum::<f64>() / samples.iter().map(|error| error * error).sum::<f64>().sqrt();
    assert!(z.abs() < 5.0, "z = {z} against {truth}");
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default()
    })]

    /// On cyclic networks too, where this says that the slot is a fixed point.
    #[test]
    fn water_filling_conserves_work_and_shares_it_by_weight(
        nodes in prop::array::uniform4((1..30, 0..4)),
        classes in prop::collection::vec((Just(vec![0, 1, 2, 3]).prop_shuffle(), 1..5usize, 1..9), 1..7),
        slots in prop::collection::vec(prop::array::uniform6(0..12), 12),
    ) {
        let node = |(index, (capacity, buffer))| (format!("n{index}"), json!({ "capacity": capacity, "buffer": buffer }));
        let class = |(index, (route, hops, weight)): (usize, (Vec<i32>, usize, i32))| {
            let route: Vec<String> = route[..hops].iter().map(|node| format!("n{node}")).collect();
            let source = json!({ "regulated": { "peak": 2, "mean": 1 } });
            (format!("c{index}"), json!({ "route": route, "weight": weight, "source": source }))
        };
        let nodes: Map<_, _> = nodes.into_iter().enumerate().map(node).collect();
        let classes: Map<_, _> = classes.into_iter().enumerate().map(class).collect();
        let layout = parse(nodes.into(), classes.into()).layout();
        let mut network = Network::empty(&layout, 1.0);
        for arrivals in slots.into_iter().map(|slot| slot.map(f64::from)) {
            let before = network.queues.clone();
            network.step(&arrivals);
            let demand = |hop: usize| before[hop].content + network.input(hop, &arrivals);
            let level = |hop: usize| network.queues[hop].served / layout.hops[hop].weight;
            for server in &layout.servers {
                let wanted: f64 = server.hops.iter().map(|&hop| demand(hop)).sum();
                let served: f64 = server.hops.iter().map(|&hop| network.queues[hop].served).sum();
                prop_assert!((served - wanted.min(server.capacity)).abs() < 1e-12);
                for &hop in &server.hops {
                    let queue = network.queues[hop];
                    prop_assert!((queue.served + queue.content + queue.lost - demand(hop)).abs() < 1e-12);
                    prop_assert!((0.0..=server.buffer).contains(&queue.content));
                    prop_assert!(queue.lost == 0.0 || (queue.content == server.buffer && queue.lost > 1e-10));
                    let sated = demand(hop) - queue.served < 1e-12;
                    prop_assert!(sated || server.hops.iter().all(|&rival| level(rival) <= level(hop) + 1e-12));
                }
            }
        }
    }
}

#[test]
fn one_periodic_source_sends_one_burst_in_each_period() {
    let sources = one_class(1, &json!({ "on_off": { "peak": 1, "on_probability": 0.33, "period": 10 } }));
    for path in paths(&sources, &[(1, 0.0)], 30).take(200) {
        let switches = path.windows(2).take(10).filter(|pair| pair[0] != pair[1]).count();
        assert!(path[..20] == path[10..] && switches == 2 && [3.0, 4.0].contains(&path[..10].iter().sum()), "{path:?}");
    }
}

/// The covariances of one source at a lag of 2 slots follow from its definition. A tilted path, weighted back, must
/// show the same.
#[test]
fn every_source_has_its_mean_and_covariance_under_any_tilt() {
    let laws = [
        (json!({ "on_off": { "peak": 2, "on_probability": 0.3 } }), 0.6, 0.0),
        (json!({ "levels": { "rates": [1, 0, 4], "probabilities": [0.5, 0.4, 0.1] } }), 0.9, 0.0),
        (json!({ "on_off": { "peak": 1, "on_probability": 0.2, "mean_on": 5 } }), 0.2, 0.16 * 0.75 * 0.75),
        (json!({ "on_off": { "peak": 1, "on_probability": 0.33, "period": 10 } }), 0.33, 0.13 - 0.33 * 0.33),
        (json!({ "on_off": { "peak": 1, "on_probability": 0.5, "period": 3 } }), 0.5, 0.5 / 3.0 - 0.25),
    ];
    for (source, mean, covariance) in laws {
        let sources = one_class(12, &source);
        for stretches in [&[(1, 0.0)][..], &[(4, 0.08)], &[(2, -0.1), (3, 0.1)]] {
            let thetas = || stretches.iter().flat_map(|&(slots, theta)| std::iter::repeat_n(theta, slots));
            let log_mean = sources[0].tilted_law(stretches).log_mean;
            let ratio =
                |path: &[f64]| (log_mean - thetas().zip(path).map(|(theta, work)| theta * work).sum::<f64>()).exp();
            let product = |path: &[f64]| (path[3] - 12.0 * mean) * (path[5] - 12.0 * mean);
            assert_mean(paths(&sources, stretches, 6).map(|path| ratio(&path) * path[1]), 12.0 * mean);
            assert_mean(paths(&sources, stretches, 6).map(|path| ratio(&path) * product(&path)), 12.0 * covariance);
        }
    }
}

#[test]
fn a_billion_sources_have_the_binomial_variance() {
    for extra in [json!({}), json!({ "mean_on": 4 }), json!({ "period": 1_000_000_000 })] {
        let mut on_off = json!({ "peak": 1, "on_probability": 0.25 });
        on_off.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
        let sources = one_class(1_000_000_000, &json!({ "on_off": on_off }));
        assert_mean(paths(&sources, &[(1, 0.0)], 3).map(|path| (path[2] - 2.5e8).powi(2)), 1.875e8);
    }
}
