//! Random queues: single stations with and without schedules, and small open, closed and mixed networks.

use super::{Dice, Drawn, coordination, names};

const DISCIPLINES: [&str; 19] = [
    "ps",
    "ps",
    "fifo",
    "fifo",
    "fifo",
    "dps",
    "gps",
    "lifo_preemptive",
    "priority",
    "priority_preemptive",
    "srpt",
    "delay",
    "ps",
    "fifo",
    "lifo",
    "random",
    "sjf",
    "ljf",
    "las",
];

pub(super) fn queue(dice: &mut Dice) -> Drawn {
    match dice.below(21) {
        0..2 => network(dice),
        2..4 => over_time(dice),
        4 => shifts(dice),
        5..7 => coordination::farm(dice),
        7..13 => coordination::queue(dice),
        13..15 => order_of_service(dice),
        15 if dice.chance(0.5) => bulk_service(dice),
        15 => noisy_speed(dice),
        _ => single_station(dice),
    }
}

/// Some of these names.
pub(super) fn some_of(dice: &mut Dice, list: &str, count: usize) -> Vec<String> {
    let mut all = names(list);
    (0..count).map(|_| all.swap_remove(dice.below(all.len()))).collect()
}

/// A schedule of these values, or with probability `plain` the last of them, on which the schedule ends too.
fn scheduled(dice: &mut Dice, plain: f64, values: &[f64], keys: &str) -> String {
    let last = values[values.len() - 1];
    if dice.chance(plain) {
        return last.to_string();
    }
    let ([first, second], [early, late]) =
        ([(); 2].map(|()| dice.pick(values)), dice.pick(&[[1.0, 2.0], [0.5, 3.0], [2.0, 3.5]]));
    format!("{{ schedule = [[0, {first}], [{early}, {second}], [{late}, {last}]]{keys} }}")
}

/// One station under schedules, over a horizon or in a periodic steady state.
fn over_time(dice: &mut Dice) -> Drawn {
    let (discipline, repeats) = (dice.pick(&["fcfs", "fcfs", "fcfs", "ps", "delay"]), dice.chance(0.4));
    let period = if repeats { ", period = 4" } else { "" };
    let mut body = if repeats && dice.chance(0.7) {
        String::new()
    } else {
        format!("[horizon]\nlength = {}\n\n", dice.pick(&[4, 6]))
    };
    body += &format!("[model.queue.stations.desk]\ndiscipline = \"{discipline}\"\n");
    body += &format!("speed = {}\n", scheduled(dice, 0.7, &[0.0, 0.5, 2.0, 1.0], period));
    if discipline != "delay" {
        body += &format!("servers = {}\n", scheduled(dice, 0.3, &[0.0, 1.0, 4.0, 2.0], period));
        body += dice.pick(&["", "", "when_cut = \"preempt\"\n"]);
    }
    if dice.chance(0.4) {
        body += &format!("max_jobs = {}\n", scheduled(dice, 0.4, &[0.0, 1.0, 6.0, 3.0], period));
        body += dice.pick(&["", "", "balking = [0, 0.5]\n"]);
    }
    let rate_keys = format!("{period}{}", dice.pick(&["", "", ", linear = true"]));
    let (rate, size) =
        (scheduled(dice, 0.2, &[0.0, 0.5, 3.0, 1.0], &rate_keys), dice.law(1.0, f64::from(discipline != "delay")));
    body += &format!("\n[model.queue.classes.c0]\narrivals = {{ poisson = {rate} }}\nsize = {size}\n");
    if dice.chance(0.4) {
        body += &format!(
            "patience = {{ time = {}, until = \"{}\" }}\n",
            dice.law(2.0, 1.0),
            dice.pick(&["departure", "service"])
        );
    }
    let of_the_state = if discipline == "delay" {
        "mean_jobs p_empty jobs_pmf(2)"
    } else {
        "mean_jobs mean_queue p_empty utilization"
    };
    let of_jobs = "throughput arrival_rate loss_rate mean_sojourn mean_wait wait_tail(0) wait_tail(0.75) service_level(0.5) \
                   sojourn_tail(1.5) block_probability renege_probability";
    let mut metrics = Vec::new();
    for name in some_of(dice, of_the_state, 3) {
        metrics
            .extend([dice.pick(&["", "@1..3"]), dice.pick(&["@2", "@3.5", "@4"])].map(|time| format!("{name}{time}")));
    }
    for name in some_of(dice, of_jobs, 8) {
        metrics.push(format!("{name}{}", dice.pick(&["", "@0..2", "@1.5..4"])));
    }
    (metrics, body)
}

