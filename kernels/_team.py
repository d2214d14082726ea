"""Sharing one pass over a grid with the threads that happen to be ready.

A `prange` ends in a barrier, which waits for every thread. With one other busy process on two
cores, that made a run in the plane ten times slower than one thread. Here the caller announces a
pass on a board, and each thread claims shares of it until none is left. So the caller waits only
for shares that are under way, and never for a thread that is asleep.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba import extending, types

from fastpi.kernels._addresses import binding, call_address
from fastpi.kernels._compile import Index, in_place_kernel
from fastpi.kernels._inner import inner, integer, pasted

THREADS, SHARES, YIELD, PASS, _FUNCTION, _ARGUMENTS, _FINISHED, CLAIMS = range(8)
"""Entries of the board. YIELD is the address of a function that lets other threads run. PASS counts
the passes, and helpers leave when it is negative. From CLAIMS on, each share has the last pass in
which it was claimed."""


def threaded(part: Callable[..., None]) -> Callable[[Index, tuple[Any, ...]], None]:
    """From part(thread, share, shares, *arguments), make run(board, arguments) for kernels."""
    if numba.config.DISABLE_JIT:
        return lambda board, arguments: part(0, 0, 1, *arguments)
    bind = binding(inner(part))

    def run(board: Index, arguments: tuple[Any, ...]) -> None:
        board[_FUNCTION], board[_ARGUMENTS] = bind((board[SHARES],) + arguments)  # noqa: RUF005
        _run_pass(board)

    return pasted(run)


@in_place_kernel
def assist(board: Index, thread: int, most_polls: int) -> None:
    """Take shares of each pass, until none has been announced for that many polls."""
    seen, polls = 0, 0
    while polls < most_polls:
        number, polls = _add(board, PASS, 0), polls + 1
        if number < 0:
            return
        if number > seen:
            _take_shares(board, number, thread)
            seen, polls = number, 0
        call_address(board[YIELD], 0, 0, 0)


@inner
def _run_pass(board: Index) -> None:
    number = _add(board, PASS, 1) + 1
    _take_shares(board, number, integer(0))
    while _add(board, _FINISHED, 0) < number * board[SHARES]:
        call_address(board[YIELD], 0, 0, 0)


@inner
def _take_shares(board: Index, number: int, thread: int) -> None:
    """A thread begins with the same shares each time, which its cache may still hold.

    A claim succeeds only while that pass is unfinished, so its function and arguments are current.
    """
    shares = board[SHARES]
    for i in range(shares):
        share = (thread * shares // board[THREADS] + i) % shares
        if _raise_to(board, CLAIMS + share, number) < number:
            call_address(board[_FUNCTION], thread, share, board[_ARGUMENTS])
            _add(board, _FINISHED, 1)


def _atomic(operation: str) -> Any:
    """An intrinsic that updates an entry of the board, and gives its earlier value."""

    def update(_: Any, board: Any, index: Any, operand: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            data = context.make_array(board)(context, builder, given[0]).data
            return builder.atomic_rmw(operation, builder.gep(data, [given[1]]), given[2], "seq_cst")

        return types.int64(board, types.intp, types.int64), generate

    return extending.intrinsic(update)


_add, _raise_to = _atomic("add"), _atomic("max")
