//! Product forms with class switching, copies, speeds by jobs and regions, and where they end.

use std::collections::BTreeMap;

use fluxq_linalg::{Matrix, stationary};

use crate::queue_classical::{answer, assert_exact, exact};
use crate::queue_orders::assert_silent;

/// The mean of any function of the state, in the chain that these moves and rates reach from all zeros.
pub(crate) fn chain<const N: usize>(
    moves: impl Fn([i32; N]) -> Vec<([i32; N], f64)>,
) -> impl Fn(&dyn Fn([i32; N]) -> i32) -> f64 {
    let (mut states, mut places, mut rates) = (vec![[0; N]], BTreeMap::from([([0; N], 0)]), Vec::new());
    let mut from = 0;
    while let Some(&state) = states.get(from) {
        for (change, rate) in moves(state).into_iter().filter(|(_, rate)| *rate > 0.0) {
            let next = std::array::from_fn(|at| state[at] + change[at]);
            let to = *places.entry(next).or_insert_with(|| {
                states.push(next);
                states.len() - 1
            });
            rates.push((from, to, rate));
        }
        from += 1;
    }
    let mut matrix = Matrix::zeros(from, from);
    rates.into_iter().for_each(|(from, to, rate)| matrix[(from, to)] += rate);
    let chances = stationary(&matrix).unwrap();
    move |value| states.iter().zip(&chances).map(|(state, chance)| chance * f64::from(value(*state))).sum()
}

#[track_caller]
fn assert_no_product_form(metric: &str, model: &str) {
    ["product_form", "mean_value_analysis", "convolution"]
        .iter()
        .for_each(|method| assert_silent(method, metric, model));
}

const SWITCH: &str = "@cpu; discipline = 'ps'; #a; arrivals = { poisson = 0.4 }; enter = 'cpu'; size = 0.5; \
                      routing = { cpu = { 'cpu/b' = 0.5 } }; #b; size = { erlang = { phases = 2, mean = 2 } }";

#[test]
fn stations_go_by_the_class_of_the_visit_and_journeys_by_their_origin() {
    // The loads are 0.2 and 0.4, and every job is slowed by 2.5.
    for (metric, truth) in [
        ("mean_jobs[cpu/a]", 0.5),
        ("mean_jobs[cpu/b]", 1.0),
        ("mean_jobs[a]", 1.5),
        ("mean_sojourn[cpu/b]", 5.0),
        ("mean_sojourn[a]", 3.75),
        ("mean_residence[cpu/a]", 3.75),
        ("throughput[cpu/b]", 0.2),
        ("utilization[b]", 0.4),
        ("p_empty[cpu/b]", 0.5),
        ("p_empty[a]", 0.4),
    ] {
        assert_exact(metric, SWITCH, truth);
    }
}

#[test]
fn the_keys_of_a_class_that_jobs_switch_to_count() {
    let impatient = format!("{SWITCH}; patience = {{ time = 1 }}");
    assert_no_product_form("mean_jobs", &impatient);
    assert_silent("flow_balance", "renege_probability", &impatient);
    assert_no_product_form("mean_jobs", &format!("{SWITCH}; weight = 2").replace("'ps'", "'dps'"));
    assert_no_product_form("mean_jobs", &SWITCH.replace("'ps'", "'gps'; within = 'ps'"));
}

#[test]
fn a_size_is_fresh_after_a_switch_or_on_another_branch() {
    let model = |way: &str| {
        format!(
            "@x; discipline = 'fifo'; @y; discipline = 'fifo'; #a; arrivals = {{ poisson = 0.5 }}; size = EXP; {way}"
        )
    };
    assert_exact("mean_sojourn", &model("route = ['x', 'y/b']; #b; size = EXP"), 4.0);
    assert_exact("mean_sojourn", &model("enter = { x = 0.2, y = 0.8 }"), 0.2 / 0.9 + 0.8 / 0.6);
    assert_no_product_form("mean_sojourn", &model("enter = { x = 0.2, y = 0.8 }; routing = { x = { y = 0.5 } }"));
}

#[test]
fn a_job_that_keeps_a_lifo_server_breaks_the_product_form() {
    let model = "@x; discipline = 'lifo'; #a; arrivals = { poisson = 0.3 }; route = ['x', 'x']; sizes = { x = EXP }";
    assert_no_product_form("mean_jobs", model);
    assert_exact("mean_jobs", &model.replace("lifo", "fifo"), 1.5);
}

