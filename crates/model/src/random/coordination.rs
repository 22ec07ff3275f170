//! Random queues with load balancers, forks, blocking, regions, retries and batches.
//!
//! Each draws one feature for sure and the others now and then, mostly with exponential sizes and few jobs, so that
//! theory has a value for many.

use super::queues::some_of;
use super::{Dice, Drawn, names};

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Dispatcher,
    Fork,
    Switch,
    RandomEntry,
    Blocking,
    Region,
    Retry,
    Timeout,
    ArrivalBatch,
    ServiceBatch,
    SpeedByJobs,
}

pub(super) fn queue(dice: &mut Dice) -> Drawn {
    use Part::*;
    let all = [
        Dispatcher,
        Fork,
        Switch,
        RandomEntry,
        Blocking,
        Region,
        Retry,
        Timeout,
        ArrivalBatch,
        ServiceBatch,
        SpeedByJobs,
    ];
    let (sure, others) = (dice.pick(&all), dice.pick(&[0.0, 0.0, 0.1, 0.25]));
    let parts: Vec<Part> = all.into_iter().filter(|part| *part == sure || dice.chance(others)).collect();
    let has = |part: Part| parts.contains(&part);

    let mut body = format!("[model.queue.stations.back]\n{}\n", back(dice, &has));
    body += &format!("[model.queue.stations.front]\n{}\n", front(dice, &has));
    let mut scopes = vec!["", "[front]", "[back]", "[c0]"];
    let mut first = "front";
    if has(Dispatcher) {
        let policy = dice.pick(&["random", "round_robin", "shortest_queue", "idle_first", "least_work"]);
        let looks = !["random", "round_robin"].contains(&policy);
        let sample = dice.sometimes(if looks { 0.3 } else { 0.0 }, "sample", &[1.0, 2.0]);
        body += &format!("[model.queue.dispatchers.pick]\nto = [\"front\"]\npolicy = \"{policy}\"\n{sample}\n");
        first = "pick";
    }
    if has(Fork) {
        let to = if has(Dispatcher) { "[\"pick\", \"back\"]" } else { "[\"front\"]" };
        let early = dice.pick(&["", "", "wait_for = 1\n", "wait_for = 1\ncancel = true\n"]);
        body += &format!("[model.queue.forks.split]\nto = {to}\n{early}\n");
        first = "split";
        scopes.push("[split]");
    }
    if has(Region) {
        let (stations, most) = (dice.pick(&["\"back\", \"front\"", "\"back\""]), dice.pick(&[2, 3, 5]));
        let when_full = dice.pick(&["drop", "drop", "wait"]);
        body += &format!(
            "[model.queue.regions.zone]\nstations = [{stations}]\nmax_jobs = {most}\nwhen_full = \"{when_full}\"\n"
        );
        body += dice.pick(&["\n", "\n", "max_by_class = { c0 = 1 }\n\n"]);
        scopes.push("[zone]");
    }
    scopes.extend(has(Switch).then_some("[back/c1]"));
    body += &classes(dice, &has, first);

    let mut metrics = names("throughput mean_jobs mean_sojourn loss_fraction utilization[front] utilization[back]");
    for scope in scopes.into_iter().skip(1) {
        let list = "mean_jobs throughput mean_sojourn mean_wait arrival_rate block_probability p_empty";
        metrics.extend(some_of(dice, list, 3).into_iter().map(|name| name + scope));
    }
    let of_losses = "mean_queue[back] cancel_probability[front] renege_probability wasted_work mean_wait";
    metrics.extend(some_of(dice, of_losses, 2));
    (metrics, body)
}

/// A load balancer and nothing else, at a load where its policy matters.
pub(super) fn farm(dice: &mut Dice) -> Drawn {
    let policy = dice.pick(&["random", "round_robin", "shortest_queue", "idle_first", "least_work"]);
    let (copies, load) = (dice.pick(&[2.0, 3.0]), dice.pick(&[0.5, 0.7]));
    let sample = dice.sometimes(if policy == "shortest_queue" { 0.5 } else { 0.0 }, "sample", &[2.0]);
    let size = dice.law(1.0, if ["shortest_queue", "idle_first"].contains(&policy) { 1.0 } else { 0.5 });
    let limit = dice.sometimes(if policy == "least_work" { 0.0 } else { 0.5 }, "max_jobs", &[2.0, 5.0]);
    // Copies by themselves are picked at random.
    let (dispatcher, first) = match policy == "random" && dice.chance(0.5) {
        true => (String::new(), "web"),
        false => (format!("[model.queue.dispatchers.pick]\nto = [\"web\"]\npolicy = \"{policy}\"\n{sample}\n"), "pick"),
    };
    let body = format!(
        "[model.queue.stations.web]\ndiscipline = \"fifo\"\ncopies = {copies}\n{limit}\n\
         {dispatcher}[model.queue.classes.c0]\narrivals = {{ poisson = {} }}\nroute = [\"{first}\"]\nsize = {size}\n",
        load * copies
    );
    let mut metrics = names(
        "throughput utilization mean_jobs mean_queue mean_wait mean_sojourn block_probability wait_tail(0)[web] \
         wait_tail(1) sojourn_quantile(0.9)",
    );
    // These keep the model off its fast path.
    metrics.extend(names(dice.pick(&["", "p_empty jobs_pmf(2)[web]", "p_empty jobs_pmf(2)[web]"])));
    (metrics, body)
}

