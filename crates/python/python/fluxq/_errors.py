"""Exceptions and warnings. Each names `fluxq` as its module, so that tracebacks and pickles use its public name."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._results import Results


class Error(Exception):
    """The base of fluxq's errors."""

    __module__ = "fluxq"


class InputError(Error, ValueError):
    """Bad input, with the command line's message: the place, the cause and the remedy."""

    __module__ = "fluxq"


class ClusterError(Error):
    """A Dask cluster could not finish a run. `partial` holds what it had finished, if it had begun."""

    __module__ = "fluxq"
    partial: Results | None = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the work. `partial` holds what was finished. A sample path, or a solver in mid-step, has none."""

    __module__ = "fluxq"
    partial: Results | None = None


class ResultWarning(UserWarning):
    """A reason to doubt a result, which the command line would print to standard error."""

    __module__ = "fluxq"
