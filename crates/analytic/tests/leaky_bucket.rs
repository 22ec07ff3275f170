//! The leaky bucket's theory against the whole chain (1), solved state by state, and against itself at the extremes.

use fluxq_analytic::{Answer, Kind, Methods, solve};
use fluxq_linalg::{Matrix, stationary};
use fluxq_model::Scenario;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn answers(keys: &str, metrics: &[impl AsRef<str>]) -> Vec<Answer> {
    let metrics: Vec<&str> = metrics.iter().map(AsRef::as_ref).collect();
    let text = format!("metrics = {metrics:?}\n[model.leaky_bucket]\n{}", keys.replace("; ", "\n"));
    let scenario = Scenario::parse(&text).unwrap_or_else(|error| panic!("{error}"));
    solve(scenario.points[0].model.as_ref().unwrap(), Methods::All)
}

fn exact(keys: &str, metrics: &[&str]) -> Vec<f64> {
    answers(keys, metrics).iter().map(|answer| answer.exact().unwrap_or_else(|| panic!("{keys}: {answer:?}"))).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!((found - expected).abs() <= 1e-9 * expected, "entry {index}: {found:e}, not {expected:e}");
    }
}

#[derive(Debug, Clone)]
struct Small {
    period: usize,
    pool: usize,
    buffer: usize,
    transitions: Vec<Vec<f64>>,
    batches: Vec<Vec<f64>>,
}

/// Queue, tokens, phase and the source's state.
type State = [usize; 4];

impl Small {
    fn keys(&self) -> String {
        let batches: Vec<String> = self.batches.iter().map(|pmf| format!("{{ pmf = {pmf:?} }}")).collect();
        let source = format!("transitions = {:?}, batches = [{}]", self.transitions, batches.join(", "));
        format!("token_period = {}; pool = {}; source.modulated = {{ {source} }}", self.period, self.pool)
    }

    fn is_valid(&self) -> bool {
        self.shares()
            .is_some_and(|shares| shares.iter().zip(&self.batches).any(|(share, pmf)| *share > 0.0 && pmf[0] < 1.0))
    }

    fn shares(&self) -> Option<Vec<f64>> {
        stationary(&fluxq_linalg::from_rows(&self.transitions))
    }

    fn serve(&self, [queue, tokens, phase, source]: State) -> State {
        let sent = usize::from(queue > 0 && tokens > 0);
        [queue - sent, (tokens - sent + usize::from(phase == 0)).min(self.pool), (phase + 1) % self.period, source]
    }

    /// The next states, with their batches and probabilities.
    fn moves(&self, state: State) -> Vec<(State, usize, f64)> {
        let [left, tokens, phase, from] = self.serve(state);
        let mut moves = Vec::new();
        for (to, pmf) in self.batches.iter().enumerate() {
            let next = |cells: usize| [(left + cells).min(self.buffer), tokens, phase, to];
            moves.extend(pmf.iter().enumerate().map(|(cells, p)| (next(cells), cells, p * self.transitions[from][to])));
        }
        moves
    }

    /// The wait of the last cell of the queue, by serving those ahead of it.
    fn last_wait(&self, state: State) -> usize {
        std::iter::successors(Some(self.serve(state)), |&state| Some(self.serve(state)))
            .position(|s| s[0] == 0)
            .unwrap()
    }