#[test]
fn open_copies_add_up() {
    let model = |copies: f64, rate: f64| {
        format!(
            "@x; discipline = 'fifo'; copies = {copies}; #a; arrivals = {{ poisson = {rate} }}; sizes = {{ x = EXP }}"
        )
    };
    assert_exact("mean_jobs[x]", &model(1e5, 8e4), 4e5);
    assert_exact("utilization", &model(1e5, 8e4), 0.8);
    assert_exact("sojourn_tail(5)[x]", &model(1e5, 8e4), (-1f64).exp());
    // A sum of geometric counts is negative binomial.
    assert_exact("jobs_pmf(2)[x]", &model(5.0, 2.5), 15.0 / 128.0);
    assert_exact("jobs_pmf(1)", &model(1e5, 1.0), (1e5 * (-1e-5f64).ln_1p()).exp());
    // A dispatcher gives each copy the same share.
    let dispatched = "@x; discipline = 'ps'; copies = 3; @y; discipline = 'ps'; speed = 2; \
                      [model.queue.dispatchers.d]; to = ['x', 'y']; \
                      #a; arrivals = { poisson = 2 }; size = 1; route = ['d']";
    assert_exact("mean_jobs", dispatched, 3.0 + 1.0 / 3.0);
    assert_no_product_form("mean_jobs", &dispatched.replace("to =", "policy = 'round_robin'; to ="));
}

#[test]
fn closed_copies_are_stations_of_their_own() {
    // Every placing of N jobs at M equal servers is equally likely, so one is busy with the chance N / (N + M - 1).
    let equal = "@x; discipline = 'fifo'; copies = 1e5; #a; population = 1000; sizes = { x = EXP }";
    assert_exact("utilization", equal, 1000.0 / 100_999.0);
    let pooled = "@t; discipline = 'delay'; copies = 2; @x; discipline = 'fifo'; servers = 2; copies = 2; \
                  #a; population = 5; route = ['t', 'x']; sizes = { t = 0.5, x = EXP }";
    let mean = chain(|[x, y]| {
        let sent = f64::from(5 - x - y);
        vec![([1, 0], sent), ([0, 1], sent), ([-1, 0], x.min(2).into()), ([0, -1], y.min(2).into())]
    });
    assert_exact("mean_jobs[x]", pooled, mean(&|[x, y]| x + y));
    assert_exact("mean_queue[x]", pooled, 2.0 * mean(&|[x, _]| (x - 2).max(0)));
    assert_exact("jobs_pmf(3)[x]", pooled, mean(&|[x, y]| (x + y == 3).into()));
    assert_exact("jobs_pmf(3)[t]", pooled, mean(&|[x, y]| (x + y == 2).into()));
    let late = mean(&|[x, y]| if x >= 2 { 5 - x - y } else { 0 }) / mean(&|[x, y]| 5 - x - y);
    assert_exact("wait_tail(0)[x]", pooled, late);
}

#[test]
fn closed_jobs_switch_class_at_a_speed_by_jobs() {
    let model = "@t; discipline = 'delay'; @x; discipline = 'ps'; speed = { by_jobs = [2, 0.5, 1] }; \
                 #a; population = 4; route = ['t', 'x', 'x/b']; sizes = { t = 1, x = EXP }; \
                 #b; size = { exponential = { mean = 0.25 } }";
    let halves = |jobs: i32| [4, 4, 1, 2, 2][jobs as usize];
    let mean = chain(|[a, b]| {
        let each = f64::from(halves(a + b)) / 2.0 / f64::from((a + b).max(1));
        vec![([1, 0], (4 - a - b).into()), ([-1, 1], f64::from(a) * each), ([0, -1], 4.0 * f64::from(b) * each)]
    });
    assert_exact("mean_jobs[x/b]", model, mean(&|[_, b]| b));
    assert_exact("throughput", model, mean(&|[a, b]| 4 - a - b));
    assert_exact("utilization", model, mean(&|[a, b]| halves(a + b) * (a + b).min(1)) / 4.0);
    assert_no_product_form("p_empty[x/b]", model);
    let open = "@x; discipline = 'fifo'; copies = 2; speed = { by_jobs = [1, 1.8, 2.4] }; \
                #a; arrivals = { poisson = 3.6 }; sizes = { x = EXP }";
    assert_exact("mean_jobs", open, 2.0 * 3.78);
    assert_exact("utilization", open, 0.75);
    assert_no_product_form("wait_tail(1)[x]", open);
}

#[test]
fn jobs_that_keep_their_order_have_no_count_by_class() {
    let class = "population = 2; route = ['x', 'y']; sizes = { x = EXP, y = EXP }";
    let ring = format!("@x; discipline = 'fifo'; @y; discipline = 'fifo'; #a; {class}; #b; {class}");
    assert_exact("p_empty[x]", &ring, 0.2);
    // It is 0.35 in the order a a b b, and 0.3 in the order a b a b.
    assert_no_product_form("p_empty[x/a]", &ring);
}

const WINDOW: &str = "@x; discipline = 'fifo'; @y; discipline = 'fifo'; \
                      [model.queue.regions.r]; stations = ['x', 'y']; max_jobs = 4; \
                      #a; arrivals = { poisson = 2 }; route = ['x', 'y']; sizes = { x = EXP, y = EXP }";

