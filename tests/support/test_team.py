"""Threads that share the passes of a kernel."""

import contextlib
import threading

import numba
import numpy as np
import pytest

import fastpi
from fastpi._support.entry import entry_point
from fastpi._support.team import team
from fastpi.kernels._team import SHARES, threaded


@threaded
def advance(thread, share, shares, old, new, takers):
    """Each entry depends on one of another share, so a pass that ended early would show."""
    for j in range(share * old.size // shares, (share + 1) * old.size // shares):
        new[j] += old[old.size - 1 - j] + 1
    takers[thread] += 1


@numba.njit(nogil=True)
def run_passes(board, count, state, takers):
    for n in range(count):
        advance(board, (state[n & 1], state[1 - (n & 1)], takers))


def by_numpy(count, size):
    state = np.zeros((2, size), np.uint64)
    state[0] = np.arange(size)
    start = state.copy()
    for n in range(count):
        state[1 - n % 2] += state[n % 2, ::-1] + 1
    return start, state


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("size", [3, 4000])
def test_every_share_is_taken_once_and_before_the_next_pass(threads, size):
    (state, expected), takers = by_numpy(40, size), np.zeros(threads, int)
    with team(threads) as board:
        for _ in range(50):
            found = state.astype(np.int64)
            run_passes(board(), 40, found, takers)
            np.testing.assert_array_equal(found, expected)
        assert takers.sum() == 50 * 40 * board()[SHARES] >= 50 * 40 * threads


def test_a_helper_takes_part():
    state, takers = np.zeros((2, 10**5), int), np.zeros(2, int)
    with team(2) as board:
        for _ in range(20_000):
            run_passes(board(), 10, state, takers)
            if takers[1]:
                break
    assert takers[1]


@pytest.mark.parametrize("error", [None, KeyboardInterrupt])
def test_helpers_last_from_run_to_run_and_end_with_the_call(error):
    before, seen = set(threading.enumerate()), []

    @entry_point
    def call():
        for threads in (3, 3, 2):
            with team(threads) as board:
                board()
                seen.append(set(threading.enumerate()) - before)
                if error and threads == 2:
                    raise error

    with pytest.raises(error) if error else contextlib.nullcontext():
        call()
    assert seen[0] == seen[1]
    assert [len(helpers) for helpers in seen] == [2, 2, 1]
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    ("V", "x1", "x0"),
    [
        ("1/cosh(x)^2", np.linspace(-3, 3, 7), np.linspace(-2, 1, 90)),
        ("exp(-x^2 - x*y - y^2)", [[1, 2], [0, 1]], [-2, 0.5]),
    ],
)
def test_values_do_not_depend_on_the_threads(V, x1, x0):
    one, two = (fastpi.Plan(V, x1, x0, 2, 16, threads=count) for count in (1, 2))
    for _ in range(2):  # The second run is a replay.
        np.testing.assert_array_equal(one.execute().values, two.execute().values)
