//! Random leaky buckets and GPS networks.

use super::{Dice, Drawn, names};

pub(super) fn leaky_bucket(dice: &mut Dice) -> Drawn {
    let (period, pool) = (dice.pick(&[1, 2, 3, 4, 10]), dice.pick(&[1, 2, 3, 8]));
    let load = dice.pick(&[0.3, 0.6, 0.8, 1.2]) / f64::from(period);
    let batch = |dice: &mut Dice, mean: f64| match dice.below(4) {
        0 => format!("bernoulli = {mean}"),
        1 => format!("poisson = {mean}"),
        2 => format!("geometric = {mean}"),
        _ => format!("pmf = [{}, 0, 0, {}]", 1.0 - mean / 3.0, mean / 3.0),
    };
    let source = match dice.below(3) {
        0 => batch(dice, load),
        1 => format!("on_off = {{ on_probability = {load}, mean_on = {} }}", dice.pick(&[1.0, 2.0, 7.5])),
        _ => {
            let states = 2 + dice.below(2);
            let transitions: Vec<Vec<f64>> = (0..states).map(|_| dice.probabilities(states)).collect();
            let mut one = |_| {
                let mean = load * dice.pick(&[0.0, 0.5, 1.0, 2.0]);
                format!("{{ {} }}", batch(dice, mean))
            };
            format!(
                "modulated = {{ transitions = {transitions:?}, batches = [{}] }}",
                (0..states).map(&mut one).collect::<Vec<_>>().join(", ")
            )
        }
    };
    let buffer = dice.sometimes(0.5, "buffer", &[0.0, 1.0, 2.0, 5.0, 20.0]);
    let metrics = names(&format!(
        "mean_queue queue_pmf({}) queue_tail({}) queue_quantile(0.95) mean_tokens tokens_pmf({}) mean_wait wait_tail({}) \
         wait_quantile(0.9) loss_fraction throughput mean_gap gap_pmf({}) gap_tail(3)",
        dice.below(4),
        dice.pick(&[0, 1, 4, 15]),
        dice.below(pool + 1),
        dice.pick(&[0, 2, 10]),
        1 + dice.below(4)
    ));
    (
        metrics,
        format!("[model.leaky_bucket]\ntoken_period = {period}\npool = {pool}\n{buffer}source = {{ {source} }}\n"),
    )
}

pub(super) fn gps_network(dice: &mut Dice) -> Drawn {
    let (nodes, classes) = (1 + dice.below(3), 1 + dice.below(3));
    let (mut tables, mut loads, mut hops) = (String::new(), vec![0.0f64; nodes], Vec::new());
    for class in 0..classes {
        let mut route: Vec<usize> = (0..nodes).collect();
        (1..nodes).for_each(|last| route.swap(last, dice.below(last + 1)));
        route.truncate(1 + dice.below(nodes));
        let (peak, on) = (dice.pick(&[1.0, 2.0, 3.0]), dice.pick(&[0.25, 0.4, 0.5]));
        let source = match dice.below(6) {
            0 => format!(
                "levels = {{ rates = [0, {}, {peak}], probabilities = [{}, {on}, {}] }}",
                peak / 2.0,
                1.0 - 1.5 * on,
                on / 2.0
            ),
            1 => format!("regulated = {{ peak = {peak}, mean = {} }}", peak * on),
            other => format!(
                "on_off = {{ peak = {peak}, on_probability = {on}{} }}",
                ["", "", ", mean_on = 3", ", period = 6"][other - 2]
            ),
        };
        route.iter().for_each(|&node| loads[node] += peak * on);
        hops.extend(route.iter().map(|node| format!("n{node}/c{class}")));
        let route: Vec<String> = route.iter().map(|node| format!("n{node}")).collect();
        let weight = dice.pick(&[0.2, 0.5, 1.0, 1.0]);
        tables += &format!(
            "\n[model.gps_network.classes.c{class}]\nroute = {route:?}\nweight = {weight}\nsource = {{ {source} }}\n"
        );
    }
    for (node, load) in loads.into_iter().enumerate() {
        let capacity = ((load * dice.pick(&[0.9, 1.1, 1.3, 1.6]) * 4.0).round() / 4.0).max(0.25);
        tables += &format!(
            "\n[model.gps_network.nodes.n{node}]\ncapacity = {capacity}\n{}",
            dice.sometimes(0.1, "buffer", &[1.0, 3.0])
        );
    }
    let [one, other] = [(); 2].map(|()| &hops[dice.below(hops.len())]);
    let mut metrics = names(&format!("overflow[{one}] loss_rate[{other}] loss_fraction[c{}]", dice.below(classes)));
    metrics.extend((one != other).then(|| format!("joint_overflow[{one}+{other}]")));
    (metrics, format!("[model.gps_network]\nscale = {}\n{tables}", dice.pick(&[1, 2, 4, 10, 30])))
}