    /// Every metric, from the chain that starts afresh once in 1e150 slots: the long run from the simulator's start.
    fn brute_force(&self) -> Vec<(String, f64)> {
        let sizes = [self.buffer + 1, self.pool + 1, self.period, self.batches.len()];
        let count: usize = sizes.iter().product();
        let index = |state: State| state.iter().zip(sizes).fold(0, |index, (part, size)| index * size + part);
        let state = |index: usize| -> State {
            std::array::from_fn(|part| index / sizes[part + 1..].iter().product::<usize>() % sizes[part])
        };
        let (mut chain, shares) = (Matrix::zeros(count, count), self.shares().unwrap());
        for from in 0..count {
            self.moves(state(from)).into_iter().for_each(|(to, _, p)| chain[(from, index(to))] += p);
            for (phase, source) in (0..self.period).flat_map(|phase| (0..sizes[3]).map(move |source| (phase, source))) {
                chain[(from, index([0, self.pool, phase, source]))] += 1e-150 * shares[source];
            }
        }
        let law = stationary(&chain).unwrap();
        let (mut queue, mut tokens) = (vec![0.0; sizes[0]], vec![0.0; sizes[1]]);
        let (mut waits, mut departed) = (vec![0.0; sizes[0] * self.period], vec![0.0; count]);
        let (mut lost, mut offered) = (0.0, 0.0);
        let sends = |state: State| state[0] > 0 && state[1] > 0;
        for (from, weight) in law.iter().enumerate().map(|(index, weight)| (state(index), weight)) {
            queue[from[0]] += weight;
            tokens[from[1]] += weight;
            let left = self.serve(from)[0];
            for (to, cells, p) in self.moves(from) {
                (left + 1..=to[0]).for_each(|place| waits[self.last_wait([place, to[1], to[2], 0])] += weight * p);
                lost += weight * p * (left + cells - to[0]) as f64;
                offered += weight * p * cells as f64;
                departed[index(to)] += f64::from(sends(from)) * weight * p;
            }
        }
        let mean = |law: &[f64]| law.iter().enumerate().map(|(value, p)| value as f64 * p).sum::<f64>();
        let (admitted, throughput): (f64, f64) = (waits.iter().sum(), departed.iter().sum());
        let means =
            [("mean_queue", mean(&queue)), ("mean_tokens", mean(&tokens)), ("mean_wait", mean(&waits) / admitted)];
        let rates = [("loss_fraction", lost / offered), ("throughput", throughput), ("mean_gap", 1.0 / throughput)];
        let mut all: Vec<(String, f64)> =
            means.into_iter().chain(rates).map(|(name, value)| (name.into(), value)).collect();
        for n in 0..sizes[0] {
            all.extend([
                (format!("queue_pmf({n})"), queue[n]),
                (format!("queue_tail({n})"), queue[n + 1..].iter().sum()),
            ]);
        }
        all.extend(tokens.iter().enumerate().map(|(n, &p)| (format!("tokens_pmf({n})"), p)));
        all.extend(
            (0..waits.len()).map(|n| (format!("wait_tail({n})"), waits[n + 1..].iter().sum::<f64>() / admitted)),
        );
        for gap in 1..8 {
            let (mut ended, mut later) = (0.0, vec![0.0; count]);
            for (from, weight) in departed.iter().enumerate().map(|(index, weight)| (state(index), weight)) {
                match sends(from) {
                    true => ended += weight,
                    false => self.moves(from).into_iter().for_each(|(to, _, p)| later[index(to)] += weight * p),
                }
            }
            all.push((format!("gap_pmf({gap})"), ended / throughput));
            all.push((format!("gap_tail({gap})"), later.iter().sum::<f64>() / throughput));
            departed = later;
        }
        all
    }
}

/// A distribution with many zeros, so that chains are often periodic, partly transient or deterministic, and with tiny
/// terms.
fn sparse_law(len: usize) -> impl Strategy<Value = Vec<f64>> {
    let weight = prop_oneof![5 => Just(0.0), 3 => 0.1..1.0, 1 => Just(1e-4)];
    (prop::collection::vec(weight, len), 0..len * len).prop_map(move |(mut weights, sure)| {
        weights[len - 1 - sure.isqrt()] += 1.0;
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    })
}

fn small() -> impl Strategy<Value = Small> {
    let source = (1..4usize).prop_flat_map(|states| {
        let batch = prop_oneof![2 => Just(vec![1.0]), 1 => sparse_law(2), 3 => sparse_law(4)];
        (prop::collection::vec(sparse_law(states), states), prop::collection::vec(batch, states))
    });
    (1..5usize, 1..5usize, 1..6usize, source)
        .prop_map(|(period, pool, buffer, (transitions, batches))| Small { period, pool, buffer, transitions, batches })
        .prop_filter("one steady state, and some load", Small::is_valid)
}

