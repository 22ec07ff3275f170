//! The theory of the `fluid` model against closed forms, values in many digits, and its own invariants.

use crate::fluid_buffer::{Case, assert_near, by, seeded, with};
use fluxq_analytic::{Kind, Methods};
use proptest::prelude::*;
use serde_json::{Value, json};

/// On at `peak` for a mean time of 1, then off for a mean time of 1/2.
fn on_off(peak: f64) -> Value {
    json!({ "generator": [[-1, 1], [2, -2]], "rates": [peak, 0] })
}

fn steady(rate: f64) -> Value {
    json!({ "generator": [[0]], "rates": [rate] })
}

fn fluid(capacity: f64, source: Value, more: Value) -> Case {
    Case("fluid", with(json!({ "capacity": capacity, "source": source }), more))
}

fn paper(changes: Value) -> Case {
    let slowed = json!({ "generator": [[-0.8, 0.8], [5, -5]], "rates": [16, 0] });
    fluid(
        15.0,
        on_off(25.0),
        json!({ "congestion": with(json!({ "start": 15, "end": 10, "source": slowed }), changes) }),
    )
}

#[test]
fn the_example_of_malhotra_et_al() {
    paper(json!({})).expect(&[
        ("throughput", 14.1924209510722),
        ("mean_content", 12.2039866826715),
        ("p_congested", 0.661432022980704),
        ("signal_rate", 0.205778851593997),
        ("content_tail(100)", 2.29376766282658e-18),
        ("delay_tail(1)", 0.408882619017498),
        ("tail_decay", 0.8 - 5.0 / 15.0),
        ("mean_idle_period", 0.5),
    ]);
}

#[test]
fn both_methods_handle_complex_roots() {
    let cycle = |first: f64| json!([[-first, first, 0, 0], [0, -2, 2, 0], [0, 0, -3, 3], [2, 0, 0, -2]]);
    let control = json!({ "start": 6, "end": 2, "source": { "generator": cycle(0.5), "rates": [0, 6, 7, 6.5] } });
    let case =
        fluid(5.0, json!({ "generator": cycle(1.0), "rates": [0, 9, 10, 12] }), json!({ "congestion": control }));
    let answer = case.answer("content_tail(30)");
    for method in ["slab_doubling", "spectral"] {
        assert_near(by(&answer, method).unwrap(), 1.17340704295298e-9, 1e-10, method);
    }
}

/// P(W > x) = load exp(-theta x), with theta = 1 / (peak - C) - 2 / C.
#[test]
fn one_source_is_right_or_declined_as_the_load_nears_one() {
    for digits in 1..=11 {
        let spare = 0.5f64.powi(3 * digits);
        let (load, theta) = (2.0 / (2.0 + spare), 3.0 * spare / ((1.0 - spare) * (2.0 + spare)));
        let far = format!("content_tail({})", 100.0 / theta);
        let metrics = ["p_empty", "mean_content", "tail_decay", "content_quantile(0.99)", "mean_busy_period", &far];
        let truths =
            [load * spare / 2.0, load / theta, theta, (100.0 * load).ln() / theta, 1.0 / spare, load * (-100f64).exp()];
        for (found, truth) in fluid(2.0 + spare, on_off(3.0), json!({})).agreed(metrics).into_iter().zip(truths) {
            let promised = if truth < 1e-40 { 4 } else { 5 };
            assert!(found.is_some() || digits > promised, "a spare capacity of {spare} is declined");
            assert_near(found.unwrap_or(truth), truth, 1e-8, "a value");
        }
    }
}

/// The density is flat: 2 f in the on state and f in the off state, with atoms f at 0 and 2 f at the top.
#[test]
fn a_finite_buffer_at_zero_mean_drift() {
    for buffer in [1e-9, 4.0, 1e4] {
        let f = 1.0 / (3.0 + 3.0 * buffer);
        fluid(2.0, on_off(3.0), json!({ "buffer": buffer })).expect(&[
            ("p_empty", f),
            ("loss_rate", 2.0 * f),
            ("mean_content", f * buffer * (2.0 + 1.5 * buffer)),
            (&format!("content_cdf({})[normal/0]", buffer / 3.0), 2.0 * f * buffer / 3.0),
        ]);
    }
}

#[test]
fn one_state_gives_a_sawtooth() {
    let control = json!({ "start": 3, "end": 1, "source": steady(0.0) });
    let case = fluid(2.0, steady(3.0), json!({ "congestion": control }));
    case.expect(&[
        ("signal_rate", 2.0 / 3.0),
        ("p_congested", 1.0 / 3.0),
        ("content_quantile(0.25)", 1.5),
        ("content_cdf(2)[congested]", 1.0 / 6.0),
        ("content_tail(3)", 0.0),
        ("p_empty", 0.0),
        ("mean_busy_period", f64::INFINITY),
        ("tail_decay", f64::INFINITY),
    ]);
    case.expect_declined("mean_idle_period", "never empty");
}

#[test]
fn buffers_that_never_fill_or_never_empty() {
    let fading = json!({ "generator": [[-1, 1], [0, 0]], "rates": [5, 1] });
    fluid(2.0, fading, json!({})).expect(&[("p_empty", 1.0), ("throughput", 1.0), ("mean_idle_period", f64::INFINITY)]);
    let full = [("p_full", 1.0), ("loss_fraction", 1.0 / 3.0), ("content_quantile(0.01)", 4.0), ("mean_delay", 2.0)];
    fluid(2.0, steady(3.0), json!({ "buffer": 4 })).expect(&full);
    fluid(2.0, on_off(3.0), json!({ "buffer": 0 })).expect(&[("loss_rate", 2.0 / 3.0), ("p_empty", 1.0)]);
}

