//! Helpers for the theories of the two fluid models.

use fluxq_analytic::{Answer, Kind, Methods, solve};
use fluxq_model::Model;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// `base` with the keys of `changes` replaced.
pub(crate) fn with(mut base: Value, changes: Value) -> Value {
    changes.as_object().unwrap().iter().for_each(|(key, value)| base[key] = value.clone());
    base
}

/// A model of one kind.
pub(crate) struct Case(pub(crate) &'static str, pub(crate) Value);

impl Case {
    pub(crate) fn model(&self, metrics: &[&str]) -> Option<Model> {
        let found = Model::parse(&json!({ "model": { self.0: self.1 }, "metrics": metrics }).to_string());
        found.map_err(|error| assert!(error.to_string().contains("unstable"), "{error}")).ok()
    }

    pub(crate) fn solve(&self, metrics: &[&str], methods: Methods) -> Vec<Answer> {
        solve(&self.model(metrics).expect("the model is stable"), methods)
    }

    pub(crate) fn answer(&self, metric: &str) -> Answer {
        self.solve(&[metric], Methods::All).remove(0)
    }

    /// The exact values, after checking that all the methods that give one agree.
    pub(crate) fn agreed<const N: usize>(&self, metrics: [&str; N]) -> [Option<f64>; N] {
        let answers = self.solve(&metrics, Methods::All);
        std::array::from_fn(|i| {
            let first = answers[i].exact()?;
            for other in answers[i].values.iter().filter(|value| value.kind == Kind::Exact) {
                assert_near(other.value, first, 1e-8, &format!("{} by {} of {}", metrics[i], other.method, self.1));
            }
            Some(first)
        })
    }

    #[track_caller]
    pub(crate) fn expect(&self, expected: &[(&str, f64)]) {
        for &(metric, truth) in expected {
            let [found] = self.agreed([metric]);
            assert_near(found.unwrap_or_else(|| panic!("{metric}: {:?}", self.answer(metric))), truth, 1e-8, metric);
        }
    }

    #[track_caller]
    pub(crate) fn expect_declined(&self, metric: &str, reason: &str) {
        let answer = self.answer(metric);
        let explained = answer.declined.iter().any(|declined| declined.reason.contains(reason));
        assert!(answer.exact().is_none() && explained, "{metric}: {answer:?}");
    }
}

pub(crate) fn by(answer: &Answer, method: &str) -> Option<f64> {
    answer.values.iter().find(|value| value.method == method).map(|value| value.value)
}

#[track_caller]
pub(crate) fn assert_near(found: f64, truth: f64, tolerance: f64, what: &str) {
    assert!(found == truth || (found / truth - 1.0).abs() <= tolerance, "{what} is {found}, not {truth}");
}
