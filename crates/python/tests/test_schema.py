"""The JSON Schema against the program, with a validator that shares nothing with it."""

import copy
import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import fluxq

tomllib = pytest.importorskip("tomllib")
ROOT = Path(__file__).parents[3]


@pytest.fixture
def schema(command):
    schema = json.loads(command("schema").stdout)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def numbers(value, path=()):
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from numbers(inner, (*path, key))
    elif isinstance(value, int | float):
        yield path


def is_accepted(scenario):
    try:
        fluxq.solve(scenario)
    except fluxq.InputError:
        return False
    return True


def test_every_example_fits(schema):
    texts = [file.read_text() for name in ("configs", "validation") for file in (ROOT / name).rglob("*.toml")]
    for page in (ROOT / "docs").rglob("*.md"):
        texts += [text for text in re.findall(r"```toml\n(.*?)```", page.read_text(), re.S) if "[model." in text]
    assert len(texts) > 100
    for text in texts:
        schema.validate(tomllib.loads(text))


@pytest.mark.filterwarnings("ignore::fluxq.ResultWarning")
@pytest.mark.parametrize("model", ["access", "fluid", "queue", "leaky_bucket", "gps_network"])
def test_the_ranges_are_those_of_the_program(model, schema, command):
    starter = tomllib.loads(command("init", model).stdout)
    starter["run"] = {"confidence": 0.95, "precision": 0.01, "max_events": 10**6, "warmup": 1}
    for *tables, key in numbers(starter):
        for value in (-1, 0, 95):
            edited = table = copy.deepcopy(starter)
            for name in tables:
                table = table[name]
            table[key] = value
            fits = schema.is_valid(edited)
            # The program also knows sums, orders and stability, which no range shows.
            if not fits or (value == -1 and "generator" not in tables) or tables == ["run"]:
                assert fits == is_accepted(edited), (tables, key, value)


def test_a_key_is_required_unless_something_may_supply_it(schema, queue):
    del queue["model"]["queue"]["stations"]["server"]["discipline"]
    assert not schema.is_valid(queue)
    assert schema.is_valid(queue | {"sweep": {"stations.server.discipline": ["ps", "fifo"]}})
