//! GPS networks: simulation against theory, against exact chains, and bad input.

use crate::common::{assert_agrees, fluxq, refusal, row, run, solve};
use fluxq_study::{Kind, PointResult, Results};

const INDEPENDENT: &str = "{ on_off = { peak = 1, on_probability = 0.3 } }";
const MARKOV: &str = "{ on_off = { peak = 1, on_probability = 0.3, mean_on = 4 } }";

/// Example 1 of Ozturk and Mazumdar, as in its Table I, with these additions to each class's source.
fn tandem(head: &str, scale: u32, buffer: f64, [a, b, c]: [&str; 3]) -> String {
    format!(
        r#"{head}
        [model.gps_network]
        scale = {scale}
        nodes.edge = {{ capacity = 2.3, buffer = {buffer} }}
        nodes.core = {{ capacity = 3.6, buffer = {buffer} }}
        classes.a = {{ route = ["edge"], weight = 0.2, source.on_off = {{ peak = 3, on_probability = 0.33{a} }} }}
        classes.b = {{ route = ["edge", "core"], weight = 0.3, source.on_off = {{ peak = 2, on_probability = 0.4{b} }} }}
        classes.c = {{ route = ["core"], weight = 0.5, source.on_off = {{ peak = 3, on_probability = 0.55{c} }} }}
        "#
    )
}

/// The class `c` alone at the node `n`.
fn single(head: &str, scale: u32, node: &str, source: &str) -> String {
    format!(
        "{head}\n[model.gps_network]\nscale = {scale}\nnodes.n = {{ {node} }}\nclasses.c = {{ route = ['n'], source = {source} }}\n"
    )
}

fn theory(point: &PointResult, metric: &str, method: &str) -> f64 {
    row(point, metric).theory.iter().find(|value| value.method == method).expect(method).value
}

fn exponent(text: &str, metric: &str) -> f64 {
    theory(&solve(&format!("metrics = ['{metric}']\n{text}")).points[0], metric, "large_deviations")
}

fn divergence(a: f64, p: f64) -> f64 {
    a * (a / p).ln() + (1.0 - a) * ((1.0 - a) / (1.0 - p)).ln()
}

fn assert_close(found: f64, truth: f64, tolerance: f64) {
    assert!(found == truth || (found / truth - 1.0).abs() <= tolerance, "{found} against {truth}");
}

/// The first row's mean and half-width, from this estimator.
fn estimate(results: &Results, method: &str) -> (f64, f64) {
    let found = results.points[0].rows[0].simulated.as_ref().unwrap();
    assert_eq!(found.method, method);
    (found.mean, (found.high - found.low) / 2.0)
}

/// Within 4.5 standard errors (false alarms: 1e-5), and to 10%.
fn assert_covers((mean, half): (f64, f64), (truth, spread): (f64, f64)) {
    assert!((mean - truth).abs() <= 2.3 * half.hypot(spread) && half < 0.1 * truth, "{mean} +- {half} against {truth}");
}

/// The overflow probability of one buffer fed by 20 sources of peak 1, from the chain of (content, sources on).
fn exact_chain(capacity: usize, buffer: usize, turn_on: f64, turn_off: f64) -> f64 {
    let step = |on: usize| {
        (0..20).fold(vec![1.0], |law: Vec<f64>, source| {
            let chance = if source < on { 1.0 - turn_off } else { turn_on };
            let at = |count: usize| law.get(count).copied().unwrap_or(0.0);
            (0..=law.len()).map(|count| at(count) * (1.0 - chance) + at(count.wrapping_sub(1)) * chance).collect()
        })
    };
    let steps: Vec<Vec<f64>> = (0..=20).map(step).collect();
    let (mut law, mut overflow) = (vec![[0.0; 21]; buffer + 1], 0.0);
    law[0][0] = 1.0;
    for _ in 0..400 {
        let before = std::mem::replace(&mut law, vec![[0.0; 21]; buffer + 1]);
        overflow = 0.0;
        for (content, on, next) in
            (0..=buffer).flat_map(|content| (0..441).map(move |pair| (content, pair / 21, pair % 21)))
        {
            let (mass, left) = (before[content][on] * steps[on][next], (content + next).saturating_sub(capacity));
            law[left.min(buffer)][next] += mass;
            overflow += if left > buffer { mass } else { 0.0 };
        }
    }
    overflow
}

