//! The commands, names, encodings, and files that are damaged.

use std::fs;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use tempfile::TempDir;

use super::xml::*;
use super::{assert_has, assert_refused, assert_solves, assert_warns, import, jmva};
use crate::common::fluxq;

fn mm1(name: &str) -> String {
    let nodes = [source(&rates(&[0.5])), queue(name, &rates(&[1.0])), sink("out")];
    model(&[OPEN], &nodes, &format!("in>{name}>out"), &[&format!("Number of Customers:{name}:A")])
}

#[test]
fn the_commands_take_a_model_as_they_take_its_import() {
    let folder = TempDir::new().unwrap();
    let [model, scenario] = ["m.jsimg", "m.toml"].map(|name| folder.path().join(name).display().to_string());
    fs::write(&model, mm1("q")).unwrap();
    assert_eq!(fluxq(&["import", &model, "--output", &scenario], "").status, 0);
    assert_eq!(fs::read_to_string(&scenario).unwrap(), fluxq(&["import", "-"], mm1("q")).stdout);
    for command in [&["solve"][..], &["run", "--max-events", "1e4"], &["path", "--length", "9"]] {
        let [of_model, of_scenario, piped] =
            [&model[..], &scenario, "-"].map(|file| fluxq(&[command, &[file]].concat(), mm1("q")));
        assert_eq!((of_model.status, &of_model.stdout, &of_model.stdout), (0, &of_scenario.stdout, &piped.stdout));
    }
    assert_eq!(fluxq::JmtImport::open(&model).unwrap().text(), fs::read_to_string(&scenario).unwrap());
    assert!(fluxq::Runner::new().solve(&fluxq::Scenario::open(&model).unwrap()).is_ok());
    for command in [&["import"][..], &["solve", "--format", "csv"]] {
        assert_has(&fluxq(&[command, &[&model, "--output", &model]].concat(), "").stderr, "it is the input");
    }
    for command in ["import", "solve"] {
        assert_has(&fluxq(&[command, "-"], mm1("q[1]")).stderr, "warning: the node `q[1]` is called `q(1)`");
        let refused = fluxq(&[command, "-"], mm1("q").replace("'Server'", "'Timing'"));
        assert_eq!((refused.status, refused.stdout.as_str()), (2, ""));
        assert_has(&refused.stderr, "node `q`: it is made of the sections Queue, Timing, Router");
    }
}

#[test]
fn a_replayed_file_may_lie_beside_the_model() {
    let model = single(&[0.1], queue("q", &[law_of("Replayer", &[value("String", r"C:\data\times.txt")])]), &[]);
    let folder = TempDir::new().unwrap();
    let read =
        || fluxq_jmt::import("model", model.as_bytes(), folder.path()).map_or_else(|it| it.to_string(), |it| it.text);
    assert_has(&read(), r"node `q`: the file `C:\data\times.txt` that it replays is missing");
    for (values, words) in [("1.5\r\n\r\n2e-1\r\n", "sequence = [1.5, 0.2]"), ("1\n2,5\n", "line 2 of `times.txt`")] {
        fs::write(folder.path().join("times.txt"), values).unwrap();
        assert_has(&read(), words);
    }
}

#[test]
fn names_survive() {
    for name in ["M/M/1 queue", "Gerät (2) @ 0.5 # x", r"a\b = {c}", "exit"] {
        assert_solves(&mm1(name), &[(&format!("mean_jobs[{name}/A]"), 1.0)]);
    }
    assert_solves(&mm1("a&#10;&quot;b"), &[("mean_jobs[a\n\"b/A]", 1.0)]);
    assert_solves(&mm1("A"), &[("mean_jobs[A/A (2)]", 1.0)]);
    assert_warns(&mm1("A"), "the class `A` is called `A (2)`");
}

#[test]
fn every_encoding_gives_the_same_scenario() {
    let (model, read) = (mm1("Gerät"), |bytes: &[u8]| fluxq_jmt::import("model", bytes, "".as_ref()).unwrap().text);
    let latin = Vec::from_iter(model.chars().map(|it| it as u8));
    let wide = Vec::from_iter(model.encode_utf16().flat_map(u16::to_le_bytes));
    let edited = format!("\u{feff}\n{}", model.replace('\n', "\r\n")).into_bytes();
    for bytes in [latin, [&[0xff, 0xfe], &wide[..]].concat(), wide, edited] {
        assert!(fluxq_jmt::is_model("-".as_ref(), &bytes));
        assert_eq!(read(&bytes), import(&model).text);
    }
}

