import signal
import subprocess
import sys

import pytest


@pytest.fixture
def queue():
    """M/M/1 at load 0.5. It holds load / (1 - load) jobs on average."""
    return {
        "metrics": ["mean_jobs", "sojourn_quantile(0.9)"],
        "model": {
            "queue": {
                "stations": {"server": {"discipline": "fifo"}},
                "classes": {"jobs": {"arrivals": {"poisson": 0.5}, "size": {"exponential": {"mean": 1}}}},
            }
        },
        "run": {"seed": 3},
    }


@pytest.fixture
def command():
    """Runs the command line in a process of its own."""

    def finish(*arguments, stdin=None):
        line = [sys.executable, "-m", "fluxq", *map(str, arguments)]
        return subprocess.run(line, input=stdin, capture_output=True, encoding="utf-8", timeout=300)

    return finish


@pytest.fixture
def ctrl_c():
    """Presses Ctrl-C, which a shell would have the tests ignore if it ran them in the background."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, earlier)
