"""Parts of kernels, which Python never calls.

Numba optimises a part again inside every caller, and four times over inside a parallel one. Parts
without wrappers for Python or reference counts compile in half the time.
"""

from collections.abc import Callable
from typing import cast

import numba
import numpy as np

from fastpi.kernels._compile import FAST_MATH, Function, known_options

# A literal, or the unsigned index of a `prange`, would have each part compiled once more for it.
integer = cast(Callable[[int], int], np.int64)


def inner(function: Function) -> Function:
    """A part that makes and returns no array."""
    return _part(function, counts_references=False)


def allocating(function: Function) -> Function:
    """A part that makes arrays."""
    return _part(function, counts_references=True)


def summing(function: Function) -> Function:
    """An `inner` part whose sums may be reordered, as in a `summing_kernel`."""
    return _part(function, counts_references=False, fastmath=FAST_MATH | {"reassoc"})


def pasted(function: Function) -> Function:
    """A part that mostly calls others. Pasting its code into the caller spares them one round."""
    return cast(Function, numba.njit(inline="always")(function))


def _part(function: Function, counts_references: bool, fastmath: set[str] = FAST_MATH) -> Function:
    options = known_options(_nrt=counts_references, no_cfunc_wrapper=True, no_cpython_wrapper=True)
    return cast(Function, numba.njit(fastmath=fastmath, error_model="numpy", **options)(function))
