"""The helper threads of the compiled stitching loop; `kernels/_team.py` says how they share it."""

import contextlib
import ctypes
import functools
import sys
import threading
from collections.abc import Callable, Iterator

import numba
import numpy as np

from fastpi._support.entry import idle_teams
from fastpi._support.types import Index
from fastpi._support.workers import Workers
from fastpi.kernels._team import CLAIMS, PASS, YIELD, assist

Board = Callable[[], Index]
"""Gives the board for one call of the kernel, and wakes the helpers for it."""

# With this many shares to a thread, one that starts late or runs slowly leaves the rest to others.
_SHARES_PER_THREAD = 4
# Before a helper goes to sleep: a millisecond or two, which bridges the Python between two calls.
_MOST_POLLS = 4000


@contextlib.contextmanager
def team(threads: int) -> Iterator[Board]:
    """The calling thread and up to `threads` − 1 helpers, for its use alone."""
    if threads == 1 or numba.config.DISABLE_JIT:
        yield lone_board
        return
    idle, found = idle_teams.get(), None
    with contextlib.suppress(IndexError):
        found = (idle or []).pop()
    if found and found.threads != threads:
        found.close()
    if not found or found.threads != threads:
        found = Team(threads)
    try:
        yield found.board
    finally:
        if idle is None:
            found.close()
        else:
            idle.append(found)


def lone_board() -> Index:
    """For a thread without helpers."""
    return _new_board(1, 1)


def _new_board(threads: int, shares: int) -> Index:
    board = np.zeros(CLAIMS + shares, np.int64)
    board[: YIELD + 1] = threads, shares, _yield_address()
    return board


@functools.cache
def _yield_address() -> int:
    if sys.platform == "win32":
        function = ctypes.WinDLL("kernel32").SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


class Team:
    """Its helpers start with the first call of the kernel."""

    def __init__(self, threads: int) -> None:
        self.threads, self._workers = threads, Workers(threads)
        self._board = _new_board(threads, _SHARES_PER_THREAD * threads)
        self._alarms: list[threading.Event] = []

    def board(self) -> Index:
        if not self._alarms:
            self._alarms = [threading.Event() for _ in range(1, self.threads)]
            self._workers.map(self._help, range(1, self.threads), ahead=self.threads)
        for alarm in self._alarms:
            alarm.set()
        return self._board

    def close(self) -> None:
        self._board[PASS] = -1
        for alarm in self._alarms:
            alarm.set()
        self._workers.close()

    def _help(self, thread: int) -> None:
        alarm = self._alarms[thread - 1]
        while self._board[PASS] >= 0:
            alarm.wait()
            alarm.clear()
            assist(self._board, thread, _MOST_POLLS)
