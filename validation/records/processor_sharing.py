"""Processor sharing with impatience, simulated by processor_sharing.c."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import t

LENGTH = 1e6
# The arrays of the program hold no more.
MOST_JOBS = 100_000


def solve(model: dict[str, Any], metric: str) -> tuple[float, float]:
    station, flows = model["stations"]["link"], model["classes"]["flows"]
    pareto, permanent = flows["size"].get("pareto", {}), station.get("permanent", 0)
    arguments = [flows["arrivals"]["poisson"], flows["patience"]["per_size"], pareto.get("shape", 0)]
    arguments += [pareto.get("fold_above", 0), permanent, station.get("max_jobs", MOST_JOBS) - permanent]
    arguments += [2 * LENGTH if pareto else LENGTH]
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "simulate"
        subprocess.run(["cc", "-O2", "-o", program, Path(__file__).with_suffix(".c"), "-lm"], check=True)
        lines = subprocess.check_output([program, *map(str, arguments)], text=True).splitlines()
    values = np.loadtxt(lines)[:, ["renege_probability", "permanent_rate"].index(metric)]
    return values.mean(), t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values))