#[test]
fn theory_declines_what_it_does_not_cover() {
    fluid(2.0, steady(2.0), json!({ "buffer": 4 })).expect_declined("mean_content", "no single steady state");
    paper(json!({ "feedback_delay": 0.1 })).expect_declined("throughput", "delay");
    let control = json!({ "start": 1e5, "end": 1, "source": on_off(25.0) });
    let two_traps = fluid(15.0, on_off(20.0), json!({ "buffer": 2e5, "congestion": control }));
    two_traps.expect_declined("p_congested", "double precision");
}

#[test]
fn a_tail_below_the_range_of_doubles_gets_a_bound_and_not_a_zero() {
    let answer = paper(json!({})).answer("content_tail(1e4)");
    let [bound] = &answer.values[..] else { panic!("{answer:?}") };
    assert!(bound.kind == Kind::UpperBound && bound.value > 0.0 && bound.value < 1e-280);
}

#[test]
fn a_delay_finds_the_atom_that_its_decimals_mean() {
    // 0.7 x 3 is just below 2.1 in doubles.
    fluid(3.0, on_off(5.0), json!({ "buffer": 2.1 })).expect(&[("delay_tail(0.7)", 0.0)]);
}

/// A state that is two steps from the empty buffer has the probability f x^2 / 2 of lying below a small x.
#[test]
fn a_joint_probability_just_above_the_floor_keeps_its_digits() {
    let source = json!({ "generator": [[-1, 1, 0], [0, -1, 1], [1, 0, -1]], "rates": [0, 4, 4] });
    fluid(3.0, source, json!({})).expect(&[("p_empty", 1.0 / 9.0), ("content_cdf(1e-12)[normal/2]", 1e-24 / 18.0)]);
}

#[test]
fn hundreds_of_levels_come_from_one_solution() {
    let answers = fluid(2.5, on_off(3.0), json!({})).solve(&["content_tail(0..500 step 1)"], Methods::Exact);
    assert_eq!(answers.len(), 501);
    for (level, answer) in answers.iter().enumerate() {
        assert_near(answer.exact().unwrap(), 0.8 * (-1.2 * level as f64).exp(), 1e-10, "a tail");
    }
}

/// Sparse, stiff, and with whole rates, so that transient states and zero drifts are common.
fn source(states: usize) -> impl Strategy<Value = Value> {
    let rate = prop_oneof![2 => Just(0.0), 4 => 0.2..3.0, 1 => (-4.0..4.0).prop_map(|power| 10f64.powf(power))];
    let rows = prop::collection::vec(prop::collection::vec(rate, states), states);
    (rows, prop::collection::vec(0..9, states)).prop_map(|(mut rows, rates)| {
        for (i, row) in rows.iter_mut().enumerate() {
            row[i.saturating_sub(1)] += 0.5;
            row[i] = 0.0;
            row[i] = -row.iter().sum::<f64>();
        }
        json!({ "generator": rows, "rates": rates })
    })
}

fn random_model() -> impl Strategy<Value = Value> {
    let sources = (1..=5usize).prop_flat_map(|states| (source(states), prop::option::weighted(0.7, source(states))));
    let gap = || prop_oneof![1 => Just(0.0), 3 => 0.1..3.0];
    (sources, 3..7u8, gap(), 0.1..3.0, prop::option::of(gap())).prop_map(
        |((normal, slowed), capacity, end, rise, room)| {
            let control = slowed.map(|source| json!({ "start": end + rise, "end": end, "source": source }));
            fluid(
                capacity.into(),
                normal,
                json!({ "congestion": control, "buffer": room.map(|room| end + rise + room) }),
            )
            .1
        },
    )
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn random_models_conserve_fluid_and_the_methods_agree(model in random_model()) {
        let case = Case("fluid", model);
        prop_assume!(case.model(&["p_empty"]).is_some());
        prop_assume!(!case.answer("p_empty").declined.iter().any(|declined| declined.reason.contains("no single")));
        case.agreed(["mean_delay", "delay_tail(0.2)", "mean_busy_period", "mean_idle_period", "signal_rate", "p_full"]);
        case.agreed(["content_quantile(0.3)", "content_quantile(0.999)", "content_tail(20)", "content_cdf(1)[normal/0]"]);
        let [input, throughput, loss, tail, normal, slowed, congested, all_normal] = case
            .agreed([
                "input_rate", "throughput", "loss_rate", "content_tail(0.01)", "content_cdf(0.01)[normal]",
                "content_cdf(0.01)[congested]", "p_congested", "content_cdf(1e30)[normal]",
            ])
            .map(|value| value.unwrap_or(0.0));
        assert_near(throughput + loss, input, 1e-10, "the fluid that leaves");
        assert_near(tail + normal + slowed, 1.0, 1e-10, "the total probability");
        assert_near(congested + all_normal, 1.0, 1e-10, "the total of the modes");

        // The link sends at its capacity unless the buffer is empty, and then it sends what arrives.
        let [busy] = case.agreed(["content_tail(0)"]);
        let when_empty = case.1["source"]["rates"].as_array().unwrap().iter().enumerate().map(|(state, rate)| {
            rate.as_f64().unwrap() * case.agreed([&format!("content_cdf(0)[normal/{state}]")])[0].unwrap_or(0.0)
        });
        let sent = case.1["capacity"].as_f64().unwrap() * busy.unwrap() + when_empty.sum::<f64>();
        assert_near(sent, throughput, 1e-9, "the fluid that is sent");
    }
}
