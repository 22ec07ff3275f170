//! A faulty scenario gets its place, its cause and a remedy.

use crate::common::{fluxq, refusal, solve};
use fluxq_model::{STARTERS, Scenario};

const ACCESS: &str = "[model.access]
users = 10
capacity = 11
guaranteed_rate = 2
peak_rate = 4
threshold = 2
think_time = { exponential = { rate = 3 } }
file_size = { exponential = { mean = 0.5 } }
";

const FLUID: &str = "[model.fluid]
capacity = 15
source = { generator = [[-1, 1], [2, -2]], rates = [25, 0] }
[model.fluid.congestion]
start = 15
end = 10
source = { generator = [[-0.8, 0.8], [5, -5]], rates = [16, 0] }
";

fn assert_says(text: &str, words: &[&str]) {
    let message = refusal(text);
    assert!(message.contains("help: ") && words.iter().all(|word| message.contains(word)), "{words:?} in\n{message}");
}

#[test]
fn a_faulty_value_is_pointed_at() {
    for (scenario, old, new, words) in [
        (ACCESS, "capacity", "capcity", &["scenario:3:1", "model.access.capcity", "did you mean `capacity`?"][..]),
        (ACCESS, "capacity = 11\n", "", &["`capacity` is missing"]),
        (ACCESS, "= 11", "= -11", &["scenario:3:1", "must be positive"]),
        (ACCESS, "= 11", "= nan", &["scenario:3:1", "finite"]),
        (ACCESS, "= 11", "= inf", &["scenario:3:1", "finite"]),
        (ACCESS, "= 11", "= '11'", &["remove the quotes"]),
        (ACCESS, "= 11", "= 11,5", &["scenario:3:", "not valid TOML"]),
        (ACCESS, "= 10", "= 2.5", &["scenario:2:1", "whole number"]),
        (ACCESS, "= 10", "= 1e12", &["scenario:2:1", "1 to 1000000"]),
        (ACCESS, "= 10", "= 14", &["unstable", "load of 12", "capacity of 11"]),
        (ACCESS, "peak_rate = 4", "peak_rate = 1", &["scenario:5:1", "below `guaranteed_rate`"]),
        (ACCESS, "peak_rate = 4", "buffer = 4", &["`threshold` has no effect"]),
        (ACCESS, "threshold = 2", "threshold = 2\nbuffer = 1", &["above `buffer`"]),
        (ACCESS, "rate = 3", "rate = 0", &["scenario:7:32", "think_time.exponential.rate"]),
        (ACCESS, "rate = 3", "rate = 3, mean = 1", &["exactly one"]),
        (ACCESS, "exponential = { mean", "exponental = { mean", &["did you mean `exponential`?"]),
        (ACCESS, "exponential = { mean = 0.5 }", "pareto = { shape = 1, minimum = 1 }", &["infinite mean"]),
        (ACCESS, "exponential = { mean = 0.5 }", "sequence = [0, 0]", &["always 0"]),
        (
            ACCESS,
            "exponential = { mean = 0.5 }",
            "phase_type = { initial = [1, 0], generator = [[-1, 1], [1, -1]] }",
            &["never ends"],
        ),
        (FLUID, "[-1, 1]", "[-1, 2]", &["scenario:3:", "row 0 of `generator` sums to 1", "to -2"]),
        (FLUID, "[-1, 1]", "[1, -1]", &["the rate -1 from state 0 to state 1"]),
        (FLUID, "[[-1, 1], [2, -2]]", "[[0, 0], [0, 0]]", &["no single steady state"]),
        (FLUID, "[25, 0]", "[25]", &["`rates` has 1 entries, but needs 2"]),
        (FLUID, "end = 10", "end = 15", &["scenario:6:1", "out of order"]),
        (FLUID, "[16, 0]", "[29, 0]", &["unstable", "load of 25", "capacity of 15"]),
    ] {
        assert_says(&scenario.replacen(old, new, 1), words);
    }
}