fn assert_matches_brute_force(model: &Small) {
    let (metrics, expected): (Vec<String>, Vec<f64>) = model.brute_force().into_iter().unzip();
    let found = answers(&format!("{}; buffer = {}", model.keys(), model.buffer), &metrics);
    for ((metric, expected), answer) in metrics.iter().zip(expected).zip(found) {
        let close = answer.exact().is_some_and(|found| (found - expected).abs() <= 1e-10 * expected + 1e-90);
        assert!(close, "{metric} should be {expected:e}: {answer:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn a_finite_buffer_matches_the_whole_chain(model in small()) {
        assert_matches_brute_force(&model);
    }

    #[test]
    fn an_unlimited_buffer_matches_a_large_one(model in small()) {
        let mean = |pmf: &Vec<f64>| pmf.iter().enumerate().map(|(cells, p)| cells as f64 * p).sum::<f64>();
        let load: f64 = model.shares().unwrap().iter().zip(&model.batches).map(|(share, pmf)| share * mean(pmf)).sum();
        if load * model.period as f64 > 0.99 || exact(&model.keys(), &["tail_ratio"])[0] > 0.95 {
            return Ok(());
        }
        let metrics = [
            "mean_queue", "mean_wait", "mean_tokens", "tokens_pmf(0..1)", "queue_pmf(0..3)", "queue_tail(40..41)",
            "queue_pmf(400..401)", "wait_tail(900..903 step 1)", "gap_pmf(1..4)", "queue_quantile(0.999999999999)",
        ];
        assert_close(&exact(&model.keys(), &metrics), &exact(&format!("{}; buffer = 2000", model.keys()), &metrics));
        // A source that is nearly periodic can take much further than this to reach its limit.
        let tail = answers(&model.keys(), &["tail_ratio", "tail_prefactor", "queue_tail(100..101)", "queue_tail(200)"]);
        if let Some(&[eta, alpha, near, next, far]) = tail.iter().map(Answer::exact).collect::<Option<Vec<_>>>().as_deref()
            && (next / near / eta - 1.0).abs() + (far / near / eta.powi(100) - 1.0).abs() < 1e-11
        {
            assert_close(&[alpha * eta.powi(200)], &[far]);
        }
    }
}

#[test]
fn a_source_whose_period_divides_the_tokens_mixes_its_phases() {
    let cycle =
        |states: usize| (0..states).map(|i| (0..states).map(|j| f64::from(j == (i + 1) % states)).collect()).collect();
    for (period, first) in
        [(2, vec![0.5, 0.2, 0.3]), (4, vec![0.8, 0.0, 0.2]), (2, vec![0.0, 1.0]), (4, vec![0.0, 0.0, 0.0, 1.0])]
    {
        for (pool, buffer, states) in [(1, 4, 2), (3, 1, 2), (3, 2, 4), (2, 5, 4)] {
            let mut batches = vec![vec![1.0]; states];
            batches[0] = first.clone();
            assert_matches_brute_force(&Small { period, pool, buffer, transitions: cycle(states), batches });
        }
    }
}

#[test]
fn tiny_token_probabilities_keep_their_digits() {
    let batches = vec![vec![0.998, 0.001, 0.0, 0.0, 0.0, 0.001]];
    assert_matches_brute_force(&Small { period: 2, pool: 30, buffer: 12, transitions: vec![vec![1.0]], batches });
}

#[test]
fn the_tail_is_its_prefactor_times_a_power_of_its_ratio() {
    let periodic =
        "modulated = { transitions = [[0, 1], [1, 0]], batches = [{ poisson = 0.4 }, { geometric = 0.05 }] }";
    let bursty = "on_off = { on_probability = 0.0392, mean_on = 40 }";
    for (period, pool, source, far) in [
        (25, 127, bursty, 200_000),
        (25, 127, "poisson = 0.0392", 9000),
        (4, 3, periodic, 900),
        (1, 5, "geometric = 0.9", 900),
    ] {
        let keys = format!("token_period = {period}; pool = {pool}; source.{source}");
        let found = exact(&keys, &["tail_prefactor", "tail_ratio", "tail_scale", &format!("queue_tail({far})")]);
        assert_close(&[found[0] * found[1].powf(f64::from(far)), 1.0 / (1.0 - found[1])], &[found[3], found[2]]);
        let found = exact(&keys, &["mean_queue", "mean_wait", "throughput", "queue_tail(1e15)"]);
        assert_close(&[found[0], found[3]], &[found[2] * (found[1] + 1.0), 0.0]);
    }
}

#[test]
fn the_closed_forms_agree_with_the_matrix_solution() {
    let metrics = ["mean_queue", "mean_tokens", "tokens_pmf(0..1)", "queue_pmf(0..5)", "queue_pmf(90)"];
    let on_off = "on_off = { on_probability = 0.3, mean_on = 7 }";
    let cases: [(u64, &str, &[&str], usize); 6] = [
        (2, "bernoulli = 0.49", &["mean_queue", "queue_pmf(0..3)", "queue_pmf(200)"], 3),
        (2, "bernoulli = 0.3", &["queue_tail(0..3)", "queue_tail(300)"], 2),
        (5, "poisson = 0.15", &metrics, 2),
        (3, "geometric = 0.2", &metrics, 2),
        (2, on_off, &["tail_ratio", "tail_scale"], 2),
        (3, on_off, &["tail_ratio", "tail_scale"], 2),
    ];
    for (period, source, metrics, methods) in cases {
        for answer in answers(&format!("token_period = {period}; pool = 1; source.{source}"), metrics) {
            let values: Vec<f64> = answer.values.iter().filter(|v| v.kind == Kind::Exact).map(|v| v.value).collect();
            assert_close(&values, &vec![values[0]; methods]);
        }
    }
}

#[test]
fn the_expansions_have_their_stated_order() {
    let errors = |mean_on: u32| -> Vec<f64> {
        let keys =
            format!("token_period = 10; pool = 19; source.on_off = {{ on_probability = 0.02, mean_on = {mean_on} }}");
        let error =
            |answer: &Answer| answer.values[1..].iter().map(|v| v.value - answer.values[0].value).collect::<Vec<_>>();
        answers(&keys, &["tail_ratio", "tail_scale"]).iter().flat_map(error).collect()
    };
    let orders: Vec<f64> = errors(200).iter().zip(errors(400)).map(|(near, far)| (near / far).log2().round()).collect();
    assert_eq!(orders, [3.0, 3.0, 1.0]);
}

#[test]
fn a_geometric_batch_acts_as_its_table() {
    let table: Vec<f64> = (0..200).map(|cells| 0.4 * 0.6f64.powi(cells)).collect();
    let metrics = ["mean_queue", "mean_wait", "tokens_pmf(0..6)", "queue_tail(20)", "wait_tail(30)", "loss_fraction"];
    for buffer in ["25", "inf"] {
        let found = ["geometric = 1.5".into(), format!("pmf = {table:?}")].map(|batch: String| {
            let source =
                format!("transitions = [[0.95, 0.05], [0.4, 0.6]], batches = [{{ pmf = [1] }}, {{ {batch} }}]");
            exact(
                &format!("token_period = 3; pool = 6; buffer = {buffer}; source.modulated = {{ {source} }}"),
                &metrics,
            )
        });
        assert_close(&found[0], &found[1]);
    }
}

#[test]
fn a_table_that_stops_early_gives_what_a_longer_one_does() {
    let keys = "token_period = 10; pool = 19; source.on_off = { on_probability = 0.02, mean_on = 300 }";
    let metrics =
        ["mean_queue", "mean_wait", "tokens_pmf(0)", "queue_tail(900)", "wait_tail(20000)", "queue_tail(1e5)"];
    assert_close(&exact(keys, &metrics[..5]), &exact(keys, &metrics)[..5]);
}

#[test]
fn an_overloaded_buffer_loses_the_excess() {
    let keys = "token_period = 4; pool = 500; buffer = 3000; source.poisson = 1";
    assert_close(
        &exact(keys, &["loss_fraction", "tokens_pmf(1)", "queue_quantile(0.9)", "queue_pmf(0)"]),
        &[0.75, 0.25, 3000.0, 0.0],
    );
}

#[test]
fn nothing_admitted_leaves_the_pool_full() {
    let metrics = ["mean_queue", "queue_pmf(0)", "tokens_pmf(3)", "throughput", "loss_fraction"];
    for (keys, lost) in [("source.poisson = 0", 0.0), ("buffer = 0; source.poisson = 2", 1.0)] {
        let keys = format!("token_period = 4; pool = 3; {keys}");
        assert_eq!(exact(&keys, &metrics), [0.0, 1.0, 1.0, 0.0, lost]);
        assert_eq!(answers(&keys, &["mean_wait"])[0].declined[0].reason, "no cell is ever admitted");
    }
}

#[test]
fn a_buffer_out_of_reach_costs_nothing_and_a_model_out_of_reach_is_declined() {
    let keys = "token_period = 4; pool = 4; source.poisson = 0.2";
    assert_close(&exact(&format!("{keys}; buffer = 1e12"), &["mean_wait", "loss_fraction"]), &[1.9753668276806, 0.0]);
    let found = answers("token_period = 1000; pool = 1e9; source.poisson = 1e-4", &["mean_queue", "tail_ratio"]);
    assert!(
        found[0].values.is_empty() && found[0].declined[0].reason.contains("too large") && found[1].exact().is_some()
    );
}
