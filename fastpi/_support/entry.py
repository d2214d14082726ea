"""What stands between a public function and the program that calls it."""

import functools
import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numpy as np

from fastpi._support.units import Unit, admit, units_in_use
from fastpi._support.validation import memory_limit

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

idle_teams: ContextVar[list[Any] | None] = ContextVar("idle_teams", default=None)
"""The teams of threads that the running call keeps for its next run."""


def entry_point(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Set up one call of a public function or constructor.

    - The checks in `validation` learn its `max_memory`, and compare the units of its arguments.
      An object keeps those that it was made with as `_units`, and brings them to later calls.
    - The host's NumPy error state is ignored. Tails underflow and probes overflow by design, and
      results are checked for finiteness instead.
    - Helper threads last from one run to the next, and end with the call.
    - Ctrl-C arrives as KeyboardInterrupt.
    """
    constructs = function.__name__ in ("__init__", "__post_init__")
    default_limit = (function.__kwdefaults__ or {}).get("max_memory", math.inf)

    @functools.wraps(function)
    def entry(*arguments: Arguments.args, **options: Arguments.kwargs) -> Outcome:
        units: list[Unit] = []
        teams: list[Any] = []
        outer_teams = idle_teams.set(teams)
        outer_units = units_in_use.set(units)
        outer_limit = memory_limit.set(options.get("max_memory", default_limit))
        try:
            for argument in (*arguments, *options.values()):
                if type(argument).__module__.startswith("fastpi"):
                    admit(getattr(argument, "_units", ()))
            with np.errstate(all="ignore"):
                outcome = function(*arguments, **options)
        except SystemError as error:
            raise _unwrapped(error) from None
        finally:
            units_in_use.reset(outer_units)
            memory_limit.reset(outer_limit)
            idle_teams.reset(outer_teams)
            _close(teams)
        if units:
            admit(units)
            if constructs:
                vars(arguments[0])["_units"] = tuple(units)
        return outcome

    return entry


def _close(teams: list[Any]) -> None:
    """All of them, even if Ctrl-C interrupts one."""
    if teams:
        try:
            teams.pop().close()
        finally:
            _close(teams)


def _unwrapped(error: SystemError) -> BaseException:
    """Numba wraps what a signal handler raises while a kernel hands back its arrays."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    return error if cause is None else cause
