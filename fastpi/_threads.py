"""Running work on several cores, safely inside threaded or forked hosts."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

from fastpi._validation import positive_integer

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_numba_threads = threading.Lock()
_forked = False


def _after_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def thread_count(threads: object) -> int:
    """The checked `threads` argument. None means as many as Numba is configured for."""
    available = int(numba.config.NUMBA_NUM_THREADS)
    return available if threads is None else min(positive_integer("threads", threads), available)


def run_parallel(kernel: Any, threads: int, *arguments: Any) -> Any:
    """Call a parallel kernel, or its serial twin where Numba's threads are unsafe or busy."""
    if threads == 1 or _forked or not _numba_threads.acquire(blocking=False):
        return kernel.serial(*arguments)
    try:
        before = numba.get_num_threads()
        numba.set_num_threads(threads)
        try:
            return kernel(*arguments)
        finally:
            numba.set_num_threads(before)
    finally:
        _numba_threads.release()


def map_threads(
    task: Callable[[Item], Outcome], items: Sequence[Item], threads: int, stop: threading.Event
) -> list[Outcome]:
    """`task` of each item, on threads that end with the call.

    `stop` is set on an error or Ctrl-C; long tasks should watch it.
    """
    if threads == 1 or len(items) == 1:
        return [task(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        try:
            return list(pool.map(task, items))
        except BaseException:
            stop.set()
            pool.shutdown(cancel_futures=True)
            raise
