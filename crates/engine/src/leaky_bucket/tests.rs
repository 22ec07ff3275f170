//! The jumps against a plain loop over slots, which times each cell and uses no formula.

use std::collections::{BTreeMap, VecDeque};

use fluxq_model::leaky_bucket::{LeakyBucket, Metric, Quantity, Statistic};
use fluxq_model::{Model, Scenario};
use fluxq_stats::{Observation, Recorder};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::bucket::Bucket;
use super::collector::{Blind, Collectors, Observer};

fn system(period: u64, pool: u64, buffer: Option<u64>) -> LeakyBucket {
    let buffer = buffer.map_or("inf".into(), |buffer| buffer.to_string());
    let keys = format!("token_period = {period}\npool = {pool}\nbuffer = {buffer}\nsource = {{ bernoulli = 0 }}");
    match Scenario::parse(&format!("[model.leaky_bucket]\n{keys}")).unwrap().points[0].model.clone() {
        Ok(Model::LeakyBucket(query)) => query.system,
        other => panic!("{other:?}"),
    }
}

/// How often each quantity took each value.
#[derive(Debug, Default, PartialEq)]
struct Seen(BTreeMap<(usize, u64), u64>);

impl Observer for Seen {
    fn wants(&self, _: Quantity) -> bool {
        true
    }

    fn see_rising(&mut self, quantity: Quantity, first: u64, step: u64, terms: u64, times: u64) {
        for term in (0..terms).filter(|_| times > 0) {
            *self.0.entry((quantity as usize, first + step * term)).or_default() += times;
        }
    }
}

/// System (1), slot by slot. Returns what it saw, and the cells that it lost.
fn slot_by_slot(system: &LeakyBucket, mut phase: u64, runs: &[(u64, u64)]) -> (Seen, u64) {
    let (mut seen, mut lost, mut tokens) = (Seen::default(), 0, system.pool);
    let (mut waiting, mut last_departure) = (VecDeque::new(), None);
    for (now, cells) in (0..).zip(runs.iter().flat_map(|&(cells, slots)| (0..slots).map(move |_| cells))) {
        if tokens > 0
            && let Some(arrival) = waiting.pop_front()
        {
            tokens -= 1;
            seen.see(Quantity::Wait, now - arrival - 1, 1);
            last_departure.replace(now).into_iter().for_each(|last| seen.see(Quantity::Gap, now - last, 1));
        }
        tokens = (tokens + u64::from(phase == 0)).min(system.pool);
        phase = (phase + 1) % system.token_period;
        for _ in 0..cells {
            if (waiting.len() as f64) < system.buffer.value() { waiting.push_back(now) } else { lost += 1 }
        }
        seen.see(Quantity::Queue, waiting.len() as u64, 1);
        seen.see(Quantity::Tokens, tokens, 1);
    }
    (seen, lost)
}

fn runs() -> impl Strategy<Value = Vec<(u64, u64)>> {
    prop::collection::vec(prop_oneof![(0..1u64, 1..90u64), (1..2u64, 1..40u64), (0..9u64, 1..4u64)], 1..14)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn jumps_show_what_every_slot_shows(
        period in 1..7u64, pool in 1..14u64, buffer in prop::option::of(0..12u64), phase in 0..60u64, mut runs in runs(),
    ) {
        let (system, phase) = (system(period, pool, buffer), phase % period);
        let (mut bucket, mut seen) = (Bucket::at_rest(&system, phase), Seen::default());
        runs.iter().for_each(|&(cells, slots)| bucket.advance(cells, slots, &mut seen));
        // The loop learns a wait only when the cell leaves.
        let rest = (bucket.queue + 1) * period;
        runs.push((0, rest));
        bucket.advance(0, rest, &mut seen);
        let (expected, lost) = slot_by_slot(&system, phase, &runs);
        prop_assert_eq!(seen, expected);
        let offered: u64 = runs.iter().map(|(cells, slots)| cells * slots).sum();
        let counts = bucket.counts;
        prop_assert_eq!((counts.lost, counts.admitted, counts.sent), (lost as f64, offered - lost, offered - lost));
    }

    #[test]
    fn the_deficit_follows_equation_4_on_every_path(period in 1..7u64, pool in 1..14u64, phase in 0..60u64, runs in runs()) {
        let mut bucket = Bucket::at_rest(&system(period, pool, None), phase % period);
        let (mut deficit, mut phase) = (0u64, phase % period);
        for cells in runs.iter().flat_map(|&(cells, slots)| (0..slots).map(move |_| cells)) {
            bucket.step(cells, &mut Blind);
            (deficit, phase) = (deficit.saturating_sub(u64::from(phase == 0)) + cells, (phase + 1) % period);
            prop_assert_eq!(bucket.deficit(), deficit);
        }
    }

    #[test]
    fn a_progression_counts_as_its_terms(first in 0..9000u64, step in 0..9u64, terms in 0..400u64, mark in 0..900u64) {
        let mark = (first + mark).saturating_sub(100);
        let statistics = [Statistic::Mean, Statistic::Tail(mark), Statistic::Pmf(mark), Statistic::Quantile(0.5)];
        let metrics = statistics.map(|statistic| Metric::Of(Quantity::Wait, statistic));
        let (mut collectors, mut recorder) = (Collectors::new(&metrics), Recorder::whole());
        collectors.see_rising(Quantity::Wait, first, step, terms, 3);
        let values = || (0..terms).map(|term| first + step * term);
        values().for_each(|value| recorder.record(value as f64, 3.0));
        let ratio = |score: &dyn Fn(u64) -> u64| Observation::ratio(3.0 * values().map(score).sum::<u64>() as f64, 3.0 * terms as f64);
        let (above, equal) = (ratio(&|value| u64::from(value > mark)), ratio(&|value| u64::from(value == mark)));
        let expected = [ratio(&|value| value), above, equal, Observation::Histogram(recorder.take())];
        prop_assert_eq!(collectors.take(&metrics, |_| Observation::None), expected);
    }
}
