"""Two Dask workers against one, and what the measured tasks and overheads imply for 1,000 cores.

    python benches/dask_scaling.py [--seconds 30]

It needs the package, built for release, and `distributed`. It prints the two tables of docs/python.md, and fails if a
cluster's result differs from a local one, or if two workers gain less than the target on a job of full size.
"""

from __future__ import annotations

import argparse
import os
import platform
import statistics
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import distributed

import fluxq

TARGET, FULL_SECONDS = 1.7, 30
CORES = 1000
# The range of a block on CORES cores, from crates/study/src/series.rs and crates/fluxq/src/remote.rs.
SMALL_BLOCK_EVENTS, LARGE_BLOCK_EVENTS = 1e6, 2e5 * 2 * CORES
EMPTY_TASKS = 1000

SCENARIO = {
    "metrics": ["mean_jobs", "mean_sojourn"],
    "model": {
        "queue": {
            "stations": {"link": {"discipline": "ps"}},
            "classes": {"flows": {"arrivals": {"poisson": 0.8}, "size": {"lognormal": {"mean": 1, "cv": 1}}}},
        }
    },
    "run": {"length": 1e5, "warmup": 1e3},
}


@dataclass
class Spread:
    """One run on a cluster."""

    seconds: float
    before_first_block: float
    block_seconds: list[float]
    answer_bytes: float


@contextmanager
def cluster_of(workers: int) -> Iterator[Any]:
    dask: Any = distributed
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        dask.LocalCluster(n_workers=workers, threads_per_worker=1, processes=True, **local) as cluster,
        dask.Client(cluster) as client,
    ):
        # The first run imports the package on each worker.
        fluxq.run(SCENARIO, replications=64, client=client)
        yield client


def run_here(replications: int) -> tuple[fluxq.Results, float]:
    start = time.perf_counter()
    return fluxq.run(SCENARIO, replications=replications, threads=1), time.perf_counter() - start


def run_on(client: Any, replications: int, expected: fluxq.Results) -> Spread:
    client.get_task_stream()
    start = time.time()
    result = fluxq.run(SCENARIO, replications=replications, client=client)
    seconds = time.time() - start
    if result != expected:
        sys.exit("the cluster's result differs from the local one")
    tasks = client.get_task_stream()
    spans = [span for task in tasks for span in task["startstops"] if span["action"] == "compute"]
    return Spread(
        seconds=seconds,
        before_first_block=min(span["start"] for span in spans) - start,
        block_seconds=[span["stop"] - span["start"] for span in spans],
        answer_bytes=statistics.mean(task["nbytes"] for task in tasks),
    )


def seconds_a_task(client: Any, answer_bytes: int) -> float:
    """What the client and the scheduler need for a task that does no work, submitted and awaited as a block is."""
    start = time.perf_counter()
    with ThreadPoolExecutor(32) as pool:
        list(pool.map(lambda _: len(client.submit(bytes, answer_bytes, pure=False).result()), range(EMPTY_TASKS)))
    return (time.perf_counter() - start) / EMPTY_TASKS


def estimate(work: float, serial: float, overhead: float, event_rate: float) -> tuple[float, float]:
    """The seconds of a block and of the whole run on CORES cores, for `work` seconds on one."""
    block = min(max(work / (2 * CORES), SMALL_BLOCK_EVENTS / event_rate), LARGE_BLOCK_EVENTS / event_rate)
    # The cores or the scheduler set the pace. Cores idle for about a block at the end of each wave of 32 blocks each.
    waves = max(1.0, work / (32 * CORES * block))
    return block, serial + max(work / CORES, work / block * overhead) + waves * block


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=FULL_SECONDS, help="the job's time on one core")
    wanted = parser.parse_args().seconds

    # The difference leaves out the pilot run.
    each = (run_here(192)[1] - run_here(64)[1]) / 128
    replications = max(64, round(wanted / max(each, 1e-4)))
    expected, local = run_here(replications)
    if expected.has_disagreement:
        sys.exit("the result disagrees with the theory")
    with cluster_of(1) as client:
        one = run_on(client, replications, expected)
    with cluster_of(2) as client:
        two = run_on(client, replications, expected)
        overhead = seconds_a_task(client, round(two.answer_bytes))
    ratio, events = one.seconds / two.seconds, expected.to_dict()["points"][0]["events"]

    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, ", end="")
    print(f"distributed {metadata.version('distributed')}; {replications} replications, {events:.2g} events.\n")
    print("| Measured | |\n|---|---|")
    print(f"| One thread, without Dask | {local:.1f} s |")
    print(f"| One worker | {one.seconds:.1f} s |")
    print(f"| Two workers | {two.seconds:.1f} s |")
    print(f"| Two workers against one | {ratio:.2f} times |")
    block = statistics.median(two.block_seconds)
    print(f"| Blocks on two workers | {len(two.block_seconds)}, of {block:.2f} s and {two.answer_bytes / 1e3:.1f} kB |")
    print(f"| Share of the time that they compute | {sum(two.block_seconds) / (2 * two.seconds):.0%} |")
    print(f"| Before the first block | {two.before_first_block:.2f} s |")
    print(f"| Client and scheduler, for each task | {overhead * 1e3:.1f} ms |")
    print(f"\n| Job on one core | Block | Estimated time on {CORES:,} cores | Estimated gain |\n|---|---|---|---|")
    for name, work in [("30 seconds", 30), ("1 hour", 3600), ("1 day", 86400), ("30 days", 30 * 86400)]:
        block, seconds = estimate(work, two.before_first_block, overhead, events / local)
        print(f"| {name} | {block:.2g} s | {seconds:,.0f} s | {float(f'{work / seconds:.2g}'):g} times |")
    if wanted >= FULL_SECONDS and ratio < TARGET:
        sys.exit(f"two workers fall short of {TARGET} times one")
    return 0


if __name__ == "__main__":
    sys.exit(main())
