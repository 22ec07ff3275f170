//! Waits, service levels, queues and slowdowns in the steady state.

use crate::queue_classical::{answer, assert_exact, exact, station};

#[track_caller]
fn assert_unknown(metric: &str, model: &str) {
    let found = answer(metric, model);
    assert!(found.exact().is_none() && !found.declined.is_empty(), "{metric} of {model}: {found:?}");
}

#[test]
fn erlang_c_gives_the_service_level_of_a_call_centre() {
    // A limit too high to matter takes the way through each place in line.
    for keys in ["servers = 14", "servers = 14; max_jobs = 500"] {
        let model = station("fifo", keys, 1.0 / 18.0, "{ exponential = { mean = 180 } }");
        assert_exact("wait_tail(0)", &model, 0.174_131_933_595_049_83);
        assert_exact("wait_tail(20)", &model, 0.111_649_980_820_533_11);
        assert_exact("wait_tail(4500)", &model, 0.174_131_933_595_049_83 * (-100f64).exp());
        assert_exact("service_level(20)", &model, 0.888_350_019_179_466_9);
        assert_exact("wait_quantile(0.95)", &model, 56.150_561_048_417_61);
        assert_exact("wait_quantile(0.8)", &model, 0.0);
        assert_exact("mean_queue", &model, 0.435_329_833_987_624_6);
    }
}

#[test]
fn a_short_impatient_line_is_worked_out_by_hand() {
    // The weights of 0 to 3 jobs are 1, 2, 2 and 4/3. Service is reached with 1/2 after Exp(2), and with 1/3 after
    // Exp(2) + Exp(3).
    let model = station("fifo", "max_jobs = 3", 2.0, "EXP; patience = { time = EXP }");
    let (first, second) = ((-1f64).exp(), 3.0 * (-1f64).exp() - 2.0 * (-1.5f64).exp());
    let late = first + 2.0 / 3.0 * second;
    assert_exact("wait_tail(0.5)", &model, late / (8.0 / 3.0));
    assert_exact("service_level(0.5)", &model, (8.0 / 3.0 - late) / (19.0 / 3.0));
    assert_exact("mean_queue", &model, 14.0 / 19.0);
    assert_exact("loss_rate", &model, 2.0 * 11.0 / 19.0);
    assert_exact("arrival_rate", &model, 2.0);
}

#[test]
fn a_tiny_service_level_keeps_its_digits() {
    // Level n has the weight 2^n, and a job that finds n is in time if n services end within the time.
    let (mut poisson, mut at_least, mut level) = (vec![(-0.25f64).exp()], 0.0, 0.0);
    (1..100).for_each(|count| poisson.push(poisson[count - 1] * 0.25 / count as f64));
    for jobs in (0..100).rev() {
        at_least += poisson[jobs];
        level += at_least * 2f64.powi(jobs as i32 - 101);
    }
    assert_exact("service_level(0.25)", &station("fifo", "max_jobs = 100", 2.0, "EXP"), level);
}

#[test]
fn one_server_makes_a_job_wait_while_it_has_better_work() {
    let classes = "#a; arrivals = { poisson = 0.2 }; size = 1; #b; arrivals = { poisson = 0.1 }; size = 3";
    let model = |discipline| format!("@s; discipline = '{discipline}'; {classes}; priority = 1");
    for discipline in ["fifo", "priority"] {
        assert_exact("wait_tail(0)[a]", &model(discipline), 0.5);
        assert_exact("service_level(0)", &model(discipline), 0.5);
    }
    assert_exact("wait_tail(0)[a]", &model("priority_preemptive"), 0.2);
    assert_exact("wait_tail(0)[b]", &model("priority_preemptive"), 0.5);
    assert_exact("wait_tail(0)[a]", &model("srpt"), 0.3);
    // Whoever is present and not at the server is in the queue.
    for discipline in ["fifo", "priority", "priority_preemptive", "srpt", "lifo_preemptive"] {
        assert_exact("mean_queue[b]", &model(discipline), exact("mean_jobs[b]", &model(discipline)) - 0.3);
    }
    assert_exact("mean_queue", &model("ps"), 0.0);
    assert_exact("mean_slowdown[b]", &model("ps"), 2.0);
    for discipline in ["fifo", "priority_preemptive"] {
        assert_exact("mean_slowdown[b]", &model(discipline), exact("mean_sojourn[b]", &model(discipline)) / 3.0);
    }
    assert_unknown("wait_tail(1)", &model("priority"));
    assert_unknown("mean_slowdown", &model("srpt"));
}

