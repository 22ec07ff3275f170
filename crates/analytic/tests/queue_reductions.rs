//! Models that are solved as others: exactly, as one station, and approximately, with phase-type fits.

use fluxq_analytic::{Kind, Value};

use crate::fluid_buffer::assert_near;
use crate::queue_classical::{answer, assert_exact, exact};

fn least_work(station: &str, dispatcher: &str, size: &str) -> String {
    format!(
        "@s; discipline = 'fifo'; copies = 2; {station}; [model.queue.dispatchers.d]; to = ['s']; \
         policy = 'least_work'; {dispatcher}; #a; arrivals.poisson = 1; route = ['d']; size = {size}"
    )
}

/// M/M/2 at load 1/2 makes a third of the jobs wait, for a mean time of 1.
#[test]
fn least_work_is_one_common_line() {
    let model = least_work("speed = 1", "sample = 2", "EXP");
    assert_exact("mean_wait", &model, 1.0 / 3.0);
    assert_exact("wait_tail(2)[s]", &model, (-2f64).exp() / 3.0);
    assert_exact("p_empty", &model, 1.0 / 3.0);
    let pooled = "@s; discipline = 'fifo'; servers = 2; #a; arrivals.poisson = 1; size = 1";
    assert_exact("mean_jobs", &least_work("speed = 1", "sample = 2", "1"), exact("mean_jobs", pooled));
    for (station, dispatcher) in
        [("max_jobs = 3", "sample = 2"), ("speed = 1", "sample = 1"), ("servers = 2", "sample = 2")]
    {
        assert_eq!(answer("mean_wait", &least_work(station, dispatcher, "EXP")).exact(), None);
    }
}

/// In M/M/1 at load 1/2 the sojourn is exponential with rate 1/2, and so is the wait of the half that wait.
#[test]
fn a_job_times_out_if_it_would_have_taken_longer() {
    let model = |station: &str, patience: &str| {
        format!(
            "@s; discipline = 'fifo'; {station}; #a; arrivals.poisson = 0.5; size = EXP; patience = {{ cancel = false, {patience} }}"
        )
    };
    let (to_the_end, late) = ("time = 2, until = 'departure'", (-1f64).exp());
    assert_exact("renege_probability", &model("speed = 1", to_the_end), late);
    assert_exact("throughput", &model("speed = 1", to_the_end), 0.5 * (1.0 - late));
    assert_exact("utilization", &model("speed = 1", to_the_end), 0.5);
    assert_exact("renege_probability", &model("speed = 1", "time = 2, until = 'service'"), late / 2.0);
    // With room for one, a third are blocked, and the others are served at once.
    assert_exact("loss_fraction", &model("max_jobs = 1", to_the_end), (1.0 + 2.0 * (-2f64).exp()) / 3.0);
    assert_eq!(answer("renege_probability", &model("speed = 1", "time = EXP")).exact(), None);
}

fn fit(metric: &str, model: &str) -> Option<Value> {
    let found = answer(metric, model).values.into_iter().find(|value| value.method == "phase_type_fit");
    found.inspect(|value| assert_eq!(value.kind, Kind::Approximation))
}

fn two_servers(size: &str) -> String {
    format!("@s; discipline = 'fifo'; servers = 2; #a; arrivals.poisson = 1.5; size = {size}")
}

/// The uniform distribution from 0 has the squared coefficient of variation 1/3 of three equal phases.
#[test]
fn a_fit_is_the_exact_value_of_the_model_with_the_same_two_moments() {
    let (uniform, erlang) =
        (two_servers("{ uniform = { low = 0, high = 2 } }"), two_servers("{ erlang = { phases = 3, mean = 1 } }"));
    for metric in ["mean_wait", "wait_tail(3)"] {
        assert_near(fit(metric, &uniform).unwrap().value, exact(metric, &erlang), 1e-7, metric);
        assert_eq!(fit(metric, &erlang), None);
    }
    assert_eq!(fit("mean_wait", &two_servers("{ pareto = { shape = 1.5, minimum = 0.3 } }")), None);
    assert_eq!(fit("mean_wait", &two_servers("{ sequence = [0.5, 1.5] }")), None);
}

