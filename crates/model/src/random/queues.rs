//! Random queues.

use super::{Dice, Drawn, names};

pub(super) fn queue(dice: &mut Dice) -> Drawn {
    let discipline = dice.pick(&["ps", "ps", "ps", "dps", "gps", "fifo"]);
    let (classes, speed) = (1 + dice.below(3), dice.pick(&[1.0, 1.0, 2.0]));
    let mut body = format!("[model.queue.stations.link]\ndiscipline = \"{discipline}\"\nspeed = {speed}\n");
    body += &dice.sometimes(0.5, "max_jobs", &[1.0, 2.0, 3.0, 5.0, 12.0]);
    if discipline == "ps" {
        body += &dice.sometimes(0.3, "servers", &[2.0, 3.0]);
        body += &dice.sometimes(0.25, "permanent", &[1.0, 2.0]);
        body += &dice.sometimes(0.2, "max_sharing", &[1.0, 2.0, 4.0]);
    }
    let patience = match dice.below(5) {
        0 => format!("patience = {{ per_size = {} }}\n", dice.pick(&[3, 5, 12])),
        1 => format!(
            "patience = {{ time = {}, until = \"{}\" }}\n",
            dice.law(2.0, 1.0),
            dice.pick(&["departure", "service"])
        ),
        _ => String::new(),
    };
    let (load, alike, memoryless) =
        (speed * dice.pick(&[0.3, 0.6, 0.8, 1.0, 1.5]), dice.chance(0.5), dice.pick(&[0.3, 1.0]));
    for class in 0..classes {
        let size = if alike { 1.0 } else { dice.pick(&[0.5, 1.0, 2.0]) };
        let rate = load / (size * classes as f64);
        body += &format!(
            "\n[model.queue.classes.c{class}]\narrivals = {{ poisson = {rate} }}\nsize = {}\n{patience}",
            dice.law(size, memoryless)
        );
        if discipline.len() == 3 {
            body += &dice.sometimes(0.8, "weight", &[0.5, 2.0, 4.0]);
        }
    }
    let mut metrics = names(&format!(
        "mean_jobs jobs_pmf({}) p_empty utilization wasted_work throughput mean_sojourn mean_wait sojourn_tail(2) \
         sojourn_quantile(0.9) block_probability renege_probability loss_fraction mean_jobs[c0] mean_sojourn[c0] throughput[c0]",
        dice.below(5)
    ));
    metrics.extend(body.contains("permanent").then(|| "permanent_rate".to_owned()));
    (metrics, body)
}