#[test]
fn a_slowdown_is_infinite_where_tiny_jobs_wait() {
    assert_exact("mean_slowdown", &station("fifo", "servers = 2", 1.0, "EXP"), f64::INFINITY);
    assert_exact(
        "mean_slowdown",
        &station("fifo", "speed = 1", 1.0, "{ uniform = { low = 0, high = 1 } }"),
        f64::INFINITY,
    );
    let normal = "{ mixture = { probabilities = [0.5, 0.5], laws = [1, { normal = { mean = 1, std = 0.1 } }] } }";
    assert_exact("mean_slowdown", &station("fifo", "speed = 1", 0.5, normal), f64::INFINITY);
    assert_unknown(
        "mean_slowdown",
        &station("fifo", "speed = 1", 0.5, "{ phase_type = { initial = [1, 0], generator = [[-2, 1], [0, -3]] } }"),
    );
    // The wait is 0.75, and E[1 / S] is 2.
    assert_exact("mean_slowdown", &station("fifo", "speed = 1", 0.5, "{ erlang = { phases = 2, mean = 1 } }"), 2.5);
    assert_exact("mean_slowdown", &station("delay", "speed = 4", 0.5, "EXP"), 0.25);
}

#[test]
fn regular_arrivals_wait_for_an_exponential_time() {
    // Sigma is 1/2, which solves sigma = exp(-2 ln 2 (1 - sigma)).
    let model = format!("@s; discipline = 'fifo'; #a; arrivals = {{ interarrival = {} }}; size = EXP", 4f64.ln());
    assert_exact("wait_tail(2)", &model, 0.5 * (-1f64).exp());
    assert_exact("service_level(0)", &model, 0.5);
    assert_exact("mean_queue", &model, 1.0 / 4f64.ln());
}

#[test]
fn networks_give_the_wait_of_one_visit() {
    let tandem = "@x; discipline = 'fifo'; @y; discipline = 'SECOND'; #a; arrivals = { poisson = 0.5 }; \
                  route = ['x', 'y', 'y']; sizes = { x = EXP, y = { exponential = { mean = 0.25 } } }";
    let (twice, once) = (tandem.replace("SECOND", "fifo"), tandem.replace("SECOND", "ps"));
    assert_exact("wait_tail(1)[y]", &twice, 0.25 * (-3f64).exp());
    assert_exact("wait_quantile(0.75)[x]", &twice, 2.0 * 2f64.ln());
    assert_exact("mean_residence[y]", &twice, 2.0 / 3.0);
    assert_exact("mean_queue", &twice, 0.5 + 1.0 / 12.0);
    assert_exact("arrival_rate[y]", &twice, 1.0);
    assert_unknown("wait_tail(0)", &twice);
    assert_exact("service_level(2)", &once, 1.0 - 0.5 * (-1f64).exp());
    // A machine that fails sees the other three in their steady state, with the weights 1, 3, 3 and 3/2.
    let repair = "@run; discipline = 'delay'; @shop; discipline = 'fifo'; servers = 2; #a; population = 4; \
                  route = ['run', 'shop']; sizes = { run = EXP, shop = EXP }";
    assert_exact("wait_tail(0)", repair, 4.5 / 8.5);
}

#[test]
fn a_tail_under_lifo_is_declined_for_its_order_and_not_its_sizes() {
    let model = "@s; discipline = 'lifo'; #a; arrivals.poisson = 0.5; size = 1";
    for metric in ["wait_tail(2)", "sojourn_tail(2)"] {
        assert!(answer(metric, model).declined[0].reason.contains("order of arrival"));
    }
}