#[test]
fn a_coarser_fit_says_what_it_gave_up() {
    let tandem =
        "@x; discipline = 'fifo'; @y; discipline = 'fifo'; #a; arrivals.poisson = 0.5; route = ['x', 'y']; size = EXP";
    let found = fit("mean_sojourn", tandem).unwrap();
    assert_near(found.value, 4.0, 1e-12, "Jackson's network");
    assert_eq!(found.note.unwrap(), "a `size` is drawn anew at each visit");

    let (lognormal, impatient) = (two_servers("{ lognormal = { mean = 1, cv = 2 } }"), "; patience.time = 3");
    let found = fit("mean_wait", &(lognormal.clone() + impatient)).unwrap();
    assert_near(found.value, exact("mean_wait", &(two_servers("EXP") + impatient)), 1e-12, "M/M/2+D");
    assert_eq!(found.note.unwrap(), "distributions are taken as exponential");
    assert_eq!(fit("wait_tail(1)", &(lognormal + impatient)), None);
}

fn batches(keys: &str, rate: f64, size: &str) -> String {
    format!("@s; discipline = 'fifo'; batch = {{ {keys} }}; #a; arrivals.poisson = {rate}; size = {size}")
}

#[test]
fn batches_of_one_are_a_plain_queue_whatever_the_timeout() {
    for keys in ["size = 1", "size = 1, timeout = 0.5", "size = 1, timeout = 0"] {
        assert_exact("mean_wait", &batches(keys, 0.5, "1"), 0.5);
        assert_exact("utilization", &batches(keys, 0.5, "1"), 0.5);
    }
}

/// A batch that never fills starts at max(1, E + 1/2) after the last, where E is the time to the next arrival. At rate 1
/// the server so idles for exp(-1/2) on average, with 1/2 of a job in line on average.
#[test]
fn a_timeout_starts_batches_that_never_fill() {
    for size in [20, 500] {
        let (model, idle) = (batches(&format!("size = {size}, timeout = 0.5"), 1.0, "1"), (-0.5f64).exp());
        assert_exact("utilization", &model, 1.0 / (1.0 + idle));
        assert_exact("mean_queue", &model, (0.5 + 0.5 * idle) / (1.0 + idle));
    }
    assert_eq!(answer("mean_wait", &batches("size = 40, timeout = 2", 1.0, "1")).exact(), None);
}

/// Every second arrival completes a batch, which waits as a job of E2/D/1. The other job first waits for that arrival.
#[test]
fn full_batches_wait_as_jobs_with_erlang_arrivals() {
    // A wait of M/D/2 is one of E2/D/1 too.
    let in_line = exact("mean_wait", "@s; discipline = 'fifo'; servers = 2; #a; arrivals.poisson = 1.5; size = 1");
    assert_exact("mean_wait", &batches("size = 2", 1.5, "1"), in_line + 0.5 / 1.5);
    assert_exact("utilization", &batches("size = 2", 1.5, "1"), 0.75);
}

/// The values are integrals over the point of arrival, with the variance summed from the noise's autocovariances.
#[test]
fn a_gaussian_speed_supplies_normal_work() {
    let model = |hurst: f64, std: f64| {
        format!(
            "@s; discipline = 'delay'; speed.gaussian = {{ mean = 1, std = {std}, hurst = {hurst}, step = 1 }}; \
             #a; arrivals.poisson = 1; size = 4"
        )
    };
    assert_exact("sojourn_tail(4)", &model(0.7, 0.1), 0.5);
    assert_exact("sojourn_tail(4.25)", &model(0.2, 0.1), 1.89055504866e-02);
    assert_exact("sojourn_tail(5.5)", &model(0.8, 0.1), 5.50176617852e-05);
    assert_eq!(answer("sojourn_tail(4.25)", &model(0.8, 0.5)).exact(), None);
}
