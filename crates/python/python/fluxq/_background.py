"""Native work that Ctrl-C can stop.

Python runs signal handlers on its main thread only, and only between its own instructions. So the work goes to another
thread, and the caller's thread waits in Python.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from ._errors import Interrupted
from ._results import Results

T = TypeVar("T")

# On Windows a signal does not end a wait.
_POLL_SECONDS = 0.1
# A solver cannot be stopped midway. After this long it is left to end by itself.
_GRACE_SECONDS = 5


def interruptible(work: Callable[[], T], stop: Callable[[], None]) -> T:
    """Does `work`. If a signal handler raises meanwhile, `stop` is called and the work has a moment to end."""
    outcome: Future[T] = Future()

    def perform() -> None:
        try:
            if outcome.set_running_or_notify_cancel():
                outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    try:
        # A daemon, so that work which is left behind does not keep the interpreter from exiting.
        threading.Thread(target=perform, name="fluxq", daemon=True).start()
        while not outcome.done():
            wait([outcome], _POLL_SECONDS)
    except BaseException as cause:
        if outcome.cancel():
            raise
        stop()
        wait([outcome], _GRACE_SECONDS)
        if not isinstance(cause, KeyboardInterrupt):
            raise
        interrupted = Interrupted()
        if outcome.done() and outcome.exception() is None and isinstance(finished := outcome.result(), Results):
            interrupted = Interrupted("what was finished is in this exception's `partial`")
            interrupted.partial = finished
        raise interrupted from None
    return outcome.result()