/// A call centre as the fast path for shifts takes it.
fn shifts(dice: &mut Dice) -> Drawn {
    let (servers, rate) = (scheduled(dice, 0.0, &[0.0, 1.0, 4.0, 2.0], ""), scheduled(dice, 0.2, &[0.0, 4.0, 2.0], ""));
    let patience = dice.pick(&["", "patience = { time = { exponential = { mean = 2 } } }\n"]);
    let body = format!(
        "[horizon]\nlength = 4\n\n[model.queue.stations.desk]\ndiscipline = \"fcfs\"\nservers = {servers}\n\n\
         [model.queue.classes.c0]\narrivals = {{ poisson = {rate} }}\nsize = {}\n{patience}",
        dice.law(1.0, 1.0)
    );
    let metrics = "mean_jobs@2.5 mean_queue@1..3 utilization throughput@1..3 loss_rate mean_wait@0..2 mean_sojourn \
                   service_level(0.5)@1.5..4 wait_tail(0.75) renege_probability";
    (names(metrics), body)
}

/// A busy station where the order of service shows in the means. An order that is blind to sizes shows only in who reneges.
fn order_of_service(dice: &mut Dice) -> Drawn {
    let (order, is_within) = (dice.pick(&["lifo", "random", "sjf", "ljf", "las", "ps"]), dice.chance(0.3));
    let (is_blind, is_weighted) = (["lifo", "random"].contains(&order), order == "ps");
    let (mut body, key) =
        (String::from("[model.queue.stations.link]\n"), if is_weighted { "weight" } else { "priority" });
    body += &match order {
        "ps" => "discipline = \"gps\"\nwithin = \"ps\"\n".to_owned(),
        _ if is_within && order != "las" => format!("discipline = \"priority\"\nwithin = \"{order}\"\n"),
        _ => format!("discipline = \"{order}\"\n"),
    };
    let is_markov = is_blind || is_weighted;
    body += if is_markov { "max_jobs = 6\n" } else { "" };
    for class in 0..2 {
        let (rate, size) = (if is_markov { 0.75 } else { 0.35 }, dice.law(1.0, if is_markov { 1.0 } else { 0.3 }));
        body += &format!("\n[model.queue.classes.c{class}]\narrivals = {{ poisson = {rate} }}\nsize = {size}\n");
        body += if is_blind { "patience = { time = { exponential = { mean = 3 } } }\n" } else { "" };
        if body.contains("within") {
            body += &format!("{key} = {}\n", 1 + 2 * class);
        }
    }
    (names("mean_jobs mean_wait mean_sojourn mean_sojourn[c0] mean_sojourn[c1] throughput[c0] utilization"), body)
}

/// One server that takes batches for a constant time, where the timeout shows in the waits.
fn bulk_service(dice: &mut Dice) -> Drawn {
    let (size, speed) = (dice.pick(&[1.0, 2.0, 3.0, 8.0]), dice.pick(&[1.0, 2.0]));
    let timeout = dice.pick(&["", ", timeout = 0.25", ", timeout = 0.5", ", timeout = 1", ", timeout = 1"]);
    let mut body = format!(
        "[model.queue.stations.oven]\ndiscipline = \"fifo\"\nspeed = {speed}\nbatch = {{ size = {size}{timeout} }}\n"
    );
    for class in 0..1 + dice.below(2) {
        let rate = size * dice.pick(&[0.1, 0.2, 0.4]);
        body += &format!("\n[model.queue.classes.c{class}]\narrivals = {{ poisson = {rate} }}\nsize = {speed}\n");
    }
    (names("mean_jobs mean_queue mean_wait mean_sojourn[c0] throughput utilization utilization[c0]"), body)
}

/// Jobs that take several steps of a Gaussian speed, whose memory shows in the tails of their sojourns.
fn noisy_speed(dice: &mut Dice) -> Drawn {
    let (hurst, step) = (dice.pick(&[0.2, 0.3, 0.5, 0.6]), dice.pick(&[0.5, 1.0]));
    let body = format!(
        "[model.queue.stations.link]\ndiscipline = \"delay\"\n\
         speed = {{ gaussian = {{ mean = 1, std = 0.125, hurst = {hurst}, step = {step} }} }}\n\n\
         [model.queue.classes.c0]\narrivals = {{ poisson = 0.5 }}\nsize = 4\n"
    );
    (names("sojourn_tail(3.8) sojourn_tail(4.1) sojourn_tail(4.25) throughput"), body)
}

