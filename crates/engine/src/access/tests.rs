use fluxq_model::Model;
use proptest::prelude::*;

use super::*;
use crate::buffer::testing::{assert_close, assert_conserved, assert_same_law, path_of, seeded, values};
use crate::buffer::{link, markov as fast};
use crate::{Replication, Window};

const METRICS: &str = r#"["throughput", "input_rate", "loss_fraction", "mean_content", "content_tail(0.7)", "p_empty",
    "p_full", "delay_tail(0.1)", "mean_busy_period", "mean_idle_period", "p_at_threshold", "mean_active",
    "mean_transfer_time", "content_quantile(0.8)"]"#;

fn model(metrics: &str, keys: &str) -> Model {
    Model::parse(&format!("metrics = {metrics}\n[model.access]\n{}", keys.replace("; ", "\n"))).unwrap()
}

fn query(metrics: &str, keys: &str) -> Query<Access, Metric> {
    let Model::Access(query) = model(metrics, keys) else { unreachable!() };
    query
}

/// Two users think for 1, then send 6 each at rate 3 into a link of 4, until the content reaches 2 at time 2. They then
/// share the link, at 2 each, and end their last 3 at time 3.5. The content drains by time 4.
const LOCKSTEP: &str =
    "users = 2; capacity = 4; guaranteed_rate = 1; peak_rate = 3; threshold = 2; think_time = 1; file_size = 6";

#[test]
fn the_content_sticks_at_the_threshold() {
    let rows = [
        [0.0, 0.0, 0.0, 0.0],
        [1.0, 0.0, 2.0, 6.0],
        [2.0, 2.0, 2.0, 4.0],
        [3.5, 2.0, 0.0, 0.0],
        [4.0, 0.0, 0.0, 0.0],
        [4.25, 0.0, 0.0, 0.0],
    ];
    assert_close(&path_of(&model(METRICS, LOCKSTEP), 4.25), rows.as_flattened(), 1e-12);
    // One cycle of 3.5, cut in the middle of a piece: area 1 + 3 + 0.5, and 0.65 + 1.5 + 0.325 above 0.7.
    let found = values(&general(&query(METRICS, LOCKSTEP)).unwrap(), Window { warmup: 1.3, length: 3.5 });
    let delayed = (0.8 * 6.0 + 1.5 * 4.0) / 12.0;
    let wanted = [
        12.0 / 3.5,
        12.0 / 3.5,
        0.0,
        4.5 / 3.5,
        2.475 / 3.5,
        0.5 / 3.5,
        0.0,
        delayed,
        3.0,
        0.5,
        1.5 / 3.5,
        5.0 / 3.5,
        2.5,
    ];
    assert_close(&found[..13], &wanted, 1e-12);
}

#[test]
fn a_delay_makes_the_content_overshoot() {
    // The slow rate, picked at time 2, arrives at 2.25. The fast one, picked at 2.5, arrives at 2.75.
    let rows = [
        [0.0, 0.0, 0.0, 0.0],
        [1.0, 0.0, 2.0, 6.0],
        [2.0, 2.0, 2.0, 6.0],
        [2.25, 2.5, 2.0, 2.0],
        [2.5, 2.0, 2.0, 2.0],
        [2.75, 1.5, 2.0, 6.0],
        [2.9, 1.8, 2.0, 6.0],
    ];
    assert_close(
        &path_of(&model(METRICS, &format!("{LOCKSTEP}; feedback_delay = 0.25")), 2.9),
        rows.as_flattened(),
        1e-12,
    );
}

#[test]
fn a_vanishing_delay_costs_few_events_and_tends_to_none() {
    let metrics = r#"["throughput", "mean_content", "p_empty", "mean_transfer_time"]"#;
    let window = Window { warmup: 0.0, length: 350.0 };
    let immediate = values(&general(&query(metrics, LOCKSTEP)).unwrap(), window);
    for delay in ["1e-7", "1e-30"] {
        let delayed = general(&query(metrics, &format!("{LOCKSTEP}; feedback_delay = {delay}"))).unwrap();
        assert_close(&values(&delayed, window), &immediate, 1e-4);
        assert!(
            delayed.replicate(&[Streams::from_seed(1)], window, &crate::Meter::unlimited()).unwrap()[0].events < 5_000
        );
    }
}

