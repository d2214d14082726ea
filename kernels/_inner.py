"""Parts of kernels, which Python never calls.

Numba optimises a part again inside every caller, and four times over inside a parallel one. Parts
without wrappers for Python or reference counts compile in half the time.
"""

from collections.abc import Callable
from typing import cast

import numba
import numpy as np

from fastpi.kernels._compile import _FAST, Function

_OPTIONS = {"fastmath": _FAST, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS |= {"no_cpython_wrapper": True}


# A literal, or the unsigned index of a `prange`, would have each part compiled once more for it.
integer = cast(Callable[[int], int], np.int64)


def inner(function: Function) -> Function:
    """A part that makes and returns no array."""
    return cast(Function, numba.njit(_nrt=False, **_OPTIONS)(function))


def allocating(function: Function) -> Function:
    """A part that makes arrays."""
    return cast(Function, numba.njit(_nrt=True, **_OPTIONS)(function))
