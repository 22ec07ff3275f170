//! What the `queue` model accepts and refuses.

use fluxq_model::{Model, Scenario};

const PS: &str = "discipline = 'ps'";
const JOBS: &str = "arrivals = { poisson = 0.5 }; size = 1";
const FLOOD: &str = "arrivals = { poisson = 2 }; size = 1";
const ENDLESS: &str = "arrivals = { poisson = 0.1 }; size = { pareto = { shape = 0.9, minimum = 1 } }";

/// A station called `link`, and classes called `a`, `b` and so on. Keys are separated by semicolons.
fn link(station: &str, classes: &[&str]) -> String {
    let mut text = format!("[model.queue.stations.link]\n{station}\n");
    ('a'..).zip(classes).for_each(|(name, class)| text += &format!("[model.queue.classes.{name}]\n{class}\n"));
    text.replace("; ", "\n")
}

#[track_caller]
fn assert_refused(text: &str, words: &str) {
    let message = Scenario::parse(text).map(drop).expect_err(text).to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn a_key_that_cannot_be_honoured_is_refused() {
    for (station, words) in [
        ("discipline = 'dps'; servers = 2", "cannot honour `servers`"),
        ("discipline = 'fifo'; max_sharing = 2", "cannot honour `max_sharing`"),
        ("discipline = 'gps'; permanent = 1", "cannot honour `permanent`"),
        ("discipline = 'ps'; depth = 1", "cannot honour `depth`"),
        ("discipline = 'token_bucket'", "needs a `depth`"),
        ("discipline = 'token_bucket'; depth = 0.5", "never passes"),
        ("discipline = 'ps'; permanent = 2; max_jobs = 1", "below the 2 permanent jobs"),
        ("discipline = 'ps'; permanent = 2; max_sharing = 2", "no place in service"),
        ("discipline = 'ps'; max_jobs = 2.5", "whole number"),
        ("discipline = 'ps'; speed = { markov = { generator = [[-1, 1], [0, 0]], rates = [1, 0] } }", "speed is 0"),
    ] {
        assert_refused(&link(station, &[JOBS]), words);
    }
    for (more, words) in [
        ("weight = 2", "cannot honour `weight`"),
        ("patience = { time = 1, until = 'service' }", "none would ever renege"),
        ("patience = { time = 1, power = 0.5 }", "without `per_size`"),
        ("patience = {}", "says nothing"),
    ] {
        assert_refused(&link(PS, &[&format!("{JOBS}; {more}")]), words);
    }
}

#[test]
fn faulty_arrivals_are_refused() {
    for (arrivals, words) in [
        ("times = [0, 2, 1]", "goes back from 2 to 1"),
        ("poisson = 0", "no job ever arrives"),
        ("interarrival = 0", "always 0"),
        ("map = { d0 = [[-1]], d1 = [[2]] }", "sums to 1, not 0"),
        ("map = { d0 = [[-1, 0], [0, -2]], d1 = [[1, 0], [0, 2]] }", "no single steady state"),
        ("map = { d0 = [[-2, 1], [0, 0]], d1 = [[1, 0], [0, 0]] }", "no job arrives"),
    ] {
        assert_refused(&link(PS, &[&format!("arrivals = {{ {arrivals} }}; size = 0.1")]), words);
    }
}

#[test]
fn only_a_load_with_nothing_to_limit_it_is_unstable() {
    let impatient = format!("{FLOOD}; patience = {{ per_size = 3 }}");
    assert_refused(&link(PS, &[JOBS, JOBS]), "unstable: the load at `link` is 1, against a capacity of 1");
    assert_refused(&link("discipline = 'ps'; speed = 0.9", &["arrivals = { poisson = 3 }; size = 0.3"]), "unstable");
    assert_refused(&link(PS, &[FLOOD, &impatient]), "unstable");
    assert_refused(&link("discipline = 'ps'; permanent = 1; max_sharing = 2", &[JOBS]), "capacity of 0.5");
    assert_refused(&link("discipline = 'ps'; servers = 4; max_sharing = 2", &[FLOOD]), "capacity of 2");
    assert_refused(&link("discipline = 'ps'; max_jobs = 5", &[ENDLESS]), "infinite mean");
    assert_refused(&link(PS, &[&format!("{ENDLESS}; patience = {{ per_size = 3 }}")]), "infinite mean");
    assert_refused(&link("discipline = 'fifo'", &[&format!("{ENDLESS}; patience = {{ time = 3 }}")]), "infinite mean");
    for text in [
        link("discipline = 'ps'; max_jobs = 5", &[FLOOD]),
        link(PS, &[JOBS, &impatient]),
        link(PS, &[&format!("{ENDLESS}; patience = {{ per_size = 3, power = 0.5 }}")]),
        link(PS, &[FLOOD, "arrivals = { times = [1] }; size = 1"]),
    ] {
        assert!(Scenario::parse(&text).is_ok(), "{text}");
    }
}

#[test]
fn a_class_that_needs_more_than_its_sure_share_gets_a_warning() {
    let warnings = |weight: u32| {
        let impatient = format!("{FLOOD}; patience = {{ time = 9 }}");
        let text = link("discipline = 'gps'", &[&format!("{JOBS}; weight = {weight}"), &impatient]);
        Scenario::parse(&text).unwrap().points.remove(0).warnings
    };
    assert!(warnings(1)[0].contains("`a` may be unstable") && warnings(2).is_empty());
}

#[test]
fn scopes_name_a_class_a_station_or_both() {
    let asking =
        |metrics: &str| format!("metrics = [{metrics}]\n{}", link("discipline = 'ps'; speed = 2", &[JOBS, JOBS]));
    let Model::Queue(query) = Model::parse(&asking("'p_empty[b]', 'p_empty[link]', 'p_empty[link / a]'")).unwrap()
    else {
        unreachable!()
    };
    assert_eq!(query.metrics.iter().map(|metric| metric.scope.class).collect::<Vec<_>>(), [Some(1), None, Some(0)]);
    assert_refused(&asking("'p_empty[lnk]'"), "did you mean `link`");
    assert_refused(&asking("'p_empty[a/link]'"), "unknown station `a`");
    assert_refused(&asking("'permanent_rate'"), "needs a permanent job");
    assert_refused(&asking("'renege_by_size(2, 1)'"), "low below high");
    assert_refused(&link(PS, &[JOBS]).replace("classes.a", "classes.link"), "both called `link`");
}

#[test]
fn a_checked_model_reads_back_as_itself() {
    let class = format!("{JOBS}; weight = 2; patience = {{ per_size = 3 }}");
    let station = "discipline = 'dps'; speed = { semi_markov = { states = [{ rate = 1, duration = 2 }] } }";
    let system = |text: &str| match Model::parse(text).unwrap() {
        Model::Queue(query) => query.system,
        _ => unreachable!(),
    };
    let first = system(&link(station, &[&class]));
    assert_eq!(system(&serde_json::json!({ "model": { "queue": first } }).to_string()), first);
}