#[test]
fn every_lane_width_gives_the_same_bytes() {
    let keys = "users = 10; capacity = 11; buffer = 3; guaranteed_rate = 2; peak_rate = 4; threshold = 2; \
        think_time = { exponential = { rate = 3 } }; file_size = { exponential = { mean = 0.5 } }";
    for (metrics, levels) in
        [("['throughput', 'mean_content']", vec![]), ("['loss_rate', 'content_tail(1)']", vec![1.0])]
    {
        let query = query(metrics, keys);
        let kernel = crate::buffer::laned::Laned::new(
            LanedUsers::new(&query.system),
            markov(&query).unwrap().unwrap().into_scalar(),
            levels,
        );
        crate::lanes::assert_every_width_agrees(&kernel, Window { warmup: 5.0, length: 50.0 });
    }
}

/// Whole rates make zero drifts common, and the levels often coincide.
fn small_links() -> impl Strategy<Value = String> {
    (1..7u32, 1..9u32, 1..3u32, 0..3u32, 0..3u32, 0..3u32).prop_map(|(users, capacity, slow, boost, threshold, room)| {
        format!(
            "users = {users}; capacity = {capacity}; guaranteed_rate = {slow}; peak_rate = {}; threshold = {threshold}; \
             buffer = {}; think_time = {{ exponential = {{ rate = 2 }} }}; file_size = {{ exponential = {{ mean = 1 }} }}",
            slow + boost,
            threshold + room
        )
    })
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn fluid_is_conserved(keys in small_links(), delay in prop::sample::select(vec![0.0, 1e-6, 0.05, 3.0])) {
        let table = markov(&query(METRICS, &keys)).unwrap().unwrap();
        let mut run = fast::TableRun::new(&table, &Streams::from_seed(1));
        run.advance(300.0, &crate::Meter::unlimited()).unwrap();
        run.flush();
        assert_conserved(&run.statistics.totals, run.probes()[0], 300.0);

        let heaps = general(&query(METRICS, &format!("{keys}; feedback_delay = {delay}"))).unwrap();
        let mut run = link::LinkRun::new(&heaps, &Streams::from_seed(1));
        run.advance(300.0, &crate::Meter::unlimited()).unwrap();
        assert_conserved(&run.statistics.totals, run.probes()[0], 300.0);
    }
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn lanes_agree_with_the_table(keys in small_links()) {
        let query = query(&METRICS.replace("content_quantile(0.8)", "content_tail(1)"), &keys);
        let laned = widen(LanedUsers::new(&query.system), markov(&query).unwrap().unwrap().into_scalar());
        assert!(laned.profile().lanes > 1);
        assert_same_law(&*laned, &markov(&query).unwrap().unwrap());
    }

    #[test]
    fn the_fast_and_general_paths_agree(keys in small_links()) {
        let query = query(METRICS, &keys);
        assert_same_law(&markov(&query).unwrap().unwrap(), &general(&query).unwrap());
    }
}

/// The lanes draw the very think times and files of the general simulator, so their paths agree until rounding parts
/// them.
#[test]
fn a_few_users_in_lanes_follow_the_general_path() {
    let sizes = ["{ lognormal = { mean = 0.5, cv = 1 } }", "0.5", "{ sequence = [0.2, 0.8, 0.5] }"];
    for (size, (threshold, buffer)) in
        sizes.into_iter().flat_map(|size| [(2, 5), (0, 1), (0, 0)].map(|levels| (size, levels)))
    {
        let text = format!(
            "metrics = ['throughput', 'loss_rate', 'mean_content', 'content_tail(0.5)', 'p_empty', 'p_full', 'p_at_threshold', \
             'mean_active', 'mean_transfer_time']
            [model.access]
            users = 10\ncapacity = 13\nguaranteed_rate = 2\npeak_rate = 4\nthreshold = {threshold}\nbuffer = {buffer}
            think_time.uniform = {{ low = 0, high = 0.8 }}\nfile_size = {size}"
        );
        let fluxq_model::Model::Access(query) = fluxq_model::Model::parse(&text).unwrap() else { unreachable!() };
        let (laned, window) = (simulator(&query, Paths::Fastest).unwrap(), Window { warmup: 1.0, length: 4.0 });
        assert_eq!(laned.profile().fast_path, Some(FastPath::UserLanes));
        assert_close(&values(&*laned, window), &values(&general(&query).unwrap(), window), 1e-7);
        let kernel = crate::buffer::laned::Laned::new(
            FewUsers::new(&query.system),
            into_scalar(general(&query).unwrap()),
            vec![0.5],
        );
        crate::lanes::assert_every_width_agrees(&kernel, Window { warmup: 5.0, length: 50.0 });
    }
}