#[test]
fn simulation_agrees_with_exact_sums_for_every_source_and_with_weights_of_a_node() {
    assert_agrees(
        r#"
        metrics = ["overflow[m/a]", "loss_rate[n/b]", "loss_fraction[b]", "loss_fraction[c]", "joint_overflow[m/b + n/c]"]
        run = { precision = 0.03, max_events = 2e7 }
        sweep.scale = [4, 60]
        [model.gps_network]
        nodes.m = { capacity = 1.5 }
        nodes.n = { capacity = 2, weights = { b = 0.5 } }
        classes.a = { route = ["m"], sources = 0.5, source.levels = { rates = [0.1, 0.7, 3], probabilities = [0.5, 0.3, 0.2] } }
        classes.b = { route = ["m", "n"], weight = 2, source.regulated = { peak = 2, mean = 0.6 } }
        classes.c = { route = ["n"], source.on_off = { peak = 2, on_probability = 0.3, period = 7 } }
        "#,
    );
}

#[test]
fn buffered_overflow_matches_an_exact_chain_from_common_to_very_rare() {
    for (source, turn_on, turn_off) in [(INDEPENDENT, 0.3, 0.7), (MARKOV, 0.3 / 0.7 / 4.0, 0.25)] {
        for (capacity, buffer, method) in
            [(7, 4, "replications"), (15, 2, "importance_sampling"), (13, 30, "importance_sampling")]
        {
            let head = "metrics = ['overflow[n/c]']\nrun.precision = 0.04";
            let node = format!("capacity = {}, buffer = {buffer}", capacity as f64 / 20.0);
            let found = estimate(&run(&single(head, 20, &node, source)), method);
            assert_covers(found, (exact_chain(capacity, buffer, turn_on, turn_off), 0.0));
        }
    }
}

#[test]
fn importance_sampling_matches_plain_simulation_with_buffers_and_mixed_sources() {
    for sources in [[", mean_on = 6", ", period = 40", ""], [", period = 4", ", period = 5", ", period = 6"]] {
        let with = |method| {
            let head = format!("metrics = ['loss_fraction[c]']\nrun = {{ precision = 0.05, method = '{method}' }}");
            run(&tandem(&head, 10, 3.0, sources))
        };
        assert_covers(estimate(&with("rare"), "importance_sampling"), estimate(&with("plain"), "replications"));
    }
}

