"""A run on a Dask cluster. Each block of replications is one task, and Dask does all the scheduling.

The scenario and its files travel in a worker plugin. Scattered data would die with its worker, and would draw every
task to the workers that hold it. The scheduler keeps a plugin, and gives it to each worker that joins.
"""

from __future__ import annotations

import contextlib
import threading
import uuid
import warnings
from typing import Any

from distributed import Client, Future, KilledWorker, Worker, WorkerPlugin, get_worker

from . import _native
from ._errors import ClusterError, InputError
from ._results import Results

# One block runs while the next is on its way.
_BLOCKS_A_THREAD = 2
# Enough to make an adaptive cluster grow.
_FEWEST_IN_FLIGHT = 8
# A block is asked for again if its worker closes down under it.
_ATTEMPTS = 20
# Dask repeats the block of a worker that dies, and gives up after a few deaths. On machines that come and go those
# are no fault of the block's, so it is asked for anew this often.
_KILLINGS = 3


class _Carrier(WorkerPlugin):
    """One run's scenario on one worker. It is unpacked for the first block, away from the worker's event loop."""

    def __init__(self, parcel: bytes) -> None:
        self._parcel = parcel
        self._unpacked: _native.Worker | None = None

    def setup(self, worker: Worker) -> None:
        self._scratch = worker.local_directory
        self._lock = threading.Lock()
        self._runner = _native.Runner()

    def teardown(self, worker: Worker) -> None:
        # Dask cannot cancel a task that has begun.
        self._runner.stop()

    def serve(self, request: str) -> str | None:
        with self._lock:
            if self._unpacked is None:
                self._unpacked = _native.Worker(self._parcel, self._scratch)
                self._parcel = b""
        return self._unpacked.serve(self._runner, request)


def _replicate(name: str, request: str) -> str | None:
    """The task. It gives None on a worker that has let the run go."""
    carrier = get_worker().plugins.get(name)
    return carrier.serve(request) if isinstance(carrier, _Carrier) else None


class ClusterRun:
    """One run. Unless the runner is `sized` already, the blocks in flight follow the cluster's size at the start."""

    def __init__(self, client: Client, runner: _native.Runner, *, sized: bool) -> None:
        if not isinstance(client, Client) or client.asynchronous:
            raise TypeError("`client` must be a distributed.Client that is not asynchronous; pass Client(cluster)")
        if client.status != "running":
            raise ClusterError(f"the Dask client is {client.status}; connect a new one")
        self._client: Any = client
        self._runner = runner
        self._sized = sized
        self._name = f"fluxq-{uuid.uuid4().hex}"
        self._lock = threading.Lock()
        self._in_flight: set[Future[str | None]] = set()
        self._stopped = False
        self._failure: BaseException | None = None

    def run(self, scenario: _native.Scenario) -> Results:
        dispatch = _native.Dispatch(scenario)
        carrier = _Carrier(dispatch.parcel())
        try:
            runner = self._enlist(carrier)
            del carrier
            results = Results(dispatch.run(runner, self._ask))
        finally:
            # A worker or a scheduler that has gone has nothing left to clear up.
            with contextlib.suppress(Exception):
                self._client.unregister_worker_plugin(self._name)
        if self._failure is not None:
            cause = f"{type(self._failure).__name__}: {self._failure}"
            error = ClusterError(f"the cluster failed, and what it finished is in this error's `partial`\n{cause}")
            error.partial = results
            raise error from self._failure
        return results

    def stop(self, failure: BaseException | None = None) -> None:
        """Ends the run from any thread. Only the first reason counts, since the rest follow from it."""
        with self._lock:
            if self._stopped:
                return
            self._stopped, self._failure = True, failure
            waiting = list(self._in_flight)
        self._runner.stop()
        # A client that has closed has cancelled them already.
        with contextlib.suppress(Exception):
            self._client.cancel(waiting)

    def _enlist(self, carrier: _Carrier) -> _native.Runner:
        try:
            # A worker that dies just now is no reason to stop: the scheduler has kept the plugin for the others.
            with contextlib.suppress(OSError):
                self._client.register_plugin(carrier, name=self._name)
            threads = sum(self._client.nthreads().values())
        except Exception as error:
            remedy = "check that it is running, and that the scheduler and every worker have this version of fluxq"
            raise ClusterError(f"the cluster cannot take the scenario: {error!r}; {remedy}") from error
        if threads == 0:
            warnings.warn("the cluster has no workers yet, and the run waits for one", RuntimeWarning, stacklevel=1)
        wanted = min(max(_BLOCKS_A_THREAD * threads, _FEWEST_IN_FLIGHT), _native.MOST_IN_FLIGHT)
        return self._runner if self._sized else self._runner.threads(wanted)

    def _ask(self, request: str) -> str | None:
        """Called on the native threads. It blocks until a worker answers, or gives None once the run is over."""
        killings = 0
        try:
            for _ in range(_ATTEMPTS):
                try:
                    if (answer := self._attempt(request)) is not None or self._stopped:
                        return answer
                except KilledWorker as error:
                    killings += 1
                    if killings == _KILLINGS:
                        remedy = "look in the workers' logs, and give them more memory if they ran out"
                        raise RuntimeError(f"workers kept dying while they held one block; {remedy}") from error
            raise RuntimeError(f"{_ATTEMPTS} workers in a row did not hold the scenario")
        except InputError:
            raise
        except BaseException as error:
            self.stop(error)
            return None

    def _attempt(self, request: str) -> str | None:
        with self._lock:
            if self._stopped:
                return None
            task = self._client.submit(_replicate, self._name, request, key=f"fluxq-block-{uuid.uuid4().hex}")
            self._in_flight.add(task)
        try:
            answer: str | None = task.result()
            return answer
        finally:
            with self._lock:
                self._in_flight.discard(task)
            task.release()
