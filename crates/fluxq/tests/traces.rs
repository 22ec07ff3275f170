//! Scenarios and their files of measurements, as people save them.

use fluxq_model::ScenarioText;
use fluxq_study::Unwatched;

const SCENARIO: &str = "metrics = [\"mean_wait\"]\n[model.queue.stations.link]\ndiscipline = \"fifo\"\n\
    [model.queue.classes.jobs]\narrivals = { poisson = 0.25 }\n\
    size = { empirical = { file = \"data/sizes.csv\", column = \"Größe\" } }\n";
const JSON: &str = r#"{ "metrics": ["mean_wait"], "model": { "queue": {
    "stations": { "link": { "discipline": "fifo" } },
    "classes": { "jobs": { "arrivals": { "poisson": 0.25 },
        "size": { "empirical": { "file": "data/sizes.csv", "column": "Größe" } } } } } } }"#;
const SIZES: &str = "id,Größe\n1,1.5\n2,2.5\n";
/// Pollaczek and Khinchine: 0.25 x 4.25 / (2 x 0.5).
const WAIT: f64 = 1.0625;

/// The exact mean wait, with the files in a folder that is not the working one.
fn wait(scenario: impl AsRef<[u8]>, sizes: impl AsRef<[u8]>) -> Result<f64, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("data")).unwrap();
    std::fs::write(folder.path().join("data/sizes.csv"), sizes).unwrap();
    std::fs::write(folder.path().join("scenario"), scenario).unwrap();
    let checked = ScenarioText::open(&folder.path().join("scenario")).and_then(|text| text.check(&[]));
    let results = fluxq_study::solve(&checked.map_err(|error| error.to_string())?, &Unwatched);
    let result = serde_json::to_value(crate::common::row(&results.points[0], "mean_wait")).unwrap();
    Ok(result["theory"][0]["value"].as_f64().unwrap())
}

fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let wide = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        text.into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', "  \n\n").into(),
        text.replace("Größe", " GRÖSSE ").replace("fifo", " FIFO").replace("discipline", "Discipline").into(),
        text.replace(" = ", "\u{a0}=\u{a0}").into(),
        // Windows-1252 agrees with Unicode on these letters.
        text.chars().map(|letter| letter as u8).collect(),
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        wide(text, u16::to_le_bytes),
        marked.into(),
    ]
}

#[test]
fn a_scenario_gives_one_result_however_it_is_saved() {
    for form in [SCENARIO, JSON].into_iter().flat_map(saved_forms) {
        assert_eq!(wait(&form, SIZES), Ok(WAIT), "{}", String::from_utf8_lossy(&form));
    }
    assert!(wait(SCENARIO.replace('/', "\\"), SIZES).unwrap_err().contains("write a path with `/`"));
}

#[test]
fn a_sample_gives_one_result_however_it_is_saved() {
    let layouts =
        [SIZES, "Sizes, in MB\n\nid;Größe\n1;1,5\n;\n2;2,5\n", "id\tGröße\n1\t1,5\n2\t2,5\n", "Größe\n1,5\n2,5"];
    for form in layouts.into_iter().flat_map(saved_forms) {
        assert_eq!(wait(SCENARIO, &form), Ok(WAIT), "{}", String::from_utf8_lossy(&form));
    }
}

#[test]
fn an_ambiguous_sample_is_refused_until_a_key_settles_it() {
    let sizes = "Größe\n1,500\n2,500\n";
    let message = wait(SCENARIO, sizes).unwrap_err();
    assert!(message.contains("line 2: \"1,500\" under `Größe` is ambiguous"), "{message}");
    assert_eq!(wait(SCENARIO.replace("column", "decimal = \"comma\", column"), sizes), Ok(WAIT));
    assert!(wait(SCENARIO, "id,Grösze\n1,2").unwrap_err().contains("did you mean `Grösze`?"));
}

#[test]
fn a_trace_replays_alike_however_it_is_saved() {
    let folder = tempfile::tempdir().unwrap();
    let scenario = folder.path().join("replay.toml");
    let trace = "arrivals = { trace = { file = \"jobs.csv\", size = \"Größe\" } }";
    std::fs::write(&scenario, format!("{}{trace}", SCENARIO.split("arrivals").next().unwrap())).unwrap();
    let layouts = [
        "time,Größe\n0,2\n0.5,1.5\n3,1\n",
        "Log of 31 January\nGap;Größe\n0;2\n0,5;1,5\n2,5;1\n",
        "Timestamp\tGröße\n2024-01-31T23:59:59Z\t2\n2024-01-31T23:59:59.5Z\t1.5\n2024-02-01T01:00:02+01:00\t1\n",
    ];
    for form in layouts.into_iter().flat_map(saved_forms) {
        std::fs::write(folder.path().join("jobs.csv"), &form).unwrap();
        let path = crate::common::fluxq(&["path", scenario.to_str().unwrap()], "");
        let departures: Vec<f64> =
            path.stdout.lines().skip(1).map(|row| row.split(',').nth(4).unwrap().parse().unwrap()).collect();
        assert_eq!(departures, [2.0, 3.5, 4.5], "{}", path.stderr);
    }
}