#[test]
fn the_sections_around_the_model_are_checked_too() {
    assert_says(
        &format!("metrics = ['thruput']\n{ACCESS}"),
        &["scenario:1:12", "`throughput`", "content_tail(x)", "mean_active"],
    );
    assert_says(&format!("metrics = ['content_cdf(1)[normal/2]']\n{FLUID}"), &["no state `2`"]);
    assert_says(&format!("format = 2\nnovelty = 1\n{ACCESS}"), &["format 2", "upgrade"]);
    assert_says(&format!("{ACCESS}{FLUID}"), &["alternatives"]);
    assert_says(&format!("{ACCESS}[sweep]\nusers = [5, -1]"), &["scenario:10:13", "users = -1"]);
    assert_says(&format!("{ACCESS}[sweep]\nuser = [5]"), &["scenario:10:", "did you mean `users`?"]);
    assert_says(&format!("{ACCESS}[sweep]\nusers = {{ from = 5, to = 2 }}"), &["empty"]);
    assert_says(&format!("{ACCESS}[sweep]\nusers = [5]\n[[cases]]\nusers = 6"), &["would replace"]);
    assert_says(
        &format!("{ACCESS}[[expected]]\nmetric = 'p_full'\nvalue = 1\nsource = 'x'"),
        &["unknown row `p_full`"],
    );
    assert_says("", &["no `model`", "fluxq init"]);
    assert_says("{\"model\": {},\n \"model\": {}}", &["scenario:2:2", "twice"]);
}

#[test]
fn input_beyond_the_limits_is_refused() {
    assert_says(&format!("{ACCESS}[sweep]\nthreshold = {{ from = 0, to = 1, step = 1e-9 }}"), &["100000"]);
    assert_says(
        &format!("{ACCESS}[sweep]\nthreshold = {{ from = 0, to = 999 }}\ncapacity = {{ from = 11, to = 999 }}"),
        &["100000"],
    );
    assert_says(&format!("title = '{}'", "x".repeat(17 << 20)), &["16 MiB"]);
    assert_says(&FLUID.replace("[[-1, 1], [2, -2]]", &format!("[{}]", "[0],".repeat(2001))), &["limit is 2000"]);
    for deep in [
        format!("a = {}", "[".repeat(100_000)),
        format!("{{\"a\": {}", "[".repeat(100_000)),
        "a.".repeat(100_000) + "a = 1",
    ] {
        assert_eq!(fluxq(&["solve", "-"], deep).status, 2);
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let text = format!("title = 'Débit'\n{ACCESS}");
    let utf16 = |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let forms = [
        format!("\u{feff}{text}").into_bytes(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace("users", "Users").replace("exponential", "EXPONENTIAL").replace("= 10", "= 1e1").into_bytes(),
        utf16(u16::to_le_bytes, &format!("\u{feff}{text}")),
        utf16(u16::to_be_bytes, &text),
        text.chars().map(|c| c as u8).collect(),
        format!("\u{feff}{}", solve(&text).scenario).into_bytes(),
    ];
    let plain = fluxq(&["solve", "-"], &text).stdout;
    assert!(plain.starts_with("Débit"));
    forms.iter().for_each(|form| assert_eq!(fluxq(&["solve", "-"], form).stdout, plain));
}

/// Every number of every starter is replaced in turn by each of a few awkward values.
#[test]
fn awkward_values_are_accepted_or_refused_without_a_panic() {
    let (mut accepted, mut refused) = (0, 0);
    for (_, starter) in STARTERS {
        let text = starter.lines().map(|line| line.split('#').next().unwrap()).collect::<Vec<_>>().join("\n");
        let in_number = |c: char| c.is_ascii_digit() || c == '.';
        let starts = text
            .match_indices(|c: char| c.is_ascii_digit())
            .map(|(at, _)| at)
            .filter(|&at| !text[..at].ends_with(in_number));
        for start in starts {
            let rest = text[start..].trim_start_matches(in_number);
            for value in
                ["0", "-1", "1e-320", "1e-49", "1e49", "1e308", "nan", "[]", "{}", "'x'", "true", "9007199254740993"]
            {
                match Scenario::parse(&format!("{}{value}{rest}", &text[..start])) {
                    Ok(_) => accepted += 1,
                    Err(error) => refused += usize::from(error.to_string().contains("help: ")),
                }
            }
        }
    }
    assert!(accepted > 20 && refused > 300, "{accepted} accepted, {refused} refused");
}
