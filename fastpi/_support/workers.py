"""Python threads that share the tasks of one call.

An executor would leave the calling thread idle while it waits, and waking a thread can take a
millisecond. Here a thread that waits for one task runs others meanwhile, so tasks may have tasks
of their own.
"""

import contextlib
import contextvars
import ctypes
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from functools import cache, partial
from itertools import islice
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def _move_to_another_core(thread: threading.Thread) -> None:
    """In a virtual machine, Linux can leave a new thread for milliseconds on its parent's core.

    The thread is then free again to run anywhere.
    """
    with contextlib.suppress(AttributeError, OSError, TypeError):
        allowed = os.sched_getaffinity(0)
        os.sched_setaffinity(thread.native_id or 0, allowed - {_c_library().sched_getcpu()})
        os.sched_setaffinity(thread.native_id or 0, allowed)


@cache
def _c_library() -> ctypes.PyDLL:
    return ctypes.PyDLL(None)


class _Job:
    def __init__(self, task: Callable[[], Any]) -> None:
        self.task = task
        self.outcome: Any = None
        self.done = False


class Workers:
    """The calling thread and up to `threads` − 1 helpers, which end with the `with` block.

    Helpers share the caller's NumPy error state. The first error in any thread sets `stop`, ends
    all work, and is raised from the block.
    """

    def __init__(self, threads: int, stop: threading.Event | None = None) -> None:
        self.threads, self._stop = threads, stop or threading.Event()
        self._changed = threading.Condition()
        self._waiting: deque[_Job] = deque()
        self._helpers: list[threading.Thread] = []
        self._errors: list[BaseException] = []
        self._closed = False

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close(error)

    def close(self, error: BaseException | None = None) -> None:
        """Wait for the helpers to end, and raise the first error unless it is the caller's own."""
        self._cancel(error)
        for helper in self._helpers:
            while helper.is_alive():
                try:
                    helper.join()
                except BaseException as interruption:
                    self._cancel(interruption)
        # Ctrl-C comes before any other error.
        interrupts = [found for found in self._errors if not isinstance(found, Exception)]
        first = next(iter(interrupts + self._errors), None)
        if first is not None and first is not error:
            raise first from first.__cause__

    def map(
        self, task: Callable[[Item], Outcome], items: Iterable[Item], ahead: int | None = None
    ) -> Generator[Outcome, None, None]:
        """`task` of each item, in order. The helpers start at once.

        They keep at most `ahead` items ahead of the outcome that is in use, if that is given.
        """
        if self.threads == 1 or ahead == 0:
            return (task(item) for item in items)
        tasks = (partial(task, item) for item in items)
        jobs = deque(map(_Job, islice(tasks, ahead)))
        if ahead is None and len(jobs) == 1:
            return (job.task() for job in jobs)
        self._submit(jobs)
        return self._collect(jobs, tasks)

    def _collect(
        self, jobs: deque[_Job], later: Iterator[Callable[[], Any]]
    ) -> Generator[Any, None, None]:
        try:
            while jobs:
                if task := next(later, None):
                    jobs.append(_Job(task))
                    self._submit([jobs[-1]])
                yield self._finish(jobs.popleft())
        finally:
            for job in jobs:
                job.task = lambda: None  # Nobody wants its outcome any more.

    def _submit(self, jobs: Iterable[_Job]) -> None:
        with self._changed:
            self._waiting.extend(jobs)
            self._changed.notify_all()
            wanted = 0 if self._closed else min(len(self._waiting), self.threads - 1)
            while len(self._helpers) < wanted:
                context = contextvars.copy_context()
                self._helpers.append(threading.Thread(target=context.run, args=(self._help,)))
                self._helpers[-1].start()
                _move_to_another_core(self._helpers[-1])

    def _finish(self, job: _Job) -> Any:
        while not job.done:
            self._run_next(unless=lambda: job.done)
        return job.outcome

    def _help(self) -> None:
        try:
            while True:
                self._run_next(unless=lambda: False)
        except BaseException as error:
            self._cancel(error)

    def _run_next(self, unless: Callable[[], bool]) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._closed or unless() or self._waiting)
            if self._closed:
                raise CancelledError
            if unless():
                return
            job = self._waiting.popleft()
        job.outcome = job.task()
        with self._changed:
            job.done = True
            self._changed.notify_all()

    def _cancel(self, error: BaseException | None) -> None:
        with self._changed:
            # A cancellation after the end is its consequence, not its cause.
            if error is not None and not (self._closed and isinstance(error, CancelledError)):
                self._errors.append(error)
                self._stop.set()
            self._closed = True
            self._changed.notify_all()
