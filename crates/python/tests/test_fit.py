"""Fits from Python. A drawn log gets the wrong kind of law or process with a chance of about 1%."""

import numpy
import pandas
import pytest

import fluxq

# Nothing is random, and no job waits.
REGULAR = {"time": list(range(200)), "size": [0.5] * 200}


def jobs(fit, name="jobs"):
    return fit.to_dict()["model"]["queue"]["classes"][name]


@pytest.mark.filterwarnings("ignore::fluxq.ResultWarning")
def test_a_frame_becomes_a_model_that_is_solved():
    draws = numpy.random.default_rng(1)
    frame = pandas.DataFrame({"at": draws.exponential(2, 5000).cumsum(), "cost": draws.exponential(1, 5000)})
    fit = fluxq.fit(frame, set={"trace.time": "at", "trace.size": "cost"})
    rate, size = jobs(fit)["arrivals"]["poisson"], jobs(fit)["size"]["exponential"]["mean"]
    assert rate == pytest.approx(4999 / (frame["at"].max() - frame["at"].min()), rel=1e-4)
    assert size == pytest.approx(frame["cost"].mean(), rel=1e-4)
    solved = fluxq.solve(fit.to_dict(), set={"metrics": ["mean_wait"]}).to_pandas()
    wait = solved[solved.kind == "exact"].value.iloc[0]
    assert wait == pytest.approx(rate * size**2 / (1 - rate * size))
    assert fit.comparison["mean_wait"][1] == pytest.approx(wait, rel=0.1)


def test_arrays_are_a_log_alone_or_in_a_scenario(queue):
    queue["model"]["queue"]["classes"] = {"calls": {"arrivals": {"trace": REGULAR}}}
    for fit, name in [(fluxq.fit(REGULAR), "jobs"), (fluxq.fit(queue, seed=5), "calls")]:
        assert (jobs(fit, name)["arrivals"], jobs(fit, name)["size"]) == ({"interarrival": 1}, 0.5)
        assert fit.comparison["mean_sojourn"] == pytest.approx((0.5, 0.5))
        assert fit.is_close and not fit.warnings and "200 rows" in fit.notes[0]
    assert fit.to_dict()["run"]["seed"] == 5


def test_a_file_gives_the_text_of_the_command_line(tmp_path, command):
    log = tmp_path / "log.csv"
    pandas.DataFrame(REGULAR).to_csv(log, index=False)
    fit = fluxq.fit(log)
    assert fit.to_toml() == command("fit", log).stdout == f"{fit!r}\n"
    fit.save(tmp_path / "fit.toml")
    fit.save(tmp_path / "fit.html")
    assert (tmp_path / "fit.toml").read_text() == fit.to_toml()
    assert "<svg" in (tmp_path / "fit.html").read_text() and "<svg" in fit._repr_html_()
    with pytest.raises(OSError, match="it is the input"):
        fit.save(log)


def test_doubts_are_warnings_and_bad_input_is_an_error():
    with pytest.warns(fluxq.ResultWarning, match="only 3 rows"):
        fluxq.fit({"time": [0, 1, 3], "size": [0.5, 0.5, 0.5]})
    with pytest.raises(fluxq.InputError, match="no two rows with different times"):
        fluxq.fit({"time": [1, 1], "size": [1, 2]})
    with pytest.raises(TypeError, match="a path, a dict or a DataFrame"):
        fluxq.fit(3)