#[test]
fn nothing_unknown_is_ignored() {
    let model = mm1("q");
    let with_setup = node("q", server("Server", 1, &rates(&[1.0]), &[named("setup", &value("Integer", 3))]));
    assert_refused(&single(&[0.5], with_setup, &[]), "node `q`: the <parameter> `setup` in <section> is unknown");
    assert_refused(&in_sim(&model, "<failure/>"), "the <failure> in <sim> is unknown");
    assert_refused(&model.replace("<value>1</value>", "<value>1</value><value>2</value>"), "node `q`: the <value>");
    assert_warns(&model.replace("<sim ", "<sim warp='9' "), "`warp of <sim>`");
    assert_refused(&model.replace("'JobSink'", "'Storage'"), "node `out`: it is a place of a Petri net");
    let (template, line) =
        (model.replace(">0.5<", ">RATE<"), model.lines().position(|line| line.contains(">0.5<")).unwrap());
    assert_refused(&template, "node `in`: `Double` is `RATE`, but must be a number");
    assert_refused(&template, &format!("model:{}", line + 1));
    assert_refused("<solutions/>", "the results of a run, and no model");
}

#[test]
fn xml_has_limits_and_no_entities() {
    assert_refused("<!DOCTYPE model [<!ENTITY x SYSTEM 'other.xml'>]><model>&x;</model>", "document type");
    for opening in ["<a>", "<a b='/>'>", "<a><!-- </a> -->", "<a><![CDATA[</a>]]>", "<a><?b </a> ?>"] {
        assert_refused(&opening.repeat(100_000), "nest more than 64 deep");
    }
    let endless = fluxq_jmt::import("model", std::io::repeat(b' '), "".as_ref());
    assert_has(&endless.unwrap_err().to_string(), "limit of 32 MiB");
}

/// Files with most kinds of part.
fn samples() -> Vec<String> {
    let balancer = router("r").routed(&[strategy("RoundRobin")]);
    let [a, b] = ["a", "b"].map(|name| queue(name, &[law("Erlang", &[8.0, 2.0])]).order("SEPTStrategy"));
    let nodes =
        [source(&rates(&[1.0])), fork("f", 2, -1, &[]), balancer, a, b, join("j", "PartialJoin", 1), sink("out")];
    let forked = model(&[OPEN], &nodes, "in>f>r>a>j>out,r>b>j", &["Throughput:r", "Response Time:a:A"]);
    let turn = switch("s", &[&[0.5, 0.5], &[1.0, 0.0]]).routed(&[chances(&[("a", 0.5), ("b", 0.5)])]);
    let nodes = [
        shared("a", &rates(&[1.0, 2.0]), "DPS", &[1.0, 2.0]),
        turn,
        delay("b", &rates(&[1.0, 2.0])).limit(1, "waiting queue"),
    ];
    let switching = model(&[&closed(2, "a"), &closed(0, "a")], &nodes, "a>s>b>a,s>a", &["System Throughput"]);
    let region =
        "<blockingRegion name='pool'><regionNode nodeName='a'/><globalConstraint maxJobs='1'/></blockingRegion>";
    let fields =
        "<field name='Steps' value='3'/><field name='To' value='6'/><field name='Is single class' value='false'/>";
    let what_if = format!(
        "<jmodel><parametric classPath='NumberOfCustomerParametricAnalysis' enabled='true'>{fields}</parametric></jmodel>"
    );
    vec![forked, after_sim(&in_sim(&switching, region), &what_if), jmva::solved_by("MVA")]
}

#[test]
fn no_truncated_file_is_imported() {
    for sample in samples() {
        import(&sample);
        for end in (0..sample.trim_end().len()).step_by(97) {
            assert!(fluxq_jmt::import("model", &sample.as_bytes()[..end], "".as_ref()).is_err());
        }
    }
}

const WORDS: [&str; 14] = ["", "0", "-1", "1", "2", "1e9", "1e308", "1e-320", "NaN", "null", "true", "a", "f", "B"];

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    /// Most changes keep the XML well-formed, so that they get past the parser.
    #[test]
    fn a_mangled_file_is_refused_or_gives_a_sound_scenario(
        sample in select(samples()),
        changes in prop::collection::vec((0..10, any::<Index>(), any::<Index>(), select(&WORDS[..])), 1..4),
    ) {
        let mut pieces = Vec::from_iter(sample.split_inclusive(['\'', '"', '<', '>']).map(str::to_owned));
        let is_value = |at: &usize| {
            let (before, own) = (&pieces[at - 1], &pieces[*at]);
            (before.ends_with('>') && !own.trim().starts_with('<')) || (before.ends_with(['\'', '"']) && before.contains('=') && !before.contains("class"))
        };
        let values = Vec::from_iter((1..pieces.len() - 1).filter(is_value));
        for (kind, first, second, word) in changes {
            let (at, other) = (*first.get(&values), pieces[*second.get(&values)].clone());
            let end = pieces[at].pop().unwrap_or('<');
            pieces[at] = match kind {
                0 => word.to_owned(),
                1..4 => format!("{}{end}", other.trim_end_matches(['\'', '"', '<'])),
                _ => format!("{word}{end}"),
            };
        }
        if let Ok(imported) = fluxq_jmt::import("model", pieces.concat().as_bytes(), "".as_ref()) {
            let checked = imported.scenario("model").unwrap().check(&[]).map(drop).map_err(|error| error.to_string());
            prop_assert!(checked.as_ref().err().is_none_or(|error| error.starts_with("unstable")), "{checked:?}");
        }
    }
}
