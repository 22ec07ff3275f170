use fluxq_model::Model;
use proptest::prelude::*;

use super::*;
use crate::buffer::testing::{assert_close, assert_conserved, path_of, seeded, values};
use crate::buffer::{link, markov as fast};
use crate::{Replication, Window};

const METRICS: &str = r#"["throughput", "loss_rate", "mean_content", "content_tail(1.5)", "p_empty", "p_full",
    "p_congested", "signal_rate", "content_cdf(1.5)[normal]", "content_cdf(1.5)[congested]", "delay_tail(0.2)",
    "mean_busy_period"]"#;

fn model(keys: &str) -> Model {
    Model::parse(&format!("metrics = {METRICS}\n[model.fluid]\n{}", keys.replace("; ", "\n"))).unwrap()
}

fn query(keys: &str) -> Query<Fluid, Metric> {
    let Model::Fluid(query) = model(keys) else { unreachable!() };
    query
}

/// One state: the content rises at 2 and falls at 1.
fn sawtooth(end: f64, delay: f64) -> String {
    format!(
        "capacity = 1; source = {{ generator = [[0]], rates = [3] }}; \
         congestion = {{ start = 2, end = {end}, feedback_delay = {delay}, source = {{ generator = [[0]], rates = [0] }} }}"
    )
}

#[test]
fn a_sawtooth_has_the_values_worked_out_by_hand() {
    // Between 1 and 2: 0.5 rising and 1 falling.
    let query = query(&sawtooth(1.0, 0.0));
    let wanted = [1.0, 0.0, 1.5, 0.5, 0.0, 0.0, 2.0 / 3.0, 2.0 / 1.5, 1.0 / 6.0, 1.0 / 3.0, 1.0];
    let window = Window { warmup: 1.2, length: 1500.0 };
    assert_close(&values(&markov(&query), window)[..11], &wanted, 1e-9);
    assert_close(&values(&general(&query), window)[..11], &wanted, 1e-9);
}

#[test]
fn a_delayed_signal_overshoots_both_thresholds() {
    let rows = [
        [0.0, 0.0, 0.0, 3.0],
        [1.0, 2.0, 0.0, 3.0],
        [1.5, 3.0, 0.0, 0.0],
        [3.5, 1.0, 0.0, 0.0],
        [4.0, 0.5, 0.0, 3.0],
        [4.5, 1.5, 0.0, 3.0],
    ];
    assert_close(&path_of(&model(&sawtooth(1.0, 0.5)), 4.5), rows.as_flattened(), 1e-12);
    // A cycle takes 1.25 rising and 2.5 falling, between 0.5 and 3.
    let found = values(&general(&query(&sawtooth(1.0, 0.5))), Window { warmup: 4.2, length: 3750.0 });
    assert_close(&[found[2], found[7]], &[1.75, 2.0 / 3.75], 1e-9);
}

#[test]
fn close_thresholds_switch_billions_of_times_in_a_few_events() {
    let gap = 2f64.powi(-40);
    let (query, window) = (query(&sawtooth(2.0 - gap, 0.0)), Window { warmup: 2.0, length: 100.0 });
    let simulators: [&dyn Simulator; 2] = [&markov(&query), &general(&query)];
    for simulator in simulators {
        assert_close(&values(simulator, window)[6..8], &[2.0 / 3.0, 2.0 / (1.5 * gap)], 1e-9);
        assert!(
            simulator.replicate(&[Streams::from_seed(1)], window, &crate::Meter::unlimited()).unwrap()[0].events < 100
        );
    }
}

fn small_queues() -> impl Strategy<Value = String> {
    let source = || {
        (prop::array::uniform3(0..5u32), prop::array::uniform3(0..3u32)).prop_map(|(rates, [a, b, c])| {
            let generator = format!("[[-{}, 1, {a}], [{b}, -{}, 2], [1, {c}, -{}]]", 1 + a, 2 + b, 1 + c);
            format!("{{ generator = {generator}, rates = {rates:?} }}")
        })
    };
    (source(), source(), 0..2u32, prop::sample::select(vec![1e-7, 1.0]), 0..2u32).prop_map(|(normal, congested, end, gap, room)| {
        let start = f64::from(end) + gap;
        let buffer = start + f64::from(room);
        format!("capacity = 2; buffer = {buffer}; source = {normal}; [model.fluid.congestion]; start = {start}; end = {end}; source = {congested}")
    })
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn fluid_is_conserved(keys in small_queues(), delay in prop::sample::select(vec![1e-9, 0.05, 3.0])) {
        let table = markov(&query(&keys));
        let mut run = fast::TableRun::new(&table, &Streams::from_seed(1));
        run.advance(200.0, &crate::Meter::unlimited()).unwrap();
        run.flush();
        assert_conserved(&run.statistics.totals, run.probes()[0], 200.0);

        let delayed = general(&query(&format!("{keys}; feedback_delay = {delay}")));
        let mut run = link::LinkRun::new(&delayed, &Streams::from_seed(1));
        run.advance(200.0, &crate::Meter::unlimited()).unwrap();
        assert_conserved(&run.statistics.totals, run.probes()[0], 200.0);
    }

    #[test]
    fn probabilities_sum_to_one(keys in small_queues()) {
        let found = values(&markov(&query(&keys)), Window { warmup: 0.0, length: 200.0 });
        assert_close(&[found[3] + found[8] + found[9]], &[1.0], 1e-9);
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_fast_and_general_paths_agree(keys in small_queues()) {
        let query = query(&keys);
        crate::buffer::testing::assert_same_law(&markov(&query), &general(&query));
    }
}

/// Without the metrics that lanes do not keep.
fn laned_query(keys: &str) -> Query<Fluid, Metric> {
    let mut query = query(keys);
    query.metrics.retain(|metric| !matches!(metric, Metric::ContentCdf { .. }));
    query
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_lanes_and_the_table_agree(keys in small_queues(), controlled in any::<bool>()) {
        let mut query = laned_query(&keys);
        if !controlled {
            query.system.congestion = None;
        }
        let fastest = simulator(&query, Paths::Fastest).unwrap();
        prop_assume!(fastest.profile().lanes > 1);
        crate::buffer::testing::assert_same_law(&*fastest, &markov(&query));
    }
}

#[test]
fn every_lane_width_gives_the_same_bytes() {
    let source = |rates| format!("{{ generator = [[-1, 1], [3, -3]], rates = {rates} }}");
    let control = format!("congestion = {{ start = 2, end = 1, source = {} }}", source("[0, 1.5]"));
    let query = laned_query(&format!("capacity = 1; buffer = 3; source = {}; {control}", source("[0, 4]")));
    let source = LanedSource::<true>::new(&query.system).unwrap();
    let kernel = crate::buffer::laned::Laned::new(source, markov(&query).into_scalar(), vec![0.2, 1.5]);
    crate::lanes::assert_every_width_agrees(&kernel, Window { warmup: 10.0, length: 300.0 });
}

#[test]
#[should_panic(expected = "differs")]
fn a_source_that_is_two_percent_faster_is_told_apart() {
    let peaking = |rate: f64| {
        query(&format!("capacity = 1; buffer = 2; source = {{ generator = [[-1, 1], [3, -3]], rates = [0, {rate}] }}"))
    };
    crate::buffer::testing::assert_same_law(&markov(&peaking(2.0)), &general(&peaking(2.04)));
}