#[test]
fn a_region_truncates_an_overloaded_tandem() {
    // The weight of n jobs is (n + 1) 2^n: 1, 4, 12, 32 and 80.
    for (metric, truth) in [
        ("loss_fraction", 80.0 / 129.0),
        ("block_probability[r]", 80.0 / 129.0),
        ("jobs_pmf(2)[r]", 12.0 / 129.0),
        ("mean_jobs[x]", 222.0 / 129.0),
        ("mean_sojourn[r]", 444.0 / 98.0),
        ("throughput[y]", 98.0 / 129.0),
        ("arrival_rate[r]", 2.0),
        ("service_level(0)[r]", 49.0 / 129.0),
        ("mean_queue[r]", 0.0),
    ] {
        assert_exact(metric, WINDOW, truth);
    }
    // A tiny loss keeps its digits.
    let wide = WINDOW.replace("max_jobs = 4", "max_jobs = 200").replace("poisson = 2", "poisson = 0.5");
    assert_exact("loss_fraction", &wide, 201.0 * 0.5f64.powi(202));
}

#[test]
fn limits_by_class_and_in_all_bind_together() {
    let model = "@x; discipline = 'ps'; @y; discipline = 'fifo'; @z; discipline = 'fifo'; \
                 [model.queue.regions.r]; stations = ['x', 'y']; max_jobs = 3; max_by_class = { a = 2 }; \
                 #a; arrivals = { poisson = 1 }; route = ['x', 'y']; sizes = { x = EXP, y = EXP }; \
                 #b; arrivals = { poisson = 0.5 }; route = ['x']; size = { exponential = { mean = 2 } }; \
                 #c; arrivals = { poisson = 0.5 }; route = ['z']; size = EXP";
    let has_room = |[a, b, y]: [i32; 3]| a + b + y < 3;
    let admits_a = |state @ [a, _, y]: [i32; 3]| has_room(state) && a + y < 2;
    let mean = chain(|state @ [a, b, y]| {
        let share = |jobs: i32| f64::from(jobs) / f64::from((a + b).max(1));
        let arrivals = [([1, 0, 0], f64::from(admits_a(state))), ([0, 1, 0], 0.5 * f64::from(has_room(state)))];
        [&arrivals[..], &[([-1, 0, 1], share(a)), ([0, -1, 0], share(b) / 2.0), ([0, 0, -1], y.min(1).into())]].concat()
    });
    assert_exact("loss_fraction[a]", model, mean(&|state| (!admits_a(state)).into()));
    assert_exact("loss_rate[r/b]", model, 0.5 * mean(&|state| (!has_room(state)).into()));
    assert_exact("mean_jobs[x/b]", model, mean(&|[_, b, _]| b));
    assert_exact("jobs_pmf(1)[y]", model, mean(&|[.., y]| (y == 1).into()));
    assert_exact("mean_jobs", model, 1.0 + mean(&|[a, b, y]| a + b + y));
    assert_eq!(exact("loss_fraction[c]", model), 0.0);
}

#[test]
fn a_region_that_journeys_cross_or_wait_for_is_no_truncation() {
    let waits = WINDOW.replace("max_jobs = 4", "max_jobs = 4; when_full = 'wait'");
    for model in [WINDOW.replace("stations = ['x', 'y']", "stations = ['x']"), waits] {
        let model = model.replace("poisson = 2", "poisson = 0.3");
        for metric in ["mean_jobs[y]", "mean_jobs[r]", "mean_wait[r]"] {
            assert_no_product_form(metric, &model);
        }
        assert_silent("flow_balance", "throughput", &model);
    }
}

#[test]
fn open_and_closed_jobs_share_several_servers() {
    let model = "@t; discipline = 'delay'; @x; discipline = 'ps'; servers = 3; \
                 #a; population = 4; route = ['t', 'x']; sizes = { t = 1, x = { exponential = { mean = 0.5 } } }; \
                 #b; arrivals = { poisson = 1 }; route = ['x']; size = EXP";
    let mean = chain(|[a, b]| {
        let each = (3.0 / f64::from(a + b)).min(1.0);
        let arrivals = [([1, 0], f64::from(4 - a)), ([0, 1], f64::from(b < 40))];
        [arrivals, [([-1, 0], 2.0 * f64::from(a) * each), ([0, -1], f64::from(b) * each)]].concat()
    });
    assert_exact("mean_jobs[x/a]", model, mean(&|[a, _]| a));
    assert_exact("mean_sojourn[b]", model, mean(&|[_, b]| b));
    assert_exact("jobs_pmf(2)[x/a]", model, mean(&|[a, _]| (a == 2).into()));
    assert_no_product_form("jobs_pmf(2)[x]", model);
    // With equal sizes, the counts are the same in order of arrival.
    let in_line = model.replace("'ps'", "'fifo'").replace("{ exponential = { mean = 0.5 } }", "EXP");
    let mean = chain(|[a, b]| {
        let each = (3.0 / f64::from(a + b)).min(1.0);
        let arrivals = [([1, 0], f64::from(4 - a)), ([0, 1], f64::from(b < 40))];
        [arrivals, [([-1, 0], f64::from(a) * each), ([0, -1], f64::from(b) * each)]].concat()
    });
    assert_exact("mean_queue[x]", &in_line, mean(&|[a, b]| (a + b - 3).max(0)));
    assert_exact("wait_tail(0)[x/b]", &in_line, mean(&|[a, b]| (a + b >= 3).into()));
}