/// Much of this overflow comes from `a` first holding `b` back upstream, and then letting it go. The value is from the
/// chain of the four buffers' contents, whose 400 states are whole with these weights.
#[test]
fn importance_sampling_finds_work_released_from_an_upstream_buffer() {
    let results = run(r#"
        metrics = ["overflow[n/b]"]
        run.precision = 0.05
        [model.gps_network]
        nodes.m = { capacity = 9, buffer = 4, weights = { a = 7, b = 2 } }
        nodes.n = { capacity = 10, buffer = 3, weights = { b = 4, c = 6 } }
        classes.a = { route = ["m"], sources = 12, source.on_off = { peak = 1, on_probability = 0.4 } }
        classes.b = { route = ["m", "n"], sources = 12, source.on_off = { peak = 1, on_probability = 0.05 } }
        classes.c = { route = ["n"], sources = 12, source.on_off = { peak = 1, on_probability = 0.01 } }
        "#);
    assert_covers(estimate(&results, "importance_sampling"), (6.549207404785737e-19, 0.0));
}

/// Buffers of 1e-6 leave the bufferless answer, but make the simulator follow the sources through time.
#[test]
fn periods_with_a_huge_common_multiple_give_the_right_answer() {
    let periods = [", period = 997", ", period = 1009", ", period = 101"];
    for (scale, method) in [(10, "replications"), (300, "importance_sampling")] {
        let head = "metrics = ['overflow[edge/a]']\nrun.precision = 0.05";
        let exact = theory(&solve(&tandem(head, scale, 0.0, periods)).points[0], "overflow[edge/a]", "exact_sum");
        assert_covers(estimate(&run(&tandem(head, scale, 1e-6, periods)), method), (exact, 0.0));
    }
}

/// Two sources, each on in one slot of two. In phase, with probability 1/2, they bring 2, 0, 2, 0 to a capacity of 1
/// and lose 0.75 in every second slot; otherwise they bring exactly the capacity.
#[test]
fn periodic_sources_are_averaged_over_their_phases() {
    let source = "{ on_off = { peak = 1, on_probability = 0.5, period = 2 } }";
    let results = run(&single("metrics = ['loss_rate[n/c]']", 2, "capacity = 0.5, buffer = 0.25", source));
    assert_covers(estimate(&results, "replications"), (0.1875, 0.0));
}

/// The sources above, at a node whose other class always takes its half. Their queue never forgets where it started, and
/// from empty it never passes 1. The other class loses all but 1 of its mean of 5.
#[test]
fn a_queue_that_never_forgets_its_start_begins_empty() {
    let periodic = "{ on_off = { peak = 1, on_probability = 0.5, period = 2 } }";
    let greedy = "classes.d = { route = ['n'], source.levels = { rates = [2, 3], probabilities = [0.5, 0.5] } }";
    let head = "metrics = ['loss_rate[n/d]', 'loss_rate[n/c]']\nrun = { replications = 16, length = 2048 }";
    let results = run(&(single(head, 2, "capacity = 1, buffer = 5", periodic) + greedy));
    assert_covers(estimate(&results, "replications"), (4.0, 0.0));
    assert_eq!(results.points[0].rows[1].simulated.as_ref().unwrap().mean, 0.0);
}

#[test]
fn a_tie_is_no_overflow() {
    let source = "{ on_off = { peak = 0.1, on_probability = 0.5 } }";
    let results = assert_agrees(&single("metrics = ['overflow[n/c]']", 5, "capacity = 0.06", source));
    assert_close(theory(&results.points[0], "overflow[n/c]", "exact_sum"), 6.0 / 32.0, 1e-14);
}

#[test]
fn exponents_of_one_class_are_its_divergence_or_zero_or_infinite() {
    let at =
        |capacity: f64| exponent(&single("", 10, &format!("capacity = {capacity}"), INDEPENDENT), "loss_exponent[c]");
    for capacity in [0.301, 0.5, 0.999999] {
        assert_close(at(capacity), divergence(capacity, 0.3), 1e-9);
    }
    assert_eq!([0.2, 0.3, 1.0, 2.0].map(at), [0.0, 0.0, f64::INFINITY, f64::INFINITY]);
    let equal_nodes =
        single("", 10, "capacity = 0.5", INDEPENDENT).replace("['n']", "['n', 'o']") + "nodes.o.capacity = 0.5";
    assert_eq!(exponent(&equal_nodes, "overflow_exponent[o/c]"), f64::INFINITY);
}

/// The divergence tends to Poisson's, 0.5 log(0.5 / 0.1) - 0.5 + 0.1.
#[test]
fn a_billion_sparse_sources_have_the_exponent_of_poisson_traffic() {
    let source = "{ on_off = { peak = 1, on_probability = 1e-10 } }";
    let text = single("", 1, "capacity = 0.5", source).replace("route", "sources = 1e9, route");
    assert_close(exponent(&text, "loss_exponent[c]"), 0.5 * 5f64.ln() - 0.4, 1e-9);
}

/// `c` overflows only near its peak, where it loses the share that its light rival gets.
#[test]
fn a_loss_too_small_to_resolve_is_not_called_impossible() {
    let with = |weight: f64| {
        let rival = format!("classes.d = {{ route = ['n'], weight = {weight:e}, source = {INDEPENDENT} }}");
        let text = single("metrics = ['loss_exponent[c]']", 10, "capacity = 1", INDEPENDENT) + &rival;
        solve(&text).points[0].rows[0].theory[0].clone()
    };
    assert_close(with(1e-6).value, divergence(1.0 / (1.0 + 1e-6), 0.3), 1e-8);
    assert_eq!([1e-6, 1e-9].map(|weight| with(weight).kind), [Kind::Exact, Kind::Approximation]);
}

#[test]
fn an_overloaded_node_is_simulated_with_a_warning() {
    let results = assert_agrees(&single("metrics = ['loss_fraction[c]']", 10, "capacity = 0.25", INDEPENDENT));
    assert!(results.points[0].warnings.iter().any(|warning| warning.contains("overloaded")));
}

#[test]
fn the_most_likely_mix_is_reported() {
    let results = solve(&tandem("metrics = ['overflow_exponent[core/c]']", 10, 0.0, [""; 3]));
    let details = &results.points[0].rows[0].theory[0].details;
    for (name, rate) in [("rate[a]", 0.99), ("rate[b]", 1.194096), ("rate[c]", 2.405904)] {
        assert_close(details[name].as_f64().unwrap(), rate, 1e-6);
    }
}

#[test]
fn the_sharp_estimate_converges_and_declines_at_a_corner() {
    for (scale, tolerance) in [(100, 0.06), (1001, 0.006)] {
        let results = solve(&tandem("metrics = ['overflow[core/c]', 'overflow[core/b]']", scale, 0.0, [""; 3]));
        let at = |method| theory(&results.points[0], "overflow[core/c]", method);
        assert_close(at("bahadur_rao"), at("exact_sum"), tolerance);
        assert!(results.points[0].rows[1].declined[0].reason.contains("corner"));
    }
}

#[test]
fn a_regulated_class_bounds_the_exponent_of_any_source_with_its_peak_and_mean() {
    let head = "metrics = ['loss_exponent[c]']";
    let results = solve(&single(head, 10, "capacity = 1.5", "{ regulated = { peak = 2, mean = 1 } }"));
    let bound = results.points[0].rows[0].theory.iter().find(|value| value.method == "hoeffding").unwrap();
    assert_close(bound.value, divergence(0.75, 0.5), 1e-10);
    let smoother = "{ levels = { rates = [0, 1, 2], probabilities = [0.4, 0.2, 0.4] } }";
    let other = exponent(&single("", 10, "capacity = 1.5", smoother), "loss_exponent[c]");
    assert!(bound.kind == Kind::LowerBound && bound.value < other);
}

#[test]
fn the_boundary_of_the_acceptance_region_is_where_a_target_is_just_met() {
    // The fictional network gives `c` an exponent of 0.219, and the true one 0.260.
    let network = |sources: f64| {
        format!(
            r#"[model.gps_network]
            scale = 1e6
            nodes = {{ m.capacity = 1.7, n.capacity = 2.1 }}
            classes.a = {{ route = ["m"], weight = 2, source.regulated = {{ peak = 2, mean = 1 }} }}
            classes.b = {{ route = ["m", "n"], weight = 2, source.regulated = {{ peak = 2, mean = 0.6 }} }}
            classes.c = {{ route = ["n"], sources = {sources:.6}, source.regulated = {{ peak = 2, mean = 0.6 }}, target_exponent = 0.24 }}"#
        )
    };
    let point = &solve(&format!("metrics = ['accepted', 'max_sources[c]']\n{}", network(1.0))).points[0];
    assert_eq!(["large_deviations", "fictional_network"].map(|method| theory(point, "accepted", method)), [1.0, 0.0]);
    let most = theory(point, "max_sources[c]", "large_deviations");
    assert!(theory(point, "max_sources[c]", "fictional_network") < 1.0 && most > 1.0);
    assert_close(exponent(&network(most), "loss_exponent[c]"), 0.24, 1e-5);
    assert_eq!([most - 1e-5, most + 1e-5].map(|sources| exponent(&network(sources), "accepted")), [1.0, 0.0]);

    let alone = single("", 10, "capacity = 0.6", INDEPENDENT).replace("route", "target_exponent = 0.1, route");
    let most = exponent(&alone, "max_sources[c]");
    assert_close(most * divergence(0.6 / most, 0.3), 0.1, 1e-9);
}

#[test]
fn a_path_lists_each_hop_of_each_slot() {
    let steady = "{ levels = { rates = [3], probabilities = [1] } }";
    let path = fluxq(&["path", "-", "--length", "2"], single("", 1, "capacity = 2, buffer = 1.5", steady)).stdout;
    let mut rows = path.lines().map(|line| line.replace(".0", ""));
    assert_eq!(rows.next().unwrap(), "slot,node,class,input,served,lost,content");
    assert_eq!(rows.collect::<Vec<_>>(), ["0,n,c,3,2,0,1", "1,n,c,3,2,0.5,1.5"]);
}

#[test]
fn bad_input_is_refused_with_its_reason() {
    let good = tandem("metrics = ['overflow[core/c]']", 10, 0.0, [""; 3]);
    for (from, to, reason) in [
        (r#"["edge", "core"]"#, r#"["edge", "core", "edge"]"#, "loop"),
        (r#"["edge", "core"]"#, r#"["edge", "cor"]"#, "did you mean `core`"),
        (r#"["edge", "core"]"#, "[]", "empty"),
        ("weight = 0.2", "weight = 0", "must be positive"),
        ("weight = 0.2", "sources = 0.15", "not a whole number"),
        ("capacity = 2.3", "capacity = 2.3, weights.a = -1", "must be positive"),
        ("capacity = 2.3", "capacity = 2.3, weights.c = 1", "does not cross"),
        ("0.33", "0.33, period = 4, mean_on = 2", "both"),
        ("0.55", "0.55, mean_on = 1", "under one slot"),
        ("classes.a", "classes.edge", "both a node and a class"),
        ("[core/c]", "[edge/c]", "does not cross"),
        ("[core/c]", "[c]", "one node and one class"),
        ("overflow[core/c]", "accepted", "target_exponent"),
    ] {
        let message = refusal(&good.replace(from, to));
        assert!(message.contains(reason), "{message}");
    }
    let cyclic =
        good.replace(r#"["core"]"#, r#"["core", "edge"]"#).replace("capacity = 2.3", "capacity = 2.3, weights.a = 1");
    assert!(refusal(&cyclic).contains("not unique"));
}