fn station(dice: &mut Dice, name: &str, discipline: &str, speed: f64) -> String {
    let speed = match dice.below(24) {
        0 | 1 => format!("{{ by_jobs = [{}, {}, {speed}] }}", speed / 2.0, speed * 2.0),
        2 => format!(
            "{{ gaussian = {{ mean = {speed}, std = 0.1, hurst = {}, step = 1 }} }}",
            dice.pick(&[0.3, 0.5, 0.6])
        ),
        _ => speed.to_string(),
    };
    let mut table = format!("[model.queue.stations.{name}]\ndiscipline = \"{discipline}\"\nspeed = {speed}\n");
    if ["priority", "gps"].contains(&discipline) && dice.chance(0.4) {
        let within = if discipline == "gps" { "ps" } else { dice.pick(&["lifo", "random", "sjf", "ljf"]) };
        table += &format!("within = \"{within}\"\n");
    }
    if !["dps", "gps", "delay", "las"].contains(&discipline) {
        table += &dice.sometimes(0.3, "servers", &[2.0, 3.0]);
    }
    if discipline == "ps" {
        table += &dice.sometimes(0.2, "max_sharing", &[1.0, 2.0, 4.0]);
    }
    table
}

fn single_station(dice: &mut Dice) -> Drawn {
    let (discipline, classes, speed) = (dice.pick(&DISCIPLINES), 1 + dice.below(3), dice.pick(&[1.0, 1.0, 2.0]));
    let mut body = station(dice, "link", discipline, speed);
    if discipline == "ps" {
        body += &dice.sometimes(0.25, "permanent", &[1.0, 2.0]);
    }
    // Many formulas need a station that loses nothing.
    let lossy = dice.chance(0.55);
    if lossy {
        body += &dice.sometimes(0.6, "max_jobs", &[1.0, 2.0, 3.0, 5.0, 12.0]);
        body += dice.pick(&["", "", "", "balking = [0, 0.5]\n", "balking = [0.25, 0.75, 0, 0.5, 1]\n"]);
    }
    let patience = match dice.below(3) {
        0 if lossy && dice.chance(0.5) => format!("patience = {{ per_size = {} }}\n", dice.pick(&[3, 5, 12])),
        1 if lossy => format!(
            "patience = {{ time = {}, until = \"{}\" }}\n",
            dice.law(2.0, 1.0),
            dice.pick(&["departure", "service"])
        ),
        2 if dice.chance(0.4) && ["fifo", "ps"].contains(&discipline) => {
            format!("patience = {{ time = 2, until = \"{}\", cancel = false }}\n", dice.pick(&["departure", "service"]))
        }
        _ => String::new(),
    };
    let loads = [0.3, 0.6, 0.8, 1.0, 1.5];
    let load = speed * dice.pick(&loads[..if lossy { 5 } else { 3 }]);
    let (alike, memoryless) = (dice.chance(0.6), dice.pick(&[0.3, 1.0]));
    for class in 0..classes {
        let size = if alike { 1.0 } else { dice.pick(&[0.5, 1.0, 2.0]) };
        let rate = load / (size * classes as f64);
        let arrivals = match classes == 1 && dice.chance(0.5) {
            true if dice.chance(0.25) => {
                let (calm, burst, change) = (0.5 * rate, 1.5 * rate, 0.25);
                let silent = [[-calm - change, change], [change, -burst - change]];
                format!("map = {{ d0 = {silent:?}, d1 = {:?} }}", [[calm, 0.0], [0.0, burst]])
            }
            true => format!("interarrival = {}", dice.law(1.0 / rate, 0.0)),
            false => format!("poisson = {rate}"),
        };
        let size = dice.law(size, memoryless);
        body += &format!("\n[model.queue.classes.c{class}]\narrivals = {{ {arrivals} }}\nsize = {size}\n{patience}");
        if ["dps", "gps"].contains(&discipline) {
            body += &dice.sometimes(0.8, "weight", &[0.5, 2.0, 4.0]);
        } else if discipline.starts_with("priority") {
            body += &dice.sometimes(0.8, "priority", &[-1.0, 1.0, 2.0]);
        }
    }
    let mut metrics = names(&format!(
        "mean_jobs jobs_pmf({}) p_empty throughput mean_sojourn mean_wait sojourn_tail(2) sojourn_quantile(0.9) \
         block_probability renege_probability loss_fraction mean_jobs[c0] jobs_pmf(1)[c0] mean_sojourn[c0] mean_wait[c0] \
         throughput[c0]",
        dice.below(5)
    ));
    let of_waiting = "mean_queue wait_tail(0) wait_tail(1) wait_quantile(0.9) service_level(1) arrival_rate loss_rate \
                      mean_queue[c0] wait_tail(0)[c0] service_level(1)[c0] mean_slowdown";
    metrics.extend(some_of(dice, of_waiting, 5));
    if discipline != "delay" || body.contains("max_jobs") {
        metrics.extend(names("utilization wasted_work"));
    }
    metrics.retain(|metric| discipline != "las" || !metric.starts_with("mean_queue"));
    metrics.extend(body.contains("permanent").then(|| "permanent_rate".to_owned()));
    (metrics, body)
}