fn front(dice: &mut Dice, has: &impl Fn(Part) -> bool) -> String {
    let discipline = dice.pick(&["fifo", "fifo", "fifo", "ps", "ps", "lifo", "random", "lifo_preemptive"]);
    let copies = dice.pick(if has(Part::Dispatcher) || has(Part::Fork) { &[2, 2, 3] } else { &[1, 1, 2] });
    let limit = dice.sometimes(if has(Part::Retry) { 0.9 } else { 0.3 }, "max_jobs", &[1.0, 2.0, 4.0]);
    format!("discipline = \"{discipline}\"\ncopies = {copies}\n{limit}")
}

fn back(dice: &mut Dice, has: &impl Fn(Part) -> bool) -> String {
    let mut table = match has(Part::ServiceBatch) {
        true => format!("discipline = \"fifo\"\nbatch = {{ size = 2{} }}\n", dice.pick(&["", ", timeout = 1"])),
        false => format!("discipline = \"{}\"\n", dice.pick(&["fifo", "ps"])),
    };
    table += &dice.sometimes(0.2, "servers", &[2.0]);
    if has(Part::Blocking) {
        table += &format!("max_jobs = {}\nwhen_full = \"block\"\n", dice.pick(&[1, 2, 3]));
    }
    if has(Part::SpeedByJobs) {
        table += dice.pick(&["speed = { by_jobs = [1, 1.5, 2] }\n", "speed = { by_jobs = [2, 0.5, 1.5] }\n"]);
    }
    table
}

/// A job goes to the `first` step, and then to the back.
fn classes(dice: &mut Dice, has: &impl Fn(Part) -> bool, first: &str) -> String {
    let mut tables = String::from("[model.queue.classes.c0]\n");
    if has(Part::ArrivalBatch) {
        let batch = dice.pick(&["2", "{ pmf = [0.5, 0.25, 0.25] }", "{ geometric = 2 }"]);
        tables += &format!("arrivals = {{ poisson = {} }}\nbatch = {batch}\n", dice.pick(&[0.1, 0.2]));
    } else if dice.chance(0.25) {
        tables += &format!("population = {}\n", dice.pick(&[2, 3, 5]));
    } else {
        tables += &format!("arrivals = {{ poisson = {} }}\n", dice.pick(&[0.2, 0.3, 0.4]));
    }
    let second = if has(Part::Switch) { "back/c1" } else { "back" };
    tables += &if has(Part::RandomEntry) {
        format!("enter = {{ {first} = 0.75, back = 0.25 }}\nrouting = {{ {first} = {{ \"{second}\" = 0.5 }} }}\n")
    } else {
        format!("route = [\"{first}\", \"{second}\"]\n")
    };
    let memoryless = dice.pick(&[1.0, 1.0, 0.5]);
    let back_visited = !has(Part::Switch) || has(Part::RandomEntry) || (has(Part::Fork) && has(Part::Dispatcher));
    let at_the_back = if back_visited { format!(", back = {}", dice.law(1.0, memoryless)) } else { String::new() };
    tables += &format!("sizes = {{ front = {}{at_the_back} }}\n", dice.law(1.0, memoryless));
    if has(Part::Timeout) || dice.chance(0.1) {
        let (time, cancels) = (dice.law(4.0, 0.8), !has(Part::Timeout));
        tables += &format!("patience = {{ time = {time}, until = \"departure\", cancel = {cancels} }}\n");
    }
    if has(Part::Retry) {
        let tries = dice.pick(&["", ", attempts = 2", ", attempts = 3, backoff = 2"]);
        tables += &format!("retry = {{ after = {}{tries} }}\n", dice.law(2.0, 0.9));
    }
    if has(Part::Switch) {
        let mean = dice.pick(&[1.0, 0.5]);
        tables += &format!("\n[model.queue.classes.c1]\nsizes = {{ back = {} }}\n", dice.law(mean, memoryless));
    }
    tables
}