#[test]
fn a_class_that_its_region_does_not_limit_stays_open() {
    let model = "@x; discipline = 'ps'; speed = { by_jobs = [1, 0.5, 2] }; \
                 [model.queue.regions.r]; stations = ['x']; max_by_class = { a = 2 }; \
                 #a; arrivals = { poisson = 3 }; size = EXP; #b; arrivals = { poisson = 0.5 }; size = EXP";
    let mean = chain(|[a, b]| {
        let each = [0.0, 1.0, 0.5, 2.0][(a + b).min(3) as usize] / f64::from((a + b).max(1));
        let arrivals = [([1, 0], 3.0 * f64::from(a < 2)), ([0, 1], 0.5 * f64::from(b < 40))];
        [arrivals, [([-1, 0], f64::from(a) * each), ([0, -1], f64::from(b) * each)]].concat()
    });
    assert_exact("loss_fraction[a]", model, mean(&|[a, _]| (a == 2).into()));
    assert_exact("mean_jobs[b]", model, mean(&|[_, b]| b));
}

#[test]
fn a_copy_is_a_single_station_where_jobs_come_blindly() {
    let model = |copies: u32, keys: &str, junction: &str, size: &str| {
        format!(
            "@x; discipline = 'fifo'; copies = {copies}; {keys}; [model.queue.{junction}; to = ['x']; \
             #a; arrivals = {{ poisson = 1 }}; route = ['j']; size = {size}"
        )
    };
    let (random, turns) = ("dispatchers.j]", "dispatchers.j]; policy = 'round_robin'");
    // M/D/1 and M/M/1/1, each at load 1/2.
    assert_exact("mean_queue[x]", &model(2, "speed = 1", random, "1"), 2.0 * 0.25);
    assert_exact("loss_rate", &model(2, "max_jobs = 1", random, "EXP"), 1.0 / 3.0);
    // E2/M/1, where sigma = 1 / (2 - sigma)^2 has the root (3 - sqrt 5) / 2.
    assert_exact("mean_sojourn", &model(2, "speed = 1", turns, "EXP"), 2.0 / (5f64.sqrt() - 1.0));
    let fork = model(3, "speed = 2", "forks.j]", "1");
    assert_exact("mean_wait[x]", &fork, 0.25);
    assert_exact("throughput[x]", &fork, 3.0);
    assert_silent("pollaczek_khinchine", "mean_sojourn", &model(3, "speed = 2", "forks.j]", "EXP"));
    let cancelling = model(3, "speed = 2", "forks.j]; wait_for = 1; cancel = true", "EXP");
    for metric in ["mean_wait[x]", "throughput[x]", "utilization", "cancel_probability[x]", "wasted_work"] {
        // Only the fit, which draws each task's size anew, may speak.
        let values = answer(metric, &cancelling).values;
        assert!(values.iter().all(|value| value.method == "phase_type_fit"), "{metric}: {values:?}");
    }
    let limited = model(2, "speed = 1; [model.queue.regions.r]; stations = ['x']; max_jobs = 2", random, "1");
    assert_eq!(answer("throughput", &limited).exact(), None);
}

#[test]
fn flows_balance_behind_a_dispatcher_only_where_its_shares_are_known() {
    let model = "@x; discipline = 'fifo'; copies = 4; @y; discipline = 'fifo'; speed = 4; \
                 [model.queue.dispatchers.d]; policy = 'least_work'; to = ['x']; \
                 #a; arrivals = { poisson = 1 }; batch = 2; route = ['d', 'y']; size = 1";
    assert_exact("utilization[x]", model, 0.5);
    assert_silent("flow_balance", "utilization[x]", &model.replace("['x']", "['x', 'y']").replace(", 'y']; s", "]; s"));
    // Work that comes back after a join may diverge.
    let forked = model.replace("dispatchers.d]; policy = 'least_work'", "forks.d]").replace("size = 1", "size = 0.1");
    assert_exact("throughput[x]", &forked, 8.0);
    assert_silent("flow_balance", "throughput[x]", &forked.replace("'y']", "'y', 'x']"));
}