fn network(dice: &mut Dice) -> Drawn {
    let disciplines: Vec<&str> = (0..2 + dice.below(2)).map(|_| dice.pick(&DISCIPLINES)).collect();
    let mut body = String::new();
    for (at, discipline) in disciplines.iter().enumerate() {
        let speed = dice.pick(&[1.0, 2.0]);
        body += &(station(dice, &format!("s{at}"), discipline, speed) + "\n");
    }
    let closed = dice.pick(&[0.0, 0.5, 1.0]);
    for class in 0..1 + dice.below(2) {
        body += &format!("[model.queue.classes.c{class}]\n");
        body += &match dice.chance(closed) {
            true => format!("population = {}\n", dice.pick(&[1, 2, 5])),
            false => format!("arrivals = {{ poisson = {} }}\n", dice.pick(&[0.1, 0.2])),
        };
        let last = disciplines.len() - 1;
        let (way, visited) = match dice.below(4) {
            0 => (format!("route = [\"s0\", \"s{last}\"]"), vec![0, last]),
            1 => (format!("route = [\"s1\", \"s0\", \"s{last}\"]"), (0..=last).collect()),
            2 => ("route = [\"s0\", \"s1\", \"s0\"]".to_owned(), vec![0, 1]),
            _ => {
                ("enter = \"s0\"\nrouting = { s0 = { s0 = 0.25, s1 = 0.5 }, s1 = { s0 = 0.5 } }".to_owned(), vec![0, 1])
            }
        };
        // A station either draws its own sizes, or takes the one that stays with the job.
        let mut sizes = Vec::new();
        for &at in &visited {
            let symmetric = ["ps", "dps", "lifo_preemptive", "delay"].contains(&disciplines[at]);
            if dice.chance(if symmetric { 0.5 } else { 0.85 }) {
                sizes.push(format!("s{at} = {}", dice.law(1.0, if symmetric { 0.2 } else { 0.95 })));
            }
        }
        if sizes.len() < visited.len() {
            body += &format!("size = {}\n", dice.law(1.0, 0.5));
        }
        body += &format!("sizes = {{ {} }}\n{way}\n\n", sizes.join(", "));
    }
    let mut metrics = names(
        "throughput mean_jobs mean_sojourn mean_wait p_empty throughput[s0] mean_jobs[s0] jobs_pmf(1)[s0] mean_wait[s0] \
         sojourn_tail(2)[s0] mean_sojourn[c0] jobs_pmf(1)[c0] mean_sojourn[s0/c0] mean_wait[s0/c0] jobs_pmf(1)[s0/c0]",
    );
    let of_waiting = "mean_queue mean_queue[s0] mean_residence[s0] mean_residence[s0/c0] arrival_rate[s0] wait_tail(0)[s0] \
                      service_level(1)[s0]";
    metrics.extend(some_of(dice, of_waiting, 5));
    metrics.retain(|metric| !disciplines.contains(&"las") || !metric.starts_with("mean_queue"));
    if disciplines[0] != "delay" {
        metrics.extend(names("utilization utilization[s0/c0]"));
    }
    (metrics, body)
}
